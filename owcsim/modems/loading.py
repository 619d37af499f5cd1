"""How many bits each subcarrier carries, and at what power.

A subcarrier's in-phase and quadrature axes are two Gray-labelled PAMs, so an odd number of bits
makes a rectangular QAM. Points lie on odd integers, which a `Loading` scales.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from owcsim.arrays import Bits, Floats, Integers
from owcsim.compiled import compiled
from owcsim.modems import gray

MAX_BITS = 8
"""On one axis."""


@compiled
def _to_points(bits: Bits, widths: Integers, words: int) -> Floats:
    points, at = np.empty((words, widths.size)), 0
    for word in range(words):
        for axis in range(widths.size):
            index = bit = 0
            for _ in range(widths[axis]):
                bit ^= bits[at]
                index = 2 * index + bit
                at += 1
            points[word, axis] = 2 * index + 1 - (1 << widths[axis])
    return points


@compiled
def _to_bits(points: Floats, widths: Integers, count: int) -> Bits:
    bits, at = np.empty(points.shape[0] * count, np.uint8), 0
    for word in range(points.shape[0]):
        for axis in range(widths.size):
            order = 1 << widths[axis]
            index = int(min(max((points[word, axis] + order) / 2, 0.0), order - 1.0))
            label = index ^ (index >> 1)
            for k in range(widths[axis] - 1, -1, -1):
                bits[at] = (label >> k) & 1
                at += 1
    return bits


@dataclass(frozen=True, eq=False)
class Loading:
    """Each axis carries `widths` bits, on levels at odd multiples of its `steps`."""

    widths: Integers
    steps: Floats

    @classmethod
    def even(cls, widths: Integers) -> Self:
        """Return these `widths` with the same spacing on every axis."""
        return cls(widths, np.ones(widths.size))

    @classmethod
    def greedy(cls, noise: Floats, bits: int) -> Self:
        """Return the loading that carries `bits` with the least energy, at one error rate.

        `noise` is each axis's variance over its power gain. At a spacing in proportion to √noise,
        bit b + 1 costs 4^b·noise, and the cheapest bits are taken.

        Examples
        --------
        >>> Loading.greedy(np.array([1.0, 5.0, 100.0]), bits=5).widths.tolist()
        [3, 2, 0]
        """
        costs = 4.0 ** np.arange(MAX_BITS)[:, None] * noise
        cheapest = np.argsort(costs, axis=None, kind="stable")[:bits]
        widths = np.bincount(cheapest % noise.size, minlength=noise.size)
        return cls(widths, np.sqrt(noise / noise.min()))

    @cached_property
    def bits(self) -> int:
        return int(self.widths.sum())

    @cached_property
    def energies(self) -> Floats:
        """The mean square of each axis."""
        return self.steps**2 * (4.0**self.widths - 1) / 3

    @cached_property
    def _common_width(self) -> int:
        return int(self.widths[0]) if (self.widths == self.widths[0]).all() else 0

    def to_points(self, bits: Bits) -> Floats:
        """Return odd integers, with a row for each word."""
        if width := self._common_width:
            return gray.to_levels(bits, width, 1.0 - 2**width, 2.0).reshape(-1, self.widths.size)
        return _to_points(bits, self.widths, bits.size // self.bits)

    def to_bits(self, points: Floats) -> Bits:
        """Return the bits of the nearest points."""
        if width := self._common_width:
            return gray.to_bits(points.ravel(), width, np.arange(2.0 - 2**width, 2**width - 1, 2))
        return _to_bits(np.ascontiguousarray(points), self.widths, self.bits)

    def nearest(self, points: Floats) -> Floats:
        """Return the nearest ideal points."""
        edge = 2.0**self.widths - 1
        return np.asarray(np.clip(2 * np.floor(points / 2) + 1, -edge, edge))

    def likelihood_ratios(self, points: Floats, variances: Floats) -> Floats:
        """Return each bit's LLR, for `points` with these `variances` on their axes."""
        out, terms = np.empty(len(points) * self.bits), np.empty(1 << MAX_BITS)
        decays = np.exp(-4 / variances)
        _qam_ratios(np.ascontiguousarray(points), self.widths, variances, decays, terms, out)
        return np.log(out, out=out)

    def bit_error_rates(self, variances: Floats) -> Floats:
        """Return each axis's exact BER in Gaussian noise of these `variances`."""
        rates = np.zeros(self.widths.size)
        for width in set(self.widths.tolist()) - {0}:
            axes = self.widths == width
            rounded = variances[axes].clip(1e-30, 1e30).astype(np.float32)
            distinct, place = np.unique(rounded, return_inverse=True)
            levels = np.arange(1.0 - 2**width, 2**width, 2)
            found = [gray.bit_error_rate(levels, np.full(levels.size, float(v))) for v in distinct]
            rates[axes] = np.array(found)[place]
        return rates


@compiled
def _qam_ratios(
    points: Floats, widths: Integers, variances: Floats, decays: Floats, terms: Floats, out: Floats
) -> None:
    """Sum over the levels, whose likelihoods follow from the nearest one's by two products."""
    at = 0
    for word in range(points.shape[0]):
        for axis in range(widths.size):
            order, variance = 1 << widths[axis], variances[axis]
            place = points[word, axis] + order - 1
            nearest = int(min(max(place / 2 + 0.5, 0.0), order - 1.0))
            error = place - 2 * nearest
            terms[nearest] = 1.0
            for way in (-1, 1):
                factor, level = math.exp(2 * (way * error - 1) / variance), nearest + way
                while 0 <= level < order:
                    term = terms[level - way] * factor
                    terms[level] = term if term > 1e-80 else 0.0
                    factor = factor * decays[axis] if factor > 1e-80 else 0.0
                    level += way
            for k in range(widths[axis] - 1, -1, -1):
                sum0 = sum1 = 1e-80
                for level in range(order):
                    bit = ((level ^ (level >> 1)) >> k) & 1
                    sum0 += terms[level] * (1 - bit)
                    sum1 += terms[level] * bit
                out[at] = sum0 / sum1
                at += 1
