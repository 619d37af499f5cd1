"""[water]: a link under water."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, ClassVar, NamedTuple

from owcsim.decibels import from_db, to_db
from owcsim.notes import assume, warn
from owcsim.phrasing import si
from owcsim.propagation import Loss, Path, lambertian_order
from owcsim.propagation.fading import ExponentialGeneralisedGamma
from owcsim.propagation.water import AngularLaw, Water, water_path
from owcsim.propagation.water.transport import MOST_SCATTERINGS, REFRACTIVE_INDEX, SPEED
from owcsim.scenario.keys.device import DeviceKeys
from owcsim.scenario.keys.laser_beam import BEAM_WIDTH_KEYS
from owcsim.scenario.keys.link import LinkKeys
from owcsim.scenario.keys.medium import Fluctuations, Medium, Scintillation
from owcsim.scenario.keys.receiver import ReceiverKeys
from owcsim.scenario.keys.transmitter import TransmitterKeys
from owcsim.scenario.parsing.kinds import Choice, Count, ListOf, Quantity, non_negative, positive
from owcsim.scenario.parsing.table import Fault, Faults


class WaterType(NamedTuple):
    """The coefficients at 514 nm, in 1/m."""

    absorption: float
    scattering: float
    phase_function: str = "fournier-forand"


TYPES = {
    "clear-ocean": WaterType(0.114, 0.037),
    "coastal": WaterType(0.179, 0.219),
    "turbid-harbour": WaterType(0.366, 1.824),
    "pure-sea": WaterType(0.0405, 0.0025, "rayleigh"),
}
PHASE_FUNCTIONS: dict[str, Callable[..., AngularLaw]] = {
    "fournier-forand": AngularLaw.fournier_forand,
    "henyey-greenstein": AngularLaw.henyey_greenstein,
    "rayleigh": AngularLaw.rayleigh,
}
EGG_FITS = {
    (2.4, 0.05): (0.2130, 0.3291, 1.4299, 1.1817, 17.1984),
    (2.4, 0.10): (0.2108, 0.2694, 0.6020, 1.2795, 21.1611),
    (2.4, 0.15): (0.1807, 0.1641, 0.2334, 1.4201, 22.5924),
    (2.4, 0.20): (0.1665, 0.1207, 0.1559, 1.5216, 22.8754),
    (4.7, 0.05): (0.4589, 0.3449, 1.0421, 1.5768, 35.9424),
    (4.7, 0.10): (0.4539, 0.2744, 0.3008, 1.7053, 54.1422),
    (16.5, 0.22): (0.6238, 0.1094, 0.0111, 4.4750, 105.355),
    (23.6, 0.22): (0.7210, 0.1479, 0.0121, 7.4189, 65.6983),
}
"""Zedini et al.'s ω, λ, a, b and c, by their tank's bubbles (L/min) and gradient (K/cm)."""

_GREEN = 440e-9, 560e-9
_ROUGH_DB = 0.1


class _Source(NamedTuple):
    half_power_angle: float | None
    divergence: float
    uniform: bool

    @property
    def pattern(self) -> AngularLaw:
        if self.half_power_angle is not None:
            return AngularLaw.lambertian(lambertian_order(self.half_power_angle))
        if self.uniform:
            return AngularLaw.cone(self.divergence / 2)
        return AngularLaw.gaussian(self.divergence)


@lru_cache(maxsize=8)
def _water(absorption: float, scattering: float, phase_function: str, *shape: float) -> Water:
    return Water(absorption, scattering, PHASE_FUNCTIONS[phase_function](*shape))


@lru_cache(maxsize=256)
def _traced(water: Water, source: _Source, photons: int | None, **geometry: float) -> Path:
    """Studies build a link many times, and each trace may take seconds."""
    return water_path(water, pattern=source.pattern, photons=photons, seed=0, **geometry)


_egg = lru_cache(maxsize=8)(ExponentialGeneralisedGamma)


class WaterKeys(Medium):
    CAN_FADE: ClassVar = True
    REFRACTIVE_INDEX: ClassVar = REFRACTIVE_INDEX
    ALTERNATIVES: ClassVar = (
        ("type", "absorption"),
        ("type", "scattering"),
        ("bubbles", "egg_parameters"),
        ("temperature_gradient", "egg_parameters"),
    )
    HINTS: ClassVar = {
        **dict.fromkeys(("range", "length"), "distance"),
        **dict.fromkeys(("kind", "water_type"), "type"),
        **dict.fromkeys(("g", "asymmetry", "anisotropy"), "mean_cosine"),
        **dict.fromkeys(("attenuation", "extinction", "a"), "absorption"),
        **dict.fromkeys(("turbulence", "fading", "bubble_level"), "bubbles"),
        "b": "scattering",
    }

    distance: Annotated[float, Quantity("m", "20 m", least="1 cm", most="2 km")]
    """From the transmitter to the receiver, which face each other."""
    type: Annotated[str | None, Choice(tuple(TYPES))] = None
    """One of Petzold's waters, in green light, in place of `absorption` and `scattering`."""
    absorption: Annotated[
        float | None, Quantity("1/m", "0.18 1/m", least="1e-4 1/m", most="1000 1/m")
    ] = None
    """The absorption coefficient a, at the transmitter's wavelength."""
    scattering: Annotated[float | None, non_negative("1/m", "0.22 1/m", most="1000 1/m")] = None
    """The scattering coefficient b."""
    phase_function: Annotated[str | None, Choice(tuple(PHASE_FUNCTIONS))] = None
    """Where scattered light goes. If absent, Fournier and Forand's, or in pure sea Rayleigh's."""
    mean_cosine: Annotated[float | None, Quantity("", "0.924", least="-0.99", most="0.999")] = None
    """The asymmetry g of Henyey and Greenstein's phase function; 0.924 if absent."""
    photons: Annotated[int | None, Count(1000, 10**10)] = None
    """The photons traced for each path. If absent, enough for 0.02 dB, or some seconds' worth."""
    extra_loss: Annotated[float | None, non_negative("dB", "1 dB", most="300 dB")] = None
    """Any other steady loss, such as the housings' windows."""
    bubbles: Annotated[float | None, positive("L/min", "2.4 L/min")] = None
    """The flow of air of a measured fit of exponential–generalised gamma (EGG) fading."""
    temperature_gradient: Annotated[float | None, positive("K/cm", "0.05 K/cm")] = None
    """With `bubbles`, the temperature gradient that picks the measured fit."""
    egg_parameters: Annotated[tuple[float, ...] | None, ListOf(positive("", "0.2"), 5)] = None
    """ω, λ, a, b and c of your own EGG fading, in place of a measured fit."""
    coherence_time: Annotated[float | None, Quantity("s", "10 ms", least="1 us", most="1 h")] = None
    """The lag at which the fade's correlation falls to 1/e. The timeline needs it."""
    fade_correlation: Annotated[float | None, non_negative("", "0.5", most="1")] = None
    """The correlation coefficient of any two paths' fades; 0 if absent."""
    allowed_outage: Annotated[float | None, Quantity("", "0.001", least="1e-15", below="1")] = None
    """The probability at which the outage capacity and the margins are given; 0.001 if absent."""

    def check_water(self) -> Faults:
        if self.type is None:
            yield from self.need("absorption", "type")
            yield from self.need("scattering", "type")
        if self.phase_function != "henyey-greenstein":
            yield from self.forbid(
                "mean_cosine", reason='needs phase_function = "henyey-greenstein"'
            )
        if self.scattering == 0:
            yield from self.idle(
                "phase_function", "mean_cosine", "photons", reason="nothing scatters"
            )

    def check_optical_depth(self) -> Faults:
        scattering = TYPES[self.type].scattering if self.type else self.scattering or 0.0
        if (depth := scattering * self.distance) > MOST_SCATTERINGS:
            yield Fault(
                "distance",
                f"is {depth:.3g} scattering lengths, and photons can be traced through "
                f"{MOST_SCATTERINGS}. Shorten it",
            )

    @property
    def _fit(self) -> tuple[float, ...] | None:
        written = round(self.bubbles or 0.0, 6), round(self.temperature_gradient or 0.0, 6)
        return self.egg_parameters or EGG_FITS.get(written)

    def check_fading(self, link: LinkKeys) -> Faults:
        if not self.given("bubbles", "temperature_gradient", "egg_parameters"):
            keys = "coherence_time", "fade_correlation", "allowed_outage"
            yield from self.idle(*keys, reason="nothing makes the path fade")
        elif self.egg_parameters is not None:
            try:
                _egg(*self.egg_parameters)
            except ValueError as error:
                yield Fault("egg_parameters", f"cannot be used: {error}")
        elif self.bubbles is None or self.temperature_gradient is None:
            for key in ("bubbles", "temperature_gradient"):
                yield from self.need(key, reason="a measured fit needs both")
        elif self._fit is None:
            pairs = ", ".join(f"{flow:g} and {gradient:g}" for flow, gradient in EGG_FITS)
            yield Fault(
                "bubbles",
                "was not measured with that temperature_gradient. In L/min and K/cm, the fits are "
                f"for {pairs}. Write one of those, or give egg_parameters",
            )
        if link.cooperation is None:
            yield from self.idle("fade_correlation", reason="there is no link.cooperation")

    def check_lateral_position(self, each: DeviceKeys) -> Faults:
        yield from ()

    def check_area(self, each: ReceiverKeys) -> Faults:
        yield from each.need("area", "aperture_diameter")
        yield from each.forbid("obscuration_ratio", reason="has no model under water")

    def check_beam(self, each: TransmitterKeys) -> Faults:
        yield from each.forbid(
            "photometry", "array_pitch", "aperture_diameter", reason="has no model under water"
        )
        yield from each.need(*BEAM_WIDTH_KEYS[:2], "half_power_angle", reason="a beam needs it")
        yield from each.idle("rotation", reason="the beam is round")
        if each.half_power_angle is not None:
            yield from each.idle("beam_diameter", "beam_profile", reason="the source is Lambertian")
        elif each.beam_profile == "uniform":
            yield from each.idle("beam_diameter", reason="a uniform cone starts from a point")

    def build_water(self) -> Water:
        """Return the optical properties that the keys describe."""
        own = WaterType(self.absorption or 0.0, self.scattering or 0.0)
        a, b, usual = TYPES[self.type] if self.type else own
        shape = () if self.mean_cosine is None else (self.mean_cosine,)
        return _water(a, b, self.phase_function or usual, *shape)

    def _path(self, transmitter: TransmitterKeys, receiver: ReceiverKeys) -> Path:
        angle, uniform = transmitter.half_power_angle, transmitter.beam_profile == "uniform"
        places = (device.lateral_position or (0.0, 0.0) for device in (transmitter, receiver))
        area, view = receiver.immersed(REFRACTIVE_INDEX)
        if view < receiver.fov_half_angle:
            assume(
                f"In the water, étendue narrows the field of view to ±{math.degrees(view):.3g}°."
            )
        path = _traced(
            self.build_water(),
            _Source(angle, transmitter.divergence, uniform),
            self.photons,
            distance=self.distance,
            area=area,
            field_of_view=view,
            beam_diameter=0.0 if angle or uniform else transmitter.beam_diameter or 0.0,
            offset=math.dist(*places),
        )
        if (error := to_db(1 + path.relative_error)) > _ROUGH_DB:
            warn(
                f"Few of the traced photons arrive, so the path gain has a standard error of "
                f"{error:.2g} dB, and is more likely low than high. Raise water.photons."
            )
        if self.extra_loss is not None:
            path = replace(
                path, losses=(*path.losses, Loss("Other losses", from_db(-self.extra_loss)))
            )
        return path

    def _note_wavelengths(self, transmitters: Sequence[TransmitterKeys]) -> None:
        wavelengths = sorted(transmitter.centre_wavelength for transmitter in transmitters)
        outside = [each for each in wavelengths if not _GREEN[0] <= each <= _GREEN[1]]
        if self.type and outside:
            warn(
                f"The water's type holds at 514 nm, and at {si(outside[0], 'm')} water absorbs "
                "otherwise. Give absorption and scattering."
            )
        elif self.type:
            assume("The water absorbs and scatters as its type does at 514 nm.")
        if wavelengths[-1] > 1.05 * wavelengths[0] or any(
            t.colour_temperature for t in transmitters
        ):
            warn("The water has one absorption and one scattering, for light of every colour.")

    def build_paths(
        self, transmitters: Sequence[TransmitterKeys], receiver: ReceiverKeys
    ) -> list[Path]:
        """Return each transmitter's path by photon Monte Carlo, without the fades."""
        self._note_wavelengths(transmitters)
        assume("The water has no surface or floor nearby, and angles are those in the water.")
        return [self._path(transmitter, receiver) for transmitter in transmitters]

    def has_distinct_paths(self, devices: Sequence[DeviceKeys]) -> bool:
        return any(device.lateral_position for device in devices)

    @property
    def propagation_delay(self) -> float:
        return float(self.distance / SPEED)

    @property
    def target_outage(self) -> float | None:
        return self.allowed_outage

    def build_fluctuations(
        self, transmitter: TransmitterKeys, receiver: ReceiverKeys
    ) -> Fluctuations | None:
        """Return the EGG fading, if the keys give any."""
        if (fit := self._fit) is None:
            return None
        if self.egg_parameters is None:
            assume(
                "The fades are those measured in a short tank, whatever the distance and aperture."
            )
        fade = _egg(*fit)
        turbulence = Scintillation("egg", fade, None, math.inf, math.inf, None)
        return Fluctuations(turbulence, None, fade, self.fade_correlation)

    def coherence_times(
        self, transmitter: TransmitterKeys, receiver: ReceiverKeys
    ) -> tuple[float | None, float | None]:
        return self.coherence_time, None
