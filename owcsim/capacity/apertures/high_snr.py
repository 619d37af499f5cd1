"""What the capacity tends to at high SNR: the largest entropy of GX, less that of the noise."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from owcsim.arrays import Floats
from owcsim.capacity.apertures.cost import Cost
from owcsim.capacity.apertures.mimo_channel import NEGLIGIBLE_SNR, MimoChannel
from owcsim.capacity.apertures.simo_miso import strongest_first
from owcsim.capacity.apertures.zonotope import intrinsic_volume
from owcsim.capacity.arguments import checked_gains, single
from owcsim.capacity.noise import NOISE_ENTROPY
from owcsim.notes import warn

_HIGH_SNR = 20.0  # at this gA/σ a single link's asymptote is 0.2 nats short


def _max_entropy(costs: Sequence[Cost]) -> float:
    """Return the most entropy of independent levels whose mean costs add up to at most 1."""

    def excess_cost(logarithm: float) -> float:
        return sum(cost.exponential(math.exp(logarithm))[1] for cost in costs) - 1

    price = math.exp(
        scipy.optimize.brentq(excess_cost, -60, 20, xtol=1e-13) if excess_cost(-60) > 0 else -60
    )
    return price + sum(math.log(cost.exponential(price)[0]) for cost in costs)


def _output_entropy(channel: MimoChannel, rank: int) -> float:
    """Return the largest entropy of GX, in the `rank` dimensions that it fills."""
    peaks = channel.peaks
    total = min(channel.total, peaks.sum())
    directions, values, _ = np.linalg.svd(channel.gains, full_matrices=False)
    reduced = directions.T[:rank] @ channel.gains
    entropy: float | None = None
    if rank == 1:
        entropy = _max_entropy([strongest_first(np.abs(reduced[0]), peaks, total)[0]])
    elif rank == channel.count:
        costs = [Cost(np.array([top]), np.array([1 / total])) for top in peaks]
        entropy = _max_entropy(costs) + float(np.log(values).sum())
    elif total >= peaks.sum() / 2:
        entropy = intrinsic_volume(reduced * peaks, rank)
    if entropy is None:
        raise ValueError(
            f"no asymptote is computed for {channel.count} transmitters of rank {rank} under these "
            f"limits. The capacity grows as {rank}·ln(SNR), and capacity.mimo brackets it"
        )
    return entropy


def high_snr_asymptote(
    gains: ArrayLike,
    peak: ArrayLike | None = None,
    average: float | None = None,
    sigma: ArrayLike = 1.0,
) -> float:
    """Return the high-SNR asymptote of the capacity of Y = GX + Z.

    It is max h(GX) − (r/2)·ln(2πe), with G in units of the noise and of rank r. A warning says when
    the weakest mode spans under 20σ.

    Parameters
    ----------
    gains
        G, with a row for each receiver: one row for MISO, and diagonal for parallel channels.
    peak
        The limit on each X_j, in any one unit: one number, or one for each transmitter.
    average
        The limit on the total, Σ E[X_j].
    sigma
        The noise's standard deviation, in the unit of GX: one number, or one for each receiver.

    Returns
    -------
    float
        In nats a symbol.

    Raises
    ------
    ValueError
        For dependent columns of rank 2 or more, if the average binds or they are too many.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.

    Examples
    --------
    >>> round(high_snr_asymptote([3, 2, 1.5], peak=1000), 4)
    7.3606
    """
    matrix = np.atleast_2d(checked_gains(gains, "a row or a matrix", 0, 1, 2))
    channel = MimoChannel.checked(matrix, peak, average, sigma)
    if not channel.active.size:
        return 0.0
    channel = channel.only(channel.active)
    swings = 2 * channel.gains * channel.equal_means()
    rank = int(np.linalg.matrix_rank(swings))
    nats = _output_entropy(channel, rank) - rank * NOISE_ENTROPY
    if (weakest := np.linalg.svd(swings, compute_uv=False)[rank - 1]) < _HIGH_SNR:
        warn(f"The high-SNR asymptote is poor here: the weakest mode spans only {weakest:.2g}σ.")
    return nats


def _miso_row(gains: ArrayLike) -> Floats:
    row = checked_gains(gains, "a list with one gain for each transmitter", 1)
    if not row.any():
        raise ValueError("gains are all zero. At least one lamp must reach the receiver")
    return np.sort(row)[::-1] / float(row.sum())


def miso_threshold(gains: ArrayLike) -> float:
    """Return the ratio of total average to peak beyond which MISO gains nothing at high SNR.

    α_th = ½ + Σ (i − 1)·g_i / Σ g_i, with the gains in falling order.

    Parameters
    ----------
    gains
        One for each transmitter, on any scale and in any order.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.

    Examples
    --------
    >>> round(miso_threshold([3, 2, 1.5]), 5)
    1.26923
    """
    shares = _miso_row(gains)
    return 0.5 + float(shares @ np.arange(shares.size))


def miso_offset(gains: ArrayLike, alpha: float) -> float:
    """Return what a total average limit costs a MISO channel at high SNR.

    It is ν ≤ 0 in C → ln(A·Σ g_j/(σ√(2πe))) + ν, and is zero from `miso_threshold` on.

    Parameters
    ----------
    gains
        One for each transmitter, on any scale.
    alpha
        α, the limit on Σ E[X_j] over the peak A of one transmitter.

    Returns
    -------
    float
        In nats a symbol.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, section VII.

    Examples
    --------
    >>> round(miso_offset([3, 2, 1.5], alpha=0.6), 6)
    -0.375887
    """
    shares, total = _miso_row(gains), single("alpha", alpha, zero=False)
    shares = shares[shares > NEGLIGIBLE_SNR]
    return min(_max_entropy([strongest_first(shares, np.ones(shares.size), total)[0]]), 0.0)
