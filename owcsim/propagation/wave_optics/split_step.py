"""The split-step method: diffraction by the angular spectrum, between thin phase screens.

On a grid whose pixel δ grows linearly, a step of Δz multiplies the spectrum by
exp(−iκ²·Δz/(2k·δ₁·δ₂)), with κ in radians a pixel.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.compiled import compiled
from owcsim.propagation.laser_beam import Aperture
from owcsim.propagation.turbulent_beam import TurbulentBeam
from owcsim.propagation.wave_optics.grid import CLEAR, Grid
from owcsim.propagation.wave_optics.screens import Layer, Screen

_EDGE_OF_BAND = 0.8  # of the Nyquist frequency


class Arrival(NamedTuple):
    """The light in the receiver's plane."""

    irradiance: np.ndarray
    """[y, x]: each pixel's share of the light that left, or on a patch its irradiance over 1."""
    spectrum: np.ndarray
    """Its real FFT, over twice the field's band so that none of it is aliased."""


@compiled
def _diffract(spectrum: np.ndarray, phases: np.ndarray) -> None:
    """Multiply `spectrum` by the outer product of `phases` with itself, all as pairs of floats."""
    for y in range(spectrum.shape[0]):
        line, a, b = spectrum[y], phases[2 * y], phases[2 * y + 1]
        for x in range(spectrum.shape[0]):
            c, d = phases[2 * x], phases[2 * x + 1]
            cosine, sine = a * c - b * d, a * d + b * c
            real, imaginary = line[2 * x], line[2 * x + 1]
            line[2 * x] = real * cosine - imaginary * sine
            line[2 * x + 1] = real * sine + imaginary * cosine


def _step(field: np.ndarray, phases: np.ndarray) -> np.ndarray:
    spectrum = scipy.fft.fft2(field, overwrite_x=True)
    _diffract(spectrum.view(np.float32), phases.view(np.float32))
    return np.asarray(scipy.fft.ifft2(spectrum, overwrite_x=True))


def _doubled(spectrum: np.ndarray, axis: int) -> np.ndarray:
    """Return the inverse FFT along `axis`, at twice as many points."""
    low, high = np.split(spectrum, 2, axis)
    padded = np.concatenate([low, np.zeros_like(spectrum), high], axis)
    return np.asarray(scipy.fft.ifft(padded, axis=axis, overwrite_x=True))


class SplitStep:
    """The propagation of a `path`'s beam on a `grid`, in single precision.

    References
    ----------
    Schmidt, Numerical Simulation of Optical Wave Propagation, SPIE, 2010, for the method.
    """

    def __init__(self, path: TurbulentBeam, grid: Grid) -> None:
        self.path, self.grid = path, grid
        k, screens, size = path.beam.wavenumber, grid.screens, grid.size
        self.layers = [
            Layer(path.eddies, k**2 * strength, size, pixel, grid.whole_beam, index)
            for index, (strength, pixel) in enumerate(zip(screens.cn2_ds, grid.pixels, strict=True))
        ]
        self._frequencies = 2 * np.pi * scipy.fft.fftfreq(size)
        self._beats = 4 * np.pi * scipy.fft.fftfreq(2 * size)  # the irradiance's frequencies
        ranges = [screens.distance, *screens.ranges, 0.0]
        planes = [*zip(ranges, [grid.first_pixel, *grid.pixels, grid.last_pixel], strict=True)]
        self._steps = [
            np.exp(-0.5j * self._frequencies**2 * (far - near) / (k * a * b)).astype(np.complex64)
            for (far, a), (near, b) in pairwise(planes[not grid.whole_beam :])
        ]
        self._places = np.arange(size) - size // 2
        beyond = np.maximum(np.abs(self._places) / (size / 2) - CLEAR, 0) / (1 - CLEAR)
        self._window = np.cos(np.pi / 2 * beyond * grid.whole_beam).astype(np.float32)
        self._start = np.ones((size, size), np.complex64)
        if grid.whole_beam:
            self._start = _step(self._launched(), self._steps.pop(0))

    def _launched(self) -> np.ndarray:
        """Return the field that leaves the transmitter, less the curvature of the grid itself."""
        beam, pixel = self.path.beam, self.grid.first_pixel
        radial = pixel * np.hypot(self._places, self._places[:, None])
        amplitude = np.exp(-((radial / (beam.feed_radius or beam.start_radius)) ** 2))
        power = np.sum(amplitude**2) * beam.passed
        if beam.telescope:
            edge, hole = beam.telescope.radius, beam.telescope.radius * beam.telescope.obscuration
            amplitude *= np.clip((edge - radial) / pixel + 0.5, 0, 1)
            amplitude *= np.clip((radial - hole) / pixel + 0.5, 0, 1) if hole else 1
        curvature = (beam.magnification - self.grid.last_pixel / pixel) / beam.distance
        wavefront = np.exp(0.5j * beam.wavenumber * curvature * radial**2)
        return np.asarray(amplitude * wavefront / math.sqrt(power), np.complex64)

    def field(self, screens: Sequence[Screen], angles: Floats, travels: Floats) -> np.ndarray:
        """Return the field at the receiver. The arguments are each layer's, as for `refract`."""
        field = self._start.copy()
        for layer, screen, angle, travel, step in zip(
            self.layers, screens, angles, travels, self._steps, strict=True
        ):
            layer.refract(field, screen, angle, travel, self._window)
            field = _step(field, step)
        return field

    def arrival(self, field: np.ndarray) -> Arrival:
        """Return the light of a `field` at the receiver."""
        finer = _doubled(_doubled(scipy.fft.fft2(2 * field, overwrite_x=True), 0), 1)
        fine = np.square(finer.real) + np.square(finer.imag)
        return Arrival(4 * fine[::2, ::2], scipy.fft.rfft2(fine))

    def aliasing(self, field: np.ndarray) -> float:
        """Return the share of a `field`'s power that is near the grid's highest frequency."""
        power = np.square(np.abs(scipy.fft.fft2(field)))
        inner = np.abs(self._frequencies) < _EDGE_OF_BAND * np.pi
        return float(1 - power[np.ix_(inner, inner)].sum() / power.sum())

    def centroid(self, arrival: Arrival) -> Floats:
        """Return the centroid (x, y) of the light, in m."""
        moments = np.array([arrival.irradiance.sum(axis=axis) @ self._places for axis in (0, 1)])
        return np.asarray(moments / arrival.irradiance.sum() * self.grid.last_pixel)

    def kernel(self, aperture: Aperture) -> np.ndarray:
        """Return what `collected` needs of an `aperture`."""
        size, pixel = self.grid.size, self.grid.last_pixel
        radial = np.hypot(self._beats[:, None], self._beats[: size + 1]) / pixel
        unit = pixel**2 if self.grid.whole_beam else aperture.transfer(np.zeros(1))
        kernel = aperture.transfer(radial) / (unit * size**2)
        kernel[:, 1:-1] *= 2  # for the half that a real FFT leaves out
        return kernel.astype(np.float32)

    def collected(self, arrival: Arrival, kernel: np.ndarray, xs: Floats, ys: Floats) -> Floats:
        """Return the light[y, x] on an aperture centred at each of `xs` and `ys` (m).

        The sum is over frequencies, so the aperture is round however few pixels it spans.
        """
        size, pixel = self.grid.size, self.grid.last_pixel
        down, across = (
            np.exp(1j * np.outer(at / pixel + size // 2, self._beats)).astype(np.complex64)
            for at in (ys, xs)
        )
        sums = down @ (arrival.spectrum * kernel) @ across[:, : size + 1].T
        return np.asarray(sums.real, float)
