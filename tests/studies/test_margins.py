"""Sensitivity and margin, against closed forms worked out here."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import Planck, elementary_charge, speed_of_light
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import binom

import owcsim
from owcsim.design.tuning import tune
from owcsim.devices import NoiseSource
from owcsim.link import derive_channel
from owcsim.link.monte_carlo.loop import Effort
from owcsim.link.monte_carlo.sensitivity import required_gain
from owcsim.link.monte_carlo.waterfall import Reading, Waterfall
from owcsim.modems import FlatChannel, Limits, Ofdm
from owcsim.report.figures import figures_of
from owcsim.report.output import page_of
from owcsim.report.sections.margins import margin_rows
from owcsim.scenario import build_link
from owcsim.scenario.examples import bundled_scenarios
from owcsim.scenario.loading import from_document

SIGMA = 4e-12 * math.sqrt(5e6)
RECEIVED_DBM = 10 * math.log10(125e-6)
COUNTER = {"receiver": [{"kind": "spad", "detection_efficiency": 0.5}], "fixed.loss": "90 dB"}


def pam_dbm(ber, order):
    """The mean power at 0.5 A/W for which Gray PAM, by its nearest neighbours, has that BER."""
    q = -ndtri(ber * math.log2(order) / (2 * (1 - 1 / order)))
    return 10 * math.log10(1e3 * (order - 1) * q * SIGMA / 0.5)


def margin(make_scenario, values, **more):
    return owcsim.budget(make_scenario(values, **more)).schemes[0]


@pytest.mark.parametrize("ber", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("order", [2, 4, 16])
def test_pam_in_thermal_noise_has_the_textbook_sensitivity(make_scenario, order, ber):
    # A hundred times the noise leaves the signal's own shot noise out of it.
    noisy = {"receiver.noise_current_density": "400 pA/sqrt(Hz)", "scheme.order": order}
    found = margin(make_scenario, noisy | {"link.target_ber": ber})
    assert found.sensitivity_method == "closed-form"
    assert found.sensitivity_dbm == pytest.approx(pam_dbm(ber, order) + 20, abs=0.01)
    assert found.margin_db == pytest.approx(RECEIVED_DBM - found.sensitivity_dbm, abs=1e-6)


def test_an_ideal_counter_needs_ten_photons_a_bit(make_scenario):
    found = margin(make_scenario, COUNTER | {"link.target_ber": 1e-9, "scheme.order": 2})
    assert found.photoelectrons_per_bit == pytest.approx(math.log(0.5e9) / 2, rel=5e-3)
    assert found.photons_per_bit == pytest.approx(2 * found.photoelectrons_per_bit, rel=1e-9)
    watts = math.log(0.5e9) * Planck * speed_of_light / 850e-9 * 1e7
    assert found.sensitivity_dbm == pytest.approx(10 * math.log10(1e3 * watts), abs=1e-3)


def test_ppm_is_quoted_at_its_own_mean_power(make_scenario):
    ppm = {"scheme.kind": "ppm", "scheme.order": 16, "link.target_ber": 1e-6}
    found = margin(make_scenario, COUNTER | ppm)
    counts = math.log(0.5e6)  # an empty word has half of its bits wrong
    assert found.photoelectrons_per_bit == pytest.approx(counts / 4, rel=5e-3)
    assert found.received_power_dbm == pytest.approx(10 * math.log10(250e-9 / 16), abs=1e-6)


def test_a_reed_solomon_code_gains_what_its_binomial_sum_says(make_scenario):
    def after(raw):
        wrong = 1 - (1 - raw) ** 8
        return sum(i / 255 * binom.pmf(i, 255, wrong) for i in range(9, 256)) * raw / wrong

    raw = brentq(lambda p: after(p) - 1e-12, 1e-6, 1e-2, rtol=1e-9)
    coded = {"scheme.order": 2, "scheme.code": "rs(255,239)", "link.target_ber": 1e-12}
    assert margin(make_scenario, coded).sensitivity_dbm == pytest.approx(pam_dbm(raw, 2), abs=0.01)


@pytest.mark.parametrize(
    ("order", "ber", "method"),
    [(2, 1e-3, "counted"), (4, 1e-4, "counted"), (2, 1e-9, "extrapolated")],
)
def test_counting_finds_the_closed_form_within_its_interval(make_scenario, order, ber, method):
    scenario = make_scenario({"scheme.order": order})
    # An idle block rules out both of the calculated methods.
    link = build_link(scenario).with_block("current", lambda clock, rng: lambda chunk: chunk)
    scheme = tune(scenario.scheme[0].spec, link).scheme
    found = required_gain(link, scheme, ber, 1, Effort(1000, 8_000_000))
    assert found.method == method
    # Trained thresholds and the signal's shot noise cost up to 0.02 dB.
    assert found.low_db - 0.02 < pam_dbm(ber, order) - RECEIVED_DBM < found.high_db
    assert found.high_db - found.low_db < (0.15 if method == "counted" else 1.5)


def test_a_pole_closes_the_eye_by_its_closed_form(make_scenario):
    """Averaged over a symbol from its best start, the eye is open by 1 − 2·ln(2 − e^−a)/a."""
    ook = {"scheme.order": 2, "link.target_ber": 1e-12}
    flat = margin(make_scenario, ook)
    slow = margin(make_scenario, ook | {"transmitter.bandwidth": "3 MHz"})
    equalised = margin(
        make_scenario, ook | {"transmitter.bandwidth": "3 MHz", "scheme.equaliser": "dfe"}
    )
    rate = 2 * math.pi * 0.3
    start = math.log(2 - math.exp(-rate)) / rate
    eye = 1 - 2 * start
    assert slow.sensitivity_method == "semi-analytic"
    # The worst pattern alone would cost this, and it is rare, which saves a little.
    worst = -10 * math.log10(eye)
    assert worst - 0.4 < slow.sensitivity_dbm - flat.sensitivity_dbm < worst + 0.15
    assert flat.sensitivity_dbm < equalised.sensitivity_dbm < slow.sensitivity_dbm


def test_fades_cost_their_quantile():
    keys = {"snr": "20 dB", "fading": "log-normal", "scintillation_index": 0.2}
    values = {"channel": keys | {"allowed_outage": 1e-4}, "link.target_ber": 1e-9}
    scenario = from_document({"format": 1}, "a", None, values)
    (found,) = owcsim.budget(scenario).schemes
    variance = math.log(1.2)
    depth = -10 / math.log(10) * (ndtri(1e-4) * math.sqrt(variance) - variance / 2)
    assert found.margin_db == pytest.approx(
        20 - 10 * math.log10(-2 * ndtri(1e-9)) - depth, abs=1e-3
    )
    assert found.sensitivity_dbm is None


def test_a_budget_says_which_sensitivity_has_fades_and_that_a_log_is_left_out():
    values = {"link.target_ber": 1e-9, "free_space.cn2": "1e-14 m^(-2/3)"}
    result = owcsim.budget(owcsim.load(bundled_scenarios()["rooftop_fog"], values))
    margin = max(result.schemes, key=lambda each: each.margin_db)
    faded, steady = margin.sensitivity_dbm, margin.steady_sensitivity_dbm
    assert f"{-faded:.2f} dBm (−{-steady:.2f} without fades)" in result.summary
    *_, sensitivity, last = margin_rows(result, margin)
    assert "without fades" in sensitivity[0]
    assert sensitivity[2] == f"−{-steady:.2f}"
    assert last[0] == "Margin, without the weather log"


def test_the_curves_say_that_ppm_has_less_than_the_power_on_their_axis(make_scenario):
    """One slot in 16 is lit, against the budget's half: 10·log10(1/8) is −9.0 dB."""
    values = {"scheme": [{"kind": "ppm", "order": 16}], "link.target_ber": 1e-3}
    result = owcsim.run(make_scenario(values | {"link.max_bits": 2e4}), gap=False)
    assert all("16-PPM −9.0 dB" in figures_of(result)[name].caption for name in ("ber", "rate"))


def test_a_closed_eye_is_a_floor_of_isi(make_scenario):
    result = owcsim.budget(
        make_scenario({"transmitter.bandwidth": "1 MHz", "link.target_ber": 1e-6})
    )
    (found,) = result.schemes
    assert (found.sensitivity_dbm, found.margin_db, found.error_floor_cause) == (None, None, "ISI")
    assert found.error_floor > 1e-2
    assert "error floor" in result.summary


def test_rin_sets_the_floor_of_its_snr_ceiling(make_scenario):
    scenario = make_scenario({"scheme.order": 2})
    link, rin = build_link(scenario), NoiseSource("RIN", 1 / (16 * 5e6), exponent=2)
    link = replace(link, detector=replace(link.detector, extra_noise=(rin,)))
    found = required_gain(link, tune(scenario.scheme[0].spec, link).scheme, 1e-9, 1, Effort())
    # In bright light only ones err. The best threshold is at zero, and a trained one near it.
    assert ndtr(-4) / 2 <= found.floor.ber < ndtr(-0.95 * 4) / 2


def test_hard_clipping_is_a_floor_of_ofdm(make_scenario):
    ofdm = {"scheme.kind": "dco-ofdm", "scheme.order": 64, "scheme.clipping_level": 1.5}
    found = margin(make_scenario, ofdm | {"link.target_ber": 1e-4})
    assert found.error_floor_cause == "OFDM's clipping"


def test_ofdms_closed_form_gives_way_where_single_clips_cause_the_errors():
    """At 3.9 deviations one word in 40 is clipped, and a deep clip moves 256-QAM by a step."""
    channel = FlatChannel(1.0, 1.0)
    assert (
        Ofdm.within(Limits(430, 430), channel, 256, clipping_level=3.9).bit_error_rate(channel)
        is None
    )
    assert Ofdm.within(Limits(900, 900), channel, 256, clipping_level=8).bit_error_rate(channel) > 0


def test_an_overloaded_counter_has_a_negative_margin(make_scenario):
    blinded = {
        "kind": "spad",
        "detection_efficiency": 0.5,
        "dead_time": "10 ns",
        "paralysable": True,
    }
    values = {"receiver": [blinded], "fixed.loss": "70 dB", "scheme.order": 2}
    found = margin(make_scenario, values | {"link.target_ber": 0.05, "link.max_bits": 40_000})
    assert found.sensitivity_dbm < found.overload_dbm < found.received_power_dbm
    assert found.margin_db == pytest.approx(found.overload_dbm - found.received_power_dbm)
    assert 10 ** (found.sensitivity_dbm / 10) * 1e-3 * 0.34 / elementary_charge < 1e8


def test_a_run_has_the_budgets_margin_and_its_table_ends_in_it(make_scenario):
    scenario = make_scenario({"link.target_ber": 1e-6, "fixed.loss": "55 dB"})
    result = owcsim.run(scenario, gap=False, plots=False)
    assert result.schemes[0].margin_db == owcsim.budget(scenario).schemes[0].margin_db
    assert result.schemes[0].margin_db == pytest.approx(
        RECEIVED_DBM + 5 - pam_dbm(1e-6, 4), abs=0.03
    )
    name, gain, _ = page_of(result).sections[0].items[0].rows[-1]
    assert (name, gain) == ("Margin", f"{result.schemes[0].margin_db:+.2f}")


def test_a_dark_link_has_no_margin(make_scenario):
    blocked = {"receiver.filter_wavelength": "450 nm", "receiver.filter_width": "10 nm"}
    assert margin(make_scenario, blocked | {"link.target_ber": 1e-6}).margin_db is None


def test_a_codes_plateau_is_not_continued_as_its_waterfall(make_scenario):
    """This code's threshold is within 1.5 dB of BPSK's limit, an Eb/N0 of 0.19 dB at rate 1/2."""
    coded = {"scheme.order": 2, "scheme.code": "ldpc(1/2)", "link.max_bits": 10_000}
    found = margin(make_scenario, coded | {"link.target_ber": 1e-4})
    limit = 10 * math.log10(2) + 0.19 / 2
    assert limit < found.required_snr_db < limit + 1


@pytest.mark.parametrize(
    ("limit", "most_watts"),
    [
        # The top level is cut to the threshold below it, at 5/6 of the peak.
        ({"saturation_power": "1 uW"}, 1e-6 * 6 / 5 / 2),
        # The full scale reaches only to that threshold, a third of the swing from the mean.
        ({"converter_bits": 10, "converter_range": "0.5 uA"}, 0.25e-6 * 3 / 0.5 / 2),
    ],
)
def test_whatever_clips_the_top_level_is_an_overload(make_scenario, limit, most_watts):
    values = {f"receiver.{key}": value for key, value in limit.items()}
    found = margin(make_scenario, values | {"link.target_ber": 1e-3, "fixed.loss": "45 dB"})
    # A trained receiver moves its thresholds, until the top two levels are within the noise.
    assert most_watts < 10 ** (found.overload_dbm / 10) * 1e-3 < 2.1 * most_watts
    assert found.margin_db == pytest.approx(found.overload_dbm - found.received_power_dbm)


def test_bright_fades_overload_a_receiver_that_the_mean_does_not(make_scenario):
    air = {"distance": "1 km", "cn2": "2e-15 m^(-2/3)", "allowed_outage": 1e-3}
    values = {"free_space": air, "transmitter.beam_divergence": "5 mrad"}
    values |= {"receiver.aperture_diameter": "10 mm", "link.target_ber": 1e-3}
    free = margin(make_scenario, values, drop=["fixed"])
    peak = 2 * 10 ** (free.received_power_dbm / 10) * 1e-3
    values |= {"receiver.saturation_power": f"{peak} W"}
    found = margin(make_scenario, values, drop=["fixed"])
    assert found.sensitivity_dbm == pytest.approx(free.sensitivity_dbm, abs=1e-3)
    assert found.margin_db < 0 < free.margin_db


def test_a_narrow_window_below_saturation_is_found_and_a_floor_is_blamed_on_it(make_scenario):
    slow = {"transmitter.bandwidth": "8 MHz", "link.target_ber": 1e-3, "fixed.loss": "62 dB"}
    free = margin(make_scenario, slow)
    peak = 2 * 10 ** (free.sensitivity_dbm / 10) * 1e-3
    found = margin(make_scenario, slow | {"receiver.saturation_power": f"{1.02 * peak} W"})
    assert found.sensitivity_dbm == pytest.approx(free.sensitivity_dbm, abs=0.05)
    found = margin(make_scenario, slow | {"receiver.saturation_power": f"{0.7 * peak} W"})
    assert found.error_floor_cause == "the detector's saturation or dead time"


def test_a_waterfall_is_not_continued_from_runs_at_one_power():
    """The link runs without errors, and fails 2 dB lower."""
    values = {"link.target_ber": 1e-6, "link.max_bits": 100_000}
    (found,) = owcsim.budget(owcsim.load(bundled_scenarios()["deep_space"], values)).schemes
    assert 0 < found.margin_db <= found.margin_high_db < 2


def test_an_interval_grows_with_the_scatter_between_runs(make_scenario):
    """Each run's receiver is 0.1 dB better or worse than OOK's closed form, and its count sure."""
    channel, rng = derive_channel(build_link(make_scenario())), np.random.default_rng(0)
    covered, trials = 0, 200
    for _ in range(trials):
        curve = Waterfall(channel)
        centre = curve.gain_for(-2 * ndtri(1e-3))
        for gain_db in centre + np.array([-1.5, -0.2, -0.1, 0, 0.1, 0.2]):
            ber = float(ndtr(-curve.snr(gain_db + rng.normal(0, 0.1)) / 2))
            curve.readings[gain_db] = Reading(ber, ber / 1.03, ber * 1.03)
        snr, half = curve.line(1e-3).snr_for(1e-3)
        covered += abs(snr + 2 * ndtri(1e-3)) < half
    assert covered >= binom.ppf(1e-3, trials, 0.95)
