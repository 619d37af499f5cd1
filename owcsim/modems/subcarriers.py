"""Where each kind of optical OFDM puts its data, and how it makes a signal that light can carry.

A spectrum holds subcarriers 1 to N/2 − 1 of a transform of size N, with a row for each word. As
real numbers it has N − 2 axes: each subcarrier's in-phase part, and then its quadrature.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owcsim.arrays import Complexes, Floats, Integers


def to_samples(spectrum: Complexes) -> Floats:
    padded = np.empty((len(spectrum), spectrum.shape[1] + 2), complex)
    padded[:, 0], padded[:, 1:-1], padded[:, -1] = 0, spectrum, 0
    return np.fft.irfft(padded, norm="forward")


def to_spectrum(samples: Floats) -> Complexes:
    return np.fft.rfft(samples, norm="forward")[:, 1:-1]


@dataclass(frozen=True)
class SubcarrierMap:
    """Which subcarriers of an OFDM symbol carry data, and how its samples are made non-negative.

    Parameters
    ----------
    subcarriers
        N, the size of the FFT. Hermitian symmetry leaves subcarriers 1 to N/2 − 1 for data.
    prefix
        The length of the cyclic prefix (CP), in samples.
    """

    subcarriers: int = 256
    prefix: int = 0

    unipolar = True
    transforms = 1
    """The FFT blocks in a word."""
    share = 0.5
    """The amplitude that is left on the data's axes once the negative samples are gone."""
    multiple = 2
    """N must be a multiple of this."""

    def __post_init__(self) -> None:
        if self.subcarriers < 8 or self.subcarriers % self.multiple:
            raise ValueError(f"subcarriers must be 8 or more, and a multiple of {self.multiple}")
        if not 0 <= self.prefix <= self.subcarriers:
            raise ValueError("the prefix must be no longer than the transform")

    @cached_property
    def axes(self) -> Integers:
        """The axes that carry data, in rising order."""
        carriers, quadrature = np.divmod(np.arange(self.subcarriers - 2), 2)
        return np.flatnonzero(self._carries(carriers + 1, quadrature))

    @property
    def carriers(self) -> Integers:
        """The subcarrier of each of `axes`."""
        return self.axes // 2 + 1

    def _carries(self, carriers: Integers, quadrature: Integers) -> Integers:
        return np.ones_like(carriers)

    def signal(self, spectrum: Complexes) -> Floats:
        """Return the samples before bias and prefix, with a row for each transform."""
        return np.maximum(to_samples(spectrum), 0)

    def spectrum(self, samples: Floats, advance: int = 0) -> Complexes:
        """Return the spectrum of each word of a stream of `samples`.

        The last `advance` samples of each transform are read from their copy in the prefix.
        """
        return to_spectrum(self._transforms(samples, advance))

    def _transforms(self, samples: Floats, advance: int) -> Floats:
        rows, start = samples.reshape(-1, self.subcarriers + self.prefix), self.prefix
        if not advance:
            return rows[:, start:]
        return np.hstack([rows[:, start:-advance], rows[:, start - advance : start]])

    def stream(self, transforms: Floats) -> Floats:
        """Return `transforms` one after another, each behind its prefix."""
        if self.prefix:
            transforms = np.hstack([transforms[:, -self.prefix :], transforms])
        return transforms.ravel()


@dataclass(frozen=True)
class Dco(SubcarrierMap):
    """DC-biased optical OFDM (DCO-OFDM): QAM on every subcarrier, and a bias that lifts it.

    With M-QAM it carries (N/2 − 1)·log₂M bits in N + `prefix` samples.

    Parameters
    ----------
    subcarriers
        N, the size of the FFT: even, and 8 or more.
    prefix
        The length of the cyclic prefix (CP), in samples.
    """

    unipolar = False
    share = 1.0

    def signal(self, spectrum: Complexes) -> Floats:
        return to_samples(spectrum)


@dataclass(frozen=True)
class Aco(SubcarrierMap):
    """Asymmetrically clipped optical OFDM (ACO-OFDM): QAM on the odd subcarriers.

    Clipping at zero halves their amplitude, and puts all its distortion on the even ones. With
    M-QAM it carries (N/4)·log₂M bits in N + `prefix` samples.

    Parameters
    ----------
    subcarriers
        N, the size of the FFT: a multiple of 4, and 8 or more.
    prefix
        The length of the cyclic prefix (CP), in samples.
    """

    multiple = 4

    def _carries(self, carriers: Integers, quadrature: Integers) -> Integers:
        return carriers % 2


@dataclass(frozen=True)
class PamDmt(SubcarrierMap):
    """PAM discrete multitone (PAM-DMT): PAM on the imaginary part of every subcarrier.

    Clipping at zero halves their amplitude, and puts all its distortion on the real parts. With
    M-PAM it carries (N/2 − 1)·log₂M bits in N + `prefix` samples.

    Parameters
    ----------
    subcarriers
        N, the size of the FFT: even, and 8 or more.
    prefix
        The length of the cyclic prefix (CP), in samples.
    """

    def _carries(self, carriers: Integers, quadrature: Integers) -> Integers:
        return quadrature


@dataclass(frozen=True)
class Flip(SubcarrierMap):
    """Flip-OFDM: QAM on every subcarrier. The positive part is sent, and then the negative.

    The receiver subtracts the two, which doubles the noise variance. With M-QAM it carries (N/2 −
    1)·log₂M bits in 2·(N + `prefix`) samples.

    Parameters
    ----------
    subcarriers
        N, the size of the FFT: even, and 8 or more.
    prefix
        The length of each part's cyclic prefix (CP), in samples.
    """

    transforms = 2
    share = 1.0

    def signal(self, spectrum: Complexes) -> Floats:
        samples = to_samples(spectrum)
        return np.maximum(np.hstack([samples, -samples]), 0).reshape(-1, self.subcarriers)

    def spectrum(self, samples: Floats, advance: int = 0) -> Complexes:
        halves = self._transforms(samples, advance)
        return to_spectrum(halves[::2] - halves[1::2])


@dataclass(frozen=True)
class Laco(SubcarrierMap):
    """Layered ACO-OFDM: layer l = 0, 1, … is ACO-OFDM on the odd multiples of subcarrier 2^l.

    A layer's clipping distortion falls only on later layers, and the receiver removes it by
    successive interference cancellation (SIC). With M-QAM it carries (1 − 2^(−L))·(N/2)·log₂M bits
    in N + `prefix` samples.

    Parameters
    ----------
    subcarriers
        N, the size of the FFT: a multiple of 2^(L + 1), and 8 or more.
    prefix
        The length of the cyclic prefix (CP), in samples.
    layers
        L.
    """

    layers: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.layers < 1 or self.subcarriers % 2 ** (self.layers + 1):
            raise ValueError("subcarriers must be a multiple of 2^(layers + 1)")

    def _carries(self, carriers: Integers, quadrature: Integers) -> Integers:
        return carriers % (1 << self.layers)

    @cached_property
    def layer_of_axes(self) -> Integers:
        return np.asarray(np.log2(self.carriers & -self.carriers), np.int64)

    def layer_signal(self, spectrum: Complexes, layer: int) -> Floats:
        """Return one layer's samples over its own period, which is N/2^`layer`."""
        own = spectrum[:, 2**layer - 1 :: 2**layer].copy()
        own[:, 1::2] = 0
        return np.maximum(to_samples(own), 0)

    def signal(self, spectrum: Complexes) -> Floats:
        total = self.layer_signal(spectrum, 0)
        for layer in range(1, self.layers):
            periods = total.reshape(len(total), 2**layer, -1)
            periods += self.layer_signal(spectrum, layer)[:, None]
        return total
