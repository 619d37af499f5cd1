"""The strength of scintillation, from Cn² along a path.

The closed forms are those of Andrews and Phillips, for a Kolmogorov spectrum with no inner scale
and no outer scale.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import beta as beta_function

from owcsim.arrays import Floats
from owcsim.propagation.quadrature import panels

EARTH_RADIUS = 6.371e6
_TOP_OF_TURBULENCE = 40e3


def hufnagel_valley(height: ArrayLike, ground: float = 1.7e-14, wind: float = 21.0) -> Floats:
    """Return the Hufnagel–Valley profile of Cn², in m^(−2/3). The defaults are HV 5/7.

        Cn² = 0.00594·(w/27)²·(h/10⁵)¹⁰·exp(−h/1000) + 2.7e-16·exp(−h/1500) + A·exp(−h/100)

    Parameters
    ----------
    height
        h, above the ground, in m.
    ground
        A, in m^(−2/3).
    wind
        w, the RMS wind speed aloft, in m/s.

    References
    ----------
    Andrews and Phillips, Laser Beam Propagation through Random Media, 2nd ed., SPIE, 2005.
    """
    h = np.asarray(height, float)
    aloft = 0.00594 * (wind / 27) ** 2 * (1e-5 * h) ** 10 * np.exp(-h / 1000)
    return np.asarray(aloft + 2.7e-16 * np.exp(-h / 1500) + ground * np.exp(-h / 100))


def slant_range(height: ArrayLike, elevation: float) -> Floats:
    """Return the distance (m) at which a ray at `elevation` (rad) is `height` above the Earth."""
    h, rise = np.asarray(height, float), EARTH_RADIUS * math.sin(elevation)
    squares = h * (h + 2 * EARTH_RADIUS)
    return np.asarray(squares / np.maximum(np.sqrt(rise**2 + squares) + rise, 1e-300))


@dataclass(frozen=True, eq=False)
class Turbulence:
    """The refractive-index structure parameter Cn² along a path, as thin layers.

    Parameters
    ----------
    distance
        The path's length L, in m.
    ranges
        Each layer's distance s from the receiver, in m.
    cn2_ds
        Each layer's Cn²·ds, in m^(1/3).
    spherical
        Whether the wave is spherical, and not plane.
    is_uniform
        Whether Cn² is the same all along.
    """

    distance: float
    ranges: Floats
    cn2_ds: Floats
    spherical: bool = False
    is_uniform: bool = False

    @classmethod
    def level(cls, cn2: float, distance: float, *, spherical: bool = False) -> Self:
        """Return a path of `distance` (m) with the same `cn2` (m^(−2/3)) all along."""
        angles, weights = panels(np.linspace(0, math.pi, 33))
        lengths = distance / 2 * np.sin(angles) * weights
        return cls(
            distance, distance * np.sin(angles / 2) ** 2, cn2 * lengths, spherical, is_uniform=True
        )

    @classmethod
    def slant(
        cls,
        distance: float,
        elevation: float,
        *,
        ground: float = 1.7e-14,
        wind: float = 21.0,
        uplink: bool = False,
        spherical: bool = False,
    ) -> Self:
        """Return a slant path over a round Earth, through the Hufnagel–Valley profile.

        Parameters
        ----------
        distance
            In m.
        elevation
            At the ground, in rad.
        ground, wind
            As for `hufnagel_valley`.
        uplink
            Whether the transmitter is the end on the ground.
        spherical
            Whether the wave is spherical, and not plane.
        """
        end = min(distance, float(slant_range(_TOP_OF_TURBULENCE, elevation)))
        along, lengths = panels(end * np.linspace(0, 1, 65) ** 3)
        squares = along * (along + 2 * EARTH_RADIUS * math.sin(elevation))
        height = squares / (np.sqrt(EARTH_RADIUS**2 + squares) + EARTH_RADIUS)
        cn2_ds = hufnagel_valley(height, ground, wind) * lengths
        return cls(distance, distance - along if uplink else along, cn2_ds, spherical)

    @property
    def _cone_factor(self) -> Floats:
        """How wide the cone from the source to the aperture is at each layer, over the aperture."""
        return 1 - self.spherical * self.ranges / self.distance

    @property
    def _path_moment(self) -> float:
        return float(self.cn2_ds @ (self._cone_factor * self.ranges) ** (5 / 6))

    def rytov_variance(self, wavelength: float) -> float:
        """Return the Rytov variance: the scintillation index of a point receiver in weak theory.

        With k = 2π/λ, it is 2.255·k^(7/6)·∫Cn²·s^(5/6) ds for a plane wave. On a level path that is
        1.23·Cn²·k^(7/6)·L^(11/6). A spherical wave has s·(1 − s/L) in place of s, and 0.5 in place
        of 1.23.

        Parameters
        ----------
        wavelength
            λ, in m.

        References
        ----------
        Andrews and Phillips, Laser Beam Propagation through Random Media, 2nd ed., SPIE, 2005.

        Examples
        --------
        >>> round(Turbulence.level(5e-14, 2000).rytov_variance(1550e-9), 2)
        3.55
        """
        level = 0.5 / float(beta_function(11 / 6, 11 / 6)) if self.spherical else 1.23 * 11 / 6
        return level * math.pow(2 * math.pi / wavelength, 7 / 6) * self._path_moment

    @property
    def mean_depth(self) -> float:
        """The mean distance (m) over which the layers that cause the scintillation diffract."""
        depths = self._cone_factor * self.ranges
        return float(np.average(depths, weights=self.cn2_ds * depths ** (5 / 6)))

    def correlation_width(self, wavelength: float) -> float:
        """Return the width (m) of the irradiance's pattern, taken as the Fresnel scale √(λL).

        On a slant path L is the mean distance to the layers that cause the scintillation.
        """
        return math.sqrt(wavelength * (self.distance if self.is_uniform else self.mean_depth))

    def coherence_time(self, wavelength: float, wind: float, aperture: float = 0.0) -> float:
        """Return the time (s) in which a cross `wind` (m/s) moves the pattern by its own width.

        That is the `correlation_width` or the `aperture` (m), whichever is the wider.
        """
        return max(self.correlation_width(wavelength), aperture) / wind

    def _fresnel_number(self, wavelength: float, aperture: float) -> float:
        """Return d² = kD²/4L, or on a slant path the d² that averages as weak theory says."""
        if self.is_uniform or aperture == 0:
            return math.pi * aperture**2 / (2 * wavelength * self.distance)
        size = math.pi * (self._cone_factor * aperture) ** 2 / (8 * wavelength)
        filtered = ((size + 1j * self._cone_factor * self.ranges) ** (5 / 6)).real - size ** (5 / 6)
        factor = self.cn2_ds @ filtered / (math.cos(5 * math.pi / 12) * self._path_moment)
        return matched_fresnel_number(float(factor), self.spherical)

    def shapes(self, wavelength: float, aperture: float = 0.0) -> tuple[float, float]:
        """Return the gamma-gamma α and β, behind an `aperture` of that diameter (m)."""
        fresnel = self._fresnel_number(wavelength, aperture)
        return gamma_gamma_shapes(self.rytov_variance(wavelength), fresnel, self.spherical)


def gamma_gamma_shapes(
    rytov_variance: float, fresnel_number: float = 0.0, spherical: float = False
) -> tuple[float, float]:
    """Return the gamma-gamma α and β, the inverse variances of the large and the small scales.

        ln(1 + 1/α) = 0.49s/(1 + 0.65d² + 1.11s^(6/5))^(7/6)
        ln(1 + 1/β) = 0.51s·(1 + 0.69s^(6/5))^(−5/6)/(1 + 0.90d² + 0.62d²·s^(6/5))

    Parameters
    ----------
    rytov_variance
        s, that of the wave: σ_R² for a plane one, and β₀² for a spherical one.
    fresnel_number
        d² = kD²/(4L), which sets the aperture averaging for a diameter D.
    spherical
        Whether the wave is spherical. It has 0.18 and 0.56 in place of 0.65 and 1.11. A number
        between 0 and 1 lies between the two waves, as 1 − Θ does for a beam.

    References
    ----------
    Andrews and Phillips, Laser Beam Propagation through Random Media, 2nd ed., SPIE, 2005.

    Al-Habash, Andrews and Phillips (2001), for the values below.

    Examples
    --------
    >>> [round(shape, 2) for shape in gamma_gamma_shapes(25)]
    [8.05, 1.03]
    """
    strong, d2 = rytov_variance**1.2, fresnel_number
    filtered = (0.65 - 0.47 * spherical) * d2 + (1.11 - 0.55 * spherical) * strong
    large_scale = 0.49 * rytov_variance / (1 + filtered) ** (7 / 6)
    small_scale = 0.51 * rytov_variance / (1 + 0.69 * strong) ** (5 / 6)
    small_scale /= 1 + 0.90 * d2 + 0.62 * d2 * strong
    return 1 / math.expm1(large_scale), 1 / math.expm1(small_scale)


def scintillation_index(alpha: float, beta: float) -> float:
    """Return the scintillation index of gamma-gamma fading, 1/α + 1/β + 1/(αβ)."""
    return 1 / alpha + 1 / beta + 1 / (alpha * beta)


def matched_fresnel_number(factor: float, spherical: float) -> float:
    """Return the d² at which `gamma_gamma_shapes` averages by that `factor` when weak."""

    def excess(log_number: float) -> float:
        shapes = gamma_gamma_shapes(1e-20, math.exp(log_number), spherical)
        return float(1e20 * scintillation_index(*shapes) - np.clip(factor, 1e-9, 1 - 1e-9))

    return math.exp(scipy.optimize.brentq(excess, -30, 30))
