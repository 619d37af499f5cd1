"""A laser beam from its transmitter to a receiver's aperture, by paraxial diffraction."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import erf, j0, j1

from owcsim.arrays import Floats
from owcsim.propagation.beam import beam_radius, log_beam_share
from owcsim.propagation.quadrature import panels

FWHM_OVER_FULL_WIDTH = math.sqrt(math.log(2) / 2)
"""A Gaussian beam's full width at half maximum (FWHM), over its full width at 1/e²."""
Axes = tuple[float, float]
Transfer = Callable[[Floats], Floats]
"""From spatial frequency (rad/m) in the receiver's plane to a modulation transfer function."""

_FINEST = 1000  # radians across a telescope's radius, beyond which its ripples are left out
_LOBES = 40  # side lobes that are followed. Beyond them the light falls as their mean does
_DEEPEST_NULL = 1e-7


@dataclass(frozen=True)
class Aperture:
    """A round aperture of that `radius` (m), whose centre is blocked to `obscuration` times it."""

    radius: float
    obscuration: float = 0.0

    def transfer(self, frequency: Floats) -> Floats:
        """Return its Fourier transform (m²) at each spatial `frequency` (rad/m)."""
        q, hole = np.maximum(frequency, 1e-9 / self.radius), self.obscuration * self.radius
        return np.asarray(2 * np.pi * (self.radius * j1(q * self.radius) - hole * j1(q * hole)) / q)


def telescope_efficiency(truncation: float, obscuration: float = 0.0) -> float:
    """Return the on-axis gain of a telescope fed by a Gaussian beam, over (πD/λ)².

    It is (2/α²)·(exp(−α²) − exp(−α²γ²))², and counts the light that the aperture clips.

    Parameters
    ----------
    truncation
        α, the aperture's radius over the beam's at 1/e².
    obscuration
        γ, the obscuration's diameter over the aperture's.

    References
    ----------
    Klein and Degnan, "Optical Antenna Gain. 1: Transmitting Antennas", Applied Optics, 1974.

    Examples
    --------
    >>> round(telescope_efficiency(1.12), 4)
    0.8145
    """
    square = truncation**2
    return 2 / square * (math.exp(-square) - math.exp(-square * obscuration**2)) ** 2


def best_truncation(obscuration: float = 0.0) -> float:
    """Return the α of the highest `telescope_efficiency`."""
    found = scipy.optimize.minimize_scalar(
        lambda a: -telescope_efficiency(a, obscuration), bounds=(0.5, 1.5)
    )
    return float(found.x)


@dataclass(frozen=True)
class Beam:
    """A coherent beam in a vacuum: Gaussian, or cut by the transmitter's `telescope`.

    Parameters
    ----------
    wavelength, distance
        λ and the path's length L, in m.
    start_radius, end_radius
        W₀ and W, the 1/e² radii at the two ends, in m. Behind a telescope they are those of the
        Gaussian beam with the same gain on the axis.
    telescope, feed_radius
        The aperture, and the 1/e² radius (m) of the collimated Gaussian beam that fills it.
    """

    wavelength: float
    distance: float
    start_radius: float
    end_radius: float
    telescope: Aperture | None = None
    feed_radius: float = 0.0

    @classmethod
    def gaussian(
        cls, wavelength: float, distance: float, diameter: float, divergence: float
    ) -> Self:
        """Return the beam of `beam_radius`, from a full `diameter` (m) and `divergence` (rad).

        It starts no narrower than diffraction allows for its width at the end.
        """
        end = beam_radius(diameter, divergence, distance)
        least = wavelength * distance / (math.pi * end)
        return cls(wavelength, distance, max(diameter / 2, least), end)

    @classmethod
    def truncated(
        cls, wavelength: float, distance: float, telescope: Aperture, truncation: float
    ) -> Self:
        """Return the collimated beam of a `telescope`, at Klein and Degnan's `truncation` α."""
        gain = telescope_efficiency(truncation, telescope.obscuration)
        start = telescope.radius * math.sqrt(gain / _passed(truncation, telescope.obscuration) / 2)
        end = math.hypot(start, wavelength * distance / (math.pi * start))
        return cls(wavelength, distance, start, end, telescope, telescope.radius / truncation)

    @property
    def wavenumber(self) -> float:
        """k = 2π/λ, in rad/m."""
        return 2 * math.pi / self.wavelength

    @property
    def passed(self) -> float:
        """The share of the light that leaves the telescope."""
        if self.telescope is None:
            return 1.0
        return _passed(self.telescope.radius / self.feed_radius, self.telescope.obscuration)

    @property
    def _diffraction(self) -> float:
        """Λ₀ = 2L/(kW₀²)."""
        return 2 * self.distance / (self.wavenumber * self.start_radius**2)

    @property
    def magnification(self) -> float:
        """Θ₀ = 1 − L/F, for a wavefront that leaves with its focus F ahead."""
        return math.sqrt(max((self.end_radius / self.start_radius) ** 2 - self._diffraction**2, 0))

    @property
    def parameters(self) -> tuple[float, float]:
        """Andrews and Phillips' Θ and Λ at the receiver: (1, 0) if plane, (0, 0) if spherical."""
        growth = (self.end_radius / self.start_radius) ** 2
        return self.magnification / growth, self._diffraction / growth

    def radius_at(self, along: Floats) -> Floats:
        """Return the 1/e² radius (m) at distances `along` (m) from the transmitter."""
        share = along / self.distance
        geometric = 1 + (self.magnification - 1) * share
        return np.asarray(self.start_radius * np.hypot(geometric, self._diffraction * share))

    @property
    def band(self) -> float:
        """The spatial frequency (rad/m) beyond which the irradiance has nothing."""
        if self.telescope is None:
            return 16 / self.end_radius
        radius = self.telescope.radius
        return min(2 * radius * self.wavenumber / self.distance, _FINEST / radius)

    def transfer(self, frequency: Floats) -> Floats:
        """Return the Fourier transform of the irradiance at the receiver, over its power."""
        if self.telescope is None:
            return np.asarray(np.exp(-((frequency * self.end_radius) ** 2) / 8))
        return np.asarray(_telescope_transfer(self)(np.minimum(frequency, self.band)))

    def autocorrelation(self, frequency: Floats) -> Floats:
        """Return the telescope's pupil's autocorrelation at a shift of qL/k, with Fresnel's phase.

        That is `transfer`. The integral across the shift is in closed form.
        """
        assert self.telescope is not None
        unit = self.feed_radius / math.sqrt(2)
        edge = self.telescope.radius / unit
        half = np.minimum(frequency * self.distance / (2 * self.wavenumber * unit), edge)[:, None]
        count = 24 + math.ceil(frequency.max() * self.telescope.radius / 8)
        angles, weights = panels(np.linspace(0, math.pi / 2, count + 1))
        x, weights = (edge - half) * np.sin(angles), (edge - half) * np.cos(angles) * weights
        outer = np.sqrt(np.maximum(edge**2 - (x + half) ** 2, 0))
        inner = np.sqrt(np.maximum((self.telescope.obscuration * edge) ** 2 - (x - half) ** 2, 0))
        chords = np.maximum(erf(outer) - erf(inner), 0) * np.exp(-(x**2) - half**2)
        total = (weights * chords * np.cos(frequency[:, None] * unit * x)).sum(axis=1)
        return np.asarray(2 / math.sqrt(math.pi) * total / self.passed)

    def _terms(self, aperture: Aperture, reach: float, blur: Transfer) -> tuple[Floats, Floats]:
        """Return frequencies q and terms, whose sum with J₀(qd) is the share at d ≤ `reach`."""
        trial = self.band * np.geomspace(1e-6, 1, 121)
        band = trial[min(int(np.count_nonzero(blur(trial) > 1e-14)), 120)]
        span = reach + aperture.radius + (self.telescope.radius if self.telescope else 0.0)
        count = min(32 + math.ceil(band * span / 4), 50_000)
        q, weights = panels(np.linspace(0, band, count + 1))
        return q, weights * q / (2 * math.pi) * self.transfer(q) * aperture.transfer(q) * blur(q)

    def share(self, aperture: Aperture, offsets: ArrayLike = 0.0, blur: float = 0.0) -> Floats:
        """Return the share of the light that leaves which an `aperture` catches.

        Parameters
        ----------
        aperture
            The receiver's.
        offsets
            Of its centre from the beam's axis, in m.
        blur
            The 1/e² radius (m) of a Gaussian with which the irradiance is convolved.
        """
        offsets = np.abs(np.asarray(offsets, float))
        if self.telescope is None:
            width, hole = math.hypot(self.end_radius, blur), aperture.obscuration * aperture.radius
            whole = np.exp(log_beam_share(width, aperture.radius, offsets))
            blocked = np.exp(log_beam_share(width, hole, offsets)) if hole else 0.0
            return np.asarray(np.maximum(whole - blocked, 1e-14 * whole))
        lobe = self.wavelength * self.distance / (2 * self.telescope.radius)
        last = _LOBES * lobe + 2 * (self.telescope.radius + aperture.radius + blur)
        places = offsets.ravel()
        if beyond := places.max() > last:
            places = np.append(np.minimum(places, last), last - lobe * np.arange(16) / 8)
        q, terms = self._terms(aperture, places.max(), lambda q: np.exp(-((q * blur) ** 2) / 8))
        shares = np.array([terms @ j0(q * place) for place in places])
        shares = np.clip(shares, _DEEPEST_NULL * min(np.abs(terms).sum(), 1), 1)
        if beyond:
            far = shares[-16:].mean() * (last / np.maximum(offsets.ravel(), last)) ** 3
            shares = np.where(offsets.ravel() > last, far, shares[:-16])
        return np.reshape(shares, offsets.shape).astype(float)

    def mean_share(
        self, aperture: Aperture, offset: Axes, jitter: Axes, medium: Transfer = np.ones_like
    ) -> float:
        """Return the mean of `share` under jitter, through a random `medium`.

        It is ∫ Î(q)·Â(q)·M(q)·χ(q) d²q/(2π)², of the transforms of the irradiance in a vacuum and
        of the aperture, the medium's transfer function, and the aim's characteristic function.

        Parameters
        ----------
        aperture
            The receiver's.
        offset, jitter
            The mean and the standard deviation of the beam's displacement on each axis, in m.
        medium
            M.
        """
        reach = math.hypot(*offset) + 3 * (max(jitter) - min(jitter))
        q, terms = self._terms(
            aperture, reach, lambda q: medium(q) * np.exp(-((q * min(jitter)) ** 2) / 2)
        )
        if jitter[0] == jitter[1]:
            return float(terms @ j0(q * math.hypot(*offset)))
        count = min(16 + math.ceil(q[-1] * reach), 2000)
        total, extra = 0.0, np.square(jitter) - min(jitter) ** 2
        for angle in math.pi * (np.arange(count) + 0.5) / count:
            along = np.array([math.cos(angle), math.sin(angle)])
            total += terms @ (
                np.cos(q * (along @ offset)) * np.exp(-(q**2) * (extra @ along**2) / 2)
            )
        return float(total / count)


@lru_cache(maxsize=8)
def _telescope_transfer(beam: Beam) -> "scipy.interpolate.CubicSpline":
    assert beam.telescope is not None
    parts = 4 + math.ceil(beam.band * beam.telescope.radius / 32)
    q = np.linspace(0, beam.band, 128 * parts)
    return scipy.interpolate.CubicSpline(
        q, np.concatenate([*map(beam.autocorrelation, np.split(q, parts))])
    )


def _passed(truncation: float, obscuration: float) -> float:
    return math.exp(-2 * (truncation * obscuration) ** 2) - math.exp(-2 * truncation**2)
