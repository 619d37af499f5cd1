"""The cheapest drive for each output, at a price on each lamp's light, and the bounds that follow.

With r outputs, the cheapest drives leave r lamps free and hold each other at 0 or at its peak. So
they cut the zonotope into tiles, one for each r independent lamps, on which the cost is linear.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import logsumexp, ndtr

from owcsim.arrays import Floats, Integers
from owcsim.capacity.apertures.cost import exponential_mean
from owcsim.capacity.apertures.mimo_channel import NEGLIGIBLE_SNR, MimoChannel, Rate
from owcsim.capacity.noise import NOISE_ENTROPY

_MAX_ENTRIES = 8_500_000
_TIE = 1e-7  # so much is added to each price, unevenly, so that one drive is the cheapest
_ENDLESS = 1e3  # a cost beyond which exp(−cost) is zero


def _rounded(values: Floats, bits: int = 42) -> Floats:
    """Return `values` less the last bits, which depend on their units and would steer a search."""
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.round(fractions * 2.0**bits), exponents - bits))


class Faces(NamedTuple):
    """Each set of k independent `lamps`, the ln of the volume that they span, and their frame.

    `duals`[face, :, i] is the shortest vector whose product with lamp i's column is 1, and with
    the set's others 0. `normals`[face, :, lamp] is what a column has across the face.
    """

    lamps: Integers
    log_volumes: Floats
    duals: Floats
    normals: Floats


@dataclass(frozen=True, eq=False)
class PricedZonotope:
    """A `channel` in the r dimensions that it fills, whose gains there are `reduced`.

    Drives are in `units` that make each lamp's fair mean 1. A multiplier prices one of `limits`.
    A search takes each lamp `stretch` times as far as its first price suggests.
    """

    channel: MimoChannel
    reduced: Floats
    stretch: float = 1.0

    @property
    def rank(self) -> int:
        return len(self.reduced)

    @property
    def is_tractable(self) -> bool:
        """Whether the lamps have few enough subsets to go through."""
        count = self.channel.count
        return math.comb(count, min(self.rank, count // 2)) * count * self.rank <= _MAX_ENTRIES

    @cached_property
    def units(self) -> Floats:
        return self.channel.equal_means()

    @cached_property
    def columns(self) -> Floats:
        return _rounded(self.reduced * self.units)

    @cached_property
    def lengths(self) -> Floats:
        """Of the columns, and above zero even for a lamp that these modes do not hear."""
        return np.asarray(np.linalg.norm(self.columns, axis=0) + NEGLIGIBLE_SNR)

    @cached_property
    def peaks(self) -> Floats:
        return _rounded(self.channel.peaks / self.units)

    @cached_property
    def limits(self) -> Floats:
        """[limit, lamp]: each average limit that can bind, as a row whose mean product is ≤ 1."""
        channel = self.channel
        own = channel.averages < np.minimum(channel.peaks, channel.total)
        rows = np.diag(self.units / channel.averages)[own]
        if channel.total <= channel.averages.sum():
            rows = np.vstack([rows, self.units / channel.total])
        return _rounded(rows)

    def prices(self, multipliers: Floats) -> Floats:
        """Return each lamp's price, in nats for each of its units."""
        prices = multipliers @ self.limits
        uneven = 1 + np.sqrt(np.arange(2, prices.size + 2) * math.pi) % 1
        return np.asarray(prices + _TIE * uneven * np.maximum(prices, 1 / prices.size))

    def budget(self, prices: Floats) -> float:
        """Return the most that an input within the limits can cost on average."""
        each = prices / self.units
        return float(each @ self.channel.fill(each, self.channel.averages))

    def within_limits(self, means: Floats) -> Floats:
        """Return each lamp's factor, up to 1, that brings these `means` within the limits."""
        excesses = (self.limits @ means)[:, None] * (self.limits > 0)
        return np.asarray(1 / excesses.max(axis=0, initial=1.0))

    @cached_property
    def signals(self) -> Floats:
        """The greatest mean signal (σ) that each limit allows any one of its lamps."""
        alone = self.lengths / np.where(self.limits > 0, self.limits, np.inf)
        return np.asarray(alone.max(axis=1))

    def _faces(self, size: int) -> Faces:
        lamps = np.array(list(combinations(range(self.channel.count), size)), dtype=int)
        frames, triangles = np.linalg.qr(self.columns.T[lamps].swapaxes(1, 2), mode="complete")
        heights = np.abs(triangles.diagonal(0, 1, 2))
        apart = (heights > 1e-13 * self.lengths[lamps]).all(axis=1)
        frames, inverses = frames[apart], np.linalg.inv(triangles[apart, :size])
        return Faces(
            lamps[apart],
            np.log(heights[apart]).sum(axis=1),
            frames[..., :size] @ inverses.swapaxes(1, 2),
            frames[..., size:].swapaxes(1, 2) @ self.columns,
        )

    @cached_property
    def tiles(self) -> Faces:
        return self._faces(self.rank)

    @cached_property
    def _lower_faces(self) -> list[Faces]:
        return [self._faces(size) for size in range(self.rank)]

    def _margins(self, faces: Faces, prices: Floats) -> tuple[Floats, Floats]:
        """Return the cost's gradient on each face, and by how much it pays to light each lamp."""
        slopes = np.einsum("frk,fk->fr", faces.duals, prices[faces.lamps])
        margins = slopes @ self.columns - prices
        np.put_along_axis(margins, faces.lamps, -np.inf, axis=1)
        return slopes, margins

    def lit(self, prices: Floats) -> Floats:
        """Return [tile, lamp]: 1 for the lamps that are held at their peaks, and otherwise 0."""
        return (self._margins(self.tiles, prices)[1] > 0).astype(float)

    def _log_integrals(self, faces: Faces, prices: Floats) -> Floats:
        """Return ln ∫ exp(−cost) over each face, for the cost of its own lamps."""
        lengths = -np.expm1(-prices * self.peaks) / prices
        return np.asarray(faces.log_volumes + np.log(lengths)[faces.lamps].sum(axis=1))

    def _exponential(self, prices: Floats) -> tuple[float, Floats]:
        """Return ln ∫ exp(−cost) over the zonotope, and the mean drives under that density."""
        costs, lit = np.minimum(prices * self.peaks, _ENDLESS), self.lit(prices)
        logarithms = self._log_integrals(self.tiles, prices) - lit @ costs
        shares = np.exp(logarithms - (integral := float(logsumexp(logarithms))))
        free = np.bincount(self.tiles.lamps.ravel(), shares.repeat(self.rank), prices.size)
        return integral, (shares @ lit + free * exponential_mean(costs)) * costs / prices

    @cached_property
    def _most_entropy(self) -> tuple[Floats, Floats, Floats]:
        """The multipliers of the most entropy; and the entropies and means met on the way."""
        entropies, all_means = [], []

        def dual(logarithms: Floats) -> tuple[float, Floats]:
            multipliers = np.exp(logarithms)
            integral, means = self._exponential(prices := self.prices(multipliers))
            entropies.append(integral + prices @ means)
            all_means.append(means)
            return integral + multipliers.sum(), multipliers * (1 - self.limits @ means)

        count = len(self.limits)
        start, ranges = np.full(count, math.log(self.rank / count)), [(-20.0, 5.0)] * count
        options = {"maxfun": 60, "ftol": 1e-13, "gtol": 1e-7}
        found = scipy.optimize.minimize(
            dual, start, jac=True, method="L-BFGS-B", bounds=ranges, options=options
        )  # type: ignore[call-overload]
        return np.exp(found.x), np.array(entropies), np.array(all_means)

    def exponential_rate(self) -> Rate:
        """Return the entropy-power rate of the outputs of most entropy, ∝ exp(−cost).

        Where drives tie, no one price meets the limits, and the inputs of several take turns.
        """
        _, entropies, means = self._most_entropy
        rates = self.rank / 2 * np.logaddexp(0, 2 * (entropies / self.rank - NOISE_ENTROPY))
        rows = np.vstack([self.limits @ means.T, np.ones(rates.size)])
        turns = scipy.optimize.linprog(-rates / (rates.max() or 1.0), rows, np.ones(len(rows))).x
        turns = np.zeros(rates.size) if turns is None else np.maximum(turns, 0)
        turns /= max(float((rows @ turns).max()), 1.0)
        return Rate(float(turns @ rates), turns @ means * self.units)

    def _log_normal_weights(self, faces: Faces, prices: Floats) -> Floats:
        """Return a bound on ln E[exp(−the cost of the lamps held at their peaks)], for each face.

        A lamp is lit where the noise across the face passes a threshold. Across one dimension
        that is exact. Across more, the mean is greatest if one normal variable decides for all.
        """
        slopes, margins = self._margins(faces, 2 * prices)
        across = faces.normals.shape[1]
        spreads = faces.normals[:, 0] if across == 1 else np.linalg.norm(faces.normals, axis=1)
        falling = spreads < 0
        with np.errstate(over="ignore"):
            thresholds = -margins / np.where(np.abs(spreads) > 1e-300, spreads, 1e-300)
        costs = np.minimum(prices * self.peaks, _ENDLESS)
        order = np.argsort(thresholds, axis=1)
        steps = np.take_along_axis(np.where(falling, -costs, costs), order, axis=1)
        paid = (falling @ costs)[:, None] + np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
        below = ndtr(np.take_along_axis(thresholds, order, axis=1))
        chances = np.diff(below, axis=1, prepend=0, append=1)
        means = (chances * np.exp(-np.maximum(paid, 0))).sum(axis=1)
        return np.asarray(np.log(means + 1e-300) - (slopes**2).sum(axis=1) / 2)

    def projection_bound(self, multipliers: Floats) -> float:
        """Return the duality bound (nats) of `zonotope.projection_bound`, with a cost c.

        Let P minimise 2·c(P) + |y − P|²/2, on a face of dimension k. The output density is
        ∝ exp(−c(P) − |y − P|²/2 − k/2). Stein's lemma and the convexity of c keep the exponent's
        mean, for the output s, within c(s) + r/2. The integral is a sum over the faces.
        """
        prices = self.prices(multipliers)
        slopes, margins = self._margins(self.tiles, 2 * prices)
        paid = np.where(margins > 0, np.minimum(prices * self.peaks, _ENDLESS), 0).sum(axis=1)
        weights = [self._log_normal_weights(faces, prices) for faces in self._lower_faces]
        weights.append(-paid - (slopes**2).sum(axis=1) / 2)
        terms = [
            self._log_integrals(faces, prices) + weights[size] - size * NOISE_ENTROPY
            for size, faces in enumerate([*self._lower_faces, self.tiles])
        ]
        return float(logsumexp(np.concatenate(terms))) + self.budget(prices) + 1e-9

    @cached_property
    def best_multipliers(self) -> Floats:
        """Those of the least `projection_bound`, along the direction of the most entropy's."""
        if not len(self.limits):
            return np.zeros(0)
        direction = self._most_entropy[0] + 1e-4
        direction /= direction.sum()
        found = scipy.optimize.minimize_scalar(
            lambda x: self.projection_bound(math.exp(x) * direction),
            bounds=(-9, math.log(2 * self.rank)),
            options={"xatol": 1e-3},
        )
        return _rounded(math.exp(found.x) * direction, 16)
