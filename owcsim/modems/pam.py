"""Pulse amplitude modulation, of which on-off keying is order 2."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from owcsim.arrays import Bits, Floats, Integers
from owcsim.compiled import compiled
from owcsim.modems import gray
from owcsim.modems.modem import Demodulator, FlatChannel, Limits, check_order

_DEGREES = 8
_PENALTY = 8.0  # in twice the log-likelihood: chance gains a parameter as much once in 200 times


@dataclass(frozen=True, eq=False)
class PamDemodulator:
    """Decides between Gaussian levels of these `means` and `variances`."""

    means: Floats
    variances: Floats
    thresholds: Floats

    def decide(self, samples: Floats) -> Bits:
        return gray.to_bits(samples, self.means.size.bit_length() - 1, self.thresholds)

    def likelihood_ratios(self, samples: Floats) -> Floats:
        return gray.gaussian_llrs(samples, self.means, self.variances)


@compiled
def _add_projection(target: Floats, row: Floats, weights: Floats, sign: float, out: Floats) -> None:
    along, norm = 0.0, 1e-300
    for i in range(row.size):
        along += weights[i] * row[i] * target[i]
        norm += weights[i] * row[i] * row[i]
    for i in range(row.size):
        out[i] += sign * along / norm * row[i]


@compiled
def _project(values: Floats, weights: Floats, basis: Floats, fit: Floats) -> None:
    """Make `basis`, which holds ones, orthogonal polynomials, and add up `values` along them."""
    for k in range(len(basis)):
        for i in range(values.size if k else 0):
            basis[k, i] = basis[k - 1, i] * (2 * i / (values.size - 1) - 1)
        for j in range(2 * k):  # twice, since the weights can span many decades
            _add_projection(basis[k], basis[j % k], weights, -1.0, basis[k])
        _add_projection(values, basis[k], weights, 1.0, fit)


def _polynomial(values: Floats, weights: Floats, degree: int) -> Floats:
    """Return the weighted least-squares polynomial through the levels' `values`.

    Each trial fits a dozen, and NumPy's solver would hold the GIL for a fifth of the trial.
    """
    fit = np.zeros(values.size)
    _project(values, weights / weights.max(), np.ones((degree + 1, values.size)), fit)
    return fit


def _interpolated(values: Floats, seen: NDArray[np.bool_]) -> Floats:
    return np.asarray(np.interp(np.arange(values.size), np.flatnonzero(seen), values[seen]))


def _smooth_means(means: Floats, precisions: Floats) -> Floats:
    """Return the simplest polynomial through `means` that their errors allow, or else themselves.

    Estimating each level alone would add the pilots' noise to every threshold.
    """
    count = int(np.count_nonzero(precisions))
    for degree in range(1, min(count - 1, _DEGREES)):
        fit, spare = _polynomial(means, precisions, degree), count - degree - 1
        if precisions @ (means - fit) ** 2 <= spare + 4 * math.sqrt(2 * spare):
            return fit
    return _interpolated(means, precisions > 0)


def _smooth_variances(variances: Floats, dof: Floats, floor: float) -> Floats:
    """Return the simplest polynomial through `variances` that no fuller model clearly beats.

    Each has `dof` degrees of freedom, and an error in proportion to itself. Shot noise makes
    them differ widely, so a fit is weighted by the one before it and judged by its likelihood.
    """
    seen = dof > 0
    count = int(np.count_nonzero(seen))
    pooled = max(float(dof @ variances / dof.sum()), floor)

    def cost(fit: Floats, parameters: int) -> float:
        return float(dof @ (np.log(fit) + variances / fit)) + _PENALTY * parameters

    fit = np.full(variances.size, pooled)
    models = [(cost(fit, 1), fit)]
    for degree in range(1, min(count - 1, 4)):
        if min(model[0] for model in models) <= cost(np.maximum(variances, floor), degree + 1):
            break  # not even a perfect fit would pay for its parameters
        for _ in range(8 if degree == 1 else 2):
            fit = np.maximum(_polynomial(variances, dof / fit**2, degree), fit / 4)
            fit = np.maximum(fit, floor)
        models.append((cost(fit, degree + 1), fit))
    alone = np.maximum(_interpolated(variances, seen), max(floor, 1e-3 * pooled))
    return min([*models, (cost(alone, count), alone)], key=lambda model: model[0])[1]


def train_levels(level: Integers, samples: Floats, order: int) -> PamDemodulator:
    """Learn the mean and variance of each of `order` levels. `level` is each pilot's index."""
    counts = np.bincount(level, minlength=order).astype(float)
    dof = np.maximum(counts - 1, 0)
    means = np.bincount(level, samples, order) / np.maximum(counts, 1)
    squares = np.bincount(level, (samples - means[level]) ** 2, order)
    floor = float(1e-6 * squares.sum() / dof.sum() + 1e-24 * np.ptp(means) ** 2 + 1e-100)
    variances = _smooth_variances(squares / np.maximum(dof, 1), dof, floor)
    means = np.maximum.accumulate(_smooth_means(means, counts / variances))
    return PamDemodulator(means, variances, gray.thresholds_between(means, variances))


Trainer = Callable[[Integers, Floats, int], Demodulator]
"""Takes the arguments of `train_levels`, and returns a receiver of single symbols."""


@dataclass(frozen=True)
class Pam:
    """Gray-labelled pulse amplitude modulation (M-PAM). Order 2 is on–off keying (OOK).

    Parameters
    ----------
    order
        M, a power of two.
    lowest, highest
        The outer levels, in the symbols' unit. The others are evenly spaced between them.
    trainer
        Makes the demodulator from each pilot's level, the samples, and M. By default it estimates
        each level's mean and variance, and decides by maximum likelihood (ML).
    """

    order: int
    lowest: float
    highest: float
    _: KW_ONLY
    trainer: Trainer = field(default=train_levels, repr=False)

    def __post_init__(self) -> None:
        check_order(self.order)

    @classmethod
    def within(cls, limits: Limits, order: int) -> Self:
        """Return the widest levels that `limits` allow.

        Examples
        --------
        >>> Pam.within(Limits(peak=1, average=0.3), order=4)
        Pam(order=4, lowest=0.0, highest=0.6)
        """
        both_ends = 2 * limits.centre
        return cls(order, max(0.0, both_ends - limits.peak), min(limits.peak, both_ends))

    @property
    def bits_per_word(self) -> int:
        return self.order.bit_length() - 1

    @property
    def symbols_per_word(self) -> int:
        return 1

    @property
    def step(self) -> float:
        """The spacing of the levels, in the symbols' unit."""
        return (self.highest - self.lowest) / (self.order - 1)

    @property
    def levels(self) -> Floats:
        """The M levels, rising."""
        return np.linspace(self.lowest, self.highest, self.order)

    def modulate(self, bits: Bits) -> Floats:
        return gray.to_levels(bits, self.bits_per_word, float(self.lowest), self.step)

    def pilots(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.permutation(np.tile(self.levels, max(count // self.order, 4)))

    def train(self, pilots: Floats, samples: Floats) -> Demodulator:
        level = np.rint((pilots - self.lowest) / self.step).astype(np.int64)
        return self.trainer(level, samples, self.order)

    def bit_error_rate(self, channel: FlatChannel) -> float | None:
        """Return the exact BER with ML thresholds, or None if a level has no noise.

        In AWGN it is near 2(1 − 1/M)·Q(d/(2σ))/log₂M, where d = g·`step`, and exactly that for OOK.

        Examples
        --------
        >>> round(Pam(2, 0, 6).bit_error_rate(FlatChannel(g=1, sigma=1)), 5)  # Q(3)
        0.00135
        """
        variances = channel.variance(self.levels)
        if not variances.all():
            return None
        return gray.bit_error_rate(channel.g * self.levels, variances)
