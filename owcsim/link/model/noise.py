"""The noise model: one list of sources, which the analytic route and the simulation both read."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np
import scipy

from owcsim.arrays import Complexes, Floats
from owcsim.devices import Detector, NoiseSource, Response
from owcsim.link.model.block import Clock
from owcsim.link.model.link import Link
from owcsim.link.model.pulses import Pulse, Rect

_ALIASES = 16  # on each side that are summed. The rest are integrated
_FAR = np.geomspace(_ALIASES + 0.5, 1e13, 600)
_CYCLES = np.union1d(np.geomspace(1e-12, 0.5, 1500), np.linspace(0, 0.5, 4097))
_FILTER_GRID = 2**15

DigitalFilter = tuple[Floats, Floats]
"""The coefficients (b, a), with a[0] = 1."""


class ShotNoise(NoiseSource):
    """The noise of photoelectrons, which a simulation gets by counting them."""


class BeatNoise(ShotNoise):
    """The beat of a preamplifier's ASE, which a simulation gets from the field's statistics."""


def _beat_noise(detector: Detector) -> list[NoiseSource]:
    """Return the ASE–ASE beat of PSD 2p·Bo·(MRS)², and the signal–ASE beat of PSD 4MRS·I."""
    if detector.preamplifier is None:
        return []
    charge = detector.gain * detector.responsivity * detector.noise_light_density
    return [
        BeatNoise("ase", 2 * detector.preamplifier.mode_rate * charge**2, entry="photocurrent"),
        BeatNoise("signal", 4 * charge, exponent=1, entry="photocurrent"),
    ]


def noise_sources(detector: Detector) -> list[NoiseSource]:
    """Return every source of noise in the output of `detector`.

    Shot noise has Schottky's PSD 2qMF·I, for a current I after the gain M with excess-noise
    factor F.
    """
    shot = detector.shot_noise_density
    return [
        ShotNoise("background", shot(detector.steady_light_current), entry="photocurrent"),
        ShotNoise("dark", shot(detector.dark_current), entry="photocurrent"),
        ShotNoise("signal", shot(1 / detector.gain), exponent=1, entry="photocurrent"),
        NoiseSource("thermal", detector.noise_current_density**2, entry="circuit"),
        *_beat_noise(detector),
        *detector.extra_noise,
    ]


def gaussian_noise(detector: Detector) -> list[NoiseSource]:
    """Return the sources that counting photoelectrons does not bring. They are Gaussian."""
    return [s for s in noise_sources(detector) if s.density and not isinstance(s, ShotNoise)]


def is_white(source: NoiseSource) -> bool:
    """Return whether a source is white where it enters, and the same at any light."""
    return source.spectrum is None and not source.exponent


def has_white_samples(detector: Detector) -> bool:
    """Return whether no source has a spectrum of its own."""
    return not any(source.spectrum for source in gaussian_noise(detector))


def on_circle(taps: Floats, size: int) -> Complexes:
    """Return the transform of `taps` at `size` frequencies round the circle, however many taps."""
    return np.asarray(scipy.fft.fft(np.bincount(np.arange(taps.size) % size, taps, size)), complex)


def _sampled_psd(
    source: NoiseSource, responses: Sequence[Response], pulse: Pulse, clock: Clock, cycles: Floats
) -> Floats:
    """Return the PSD of a coloured source's samples over `density`, at `cycles` a sample.

    Behind a rectangular pulse a sample is a mean over its interval, which lets higher frequencies
    alias. The receive filter of any other pulse has no room for them.
    """

    def psd(at: Floats) -> Floats:
        assert source.spectrum is not None
        frequency = np.abs(at) / clock.interval
        found = source.spectrum(frequency) * np.ones(frequency.shape)
        for response in responses:
            found = found * np.abs(response.frequency_response(frequency)) ** 2
        if not ((found >= 0) & (found < math.inf)).all():
            raise ValueError(f"the spectrum of {source.name} must be finite, and zero or more")
        return found

    if not isinstance(pulse, Rect):
        return psd(cycles)
    near = cycles + np.arange(-_ALIASES, _ALIASES + 1)[:, None]
    terms = psd(_FAR) / _FAR
    if terms[-1] > 1e-4 * terms.max():
        raise ValueError(f"the spectrum of {source.name} rises without end. Give it a bandwidth")
    far = 2 * np.trapezoid(terms, np.log(_FAR)) * (np.sin(np.pi * cycles) / np.pi) ** 2
    return np.asarray((psd(near) * np.sinc(near) ** 2).sum(axis=0) + far)


@lru_cache(maxsize=64)
def _coloured_bandwidth(
    source: NoiseSource, responses: tuple[Response, ...], pulse: Pulse, clock: Clock
) -> float:
    taps = pulse.receive_taps(clock.samples_per_symbol)
    passed = np.abs(np.polyval(taps, np.exp(2j * np.pi * _CYCLES))) ** 2
    psd = _sampled_psd(source, responses, pulse, clock, _CYCLES)
    return float(np.trapezoid(psd * passed, _CYCLES)) / clock.interval


def noise_bandwidth(link: Link, source: NoiseSource) -> float:
    """Return the variance of a symbol's sample on the flat link, over the source's density.

    For white noise that is the receive filter's noise bandwidth (Hz). For coloured noise it is
    ∫ spectrum·|H|²·|R|² df, through the responses H that follow it and the receive filter R.
    """
    if source.spectrum is None:
        return link.symbol_rate / 2 * link.pulse.noise_factor
    responses = link.detector.responses_after(source.entry)
    return _coloured_bandwidth(source, responses, link.pulse, link.clock)


def gaussian_variance(link: Link) -> float:
    """Return the variance (A²) that `gaussian_noise` gives a symbol's sample in the dark."""
    return sum(s.density_at(0) * noise_bandwidth(link, s) for s in gaussian_noise(link.detector))


def minimum_phase(psd: Floats) -> Complexes:
    """Return the causal, minimum-phase factor of a `psd` round the circle, by its cepstrum."""
    cepstrum = np.fft.ifft(np.log(np.maximum(psd, 1e-20 * psd.max())) / 2).real
    cepstrum[1 : psd.size // 2] *= 2
    cepstrum[psd.size // 2 + 1 :] = 0
    return np.asarray(np.exp(np.fft.fft(cepstrum)))


@lru_cache(maxsize=64)
def _colouring_filter(
    source: NoiseSource, responses: tuple[Response, ...], pulse: Pulse, clock: Clock
) -> DigitalFilter:
    # The poles of the responses stay recursive, so that few taps do for the rest.
    a = reduce(np.convolve, (r.sampled(clock.interval)[1] for r in responses), np.ones(1))
    half = _sampled_psd(source, responses, pulse, clock, np.linspace(0, 0.5, _FILTER_GRID // 2 + 1))
    # The first bin has its mean, as flicker noise is far higher at zero than across it.
    low = np.geomspace(_CYCLES[1], 0.5 / _FILTER_GRID, 200)
    half[0] = np.trapezoid(_sampled_psd(source, responses, pulse, clock, low), low) / low[-1]
    circle = np.append(half, half[-2:0:-1])
    psd = circle * np.abs(np.fft.fft(a, _FILTER_GRID)) ** 2
    if not psd.any():
        return np.zeros(1), a
    # A notch at zero frequency is one bin wide, and would otherwise leave a long tail.
    psd[0] = max(psd[0], psd[1] / (2 * math.pi) ** 2)
    b = np.fft.ifft(minimum_phase(psd)).real
    passed = np.abs(np.fft.fft(pulse.receive_taps(clock.samples_per_symbol), _FILTER_GRID)) ** 2
    made = circle @ passed / (2 * _FILTER_GRID * clock.interval)
    if not math.isclose(made, _coloured_bandwidth(source, responses, pulse, clock), rel_tol=0.05):
        step = 1 / (_FILTER_GRID * clock.interval)
        raise ValueError(
            f"the spectrum of {source.name} has a line or an edge that steps of {step:.3g} Hz "
            "cannot resolve. Widen it, or add that noise as a block"
        )
    unsettled = np.cumsum(b[::-1] ** 2)[::-1] > 1e-8 * (b @ b)
    return b[unsettled], a


def noise_filters(link: Link, source: NoiseSource) -> list[DigitalFilter]:
    """Return the filters that turn white samples of a source into its noise at the output."""
    responses = link.detector.responses_after(source.entry)
    if source.spectrum is None:
        return [response.sampled(link.clock.interval) for response in responses]
    return [_colouring_filter(source, responses, link.pulse, link.clock)]
