import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import owcsim
from owcsim.design.modulations import MODULATIONS
from owcsim.design.tuning import tune
from owcsim.link.chain.emission import Emission
from owcsim.link.chain.pipeline import shaper_blocks
from owcsim.link.model.block import through
from owcsim.link.rates.gmi import word_information
from owcsim.link.transceiver.framing import random_bits
from owcsim.scenario import build_link, with_values
from owcsim.studies.run.schemes import scheme_specs


def quick_run(scenario):
    return owcsim.run(scenario, plots=False, gap=False, workers=1)


@st.composite
def links(draw):
    values = {
        "seed": draw(st.integers(0, 1000)),
        "fixed.loss": f"{draw(st.sampled_from([56, 46, 50, 53, 59, 62, 65, 68]))} dB",
        "link.max_bits": 40_000,
    }
    share = draw(st.sampled_from([0.25, 0.04, 0.12, 0.5, 0.7]))
    if draw(st.booleans()):
        values["lighting.dimming"] = share
    else:
        values["transmitter.average_power_limit"] = f"{250 * share} mW"
    for key, options in {
        "transmitter.bandwidth": [None, "2 MHz", "8 MHz"],
        "transmitter.saturation_power": [None, "300 mW"],
        "receiver.background_power": [None, "100 uW"],
        "link.pulse": [None, None, "sinc2"],
    }.items():
        if (value := draw(st.sampled_from(options))) is not None:
            values[key] = value
    return values


@st.composite
def schemes(draw, kind):
    modulation = MODULATIONS[kind]
    options = {
        "order": [4, 2, 16, "auto"],
        "decisions": ["soft", "hard"],
        "equaliser": ["none", "ffe", "dfe"],
        "subcarriers": [32, 256],
        "loading": [False, True],
        "clipping_level": ["auto", 1, 3],
    }
    keys = {k: draw(st.sampled_from(v)) for k, v in options.items() if k in modulation.defaults}
    keys["predistortion"] = draw(st.sampled_from([False, "auto"]))
    keys["code"] = draw(st.sampled_from(["none", "auto", "rs(255,223)"]))
    if kind == "pam" and draw(st.booleans()):
        keys["shaping"] = "geometric"
    return keys | {"kind": kind, "frame_size": "2000 bit"}


@pytest.mark.parametrize("kind", MODULATIONS)
@settings(max_examples=6, phases=[Phase.generate])
@given(data=st.data())
def test_every_scheme_keeps_the_limits_and_its_rates_in_order(
    make_scenario, rate_error, kind, data
):
    scenario = make_scenario(data.draw(links()) | {"scheme": [data.draw(schemes(kind))]})
    result, link = quick_run(scenario), build_link(scenario)
    (found,), channel, emitter = result.schemes, result.channel, link.sources[0].emitter
    assert found.peak_current_a <= link.current_range * (1 + 1e-9)

    resolved = with_values(scenario, {"scheme": [{"kind": found.kind} | found.settings]})
    modem = tune(resolved.scheme[0].spec, link).scheme.modem
    words = max(2**17 // modem.symbols_per_word, 1)
    symbols = modem.modulate(random_bits(np.random.default_rng(1), words * modem.bits_per_word))
    assert 0 <= symbols.min() <= symbols.max() <= channel.peak * (1 + 1e-12)
    light, limit = symbols, channel.average
    if not link.is_linear:
        drive = symbols if scenario.link.pulse == "rect" else through(shaper_blocks(link), symbols)
        light = Emission(emitter.curve, link.current_range)(drive)
        limit = emitter.average_power_limit
    # The modem's mean was set on a stretch of half this length, with an error of its own.
    error = 4 * light.std() * math.sqrt(3 / symbols.size)
    assert light.mean() <= limit + error
    assert light.mean() >= (limit - error) * channel.exact_average

    slack = 4 * rate_error(found, 2**12)
    least_throughput = found.line_rate_bps * found.code_rate * (1 - found.fer_high)
    assert least_throughput <= found.information_rate_bps + slack
    assert found.information_rate_bps - slack <= found.capacity_upper_bps


def test_a_scheme_that_cannot_meet_the_limits_is_reported_and_the_others_run(make_scenario):
    greedy = {"kind": "dco-ofdm", "bias": 0.5, "name": "greedy"}
    values = {"transmitter.average_power_limit": "50 mW", "scheme": [greedy, {"kind": "ook"}]}
    result = quick_run(make_scenario(values))
    (refused,) = result.infeasible_schemes
    assert refused.name == "greedy"
    assert "2.5 times" in refused.reason  # half of 250 mW, over 50 mW
    assert any("greedy" in warning for warning in result.warnings)
    assert [scheme.name for scheme in result.schemes] == ["OOK"]


def test_noise_alone_shows_no_information(make_scenario):
    tables = [{"kind": kind} for kind in ("ook", "ppm", "aco-ofdm", "laco-ofdm")]
    result = quick_run(make_scenario({"fixed.loss": "120 dB", "scheme": tables}))
    assert result.schemes[0].capacity_upper_bps < 1
    assert [scheme.information_rate_bps for scheme in result.schemes] == [0] * 4
    assert any("too small" in warning for warning in result.warnings)


def test_frames_too_short_to_hold_a_check_get_a_warning(make_scenario):
    values = {"fixed.loss": "66 dB", "scheme.frame_size": "2 bit", "link.max_bits": 20_000}
    assert any("only 2 bits" in warning for warning in quick_run(make_scenario(values)).warnings)


def test_schemes_are_named_by_what_sets_them_apart(make_scenario):
    tables = [
        {"kind": "ook"},
        {"kind": "ook", "equaliser": "dfe"},
        {"kind": "ook"},
        {"kind": "pam", "order": "auto", "code": "auto"},
        {"kind": "pam", "order": "auto", "code": "auto", "shaping": "geometric"},
    ]
    names = [keys.name for keys in scheme_specs(make_scenario({"scheme": tables}))]
    assert names == ["OOK", "OOK (equaliser dfe)", "OOK (2)", "Coded PAM", "Shaped coded PAM"]


@pytest.mark.parametrize(
    ("table", "key", "remedy"),
    [
        ({"kind": "pam", "order": 6}, "order", "power of two"),
        ({"kind": "ppm", "order": 12}, "order", "power of two"),
        ({"kind": "aco-ofdm", "order": 24}, "order", "power of two"),
        ({"kind": "pam", "order": 2048}, "order", "1024 or less"),
        ({"kind": "ook", "order": 4}, "order", 'kind = "pam"'),
        ({"kind": "dco-ofdm", "prefix": 257}, "prefix", "longer than the OFDM symbol"),
        ({"kind": "flip-ofdm", "subcarriers": 16, "prefix": 17}, "prefix", "longer"),
        ({"kind": "aco-ofdm", "subcarriers": 30}, "subcarriers", "multiple of 4"),
        ({"kind": "laco-ofdm", "layers": 8}, "layers", "multiple of 512"),
        ({"kind": "pam", "prefix": 4}, "prefix", "dco-ofdm"),
        ({"kind": "dco-ofdm", "equaliser": "dfe"}, "equaliser", "applies only"),
        ({"kind": "ook", "equaliser": "ffe", "feedback_taps": 2}, "feedback_taps", "dfe"),
        ({"kind": "ook", "equalizer": "ffe"}, "equalizer", "equaliser"),
    ],
)
def test_a_bad_setting_is_refused_by_its_key(make_scenario, table, key, remedy):
    with pytest.raises(owcsim.InputError) as refusal:
        make_scenario({"scheme": [table]})
    assert key in str(refusal.value)
    assert remedy in str(refusal.value)


def test_an_open_eye_carries_all_its_bits_however_strong_the_interference(make_scenario):
    values = {"transmitter.bandwidth": "2 MHz", "fixed.loss": "40 dB", "scheme": [{"kind": "ook"}]}
    (found,) = quick_run(make_scenario(values)).schemes
    assert found.bit_errors == 0
    assert found.throughput_bps == found.information_rate_bps == found.line_rate_bps


def test_ratios_of_the_wrong_size_still_carry_what_their_signs_do():
    rng = np.random.default_rng(3)
    margins = rng.lognormal(0, 3, 10_000) * np.where(np.arange(10_000) < 500, -1, 1)
    entropy = -0.05 * math.log2(0.05) - 0.95 * math.log2(0.95)
    found = word_information(np.zeros(margins.size, np.uint8), margins, 4)
    assert found.mean() == pytest.approx(4 * (1 - entropy))


@pytest.mark.parametrize("size", [1e160, np.inf])
def test_certain_llrs_that_are_sometimes_wrong_give_the_binary_symmetric_channels_rate(size):
    llrs = np.where(np.arange(1000) % 10, size, -size)
    expected = 1 + 0.1 * np.log2(0.1) + 0.9 * np.log2(0.9)
    assert word_information(np.zeros(1000, np.uint8), llrs, 1).mean() == pytest.approx(expected)
