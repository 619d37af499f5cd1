"""The linear blocks. Each keeps the end of one chunk for the start of the next."""

from typing import Any

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.compiled import compiled

_LONGEST_DIRECT = 256  # taps: a longer filter is quicker by Fourier transforms
_STRETCH = 256  # symbols: what these read and write stays in the first cache
_WINDOW = 1024  # samples, likewise
_FAINT = 1e-200  # keeps a dark stretch from decaying into subnormal numbers, which are slow


@compiled
def _correlate(samples: Floats, taps: Floats, window: Floats) -> None:
    """Filter in place, with a multiple of four `taps`. `window` starts with the samples before."""
    past = taps.size - 1
    for start in range(0, samples.size, window.size - past):
        out, fresh = samples[start : start + window.size - past], window[past:]
        for i in range(out.size):
            fresh[i], out[i] = out[i], 0.0
        for k in range(0, taps.size, 4):  # four taps a pass spare the stores
            a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            x = window[k:]
            for i in range(out.size):
                out[i] += a * x[i] + b * x[i + 1] + c * x[i + 2] + d * x[i + 3]
        for k in range(past):
            window[k] = window[out.size + k]


@compiled
def _add_four_phases(symbols: Floats, phases: Floats, rows: Floats, count: int) -> None:
    """Correlate with four rows of taps, three taps a pass, so that they share the loads."""
    first, second, third, fourth = rows[0], rows[1], rows[2], rows[3]
    for k in range(0, phases.shape[1], 3):
        x = symbols[k:]
        a0, a1, a2 = phases[0, k], phases[0, k + 1], phases[0, k + 2]
        b0, b1, b2 = phases[1, k], phases[1, k + 1], phases[1, k + 2]
        c0, c1, c2 = phases[2, k], phases[2, k + 1], phases[2, k + 2]
        d0, d1, d2 = phases[3, k], phases[3, k + 1], phases[3, k + 2]
        for i in range(count):
            p, q, r = x[i], x[i + 1], x[i + 2]
            first[i] += a0 * p + a1 * q + a2 * r
            second[i] += b0 * p + b1 * q + b2 * r
            third[i] += c0 * p + c1 * q + c2 * r
            fourth[i] += d0 * p + d1 * q + d2 * r


@compiled
def _interpolate(symbols: Floats, phases: Floats, rate: int, bias: float) -> Floats:
    """Return `rate` samples a symbol. `phases` is padded to a multiple of 4 rows and 3 columns."""
    out = np.empty((symbols.size - phases.shape[1] + 1, rate))
    # A vector that is stored across a page's end can double the time, so start on a cache line.
    scratch = np.empty(4 * _STRETCH + 8)
    skip = -np.int64(scratch.ctypes.data) % 64 // 8
    rows = scratch[skip : skip + 4 * _STRETCH].reshape(4, _STRETCH)
    for start in range(0, len(out), _STRETCH):
        part = out[start : start + _STRETCH]
        for phase in range(0, rate, 4):
            rows[:] = bias
            _add_four_phases(symbols[start:], phases[phase:], rows, len(part))
            for j in range(min(rate - phase, 4)):
                for i in range(len(part)):
                    part[i, phase + j] = rows[j, i]
    return out.reshape(-1)


@compiled
def _decimate(samples: Floats, taps: Floats, step: int, count: int, offset: float) -> Floats:
    """Return `count` filtered samples, `step` apart. It reads up to 7·`step` + 31 samples further.

    Four shifted copies of the taps meet two stretches of samples, so six loads feed eight sums.
    """
    shifted = np.zeros((4, -(-(taps.size + 3 * step) // 32) * 32))
    for j in range(4):
        for k in range(taps.size):
            shifted[j, j * step + k] = taps[k]
    w, x, y, z = shifted[0], shifted[1], shifted[2], shifted[3]
    out = np.empty(count + 7)
    for i in range(0, count, 8):
        u, v = samples[i * step :], samples[(i + 4) * step :]
        a = b = c = d = e = f = g = h = 0.0
        for k in range(w.size):
            a, b, c, d = a + w[k] * u[k], b + x[k] * u[k], c + y[k] * u[k], d + z[k] * u[k]
            e, f, g, h = e + w[k] * v[k], f + x[k] * v[k], g + y[k] * v[k], h + z[k] * v[k]
        for j, total in enumerate((a, b, c, d, e, f, g, h)):
            out[i + j] = total - offset
    return out[:count]


@compiled
def _biquad(samples: Floats, b: Floats, feedback: Floats, past: Floats) -> None:
    """Filter in place. `past` holds the last two inputs and outputs, the later first."""
    b0, b1, b2, a1, a2 = b[0], b[1], b[2], feedback[0], feedback[1]
    x1, x2, y1, y2 = past[0], past[1], past[2], past[3]
    for start in range(0, samples.size, _WINDOW):
        part = samples[start : start + _WINDOW]
        # Apart, the second loop has only one multiplication to wait for between samples.
        for i in range(part.size):
            part[i], x1, x2 = b0 * part[i] + b1 * x1 + b2 * x2 + _FAINT, part[i], x1
        for i in range(part.size):
            y1, y2 = part[i] + a2 * y2 + a1 * y1, y1
            part[i] = y1
    past[0], past[1], past[2], past[3] = x1, x2, y1, y2


@compiled
def _recurse(samples: Floats, feedback: Floats, past: Floats) -> None:
    for i in range(samples.size):
        total = samples[i] + _FAINT
        for k in range(feedback.size - 1, -1, -1):
            total += feedback[k] * past[k]
            past[k] = past[k - 1]
        samples[i] = past[0] = total


class _History:
    """Puts the last `length` samples in front of each chunk, and `spare` zeros behind it."""

    def __init__(self, length: int, spare: int = 0) -> None:
        self._past, self._spare = np.zeros(length), np.zeros(spare)

    def __call__(self, chunk: Floats) -> Floats:
        joined = np.concatenate([self._past, chunk, self._spare])
        self._past = joined[chunk.size : chunk.size + self._past.size].copy()
        return joined


class PulseShaper:
    """Symbols to a drive current: Σ symbol·pulse + bias."""

    def __init__(self, taps: Floats, samples_per_symbol: int, bias: float) -> None:
        padded = np.append(taps, np.zeros(-taps.size % (3 * samples_per_symbol)))
        phases = padded.reshape(-1, samples_per_symbol)[::-1].T
        self._phases = np.zeros((-(-samples_per_symbol // 4) * 4, phases.shape[1]))
        self._phases[:samples_per_symbol], self._rate = phases, samples_per_symbol
        self._history, self._bias = _History(self._phases.shape[1] - 1), bias

    def __call__(self, chunk: Floats) -> Floats:
        return _interpolate(self._history(chunk), self._phases, self._rate, self._bias)


def _by_transforms(samples: Floats, taps: Floats, history: _History) -> None:
    joined = history(samples)
    size = scipy.fft.next_fast_len(joined.size, real=True)
    spectrum = scipy.fft.rfft(joined, size) * scipy.fft.rfft(taps, size)
    samples[:] = scipy.fft.irfft(spectrum, size)[taps.size - 1 : joined.size]


def _padded(values: Floats, size: int) -> Floats:
    return np.concatenate([values, np.zeros(size - values.size)])


class Filter:
    """A digital filter with coefficients `b` and `a`, where a[0] = 1."""

    def __init__(self, b: Floats, a: Floats) -> None:
        self._stages: list[tuple[Any, ...]]  # each a function that works in place, and its state
        if a.size > 1 and max(a.size, b.size) <= 3:
            self._stages = [(_biquad, _padded(b, 3), _padded(-a[1:], 2), np.zeros(4))]
            return
        if b.size > _LONGEST_DIRECT:
            self._stages = [(_by_transforms, b, _History(b.size - 1))]
        else:
            taps = _padded(b, -(-b.size // 4) * 4)[::-1].copy()
            self._stages = [(_correlate, taps, np.zeros(taps.size - 1 + _WINDOW))]
        if a.size > 1:
            self._stages.append((_recurse, -a[1:], np.zeros(a.size - 1)))

    def __call__(self, chunk: Floats) -> Floats:
        for work, *state in self._stages:
            work(chunk, *state)
        return chunk


class ReceiveFilter:
    """Filters, keeps sample `phase` of every `step`, and takes off a constant `offset`."""

    def __init__(self, taps: Floats, step: int, phase: int, offset: float) -> None:
        self._taps = taps[::-1].copy()
        self._history = _History(taps.size - 1, spare=7 * step + 31)
        self._step, self._phase, self._offset = step, phase, offset

    def __call__(self, chunk: Floats) -> Floats:
        samples = self._history(chunk)[self._phase :]
        count = len(range(self._phase, chunk.size, self._step))
        return _decimate(samples, self._taps, self._step, count, self._offset)
