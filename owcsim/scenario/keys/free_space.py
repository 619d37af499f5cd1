"""[free_space]: a beam aimed at a distant receiver."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from scipy.constants import speed_of_light

from owcsim.decibels import from_db
from owcsim.devices.illuminants import sunlight
from owcsim.devices.spectrum import Spectrum
from owcsim.notes import assume, warn
from owcsim.phrasing import si
from owcsim.propagation import Loss, Path, beam_radius, lambertian_order, uniform_cone_share
from owcsim.propagation.laser_beam import FWHM_OVER_FULL_WIDTH, Aperture, Beam
from owcsim.propagation.turbulent_beam import TurbulentBeam
from owcsim.scenario.drawn_beam import Drawing
from owcsim.scenario.keys.beam_fading import Aim, combined, mean_gain, with_beam
from owcsim.scenario.keys.device import DeviceKeys
from owcsim.scenario.keys.laser_beam import BEAM_WIDTH_KEYS
from owcsim.scenario.keys.medium import Fluctuations, Medium
from owcsim.scenario.keys.off_axis import laser_beam, lateral_offsets, off_axis
from owcsim.scenario.keys.receiver import VIEW, ReceiverKeys
from owcsim.scenario.keys.transmitter import TransmitterKeys
from owcsim.scenario.keys.turbulence import TurbulenceKeys
from owcsim.scenario.keys.wave_optics import WAVE_OPTICS, wave_optics_fading
from owcsim.scenario.parsing.kinds import Flag, ListOf, OneOrPair, Quantity, non_negative, positive
from owcsim.scenario.parsing.table import Fault, Faults

_SUN_HALF_ANGLE = 4.65e-3
_WEATHER = ("attenuation", "visibility", "meteorological_optical_range", "rain", "snow", "weather")
_ATMOSPHERE = (*_WEATHER, "cn2", "turbulence", "alpha", "beta")
_SLANT = ("elevation", "orbit_altitude", "two_line_elements")
_EFFICIENCY = positive("", "0.8", most="1")


_ANGLES = OneOrPair(non_negative("rad", "0.2 mrad", most="10 deg"))
Axes = float | tuple[float, float]


def _beam_losses(beam: Beam, aperture: Aperture, offset: float) -> Iterator[Loss]:
    """Yield the budget's lines for a `beam` that is aimed `offset` (m) off an `aperture`."""
    if beam.telescope:
        yield Loss("Clipped by the transmitter's aperture", beam.passed)
    whole, centred = (float(beam.share(each)) for each in (Aperture(aperture.radius), aperture))
    across, over = si(2 * beam.end_radius, "m"), si(beam.distance, "m", 4)
    yield Loss(f"Spreading to {across} across, over {over}", whole)
    if aperture.obscuration:
        yield Loss("Receiver's obscuration", centred / whole)
    if offset:
        yield Loss(
            f"Aimed {si(offset, 'm')} off centre", float(beam.share(aperture, offset)) / centred
        )


class FreeSpaceKeys(TurbulenceKeys, Medium):
    CAN_FADE: ClassVar = True
    ALTERNATIVES: ClassVar = (
        ("wind_speed", "coherence_time"),
        ("distance", "orbit_altitude", "two_line_elements"),
    )
    HINTS: ClassVar = {
        "range": "distance",
        "length": "distance",
        **dict.fromkeys(("jitter", "pointing_error"), "pointing_jitter"),
        "boresight": "pointing_offset",
        "mor": "meteorological_optical_range",
        "rain_rate": "rain",
        "zenith_angle": "elevation",
        "altitude": "orbit_altitude",
        "tle": "two_line_elements",
        "latitude": "station_latitude",
        "longitude": "station_longitude",
        "elevation_mask": "min_elevation",
    }

    vacuum: Annotated[bool | None, Flag()] = None
    """The path has no atmosphere, as between satellites."""
    transmitter_efficiency: Annotated[float | None, _EFFICIENCY] = None
    """The share of the light that the transmitter's optics pass."""
    receiver_efficiency: Annotated[float | None, _EFFICIENCY] = None
    """The share that the receiver's optics pass, of the signal and of the sky and sun."""
    extra_loss: Annotated[float | None, non_negative("dB", "3 dB", most="300 dB")] = None
    """Any other steady loss, such as windows or thin cloud."""
    pointing_loss: Annotated[float | None, non_negative("dB", "1 dB", most="300 dB")] = None
    """A steady allowance for errors of aim, as a budget lists it. The next two keys add to it."""
    pointing_offset: Annotated[Axes | None, _ANGLES] = None
    """The steady error of aim: along the jitter's first axis, or a pair."""
    pointing_jitter: Annotated[Axes | None, _ANGLES] = None
    """The aim's standard deviation on each axis (Rayleigh), or a pair of them (Hoyt)."""
    jitter_coherence_time: Annotated[
        float | None, Quantity("s", "50 ms", least="1 us", most="1 h")
    ] = None
    """The lag at which the jitter's correlation falls to 1/e. The timeline needs it."""
    sky_radiance: Annotated[float | None, non_negative("W/m^3/sr", "0.01 W/m^2/sr/nm")] = None
    """The sky's spectral radiance behind the transmitter, taken as even across the filter."""
    sun_in_view: Annotated[bool | None, Flag()] = None
    """The sun stands behind the transmitter, as bright as on a clear day on the ground."""
    allowed_outage: Annotated[float | None, Quantity("", "0.001", least="1e-15", below="1")] = None
    """The probability at which the outage capacity and the margins are given; 0.001 if absent."""
    gain_range: Annotated[
        tuple[float, float] | None,
        ListOf(Quantity("dB", "-6 dB", least="-300 dB", most="60 dB"), 2),
    ] = None
    """The changes of the path gain, in optical dB, between which the compound capacity holds."""
    availability_rates: Annotated[
        tuple[float, ...] | None, ListOf(positive("bit/s", "100 Mbit/s"))
    ] = None
    """The rates whose share of the time is wanted. If absent, round ones and the target rate."""

    def check_vacuum(self) -> Faults:
        if self.vacuum:
            yield from self.forbid(*_ATMOSPHERE, *_SLANT, reason="has no meaning in a vacuum")

    def check_wanted_figures(self) -> Faults:
        if self.weather is None:
            yield from self.forbid("availability_rates", reason="needs weather records")
        if len(self.availability_rates or ()) > 100:
            yield Fault("availability_rates", "has more than 100 rates. Keep fewer")
        if self.pointing_jitter is None:
            yield from self.forbid("jitter_coherence_time", reason="needs pointing_jitter")
        turbulent = self.given("cn2", "turbulence", "alpha")
        if not (turbulent or self.pointing_jitter):
            yield from self.idle("allowed_outage", reason="nothing makes the path fade")
        if not self.given(*_WEATHER):
            used = self.given("cn2", "orbit_altitude")
            yield from self.idle(
                "weather_height", *["elevation"] * (not used), reason="the air is clear"
            )
        if self.cn2 is None:
            yield from self.idle("slant", reason="there is no cn2")

    def check_sky(self, receiver: Sequence[ReceiverKeys]) -> Faults:
        if self.sky_radiance and not all(
            r.given("field_of_view", "preamplifier_gain") for r in receiver
        ):
            yield Fault("sky_radiance", "needs the receiver's field_of_view. Add it there")

    def check_view(self, each: ReceiverKeys, transmitter: Sequence[TransmitterKeys]) -> Faults:
        sideways = any(t.lateral_position or t.array_pitch for t in transmitter)
        background = self.sky_radiance or self.sun_in_view or each.has_ambient_light
        if not (sideways or background or each.given("lateral_position", "concentrator_index")):
            yield from each.idle(*VIEW, reason="the beam is on the axis, and the sky is dark")

    def check_lateral_position(self, each: DeviceKeys) -> Faults:
        if self.pointing_jitter is not None or self.pointing_offset is not None:
            reason = "has no model together with pointing_jitter or pointing_offset"
            yield from each.forbid("lateral_position", reason=reason)

    def check_photometry(self, each: TransmitterKeys) -> Faults:
        yield from each.forbid("photometry", reason="does not apply in free space")

    def check_beam(self, each: TransmitterKeys) -> Faults:
        yield from each.need(*BEAM_WIDTH_KEYS, "half_power_angle", reason="a beam needs it")
        if each.half_power_angle is not None:
            yield from each.idle("beam_diameter", "beam_profile", reason="the source is Lambertian")
        elif each.beam_profile == "uniform":
            yield from each.idle("beam_diameter", reason="a uniform cone starts from a point")
        widened = each.beam_diameter and each.beam_profile != "uniform"
        if each.beam_divergence == 0 and not widened:
            yield Fault("beam_divergence", "leaves the beam with no width. Raise it")
        if self.turbulence == WAVE_OPTICS:
            yield from each.forbid("array_pitch", reason="has no model in wave optics")
        if self.pointing_jitter or self.pointing_offset:
            if each.array_pitch is not None:
                warn("With array_pitch, the errors of pointing cost what they do for one beam.")
            if each.half_power_angle is not None:
                yield Fault("half_power_angle", "has no model of pointing. Give beam_divergence")
            if each.beam_profile == "uniform":
                yield Fault("beam_profile", 'has no model of pointing. Write "gaussian"')

    def _displacements(self, angles: Axes | None, second: float) -> tuple[float, float]:
        """Return `angles` as two distances (m). A single one is `second` times as much across."""
        pair = angles if isinstance(angles, tuple) else (angles or 0.0, second * (angles or 0.0))
        return self.course.length * pair[0], self.course.length * pair[1]

    def _geometric_losses(self, transmitter: TransmitterKeys, receiver: ReceiverKeys) -> list[Loss]:
        length, area = self.course.length, receiver.effective_area
        if transmitter.half_power_angle is not None:
            order = lambertian_order(transmitter.half_power_angle)
            share = -math.expm1(-(order + 1) / 2 * math.log1p(area / math.pi / length**2))
            return [Loss(f"Spreading over {si(length, 'm', 4)}", share)]
        if (beam := laser_beam(transmitter, length)) is None:
            share = uniform_cone_share(transmitter.divergence / 2, length, area)
            return [Loss(f"Uniform cone over {si(length, 'm', 4)}", share)]
        if beam.telescope is None and (diameter := transmitter.beam_diameter):
            least = 4 * beam.wavelength / (math.pi * diameter)
            if beam.end_radius < 0.95 * beam_radius(diameter, least, length):
                key = transmitter.given(*BEAM_WIDTH_KEYS)
                least *= FWHM_OVER_FULL_WIDTH if key == "beam_divergence_fwhm" else 1
                warn(f"{key} is below the diffraction limit, {least * 1e3:.3g} mrad.")
        offset = math.hypot(*self._displacements(self.pointing_offset, 0))
        return [*_beam_losses(beam, receiver.aperture, offset)]

    def _on_axis_path(self, transmitter: TransmitterKeys, receiver: ReceiverKeys) -> Path:
        weather = self.atmospheric_losses(transmitter.centre_wavelength)
        if not self.vacuum and not weather:
            assume("The air is clear, and absorbs nothing.")
        if not self.vacuum and not (self.cn2 is not None or self.alpha or self.turbulence):
            assume("The air is still.")
        if not self.given("pointing_offset", "pointing_jitter", "pointing_loss"):
            assume("The beam is centred on the receiver.")
        stated = {
            "Transmitter's optics": self.transmitter_efficiency,
            "Receiver's optics": self.receiver_efficiency,
            "Pointing loss": None if self.pointing_loss is None else from_db(-self.pointing_loss),
            "Other losses": None if self.extra_loss is None else from_db(-self.extra_loss),
        }
        losses = (
            *self._geometric_losses(transmitter, receiver),
            *weather,
            *(Loss(name, gain) for name, gain in stated.items() if gain is not None),
        )
        worst = min(losses, key=lambda loss: loss.gain)
        if math.prod(loss.gain for loss in losses) < 1e-60:
            losses = (*losses, Loss("Less than a photon in the age of the universe", 0.0))
            return Path(losses, darkness=f'all of it is lost to "{worst.name}"')
        return Path(losses)

    def build_paths(
        self, transmitters: Sequence[TransmitterKeys], receiver: ReceiverKeys
    ) -> list[Path]:
        """Return each transmitter's steady path, without turbulence and jitter.

        Its gain is the product of the geometric loss, the weather's Beer–Lambert loss, the optics'
        efficiencies and the pointing loss of any steady offset.
        """
        return [
            off_axis(self._on_axis_path(t, receiver), self.course.length, t, receiver)
            for t in transmitters
        ]

    def has_distinct_paths(self, devices: Sequence[DeviceKeys]) -> bool:
        return any(device.lateral_position for device in devices)

    @property
    def propagation_delay(self) -> float:
        return self.course.length / float(speed_of_light)

    @property
    def target_outage(self) -> float | None:
        return self.allowed_outage

    @property
    def compound_range_db(self) -> tuple[float, float] | None:
        return self.gain_range

    def background_current(self, receiver: ReceiverKeys, wavelength: float) -> float | None:
        """Return the photocurrent (A, before any gain) from the sky and the sun, if keys give any.

        A sky of spectral radiance L (W/m³/sr) puts P(λ) = L·η·A·π·sin²(Ψ) on the filter, where η
        is the optics' efficiency, A (m²) the effective area and Ψ the FOV's half angle. The sun
        adds the direct spectrum of ASTM G173, for the share of its disc within the FOV.
        """
        if self.sky_radiance is None and not self.sun_in_view:
            return None
        if not receiver.has_filter:
            warn("The receiver has no filter, so it collects sky and sun at every wavelength.")
        area = receiver.effective_area * (self.receiver_efficiency or 1.0)
        view = receiver.fov_half_angle
        sky = (self.sky_radiance or 0.0) * area * math.pi * math.sin(view) ** 2
        current = receiver.background_from(Spectrum.band(300e-9, 12e-6, sky), wavelength)
        if self.sun_in_view:
            if self.vacuum or self.slant == "uplink":
                warn("The sun is taken as it is on the ground. Above the air it is brighter.")
            sun = sunlight(direct=True).scaled(area * min(view / _SUN_HALF_ANGLE, 1) ** 2)
            current += receiver.background_from(sun, wavelength)
        return current

    def _aim(self, transmitter: TransmitterKeys, receiver: ReceiverKeys, wind: float) -> Aim:
        beam, places = (
            laser_beam(transmitter, self.course.length),
            lateral_offsets(transmitter, receiver),
        )
        offset, array = self._displacements(self.pointing_offset, 0), places.size > 1
        return Aim(
            beam=beam,
            aperture=receiver.aperture,
            offset=offset if array or not places.any() else (places[0].real, places[0].imag),
            jitter=self._displacements(self.pointing_jitter, 1),
            array=np.abs(places) if array else None,
            spreads=self.spreads(beam),
            tracked=bool(self.tracking),
            wind=wind,
        )

    def draw_fluctuations(
        self, transmitter: TransmitterKeys, receivers: Sequence[ReceiverKeys], drawing: Drawing
    ) -> Sequence[Fluctuations | None]:
        """Return the fading of the FSO path to each receiver, or None where it is steady.

        The gain over the budget's is h = h_a·h_p: scintillation, times the loss as the beam wanders
        and jitters. An angle θ (rad) of jitter or offset moves the beam by θ times the distance.
        """
        wavelength, path, wind = transmitter.centre_wavelength, None, 0.0
        if (profile := self.build_profile()) is not None:
            path = self.through(profile, laser_beam(transmitter, profile.distance), wavelength)
            wind = self.cross_wind(profile, wavelength, 2 * receivers[0].aperture.radius)
        aims = [self._aim(transmitter, receiver, wind) for receiver in receivers]
        if path is not None and self.turbulence == WAVE_OPTICS:
            found: Sequence[Fluctuations | None] = wave_optics_fading(
                path, aims, self.draws, drawing
            )
        else:
            found = [self._in_closed_form(path, aim) for aim in aims]
        return [each and replace(each, correlation=self.fade_correlation) for each in found]

    def _in_closed_form(self, path: TurbulentBeam | None, aim: Aim) -> Fluctuations | None:
        air = self.build_scintillation(path, 2 * aim.aperture.radius)
        if air is None:
            pointing = aim.steady_pointing()
            return Fluctuations(None, pointing, pointing) if pointing else None
        if path is not None and aim.spreads:
            return with_beam(air, path, aim)
        return combined(air, aim.steady_pointing())

    def build_fluctuations(
        self, transmitter: TransmitterKeys, receiver: ReceiverKeys
    ) -> Fluctuations | None:
        return self.draw_fluctuations(transmitter, [receiver], Drawing())[0]

    def turbulence_gain(self, transmitter: TransmitterKeys, receiver: ReceiverKeys) -> float:
        beam = laser_beam(transmitter, self.course.length)
        if not self.spreads(beam) or (profile := self.build_profile()) is None:
            return 1.0
        aim = replace(self._aim(transmitter, receiver, 0.0), jitter=(0.0, 0.0))
        return mean_gain(self.through(profile, beam, transmitter.centre_wavelength), aim)

    def coherence_times(
        self, transmitter: TransmitterKeys, receiver: ReceiverKeys
    ) -> tuple[float | None, float | None]:
        turbulence = self.turbulence_coherence_time(
            transmitter.centre_wavelength, 2 * receiver.aperture.radius
        )
        return turbulence, self.jitter_coherence_time
