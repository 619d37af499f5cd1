"""Front ends beside the power limits, the intervals, other pulses and photon counters."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import binom

import owcsim
from owcsim.design.power_limits import mean_received_power
from owcsim.design.tuning import tune
from owcsim.link import Burst, Chain, Transmitter, derive_channel, simulate
from owcsim.link.analytic.light_spectrum import SentLight
from owcsim.link.monte_carlo.level_statistics import Sampler, send_levels
from owcsim.link.monte_carlo.trial import send_words
from owcsim.link.rates.intervals import over_frames
from owcsim.link.rates.tally import Tally
from owcsim.scenario import build_link

pytestmark = pytest.mark.filterwarnings("ignore::owcsim.ModelWarning")

OOK = {"scheme.order": 2}
DAC = {"transmitter.converter_bits": 3}
RIN = {"transmitter.relative_intensity_noise": "-85 dB/Hz", "fixed.loss": "40 dB"}


@pytest.fixture
def built(make_scenario):
    def build(values):
        link = build_link(scenario := make_scenario(values))
        return link, tune(scenario.scheme[0].spec, link).scheme

    return build


@pytest.mark.parametrize(("bits", "loss"), [(3, "54 dB"), (4, "55.3 dB")])
def test_the_intervals_behind_a_coarse_adc_hold_across_seeds(built, bits, loss):
    link, scheme = built({"scheme.order": 8, "receiver.converter_bits": bits, "fixed.loss": loss})
    runs = [simulate(link, scheme, seed=seed, max_bits=400_000) for seed in range(10)]
    mean = np.mean([run.ber for run in runs])
    assert sum(run.ber_low <= mean <= run.ber_high for run in runs) >= binom.ppf(0.005, 10, 0.95)
    errors = [run.information_rate_error_bps for run in runs]
    assert np.std([run.information_rate_bps for run in runs], ddof=1) < 2 * np.mean(errors)
    assert {run.ber_interval_method for run in runs} == {"trials"}


def test_the_intervals_behind_dead_time_hold_across_seeds(built):
    """The pilots are too few to tell whether one count means a dark symbol or a lit one."""
    laser = {"wavelength": "650 nm", "slope_efficiency": "0.5 W/A", "max_current": "10 mA"}
    keys = {"transmitter": [laser], "receiver": [{"part": "thorlabs-spcm50a"}], "scheme.order": 2}
    link, scheme = built(keys | {"link.symbol_rate": "2 MBd", "fixed.loss": "84 dB"})
    runs = [simulate(link, scheme, seed=seed, max_bits=300_000) for seed in range(20)]
    mean = np.mean([run.ber for run in runs])
    assert sum(run.ber_low <= mean <= run.ber_high for run in runs) >= binom.ppf(0.005, 20, 0.95)


def test_a_few_mild_failures_do_not_rule_out_a_whole_burst():
    def high(failures):
        tally = Tally(bits=2_000_000, bit_errors=failures, squared_errors=failures)
        return over_frames(tally, 10_000, 1000)[1]

    # With no event seen, the mean count may be up to −ln 0.025.
    unseen = -math.log(0.025) * 1000 / 2e6
    assert [high(n) for n in range(4)] == pytest.approx([unseen] * 4, rel=2e-3)
    assert high(100) < 1.3 * 100 / 2e6


@pytest.mark.parametrize("code", ["4b6b", "8b10b"])
def test_a_line_code_on_a_counter_weighs_each_photon_by_poissons_law(built, code):
    """A chip's LLR is k·ln(λ1/λ0) less a constant, and all of a code's paths have as many ones."""
    link, scheme = built(
        {
            "receiver": [{"kind": "spad", "detection_efficiency": 0.5}],
            "fixed.loss": "96 dB",
            "transmitter.extinction_ratio": "10 dB",
            "scheme": [{"kind": "ook", "line_code": code}],
        }
    )
    bits, reception = next(send_words(link, scheme.modem, 8, seed=0))
    photons = reception.llrs() / math.log(10)
    assert photons == pytest.approx(np.rint(photons), abs=1e-3)
    assert np.mean(reception.bits() != bits) < 0.05


@pytest.mark.parametrize(
    ("values", "limit", "expected"),
    [
        (OOK | DAC, 0.032, 0.25 / 7 / 2),  # two steps would give 35.7 mW
        ({"scheme": [{"kind": "ppm", "order": 16}], "transmitter.low_cutoff": "1 MHz"}, 0.01, 0.01),
    ],
)
def test_the_light_keeps_its_average_limit_behind_the_driver(built, values, limit, expected):
    link, scheme = built(values | {"transmitter.average_power_limit": f"{limit} W"})
    drive = Transmitter(Burst(scheme, 100_000), link.clock.samples_per_symbol).waveform()
    (light,) = Chain(link, np.random.default_rng(0)).arriving([drive])
    assert light.mean() == pytest.approx(1e-6 * expected, rel=0.015)
    assert mean_received_power(link, scheme.modem) == pytest.approx(1e-6 * expected, rel=0.015)


def test_a_dac_whose_first_step_is_too_bright_is_refused(built):
    with pytest.raises(owcsim.InputError, match="one step of the DAC"):
        built(OOK | DAC | {"transmitter.average_power_limit": "10 mW"})


def test_flicker_is_that_of_the_dacs_levels(built):
    link, scheme = built({"transmitter.converter_bits": 1})
    sent = SentLight.of(link, link.sources[0].emitter, scheme.modem, np.random.default_rng(0))
    assert np.unique(sent.levels) == pytest.approx([0, 0.25])


@pytest.mark.parametrize("end", ["transmitter", "receiver"])
def test_the_capacity_of_fractional_bits_is_that_of_the_levels_simulated(make_scenario, end):
    values = {f"{end}.converter_bits": 1.4, "fixed.loss": "40 dB", "link.max_bits": 50_000}
    result = owcsim.run(make_scenario(values), gap=False, plots=False)
    assert result.capacity.overall.upper_bps == pytest.approx(1e7 * math.log2(3))
    assert result.schemes[0].information_rate_bps < result.capacity.overall.upper_bps


def test_ofdm_has_the_rin_of_its_mean_square(built):
    """Clipped at zero, a Gaussian's mean square is σ²/2, which is π times its squared mean."""
    link, scheme = built(RIN | {"scheme": [{"kind": "aco-ofdm", "clipping_level": 5}]})
    flat, modem = derive_channel(link).flat, scheme.modem
    rin = replace(flat, sigma=0.0, sigma0=0.0)
    white = replace(rin, sigma=flat.sigma1 * modem.deviation / math.sqrt(2), sigma1=0.0)
    assert modem.snr(rin) == pytest.approx(modem.snr(white), rel=0.02)


@pytest.mark.parametrize(
    "values",
    [
        {"scheme": [{"kind": "aco-ofdm", "order": 16}], "transmitter.extinction_ratio": "6 dB"},
        OOK | {"link.pulse": "rrc"},
    ],
)
def test_no_closed_form_is_given_where_rin_follows_the_pattern(built, values):
    assert simulate(*built(RIN | values), max_bits=5000).ber_theory is None


@pytest.mark.parametrize("offset", [-1e-4, 1e-4])
def test_timing_recovery_holds_a_pulse_with_no_slope_at_its_samples(built, offset):
    link, scheme = built({"link.pulse": "sinc2", "fixed.loss": "57.5 dB"})
    ideal, recovered = (
        simulate(replace(link, clock_offset=each), scheme, seed=3, max_bits=200_000).ber
        for each in (None, offset)
    )
    assert recovered < 3e-3
    assert 10 * math.log10(ndtri(ideal) / ndtri(recovered)) < 0.1


def test_sampled_levels_meet_a_bias_tee_that_has_settled_on_their_mean(built):
    link, _ = built({"transmitter.low_cutoff": "100 kHz", "fixed.loss": "20 dB"})
    g, means = derive_channel(link).g, []
    for rng in map(np.random.default_rng, range(8)):
        chunks = send_levels(Sampler.of(link, rng), np.array([0.15, 0.35]), 2**14, rng)
        means.append(np.concatenate([samples for _, samples in chunks]).mean() / g)
    # The mean of 4096 symbols of ±0.1 A has a deviation of 0.1/64.
    assert means == pytest.approx([0.25] * 8, abs=4 * 0.1 / 64)


def test_validate_takes_rin_as_noise_that_its_devices_explain(make_scenario):
    found = owcsim.validate(make_scenario(RIN | {"fixed.loss": "58 dB"}), symbols=100_000)
    assert found.model == "signal_dependent"
    assert "with RIN" in found.summary
    assert not found.warnings


def test_no_rate_on_a_map_is_above_what_a_converter_holds(make_scenario):
    lamp = {"wavelength": "850 nm", "slope_efficiency": "1 W/A", "max_current": "1 A"}
    lamp |= {"half_power_angle": "50 deg"}
    values = {
        "transmitter": [lamp | {"position": [x, "1 m", "3 m"]} for x in ("0.5 m", "5.5 m")],
        "receiver.area": "20 mm^2",
        "receiver.position": ["1 m", "1 m", "1 m"],
        "receiver.converter_bits": 1,
        "room": {"size": ["6 m", "2 m", "3 m"], "reflections": 0},
        "link.max_bits": 20_000,
    }
    found = owcsim.coverage(make_scenario(OOK | values, drop=["fixed"]))
    assert max(x.maximum for x in found.layers if x.unit == "bit/s") < 1.0001e7
    assert "no SINR" in " ".join(found.warnings)
