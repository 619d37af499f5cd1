"""The BER of uncoded OOK and PAM, far below what can be counted.

Patterns of symbols go through the link's own blocks without noise, and the chance that noise then
carries the middle one over a trained receiver's thresholds is calculated. The few patterns that
close the eye cause most errors, so they are drawn more often and weighted back.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, softmax

from owcsim.arrays import Floats, Integers
from owcsim.link.analytic.channel import converter_steps, derive_channel, noise_law
from owcsim.link.model.link import Link
from owcsim.link.model.seeds import random_stream
from owcsim.link.model.timing import recover_timing
from owcsim.link.monte_carlo.decision_variable import Decision
from owcsim.link.rates.measurement import Measurement
from owcsim.link.transceiver.scheme import Scheme
from owcsim.modems import Pam
from owcsim.modems.modem import unwrapped
from owcsim.notes import warn

METHOD = "semi-analytic"

_RECEIVERS = 8, 64  # the fewest and the most
_WANTED, _ROUGH = 0.05, 0.3  # relative errors
_LEAST_DOUBT, _BURST_DOUBT = 0.005, 0.05  # of the method: always, and of a DFE's later errors
_NEGLIGIBLE, _COUNTABLE = 1e-18, 1e-2  # BERs
_MOST_WANDER = 0.06  # beyond it, too few symbols make up the wander for its tail to be Gaussian
_SAMPLES = 2**17  # of the patterns for one receiver
_PATTERNS = 16, 256
_PLAIN = 0.125
"""The share of draws that are not biased, which bounds the weights where the bias is wrong."""
_BIASED_NEIGHBOURS = 256
_AT_ONCE = 2**16
_BURSTS, _LONGEST_BURST, _NOISE_LAGS = 256, 1024, 16


@dataclass(frozen=True)
class ErrorEstimate:
    """A bit error rate, with its standard `error`, which includes that of the `method` itself."""

    ber: float
    error: float
    method: str = METHOD


def _slices(count: int, size: int) -> list[slice]:
    """Return stretches of `count` rows of this `size`, each small enough to stay in the cache."""
    rows = max(_AT_ONCE // size, 1)
    return [slice(start, start + rows) for start in range(0, count, rows)]


def _draw(
    decision: Decision, count: int, rng: np.random.Generator
) -> tuple[Integers, Integers, Floats]:
    """Return patterns, the side (±1) on which each is to err, and weights that undo the bias.

    The level and the side are drawn by their Chernoff bound, and the neighbours by its tilt.
    """
    order, slicer, isi = decision.order, decision.slicer, decision.isi
    near = np.argsort(-np.ptp(isi, axis=1))[: min(_BIASED_NEIGHBOURS, decision.width - 1)]
    near = near[near != decision.middle]
    isi = isi[near]
    levels = np.append(np.arange(order - 1), np.arange(1, order))
    sides = np.repeat([1, -1], order - 1)
    margins = sides * (np.tile(slicer.thresholds, 2) - slicer.means[levels])
    variances = decision.variances[levels]
    tilts = np.geomspace(0.1 / math.sqrt(slicer.variances.max()), 12 / variances.min() ** 0.5, 48)
    growth = np.zeros((2, tilts.size))
    for row, shifts in zip(growth, (isi, -isi), strict=True):
        most = shifts.max(axis=1, keepdims=True)
        row += tilts * most.sum()
        below = shifts - most
        for part in _slices(near.size, tilts.size * order):
            row += np.log(np.exp(below[part, :, None] * tilts).sum(axis=1)).sum(axis=0)
    bounds = growth.repeat(order - 1, axis=0) + tilts * (
        tilts * variances[:, None] / 2 - margins[:, None]
    )
    chances = (1 - _PLAIN) * softmax(bounds.min(axis=1)) + _PLAIN / levels.size
    chosen = np.searchsorted(chances.cumsum()[:-1], (np.arange(count) + rng.random()) / count)
    tilt = (sides * tilts[bounds.argmin(axis=1)])[chosen]
    patterns, log_ratios = rng.integers(order, size=(count, decision.width)), np.zeros(count)
    biased = rng.random(count) >= _PLAIN
    distinct, kinds = np.unique(tilt, return_inverse=True)
    for part in _slices(near.size, count * order):
        shares = softmax(isi[part].T[:, :, None] * distinct, axis=0)  # [level, neighbour, tilt]
        places, uniform = near[part], rng.random((len(shares[0]), count))
        drawn = (shares.cumsum(axis=0)[:-1].take(kinds, axis=2) < uniform).sum(axis=0)
        patterns[:, places] = levels_drawn = np.where(biased, drawn, patterns[:, places].T).T
        logs = np.log(order * shares + 1e-300)
        log_ratios += logs[levels_drawn, np.arange(places.size), kinds[:, None]].sum(axis=1)
    patterns[:, decision.middle] = levels[chosen]
    odds = _PLAIN + (1 - _PLAIN) * np.exp(log_ratios.clip(max=700))
    return patterns, sides[chosen], 1 / (order * chances[chosen] * odds)


def _wrong_bits(sent: Integers, decided: Integers) -> Integers:
    difference = sent ^ decided
    return np.asarray(np.bitwise_count(difference ^ (difference >> 1)), np.int64)


def _bursts(
    decision: Decision, first: Integers, decided: Integers, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the further bit errors after these wrong decisions, and the symbols until they end.

    Each is planted in a simulated stretch, with what so large a noise leaves in later samples.
    """
    taps, slicer, (sent, clean) = decision.taps, decision.slicer, decision.stretch()
    noise = clean - slicer.means[sent]
    autocorrelation = np.array([noise @ np.roll(noise, lag) for lag in range(_NOISE_LAGS)]) / (
        noise @ noise
    )
    places = rng.integers(sent.size, size=first.size)
    margins = slicer.thresholds[np.minimum(first, decided)] - slicer.means[first]
    variance = noise.var()
    beyond = variance / np.hypot(margins, math.sqrt(variance * math.pi / 2))
    surplus = margins + np.sign(decided - first) * beyond - noise[places]
    misses = np.zeros((first.size, taps.feedback.size))
    misses[:, -1] = taps.levels[decided] - taps.levels[first]
    errors = symbols = 0
    for lag in range(1, _LONGEST_BURST):
        if not (going := misses.any(axis=1)).any():
            break
        misses, places, surplus = misses[going], (places[going] + 1) % sent.size, surplus[going]
        heard = (
            clean[places] + misses @ taps.feedback + surplus * autocorrelation[lag : lag + 1].sum()
        )
        errors += int(_wrong_bits(sent[places], np.searchsorted(slicer.thresholds, heard)).sum())
        symbols += len(misses)
        miss = taps.levels[np.searchsorted(taps.thresholds, heard)] - taps.levels[sent[places]]
        misses = np.column_stack([misses[:, 1:], miss])
    return errors / first.size, symbols / first.size


def _rate_of(decision: Decision, samples: int, rng: np.random.Generator) -> tuple[float, float]:
    """Return one receiver's wrong bits a symbol, and the part of them that the method may miss."""
    order, thresholds = decision.order, decision.slicer.thresholds
    count = int(np.clip(_SAMPLES // (decision.width * samples), *_PATTERNS))
    patterns, sides, weights = _draw(decision, count, rng)
    sent, steps = patterns[:, [decision.middle]], np.arange(order)
    reached = (sent + sides[:, None] * steps).clip(0, order - 1)
    crossed = (reached[:, 1:] - (sides[:, None] > 0)).clip(0, order - 2)
    # With little ISI there are few patterns, each of which was drawn many times.
    kept = again = np.arange(count)
    if order**decision.width <= count:
        names = sides * (1 + patterns @ order ** np.arange(decision.width))
        _, kept, again = np.unique(names, return_index=True, return_inverse=True)
    means, noise = decision.outcomes(patterns[kept])
    scores, next_term = (x[again] for x in noise.scores(thresholds[crossed[kept]] - means[:, None]))
    chances = weights[:, None] * ndtr(-sides[:, None] * scores) / count
    errors = float((chances * np.diff(_wrong_bits(sent, reached))).sum())
    if (firsts := float(chances[:, 0].sum())) == 0:
        return 0.0, 0.0
    doubt = _LEAST_DOUBT + float(chances[:, 0] @ next_term[:, 0]) / firsts
    if decision.taps.feedback.size:
        starts = rng.choice(count, _BURSTS, p=chances[:, 0] / firsts)
        further, length = _bursts(decision, reached[starts, 0], reached[starts, 1], rng)
        doubt += _BURST_DOUBT * firsts * further / (errors + firsts * further)
        errors = (errors + firsts * further) / (1 + firsts * length)
    return errors, errors * doubt


def _applies(link: Link, scheme: Scheme) -> bool:
    """Inserted blocks may add noise of any law, and a counter has a receiver of its own."""
    detector = link.detector
    known = noise_law(link)[0] > 0 and not (link.inserted or detector.counts_photons)
    channel = derive_channel(link)
    coarse = converter_steps(link, 0.0)[1] > channel.sigma or detector.converter_range
    known = known and channel.baseline_wander < _MOST_WANDER and not coarse
    return known and scheme.code is None and isinstance(unwrapped(scheme.modem), Pam)


def estimate_error_rate(link: Link, scheme: Scheme, seed: int = 0) -> ErrorEstimate | None:
    """Return the BER of uncoded OOK or PAM, or None for any other scheme.

    It is the mean over receivers that were each trained on their own pilots, as those of
    `simulate` are. It is None too for a counter, and for a link without noise, with inserted
    blocks, with much baseline wander, or with an ADC that is coarse or may clip.
    """
    if not _applies(link, scheme):
        return None
    timing, found = recover_timing(link), []
    for index in range(_RECEIVERS[1]):
        rng = random_stream(seed, index, 1)
        decision = Decision(link, scheme.modem, timing, seed, index)
        found.append(_rate_of(decision, link.clock.samples_per_symbol, rng))
        if len(found) >= _RECEIVERS[0]:
            rates, doubts = np.array(found).T / scheme.modem.bits_per_word
            ber, error = float(rates.mean()), float(rates.std(ddof=1)) / math.sqrt(len(found))
            costly = decision.width * link.clock.samples_per_symbol * _PATTERNS[0] > _SAMPLES
            wanted = _ROUGH / 2 if costly and ber > _COUNTABLE else _WANTED
            if error <= wanted * ber or ber < _NEGLIGIBLE:
                break
    error = math.hypot(error, float(doubts.mean()))
    if error > _ROUGH * ber and ber >= _NEGLIGIBLE:
        warn(
            f"{scheme.name}: the estimated BER of {ber:.1g} gives only an order of "
            "magnitude, as it rests on rare patterns, on the pilots' luck or on few photoelectrons."
        )
    return ErrorEstimate(ber, error)


def with_rare_errors(measured: Measurement, link: Link, scheme: Scheme, seed: int) -> Measurement:
    """Return `measured` with an estimate of its BER, where one can be made."""
    if (estimate := estimate_error_rate(link, scheme, seed)) is None:
        return measured
    return replace(
        measured,
        ber_estimate=estimate.ber,
        ber_estimate_error=estimate.error,
        ber_estimate_method=estimate.method,
    )
