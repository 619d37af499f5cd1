"""The receiver of optical OFDM: channel estimation from pilots, and a one-tap equaliser."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import digamma

from owcsim.arrays import Bits, Complexes, Floats
from owcsim.modems.multitone import Multitone
from owcsim.modems.subcarriers import Laco, SubcarrierMap, to_spectrum

_NOISE_WINDOWS = 33, 9, 3  # subcarriers


@dataclass(frozen=True, eq=False)
class OfdmDemodulator:
    """`equaliser` gives back the spectrum of the unit signal. `variances` are round its points."""

    multitone: Multitone
    equaliser: Complexes
    variances: Floats
    advance: int = 0

    def points(self, samples: Floats) -> Floats:
        """Return the data's axes, whose ideal places are odd integers, with a row for each word."""
        mapping = self.multitone.mapping
        spectrum = mapping.spectrum(samples, self.advance) * self.equaliser
        if isinstance(mapping, Laco):
            self._cancel_layers(mapping, spectrum)
        return self._axes(spectrum)

    def constellation(self, samples: Floats) -> Complexes:
        """Return the points of the subcarriers that carry the commonest constellation."""
        mapping, points = self.multitone.mapping, self.points(samples)
        widths = np.zeros(mapping.subcarriers - 2, int)
        axes = np.zeros((len(points), mapping.subcarriers - 2))
        widths[mapping.axes], axes[:, mapping.axes] = (self.multitone.loading.widths, points)
        shapes = widths[::2] * 16 + widths[1::2]
        commonest = np.bincount(shapes[shapes > 0]).argmax()
        return axes.view(complex)[:, shapes == commonest].ravel()

    def _axes(self, spectrum: Complexes) -> Floats:
        """Return the points of `spectrum`, in its place if it has data on every axis."""
        mapping, axes = self.multitone.mapping, spectrum.view(float)
        if mapping.axes.size < axes.shape[1]:
            axes = axes.take(mapping.axes, axis=1)
        axes *= 1 / (mapping.share * self.multitone.steps)
        return np.asarray(axes)

    def _cancel_layers(self, mapping: Laco, spectrum: Complexes) -> None:
        """Decide each layer in turn, and take what its clipping made off the later ones."""
        for layer in range(mapping.layers - 1):
            decided = self.multitone.spectrum(
                self.multitone.loading.nearest(self._axes(spectrum.copy()))
            )
            products = to_spectrum(mapping.layer_signal(decided, layer))[:, 1::2]
            spectrum[:, 2 ** (layer + 1) - 1 :: 2 ** (layer + 1)] -= products

    def decide(self, samples: Floats) -> Bits:
        return self.multitone.loading.to_bits(self.points(samples))

    def likelihood_ratios(self, samples: Floats) -> Floats:
        return self.multitone.loading.likelihood_ratios(self.points(samples), self.variances)


def _noise_spectrum(errors: Complexes, active: Floats, freedom: int) -> Floats:
    """Return each subcarrier's noise power, averaged over as many neighbours as its colour allows.

    `errors` has a row for each word, of which `freedom` are independent.
    """
    powers = (np.abs(errors) ** 2).sum(axis=0) / freedom
    powers = np.maximum(powers, 1e-30 * powers.max() + 1e-200) * active
    for width in _NOISE_WINDOWS:
        window = np.ones(min(active.size, width))
        fit = np.convolve(powers, window, "same") / np.convolve(active, window, "same").clip(min=1)
        ratios = powers[active > 0] / fit[active > 0]
        deviance = (ratios - 1 - np.log(ratios)).sum() / (math.log(freedom) - digamma(freedom))
        if deviance <= ratios.size + 4 * math.sqrt(2 * ratios.size):
            break
    return np.asarray(np.where(active > 0, fit, fit.max()))


def _estimate_channel(sent: Complexes, received: Complexes) -> Complexes:
    """Return the subcarriers' gains, from the shortest response that explains the pilots.

    Estimating each subcarrier alone would add the pilots' noise to every decision.
    """
    energy = (np.abs(sent) ** 2).sum(axis=0)
    active, size = int(np.count_nonzero(energy)), 2 * energy.size + 2
    products = (received * sent.conj()).sum(axis=0)
    per_bin: Complexes = products / np.where(energy > 0, energy, 1)
    noise = _noise_spectrum(received - per_bin * sent, np.sign(energy), len(sent) - 1)
    least = noise.min()
    energy, products = energy * least / noise, products * least / noise
    # The normal equations for real taps are Toeplitz. A faint ridge covers unlit subcarriers.
    autocorrelation, correlation = np.fft.irfft(np.pad([energy, products], ((0, 0), (1, 1))))
    autocorrelation[0] *= 1 + 1e-9
    taps = 1
    while taps < min(active, 257):
        lags = np.arange(taps) - taps // 4
        response = np.zeros(size)
        response[lags] = scipy.linalg.solve_toeplitz(autocorrelation[:taps], correlation[lags])
        fit = np.fft.rfft(response)[1:-1]
        spare = 2 * active - taps
        if energy @ np.abs(per_bin - fit) ** 2 <= least / 2 * (spare + 4 * math.sqrt(2 * spare)):
            return fit
        taps *= 2
    return per_bin


def _fft_window(mapping: SubcarrierMap, sent: Complexes, samples: Floats, active: Floats) -> int:
    """Return how far into the prefix to start reading.

    A response rises before its peak, so the end of a word is disturbed by the word that follows.
    """
    energy = np.maximum((np.abs(sent) ** 2).sum(axis=0), 1e-300)

    def residual_energy(advance: int) -> float:
        received = mapping.spectrum(samples, advance) * active
        gains = (received * sent.conj()).sum(axis=0) / energy
        return float((np.abs(received - gains * sent) ** 2).sum())

    best, least = 0, residual_energy(0) if mapping.prefix else 0.0
    while best < mapping.prefix and (left := residual_energy(best + 1)) < 0.99 * least:
        best, least = best + 1, left
    return best


def estimate_subcarriers(
    mapping: SubcarrierMap, active: Floats, pilots: Floats, samples: Floats
) -> tuple[Complexes, Floats, int]:
    """Return the gain and the noise power of the `active` subcarriers, and the FFT's advance."""
    sent = mapping.spectrum(pilots) * active
    advance = _fft_window(mapping, sent, samples, active)
    received = mapping.spectrum(samples, advance) * active
    gains = _estimate_channel(sent, received)
    gains = np.where(np.abs(gains) > 1e-60, gains, 1e-60)
    return gains, _noise_spectrum(received - gains * sent, active, len(sent)), advance


def train_ofdm(
    multitone: Multitone, scale: float, distortion: float, pilots: Floats, samples: Floats
) -> OfdmDemodulator:
    """Return the receiver of `scale` times the unit signal, plus clipping `distortion`.

    The clipped pilots give the path's gains. Clipping itself shrinks the points, by a factor that
    the receiver knows and that is in `scale`, and its distortion counts as noise.
    """
    mapping = multitone.mapping
    active = np.zeros(mapping.subcarriers // 2 - 1)
    active[mapping.carriers[multitone.loading.widths > 0] - 1] = 1
    gains, noise, advance = estimate_subcarriers(mapping, active, pilots, samples)
    noise = noise / np.abs(gains) ** 2 + distortion * mapping.transforms / mapping.subcarriers
    variances = noise[mapping.carriers - 1] / 2 / (mapping.share * scale * multitone.steps) ** 2
    variances = np.maximum(variances, 1e-24)
    receiver = OfdmDemodulator(multitone, active / (gains * scale), variances, advance)
    if not isinstance(mapping, Laco):
        return receiver
    # Wrong decisions in one layer are noise to the next, so the later layers are measured.
    exact = replace(receiver, equaliser=(active / scale).astype(complex)).points(pilots)
    squares = ((receiver.points(samples) - multitone.loading.nearest(exact)) ** 2).mean(axis=0)
    ratios, variances = squares / receiver.variances, receiver.variances.copy()
    for layer in range(1, mapping.layers):
        if (axes := (mapping.layer_of_axes == layer) & (multitone.loading.widths > 0)).any():
            variances[axes] *= max(ratios[axes].mean(), 1)
    return replace(receiver, variances=variances)
