"""The tails of a weighted sum of avalanches and Gaussian noise, by the saddle-point method.

Shot noise is skewed, and at an error rate of 1e-12 even a slight skew counts many times over. With
K the cumulant generating function, each s gives a point t = K'(s) and its normal score
r = w + ln(u/w)/w, where w² = 2(st − K) and u = s√K'' (Barndorff-Nielsen's form). The score is
almost linear in t, and exactly so for Gaussian noise, so a table over s serves every threshold.

Where one large avalanche decides the tail, s nears the branch point of K and that form is low by
up to a half. The tail is then integrated along a line in the complex plane.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from owcsim.arrays import Complexes, Floats, Integers

_SCORES = 0.3, 40.0
_RATIO = 1.07  # between neighbouring values of s
_LARGEST_EXPONENT = 20.0
_SAMPLES_AT_ONCE = 1024
# In units of the branch point: the line, its nodes, the blur that ends it, and the farthest point.
_LINE, _NODES, _BLUR, _FARTHEST = 0.7, np.arange(0.5, 2048) * 2 * math.pi / 160, 0.1, 60


def _avalanche(x: Floats, spread: float, orders: slice) -> Floats:
    """Return E[exp(xG)] − 1 − x and its derivatives, for an inverse Gaussian gain of mean 1."""
    root = np.sqrt(1 - 2 * spread * x)
    u = 2 * x / (1 + root)
    more, slope, bend = np.expm1(u), 1 / root, spread / root
    terms = [more - u + spread * u**2 / 2, (more + spread * u) * slope]
    if orders.stop > len(terms):
        second = (more + 1) * slope**2
        terms += [
            second * (1 + bend),
            second * slope * (1 + 3 * bend * (1 + bend)),
            second * slope**2 * (1 + bend * (6 + 15 * bend * (1 + bend))),
        ]
    return np.stack(terms[orders])


def _places(rising: Floats, points: Floats) -> Integers:
    """Return how many of a row of `rising` lie below each of that row's `points`, by bisection."""
    below, rows = np.zeros(points.shape, np.int64), np.arange(len(points))[:, None]
    for bit in reversed(range((size := rising.shape[1]).bit_length())):
        tried = np.minimum(below + (1 << bit), size)
        below = np.where(rising[rows, tried - 1] < points, tried, below)
    return below


@dataclass(frozen=True, eq=False)
class CompoundPoisson:
    """Σ weight·(charge − its mean) over samples, plus Gaussian noise of variance `thermal`.

    `counts` has a row of mean photoelectrons for each case, and a column for each of `weights`.
    Each photoelectron has a gain of mean 1 and mean square `excess`.
    """

    counts: Floats
    weights: Floats
    excess: float
    thermal: Floats | float

    @property
    def variances(self) -> Floats:
        return self.excess * (self.counts @ self.weights**2) + self.thermal

    @property
    def _spread(self) -> float:
        """One over twice the x at which E[exp(xG)] becomes infinite."""
        return self.excess - 1

    def _cumulants(self, counts: Floats, weights: Floats, s: Floats, orders: slice) -> Floats:
        """Return those `orders` of K's derivatives, for a column of samples' `weights`."""
        terms = _avalanche(weights * s, self._spread, orders)
        return np.asarray(counts @ (terms * weights ** np.arange(5)[orders, None, None]))

    def _complex_cumulant(self, counts: Floats, x: Complexes) -> Complexes:
        """Return K, for x[sample, node] = weight·s."""
        return np.asarray(counts @ (np.expm1(2 * x / (1 + np.sqrt(1 - 2 * self._spread * x))) - x))

    def _largest(self, sign: int) -> float:
        return max(float((sign * self.weights).max()), 1e-3 * float(np.abs(self.weights).max()))

    def _branch_point(self, sign: int) -> float:
        """Return the s with this `sign` beyond which K is infinite."""
        return sign / (2 * max(self._spread, 1e-9) * self._largest(sign))

    def _far_tails(self, branch: float, cases: Integers, points: Floats) -> Floats:
        """Return the tail beyond each point, ∫ exp(K(s) − st)/s ds/(2πi), for those `cases`."""
        unit = _LINE + 1j * _NODES
        s, rows = branch * unit, np.unique(cases)
        k = np.broadcast_to(self.thermal, len(self.counts))[rows, None] * s**2 / 2
        for start in range(0, self.weights.size, _SAMPLES_AT_ONCE):
            x = np.outer(self.weights[start:][:_SAMPLES_AT_ONCE] + 0j, s)
            k += self._complex_cumulant(self.counts[rows, start:][:, :_SAMPLES_AT_ONCE], x)
        k += _BLUR**2 * (unit**2 - 1) / 2  # which leaves an exponential tail as it is
        terms = np.exp(k[rows.searchsorted(cases)] - points[:, None] * s) / unit
        return np.asarray(terms.real.sum(axis=1) * (_NODES[1] - _NODES[0]) / math.pi)

    def _arguments(self, sign: int) -> Floats:
        """Return values of s with this `sign`, from the smallest up, at which K is finite."""
        deviations, largest = np.sqrt(self.variances), self._largest(sign)
        bound = abs(self._branch_point(sign))
        high = min(_SCORES[1] / deviations.min(), _LARGEST_EXPONENT / largest, 8 * bound)
        low = min(_SCORES[0] / deviations.max(), high / 100)
        even = np.geomspace(low, high, math.ceil(math.log(high / low, _RATIO)))
        return np.asarray(-sign * bound * np.expm1(-even / bound))

    def _total(self, s: Floats, orders: slice) -> Floats:
        """Return those `orders` of K's derivatives as [order, case, s], with the Gaussian noise."""
        gaussian = np.stack([s**2 / 2, s, np.ones(s.size), 0 * s, 0 * s])[orders, None]
        k = np.broadcast_to(self.thermal, len(self.counts))[:, None] * gaussian
        for start in range(0, self.weights.size, _SAMPLES_AT_ONCE):
            part = slice(start, start + _SAMPLES_AT_ONCE)
            k += self._cumulants(self.counts[:, part], self.weights[part, None], s, orders)
        return np.asarray(k)

    def scores(self, points: Floats) -> tuple[Floats, Floats]:
        """Return r with P(noise < point) = Φ(r), for a row of `points` in each case.

        With it comes the size of the series' next term, as a share of the smaller tail.
        """
        s = np.concatenate([self._arguments(-1)[::-1], self._arguments(1)])
        after = _places(self._total(s, slice(1, 2))[0], points).clip(1, s.size - 1)
        used, ends = np.unique(np.stack([after - 1, after]), return_inverse=True)
        ends, cases = ends.reshape(2, *after.shape), np.arange(len(points))[:, None]
        value, t, variance, third, fourth = self._total(s[used], slice(5))[:, cases, ends]
        s = s[used][ends]
        w = np.sign(s) * np.sqrt(2 * (s * t - value))
        r = w + np.log(s * np.sqrt(variance) / w) / w
        along = (points - t[0]) / np.maximum(t[1] - t[0], 1e-9 * np.sqrt(self.variances)[:, None])
        skew = third / variance / np.sqrt(variance)
        next_term = np.abs(fourth / variance / variance / 8 - 5 * skew**2 / 24).max(axis=0)
        scores = r[0] + along * (r[1] - r[0])
        for sign in (1, -1):
            branch = self._branch_point(sign)
            if (far := (s[0] / branch > _LINE) & (points * branch < _FARTHEST)).any():
                tails = self._far_tails(branch, np.nonzero(far)[0], points[far])
                scores[far], next_term[far] = -sign * ndtri(tails.clip(1e-300, 0.5)), 0.01
        return scores, next_term


@dataclass(frozen=True, eq=False)
class ChiSquareSum(CompoundPoisson):
    """The same behind an optical preamplifier, in units of the ASE in a mode.

    Half a noncentral chi-square variate is a sum of exponential gains, whose `excess` is 2: a
    Poisson number for the signal, and one for each of a sample's `modes`.
    """

    modes: float

    @property
    def variances(self) -> Floats:
        return super().variances + self.modes * float(self.weights @ self.weights)

    @property
    def _spread(self) -> float:
        return 0.5

    def _cumulants(self, counts: Floats, weights: Floats, s: Floats, orders: slice) -> Floats:
        x, powers = weights * s, weights ** np.arange(5)[orders, None, None]
        u = 1 / (1 - x)
        signal = np.stack([x * x * u, x * u * (1 + u), 2 * u**3, 6 * u**4, 24 * u**5])[orders]
        ase = np.stack([-np.log1p(-x) - x, x * u, u**2, 2 * u**3, 6 * u**4])[orders]
        return np.asarray(counts @ (signal * powers) + self.modes * (ase * powers).sum(1)[:, None])

    def _complex_cumulant(self, counts: Floats, x: Complexes) -> Complexes:
        return np.asarray(counts @ (x * x / (1 - x)) - self.modes * (np.log(1 - x) + x).sum(axis=0))
