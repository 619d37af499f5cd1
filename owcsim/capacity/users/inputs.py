"""Inputs to try, and lower bounds on what a receiver learns from two of them added together."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy.special import exprel, log_ndtr, ndtr, softmax, xlogy

from owcsim.arrays import Floats
from owcsim.capacity.apertures.cost import exponential_mean
from owcsim.capacity.information import lagrange_multiplier, mutual_information
from owcsim.capacity.noise import NOISE_ENTROPY, REACH

MAX_LEVELS = 1024
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def _entropy_power(entropy: float) -> float:
    """Return the variance of the Gaussian that has this `entropy`."""
    return math.exp(2 * (entropy - NOISE_ENTROPY))


@dataclass(frozen=True, eq=False)
class Signal:
    """An input that is known by its variance and its entropy power alone."""

    variance: float
    entropy_power: float

    def information(self, g: float) -> tuple[float, float]:
        """Return both ends of I(X; gX + Z), for unit noise."""
        return math.log1p(g * g * self.entropy_power) / 2, math.log1p(g * g * self.variance) / 2

    @cached_property
    def negentropy(self) -> float:
        """The divergence from the Gaussian of the same variance: what its rates may lose."""
        return math.log(self.variance / self.entropy_power) / 2 if self.entropy_power else math.inf

    def scaled(self, factor: float) -> "Signal":
        return Signal(self.variance * factor**2, self.entropy_power * factor**2)


def tilted(points: Floats, average: float, shape: Floats | float = 0.0) -> Floats:
    """Return probabilities ∝ exp(`shape` − r·x), for the least r ≥ 0 that meets `average`."""
    price = lagrange_multiplier(shape, points, average)
    return np.asarray(softmax(shape - (price and price + 1e-11 / points.max()) * points))


@dataclass(frozen=True, eq=False)
class Constellation(Signal):
    points: Floats
    probabilities: Floats

    @classmethod
    def of(cls, points: Floats, probabilities: Floats) -> Self:
        variance = float(probabilities @ (points - probabilities @ points) ** 2)
        return cls(variance, 0.0, points, probabilities)

    @classmethod
    def even(cls, count: int, span: float, average: float) -> Self:
        """Return evenly spaced levels from 0 to `span`, with geometric probabilities."""
        points = np.linspace(0, span, count)
        return cls.of(points, tilted(points, average))

    @cached_property
    def _known(self) -> dict[float, float]:
        return {}

    def information(self, g: float) -> tuple[float, float]:
        if g not in self._known:
            self._known[g] = mutual_information(self.points, self.probabilities, g)
        return self._known[g] - 1e-12, self._known[g] + 1e-12


@dataclass(frozen=True, eq=False)
class TruncatedExponential(Signal):
    """The density ∝ exp(−`tilt`·x/`length`) on [0, `length`]."""

    length: float
    tilt: float

    @classmethod
    def of(cls, length: float, tilt: float) -> Self:
        entropy = math.log(length * exprel(-tilt)) + tilt * float(exponential_mean(tilt))
        spread = 1 / tilt**2 - 0.25 / math.sinh(tilt / 2) ** 2 if tilt > 0.01 else 1 / 12
        return cls(spread * length**2, _entropy_power(entropy), length, tilt)

    @classmethod
    def within(cls, peak: float, average: float) -> Self:
        """Return the input with the most entropy."""
        length = min(peak, 30 * average)
        if average >= length / 2:
            return cls.of(length, 0.0)
        return cls.of(
            length,
            scipy.optimize.brentq(lambda t: float(exponential_mean(t)) - average / length, 0, 31),
        )

    def information(self, g: float) -> tuple[float, float]:
        if g * g * self.variance < 1e-4:
            return super().information(g)
        length = g * self.length
        rate, near = self.tilt / length, np.arange(-REACH, REACH + 1)
        edges = np.unique(np.concatenate([near, length + near, np.linspace(0, length, 31)]))
        halves = np.diff(edges)[:, None] / 2
        y = edges[:-1, None] + halves * (1 + _NODES)
        low, high = y - rate - length, y - rate
        low, high = np.where(low + high > 0, (-high, -low), (low, high))
        inside = log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high)))
        logarithm = inside + rate * (rate / 2 - y) - math.log(length * exprel(-self.tilt))
        found = -float((halves * _WEIGHTS * np.exp(logarithm) * logarithm).sum()) - NOISE_ENTROPY
        return found - 1e-9, found + 1e-9

    def entropy_over(self, g: float, points: Floats, probabilities: Floats) -> float:
        """Return the entropy of gX plus an independent choice among `points`."""
        length = g * self.length
        edges = np.unique(np.append(points, points + length))
        widths = np.diff(edges)
        places = (edges[:-1, None] - points) / length
        covering = np.abs(places + widths[:, None] / (2 * length) - 0.5) < 0.5
        shapes = covering * np.exp(-self.tilt * places.clip(0, 1))
        heights = shapes @ probabilities / (length * exprel(-self.tilt))
        tilts = self.tilt * widths / length
        masses = heights * widths * exprel(-tilts)
        return float(masses @ (tilts * exponential_mean(tilts)) - xlogy(masses, heights).sum())


def truncated_gaussians(peak: float, average: float) -> list[Signal]:
    """Return Gaussians cut to [0, `peak`], from narrow to wide, whose means meet `average`."""
    mean = min(average, peak / 2)
    top, widths = min(peak / mean, 60.0), np.geomspace(0.2, 4, 12)

    def moments(centres: Floats) -> tuple[Floats, Floats, Floats]:
        low, high = -centres / widths, (top - centres) / widths
        mass = ndtr(-low) - ndtr(-high)
        at_low, at_high = np.exp(-(np.array([low, high]) ** 2) / 2) / math.sqrt(2 * math.pi) / mass
        return mass, at_low - at_high, low * at_low - high * at_high

    below, above = -2 * widths**2 - 1, np.ones(widths.size)
    for _ in range(40):
        middle = (below + above) / 2
        over = middle + widths * moments(middle)[1] > 1
        below, above = np.where(over, (below, middle), (middle, above))
    mass, shift, skew = moments(below)
    scales = (mean * widths) ** 2
    return list(map(Signal, scales * (1 + skew - shift**2), scales * mass**2 * np.exp(skew)))


class MacRates(NamedTuple):
    """Lower bounds (nats) at one receiver of Y = g1·X1 + g2·X2 + Z."""

    conditional: tuple[float, float]
    """Each user's information, given the other's signal."""
    as_noise: tuple[float, float]
    """Each user's information, with the other's signal as noise."""
    sum_rate: float


def _sum_rate(first: Signal, second: Signal, g1: float, g2: float) -> float:
    """Return a lower bound on I(X1, X2; Y)."""
    if isinstance(first, Constellation):
        if (
            isinstance(second, Constellation)
            and first.points.size * second.points.size <= MAX_LEVELS
        ):
            points = np.add.outer(g1 * first.points, g2 * second.points).ravel()
            probabilities = np.outer(first.probabilities, second.probabilities).ravel()
            return mutual_information(points, probabilities) - 1e-12
        if (
            isinstance(second, TruncatedExponential)
            and g2 * second.length > 1e-6 * g1 * first.points[-1] > 0
        ):
            entropy = second.entropy_over(g2, g1 * first.points, first.probabilities)
            return math.log1p(_entropy_power(entropy)) / 2
    elif isinstance(second, Constellation):
        return _sum_rate(second, first, g2, g1)
    return math.log1p(g1 * g1 * first.entropy_power + g2 * g2 * second.entropy_power) / 2


def mac_rates(first: Signal, second: Signal, g1: float, g2: float) -> MacRates:
    """Return what a receiver with gains `g1` and `g2` learns of two independent signals."""
    one, two = first.information(g1), second.information(g2)
    sum_rate = max(_sum_rate(first, second, g1, g2), one[0], two[0])

    def as_noise(signal: Signal, g: float, other: tuple[float, float], noise: float) -> float:
        linear = math.log1p(g * g * signal.variance / (1 + noise)) / 2 - signal.negentropy
        return max(sum_rate - other[1], linear, 0.0)

    alone = (
        as_noise(first, g1, two, g2 * g2 * second.variance),
        as_noise(second, g2, one, g1 * g1 * first.variance),
    )
    return MacRates((one[0], two[0]), alone, max(sum_rate, alone[0] + two[0], alone[1] + one[0]))
