"""The seam for forward error correction (FEC): what every code offers."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from owcsim.arrays import Bits, Floats, Integers

LANES = 32
"""So many frames are decoded side by side, in the time of one."""
MAX_LLR = 1e6
"""The largest log-likelihood ratio (LLR) that a decoder tells apart from certainty."""


class Code(ABC):
    """An (n, k) FEC code, which turns k = `payload_bits` into n = `length` bits that are sent.

    Arrays have a row for each frame. A subclass sets the attributes and writes `_encode` and
    `_decode`, which work on the whole mother codeword, `punctured` bits included. One whose
    decoder works on symbols, and not on bits, sets `takes_symbols` and overrides `_decode_symbols`.
    """

    name: str
    length: int
    payload_bits: int
    systematic: Integers | None = None
    """Where the payload lies among the bits that are sent, if all of it is sent unchanged."""
    punctured: Integers = np.empty(0, np.int64)
    """The rising places in the mother codeword that are not sent. The decoder gets LLR 0 there."""
    symbol_bits: int = 1
    """The neighbouring bits that an interleaver should keep together."""
    is_soft: bool = True
    """Whether the decoder takes soft decisions, and so reads more of an LLR than its sign."""
    takes_symbols: bool = False
    """Whether a link hands it the likelihoods of whole PPM symbols, through `decode_symbols`."""

    @property
    def rate(self) -> float:
        """The code rate R = k/n."""
        return self.payload_bits / self.length

    def marker(self, order: int) -> Integers:
        """Return the PPM symbols that go ahead of each codeword, where it `takes_symbols`."""
        return np.empty(0, np.int64)

    def encode(self, payload: ArrayLike) -> Bits:
        """Return the bits to send, `length` for each frame.

        Parameters
        ----------
        payload
            Zeros and ones, `payload_bits` along the last axis.
        """
        bits = np.asarray(payload)
        rows = self._rows(bits, self.payload_bits, "payload bits")
        if rows.size and (rows.max() > 1 if rows.dtype == np.uint8 else (rows != (rows > 0)).any()):
            raise ValueError("the payload holds values other than 0 and 1")
        codewords = self._encode(np.ascontiguousarray(rows, np.uint8))
        if self.punctured.size:
            codewords = np.ascontiguousarray(np.delete(codewords, self.punctured, axis=1))
        return codewords.reshape(*bits.shape[:-1], self.length)

    def decode(self, ratios: ArrayLike) -> Bits:
        """Return each frame's payload, from log-likelihood ratios (LLRs).

        Parameters
        ----------
        ratios
            The LLR ln(P(0)/P(1)) of each bit that was sent, `length` along the last axis.
        """
        llrs = np.asarray(ratios)
        kind = llrs.dtype.kind
        if kind in "bu" or (kind == "i" and llrs.size and np.isin(llrs, (0, 1)).all()):
            raise ValueError("decode takes LLRs. For hard bits b, pass 1.0 - 2.0 * b")
        rows = self._rows(llrs, self.length, "LLRs")
        if self.punctured.size:
            rows = np.insert(rows, self.punctured - np.arange(self.punctured.size), 0, axis=1)
        rows = np.ascontiguousarray(rows, np.float64)
        if rows.size and np.isnan(rows.max()):
            raise ValueError("the LLRs hold NaN")
        return self._decode(rows).reshape(*llrs.shape[:-1], self.payload_bits)

    def decode_symbols(self, log_likelihoods: ArrayLike) -> Bits:
        """Return each frame's payload, from the likelihoods of its symbols.

        A binary decoder gets the LLRs of bit-interleaved coded modulation (BICM),
        ln Σ P(y | s) over the symbols s whose bit is 0, less the same over those whose bit is 1.

        Parameters
        ----------
        log_likelihoods
            ln P(y | s), up to a constant for each symbol, as [..., symbol, s]. The m bits of s,
            highest first, are m successive bits of the codeword, so a frame has `length`/m symbols.
        """
        values = np.asarray(log_likelihoods, np.float64)
        symbols, order = values.shape[-2:] if values.ndim > 1 else (0, 0)
        if order.bit_count() != 1 or symbols * (order.bit_length() - 1) != self.length:
            raise ValueError(
                f"{self.name} takes {self.length}/m symbols of 2^m log-likelihoods each, "
                f"not shape {values.shape}"
            )
        if not np.isfinite(values.max(axis=-1)).all():
            raise ValueError("each symbol needs a finite log-likelihood, and no NaN or +inf")
        payload = self._decode_symbols(values.reshape(-1, symbols, order))
        return payload.reshape(*values.shape[:-2], self.payload_bits)

    def _decode_symbols(self, log_likelihoods: Floats) -> Bits:
        order = log_likelihoods.shape[-1]
        by_bit = np.argsort(np.indices((2,) * (order.bit_length() - 1)).reshape(-1, order))
        zero, one = map(np.logaddexp.reduce, np.split(log_likelihoods.T[by_bit.T], 2))
        return self.decode((zero - one).T.reshape(-1, self.length))

    def _rows(self, values: NDArray[Any], size: int, what: str) -> NDArray[Any]:
        if values.shape[-1:] != (size,):
            raise ValueError(f"{self.name} takes rows of {size} {what}, not shape {values.shape}")
        return values.reshape(-1, size)

    @abstractmethod
    def _encode(self, payload: Bits) -> Bits: ...

    @abstractmethod
    def _decode(self, llrs: Floats) -> Bits: ...

    def __repr__(self) -> str:
        return f"<{self.name}: {self.payload_bits} bits in {self.length}>"


def as_rate(rate: str | float | Fraction) -> Fraction:
    """Return a code rate as a fraction.

    Examples
    --------
    >>> as_rate("5/6") == as_rate(5 / 6)
    True
    """
    try:
        return Fraction(rate).limit_denominator(1000)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError(f"the rate must be a fraction such as 3/4, not {rate}") from None
