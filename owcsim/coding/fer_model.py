"""A model of a code's frame error rate (FER), from the equivocation H(bit | sample).

The equivocation is 1 − GMI for each coded bit, and predicts a decoder well whatever the modem. The
model serves to choose a code. No reported error rate comes from it.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Self

import numpy as np
from scipy.special import ndtri

from owcsim.arrays import Floats
from owcsim.coding.code import LANES, Code


@cache
def _bpsk_equivocation() -> tuple[Floats, Floats]:
    """Return BPSK amplitudes over the noise's deviation, and ln of their equivocation."""
    amplitudes, noise = np.linspace(0, 7, 141)[:, None], np.linspace(-10, 8, 361)
    weights = np.exp(-(noise**2) / 2)
    losses = np.logaddexp(0, -2 * amplitudes * (amplitudes + noise)) / math.log(2)
    return amplitudes[:, 0], np.log(losses @ weights / weights.sum())


def equivocation_at(ber: float) -> float:
    """Return the equivocation (bits) of BPSK in AWGN, at the SNR that gives this `ber`."""
    return math.exp(np.interp(-ndtri(ber), *_bpsk_equivocation()))


@dataclass(frozen=True)
class FerModel:
    """A frame fails above an equivocation whose logarithm has this `mean` and `deviation`.

    Its weakest part decides a frame's fate, so that threshold is taken to follow Weibull's law.
    """

    mean: float
    deviation: float

    @classmethod
    def simulated(cls, code: Code, frames: int = LANES) -> Self:
        """Return the model for BPSK in AWGN, by bisecting each frame's own threshold."""
        noise = np.random.RandomState(0).standard_normal((frames, code.length))
        signs = 1.0 - 2.0 * code.encode(np.zeros(code.payload_bits, np.uint8))
        amplitudes, step = np.full((frames, 1), 3.0), 1.5
        for _ in range(10):
            llrs = 2 * amplitudes * (amplitudes + noise) * signs
            failed = code.decode(llrs).any(axis=1, keepdims=True)
            amplitudes, step = amplitudes + np.where(failed, step, -step), step / 2
        logs = np.interp(amplitudes, *_bpsk_equivocation())
        return cls(float(logs.mean()), max(float(logs.std(ddof=1)), 1e-3))

    def success_probability(self, equivocation: float) -> float:
        """Return 1 − FER = exp(−exp(zπ/√6 − γ)), for the standard score z of ln `equivocation`."""
        score = (math.log(max(equivocation, 1e-300)) - self.mean) / self.deviation
        return math.exp(-math.exp(min(score * math.pi / math.sqrt(6) - np.euler_gamma, 9)))

    def max_equivocation(self, fer: float) -> float:
        """Return the equivocation (bits a coded bit) at which the FER reaches `fer`."""
        score = (math.log(-math.log1p(-fer)) + np.euler_gamma) * math.sqrt(6) / math.pi
        return math.exp(self.mean + self.deviation * score)


QUASI_CYCLIC = {
    Fraction(rate): FerModel(math.log(threshold), deviation)
    for rate, threshold, deviation in (
        ("1/4", 0.6879, 0.0118),
        ("1/3", 0.6006, 0.0134),
        ("2/5", 0.5295, 0.0159),
        ("1/2", 0.4418, 0.0184),
        ("3/5", 0.3518, 0.0214),
        ("2/3", 0.2920, 0.0259),
        ("7/10", 0.2623, 0.0277),
        ("3/4", 0.2180, 0.0281),
        ("4/5", 0.1734, 0.0342),
        ("5/6", 0.1441, 0.0395),
        ("7/8", 0.1068, 0.0464),
        ("9/10", 0.0842, 0.0505),
    )
}
"""`FerModel.simulated` on 128 frames, for the built-in LDPC codes at their default settings."""
