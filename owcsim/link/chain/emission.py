"""The blocks from drive current to the light that arrives."""

import numpy as np

from owcsim.arrays import Floats, Integers
from owcsim.compiled import compiled
from owcsim.devices import LICurve


@compiled
def _sum_and_peak(samples: Floats, patterns: Integers) -> tuple[float, int]:
    # The bits of non-negative floats sort as integers, whose maximum uses vector instructions.
    total, highest = 0.0, 0
    for i in range(samples.size):
        total += samples[i]
        highest = max(highest, patterns[i])
    return total, highest


class Meter:
    """Passes samples on, and keeps their sum and their peak."""

    def __init__(self) -> None:
        self.count, self.total, self.peak = 0, 0.0, 0.0

    def __call__(self, chunk: Floats) -> Floats:
        total, peak = _sum_and_peak(chunk, chunk.view(np.int64))
        self.count += chunk.size
        self.total += total
        self.peak = max(self.peak, float(np.int64(peak).view(np.float64)))
        return chunk


@compiled
def _clip_and_scale(samples: Floats, top: float, slope: float) -> None:
    for i in range(samples.size):
        samples[i] = slope * min(max(samples[i], 0.0), top)


@compiled
def _look_up(samples: Floats, top: float, table: Floats) -> None:
    scale = (table.size - 1) / top
    for i in range(samples.size):
        place = scale * min(max(samples[i], 0.0), top)
        below = min(int(place), table.size - 2)
        samples[i] = table[below] + (place - below) * (table[below + 1] - table[below])


class Emission:
    """Drive current (A) to light (W). A drive of `full_drive` reaches the top of the curve.

    It multiplies by a `gain` too, which spares a lone path its own pass over the samples.
    """

    def __init__(self, curve: LICurve, full_drive: float, gain: float = 1.0) -> None:
        self._top, self._slope = full_drive, gain * curve.powers[-1] / full_drive
        self._table = None
        if not curve.is_linear:
            self._table = gain * curve.power(np.linspace(0, curve.current_range, 4097))

    def __call__(self, chunk: Floats) -> Floats:
        if self._table is None:
            _clip_and_scale(chunk, self._top, self._slope)
        else:
            _look_up(chunk, self._top, self._table)
        return chunk


class Gain:
    """Multiplies by a constant."""

    def __init__(self, gain: float) -> None:
        self._gain = gain

    def __call__(self, chunk: Floats) -> Floats:
        return np.multiply(chunk, self._gain, out=chunk)
