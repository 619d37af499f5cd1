"""A Gaussian signal clipped to [0, peak], by Bussgang's theorem."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import ndtr

from owcsim.arrays import Floats


@dataclass(frozen=True)
class Clipped:
    """The output is `mean`, plus `gain` times the signal, plus uncorrelated `distortion`."""

    mean: float
    gain: float
    distortion: float
    """A variance."""


def _tail_moments(level: float) -> tuple[float, float, float]:
    """Return P(Z > level), and the mean and mean square of (Z − level)⁺, for a unit normal Z."""
    tail, density = float(ndtr(-level)), math.exp(-(level**2) / 2) / math.sqrt(2 * math.pi)
    return tail, density - level * tail, (1 + level**2) * tail - level * density


def clip_gaussian(bias: float, deviation: float, peak: float) -> Clipped:
    """Return Bussgang's decomposition of a Gaussian signal that is clipped to [0, A].

    The signal is scaled by K = Φ((A − b)/σ) − Φ(−b/σ). The variance of the distortion is that of
    the output less K²σ².

    Parameters
    ----------
    bias, deviation, peak
        The signal's mean b and standard deviation σ, and A, in any one unit.

    Examples
    --------
    >>> half = clip_gaussian(0, 1, 40)  # a half-wave rectifier
    >>> half.gain, round(half.distortion / (1 / 4 - 1 / (2 * math.pi)), 9)
    (0.5, 1.0)
    """
    under, under_mean, under_square = _tail_moments(bias / deviation)
    over, over_mean, over_square = _tail_moments((peak - bias) / deviation)
    shift, lost = under_mean - over_mean, under + over
    distortion = max(under_square + over_square - shift**2 - lost**2, 0.0)
    return Clipped(bias + deviation * shift, 1 - lost, deviation**2 * distortion)


def bias_for_mean(mean: float, deviation: float, peak: float) -> float:
    """Return the bias at which the clipped signal has this `mean`."""

    def excess(bias: float) -> float:
        return clip_gaussian(bias, deviation, peak).mean - mean

    return float(
        scipy.optimize.brentq(excess, -9 * deviation, peak + 9 * deviation, xtol=1e-13 * peak)
    )


def clip_half_gaussian(floor: float, deviation: float, peak: float) -> Clipped:
    """Return what clipping at `peak` makes of `floor` + the positive half of N(0, `deviation`²).

    A receiver of such a signal subtracts samples in pairs, of which one is at the floor. It sees
    a Gaussian clipped on both sides, whose distortion is shared between the two samples.
    """
    top = peak - floor
    both = clip_gaussian(top, deviation, 2 * top)
    mean = floor + deviation * (_tail_moments(0)[1] - _tail_moments(top / deviation)[1])
    return Clipped(mean, both.gain, both.distortion / 2)


class HalfGaussianSum:
    """The law of a sum of the positive halves of independent normals, of these `deviations`."""

    def __init__(self, deviations: Floats) -> None:
        self._values = np.linspace(0, 10 * math.hypot(*deviations), 1001)
        edges = np.append(-np.inf, self._values + self._values[1] / 2)
        masses = np.ones(1)
        for deviation in deviations:
            masses = np.convolve(masses, -np.diff(ndtr(-edges / deviation)))[: self._values.size]
        self._masses = masses

    def clipped(self, floor: float, deviation: float, peak: float) -> Clipped:
        """Return what clipping at `peak` makes of `floor` + `deviation` times the sum."""
        masses, cut = self._masses, np.maximum(self._values - (peak - floor) / deviation, 0)
        mean, lost = float(masses @ self._values), float(masses @ cut)
        centred = self._values - mean
        loss = float(masses @ (cut * centred) / (masses @ centred**2))
        rest = float(masses @ (cut - lost - loss * centred) ** 2)
        return Clipped(floor + deviation * (mean - lost), 1 - loss, deviation**2 * rest)
