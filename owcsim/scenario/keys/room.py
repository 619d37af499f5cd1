"""[room]: a closed room with lamps, receivers and boxes inside."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from owcsim.arrays import Floats
from owcsim.notes import Notes, assume, collected, pass_on, warn
from owcsim.propagation import Lamp, Loss, Path, Room, Sensor, Survey, room_paths, survey
from owcsim.propagation.handsets import LitRoom
from owcsim.propagation.room import MAX_PATCHES, MAX_REFLECTIONS
from owcsim.scenario.keys.ambient import AMBIENT_LEVELS
from owcsim.scenario.keys.box import BoxKeys
from owcsim.scenario.keys.device import DeviceKeys
from owcsim.scenario.keys.measured_cir import MeasuredCirKeys
from owcsim.scenario.keys.receiver import ReceiverKeys
from owcsim.scenario.keys.surfaces import ReflectivityKeys, WorkPlaneKeys
from owcsim.scenario.keys.transmitter import TransmitterKeys
from owcsim.scenario.parsing.kinds import Count, ListOf, OrWord, Quantity, Vector, positive
from owcsim.scenario.parsing.table import Fault, Faults

_MAX_BOXES = 300
_MAX_EMITTERS = 1_000_000
_MAX_REFLECTIVITY = 0.99


@lru_cache(maxsize=2)
def _cached_room(room: Room) -> Room:
    """Return a recent room that equals `room`, so that its mesh is not worked out again."""
    return room


@lru_cache(maxsize=1)
def _illuminance(room: Room, lamps: tuple[Lamp, ...], points: bytes) -> Floats:
    """Each link of a lit room asks for this again, so the last answer is kept."""
    return survey(room, lamps, Sensor(), np.frombuffer(points)).gains


@lru_cache(maxsize=16)
def _traced(
    room: Room, lamps: tuple[Lamp, ...], sensor: Sensor, position: Vector, bodies: bytes
) -> tuple[list[Path], Notes]:
    """A search or a ranking changes many keys that leave the paths as they are."""
    return collected(
        lambda: room_paths(room, lamps, sensor, position, bodies=np.frombuffer(bodies))
    )


def _fitting_size(room: Room) -> float:
    """Return a round patch size (m) that keeps within the limit, if any does."""
    for size in np.geomspace(room.patch_length, max(room.size), 200):
        if replace(room, patch_size=float(f"{size:.2g}")).patch_count <= MAX_PATCHES:
            break
    return float(f"{size:.2g}")


def _lamp(transmitter: TransmitterKeys) -> Lamp:
    return transmitter.build_lamp(transmitter.half_power_angle)


def _sensor(receiver: ReceiverKeys) -> Sensor:
    direction = receiver.direction or (0.0, 0.0, 1.0)
    return Sensor(receiver.collecting_area, receiver.fov_half_angle, direction=direction)


def _warn_of_near_fields(transmitters: Sequence[TransmitterKeys], points: Floats) -> None:
    for transmitter in transmitters:
        if (file := transmitter.photometry) is None or not len(points):
            continue
        lamps = _lamp(transmitter).clusters(max(file.value.size, 1e-3)).positions
        nearest = min(np.linalg.norm(points - lamp, axis=1).min() for lamp in lamps)
        if nearest < 5 * file.value.size:
            warn(
                f"{file.name} describes a luminaire {file.value.size:.2g} m long. It is taken as a "
                "point, which is rough within five times that distance."
            )


class RoomKeys(MeasuredCirKeys):
    TIMELINE_DURATION: ClassVar = 10.0
    HINTS: ClassVar = {
        "boxes": "box",
        "obstacle": "box",
        "bounces": "reflections",
        "mesh": "patch_size",
        "dimensions": "size",
    }

    size: Annotated[Vector, ListOf(Quantity("m", "5 m", least="1 mm", most="10 km"), 3)]
    """Length along x, width along y, and height."""
    reflections: Annotated[
        int | Literal["all"] | None, OrWord(Count(0, MAX_REFLECTIONS), "all")
    ] = None
    """How many reflections are followed. If absent, all, where a reflectivity is given."""
    reflectivity: ReflectivityKeys | None = None
    patch_size: Annotated[float | None, positive("m", "25 cm")] = None
    """The longest side of the surfaces' patches. If absent, the room's shape sets it."""
    box: tuple[BoxKeys, ...] = ()
    work_plane: WorkPlaneKeys | None = None

    def check_mesh(self) -> Faults:
        if len(self.box) > _MAX_BOXES:
            yield Fault("box", f"has more than {_MAX_BOXES} tables. Join or drop the small ones")
            return
        room = self._room()
        if not room.reflections:
            unused = ("reflectivity",) if self.reflections == 0 else ("reflections",)
            yield from self.idle("patch_size", *unused, reason="nothing is reflected")
        if not room.panels:
            yield Fault("box", "fills the room. Make it smaller")
        elif room.reflections and room.patch_count > MAX_PATCHES:
            yield Fault(
                "patch_size",
                f"makes more than the {MAX_PATCHES:,} patches that a room may have. Write a size "
                f"of {_fitting_size(room):g} m or more, or use fewer boxes",
            )
        elif (
            room.reflections == "all"
            and min(p.reflectivity for p in room.panels) > _MAX_REFLECTIVITY
        ):
            yield Fault(
                "reflectivity",
                f"is above {_MAX_REFLECTIVITY} everywhere, so the light hardly dies away. "
                "Lower it, or give reflections as a count",
            )

    def check_lamps(self, transmitter: Sequence[TransmitterKeys]) -> Faults:
        if (count := sum(lamp.emitter_count for lamp in transmitter)) > _MAX_EMITTERS:
            yield Fault(
                "the lamps' arrays",
                f"hold {count:,} emitters, and the most is {_MAX_EMITTERS:,}. Write fewer, "
                "each as bright as those that it stands for",
            )

    def check_measurement(self, receiver: Sequence[ReceiverKeys]) -> Faults:
        if self.impulse_response is not None and len(receiver) > 1:
            yield Fault("impulse_response", "belongs to one receiver. Remove the others")

    def place_faults(self, key: str, verb: str, points: Floats) -> Faults:
        """Yield a fault of `key` where `points` lie outside the room or inside a box."""
        for axis, values, size in zip("xyz", points.T, self.size, strict=True):
            if values.min() < -1e-9 or values.max() > size + 1e-9:
                yield Fault(
                    key,
                    f"{verb} outside the room, whose {axis} runs from 0 to {size:g} m. "
                    "Move it inside",
                )
        boxes = tuple(box.build_box(index) for index, box in enumerate(self.box))
        if boxes and (holder := Room(self.size, boxes=boxes).box_at(points).max()) >= 0:
            yield Fault(key, f"{verb} inside {boxes[holder].name}. Move one of them")

    def check_box(self, each: BoxKeys) -> Faults:
        return each.faults_within(self.size)

    def check_work_plane(self, each: WorkPlaneKeys) -> Faults:
        return each.faults_within(self.size)

    def check_position(self, each: DeviceKeys) -> Faults:
        yield from each.need("position", reason="a room needs it")
        if each.position is not None:
            yield from self.place_faults("position", "is", np.array([each.position]))

    def check_array_pitch(self, each: TransmitterKeys) -> Faults:
        if each.emitter_count > 1:
            yield from each.need("array_pitch", reason="an array needs it")

    def check_pattern(self, each: TransmitterKeys) -> Faults:
        yield from each.need("half_power_angle", "photometry", reason="a room needs it")
        yield from each.idle("beam_diameter", "beam_profile", reason="a room has no laser beams")
        if each.position is not None and each.emitter_count > 1:
            yield from self.place_faults("array", "reaches", _lamp(each).outline())

    def check_apart(self, each: ReceiverKeys, transmitter: Sequence[TransmitterKeys]) -> Faults:
        if each.position is not None and any(each.position == t.position for t in transmitter):
            yield Fault("position", "is also a transmitter's. Move one of them")

    def check_ambient_level(self, each: ReceiverKeys) -> Faults:
        if each.ambient_spectrum is not None:
            yield from each.need(*AMBIENT_LEVELS, reason="ambient_spectrum gives only a shape")

    def _surfaces(self) -> dict[str, float | None]:
        return (self.reflectivity or ReflectivityKeys()).by_surface()

    def _room(self) -> Room:
        boxes = tuple(box.build_box(index) for index, box in enumerate(self.box))
        reflectivities = tuple(value or 0.0 for value in self._surfaces().values())
        reflections = "all" if self.reflections is None else self.reflections
        if not any(reflectivities) and not any(box.reflectivity for box in boxes):
            reflections = 0
        return Room(
            self.size,
            reflectivities,
            reflections=reflections,
            boxes=boxes,
            patch_size=self.patch_size,
        )

    def build_room(self) -> Room:
        """Return the room's geometry and reflectivities, and note what is assumed of them."""
        room = _cached_room(self._room())
        if not room.reflections:
            if self.reflections and self.reflectivity is None:
                warn("Nothing is reflected, since the room has no [room.reflectivity].")
            assume("The walls reflect no light.")
            return room
        assume("Every surface scatters as a Lambertian one, and alike at every wavelength.")
        black = [name for name, value in self._surfaces().items() if value is None]
        black += [
            b.name for b, k in zip(room.boxes, self.box, strict=True) if k.reflectivity is None
        ]
        if black:
            assume(f"With no reflectivity given, these are black: {', '.join(black)}.")
        return room

    def build_lamps(self, transmitters: Sequence[TransmitterKeys]) -> list[Lamp]:
        return [_lamp(transmitter) for transmitter in transmitters]

    def build_paths(
        self,
        transmitters: Sequence[TransmitterKeys],
        receiver: ReceiverKeys,
        bodies: Floats | None = None,
    ) -> list[Path]:
        """Return each transmitter's DC gain and channel impulse response (CIR) to `receiver`.

        A Lambertian source of order m gives the line-of-sight (LOS) gain
        H(0) = (m + 1)·A·cos^m(φ)·cos(ψ)/(2πd²) within the FOV, for an area A (m²) at a distance d
        (m), with φ and ψ the angles of emission and incidence. Diffuse reflections add to it,
        and any `bodies` cast shadows.

        See Also
        --------
        owcsim.propagation.room_paths
        """
        assert receiver.position is not None
        if (file := self.impulse_response) is not None and file.value.gain is not None:
            assume(
                f"{file.name} gives the whole path, with the receiver's area and concentrator but "
                "without its filter."
            )
            losses, cir = (Loss("Measured path", file.value.gain),), file.value.response
            return [
                Path(
                    losses,
                    reflection_shares=(),
                    impulse_response=cir,
                    delay=cir.first_arrival,
                )
            ] * len(transmitters)
        _warn_of_near_fields(transmitters, np.array([receiver.position]))
        lamps = tuple(self.build_lamps(transmitters))
        shadows = b"" if bodies is None else np.asarray(bodies, float).tobytes()
        paths, said = _traced(
            self.build_room(), lamps, _sensor(receiver), receiver.position, shadows
        )
        pass_on(said)
        if any(path.gain > 0.05 for path in paths):
            warn("The detector is not small against the beam, so the path gain is overstated.")
        optics = receiver.optics()
        return [self.with_measured_cir(replace(p, losses=(*p.losses, *optics))) for p in paths]

    def has_distinct_paths(self, devices: Sequence[DeviceKeys]) -> bool:
        return True

    def survey(
        self,
        transmitters: Sequence[TransmitterKeys],
        receiver: ReceiverKeys,
        points: Floats,
        *,
        powers: Floats | None = None,
        obstacles: Floats | None = None,
    ) -> Survey:
        """Return what `receiver`, with its optics, gets at each of `points`. See `survey`."""
        if self.impulse_response is not None:
            warn(f"{self.impulse_response.name} holds for one place, so the room's model is used.")
        if obstacles is not None and np.size(obstacles) and self._room().reflections:
            assume("Moving boxes cast shadows, but reflect no light.")
        _warn_of_near_fields(transmitters, points)
        return survey(
            self.build_room(),
            self.build_lamps(transmitters),
            replace(_sensor(receiver), area=receiver.effective_area),
            points,
            powers=powers,
            obstacles=obstacles,
        )

    def lit_room(self, transmitters: Sequence[TransmitterKeys], receiver: ReceiverKeys) -> LitRoom:
        """Return the room's light, for `receiver` with its optics at any place and angle."""
        assert receiver.position is not None
        below = [(*lamp.position[:2], receiver.position[2]) for lamp in map(_lamp, transmitters)]
        _warn_of_near_fields(transmitters, np.array(below))
        sensor = replace(_sensor(receiver), area=receiver.effective_area)
        return LitRoom(self.build_room(), self.build_lamps(transmitters), sensor)

    def gains(
        self,
        transmitters: Sequence[TransmitterKeys],
        receiver: ReceiverKeys,
        points: Floats,
        obstacles: Floats | None = None,
    ) -> Floats:
        """Return the path gains[point, transmitter] for `receiver` moved to each of `points`."""
        return self.survey(transmitters, receiver, points, obstacles=obstacles).gains

    def illuminance(self, transmitters: Sequence[TransmitterKeys], points: Floats) -> Floats:
        """Return [point, transmitter]: the lux on a level surface for each lumen sent."""
        _warn_of_near_fields(transmitters, points)
        lamps, places = tuple(self.build_lamps(transmitters)), np.array(points, dtype=float)
        return _illuminance(self.build_room(), lamps, places.tobytes()).copy()

    def mean_illuminance(
        self, transmitters: Sequence[TransmitterKeys], receiver: ReceiverKeys
    ) -> list[float]:
        """Return for each transmitter the work plane's mean lux for each lumen sent."""
        points = self.work_plane_points(receiver)
        totals = self.illuminance(transmitters, points).sum(axis=0)
        return [float(total) / max(len(points), 1) for total in totals]

    def work_plane_grid(self, receiver: ReceiverKeys) -> Floats:
        """Return points[y, x], each of three coordinates. `receiver` sets the default height."""
        assert receiver.position is not None
        plane = self.work_plane or WorkPlaneKeys()
        height = receiver.position[2] if plane.height is None else plane.height
        x, y = np.meshgrid(*plane.axes(self.size))
        return np.stack([x, y, np.full_like(x, height)], axis=-1)

    def is_open(self, points: Floats) -> NDArray[np.bool]:
        """Return which of `points` are not inside a box."""
        return self._room().box_at(points) < 0

    def work_plane_points(self, receiver: ReceiverKeys) -> Floats:
        """Return the points of the grid that are not inside a box."""
        points = self.work_plane_grid(receiver).reshape(-1, 3)
        return points[self.is_open(points)]
