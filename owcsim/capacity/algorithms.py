"""The algorithms of the tutorial's section V, for the Gaussian channel, as it states them.

They are here to be studied and compared. They slow down as gA/σ passes a few tens, and
`capacity.gaussian` uses none of them.
"""

import math
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import entr, logsumexp, ndtr, softmax

from owcsim.arrays import Floats
from owcsim.capacity.arguments import (
    gain_over_noise,
    normalised,
    not_negative,
    single,
    single_limits,
)
from owcsim.capacity.dual import Dual
from owcsim.capacity.information import distribution, lagrange_multiplier
from owcsim.capacity.noise import Noise, Outputs
from owcsim.notes import warn

__all__ = ["DiscreteInput", "best_points", "blahut_arimoto", "optimality_function", "search_input"]

_MAX_ENTRIES = 5e7
_MAX_SNR = 1e5
_MAX_SEARCH_SNR = 60.0


@dataclass(frozen=True, eq=False)
class DiscreteInput:
    """A discrete input and its mutual information, which is a lower bound on capacity.

    Attributes
    ----------
    points
        The mass points, in the unit of `peak` and `average`.
    probabilities
        Of each point.
    rate_nats
        I(X;Y), in nats a symbol.
    price
        The Lagrange multiplier of the average constraint, in nats for each unit of X: the
        tutorial's ν or ψ.
    history_nats
        The rate after each iteration, or for each number of points that was tried.
    """

    points: Floats
    probabilities: Floats
    rate_nats: float
    price: float
    history_nats: Floats = field(repr=False)

    @property
    def rate_bits(self) -> float:
        """I(X;Y), in bits a symbol."""
        return self.rate_nats / math.log(2)


def blahut_arimoto(
    points: ArrayLike,
    average: float | None = None,
    g: float = 1.0,
    sigma: float = 1.0,
    *,
    step: float = 0.01,
    iterations: int = 10_000,
    tolerance: float = 1e-6,
) -> DiscreteInput:
    """Return the best probabilities for given mass points, by the Blahut–Arimoto algorithm.

    Each iteration sets p(x) ∝ p(x)·exp(D(x) − νx). D(x) is the divergence of the output given x
    from the whole output, and ν ≥ 0 is the least multiplier that keeps E[X] ≤ E.

    Parameters
    ----------
    points
        The values of X, zero or more, in any one unit.
    average
        The limit E on the mean, in that unit.
    g, sigma
        The channel gain, and the standard deviation σ of the AWGN in the unit of gX.
    step
        The width of the bins into which the output is quantised, in units of σ.
    iterations
        After this many it stops, with a warning.
    tolerance
        It stops when no probabilities could give this many nats more.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Algorithm 1.

    Examples
    --------
    >>> round(blahut_arimoto([0, 2, 5], average=1.25).rate_nats, 3)
    0.61
    """
    levels, p = distribution(points, None)
    scale = gain_over_noise(g, sigma)
    mean = single_limits(levels.max(), average)[1]
    if mean <= levels.min() and mean < levels.max():
        raise ValueError(f"average must exceed the lowest of the points, {levels.min():g}")
    if not (isinstance(iterations, Integral) and iterations >= 1):
        raise ValueError(f"iterations must be a whole number from 1 up, not {iterations}")
    tolerance = single("tolerance", tolerance, zero=False)
    x, step = (levels - levels.min()) * scale, single("step", step, zero=False)
    if x.size * (x.max() + 20) / step > _MAX_ENTRIES:
        raise ValueError("step is too fine for so many points so far apart")
    pmf = np.diff(ndtr(np.arange(-10, x.max() + 10 + step, step) - x[:, None]))
    entropies, logs, history = entr(pmf).sum(1), np.log(p), []
    for _ in range(iterations):
        divergences = -entropies - pmf @ np.log(np.exp(logs) @ pmf + 1e-300)
        scores = logs + divergences  # Σ p·ln q, where q is the posterior of each input
        price = lagrange_multiplier(scores, levels, mean)
        logs = scores - price * levels - logsumexp(scores - price * levels)
        history.append(float(np.exp(logs) @ (scores - logs)))
        upper_bound = (divergences - (price * (levels - mean) if price else 0)).max()
        if upper_bound - history[-1] <= tolerance:
            break
    else:
        warn(
            f"After {iterations} iterations Blahut–Arimoto may still be "
            f"{upper_bound - history[-1]:.1e} nats short of the best rate for these points."
        )
    return DiscreteInput(levels, np.exp(logs), history[-1], price, np.array(history))


def _divergence(outputs: Outputs, points: Floats, probabilities: Floats) -> Dual:
    """Return D(P(·|x) ‖ q) as a function of x, for the output q of this input."""
    exponents = outputs.noise.log_density(points[:, None], outputs.values)
    width = outputs.values[1] - outputs.values[0]
    return Dual(outputs, logsumexp(exponents, 0, b=width * probabilities[:, None]))


def optimality_function(
    x: ArrayLike,
    points: ArrayLike,
    probabilities: ArrayLike,
    average: float | None = None,
    g: float = 1.0,
    sigma: float = 1.0,
) -> Floats:
    """Return the Karush–Kuhn–Tucker (KKT) function J(x) of a trial input.

    J(x) = I − D(x) + ψ·(x − E), with ψ = (I − D(0))/E. I is the input's mutual information, and
    D(x) the divergence of the output given x from the whole output. The input achieves capacity if
    ψ ≥ 0 and J ≥ 0 on [0, A], with equality at its points.

    Parameters
    ----------
    x
        Where to evaluate J, in the unit of `points`.
    points, probabilities
        The trial input.
    average
        The limit E on the mean. Without it, ψ = 0.
    g, sigma
        The channel gain, and the standard deviation σ of the AWGN in the unit of gX.

    Returns
    -------
    numpy.ndarray
        In nats, in the shape of `x`.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Theorem 3.

    Examples
    --------
    >>> optimality_function([0, 2.5], [0, 2, 5], [0.638, 0.1866, 0.1754], 1.25).round(2) + 0
    array([ 0. , -0.1])
    """
    levels, p = distribution(points, probabilities)
    scale = gain_over_noise(g, sigma)
    inputs = not_negative("x", x)
    top = scale * max(levels.max(), inputs.max(initial=0))
    if top * levels.size > _MAX_SNR * 100 or top > _MAX_SNR:
        raise ValueError(
            f"x and points reach {top:g} times the noise, which is too far to tabulate"
        )
    divergence = _divergence(Outputs(Noise(), top, 0.15), levels * scale, p)
    values = divergence.expand(scale * np.concatenate([[0], levels, inputs.ravel()]))[0]
    rate = float(p @ values[1 : levels.size + 1])
    function = rate - values[levels.size + 1 :].reshape(inputs.shape)
    if average is None or average == math.inf:
        return np.asarray(function)
    mean = single("average", average, zero=False)
    return np.asarray(function + (rate - values[0]) * (inputs / mean - 1))


def _optimise_mass_points(a: float, e: float, count: int) -> tuple[Floats, Floats, float, float]:
    """Return the best points and probabilities for unit noise, their rate and their ψ."""
    outputs = Outputs(Noise(), a, 0.2)

    def loss(variables: Floats) -> tuple[float, Floats]:
        x, p = variables[:count], variables[count:]
        value, slope, _, _ = _divergence(outputs, x, p).expand(x)
        return -float(p @ value), -np.append(p * slope, value - 1)

    even = np.linspace(0, a, count)
    found = scipy.optimize.minimize(  # type: ignore[call-overload]
        loss,
        np.append(even, softmax(-lagrange_multiplier(np.zeros(count), even, e) * even)),
        jac=True,
        method="SLSQP",
        bounds=[(0, 0)] + [(0, a)] * (count - 1) + [(1e-14, 1)] * count,
        constraints=[
            {"type": "eq", "fun": lambda v: v[count:].sum() - 1},
            {"type": "ineq", "fun": lambda v: e - v[:count] @ v[count:]},
        ],
        options={"ftol": 1e-14, "maxiter": 500},
    )
    order = np.argsort(found.x[:count])
    x, logs = found.x[:count][order], np.log(found.x[count:][order])
    p = softmax(logs - lagrange_multiplier(logs, x, e) * x)
    value = _divergence(outputs, x, p).expand(x)[0]
    return x, p, float(p @ value), float(p @ value - value[0]) / e if e < a / 2 else 0.0


def _normalised_limits(
    peak: float, average: float | None, g: float, sigma: float
) -> tuple[float, float, float]:
    scale = gain_over_noise(g, sigma)
    a, e = map(float, normalised(*single_limits(peak, average), scale, 1))
    if not (e > 0 and a <= _MAX_SEARCH_SNR):
        raise ValueError(
            f"the search needs g·peak/sigma of at most {_MAX_SEARCH_SNR:g} and limits above zero; "
            "`gaussian` has no such need"
        )
    return a, e, scale


def best_points(
    count: int, peak: float, average: float | None = None, g: float = 1.0, sigma: float = 1.0
) -> DiscreteInput:
    """Return a given number of mass points and their probabilities, optimised jointly.

    The search is local, from evenly spaced points. `optimality_function` tells if it is the best.

    Parameters
    ----------
    count
        The number of points, from 2 to 100.
    peak, average
        The limits A on X and E on its mean, in any one unit. gA/σ is at most 60.
    g, sigma
        The channel gain, and the standard deviation σ of the AWGN in the unit of gX.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Algorithm 2.

    Examples
    --------
    >>> best_points(3, peak=5, average=1.25).points.round(2)
    array([0.  , 2.71, 5.  ])
    """
    if not (isinstance(count, Integral) and 2 <= count <= 100):
        raise ValueError(f"count must be a whole number from 2 to 100, not {count}")
    a, e, scale = _normalised_limits(peak, average, g, sigma)
    x, p, rate, price = _optimise_mass_points(a, e, count)
    return DiscreteInput(x / scale, p, rate, price * scale, np.array([rate]))


def search_input(
    peak: float,
    average: float | None = None,
    g: float = 1.0,
    sigma: float = 1.0,
    *,
    tolerance: float = 1e-5,
) -> DiscreteInput:
    """Return the capacity-achieving input, by trying `best_points` for 2, 3, … points.

    Parameters
    ----------
    peak, average
        The limits A on X and E on its mean, in any one unit. gA/σ is at most 60.
    g, sigma
        The channel gain, and the standard deviation σ of the AWGN in the unit of gX.
    tolerance
        The first input with J(x) ≥ −`tolerance` is taken. It is within that many nats of capacity.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Algorithm 3.

    Examples
    --------
    >>> search_input(peak=5, average=1.25).points.size
    3
    """
    a, e, scale = _normalised_limits(peak, average, g, sigma)
    outputs, history = Outputs(Noise(), a, 0.2), []
    slack = single("tolerance", tolerance, zero=False) / 10
    for count in range(2, math.ceil(a) + 4):
        x, p, rate, price = _optimise_mass_points(a, e, count)
        history.append(rate)
        minus_j = Dual(outputs, _divergence(outputs, x, p).log_output, price, rate - price * e)
        if (kkt_violation := minus_j.supremum(0, a, slack)[0]) <= tolerance:
            break
    else:
        warn(f"The search ended at {count} points with J as low as {-kkt_violation:.1e} nats.")
    return DiscreteInput(x / scale, p, rate, price * scale, np.array(history))
