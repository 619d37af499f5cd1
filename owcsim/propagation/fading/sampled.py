"""A distribution of gains that is known from draws, with the intervals that they allow."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.special import log_ndtr, ndtr, ndtri, stdtrit

from owcsim.arrays import Floats
from owcsim.propagation.fading.distribution import Fade, Size, Tabulated
from owcsim.propagation.fading.normal_scores import REACH

_LEAST_COUNT = 10  # independent draws beyond the last quantile that is read from them
_KNOTS = 0.25  # in the normal score
_FITTED = 1.5  # scores at each end, from which the tail beyond is fitted
_BIN = 0.01  # in ln h


@dataclass(frozen=True, eq=False)
class Sampled(Tabulated):
    """The distribution of `gains`[batch, draw]. Only the batches need be independent.

    Below `resolved`, ln h follows a + b·z + c·ln Φ(z) of its normal score z, fitted to the deepest
    draws. That is a log-normal tail, a power law, or something between. No gain exceeds `top`.
    """

    gains: Floats
    top: float = math.inf

    @property
    def kinked(self) -> bool:
        return True

    @cached_property
    def log_top(self) -> float:
        return math.log(max(self.top, 1.001 * self.gains.max()))

    @cached_property
    def resolved(self) -> float:
        """The least probability that the draws give with a standard error of under a third."""
        least = min(_LEAST_COUNT / self.gains.size, 0.2)
        for probability in np.geomspace(least, 0.2, 40).tolist():
            below = (self.gains <= np.quantile(self.gains, probability)).mean(axis=1)
            if below.std(ddof=1) / math.sqrt(below.size) <= probability / 3:
                break
        return float(probability)

    def table(self) -> tuple[Floats, Floats]:
        end = -float(ndtri(self.resolved))
        scores = np.linspace(-end, end, 2 * math.ceil(end / _KNOTS) + 1)
        logs = np.log(np.quantile(self.gains, ndtr(scores))) + 1e-9 * scores
        beyond, near = np.linspace(end, REACH + 1, 60)[1:], scores < _FITTED - end

        def falls(score: Floats) -> Floats:
            return np.column_stack([score + end, log_ndtr(score) - log_ndtr(-end)])

        terms = falls(scores[near])
        weights = scipy.optimize.nnls(terms - terms.mean(axis=0), logs[near] - logs[near].mean())[0]
        lower = logs[0] + falls(-beyond[::-1]) @ (weights + 1e-9)
        slope, room = (
            np.polyfit(scores[near[::-1]], logs[near[::-1]], 1)[0],
            self.log_top - logs[-1],
        )
        rise = slope * (beyond - end)
        upper = logs[-1] + rise / (1 + rise / room)
        return np.concatenate([lower, logs, upper]), np.concatenate([-beyond[::-1], scores, beyond])

    def draw(self, rng: np.random.Generator, size: Size) -> Floats:
        return np.exp(self.log_gain(np.asarray(rng.standard_normal(size))))

    def error(self, figure: Callable[[Floats], Floats]) -> Floats:
        """Return half the 95 % interval of a mean, from its `figure`[batch, ...] of the gains."""
        each, count = figure(self.gains), len(self.gains)
        return np.asarray(stdtrit(count - 1, 0.975) * each.std(axis=0, ddof=1) / math.sqrt(count))

    def index_error(self) -> float:
        """Return half the 95 % interval of the scintillation index."""
        mean, square = self.gains.mean(), np.square(self.gains).mean()
        return float(self.error(lambda h: (h * (h - 2 * square / mean)).mean(axis=1)) / mean**2)

    def cdf_error(self, gains: Floats, other: Fade | None = None) -> Floats:
        """Return half the 95 % interval of the cdf at `gains`, of h times any `other` gain."""

        def below(drawn: Floats) -> Floats:
            if other is None:
                return np.array([np.searchsorted(np.sort(row), gains) / row.size for row in drawn])
            bins, which = np.unique(np.round(np.log(drawn) / _BIN), return_inverse=True)
            counts = [np.bincount(row, minlength=bins.size) for row in which.reshape(drawn.shape)]
            chances = other.cdf(gains / np.exp(_BIN * bins[:, None]))
            return np.asarray(np.array(counts) @ chances / drawn.shape[1])

        return self.error(below)
