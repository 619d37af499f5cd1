"""The keys that give a transmitter its shape in a room: a luminaire file, and an array."""

import math
from functools import lru_cache
from typing import Annotated

from owcsim.io.photometry.luminaire import Photometry
from owcsim.propagation import Lambertian, Lamp, MeasuredPattern, lambertian_order
from owcsim.scenario.keys.device import DeviceKeys
from owcsim.scenario.parsing.data_files import DataFile, Loaded
from owcsim.scenario.parsing.kinds import Count, ListOf, Pair, Quantity, positive
from owcsim.scenario.parsing.table import Faults


@lru_cache(maxsize=16)
def pattern_of(luminaire: Photometry) -> MeasuredPattern:
    return MeasuredPattern(luminaire.azimuths, luminaire.polar_angles, luminaire.intensities)


class LuminaireKeys(DeviceKeys):
    photometry: Annotated[
        Loaded[Photometry] | None, DataFile("an IES or a EULUMDAT file", "photometry")
    ] = None
    """The pattern, in place of `half_power_angle`, and the flux unless another key gives it."""
    rotation: Annotated[
        float | None, Quantity("rad", "90 deg", least="-360 deg", most="360 deg")
    ] = None
    """A turn about its axis. Facing down, the plane C0 and an array's rows go from x towards y."""
    array: Annotated[tuple[int, int] | None, ListOf(Count(1, 300), 2)] = None
    """So many like emitters along x and y, centred on `position`. Other keys describe one."""
    array_pitch: Annotated[tuple[float, float] | None, Pair(positive("m", "1 cm"))] = None
    """From one emitter of the array to the next."""

    def check_array(self) -> Faults:
        if self.array is None:
            yield from self.forbid("array_pitch", reason="applies only to an array")
        if self.array_pitch is None and self.photometry is None:
            yield from self.idle("rotation", reason="the transmitter is the same all round")

    @property
    def emitter_count(self) -> int:
        return math.prod(self.array or ())

    def build_lamp(self, half_power_angle: float | None) -> Lamp:
        """Return this transmitter as a room sees it: by its file, or else by `half_power_angle`."""
        assert self.position is not None
        order = 1.0 if half_power_angle is None else lambertian_order(half_power_angle)
        return Lamp(
            self.position,
            pattern_of(self.photometry.value) if self.photometry else Lambertian(order),
            direction=self.direction or (0.0, 0.0, -1.0),
            rotation=self.rotation or 0.0,
            array=self.array or (1, 1),
            array_pitch=self.array_pitch or (0.0, 0.0),
        )
