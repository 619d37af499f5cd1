"""[timeline]: traffic over the link, and what moves in a room."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from owcsim.arrays import Floats
from owcsim.propagation.mobility import route_positions
from owcsim.scenario.keys.room import RoomKeys
from owcsim.scenario.parsing.kinds import (
    POSITION,
    Choice,
    Count,
    ListOf,
    Quantity,
    Text,
    Vector,
    non_negative,
    positive,
)
from owcsim.scenario.parsing.table import Fault, Faults, Table

_SPEED = positive("m/s", "1.2 m/s", most="100 m/s")
_MAX_WALKERS = 100


def _route_faults(route: Sequence[Sequence[float]], room: RoomKeys | None) -> Faults:
    if room is None:
        yield Fault("route", "needs a [room] to walk in. Remove it")
        return
    if not 1 <= len(route) <= 10_000:
        yield Fault("route", "must hold from 1 to 10000 places")
    for number, place in enumerate(route, start=1):
        for axis, value, size in zip("xyz", place, room.size, strict=False):
            if not 0 <= value <= size:
                yield Fault(
                    "route",
                    f"has its place number {number} outside the room, whose {axis} runs from 0 to "
                    f"{size:g} m. Move it inside",
                )
                return


class WalkerKeys(Table):
    HINTS: ClassVar = {"path": "route", "waypoints": "route"}

    name: Annotated[str | None, Text()] = None
    """What `--set` calls this person."""
    route: Annotated[tuple[tuple[float, float], ...], ListOf(ListOf(Quantity("m", "2.5 m"), 2))]
    """Places (x, y) on the floor, walked in turn, then back, and so on."""
    speed: Annotated[float, _SPEED] = 1.0
    """The walker's pace."""
    size: Annotated[Vector, ListOf(positive("m", "0.4 m"), 3)] = (0.4, 0.4, 1.8)
    """The box that stands for the body: along x, along y, and its height. It reflects nothing."""

    def check_route(self, room: RoomKeys | None) -> Faults:
        yield from _route_faults(self.route, room)

    def corners(self, times: Floats) -> Floats:
        """Return the box's low and high corners [time, corner, axis]."""
        feet = np.pad(route_positions(self.route, self.speed, times), ((0, 0), (0, 1)))
        return np.asarray(feet[:, None] + np.array([[-0.5, -0.5, 0], [0.5, 0.5, 1]]) * self.size)


class TimelineKeys(Table):
    HINTS: ClassVar = {
        "load": "offered_rate",
        "buffer": "queue_limit",
        "retries": "max_attempts",
        "waypoints": "route",
        "person": "walker",
    }

    duration: Annotated[float | None, Quantity("s", "2 s", least="1 ns", most="30 day")] = None
    """The time to simulate. If absent, 10 s in a room and 1 s elsewhere. With `two_line_elements`,
    every pass within this time is followed, and else the first."""
    time_step: Annotated[float | None, Quantity("s", "10 ms", least="1 ns")] = None
    """How long the gain is held. If absent, a tenth of the coherence time, or 2 cm of a walk."""
    offered_rate: Annotated[float | None, positive("bit/s", "500 Mbit/s")] = None
    """The mean rate at which payload arrives. If absent, there is always a frame to send."""
    arrivals: Annotated[str | None, Choice(("poisson", "periodic"))] = None
    """How frames arrive; at random (Poisson) if absent."""
    frame_size: Annotated[float, Quantity("bit", "1500 B", least="8 bit", most="1 MB")] = 12_000.0
    """The payload that is acknowledged, or sent again, as one."""
    queue_limit: Annotated[int, Count(1, 10**7)] = 10_000
    """The frames that may wait. One that finds the queue full is lost."""
    max_attempts: Annotated[int, Count(1, 10**15)] = 8
    """A frame is abandoned after being sent this many times."""
    feedback_delay: Annotated[float | None, non_negative("s", "1 ms", most="1 day")] = None
    """From the receiver to the transmitter, for all feedback. If absent, the light's flight."""
    margin: Annotated[float, non_negative("dB", "1 dB", most="60 dB")] = 1.0
    """Adaptation chooses the best scheme for a gain this much below the one measured."""
    fixed_scheme: Annotated[str | None, Text()] = None
    """The name of the scheme to compare with. If absent, the one that carries most of the load."""
    fade_depth: Annotated[float | None, non_negative("dB", "6 dB", most="300 dB")] = None
    """A fade is a gain this far below the budget's. If absent, one that loses the fixed scheme
    more than half its frames."""
    route: Annotated[tuple[Vector, ...] | None, ListOf(POSITION)] = None
    """Places to which the receiver moves in turn from its position, then back, and so on."""
    speed: Annotated[float | None, _SPEED] = None
    """The receiver's pace; 1 m/s if absent."""
    walker: tuple[WalkerKeys, ...] = ()

    def check_arrivals(self) -> Faults:
        if self.offered_rate is None:
            yield from self.forbid("arrivals", reason="needs an offered_rate")

    def check_motion(self, room: RoomKeys | None) -> Faults:
        if self.route is None:
            yield from self.forbid("speed", reason="needs a route for the receiver")
        else:
            yield from _route_faults(self.route, room)
        if len(self.walker) > _MAX_WALKERS:
            yield Fault("walker", f"is more than {_MAX_WALKERS} people. Keep fewer")

    @property
    def fastest(self) -> float:
        """The speed (m/s) of whatever moves fastest."""
        own = (self.speed or 1.0) if self.route else 0.0
        return max([own, *(walker.speed for walker in self.walker)])

    def receiver_places(self, start: Vector, times: Floats) -> Floats:
        """Return the receiver's positions[time, axis] (m) at `times` (s), moving from `start`."""
        return route_positions([start, *(self.route or ())], self.speed or 1.0, times)
