"""The capacity of a MIMO channel of rank 2, whose outputs lie in a plane.

The lower end is the information of a discrete input. For the upper end let q be its output
density, and f(s) = D(s) − cost(s) − level, for the divergence D of the output s from q. If b ≥ 0
has E[b(s + Z)] ≥ f(s) everywhere, the capacity is at most level + budget + ln ∫ q·exp(b). So an
excess in f counts only as much as the weight near it. Branch and bound encloses f over every tile,
and the places where it is high join the input.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import erf

from owcsim.arrays import Floats, Integers
from owcsim.capacity.apertures.discrete_input import DiscreteInput, Tiles, best_in_each_bin
from owcsim.capacity.apertures.mimo_channel import Rate
from owcsim.capacity.apertures.output_grid import Mixture, OutputGrid
from owcsim.capacity.apertures.tiling import PricedZonotope
from owcsim.capacity.noise import NOISE_ENTROPY
from owcsim.compiled import compiled

_STEP, _REACH = 1 / 3, 7.5
_QUADRATURE = 2e-6  # nats, allowed at each end
_SPREAD = 9  # b copies an excess over this many nodes on each side
_MAX_AREA = 60_000  # of the box round the outputs and their noise, in σ²
_ROUNDS = 12
_MAX_WORK = 1.2e7  # points × steps, after which no round starts
_STRETCHES = 1, 4, 32, 1e3, 1e6
_MERGING = 0.9, 0.6, 0.3  # radii, in σ


@compiled
def _hermite_moments(values: Floats, starts: Integers, firsts: Floats, width: int) -> Floats:
    """Return, for L(s + Z) in each window, its mean, gradient and Hessian, and what they leave.

    The columns are E[L], the derivatives by x, y, xx, xy and yy, and the rms of L less its
    Hermite series up to the second degree.
    """
    out, taps = np.empty((len(starts), 7)), np.empty((2, 3, width))
    for n in range(len(starts)):
        for axis in range(2):
            for k in range(width):
                z = firsts[n, axis] + k * _STEP
                weight = _STEP * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
                taps[axis, 0, k], taps[axis, 1, k] = weight, weight * z
                taps[axis, 2, k] = weight * (z * z - 1)
        row, column = starts[n, 0], np.uint64(starts[n, 1])
        middle = values[row + width // 2, starts[n, 1] + width // 2]
        mean = x = y = xx = xy = yy = square = 0.0
        for i in range(width):
            zeroth = first = second = power = 0.0
            for j in range(np.uint64(width)):
                value = values[row + i, column + j] - middle
                zeroth += value * taps[1, 0, j]
                first += value * taps[1, 1, j]
                second += value * taps[1, 2, j]
                power += value * value * taps[1, 0, j]
            mean, square = mean + zeroth * taps[0, 0, i], square + power * taps[0, 0, i]
            x, y = x + zeroth * taps[0, 1, i], y + first * taps[0, 0, i]
            xx, yy = xx + zeroth * taps[0, 2, i], yy + second * taps[0, 0, i]
            xy += first * taps[0, 1, i]
        rest = square - mean**2 - x**2 - y**2 - xy**2 - (xx**2 + yy**2) / 2
        rest = math.sqrt(max(rest, 0.0) + 1e-9 * square)
        for k, moment in enumerate((mean + middle, x, y, xx, xy, yy, rest)):
            out[n, k] = moment
    return out


def _highest(slopes: Floats, curvatures: Floats) -> tuple[Floats, Floats]:
    """Return the maximum of g·t + tᵀHt/2 over the square |t_i| ≤ 1, and its place, for each row."""
    (g, h), (a, b, c) = slopes.T, (curvatures[:, 0, 0], curvatures[:, 0, 1], curvatures[:, 1, 1])

    def along(slope: Floats, curvature: Floats) -> Floats:
        return np.asarray(slope / np.maximum(np.maximum(-curvature, np.abs(slope)), 1e-300))

    def edge(slope: Floats, curvature: Floats) -> Floats:
        return np.where(curvature < 0, along(slope, curvature), np.where(slope < 0, -1.0, 1.0))

    one, determinant = np.ones(g.size), np.maximum(a * c - b * b, 1e-200)
    inside = np.clip(np.array([b * h - c * g, b * g - a * h]) / determinant, -1, 1)
    u = np.array([inside[0], one, -one, edge(g + b, a), edge(g - b, a)])
    v = np.array([inside[1], edge(h + b, c), edge(h - b, c), one, -one])
    heights = u * (g + a * u / 2 + b * v) + v * (h + c * v / 2)
    best = heights.argmax(axis=0), np.arange(g.size)
    return heights[best], np.column_stack([u[best], v[best]])


class _Peaks(NamedTuple):
    """Where f is highest in each cell: the tile, the shares, and f there."""

    tiles: Integers
    shares: Floats
    heights: Floats


def _enclose(
    tiles: Tiles, grid: OutputGrid, masses: Floats, level: float, slacks: Floats
) -> tuple[Floats, _Peaks]:
    """Return a bound on f, where positive, round each node; and where f is above its `slacks`.

    D(s + δ) is the mean of L = −ln q under a shifted Gaussian. By the Cauchy–Schwarz inequality it
    leaves its Taylor series of second degree by at most L's rest times √(e^t − 1 − t − t²/2), for
    t = |δ|². A cell is halved until that is small, or f is surely negative.
    """
    surprise = -np.log(masses / _STEP**2) - 2 * NOISE_ENTROPY - level
    divisions, all_sides = tiles.divisions(1.0), tiles.sides
    which, indices = tiles.lattice(divisions)
    halves = 0.5 / divisions[which]
    centres, excess, found = (2 * indices + 1) * halves, np.zeros(grid.shape), []
    while which.size:
        (outputs, costs), sides = tiles.locate(which, centres), all_sides[which] * halves[..., None]
        starts, edges = grid.starts(outputs), sides[..., :2]
        firsts = grid.origin + starts * _STEP - outputs
        moments = _hermite_moments(surprise, starts, firsts, grid.width)
        slopes = np.einsum("nkr,nr->nk", edges, moments[:, 1:3]) - sides[..., 2]
        hessians = moments[:, [3, 4, 4, 5]].reshape(-1, 2, 2)
        rises, places = _highest(slopes, edges @ hessians @ edges.swapaxes(1, 2))
        heights, squares = moments[:, 0] - costs + rises, (edges**2).sum(axis=-1)
        t = squares.sum(axis=1) + 2 * np.abs((edges[:, 0] * edges[:, 1]).sum(axis=-1))
        errors = moments[:, 6] * np.sqrt(t**3 / 6 * np.exp(t))
        nodes = tuple(np.rint((outputs - grid.origin) / _STEP).astype(int).T)
        loose = errors > np.maximum(slacks[nodes], np.maximum(0.1 * heights, -heights))
        np.maximum.at(excess, nodes, np.where(loose, 0, heights + errors))
        high = ~loose & (heights > slacks[nodes])
        found.append((which[high], (centres + places * halves)[high].clip(0, 1), heights[high]))
        shifts = (np.eye(2)[squares.argmax(axis=1)] * halves / 2)[loose]
        which, halves = np.tile(which[loose], 2), np.tile(halves[loose] - shifts, (2, 1))
        centres = np.vstack([centres[loose] - shifts, centres[loose] + shifts])
    return excess, _Peaks(*map(np.concatenate, zip(*found, strict=True)))


def _tail(tiles: Tiles, level: float) -> float:
    """Return the weight of a density ∝ exp(−κ·|y|) that makes f ≤ 0 for drives above the tops.

    κ·|s| is at most a quarter of the cost, plus κ times the reach of the lamps that are not cut.
    """
    if not (cut := tiles.tops < tiles.zonotope.peaks).any():
        return 0.0
    lengths = tiles.zonotope.lengths
    reach = float((lengths * tiles.tops)[~cut].sum()) + math.sqrt(math.pi / 2)  # with E|Z|
    decay = min((tiles.prices / lengths)[cut].min() / 4, 2 / reach)
    least = float((tiles.prices * tiles.tops)[cut].min())
    exponent = decay * reach - 2 * NOISE_ENTROPY - level - 0.75 * least
    return float(2 * math.pi / decay**2 * math.exp(min(exponent, 100)))


def _certify(found: DiscreteInput, grid: OutputGrid, slack: float) -> tuple[float, DiscreteInput]:
    """Return the upper end (nats) that `found` proves, and `found` with the points it lacks."""
    # Any multipliers prove a bound. So small a one costs little, and rules out a very dim lamp.
    multipliers = np.maximum(found.multipliers, 2 * slack / max(found.multipliers.size, 2))
    tiles, p = Tiles.at(found.zonotope, multipliers), found.probabilities
    mixture = Mixture(grid, found.outputs)
    masses = mixture.masses(p)
    level = float(p @ (mixture.divergences(masses) - found.drives @ tiles.prices))
    # ln q curves down by at most 1, so the nodes round a cell bound q within it.
    ceilings = 1.03 * scipy.ndimage.maximum_filter(masses, 3)
    near = scipy.ndimage.maximum_filter(ceilings, 2 * _SPREAD + 1)
    slacks = np.minimum(slack * (1 + 1 / (near.size * near)), 1.0)
    excess, peaks = _enclose(tiles, grid, masses, level, slacks)
    covered = erf((_SPREAD * _STEP - 1) / math.sqrt(2)) ** 2  # a cell reaches 1 from its centre
    lift = scipy.ndimage.maximum_filter(excess, 2 * _SPREAD + 1) / covered
    extra = float((ceilings * np.expm1(np.minimum(lift, 500))).sum()) + _tail(tiles, level)
    upper = level + found.zonotope.budget(tiles.prices) + math.log1p(extra) + _QUADRATURE
    outputs, costs = tiles.locate(peaks.tiles, peaks.shares)
    new = best_in_each_bin(outputs, peaks.heights, 1.0)
    weights = 0.1 * found.typical_weights(level + costs[new])
    return upper, found.joined_by(tiles.drives(peaks.tiles[new], peaks.shares[new]), weights)


def _search(zonotope: PricedZonotope, size: float, goal: float) -> tuple[Rate, float] | None:
    tiles = Tiles.at(zonotope, zonotope.best_multipliers)
    coarse, fine = tiles.grid(0.65, 5.2), tiles.grid(_STEP, _REACH)
    if math.prod(fine.shape) * _STEP**2 > _MAX_AREA:
        return None
    if (found := DiscreteInput.on_lattice(tiles, 1.0, 0.9)) is None:
        return None
    best, lower, upper, work = found, -math.inf, math.inf, 0
    for turn in range(1, _ROUNDS + 1):
        work += len(found.drives) * sum(steps := (15, 25, 30 * turn))
        found = found.optimised(coarse, size, steps)
        if (nats := found.rate(fine, _QUADRATURE).nats) > lower:
            best, lower = found, nats
        bound, found = _certify(found, fine, goal / 10)
        if (upper := min(upper, bound)) - lower <= goal or work > _MAX_WORK:
            break
    # Neighbours on the lattice often stand for one mass point between them.
    simpler = (best.merged(radius).rate(fine, _QUADRATURE) for radius in _MERGING)
    enough = (rate for rate in simpler if rate.nats >= min(lower, upper - goal))
    return next(enough, None) or best.rate(fine, _QUADRATURE), upper


def solve_planar(zonotope: PricedZonotope, size: float, goal: float) -> tuple[Rate, float] | None:
    """Return both ends on the way to a width of `goal`, or None where the outputs spread too far.

    `size` is about the capacity. All are in nats. A lamp with a small average of its own can be
    far cheaper than it first seemed, and the search is then repeated with brighter flashes.
    """
    best, upper = None, math.inf
    for stretch in _STRETCHES:
        wider = zonotope if stretch == 1 else replace(zonotope, stretch=stretch)
        if (found := _search(wider, size, goal)) is None:
            break
        best = found[0] if best is None or found[0].nats > best.nats else best
        upper, tops = min(upper, found[1]), Tiles.at(wider, wider.best_multipliers).tops
        if upper - best.nats <= goal or (tops == wider.peaks).all():
            break
    return None if best is None else (best, upper)
