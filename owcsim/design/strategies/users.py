"""Two users, by TDMA, superposition coding or SIC; and the wiretap channel.

TDMA is time-division multiple access, and SIC successive interference cancellation.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from owcsim.arrays import Floats
from owcsim.capacity import mutual_information
from owcsim.design.strategies.designer import DECODABLE_BITS, Designer, Strategy
from owcsim.design.strategies.superposition import (
    SHARES,
    Superposition,
    best_at_ratio,
    superpositions,
)
from owcsim.link.model.limits import drive_limits
from owcsim.link.monte_carlo.probe import probe
from owcsim.link.monte_carlo.threads import with_notes
from owcsim.link.transceiver.layout import Decoder, Layout
from owcsim.modems import Pam

_PROBE_SYMBOLS = 2**14
_EVEN = {"": 1.0}
_RATIOS = _EVEN | {"first user favoured": 4, "second user favoured": 1 / 4}


def _time_sharing(designer: Designer, inputs: Sequence[int], receivers: Sequence[int]) -> Strategy:
    """Each user has half of the time. One that is dark in the other half may shine brighter."""

    def turn(user: int) -> Layout:
        means = designer.means([inputs[user]], boost=len(set(inputs)))
        return designer.linear(means[:, None], [Decoder((receivers[user],), (0,))], [user])

    return Strategy("Time sharing", tuple(with_notes(turn, 2, designer.workers)))


def _superposed(
    designer: Designer, method: str, found: Sequence[Superposition], ratios: dict[str, float]
) -> Iterator[Strategy]:
    seen: set[tuple[int, ...]] = set()
    for variant, ratio in ratios.items() if found else ():
        best = best_at_ratio(found, ratio)
        if not seen or (best.orders not in seen and best.bits.min() > DECODABLE_BITS):
            seen.add(best.orders)
            yield Strategy(method, (best.layout(designer),), variant)


def _backed_off(designer: Designer) -> Floats:
    """Return swings[choice, input, stream] of two senders, of which one may hold back."""
    shares = np.stack([SHARES, np.ones_like(SHARES)], axis=1)
    full = np.diag(designer.swings(designer.means(designer.inputs)))
    return np.asarray(np.vstack([shares, shares[:, ::-1]])[:, None] * full)


def broadcast(designer: Designer) -> Iterator[Strategy]:
    """Yield TDMA, and superposition coding (power-domain NOMA), for the broadcast channel.

    X = X₁ + X₂, with swings ρ and 1 − ρ of the whole. The far user's layer is the coarse one, which
    the near user removes by SIC.

    References
    ----------
    Chaaban, Rezki and Alouini, "On the Capacity of Intensity-Modulation Direct-Detection Gaussian
    Optical Wireless Communication Channels: A Tutorial", section VIII-A.
    """
    yield _time_sharing(designer, (0, 0), (0, 1))
    means = designer.means([0])
    near = int((designer.channel.own_gains[:, 0] / designer.sigmas(means)).argmax())
    shares = np.roll(np.stack([SHARES, 1 - SHARES], axis=1), near, axis=1)
    decoders = (
        Decoder((user,), (1 - near, near) if user == near else (user,), True) for user in range(2)
    )
    found = list(superpositions(designer, designer.swings(means) * shares[:, None], *decoders))
    yield from _superposed(designer, "Superposition", found, _RATIOS)


def multiple_access(designer: Designer) -> Iterator[Strategy]:
    """Yield TDMA, and SIC in the better order, for the multiple-access channel (MAC).

    Y = g₁X₁ + g₂X₂ + Z. Either user may back off its swing.

    References
    ----------
    Chaaban, Rezki and Alouini, "On the Capacity of Intensity-Modulation Direct-Detection Gaussian
    Optical Wireless Communication Channels: A Tutorial", section VIII-B.
    """
    yield _time_sharing(designer, (0, 1), (0, 0))
    swings, orders = _backed_off(designer), ((0, 1), (1, 0))
    found = [
        x for order in orders for x in superpositions(designer, swings, Decoder((0,), order, True))
    ]
    yield from _superposed(designer, "Successive decoding", found, _RATIOS)


def interference(designer: Designer) -> Iterator[Strategy]:
    """Yield TDMA, treating interference as noise, and SIC, for the interference channel."""
    yield _time_sharing(designer, (0, 1), (0, 1))
    own = [Decoder((user,), (user,)) for user in range(2)]
    if not designer.is_plain_pam:
        means = np.diag(designer.means(designer.inputs))
        yield Strategy("Interference as noise", (designer.linear(means, own, (0, 1)),))
        return
    swings = _backed_off(designer)
    found = list(superpositions(designer, swings, *own))
    yield from _superposed(designer, "Interference as noise", found, _EVEN)
    both = [Decoder((user,), (1 - user, user), True) for user in range(2)]
    pairs = (both[0], own[1]), (own[0], both[1]), both
    found = [each for decoders in pairs for each in superpositions(designer, swings, *decoders)]
    yield from _superposed(designer, "Successive decoding", found, _EVEN)


def wiretap(designer: Designer) -> Iterator[Strategy]:
    """Yield the scheme tuned for throughput, and PAM of the order with the best secrecy rate.

    That rate is the user's GMI less the eavesdropper's mutual information. Few levels arrive best,
    but an eavesdropper reads them too, while finer ones are lost on it.
    """
    means, decoders = designer.means([0]), [Decoder((0,), (0,))]
    plain = designer.linear(means[:, None], decoders)
    yield Strategy("Tuned for throughput", (plain,))
    if len(designer.orders) == 1 or not designer.is_plain_pam:
        return
    link, channel = plain.streams[0].designed_for, designer.channel
    eavesdropper_snr = float((channel.gains @ designer.swings(means) / designer.sigmas(means))[1])

    @cache
    def secrecy_rate(order: int) -> float:
        modem = Pam.within(drive_limits(link)[0], order)
        user_gmi = probe(link, modem, symbols=_PROBE_SYMBOLS).information * math.log(order)
        return user_gmi - mutual_information(np.linspace(0, 1, order), g=eavesdropper_snr)

    order = max(designer.orders, key=secrecy_rate)
    if secrecy_rate(order) > 0 and order != plain.streams[0].settings["order"]:
        finer = replace(designer, spec=replace(designer.spec, order=order))
        yield Strategy("Tuned for secrecy", (finer.linear(means[:, None], decoders),))
