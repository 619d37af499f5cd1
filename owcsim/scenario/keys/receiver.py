"""[[receiver]]: a photodiode, its optics and its amplifier."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, NamedTuple

from owcsim.devices import Detector
from owcsim.devices.spectrum import Spectrum
from owcsim.notes import assume, warn
from owcsim.propagation import Loss, concentrator_gain
from owcsim.propagation.laser_beam import Aperture
from owcsim.scenario.keys.ambient import AMBIENT_LEVELS, AmbientKeys
from owcsim.scenario.keys.device import BANDWIDTH_KEYS, DeviceKeys
from owcsim.scenario.keys.electronics import ELECTRONICS
from owcsim.scenario.keys.front_end import AMPLIFIER, FrontEndKeys
from owcsim.scenario.keys.laser_beam import OBSCURATION
from owcsim.scenario.keys.optical_filter import PASSBAND
from owcsim.scenario.keys.photon_counter import COUNTER_ALTERNATIVES, COUNTER_HINTS
from owcsim.scenario.keys.preamplifier import PreamplifierKeys
from owcsim.scenario.keys.responsivity import RESPONSIVITY_KEYS, ResponsivityKeys
from owcsim.scenario.parsing.kinds import Quantity, positive
from owcsim.scenario.parsing.table import Fault, Faults

VIEW = ("field_of_view", "detector_area", "detector_diameter")
OPTICS = ("area", "aperture_diameter", "obscuration_ratio", "concentrator_index", *VIEW)


class Coupling(NamedTuple):
    """What a receiver makes of one light."""

    transmission: float
    """The share of its power that the filter passes."""
    responsivity: float
    """A/W at unit gain, for what has passed."""


class ReceiverKeys(AmbientKeys, FrontEndKeys, PreamplifierKeys, ResponsivityKeys, DeviceKeys):
    ALTERNATIVES: ClassVar = (
        ("area", "aperture_diameter"),
        ("detector_area", "detector_diameter"),
        BANDWIDTH_KEYS,
        ("responsivity", "quantum_efficiency", "responsivity_curve"),
        ("responsivity_curve", "relative_sensitivity", "spectral_range"),
        *((key, "filter_curve") for key in PASSBAND),
        ("excess_noise_factor", "excess_noise_index"),
        ("noise_current_density", "noise_equivalent_power", "load_resistance"),
        ("noise_equivalent_power", "feedback_resistance"),
        ("load_resistance", "feedback_resistance"),
        AMBIENT_LEVELS,
        *COUNTER_ALTERNATIVES,
    )
    DISPLACES: ClassVar = {
        **dict.fromkeys(RESPONSIVITY_KEYS, ("test_wavelength", "relative_sensitivity")),
        **dict.fromkeys(("load_resistance", "noise_equivalent_power"), AMPLIFIER),
    }
    QUOTED_WITH: ClassVar = {
        **dict.fromkeys(RESPONSIVITY_KEYS, ("test_wavelength",)),
        **dict.fromkeys(
            ("noise_equivalent_power", "saturation_power"),
            ("gain", *RESPONSIVITY_KEYS, "test_wavelength"),
        ),
        **dict.fromkeys(("dark_current", "excess_noise_factor"), ("gain",)),
    }
    HINTS: ClassVar = {
        **dict.fromkeys(("adc_bits", "enob", "bits"), "converter_bits"),
        "nep": "noise_equivalent_power",
        "fov": "field_of_view",
        "qe": "quantum_efficiency",
        "wavelength": "test_wavelength",
        "transimpedance": "feedback_resistance",
        "gbw": "gain_bandwidth_product",
        "gbp": "gain_bandwidth_product",
        "filter_bandwidth": "filter_width",
        "ambient_light": "ambient_illuminance",
        "daylight": "ambient_illuminance",
        "lux": "ambient_illuminance",
        "noise_figure": "preamplifier_noise_figure",
        "edfa_gain": "preamplifier_gain",
        "polarizations": "polarisations",
        **COUNTER_HINTS,
    }

    area: Annotated[float | None, positive("m^2", "7.5 mm^2")] = None
    """The area that collects light."""
    aperture_diameter: Annotated[float | None, positive("m", "80 mm")] = None
    """The diameter of a round lens or detector, in place of `area`."""
    obscuration_ratio: Annotated[float | None, OBSCURATION] = None
    """The diameter of a telescope's central obscuration, over `aperture_diameter`."""
    detector_area: Annotated[float | None, positive("m^2", "0.2 mm^2")] = None
    """The area of the detector behind a lens, whose étendue limits the field of view. A part keeps
    its own when `aperture_diameter` is written beside it."""
    detector_diameter: Annotated[float | None, positive("m", "0.5 mm")] = None
    """The diameter of a round detector behind a lens, in place of `detector_area`."""
    field_of_view: Annotated[float | None, positive("rad", "60 deg", most="90 deg")] = None
    """The half angle within which light is collected; 90° if absent."""
    concentrator_index: Annotated[float | None, Quantity("", "1.5", least="1", most="5")] = None
    """The refractive index n of an ideal concentrator, of gain n²/sin²(field_of_view)."""

    @property
    def collecting_area(self) -> float:
        """The area A (m²) of the detector or its lens: `area`, or (1 − γ²)·πD²/4."""
        clear = 1 - (self.obscuration_ratio or 0.0) ** 2
        return self.area or clear * math.pi * (self.aperture_diameter or 0.0) ** 2 / 4

    @property
    def aperture(self) -> Aperture:
        """The round aperture that has the `effective_area`."""
        obscuration = self.obscuration_ratio or 0.0
        return Aperture(
            math.sqrt(self.effective_area / math.pi / (1 - obscuration**2)), obscuration
        )

    @property
    def effective_area(self) -> float:
        """The effective collecting area (m²) on the axis.

        A_eff = A·n²/sin²(Ψ) behind an ideal concentrator of index n and FOV half angle Ψ, and A
        without one.

        See Also
        --------
        owcsim.propagation.concentrator_gain
        """
        return self.collecting_area * math.prod(loss.gain for loss in self.optics())

    @property
    def fov_half_angle(self) -> float:
        """The half angle Ψ (rad) of the field of view (FOV), in air."""
        return self.immersed(1.0)[1]

    def immersed(self, index: float) -> tuple[float, float]:
        """Return the effective area (m²) and the FOV's half angle Ψ (rad) in a medium of `index`.

        Étendue is conserved, so index²·A_eff·sin²(Ψ) ≤ n²·A_det, for a detector of area A_det
        behind a lens or in a concentrator of index n. A preamplifier's fibre takes one mode, of
        étendue λ².
        """
        widest = self.field_of_view or math.pi / 2
        area = self.effective_area / (index**2 if self.concentrator_index else 1.0)
        if not area:
            return area, widest
        detector = self.detector_area or math.pi * (self.detector_diameter or math.inf) ** 2 / 4
        if (room := self.mode_area) == math.inf:
            room = (self.concentrator_index or 1.0) ** 2 * detector
        return area, min(widest, math.asin(min(math.sqrt(room / area) / index, 1.0)))

    def check_electronics(self) -> Faults:
        if self.counts_photons:
            reason = "acts on a photodiode's current, and a counter gives whole counts"
            yield from self.forbid(*ELECTRONICS, "converter_range", "output_swing", reason=reason)
            if self.coupling and not self.low_cutoff:
                yield Fault("frequency_response", f"falls towards DC, which {reason}. Cut it")
        elif self.converter_range is not None:
            yield from self.need("converter_bits", reason="converter_range is that ADC's")

    def check_obscuration(self) -> Faults:
        if self.aperture_diameter is None:
            yield from self.forbid("obscuration_ratio", reason="needs an aperture_diameter")

    def check_etendue(self) -> Faults:
        if key := self.given("detector_area", "detector_diameter"):
            yield from self.need("aperture_diameter", "area", reason=f"{key} is behind that lens")
        if self.preamplifier_gain is not None:
            reason = "the light goes into the preamplifier's fibre"
            yield from self.idle("detector_area", "detector_diameter", reason=reason)
        if (limit := self.fov_half_angle) < (self.field_of_view or math.pi / 2):
            seen = f"±{math.degrees(limit):.3g}°"
            behind = "detector" if self.preamplifier_gain is None else "single-mode fibre"
            if self.field_of_view:
                warn(f"field_of_view is more than that lens and {behind} can see. It is {seen}.")
            else:
                assume(f"By its étendue, the lens and its {behind} see {seen} at most.")

    def check_speed(self) -> Faults:
        if not (self.capacitance and self.given("bandwidth", "rise_time", "optical_bandwidth")):
            yield from self.idle(
                "test_load", "test_capacitance", reason="it needs a capacitance and a quoted speed"
            )
        if self.frequency_response is not None and self.voltage_noise_density is None:
            reason = "frequency_response is that of the whole receiver"
            yield from self.idle("capacitance", "gain_bandwidth_product", reason=reason)

    def optics(self) -> tuple[Loss, ...]:
        """Return the budget's lines for what stands before the filter."""
        if self.concentrator_index is None:
            return ()
        gain = concentrator_gain(self.concentrator_index, self.field_of_view or math.pi / 2)
        return (Loss("Concentrator", gain),)

    def couplings(self, lights: Sequence[Spectrum]) -> list[Coupling]:
        """Return the filter's transmission and the responsivity for each transmitter's light.

        T = ∫S(λ)T(λ)dλ and R = ∫S(λ)T(λ)R(λ)dλ / T, in A/W at unit gain. Behind a preamplifier the
        filter takes as much off the ASE, so its loss then counts in R, and not in the path.

        Parameters
        ----------
        lights
            Each transmitter's spectrum S, in 1/m, with an integral of 1.
        """
        curve, transmission, found = self.responsivity_spectrum(lights), self.transmission, {}
        for light in set(lights):
            weights = (transmission,) if (passed := light.integral(transmission)) else ()
            responsivity = light.integral(curve, *weights) / (passed or 1.0)
            if passed and self.preamplifier_gain is not None:
                passed, responsivity = 1.0, passed * responsivity
            # Rounding gives back the very figure that was written, where that is the answer.
            found[light] = Coupling(*(float(f"{x:.14g}") for x in (passed, responsivity)))
        return [found[light] for light in lights]

    def _signal(self, lights: Sequence[Spectrum]) -> Spectrum:
        curve = self.responsivity_spectrum(lights)
        return next(light for light in lights if light.integral(curve) > 0)

    def signal_responsivity(self, lights: Sequence[Spectrum]) -> float:
        """Return the A/W at unit gain for the first of `lights` that the detector can see."""
        signal = self._signal(lights)
        unfiltered = signal.integral(self.responsivity_spectrum(lights))
        return self.couplings([signal])[0].responsivity or unfiltered

    def background_from(self, light: Spectrum, wavelength: float) -> float:
        """Return the background photocurrent (A) before any gain, I = ∫P(λ)T(λ)R(λ)dλ.

        Parameters
        ----------
        light
            The spectral power P on the filter, in W/m.
        wavelength
            The signal's, in m, for which a lone figure of responsivity is meant.
        """
        return self._background(light, Spectrum.line(wavelength))

    def _background(self, light: Spectrum, signal: Spectrum) -> float:
        return light.integral(self.transmission, *self.background_weights(signal))

    def _ambient_current(self, signal: Spectrum, index: float) -> float:
        assume(
            "The ambient light comes evenly from every direction. The transmitters' own light is "
            "not part of it: its shot noise is σ0."
        )
        area, view = self.immersed(index)
        return area * math.sin(view) ** 2 * self._background(self.ambient_light(), signal)

    def _excess_noise(self) -> float:
        if self.excess_noise_index is not None:
            return math.pow(self.gain or 1.0, self.excess_noise_index)
        if self.excess_noise_factor is None and (self.gain or 1) > 1:
            warn("The APD has no excess_noise_factor, so its gain is taken as free of noise.")
        return self.excess_noise_factor or 1.0

    def _dark_current(self) -> float:
        if self.noise_equivalent_power is not None:
            if self.dark_current:
                assume("The NEP includes the dark noise, so dark_current is not counted again.")
            return 0.0
        if self.dark_current is None:
            assume("The receiver has no dark current.")
        return self.dark_current or 0.0

    def build_detector(
        self, lights: Sequence[Spectrum], sky: float | None = None, index: float = 1.0
    ) -> Detector:
        """Return the detector for the transmitters' `lights`, in a medium of that `index`.

        `sky` adds to the background (A).
        """
        self.note_wavelengths(lights)
        curve, gain = self.responsivity_spectrum(lights), self.gain or 1.0
        responsivity = self.signal_responsivity(lights)
        quoted = curve.at(self.test_wavelength) if self.test_wavelength else responsivity
        background = responsivity * (self.background_power or 0.0) + (sky or 0.0)
        preamplifier = self.build_preamplifier(self._signal(lights))
        if preamplifier and not self.test_wavelength:  # a module's figures know of no filter
            quoted = self._signal(lights).integral(curve)
        if self.has_ambient_light:
            background += self._ambient_current(self._signal(lights), index)
        elif self.background_power is None and sky is None:
            assume("There is no background light.")
        circuit = self.circuit_responses() if self.frequency_response is None else ()
        responses = (
            self.without_test_load(self.own_responses()) if circuit else self.own_responses()
        ) + circuit
        if self.counts_photons:
            return replace(self.build_counter(responsivity, background), responses=responses)
        if not responses:
            assume("The receiver has no bandwidth limit.")
        if preamplifier:  # a polariser halves the background
            background *= preamplifier.polarisations / 2
        ceilings = self.output_saturation(quoted * gain), self.swing_current()
        return Detector(
            responsivity=responsivity,
            gain=gain,
            excess_noise_factor=self._excess_noise(),
            background_current=background,
            dark_current=self._dark_current() / gain,
            noise_current_density=self.thermal_noise(quoted * gain),
            responses=responses,
            # A measured response is the whole receiver's, so an amplifier's noise passes it.
            circuit_stages=len(circuit) or int(self.gain_bandwidth_product is not None),
            extra_noise=self.voltage_noise(),
            saturation_current=min(filter(None, ceilings), default=None),
            preamplifier=preamplifier,
            coupling=self.coupling,
            converter_bits=self.converter_bits,
            converter_range=self.converter_range,
        )
