"""The blocks from the light that arrives to a noisy current."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.constants import elementary_charge

from owcsim.arrays import Floats
from owcsim.compiled import compiled
from owcsim.devices import Detector, NoiseSource
from owcsim.link.chain.amplification import Amplification
from owcsim.link.chain.dead_time import Cells
from owcsim.link.chain.poisson import draw_counts
from owcsim.link.chain.ziggurat import standard_normals
from owcsim.link.model.block import Block, Clock, through
from owcsim.link.model.filters import Filter
from owcsim.link.model.link import Link
from owcsim.link.model.noise import gaussian_noise, is_white, noise_filters

SMOOTH_VARIANCE = 1000.0
"""Above this variance of a dark symbol, in squared avalanches, single ones no longer show."""
SMOOTH_KURTOSIS = 0.01
"""The most excess kurtosis that a symbol may have, at any level of light, in the Gaussian limit."""
_LEAST_SKEWED_VARIANCE = 20.0  # of one sample: below it the series for the skew diverges


def gain_moments(excess: float) -> tuple[float, float]:
    """Return E[G³] and E[G⁴] of an inverse Gaussian gain with E[G] = 1 and E[G²] = `excess`."""
    v = excess - 1
    return 1 + 3 * v + 3 * v**2, 1 + 6 * v + 15 * v**2 + 15 * v**3


@compiled
def _detect_smooth(
    z: Floats,
    samples: Floats,
    per_watt: float,
    steady: float,
    moments: tuple[float, float, float],
    thermal: float,
    amperes: float,
) -> None:
    """Turn powers into currents by the Cornish–Fisher series, to its term for the kurtosis."""
    excess, third, fourth = moments
    least = _LEAST_SKEWED_VARIANCE * excess**2
    for i in range(samples.size):
        signal = per_watt * max(samples[i], 0.0)
        variance = excess * (signal + steady) + thermal
        inverse = 1 / max(variance, least)
        share = (signal + steady) * inverse
        skew = third / 6 * share
        tails = inverse * (fourth / 24 * share - 2 * skew * skew)
        width = math.sqrt(max(variance * (1 - 6 * tails * tails) - 2 * skew * skew, 0.0))
        square = z[i] * z[i]
        noise = width * z[i] * (1 + tails * (square - 3)) + skew * (square - 1)
        samples[i] = amperes * (signal + noise)


@compiled
def _mean_counts(samples: Floats, per_watt: float, steady: float) -> None:
    for i in range(samples.size):
        samples[i] = per_watt * max(samples[i], 0.0) + steady


@compiled
def _multiply(counts: Floats, spread: float, normals: Floats, uniforms: Floats) -> None:
    """Replace each count n with an inverse Gaussian draw of mean n and variance n·`spread`.

    The draw is one of the two roots that give a chi-squared variate, picked with the right odds.
    """
    for i in range(counts.size):
        n, half = counts[i], 0.5 * spread * normals[i] * normals[i]
        large = n + half + math.sqrt(half * (half + 2 * n))
        counts[i] = large if uniforms[i] * (n + large) < n else n * n / max(large, 1e-300)


@compiled
def _to_current(charges: Floats, steady: float, amperes: float) -> None:
    for i in range(charges.size):
        charges[i] = amperes * (charges[i] - steady)


class GaussianNoise:
    """Adds white Gaussian noise of a one-sided PSD `density` (A²/Hz), through `filters`."""

    def __init__(
        self, density: float, clock: Clock, rng: np.random.Generator, filters: Sequence[Block] = ()
    ) -> None:
        self._deviation = math.sqrt(density / (2 * clock.interval))
        self._rng, self._filters = rng, filters

    def __call__(self, chunk: Floats, scales: Floats | float = 1.0) -> Floats:
        if self._deviation:
            noise = standard_normals(self._rng, chunk.size)
            noise *= self._deviation * scales
            chunk += through(self._filters, noise)
        return chunk


def _joins_photocurrent(detector: Detector, source: NoiseSource) -> bool:
    """Return whether a source can be drawn with the shot noise, as both pass the same responses."""
    return is_white(source) and len(detector.responses_after(source.entry)) == len(
        detector.responses
    )


def _in_avalanches(density: float, detector: Detector, interval: float) -> float:
    """Return the variance of white noise's charge in `interval` (s), in squared avalanches."""
    return density / (elementary_charge * detector.gain) ** 2 * interval / 2


def is_smooth(detector: Detector, symbol_rate: float) -> bool:
    """Return whether the Gaussian limit may stand for counted photons, however dim the signal."""
    if detector.counts_photons or not detector.gaussian_limit:
        return False
    white = sum(source.density for source in gaussian_noise(detector) if is_white(source))
    excess, thermal = detector.excess_noise_factor, _in_avalanches(white, detector, 1 / symbol_rate)
    steady = detector.steady_current / (elementary_charge * symbol_rate)
    if excess * steady + thermal < SMOOTH_VARIANCE * excess:
        return False
    worst = max(steady, thermal / excess)
    return gain_moments(excess)[1] * worst <= SMOOTH_KURTOSIS * (excess * worst + thermal) ** 2


class Photodiode:
    """Light (W) to current (A), less the mean of the background and dark currents.

    Photoelectrons are Poisson. An APD multiplies each by an inverse Gaussian gain of mean M and
    mean square FM², the shape of Webb's form of the avalanche; a sum of such gains is one draw. A
    counter passes them through its cells. White noise that enters at the same place is added too.
    Where `is_smooth`, one draw with the same first four cumulants stands for all of that.
    """

    def __init__(self, detector: Detector, clock: Clock, rng: np.random.Generator) -> None:
        electrons = clock.interval / elementary_charge
        self._detector, self._rng = detector, rng
        self._per_watt = detector.responsivity * electrons
        self._steady = detector.steady_current * electrons
        self._amperes = detector.gain / electrons
        self._smooth = is_smooth(detector, clock.symbol_rate)
        white = sum(s.density for s in gaussian_noise(detector) if _joins_photocurrent(detector, s))
        self._thermal = _in_avalanches(white, detector, clock.interval)
        self._add_thermal = GaussianNoise(white, clock, rng)
        counter = detector.counter
        self._cells = Cells(counter, clock.interval, rng) if counter and counter.dead_time else None

    def _count(self, means: Floats) -> None:
        if self._cells is not None:
            self._cells(means)
            return
        counts, counter = draw_counts(self._rng, means), self._detector.counter
        if counter is not None and counter.crosstalk_probability:
            fired = counts > 0
            ends = 1 - counter.crosstalk_probability
            counts[fired] += self._rng.negative_binomial(counts[fired], ends)

    def __call__(self, chunk: Floats) -> Floats:
        rng, excess = self._rng, float(self._detector.excess_noise_factor)
        if self._detector.saturation_current is not None:
            np.minimum(chunk, self._detector.saturation_power, out=chunk)
        if self._smooth:
            z, moments = standard_normals(rng, chunk.size), (excess, *gain_moments(excess))
            _detect_smooth(
                z, chunk, self._per_watt, self._steady, moments, self._thermal, self._amperes
            )
            return chunk
        _mean_counts(chunk, self._per_watt, self._steady)
        self._count(chunk)
        if excess > 1:
            _multiply(chunk, excess - 1, standard_normals(rng, chunk.size), rng.random(chunk.size))
        _to_current(chunk, self._steady, self._amperes)
        return self._add_thermal(chunk)


def _photodetection(detector: Detector, clock: Clock, rng: np.random.Generator) -> list[Block]:
    """Return the blocks from the light to the photocurrent, less its mean with no signal."""
    if detector.preamplifier is None:
        return [Photodiode(detector, clock, rng)]
    diode = replace(detector, preamplifier=None, background_current=0.0, saturation_current=None)
    steady = detector.gain * detector.steady_light_current
    return [
        Amplification(detector, clock, rng),
        Photodiode(diode, clock, rng),
        lambda current: np.subtract(current, steady, out=current),
    ]


class Detection:
    """Light (W) to the detector's output (A). Each noise passes through what follows its entry."""

    def __init__(self, link: Link, rng: np.random.Generator) -> None:
        self._detector = detector = link.detector
        filters = [Filter(*each.sampled(link.clock.interval)) for each in detector.responses]
        self._blocks: list[Block] = [*_photodetection(detector, link.clock, rng), *filters]
        self._noises: list[tuple[int, GaussianNoise]] = []
        for source in gaussian_noise(detector):
            if _joins_photocurrent(detector, source):
                continue
            if is_white(source):  # it shares the signal's filters from its entry on
                after = detector.responses_after(source.entry)
                place = self._blocks.index(filters[-len(after)]) if after else len(self._blocks)
                self._blocks.insert(place, GaussianNoise(source.density, link.clock, rng))
            else:
                own = [Filter(*each) for each in noise_filters(link, source)]
                noise = GaussianNoise(source.density, link.clock, rng, own)
                self._noises.append((source.exponent, noise))

    def __call__(self, chunk: Floats) -> Floats:
        detector = self._detector
        if any(exponent for exponent, _ in self._noises):
            per_watt = detector.overall_responsivity * detector.gain
            signal = chunk.clip(0, detector.saturation_power) * per_watt
        chunk = through(self._blocks, chunk)
        for exponent, add in self._noises:
            add(chunk, signal ** (exponent / 2) if exponent else 1.0)
        return chunk
