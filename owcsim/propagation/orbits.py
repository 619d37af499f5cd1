"""A satellite's passes over a ground station: on a circular orbit, or from two-line elements."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from owcsim.arrays import Floats
from owcsim.propagation.turbulence import EARTH_RADIUS

DAY = 86_400.0
_EARTH_GM = 3.986004418e14  # m³/s², of WGS 84
_LINE_LENGTH = 69


class Sight(NamedTuple):
    """A satellite, as a station sees it."""

    range: Floats
    """In m."""
    elevation: Floats
    """In rad."""
    slew_rate: Floats
    """Of the line of sight against the stars, in rad/s."""

    @property
    def point_ahead(self) -> Floats:
        """The point-ahead angle 2v⊥/c (rad), for the relative speed v⊥ across the line of sight."""
        return np.asarray(2 * self.slew_rate * self.range / speed_of_light)


@dataclass(frozen=True, eq=False)
class Pass:
    """A pass of `duration` (s), which begins at `start` where that is known.

    `sight` gives the satellite at times (s) after that.
    """

    duration: float
    sight: Callable[[ArrayLike], Sight]
    start: datetime | None = None

    @cached_property
    def top(self) -> Sight:
        """The satellite at its highest."""
        times = np.linspace(0, self.duration, 65)
        index = int(np.argmax(self.sight(times).elevation))
        near = times[max(index - 1, 0)], times[min(index + 1, 64)]
        return self.sight(
            scipy.optimize.minimize_scalar(lambda t: -float(self.sight(t).elevation), bounds=near).x
        )


def _sight(position: Floats, velocity: Floats, elevation: Floats) -> Sight:
    distance = np.linalg.norm(position, axis=0)
    across = np.linalg.norm(np.cross(position, velocity, axis=0), axis=0)
    return Sight(distance, elevation, across / distance**2)


def circular_pass(altitude: float, highest: float, lowest: float) -> Pass:
    """Return a pass on a circular orbit, over a round Earth that does not turn.

    At an elevation e, the station and a satellite at radius r are ψ = acos(R·cos(e)/r) − e apart
    as the Earth's centre sees them. So a pass overhead lasts 2ψ·√(r³/GM).

    Parameters
    ----------
    altitude
        In m.
    highest, lowest
        The elevations at which it culminates, and at which it begins and ends, in rad.

    Examples
    --------
    >>> round(circular_pass(550e3, math.radians(90), math.radians(10)).duration)
    476
    """
    radius = EARTH_RADIUS + altitude
    nearest, furthest = (
        math.acos(EARTH_RADIUS * math.cos(e) / radius) - e for e in (highest, lowest)
    )
    rate, half = math.sqrt(_EARTH_GM / radius**3), math.acos(math.cos(furthest) / math.cos(nearest))
    up = np.array([math.cos(nearest), 0, math.sin(nearest)])

    def sight(times: ArrayLike) -> Sight:
        angles = rate * np.asarray(times, float) - half
        x, y, z = np.cos(angles), np.sin(angles), np.zeros_like(angles)
        position = (radius * np.array([x, y, z]).T - EARTH_RADIUS * up).T
        rise = up @ position / np.linalg.norm(position, axis=0)
        return _sight(position, radius * rate * np.array([-y, x, z]), np.arcsin(rise.clip(-1, 1)))

    return Pass(2 * half / rate, sight)


class Elements(NamedTuple):
    """The lines of a two-line element set (TLE)."""

    first: str
    second: str

    @property
    def epoch(self) -> datetime:
        """The time at which they hold."""
        year = int(self.first[18:20])
        start = datetime(year + (1900 if year >= 57 else 2000), 1, 1, tzinfo=UTC)
        return start + timedelta(float(self.first[20:32]) - 1)


class Station(NamedTuple):
    """A place on WGS 84: two angles in rad, and a height in m."""

    latitude: float
    longitude: float
    height: float = 0.0


def read_elements(text: str) -> Elements:
    """Return the one TLE in `text`, which may have a line with its name.

    Raises
    ------
    ValueError
        With a message that reads on from the text's name.
    """
    from sgp4.io import compute_checksum, twoline2rv
    from sgp4.model import wgs72

    lines = [line.strip() for line in text.splitlines() if line.strip()[:2] in ("1 ", "2 ")]
    if len(lines) > 2:
        raise ValueError("holds more than one satellite. Keep the two lines of one")
    if [line[0] for line in lines] != ["1", "2"]:
        raise ValueError(
            'is no TLE, which has a line that starts "1 " and then one that starts "2 "'
        )
    for line in lines:
        if len(line) != _LINE_LENGTH or not line.isascii():
            raise ValueError(
                f"has {len(line)} characters in line {line[0]}, where a TLE has {_LINE_LENGTH} of "
                "ASCII. Copy it again, with all its spaces"
            )
        if line[-1] != str(compute_checksum(line)):
            raise ValueError(f"fails the checksum of line {line[0]}. Copy it again")
    try:
        twoline2rv(*lines, wgs72)
    except (ValueError, ArithmeticError, TypeError):
        raise ValueError("is not in a TLE's columns, or its lines are of two satellites") from None
    return Elements(*lines)


@lru_cache(maxsize=16)
def find_passes(
    elements: Elements, station: Station, start: datetime, span: float, lowest: float
) -> tuple[Pass, ...]:
    """Return the passes above an elevation of `lowest` (rad), in the `span` (s) after `start`.

    The orbit is SGP4's, by Skyfield, with no refraction. Nothing is downloaded. A pass that is
    under way at either end of the span is cut there.

    Raises
    ------
    ValueError
        Where SGP4 finds that the satellite has come down.
    """
    from skyfield.api import EarthSatellite, load, wgs84

    scale = load.timescale(builtin=True)
    satellite, origin = EarthSatellite(*elements, ts=scale), scale.from_datetime(start)
    place = wgs84.latlon(
        math.degrees(station.latitude), math.degrees(station.longitude), station.height
    )
    if fault := satellite.at(origin).message:
        raise ValueError(f"give no orbit on {start:%Y-%m-%d}: {fault}. Use elements of that date")

    def sight(since: float, times: ArrayLike) -> Sight:
        seen = (satellite - place).at(origin + (since + np.asarray(times, float)) / DAY)
        return _sight(seen.xyz.m, seen.velocity.m_per_s, seen.altaz()[0].radians)

    events, kinds = satellite.find_events(place, origin, origin + span / DAY, math.degrees(lowest))
    crossings = [
        (time - origin) * DAY for time, kind in zip(events, kinds, strict=True) if kind != 1
    ]
    edges = [0.0, *map(float, crossings), span]
    return tuple(
        Pass(end - rise, partial(sight, rise), start + timedelta(seconds=rise))
        for rise, end in pairwise(edges)
        if end - rise >= 1 and sight(rise, (end - rise) / 2).elevation > lowest
    )
