"""The keys of [free_space] that dim the beam: the air, and the weather."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np

from owcsim.arrays import Floats
from owcsim.decibels import from_db
from owcsim.io.weather.records import WeatherRecords
from owcsim.notes import assume, warn
from owcsim.propagation import Loss, weather
from owcsim.propagation.turbulence import slant_range
from owcsim.scenario.keys.course import CourseKeys, Length
from owcsim.scenario.parsing.data_files import DataFile, Loaded
from owcsim.scenario.parsing.kinds import Choice, non_negative, positive
from owcsim.scenario.parsing.table import Fault, Faults

_WEATHER_HEIGHT = 1e3
_RANGES = ("visibility", "meteorological_optical_range")
_NAMES = {"visibility": "Fog and haze", "rain": "Rain", "snow": "Snow"}


_VISIBILITY = Length(
    "m", "1.5 km", "Weather services mark a missing reading so: leave the key out", above="0 m"
)


def _at_two_percent(contrast: float) -> float:
    """Return the visibility over the range at `contrast`, by Koschmieder's law."""
    return math.log(0.02) / math.log(contrast)


class WeatherKeys(CourseKeys):
    attenuation: Annotated[float | None, non_negative("dB/m", "0.5 dB/km")] = None
    """A steady loss for each length of air, such as absorption. Any weather's loss adds to it."""
    visibility: Annotated[float | None, _VISIBILITY] = None
    """The range at which contrast falls to 2 %, which sets the loss in fog and haze."""
    meteorological_optical_range: Annotated[float | None, _VISIBILITY] = None
    """The range at 5 % contrast (MOR), which stations report, in place of `visibility`."""
    visibility_model: Annotated[str | None, Choice(("kim", "kruse"))] = None
    """How that loss depends on the wavelength; Kim's if absent."""
    rain: Annotated[float | None, non_negative("m/s", "25 mm/h", most="2000 mm/h")] = None
    """The rate of rainfall."""
    snow: Annotated[float | None, non_negative("m/s", "2 mm/h", most="2000 mm/h")] = None
    """The rate of snowfall."""
    snow_kind: Annotated[str | None, Choice(("dry", "wet"))] = None
    """The kind of snow. Dry if absent, which loses more in all but the lightest fall."""
    weather_height: Annotated[float | None, positive("m", "1 km", most="100 km")] = None
    """The depth of the layer of weather and `attenuation` on a slant path; 1 km if absent."""
    weather: Annotated[
        Loaded[WeatherRecords] | None,
        DataFile("a weather log, or a table of time, visibility, rain, snow and Cn²", "weather"),
    ] = None
    """Records for the availability. Each column takes the place of the key of its name."""

    def check_slant(self) -> Faults:
        if not self.is_slant:
            yield from self.forbid("slant", "weather_height", reason="needs an elevation")

    def check_weather(self) -> Faults:
        recorded = self.weather.value.values if self.weather else {}
        for keys, model in ((_RANGES, "visibility_model"), (("snow",), "snow_kind")):
            if not self.given(*keys) and keys[0] not in recorded:
                yield from self.forbid(model, reason=f"has no {keys[0]} to apply to")
        if self.visibility is not None:
            yield from self.forbid(_RANGES[1], reason="repeats the visibility")
        if (key := self.given(*_RANGES)) and getattr(self, key) < 3:
            yield Fault(key, "is less than any fog allows. Is it in km?")

    @property
    def _weather_distance(self) -> float:
        length, elevation = self.course
        if elevation is None:
            return length
        if self.weather_height is None:
            assume(f"The weather fills the lowest {_WEATHER_HEIGHT:g} m, and no cloud is above it.")
        height = self.weather_height or _WEATHER_HEIGHT
        return min(length, float(slant_range(height, elevation)))

    def _attenuation(self, key: str, value: Floats | float, wavelength: float) -> Floats:
        if key == "rain":
            return weather.rain(value)
        if key == "snow":
            if self.snow_kind is None:
                assume("The snow is dry.")
            return weather.snow(value, wavelength, wet=self.snow_kind == "wet")
        if not 400e-9 <= wavelength <= 2.5e-6:
            warn("The visibility models hold in visible and near-infrared light, to about 2.5 µm.")
        if self.visibility_model == "kruse" and np.min(value) < 500:
            warn("Kruse's model understates the loss of infrared in fog. Kim's is made for it.")
        model = weather.kruse if self.visibility_model == "kruse" else weather.kim
        return model(np.maximum(value, 1e-3), wavelength)

    def weather_losses_db(
        self, wavelength: float, values: Mapping[str, Floats] | None = None
    ) -> dict[str, Floats]:
        """Return the loss (dB) by each kind of weather that is present.

        Each is a specific attenuation (dB/m) times the path's length within the weather: Kim's or
        Kruse's model for fog and haze, and ITU-R P.1814 for rain and snow.

        Parameters
        ----------
        wavelength
            In m.
        values
            Records of visibility (m), rain or snow (m/s), in place of the keys of those names.

        See Also
        --------
        owcsim.propagation.weather
        """
        losses = self._losses_db(wavelength, values or {})
        if "visibility" in losses and len(losses) > 1:
            assume("The visibility is that without the rain or snow, whose losses add to it.")
        return losses

    def _losses_db(self, wavelength: float, values: Mapping[str, Floats]) -> dict[str, Floats]:
        present = {key: getattr(self, key) for key in _NAMES}
        if self.meteorological_optical_range is not None:
            present["visibility"] = self.meteorological_optical_range * _at_two_percent(0.05)
        return {
            key: self._attenuation(key, value, wavelength) * self._weather_distance
            for key, value in (present | dict(values)).items()
            if value is not None
        }

    def recorded_loss_db(self, wavelength: float) -> Floats:
        """Return the weather's loss (dB) at `wavelength` (m), in each complete record.

        A station sees through the rain, so of the losses by its visibility and by its rain, only
        the greater counts.
        """
        assert self.weather is not None
        records = self.weather.value
        kept = records.complete
        values = {key: column[kept] for key, column in records.values.items() if key in _NAMES}
        if "visibility" in values and records.contrast != 0.02:
            assume("The recorded visibility is the range at 5 % contrast (MOR).")
            values["visibility"] *= _at_two_percent(records.contrast)
        if not records.is_observed:
            return sum(self.weather_losses_db(wavelength, values).values(), np.zeros(kept.sum()))
        losses = self._losses_db(wavelength, {key: np.nan_to_num(v) for key, v in values.items()})
        if "rain" in values:
            assume("A station's visibility and its rain are one loss, taken as the greater.")
            losses["visibility"] = np.maximum(losses["visibility"], losses.pop("rain"))
        return sum(losses.values(), np.zeros(kept.sum()))

    def atmospheric_losses(self, wavelength: float) -> list[Loss]:
        """Return the budget's lines for the air and the weather."""
        losses = self.weather_losses_db(wavelength)
        named = {_NAMES[key]: float(loss) for key, loss in losses.items()}
        if self.attenuation is not None:
            named = {"Attenuation": self.attenuation * self._weather_distance, **named}
        return [Loss(name, from_db(-loss)) for name, loss in named.items()]
