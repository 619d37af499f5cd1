"""Gaussian levels of unequal probability, of which only those near a sample need weighing."""

import math

import numpy as np

from owcsim.arrays import Floats, Integers
from owcsim.compiled import compiled

_NEGLIGIBLE = 30.0  # nats below the likeliest level


@compiled
def _posteriors(
    sample: float, means: Floats, scales: Floats, offsets: Floats, weights: Floats
) -> tuple[int, int, float]:
    """Weigh the levels near `sample`. Return their range, and the logarithm of a weight of 1.

    A level's logarithm is its offset, which is 0 at most, less scale·(sample − mean)².
    """
    low, high = 0, means.size
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if means[middle] < sample else (low, middle)
    best = -np.inf
    while high < means.size or low > 0:
        below = scales[low - 1] * (sample - means[low - 1]) ** 2 if low else np.inf
        above = scales[high] * (sample - means[high]) ** 2 if high < means.size else np.inf
        if -min(below, above) < best - _NEGLIGIBLE:
            break
        if below < above:
            level = low = low - 1
        else:
            level, high = high, high + 1
        weights[level] = offsets[level] - min(below, above)
        best = max(best, weights[level])
    for level in range(low, high):
        weights[level] = math.exp(weights[level] - best)
    return low, high, best


@compiled
def _ratios(
    samples: Floats, groups: Integers, means: Floats, scales: Floats, offsets: Floats, out: Floats
) -> None:
    weights, width = np.empty(means.size), out.shape[1]
    for i in range(samples.size):
        prior = offsets[groups[i % groups.size]]
        low, high, _ = _posteriors(samples[i], means, scales, prior, weights)
        for k in range(width):
            shift, zero, one = width - 1 - k, 0.0, 0.0
            for level in range(low, high):
                bit = ((level ^ (level >> 1)) >> shift) & 1
                zero, one = zero + (1 - bit) * weights[level], one + bit * weights[level]
            out[i, k] = (zero + 1e-30) / (one + 1e-30)


@compiled
def _log_densities(samples: Floats, means: Floats, scales: Floats, offsets: Floats) -> Floats:
    weights, out = np.empty(means.size), np.empty(samples.size)
    for i in range(samples.size):
        low, high, best = _posteriors(samples[i], means, scales, offsets, weights)
        total = 0.0
        for level in range(low, high):
            total += weights[level]
        out[i] = best + math.log(total)
    return out


def _offsets(variances: Floats, priors: Floats) -> Floats:
    return np.asarray(np.log(priors + 1e-15) - 0.5 * np.log(variances / variances.min()))


def log_densities(samples: Floats, means: Floats, variances: Floats, priors: Floats) -> Floats:
    """Return the logarithm of the mixture's density at each sample."""
    relative = _log_densities(samples, means, 0.5 / variances, _offsets(variances, priors))
    return relative - 0.5 * math.log(2 * math.pi * variances.min())


def label_llrs(
    samples: Floats, groups: Integers, means: Floats, variances: Floats, priors: Floats
) -> Floats:
    """Return the LLRs of the Gray labels of Gaussian levels, with a row for each sample.

    Samples take turns through `groups`, which name their row of `priors`.
    """
    offsets = _offsets(variances, priors)
    out = np.empty((samples.size, means.size.bit_length() - 1))
    _ratios(np.ascontiguousarray(samples), groups, means, 0.5 / variances, offsets, out)
    return np.log(out, out=out).clip(-_NEGLIGIBLE, _NEGLIGIBLE, out=out)
