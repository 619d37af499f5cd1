"""The MIMO channel, of any shape and rank: achievable rates, and upper bounds."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from owcsim.arrays import Floats, Integers
from owcsim.capacity.apertures.covariance import covariance_bound
from owcsim.capacity.apertures.discrete_input import lattice_rate
from owcsim.capacity.apertures.low_snr import binary_input_bounds
from owcsim.capacity.apertures.mimo_channel import (
    CLOSED,
    ApertureCapacity,
    MimoChannel,
    Rate,
    RatesAndBounds,
    capacity_estimate,
)
from owcsim.capacity.apertures.parallel import parallel_bounds, solve_parallel
from owcsim.capacity.apertures.planar import solve_planar
from owcsim.capacity.apertures.simo_miso import miso_bounds
from owcsim.capacity.apertures.tiling import PricedZonotope
from owcsim.capacity.apertures.zonotope import projection_bound, uniform_rate
from owcsim.capacity.arguments import checked_gains
from owcsim.capacity.channels import gaussian
from owcsim.capacity.noise import NOISE_ENTROPY

_COARSE = 1e-4  # the tolerance of each part, where the bracket cannot close anyway
_THINNEST = 1e-6  # a mode's gain over the strongest's, below which rounding would upset the tiles
_QUICK = 5.5  # nats, up to which the best input at rank 2 is found even if the bracket is closed


def pivoted(swings: Floats) -> Integers:
    """Return independent columns, each adding the most to those before it."""
    return np.asarray(
        scipy.linalg.qr(swings, mode="r", pivoting=True)[1][: np.linalg.matrix_rank(swings)]
    )


def _parallel_streams(channel: MimoChannel, inputs: Integers, gains: Floats) -> tuple[Rate, float]:
    rate, upper = solve_parallel(gains, channel.only(inputs), _COARSE)
    return channel.spread(rate, inputs), upper


def _zf_gains(r_factor: Floats) -> Floats:
    """Return each stream's gain over its noise, after zero forcing."""
    inverse = scipy.linalg.solve_triangular(r_factor, np.eye(len(r_factor)))
    return np.asarray(1 / np.hypot.reduce(np.abs(inverse), axis=1))


def _zf_rate(channel: MimoChannel, inputs: Integers, r_factor: Floats) -> Rate:
    """Return the rate of zero forcing, with as many of `inputs` as pay for the noise they add."""

    def estimated_rate(count: int) -> float:
        gains, used = _zf_gains(r_factor[:count, :count]), channel.only(inputs[:count])
        return float(capacity_estimate(gains * used.peaks, gains * used.equal_means()).sum())

    count = max(range(1, inputs.size + 1), key=estimated_rate)
    return _parallel_streams(channel, inputs[:count], _zf_gains(r_factor[:count, :count]))[0]


def _svd_rate(channel: MimoChannel, rank: int) -> Rate:
    """Return the rate of symmetric signals on the singular vectors, over a steady bias."""
    means = channel.equal_means()
    _, values, modes = np.linalg.svd(channel.gains * means, full_matrices=False)
    candidates = []
    for count in range(1, rank + 1):
        biases = means * np.abs(modes[:count]).sum(axis=0)
        scale = 1 / max((biases / channel.caps).max(), biases.sum() / channel.total)
        candidates.append((2 * scale * values[:count], scale * biases))
    swings, biases = max(candidates, key=lambda c: float(capacity_estimate(c[0], c[0]).sum()))
    return Rate(sum(gaussian(swing, tolerance=_COARSE).lower_nats for swing in swings), biases)


def _volume_bounds(zonotope: PricedZonotope, reduced: Floats, rest: float) -> RatesAndBounds:
    """Return what follows from the size of the set of outputs that the lamps can make.

    `reduced` has all modes. Those that `zonotope` lacks carry at most `rest` nats.
    """
    channel = zonotope.channel
    rates, volumes = {}, []
    if (nats := uniform_rate(2 * reduced * zonotope.units)) is not None:
        rates["uniform_output"] = Rate(nats, zonotope.units)
    if np.isfinite(channel.peaks).all():
        volumes.append(projection_bound(reduced * channel.peaks))
    if zonotope.limits.size and zonotope.is_tractable:
        rates["exponential_output"] = zonotope.exponential_rate()
        volumes.append(zonotope.projection_bound(zonotope.best_multipliers) + rest)
    bounds = [bound for bound in volumes if bound is not None]
    return rates, {"volume": min(bounds)} if bounds else {}


def _solved_bounds(
    zonotope: PricedZonotope, lower: float, upper: float, tolerance: float
) -> RatesAndBounds:
    """Return what a search for the best input adds to the bracket from `lower` to `upper`."""
    goal = max(tolerance, CLOSED * min(max(3 * lower, 0.03), 1))
    wanted = upper - lower > goal or (zonotope.rank == 2 and CLOSED < upper < _QUICK)
    if not (wanted and zonotope.is_tractable):
        return {}, {}
    if zonotope.rank == 2 and (found := solve_planar(zonotope, upper, goal)):
        return {"discrete": found[0]}, {"duality": found[1]}
    rate, bound = lattice_rate(zonotope, upper), covariance_bound(zonotope)
    return {"discrete": rate} if rate else {}, {"covariance": bound} if bound else {}


def _combining_bounds(channel: MimoChannel, direction: Floats, tolerance: float) -> RatesAndBounds:
    """Return the rates and bounds for the one output along the unit vector `direction`."""
    single = replace(channel, gains=direction[None] @ channel.gains)
    rates, bounds = miso_bounds(single.only(single.active), tolerance)
    return {name: channel.spread(rate, single.active) for name, rate in rates.items()}, bounds


def _miso_bound(channel: MimoChannel, row: Floats) -> float:
    """Return a bound on what row·X + Z carries, for gains of either sign."""
    sizes = np.abs(row)
    received = sizes * channel.equal_means()
    significant = received > 1e-15 * received.max()  # the rest is rounding
    span = float(sizes[significant] @ channel.peaks[significant])
    mean = float(sizes @ channel.fill(sizes, channel.averages))
    if (row[significant] > 0).all() or (row[significant] < 0).all():
        return gaussian(span, mean, tolerance=_COARSE).upper_nats
    # Among outputs of a given mean size, the Laplace density has the most entropy.
    laplace = math.log(2 * math.e * (mean + math.sqrt(2 / math.pi))) - NOISE_ENTROPY
    if span < math.inf:
        return min(laplace, gaussian(span, tolerance=_COARSE).upper_nats)
    # A receiver that hears each sign apart, with half of the noise on each, learns no less.
    return min(laplace, 2 * gaussian(span, math.sqrt(2) * mean, tolerance=_COARSE).upper_nats)


def _zf_bound(channel: MimoChannel, inputs: Integers, q_factor: Floats, r_factor: Floats) -> float:
    """Return the bound that takes the outputs of zero forcing as independent.

    Their noises are not, and the difference of entropies is added.
    """
    gains = _zf_gains(r_factor)
    correlation = float(np.log(np.abs(r_factor.diagonal()) / gains).sum()) + 1e-13
    if inputs.size == channel.count:
        return _parallel_streams(channel, inputs, gains)[1] + correlation
    rows = gains[:, None] * scipy.linalg.solve_triangular(r_factor, q_factor.T @ channel.gains)
    return sum(_miso_bound(channel, row) for row in rows) + correlation


def _mimo_bounds(channel: MimoChannel, tolerance: float, search: bool) -> RatesAndBounds:
    gains = channel.gains
    inputs = pivoted(swings := gains * channel.equal_means())
    left, values, _ = np.linalg.svd(swings, full_matrices=False)
    directions = left.T[: inputs.size]
    # With gains of one sign the strongest direction has one sign too.
    strongest = np.abs(directions[0])
    if inputs.size == 1:
        return _combining_bounds(channel, strongest, tolerance)
    if (np.count_nonzero(gains, axis=1) <= 1).all():
        return parallel_bounds(channel, tolerance)

    q_factor, r_factor = np.linalg.qr(gains[:, inputs])
    combined, combined_bounds = _combining_bounds(channel, strongest, _COARSE)
    reduced, strong = directions @ gains, int((values > _THINNEST * values[0]).sum())
    modes = [_miso_bound(channel, row) for row in reduced]
    if np.ptp(np.sign(directions[0])) < 2:
        modes[0] = min(modes[0], *combined_bounds.values())
    zonotope, rest = PricedZonotope(channel, reduced[:strong]), sum(modes[strong:])
    binary, volume = binary_input_bounds(channel), _volume_bounds(zonotope, reduced, rest)
    rates = {
        "qr": _parallel_streams(channel, inputs, np.abs(r_factor.diagonal()))[0],
        "inversion": _zf_rate(channel, inputs, r_factor),
        "svd": _svd_rate(channel, inputs.size),
        "combining": max(combined.values(), key=lambda r: r.nats),
    }
    bounds = {
        "inversion": _zf_bound(channel, inputs, q_factor, r_factor),
        "svd": sum(modes),
        "receivers": sum(_miso_bound(channel, row) for row in gains),
    }
    rates, bounds = rates | volume[0] | binary[0], bounds | volume[1] | binary[1]
    if not search or strong == 1:
        return rates, bounds
    lower = max(rate.nats for rate in rates.values())
    solved = _solved_bounds(zonotope, lower, min(bounds.values()), tolerance)
    return rates | solved[0], bounds | {name: nats + rest for name, nats in solved[1].items()}


def mimo(
    gains: ArrayLike,
    peak: ArrayLike | None = None,
    average: float | None = None,
    sigma: ArrayLike = 1.0,
    *,
    average_each: ArrayLike | None = None,
    tolerance: float = 1e-6,
    search: bool = True,
) -> ApertureCapacity:
    """Return a bracket on the capacity of the multiple-input multiple-output (MIMO) channel.

    Y = GX + Z, with independent AWGN. At rank 2 the best input is solved for, and the bracket is
    1e-3 nats wide or less until the outputs span about 250σ each way. Otherwise the lower end is
    the best of QR decomposition with successive interference cancellation (SIC), zero forcing
    (ZF), SVD precoding, combining and several input distributions, and the bracket closes as the
    SNR grows or falls.

    Parameters
    ----------
    gains
        G, with a row for each receiver and a column for each transmitter.
    peak
        The limit on each X_j, in any one unit: one number, or one for each transmitter.
    average
        The limit on the total, Σ E[X_j].
    sigma
        The noise's standard deviation, in the unit of GX: one number, or one for each receiver.
    average_each
        The limit on each E[X_j]: one number, or one for each transmitter.
    tolerance
        The width, in nats, to which the bracket closes at rank 1 or without crosstalk. At rank 2
        it counts where it is above 1e-3.
    search
        Whether to search for the best discrete input, which can take seconds.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.

    Examples
    --------
    >>> found = mimo([[1, 0.2], [0.3, 1]], peak=1000)
    >>> round(found.lower_nats, 2), round(found.upper_nats, 2), found.rank
    (10.92, 10.92, 2)
    >>> found = mimo([[1, 0.5], [0.5, 1]], peak=3, average=1.5)
    >>> round(found.lower_nats, 2), round(found.upper_nats, 2)
    (0.85, 0.85)
    """
    matrix = checked_gains(gains, "a matrix with a row for each receiver", 2)
    return MimoChannel.checked(matrix, peak, average, sigma, average_each).bracket(
        partial(_mimo_bounds, search=search), tolerance
    )
