"""Maximum-likelihood decisions among labelled points, in one dimension or several."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from owcsim.arrays import Bits, Floats, Integers
from owcsim.compiled import compiled
from owcsim.modems import gray

_NEGLIGIBLE = 60.0
"""A point whose squared distance exceeds the least by this is e⁻³⁰ times as likely."""


@compiled
def _near(sample: Floats, points: Floats, reach: float, distances: Floats) -> tuple[int, int, int]:
    """Fill in the squared `distances` of the points within `reach` of the least, and some more.

    Return their range, and the nearest. The points rise in their first coordinate.
    """
    low, high = 0, len(points)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if points[middle, 0] < sample[0] else (low, middle)
    least, nearest = np.inf, 0
    while True:
        below = (sample[0] - points[low - 1, 0]) ** 2 if low else np.inf
        above = (sample[0] - points[high, 0]) ** 2 if high < len(points) else np.inf
        if not min(below, above) < least + reach:
            return low, high, nearest
        if below < above:
            index = low = low - 1
        else:
            index, high = high, high + 1
        total = 0.0
        for axis in range(sample.size):
            total += (sample[axis] - points[index, axis]) ** 2
        distances[index] = total
        if total < least:
            least, nearest = total, index


@compiled
def _nearest(samples: Floats, points: Floats) -> Integers:
    found, distances = np.empty(len(samples), np.int64), np.empty(len(points))
    for i in range(len(samples)):
        found[i] = _near(samples[i], points, 0.0, distances)[2]
    return found


@compiled
def _ratios(samples: Floats, points: Floats, bits: Bits) -> Floats:
    width = bits.shape[1]
    ratios, distances = np.empty((len(samples), width)), np.empty(len(points))
    sums = np.empty((2, width))
    for i in range(len(samples)):
        low, high, nearest = _near(samples[i], points, _NEGLIGIBLE, distances)
        for k in range(width):
            sums[0, k] = sums[1, k] = math.exp(-_NEGLIGIBLE / 2)
        for index in range(low, high):
            excess = distances[index] - distances[nearest]
            if excess < _NEGLIGIBLE:
                likelihood = math.exp(-excess / 2)
                for k in range(width):
                    sums[bits[index, k], k] += likelihood
        for k in range(width):
            ratios[i, k] = sums[0, k] / sums[1, k]
    return ratios


@dataclass(frozen=True, eq=False)
class PointDemodulator:
    """Takes samples[symbol, receiver], and turns them so that the noise is 1 along each axis."""

    origin: Floats
    turn: Floats
    points: Floats
    bits: Bits

    @classmethod
    def of(cls, means: Floats, sigmas: Floats) -> Self:
        """Return the receiver of Gray-labelled levels whose samples have means[level, case, :].

        The cases are equally likely, and stand for what other streams add.
        """
        order, cases, receivers = means.shape
        origin = means.mean(axis=(0, 1))
        whitened = (means - origin).reshape(-1, receivers) / sigmas
        axes = np.linalg.svd(whitened, full_matrices=False)[2].T
        points = whitened @ axes
        rising = np.argsort(points[:, 0])
        bits = np.repeat(gray.labels(order), cases, axis=0)
        return cls(origin, axes / sigmas[:, None], points[rising], bits[rising])

    def decide(self, samples: Floats) -> Bits:
        nearest = _nearest((samples - self.origin) @ self.turn, self.points)
        return np.ravel(self.bits.take(nearest, axis=0))

    def likelihood_ratios(self, samples: Floats) -> Floats:
        return np.ravel(
            np.log(_ratios((samples - self.origin) @ self.turn, self.points, self.bits))
        )
