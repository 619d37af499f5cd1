"""The capacities of the Gaussian, the signal-dependent Gaussian and the Poisson channel."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import xlog1py, xlogy

from owcsim.arrays import Floats
from owcsim.capacity import quadratic_noise
from owcsim.capacity.arguments import gain_over_noise, scaled, single, single_limits
from owcsim.capacity.bracket import Capacity, warn_if_wide
from owcsim.capacity.information import ook_information
from owcsim.capacity.mass_points import sparse_input
from owcsim.capacity.noise import Noise
from owcsim.capacity.solver import Solution, solve
from owcsim.compiled.blas import one_blas_thread
from owcsim.notes import warn


def _point_mass(point: float) -> tuple[Floats, Floats]:
    return np.array([point]), np.ones(1)


def _input(
    noise: Noise, found: Solution, scale: float, peak: float, average: float, mirrored: bool
) -> tuple[Floats, Floats]:
    points, probabilities = found.distribution()
    if found.lattice is None and points.size > 2:
        with one_blas_thread():
            sparse = sparse_input(noise, points, probabilities, found.price, found.lower)
        if sparse[0] @ sparse[1] <= average * scale * (1 + 1e-13):
            points, probabilities = sparse
    points = np.clip(points / scale, 0, peak)
    return (peak - points[::-1], probabilities[::-1]) if mirrored else (points, probabilities)


def _solve_gaussian(a: float, e: float, tolerance: float) -> Solution:
    """Solve for unit noise and e ≤ a/2. At low SNR on–off keying meets the variance bound."""
    variance_bound = 0.5 * math.log1p(e * (a - e))
    if a < 1:
        lower = ook_information(a, e / a) * (1 - 1e-9)
        if variance_bound - lower <= min(tolerance, 1e-4 * lower):
            price = (a / 2 - e) / (1 + e * (a - e))
            ook = np.array([0, a]), np.array([1 - e / a, e / a])
            return Solution(lower, variance_bound, price, *ook)
    found = solve(Noise(), a, e, False, tolerance)
    return replace(found, upper=min(found.upper, variance_bound))


def _capacity(
    noise: Noise,
    peak: float | None,
    average: float | None,
    scale: float,
    exact: bool,
    tolerance: float,
) -> Capacity:
    """Return the capacity for an input that `scale` turns into the unit of `noise`."""
    top, mean = single_limits(peak, average, exact)
    tolerance = single("tolerance", tolerance, zero=False)
    a, e = float(scaled(top, scale)), float(scaled(mean, scale))
    if a == 0 or e == 0 or (exact and e == a):
        return Capacity(0.0, 0.0, partial(_point_mass, mean if exact else 0.0))
    mirrored = exact and not noise.slope and e > a / 2
    with one_blas_thread():
        if noise.slope:
            found = solve(noise, a, e, exact, tolerance)
        else:
            room = (top - mean) * scale if mirrored else min(e, a / 2)
            found = _solve_gaussian(a, room, tolerance)
    price = found.price * (-scale if mirrored else scale)
    build = partial(_input, noise, found, scale, top, mean, mirrored)
    bracket = Capacity(float(found.lower), float(found.upper), build, float(price))
    return warn_if_wide(bracket, tolerance)


def gaussian(
    peak: float | None = None,
    average: float | None = None,
    g: float = 1.0,
    sigma: float = 1.0,
    *,
    exact_average: bool = False,
    tolerance: float = 1e-6,
) -> Capacity:
    """Return the capacity of the IM/DD channel with additive white Gaussian noise (AWGN).

    C = max I(X;Y) over 0 ≤ X ≤ A and E[X] ≤ E, for Y = gX + Z and Z ~ N(0, σ²). The lower end is
    the mutual information of a discrete input, and the upper end a duality bound.

    Parameters
    ----------
    peak, average
        The limits A on X and E on its mean, in any one unit. Either may be left out.
    g, sigma
        The channel gain, and the standard deviation σ of the AWGN in the unit of gX.
    exact_average
        Whether the mean must equal E, as dimming requires.
    tolerance
        The width of bracket to reach, in nats. A wider one is still true, and is warned of.

    Returns
    -------
    Capacity
        In nats a symbol, with the input that achieves the lower end.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Theorems 1 and 2.

    Examples
    --------
    >>> round(gaussian(peak=5, average=1.25).lower_nats, 4)
    0.626
    """
    scale = gain_over_noise(g, sigma)
    return _capacity(Noise(), peak, average, scale, exact_average, tolerance)


def _no_input() -> tuple[Floats, Floats]:
    raise ValueError("the capacity is infinite, so no input achieves it")


def _with_rin(
    top: float,
    mean: float,
    exact: bool,
    g: float,
    sigma: float,
    sigma0: float,
    sigma1: float,
    tolerance: float,
) -> Capacity:
    if top == math.inf or not sigma:
        raise ValueError("with sigma1, give a peak and a sigma above zero")
    if top == 0 or mean == 0 or (exact and mean == top):
        return gaussian(top, mean, exact_average=exact)
    scale, law = g / sigma, (sigma0**2 / (g * sigma), (sigma1 / g) ** 2)
    cost = 0.5 * math.log1p(sigma1**2 * top * min(mean, top) / (sigma**2 + sigma0**2 * top))
    if cost < 1e-4 or quadratic_noise.widths(top * scale, *law) > quadratic_noise.MOST_WIDTHS:
        # The output's entropy does not fall, and the noise's rises by no more than `cost`.
        found = signal_dependent(
            top, mean, g, sigma, sigma0=sigma0, exact_average=exact, tolerance=tolerance
        )
        return replace(found, lower_nats=found.lower_nats - min(cost, found.lower_nats * 2 * cost))
    solved = quadratic_noise.solve(top * scale, min(mean, top) * scale, exact, *law, tolerance)
    points = solved.points / scale, solved.weights
    return Capacity(solved.lower, solved.upper, lambda: points, solved.price * scale)


def signal_dependent(
    peak: float | None = None,
    average: float | None = None,
    g: float = 1.0,
    sigma: float = 1.0,
    *,
    sigma0: float,
    sigma1: float = 0.0,
    exact_average: bool = False,
    tolerance: float = 1e-6,
) -> Capacity:
    """Return the capacity of the Gaussian channel with signal-dependent (shot) noise.

    Y = gX + √X·Z0 + Z, so the noise variance is σ² + σ0²X. With σ = 0 the capacity is infinite,
    since ever fainter inputs can be told apart by their variance. Use `poisson` there.

    Parameters
    ----------
    peak, average
        The limits A on X and E on its mean, in any one unit. Either may be left out.
    g, sigma
        The channel gain, and the standard deviation σ of the AWGN in the unit of gX.
    sigma0
        The standard deviation σ0 of Z0, in the unit of gX over √X.
    sigma1
        That of Z1 in a further term X·Z1, such as relative intensity noise (RIN), in the unit of
        g. It needs a peak and a σ. The bracket is then about 1e-3 nats wide, and its upper end is
        sampled and not enclosed.
    exact_average
        Whether the mean must equal E, as dimming requires.
    tolerance
        The width of bracket to reach, in nats. A wider one is still true, and is warned of.

    Returns
    -------
    Capacity
        In nats a symbol, with the input that achieves the lower end.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section II, for the channel.

    Examples
    --------
    >>> round(signal_dependent(peak=10, average=2.5, sigma0=0.5).lower_nats, 4)
    0.8318
    """
    gain, floor = single("g", g), single("sigma", sigma)
    shot = single("sigma0", sigma0)
    if gain and single("sigma1", sigma1):
        limits = single_limits(peak, average, exact_average)
        return _with_rin(*limits, exact_average, gain, floor, shot, sigma1, tolerance)
    if not (gain and shot):
        scale = gain_over_noise(gain, floor if gain else 1)
        return _capacity(Noise(), peak, average, scale, exact_average, tolerance)
    if floor:
        slope = float(scaled(shot / gain, shot / floor))
        noise = Noise(1.0, slope if slope > 1e-150 else 0.0)
        return _capacity(noise, peak, average, gain / floor, exact_average, tolerance)
    top, mean = single_limits(peak, average, exact_average)
    if top == 0 or mean == 0 or (exact_average and mean == top):
        return gaussian(peak, average, exact_average=exact_average)
    warn("With sigma = 0 the signal-dependent Gaussian model has no finite capacity.")
    return Capacity(math.inf, math.inf, _no_input)


def poisson(
    peak: float | None = None,
    average: float | None = None,
    background: float = 0.0,
    *,
    exact_average: bool = False,
    tolerance: float = 1e-6,
) -> Capacity:
    """Return the capacity of the discrete-time Poisson channel, Y ~ Poisson(X + b).

    Parameters
    ----------
    peak, average
        The limits A on X and E on its mean, in counts a symbol. Either may be left out.
    background
        b, from background light and dark current, in counts a symbol.
    exact_average
        Whether the mean must equal E, as dimming requires.
    tolerance
        The width of bracket to reach, in nats. A wider one is still true, and is warned of.

    Returns
    -------
    Capacity
        In nats a symbol, with the input that achieves the lower end.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section II, for the channel.

    Examples
    --------
    >>> round(poisson(peak=10, average=3, background=3).lower_nats, 4)
    0.5565
    """
    noise = Noise(single("background", background), 1.0, is_poisson=True)
    return _capacity(noise, peak, average, 1.0, exact_average, tolerance)


def continuous_time_poisson(
    peak: float,
    average: float | None = None,
    background: float = 0.0,
    *,
    exact_average: bool = False,
) -> float:
    """Return the capacity of a photon counter with no limit on bandwidth.

    With φ(x) = (x + b)·ln(x + b), C is the greatest p·φ(A) + (1 − p)·φ(0) − φ(pA) over the duty
    cycles p ≤ E/A. With no background and no average limit it is A/e.

    Parameters
    ----------
    peak, average, background
        A, E and b, in counts a second. `average` may be left out.
    exact_average
        Whether the mean must equal E, as dimming requires.

    Returns
    -------
    float
        In nats a second.

    Examples
    --------
    >>> round(continuous_time_poisson(peak=math.e), 9)
    1.0
    """
    top = single("peak", peak)
    mean = single_limits(top, average, exact_average)[1]
    if top == 0:
        return 0.0
    dark = single("background", background) / top
    if dark > 1e4:  # the closed form cancels to nothing here
        duty = mean / top if exact_average else min(mean / top, 0.5 - 1 / (24 * dark))
        series = 1 - (1 + duty) / (3 * dark) + (1 + duty + duty**2) / (6 * dark**2)
        return top * duty * (1 - duty) / (2 * dark) * series
    best = (1 + dark) * math.exp(xlog1py(dark, 1 / max(dark, 1e-300)) - 1) - dark
    duty = mean / top if exact_average else min(mean / top, best)
    level = max(duty + dark, 1e-300)
    on, off = xlog1py(1 + dark, (1 - duty) / level), xlogy(dark, dark / level)
    return max(top * float(duty * on + (1 - duty) * off), 0.0)
