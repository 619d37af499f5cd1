"""[cells]: a room of many lamps, each with its own data, and of many users."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import Annotated, ClassVar, Literal

import numpy as np

from owcsim.scenario.keys.link import LinkKeys
from owcsim.scenario.keys.receiver import ReceiverKeys
from owcsim.scenario.keys.room import RoomKeys
from owcsim.scenario.keys.transmitter import TransmitterKeys
from owcsim.scenario.parsing.kinds import (
    Choice,
    Count,
    Flag,
    ListOf,
    OrWord,
    Pair,
    Quantity,
    Vector,
    non_negative,
    positive,
)
from owcsim.scenario.parsing.table import Fault, Faults, Table

STRATEGIES = ("one-signal", "full-reuse", "frequency-reuse", "zero-forcing")
_MAX_LAMPS = 1024
_MAX_PEOPLE = 256
_MAX_SAMPLES = 2_000_000
_BODY_KEYS = ("body_radius", "body_height", "body_distance", "bystanders")


class CellsKeys(Table):
    ALTERNATIVES: ClassVar = (("pitch", "spread"),)
    HINTS: ClassVar = {
        "spacing": "pitch",
        "drops": "draws",
        "tilt": "orientation",
        "reuse": "reuse_factor",
        "positions": "places",
        "percentile": "coverage",
    }

    rows: Annotated[int, Count(1, _MAX_LAMPS)] = 1
    """Each transmitter stands for a grid of lamps, centred on its position: so many along y."""
    columns: Annotated[int, Count(1, _MAX_LAMPS)] = 1
    """The number of lamps in that grid along x."""
    pitch: Annotated[tuple[float, float] | None, Pair(positive("m", "2.5 m"))] = None
    """From one lamp to the next, along x and y. If absent, the lamps share the room evenly."""
    spread: Annotated[float | None, positive("", "0.9")] = None
    """In place of `pitch`, its ratio to the even one."""
    layout: Annotated[str, Choice(("square", "hexagonal"))] = "square"
    """In a hexagonal grid alternate rows are half a pitch apart, and lie √3/2 of `pitch` apart."""
    users: Annotated[int, Count(0, _MAX_PEOPLE)] = 0
    """How many users are drawn at random over the open floor. Each holds the first receiver."""
    places: Annotated[tuple[tuple[float, float], ...], ListOf(ListOf(Quantity("m", "2 m"), 2))] = ()
    """The places (x, y) of more users, who are there in every draw."""
    margin: Annotated[float, non_negative("m", "0.5 m")] = 0.0
    """No one is drawn this near to a wall."""
    draws: Annotated[int, Count(1, _MAX_SAMPLES)] = 1000
    """How often the whole room of users is drawn."""
    orientation: Annotated[str, Choice(("sitting", "walking", "fixed"))] = "sitting"
    """The measured law by which a handset tilts towards its owner, or the receiver's direction."""
    bodies: Annotated[bool, Flag()] = True
    """Whether each user's body casts a shadow."""
    body_radius: Annotated[float, positive("m", "0.15 m")] = 0.15
    """The radius of a body, which is an upright cylinder."""
    body_height: Annotated[float, positive("m", "1.75 m")] = 1.75
    """A body's height above the floor."""
    body_distance: Annotated[float, positive("m", "0.3 m")] = 0.3
    """The distance from a body's axis to its handset."""
    bystanders: Annotated[int, Count(0, _MAX_PEOPLE)] = 0
    """How many more bodies are drawn, with no handsets."""
    strategy: Annotated[str | None, Choice(STRATEGIES)] = None
    """How the lamps share the room. If absent, all four ways are compared."""
    reuse_factor: Annotated[int | None, Count(2, 16)] = None
    """The sets of subcarriers in frequency reuse. If absent, 4, or 3 in a hexagonal grid."""
    idle_lamps: Annotated[str, Choice(("steady", "sending"))] = "steady"
    """What a lamp with no user does under full or frequency reuse. Sending, it interferes."""
    clipping_level: Annotated[
        float | Literal["auto"], OrWord(Quantity("", "3", least="1", most="8"), "auto")
    ] = "auto"
    """From the bias to the nearer limit of a lamp's light, in the signal's standard deviations."""
    coverage: Annotated[float, Quantity("", "0.95", above="0", below="1")] = 0.95
    """The share of the users who reach the edge rate."""
    simulated_points: Annotated[int, Count(0, 100)] = 3
    """How many drawn users are checked through the simulated chain."""

    @property
    def user_count(self) -> int:
        return self.users + len(self.places)

    def _offsets(self, size: Vector) -> Iterator[tuple[float, float]]:
        """Yield each lamp's (x, y) from the grid's centre, row by row."""
        stagger = 0.5 * (self.layout == "hexagonal" and self.rows > 1)
        if self.pitch is None:
            even = size[0] / (self.columns + stagger), size[1] / self.rows
            across, along = (side * (self.spread or 1.0) for side in even)
        else:
            across, along = self.pitch[0], self.pitch[1] * (math.sqrt(0.75) if stagger else 1.0)
        for row, column in product(range(self.rows), range(self.columns)):
            shift = stagger * (row % 2 - 0.5) - (self.columns - 1) / 2
            yield across * (column + shift), along * (row - (self.rows - 1) / 2)

    def lamps(
        self, transmitters: Sequence[TransmitterKeys], room: RoomKeys
    ) -> tuple[TransmitterKeys, ...]:
        """Return a copy of each of `transmitters` at each place of the grid."""

        def copies(keys: TransmitterKeys) -> Iterator[TransmitterKeys]:
            if keys.position is None or self.rows == self.columns == 1:
                yield keys
                return
            x, y, z = keys.position
            for number, (dx, dy) in enumerate(self._offsets(room.size), 1):
                name = keys.name and f"{keys.name} {number}"
                yield keys.model_copy(update={"position": (x + dx, y + dy, z), "name": name})

        return tuple(islice((x for keys in transmitters for x in copies(keys)), _MAX_LAMPS + 1))

    def check_room(self, room: RoomKeys | None) -> Faults:
        if room is None:
            yield Fault("[cells]", "needs a [room]. Add one, or remove this table")
        elif 2 * self.margin >= (side := min(room.size[:2])):
            yield Fault("margin", f"leaves nothing of a room {side:g} m wide. Lower it")

    def check_cooperation(self, link: LinkKeys) -> Faults:
        if link.cooperation is not None:
            yield Fault("[cells]", "cannot stand beside link.cooperation. Keep one of them")

    def check_grid(self, room: RoomKeys | None, transmitter: Sequence[TransmitterKeys]) -> Faults:
        if self.rows == self.columns == 1:
            yield from self.idle("pitch", "spread", reason="the grid has one row and one column")
        elif len(transmitter) > _MAX_LAMPS:
            yield Fault("rows", f"and columns make over {_MAX_LAMPS} lamps. Lower one of them")
        elif room is not None and all(lamp.position for lamp in transmitter):
            points = np.vstack([lamp.outline() for lamp in room.build_lamps(transmitter)])
            key = self.given("pitch", "spread") or "the grid"
            yield from room.place_faults(key, "puts a lamp", points)
        if self.rows == 1:
            yield from self.idle("layout", reason="the grid has one row")

    def check_users(self, room: RoomKeys | None, receiver: Sequence[ReceiverKeys]) -> Faults:
        if not self.user_count:
            yield Fault("users", "leaves the room empty. Write users = 8, or give places")
        elif self.user_count > _MAX_PEOPLE:
            yield Fault("places", f"makes over {_MAX_PEOPLE} users. Keep fewer")
        elif self.draws * self.user_count > _MAX_SAMPLES:
            most = _MAX_SAMPLES // self.user_count
            yield Fault("draws", f"is too many for {self.user_count} users. Write {most} or fewer")
        if not (self.users or self.bystanders):
            yield from self.idle("margin", reason="no one is drawn at random")
        if self.places and room is not None and receiver and (held := receiver[0].position):
            points = np.array([(*place, held[2]) for place in self.places])
            yield from room.place_faults("places", "has a place", points)

    def check_bodies(self) -> Faults:
        if not self.bodies:
            yield from self.idle(*_BODY_KEYS, reason="bodies = false")
        elif self.body_distance <= self.body_radius:
            yield Fault(
                "body_distance", "puts the handset inside the body. Raise it above body_radius"
            )

    def check_strategy(self, transmitter: Sequence[TransmitterKeys]) -> Faults:
        if len(transmitter) == 1:
            yield from self.idle("reuse_factor", "idle_lamps", reason="there is one lamp")
        elif self.strategy not in (None, "frequency-reuse"):
            unused = ["reuse_factor", *["idle_lamps"] * (self.strategy != "full-reuse")]
            yield from self.idle(*unused, reason=f'strategy = "{self.strategy}"')
