"""Rules for integrals along a path and over a fade's distribution."""

from functools import cache

import numpy as np
import scipy

from owcsim.arrays import Floats


@cache
def legendre_rule(order: int) -> tuple[Floats, Floats]:
    """Return Gauss–Legendre nodes and weights on [−1, 1]. They must not be changed."""
    return np.polynomial.legendre.leggauss(order)


def panels(edges: Floats, order: int = 8) -> tuple[Floats, Floats]:
    """Return Gauss–Legendre nodes and weights between `edges`, which run along the last axis."""
    nodes, weights = legendre_rule(order)
    half, shape = np.diff(edges)[..., None] / 2, (*edges.shape[:-1], -1)
    places = edges[..., :-1, None] + half * (nodes + 1)
    return places.reshape(shape), (half * weights).reshape(shape)


def gauss_rule(values: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """Return up to `count` nodes, and weights that sum to 1, with the first moments of `values`.

    They integrate polynomials below degree 2·count exactly (Golub and Welsch).
    """
    basis = [np.sqrt(weights / weights.sum())]
    diagonal, beside = [float(values @ basis[0] ** 2)], []
    while len(basis) < count:
        rest = values * basis[-1]
        for vector in basis * 2:  # twice, so that rounding leaves them orthogonal
            rest -= (rest @ vector) * vector
        if (norm := float(np.linalg.norm(rest))) <= 1e-9 * abs(diagonal[0]):
            break
        basis.append(rest / norm)
        beside.append(norm)
        diagonal.append(float(values @ basis[-1] ** 2))
    nodes, vectors = scipy.linalg.eigh_tridiagonal(diagonal, beside)
    return np.asarray(nodes, float), np.asarray(vectors[0] ** 2, float)
