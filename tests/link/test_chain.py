"""The simulated chain against the derived channel, and both against closed forms."""

import copy
import math

import numpy as np
import pytest
from scipy import signal, special, stats
from scipy.constants import elementary_charge

import owcsim
from owcsim.devices import Detector, LowPass
from owcsim.link import Clock, Pipeline, RootRaisedCosine, derive_channel
from owcsim.link.chain.detection import Photodiode
from owcsim.link.model.filters import Filter, PulseShaper, ReceiveFilter
from owcsim.scenario import build_link

APD = {
    "receiver.kind": "apd",
    "receiver.gain": 20,
    "receiver.excess_noise_factor": 3,
    "receiver.background_power": "100 nW",
    "receiver.dark_current": "200 nA",
}


def received(link, symbols, seed=1):
    pipeline = Pipeline(link, np.random.default_rng(seed))
    late = pipeline.timing.latency
    return pipeline(np.append(symbols, np.zeros(late)))[late:]


def test_the_derived_noise_follows_schottky(make_scenario):
    channel = derive_channel(build_link(make_scenario(APD)))
    shot = 2 * elementary_charge * 20**2 * 3 * (0.5 * 100e-9 + 200e-9 / 20)
    assert channel.g == pytest.approx(0.5 * 1e-6 * 0.5 * 20)
    assert channel.sigma == pytest.approx(math.sqrt((shot + 16e-24) * 5e6), rel=1e-12, abs=0)
    assert channel.sigma0 == pytest.approx(
        math.sqrt(elementary_charge * 60 * 5e-6 * 1e7), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("pulse", ["rect", "sinc2", "rrc"])
@pytest.mark.parametrize("loss", ["60 dB", "45 dB"], ids=["counted", "smooth"])
def test_samples_show_the_derived_g_sigma_and_sigma0(make_scenario, pulse, loss):
    link = build_link(make_scenario(APD | {"link.pulse": pulse, "fixed.loss": loss}))
    channel, count, gap = derive_channel(link), 20_000, 12
    symbols = np.zeros(count * gap)
    symbols[::gap] = channel.peak
    lit = received(link, symbols)[::gap][20:]
    dark = received(link, np.zeros(count), seed=2)[200:]
    spread = 4 * math.sqrt(2 / count)  # four standard errors of a variance
    assert abs(dark.mean()) < 4 * channel.sigma / math.sqrt(count)
    own = channel.sigma0**2 * channel.peak
    variance, signal = channel.sigma**2 + own, channel.g * channel.peak
    assert lit.mean() / signal == pytest.approx(
        1, abs=1e-3 + 4 * math.sqrt(variance / count) / signal
    )  # cutting a pulse to its span changes g by under 1e-3
    assert dark.var() / channel.sigma**2 == pytest.approx(1, abs=spread)
    assert (lit.var() - channel.sigma**2) / own == pytest.approx(1, abs=spread * variance / own)


def test_sinc_squared_doubles_the_noise_variance(make_scenario):
    channel = derive_channel(build_link(make_scenario({"link.pulse": "sinc2"})))
    assert channel.sigma / math.sqrt(16e-24 * 1e7) == pytest.approx(1)


def test_the_worst_symbols_drive_a_root_raised_cosine_just_to_its_limits(make_scenario):
    link = build_link(make_scenario({"link.pulse": "rrc"}))
    channel, taps = derive_channel(link), link.pulse.transmit_taps(8)
    worst = [
        channel.peak * (sign * taps[phase::8][::-1] > 0) for phase in range(8) for sign in (1, -1)
    ]
    drives = [np.convolve(np.kron(w, np.eye(8)[0]), taps) + channel.bias for w in worst]
    assert 0 <= min(drive.min() for drive in drives) < 0.005
    assert 0.495 < max(drive.max() for drive in drives) <= 0.5


def test_a_root_raised_cosine_has_its_textbook_taps():
    beta, taps = 0.25, RootRaisedCosine(0.25).transmit_taps(8)
    singular = (
        beta
        / math.sqrt(2)
        * ((1 + 2 / math.pi) * math.sin(math.pi) + (1 - 2 / math.pi) * math.cos(math.pi))
    )
    assert taps[128] == pytest.approx(1 - beta + 4 * beta / math.pi)
    assert taps[136] == pytest.approx(singular)


def test_a_copied_filter_has_a_state_of_its_own():
    block = Filter(np.ones(1), np.array([1, -0.5]))
    copied = copy.deepcopy(block)
    assert [each(np.ones(2)).tolist() for each in (block, copied)] == [[1, 1.5]] * 2


def test_a_bandwidth_is_the_electrical_half_power_point():
    b, a = LowPass(1e6).sampled(1e-8)
    assert abs(signal.freqz(b, a, [0, 1e6], fs=1e8)[1]) ** 2 == pytest.approx([1, 0.5], rel=1e-3)


@pytest.mark.parametrize(
    ("b", "a"),
    [
        *(signal.butter(order, 0.2) for order in (1, 2, 3)),
        *((np.hanning(taps) + 1, np.ones(1)) for taps in (1, 6, 256, 600)),
    ],
)
def test_a_filter_carries_its_state_between_chunks(b, a):
    samples, block = np.random.default_rng(1).random(3000), Filter(b, a)
    found = np.concatenate([block(part.copy()) for part in np.split(samples, [2, 3, 3, 40, 2500])])
    assert found == pytest.approx(signal.lfilter(b, a, samples))


@pytest.mark.parametrize("rate", [1, 2, 3, 4, 7, 8, 64])
@pytest.mark.parametrize("length", [1, 8, 33, 257])
def test_shaping_and_receiving_in_chunks_are_plain_convolutions(rate, length):
    rng = np.random.default_rng(1)
    taps, symbols, cuts = rng.normal(size=length), rng.normal(size=700), np.array([1, 1, 10, 600])
    shaper = PulseShaper(taps, rate, 0.5)
    drive = np.concatenate([shaper(part) for part in np.split(symbols, cuts)])
    impulses = np.kron(symbols, np.eye(rate)[0])
    assert drive == pytest.approx(np.convolve(impulses, taps)[: drive.size] + 0.5, abs=1e-10)
    receiver = ReceiveFilter(taps, rate, rate - 1, 0.25)
    heard = np.concatenate([receiver(part) for part in np.split(drive, rate * cuts)])
    expected = np.convolve(drive, taps)[rate - 1 : 700 * rate : rate] - 0.25
    assert heard == pytest.approx(expected, abs=1e-9)


def test_few_photoelectrons_are_poisson():
    block = Photodiode(Detector(1.0), Clock(1.0, 1), np.random.default_rng(1))
    counts = np.rint(block(np.full(100_000, 3 * elementary_charge)) / elementary_charge)
    expected = 100_000 * np.append(stats.poisson.pmf(range(10), 3), stats.poisson.sf(9, 3))
    assert stats.chisquare(np.bincount(counts.clip(max=10).astype(int)), expected).pvalue > 1e-3


def test_a_users_block_joins_the_chain(make_scenario):
    link = build_link(make_scenario({"fixed.loss": "20 dB"}))
    halved = link.with_block("light", lambda clock, rng: lambda power: power / 2)
    assert received(halved, np.full(100, 0.4)).mean() == pytest.approx(
        0.5 * 0.01 * 0.5 * 0.2, rel=1e-4
    )


def test_a_pulse_that_is_cut_too_short_is_warned_of(make_scenario):
    # With next to no roll-off it is a sinc, whose area over ±3 symbols is 2·Si(3π)/π.
    keys = {"link.pulse": "rrc", "link.roll_off": 0.001, "link.pulse_span": 6}
    mean, spread = owcsim.budget(make_scenario(keys | {"fixed.loss": "40 dB"})).warnings
    excess = 2 * special.sici(3 * math.pi)[0] / math.pi - 1
    assert f"mean is {100 * excess:.0f} % above" in mean
    assert "interference" in spread
