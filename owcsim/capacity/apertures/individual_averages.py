"""Lamps with unequal averages of their own, and one receiver: both ends meet at high SNR.

Stack the lamps by falling duty E/A, and let H_k be the level that the first k make together. Then
(S − H_k)⁺ is at most what the others send, which limits its mean. Conversely, a level S within all
these limits lies below the maximally correlated binary input in the increasing convex order, so by
Strassen's theorem it can be shared out among the lamps. The S of most entropy has a density
∝ exp(−cost), for a cost that is linear on each layer.
"""

import math

import numpy as np
import scipy
from scipy.special import exprel

from owcsim.arrays import Floats
from owcsim.capacity.apertures.capacity_cost import solve_capacity_cost
from owcsim.capacity.apertures.cost import Cost, exponential_mean
from owcsim.capacity.apertures.mimo_channel import MimoChannel, Rate, RatesAndBounds
from owcsim.capacity.noise import NOISE_ENTROPY


def _tail_sums(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]


def _density(cost: Cost) -> tuple[float, Floats]:
    """Return ln ∫ exp(−cost), and each mean of (S − H_k)⁺ under that density."""
    rises = cost.lengths * cost.slopes
    masses = np.exp(-cost.values[:-1]) * cost.lengths * exprel(-rises)
    beyond = np.append(_tail_sums(masses)[1:], 0.0)
    covered = cost.lengths * (masses * exponential_mean(rises) + beyond) / masses.sum()
    return math.log(masses.sum()), _tail_sums(covered)


def _max_entropy_cost(lengths: Floats, limits: Floats) -> Cost:
    """Return the cost whose density has the most entropy within `limits`."""

    def dual(prices: Floats) -> tuple[float, Floats]:
        logarithm, excesses = _density(Cost(lengths, np.cumsum(prices / limits)))
        return logarithm + float(prices.sum()), 1 - excesses / limits

    found = scipy.optimize.minimize(
        dual,
        np.full(limits.size, 1e-3 / limits.size),
        jac=True,
        method="L-BFGS-B",
        bounds=[(1e-12, 2.0)] * limits.size,
        options={"ftol": 1e-16, "gtol": 1e-9, "maxiter": 300},
    )
    return Cost(lengths, np.cumsum(found.x / limits))


def layered_bounds(channel: MimoChannel, tolerance: float) -> RatesAndBounds:
    """Return the rate and the bound, for one row of positive gains and finite peaks."""
    gains = channel.gains[0]
    duties = channel.fill(gains, channel.averages) / channel.peaks
    order = np.argsort(-duties, kind="stable")[: np.count_nonzero(duties)]
    lengths = (gains * channel.peaks)[order]
    limits = _tail_sums(lengths * duties[order])
    cost = _max_entropy_cost(lengths, limits)
    logarithm, excesses = _density(cost)
    entropy = logarithm + float(np.diff(cost.slopes, prepend=0) @ excesses)
    # Moving a share of the weight to zero mends an excess, and costs at most that share.
    kept = 1 / max(float((excesses / limits).max()), 1.0)
    nats = kept * float(np.logaddexp(0, 2 * (entropy - NOISE_ENTROPY))) / 2

    # Where the mean of S is below its limit, the highest duties are cut to one level.
    levels = np.append(0.0, duties[order][::-1])
    level = np.interp(kept * excesses[0], np.minimum.outer(levels, duties[order]) @ lengths, levels)
    rates = {"layers": Rate(nats, np.minimum(duties, level) * channel.peaks)}
    if channel.total < channel.averages.sum():
        return rates, {}
    budget = float(cost.slopes @ (lengths * duties[order]))
    return rates, {
        "layers": solve_capacity_cost([Cost(lengths, cost.slopes / budget)], tolerance).upper
    }
