"""A channel measured from known symbols and their samples.

The model is a static curve, a linear filter and a second static curve, plus noise. So it follows an
emitter that bends ahead of its bandwidth, and a receiver that compresses behind it.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import solve_toeplitz
from scipy.optimize import nnls
from scipy.sparse.linalg import LinearOperator, cg

from owcsim import capacity, notes
from owcsim.arrays import Floats
from owcsim.capacity.band_limit import folded_limits, spectrum_bounds
from owcsim.decibels import to_db
from owcsim.link import Channel
from owcsim.studies.bench.disturbances import fading, interference, mistiming
from owcsim.studies.result import finite, shortened
from owcsim.studies.run.link_capacity import CapacityEntry

_AHEAD, _MEMORIES = 32, (48, 192, 768, 3072)  # symbols
_BANDS, _BINS, _DEGREE, _CURVE_POINTS = 64, 12, 5, 33
_MOST_STEPS = 60
_PASSBAND = 10 ** (-0.2 / 10)
_LIT = 0.03  # of the mean PSD, below which a band has too little signal to be measured


@dataclass(frozen=True, kw_only=True)
class ChannelFigures:
    """A channel Y = gX + √X·Z0 + Z, as one sample a symbol shows it.

    Attributes
    ----------
    unit
        That of Y: "A" where the recording's scale is known, and else the recording's own.
    g, sigma, sigma0
        In the passband, with X in amperes.
    snr_db
        10·log10(gA/σ), in optical dB.
    shot_ratio
        σ0²·E[X]/σ²: the noise that the mean signal adds, over that in the dark.
    isi_ratio, baseline_wander, distortion_ratio
        The rms of each, over that of the signal.
    fading_ratio, interference_ratio
        The same for a slow change of the gain, and for narrow lines such as hum. σ, σ0 and the
        capacity leave both out.
    evm
        The rms error vector magnitude (EVM), behind any equaliser.
    capacity
        Of that channel within the scenario's limits, with its response and its noise's spectrum.
    frequencies_hz, snr_by_frequency_db
        In electrical dB, for the bands that have signal. All but ISI counts as noise in the SNR.
    levels_a, noise
        The rms noise, against the drive that would give that output.
    drives_a, outputs_a
        The static curve, scaled so that its best straight line has a slope of 1.
    """

    unit: str
    g: float
    sigma: float
    sigma0: float
    snr_db: float | None
    shot_ratio: float
    isi_ratio: float
    baseline_wander: float
    distortion_ratio: float
    evm: float
    capacity: CapacityEntry
    frequencies_hz: tuple[float, ...]
    snr_by_frequency_db: tuple[float, ...]
    levels_a: tuple[float, ...]
    noise: tuple[float, ...]
    drives_a: tuple[float, ...]
    outputs_a: tuple[float, ...]
    fading_ratio: float = 0.0
    interference_ratio: float = 0.0


@dataclass(frozen=True, eq=False)
class Impairments:
    """Each as a power over the signal's.

    `shape` is the SNR of each band over the passband's, but for what AC coupling takes of it, which
    `coupling` has. `shares` is each band's part of the signal.
    """

    noise: float
    shot: float
    shape: Floats
    isi: float
    wander: float
    distortion: float
    fading: float
    interference: float
    coupling: Floats
    shares: Floats


def _filtered(x: Floats, taps: Floats) -> Floats:
    size = next_fast_len(x.size + taps.size, real=True)
    return np.asarray(irfft(rfft(x, size) * rfft(taps, size), size)[_AHEAD : _AHEAD + x.size])


def _taps(x: Floats, y: Floats, behind: int, valid: slice) -> Floats:
    """Return the least-squares filter, by conjugate gradients with Levinson's answer as a guide.

    That answer alone is far off where wideband pilots lead a narrowband signal, as in CAP.
    """
    count, size = behind + _AHEAD + 1, next_fast_len(2 * x.size, real=True)
    conjugate, left = rfft(x, size).conj(), np.zeros(x.size)
    column = irfft(np.abs(rfft(x[valid.start - behind :], size)) ** 2, size)[:count]
    column[0] *= 1 + 1e-5

    def lags(samples: Floats) -> Floats:
        left[valid] = samples[valid] - samples[valid].mean()
        return np.roll(irfft(rfft(left, size) * conjugate, size), _AHEAD)[:count]

    gram, guide = (
        LinearOperator((count, count), product, dtype=float)
        for product in (lambda taps: lags(_filtered(x, taps)), partial(solve_toeplitz, column))
    )
    return np.asarray(cg(gram, lags(y), rtol=1e-6, maxiter=_MOST_STEPS, M=guide)[0])


def _memory(x: Floats, y: Floats) -> int:
    """Return the shortest filter than which no longer one explains clearly more."""
    memories = [each for each in _MEMORIES if each <= max(x.size // 16, _MEMORIES[0])]
    valid = slice(memories[-1], -_AHEAD)
    left = [float((y - _filtered(x, _taps(x, y, n, valid)))[valid].var()) for n in memories]
    count = x[valid].size
    return min(
        zip(memories, left, strict=True), key=lambda pair: pair[1] * (1 + 2.5 * pair[0] / count)
    )[0]


def _fit(target: Floats, columns: list[Floats], valid: slice) -> Floats:
    basis = np.column_stack([np.ones(target.size), *columns])[valid]
    norms = np.linalg.norm(basis, axis=0) + 1e-300
    basis /= norms
    return np.asarray(
        np.linalg.lstsq(basis.T @ basis, basis.T @ target[valid], rcond=1e-11)[0] / norms
    )


def _in_bands(values: Floats) -> Floats:
    """Return the means over `_BANDS` bands of a one-sided spectrum, without zero frequency."""
    return np.array([part.mean() for part in np.array_split(values[1:], _BANDS)])


def _psd(samples: Floats) -> Floats:
    return np.asarray(np.abs(rfft(samples - samples.mean())) ** 2 / samples.size)


def _wander_by_phase(taps: Floats, sent: Floats) -> float:
    """Return the share of a signal with the PSD `sent`, and little near DC, that a high-pass takes.

    There a corner fc hardly lowers |H|, but it turns the phase by fc/f. So 1/H is fitted by
    (1 + fc/jf) times a polynomial in jf, over the lowest quarter of the band.
    """
    bins = np.arange(1, sent.size // 4)
    s = 1j * np.pi * bins / (sent.size - 1)
    response = rfft(taps, 2 * (sent.size - 1))[bins] * np.exp(s * _AHEAD)
    weights = np.sqrt(sent[bins])
    basis = (weights * response)[:, None] * s[:, None] ** np.arange(-1, 4)
    low, level, *_ = np.linalg.lstsq((basis.conj().T @ basis).real, weights @ basis.real)[0]
    corner = max(low / level, 0.0)
    angles = np.linspace(0, np.pi, sent.size)[1:]
    return float(sent[1:] @ (corner**2 / (corner**2 + angles**2)) / sent.sum())


class Characterisation:
    """The model of samples `y`, for the known symbols `x` (A).

    Unless the link is known to be AC `coupled`, a wander that chance explains is taken for none.
    """

    def __init__(self, x: Floats, y: Floats, coupled: bool) -> None:
        self._x, self._coupled, y = x, coupled, y - y.mean()
        self._valid = slice(0)
        self._fit_model(y)
        found = self._disturbances(y)
        for _ in range(2 if found[:2].any() else 0):  # they have misled the filter
            self._fit_model(y - found.sum(axis=0))
            found = self._disturbances(y)
        self._fading, self._lines, _ = found[:, self._valid]
        self._left = (y - found.sum(axis=0))[self._valid] - self._model
        self._left -= self._left.mean()
        self._left *= math.sqrt(self._left.size / (self._left.size - self._taps.size))
        response = np.abs(rfft(self._taps, self._linear.size)) ** 2
        self._measure_bands(_psd(x[self._valid]), response)
        self._measure_noise()

    def _disturbances(self, y: Floats) -> Floats:
        """Return rows of fading, interference and mistiming, within the model's span."""
        left, rows = y[self._valid] - self._model, np.zeros((3, y.size))
        left -= left.mean()
        faded = fading(left, self._model)
        late = mistiming(left - faded, self._model)
        rows[:, self._valid] = faded, interference(left - faded - late), late
        return rows

    def _fit_model(self, y: Floats) -> None:
        x, centred = self._x, self._x - self._x.mean()
        behind = _memory(centred, y)
        # Disturbances are known only within the span of an earlier fit.
        self._valid = valid = slice(max(behind, self._valid.start or 0), -_AHEAD)
        self._degree = degree = min(np.unique(x.round(12)).size - 1, _DEGREE)
        terms = [term - term.mean() for term in self._terms(x).T]
        bent, second = centred, np.zeros(x.size)
        for _ in range(3 if degree > 1 else 2):
            taps = _taps(bent - bent.mean(), y - second, behind, valid)
            self._weights = _fit(y - second, [_filtered(term, taps) for term in terms], valid)[1:]
            bent = self._terms(x) @ self._weights
            first = _filtered(bent - bent.mean(), taps)
            powers = [(first / first.std()) ** power for power in (2, 3)]
            second = np.column_stack(powers) @ _fit(y, [first, *powers], valid)[2:]
        # Where the output has few levels, the second curve only repeats the first.
        whole = first + second
        self._model = (whole * _fit(y, [whole], valid)[1])[valid]
        self._taps = _taps(centred, y, behind, valid)
        self._linear = _filtered(centred, self._taps)[valid]
        self._model += self._linear.mean() - self._model.mean()

    def _terms(self, x: Floats) -> Floats:
        unit = np.interp(x, (self._x.min(), self._x.max()), (-1, 1))
        return np.asarray(legendre.legvander(unit, self._degree)[:, 1:])

    def _measure_bands(self, sent: Floats, powers: Floats) -> None:
        self._sent, self._noise = _in_bands(sent), _in_bands(_psd(self._left))
        self._lit = lit = self._sent > _LIT * self._sent.mean()
        places = np.arange(_BANDS)
        self._powers = np.interp(places, places[lit], (_in_bands(powers * sent) / self._sent)[lit])
        self._faults = _in_bands(_psd(self._model - self._linear + self._fading + self._lines))
        errors = np.sqrt(2 * self._noise / (self._powers * self._sent * sent.size / _BANDS))
        # A band is in the passband unless it is surely below another.
        least = float((self._powers * (1 - 3 * errors))[lit].max())
        self._passband = lit & (self._powers * (1 + 3 * errors) >= _PASSBAND * least)
        # AC coupling leaves nothing at DC. A response that only peaks or ripples has no wander.
        is_cut = not lit[0] or powers[0] < 0.25 * self._powers[:4].max()
        self._first = int(np.argmax(self._passband)) if is_cut else 0
        self._fit_passband(sent, powers, np.maximum(errors, 1e-4), lit & (self._powers > least / 2))

    def _fit_passband(
        self, sent: Floats, powers: Floats, errors: Floats, near: NDArray[np.bool_]
    ) -> None:
        """Fit 1/|H|² = (1 + b·f² + c/f²)/g² to the bands `near` the top, as a pole at either end.

        The wander is the signal's power that the low end takes.
        """
        centres, bins = (np.arange(_BANDS) + 0.5) / _BANDS, np.linspace(0, 1, sent.size)
        terms = np.column_stack([np.ones(_BANDS), centres**2, centres**-2.0])
        top = float(self._powers[near].max())
        # A line code leaves the lowest bands without signal, which alone is no sign of a cut-off.
        is_cut = self._coupled or self._first > self._lit.argmax() or powers[0] < 0.7 * top
        terms = terms[:, : 3 if self._first > 1 and is_cut else 2]
        near[0] &= self._passband[0]  # it may hold a cut-off too narrow for a band's centre
        weights = (self._powers / top / errors)[near]
        inverse, high, *low = nnls(terms[near] * weights[:, None], 1 / errors[near])[0]
        inverse = max(inverse, 0.5)
        self._power, corner = top / inverse, sum(low) / inverse
        if not self._lit[0]:
            self._wander = _wander_by_phase(self._taps, sent) if is_cut else 0.0
            return
        end = min(max(10 * math.sqrt(corner), 2 / _BANDS), 1.0)
        below = (bins > 0) & (bins <= end)
        kept = powers[below] * (inverse + high * bins[below] ** 2) / top
        if (beside := (bins > end) & (bins <= 4 * end)).any():
            # The level next to the cut-off is a surer reference than that of the whole passband.
            flat = inverse + high * bins[beside] ** 2 + sum(low) / bins[beside] ** 2
            kept /= np.average(powers[beside] * flat / top, weights=sent[beside])
        lost = float((1 - kept) @ sent[below] / sent.sum())
        doubt = float(
            np.linalg.norm((errors * self._sent)[self._lit & (centres < end)]) / self._sent.sum()
        )
        falls = corner > 0 or powers[0] < 0.95 * powers[below][-1]
        is_sure = self._coupled or (falls and lost > 3 * doubt)
        self._wander = lost + corner * (1 / end - 1) if is_sure and lost > 0 else 0.0

    def _measure_noise(self) -> None:
        """Fit the variance as a line in the output, and scale it to the passband's PSD."""
        self.g, mean = math.sqrt(self._power), float(self._x.mean())
        levels = mean + self._model / self.g
        low, high = np.quantile(levels, [0.001, 0.999])
        edges = np.linspace(low, high, _BINS + 1)[1:-1]
        counts = np.bincount(bins := np.searchsorted(edges, levels))
        seen = counts >= 50
        self._levels, self._variances = (
            np.bincount(bins, each)[seen] / counts[seen] for each in (levels, self._left**2)
        )
        self._variances = np.maximum(self._variances, 1e-24 * self._model.var())
        total, slope = float(np.average(self._variances, weights=counts[seen])), 0.0
        if seen.sum() > 1:
            weights = np.sqrt(counts[seen]) / self._variances
            slope = float(np.polyfit(self._levels, self._variances, 1, w=weights)[0])
        slope = float(np.clip(slope, 0, 0.999 * total / mean))
        scale = max(float(self._noise[self._passband].mean()) / total, 1e-3)
        self.sigma, self.sigma0 = (
            math.sqrt(scale * (total - slope * mean)),
            math.sqrt(scale * slope),
        )

    @property
    def _shape(self) -> Floats:
        noise = np.maximum(self._noise, 1e-12 * self._noise.max() + 1e-300)
        return np.asarray(self._powers / self._power * noise[self._passband].mean() / noise)

    @property
    def impairments(self) -> Impairments:
        signal, shape = self._power * float(self._x.var()), self._shape
        coupling = np.where(np.arange(_BANDS) < self._first, shape, 1.0)
        matched = float(np.corrcoef(self._x[self._valid], self._linear)[0, 1]) ** 2
        return Impairments(
            noise=self.sigma**2 / signal,
            shot=self.sigma0**2 * float(self._x.mean()) / signal,
            shape=shape / coupling,
            coupling=coupling,
            isi=max(1 / matched - 1 - self._wander, 0.0),
            wander=self._wander,
            distortion=float((self._model - self._linear).var() / self._linear.var()),
            fading=float(self._fading.var() / self._linear.var()),
            interference=float(self._lines.var() / self._linear.var()),
            shares=self._sent / self._sent.sum(),
        )

    def _capacity(self, channel: Channel) -> capacity.Bracket:
        limits = channel.peak, channel.average, self.g, self.sigma
        exact = channel.exact_average
        with notes.collect():
            flat = capacity.signal_dependent(
                *limits, sigma0=self.sigma0, exact_average=exact, tolerance=1e-3
            )
            if self._passband[self._lit].all():
                return flat
            shape = np.append(self._shape, self._shape[::-1])
            excess = np.full(shape.size, 1 + self.sigma0**2 * channel.limits.centre / self.sigma**2)
            found = spectrum_bounds(shape, excess, *folded_limits(*limits, exact), 1e-3)
        upper = min(found.upper_nats, flat.upper_nats + math.log(max(shape.mean(), 1)) / 2)
        return capacity.Bracket(min(found.lower_nats, upper), upper)

    def figures(self, channel: Channel, unit: str, evm: float) -> ChannelFigures:
        """Return the figures, for the limits and the symbol rate of `channel`."""
        frequencies = (np.arange(_BANDS) + 0.5) / _BANDS * channel.symbol_rate_hz / 2
        lit, faults = self._lit, self.impairments
        snrs = self._powers * self._sent / np.maximum(self._noise + self._faults, 1e-300)
        drives = np.unique(self._x.round(12))
        if drives.size > _CURVE_POINTS:
            drives = np.linspace(drives[0], drives[-1], _CURVE_POINTS)
        slope, offset = np.polyfit(self._x, self._terms(self._x) @ self._weights, 1)
        return ChannelFigures(
            unit=unit,
            g=self.g,
            sigma=self.sigma,
            sigma0=self.sigma0,
            snr_db=finite(to_db(self.g * channel.peak / self.sigma)),
            shot_ratio=faults.shot / faults.noise,
            isi_ratio=math.sqrt(faults.isi),
            baseline_wander=math.sqrt(faults.wander),
            distortion_ratio=math.sqrt(faults.distortion),
            fading_ratio=math.sqrt(faults.fading),
            interference_ratio=math.sqrt(faults.interference),
            evm=evm,
            capacity=CapacityEntry.of(self._capacity(channel), channel.symbol_rate_hz),
            frequencies_hz=shortened(frequencies[lit], 6),
            snr_by_frequency_db=shortened(to_db(snrs[lit]), 4),
            levels_a=shortened(self._levels, 5),
            noise=shortened(np.sqrt(self._variances), 5),
            drives_a=shortened(drives, 5),
            outputs_a=shortened((self._terms(drives) @ self._weights - offset) / slope, 5),
        )
