"""The capacity of a scalar channel at very many gains, from a few solutions."""

import math
from functools import lru_cache

import numpy as np
import scipy

from owcsim import notes
from owcsim.arrays import Floats
from owcsim.capacity.channels import gaussian, poisson

_FEW = 4  # so few channels are solved one by one
_OCTAVES = -16, 40  # beyond these peaks the capacity follows its asymptotes
_DARK = 2.0**-30  # counts a symbol


def _proxy(peak: Floats | float, background: Floats | float | None, share: float) -> Floats:
    """Return ½·ln(1 + SNR) of OOK, to which the capacity is nearly proportional."""
    duty = min(share, 0.5)
    noise = 1.0 if background is None else background + duty * peak + 1e-300
    return np.asarray(np.log1p(duty * (1 - duty) * np.square(peak) / noise) / 2)


@lru_cache(maxsize=2**14)
def _solve(peak: float, background: float | None, share: float, exact: bool) -> tuple[float, float]:
    if (size := float(_proxy(peak, background, share))) < 1e-100:
        return 0.0, 0.0
    tolerance = min(1e-4, 1e-3 * size)
    with notes.collect():  # a bracket that is wider than asked is still true
        found = (
            gaussian(peak, share * peak, exact_average=exact, tolerance=tolerance)
            if background is None
            else poisson(peak, share * peak, background, exact_average=exact, tolerance=tolerance)
        )
    return found.lower_nats, found.upper_nats


def _ratios(peak: Floats, background: float | None, share: float, exact: bool) -> Floats:
    """Return the bracket's ends over `_proxy`, from a spline with four nodes an octave."""
    steps = 4 * np.log2(peak)
    nodes = np.arange(math.floor(steps.min()) - 1, math.ceil(steps.max()) + 2)
    peaks = 2 ** (nodes / 4)
    solved = np.array([_solve(float(each), background, share, exact) for each in peaks])
    return np.asarray(
        scipy.interpolate.CubicSpline(nodes, solved / _proxy(peaks, background, share)[:, None])(
            steps
        )
    )


def scalar_capacity(
    peak: Floats, share: float, background: Floats | None = None, *, exact_average: bool = False
) -> Floats:
    """Return the capacity's bracket, in nats a symbol, for each of many scalar channels.

    The channel is Y = X + Z with unit AWGN or, with a `background`, Y ~ Poisson(X + background).
    The ends are interpolated between solutions of `gaussian` or `poisson`, to about 0.1 %.

    Parameters
    ----------
    peak
        The limit on X: in standard deviations of the noise, or in counts a symbol.
    share
        The limit on the mean of X, over `peak`.
    background
        In counts a symbol, in the shape of `peak`.
    exact_average
        Whether the mean must equal its limit.

    Returns
    -------
    numpy.ndarray
        In the shape of `peak`, with a last axis for the lower and the upper end.

    Examples
    --------
    >>> scalar_capacity(np.linspace(1, 5, 9), 0.25)[-1].round(3).tolist()
    [0.626, 0.626]
    """
    if peak.size <= _FEW:
        darks = [None] * peak.size if background is None else background.ravel().tolist()
        pairs = zip(peak.ravel().tolist(), darks, strict=True)
        return np.reshape([_solve(*pair, share, exact_average) for pair in pairs], (*peak.shape, 2))
    held = np.clip(peak, *np.exp2(_OCTAVES))
    if background is None or background.min() == background.max():
        steady = None if background is None else float(background.min())
        ratios = _ratios(held, steady, share, exact_average)
    else:
        ratios, steps = np.zeros((*peak.shape, 2)), 2 * np.log2(np.maximum(background, _DARK))
        for node in np.union1d(np.floor(steps), np.ceil(steps)).tolist():
            near = np.abs(steps - node) < 1
            weights = 1 - np.abs(steps[near, None] - node)
            ratios[near] += weights * _ratios(held[near], 2 ** (node / 2), share, exact_average)
    whole, top = _proxy(peak, background, share), _proxy(np.minimum(peak, held), background, share)
    return np.asarray(ratios * top[..., None] + (whole - top)[..., None])
