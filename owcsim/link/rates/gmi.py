"""The generalised mutual information (GMI) of a receiver: on its LLRs, or on PPM's symbols."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from owcsim.arrays import Bits, Floats, Integers
from owcsim.link.rates.tally import Tally
from owcsim.modems import Modem, Ppm
from owcsim.modems.modem import unwrapped
from owcsim.modems.ppm import pulse_slots
from owcsim.modems.shaped_pam import shaping_of

SIGNIFICANT = 2.0
"""In standard errors. Pure noise shows z/2 of them, where z is a unit normal."""

_CERTAIN = 30.0  # beyond this margin a bit's loss is below 1e-13
_FITTED_VALUES = 2**16  # of slots, from which the scale of their likelihoods is found
_SLOTS_COUNTED = 8  # of a PPM word, towards the length of a measurement
_PIECES = 61  # a prime, so that each piece of a shaped word has its share of every kind of bit


@np.errstate(over="ignore", invalid="ignore")  # of LLRs that are all but infinite
def _best_scale(margins: Floats) -> float:
    """Return the s ≥ 0 that minimises Σ ln(1 + exp(−s·margin)), by guarded Newton steps."""
    scale, low, high, reach, doubtful = 1.0, 0.0, 16.0, 0.0, margins
    for _ in range(60):
        if reach < _CERTAIN / scale:
            doubtful = margins.compress(margins < (reach := 1.25 * _CERTAIN / scale))
        wrong = scale * doubtful
        np.exp(wrong.clip(-_CERTAIN, _CERTAIN, out=wrong), out=wrong)
        wrong += 1
        np.divide(doubtful, wrong, out=wrong)  # each margin, times the chance of the other bit
        slope, curvature = -float(wrong.sum()), float(wrong @ (doubtful - wrong))
        if slope * slope <= 1e-7 * margins.size * curvature:
            break
        low, high = (low, scale) if slope > 0 else (scale, high)
        if abs(slope) * (high - low) <= 1e-7 * margins.size:
            break
        step = scale - slope / curvature if curvature else low
        scale = step if low < step < high else (low + high) / 2
    return scale


def _losses(margins: Floats, scale: float, bits_per_word: int) -> Floats:
    """Return Σ ln(1 + exp(−s·margin)) for each word."""
    places = np.flatnonzero(margins < _CERTAIN / scale)
    x = margins.take(places) * -scale
    losses = np.maximum(np.log1p(np.exp(x.clip(max=_CERTAIN))), x)
    words = margins.size // bits_per_word
    return np.asarray(np.bincount(places // bits_per_word, losses, words)[:words], float)


def word_information(sent: Bits, llrs: Floats, bits_per_word: int) -> Floats:
    """Return each word's information (bits), whose mean is the generalised mutual information.

    For uniform bits b with LLRs L it is Σ 1 − log2(1 + exp(−s·(1 − 2b)·L)), at the best s. Any s
    gives a rate that a code can achieve, so a mistrained receiver is never flattered. Where the
    noise is far from what the LLRs assume, their signs alone can give more, and are taken.
    """
    margins = llrs * (1 - 2 * sent.astype(np.int8))
    wrong, erased = np.count_nonzero(margins < 0), np.count_nonzero(margins == 0)
    if not wrong + erased:
        return np.full(margins.size // bits_per_word, float(bits_per_word))
    losses = _losses(margins, _best_scale(margins), bits_per_word)
    if (right := margins.size - wrong - erased) > wrong:
        share = wrong / (right + wrong)
        costs = -np.log([max(share, 1e-300), 0.5, 1 - share])
        if costs @ [wrong, erased, right] < losses.sum():
            losses = costs[np.sign(margins).astype(int) + 1].reshape(-1, bits_per_word).sum(axis=1)
    return bits_per_word - losses / math.log(2)


def modem_information(modem: Modem, sent: Bits, llrs: Floats) -> Floats:
    """Return independent estimates of the information (bits) in one of the modem's words.

    A shaped word carries the bits that its matchers take, less what the receiver lacks of its
    labels. Such words are long and few, so each gives several estimates, from parts of it.
    """
    if (shaping := shaping_of(modem)) is None:
        return word_information(sent, llrs, modem.bits_per_word)
    labels = shaping.labels(sent).ravel()
    losses = 1 - word_information(labels, llrs, 1)
    size = shaping.places.size
    piece = np.arange(size) % _PIECES + _PIECES * np.arange(labels.size // size)[:, None]
    return np.asarray(modem.bits_per_word - _PIECES * np.bincount(piece.ravel(), losses), float)


def _symbol_losses(behind: Floats, sent: Integers, scale: float) -> Floats:
    """Return ln Σ exp(s·(L_j − L_sent)) for each word, from how far each L is `behind` its top."""
    terms = np.maximum(behind * -scale, -2 * _CERTAIN)
    totals = np.exp(terms, out=terms) @ np.ones(behind.shape[1])
    return np.asarray(np.log(totals) + scale * behind[np.arange(sent.size), sent])


def symbol_information(sent: Integers, log_likelihoods: Floats) -> Floats:
    """Return each word's information (bits), for a decoder that takes whole symbols.

    With log-likelihoods L[word, symbol] it is log2 M − log2 Σ exp(s·(L_j − L_sent)), at the best
    s. As in `word_information`, hard decisions are taken where they give more.
    """
    order = log_likelihoods.shape[1]
    wrong = (likeliest := log_likelihoods.argmax(axis=1)) != sent
    if not (share := float(wrong.mean())):
        return np.full(sent.size, math.log2(order))
    behind = np.take_along_axis(log_likelihoods, likeliest[:, None], axis=1) - log_likelihoods
    count = max(_FITTED_VALUES // order, int(np.flatnonzero(wrong)[:64][-1]) + 1)
    fitted = scipy.optimize.minimize_scalar(
        lambda x: _symbol_losses(behind[:count], sent[:count], math.exp(x)).sum(),
        bounds=(-14, 2.8),
        options={"xatol": 0.01},
    )
    soft = _symbol_losses(behind, sent, math.exp(fitted.x))
    hard = -np.log(np.where(wrong, share / (order - 1), 1 - share))
    losses = hard if share < 1 - 1 / order and hard.sum() < soft.sum() else soft
    return np.asarray(math.log2(order) - losses / math.log(2))


def soft_information(modem: Modem, sent: Bits, soft: Floats) -> Floats:
    """Return the information in what `Reception.soft_values` gives: of symbols, or else of bits."""
    if soft.ndim == 1:
        return modem_information(modem, sent, soft)
    return symbol_information(pulse_slots(sent, modem.bits_per_word), soft)


class GmiMeter:
    """Measures the GMI of a stream, on the chunks that hold its first `symbols`."""

    def __init__(self, modem: Modem, symbols: int) -> None:
        length = modem.symbols_per_word
        if isinstance(unwrapped(modem), Ppm):  # its words are long, and each has one pulse
            length = min(length, _SLOTS_COUNTED)
        self._modem, self._wanted = modem, -(-symbols // length) * modem.bits_per_word
        self._parts: list[tuple[Bits, Floats]] = []

    def add(self, sent: Bits, soft: Callable[[], Floats]) -> None:
        if self._wanted > 0:
            self._parts.append((sent, soft()))
            self._wanted -= sent.size

    def tally(self) -> Tally:
        if not self._parts:
            return Tally()
        sent, soft = (np.concatenate(parts) for parts in zip(*self._parts, strict=True))
        return Tally.of_information(soft_information(self._modem, sent, soft))
