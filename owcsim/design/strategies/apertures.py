"""One user with several apertures.

The strategies are selection, maximum-ratio combining (MRC), repetition coding, spatial modulation,
and spatial multiplexing with zero forcing (ZF) or successive interference cancellation (SIC).
"""

from collections.abc import Iterator

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.design.strategies.designer import DECODABLE_BITS, Designer, Strategy
from owcsim.design.strategies.spatial_modulation import spatial_modulation
from owcsim.link.transceiver.layout import Decoder


def _one_stream(designer: Designer, method: str, means: Floats, *receivers: int) -> Strategy:
    decoder = Decoder(receivers or designer.receivers, (0,))
    return Strategy(method, (designer.linear(means[:, None], [decoder]),))


def _whitened(designer: Designer) -> Floats:
    return designer.channel.own_gains / designer.sigmas(designer.means(designer.inputs))[:, None]


def _repetition(designer: Designer) -> Strategy:
    """All transmitters send one signal. A total that is short goes to the strongest first."""
    means = designer.means(designer.inputs, np.linalg.norm(_whitened(designer), axis=0))
    return _one_stream(designer, "Repetition", means)


def _pivoted_inputs(designer: Designer) -> list[int]:
    """Return the inputs, each the one that adds the most to those before it."""
    swings = designer.swings(designer.means(designer.inputs))
    columns = _whitened(designer) * swings
    strengths = np.linalg.norm(columns, axis=0)
    # Past the rank nothing is left to add, and a faint share of its strength decides.
    ranked = scipy.linalg.qr(
        np.vstack([columns, 1e-7 * np.diag(strengths)]), mode="r", pivoting=True
    )[1]
    return [int(index) for index in ranked]


def _sic_order(columns: Floats) -> tuple[int, ...]:
    """Return the SIC order: next is the stream with the least noise after zero forcing (ZF)."""
    left, order = list(range(columns.shape[1])), []
    while left:
        noise = np.linalg.norm(np.linalg.pinv(columns[:, left]), axis=1)
        order.append(left.pop(int(noise.argmin())))
    return tuple(order)


def _multiplexing(designer: Designer, method: str, sic: bool) -> Strategy:
    """Each transmitter sends a stream of its own, as many as pay for the noise that they add."""
    inputs, whitened = _pivoted_inputs(designer), _whitened(designer)

    def using(count: int) -> tuple[Floats, list[Decoder]]:
        active = sorted(inputs[:count])
        means = np.diag(designer.means(active))[:, active]
        order = _sic_order(whitened @ means) if sic else tuple(range(count))
        return means, [Decoder(designer.receivers, order, sic)]

    def sum_rate(count: int) -> float:
        means, decoders = using(count)
        widths = designer.swings(means.sum(axis=1)) @ (means > 0) / means.sum(axis=0)
        swings = widths * designer.sinrs(means, decoders)
        bits = [designer.best_bits(swings[index]) for index in decoders[0].streams]
        # A stream that cannot be decoded cannot be cancelled, and spoils all that follow it.
        propagates = sic and min(bits[:-1], default=np.inf) < DECODABLE_BITS
        return 0.0 if propagates else sum(bits)

    rank = max(int(np.linalg.matrix_rank(whitened, rtol=1e-9)), 1)
    counts = np.unique(np.linspace(1, rank, min(rank, 9)).round().astype(int)).tolist()
    return Strategy(method, (designer.linear(*using(max(counts, key=sum_rate))),))


def _spatial_modulation(designer: Designer) -> Iterator[Strategy]:
    if designer.is_plain_pam and (
        layout := spatial_modulation(designer, _pivoted_inputs(designer))
    ):
        yield Strategy("Spatial modulation", (layout,))


def simo(designer: Designer) -> Iterator[Strategy]:
    """Yield the best receiver alone, and MRC, for one signal at several receivers.

    With unit noise at each receiver, MRC makes one link of gain ‖g‖₂.

    References
    ----------
    Chaaban, Rezki and Alouini, "On the Capacity of Intensity-Modulation Direct-Detection Gaussian
    Optical Wireless Communication Channels: A Tutorial", section VII-B, on SIMO channels.
    """
    means, best = designer.means([0]), int(_whitened(designer).argmax())
    yield _one_stream(designer, "Best receiver", means, best)
    yield _one_stream(designer, "Maximum-ratio combining", means)


def miso(designer: Designer) -> Iterator[Strategy]:
    """Yield transmitter selection, repetition coding and spatial modulation, to one receiver.

    References
    ----------
    Chaaban, Rezki and Alouini, "On the Capacity of Intensity-Modulation Direct-Detection Gaussian
    Optical Wireless Communication Channels: A Tutorial", section VII-B, on MISO channels.
    """
    alone = [designer.means([index]) for index in designer.inputs]
    best = max(
        alone, key=lambda means: (designer.channel.own_gains @ designer.swings(means)).item()
    )
    yield _one_stream(designer, "Best transmitter", best)
    yield _repetition(designer)
    yield from _spatial_modulation(designer)


def mimo(designer: Designer) -> Iterator[Strategy]:
    """Yield repetition coding, spatial modulation, and spatial multiplexing with ZF and with SIC.

    With G = QU and unit noise, SIC gives stream i the gain |u_ii|. ZF gives it one over the norm of
    row i of G's pseudo-inverse.

    References
    ----------
    Chaaban, Rezki and Alouini, "On the Capacity of Intensity-Modulation Direct-Detection Gaussian
    Optical Wireless Communication Channels: A Tutorial", section VII-B, on MIMO channels.
    """
    yield _repetition(designer)
    yield from _spatial_modulation(designer)
    yield _multiplexing(designer, "Zero forcing", sic=False)
    yield _multiplexing(designer, "QR with cancellation", sic=True)
