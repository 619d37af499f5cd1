"""The keys of [[receiver]] for its spectral responsivity."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from owcsim.devices.detector import ideal_responsivity
from owcsim.devices.spectrum import Spectrum, flat_spectrum
from owcsim.notes import assume, warn
from owcsim.scenario.datasheet_tables import as_responsivity, as_spectrum
from owcsim.scenario.keys.emission_spectrum import WAVELENGTH
from owcsim.scenario.keys.photon_counter import CounterKeys
from owcsim.scenario.keys.transmitter import TransmitterKeys
from owcsim.scenario.parsing.data_files import DataFile, Loaded
from owcsim.scenario.parsing.kinds import ListOf, positive
from owcsim.scenario.parsing.table import Fault, Faults

RESPONSIVITY_KEYS = ("responsivity", "quantum_efficiency", "detection_efficiency")
"""The keys that give the response at one wavelength."""

_MATERIALS = {"silicon": (300e-9, 1100e-9), "InGaAs": (900e-9, 1700e-9)}
_NEARBY = 0.05  # the change of wavelength over which a quantum efficiency may be taken as constant


def nanometres(wavelength: float) -> str:
    return f"{wavelength * 1e9:.4g} nm"


def _material_range(wavelength: float) -> tuple[float, float]:
    """Return the range of the usual material for `wavelength`, or else 20 % on either side."""
    ranges = (ends for ends in _MATERIALS.values() if ends[0] <= wavelength <= ends[1])
    return next(ranges, (0.8 * wavelength, 1.2 * wavelength))


class ResponsivityKeys(CounterKeys):
    responsivity: Annotated[float | None, positive("A/W", "0.6 A/W")] = None
    """Current for each watt at unit gain: at `test_wavelength`, or else of the light sent."""
    quantum_efficiency: Annotated[float | None, positive("", "0.8", most="1")] = None
    """Electrons for each photon at unit gain, in place of `responsivity`."""
    test_wavelength: Annotated[float | None, WAVELENGTH] = None
    """Where the responsivity, the efficiency, the NEP and the saturation power are quoted."""
    responsivity_curve: Annotated[
        Loaded[Spectrum] | None,
        DataFile(
            "a table of wavelength and responsivity or efficiency", "responsivity", as_responsivity
        ),
    ] = None
    """A measured curve at unit gain, in place of `responsivity`. It is zero beyond its ends."""
    relative_sensitivity: Annotated[
        Loaded[Spectrum] | None,
        DataFile(
            "a table of wavelength and relative sensitivity", "relative_sensitivity", as_spectrum
        ),
    ] = None
    """The responsivity's shape on any scale, laid through the responsivity or efficiency."""
    spectral_range: Annotated[tuple[float, float] | None, ListOf(WAVELENGTH, 2)] = None
    """The shortest and longest wavelength detected, where there is no curve."""

    def check_sensitivity(self) -> Faults:
        if self.counts_photons:
            reason = "is not for a photon counter, which has detection_efficiency"
            yield from self.forbid("quantum_efficiency", "responsivity_curve", reason=reason)
        else:
            yield from self.need("responsivity", "quantum_efficiency", "responsivity_curve")

    def check_spectral_range(self) -> Faults:
        low, high = self.spectral_range or (0.0, math.inf)
        if low >= high:
            yield Fault("spectral_range", "does not rise. Write the shorter wavelength first")
        elif self.test_wavelength is not None:
            curve = self.responsivity_curve or self.relative_sensitivity
            if curve.value.at(self.test_wavelength) == 0 if curve else False:
                yield Fault("test_wavelength", "is where the detector's curve is zero. Mend either")
            elif not low <= self.test_wavelength <= high:
                yield Fault("test_wavelength", "is outside spectral_range. Mend either")

    def check_responsivity(self, transmitter: Sequence[TransmitterKeys]) -> Faults:
        if self.responsivity is None:
            return
        wavelength = self.test_wavelength or min(
            (t.centre_wavelength for t in transmitter if t.has_spectrum), default=math.inf
        )
        ideal = ideal_responsivity(wavelength)
        if self.responsivity > ideal:
            gain = self.gain or 10 ** math.ceil(math.log10(self.responsivity / ideal))
            remedy = "Give the responsivity at that wavelength"
            if self.responsivity > 3 * ideal >= 3 * self.responsivity / gain:
                remedy = (
                    f"If the datasheet quotes it at gain {gain:g}, write "
                    f'responsivity = "{self.responsivity / gain:.3g} A/W" and gain = {gain:g}'
                )
            yield Fault(
                "responsivity",
                f"is more than one electron a photon at {nanometres(wavelength)} "
                f"({ideal:.2f} A/W). {remedy}",
            )

    def check_signal_is_seen(self, transmitter: Sequence[TransmitterKeys]) -> Faults:
        lights = [t.light for t in transmitter if t.has_spectrum]
        faulty = (*self.check_sensitivity(), *self.check_spectral_range())
        if faulty or not lights or not (self.responsivity_curve or self._quoted_responsivity(1.0)):
            return
        shape = self._shape()
        if max(light.integral(shape) for light in lights) <= 1e-9 * shape.values.max():
            keys = ("responsivity_curve", "relative_sensitivity", "spectral_range")
            low, high = map(nanometres, shape.wavelengths[[0, -1]])
            yield Fault(
                self.given(*keys) or "test_wavelength",
                f"describes a detector for {low} to {high}, which does not see the transmitter's "
                f"{nanometres(lights[0].centroid())}. Choose another, or give its spectral_range",
            )
        elif self.relative_sensitivity and not any(self.check_responsivity(transmitter)):
            curve = self.responsivity_spectrum(lights)
            efficiency = curve.values / (curve.wavelengths * ideal_responsivity(1.0))
            if efficiency.max() > 1.05:
                at = nanometres(curve.wavelengths[efficiency.argmax()])
                yield Fault(
                    "relative_sensitivity",
                    f"makes {efficiency.max():.3g} electrons a photon at {at}. Check the curve, "
                    "the responsivity and test_wavelength",
                )

    def _quoted_responsivity(self, wavelength: float) -> float:
        """Return the quoted figure in A/W, if it were quoted at `wavelength`."""
        efficiency = self.quantum_efficiency or self.detection_efficiency or 0.0
        return self.responsivity or efficiency * ideal_responsivity(wavelength)

    @property
    def _is_flat(self) -> bool:
        """Whether one figure in A/W stands for every wavelength."""
        shaped = self.test_wavelength or self.relative_sensitivity
        return self.responsivity is not None and not shaped

    def _shape(self) -> Spectrum:
        if curve := self.responsivity_curve or self.relative_sensitivity:
            return curve.value
        usual = _material_range(self.test_wavelength) if self.test_wavelength else None
        ends = np.array(self.spectral_range or usual or flat_spectrum(1.0).wavelengths)
        return Spectrum(ends, np.ones(2) if self._is_flat else ends / ends[1])

    def responsivity_spectrum(self, lights: Sequence[Spectrum]) -> Spectrum:
        """Return the spectral responsivity R(λ), in A/W at unit gain.

        A quantum efficiency or a PDE η gives R = ηqλ/(hc). A figure quoted at `test_wavelength` is
        carried to others along `relative_sensitivity`, or else at constant η.

        Parameters
        ----------
        lights
            The transmitters' spectra. With no `test_wavelength`, the figure holds for the first
            that the detector sees.

        See Also
        --------
        owcsim.devices.detector.ideal_responsivity
        """
        shape = self._shape()
        if self.responsivity_curve is not None:
            return shape
        if self._is_flat:
            return shape.scaled(self._quoted_responsivity(0.0))
        quoted = Spectrum.line(self.test_wavelength) if self.test_wavelength else None
        light = quoted or next(light for light in lights if light.integral(shape) > 0)
        if self.relative_sensitivity is None and quoted is None:  # one efficiency for all light
            return Spectrum(shape.wavelengths, shape.wavelengths * self._quoted_responsivity(1.0))
        return shape.scaled(self._quoted_responsivity(light.centroid()) / light.integral(shape))

    def background_weights(self, signal: Spectrum) -> tuple[Spectrum, ...]:
        """Return the factors of the responsivity to steady light, whose spectrum is far wider."""
        curve = self.responsivity_spectrum([signal])
        if self.responsivity_curve or self.relative_sensitivity:
            return (curve,)
        ends = self.spectral_range or _material_range(self.test_wavelength or signal.centroid())
        kept = "responsivity" if self._is_flat else "quantum efficiency"
        low, high = map(nanometres, ends)
        assume(f"For background light, the detector keeps its {kept} from {low} to {high}.")
        if not self._is_flat:
            return curve, Spectrum.band(*ends)
        most = self._quoted_responsivity(0.0)
        knots = np.unique(np.clip([*ends, most / ideal_responsivity(1.0)], *ends))
        return (Spectrum(knots, np.minimum(knots * ideal_responsivity(1.0), most)),)

    def note_wavelengths(self, lights: Sequence[Spectrum]) -> None:
        """Say where the quoted figure is used at other wavelengths than its own."""
        centres = [light.centroid() for light in lights]
        if self.responsivity_curve is not None:
            return
        if (test := self.test_wavelength) is None:
            if max(centres) > (1 + _NEARBY) * min(centres):
                low, high = nanometres(min(centres)), nanometres(max(centres))
                assume(
                    "The detector's figure is for the first transmitter's light."
                    if self.relative_sensitivity
                    else f"The detector's one figure holds for transmitters from {low} to {high}."
                )
            return
        if self.relative_sensitivity is not None:
            return
        nearby = Spectrum.band((1 - _NEARBY) * test, (1 + _NEARBY) * test)
        for light, centre in zip(lights, centres, strict=True):
            note = (
                f"The detector's figure is quoted at {nanometres(test)}, and is carried to the "
                f"light around {nanometres(centre)} at constant quantum efficiency."
            )
            if light.integral(nearby) < 0.75:
                warn(f"{note} That can be far out. Give the figure for that light, or a curve.")
            elif not math.isclose(centre, test, rel_tol=1e-6):
                assume(note)
