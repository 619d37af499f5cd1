"""A discrete multitone (DMT) signal of unit variance: subcarriers, and the bits on each."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from owcsim.arrays import Bits, Complexes, Floats
from owcsim.modems.clipping import Clipped, HalfGaussianSum, clip_gaussian, clip_half_gaussian
from owcsim.modems.loading import MAX_BITS, Loading
from owcsim.modems.subcarriers import Laco, PamDmt, SubcarrierMap

_SAMPLES = 2**17  # from which the mean is set: enough for 0.1 %


@dataclass(frozen=True, eq=False)
class Multitone:
    """A subcarrier `mapping` with its bit `loading`. Before clipping at zero, its variance is 1."""

    mapping: SubcarrierMap
    loading: Loading

    @classmethod
    def of(
        cls, mapping: SubcarrierMap, order: int, response: Floats | None = None, unused: int = 0
    ) -> Self:
        """Return log2(`order`) bits on each subcarrier, but for the lowest that are `unused`.

        With the link's power `response` on subcarriers 1 to N/2 − 1, the same bits in all are
        moved to where they cost least.
        """
        bits, single = order.bit_length() - 1, isinstance(mapping, PamDmt)
        most = MAX_BITS * (1 if single else 2)
        if order.bit_count() != 1 or not 1 <= bits <= most:
            raise ValueError(f"order must be a power of two from 2 to {2**most}, not {order}")
        widths = np.full(mapping.axes.size, bits) if single else (bits + 1 - mapping.axes % 2) // 2
        widths = widths * (used := mapping.carriers > unused)
        if response is None:
            return cls(mapping, Loading.even(widths))
        noise = 1 / np.maximum(response[mapping.carriers - 1] * used, 1e-30)
        return cls(mapping, Loading.greedy(noise, int(widths.sum())))

    @cached_property
    def steps(self) -> Floats:
        """The amplitude of a point at 1, on each axis."""
        return self.loading.steps / math.sqrt(2 * self.loading.energies.sum())

    def spectrum(self, points: Floats, scale: float = 1.0) -> Complexes:
        points = points * (scale * self.steps)
        if self.mapping.axes.size == self.mapping.subcarriers - 2:
            return points.view(complex)
        axes = np.zeros((len(points), self.mapping.subcarriers - 2))
        axes[:, self.mapping.axes] = points
        return axes.view(complex)

    def signal(self, bits: Bits, scale: float = 1.0) -> Floats:
        return self.mapping.signal(self.spectrum(self.loading.to_points(bits), scale))

    def random_bits(self, rng: np.random.Generator, words: int) -> Bits:
        return rng.integers(0, 2, words * self.loading.bits, dtype=np.uint8)

    @cached_property
    def sample(self) -> Floats:
        """A fixed stretch of the signal, which is not Gaussian where few subcarriers are lit."""
        mapping = self.mapping
        words = _SAMPLES // mapping.subcarriers // (1 if mapping.unipolar else 4)
        points = self.loading.to_points(self.random_bits(np.random.default_rng(0), words))
        spectrum = self.spectrum(points)
        spectrum /= math.sqrt(2 * (spectrum.view(float) ** 2).sum() / words)
        signal = mapping.stream(mapping.signal(spectrum))
        return signal if mapping.unipolar else np.concatenate([signal, -signal])

    def mean(self, bias: float, deviation: float, peak: float) -> float:
        """Return the mean of `bias` + `deviation`·signal, clipped to [0, `peak`]."""
        kept = self.sample.clip(-bias / deviation, (peak - bias) / deviation)
        return bias + deviation * float(kept.mean())

    def clipped(self, bias: float, deviation: float, peak: float) -> Clipped:
        """Return Bussgang's gain, and the distortion as if it were white noise at the receiver."""
        if not self.mapping.unipolar:
            return clip_gaussian(bias, deviation, peak)
        if not isinstance(self.mapping, Laco):
            return clip_half_gaussian(bias, deviation, peak)
        return self._layers.clipped(bias, deviation, peak)

    @cached_property
    def _layers(self) -> HalfGaussianSum:
        assert isinstance(self.mapping, Laco)
        energies = np.bincount(self.mapping.layer_of_axes, self.loading.energies)
        return HalfGaussianSum(np.sqrt(energies[energies > 0] / energies.sum()))
