"""What a transmitter and a receiver agree on beforehand."""

from dataclasses import KW_ONLY, dataclass
from enum import IntEnum
from functools import cached_property
from itertools import repeat

import numpy as np

from owcsim.arrays import Floats
from owcsim.coding.code import LANES
from owcsim.link.model.seeds import random_stream
from owcsim.link.transceiver.fifo import Fifo
from owcsim.link.transceiver.framing import random_bits
from owcsim.link.transceiver.scheme import PILOT_SYMBOLS, Scheme

CHUNK_SAMPLES = 2**17
"""Smaller chunks make threads queue for the GIL, and larger ones miss the cache."""
_BATCH_BITS, _LARGEST_BATCH_BITS = 2**19, 2**22
_DRAWN_BITS = 2**18


class Purpose(IntEnum):
    """Each has a random stream of its own."""

    PILOTS, PAYLOAD, SCRAMBLER, FILLER = range(4)


def in_parts(total: int, size: int) -> list[int]:
    """Return the sizes of the fewest parts of `total` that are no larger than `size`."""
    return [min(size, total - start) for start in range(0, total, size)]


@dataclass(frozen=True)
class Burst:
    """Pilots, and then a payload of pseudo-random bits.

    Parameters
    ----------
    scheme
        The modem and the FEC.
    bits
        The payload's length. A code or a distribution matcher rounds it up to whole frames.
    seed
        Sets the pilots, the payload and the scrambler, each through a random stream of its own.
    key
        Tells the bursts of one seed apart.
    """

    scheme: Scheme
    bits: int
    seed: int = 0
    _: KW_ONLY
    key: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not self.bits >= 1:
            raise ValueError(f"bits must be 1 or more, not {self.bits}")
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise ValueError(f"seed must be a whole number, zero or more, not {self.seed}")
        unit = self.scheme.group_bits if self.scheme.fails_in_bursts else 1
        object.__setattr__(self, "bits", int(-(-self.bits // unit) * unit))

    @cached_property
    def pilots(self) -> Floats:
        """The known symbols that come first."""
        return self.scheme.modem.pilots(self.stream(Purpose.PILOTS), PILOT_SYMBOLS)

    @property
    def symbols(self) -> int:
        """Its length, pilots included."""
        return self.pilots.size + self.words * self.scheme.modem.symbols_per_word

    @property
    def words(self) -> int:
        scheme = self.scheme
        line = self.bits // scheme.frame_bits * scheme.framing.line_bits if scheme.framing else 0
        return -(-(line or self.bits) // scheme.modem.bits_per_word)

    def stream(self, purpose: Purpose) -> np.random.Generator:
        return random_stream(self.seed, *self.key, purpose)

    def bit_stream(self, purpose: Purpose) -> Fifo[np.uint8]:
        size = min(_DRAWN_BITS, 64 * -(-self.words * self.scheme.modem.bits_per_word // 64))
        return Fifo(map(random_bits, repeat(self.stream(purpose)), repeat(size)))

    def chunks(self, samples_per_symbol: int) -> list[int]:
        """Return the words in each chunk."""
        samples = self.scheme.modem.symbols_per_word * samples_per_symbol
        return in_parts(self.words, max(CHUNK_SAMPLES // samples, 1))

    def batches(self) -> list[int]:
        """Return the frames in each batch. Several for each SIMD lane keep all lanes busy."""
        scheme = self.scheme
        assert scheme.framing is not None
        size, together = scheme.framing.label_bits, scheme.frames_together
        frames = min(max(_BATCH_BITS // size, 2 * LANES), _LARGEST_BATCH_BITS // size)
        return in_parts(self.bits // scheme.frame_bits, max(frames // together, 1) * together)
