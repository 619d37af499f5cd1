"""Rates that no input exceeds."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import erf, expit, log_expit, ndtr

from owcsim.arrays import Floats
from owcsim.capacity.bounds.formula import Limit, Nats, evaluate, pointwise
from owcsim.capacity.noise import NOISE_ENTROPY

_ROOT = math.sqrt(2 * math.pi)
_ROUNDING = 1e-15  # at a vanishing SNR, terms of about ½ cancel to less than this


def _duality_terms(a: float, e: float, nu: Floats, decay: Floats) -> Floats:
    """Return the bound for a margin `nu` and a `decay` μ/a, with its logarithm taken by parts."""
    normal_pdf = np.exp(-nu * nu / 2) / _ROOT
    tails = ndtr(-nu) + nu * normal_pdf - 0.5
    inside = np.log(_ROOT * erf(nu / math.sqrt(2)))
    if e == a / 2:
        return np.asarray((1 - 2 * ndtr(-nu - e)) * (np.log(a + 2 * nu) - inside) + tails)
    width = decay * nu + np.log(-np.expm1(-decay * (a + 2 * nu)) / decay)
    mean = normal_pdf - np.exp(-((a + nu) ** 2) / 2) / _ROOT + e * (1 - 2 * ndtr(-nu - a / 2))
    return np.asarray(
        (1 - ndtr(-nu - e) - ndtr(e - a - nu)) * (width - inside) + tails + decay * mean
    )


def _min_duality_bound(a: float, e: float) -> float:
    box = [(math.log(1e-3), math.log(10)), (math.log(1e-7 / (e + 1)), math.log(50 / (e + 1)))]
    grid = np.stack(np.meshgrid(*(np.linspace(*ends, 40) for ends in box))).reshape(2, -1)

    def bound(logs: Floats) -> float:
        return float(_duality_terms(a, e, *np.exp(logs)))

    start = grid[:, _duality_terms(a, e, *np.exp(grid)).argmin()]
    return (
        float(scipy.optimize.minimize(bound, start, method="L-BFGS-B", bounds=box, tol=1e-11).fun)
        + _ROUNDING
    )


def duality(
    peak: Limit = None, average: Limit = None, g: ArrayLike = 1.0, sigma: ArrayLike = 1.0
) -> Nats:
    """Return Lapidoth, Moser and Wigger's duality upper bound. It is tight at high SNR.

    With T = Q(ν) + ν·φ(ν) − ½ and K = √(2π)·(1 − 2Q(ν)), at the best ν and μ, for E < A/2,

        C ≤ (1 − Q(ν + b) − Q(ν + a − b))·ln(a·(exp(μν/a) − exp(−μ − μν/a))/(μK)) + T
            + (μ/a)·(φ(ν) − φ(a + ν) + b·(1 − 2Q(ν + a/2)))

    For E = A/2 it is (1 − 2Q(ν + a/2))·ln((a + 2ν)/K) + T. With no peak limit it is the first
    form's limit, with μ/a held.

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
    Chaaban, Rezki and Alouini's tutorial, Theorem 9, with its two misprints corrected.

    Examples
    --------
    >>> round(duality(peak=5, average=1.25), 4)
    0.8394
    """
    return pointwise(_min_duality_bound, peak, average, g, sigma)


def mckellips(
    peak: Limit = None, average: Limit = None, g: ArrayLike = 1.0, sigma: ArrayLike = 1.0
) -> Nats:
    """Return McKellips's upper bound, C ≤ ln(1 + gA/(σ√(2πe))). It uses the peak limit alone.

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
    Chaaban, Rezki and Alouini's tutorial, Theorem 10.
    """
    return evaluate(lambda a, e: np.log1p(a * math.exp(-NOISE_ENTROPY)), peak, average, g, sigma)


def variance(
    peak: Limit = None, average: Limit = None, g: ArrayLike = 1.0, sigma: ArrayLike = 1.0
) -> Nats:
    """Return the upper bound by the greatest variance. It is tight at low SNR.

    C ≤ ½·ln(1 + g²E(A − E)/σ²), for E ≤ A/2.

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
    Chaaban, Rezki and Alouini's tutorial, Theorem 11.
    """
    return evaluate(lambda a, e: 0.5 * np.log1p(e * (a - e)), peak, average, g, sigma)


def _packing(gain: Floats, left: float, right: float) -> Floats:
    """Return the most of μ·gain − left·μ·ln μ − right·(1 − μ)·ln(1 − μ), which is concave."""
    logit, step = np.zeros_like(gain), 1024.0
    for _ in range(50):
        slope = gain - left * (log_expit(logit) + 1) + right * (log_expit(-logit) + 1)
        logit, step = logit + step * np.sign(slope), step / 2
    spread = right * expit(-logit) * log_expit(-logit)
    return np.asarray(expit(logit) * (gain - left * log_expit(logit)) - spread)


def _simplex(_: Floats, e: Floats) -> Floats:
    return _packing(np.log(e) + 1 - NOISE_ENTROPY, 1.5, 1.0)


def _cube(a: Floats, _: Floats) -> Floats:
    gain = np.log(a) - NOISE_ENTROPY
    recursive = _packing(gain - math.log(2), 0.5, 1.0) + math.log(2)
    return np.minimum(_packing(gain, 1.0, 1.5), recursive)


def simplex_packing(
    peak: Limit = None, average: Limit = None, g: ArrayLike = 1.0, sigma: ArrayLike = 1.0
) -> Nats:
    """Return Chaaban, Morvan and Alouini's upper bound by packing spheres in a simplex.

    It uses the average limit alone. Over 0 ≤ μ ≤ 1,

        C ≤ max μ·ln(b·√(e/(2π))) − (3/2)·μ·ln μ − (1 − μ)·ln(1 − μ)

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
    Chaaban, Rezki and Alouini's tutorial, Theorem 12.
    """
    return evaluate(_simplex, peak, average, g, sigma)


def cube_packing(
    peak: Limit = None, average: Limit = None, g: ArrayLike = 1.0, sigma: ArrayLike = 1.0
) -> Nats:
    """Return Chaaban, Morvan and Alouini's upper bound by packing spheres in a cube.

    It uses the peak limit alone. With c = a/√(2πe) and 0 ≤ μ ≤ 1, it is the smaller of

        max μ·ln c − μ·ln μ − (3/2)·(1 − μ)·ln(1 − μ)
        max μ·ln(c/2) − ½·μ·ln μ − (1 − μ)·ln(1 − μ) + ln 2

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
    Chaaban, Rezki and Alouini's tutorial, Theorem 13.
    """
    return evaluate(_cube, peak, average, g, sigma)


def sphere_packing(
    peak: Limit = None, average: Limit = None, g: ArrayLike = 1.0, sigma: ArrayLike = 1.0
) -> Nats:
    """Return the smaller of the upper bounds `simplex_packing` and `cube_packing`.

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
    Chaaban, Rezki and Alouini's tutorial, Figures 13 and 14.
    """
    return evaluate(lambda a, e: np.minimum(_simplex(a, e), _cube(a, e)), peak, average, g, sigma)
