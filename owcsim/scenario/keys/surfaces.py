"""[room.reflectivity] and [room.work_plane]."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from owcsim.arrays import Floats
from owcsim.scenario.keys.box import REFLECTIVITY
from owcsim.scenario.keys.transmitter import TransmitterKeys
from owcsim.scenario.parsing.kinds import Count, Pair, Vector, non_negative
from owcsim.scenario.parsing.table import Fault, Faults, Table

_MAX_GAINS = 10_000_000


class ReflectivityKeys(Table):
    HINTS: ClassVar = {"wall": "walls", "roof": "ceiling"}

    walls: Annotated[float | None, REFLECTIVITY] = None
    """The share of the light that the four walls scatter. A surface with no figure is black."""
    ceiling: Annotated[float | None, REFLECTIVITY] = None
    """The share that the ceiling scatters."""
    floor: Annotated[float | None, REFLECTIVITY] = None
    """The share that the floor scatters."""
    x_min: Annotated[float | None, REFLECTIVITY] = None
    """The share that the wall at x = 0 scatters, in place of `walls`."""
    x_max: Annotated[float | None, REFLECTIVITY] = None
    """The same for the wall at the far end of x."""
    y_min: Annotated[float | None, REFLECTIVITY] = None
    """The same for the wall at y = 0."""
    y_max: Annotated[float | None, REFLECTIVITY] = None
    """The same for the wall at the far end of y."""

    def by_surface(self) -> dict[str, float | None]:
        walls = {key: getattr(self, key) for key in ("x_min", "x_max", "y_min", "y_max")}
        return {
            **{key: self.walls if own is None else own for key, own in walls.items()},
            "floor": self.floor,
            "ceiling": self.ceiling,
        }


class WorkPlaneKeys(Table):
    HINTS: ClassVar = {"grid": "points", "resolution": "points", "z": "height"}

    height: Annotated[float | None, non_negative("m", "0.85 m")] = None
    """Where the map and the illuminance are taken; at the first receiver's height if absent."""
    points: Annotated[tuple[int, int], Pair(Count(1, 300))] = (50, 50)
    """How many points the map has along x and along y."""
    margin: Annotated[float | None, non_negative("m", "0.5 m")] = None
    """From the walls to the outermost points. If absent, half the distance between points."""
    simulated_points: Annotated[int, Count(1, 10_000)] = 16
    """At how many points, at most, the map simulates the link. The rest follow the most alike."""

    def faults_within(self, room_size: Vector) -> Faults:
        *sides, height = room_size
        if (self.height or 0) > height:
            yield Fault("height", f"is above the ceiling, at {height:g} m. Lower it")
        if 2 * (self.margin or 0) >= min(sides):
            yield Fault("margin", f"leaves nothing of a room {min(sides):g} m wide. Lower it")

    def check_size(self, transmitter: Sequence[TransmitterKeys]) -> Faults:
        if math.prod(self.points) * (lamps := len(transmitter)) > _MAX_GAINS:
            yield Fault(
                "points",
                f"is too many for {lamps} transmitters, which allow {_MAX_GAINS // lamps:,} "
                "points in all. Lower it",
            )

    def axes(self, size: Vector) -> list[Floats]:
        """Return the points' values of x, and of y, in a room of this `size`."""
        found = []
        for side, count in zip(size, self.points, strict=False):
            margin = side / count / 2 if self.margin is None or count == 1 else self.margin
            found.append(np.linspace(margin, side - margin, count))
        return found
