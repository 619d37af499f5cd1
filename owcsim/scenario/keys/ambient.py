"""The keys of [[receiver]] for light that is not the transmitters'."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from owcsim.devices import illuminants
from owcsim.devices.spectrum import Spectrum
from owcsim.notes import assume
from owcsim.scenario.datasheet_tables import as_one_watt
from owcsim.scenario.parsing.data_files import DataFile, Loaded
from owcsim.scenario.parsing.files import Files
from owcsim.scenario.parsing.kinds import Choice, non_negative
from owcsim.scenario.parsing.table import Fault, Faults, Table

AMBIENT_LEVELS = ("ambient_illuminance", "ambient_irradiance")

_ILLUMINANTS: dict[str, Callable[[], Spectrum]] = {
    "daylight": illuminants.sunlight,
    "incandescent": lambda: illuminants.blackbody(2856.0),
    "fluorescent": illuminants.fluorescent,
    "led": lambda: illuminants.white_led(4000.0),
}


@dataclass(frozen=True)
class _Illuminant(DataFile):
    """A common light by its name, or a file."""

    def parse(self, value: object, files: Files) -> Loaded[object]:
        if isinstance(value, dict) or (isinstance(value, str) and "." in value):
            return super().parse(value, files)
        try:
            name = Choice(tuple(_ILLUMINANTS)).parse(value, files)
        except ValueError as error:
            raise ValueError(f"{error}, or {super().describe()}") from None
        return Loaded(name, _ILLUMINANTS[name]())

    def describe(self) -> str:
        return f"{Choice(tuple(_ILLUMINANTS)).describe()}, or {super().describe()}"


class AmbientKeys(Table):
    background_power: Annotated[float | None, non_negative("W", "50 uW")] = None
    """Steady light on the detector, after its optics, with the signal's responsivity."""
    ambient_illuminance: Annotated[float | None, non_negative("lx", "300 lx")] = None
    """What a lux meter beside the receiver reads with the transmitters off."""
    ambient_irradiance: Annotated[float | None, non_negative("W/m^2", "5 W/m^2")] = None
    """The same in watts over the whole spectrum, in place of `ambient_illuminance`."""
    ambient_spectrum: Annotated[
        Loaded[Spectrum] | None,
        _Illuminant("a table of wavelength and power", "spectrum", as_one_watt),
    ] = None
    """The ambient light's spectrum; daylight if absent. Outside a room, "daylight" with no level
    is the full sun's 1000 W/m²."""

    @property
    def has_ambient_light(self) -> bool:
        return self.given(*AMBIENT_LEVELS, "ambient_spectrum") is not None

    def check_ambient_light(self) -> Faults:
        if (light := self.ambient_spectrum) is None:
            return
        if self.ambient_illuminance is not None and illuminants.luminous_efficacy(light.value) < 1:
            yield Fault(
                "ambient_illuminance",
                f"cannot measure {light.name}, which the eye hardly sees. Give ambient_irradiance",
            )
        if light.name != "daylight":
            yield from self.need(*AMBIENT_LEVELS, reason="ambient_spectrum gives only a shape")

    def ambient_light(self) -> Spectrum:
        """Return the spectral irradiance (W/m³) on a surface that faces as the receiver does.

        The spectrum is scaled to E_e = `ambient_irradiance`, or to E_v/K for an illuminance E_v
        (lx), where K (lm/W) is the spectrum's luminous efficacy.
        """
        if self.ambient_spectrum is None:
            assume("The ambient light has the spectrum of daylight.")
        light = self.ambient_spectrum.value if self.ambient_spectrum else illuminants.sunlight()
        irradiance = self.ambient_irradiance
        if self.ambient_illuminance is not None:
            irradiance = self.ambient_illuminance / illuminants.luminous_efficacy(light)
        if irradiance is None:
            assume("The daylight is that of the full sun, 1000 W/m².")
            return light
        return light.scaled(irradiance / light.total)
