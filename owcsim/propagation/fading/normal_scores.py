"""A distribution, held as its normal score z = Φ⁻¹(cdf) against a variable.

The score is smooth and nearly straight where the cdf spans thirty decades, so a spline of it keeps
the relative accuracy of both tails.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy.special import ndtri

from owcsim.arrays import Floats

REACH = 12.0
"""The score up to which tables run: a probability of 2e-33."""
_STEP = 0.12

Tails = Callable[[Floats], tuple[Floats, Floats]]
"""Gives the probabilities below and above each value."""


def normal_density(score: Floats) -> Floats:
    return np.asarray(np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))


def score_of(below: Floats, above: Floats) -> Floats:
    """Return the normal score, from whichever tail is the smaller and so the more exact."""
    depth = ndtri(np.clip(np.minimum(below, above), 1e-300, 1))
    return np.where(below < above, depth, -depth)


class MonotoneSpline:
    """A spline through rising points, which runs on straight beyond them.

    Through `kinked` points it is less smooth, so that it does not overshoot them.
    """

    def __init__(self, x: Floats, y: Floats, kinked: bool = False) -> None:
        self._spline = (
            scipy.interpolate.PchipInterpolator(x, y)
            if kinked
            else scipy.interpolate.CubicSpline(x, y)
        )
        self._ends = x[0], x[-1]
        self._slopes = np.diff(y)[[0, -1]] / np.diff(x)[[0, -1]]

    def __call__(self, x: Floats) -> Floats:
        inside = np.clip(x, *self._ends)
        return np.asarray(self._spline(inside) + (x - inside) * self._beyond(x))

    def _beyond(self, x: Floats) -> Floats:
        return np.asarray(np.where(x < self._ends[0], self._slopes[0], self._slopes[1]))

    def slope(self, x: Floats) -> Floats:
        inside = np.clip(x, *self._ends)
        return np.asarray(np.where(x == inside, self._spline(inside, 1), self._beyond(x)))


def tabulate(tails: Tails, seeds: Floats) -> tuple[Floats, Floats]:
    """Return values that span `seeds`, and their scores. Wide steps in the score are halved."""
    values = np.unique(seeds)
    scores = score_of(*tails(values))
    for _ in range(40):
        coarse = np.diff(np.clip(scores, -REACH, REACH)) > _STEP
        coarse |= (scores[:-1] < REACH) & (scores[1:] > -REACH) & (np.diff(scores) > 2 * _STEP)
        if not coarse.any():
            break
        middles = (values[:-1] + values[1:])[coarse] / 2
        places = np.flatnonzero(coarse) + 1
        values = np.insert(values, places, middles)
        scores = np.insert(scores, places, score_of(*tails(middles)))
    rising = np.diff(np.maximum.accumulate(scores), prepend=-np.inf) > 1e-6
    kept = rising & (np.abs(scores) < REACH + 2 * _STEP)
    return values[kept], scores[kept]
