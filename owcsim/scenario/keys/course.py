"""The keys of [free_space] that place its two ends: a distance, or a satellite's orbit."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Annotated, NamedTuple

from owcsim.notes import assume, warn
from owcsim.propagation.orbits import (
    DAY,
    Elements,
    Pass,
    Station,
    circular_pass,
    find_passes,
    read_elements,
)
from owcsim.propagation.turbulence import slant_range
from owcsim.scenario.parsing.files import Files
from owcsim.scenario.parsing.kinds import Choice, Kind, Quantity, positive
from owcsim.scenario.parsing.table import Fault, Faults, Table

SEARCHED = 7 * DAY
"""How long (s) the first pass is looked for."""

_MIN_ELEVATION = math.radians(10)
_STALE = 14 * DAY
_STATION = ("station_latitude", "station_longitude", "station_height")


@dataclass(frozen=True)
class Length(Quantity):
    """A length, which says the `likely_cause` of a negative one."""

    likely_cause: str = ""

    def parse(self, value: object, files: Files) -> float:
        try:
            return super().parse(value, files)
        except ValueError:
            if str(value).strip().startswith(("-", "−")):
                raise self.refuse(f"is negative. {self.likely_cause}") from None
            raise


_DISTANCE = Length(
    "m", "2 km", "It is a length, not a difference of coordinates: drop the sign", above="0 m"
)


@dataclass(frozen=True)
class TwoLineElements(Kind):
    """A two-line element set (TLE), written out or in a file."""

    def parse(self, value: object, files: Files) -> Elements:
        if isinstance(value, list | tuple) and all(isinstance(line, str) for line in value):
            value = "\n".join([*value, ""])
        if not isinstance(value, str):
            raise self.refuse("is not text")
        if "\n" not in value and not value.startswith("1 "):
            value = files.read(value).decode("utf-8-sig", "replace")
        return read_elements(value)

    def describe(self) -> str:
        return "a list of the two lines, or the name of a file that holds them"

    def dump(self, value: Elements) -> object:
        return list(value)


@dataclass(frozen=True)
class Instant(Kind):
    """A date and a time of day, in UTC unless it has an offset."""

    def parse(self, value: object, files: Files) -> datetime:
        try:
            time = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise self.refuse("is not a date") from None
        if not 1957 <= time.year <= 2100:
            raise self.refuse("is not between 1957 and 2100")
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)

    def describe(self) -> str:
        return 'a time in UTC, such as "2014-01-21 06:00"'

    def dump(self, value: datetime) -> object:
        return value.isoformat()


class Course(NamedTuple):
    """A path's length (m), and its elevation (rad) unless it is level."""

    length: float
    elevation: float | None


class CourseKeys(Table):
    distance: Annotated[float | None, _DISTANCE] = None
    """From the transmitter to the receiver, which face each other."""
    elevation: Annotated[float | None, positive("rad", "40 deg", most="90 deg")] = None
    """A slant path's angle above the horizon, at the ground. The path is level if absent."""
    slant: Annotated[str | None, Choice(("downlink", "uplink"))] = None
    """Whether the receiver or the transmitter is on the ground; a downlink if absent."""
    orbit_altitude: Annotated[float | None, Quantity("m", "550 km", least="100 km")] = None
    """A satellite's height above a round Earth. With `elevation`, it stands for `distance`."""
    two_line_elements: Annotated[Elements | None, TwoLineElements()] = None
    """A satellite's TLE. The budget is then that at the highest point of its first pass."""
    station_latitude: Annotated[
        float | None, Quantity("rad", "48 deg", least="-90 deg", most="90 deg")
    ] = None
    """The ground station's latitude, on WGS 84. North is positive."""
    station_longitude: Annotated[
        float | None, Quantity("rad", "11 deg", least="-180 deg", most="360 deg")
    ] = None
    """The ground station's longitude. East is positive."""
    station_height: Annotated[float | None, Quantity("m", "600 m", least="-500 m", most="9 km")] = (
        None
    )
    """The ground station's height above the ellipsoid; zero if absent."""
    start_time: Annotated[datetime | None, Instant()] = None
    """When to start looking for passes; the TLE's epoch if absent."""
    min_elevation: Annotated[
        float | None, Quantity("rad", "10 deg", least="1 deg", below="90 deg")
    ] = None
    """A pass lasts while the satellite is above this; 10° if absent. With `orbit_altitude`, it
    makes the timeline follow a pass that culminates at `elevation`."""

    def check_course(self) -> Faults:
        if self.two_line_elements is not None:
            yield from self.forbid("elevation", reason="follows from two_line_elements")
            for key in _STATION[:2]:
                yield from self.need(key, reason="two_line_elements need a station")
            return
        yield from self.forbid(*_STATION, "start_time", reason="needs two_line_elements")
        yield from self.need("distance", "orbit_altitude", "two_line_elements")
        if self.orbit_altitude is None:
            yield from self.forbid("min_elevation", reason="needs a satellite's orbit")
            return
        yield from self.need("elevation", reason="orbit_altitude needs it")
        if self.elevation and (self.min_elevation or 0.0) >= self.elevation:
            yield Fault("min_elevation", "leaves no pass. Make it lower than elevation")

    def check_pass(self) -> Faults:
        elements = self.two_line_elements
        if elements is None or self.station_latitude is None or self.station_longitude is None:
            return
        try:
            first = self.passes()[0]
        except ValueError as error:
            yield Fault("two_line_elements", str(error))
            return
        assert first.start is not None
        if abs(age := (first.start - elements.epoch).total_seconds()) > _STALE:
            warn(
                f"The pass is {abs(age) / DAY:.0f} days from the epoch of two_line_elements, which "
                "lose some kilometres a day. Its time and its height may be well off."
            )
        length, elevation = self.course
        assume(
            f"The budget is that at the top of the pass from {first.start:%Y-%m-%d %H:%M:%S} UTC: "
            f"{length / 1e3:.1f} km away and {math.degrees(elevation or 0.0):.1f}° up."
        )

    @property
    def is_slant(self) -> bool:
        """Whether one end is on the ground and the other above it."""
        return self.given("elevation", "two_line_elements") is not None

    @property
    def has_passes(self) -> bool:
        """Whether the far end rises and sets."""
        return self.given("min_elevation", "two_line_elements") is not None

    def passes(self, within: float | None = None) -> tuple[Pass, ...]:
        """Return the satellite's passes `within` that time (s) of the start, or else its first.

        Raises
        ------
        ValueError
            Where there is none.
        """
        lowest, elements = self.min_elevation or _MIN_ELEVATION, self.two_line_elements
        if elements is None:
            assert self.orbit_altitude is not None
            assert self.elevation is not None
            return (circular_pass(self.orbit_altitude, self.elevation, lowest),)
        station = Station(*(getattr(self, key) or 0.0 for key in _STATION))
        start, span = self.start_time or elements.epoch, within or SEARCHED
        if not (found := find_passes(elements, station, start, span, lowest)):
            raise ValueError(
                f"give no pass above {math.degrees(lowest):.3g}° in the {span / 3600:.3g} h from "
                f"{start:%Y-%m-%d %H:%M} UTC. Check the station, start_time and min_elevation"
            )
        return found if within else found[:1]

    @property
    def course(self) -> Course:
        """The path of the budget."""
        if self.two_line_elements is not None:
            top = self.passes()[0].top
            return Course(float(top.range), float(top.elevation))
        if self.orbit_altitude is not None and self.elevation is not None:
            return Course(float(slant_range(self.orbit_altitude, self.elevation)), self.elevation)
        assert self.distance is not None
        return Course(self.distance, self.elevation)
