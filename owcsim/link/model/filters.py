"""The linear blocks. Each keeps the end of one chunk for the start of the next."""

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.compiled import compiled

_LONGEST_DIRECT = 256  # taps: a longer filter is quicker by Fourier transforms
_STRETCH = 256  # symbols: what these read and write stays in the first cache


@compiled
def _correlate(samples: Floats, taps: Floats, out: Floats) -> None:
    """Add Σ taps[k]·samples[i + k] to out[i], four taps a pass to spare the stores."""
    whole = taps.size // 4 * 4
    for k in range(0, whole, 4):
        a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
        x = samples[k:]
        for i in range(out.size):
            out[i] += a * x[i] + b * x[i + 1] + c * x[i + 2] + d * x[i + 3]
    for k in range(whole, taps.size):
        a, x = taps[k], samples[k:]
        for i in range(out.size):
            out[i] += a * x[i]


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
def _recurse(samples: Floats, feedback: Floats, past: Floats) -> None:
    if feedback.size == 1:
        pole, last = feedback[0], past[0]
        for i in range(samples.size):
            last = samples[i] + pole * last
            # A dark stretch would otherwise decay into subnormal numbers, which are slow.
            samples[i] = last = last + 1e-200
        past[0] = last
        return
    for i in range(samples.size):
        total = samples[i] + 1e-200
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


class Filter:
    """A digital filter with coefficients `b` and `a`, where a[0] = 1."""

    def __init__(self, b: Floats, a: Floats) -> None:
        self._taps, self._history = b[::-1].copy(), _History(b.size - 1)
        self._feedback, self._past = -a[1:], np.zeros(a.size - 1)

    def __call__(self, chunk: Floats) -> Floats:
        joined = self._history(chunk)
        if self._taps.size > _LONGEST_DIRECT:
            size = scipy.fft.next_fast_len(joined.size, real=True)
            spectrum = scipy.fft.rfft(joined, size) * scipy.fft.rfft(self._taps[::-1], size)
            chunk[:] = scipy.fft.irfft(spectrum, size)[self._taps.size - 1 : joined.size]
        else:
            chunk[:] = 0
            _correlate(joined, self._taps, chunk)
        if self._feedback.size:
            _recurse(chunk, self._feedback, self._past)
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
