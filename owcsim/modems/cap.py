"""Carrierless amplitude and phase modulation (CAP): its signal, scaled, biased and clipped."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.special import ndtr

from owcsim.arrays import Bits, Floats, Integers
from owcsim.modems import gray
from owcsim.modems.cap_receiver import CapDemodulator, train_cap
from owcsim.modems.cap_signal import BLOCK, CapSignal, sample_of
from owcsim.modems.modem import FlatChannel, Limits

MOST_FEEDBACK_TAPS = BLOCK // 4
_PREAMBLE, _PREAMBLE_SWING = 1024, 3  # samples, and deviations
_FEWEST_PILOT_WORDS = 6
_SAMPLE, _LONG_SAMPLE = 64, 1024  # words: for the clipping level, and for the BER
_MOST_DOUBT = 0.05  # of the closed form, from the few clips in the signal's sample


def _mean(signal: CapSignal, offset: float, deviation: float, peak: float) -> float:
    """Return the mean after clipping. The sample counts with either sign, as data does."""
    low, high, blocks = (
        -offset / deviation,
        (peak - offset) / deviation,
        sample_of(signal, _SAMPLE)[1],
    )
    both = blocks.clip(low, high).mean() - blocks.clip(-high, -low).mean()
    return offset + deviation * float(both) / 2


def _bit_errors(order: int, level: Integers, points: Floats, deviations: Floats) -> Floats:
    """Return the wrong bits to expect where each `level` of an axis arrives round `points`."""
    labels, total = gray.labels(order), np.zeros(points.shape)
    wrong = (labels[:, None] != labels).sum(axis=2)
    for way in (-1, 1):
        for steps in range(1, order):
            far, near = ((level + way * n).clip(0, order - 1) for n in (steps, steps - 1))
            tails = ndtr(way * (points - (far + near + 1 - order)) / deviations) * (far != near)
            total += tails * (wrong[level, far] - wrong[level, near])
            if tails.sum() <= 1e-6 * total.sum():
                break
    return total


@dataclass(frozen=True, eq=False)
class Cap:
    """Carrierless amplitude and phase modulation (CAP). `within` makes one.

    The symbols are b + σₓ·s, clipped to [0, A], for the CAP signal s. The receiver's equaliser is
    fractionally spaced, spans a block, and has the minimum mean square error (MMSE).

    Parameters
    ----------
    signal
        s: its QAM, its filters and its prefix.
    offset
        The DC bias b, in the symbols' unit.
    deviation
        σₓ, the standard deviation before any clipping, in that unit.
    peak
        A, in that unit.
    feedback_taps
        With 0 the equaliser is a feed-forward one (FFE), and with up to 32 a decision-feedback one
        (DFE). With None there are only the matched filters.
    """

    signal: CapSignal
    offset: float
    deviation: float
    peak: float
    _: KW_ONLY
    feedback_taps: int | None = 0

    def __post_init__(self) -> None:
        if not 0 <= (self.feedback_taps or 0) <= MOST_FEEDBACK_TAPS:
            raise ValueError(f"feedback_taps must be from 0 to {MOST_FEEDBACK_TAPS}")

    @classmethod
    def within(
        cls,
        limits: Limits,
        channel: FlatChannel,
        signal: CapSignal,
        *,
        clipping_level: float | None = None,
        feedback_taps: int | None = 0,
    ) -> "Cap":
        """Return the modem that makes the most of the limits.

        Parameters
        ----------
        limits, channel
            The constraints, and the channel whose noise is weighed against clipping distortion.
        signal, feedback_taps
            As for the class.
        clipping_level
            From the mean to the nearer limit, in units of σₓ. If absent, it is the level of the
            best signal-to-noise-and-distortion ratio (SNDR).

        Examples
        --------
        >>> modem = Cap.within(Limits(1, 0.5), FlatChannel(1, 1), CapSignal(16), clipping_level=4)
        >>> modem.bits_per_word / modem.symbols_per_word, modem.deviation
        (1.0, 0.125)
        """
        peak, mean = limits.peak, limits.centre
        headroom = min(mean, peak - mean)

        def at(level: float) -> Cap:
            deviation = headroom / level
            reach = deviation * signal.crest_factor
            offset = scipy.optimize.brentq(
                lambda offset: _mean(signal, offset, deviation, peak) - mean,
                mean - reach,
                mean + reach,
                xtol=1e-10 * deviation,
            )
            return cls(signal, offset, deviation, peak, feedback_taps=feedback_taps)

        if clipping_level is None:
            bounds = 0.5, signal.crest_factor
            best = scipy.optimize.minimize_scalar(
                lambda x: -at(x).snr(channel), bounds=bounds, options={"xatol": 0.01}
            )
            clipping_level = float(best.x)
        return at(clipping_level)

    @property
    def prefix(self) -> int:
        """The length of the cyclic prefix, in samples."""
        return self.signal.prefix

    @property
    def bits_per_word(self) -> int:
        return self.signal.loading.bits

    @property
    def symbols_per_word(self) -> int:
        return self.signal.mapping.subcarriers + self.prefix

    @cached_property
    def mean(self) -> float:
        """The mean of the clipped symbols, in their unit."""
        return _mean(self.signal, self.offset, self.deviation, self.peak)

    @property
    def clipping_level(self) -> float:
        """From the mean to the nearer limit, in deviations."""
        return min(self.mean, self.peak - self.mean) / self.deviation

    def _clip(self, blocks: Floats) -> Floats:
        return (self.offset + self.deviation * blocks).clip(0, self.peak)

    @cached_property
    def _bussgang(self) -> tuple[float, float]:
        """What clipping leaves of the deviation, and the variance that it adds on an axis."""
        sent, blocks = sample_of(self.signal, _SAMPLE)
        points = self.signal.matched(self._clip(blocks) - self.offset)
        scale = float((points * sent).sum() / (sent**2).sum())
        return scale, float(
            ((points / scale - sent)[:, self.signal.loading.widths > 0] ** 2).mean()
        )

    @cached_property
    def _long_sample(self) -> tuple[Floats, Floats, Floats]:
        """The axes that are sent, the clipped blocks, and the axes that those leave."""
        sent, blocks = sample_of(self.signal, _LONG_SAMPLE)
        points = self.signal.matched((symbols := self._clip(blocks)) - self.offset)
        return sent, symbols, points / self._bussgang[0]

    def _noise(self, channel: FlatChannel) -> float:
        """Return the variance on an axis, of the noise at the mean."""
        gain = (channel.g * self._bussgang[0]) ** 2 * self.signal.samples_per_qam_symbol
        return float(channel.variance(self.mean)) * self.signal.energy / gain if gain else math.inf

    def snr(self, channel: FlatChannel) -> float:
        """Return the QAM symbols' signal-to-noise-and-distortion ratio (SNDR), not in dB."""
        chances, shifts = self._rare_clips(_SAMPLE)
        distortion = self._bussgang[1] + float(chances @ shifts**2)
        return self.signal.energy / 2 / (self._noise(channel) + distortion + 1e-30)

    def modulate(self, bits: Bits) -> Floats:
        signal = self.signal
        return signal.mapping.stream(self._clip(signal.blocks(signal.loading.to_points(bits))))

    def unclipped(self, bits: Bits) -> Floats:
        """Return the symbols without the distortion of clipping, which may break the limits."""
        blocks = self.signal.blocks(self.signal.loading.to_points(bits))
        return self.signal.mapping.stream(self.mean + self._bussgang[0] * blocks)

    def pilots(self, rng: np.random.Generator, count: int) -> Floats:
        """Return a preamble of two levels, and then words of random data to train on.

        CAP's own band is too narrow to show a receiver its best sampling phase. The preamble
        changes level more often than not, which fills the frequencies above that band.
        """
        swing = min(self.clipping_level, _PREAMBLE_SWING) * self.deviation
        levels = np.clip([self.mean - swing, self.mean + swing], 0, self.peak)
        half = np.cumsum(rng.random(_PREAMBLE // 2) < 2 / 3) % 2
        preamble = levels[np.append(half, 1 - half[::-1])]
        words = max((count - _PREAMBLE) // self.symbols_per_word, _FEWEST_PILOT_WORDS)
        return np.append(preamble, self.modulate(self.signal.random_bits(rng, words)))

    def train(self, pilots: Floats, samples: Floats, *, clipped: bool = True) -> CapDemodulator:
        """Learn the channel. Unless `clipped`, the payload is expected without distortion."""
        scale, distortion = self._bussgang
        taps = self.feedback_taps
        return train_cap(
            self.signal, scale, distortion * clipped, taps, pilots[_PREAMBLE:], samples[_PREAMBLE:]
        )

    def _rare_clips(self, words: int) -> tuple[Floats, Floats]:
        """Return the chances, and the shifts of an axis, of peaks too rare for a sample of `words`.

        A peak of the sample's highest, k deviations, comes about once in it, and one of k + u at
        most exp(−ku) as often. What is clipped off moves a point through the largest filter tap.
        """
        points, blocks = sample_of(self.signal, words)
        highest, taps = float(np.abs(blocks).max()), self.signal.taps[0]
        peaks = np.linspace(highest, self.signal.crest_factor, 64)
        chances = -np.diff(np.exp(-highest * (peaks - highest)), append=0.0) / points.size
        depths = np.maximum(peaks - min(self.offset, self.peak - self.offset) / self.deviation, 0)
        return chances, depths * np.abs(taps).max() / (taps @ taps)

    def clips_deeply(self, q_factor: float) -> bool:
        """Return whether rare, deep clips add over a twentieth to a BER of Q(`q_factor`)."""
        chances, shifts = self._rare_clips(_LONG_SAMPLE)
        added = ndtr(q_factor * (shifts - 1)) - ndtr(-q_factor)
        return bool(chances @ added > _MOST_DOUBT * ndtr(-q_factor))

    def bit_error_rate(self, channel: FlatChannel) -> float | None:
        """Return the BER of Gray QAM, or None where rare clips decide it, or feedback would.

        Unclipped, Es/N0 = T·(g·σₓ)²/(2σ²), for T samples a QAM symbol. Clipping and shot noise give
        each point a place and a variance of its own, so the tails are averaged over a fixed sample.
        """
        if self.feedback_taps or not 0 < (noise := self._noise(channel)) < math.inf:
            return None
        if self.clips_deeply(noise**-0.5):
            return None
        loading, (sent, symbols, points) = self.signal.loading, self._long_sample
        steady = np.ptp(channel.variance(np.array([0, self.peak]))) < 0.01 * channel.sigma**2
        if steady and 0 < symbols.min() <= symbols.max() < self.peak:
            rates = loading.bit_error_rates(np.full(2 * BLOCK, noise))
            return float(rates @ loading.widths) / loading.bits
        variances = np.full(points.shape, noise)
        if not steady:
            gain = channel.g * self._bussgang[0]
            variances = self.signal.matched_variances(channel.variance(symbols)) / gain**2
        deviations, errors = np.sqrt(variances.clip(min=1e-12 * noise)), np.zeros(len(sent))
        for axis, width in enumerate(loading.widths[:2].tolist()):
            level = (sent[:, axis::2].astype(np.int64) + 2**width) // 2
            errors += _bit_errors(2**width, level, points[:, axis::2], deviations[:, axis::2]).sum(
                1
            )
        if errors.std() > _MOST_DOUBT * errors.mean() * math.sqrt(errors.size):
            return None
        return float(errors.mean()) / loading.bits
