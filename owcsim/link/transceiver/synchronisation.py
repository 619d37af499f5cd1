"""Finding a burst in a recording: its start, its clock and its polarity."""

import math
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, Self

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from owcsim.arrays import Floats
from owcsim.link.model.pulses import Rect
from owcsim.link.transceiver.fifo import Fifo
from owcsim.link.transceiver.sampling import Sampler

MOST_OFFSET = 5e-4
"""The largest difference between the two clocks that is found, as a share of the symbol rate."""
USUAL_OFFSET = 1.5e-4
"""The rms difference that is expected, where the pilots say little."""
SEARCHED = 2**15
"""The starts, in symbols, that one search covers."""
AHEAD, BEHIND = 6, 26  # the symbols on either side that a sample is taken to depend on

_SLIP = 0.8  # symbols over the pilots, from one guess of the clock to the next
_SURE = 5.0  # standard deviations
_MAD = 0.6745  # the median of |z| for a unit normal z
_NUDGE = 0.1  # symbols, over which a slope is measured


@dataclass(frozen=True)
class Lock:
    """The first pilot peaks at the place `start`, and symbols are `step` samples apart.

    `score` is the peak of the correlation, over the largest that chance would give.
    """

    start: float
    step: float
    polarity: int
    score: float


def find_pilots(sampler: Sampler, pilots: Floats, first: float, symbols: int = SEARCHED) -> Lock:
    """Return the first good start among so many `symbols` from the place `first`, or the best.

    The filter's output at twice the symbol rate is correlated with the pilots, for several guesses
    of the clock. The answer is right to a quarter of a symbol.
    """
    known, rate = pilots - pilots.mean(), sampler.rate
    heard = sampler(first, rate / 2, 2 * (symbols + known.size) + 16)
    size, starts = scipy.fft.next_fast_len(heard.size, real=True), 2 * symbols
    # A difference takes out a slow drift, and what a slow emitter spreads.
    spectrum = scipy.fft.rfft(np.diff(heard, prepend=heard[0]), size)
    guesses = math.ceil(MOST_OFFSET * known.size / _SLIP - 0.5)
    offsets = np.arange(-guesses, guesses + 1) * _SLIP / known.size
    correlations = np.empty((offsets.size, starts))
    for row, offset in zip(correlations, offsets, strict=True):
        comb = np.bincount(np.rint(2 * np.arange(known.size) * (1 + offset)).astype(int), known)
        row[:] = np.cumsum(
            scipy.fft.irfft(spectrum * scipy.fft.rfft(comb, size).conj(), size)[:starts]
        )
    correlations -= np.median(correlations, axis=1, keepdims=True)
    strength = np.abs(correlations).max(axis=0)
    # A looped burst has several peaks.
    early = int(np.argmax(strength > 0.7 * strength.max()))
    peak = early + int(strength[early : early + 64].argmax())
    guess = int(np.abs(correlations[:, peak]).argmax())
    # Quiet samples round the burst would make chance look smaller than it is.
    chance = np.abs(correlations[guess])
    near = chance[max(peak - known.size, 0) : peak + known.size]
    deviation = max(np.median(chance), np.median(near)) / _MAD
    threshold = float(deviation) * (math.sqrt(2 * math.log(size * offsets.size)) + 2)
    return Lock(
        start=first + peak * rate / 2,
        step=rate * (1 + float(offsets[guess])),
        polarity=1 if correlations[guess, peak] > 0 else -1,
        score=float(strength[peak]) / threshold if threshold else 0.0,
    )


def _lagged(symbols: Floats) -> Floats:
    """Return a row of neighbours for each symbol but the first `BEHIND` and the last `AHEAD`."""
    return sliding_window_view(symbols, BEHIND + AHEAD + 1)


@dataclass(frozen=True, eq=False)
class TimingDetector:
    """Samples are the symbols through `taps`, and change by those through `slopes` each symbol.

    What the taps leave unexplained holds no ISI, so the error is as fine as the noise allows.
    """

    taps: Floats
    slopes: Floats

    @classmethod
    def trained(cls, sampler: Sampler, pilots: Floats, start: float, step: float) -> Self:
        """Fit both by least squares."""
        early, heard, late = (
            sampler(start + side * _NUDGE * step, step, pilots.size)[BEHIND:-AHEAD]
            for side in (-1, 0, 1)
        )
        rows = _lagged(pilots - pilots.mean())
        targets = np.column_stack([heard - heard.mean(), (late - early) / (2 * _NUDGE)])
        gram = rows.T @ rows
        gram[np.diag_indices_from(gram)] *= 1 + 1e-7
        return cls(*np.linalg.solve(gram, rows.T @ targets).T)

    def lateness(
        self, symbols: Floats, heard: Floats, weights: Floats | None = None
    ) -> tuple[float, float]:
        """Return how late (symbols) `heard` was read, and the variance of that.

        With `weights`, the lateness is taken to be that times each symbol's weight.
        """
        centred = symbols - symbols.mean()
        slope = np.correlate(centred, self.slopes)
        columns = [np.correlate(centred, self.taps), slope]
        columns += [] if weights is None else [slope * weights[BEHIND:-AHEAD]]
        basis = np.array([*columns, heard[BEHIND:-AHEAD]])
        basis -= basis.mean(axis=1, keepdims=True)
        norms = np.sqrt((basis**2).sum(axis=1))
        if not norms.all():
            return 0.0, math.inf
        gram = (basis @ basis.T) / np.outer(norms, norms)
        inverse = np.linalg.pinv(gram[:-1, :-1], hermitian=True)
        fit, scale = inverse @ gram[:-1, -1], norms[-1] / norms[-2]
        left = max(1 - float(fit @ gram[:-1, -1]), 1e-14) / slope.size
        return float(fit[-1] * scale), float(left * inverse[-1, -1] * scale**2)


def refined(sampler: Sampler, pilots: Floats, lock: Lock) -> tuple[Lock, float]:
    """Return the lock made exact, and the variance of its step in symbols a symbol.

    The phase is that of the largest correlation coefficient, which is the best ratio of signal to
    ISI and noise. The step is that which leaves no drift over the pilots.
    """
    known, rate, half = pilots - pilots.mean(), sampler.rate, (pilots.size - 1) / 2
    middle, step, variance = lock.start + half * lock.step, lock.step, USUAL_OFFSET**2
    places = np.linspace(-half, half, pilots.size)

    def mismatch(shift: float) -> float:
        heard = sampler(middle + shift * rate - half * step, step, known.size)
        return -lock.polarity * float(known @ heard) / (float(heard.std()) or 1.0)

    for reach in (0.75, 0.3, 0.05):
        tolerance: Any = {"xatol": reach**2 / 100}
        middle += (
            rate
            * scipy.optimize.minimize_scalar(mismatch, bounds=(-reach, reach), options=tolerance).x
        )
        read = middle + sampler.pulse.timing_phase * rate
        detector = TimingDetector.trained(sampler, pilots, read - half * step, step)
        for _ in range(2):
            heard = sampler(read - half * step, step, known.size)
            drift, doubt = detector.lateness(pilots, heard, places)
            trust = USUAL_OFFSET**2 / (USUAL_OFFSET**2 + doubt)
            offset = trust * (step / rate - 1 - drift)
            step, variance = rate * (1 + offset), (1 - trust) * USUAL_OFFSET**2
    return replace(lock, start=middle - half * step, step=step), variance


def best_sampler(sampler: Sampler, pilots: Floats, lock: Lock) -> Sampler:
    """Return the sampler for held or for band-limited samples, whichever gives the pilots best."""

    def match(each: Sampler) -> float:
        found = refined(each, pilots, lock)[0]
        heard = each(found.start, found.step, pilots.size)
        return abs(float(np.corrcoef(heard, pilots)[0, 1]))

    both = (replace(sampler, held=held) for held in (False, True))
    return max(both, key=match) if isinstance(sampler.pulse, Rect) else sampler


def upright(stream: Fifo[np.float64], pilots: Floats) -> Fifo[np.float64]:
    """Return `stream`, which starts with the `pilots`, inverted if they clearly came inverted."""
    heard, known = stream.take(0, pilots.size), pilots - pilots.mean()
    if known @ heard >= -_SURE * heard.std() * math.sqrt(known @ known):
        return stream
    return Fifo(-stream.take(pilots.size) for _ in repeat(None))
