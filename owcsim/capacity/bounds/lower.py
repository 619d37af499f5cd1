"""Rates that a named input achieves."""

import math
from functools import cache, partial

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import exprel, log_ndtr

from owcsim.capacity.bounds.asymptotes import entropy_gap
from owcsim.capacity.bounds.formula import Limit, Nats, evaluate, pointwise
from owcsim.capacity.information import ook_information
from owcsim.capacity.noise import Noise, Outputs


def truncated_exponential(
    peak: Limit = None, average: Limit = None, g: ArrayLike = 1.0, sigma: ArrayLike = 1.0
) -> Nats:
    """Return the lower bound by the entropy-power inequality. It is tight at high SNR.

    C ≥ ½·ln(1 + exp(2Δ)), where Δ is `high_snr`. The input is that of greatest entropy: a truncated
    exponential, which is uniform for E ≥ A/2, and exponential with no peak limit.

    Parameters
    ----------
    peak, average, g, sigma
        A, E, the gain and the noise's standard deviation. Arrays broadcast.

    Returns
    -------
    float or numpy.ndarray
        In nats a symbol.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Theorems 4 and 7.

    Examples
    --------
    >>> round(truncated_exponential(peak=5, average=1.25), 4)
    0.2493
    """
    return evaluate(
        lambda a, e: 0.5 * np.logaddexp(0, 2 * entropy_gap(a, e)), peak, average, g, sigma
    )


def _truncation(centre: float, width: float) -> tuple[float, float, float]:
    """Return ln(1/η), and η times the density at each end, of N(`centre`, 1) on [0, `width`]."""
    inner, outer = float(log_ndtr(centre)), float(log_ndtr(centre - width))
    kept = inner + math.log1p(-math.exp(outer - inner))
    low, high = (
        math.exp(-z * z / 2 - kept) / math.sqrt(2 * math.pi) for z in (centre, width - centre)
    )
    return kept, low, high


def _gaussian_rate(a: float, e: float, log_nu: float) -> float:
    """Return the bound for a deviation ν, at the highest μ that the average allows."""
    nu = math.exp(log_nu)
    width, mean = min(a / nu, 1e3), e / nu

    def residual(centre: float) -> float:
        _, low, high = _truncation(centre, width)
        return centre + low - high - mean

    centre = mean if residual(mean) <= 0 else scipy.optimize.brentq(residual, -40, mean, xtol=1e-13)
    kept, low, high = _truncation(centre, width)
    edges = (width - centre) * high + centre * low
    return 0.5 * math.log1p(nu * nu) + kept - edges * nu * nu / (2 * (1 + nu * nu))


def _best_gaussian(a: float, e: float) -> float:
    rate = partial(_gaussian_rate, a, e)
    grid = math.log(e) + np.linspace(math.log(1 / 30), math.log(30), 18)
    rates = [rate(log_nu) for log_nu in grid]
    best = int(np.argmax(rates))
    ends = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    return max(
        0.0,
        rates[best],
        -float(scipy.optimize.minimize_scalar(lambda v: -rate(v), bounds=ends).fun),
    )


def truncated_gaussian(
    peak: Limit = None, average: Limit = None, g: ArrayLike = 1.0, sigma: ArrayLike = 1.0
) -> Nats:
    """Return Chaaban, Morvan and Alouini's lower bound for a truncated Gaussian input.

    gX/σ has the density p of N(μ, ν²), cut to [0, a] and scaled by η. At the best μ and ν,

        C ≥ ½·ln(1 + ν²) − ln η − ((a − μ)·p(a) + μ·p(0))·ν²/(2(1 + ν²))

    Parameters
    ----------
    peak, average, g, sigma
        A, E, the gain and the noise's standard deviation. Arrays broadcast.

    Returns
    -------
    float or numpy.ndarray
        In nats a symbol.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Theorem 5 and its corollary.

    Examples
    --------
    >>> round(truncated_gaussian(peak=5, average=1.25), 3)
    0.124
    """
    return pointwise(_best_gaussian, peak, average, g, sigma)


def _decay(count: float, index: float) -> float:
    """Return the δ for which weights exp(−δi), on i = 0, …, `count` − 1, have mean `index`."""
    limit = math.log1p(1 / index)
    if limit * count > 50:
        return limit

    def residual(tilt: float) -> float:
        if tilt < 1e-3:
            return (count - 1) / 2 - tilt * (count - 1 / count) / 12 - index
        return 1 / math.expm1(tilt / count) - count / math.expm1(tilt) - index

    return (
        float(scipy.optimize.brentq(residual, 0, limit * count + 1, xtol=1e-14)) / count
        if residual(0) > 0
        else 0.0
    )


def _lattice_information(spacing: float, count: float, e: float) -> float:
    """Return I(X;Y) for `count` points with geometric weights and mean `e`.

    Every point far from both ends leaves the same H(X|Y), so a short lattice shows all.
    """
    if count == 2 and spacing < 1:
        return ook_information(spacing, e / spacing)
    decay = _decay(count, index := e / spacing)
    count = min(count, float(np.ceil(45 / decay)) + 1) if decay else count
    shown = int(min(count, 2 * math.ceil(14 / spacing) + 3))
    place = np.arange(shown, dtype=float)
    rows = Outputs(Noise(), spacing * place[-1], 0.15).transitions(spacing * place)
    equivocation = decay * place - rows.divergences(rows.mix(np.exp(-decay * place)))
    total = count * float(exprel(-decay * count) / exprel(-decay))
    weights = np.exp(-decay * np.where(place > shown // 2, place + (count - shown), place)) / total
    middle = equivocation[shown // 2] if shown < count else 0.0
    return math.log(total) + decay * index - float(middle + weights @ (equivocation - middle))


def _best_geometric(a: float, e: float) -> float:
    rate = cache(_lattice_information)

    def at(spacing: float) -> float:
        if a == math.inf:
            return rate(spacing, math.inf, e)
        steps = float(max(round(a / spacing), 1))
        return rate(a / steps, steps + 1, e)

    spacings = np.geomspace(1, 12, 17)
    for _ in range(5):
        rates = [at(spacing) for spacing in spacings.tolist()]
        best = int(np.argmax(rates))
        spacings = np.linspace(
            spacings[max(best - 1, 0)], spacings[min(best + 1, len(rates) - 1)], 7
        )
    return max(*rates, 0.0)


def truncated_geometric(
    peak: Limit = None, average: Limit = None, g: ArrayLike = 1.0, sigma: ArrayLike = 1.0
) -> Nats:
    """Return Farid and Hranilovic's lower bound for a truncated geometric input.

    It is I(X;Y) for evenly spaced mass points from 0 to A, with probabilities ∝ exp(−δi) whose mean
    is E, at the best spacing.

    Parameters
    ----------
    peak, average, g, sigma
        A, E, the gain and the noise's standard deviation. Arrays broadcast.

    Returns
    -------
    float or numpy.ndarray
        In nats a symbol.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Theorems 6 and 8.

    Examples
    --------
    >>> round(truncated_geometric(peak=5, average=1.25), 5)
    0.61347
    """
    return pointwise(_best_geometric, peak, average, g, sigma)
