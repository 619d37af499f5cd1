"""The keys of [[receiver]] for photon counters (SPAD and SiPM), and for saturation."""

from typing import Annotated

from scipy.constants import elementary_charge

from owcsim.devices.counter import Counter
from owcsim.devices.detector import Detector
from owcsim.notes import assume
from owcsim.scenario.keys.detector import DetectorKeys
from owcsim.scenario.parsing.kinds import Count, Flag, non_negative, positive
from owcsim.scenario.parsing.table import Fault, Faults

COUNTER_ALTERNATIVES = (("saturation_current", "saturation_power"),)
COUNTER_HINTS = {
    "pde": "detection_efficiency",
    "dcr": "dark_count_rate",
    "paralyzable": "paralysable",
    "microcells": "cells",
    "pixels": "cells",
    "recovery_time": "dead_time",
    "afterpulsing": "afterpulse_probability",
    "crosstalk": "crosstalk_probability",
}


class CounterKeys(DetectorKeys):
    detection_efficiency: Annotated[float | None, positive("", "0.4", most="1")] = None
    """The share of photons that a counter's live cells detect, fill factor included."""
    dark_count_rate: Annotated[float | None, non_negative("Hz", "500 Hz")] = None
    """A counter's counts in the dark, over all its cells, without afterpulses and crosstalk."""
    dead_time: Annotated[float | None, non_negative("s", "22 ns", most="1 s")] = None
    """How long a counter's cell is blind after it fires."""
    paralysable: Annotated[bool | None, Flag()] = None
    """Whether a photon on a blind cell restarts its dead time, as with passive quenching."""
    cells: Annotated[int | None, Count(1, 10**7)] = None
    """The cells that share a counter's light; 1 for a SPAD if absent."""
    afterpulse_probability: Annotated[float | None, non_negative("", "0.005", most="0.5")] = None
    """The chance that a counter's cell fires again by itself, once it has recovered."""
    afterpulse_time: Annotated[float | None, non_negative("s", "50 ns", most="1 s")] = None
    """The mean delay from a cell's recovery to its afterpulse; the dead time if absent."""
    crosstalk_probability: Annotated[float | None, non_negative("", "0.08", most="0.5")] = None
    """The chance that an avalanche in a counter strikes another cell."""
    saturation_current: Annotated[float | None, positive("A", "5 mA")] = None
    """The most mean current that a PIN diode or an APD gives, after its gain."""
    saturation_power: Annotated[float | None, positive("W", "8 uW")] = None
    """The light on the detector that gives that current, in place of `saturation_current`."""

    def check_cells(self) -> Faults:
        if self.counts_photons and self.crosstalk_probability and (self.cells or 1) < 2:
            yield Fault("crosstalk_probability", "needs a second cell. Give cells, or remove it")

    def check_dead_time(self) -> Faults:
        if not self.dead_time:
            unused = ("paralysable",) if self.crosstalk_probability else ("paralysable", "cells")
            yield from self.idle(*unused, reason="there is no dead_time")
        if not self.afterpulse_probability:
            yield from self.idle("afterpulse_time", reason="there is no afterpulse_probability")
        if self.counts_photons and self.afterpulse_probability and not self.dead_time:
            yield Fault("afterpulse_probability", "needs a dead_time above zero. Give one")

    def _counter(self) -> Counter:
        if self.dark_count_rate is None:
            assume("The counter has no dark counts.")
        if self.dead_time is None:
            assume("The counter has no dead time.")
        elif self.dead_time and self.paralysable is None:
            assume("The dead time is not paralysable, as with active quenching.")
        if self.afterpulse_probability and self.afterpulse_time is None:
            assume("An afterpulse follows a cell's recovery by one dead time, on average.")
        dead_time = self.dead_time or 0.0
        return Counter(
            dead_time=dead_time,
            paralysable=bool(self.paralysable),
            cells=self.cells or 1,
            afterpulse_probability=self.afterpulse_probability or 0.0,
            afterpulse_time=dead_time if self.afterpulse_time is None else self.afterpulse_time,
            crosstalk_probability=self.crosstalk_probability or 0.0,
        )

    def build_counter(self, responsivity: float, background_current: float) -> Detector:
        """Return the SPAD or SiPM, as a detector that gives one elementary charge q a count.

        Its dark current is q times the dark count rate (DCR).

        Parameters
        ----------
        responsivity
            PDE·qλ/(hc), in A/W.
        background_current
            In A.
        """
        return Detector(
            responsivity=responsivity,
            background_current=background_current,
            dark_current=elementary_charge * (self.dark_count_rate or 0.0),
            counter=self._counter(),
        )

    def output_saturation(self, amperes_per_watt: float) -> float | None:
        """Return the saturation current (A), given the responsivity with the gain."""
        if self.saturation_power is not None:
            return self.saturation_power * amperes_per_watt
        return self.saturation_current
