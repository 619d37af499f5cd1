"""Spatial modulation: one transmitter at a time sends m/M of its swing. Its index is data."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.design.strategies.designer import SWING_VARIANCE, Designer
from owcsim.link.transceiver.layout import Decoder, Layout

_MAX_POINTS = 256
_MAX_SUBSETS = 70


class _Constellation(NamedTuple):
    points: Floats
    spacing: float
    """Between the two nearest points, over the noise's σ."""
    precoder: Floats
    floor: Floats


def _constellation(designer: Designer, active: list[int], order: int) -> _Constellation:
    channel, duty = designer.channel, (order + 1) / (2 * order * len(active))
    swings = np.minimum(channel.peaks, channel.averages / duty)
    if channel.exact_average:
        swings = np.minimum(swings, (channel.peaks - channel.averages) / (1 - duty))
    swings *= min(1, channel.total_average / (duty * swings[active].sum()))
    precoder = np.diag(swings)[:, active]
    points = np.kron(np.eye(len(active)), np.arange(1, order + 1)[:, None] / order).astype(float)
    floor = designer.floor(duty * precoder.sum(axis=1))
    brightest = (channel.gains @ precoder).max(axis=1)
    isi = SWING_VARIANCE * ((channel.isi_gains() @ precoder) ** 2).max(axis=1)
    sigmas = np.sqrt(
        channel.variances_at(channel.gains @ (floor + channel.biases) + brightest) + isi
    )
    spacing = float(
        scipy.spatial.distance.pdist(points @ (channel.own_gains @ precoder).T / sigmas).min()
    )
    return _Constellation(points, spacing, precoder, floor)


def _choices(designer: Designer, ranked: Sequence[int]) -> Iterator[_Constellation]:
    """Yield the best-spaced constellation of each size. A fixed order uses the most inputs."""
    counts = [2**bits for bits in range(1, len(ranked).bit_length())]
    orders = [1, *designer.orders]
    if len(designer.orders) == 1:
        orders = [1 if designer.spec.modulation.max_order == 2 else designer.orders[0]]
        counts = [count for count in counts if count * orders[0] <= _MAX_POINTS][-1:]
    for count in counts:
        few = math.comb(len(ranked), count) <= _MAX_SUBSETS
        subsets = list(combinations(ranked if few else ranked[:count], count))
        for order in (order for order in orders if count * order <= _MAX_POINTS):
            found = (_constellation(designer, sorted(subset), order) for subset in subsets)
            yield max(found, key=lambda each: each.spacing)


def spatial_modulation(designer: Designer, ranked: Sequence[int]) -> Layout | None:
    """Return the best layout, if the order allows any. `ranked` has the best inputs first."""
    best = max(
        _choices(designer.for_points(), ranked),
        key=lambda each: designer.expected_bits(len(each.points), each.spacing),
        default=None,
    )
    if best is None:
        return None
    stream = designer.of_points(best.points, best.spacing, best.precoder)
    decoder = Decoder(designer.receivers, (0,))
    return Layout((stream,), (decoder,), best.floor, designer.equaliser_taps)
