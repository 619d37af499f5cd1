"""The bound of a Gaussian output, ½·ln det(I + K), at the best covariance K that lamps can make."""

import math
from itertools import product

import numpy as np
import scipy

from owcsim.capacity.apertures.tiling import PricedZonotope

_MAX_LAMPS = 12
_STEPS = 12


def covariance_bound(zonotope: PricedZonotope) -> float | None:
    """Return the bound (nats), or None without peak limits or with too many lamps.

    It is duality with a Gaussian density of mean m and covariance W⁻¹. The divergence is convex, so
    only the drives with each lamp off or at its peak count. A linear programme prices them, and its
    answer moves m and W, as in Frank and Wolfe's method.
    """
    if zonotope.peaks.size > _MAX_LAMPS or np.isinf(zonotope.peaks).any():
        return None
    drives = np.array(list(product((0, 1), repeat=zonotope.peaks.size))) * zonotope.peaks
    outputs, uses = drives @ zonotope.columns.T, drives @ zonotope.limits.T
    rows, p, bound = np.vstack([uses.T, np.ones(len(drives))]), np.eye(1, len(drives))[0], math.inf
    for step in range(_STEPS):
        centred = outputs - p @ outputs
        spreads, axes = np.linalg.eigh(centred.T * p @ centred)
        spreads = np.maximum(spreads, 0)
        gains = ((centred @ axes) ** 2 / (1 + spreads)).sum(axis=1) / 2
        scale = float(gains.max())
        found = scipy.optimize.linprog(-gains / scale, rows, np.ones(len(rows)))
        if found.x is None:
            break
        # Any prices prove a bound, so the solver's own accuracy does not enter it.
        prices = np.maximum(-found.ineqlin.marginals[:-1], 0) * scale
        entropy = float((np.log1p(spreads) - spreads / (1 + spreads)).sum()) / 2
        bound = min(bound, entropy + float((gains - uses @ prices).max() + prices.sum()))
        p += (np.maximum(found.x, 0) - p) / (step + 2)
        p[0] += max(1 - p.sum(), 0)
    return bound * (1 + 1e-9)
