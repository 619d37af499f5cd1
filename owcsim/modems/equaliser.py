"""Feed-forward and decision-feedback equalisers (FFE, DFE), trained by least squares."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from owcsim.arrays import Bits, Floats
from owcsim.compiled import compiled
from owcsim.modems.avalanche import AvalancheDemodulator
from owcsim.modems.modem import Demodulator, FlatChannel, Modem, Wrapper
from owcsim.modems.pam import train_levels

_MANY_THRESHOLDS = 16


@compiled
def _dfe_feedback(
    samples: Floats, taps: Floats, past: Floats, levels: Floats, thresholds: Floats
) -> None:
    """Add Σ taps·(the last decisions) to each sample. `past` holds them, the oldest first."""
    decided = np.empty(past.size + samples.size)
    for k in range(past.size):
        decided[k] = past[k]
    per_unit = (thresholds.size - 1) / (thresholds[-1] - thresholds[0] + 1e-300)
    for i in range(samples.size):
        total = samples[i]
        for k in range(taps.size):
            total += taps[k] * decided[i + k]
        index = 0
        if thresholds.size < _MANY_THRESHOLDS:
            for threshold in thresholds:
                index += total > threshold
        else:  # they are about evenly spaced
            guess = (total - thresholds[0]) * per_unit + 1
            index = int(min(guess, thresholds.size)) if guess > 0 else 0
            while index > 0 and total <= thresholds[index - 1]:
                index -= 1
            while index < thresholds.size and total > thresholds[index]:
                index += 1
        samples[i], decided[past.size + i] = total, levels[index]
    for k in range(past.size):
        past[k] = decided[samples.size + k]


@dataclass(frozen=True, eq=False)
class Taps:
    """An estimate is `offset` + `forward`·samples + `feedback`·decisions, each oldest first."""

    offset: float
    forward: Floats
    feedback: Floats
    levels: Floats
    thresholds: Floats

    def apply(self, samples: Floats, decisions: Floats) -> Floats:
        """Return an estimate for each full window, and bring `decisions` up to date."""
        estimates = np.correlate(samples, self.forward) + self.offset
        if self.feedback.size:
            _dfe_feedback(estimates, self.feedback, decisions, self.levels, self.thresholds)
        return estimates


class EqualisingDemodulator:
    """An FFE or a DFE ahead of the `inner` demodulator."""

    def __init__(
        self, inner: Demodulator, taps: Taps, lookahead: int, samples: Floats, decisions: Floats
    ) -> None:
        self.inner, self.lookahead = inner, lookahead
        self.taps, self._samples, self._decisions = taps, samples, decisions

    def equalise(self, samples: Floats) -> Floats:
        joined = np.concatenate([self._samples, samples])
        self._samples = joined[samples.size - self.lookahead :][: self._samples.size].copy()
        return self.taps.apply(joined, self._decisions)

    def decide(self, samples: Floats) -> Bits:
        return self.inner.decide(samples)

    def likelihood_ratios(self, samples: Floats) -> Floats:
        return self.inner.likelihood_ratios(samples)


def _least_squares(regressors: Floats, target: Floats) -> tuple[float, Floats]:
    """Return the offset and the weights. A faint ridge copes with a link that has no noise."""
    means = regressors.mean(axis=0)
    centred = regressors - means
    gram = centred.T @ centred
    scales = np.sqrt(np.diag(gram)) + 1e-150
    unit = gram / np.outer(scales, scales) + 1e-12 * np.eye(scales.size)
    weights = np.linalg.solve(unit, centred.T @ target / scales) / scales
    return float(target.mean() - means @ weights), weights


@dataclass(frozen=True)
class Equalised(Wrapper):
    """A single-carrier modem behind a symbol-spaced equaliser of intersymbol interference (ISI).

    The estimate is c + Σ f_k·y_(n−k) + Σ b_k·x̂_(n−k), from samples y and earlier decisions x̂. The
    taps are fitted to the pilots for the minimum mean square error (MMSE).

    Parameters
    ----------
    modem
        One that has `levels`, such as `Pam` or `Ppm`.
    forward_taps
        The number of taps f. Some lie ahead of the symbol, for its precursor ISI.
    feedback_taps
        The number of taps b. With none it is a feed-forward equaliser (FFE), and with any a
        decision-feedback equaliser (DFE), whose errors propagate.
    """

    modem: Modem
    _: KW_ONLY
    forward_taps: int = 11
    feedback_taps: int = 0

    @property
    def equaliser(self) -> str:
        """ "ffe" or "dfe"."""
        return "dfe" if self.feedback_taps else "ffe"

    @property
    def _lookahead(self) -> int:
        # Feedback removes the post-cursor ISI, which frees taps for later samples.
        return (self.forward_taps - 1) * (3 if self.feedback_taps else 2) // 4

    def train(self, pilots: Floats, samples: Floats) -> EqualisingDemodulator:
        ahead, back = self._lookahead, self.feedback_taps
        behind = self.forward_taps - 1 - ahead
        first, end = max(behind, back), pilots.size - ahead
        levels: Floats = self.levels
        level = np.searchsorted((levels[1:] + levels[:-1]) / 2, pilots)
        received = samples[first - behind :]
        windows = sliding_window_view(received, self.forward_taps)
        # The second pass aims at the levels that the first found, which a bent curve has moved.
        for _ in range(2):
            targets = levels[level]
            earlier = sliding_window_view(targets, back)[first - back : end - back]
            regressors = np.hstack([windows, earlier])
            offset, weights = _least_squares(regressors, targets[first:end])
            forward, feedback = weights[: self.forward_taps], weights[self.forward_taps :]
            slicer = train_levels(level[first:end], offset + regressors @ weights, levels.size)
            taps = Taps(offset, forward, feedback, levels, slicer.thresholds)
            levels = slicer.means
        # The receiver learns from real decisions, so that its confidence allows for their errors.
        estimates = taps.apply(received, targets[first - back : first].copy())
        inner = self.modem.train(pilots[first:end], estimates)
        if isinstance(inner, AvalancheDemodulator):
            taps = replace(taps, thresholds=inner.thresholds)
        recent = samples[samples.size - behind :].copy(), targets[targets.size - back :].copy()
        return EqualisingDemodulator(inner, taps, ahead, *recent)

    def bit_error_rate(self, channel: FlatChannel) -> float | None:
        return None


def is_equalised(modem: Modem) -> bool:
    """Return whether an equaliser is among a modem's wrappers."""
    return isinstance(modem, Equalised) or (
        isinstance(modem, Wrapper) and is_equalised(modem.modem)
    )
