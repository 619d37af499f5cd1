"""Random phase screens, and what they do to a field.

A screen is a periodic part, made by the fast Fourier transform (FFT), and a few sinusoids for the
eddies that are larger than the grid. Those carry most of the tilt, which makes a beam wander.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from owcsim.arrays import Complexes, Floats
from owcsim.compiled import compiled
from owcsim.propagation.quadrature import legendre_rule
from owcsim.propagation.turbulent_beam import Eddies

_CROSSOVER = 1.2  # of the grid's lowest frequency: about where the sinusoids hand over
_RINGS, _DIRECTIONS = 7, 3
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Screen(NamedTuple):
    """Two independent screens, in turns: the periodic parts, and the sinusoids' amplitudes."""

    periodic: np.ndarray
    amplitudes: Complexes


def _large_share(frequency: Floats, crossover: float) -> Floats:
    ratio = (frequency / crossover) ** 2
    return np.asarray((1 + ratio) * np.exp(-ratio))


@compiled
def _add(total: np.ndarray, first: np.ndarray, second: np.ndarray, a: float, b: float) -> None:
    for x in range(total.size):
        total[x] += a * first[x] + b * second[x]


@compiled
def _refract(
    field: np.ndarray,
    periodic: np.ndarray,
    mix: np.ndarray,
    shift: tuple[int, int],
    large: np.ndarray,
    window: np.ndarray,
) -> None:
    """Multiply `field`, as pairs of floats, by the window and by exp(2πi·phase).

    The phase is `periodic`, mixed and rolled, plus `large`, which is overwritten.
    """
    size, one = window.size, np.float32(1)
    split, cosines, sines = size - shift[1], np.empty_like(window), np.empty_like(window)
    for y in range(size):
        first, second = periodic[0, (y + shift[0]) % size], periodic[1, (y + shift[0]) % size]
        phase, line, edge = large[y], field[y], window[y]
        _add(phase[:split], first[shift[1] :], second[shift[1] :], mix[0], mix[1])
        _add(phase[split:], first[: shift[1]], second[: shift[1]], mix[0], mix[1])
        for x in range(size):
            # Taylor's series of half the angle, since a call of sin would not be vectorised.
            t = np.float32(math.pi) * (phase[x] - np.rint(phase[x]))
            u = t * t
            s = np.float32(1 / 120) - u * (np.float32(1 / 5040) - u * np.float32(1 / 362880))
            s = t * (one - u * (np.float32(1 / 6) - u * s))
            c = np.float32(1 / 720) - u * (np.float32(1 / 40320) - u * np.float32(1 / 3628800))
            c = one - u * (np.float32(1 / 2) - u * (np.float32(1 / 24) - u * c))
            weight = edge * window[x]
            cosines[x], sines[x] = weight * (c * c - s * s), weight * (s + s) * c
        for x in range(size):
            real, imaginary = line[2 * x], line[2 * x + 1]
            line[2 * x] = real * cosines[x] - imaginary * sines[x]
            line[2 * x + 1] = real * sines[x] + imaginary * cosines[x]


class Layer:
    """The phase screens of one slab, of spectrum 2π·k²·Φₙ(κ)·Δz.

    Parameters
    ----------
    eddies, strength
        The spectrum's shape, and k²·∫Cn² dz over the slab, in m^(−5/3).
    size, pixel
        The pixels on each side, and their width in m.
    large_eddies
        Whether to add those beyond the grid. The screen is periodic without them.
    index
        The slab's number, which turns its sinusoids away from those of the others.
    """

    def __init__(
        self,
        eddies: Eddies,
        strength: float,
        size: int,
        pixel: float,
        large_eddies: bool,
        index: int = 0,
    ) -> None:
        step, self.pixel = 2 * math.pi / (size * pixel), pixel
        axis = step * scipy.fft.fftfreq(size, 1 / size)
        radial, density = np.hypot(axis, axis[:, None]), strength / (2 * math.pi)
        radial[0, 0] = step
        variances = density * eddies.spectrum(radial) * step**2
        variances *= 1 - large_eddies * _large_share(radial, _CROSSOVER * step)
        variances[0, 0] = 0
        self._deviations = np.sqrt(variances).astype(np.float32)

        # Tilt is spread evenly over κ^(1/3), so a rule in that variable reaches down to κ = 0.
        nodes, weights = legendre_rule(_RINGS)
        roots, top = (nodes + 1) / 2, 2.8 * _CROSSOVER * step
        rings, widths = top * roots**3, 1.5 * top * roots**2 * weights
        variances = density * eddies.spectrum(rings) * 2 * math.pi * rings * widths / _DIRECTIONS
        variances *= _large_share(rings, _CROSSOVER * step)
        turns = _GOLDEN_ANGLE * (index * _RINGS + np.arange(_RINGS))
        angles = np.add.outer(turns, math.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
        kept = slice(None if large_eddies else 0)
        self._amplitudes = np.repeat(np.sqrt(variances), _DIRECTIONS)[kept]
        self._waves = (rings[:, None] * np.exp(1j * angles)).ravel()[kept]
        places = pixel * (np.arange(size) - size // 2)
        # With X = exp(iax) − 1, a wave less its piston is X·(Y + 1) + Y, which keeps its digits
        # however long the wave. The real part of their sum is one product of real matrices.
        down = np.expm1(1j * np.outer(places, self._waves.imag))
        across = np.expm1(-1j * np.outer(places, self._waves.real))
        self._down = down.astype(np.complex64)
        self._across = np.c_[across, np.ones(size)].astype(np.complex64).view(np.float32).T.copy()

    def draw(self, rng: np.random.Generator) -> Screen:
        """Return two independent screens."""
        size = len(self._deviations)
        white = rng.standard_normal((size, 2 * size), np.float32).view(np.complex64)
        white *= self._deviations
        both = scipy.fft.fft2(white, overwrite_x=True)
        return self.renewed(Screen(np.stack([both.real, both.imag]), np.zeros(0, complex)), rng)

    def renewed(self, screen: Screen, rng: np.random.Generator) -> Screen:
        """Return `screen` with other large eddies."""
        normal = rng.standard_normal((2, 2 * self._waves.size)).view(complex)
        return Screen(screen.periodic, normal * self._amplitudes)

    def _moved(self, travel: Floats) -> Complexes:
        return np.asarray(np.exp(1j * (self._waves.conj() * complex(*travel)).real))

    def flow(self, old: Screen, new: Screen) -> Callable[[float, Floats], Screen]:
        """Return the screen between the first of `old` and of `new`, at any angle and travel.

        Those are as for `refract`, but the travel is not rounded to whole pixels.
        """
        spectra, size = scipy.fft.rfft2([old.periodic[0], new.periodic[0]]), len(self._deviations)
        frequencies = 2j * np.pi * scipy.fft.fftfreq(size, self.pixel)

        def screen(angle: float, travel: Floats) -> Screen:
            a, b = math.cos(angle), math.sin(angle)
            across, down = np.exp(np.outer(travel, frequencies)).astype(np.complex64)
            ramp = down[:, None] * across[: size // 2 + 1]
            periodic = scipy.fft.irfft2((a * spectra[0] + b * spectra[1]) * ramp)
            amplitudes = (a * old.amplitudes + b * new.amplitudes) * self._moved(travel)
            return Screen(np.stack([periodic, periodic]), amplitudes)

        return screen

    def refract(
        self, field: np.ndarray, screen: Screen, angle: float, travel: Floats, window: np.ndarray
    ) -> None:
        """Pass `field` through cos(`angle`) of the first screen and sin(`angle`) of the second.

        The screen has moved by `travel` (x, y), in m. `window` absorbs at the edges of each axis.
        """
        mix, size = np.array([math.cos(angle), math.sin(angle)]), window.size
        amplitudes = (mix @ screen.amplitudes * self._moved(travel)).astype(np.complex64)
        rows = np.empty((size, amplitudes.size + 1), np.complex64)
        rows[:, :-1], rows[:, -1] = self._down * amplitudes + amplitudes, self._down @ amplitudes
        large = rows.view(np.float32) @ self._across
        x, y = (round(each / self.pixel) % size for each in travel.tolist())
        floats = field.view(np.float32)
        _refract(floats, screen.periodic, mix.astype(np.float32), (y, x), large, window)
