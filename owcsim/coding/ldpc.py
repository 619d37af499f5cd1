"""Low-density parity-check codes, with layered min-sum and sum-product decoding."""

from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from owcsim.arrays import Bits, Floats
from owcsim.coding import nr, quasi_cyclic
from owcsim.coding.code import Code, as_rate
from owcsim.coding.ldpc_encoder import Encoder
from owcsim.io.matrices import MAX_BITS, check_size, commpy_matrix, expand_base_matrix

DECODERS = ("min-sum", "sum-product")
ITERATIONS = 30
LENGTH = 15_120
"""Every number of bits a symbol, up to ten, divides it."""

_WIMAX = {Fraction(1, 2): "wimax/1440.720.txt", Fraction(3, 4): "wimax/960.720.a.txt"}


class Ldpc(Code):
    """A low-density parity-check (LDPC) code: all words c with H·c = 0 (mod 2).

    It encodes after Richardson and Urbanke, and carries n − rank(H) bits. It decodes by layered,
    normalised min-sum, unless `with_decoder` says otherwise.

    Parameters
    ----------
    matrix
        The parity-check matrix H, dense or sparse, with a row for each check. Rows may be
        dependent.
    name
        For reports. By default it is "LDPC(n, k)".
    punctured
        The columns whose bits are not sent.
    """

    def __init__(
        self, matrix: Any, *, name: str | None = None, punctured: Sequence[int] = ()
    ) -> None:
        checks = csr_array(matrix, copy=True)
        checks.sum_duplicates()
        checks.eliminate_zeros()
        if checks.ndim != 2 or not checks.nnz or (checks.data != 1).any():
            raise ValueError("a parity-check matrix is a table of zeros and at least one 1")
        check_size(checks.shape[0], checks.shape[1], checks.nnz)
        self.matrix = checks.astype(np.uint8)
        self._encoder = Encoder(self.matrix)
        payload = self._encoder.systematic
        sent = np.setdiff1d(np.arange(checks.shape[1]), punctured)
        self.punctured = np.sort(np.asarray(punctured, np.int64))
        self.length, self.payload_bits = sent.size, payload.size
        if not payload.size <= sent.size == checks.shape[1] - self.punctured.size:
            raise ValueError(
                f"punctured must be distinct columns from 0 to {checks.shape[1] - 1}, "
                f"and leave at least the payload's {payload.size} bits"
            )
        self.systematic = np.searchsorted(sent, payload) if np.isin(payload, sent).all() else None
        if not self.payload_bits:
            raise ValueError("the matrix leaves no bit for a payload: its checks fix every one")
        self.name = name or f"LDPC({self.length}, {self.payload_bits})"
        self.decoder, self.iterations = DECODERS[0], ITERATIONS
        self._scale: float | None = None
        self._edges = checks.indptr.astype(np.uint32), checks.indices.astype(np.uint32)

    @staticmethod
    def quasi_cyclic(rate: str | float | Fraction, length: int = LENGTH) -> "Ldpc":
        """Return a built-in quasi-cyclic code, with a dual-diagonal parity part.

        Parameters
        ----------
        rate
            From 1/4 to 9/10, in steps of 1/120.
        length
            The bits of a codeword: a multiple of 120, from 2400 up.

        Examples
        --------
        >>> Ldpc.quasi_cyclic("5/6", 3600)
        <LDPC 5/6: 3000 bits in 3600>
        """
        exact, columns = as_rate(rate), quasi_cyclic.COLUMNS
        if not quasi_cyclic.LOWEST <= exact <= quasi_cyclic.HIGHEST or columns % exact.denominator:
            raise ValueError(f"the rate must be from 1/4 to 9/10 in steps of 1/120, not {rate}")
        if length % columns or not 20 * columns <= length <= MAX_BITS:
            raise ValueError(
                f"the length must be a multiple of {columns} from {20 * columns} to "
                f"{MAX_BITS // columns * columns}, not {length}"
            )
        return copy(_quasi_cyclic(exact, length // columns))

    @staticmethod
    def wimax(rate: str | float | Fraction = "1/2") -> "Ldpc":
        """Return a code of IEEE 802.16e, from CommPy's files.

        Parameters
        ----------
        rate
            1/2 for the code (1440, 720), or 3/4 for (960, 720).
        """
        if (exact := as_rate(rate)) not in _WIMAX:
            raise ValueError(f"the WiMAX codes have the rates 1/2 and 3/4, not {rate}")
        return copy(_wimax(exact))

    @staticmethod
    def nr(rate: str | float | Fraction = "1/2") -> "Ldpc":
        """Return a code of 5G NR, with 8448 payload bits: base graph 1 at the lifting size 384.

        It decodes by sum-product, since min-sum loses over 0.3 dB at the lower rates.

        Parameters
        ----------
        rate
            From 1/3 to 11/12. The SDA's terminal standard has 11/13, 22/29, 2/3 and 1/2.

        Examples
        --------
        >>> Ldpc.nr("2/3")
        <NR LDPC 2/3: 8448 bits in 12672>
        """
        if not nr.LOWEST <= (exact := as_rate(rate)) <= nr.HIGHEST:
            raise ValueError(f"the rate must be from {nr.LOWEST} to {nr.HIGHEST}, not {rate}")
        return _nr(exact).with_decoder("sum-product")

    def with_decoder(
        self,
        decoder: str = DECODERS[0],
        *,
        iterations: int = ITERATIONS,
        scale: float | None = None,
    ) -> Self:
        """Return this code with another belief-propagation decoder.

        Parameters
        ----------
        decoder
            "min-sum", where a check node sends scale·Π sign(L)·min |L|, or "sum-product", where it
            sends 2·artanh Π tanh(L/2). L runs over the LLRs from the check's other bits.
        iterations
            The most to run. Decoding stops early once every check is met.
        scale
            Min-sum's normalisation factor. By default it is 0.78 + 0.66/w at a check of w ≥ 3 bits.
        """
        if decoder not in DECODERS:
            raise ValueError(f"decoder must be one of {DECODERS}, not {decoder!r}")
        if iterations < 1 or iterations % 1:
            raise ValueError(f"iterations must be a whole number from 1 up, not {iterations}")
        if scale is not None and (decoder != "min-sum" or not 0 < scale <= 1):
            raise ValueError("scale is for min-sum, and must be above 0 and at most 1")
        code = copy(self)
        code.decoder, code.iterations, code._scale = decoder, int(iterations), scale
        return code

    def _encode(self, payload: Bits) -> Bits:
        return self._encoder(payload)

    def _decode(self, llrs: Floats) -> Bits:
        from owcsim.coding import ldpc_decoder  # it imports Numba

        scales = None
        if self.decoder == "min-sum":
            weights = np.diff(self._edges[0]).clip(min=3)
            scales = np.full(weights.size, self._scale or 0.78 + 0.66 / weights, np.float64)
        return ldpc_decoder.decode(
            *self._edges, llrs, self._encoder.systematic, self.iterations, scales
        )


@lru_cache(maxsize=32)
def _quasi_cyclic(rate: Fraction, circulant_size: int) -> Ldpc:
    base = quasi_cyclic.base_matrix(rate, circulant_size)
    return Ldpc(expand_base_matrix(base, circulant_size), name=f"LDPC {rate}")


@lru_cache
def _wimax(rate: Fraction) -> Ldpc:
    return Ldpc(commpy_matrix(_WIMAX[rate]), name=f"WiMAX {rate}")


@lru_cache(maxsize=8)
def _nr(rate: Fraction) -> Ldpc:
    code = nr.rate_matched(rate)
    return Ldpc(code.matrix, name=f"NR LDPC {rate}", punctured=code.punctured)
