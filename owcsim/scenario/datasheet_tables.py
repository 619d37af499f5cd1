"""The curves that files hold, as the device models take them."""

import math

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.devices import HighPass
from owcsim.devices.detector import ideal_responsivity
from owcsim.devices.measured_response import MeasuredResponse
from owcsim.devices.spectrum import Spectrum
from owcsim.io import FrequencyResponse, SpectralCurve
from owcsim.phrasing import si


def as_spectrum(curve: SpectralCurve) -> Spectrum:
    """Return `curve`, with a quantum efficiency turned into a responsivity."""
    if curve.quantity != "efficiency":
        return Spectrum(curve.wavelengths, curve.values)
    low, high = curve.wavelengths[[0, -1]]
    fine = np.union1d(curve.wavelengths, np.linspace(low, high, 200))
    values = np.interp(fine, curve.wavelengths, curve.values)
    return Spectrum(fine, values * fine * ideal_responsivity(1.0))


def as_one_watt(curve: SpectralCurve) -> Spectrum:
    """Return an emission spectrum, in 1/m, with an integral of 1."""
    light = as_spectrum(curve)
    return light.scaled(1 / light.total)


def as_responsivity(table: SpectralCurve) -> Spectrum:
    """Return the spectral responsivity (A/W), which may not exceed qλ/(hc)."""
    curve = as_spectrum(table)
    if (over := curve.values > curve.wavelengths * ideal_responsivity(1.0) * (1 + 2e-9)).any():
        raise ValueError(
            f"is above one electron a photon at {si(curve.wavelengths[over][0], 'm', 4)}. "
            "If it is quoted at a gain, divide it by that gain"
        )
    return curve


def _passband_start(table: FrequencyResponse) -> int:
    """Return the first row above any low cut-off: a steep rise at the start, to a level band."""
    x, level = np.log2(table.frequencies), 20 * np.log10(table.magnitudes)
    rise, band = level.max(), np.flatnonzero(level > level.max() - 0.5)
    is_steep = np.interp(x[0] + 1, x, level) > min(0.3 * rise, 4)
    if rise > 0.5 and is_steep and x[band[-1]] - x[band[0]] > 1.5:
        return int(np.argmax(level > rise - 0.1))
    return 0


def _fitted_coupling(frequencies: Floats, magnitudes: Floats) -> HighPass:
    """Return the Butterworth high-pass that best levels these rows, in dB."""

    def roughness(coupling: HighPass) -> float:
        return float(np.log(magnitudes / np.abs(coupling.frequency_response(frequencies))).var())

    def best(order: int) -> HighPass:
        bounds = math.log(frequencies[0] / 10), math.log(frequencies[-1])
        found = scipy.optimize.minimize_scalar(
            lambda x: roughness(HighPass(math.exp(x), order)), bounds=bounds
        )
        return HighPass(float(f"{math.exp(found.x):.4g}"), order)

    return min(map(best, range(1, 5)), key=lambda each: roughness(each) * 1.5**each.order)


def as_response(table: FrequencyResponse) -> MeasuredResponse:
    """Return a device's measured |H(f)|, against frequency in Hz, and any fall towards DC apart."""
    start = min(_passband_start(table), table.frequencies.size - 2)
    frequencies, magnitudes, coupling = table.frequencies, table.magnitudes, None
    if start:
        coupling = _fitted_coupling(frequencies[: start + 1], magnitudes[: start + 1])
        frequencies = frequencies[start:]
        magnitudes = magnitudes[start:] / np.abs(coupling.frequency_response(frequencies))
        magnitudes = magnitudes / magnitudes[0]
    return MeasuredResponse(tuple(frequencies.tolist()), tuple(magnitudes.tolist()), coupling)
