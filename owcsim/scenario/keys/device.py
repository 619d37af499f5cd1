"""The keys that transmitters and receivers share."""

import math
from typing import Annotated, ClassVar

from owcsim.devices import HighPass
from owcsim.devices.measured_response import MeasuredResponse
from owcsim.devices.response import LowPass, Response, bandwidth_from_rise_time
from owcsim.notes import warn
from owcsim.phrasing import si
from owcsim.scenario.datasheet_tables import as_response
from owcsim.scenario.keys.electronics import ElectronicsKeys
from owcsim.scenario.parsing.data_files import DataFile, Loaded
from owcsim.scenario.parsing.kinds import POSITION, Direction, ListOf, Quantity, Text, Vector
from owcsim.scenario.parsing.table import Fault, Faults

BANDWIDTH_KEYS = ("bandwidth", "rise_time", "optical_bandwidth", "frequency_response")
"""The ways to say how fast a device is."""


class DeviceKeys(ElectronicsKeys):
    DISPLACES: ClassVar[dict[str, tuple[str, ...]]] = {}
    """A key, and the part's keys that go when it is written, besides its alternatives."""
    QUOTED_WITH: ClassVar[dict[str, tuple[str, ...]]] = {}
    """A key, and the keys whose change makes a part's figure for it doubtful."""

    lateral_position: Annotated[
        tuple[float, float] | None,
        ListOf(Quantity("m", "20 cm", least="-1000 km", most="1000 km"), 2),
    ] = None
    """In free space or water, its two offsets across the path, along which all devices face."""
    name: Annotated[str | None, Text()] = None
    """What results and `--set` call it."""
    part: Annotated[str | None, Text()] = None
    """A built-in part, or a part file. Keys beside it override it."""
    bandwidth: Annotated[float | None, Quantity("Hz", "20 MHz", least="1 Hz")] = None
    """The electrical −3 dB point of a single pole."""
    rise_time: Annotated[float | None, Quantity("s", "12 ns", above="0 s", most="1 s")] = None
    """The time that a step takes from 10 to 90 %, in place of `bandwidth`."""
    optical_bandwidth: Annotated[float | None, Quantity("Hz", "35 MHz", least="1 Hz")] = None
    """The optical −3 dB point, where the swing has halved: √3 times `bandwidth`, in its place."""
    frequency_response: Annotated[
        Loaded[MeasuredResponse] | None,
        DataFile("a table of frequency and response (dB)", "frequency_response", as_response),
    ] = None
    """The whole device's measured response, in place of `bandwidth`."""
    position: Annotated[Vector | None, POSITION] = None
    """In a room, from the floor's corner: x, y and height."""
    direction: Annotated[Vector | None, Direction()] = None
    """In a room, where it faces. If absent, a transmitter faces down and a receiver up."""

    def check_frequency_response(self) -> Faults:
        if (table := self.frequency_response) and (peak := max(table.value.magnitudes)) > 2:
            yield Fault(
                "frequency_response",
                f"rises {20 * math.log10(peak):.3g} dB above its first row, which is taken as the "
                "response to steady light. Remove the rows below the instrument's low cut-off",
            )

        if table and (fall := table.value.coupling) and self.low_cutoff is None:
            warn(
                "frequency_response falls towards DC. It is scaled to its passband, and the fall "
                f"is taken as the device's AC coupling, of order {fall.order} at "
                f'{si(fall.cutoff, "Hz")}. If it is the instrument\'s, write low_cutoff = "0 Hz".'
            )

    @property
    def coupling(self) -> HighPass | None:
        """Its AC coupling: as `low_cutoff` gives it, or else as its measured response shows it."""
        if self.low_cutoff is None and self.frequency_response is not None:
            return self.frequency_response.value.coupling
        return self.own_coupling()

    def own_responses(self) -> tuple[Response, ...]:
        """Return the device's frequency response, if it has one.

        It is measured, or a single pole H(f) = 1/(1 + jf/f_c). The electrical −3 dB bandwidth f_c
        (Hz) is `bandwidth`, ln(9)/(2π·`rise_time`), or `optical_bandwidth`/√3.
        """
        if self.frequency_response is not None:
            return (self.frequency_response.value,)
        if self.rise_time is not None:
            return (LowPass(bandwidth_from_rise_time(self.rise_time)),)
        if self.optical_bandwidth is not None:
            return (LowPass(self.optical_bandwidth / math.sqrt(3)),)
        return () if self.bandwidth is None else (LowPass(self.bandwidth),)
