"""Bounds on the capacity of very many MIMO channels at once, as fading needs them.

Each reduces the matrix to scalar channels. For one input, and for one receiver whose inputs have
the same average-to-peak ratio, the two ends meet.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import xlog1py

from owcsim.arrays import Floats
from owcsim.capacity.interpolation import scalar_capacity


@dataclass(frozen=True, eq=False)
class InputLimits:
    """0 ≤ X ≤ `peaks`, E[X] ≤ `averages` and Σ E[X] ≤ `total`, in any one unit."""

    peaks: Floats
    averages: Floats
    total: float = math.inf

    @property
    def means(self) -> Floats:
        """The averages, all lowered in proportion until they keep to the total."""
        return np.asarray(self.averages * min(1.0, self.total / self.averages.sum()))

    @property
    def share(self) -> float:
        """The average-to-peak ratio of one signal that gives every input its `means`."""
        return float((self.means / self.peaks).max())

    @property
    def swings(self) -> Floats:
        """Each input's peak when it sends that signal."""
        return self.means / self.share

    def miso_bound(self, rows: Floats, background: Floats | None = None) -> Floats:
        """Return an upper bound (nats) for each of `rows`[..., input] of gains ≥ 0.

        The sum of the inputs is one signal, within the sum of their peaks and of their means.
        """
        peak, mean = rows @ self.peaks, rows @ np.minimum(self.averages, self.total)
        if self.total < math.inf:
            mean = np.minimum(mean, self.total * rows.max(axis=-1))
        shares = {self.share, float((np.minimum(self.averages, self.total) / self.peaks).max())}
        ends = [scalar_capacity(np.maximum(peak, mean / s), s, background) for s in shares]
        return np.asarray(np.min(ends, axis=0)[..., 1])


def gaussian_rates(gains: Floats, limits: InputLimits) -> dict[str, Floats]:
    """Return achievable rates of Y = GX + Z with unit AWGN, in nats a symbol.

    "combining" is repetition coding with maximum-ratio combining (MRC): the capacity at a peak of
    ‖G·A‖. "qr" is spatial multiplexing with SIC: the sum of those at the |R_jj| of G·diag(A) = QR.

    Parameters
    ----------
    gains
        G[..., receiver, input].
    limits
        On X. No average is above half of its peak.
    """
    swings = gains * limits.swings
    combined = np.linalg.norm(swings.sum(axis=-1), axis=-1)
    rates = {"combining": scalar_capacity(combined, limits.share)[..., 0]}
    if min(shape := gains.shape[-2:]) > 1:
        order = scipy.linalg.qr(
            np.median(swings.reshape(-1, *shape), axis=0), mode="r", pivoting=True
        )[1]
        streams = np.abs(np.diagonal(np.linalg.qr(swings[..., order], mode="r"), 0, -2, -1))
        rates["qr"] = scalar_capacity(streams, limits.share)[..., 0].sum(axis=-1)
    return rates


def gaussian_bounds(gains: Floats, limits: InputLimits) -> dict[str, Floats]:
    """Return upper bounds (nats a symbol) for the channels of `gaussian_rates`.

    Outputs with independent noise carry no more together than the sum of what each can. They are
    the "receivers", the singular modes ("svd"), or the outputs of zero forcing ("inversion"), to
    which the entropy that their noises share is added.
    """
    receivers, inputs = gains.shape[-2:]
    if inputs == 1:
        gains = np.linalg.norm(gains, axis=-2, keepdims=True)
    bounds = {"receivers": limits.miso_bound(gains).sum(axis=-1)}
    if min(receivers, inputs) == 1:
        return bounds
    _, values, modes = np.linalg.svd(gains * limits.peaks, full_matrices=False)
    rows = np.abs(values[..., None] * modes)
    unipolar = (modes >= 0).all(axis=-1) | (modes <= 0).all(axis=-1)
    bipolar = scalar_capacity(rows.sum(axis=-1), 0.5)[..., 1]
    bounds["svd"] = np.where(unipolar, limits.miso_bound(rows / limits.peaks), bipolar).sum(axis=-1)
    if receivers >= inputs:
        values = np.maximum(values, 1e-9 * values[..., :1] + 1e-100)  # which only adds capacity
        zf_gains = 1 / np.linalg.norm(modes / values[..., None], axis=-2)
        streams = limits.miso_bound(zf_gains[..., None] * np.diag(1 / limits.peaks))
        bounds["inversion"] = (streams + np.log(values / zf_gains)).sum(axis=-1)
    return bounds


def poisson_rates(
    gains: Floats, background: Floats, stray: Floats, limits: InputLimits, exact_average: bool
) -> dict[str, Floats]:
    """Return achievable rates of Y ~ Poisson(GX + background), in nats a symbol.

    Sums of counts are Poisson too. "combining" repeats one signal, and adds the counts of the
    receivers that raise the SNR. In "parallel" each receiver serves its strongest input. Counts N
    from ISI and crosstalk cost no more than their entropy, which for a mean m is at most
    (1 + m)·ln(1 + m) − m·ln m, since I(X; Y) ≥ I(X; Y, N) − H(N).

    Parameters
    ----------
    gains, stray
        [..., receiver, input]: the counts for a unit of X, in its own symbol and in all others.
    background
        [..., receiver], in counts a symbol.
    limits, exact_average
        On X, and whether its means must equal their limits.
    """

    def rate(peak: Floats, dark: Floats, stray_mean: Floats) -> Floats:
        alone = scalar_capacity(peak, limits.share, dark, exact_average=exact_average)[..., 0]
        entropy = np.log1p(stray_mean) + xlog1py(stray_mean, 1 / (stray_mean + 1e-300))
        return np.asarray(np.maximum(alone - entropy, 0))

    swings, isi = gains * limits.swings, stray @ limits.means
    parts = np.array([swings.sum(axis=-1), background, isi])
    order = np.argsort(-parts[0] / (background + 1e-200), axis=-1)
    sums = np.take_along_axis(parts, order[None], axis=-1).cumsum(axis=-1)
    best = (sums[0] ** 2 / (sums[1] + sums[0] / 4 + 1e-300)).argmax(axis=-1, keepdims=True)
    rates = {"combining": rate(*np.take_along_axis(sums, best[None], axis=-1)[..., 0])}
    if min(gains.shape[-2:]) > 1:
        serves = swings.argmax(axis=-1, keepdims=True) == np.arange(limits.peaks.size)
        stray_mean = (gains * ~serves) @ limits.means + isi
        each = swings, background[..., None], stray_mean[..., None]
        rates["parallel"] = rate(*((serves * part).sum(axis=-2) for part in each)).sum(axis=-1)
    return rates


def poisson_bounds(gains: Floats, background: Floats, limits: InputLimits) -> dict[str, Floats]:
    """Return upper bounds (nats a symbol) for the channels of `poisson_rates`.

    "receivers" adds what each can carry. In "transmitters" a genie labels each photon with its
    input, and dims the backgrounds to the least ratio to the signal that any receiver has. The sum
    of an input's counts is then a sufficient statistic.
    """
    receivers, inputs = gains.shape[-2:]
    bounds = {}
    if inputs > 1:
        bounds["receivers"] = limits.miso_bound(gains, background).sum(axis=-1)
    if inputs == 1 or receivers > 1:
        sums = gains.sum(axis=-2)
        ratios = np.where(gains > 1e-200, background[..., None] / (gains + 1e-200), 1e200)
        dark = sums * ratios.min(axis=-2) / inputs
        bounds["transmitters"] = limits.miso_bound(sums[..., None] * np.eye(inputs), dark).sum(-1)
    return bounds
