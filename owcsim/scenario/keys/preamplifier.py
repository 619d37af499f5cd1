"""The keys of [[receiver]] for an optical amplifier ahead of the photodiode."""

import math
from typing import Annotated

from scipy.constants import speed_of_light

from owcsim.decibels import from_db, to_db
from owcsim.devices import Preamplifier
from owcsim.devices.preamplifier import least_noise_figure
from owcsim.devices.spectrum import Spectrum
from owcsim.notes import assume
from owcsim.scenario.keys.optical_filter import FilterKeys
from owcsim.scenario.parsing.kinds import Count, Quantity, positive
from owcsim.scenario.parsing.table import Fault, Faults


class PreamplifierKeys(FilterKeys):
    preamplifier_gain: Annotated[
        float | None, Quantity("dB", "30 dB", least="1 dB", most="80 dB")
    ] = None
    """The gain of an optical amplifier, such as an EDFA, ahead of the filter and the photodiode."""
    preamplifier_noise_figure: Annotated[float | None, positive("dB", "5 dB", most="40 dB")] = None
    """The optical amplifier's noise figure. At a high gain it is 3 dB or more."""
    polarisations: Annotated[int | None, Count(1, 2)] = None
    """The polarisations of its ASE that reach the photodiode: 1 behind a polariser, and 2 if
    absent."""

    def check_preamplifier(self) -> Faults:
        if self.preamplifier_gain is None:
            if self.preamplifier_noise_figure is not None:
                yield from self.need("preamplifier_gain", reason="its noise figure is given")
            yield from self.idle("polarisations", reason="there is no preamplifier_gain")
            return
        yield from self.need("preamplifier_noise_figure", reason="a preamplifier needs it")
        if self.filter_wavelength is None:
            yield from self.need(
                "filter_width", "filter_curve", reason="a preamplifier's noise grows with it"
            )
        gain, figure = from_db(self.preamplifier_gain), self.preamplifier_noise_figure
        if figure is not None and from_db(figure) < least_noise_figure(gain):
            limit = f"{to_db(2 - 1 / gain):.2g} dB"
            yield Fault("preamplifier_noise_figure", f"is below the quantum limit of {limit}")

    @property
    def mode_area(self) -> float:
        """λ²/π, the detector (m²) that has the étendue of an amplifier's single-mode fibre."""
        if self.preamplifier_gain is None or not self.given("filter_width", "filter_curve"):
            return math.inf
        return self.transmission.centroid() ** 2 / math.pi

    def build_preamplifier(self, signal: Spectrum) -> Preamplifier | None:
        """Return the amplifier, if there is one.

        Its noise bandwidth is Bo = ∫T²dν/T_s², where the filter passes T_s of the `signal`. That
        gives the ASE–ASE beat its variance, whatever the filter's shape.
        """
        if self.preamplifier_gain is None or self.preamplifier_noise_figure is None:
            return None
        assume(
            "All collected light enters the preamplifier's single-mode fibre. Count the coupling's "
            "loss, which turbulence raises, in the path or in the noise figure."
        )
        passband = self.transmission
        passed = signal.integral(passband) or passband.values.max()
        hertz = passband.integral(passband) * speed_of_light / passband.centroid(passband) ** 2
        return Preamplifier(
            from_db(self.preamplifier_gain),
            from_db(self.preamplifier_noise_figure),
            signal.centroid(),
            hertz / passed**2,
            polarisations=self.polarisations or 2,
        )
