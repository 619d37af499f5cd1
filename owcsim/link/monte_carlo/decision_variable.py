"""What a trained PAM receiver slices, for a given pattern of symbols: its mean and its noise."""

import math
from functools import cached_property

import numpy as np
import scipy
from scipy.constants import elementary_charge

from owcsim.arrays import Floats, Integers
from owcsim.link.analytic.channel import converter_steps, derive_channel
from owcsim.link.analytic.chi_square import ChiSquareLaw
from owcsim.link.analytic.saddle_point import ChiSquareSum, CompoundPoisson
from owcsim.link.chain.chain import Chain
from owcsim.link.chain.pipeline import receive_blocks, shaper_blocks
from owcsim.link.model.block import through
from owcsim.link.model.filters import Filter
from owcsim.link.model.idealised import dc_coupled
from owcsim.link.model.link import Link
from owcsim.link.model.noise import gaussian_noise, noise_filters
from owcsim.link.model.pulses import Rect
from owcsim.link.model.timing import Timing
from owcsim.link.monte_carlo.trial import send_words
from owcsim.modems import Modem, gray
from owcsim.modems.equaliser import EqualisingDemodulator, Taps, is_equalised
from owcsim.modems.pam import PamDemodulator

_STRETCH = 2**13


def _counts(link: Link, symbols: Floats) -> Floats:
    """Return the signal's mean photoelectrons in each sample, with a row for each of `symbols`."""
    clock, detector = link.clock, link.detector
    drive = through(shaper_blocks(link), symbols.flatten())
    (light,) = Chain(link, np.random.default_rng(0)).arriving([drive])
    per_watt = detector.overall_responsivity * clock.interval / elementary_charge
    detected = light.clip(0, detector.saturation_power)
    return np.asarray(per_watt * detected).reshape(len(symbols), -1)


def _beat_noise(link: Link, counts: Floats, weights: Floats, gaussian: Floats) -> ChiSquareSum:
    """Return the noise behind a preamplifier, for the signal's photoelectrons in each sample."""
    detector, interval = link.detector, link.clock.interval
    each = detector.event_charge / (2 * detector.gain * elementary_charge)
    modes = ChiSquareLaw.of(link).modes * link.pulse.noise_factor * link.symbol_rate * interval
    dark = detector.excess_noise_factor * detector.dark_current * interval / elementary_charge
    thermal = gaussian + dark * float(weights @ weights)
    return ChiSquareSum(counts / each, weights * each, 2.0, thermal, modes)


class Decision:
    """What a trained receiver makes of the symbol at `middle`, in a window of `width` symbols.

    Its equaliser is taken to have decided the earlier symbols rightly.
    """

    def __init__(self, link: Link, modem: Modem, timing: Timing, seed: int, key: int) -> None:
        words = _STRETCH if is_equalised(modem) else 1
        bits, receptions = zip(*send_words(link, modem, words, seed, key, timing), strict=True)
        receiver, self._bits = receptions[0].demodulator, np.hstack(bits)
        self._heard = np.hstack([reception.samples for reception in receptions])
        self.order = order = 2**modem.bits_per_word
        self.taps, ahead = Taps(0.0, np.ones(1), np.empty(0), np.zeros(order), np.empty(0)), 0
        if isinstance(receiver, EqualisingDemodulator):
            self.taps, ahead, receiver = receiver.taps, receiver.lookahead, receiver.inner
        assert isinstance(receiver, PamDemodulator)
        # Wander and the ADC's rounding are taken as Gaussian noise. The DAC's is in the patterns.
        self.slicer, self._link = receiver, dc_coupled(link)
        self._drives = modem.modulate(gray.labels(order).ravel())
        forward, back = self.taps.forward, self.taps.feedback.size
        self.middle = max(timing.taps.size - timing.latency + forward.size - ahead - 2, back)
        self.width = self.middle + ahead + timing.latency + 1
        self._fed_back = np.zeros(self.width)
        self._fed_back[self.middle - back : self.middle] = self.taps.feedback
        self._weigh(forward, timing.phase)
        channel = derive_channel(link)
        wander = channel.g * float(self._drives.std()) * channel.baseline_wander
        step = converter_steps(link, math.sqrt(channel.flat.variance(channel.peak)))[1]
        self._electronics = (wander * forward.sum()) ** 2 + step**2 / 12 * (forward @ forward)

    def _weigh(self, forward: Floats, phase: int) -> None:
        """Find each sample's weight, by running the receiver's linear blocks backwards in time."""
        link, clock, detector = self._link, self._link.clock, self._link.detector
        rate = clock.samples_per_symbol
        reads = np.zeros(self.width * rate)
        reads[rate - 1 - phase :: rate][: forward.size] = forward[::-1]
        dark = through(receive_blocks(link, 1, 0), np.zeros(reads.size))
        of_current = through(receive_blocks(link, 1, 0), reads) - dark
        self._offset = self.taps.offset + float(dark[0] * forward.sum())
        self._gaussian = []
        for source in gaussian_noise(detector):
            passed = through(
                [Filter(*each) for each in noise_filters(link, source)], of_current.copy()
            )
            self._gaussian.append((source, passed[::-1] ** 2 / (2 * clock.interval)))
        filters = [Filter(*response.sampled(clock.interval)) for response in detector.responses]
        amperes = detector.gain * elementary_charge / clock.interval
        self._weights = amperes * through(filters, of_current)[::-1]

    def stretch(self) -> tuple[Integers, Floats]:
        """Return simulated levels, and what was sliced, less the effect of wrong decisions."""
        taps, width = self.taps, self.order.bit_length() - 1
        sent = gray.to_levels(self._bits, width, 0.0, 1.0).astype(np.int64)
        misses = taps.levels[np.searchsorted(taps.thresholds, self._heard)] - taps.levels[sent]
        back = taps.feedback.size
        return sent[back:], self._heard[back:] - np.correlate(misses[:-1], taps.feedback)

    def outcomes(self, patterns: Integers) -> tuple[Floats, CompoundPoisson]:
        """Return the mean of what is sliced, and its noise, for each row of levels."""
        link, weights = self._link, self._weights
        counts = _counts(link, self._drives[patterns])
        means = self._offset + counts @ weights + self.taps.levels[patterns] @ self._fed_back
        steady = link.detector.steady_current * link.clock.interval / elementary_charge
        heard = np.abs(weights) >= 1e-4 * np.abs(weights).max()
        excess = link.detector.excess_noise_factor
        amperes = counts * (link.detector.gain * elementary_charge / link.clock.interval)
        gaussian = np.full(len(counts), self._electronics)
        for source, shares in self._gaussian:
            squares = amperes**source.exponent @ shares if source.exponent else shares.sum()
            gaussian += source.density * squares
        if link.detector.preamplifier is not None:
            return means, _beat_noise(link, counts[:, heard], weights[heard], gaussian)
        return means, CompoundPoisson(counts[:, heard] + steady, weights[heard], excess, gaussian)

    @cached_property
    def variances(self) -> Floats:
        """About how much noise each level has."""
        middling = np.full((3, self.width), self.order // 2)
        middling[1:, self.middle] = 0, self.order - 1
        _, darkest, brightest = self.outcomes(middling)[1].variances
        return np.linspace(darkest, brightest, self.order)

    @cached_property
    def isi(self) -> Floats:
        """About how far each level (column) of each neighbour (row) moves what is sliced."""
        link, drives = self._link, self._drives
        steady = np.full((2, self.width), drives.mean())
        steady[1, 0] = drives[-1]
        # The first row settles the blocks, and the last holds the response to one brighter symbol.
        _, rest, brighter = _counts(link, steady[[0, 0, 1]])
        response, rate = brighter - rest, link.clock.samples_per_symbol
        size = scipy.fft.next_fast_len(2 * response.size, real=True)
        taps = scipy.fft.irfft(
            scipy.fft.rfft(self._weights, size) * scipy.fft.rfft(response, size).conj(), size
        )
        taps = taps[: response.size : rate]
        light = _emitted(link, np.append(drives, drives.mean()))
        shares = (light[:-1] - light[-1]) / (light[-2] - light[-1] or 1.0)
        isi = np.outer(taps, shares) + np.outer(self._fed_back, self.taps.levels)
        isi[self.middle] = 0
        return np.asarray(isi - isi.mean(axis=1, keepdims=True))


def _emitted(link: Link, drives: Floats) -> Floats:
    """Return the first source's light for each symbol. A shaped pulse is taken to be linear."""
    return link.sources[0].emitter.curve.power(drives) if isinstance(link.pulse, Rect) else drives
