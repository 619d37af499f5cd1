"""Bounds on the capacity of Y = g·(h ∗ X) + Z, where each symbol spreads over its neighbours.

Write S for the SNR at each frequency over that of the flat channel, and C(s) for the flat capacity
at s times its SNR. Means are over frequency.

Lower end: with independent symbols, an equaliser that is told the past sees a flat channel, so
C(exp(mean ln S)) can be reached. Holding each symbol for several periods helps a slow link.

Upper end: undoing the response multiplies the noise variance by mean(1/S) and the output's entropy
power by 1/exp(mean ln S). No sequence has more entropy than its symbols one by one, so capacity is
at most C(1/mean(1/S)) + ½·ln mean(1/S) + ½·mean ln S. That also holds for any larger S. The two
ends meet at high SNR and for a flat response. At low SNR water-filling gives the lower ceiling.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import diric

from owcsim.arrays import Floats
from owcsim.capacity.arguments import (
    gain_over_noise,
    normalised,
    not_negative,
    single,
    single_limits,
)
from owcsim.capacity.bounds import high_snr
from owcsim.capacity.bracket import Bracket
from owcsim.capacity.channels import gaussian

_MIN_GAIN = 1e-60
_LOUD, _BRIGHT = 1.5, 3.0  # noise is added only above that excess, and below those nats
_DROWNED, _RISES = 10, 8  # the most that is added, over the signal's own, and the steps to there
_CLOSE = 0.85  # of the best hold's estimate, above which the next may well be better
_INTERVALS = 1536  # has many divisors, each a number of periods for which to hold a symbol


@dataclass(frozen=True)
class _FlatChannel:
    """The flat channel with unit noise, a peak `a` and an average `e` ≤ a/2."""

    a: float
    e: float
    tolerance: float

    def capacity(self, snr: float) -> Bracket:
        return gaussian(self.a, self.e, math.sqrt(snr), tolerance=self.tolerance)

    def estimate(self, snr: Floats) -> Floats:
        """Return a quick guess of `capacity`, to choose among the bounds before solving one."""
        by_entropy = np.log1p(np.sqrt(snr) * math.exp(high_snr(self.a, self.e)))
        return np.minimum(by_entropy, 0.5 * np.log1p(snr * self.e * (self.a - self.e)))


@lru_cache(maxsize=64)
def _hold_response(size: int, hold: int) -> Floats:
    return np.asarray(hold**2 * diric(2 * np.pi * np.arange(size) / size, hold) ** 2)


def _held(snr: Floats, excess: Floats, hold: int) -> tuple[Floats, Floats]:
    """Return the flat SNR and the penalty (nats) for each row, at `hold` periods a symbol."""
    size = snr.shape[-1]
    held = _hold_response(size, hold) * snr / excess
    signal, dark = (
        each.reshape(-1, hold, size // hold).mean(1) + _MIN_GAIN**2
        for each in (held, held / excess)
    )
    return np.exp(np.log(signal * (signal / dark)).mean(1)), 0.5 * np.log(signal / dark).mean(1)


def _with_added_noise(snr: Floats, excess: Floats, rises: Floats) -> tuple[Floats, Floats]:
    """Return rows of `snr` and `excess`, with more dark noise of the spectrum of the signal's own.

    Each of `rises` is ln of the largest factor by which the dark noise grows.
    """
    added = np.outer(np.expm1(rises), (excess - 1) / max(excess.max() - 1, _MIN_GAIN))
    return snr / (1 + added), (excess + added) / (1 + added)


def _lower(flat: _FlatChannel, snr: Floats, excess: Floats) -> float:
    """Return the best rate over the holds, and over noise that the receiver may add.

    Such noise can cut the penalty for the `excess` by more than it costs in SNR. Without that
    choice, background light could raise the bound.
    """
    size, loud = snr.size, excess.max() > _LOUD
    most = math.log(_DROWNED * excess.max())
    holds = np.array([k for k in range(1, max(size // 16, 1) + 1) if size % k == 0])
    rows = _with_added_noise(snr, excess, np.linspace(0, most, _RISES if loud else 1, dtype=float))
    gains, penalties = np.array([_held(*rows, hold) for hold in holds]).swapaxes(0, 1)
    hoped = (flat.estimate(gains) - penalties) / holds[:, None]
    best = hoped.max(axis=1)
    ranked = np.argsort(-best, kind="stable")[:2]

    def rate(index: int) -> float:
        def with_noise(rise: float) -> float:
            gain, penalty = _held(*_with_added_noise(snr, excess, np.array([rise])), holds[index])
            return float((flat.capacity(gain[0]).lower_nats - penalty[0]) / holds[index])

        plain = with_noise(0.0)
        if not loud or plain * holds[index] > _BRIGHT:
            return plain
        found = scipy.optimize.minimize_scalar(
            lambda x: -with_noise(x), bounds=(0, most), options={"xatol": 0.2}
        )
        return max(plain, -float(found.fun))

    close = best[ranked[-1]] > _CLOSE * best[ranked[0]]
    return max(0.0, *map(rate, ranked if close else ranked[:1]))


def water_filling(snr: Floats, power: float, widths: Floats) -> float:
    """Return the greatest Σ w·½·ln(1 + snr·p) with Σ w·p = `power`, over bands of `widths` w."""
    order = np.argsort(-snr)
    noise, widths = 1 / snr[order], widths[order]
    noise, best = noise - noise[0], noise[0]  # keeps the digits of a tiny power
    depths = (power + np.cumsum(noise * widths)) / np.cumsum(widths)
    filled = np.maximum(depths[depths >= noise][-1] - noise, 0)
    return 0.5 * float(widths @ np.log1p(filled / (noise + best)))


def _upper(flat: _FlatChannel, snr: Floats) -> float:
    raised = [np.maximum(snr, floor) for floor in np.geomspace(snr.min(), snr.max(), 24)]
    gains = np.array([1 / np.mean(1 / s) for s in raised])
    gaps = 0.5 * np.array([np.log(s / gain).mean() for s, gain in zip(raised, gains, strict=True)])
    best = int((flat.estimate(gains) + gaps).argmin())
    upper = flat.capacity(gains[best]).upper_nats + max(float(gaps[best]), 0.0)
    variance = flat.e * (flat.a - flat.e)
    return min(upper, water_filling(snr, variance, np.full(snr.size, 1 / snr.size)))


def spectrum_bounds(snr: Floats, excess: Floats, a: float, e: float, tolerance: float) -> Bracket:
    """Return the bounds for S at frequencies k/n round the whole circle, and e ≤ a/2.

    S counts the noise that is there in the dark. With the mean signal on, the noise density is
    `excess` times as much; by the concavity of ln det that costs at most ½·mean ln `excess`.
    """
    if e == 0 or not snr.any():
        return Bracket(0.0, 0.0)
    flat, snr = _FlatChannel(a, e, tolerance), np.maximum(snr, _MIN_GAIN * snr.max())
    return Bracket(_lower(flat, snr, excess), _upper(flat, snr))


def folded_limits(
    peak: float | None, average: float | None, g: float, sigma: float, exact: bool
) -> tuple[float, float]:
    """Return gA/σ and gE/σ ≤ gA/2σ. An exact average above A/2 mirrors one below it."""
    top, mean = single_limits(peak, average, exact)
    scale = gain_over_noise(g, sigma)
    a, e = normalised(top, min(mean, top - mean) if exact else mean, scale, 1)
    return float(a), float(e)


def band_limited(
    response: ArrayLike,
    peak: float | None = None,
    average: float | None = None,
    g: float = 1.0,
    sigma: float = 1.0,
    *,
    exact_average: bool = False,
    tolerance: float = 1e-5,
) -> Bracket:
    """Return bounds on the capacity of Y = g·(h ∗ X) + Z, with intersymbol interference (ISI).

    Write S = |H|², C(s) for the flat capacity at s times the SNR, and take means over frequency.
    The lower end is C(exp(mean ln S)), or better with each symbol held for several periods. The
    upper end is the smaller of water-filling with variance E(A − E), and C(1/mean(1/S)) + ½·ln
    mean(1/S) + ½·mean ln S. They can be far apart.

    Parameters
    ----------
    response
        H, or its magnitude, at evenly spaced frequencies from zero to half the symbol rate, both
        included. Straight lines join the magnitudes. For coloured noise, divide it by the noise's
        relative amplitude.
    peak, average
        The limits A on X and E on its mean, in any one unit. Either may be left out.
    g, sigma
        The channel gain, and the standard deviation σ of the AWGN in the unit of gX.
    exact_average
        Whether the mean must equal E, as dimming requires.
    tolerance
        That of each flat capacity, in nats.

    Returns
    -------
    Bracket
        In nats a symbol.

    Examples
    --------
    >>> found = band_limited([1, 1], peak=5, average=1.25)
    >>> round(found.lower_nats, 4), round(found.upper_nats, 4)
    (0.626, 0.626)
    """
    given = np.asarray(response)
    if given.ndim != 1 or given.size < 2 or not np.issubdtype(given.dtype, np.number):
        raise ValueError("response must be a list of two or more numbers")
    steps = given.size - 1
    fine = np.linspace(0, steps, _INTERVALS * math.ceil(steps / _INTERVALS) + 1)
    magnitude = np.interp(fine, np.arange(given.size), not_negative("response", np.abs(given)))
    snr = np.concatenate([magnitude, magnitude[-2:0:-1]]) ** 2
    a, e = folded_limits(peak, average, g, sigma, exact_average)
    tolerance = single("tolerance", tolerance, zero=False)
    return spectrum_bounds(snr, np.ones(snr.size), a, e, tolerance)
