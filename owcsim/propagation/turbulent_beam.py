"""The spread, the wander and the scintillation of a beam in turbulence."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.special import j0

from owcsim.arrays import Floats
from owcsim.propagation.laser_beam import Aperture, Axes, Beam
from owcsim.propagation.turbulence import Turbulence, gamma_gamma_shapes, matched_fresnel_number

STRUCTURE = 1.457
"""Half the phase's structure function, over k²·ρ^(5/3)·∫Cn² ds."""
_WEAK = 8.702  # 4π²·0.033·|Γ(−5/6)|
_CENTRED = (0.0, 0.0)


@dataclass(frozen=True)
class Eddies:
    """Von Kármán's spectrum, with these scales (m). The defaults make it Kolmogorov's."""

    inner_scale: float = 0.0
    outer_scale: float = math.inf

    def spectrum(self, frequency: Floats) -> Floats:
        """Return Φₙ/Cn² = 0.033·exp(−(κl₀/5.92)²)/(κ² + (2π/L₀)²)^(11/6), for κ in rad/m."""
        squares = frequency**2 + (2 * math.pi / self.outer_scale) ** 2
        damping = np.exp(-((frequency * self.inner_scale / 5.92) ** 2))
        return np.asarray(0.033005 * damping / squares ** (11 / 6))

    def structure(self, separation: Floats) -> Floats:
        """Return 4π²·∫κ·Φₙ/Cn²·(1 − J₀(κρ)) dκ, at each `separation` ρ (m)."""
        kolmogorov = STRUCTURE * separation ** (5 / 3)
        if self == Eddies():
            return kolmogorov
        known, x = np.geomspace(1e-7, 1e4, 111), np.geomspace(1e-13, 1e5, 3000)
        # Far out, J₀ swings too fast for the rule, and adds nothing.
        rise = np.where(x < 1e-3, x**2 / 4, 1 - j0(x) * np.exp(-((x / 60) ** 4))) * x**2
        shares = self.spectrum(x / known[:, None]) @ rise / (Eddies().spectrum(x) @ rise)
        logs = np.log(shares / known ** (11 / 3))
        return kolmogorov * np.exp(np.interp(np.log(separation + 1e-300), np.log(known), logs))


@dataclass(frozen=True, eq=False)
class TurbulentBeam:
    """A `beam` on a path through `turbulence`, made of these `eddies`.

    References
    ----------
    Andrews and Phillips, Laser Beam Propagation through Random Media, 2nd ed., SPIE, 2005.
    """

    beam: Beam
    turbulence: Turbulence
    eddies: Eddies = Eddies()

    def transfer(self, frequency: Floats) -> Floats:
        """Return the long-term modulation transfer function (MTF) at the receiver.

        For Kolmogorov's spectrum it is exp(−1.457·k²·∫Cn²·(qs/k)^(5/3) ds), at a spatial frequency
        q (rad/m) and with s (m) from the receiver. It is exact at any strength of turbulence.
        """
        return np.exp(-self._depth(frequency))

    def _depth(self, frequency: Floats) -> Floats:
        k, layers = self.beam.wavenumber, self.turbulence
        if self.eddies == Eddies():
            moment = layers.cn2_ds @ self.eddies.structure(layers.ranges / k)
            return np.asarray(k**2 * moment * frequency ** (5 / 3))
        known = np.geomspace(1e-6, 1, 241) * frequency.max()
        depths = self.eddies.structure(np.outer(known / k, layers.ranges)) @ layers.cn2_ds
        return np.asarray(
            k**2 * np.exp(np.interp(np.log(frequency), np.log(known), np.log(depths)))
        )

    def tracked_transfer(self, frequency: Floats) -> Floats:
        """Return the short-term MTF: `transfer`, with the Gaussian blur of the wander divided out.

        As in Fried's theory, that takes the wander as independent of the beam's shape.
        """
        known = np.geomspace(1e-6, 1, 400) * frequency.max()
        logs = (known * self.wander / 2) ** 2 - self._depth(known)
        return np.exp(np.interp(frequency, known, np.minimum.accumulate(np.minimum(logs, 0))))

    def mean_share(
        self,
        aperture: Aperture,
        offset: Axes = _CENTRED,
        jitter: Axes = _CENTRED,
        tracked: bool = False,
    ) -> float:
        """Return the mean share that `aperture` catches, from the field's second moment.

        `offset` and `jitter` are as for `Beam.mean_share`. It is exact unless `tracked`.
        """
        medium = self.tracked_transfer if tracked else self.transfer
        return self.beam.mean_share(aperture, offset, jitter, medium)

    def spread_at(self, along: Floats) -> Floats:
        """Return √8·z/(kρ₀) in m, whose square turbulence adds to the beam's radius squared.

        ρ₀ is the coherence radius of a spherical wave, at distances z `along` (m) the path.
        """
        k, layers = self.beam.wavenumber, self.turbulence
        levers = np.maximum(np.add.outer(along, layers.ranges - layers.distance), 0)
        moment = STRUCTURE * k**2 * levers ** (5 / 3) @ layers.cn2_ds
        return np.asarray(math.sqrt(8) / k * moment**0.6)

    def radius_at(self, along: Floats) -> Floats:
        """Return the long-term radius (m), wander included, at distances `along` (m) the path."""
        return np.asarray(np.hypot(self.beam.radius_at(along), self.spread_at(along)))

    @cached_property
    def _steering(self) -> tuple[Floats, Floats]:
        """Each layer's part of the wander's variance (m²), and the beam's radius there (m)."""
        layers = self.turbulence
        radii = self.radius_at(layers.distance - layers.ranges)
        # Eddies beyond the outer scale are missing, which takes this from W^(−1/3).
        missing = 0.9511 * (2 * math.pi / self.eddies.outer_scale) ** (1 / 3)
        tilts = np.maximum(radii ** (-1 / 3) - missing, 1e-9)
        return 4.568 * layers.cn2_ds * layers.ranges**2 * tilts, radii

    @property
    def wander(self) -> float:
        """The rms distance (m) of the centroid from the axis: ⟨r²⟩ = 4.57·∫Cn²·s²·W^(−1/3) ds.

        s is the distance from the receiver, and W the long-term radius there.
        """
        return math.sqrt(self._steering[0].sum())

    def wander_time(self, wind: float) -> float:
        """Return the wander's coherence time √6·W/v (s), in a cross `wind` v (m/s).

        A correlation of exp(−(t/τ)²) then changes as fast as the centroid does in frozen flow.
        """
        parts, radii = self._steering
        return math.sqrt(6 / np.average(radii**-2.0, weights=parts)) / wind

    def short_term(self, aperture: Aperture, tracked: bool = False) -> tuple[float, float]:
        """Return a Gaussian blur's 1/e² radius, and the wander on each axis, both in m.

        The beam of a vacuum, blurred and wandering so, has the `mean_share` on the axis.
        """
        whole, width = Aperture(aperture.radius), self.beam.end_radius
        wanted = min(self.mean_share(whole, tracked=tracked), 1 - 1e-12)

        def excess(blur: float) -> float:
            return float(self.beam.share(whole, 0.0, blur)) - wanted

        # The estimate stands where blurring does not dim the axis, as in a telescope's shadow.
        blur = float(self.spread_at(np.array(self.beam.distance)))
        if excess(0) > 0:
            trials = np.geomspace(blur, 4 * (blur + aperture.radius + width), 8).tolist()
            if most := next((trial for trial in trials if excess(trial) < 0), None):
                blur = scipy.optimize.brentq(excess, 0, most, xtol=1e-6 * width)
        wander = 0.0 if tracked else min(self.wander / math.sqrt(2), blur / 2)
        return math.sqrt(blur**2 - 4 * wander**2), wander

    def filters(self, radius: float, fresnel: float | None = None) -> tuple[Floats, Floats]:
        """Return each layer's A and B (m), which weight its eddies' part in weak scintillation.

        The weight is exp(−Aκ²/k)·(1 − cos(Bκ²/k)), behind a Gaussian aperture with the second
        moment of a disc of that `radius` (m). `fresnel` takes the place of the beam's Λ.
        """
        flatness, own = self.beam.parameters
        fresnel, length = own if fresnel is None else fresnel, self.beam.distance
        depths = self.turbulence.ranges / length
        cone, size = 1 - (1 - flatness) * depths, self.beam.wavenumber * radius**2 / (4 * length)
        damping = size * cone**2 + fresnel * depths**2 * (1 + fresnel * size)
        scale = length / (1 + 2 * fresnel * size)
        return scale * damping, scale * depths * cone

    def weak_index(self, radius: float = 0.0, fresnel: float | None = None) -> float:
        """Return the scintillation index on the axis in Rytov's theory, with Kolmogorov's eddies.

        It is 8.70·k^(7/6)·∫Cn²·Re[(A + iB)^(5/6) − A^(5/6)] ds, with A and B from `filters`.
        """
        damping, phase = self.filters(radius, fresnel)
        ratio = phase / np.maximum(damping, 1e-300)
        direct = ((damping + 1j * phase) ** (5 / 6)).real - damping ** (5 / 6)
        small = 5 / 72 * np.minimum(ratio, 1) ** 2 * damping ** (5 / 6)
        parts = np.where(ratio < 1e-3, small, direct)
        return float(_WEAK * self.beam.wavenumber ** (7 / 6) * self.turbulence.cn2_ds @ parts)

    def shapes(self, radius: float = 0.0) -> tuple[float, float]:
        """Return the gamma-gamma α and β at the beam's centre, behind an aperture's `radius` (m).

        They are those of `gamma_gamma_shapes` for the beam's own Rytov variance, at the d² which
        averages as weak theory says that the aperture does.
        """
        layers = self.turbulence
        blur = self.short_term(Aperture(radius or 1e-3 * self.beam.end_radius))[0]
        fresnel = self.beam.parameters[1] / (1 + (blur / self.beam.end_radius) ** 2)
        spherical = max(1 - self.beam.parameters[0], 0) * (layers.is_uniform or layers.spherical)
        point = self.weak_index(0.0, fresnel)
        number = matched_fresnel_number(self.weak_index(radius, fresnel) / point, spherical)
        return gamma_gamma_shapes(point, number, spherical)
