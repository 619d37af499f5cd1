"""The receiver of CAP: an MMSE equaliser in the frequency domain, and decision feedback."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from owcsim.arrays import Bits, Complexes, Floats
from owcsim.compiled import compiled
from owcsim.modems.cap_signal import BLOCK, CapSignal
from owcsim.modems.ofdm_receiver import estimate_subcarriers

_LEAD = BLOCK // 4  # symbols from a block's end, on which the feedback settles


@compiled
def _predict_noise(symbols: Complexes, taps: Complexes, gain: float, edges: Floats) -> None:
    """Take from each symbol what the errors before it foretell, round the block, and scale it."""
    errors = np.zeros(taps.size + _LEAD + BLOCK, np.complex128)
    for row in symbols:
        for i in range(_LEAD + BLOCK):
            heard = estimate = row[(i - _LEAD) % BLOCK]
            for k in range(taps.size):
                estimate -= taps[k] * errors[taps.size + i - 1 - k]
            estimate *= gain
            real = min(max(2 * np.floor(estimate.real / 2) + 1, -edges[0]), edges[0])
            imaginary = min(max(2 * np.floor(estimate.imag / 2) + 1, -edges[1]), edges[1])
            errors[taps.size + i] = heard - complex(real, imaginary)
            if i >= _LEAD:
                row[i - _LEAD] = estimate


@dataclass(frozen=True, eq=False)
class CapDemodulator:
    """`forward` weighs the bins, `feedback` the last errors, and `gain` undoes the MMSE's bias."""

    signal: CapSignal
    forward: Complexes
    feedback: Complexes
    gain: float
    advance: int
    variance: float = 1.0
    """On each axis, round its points."""

    def points(self, samples: Floats) -> Floats:
        """Return the data's axes, whose ideal places are odd integers, with a row for each word."""
        signal = self.signal
        points = signal.filtered(signal.mapping.spectrum(samples, self.advance), self.forward)
        if not self.feedback.size:
            return points * self.gain
        edges = 2.0 ** signal.loading.widths[:2] - 1
        _predict_noise(points.view(complex), self.feedback, self.gain, edges)
        return points

    def constellation(self, samples: Floats) -> Complexes:
        """Return the equalised QAM symbols."""
        return self.points(samples).view(complex).ravel()

    def decide(self, samples: Floats) -> Bits:
        return self.signal.loading.to_bits(self.points(samples))

    def likelihood_ratios(self, samples: Floats) -> Floats:
        variances = np.full(2 * BLOCK, self.variance)
        return self.signal.loading.likelihood_ratios(self.points(samples), variances)


def _mmse(
    signal: CapSignal, gains: Complexes, noise: Floats, distortion: float, taps: int
) -> tuple[Complexes, Complexes, float]:
    """Return the forward filter, the noise predictor and the gain of the unbiased MMSE DFE.

    `gains` lead from the symbols' spectrum to the bins, which have this `noise`.
    """
    matched, power = gains.conj() / noise, signal.energy / BLOCK
    snrs = np.maximum(power * signal.folded((matched * gains)[None])[0].real, 1e-100)
    sndrs = 1 / (1 / snrs + 2 * distortion / signal.energy + 1e-12)
    forward = matched * signal.unfolded((power / snrs * sndrs / (1 + sndrs)).astype(complex))
    errors = np.fft.ifft(1 / (1 + sndrs))[: taps + 1]  # their autocorrelation, over the energy
    feedback = scipy.linalg.solve_toeplitz(errors[:-1], errors[1:]) if taps else errors[1:]
    # The share of a symbol that is left is 1 less the MSE, summed so that a faint link keeps it.
    kept = (sndrs / (1 + sndrs)).mean() + (feedback @ errors[1:].conj()).real
    return forward, feedback, 1 / float(kept)


def train_cap(
    signal: CapSignal,
    scale: float,
    distortion: float,
    feedback_taps: int | None,
    pilots: Floats,
    samples: Floats,
) -> CapDemodulator:
    """Return the receiver of `scale` times the unit signal, with clipping `distortion` on an axis.

    Where `feedback_taps` is None there is no equaliser: only the matched filters, and one complex
    gain.
    """
    mapping, active = signal.mapping, np.sign(signal.response)
    gains, noise, advance = estimate_subcarriers(mapping, active, pilots, samples)
    if feedback_taps is None:
        gains = np.full(gains.size, np.average(gains, weights=signal.response**2))
        noise = np.full(noise.size, noise.mean())
    filters = _mmse(signal, gains * scale * signal.response, noise, distortion, feedback_taps or 0)
    receiver = CapDemodulator(signal, *filters, advance)
    # The variance is measured, so that it holds what is left of the ISI, and wrong decisions.
    sent = signal.matched(
        pilots.reshape(-1, mapping.subcarriers + mapping.prefix)[:, mapping.prefix :]
    )
    errors = (receiver.points(samples) - sent / scale)[:, signal.loading.widths > 0]
    return replace(receiver, variance=max(float((errors**2).mean()) + distortion, 1e-24))
