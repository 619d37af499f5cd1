"""The verdicts of `validate`, and its figures against closed forms."""

import csv
import json
import math
from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.constants import Planck, elementary_charge, speed_of_light
from scipy.stats import gamma, poisson

import owcsim
from owcsim import InputError
from owcsim.link.chain.detection import GaussianNoise
from owcsim.link.chain.emission import Gain
from owcsim.scenario import build_link
from owcsim.scenario.examples import bundled_scenarios
from owcsim.studies.validate.by_power import valid_ranges
from owcsim.studies.validate.results import ModelGap, ModelGaps, PowerPoint, ValidationResult

SYMBOLS = 2**18
THERMAL = 4e-12  # A/√Hz, on the plain link
COUNTS_A_WATT = 0.47 * 850e-9 / (Planck * speed_of_light) / 1e6  # on the reference counter


def quickly(scenario, **options):
    return owcsim.validate(
        scenario, **{"symbols": SYMBOLS, "plots": False, "workers": 1, **options}
    )


def bundled(name, values=None):
    return owcsim.load(bundled_scenarios()[name], values)


def reference(data, name, values=None):
    return owcsim.load(data / "scenarios" / f"{name}.toml", values)


@cache
def with_plots(name):
    return quickly(bundled(name), plots=True)


def assert_within_its_interval(parameter, expected):
    """Allow twice the 95 % interval: four standard errors."""
    assert parameter.derived == pytest.approx(expected, rel=1e-6, abs=0)
    assert abs(parameter.measured - expected) < parameter.high - parameter.low < 0.05 * expected


def assert_error_rate(model, expected):
    assert abs(model.ber - expected) < 4 * math.sqrt(expected / model.bits)


@pytest.mark.parametrize(
    ("name", "model", "cause"),
    [
        ("daylit_pin", "gaussian", "The Gaussian model holds"),
        ("apd_link", "signal_dependent", "own shot noise is 90 % of all other noise"),
        ("photon_starved", "photons", "too few to be Gaussian"),
    ],
)
def test_the_bundled_scenarios_have_three_verdicts(name, model, cause):
    result = with_plots(name)
    assert result.model == model
    assert cause in result.summary
    assert ". " not in result.summary


def test_haze_overstates_capacity_by_a_tenth(data):
    result = quickly(reference(data, "fso_haze"))
    with (data / "scenarios" / "expected.csv").open() as file:
        rows = {r["key"]: r for r in csv.DictReader(file) if r["scenario"] == "fso_haze"}
    for name in ("gaussian", "signal_dependent"):
        row = rows[f"capacity.{name}.lower_nats"]
        expected = pytest.approx(float(row["value"]), rel=float(row["relative_tolerance"]))
        assert result.models[name].capacity.lower_nats == expected
    assert "overstates capacity by 10 %" in result.summary
    assert "own shot noise is 1.3 times all other noise" in result.summary


def test_counted_photons_show_schottkys_noise_on_an_apd():
    found, rate = with_plots("apd_link"), 1.25e9
    g = 0.25 * 10**-4.5 * 0.9 * 10
    shot = 2 * elementary_charge * 10**2 * 5 * (0.9 * 10e-9 + 10e-9 / 10)
    sigma, sigma0 = (
        math.sqrt((shot + 1e-22) * rate / 2),
        math.sqrt(elementary_charge * 50 * g * rate),
    )
    for name, expected in (("g", g), ("sigma", sigma), ("sigma0", sigma0)):
        assert_within_its_interval(getattr(found.parameters, name), expected)
    assert found.conditions.shot_noise_ratio == pytest.approx(sigma0**2 * 0.08 / sigma**2)
    assert found.conditions.peak_photons == pytest.approx(g / 10 * 0.08 / elementary_charge / rate)


def test_each_model_of_a_counter_has_its_own_error_rate_and_power(data, rate_error):
    models = quickly(reference(data, "photon_counter"), symbols=2**20).models
    k = np.arange(100)

    def poisson(lit):
        return np.minimum(stats.poisson.pmf(k, 0.5), stats.poisson.pmf(k, 0.5 + lit)).sum() / 2

    def signal_dependent(lit):
        y = np.linspace(0, lit, 10_001)
        return (
            stats.norm.sf(y, 0, 0.5**0.5) + stats.norm.cdf(y, lit, (0.5 + lit) ** 0.5)
        ).min() / 2

    def gaussian(lit):
        return stats.norm.sf(lit / 2 / 0.5**0.5)

    # 1000 errors on either side place the simulated power to about 0.025 dB.
    for name, law, within in (
        ("photons", poisson, 0.1),
        ("signal_dependent", signal_dependent, 1e-3),
        ("gaussian", gaussian, 1e-3),
    ):
        assert models[name].ber_theory == pytest.approx(law(5e-12 * COUNTS_A_WATT), rel=1e-4, abs=0)
        assert_error_rate(models[name], models[name].ber_theory)
        lit = optimize.brentq(lambda lit, law=law: law(lit) - 1e-3, 1, 30)
        needed = 10 * math.log10(1e3 * lit / COUNTS_A_WATT / 2)
        assert models[name].required_power_dbm == pytest.approx(needed, abs=within)
    laws = stats.poisson.pmf(k[:, None], [0.5, 0.5 + 5e-12 * COUNTS_A_WATT])
    bits = stats.entropy(laws.mean(axis=1), base=2) - stats.entropy(laws, base=2).mean()
    photons = models["photons"]
    error = 4 * rate_error(photons, 2**17, 1e6)
    assert photons.information_rate_bps == pytest.approx(1e6 * bits, abs=error)
    assert photons.capacity.lower_nats == pytest.approx(0.78693, rel=1e-4)


def test_the_distributions_of_a_counter_are_poissons(data):
    result = quickly(reference(data, "photon_counter"), symbols=2**16, plots=True)
    for level, mean in zip(result.distributions, (0.5, 0.5 + 5e-12 * COUNTS_A_WATT), strict=True):
        counts = np.array(level.edges_a) / result.count_current_a + 0.5
        expected = level.samples * np.diff(stats.poisson.cdf(counts, mean))
        found = level.samples * np.array(level.probabilities)
        assert found.sum() == pytest.approx(level.samples)
        assert (np.abs(found - expected) < 4.5 * np.sqrt(expected) + 2).all()


@pytest.mark.parametrize(
    ("block", "said"),
    [
        (
            lambda clock, rng: GaussianNoise(THERMAL**2 / 2, clock, rng),
            "noise variance in the dark is 1.5 times what its devices explain",
        ),
        (lambda clock, rng: Gain(2.0), "gain is 2 times what its devices explain"),
    ],
    ids=["noise", "gain"],
)
def test_a_wrong_block_in_the_chain_is_noticed(make_scenario, block, said):
    scenario = make_scenario()
    assert quickly(scenario).model == "gaussian"
    result = quickly(scenario, link=build_link(scenario).with_block("current", block))
    assert result.model == "photons"
    assert said in result.summary
    assert any(said in warning for warning in result.warnings)


def test_rare_spikes_that_leave_the_variance_alone_are_noticed(make_scenario):
    """One sample in 1000 is moved by 4.5σ, which adds 2 % to the variance."""
    scenario, spike = make_scenario({"scheme.order": 2}), 4.5 * THERMAL * math.sqrt(5e6)

    def spikes(clock, rng):
        return lambda y: y + rng.choice([-spike, 0, spike], y.size, p=[5e-4, 0.999, 5e-4])

    link = build_link(scenario).with_block("current", spikes)
    result = quickly(scenario, link=link, target_ber=2e-4, symbols=2**19)

    def excess(half):
        return stats.norm.sf([half - 4.5, half, half + 4.5]) @ [5e-4, 0.999, 5e-4] - 2e-4

    expected = 10 * math.log10(stats.norm.isf(2e-4) / optimize.brentq(excess, 1, 10))
    gaps = result.models["gaussian"].gaps
    assert result.model == "photons"
    assert list(gaps.failed()) == ["required_power_db"]
    assert gaps.required_power_db.low < expected < gaps.required_power_db.high


def test_a_small_error_holds_however_surely_it_is_measured(make_scenario):
    """2 % more variance is seen by many standard errors, and costs 0.04 dB."""
    scenario = make_scenario()
    link = build_link(scenario).with_block(
        "current", lambda clock, rng: GaussianNoise(THERMAL**2 * 0.02, clock, rng)
    )
    result = quickly(scenario, link=link, symbols=2**21)
    sigma = result.parameters.sigma
    assert sigma.measured - sigma.derived > 3 * (sigma.high - sigma.low)
    assert result.model == "gaussian"


def test_a_saturated_counter_fails_though_its_signal_and_noise_shrink_together():
    result = quickly(bundled("photon_starved", {"fixed.loss": "80 dB"}))
    load = result.conditions.peak_photons * 1e5 * 22e-9
    signal = result.models["signal_dependent"].gaps.signal_db
    assert result.model == "photons"
    # Afterpulses, 0.5 % of the counts, can move it by 0.02 dB at most.
    assert signal.value == pytest.approx(10 * math.log10(1 + load), abs=0.03)
    blamed, _, besides = result.summary.partition(" The Gaussian model also ")
    assert "the required power" not in blamed
    # For 1e-3, a counter parts the levels at two counts, and the Gaussian model has Q(n/2√dark).
    dark = result.conditions.background_photons
    counted = gamma.isf(2e-3 - poisson.sf(1, dark), 2) - dark
    gaussian = 2 * 3.09 * math.sqrt(dark)
    assert besides.startswith("understates the required power by ")
    assert float(besides.split()[-2]) == pytest.approx(10 * math.log10(counted / gaussian), abs=0.5)
    assert f"dead time loses {100 * load / (1 + load):.0f} %" in result.summary
    assert any("Attenuate the light by" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"receiver.dead_time": "0.16 ns"}, "dead time loses 4.6 % of the photoelectrons"),
        (
            {"receiver.cells": 100, "receiver.crosstalk_probability": 0.1},
            "add a false count to 10 % of counts",
        ),
    ],
)
def test_a_counters_faults_are_named_where_they_change_the_signal(data, values, cause):
    bright = {"receiver.dark_count_rate": "200 MHz", "fixed.loss": "90 dB"}
    result = quickly(reference(data, "photon_counter", bright | values), target_ber=0.05)
    assert cause in result.summary


def test_a_dim_link_gets_the_cause_at_the_power_that_it_needs():
    result = quickly(bundled("apd_link", {"fixed.loss": "65 dB"}))
    assert result.conditions.shot_noise_ratio < 0.01
    assert "understates the required power" in result.summary
    assert "at the peak of the required power, the signal's own shot noise is 8" in result.summary


def test_with_no_noise_in_the_dark_no_gaussian_model_holds(data):
    result = quickly(reference(data, "photon_counter", {"receiver.dark_count_rate": "0 Hz"}))
    needed = 10 * math.log10(1e3 * math.log(500) / COUNTS_A_WATT / 2)
    assert result.model == "photons"
    assert result.models["gaussian"].capacity is None
    assert result.models["photons"].required_power_dbm == pytest.approx(needed, abs=0.15)
    assert json.dumps(result.to_dict(), allow_nan=False)


def test_the_leak_of_a_sinc_squared_pulse_is_a_sixth_of_the_mean_levels_shot_noise():
    """The low-pass filter passes 2 in all, of which a symbol's own share is 5/3."""
    found = quickly(bundled("apd_link", {"link.pulse": "sinc2"}), symbols=2**14).conditions
    assert found.leak_ratio / found.shot_noise_ratio == pytest.approx(1 / 6 / (5 / 3), rel=0.01)


def test_a_bandwidth_limit_is_set_aside_and_warned_of(make_scenario):
    result = quickly(make_scenario({"transmitter.bandwidth": "2 MHz"}))
    assert result.summary.startswith("Bandwidth aside, the Gaussian model holds")
    assert any("None of the three models" in warning for warning in result.warnings)


def test_the_plain_model_fails_where_shot_noise_reaches_a_few_percent():
    """At low SNR, capacity goes as 1/variance, and the mean level adds half of σ0²A."""
    result = with_plots("apd_link")
    ((_, edge),) = result.models["gaussian"].holds_between_dbm
    ratio = result.conditions.shot_noise_ratio * 10 ** ((edge - result.received_power_dbm) / 10)
    assert 10 * math.log10(ratio / 0.02) == pytest.approx(0, abs=1.5)
    tried = result.by_power[0].power_dbm, result.by_power[-1].power_dbm
    assert result.models["signal_dependent"].holds_between_dbm == (tried,)


def test_an_error_that_passes_through_zero_is_no_stretch_where_a_model_holds():
    def point(power, error):
        gap = ModelGap.of(error, [error], tolerance=1.0)
        none = dict.fromkeys(("required_power_db", "information_rate", "snr_db", "signal_db"))
        return PowerPoint(
            power_dbm=power, bit_errors=0, ber={}, gaps={"m": ModelGaps(capacity=gap, **none)}
        )

    points = [point(*each) for each in enumerate([4, 0.5, -4, -0.25, 0.25, 4])]
    assert list(valid_ranges(points, "m")) == [pytest.approx((2.5, 4.5))]


def test_the_result_does_not_depend_on_the_workers_and_survives_its_json():
    result = quickly(bundled("photon_starved"), plots=True, workers=3)
    assert result == with_plots("photon_starved")
    text = json.dumps(result.to_dict(), allow_nan=False)
    assert ValidationResult.from_dict(json.loads(text)) == result


def test_the_command_writes_the_verdict_and_its_figures(cli, tmp_path):
    file = bundled_scenarios()["photon_starved"]
    done = cli("validate", file, "--symbols", "1e5", "--json", "--out", "out", "--workers", 1)
    assert done.exit_code == 0, done.output
    assert json.loads(done.stdout)["model"] == "photons"
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("Only counted photons", "Where each model fails", "out to its tails"):
        assert words in page
    assert (tmp_path / "out" / "by_power.csv").read_text(encoding="utf-8").startswith("power_dbm")


@pytest.mark.parametrize(
    ("options", "named"),
    [({"target_ber": 1e-9}, "target BER"), ({"symbols": 10}, "number of symbols")],
)
def test_bad_options_are_refused(make_scenario, options, named):
    with pytest.raises(InputError, match=named):
        quickly(make_scenario(), **options)


def test_a_receiver_in_the_dark_has_nothing_to_validate(data):
    with pytest.raises(InputError, match=r"no signal to validate.*field of view"):
        quickly(reference(data, "ir_desk", {"receiver.field_of_view": "10 deg"}))
