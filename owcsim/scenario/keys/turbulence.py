"""The keys of [free_space] that make the light scintillate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from owcsim.notes import assume, warn
from owcsim.propagation.fading import (
    Exponential,
    Fade,
    GammaGamma,
    KDistribution,
    LogNormal,
    Malaga,
)
from owcsim.propagation.laser_beam import Beam
from owcsim.propagation.orbits import Sight
from owcsim.propagation.turbulence import Turbulence, scintillation_index
from owcsim.propagation.turbulent_beam import Eddies, TurbulentBeam
from owcsim.scenario.drawn_beam import LEAST_DRAWS
from owcsim.scenario.keys.link import LinkKeys
from owcsim.scenario.keys.medium import Scintillation
from owcsim.scenario.keys.receiver import ReceiverKeys
from owcsim.scenario.keys.transmitter import TransmitterKeys
from owcsim.scenario.keys.wave_optics import WAVE_OPTICS
from owcsim.scenario.keys.weather import WeatherKeys
from owcsim.scenario.parsing.files import Files
from owcsim.scenario.parsing.kinds import Choice, Count, Flag, Quantity, non_negative, positive
from owcsim.scenario.parsing.table import Fault, Faults

_WEAK_RYTOV_VARIANCE = 0.3  # the Rytov variance up to which "auto" is log-normal
_WIND_SPEED = 5.0
_DISTRIBUTIONS = ("auto", "log-normal", "gamma-gamma", "k", "exponential", "malaga", WAVE_OPTICS)
_ENDLESS = 1e9  # m, the radius of a beam that stands for a plane wave
_SHAPE = Quantity("", "4.2", least="0.2", most="1e9")


@dataclass(frozen=True)
class StructureConstant(Quantity):
    """Cn², within what nature allows."""

    def parse(self, value: object, files: Files) -> float:
        cn2 = super().parse(value, files)
        if cn2 == 0 or 1e-20 <= cn2 <= 1e-10:
            return cn2
        cause = "Check its exponent"
        if 1e10 <= cn2 <= 1e21:
            digits, exponent = f"{cn2:.6e}".split("e+")
            cause = f"Is a minus sign missing, as in {float(digits):g}e-{exponent}?"
        raise ValueError(
            "is far outside nature, where Cn² runs from about 1e-17 (weak) to 1e-13 m^(-2/3) "
            f"(strong). {cause}"
        )


def _warn_of_range(name: str, rytov: float | None, alpha: float, beta: float) -> None:
    index = scintillation_index(alpha, beta)
    if name == "log-normal" and (rytov or index) > 1:
        warn(
            "The log-normal model is for weak turbulence, with a Rytov variance below 1. Here it "
            'understates deep fades; turbulence = "gamma-gamma" holds at any strength.'
        )
    if name in ("k", "exponential") and (beta > 1.25 or (name == "exponential" and alpha < 8)):
        warn(
            f"The {name.replace('k', 'K')} model is for saturated turbulence on a point receiver, "
            f"but this link has α = {alpha:.3g}, β = {beta:.3g} and a scintillation index of "
            f'{index:.3g}. turbulence = "gamma-gamma" follows those.'
        )


def _warn_of_strength(path: TurbulentBeam, rytov: float, is_slant: bool) -> None:
    spread = float(path.spread_at(np.array(path.beam.distance)))
    if rytov > 1 or spread > path.beam.end_radius:
        cause = (
            "the Rytov variance is above 1" if rytov > 1 else "it more than doubles the beam's area"
        )
        where = " at one elevation, in `owcsim run`, but cannot follow a pass" * is_slant
        warn(
            f"Turbulence is beyond weak, as {cause}. The mean gain holds, but the closed forms for "
            "the fades can be off by several dB, and are mostly too kind. "
            f'turbulence = "{WAVE_OPTICS}" simulates them{where}.'
        )


class TurbulenceKeys(WeatherKeys):
    cn2: Annotated[float | None, StructureConstant("m^(-2/3)", "1e-14 m^(-2/3)")] = None
    """The strength of turbulence; on a slant path, the ground term of Hufnagel–Valley's profile."""
    high_altitude_wind: Annotated[float | None, non_negative("m/s", "21 m/s", most="150 m/s")] = (
        None
    )
    """The rms wind of that profile; 21 m/s if absent."""
    wave: Annotated[str | None, Choice(("beam", "plane", "spherical"))] = None
    """If absent, the transmitter's own beam, which spreads and wanders. The others do neither."""
    tracking: Annotated[bool | None, Flag()] = None
    """The transmitter steers out the beam's wander, with no error and no delay."""
    turbulence: Annotated[str | None, Choice(_DISTRIBUTIONS)] = None
    """The fades' law. If absent, log-normal to a Rytov variance of 0.3, and then gamma-gamma.
    `"wave-optics"` draws it by split-step propagation."""
    inner_scale: Annotated[float | None, non_negative("m", "5 mm", most="10 cm")] = None
    """l₀ of von Kármán's spectrum, for wave optics; zero if absent."""
    outer_scale: Annotated[float | None, Quantity("m", "20 m", least="0.2 m", most="1000 km")] = (
        None
    )
    """L₀ of that spectrum; infinite if absent."""
    draws: Annotated[int | None, Count(LEAST_DRAWS, 10**6)] = None
    """The propagations of wave optics. If absent, as many as take a core about half a minute."""
    alpha: Annotated[float | None, _SHAPE] = None
    """The shape α of the large eddies, given with `beta` in place of `cn2`."""
    beta: Annotated[float | None, _SHAPE] = None
    """The shape β of the small eddies."""
    scattered_share: Annotated[float | None, non_negative("", "0.1", most="1")] = None
    """Málaga's g/(g + Ω′): the share of the power that eddies off the axis scatter in."""
    fade_correlation: Annotated[float | None, non_negative("", "0.3", most="1")] = None
    """With `link.cooperation`, the correlation coefficient of any two paths' irradiances. If
    absent, 0, or that which wave optics finds."""
    wind_speed: Annotated[float | None, positive("m/s", "5 m/s", most="10 km/s")] = None
    """The wind across the beam, which sets how fast turbulence changes; 5 m/s if absent."""
    coherence_time: Annotated[float | None, Quantity("s", "2 ms", least="1 us", most="1 h")] = None
    """In place of `wind_speed`: the lag at which turbulence's correlation falls to 1/e."""

    @property
    def _records_cn2(self) -> bool:
        return self.weather is not None and "cn2" in self.weather.value.values

    def check_turbulence(self) -> Faults:
        if self.cn2 is not None:
            yield from self.forbid("alpha", "beta", reason="is worked out from cn2")
            if not self.is_slant:
                yield from self.forbid("high_altitude_wind", reason="needs an elevation")
            return
        yield from self.forbid("high_altitude_wind", "wind_speed", reason="needs cn2")
        if not self._records_cn2:
            yield from self.forbid("wave", "tracking", reason="needs cn2")
        if self.turbulence == WAVE_OPTICS:
            yield from self.need("cn2", reason="wave optics needs it")
        elif self.turbulence == "k":
            yield from self.need("alpha", "cn2", reason="the K distribution needs it")
        elif self.alpha is not None or self.beta is not None:
            for key in ("alpha", "beta"):
                yield from self.need(key, reason="alpha and beta go together")
        elif self.turbulence is None:
            yield from self.forbid("coherence_time", reason="needs turbulence")
        elif self.turbulence != "exponential":
            yield Fault("turbulence", "has no strength. Add cn2, or alpha and beta")

    def check_recorded_cn2(self) -> Faults:
        if self._records_cn2:
            yield from self.forbid("alpha", "beta", reason="is worked out from the recorded cn2")
            if self.turbulence == WAVE_OPTICS:
                yield Fault(
                    "turbulence", 'is too slow to follow the cn2 of weather records. Write "auto"'
                )

    def check_wave_optics(self) -> Faults:
        if self.turbulence != WAVE_OPTICS:
            reason = f'is for turbulence = "{WAVE_OPTICS}"'
            yield from self.forbid("inner_scale", "outer_scale", reason=reason)
            yield from self.idle("draws", reason="the fades are in closed form")

    def check_tracking(self, transmitter: Sequence[TransmitterKeys]) -> Faults:
        if self.wave not in (None, "beam"):
            yield from self.idle("tracking", reason=f"a {self.wave} wave does not wander")
        elif all(t.half_power_angle or t.beam_profile == "uniform" for t in transmitter):
            yield from self.idle("tracking", reason="only a laser beam wanders")

    def check_scattering(self) -> Faults:
        if self.turbulence == "malaga":
            yield from self.need("scattered_share", reason="the Málaga distribution needs it")
        else:
            yield from self.forbid("scattered_share", reason='is for turbulence = "malaga"')

    def check_fade_correlation(
        self,
        link: LinkKeys,
        transmitter: Sequence[TransmitterKeys],
        receiver: Sequence[ReceiverKeys],
    ) -> Faults:
        still = self.cn2 == 0 and not self.is_slant
        if still or not (self.cn2 is not None or self.alpha or self.turbulence):
            yield from self.forbid("fade_correlation", reason="needs turbulence. Add cn2")
        elif len(transmitter) == len(receiver) == 1:
            yield from self.forbid("fade_correlation", reason="needs two paths, and there is one")
        elif link.cooperation is None:
            yield from self.forbid("fade_correlation", reason="needs link.cooperation")

    def build_profile(self) -> Turbulence | None:
        """Return Cn² along the path, where there is any."""
        uplink, (length, elevation) = self.slant == "uplink", self.course
        spherical = self.wave == "spherical" or (self.wave != "plane" and uplink)
        if self.cn2 is None or (self.cn2 == 0 and elevation is None):
            return None
        if elevation is None:
            return Turbulence.level(self.cn2, length, spherical=spherical)
        if elevation < math.radians(20) and self.turbulence != WAVE_OPTICS:
            warn("Below 20° of elevation, the scintillation of a slant path is only an estimate.")
        if uplink and self.wave not in (None, "beam"):
            warn(
                f"Beam wander and spread are strong on an uplink, and a {self.wave} wave has "
                "neither. Remove the key wave."
            )
        if uplink and self.tracking:
            warn(
                "tracking is ideal. A real uplink is aimed ahead of its beacon, through other air, "
                "so some wander stays. Give that as pointing_jitter."
            )
        return Turbulence.slant(
            length,
            elevation,
            ground=self.cn2,
            wind=21.0 if self.high_altitude_wind is None else self.high_altitude_wind,
            uplink=uplink,
            spherical=spherical,
        )

    def spreads(self, beam: Beam | None) -> bool:
        """Return whether turbulence acts on `beam` itself, and not on an endless wave."""
        return beam is not None and self.wave in (None, "beam")

    def through(self, profile: Turbulence, beam: Beam | None, wavelength: float) -> TurbulentBeam:
        """Return what crosses the `profile`: the `beam`, or the endless wave that stands for it.

        A source that has no beam sends a spherical wave.
        """
        eddies = Eddies(self.inner_scale or 0.0, self.outer_scale or math.inf)
        if beam is None or not self.spreads(beam):
            width = 2 * _ENDLESS * (self.wave == "plane")
            beam = Beam.gaussian(wavelength, profile.distance, width, float(not width))
        scales = "no inner or outer scale" if eddies == Eddies() else "von Kármán's spectrum"
        assume(f"Turbulence has {scales}.")
        return TurbulentBeam(beam, profile, eddies)

    def _distribution(self, name: str, alpha: float, beta: float) -> Fade:
        if name == "log-normal":
            return LogNormal(scintillation_index(alpha, beta))
        if name == "malaga":
            return Malaga(alpha, beta, self.scattered_share or 0.0)
        if name == "gamma-gamma":
            return GammaGamma(alpha, beta)
        return KDistribution(alpha) if name == "k" else Exponential()

    def _shapes(self, path: TurbulentBeam, aperture: float) -> tuple[float, float]:
        if self.wave in (None, "beam"):
            return path.shapes(aperture / 2)
        assume(f"Turbulence acts on a {self.wave} wave, and neither widens nor steers the beam.")
        return path.turbulence.shapes(path.beam.wavelength, aperture)

    def build_scintillation(
        self, path: TurbulentBeam | None, aperture: float
    ) -> Scintillation | None:
        """Return the irradiance distribution, of mean 1, that turbulence gives in closed form.

        α and β are given, or follow from Cn² with aperture averaging. The scintillation index is
        σ_I² = 1/α + 1/β + 1/(αβ). "auto" is log-normal up to a Rytov variance of 0.3, and
        gamma-gamma above it.

        Parameters
        ----------
        path
            The light and its turbulence, where there is a `cn2`.
        aperture
            The receiver's diameter, in m.

        See Also
        --------
        owcsim.propagation.turbulence.Turbulence
        owcsim.propagation.turbulent_beam.TurbulentBeam
        """
        rytov = averaging = None
        if path is not None:
            rytov = path.turbulence.rytov_variance(path.beam.wavelength)
            shapes, point = self._shapes(path, aperture), self._shapes(path, 0.0)
            averaging = scintillation_index(*shapes) / scintillation_index(*point)
            if self.wave in (None, "beam"):
                _warn_of_strength(path, rytov, self.is_slant)
        elif self.cn2 is None and (self.alpha or self.turbulence):
            shapes = self.alpha or math.inf, self.beta or 1.0
        else:
            return None
        name = self.turbulence or "auto"
        if name == "auto":
            name = (
                "log-normal"
                if rytov is not None and rytov <= _WEAK_RYTOV_VARIANCE
                else "gamma-gamma"
            )
        _warn_of_range(name, rytov, *shapes)
        return Scintillation(name, self._distribution(name, *shapes), rytov, *shapes, averaging)

    def correlation_widths(self, wavelength: float) -> tuple[float, float]:
        """Return how far apart (m) transmitters, and receivers, fade independently.

        That is the Fresnel scale of the turbulence. Seen from the far end of a slant path, it is
        magnified by the path's length over the distance from the ground to the turbulence.
        """
        profile, area = self.build_profile(), wavelength * self.course.length
        near = profile.correlation_width(wavelength) if profile else math.sqrt(area)
        return (near, area / near) if self.slant == "uplink" else (area / near, near)

    def toward(self, sight: Sight) -> Self:
        """Return these keys for the moment of a pass at which the satellite is at that `sight`.

        The beam sweeps through the turbulence, which adds to the wind across it.
        """
        fixed = dict.fromkeys(("orbit_altitude", "two_line_elements", "min_elevation"))
        place = {"distance": float(sight.range), "elevation": float(sight.elevation)}
        keys = self.model_copy(update=fixed | place)
        if (profile := keys.build_profile()) is None:
            return keys
        sweep = float(sight.slew_rate) * profile.mean_depth
        return keys.model_copy(
            update={"wind_speed": math.hypot(self.wind_speed or _WIND_SPEED, sweep)}
        )

    def cross_wind(self, profile: Turbulence, wavelength: float, aperture: float) -> float:
        """Return the speed (m/s) of the wind across the beam, or that of the coherence time."""
        if self.coherence_time is None:
            return self.wind_speed or _WIND_SPEED
        return profile.coherence_time(wavelength, 1.0, aperture) / self.coherence_time

    def turbulence_coherence_time(self, wavelength: float, aperture: float) -> float | None:
        """Return the coherence time (s), where the keys settle it."""
        if self.coherence_time is not None or (profile := self.build_profile()) is None:
            return self.coherence_time
        if self.wind_speed is None:
            assume(f"The wind crosses the beam at {_WIND_SPEED:g} m/s.")
        return profile.coherence_time(wavelength, self.wind_speed or _WIND_SPEED, aperture)
