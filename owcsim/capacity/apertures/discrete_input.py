"""A discrete input for a MIMO channel: its points, and their best probabilities."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from owcsim.arrays import Floats, Integers
from owcsim.capacity.apertures.mimo_channel import Rate
from owcsim.capacity.apertures.output_grid import MAX_RANK, Mixture, OutputGrid
from owcsim.capacity.apertures.tiling import PricedZonotope
from owcsim.capacity.noise import NOISE_ENTROPY

MAX_COST = 22.0
"""The input leaves out drives whose cost, in nats, is above this."""
_MAX_CANDIDATES = 400_000
_MAX_PRODUCTS = 1e7  # of the points and the nodes of a window, at ranks 3 and 4
_MAX_NODES = 7e5  # a σ apart
_LATTICES = ((1.5, 0.75), (2, 1), (2.5, 1.5), (3, 2), (3, 2.5), (3.5, 3))  # spacings, and bins
_QUADRATURE = 1e-4  # nats; many times the error of steps of σ/2


@dataclass(frozen=True, eq=False)
class Tiles:
    """The tiles of a `zonotope` at some `prices`, where no drive exceeds `tops`.

    A place is a tile's index and the share of its top at which each of its free lamps is.
    """

    zonotope: PricedZonotope
    prices: Floats
    tops: Floats
    lit: Floats

    @classmethod
    def at(cls, zonotope: PricedZonotope, multipliers: Floats) -> Self:
        prices = zonotope.prices(multipliers)
        furthest = zonotope.stretch * MAX_COST / zonotope.prices(zonotope.best_multipliers)
        tops = np.minimum(zonotope.peaks, furthest)
        return cls(zonotope, prices, tops, zonotope.lit(prices))

    @property
    def sides(self) -> Floats:
        """[tile, free lamp, :]: what a lamp at its top adds to the output, and last to the cost."""
        return np.asarray(self._full[self.zonotope.tiles.lamps])

    @property
    def _full(self) -> Floats:
        return np.asarray((np.vstack([self.zonotope.columns, self.prices]) * self.tops).T)

    def grid(self, step: float, reach: float) -> OutputGrid:
        swings = self._full[:, :-1]
        return OutputGrid(swings.clip(max=0).sum(0), swings.clip(min=0).sum(0), step, reach)

    def divisions(self, spacing: float) -> Floats:
        """Return [tile, free lamp]: into how many parts of at most `spacing` each side is cut."""
        return np.asarray(np.ceil(np.linalg.norm(self.sides[..., :-1], axis=-1) / spacing))

    def lattice(self, counts: Floats) -> tuple[Integers, Floats]:
        """Return the tile and the indices of each of counts[tile, free lamp] lattice points."""
        counts = counts.astype(np.int64)
        sizes = counts.prod(axis=1)
        tiles = np.arange(sizes.size).repeat(sizes)
        serial = np.arange(tiles.size) - (sizes.cumsum() - sizes)[tiles]
        strides = (counts.cumprod(axis=1) // counts)[tiles]
        return tiles, (serial[:, None] // strides % counts[tiles]).astype(float)

    def locate(self, tiles: Integers, shares: Floats) -> tuple[Floats, Floats]:
        """Return the outputs and the costs of these places."""
        both = (self.lit @ self._full)[tiles] + np.einsum("nk,nkr->nr", shares, self.sides[tiles])
        return both[:, :-1], both[:, -1]

    def drives(self, tiles: Integers, shares: Floats) -> Floats:
        """Return [place, lamp]."""
        drives = self.lit[tiles]
        np.put_along_axis(drives, self.zonotope.tiles.lamps[tiles], shares, axis=1)
        return np.asarray(drives * self.tops)


def best_in_each_bin(outputs: Floats, scores: Floats, width: float) -> Integers:
    """Return the index of the highest score in each cube of this `width` that holds `outputs`."""
    order = np.argsort(-scores, kind="stable")
    bins = np.floor((outputs[order] - outputs.min(axis=0, initial=0)) / width).astype(np.int64)
    keys = np.ravel_multi_index(tuple(bins.T), tuple(bins.max(axis=0, initial=0) + 1))
    return np.asarray(order[np.unique(keys, return_index=True)[1]])


@dataclass(frozen=True, eq=False)
class DiscreteInput:
    """`drives`[point, lamp] with their `probabilities`, and the `multipliers` of the limits."""

    zonotope: PricedZonotope
    drives: Floats
    probabilities: Floats
    multipliers: Floats

    @classmethod
    def on_lattice(cls, tiles: Tiles, spacing: float, bin_width: float) -> Self | None:
        """Return points `spacing` apart on each tile, thinned to one a bin, unless too many."""
        divisions, zonotope = tiles.divisions(spacing), tiles.zonotope
        if (divisions + 1).prod(axis=1).sum() > _MAX_CANDIDATES:
            return None
        which, indices = tiles.lattice(divisions + 1)
        shares = indices / divisions[which]
        outputs, costs = tiles.locate(which, shares)
        kept = np.flatnonzero(costs < MAX_COST * 1.001)
        # The best inputs favour corners and edges, and cheap drives.
        scores = np.isin(shares, (0, 1)).sum(axis=1) - 1e-3 * costs
        kept = kept[best_in_each_bin(outputs[kept], scores[kept], bin_width)]
        drives = np.vstack([np.zeros(tiles.tops.size), tiles.drives(which[kept], shares[kept])])
        drives = np.unique(drives, axis=0)
        weights = np.exp(-drives @ tiles.prices)
        return cls(zonotope, drives, weights / weights.sum(), zonotope.best_multipliers)

    @property
    def outputs(self) -> Floats:
        return np.asarray(self.drives @ self.zonotope.columns.T)

    def optimised(self, grid: OutputGrid, size: float, steps: tuple[int, ...]) -> Self:
        """Return these points with better probabilities, less those that are left with none.

        L-BFGS works on the probabilities' square roots, where its first step is Blahut and
        Arimoto's. An augmented Lagrangian holds the limits: its multipliers move after each count
        of `steps`. `size` is about the capacity, in nats.
        """
        mixture, uses = Mixture(grid, self.outputs), self.drives @ self.zonotope.limits.T
        # A limit is held as stiffly as it can be worth, or a dim lamp's would stall the search.
        stiffness = 3 * np.minimum(3 * self.zonotope.signals + 1e-6, min(size, 1.0))
        multipliers = self.multipliers

        def moved(p: Floats) -> Floats:
            return np.asarray(np.maximum(multipliers + stiffness * (p @ uses - 1), 0))

        def loss(roots: Floats) -> tuple[float, Floats]:
            p = roots**2 / (total := roots @ roots)
            divergences, prices = mixture.divergences(mixture.masses(p)), moved(p)
            gains = divergences - uses @ prices
            value = prices @ (prices / (2 * stiffness)) - p @ divergences
            return float(value), 2 * roots * (p @ gains - gains) / total

        p = self.probabilities
        for count in steps:
            options = {"maxiter": count, "ftol": 1e-14, "gtol": 1e-9}
            roots = scipy.optimize.minimize(
                loss, np.sqrt(p), jac=True, method="L-BFGS-B", options=options
            ).x  # type: ignore[call-overload]
            p = roots**2 / (roots @ roots)
            multipliers = moved(p)
        kept = p > 1e-4 * self.typical_weights(mixture.divergences(mixture.masses(p)))
        return type(self)(self.zonotope, self.drives[kept], p[kept] / p[kept].sum(), multipliers)

    def typical_weights(self, divergences: Floats) -> Floats:
        """Return about the output's density near points that have these `divergences`."""
        return np.exp(-divergences - self.zonotope.rank * NOISE_ENTROPY)

    def joined_by(self, drives: Floats, weights: Floats) -> Self:
        """Return this input with more points."""
        drives, which = np.unique(np.vstack([self.drives, drives]), axis=0, return_inverse=True)
        summed = np.bincount(which.ravel(), np.append(self.probabilities, weights))
        return replace(self, drives=drives, probabilities=summed / summed.sum())

    def merged(self, radius: float) -> Self:
        """Return it with the points within `radius` of a heavier one at their centre of mass."""
        outputs, p = self.outputs, self.probabilities
        near, owners = (
            scipy.spatial.KDTree(outputs).query_ball_point(outputs, radius),
            np.full(p.size, -1),
        )
        for point in np.argsort(-p, kind="stable"):
            if owners[point] < 0:
                owners[[other for other in near[point] if owners[other] < 0]] = point
        groups = np.unique(owners, return_inverse=True)[1]
        masses = np.bincount(groups, p).astype(float)
        sums = np.transpose([np.bincount(groups, p * each) for each in self.drives.T])
        return replace(self, drives=sums / masses[:, None], probabilities=masses)

    def rate(self, grid: OutputGrid, error: float) -> Rate:
        """Return its information less the quadrature's `error`, dimmed to within the limits."""
        zonotope, p = self.zonotope, self.probabilities
        drives = self.drives * zonotope.within_limits(p @ self.drives)
        nats = Mixture(grid, drives @ zonotope.columns.T).information(p)
        points = np.minimum(drives * zonotope.units, zonotope.channel.peaks)
        return Rate(max(nats - error, 0.0), p @ points, points, p)


def lattice_rate(zonotope: PricedZonotope, size: float) -> Rate | None:
    """Return the rate of the best probabilities on a lattice, if one of few enough points fits.

    The receiver uses only the four strongest modes.
    """
    if zonotope.rank > MAX_RANK:
        zonotope = replace(zonotope, reduced=zonotope.reduced[:MAX_RANK])
    tiles = Tiles.at(zonotope, zonotope.best_multipliers)
    coarse = tiles.grid(1.0, 4.0)
    if math.prod(coarse.shape) > _MAX_NODES:
        return None
    extent = float(np.abs(zonotope.columns[0]) @ tiles.tops)
    for spacing, bin_width in _LATTICES:
        start = DiscreteInput.on_lattice(tiles, spacing, min(bin_width, extent / 10))
        if start and len(start.drives) * coarse.width**zonotope.rank <= _MAX_PRODUCTS:
            found = start.optimised(coarse, size, (15, 10, 5))
            return found.rate(tiles.grid(0.5, 5.5), _QUADRATURE)
    return None
