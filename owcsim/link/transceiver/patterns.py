"""OOK and PAM that owcsim did not make: a PRBS, or symbols that are given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, repeat

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from owcsim.arrays import Bits, Floats
from owcsim.link.transceiver.burst import Burst, Purpose
from owcsim.link.transceiver.fifo import Fifo
from owcsim.link.transceiver.sampling import Sampler
from owcsim.link.transceiver.scheme import PILOT_SYMBOLS
from owcsim.modems import gray

PRBS = {
    7: (6,),
    9: (5,),
    10: (7,),
    11: (9,),
    13: (12, 2, 1),
    15: (14,),
    20: (3,),
    23: (18,),
    31: (28,),
}
"""Bit k of PRBS n is the sum of bit k − n and of those that lie these many before it."""
_STRETCH, _HOP, _CHUNK = 2048, 2**14, 2**16  # symbols
_LONGEST_TABLE, _SEEDS = 15, 100

Stream = Callable[[], Iterator[Bits]]


@dataclass(frozen=True, kw_only=True)
class PatternBurst(Burst):
    """A burst whose bits come from a `source`. The first of them are its pilots."""

    source: Stream

    @cached_property
    def pilots(self) -> Floats:
        modem = self.scheme.modem
        return modem.modulate(Fifo(self.source()).take(PILOT_SYMBOLS * modem.bits_per_word))

    def bit_stream(self, purpose: Purpose) -> Fifo[np.uint8]:
        bits = Fifo(self.source())
        bits.take(PILOT_SYMBOLS * self.scheme.modem.bits_per_word)
        return bits


def _levels(bits: Bits, width: int) -> Floats:
    levels = gray.to_levels(bits, width, 0.0, 1.0)
    return np.asarray(levels - levels.mean())


def _stretches(sampler: Sampler, first: float, end: float) -> Iterator[tuple[float, Floats]]:
    """Yield places along a recording, each with its samples at unit variance, at three phases."""
    rate = sampler.rate
    for start in np.arange(first, end - _STRETCH * rate, _HOP * rate).tolist():
        for place in (start + phase * rate / 3 for phase in range(3)):
            if (heard := sampler(place, rate, _STRETCH)).std() > 0:
                yield place, (heard - heard.mean()) / heard.std()


@dataclass(frozen=True, eq=False)
class Pattern(ABC):
    """Bits that were sent over and over, `width` to a Gray-labelled symbol."""

    width: int

    @abstractmethod
    def align(self, sampler: Sampler, first: float, end: float) -> tuple[float, Stream] | None:
        """Return about where it first shows between two places, and its bits from there."""


@dataclass(frozen=True, eq=False)
class TabledPattern(Pattern):
    """One period of `bits`, which hold whole symbols."""

    bits: Bits

    def _from(self, symbol: int) -> Iterator[Bits]:
        period = np.tile(self.bits, -(-_CHUNK // self.bits.size))
        return chain([self.bits[symbol * self.width :]], repeat(period))

    def align(self, sampler: Sampler, first: float, end: float) -> tuple[float, Stream] | None:
        levels = _levels(self.bits, self.width)
        size, spectrum = levels.size, scipy.fft.rfft(levels / levels.std())
        for place, heard in _stretches(sampler, first, end):
            folded = np.bincount(np.arange(heard.size) % size, heard, size)
            strength = np.abs(scipy.fft.irfft(spectrum * scipy.fft.rfft(folded).conj(), size))
            chance = max(math.sqrt(heard.size), float(np.median(strength)) / 0.6745)
            if strength.max() > chance * (math.sqrt(2 * math.log(size)) + 4):
                index, room = int(strength.argmax()), int((place - first) / sampler.rate)
                # It may have begun since the last stretch, or within this one.
                back = index - size if index > size - _STRETCH > 0 else min(index, _HOP, room)
                skip = 32 if back == room else 0  # so that the pilots lie within the recording
                start = (index - back + skip) % size
                return place + (skip - back) * sampler.rate, partial(self._from, start)
        return None


def prbs(degree: int, state: Bits, count: int = _CHUNK) -> Iterator[Bits]:
    """Yield the sequence that starts with the bits of `state`, `count` bits at a time."""
    from scipy.signal import max_len_seq

    taps, held = [degree - lag for lag in PRBS[degree]], state.astype(np.int8)
    while True:
        bits, held = max_len_seq(degree, held, count, taps)
        yield bits.view(np.uint8)


@dataclass(frozen=True, eq=False)
class LongPrbs(Pattern):
    """Too long to search. Any `degree` right bits give the rest, so the surest are tried."""

    degree: int

    def align(self, sampler: Sampler, first: float, end: float) -> tuple[float, Stream] | None:
        order, span = 2**self.width, -(-self.degree // self.width)
        for place, heard in _stretches(sampler, first + 32 * sampler.rate, end):
            thresholds = np.quantile(heard, np.arange(1, order) / order)
            margins = np.abs(heard[:, None] - thresholds).min(axis=1)
            surest = np.argsort(-sliding_window_view(margins[: _STRETCH // 2], span).min(axis=1))
            for sign in (1, -1):
                bits = gray.to_bits(sign * heard, self.width, np.sort(sign * thresholds))
                for index in surest[:_SEEDS].tolist():
                    if not (state := bits[index * self.width :][: self.degree]).any():
                        continue
                    sent = next(prbs(self.degree, state, (heard.size - index) * self.width))
                    levels = _levels(sent, self.width)
                    # One wrong bit of the seed spoils few at first, so the far end decides.
                    far = slice(-_STRETCH // 4, None)
                    if np.corrcoef(sign * heard[far], levels[far])[0, 1] > 0.5:
                        return place + index * sampler.rate, partial(prbs, self.degree, state)
        return None


def prbs_pattern(degree: int, width: int) -> Pattern:
    """Return the PRBS of that `degree`, with `width` of its bits to a symbol."""
    if degree > _LONGEST_TABLE:
        return LongPrbs(width, degree)
    period = next(prbs(degree, np.ones(degree, np.uint8), 2**degree - 1))
    return TabledPattern(width, np.tile(period, width))
