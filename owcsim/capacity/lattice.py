"""The middle of the best input at high SNR: points one noise width apart, with known weights.

The weights are not normalised. They are scaled so that the dual function
f(x) = D(x) − price·(x − average) − level vanishes: exactly under Gaussian noise, and otherwise
to the fourth order in the distance from where the variance would be zero.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.capacity.noise import NOISE_ENTROPY, Noise

_NODES = 32


def _summation_rule(count: float) -> tuple[Floats, Floats]:
    """Return Gauss's nodes and weights for a sum over 0, 1, …, `count` − 1."""
    k = np.arange(1, min(_NODES, count))
    recurrence = np.sqrt(k * k * (1 - (k / count) ** 2) / (16 * k * k - 4))
    nodes, vectors = scipy.linalg.eigh_tridiagonal(np.zeros(k.size + 1), recurrence)
    return count * nodes + (count - 1) / 2, count * vectors[0] ** 2


@dataclass(frozen=True)
class Lattice:
    """`count` points, from `first` noise widths above zero in steps of `spacing`."""

    noise: Noise
    first: float
    spacing: float
    count: float
    average: float
    level: float

    def weights(self, variance: Floats, excess: Floats, price: float) -> Floats:
        """Return the weights of points of this `variance` that lie `excess` above the average."""
        slope = self.noise.slope
        if self.noise.is_poisson:
            curvature = price**2 / 2 + (math.expm1(price) - price - price**2 / 2) * (
                abs(price) > 1e-8
            )
            tilt = price / 2 - curvature * variance - 1 / (24 * variance)
        else:
            tilt = (math.log1p(price * slope) - price**2 * variance - slope**2 / (4 * variance)) / 2
        return self.spacing * np.exp(tilt - NOISE_ENTROPY - self.level - price * excess)

    def weights_at(self, points: Floats, price: float) -> Floats:
        return self.weights(self.noise.variance(points), points - self.average, price)

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        """A few points that stand for all, and how many each stands for."""
        start, nodes, counts = 0.0, [], []
        while start < self.count:
            size = min(self.count - start, np.ceil(8 * (self.noise.depth + self.first + start)))
            index, count = _summation_rule(size)
            nodes.append(self.first + self.spacing * (start + index))
            counts.append(count)
            start = self.count if size == self.count - start else start + size
        return self.noise.level(np.concatenate(nodes)), np.concatenate(counts)

    def moments(self, price: float) -> tuple[float, float]:
        """Return the sum of the weights, and of the weights times (x − average)."""
        points, counts = self._rule
        weights = counts * self.weights_at(points, price)
        return float(weights.sum()), float(weights @ (points - self.average))

    def dual(self, price: float, ends: Floats) -> tuple[float, float]:
        """Return the weighted sum of f over the lattice, and its highest value between `ends`.

        f changes over hundreds of points here, so it is sampled at the nodes and at the ends.
        """
        if not self.noise.slope:
            return 0.0, 0.0
        nodes, counts = self._rule
        centres = np.append(nodes, ends)
        values = np.array([self._dual_at(centre, price) for centre in centres.tolist()])
        return float(counts * self.weights_at(nodes, price) @ values[:-2]), float(values.max())

    def _dual_at(self, centre: float, price: float) -> float:
        near, step = self.noise.shifted(centre), 0.6
        x = near.level(self.spacing * np.arange(-18.0, 19))
        y = near.level(step * np.arange(-16.0, 17))
        logs = near.log_density(x[:, None], y)
        output = self.weights(near.variance(x), x + (centre - self.average), price) @ np.exp(logs)
        own = logs[x.size // 2]
        pmf = step * np.sqrt(near.variance(y)) * np.exp(own + near.log_base(y))
        return float(pmf @ (own - np.log(output))) - price * (centre - self.average) - self.level

    def points(self) -> Floats:
        return self.noise.level(self.first + self.spacing * np.arange(self.count, dtype=float))
