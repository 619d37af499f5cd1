"""The tutorial's splits of the average over parallel channels, and the bounds that they give."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from owcsim.arrays import Floats
from owcsim.capacity import bounds
from owcsim.capacity.apertures.mimo_channel import MimoChannel, Rate
from owcsim.capacity.apertures.parallel import max_variance_split, parallel_channel

_EXPONENTIAL = math.e / (2 * math.pi)


def _split_of(channel: MimoChannel, means: Floats) -> Floats:
    return channel.spread(Rate(0.0, means), channel.active).averages


def inverted_water_filling(
    gains: ArrayLike, peak: ArrayLike, average: float, sigma: ArrayLike = 1.0
) -> Floats:
    """Return the power allocation over parallel channels that is best at low SNR.

    E_i = max(0, A/2 − μ·σ_i²/g_i²), with the least μ ≥ 0 for which Σ E_i ≤ E.

    Parameters
    ----------
    gains
        g_i, one for each channel.
    peak
        A, in any one unit: one number, or one for each channel.
    average
        The limit E on the total, in that unit.
    sigma
        The noise's standard deviation, in the unit of g·X: one number, or one for each channel.

    Returns
    -------
    numpy.ndarray
        Each E_i, in the unit of `average`.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.

    Examples
    --------
    >>> inverted_water_filling([1, 0.7, 0.3, 0.1], peak=1, average=1).round(4).tolist()
    [0.4647, 0.4279, 0.1074, 0.0]
    """
    channel = parallel_channel(gains, peak, average, sigma)
    if np.isinf(channel.peaks).any():
        raise ValueError("peak must be finite: inverted water-filling needs a peak limit")
    if not (active := channel.active).size:
        return np.zeros(channel.count)
    means = max_variance_split(channel.gains.diagonal()[active], channel.only(active))
    return _split_of(channel, means)


def _stationary_splits(knees: Floats) -> list[Floats]:
    """Return the splits of 1 at which each E/(knee² + E²) is the same. The knees rise.

    At a maximum only the weakest channel can lie below its knee, where its rate is convex.
    """
    splits = []
    for last in (1.0, -1.0):
        signs = np.append(np.ones(knees.size - 1), last)

        def means(level: float, signs: Floats = signs) -> Floats:
            return np.asarray(level + signs * np.sqrt(np.maximum(level**2 - knees**2, 0)))

        levels = np.geomspace(knees[-1], max(knees[-1], 1), 64)
        over = np.array([means(level).sum() > 1 for level in levels])
        for i in np.flatnonzero(over[1:] != over[:-1]):
            found = means(
                scipy.optimize.brentq(lambda v: means(v).sum() - 1, levels[i], levels[i + 1])
            )
            splits.append(found / found.sum())
    return splits


def exponential_split(gains: ArrayLike, average: float, sigma: ArrayLike = 1.0) -> Floats:
    """Return the power allocation over parallel channels that is best for exponential inputs.

    It maximises Σ ½·ln(1 + e·g_i²E_i²/(2πσ_i²)) over Σ E_i = E.

    Parameters
    ----------
    gains
        g_i, one for each channel.
    average
        The total E, in any unit.
    sigma
        The noise's standard deviation, in the unit of g·X: one number, or one for each channel.

    Returns
    -------
    numpy.ndarray
        Each E_i, in the unit of `average`.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.

    Examples
    --------
    >>> exponential_split([1, 0.7, 0.3, 0.1], average=10).round(2).tolist()
    [5.28, 4.72, 0.0, 0.0]
    """
    channel = parallel_channel(gains, None, average, sigma)
    if not channel.active.size:
        return np.zeros(channel.count)
    scaled = channel.gains.diagonal()[channel.active] * channel.total * math.sqrt(_EXPONENTIAL)
    order = np.argsort(-scaled, kind="stable")
    knees = 1 / scaled[order]
    splits = [np.ones(1)]
    for count in range(2, knees.size + 1):
        splits += _stationary_splits(knees[:count])
    best = max(splits, key=lambda split: float(np.log1p((split / knees[: split.size]) ** 2).sum()))
    means = np.zeros(knees.size)
    means[order[: best.size]] = best * channel.total
    return _split_of(channel, means)


def parallel_lower_bound(
    gains: ArrayLike, peak: ArrayLike | None = None, *, average: float, sigma: ArrayLike = 1.0
) -> float:
    """Return the tutorial's lower bound on the capacity of parallel channels.

    Without `peak` it sums `bounds.truncated_exponential` at `exponential_split`. With it, it sums
    `bounds.truncated_geometric` at `inverted_water_filling`.

    Parameters
    ----------
    gains, peak, average, sigma
        As for `inverted_water_filling`.

    Returns
    -------
    float
        In nats a symbol.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.
    """
    if peak is None:
        split = exponential_split(gains, average, sigma)
        return float(np.sum(bounds.truncated_exponential(None, split, gains, sigma)))
    split = inverted_water_filling(gains, peak, average, sigma)
    return float(np.sum(bounds.truncated_geometric(peak, split, gains, sigma)))


def parallel_upper_bound(
    gains: ArrayLike, peak: ArrayLike | None = None, *, average: float, sigma: ArrayLike = 1.0
) -> float:
    """Return the tutorial's upper bound on the capacity of parallel channels.

    It is the greatest sum, over power allocations, of `bounds.simplex_packing` without `peak`, and
    of `bounds.variance` with it. That is found by duality, so an inexact search can only raise it.

    Parameters
    ----------
    gains, peak, average, sigma
        As for `inverted_water_filling`.

    Returns
    -------
    float
        In nats a symbol.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.
    """
    channel = parallel_channel(gains, peak, average, sigma)
    if not (active := channel.active).size:
        return 0.0
    g, peaks = channel.gains.diagonal()[active, None], channel.peaks[active, None]
    total = min(channel.total, channel.caps[active].sum())
    step = 0.004
    means = np.minimum(total, peaks / 2) * np.exp(-step * np.arange(5000))
    formula = bounds.simplex_packing if peak is None else bounds.variance
    # Against ln E, neither bound nor the cost rises further than this above a chord.
    rates = formula(peaks, means, g) * (1 + step**2)
    costs = np.append(means[:, :-1], np.zeros_like(g), axis=1) / total * (1 - step**2)

    def dual(price: float) -> float:
        return price + float((rates - price * costs).max(axis=1).sum())

    most = dual(0.0)
    if most == math.inf:
        return most
    found = scipy.optimize.minimize_scalar(dual, bounds=(0, most), options={"xatol": 1e-9 * most})
    return min(float(found.fun), most)
