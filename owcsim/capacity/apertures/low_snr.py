"""The input that spreads the output most, which is the best at low SNR."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import logsumexp

from owcsim.arrays import Floats, Integers
from owcsim.capacity.apertures.cost import Cost
from owcsim.capacity.apertures.mimo_channel import MimoChannel, Rate, RatesAndBounds
from owcsim.capacity.arguments import checked_gains, one
from owcsim.capacity.information import mutual_information
from owcsim.notes import warn


@dataclass(frozen=True, eq=False)
class BinaryInput:
    """A maximally correlated OOK input: a transmitter is on only while all of higher duty are.

    Attributes
    ----------
    slope
        The tutorial's η, or γ for one receiver: at low SNR, C → slope·(A/σ)²/2 nats a symbol.
    duties
        Each transmitter's duty cycle, the probability that it is at its peak.
    """

    slope: float
    duties: Floats

    @property
    def points(self) -> Floats:
        """A row of zeros and ones for each pattern, from all off to all on."""
        place = np.argsort(np.argsort(-self.duties, kind="stable"))
        return (place < np.arange(place.size + 1)[:, None]).astype(float)

    @property
    def probabilities(self) -> Floats:
        """The probability of each of `points`."""
        return -np.diff(np.concatenate([[1], np.sort(self.duties)[::-1], [0]]))


def _output_variance(gram: Floats, duties: Floats) -> float:
    return float((gram * np.minimum.outer(duties, duties)).sum() - duties @ gram @ duties)


class _DutyOptimiser:
    """Maximises Σ M_ij·(min(a_i, a_j) − a_i·a_j), which is concave. a = `scale`·b, with b ≤ 1."""

    def __init__(self, gram: Floats, limits: Floats, costs: Floats) -> None:
        self.scale = float(limits.max())
        self.gram, self.limits, self.costs = gram, limits / self.scale, costs * self.scale

    def in_order(self, order: Integers, start: Floats) -> Floats:
        """Return the best b that falls along `order`, where the function is a plain quadratic."""
        gram = self.gram[np.ix_(order, order)]
        linear = gram.diagonal() + 2 * np.tril(gram, -1).sum(axis=1)
        rows = np.vstack([np.diff(np.eye(order.size), axis=0), self.costs[order]])

        def loss(b: Floats) -> tuple[float, Floats]:
            gradient = self.scale * gram @ b
            return float((gradient - linear) @ b), 2 * gradient - linear

        found = scipy.optimize.minimize(
            loss,
            start[order],
            jac=True,
            method="SLSQP",
            bounds=[(0.0, top) for top in self.limits[order]],
            constraints=scipy.optimize.LinearConstraint(
                rows, -np.inf, np.append(np.zeros(order.size - 1), 1)
            ),
            options={"ftol": 1e-15, "maxiter": 300},
        )
        best = found.x[np.argsort(order)].clip(0, self.limits)
        return np.asarray(best / max(self.costs @ best, 1.0))

    def bound(self, near: Floats) -> tuple[float, Floats]:
        """Return the maximum with the quadratic term made linear at `near`, and its place."""
        first, second = np.nonzero(np.triu(self.gram, 1))
        count, gradient = near.size, self.scale * self.gram @ near
        # After b come the minima of the pairs, each held below both of its members.
        index = np.arange(2 * first.size)
        entries = np.concatenate([np.ones(index.size), -np.ones(index.size), self.costs])
        down = np.concatenate([index, index, np.full(count, index.size)])
        across = np.concatenate([count + index % max(first.size, 1), first, second, range(count)])
        rows = sparse.csr_array((entries, (down, across)))
        objective = np.append(self.gram.diagonal() - 2 * gradient, 2 * self.gram[first, second])
        tops = np.append(self.limits, np.minimum(self.limits[first], self.limits[second]))
        sides = np.append(np.zeros(2 * first.size), 1)
        ranges = [(0.0, float(top)) for top in tops]
        found: Any = scipy.optimize.linprog(-objective * 1e4, rows, sides, bounds=ranges)  # type: ignore[call-overload]
        # Any prices prove a bound, so the solver's own accuracy does not enter it.
        prices = np.maximum(-found.ineqlin.marginals, 0) / 1e4
        bound = prices[-1] + np.maximum(objective - rows.T @ prices, 0) @ tops + near @ gradient
        return self.scale * float(bound), np.asarray(found.x)[:count]


def max_variance_input(channel: MimoChannel) -> tuple[BinaryInput, float]:
    """Return the input with the largest trace of Cov(GX), as its slope, and a bound on that."""
    swings = channel.gains * channel.peaks
    gram = swings.T @ swings
    size = float(gram.sum())
    if (channel.averages >= channel.peaks / 2).all() and channel.total >= channel.peaks.sum() / 2:
        return BinaryInput(size / 4, np.full(channel.count, 0.5)), size / 4
    limits = np.minimum(channel.averages, channel.total) / channel.peaks
    search = _DutyOptimiser(gram / size, limits, channel.peaks / channel.total)
    best, toward, upper = np.zeros(channel.count), gram.sum(axis=0) / channel.peaks, math.inf
    for _ in range(30):
        best = search.in_order(np.lexsort([-toward, -best.round(7)]), best)
        bound, toward = search.bound(best)
        value, upper = _output_variance(search.gram, search.scale * best), min(upper, bound)
        if upper <= value * (1 + 1e-6):
            break
    return BinaryInput(size * value, search.scale * best), size * max(upper, value)


def _gmi_lower_bound(outputs: Floats, probabilities: Floats, powers: Floats) -> float:
    """Return a lower bound on the information in vector `outputs`, tight as they shrink.

    It is the rate of a decoder with the Gaussian metric to a power s, after Jensen's inequality
    over the noise.
    """
    outputs, probabilities = outputs[probabilities > 0], probabilities[probabilities > 0]
    centred = outputs - probabilities @ outputs
    products = centred @ centred.T
    rates = [0.0]
    for s in powers:
        exponents = s * products + (s * s - s) / 2 * products.diagonal()
        if np.abs(exponents).max() < 1:
            logarithms = np.log1p(np.expm1(exponents) @ probabilities)
        else:
            logarithms = logsumexp(exponents, axis=1, b=probabilities)
        rates.append(float(probabilities @ (s / 2 * products.diagonal() - logarithms)))
    return max(rates)


def binary_input_bounds(channel: MimoChannel) -> RatesAndBounds:
    """Return the rate of the maximum-variance input and the variance bound, given peaks."""
    if np.isinf(channel.peaks).any():
        return {}, {}
    found, variance = max_variance_input(channel)
    points, used = found.points * channel.peaks, found.probabilities > 0
    outputs = points @ channel.gains.T
    nats = _gmi_lower_bound(outputs, found.probabilities, np.geomspace(1e-3, 1, 120))
    if len(channel.gains) == 1:
        nats = max(nats, mutual_information(outputs[:, 0], found.probabilities) - 1e-12)
    rate = Rate(nats, found.duties * channel.peaks, points[used], found.probabilities[used])
    rank = int(np.linalg.matrix_rank(channel.gains * channel.equal_means()))
    return {"correlated_binary": rate}, {"variance": rank / 2 * math.log1p(variance / rank)}


def _max_variance_pmf(cost: Cost) -> Floats:
    """Return the probabilities of the knots that give the most variance at a mean cost of 1.

    Three points are enough to fix the mean and the cost, and one of them is zero. With the whole
    cost spent, the variance is a parabola in the share that the higher of the others spends.
    """
    levels, costs = cost.knots[1:], cost.values[1:]
    duties = np.minimum(0.5, 1 / costs)
    pairs = levels**2 * duties * (1 - duties)
    means, squares = levels / costs, levels**2 / costs
    with np.errstate(all="ignore"):
        fall = means - means[:, None]
        share = ((squares - squares[:, None]) / (2 * fall) - means[:, None]) / fall
        low, high = (1 - share) / costs[:, None], share / costs
        triples = squares[:, None] - means[:, None] ** 2 + (share * fall) ** 2
        triples[~((low > 0) & (high > 0) & (low + high < 1))] = 0
    pmf = np.zeros(levels.size)
    if triples.max() > pairs.max():
        best = np.unravel_index(triples.argmax(), triples.shape)
        pmf[list(best)] = low[best], high[best]
    else:
        pmf[pairs.argmax()] = duties[pairs.argmax()]
    return np.append(1 - pmf.sum(), pmf)


def low_snr_miso_bounds(cost: Cost, peaks: Floats) -> RatesAndBounds:
    """Return `binary_input_bounds` in closed form, for one receiver and lamps that fill in turn."""
    p = _max_variance_pmf(cost)
    levels, used = cost.knots[p > 0], p[p > 0]
    variance = float(used @ (levels - used @ levels) ** 2)
    if variance < 1e-5:
        nats = _gmi_lower_bound(levels[:, None], used, np.ones(1))
    else:
        nats = mutual_information(levels, used) - 1e-12
    rate = Rate(nats, peaks * np.cumsum(p[:0:-1])[::-1])
    return {"correlated_binary": rate}, {"variance": math.log1p(variance) / 2 * (1 + 1e-9)}


def low_snr_slope(gains: ArrayLike, alpha: float | None = None) -> BinaryInput:
    """Return the low-SNR slope of the capacity of Y = GX + Z, and the input that achieves it.

    It is the maximum of Σ_ij (GᵀG)_ij·min(a_i, a_j)·(1 − max(a_i, a_j)), over duty cycles with Σ
    a_i ≤ α.

    Parameters
    ----------
    gains
        G, with a row for each receiver, or one receiver's row.
    alpha
        α, the limit on Σ E[X_j] over the peak of one transmitter. If absent, there is none.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.

    Examples
    --------
    >>> round(low_snr_slope([3, 2, 1.5], alpha=1.5).slope, 4)
    10.5625
    """
    matrix = np.atleast_2d(checked_gains(gains, "a row or a matrix", 0, 1, 2))
    channel = MimoChannel.checked(matrix, 1.0, one("alpha", alpha), 1.0)
    if not channel.active.size:
        return BinaryInput(0.0, np.zeros(channel.count))
    found, upper = max_variance_input(channel.only(channel.active))
    if upper > found.slope * (1 + 1e-4):
        warn(f"The low-SNR slope is known only to lie between {found.slope:.6g} and {upper:.6g}.")
    return BinaryInput(found.slope, channel.spread(Rate(0, found.duties), channel.active).averages)
