"""The construction of the built-in quasi-cyclic LDPC codes.

A base matrix has 120 columns. Its parity part is a dual diagonal, closed by one column of weight
three. Payload columns have weight three, but for a few heavy ones. Each entry in turn goes to the
lightest row, with the shift that closes the fewest cycles of length four, and then of length six.
"""

from fractions import Fraction

import numpy as np

from owcsim.arrays import Integers

COLUMNS = 120
LOWEST, HIGHEST = Fraction(1, 4), Fraction(9, 10)


def _payload_weights(rows: int) -> list[int]:
    heavy, weight = min(16, (COLUMNS - rows) // 3), min(12, rows * 3 // 4)
    return [weight] * heavy + [3] * (COLUMNS - rows - heavy)


class _Graph:
    """A base matrix being filled. `paths[a, b, d]` counts columns from row a to b with shift d."""

    def __init__(self, rows: int, size: int) -> None:
        self.base, self._size = np.full((rows, COLUMNS), -1), size
        self.paths = np.zeros((rows, rows, size), np.int64)
        self._spectra = np.zeros((rows, rows, size // 2 + 1), complex)
        self._turns = -2j * np.pi / size * np.arange(size // 2 + 1)
        self.weights, self.shared = np.zeros(rows), np.zeros((rows, rows))

    def rows_of(self, column: int) -> Integers:
        return np.flatnonzero(self.base[:, column] >= 0)

    def put(self, row: int, column: int, shift: int) -> None:
        others = self.rows_of(column)
        steps = (shift - self.base[others, column]) % self._size
        self.paths[others, row, steps] += 1
        self.paths[row, others, -steps] += 1
        self._spectra[others, row] += np.exp(steps[:, None] * self._turns)
        self._spectra[row, others] = self._spectra[others, row].conj()
        self.shared[others, row] += 1
        self.shared[row, others] += 1
        self.weights[row] += 1
        self.base[row, column] = shift

    def cycles(self, row: int, column: int) -> Integers:
        """Return the cost of each shift, in which a four-cycle outweighs all six-cycles."""
        others = self.rows_of(column)
        two_steps = np.einsum("abf,bf->af", self._spectra[others], self._spectra[:, row])
        sixes = np.rint(np.fft.irfft(two_steps, self._size)).astype(np.int64)
        places = np.arange(self._size) - self.base[others, column, None]
        costs = np.take_along_axis(10**6 * self.paths[others, row] + sixes, places, axis=1)
        return np.asarray(costs.sum(axis=0))


def base_matrix(rate: Fraction, circulant_size: int) -> Integers:
    """Return the shifts of the code of this `rate`. The same arguments always give the same."""
    rows = int(COLUMNS * (1 - rate))
    graph, first = _Graph(rows, circulant_size), COLUMNS - rows
    for row, shift in ((0, 1), (rows // 2, 0), (rows - 1, 1)):
        graph.put(row, first, shift)
    for row in range(rows - 1):
        graph.put(row, first + 1 + row, 0)
        graph.put(row + 1, first + 1 + row, 0)
    # Ties are broken at random. Unlike a Generator's, this stream is the same in every NumPy.
    ties = np.random.RandomState(0)
    for column, weight in enumerate(_payload_weights(rows)):
        for _ in range(weight):
            taken = graph.rows_of(column)
            load = graph.weights + graph.shared[taken].sum(axis=0) / 2
            load[taken] = np.inf
            row = int(np.argmin(load + ties.random_sample(rows) / 4))
            cost = graph.cycles(row, column) + ties.random_sample(circulant_size) / 2
            graph.put(row, column, int(np.argmin(cost)))
    return graph.base
