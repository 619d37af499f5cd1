"""A BER against the path's gain, known at a few gains and interpolated between them.

Q⁻¹(BER) is close to a straight line in the SNR's amplitude, whatever the noise's law in the light.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr, ndtri, stdtrit

from owcsim.arrays import Floats
from owcsim.decibels import from_db
from owcsim.link.analytic.channel import Channel

Z95 = float(ndtri(0.975))
_FARTHEST_DB = 60.0  # from a reading, that a line is followed
_MORE_POINTS, _SLOPE_ERROR = 4, 0.1
_CLOSE = 1.2  # in ln BER: all readings within it count, as their scatter shows the pilots' luck
_BEND = 0.1  # the share by which the slope may change between the readings and the target


def q_factor(ber: float) -> float:
    """Return Q⁻¹(BER).

    >>> round(q_factor(1e-9), 3)
    5.998
    """
    return -float(ndtri(min(max(ber, 1e-300), 0.499)))


class Reading(NamedTuple):
    """A BER, with its 95 % interval. On a `plateau` a code loses about every frame."""

    ber: float
    low: float
    high: float
    plateau: bool = False

    @classmethod
    def exact(cls, ber: float) -> "Reading":
        return cls(ber, ber, ber)

    def through(self, code: Callable[[float], float]) -> "Reading":
        """Return it after a `code`, which gives its output BER from its input's."""
        return Reading(code(self.ber), code(self.low), code(min(self.high, 0.5)))

    @property
    def error(self) -> float:
        """The standard error of ln BER."""
        return math.log(self.high / self.low) / (2 * Z95) if self.low > 0 else math.inf


class Line(NamedTuple):
    """Q⁻¹(BER) = level + slope·(SNR − centre), whose two coefficients have independent errors."""

    centre: float
    level: float
    slope: float
    level_error: float
    slope_error: float

    def snr_for(self, ber: float) -> tuple[float, float]:
        """Return the SNR at which it reaches `ber`, and the half width of its 95 % interval."""
        away = (q_factor(ber) - self.level) / self.slope
        error = math.hypot(self.level_error, away * self.slope_error) / self.slope
        return self.centre + away, math.hypot(Z95 * error, _BEND * away)


@dataclass
class Waterfall:
    """`readings` holds the BER at changes of the gain of `channel`, in optical dB."""

    channel: Channel
    readings: dict[float, Reading] = field(default_factory=dict)

    def snr(self, gain_db: float) -> float:
        """Return gA over the noise's σ at the mean level. RIN gives it a ceiling."""
        gain, channel = from_db(gain_db), self.channel
        variance = float(channel.flat.variance(gain * channel.limits.centre))
        return gain * channel.g * channel.peak / math.sqrt(variance)

    def gain_for(self, snr: float, near_db: float = 0.0) -> float:
        """Return the inverse of `snr`, which is infinite beyond its ceiling."""
        low, high = near_db - _FARTHEST_DB, near_db + _FARTHEST_DB
        if not self.snr(low) < snr < self.snr(high):
            return low if snr <= self.snr(low) else math.inf
        return float(
            scipy.optimize.brentq(lambda x: math.log(self.snr(x) / snr), low, high, xtol=1e-6)
        )

    def last_above(self, ber: float) -> float:
        """Return the highest gain at which the BER is surely above `ber`."""
        return max((x for x, found in self.readings.items() if found.low > ber), default=-math.inf)

    def line(self, ber: float) -> Line | None:
        """Fit the readings close to `ber`, and the fewest others that settle the slope, if any do.

        Where they scatter more than their intervals allow, its errors grow to match.
        """
        counted = [(x, found) for x, found in self.readings.items() if found.error < math.inf]
        # A plateau says nothing of how steeply the waterfall follows it.
        counted = [(x, found) for x, found in counted if not found.plateau or found.ber < 3 * ber]
        counted.sort(key=lambda pair: abs(math.log(pair[1].ber / ber)) + pair[1].error)
        close = sum(abs(math.log(found.ber / ber)) + found.error < _CLOSE for _, found in counted)
        line, fewest = None, max(close, 2)
        for count in range(fewest, min(len(counted), fewest + _MORE_POINTS) + 1):
            snrs = np.array([self.snr(x) for x, _ in counted[:count]])
            levels = np.array([q_factor(found.ber) for _, found in counted[:count]])
            errors = np.array([max(found.error, 1e-6) for _, found in counted[:count]])
            weights = (_hazard(levels) / errors) ** 2
            centre, level = (float(np.average(each, weights=weights)) for each in (snrs, levels))
            if (spread := float(weights @ (snrs - centre) ** 2)) == 0:
                continue
            slope = float(weights @ ((snrs - centre) * levels)) / spread
            misfit = float(weights @ (levels - level - slope * (snrs - centre)) ** 2)
            scale = max(misfit / (free := max(count - 2, 1)), 1.0)
            scale *= (float(stdtrit(free, 0.975)) / Z95) ** 2 if scale > 2 and free > 1 else 1
            if slope > 0:
                errors = np.sqrt([scale / weights.sum(), scale / spread])
                line = Line(centre, level, slope, *errors.tolist())
                if line.slope_error < _SLOPE_ERROR * slope:
                    break
        return line


def _hazard(levels: Floats) -> Floats:
    """Return how fast ln BER falls with Q⁻¹(BER)."""
    return np.asarray(np.exp(-(levels**2) / 2) / math.sqrt(2 * math.pi) / ndtr(-levels))


def exponential_tail(line: Line, ber: float) -> float:
    """Return the SNR for `ber` if ln BER fell no faster beyond the line's readings than at them."""
    fall = float(_hazard(np.array(line.level))) * line.slope
    return line.centre + math.log(float(ndtr(-line.level)) / ber) / fall
