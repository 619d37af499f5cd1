"""Channels Y = X + Z, each with its own convex cost, whose mean costs add up to at most 1.

One price λ serves them all. A channel's weights p, which are not normalised, make the dual
function f(x) = D(x) − λ·cost(x) zero where p > 0 and negative elsewhere; D is the divergence from
q = Σ p·density. Interior-point Newton steps move the weights and the price together, and the
maxima of f join the points until the two ends meet.

The upper end holds for any q and any b ≥ 0 with E[b(x + Z)] ≥ f(x): the information less
λ·E[cost] is at most ln ∫ q·exp(b). An excess in f thus counts only as much as the weight near it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy.special import erf

from owcsim.arrays import Floats
from owcsim.capacity.apertures.cost import CLEAR, Cost, Shortened
from owcsim.capacity.barrier import Support, flanked_centres
from owcsim.capacity.dual import Dual, branch_and_bound, parabola_peak, remainder
from owcsim.capacity.noise import NOISE_ENTROPY, REACH, STEP, Noise, Outputs

_MAX_COST = 32.0  # levels whose priced cost exceeds this are covered by a tail alone
_SPREAD = 8  # b copies an excess over this many outputs on each side
_ROUNDS = 14


@dataclass(frozen=True)
class CostSolution:
    """The capacity is at most `price` + Σ `dual_values`, and these `fills` reach Σ `rates`."""

    price: float
    dual_values: Floats
    rates: Floats
    fills: list[Floats]
    """For each channel, the mean length that its input covers of each piece of the cost."""

    @property
    def lower(self) -> float:
        return float(self.rates.sum())

    @property
    def upper(self) -> float:
        return self.price + float(self.dual_values.sum())


def _significant_maxima(cells: Floats, slack: float) -> Floats:
    """Return the maxima of f, less those that together widen the bracket by under 5·`slack`."""
    centres, shifts, heights, gap_shares = cells[:, np.argsort(cells[0])]
    is_maximum = (heights == scipy.ndimage.maximum_filter1d(heights, 3)) & (heights > slack)
    places, gap_shares = (centres + shifts)[is_maximum], gap_shares[is_maximum] * _SPREAD
    order = np.argsort(gap_shares)
    return np.asarray(places[order][np.cumsum(gap_shares[order]) > 5 * slack])


class _Channel(Support):
    def __init__(self, cost: Cost, price: float, wide: bool = False) -> None:
        self.cost, self._wide = cost, wide
        self.short = Shortened(cost.up_to(_MAX_COST / price) if price else cost, wide)
        points = self.short.grid()
        widths = np.gradient(np.concatenate([[-2], points, points[-1:] + 2]))[1:-1]
        self.outputs = Outputs(Noise(), points[-1], STEP)
        self.place(points, widths * self.short.lattice_weights(points, price))

    def place(self, points: Floats, weights: Floats) -> None:
        super().place(points, weights)
        self.costs, self.offsets = self.short.cost(points), self.short.offset(points)

    def moments(self, weights: Floats, price: float) -> tuple[float, float]:
        """Return the total weight and the mean cost, with all that was cut out."""
        mass, moment = self.short.middle_moments(price)
        weights = weights * np.exp(-price * self.offsets)
        mass += float(weights.sum())
        return mass, (moment + float(weights @ (self.costs + self.offsets))) / mass

    def linearise(self, price: float, barrier: float) -> tuple[float, float]:
        """Return the mean cost after Newton's step, and its derivative in the price."""
        output = self.rows.mix(self.weights)
        dual = self.rows.divergences(output) - price * self.costs
        self.factorise(output, dual, self.costs, barrier)
        mass, mean = self.moments(self.weights, price)
        gradient = np.exp(-price * self.offsets) * (self.costs + self.offsets - mean) / mass
        sensitivity = -float(gradient @ self.per_price)
        if self.short.removed.any():
            delta = 1e-6 * (price + 1 / self.short.whole.values[-1])
            sensitivity += (self.moments(self.weights, price + delta)[1] - mean) / delta
        return mean + float(gradient @ self.newton), sensitivity

    def tail(self, price: float) -> float:
        """Return the weight of a Laplace density that makes f ≤ 0 on the levels left out."""
        kept = self.short.whole
        if kept.knots[-1] >= self.cost.knots[-1] and kept.values[-1] >= self.cost.values[-1]:
            return 0.0
        decay = min(price * float(kept.slopes[-1]), 1.0)
        height = math.exp(0.8 * decay - NOISE_ENTROPY - price * kept.values[-1])
        return 2 * height / decay if decay else math.inf

    def _excess(self, output: Floats, masses: Floats, price: float, slack: float) -> Floats:
        """Return a bound on f, where positive, round each output. Note where f has maxima."""
        cost, divergence = self.short.cost, Dual(self.outputs, np.log(output))
        masses = scipy.ndimage.maximum_filter1d(masses, 2 * _SPREAD + 1)
        floors = slack * (1 + 1 / (masses.size * masses + 1e-9))
        excess = np.zeros(output.size)

        def enclose(centres: Floats, radii: Floats) -> list[Any]:
            value, slope, curvature, rest = divergence.expand(centres)
            slope = slope - price * cost.slopes[cost.piece(centres)]
            shift, height = parabola_peak(value - price * cost(centres), slope, curvature, radii)
            error, index = rest * remainder(radii), np.rint((centres + REACH) / STEP).astype(int)
            loose = error > np.maximum(floors[index], np.maximum(0.1 * height, -height))
            np.maximum.at(excess, index[~loose], (height + error)[~loose])
            return [loose, centres, shift, height, height * masses[index]]

        edges = np.union1d(cost.knots, np.arange(0, cost.knots[-1], 0.5))
        self._maxima = _significant_maxima(branch_and_bound(edges, enclose), slack)
        return excess

    def evaluate(self, price: float, slack: float) -> tuple[float, float, float, Floats]:
        """Return the dual bound, and the input's rate, mean cost and fills."""
        weights = self.short.blend(self.points, self.weights, price)
        output, (mass, mean) = self.rows.mix(weights), self.moments(weights, price)
        dual = self.rows.divergences(output) - price * self.costs
        gain = float(weights * np.exp(-price * self.offsets) @ dual) / mass
        offsets = self.short.offset(STEP * np.arange(output.size) - REACH)
        # ln q curves down by at most 1, so neighbouring outputs bound q between them.
        masses = 1.01 * scipy.ndimage.maximum_filter1d(output * np.exp(-price * offsets), 3) / mass
        excess = self._excess(output, masses, price, slack)
        lift = scipy.ndimage.maximum_filter1d(excess, 2 * _SPREAD + 1) / erf(
            (_SPREAD * STEP - 0.25) / 2**0.5
        )
        extra = float(masses @ np.expm1(np.minimum(lift, 500))) + self.tail(price) / mass
        bound = math.log(mass) + math.log1p(extra) + (1e-9 if self.short.removed.any() else 1e-14)
        fills = np.zeros(self.cost.lengths.size)
        fills[: self.short.removed.size] = self.short.fills(self.points, weights, price)
        return (bound, math.log(mass) + price * mean + gain, float(fills @ self.cost.slopes), fills)

    def refined(self, price: float, tolerance: float) -> "_Channel":
        """Return the channel for the next round: with more points, or with less left out."""
        top_cost = price * self.short.whole.values[-1]
        if self.tail(price) > tolerance / 100 and top_cost < _MAX_COST - 1:
            return _Channel(self.cost, price, self._wide)
        if not self._maxima.size:
            return self
        centres = flanked_centres(self.points, self.weights, self._maxima)
        places = np.setdiff1d(np.append(self._maxima, centres), self.points)
        inside = (places > 0) & (places < self.points[-1])
        places = places[inside & (self.short.clearance(places) > CLEAR)]
        if not (places.size or self._wide) and self.short.removed.size > 1:
            return _Channel(self.cost, price, wide=True)
        self.insert(places)
        return self


def _initial_price(costs: Sequence[Cost]) -> float:
    """Return the price at high SNR, with the lower end widened by the noise."""
    margin = 2.0
    widened = [Cost(np.append(margin, c.lengths), np.append(c.slopes[0], c.slopes)) for c in costs]

    def excess_cost(logarithm: float) -> float:
        price = math.exp(logarithm)
        means = (c.exponential(price)[1] - margin * c.slopes[0] for c in widened)
        return float(sum(max(mean, 0.0) for mean in means)) - 1

    return (
        0.0
        if excess_cost(-120) <= 0
        else math.exp(scipy.optimize.brentq(excess_cost, -120, 20, xtol=1e-6))
    )


def _central_path(channels: list[_Channel], price: float, budget: float, goal: float) -> float:
    """Follow the central path down to weight × slack = `goal`. Return the price of `budget`."""
    barrier, unit = max(goal, 1e-3), 1 / max(float(c.short.whole.values[-1]) for c in channels)
    for channel in channels:
        channel.start(barrier)
    for _ in range(100):
        mean, sensitivity = np.sum([c.linearise(price, barrier) for c in channels], axis=0)
        move = max(float((budget - mean) / min(sensitivity, -1e-200)), -price)
        steps = [c.aim(c.newton - move * c.per_price, barrier) for c in channels]
        lengths, slack_lengths = np.transpose(steps)
        # With one length for all, the number of steps would grow with the number of channels.
        lengths = np.minimum(lengths, (0.5 * price + unit) / max(abs(move), 1e-200))
        rise = max((c.move / c.weights).max() for c in channels)
        for channel, length, slack_length in zip(channels, lengths, slack_lengths, strict=True):
            channel.advance(length, slack_length)
        price += lengths.mean() * move
        settled = lengths.min() == 1 and rise < 0.5 and abs(move) <= 1e-4 * price
        if barrier == goal and settled:
            break
        progress = np.minimum(lengths, slack_lengths).mean()
        barrier = max(goal, barrier * max(1 - progress, 0.05) ** 0.9)
    return float(price)


def solve_capacity_cost(costs: Sequence[Cost], tolerance: float) -> CostSolution:
    """Return the narrowest bracket found on the way to `tolerance` for each channel."""
    price, budget = _initial_price(costs), 1.0
    channels = [_Channel(cost, price) for cost in costs]
    found: list[CostSolution] = []
    for _ in range(_ROUNDS):
        point_densities = [c.points.size / c.moments(c.weights, price)[0] for c in channels]
        goal = tolerance / 30 / max(float(np.mean(point_densities)), 10)
        price = _central_path(channels, price, budget, goal)
        dual_values, rates, means, fills = zip(
            *(c.evaluate(price, tolerance / 20) for c in channels), strict=True
        )
        # Moving a share of the weight to zero mends an excess in the mean. By concavity it costs
        # at most that share of the rate.
        kept = 1 / max(sum(means), 1.0)
        feasible = kept * np.maximum(rates, 0.0)
        found.append(
            CostSolution(price, np.array(dual_values), feasible, [kept * f for f in fills])
        )
        dual, primal = min(found, key=lambda f: f.upper), max(found, key=lambda f: f.lower)
        if dual.upper - primal.lower < 0.9 * tolerance * len(costs):
            break
        if abs(sum(means) - 1) < 1e-4:  # blending shifts the mean by the same amount each round
            budget /= sum(means)
        channels = [channel.refined(price, tolerance) for channel in channels]
    return CostSolution(dual.price, dual.dual_values, primal.rates, primal.fills)
