"""The law of an optically pre-amplified receiver's samples, and the closed forms of its BER."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from owcsim.arrays import Floats
from owcsim.link.analytic.channel import noise_law
from owcsim.link.analytic.photon_counts import orthogonal_pulses
from owcsim.link.model.limits import bias_current, current_gain
from owcsim.link.model.link import Link
from owcsim.link.model.noise import gaussian_variance
from owcsim.modems import Modem, Pam, Ppm, Vppm, gray

# The path of integration is a hyperbola, which leans to where exp(−st) dies away.
_STEP, _LEAN = 0.08, 0.5
_SINH, _COSH = (f(np.arange(0.5, 100) * _STEP) for f in (np.sinh, np.cosh))
_MOST_LEVELS = 64


@dataclass(frozen=True)
class ChiSquareLaw:
    """A sample, in steps of `unit` (A): half a noncentral chi-square variate, and Gaussian noise.

    With a signal of n units its cumulant generating function, less that of its mean in the dark,
    is K(s) = n·s/(1 − s) − m·(ln(1 − s) + s) + v·s²/2, for m `modes` and a `thermal` variance v.
    The photodiode's shot noise is folded into `unit` and `modes`, which keeps the variance exact.
    """

    unit: float
    modes: float
    thermal: float

    @classmethod
    def of(cls, link: Link) -> Self:
        """Return the law behind the link's receive filter, which must have a preamplifier."""
        detector, rate = link.detector, link.symbol_rate * link.pulse.noise_factor
        unit = detector.event_charge / 2 * rate
        steady = gaussian_variance(link)
        steady += detector.shot_noise_density(detector.dark_current) * rate / 2
        return cls(unit, (noise_law(link)[0] - steady) / unit**2, steady / unit**2)

    def _saddle(self, signal: Floats, points: Floats) -> Floats:
        """Return the s at which K'(s) is each of `points`, by bisection in ln(1 − s)."""
        low, high = np.full(points.shape, -30.0), np.full(points.shape, 30.0)
        for _ in range(40):
            rest = np.exp(middle := (low + high) / 2)
            above = signal / rest**2 + (self.modes / rest + self.thermal) * (1 - rest) > points
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return np.asarray(-np.expm1(low))

    def tails(self, signal: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Return P(sample < point) and P(sample > point), both with their relative accuracy.

        The smaller is ∫ exp(K(s) − st)/s ds/(2πi), on a path through the saddle point.
        """
        signal, points = np.broadcast_arrays(signal, points)
        m, v, saddle = self.modes, self.thermal, self._saddle(signal, points)
        least = np.minimum((2 * signal + m + v) ** -0.5, 0.3)  # keeps clear of the pole at 0
        start = np.where(saddle < 0, np.minimum(saddle, -least), np.maximum(saddle, least))
        curvature = 2 * signal / (1 - start) ** 3 + m / (1 - start) ** 2 + v
        width = np.minimum(curvature**-0.5, np.minimum(np.abs(start), 1 - start))
        lean = _LEAN * np.sign(points + m - v * start)[..., None]
        s = start[..., None] + width[..., None] * (1j * _SINH + lean * (_COSH - 1))
        exponent = signal[..., None] * s / (1 - s) - m * (np.log1p(-s) + s) + v * s**2 / 2
        terms = np.exp(exponent - s * points[..., None]) / s * (1j * _COSH + lean * _SINH)
        tail = np.abs(terms.imag.sum(axis=-1) * width * _STEP / math.pi)
        return np.where(start < 0, tail, 1 - tail), np.where(start < 0, 1 - tail, tail)

    def best_thresholds(self, signals: Floats) -> Floats:
        """Return the thresholds that part neighbouring levels with the fewest errors."""
        dim, lit = signals[:-1, None], signals[1:, None]
        centre = ((np.sqrt(dim + self.modes) + np.sqrt(lit + self.modes)) / 2) ** 2 - self.modes
        for reach in (0.4, 0.05, 0.006):
            tried = np.maximum(centre + reach * (lit - dim) * np.linspace(-1, 1, 17), 0.0)
            errors = self.tails(dim, tried)[1] + self.tails(lit, tried)[0]
            centre = np.take_along_axis(tried, errors.argmin(axis=1)[:, None], axis=1)
        return np.asarray(centre[:, 0])

    def pam_ber(self, signals: Floats) -> float:
        """Return the BER of equally likely Gray levels, at the best thresholds.

        Examples
        --------
        >>> f"{ChiSquareLaw(1.0, modes=1, thermal=0).pam_ber(np.array([0, 2 * 38.3])):.0e}"
        '1e-09'
        """
        return gray.ber_of_tails(*self.tails(signals[:, None], self.best_thresholds(signals)))

    def ppm_ber(self, order: int, dark: float, lit: float) -> float:
        """Return the BER of picking the highest of `order` slots."""
        m, deviation = self.modes, math.sqrt(2 * dark + self.modes + self.thermal)
        first = max(dark - 8 * deviation, -m - 8 * math.sqrt(self.thermal))
        last = min(lit + 8 * math.sqrt(2 * lit + m + self.thermal), dark + 40 * deviation + 750)
        points = np.linspace(first, last, 2402)[1:]
        shares = np.diff(self.tails(np.array(lit), points[::2])[0])
        empty = np.minimum(self.tails(np.array(dark), points[1::2])[1], 1 - 1e-16)
        beaten = -np.expm1((order - 1) * np.log1p(-empty))
        return float(shares @ beaten) * order / (2 * (order - 1))


def chi_square_error_rate(link: Link, modem: Modem) -> float | None:
    """Return the BER of PAM, PPM or Manchester behind a preamplifier, on a flat and linear link."""
    law = ChiSquareLaw.of(link)
    scale, bias = current_gain(link) / law.unit, bias_current(link) / law.unit
    if isinstance(modem, Pam) and modem.order <= _MOST_LEVELS:
        return law.pam_ber(bias + scale * modem.levels)
    soft = isinstance(modem, Vppm) or (isinstance(modem, Ppm) and modem.soft)
    if not soft or (pulses := orthogonal_pulses(modem)) is None or pulses[2] > 1:
        return None
    return law.ppm_ber(2**modem.bits_per_word, bias + scale * pulses[0], bias + scale * pulses[1])
