"""The kinds of detector, and the keys of [[receiver]] that choose one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from owcsim.scenario.parsing.kinds import Choice, Quantity, non_negative
from owcsim.scenario.parsing.table import Fault, Faults, Table


@dataclass(frozen=True)
class DetectorKind:
    """What one kind of detector makes of the keys of its [[receiver]]."""

    needs: Mapping[str, str]
    """Each key that must be given, and what a message calls the detector that needs it."""
    refuses: Mapping[str, str]
    """Each key that must not be given, and why."""
    unity_gain: bool = False
    counts_photons: bool = False


_NOT_FOR_A_PHOTODIODE = dict.fromkeys(
    (
        *("detection_efficiency", "dark_count_rate", "dead_time", "paralysable", "cells"),
        *("afterpulse_probability", "afterpulse_time", "crosstalk_probability"),
    ),
    'is for kind = "spad" or "sipm" only. Remove it',
)
_INSTEAD = "does not describe a photon counter. Give {} instead"
_NOT_FOR_A_COUNTER = {
    "responsivity": _INSTEAD.format("detection_efficiency"),
    **dict.fromkeys(("dark_current", "noise_equivalent_power"), _INSTEAD.format("dark_count_rate")),
    **dict.fromkeys(("saturation_current", "saturation_power"), _INSTEAD.format("dead_time")),
    **dict.fromkeys(
        (
            *("gain", "excess_noise_factor", "excess_noise_index", "noise_current_density"),
            *(
                "load_resistance",
                "feedback_resistance",
                "capacitance",
                "test_load",
                "test_capacitance",
            ),
            *("gain_bandwidth_product", "voltage_noise_density"),
        ),
        "does not apply to a photon counter, whose output is counts. Remove it",
    ),
    **dict.fromkeys(
        ("preamplifier_gain", "preamplifier_noise_figure"),
        "is for a photodiode, as an amplifier's own light would blind a counter. Remove it",
    ),
}
_PDE = {"detection_efficiency": "a photon counter"}

DETECTORS = {
    "pin": DetectorKind({}, _NOT_FOR_A_PHOTODIODE, unity_gain=True),
    "apd": DetectorKind({"gain": "an APD"}, _NOT_FOR_A_PHOTODIODE),
    "spad": DetectorKind(_PDE, _NOT_FOR_A_COUNTER, counts_photons=True),
    "sipm": DetectorKind(_PDE | {"cells": "a SiPM"}, _NOT_FOR_A_COUNTER, counts_photons=True),
}
"""The one place that knows the kinds by name."""


class DetectorKeys(Table):
    kind: Annotated[str, Choice(tuple(DETECTORS))] = "pin"
    """A PIN diode, an avalanche photodiode, or a photon counter of one cell or many."""
    gain: Annotated[float | None, Quantity("", "100", least="1", most="1e8")] = None
    """An APD's mean avalanche gain M."""
    excess_noise_factor: Annotated[float | None, Quantity("", "4", least="1", most="1e4")] = None
    """An APD's excess noise factor F: the mean square of its gain, over M²."""
    excess_noise_index: Annotated[float | None, non_negative("", "0.3", most="1")] = None
    """The x of F = M^x, in place of `excess_noise_factor`."""
    dark_current: Annotated[float | None, non_negative("A", "2 nA")] = None
    """The current in the dark, at the output and after any gain, as datasheets print it."""

    @property
    def counts_photons(self) -> bool:
        return DETECTORS[self.kind].counts_photons

    def check_refused_keys(self) -> Faults:
        for key, problem in DETECTORS[self.kind].refuses.items():
            if self.given(key):
                yield Fault(key, problem)

    def check_needed_keys(self) -> Faults:
        for key, detector in DETECTORS[self.kind].needs.items():
            yield from self.need(key, reason=f"{detector} needs it")

    def check_gain(self) -> Faults:
        if (self.gain or 1) == 1:
            yield from self.idle("excess_noise_index", reason="there is no gain")
        if (
            DETECTORS[self.kind].unity_gain
            and max(self.gain or 1, self.excess_noise_factor or 1) > 1
        ):
            key = "gain" if (self.gain or 1) > 1 else "excess_noise_factor"
            yield Fault(key, 'is more than a PIN diode has. Write kind = "apd"')
