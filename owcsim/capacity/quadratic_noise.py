"""The Gaussian channel whose variance is 1 + slope·x + square·x², as with RIN.

Inputs and outputs lie on even grids of t = ∫dx/√variance. The Blahut–Arimoto algorithm starts from
the input that is best at high SNR, so a few steps are enough. Its output law gives the duality
bound, whose maximum is taken over a grid four times as fine.
"""

import math

import numpy as np
import scipy
from scipy.sparse import csr_array
from scipy.special import softmax

from owcsim.arrays import Floats
from owcsim.capacity.solver import Solution

MOST_WIDTHS = 6000
"""Of the noise, between the ends of the input."""
_INPUT_STEP, _OUTPUT_STEP, _FEWEST_INPUTS, _FINER, _REACH = 0.4, 0.35, 48, 4, 7.5
_WORK = 3e7  # products, for all steps together
_NEAR_ENOUGH = 1e-3  # nats


def _table(top: float, slope: float, square: float) -> tuple[Floats, Floats]:
    """Return x from 0 to `top`, and t at each."""
    x = np.append(0, np.geomspace(min(1e-9 * top, 1e-3 / (1 + slope)), top, 4000))
    middles = (x[1:] + x[:-1]) / 2
    return x, np.append(
        0, np.cumsum(np.diff(x) / np.sqrt(1 + middles * (slope + square * middles)))
    )


def widths(top: float, slope: float, square: float) -> float:
    """Return how many widths of the noise lie between 0 and `top`."""
    return float(_table(top, slope, square)[1][-1])


def _transitions(
    x: Floats, deviations: Floats, y: Floats, steps: Floats
) -> tuple[csr_array, Floats]:
    """Return P(y | x) on the grid, and each row's Σ P·ln P."""
    first, last = (np.searchsorted(y, x + side * _REACH * deviations) for side in (-1, 1))
    starts = np.append(0, np.cumsum(last - first))
    rows = np.repeat(np.arange(x.size), last - first)
    columns = np.arange(starts[-1]) - starts[rows] + first[rows]
    masses = np.exp(-0.5 * ((y[columns] - x[rows]) / deviations[rows]) ** 2) * steps[columns]
    masses /= np.bincount(rows, masses)[rows]
    matrix = csr_array((masses, columns, starts), shape=(x.size, y.size))
    return matrix, np.asarray(np.bincount(rows, masses * np.log(masses)), float)


def _price(logs: Floats, x: Floats, average: float, exact: bool) -> float:
    """Return the λ at which weights exp(logs − λx) keep to the average."""

    def excess(angle: float) -> float:
        return float(softmax(logs - math.sinh(angle) / x[-1] * x) @ x) / average - 1 + 1e-12

    if not exact and excess(0.0) <= 0:
        return 0.0
    return math.sinh(scipy.optimize.brentq(excess, -40 * exact, 40, xtol=1e-13)) / float(x[-1])


def solve(
    peak: float, average: float, exact: bool, slope: float, square: float, tolerance: float
) -> Solution:
    """Return the bracket (nats), with the input that achieves its lower end."""

    def deviation(x: Floats) -> Floats:
        return np.asarray(np.sqrt(1 + x * (slope + square * x)))

    reach = _REACH * float(deviation(np.array(peak)))
    levels, places = _table(peak + 2 * reach, slope, square)
    end, most = float(np.interp(peak, levels, places)), _OUTPUT_STEP / (1 + 3 * math.sqrt(square))
    above = np.interp(np.arange(most / 2, places[-1], most), places, levels)
    y = np.append(-above[above < 2 * reach][::-1], above)
    count = max(math.ceil(end / _INPUT_STEP), _FEWEST_INPUTS)
    fine = np.interp(np.linspace(0, end, _FINER * count + 1), places, levels)
    checked, own = _transitions(fine, deviation(fine), y, np.gradient(y))
    x, matrix = fine[::_FINER], checked[::_FINER]
    logs, back = np.zeros(x.size), matrix.T.tocsr()
    logs[[0, -1]] = 1.0
    price = _price(logs, x, average, exact)
    logs -= price * x
    for step in range(max(round(_WORK / matrix.nnz), 12)):
        weights = softmax(logs)
        output = np.log(back @ weights + 1e-300)
        divergences = own[::_FINER] - matrix @ output
        lower = float(weights @ divergences)
        if (
            step
            and (divergences + price * (average - x)).max() - lower
            < max(tolerance, _NEAR_ENOUGH * min(lower, 1)) / 2
        ):
            break
        price = _price(logs + divergences, x, average, exact)
        logs += divergences - price * x
    upper = float((own - checked @ output + price * (average - fine)).max())
    return Solution(lower, max(upper, lower), price, x, weights)
