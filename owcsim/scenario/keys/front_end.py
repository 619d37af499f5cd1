"""The keys of [[receiver]] for the circuit behind the diode."""

import math
from typing import Annotated

from owcsim.devices import NoiseSource
from owcsim.devices.amplifier import Transimpedance, rc_bandwidth
from owcsim.devices.detector import johnson_current_density
from owcsim.devices.response import LowPass, Response
from owcsim.notes import assume, warn
from owcsim.phrasing import si
from owcsim.scenario.keys.detector import DetectorKeys
from owcsim.scenario.parsing.kinds import Quantity, non_negative, positive
from owcsim.scenario.parsing.table import Faults

AMPLIFIER = ("gain_bandwidth_product", "voltage_noise_density")

_ROOM_TEMPERATURE = 300.0
_TEST_LOAD = 50.0
_MOST_VOLTS = 10.0


class FrontEndKeys(DetectorKeys):
    noise_current_density: Annotated[float | None, non_negative("A/sqrt(Hz)", "2 pA/sqrt(Hz)")] = (
        None
    )
    """The amplifier's noise, referred to its input. A `feedback_resistance` adds its own."""
    noise_equivalent_power: Annotated[
        float | None, non_negative("W/sqrt(Hz)", "0.14 pW/sqrt(Hz)")
    ] = None
    """A module's NEP at its gain, which includes its dark noise."""
    load_resistance: Annotated[float | None, positive("ohm", "50 ohm")] = None
    """A load whose Johnson noise is the thermal noise."""
    feedback_resistance: Annotated[float | None, positive("ohm", "10 kohm")] = None
    """The feedback resistor of a transimpedance amplifier (TIA), in place of `load_resistance`."""
    gain_bandwidth_product: Annotated[float | None, Quantity("Hz", "1.6 GHz", least="1 Hz")] = None
    """The TIA's gain–bandwidth product, which sets its bandwidth with `capacitance`."""
    voltage_noise_density: Annotated[float | None, non_negative("V/sqrt(Hz)", "4 nV/sqrt(Hz)")] = (
        None
    )
    """The TIA's input voltage noise, which drives a current through `capacitance`."""
    capacitance: Annotated[float | None, positive("F", "24 pF", most="1 mF")] = None
    """The diode's capacitance at its bias, with any wiring. It slows a load or an amplifier."""
    test_load: Annotated[float | None, non_negative("ohm", "50 ohm")] = None
    """The load into which `bandwidth` or `rise_time` is quoted; 50 Ω if absent. Its RC gives way
    to that of your own circuit."""
    test_capacitance: Annotated[float | None, non_negative("F", "24 pF", most="1 mF")] = None
    """The capacitance with which that speed is quoted; `capacitance` if absent. A part keeps its
    own when `capacitance` is written beside it."""
    temperature: Annotated[float | None, positive("K", "300 K")] = None
    """The temperature of the load or the feedback resistor; 300 K if absent."""

    output_swing: Annotated[float | None, positive("V", "3 V")] = None
    """The most voltage across the load or the feedback resistor, above which the receiver
    saturates. The background's current takes its share."""
    converter_range: Annotated[float | None, positive("A", "20 uA")] = None
    """The ADC's full scale, as a photocurrent from peak to peak round the signal's mean. If
    absent, an automatic gain control (AGC) fits it to the signal."""

    def check_output_swing(self) -> Faults:
        if self.output_swing is not None:
            resistors = "load_resistance", "feedback_resistance"
            yield from self.need(*resistors, reason="output_swing is across it")

    def swing_current(self) -> float | None:
        """Return the current (A) that uses up `output_swing`, if that is given."""
        resistance = self.load_resistance or self.feedback_resistance
        return self.output_swing / resistance if self.output_swing and resistance else None

    def check_amplifier(self) -> Faults:
        if self.given(*AMPLIFIER) and not self.counts_photons:
            for key in ("feedback_resistance", "gain_bandwidth_product", "capacitance"):
                yield from self.need(key, reason="a transimpedance amplifier needs it")

    def check_circuit(self) -> Faults:
        if not (self.load_resistance or self.feedback_resistance):
            yield from self.idle("temperature", reason="there is no load or feedback resistor")
        if not (self.load_resistance or self.gain_bandwidth_product):
            reason = "there is no load_resistance or gain_bandwidth_product for it to slow"
            yield from self.idle("capacitance", "test_load", "test_capacitance", reason=reason)

    def _amplifier(self) -> Transimpedance | None:
        if not (self.feedback_resistance and self.capacitance and self.gain_bandwidth_product):
            return None
        return Transimpedance(
            self.feedback_resistance, self.capacitance, self.gain_bandwidth_product
        )

    def circuit_responses(self) -> tuple[Response, ...]:
        if amplifier := self._amplifier():
            assume("The amplifier has the least feedback capacitance that keeps it from peaking.")
            return amplifier.responses
        if self.capacitance and self.load_resistance:
            return (LowPass(rc_bandwidth(self.load_resistance, self.capacitance)),)
        if self.capacitance or self.load_resistance or self.feedback_resistance:
            assume("The circuit behind the detector does not limit its bandwidth.")
        return ()

    def without_test_load(self, quoted: tuple[Response, ...]) -> tuple[Response, ...]:
        """Return the diode's own response, given the one `quoted` into the test load.

        Its pole f_d and that load's RC pole f_RC halve the power at the quoted bandwidth f:
        (1 + f²/f_d²)·(1 + f²/f_RC²) = 2.
        """
        load = _TEST_LOAD if self.test_load is None else self.test_load
        farads = self.capacitance if self.test_capacitance is None else self.test_capacitance
        if not (quoted and isinstance(pole := quoted[0], LowPass) and load and farads):
            return quoted
        if self.test_load is None:
            assume(
                f"The receiver's speed is quoted into {load:g} Ω, whose RC is not counted twice."
            )
        if (share := (pole.bandwidth / rc_bandwidth(load, farads)) ** 2) < 1:
            return (LowPass(pole.bandwidth * math.sqrt((1 + share) / (1 - share))),)
        warn(
            f"The receiver's capacitance is too large for its speed into {load:g} Ω, so the quoted "
            "speed is taken as the diode's own. Give test_capacitance, or test_load."
        )
        return quoted

    def warn_of_voltage(self, current: float) -> None:
        """Warn where the highest mean `current` (A) is more than the circuit's supply allows."""
        key = self.given("load_resistance", "feedback_resistance")
        if (
            volts := current * (self.load_resistance or self.feedback_resistance or 0)
        ) > _MOST_VOLTS and self.output_swing is None:
            warn(
                f"The photocurrent puts {si(volts, 'V')} across {key}, which no usual bias "
                "supports, so a real receiver would saturate. Lower it, or give output_swing."
            )

    def voltage_noise(self) -> tuple[NoiseSource, ...]:
        if (amplifier := self._amplifier()) and self.voltage_noise_density is not None:
            return amplifier.voltage_noise(self.voltage_noise_density)
        if self.feedback_resistance:
            assume("The amplifier has no voltage noise.")
        return ()

    def thermal_noise(self, amperes_per_watt: float) -> float:
        """Return A/√Hz. `amperes_per_watt` is the responsivity at which an NEP is quoted."""
        if self.noise_equivalent_power is not None:
            return self.noise_equivalent_power * amperes_per_watt
        densities = [] if self.noise_current_density is None else [self.noise_current_density]
        if resistance := self.load_resistance or self.feedback_resistance:
            if self.temperature is None:
                resistor = "load" if self.load_resistance else "feedback resistor"
                assume(f"The {resistor} is at {_ROOM_TEMPERATURE:g} K.")
            densities += [
                johnson_current_density(resistance, self.temperature or _ROOM_TEMPERATURE)
            ]
        if not densities:
            warn(
                "The receiver has no thermal noise, which is the largest noise of most real ones. "
                "Give its amplifier's noise_current_density or feedback_resistance, or a "
                'load_resistance. For an ideal one, write noise_current_density = "0 A/sqrt(Hz)".'
            )
        return math.hypot(*densities)
