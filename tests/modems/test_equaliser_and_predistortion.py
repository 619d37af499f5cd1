import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from owcsim.design.tuning import tune
from owcsim.link import Scheme, derive_channel, simulate
from owcsim.modems import Equalised, Pam, Ppm
from owcsim.modems.equaliser import Taps
from owcsim.scenario import build_link

ECHOES, NOISE = np.array([0.15, 1.0, 0.6, 0.3]), 0.12


def equalised(modem, chunk=50_000, seed=6):
    """Return 50,000 symbols, and the equaliser's estimates after a channel of `ECHOES`."""
    rng = np.random.default_rng(seed)
    pilots, symbols = modem.pilots(rng, 4096), modem.modulate(rng.integers(0, 2, 50_100, np.uint8))
    heard = lfilter(ECHOES, 1, np.concatenate([pilots, symbols]))[1:]
    heard += NOISE * rng.standard_normal(heard.size)
    receiver, rest = modem.train(pilots, heard[:4096]), heard[4096:]
    parts = [
        receiver.equalise(rest[i : i + chunk + receiver.lookahead]) for i in range(0, 50_000, chunk)
    ]
    return symbols[:50_000], np.concatenate(parts)


@pytest.mark.parametrize("feedback_taps", [0, 8])
def test_an_equaliser_reaches_the_least_mean_square_error_of_theory(feedback_taps):
    # With S = |H|²/σ², it is the mean of 1/(1 + S) if linear, and its geometric mean with feedback.
    errors = 1 / (1 + np.abs(np.fft.fft(ECHOES, 4096)) ** 2 / NOISE**2)
    least = np.exp(np.log(errors).mean()) if feedback_taps else errors.mean()
    symbols, estimates = equalised(
        Equalised(Pam(2, -1, 1), forward_taps=21, feedback_taps=feedback_taps)
    )
    # Learning 30 weights from 4096 pilots adds 0.7 %, and the sampling error is 0.7 %.
    assert 1 - np.corrcoef(symbols, estimates)[0, 1] ** 2 == pytest.approx(least, rel=0.035)


@pytest.mark.parametrize("taps", [(1, 0), (1, 3), (11, 0), (11, 8)])
def test_the_size_of_the_chunks_changes_nothing(taps):
    modem = Equalised(Pam(2, -1, 1), forward_taps=taps[0], feedback_taps=taps[1])
    assert equalised(modem, chunk=50)[1] == pytest.approx(equalised(modem)[1], abs=1e-12)


@pytest.mark.parametrize(
    "make", [lambda limits: Pam.within(limits, 4), lambda limits: Ppm.within(limits, 4)]
)
def test_an_equaliser_opens_the_eye_of_a_slow_emitter(gaussian_link, make):
    link, channel = gaussian_link(400, {"transmitter.bandwidth": "0.6 MHz"})
    modem = make(channel.limits)
    plain, linear, fed_back = (
        simulate(link, Scheme("", m), max_bits=100_000, workers=1)
        for m in (modem, Equalised(modem), Equalised(modem, feedback_taps=8))
    )
    assert plain.bit_errors > 500
    assert linear.bit_errors == fed_back.bit_errors == 0
    assert fed_back.line_rate_bps < 1e7 * modem.bits_per_word / modem.symbols_per_word


def test_predistortion_gives_a_bent_curve_the_errors_of_a_straight_one(make_scenario, tmp_path):
    (tmp_path / "li.csv").write_text("Current (mA),Power (mW)\n0,0\n100,120\n250,200\n500,250\n")
    values = {"transmitter.li_curve": "li.csv", "transmitter.average_power_limit": "100 mW"}
    scenario = make_scenario(
        values | {"scheme": [{"kind": "pam", "predistortion": flag} for flag in (True, False)]},
        drop=["transmitter.slope_efficiency", "transmitter.max_current"],
    )
    link = build_link(scenario)
    straight, bent = (
        simulate(link, tune(k.spec, link).scheme, max_bits=200_000) for k in scenario.scheme
    )
    distance = 200e-3 * 1e-6 * 0.5 / 6 / derive_channel(link).sigma
    expected = (3 * norm.sf(distance) + 2 * norm.sf(3 * distance)) / 4
    assert expected * straight.bits > 200
    assert straight.ber == pytest.approx(expected, rel=4 / np.sqrt(expected * straight.bits))
    assert straight.peak_current_a == pytest.approx(0.25)
    assert bent.ber > 1.5 * straight.ber


@pytest.mark.parametrize("order", [2, 16, 64])
def test_a_dfe_feeds_back_the_level_between_whose_thresholds_a_sample_lies(order):
    levels, rng = np.linspace(0, 1, order) ** 3, np.random.default_rng(order)
    thresholds, samples = (levels[1:] + levels[:-1]) / 2, rng.uniform(-0.5, 1.5, 500)
    found = Taps(0.0, np.ones(1), np.array([0.25]), levels, thresholds).apply(samples, np.zeros(1))
    decided = levels[np.abs(found[:-1, None] - levels).argmin(axis=1)]
    assert found[1:] == pytest.approx(samples[1:] + 0.25 * decided)
