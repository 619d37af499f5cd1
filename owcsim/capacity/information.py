"""The mutual information of a discrete input."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import softmax

from owcsim.arrays import Floats
from owcsim.capacity.arguments import not_negative, single
from owcsim.capacity.noise import Noise, Outputs

_STEP = 0.15
_BATCH = 2048
_NOISE, _NOISE_WEIGHTS = np.polynomial.hermite_e.hermegauss(60)


def ook_information(peak: float, duty: float) -> float:
    """Return I(X;Y) for X on {0, `peak`} below unit noise, with its relative accuracy intact."""
    ratio = np.expm1(peak * _NOISE - peak**2 / 2)

    def divergence(r: Floats) -> float:
        series = r * r * (1 / 2 - r / 6 + r * r / 12)
        terms = np.where(np.abs(r) < 1e-4, series, (1 + r) * np.log1p(r) - r)
        return float(_NOISE_WEIGHTS @ terms) / math.sqrt(2 * math.pi)

    return duty * divergence(ratio) - divergence(duty * ratio)


def distribution(points: ArrayLike, probabilities: ArrayLike | None) -> tuple[Floats, Floats]:
    """Return a checked input. Its points are equally likely if `probabilities` is None."""
    x = not_negative("points", points)
    if x.ndim != 1 or not x.size:
        raise ValueError("points must be a list of one or more numbers")
    if probabilities is None:
        return x, np.full(x.size, 1 / x.size)
    p = not_negative("probabilities", probabilities)
    if p.shape != x.shape:
        raise ValueError(f"probabilities must hold one number for each of the {x.size} points")
    if abs(p.sum() - 1) > 1e-3:
        raise ValueError(f"probabilities must add up to 1, not {p.sum():g}")
    return x, p / p.sum()


def lagrange_multiplier(logs: Floats | float, x: Floats, average: float) -> float:
    """Return the least ν ≥ 0 for which weights exp(logs − νx) have a mean of at most `average`."""

    def residual(price: float) -> float:
        return float(softmax(logs - price * x) @ x) - average

    if residual(0) <= 0:
        return 0.0
    high = 1 / float(np.ptp(x))
    while residual(high) > 0:
        high *= 4
    return float(scipy.optimize.brentq(residual, 0, high, xtol=1e-15 * high))


def _cluster_information(noise: Noise, points: Floats, weights: Floats) -> float:
    """Return Σ weight·D(P(·|x) ‖ q) for rising points from zero."""
    outputs = Outputs(noise, float(points[-1]), _STEP)
    output, total = np.zeros(outputs.values.size), 0.0
    for start in range(0, points.size, _BATCH):
        rows, part = outputs.transitions(points[start : start + _BATCH]), weights[start:][:_BATCH]
        output += rows.mix(part)
        total -= float(part @ rows.entropies)
    return total - float(output @ np.log(output))


def information(noise: Noise, points: Floats, probabilities: Floats) -> float:
    """Return I(X;Y). Points whose outputs never meet are taken apart, so wide gaps cost nothing."""
    order = np.argsort(points)
    x, p = points[order], probabilities[order]
    least, most = noise.reach(x)
    cuts = np.flatnonzero(np.minimum.accumulate(least[::-1])[::-1][1:] > most[:-1]) + 1
    total = 0.0
    for part, weights in zip(np.split(x, cuts), np.split(p, cuts), strict=True):
        if part.size > 1:
            total += _cluster_information(noise.shifted(part[0]), part - part[0], weights)
        elif weights[0]:
            total -= weights[0] * math.log(weights[0])
    return max(float(total), 0.0)


def mutual_information(
    points: ArrayLike,
    probabilities: ArrayLike | None = None,
    g: float = 1.0,
    sigma: float = 1.0,
    *,
    sigma0: float = 0.0,
) -> float:
    """Return the mutual information of a discrete input in Gaussian noise.

    I(X;Y) = Σ p(x)·D(P(·|x) ‖ q), where q is the density of Y = gX + √X·Z0 + Z.

    Parameters
    ----------
    points
        The values of X, zero or more, in any one unit.
    probabilities
        Of each point. If absent, all are equally likely.
    g, sigma
        The channel gain, and the standard deviation σ of the AWGN in the unit of gX.
    sigma0
        The standard deviation of Z0, which makes the shot noise, in the unit of gX over √X.

    Returns
    -------
    float
        In nats a symbol.

    Examples
    --------
    >>> round(mutual_information([0, 2, 5], [0.638, 0.1866, 0.1754]), 3)
    0.61
    """
    x, p = distribution(points, probabilities)
    gain, floor = single("g", g), single("sigma", sigma, zero=False)
    shot = single("sigma0", sigma0)
    if not gain:
        return 0.0
    return information(Noise(1.0, shot**2 / (gain * floor)), x * (gain / floor), p)


def poisson_mutual_information(
    points: ArrayLike, probabilities: ArrayLike | None = None, background: float = 0.0
) -> float:
    """Return the mutual information I(X;Y) of a discrete input, for Y ~ Poisson(X + b).

    Parameters
    ----------
    points
        The values of X, in counts a symbol.
    probabilities
        Of each point. If absent, all are equally likely.
    background
        b, in counts a symbol.

    Returns
    -------
    float
        In nats a symbol.

    Examples
    --------
    >>> round(poisson_mutual_information([0, 100]) / math.log(2), 9)
    1.0
    """
    noise = Noise(single("background", background), 1.0, is_poisson=True)
    return information(noise, *distribution(points, probabilities))
