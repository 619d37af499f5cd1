"""Channels without crosstalk that share an average limit."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from owcsim.arrays import Floats
from owcsim.capacity.apertures.capacity_cost import CostSolution, solve_capacity_cost
from owcsim.capacity.apertures.cost import Cost
from owcsim.capacity.apertures.mimo_channel import (
    ApertureCapacity,
    MimoChannel,
    Rate,
    RatesAndBounds,
    capacity_estimate,
)
from owcsim.capacity.arguments import checked_gains
from owcsim.capacity.bracket import relative, warn_if_wide
from owcsim.capacity.channels import gaussian

LOW_SNR = 0.01
"""Below this gA/σ an on-off input and the variance bound agree to a few parts in 1e5."""


def parallel_channel(
    gains: ArrayLike,
    peak: ArrayLike | None,
    average: float | None,
    sigma: ArrayLike,
    average_each: ArrayLike | None = None,
) -> MimoChannel:
    vector = checked_gains(gains, "a list with one gain for each channel", 1)
    return MimoChannel.checked(np.diag(vector), peak, average, sigma, average_each)


def max_variance_split(gains: Floats, channel: MimoChannel) -> Floats:
    """Return the means that maximise Σ g²·E·(A − E): inverted water-filling."""
    caps, squares = channel.caps, (gains / gains.max()) ** 2

    def means(level: float) -> Floats:
        return np.asarray(np.clip(channel.peaks / 2 - level / squares, 0, caps))

    if caps.sum() <= channel.total:
        return caps
    top = float(channel.peaks.max())
    found = means(
        scipy.optimize.brentq(lambda level: means(level).sum() - channel.total, 0, top, xtol=1e-300)
    )
    if not found.any():
        return channel.fill(squares * channel.peaks, caps)
    return np.minimum(found * channel.total / float(found.sum()), caps)


def _decoupled(gains: Floats, peaks: Floats, means: Floats, tolerance: float) -> tuple[Rate, float]:
    links = list(zip(peaks.tolist(), means.tolist(), gains.tolist(), strict=True))
    solved = {link: gaussian(*link, tolerance=tolerance) for link in set(links)}
    lower = sum(solved[link].lower_nats for link in links)
    return Rate(lower, means), sum(solved[link].upper_nats for link in links)


def _coupled(gains: Floats, peaks: Floats, total: float, tolerance: float) -> CostSolution:
    pieces = zip((gains * peaks)[:, None], 1 / (gains * total)[:, None], strict=True)
    return solve_capacity_cost([Cost(length, slope) for length, slope in pieces], tolerance)


def solve_parallel(gains: Floats, channel: MimoChannel, tolerance: float) -> tuple[Rate, float]:
    """Return both ends for channels of positive `gains`, under the limits of `channel`."""
    peaks, caps, total = channel.peaks, channel.caps, channel.total
    if caps.sum() <= total or gains.size == 1:
        return _decoupled(gains, peaks, np.minimum(caps, total), tolerance)
    if (gains * peaks).max() < LOW_SNR:
        means = max_variance_split(gains, channel)
        upper = float(gains**2 @ (means * (peaks - means))) / 2 * (1 + 1e-9)
        return _decoupled(gains, peaks, means, tolerance)[0], upper
    size = float(capacity_estimate(gains * peaks, gains * channel.equal_means()).mean())
    tolerance = relative(tolerance, size)

    # A channel that asks for more than its own limit is held there, and the rest share again.
    free, means = np.ones(gains.size, bool), caps.copy()
    while True:
        left = total - caps[~free].sum()
        shared = _coupled(gains[free], peaks[free], left, tolerance)
        means[free] = np.concatenate(shared.fills) / gains[free]
        if not (over := free & (means > channel.averages)).any():
            break
        free &= ~over
        means[over] = caps[over]
    lower, price = shared.lower, shared.price / left
    upper = price * total + shared.dual_values.sum()
    for held in np.flatnonzero(~free):
        alone = _coupled(gains[[held]], peaks[[held]], caps[held], tolerance)
        lower += alone.lower
        upper += alone.dual_values[0] + max(alone.price - price * caps[held], 0.0)
    return Rate(lower, means), float(upper)


def parallel_bounds(channel: MimoChannel, tolerance: float) -> RatesAndBounds:
    """Return the rate and the bound where no receiver hears two emitters."""
    rate, upper = solve_parallel(np.hypot.reduce(channel.gains, axis=0), channel, tolerance)
    return {"parallel": rate}, {"duality": upper}


def parallel(
    gains: ArrayLike,
    peak: ArrayLike | None = None,
    average: float | None = None,
    sigma: ArrayLike = 1.0,
    *,
    average_each: ArrayLike | None = None,
    tolerance: float = 1e-6,
) -> ApertureCapacity:
    """Return the capacity of parallel channels, Y_i = g_i·X_i + Z_i, and its power allocation.

    C = max Σ C_i(E_i) over Σ E_i ≤ E. At the optimum the channels share one Lagrange multiplier.

    Parameters
    ----------
    gains
        g_i, one for each channel.
    peak
        The limit on each X_i, in any one unit: one number, or one for each channel.
    average
        The limit E on the total, Σ E[X_i].
    sigma
        The noise's standard deviation, in the unit of g·X: one number, or one for each channel.
    average_each
        The limit on each E[X_i]: one number, or one for each channel.
    tolerance
        The width of bracket to reach, in nats for each channel.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.

    Examples
    --------
    >>> found = parallel([1, 0.7, 0.3], peak=8, average=6)
    >>> round(found.lower_nats, 4), [round(mean, 2) for mean in found.averages]
    (1.9289, [2.56, 2.27, 1.17])
    """
    channel = parallel_channel(gains, peak, average, sigma, average_each)
    return warn_if_wide(channel.bracket(parallel_bounds, tolerance), tolerance * channel.count)
