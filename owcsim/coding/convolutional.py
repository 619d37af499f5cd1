"""Terminated, punctured convolutional codes with soft Viterbi decoding."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from owcsim.arrays import Bits, Floats, Integers
from owcsim.coding.code import Code, as_rate
from owcsim.coding.trellis import Trellis, TrellisTables
from owcsim.compiled import compiled

_PUNCTURING = {
    Fraction(1, 2): ("1", "1"),
    Fraction(2, 3): ("11", "10"),
    Fraction(3, 4): ("110", "101"),
    Fraction(5, 6): ("11010", "10101"),
    Fraction(7, 8): ("1111010", "1000101"),
}
_MAX_DECISIONS = 2**25


@compiled
def _encode_frames(
    payload: Bits, tables: Integers, tail_inputs: Integers, kept: Bits, k: int, out: Bits
) -> None:
    """Write each frame's `kept` outputs. Once the payload is used up, steer for `tail_inputs`."""
    steps, n = kept.shape
    for frame in range(len(payload)):
        state = place = 0
        for step in range(steps):
            symbol = tail_inputs[state]
            if step * k < payload.shape[1]:
                symbol = 0
                for j in range(k):
                    symbol = 2 * symbol + payload[frame, step * k + j]
            state, output = tables[0, state, symbol], tables[1, state, symbol]
            for j in range(n):
                if kept[step, j]:
                    out[frame, place] = (output >> (n - 1 - j)) & 1
                    place += 1


class Convolutional(Code):
    """A terminated, punctured convolutional code, with soft-decision Viterbi decoding.

    Each frame ends with the tail that brings the encoder to state 0. The decoder is
    maximum-likelihood (ML): it takes the path with the least Σ c·LLR over its coded bits c.

    Parameters
    ----------
    trellis
        A CommPy `Trellis`, or the generators of one shift register, such as (0o133, 0o171).
    payload_bits
        The information bits of a frame.
    puncturing
        A row for each output and a column for each step of its period, with 1 where the bit is
        sent.
    """

    def __init__(
        self,
        trellis: TrellisTables | Sequence[int],
        payload_bits: int = 12_000,
        *,
        puncturing: ArrayLike | None = None,
    ) -> None:
        checked = (
            Trellis.feedforward(trellis) if isinstance(trellis, Sequence) else Trellis.of(trellis)
        )
        k, n = checked.k, checked.n
        pattern = np.ones((n, 1)) if puncturing is None else np.asarray(puncturing)
        if pattern.ndim != 2 or len(pattern) != n or not np.isin(pattern, (0, 1)).all():
            raise ValueError(f"puncturing must have {n} rows of zeros and ones")
        if pattern.sum() <= k * pattern.shape[1]:
            raise ValueError("puncturing must keep more bits than the payload has")
        most = _MAX_DECISIONS // max(len(checked.next_state_table) * (2**k - 1), 64)
        if not k <= payload_bits <= most or payload_bits % k:
            whole = f", in whole steps of {k}" if k > 1 else ""
            raise ValueError(f"a frame holds from {k} to {most} bits{whole}, not {payload_bits}")
        self._tail_inputs, tail = checked.termination()
        origins, inputs, outputs = checked.incoming()
        # The tail takes one way home. Other branches get an output that is never sent.
        in_tail = np.where(inputs == self._tail_inputs[origins], outputs, 2**n)
        self._k, self._branches = k, np.stack([origins, inputs, outputs, in_tail])
        self._tables = np.stack([checked.next_state_table, checked.output_table])
        self._kept = np.resize(pattern.T.astype(np.uint8), (payload_bits // k + tail, n))
        self.payload_bits, self.length = payload_bits, int(self._kept.sum())
        self.name = f"Convolutional {Fraction(k * pattern.shape[1], int(pattern.sum()))}"

    @classmethod
    def standard(cls, rate: str | float | Fraction = "1/2", payload_bits: int = 12_000) -> Self:
        """Return the code (133, 171) of constraint length 7.

        Parameters
        ----------
        rate
            1/2, or by puncturing 2/3, 3/4, 5/6 or 7/8.
        payload_bits
            The information bits of a frame.

        Examples
        --------
        >>> Convolutional.standard("3/4", 1200)
        <Convolutional 3/4: 1200 bits in 1608>
        """
        if (pattern := _PUNCTURING.get(as_rate(rate))) is None:
            rates = ", ".join(map(str, _PUNCTURING))
            raise ValueError(f"the convolutional code has the rates {rates}, not {rate}")
        kept = [[int(bit) for bit in row] for row in pattern]
        return cls((0o133, 0o171), payload_bits, puncturing=kept)

    def _encode(self, payload: Bits) -> Bits:
        out = np.empty((len(payload), self.length), np.uint8)
        _encode_frames(payload, self._tables, self._tail_inputs, self._kept, self._k, out)
        return out

    def _decode(self, llrs: Floats) -> Bits:
        from owcsim.coding import viterbi  # it imports Numba

        return viterbi.decode(llrs, self._branches, self._kept, self._k, self.payload_bits)
