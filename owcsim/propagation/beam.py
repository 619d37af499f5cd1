"""The share of a beam that a detector catches."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e

from owcsim.arrays import Floats
from owcsim.propagation.quadrature import legendre_rule


def beam_radius(diameter: float, divergence: float, distance: float) -> float:
    """Return the 1/e² radius of a Gaussian beam, w = √((D/2)² + (θL/2)²), in m.

    Parameters
    ----------
    diameter
        D, the full 1/e² diameter at the transmitter, in m.
    divergence
        θ, the full 1/e² angle, in rad.
    distance
        L, in m.

    Examples
    --------
    >>> round(beam_radius(0.06, 1e-3, 80), 9)
    0.05
    """
    return math.hypot(diameter / 2, divergence * distance / 2)


def log_beam_share(radius: float, aperture_radius: float, offsets: ArrayLike) -> Floats:
    """Return ln of the share of a Gaussian beam on a round aperture, `offsets` (m) off its axis.

    In units of the 1/e² `radius`, the share is ∫ 4ρ·exp(−2(ρ² + d²))·I0(4ρd) dρ over the aperture,
    which is 1 − Q1(2d, 2a) in Marcum's function. In logarithms it holds however far off d is.
    """
    edge, offset = aperture_radius / radius, np.abs(np.asarray(offsets, float))[..., None] / radius
    gap = np.maximum(offset - edge, 0)
    reach = 25 / (np.hypot(gap, 5) + gap)  # over which the light falls by a further e⁻⁵⁰
    inner, outer = np.maximum(np.minimum(edge, offset) - reach, 0), np.minimum(edge, offset + 5)
    nodes, weights = legendre_rule(64)
    ring = inner + (outer - inner) * (nodes + 1) / 2
    light = 4 * ring * i0e(4 * ring * offset) * np.exp(2 * (gap**2 - (ring - offset) ** 2))
    share = np.maximum((light * (outer - inner) / 2) @ weights, np.finfo(float).tiny)
    return np.asarray(np.minimum(np.log(share) - 2 * gap[..., 0] ** 2, 0))


def gaussian_beam_share(radius: float, area: float, offset: float = 0.0) -> float:
    """Return the share of a Gaussian beam's power that a round aperture collects.

    For an aperture of radius a it is 1 − Q₁(2d/w, 2a/w), with Marcum's Q. On the axis that is 1 −
    exp(−2a²/w²).

    Parameters
    ----------
    radius
        w, the beam's 1/e² radius at the receiver, in m.
    area
        The aperture's, in m².
    offset
        d, from the beam's axis to the aperture's centre, in m.

    Examples
    --------
    >>> round(gaussian_beam_share(1, math.pi), 4)
    0.8647
    """
    if offset:
        return math.exp(log_beam_share(radius, math.sqrt(area / math.pi), offset))
    return -math.expm1(-2 * area / (math.pi * radius**2))


def uniform_cone_share(half_angle: float, distance: float, area: float) -> float:
    """Return the share of a uniform cone of light that a detector collects.

    It is A/(2π(1 − cos θ)·d²), and at most 1.

    Parameters
    ----------
    half_angle
        θ, in rad.
    distance
        d, in m.
    area
        The detector's area A, in m².

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Example 2, whose printed 0.01 should be the value below.

    Examples
    --------
    >>> round(uniform_cone_share(math.radians(1), 10, 1e-4), 6)
    0.001045
    """
    return min(1.0, area / (4 * math.pi * (math.sin(half_angle / 2) * distance) ** 2))
