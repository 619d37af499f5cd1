"""The least gain at which a scheme meets a target BER: calculated where it can be, else counted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import count

import numpy as np
import scipy

from owcsim.coding import ReedSolomon
from owcsim.decibels import from_db
from owcsim.link.analytic.channel import derive_channel
from owcsim.link.analytic.closed_forms import closed_form
from owcsim.link.model.link import Link
from owcsim.link.model.saturation import lost_share
from owcsim.link.model.timing import recover_timing
from owcsim.link.monte_carlo.experiment import Experiment
from owcsim.link.monte_carlo.loop import Effort, run_trials
from owcsim.link.monte_carlo.semi_analytic import METHOD, estimate_error_rate
from owcsim.link.monte_carlo.waterfall import (
    Z95,
    Line,
    Reading,
    Waterfall,
    exponential_tail,
    q_factor,
)
from owcsim.link.transceiver.scheme import Scheme
from owcsim.modems import Equalised, Modem, Pam
from owcsim.modems.modem import Wrapper, unwrapped

_DIM_SNR, _BRIGHT_SNR = 2.0, 3e4
_SPAN_DB, _STRIDE_DB, _FINE_DB = 75.0, 3.0, 0.25
_SHORT_SYMBOLS, _SHORT_FRAMES, _SHORT_ERRORS = 2**15, 4, 200
_LONG_RUNS, _FEWEST_EVENTS, _DROP = 10, 25, 50.0
_NEAR, _WANTED_DB = 2.5, 0.04  # a factor on the BER, and half an interval
_LOOSE_SLOPE = 0.25  # the relative error beyond which a line is not followed past its readings

Rater = Callable[[float], Reading]
"""Gives the BER at a change of the gain, in optical dB."""


@dataclass(frozen=True)
class RequiredGain:
    """The change of the gain (optical dB) that meets a BER, or else the least BER that was found.

    `low_db` and `high_db` are the ends of its interval. With a `floor`, `gain_db` is where that was
    found. `overload_db` is where more light begins to miss the target, if the link gets that much.
    """

    method: str
    gain_db: float
    low_db: float = -math.inf
    high_db: float = math.inf
    floor: Reading | None = None
    overload_db: float | None = None
    least_counted: float | None = None
    """The BER from which it was extrapolated."""


def _start(curve: Waterfall) -> float:
    """Return a gain at which about any scheme fails."""
    gain_db = 0.0
    for _ in range(5):
        if (found := curve.gain_for(_DIM_SNR, gain_db)) == math.inf:
            return gain_db
        gain_db = found
    return gain_db


def _bracket(
    link: Link, curve: Waterfall, rate: Rater, target: float
) -> tuple[float, float] | None:
    """Step up from dim light, and return gains on either side of `target`, or None at a floor."""
    start = gain_db = _start(curve)
    while rate(gain_db).ber <= target and gain_db > start - _SPAN_DB:
        gain_db -= _STRIDE_DB
    bers = [rate(gain_db).ber]
    while gain_db < start + _SPAN_DB:
        hoped = curve.snr(gain_db) * q_factor(target) / q_factor(bers[-1])
        step = float(np.clip(curve.gain_for(hoped, gain_db) - gain_db + 0.1, 0.5, _STRIDE_DB))
        step = _STRIDE_DB if len(bers) > 1 and bers[-1] > bers[-2] / 2 else step
        bers.append(rate(gain_db := gain_db + step).ber)
        if bers[-1] <= target:
            return gain_db - step, gain_db
        bright = curve.snr(gain_db) > _BRIGHT_SNR or lost_share(link.scaled(from_db(gain_db))) > 0.9
        if (bright or min(bers) < 0.2) and min(bers[-3:]) > 0.9 * min(bers[:-3], default=math.inf):
            break
    return _window(curve, rate, target)


def _window(curve: Waterfall, rate: Rater, target: float) -> tuple[float, float] | None:
    """Close in on the least BER where more light raises it again, as the steps may pass over it."""
    for _ in range(6):
        gains = sorted(curve.readings)
        at = min(range(len(gains)), key=lambda i: curve.readings[gains[i]].high)
        least = curve.readings[gains[at]].high
        if at == 0 or not any(curve.readings[x].low > 1.5 * least for x in gains[at:]):
            break
        beside = max(gains[at - 1], gains[at + 1], key=lambda x: abs(x - gains[at]))
        if rate(middle := (gains[at] + beside) / 2).ber <= target:
            return max(x for x in gains if x < middle), middle
    return None


def _floor(method: str, curve: Waterfall) -> RequiredGain:
    gain_db = min(curve.readings, key=lambda x: curve.readings[x].high)
    return RequiredGain(method, gain_db, floor=curve.readings[gain_db])


def _root(
    rate: Callable[[float], float], target: float, ends: tuple[float, float], to: float
) -> float:
    def excess(gain_db: float) -> float:
        return math.log(q_factor(rate(gain_db)) / q_factor(target))

    return float(scipy.optimize.brentq(excess, *ends, xtol=to))


def _by_closed_form(link: Link, modem: Modem, target: float) -> RequiredGain | None:
    timing, start = recover_timing(link), _start(Waterfall(derive_channel(link)))

    @cache
    def ber(gain_db: float) -> float:
        found = closed_form(link.scaled(from_db(gain_db)), modem, timing)
        return math.nan if found is None else found

    for gain_db in np.arange(start - 20, start + _SPAN_DB, 0.5).tolist():
        if ber(gain_db) <= target:
            low = gain_db - 0.5
        elif math.isnan(ber(gain_db)) and ber(gain_db - 0.5) > target:
            # It may hold at the target, and fail just beyond.
            low, near = gain_db - 0.5, np.linspace(gain_db - 0.5, gain_db, 11).tolist()
            if math.isnan(gain_db := next((x for x in near if ber(x) <= target), math.nan)):
                return None
        else:
            continue
        if not ber(low) > target:
            return None
        found = _root(ber, target, (low, gain_db), 1e-5)
        return RequiredGain("closed-form", found, found, found)
    return None


def _estimated(link: Link, scheme: Scheme, seed: int) -> Reading | None:
    if (found := estimate_error_rate(link, scheme, seed)) is None:
        return None
    factor = math.exp(min(Z95 * found.error / found.ber, 50)) if found.ber else 1.0
    return Reading(found.ber, found.ber / factor, found.ber * factor)


def _by_estimate(link: Link, scheme: Scheme, target: float, seed: int) -> RequiredGain | None:
    curve = Waterfall(derive_channel(link))

    @cache
    def rate(gain_db: float) -> Reading:
        if (found := _estimated(link.scaled(from_db(gain_db)), scheme, seed)) is None:
            raise LookupError
        curve.readings[gain_db] = found
        return found

    try:
        if (ends := _bracket(link, curve, rate, target)) is None:
            return _floor(METHOD, curve)
    except LookupError:
        return None
    found = _root(lambda x: rate(x).ber, target, ends, 0.01)
    # Both readings have the same patterns and pilots, so their ratio is far surer than either.
    here, fall = rate(found), math.log(rate(found - _FINE_DB).ber / rate(found).ber) / _FINE_DB
    half = Z95 * here.error / fall + 0.01 if fall > 0 else math.inf
    return RequiredGain(METHOD, found, found - half, found + half)


class _Counter:
    """Runs of the simulation, each with a seed of its own, and the waterfall that they draw."""

    def __init__(self, link: Link, scheme: Scheme, seed: int, effort: Effort) -> None:
        self.curve, self._experiment = (
            Waterfall(derive_channel(link)),
            Experiment.of(link, scheme, 0),
        )
        self._seeds, self._effort = count(seed + 1), replace(effort, progress=None)
        payload = _SHORT_SYMBOLS * self._experiment.bits_per_symbol
        frames = _SHORT_FRAMES * scheme.group_bits * scheme.fails_in_bursts
        self._short_bits = max(round(payload), frames, 2**12)
        self._long_bits = max(effort.max_bits // 2, self._short_bits, 8 * frames)
        self.countable = _FEWEST_EVENTS / self._long_bits
        """About the least BER that a long run can measure, given the bursts seen so far."""

    def _run(self, gain_db: float, errors: int, bits: int) -> Reading:
        experiment = replace(self._experiment.scaled(from_db(gain_db)), seed=next(self._seeds))
        (run,), _ = run_trials(experiment, replace(self._effort, min_errors=errors, max_bits=bits))
        plateau = experiment.schemes[0].fails_in_bursts and run.frame_errors > 0.9 * run.frames
        found = self.curve.readings[gain_db] = Reading(run.ber, run.ber_low, run.ber_high, plateau)
        if run.bit_errors and 2 * run.frame_errors < run.frames:
            burst = run.bit_errors * min(found.error, 1.0) ** 2
            sent = self._long_bits if run.bit_errors >= errors or run.bits >= bits else run.bits
            self.countable = _FEWEST_EVENTS * max(burst, 1.0) / sent
        return found

    def short(self, gain_db: float) -> Reading:
        known = self.curve.readings.get(gain_db)
        return known or self._run(gain_db, _SHORT_ERRORS, self._short_bits)

    def long(self, gain_db: float) -> Reading:
        return self._run(gain_db, max(self._effort.min_errors, _SHORT_ERRORS), self._long_bits)


def _narrowed(
    rate: Rater, target: float, failing: float, meeting: float, width: float
) -> tuple[float, float]:
    while abs(meeting - failing) > width:
        middle = (failing + meeting) / 2
        failing, meeting = (middle, meeting) if rate(middle).ber > target else (failing, middle)
    return failing, meeting


def _close_in(counter: _Counter, target: float, clean: float) -> None:
    """Make long runs down the waterfall, to `target` or as far as errors can be counted."""
    curve, near, clean_runs = counter.curve, 0, list[float]()
    for _ in range(_LONG_RUNS):
        least = min(found.ber for found in curve.readings.values() if found.ber)
        goal = max(target, counter.countable)
        aim, failing = max(goal, least / _DROP), curve.last_above(_NEAR * goal)
        line = curve.line(aim)
        gain_db = curve.gain_for(line.snr_for(aim)[0], clean) if line else clean
        gain_db = float(np.clip(gain_db, failing + 0.02, max(failing, clean) + _STRIDE_DB))
        if (
            gain_db
            > (ceiling := min((x for x in clean_runs if x > failing), default=math.inf)) - 0.02
        ):
            gain_db = (max(failing, ceiling - _STRIDE_DB) + ceiling) / 2
        while gain_db in curve.readings:
            gain_db += 1e-3
        ber = counter.long(gain_db).ber
        clean_runs += [gain_db] * (ber == 0)
        goal = max(target, counter.countable)
        near += (
            goal / _NEAR**2 < ber < goal * _NEAR
            if goal > target
            else 1 / _NEAR < ber / goal < _NEAR
        )
        if near and (line := curve.line(goal)):
            snr, half = line.snr_for(goal)
            sure = curve.gain_for(snr + half, gain_db) - curve.gain_for(snr, gain_db) < _WANTED_DB
            if near >= (2 if goal > target else 3 if sure else 6):
                return


def _is_loose(line: Line | None) -> bool:
    return line is None or line.slope_error > _LOOSE_SLOPE * line.slope


def _settle(counter: _Counter, target: float) -> None:
    """Make long runs past the least BER counted, if the runs lie too close to give a slope."""
    curve, ceiling = counter.curve, math.inf
    for _ in range(4):
        if not _is_loose(curve.line(target)):
            return
        last = max(x for x, found in curve.readings.items() if found.error < 1 and x < ceiling)
        if not counter.long(gain_db := min(last + _FINE_DB, (last + ceiling) / 2)).error < 1:
            ceiling = gain_db


def _read_off(curve: Waterfall, target: float, coded: bool) -> RequiredGain | None:
    """Return where the readings' line meets `target`, if it does."""
    if (line := curve.line(target)) is None:
        return None
    counted = {x: found for x, found in curve.readings.items() if found.error < 1}
    last = min(counted or curve.readings, key=lambda x: curve.readings[x].ber)
    least, (snr, half) = curve.readings[last].ber, line.snr_for(target)
    if (beyond := least > _NEAR * target) and _is_loose(line):
        return None
    most = max(exponential_tail(line, target), snr) + half if beyond else snr + half
    found, low, high = (curve.gain_for(each, last) for each in (snr, snr - half, most))
    if found == math.inf:
        return None
    # A code's waterfall may steepen without limit.
    low = min(low, last) if beyond and coded else low
    if beyond:
        low = min(max(low, curve.last_above(_NEAR * target)), found)
    method = "extrapolated" if beyond else "counted"
    return RequiredGain(method, found, low, high, least_counted=least if beyond else None)


def _by_counting(
    link: Link, scheme: Scheme, target: float, seed: int, effort: Effort
) -> RequiredGain:
    counter = _Counter(link, scheme, seed, effort)
    curve = counter.curve
    if (ends := _bracket(link, curve, counter.short, target)) is None:
        return _floor("counted", curve)
    failing, clean = _narrowed(counter.short, target, *ends, _FINE_DB)
    _close_in(counter, target, clean)
    _settle(counter, target)
    for _ in range(3):
        found = _read_off(curve, target, scheme.fails_in_bursts)
        if found and found.method == "counted":
            return found
        # Where the line promises the target, a run must show no more errors than that.
        failing = max(curve.last_above(target), failing)
        clean = min(
            (x for x, r in curve.readings.items() if x > failing and not r.ber), default=math.inf
        )
        check = min(found.gain_db if found else clean, failing + 2 * _STRIDE_DB)
        if counter.long(check := max(check, failing + 0.05)).low <= target:
            return found or RequiredGain(
                "extrapolated", check, failing, math.inf, least_counted=curve.readings[check].high
            )
    return _floor("counted", curve)


def _feeds_back(modem: Modem) -> bool:
    if isinstance(modem, Equalised) and modem.feedback_taps:
        return True
    return isinstance(modem, Wrapper) and _feeds_back(modem.modem)


def output_ber(scheme: Scheme) -> Callable[[float], float] | None:
    """Return the BER after any FEC as a function of the modem's, where a closed form gives it."""
    code, modem = scheme.code, scheme.modem
    if not scheme.fails_in_bursts:
        return float
    independent = isinstance(unwrapped(modem), Pam) and not _feeds_back(modem)
    return code.output_ber if independent and isinstance(code, ReedSolomon) else None


def required_gain(
    link: Link, scheme: Scheme, target: float, seed: int, effort: Effort, brightest_db: float = 0.0
) -> RequiredGain:
    """Return the least change of the path's gain at which `scheme` has a BER of `target`.

    The transmitter stays as it is, and the receiver trains itself anew at each gain. The first
    method that applies is taken: a closed form, the semi-analytic estimate, or counting. Where
    errors are independent, a Reed–Solomon code's closed form is added to the first two.
    An overload is looked for up to `brightest_db`, which fades raise above 0.
    """
    found = None
    if after := output_ber(scheme):
        raw = math.exp(
            scipy.optimize.brentq(lambda x: after(math.exp(x)) - target, math.log(target / 2), -0.7)
        )
        uncoded = Scheme(scheme.name, scheme.modem)
        found = _by_closed_form(link, scheme.modem, raw) or _by_estimate(link, uncoded, raw, seed)
        if found and found.floor:
            found = replace(found, floor=found.floor.through(after))
    found = found or _by_counting(link, scheme, target, seed, effort)
    bright = link.scaled(from_db(brightest_db))
    limited = lost_share(bright) or link.detector.converter_range or link.inserted
    if found.floor or found.gain_db > brightest_db or not limited:
        return found

    def surely(gain_db: float) -> Reading:
        reading = error_rate_at(link, scheme, seed, effort, gain_db)
        return reading._replace(ber=reading.low)

    if surely(brightest_db).ber <= target:
        return found
    failing, meeting = _narrowed(surely, target, brightest_db, found.gain_db, 0.1)
    return replace(found, overload_db=(failing + meeting) / 2)


def calculated_ber(link: Link, scheme: Scheme, seed: int) -> Reading | None:
    """Return the BER after any FEC, by a closed form or the semi-analytic estimate."""
    if (after := output_ber(scheme)) is None:
        return None
    if (ber := closed_form(link, scheme.modem, recover_timing(link))) is not None:
        return Reading.exact(after(ber))
    found = _estimated(link, Scheme(scheme.name, scheme.modem), seed)
    return found and found.through(after)


def error_rate_at(link: Link, scheme: Scheme, seed: int, effort: Effort, gain_db: float) -> Reading:
    """Return the BER at a change of the gain: calculated where it can be, and else counted."""
    found = calculated_ber(link.scaled(from_db(gain_db)), scheme, seed)
    return found or _Counter(link, scheme, seed, effort).long(gain_db)
