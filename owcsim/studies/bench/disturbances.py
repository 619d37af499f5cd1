"""What a steady channel leaves unexplained, and yet is not noise."""

import numpy as np
from scipy.fft import irfft, rfft

from owcsim.arrays import Floats

_BLOCK = 256  # symbols, over which the gain counts as steady
_BINS = 128  # of the spectrum, over which the noise counts as white
_LINE = 25  # times the median, which a bin of noise exceeds with a chance of 2⁻²⁵


def _slow_multiple(left: Floats, model: Floats) -> Floats:
    """Return the part of the residual `left` that is `model` times a gain which changes slowly.

    It is zero unless the gains of the blocks scatter twice as much as those of their halves about
    them.
    """
    if (count := left.size // _BLOCK) < 16:
        return np.zeros(left.size)
    errors, signal = (x[: count * _BLOCK].reshape(2 * count, -1) for x in (left, model))
    centred = signal - signal.mean(axis=1, keepdims=True)
    products = (errors * centred).sum(axis=1).reshape(count, 2)
    energies = (centred**2).sum(axis=1).reshape(count, 2) + 1e-3 * _BLOCK * model.var()
    halves = products / np.sqrt(energies)
    together, apart = (float(np.mean((halves[:, 0] + x * halves[:, 1]) ** 2)) for x in (1, -1))
    if together <= apart * max(2, np.exp(10 / np.sqrt(count))):
        return np.zeros(left.size)
    return _joined(products.sum(axis=1) / energies.sum(axis=1), left.size) * model


def _joined(blocks: Floats, size: int) -> Floats:
    """Return `size` values on the straight lines between those at the blocks' centres."""
    return np.asarray(
        np.interp(np.arange(size), (np.arange(blocks.size) + 0.5) * _BLOCK - 0.5, blocks)
    )


def fading(left: Floats, model: Floats) -> Floats:
    """Return the part of the residual `left` that a slow change of the `model`'s gain explains.

    The level moves with the gain, so it is taken too.
    """
    if not (changes := _slow_multiple(left, model)).any():
        return changes
    blocks = (left - changes)[: left.size // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    return changes + _joined(blocks.mean(axis=1), left.size)


def mistiming(left: Floats, model: Floats) -> Floats:
    """Return the part that the recovered clock's slow errors explain: each times the slope."""
    spectrum = rfft(model)
    return _slow_multiple(
        left, irfft(1j * np.linspace(0, np.pi, spectrum.size) * spectrum, model.size)
    )


def interference(left: Floats) -> Floats:
    """Return the lines that stand out of the residual's spectrum, such as hum or a radio's tone."""
    spectrum = rfft(left)
    powers = np.abs(spectrum) ** 2
    parts = np.array_split(powers, max(powers.size // _BINS, 1))
    floor = np.concatenate([np.full(part.size, np.median(part)) for part in parts])
    # A strong line's skirts would raise the floor round it.
    lines = powers > _LINE * floor
    near = np.convolve(lines, np.ones(_BINS + 1), "same")[: lines.size] > 0
    lines |= near & (powers > _LINE / 3 * np.minimum(floor, np.median(powers)))
    return np.asarray(irfft(spectrum * lines, left.size))
