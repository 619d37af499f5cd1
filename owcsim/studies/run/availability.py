"""For what share of the time does each rate hold, in the recorded weather?"""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from owcsim.arrays import Floats
from owcsim.decibels import from_db, to_db
from owcsim.design.tuning import Tuned
from owcsim.io.weather.records import WeatherRecords
from owcsim.link import Link
from owcsim.link.monte_carlo.fer_table import FrameErrors
from owcsim.notes import assume, collect, warn
from owcsim.phrasing import percent, rate, span
from owcsim.propagation.fading import Fade
from owcsim.scenario import Scenario
from owcsim.studies.result import Progress, no_progress
from owcsim.studies.run.fading import fluctuations
from owcsim.studies.run.fer_tables import fer_tables, with_real_codes
from owcsim.studies.run.gain_capacity import GainCapacity

_ROUND_RATES = 6
_MAX_FER = 0.01
_CN2_STEP = 0.05
_OPAQUE_DB = 300.0


@dataclass(frozen=True, kw_only=True)
class RateShare:
    """The availability of one rate.

    Attributes
    ----------
    rate_bps
        In bit/s.
    scheme
        The scheme that carries it at a frame error rate (FER) under 1 %, or None for an ideal one.
    share
        Of the time that the records cover.
    share_at_most
        That at the capacity's upper end, where it is a wide bracket. `share` is at its lower end.
    share_low, share_high
        Of their whole span, had the link been down, or up, in every gap.
    """

    rate_bps: float
    scheme: str | None
    share: float
    share_at_most: float | None = None
    share_low: float
    share_high: float


@dataclass(frozen=True, kw_only=True)
class Availability:
    """The availability of an FSO link over its weather records.

    Attributes
    ----------
    records
        Their number.
    incomplete_records
        Those with an empty cell. They are left out, and their time counts as missing.
    gaps
        The stretches with no record at all.
    interval_s, covered_time_s, missing_time_s
        The usual time between records, and the time that they do and do not cover, in s.
    symbol_rate_hz
        At which the ideal scheme's shares hold, in Bd.
    upper_bound_only
        Whether those shares are of an upper bound on the capacity.
    target_share, target_share_at_most
        The availability of the target rate, from 0 to 1, as in `RateShare`.
    rates
        That of each rate and of each scheme.
    """

    records: int
    incomplete_records: int
    gaps: int
    interval_s: float
    covered_time_s: float
    missing_time_s: float
    symbol_rate_hz: float | None = None
    upper_bound_only: bool = False
    target_share: float | None
    target_share_at_most: float | None = None
    rates: tuple[RateShare, ...]

    def in_words(self, share: float, at_most: float | None) -> str:
        """Return an ideal scheme's share of the time: a figure, a range or a bound."""
        if self.upper_bound_only and share:
            return f"at most {precise_percent(share)}"
        return span(precise_percent(share), precise_percent(share if at_most is None else at_most))

    @property
    def summary(self) -> str:
        """The availability of any target rate, and that of the scheme which delivers the most."""
        said = []
        if self.target_share is not None:
            share = self.in_words(self.target_share, self.target_share_at_most)
            said.append(f"the capacity reaches the target rate {share} of the time")
        if real := [each for each in self.rates if each.scheme]:
            best = max(real, key=lambda each: each.rate_bps * each.share)
            share = precise_percent(best.share)
            said.append(f"{best.scheme} holds {rate(best.rate_bps)} for {share} of the time")
        return f"Over the weather records, {', and '.join(said)}." if said else ""


def precise_percent(share: float, like: float | None = None) -> str:
    """Return a percentage with two digits of its distance from 100 %, or of that of `like`.

    >>> precise_percent(0.9), precise_percent(0.999123), precise_percent(1)
    ('90.0 %', '99.912 %', '100 %')
    """
    if share > 1 - 1e-9:
        return "100 %"
    short = 1 - (share if like is None or like > 1 - 1e-9 else like)
    return f"{100 * share:.{max(math.ceil(-math.log10(short) - 1 - 1e-9), 1)}f} %"


def _round_rates(highest: float) -> list[float]:
    """Return rates of the form 1, 2 or 5 times a power of ten, up to `highest`."""
    decade = math.floor(math.log10(max(highest, 1.0)))
    rates = [digit * 10.0**power for power in range(decade - 2, decade + 1) for digit in (1, 2, 5)]
    return [each for each in rates if each <= highest][-_ROUND_RATES:]


def _scheme_availability(
    table: FrameErrors, gains: Floats, weights: Floats, fade: Fade | None
) -> float:
    """Return the share of the time for which the weather's `gains`, faded, suit a scheme."""
    if fade is None:
        return float(weights @ (table.loss(gains, table.frame_bits) < _MAX_FER))
    levels = np.arange(table.gains_db[0] - 4, table.gains_db[-1] + 1, 0.01)
    working = table.loss(from_db(levels), table.frame_bits) < _MAX_FER
    changes = np.diff(working.astype(float), prepend=0)
    return sum(
        float(changes[index] * weights @ fade.sf(from_db(levels[index]) / gains))
        for index in np.flatnonzero(changes)
    )


def _warn_of_gaps(records: WeatherRecords, incomplete: int, missing: float, whole: float) -> None:
    if missing:
        warn(
            f"The weather records leave {percent(missing / whole, '.2g')} of their span unknown. "
            f"Gaps in time: {records.gaps.size}; records with an empty cell: {incomplete}. That "
            "time is left out of the availability, and not filled in."
        )


@dataclass(frozen=True, eq=False)
class WeatherGains:
    """The gain in each complete weather record, over that in the scenario's own weather.

    `weights` are their shares of the covered time, and `totals` the result before any rate.
    """

    gains: Floats
    weights: Floats
    totals: Availability
    target_rate: float | None
    wanted_rates: tuple[float, ...] | None

    @classmethod
    def of(cls, scenario: Scenario, fades: bool, follows_cn2: bool = False) -> Self | None:
        """Return the gains of the scenario's records, if any. With `fades`, turbulence acts too."""
        if (keys := scenario.free_space) is None or keys.weather is None:
            return None
        records, wavelength = keys.weather.value, scenario.transmitter[0].centre_wavelength
        used = [name for name in records.values if name != "cn2" or follows_cn2]
        if len(used) < len(records.values):
            warn("The recorded cn2 is not used with link.cooperation. The key cn2 stands for it.")
        own = sum(keys.weather_losses_db(wavelength).values())
        losses = keys.recorded_loss_db(wavelength) - own
        gains, durations = from_db(-np.minimum(losses, 2000)), records.durations[records.complete]
        covered = float(durations.sum())
        missing = float(records.gaps.sum() + records.durations[~records.complete].sum())
        incomplete = int(np.count_nonzero(~records.complete))
        _warn_of_gaps(records, incomplete, missing, covered + missing)
        given = " and ".join(used) or "times"
        assume(f"The records give the {given}. All else stays as in the scenario.")
        if len({transmitter.centre_wavelength for transmitter in scenario.transmitter}) > 1:
            warn("The recorded weather dims beams of every wavelength as it does the first.")
        if fades and "cn2" not in used:
            assume("Turbulence and jitter are as strong in every weather.")
        totals = Availability(
            records=records.times.size,
            incomplete_records=incomplete,
            gaps=records.gaps.size,
            interval_s=records.interval,
            covered_time_s=covered,
            missing_time_s=missing,
            target_share=None,
            rates=(),
        )
        return cls(
            gains, durations / covered, totals, scenario.link.target_rate, keys.availability_rates
        )

    def rates(self, highest: float) -> list[float]:
        """Return the rates (bit/s) to report, given the `highest` in the clearest weather."""
        wanted = self.wanted_rates or _round_rates(highest)
        return sorted({*wanted, *([self.target_rate] if self.target_rate else [])})

    def line(self, bps: float, scheme: str | None, share: float) -> RateShare:
        """Return a `share` of the covered time, with what the missing time could make of it."""
        covered, missing = self.totals.covered_time_s, self.totals.missing_time_s
        share = min(max(share, 0.0), 1.0)
        low = share * covered / (covered + missing)
        high = min(low + missing / (covered + missing), 1.0)
        return RateShare(rate_bps=bps, scheme=scheme, share=share, share_low=low, share_high=high)

    def availability(
        self,
        symbol_rate: float,
        ideal: Mapping[float, float],
        hoped: Mapping[float, float] | None,
        upper_bound_only: bool,
        real: Sequence[RateShare] = (),
    ) -> Availability:
        """Return the result, from the `ideal` share of each of `rates` and the `real` schemes'.

        `hoped` has the shares at the capacity's upper end, where that is a wide bracket.
        """
        lines = {bps: self.line(bps, None, share) for bps, share in ideal.items()}
        for bps, share in (hoped or {}).items():
            most = self.line(bps, None, max(share, ideal[bps]))
            lines[bps] = replace(lines[bps], share_at_most=most.share, share_high=most.share_high)
        target = lines[self.target_rate] if self.target_rate else None
        return replace(
            self.totals,
            symbol_rate_hz=symbol_rate,
            upper_bound_only=upper_bound_only,
            target_share=target.share if target else None,
            target_share_at_most=target.share_at_most if target else None,
            rates=(*lines.values(), *real),
        )


def _fades(scenario: Scenario) -> list[tuple[np.ndarray, Fade | None]]:
    """Return the fade in each group of complete records. Cn² is grouped in steps of 5 %."""
    keys = scenario.free_space
    assert keys is not None
    assert keys.weather is not None
    records, groups = keys.weather.value, []
    if "cn2" not in records.values:
        groups.append((np.ones(records.complete.sum(), bool), scenario))
    else:
        cn2 = records.values["cn2"][records.complete]
        steps = np.round(np.log(cn2.clip(min=1e-20)) / _CN2_STEP)
        for rows in (steps == step for step in np.unique(steps)):
            medium = keys.model_copy(update={"cn2": max(float(cn2[rows].mean()), 1e-20)})
            groups.append((rows, scenario.model_copy(update={"free_space": medium})))
    fades = []
    for rows, each in groups:
        # The notes of the strongest turbulence stand for all.
        with nullcontext() if each is groups[-1][1] else collect():
            fades.append((rows, found.fade if (found := fluctuations(each)) else None))
    return fades


def _in_the_dark(scenario: Scenario, link: Link) -> Availability | None:
    """No rate ever holds, unless it is the scenario's own weather that takes the light."""
    assert scenario.free_space is not None
    own = scenario.free_space.weather_losses_db(scenario.transmitter[0].centre_wavelength)
    if sum(own.values()) > _OPAQUE_DB:
        warn("There is no availability, since the scenario's own weather leaves the link dark.")
        return None
    weather = WeatherGains.of(scenario, fades=False, follows_cn2=True)
    assert weather is not None
    return weather.availability(link.symbol_rate, dict.fromkeys(weather.rates(0), 0.0), None, False)


def link_availability(
    scenario: Scenario,
    link: Link,
    schemes: Sequence[Tuned] = (),
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Availability | None:
    """Return the availability of each rate, or None without weather records.

    It is Σ wᵢ·P(C(aᵢ·h) ≥ R), where record i has the share wᵢ of the time and the weather's gain
    aᵢ, h is the fade of its turbulence and of jitter, and C is the capacity.

    Parameters
    ----------
    scenario, link
        The scenario, and its link in its own weather.
    schemes
        Each of these is up while its FER is under 1 %.
    workers, progress
        As for `run`.
    """
    if scenario.free_space is None or scenario.free_space.weather is None:
        return None
    if not link.peak_received_power:
        return _in_the_dark(scenario, link)
    fades = _fades(scenario)
    weather = WeatherGains.of(scenario, fades[0][1] is not None, follows_cn2=True)
    assert weather is not None
    capacities = GainCapacity(link)
    bound = capacities.upper_bound_only
    gains, weights, clearest = weather.gains, weather.weights, float(weather.gains.max())

    def ideal(bps: float, upper: bool) -> float:
        needed = capacities.gain_for(bps, upper)
        return sum(
            float(weights[at] @ (fade.sf(needed / gains[at]) if fade else gains[at] >= needed))
            for at, fade in fades
        )

    def real_share(table: FrameErrors) -> float:
        return sum(_scheme_availability(table, gains[at], weights[at], fade) for at, fade in fades)

    shares = {bps: ideal(bps, bound) for bps in weather.rates(capacities.bps(clearest, bound))}
    hoped = None if capacities.is_exact or bound else {bps: ideal(bps, True) for bps in shares}
    reach = np.array([fade.ppf([1e-9, 1 - 1e-6]) if fade else (1.0, 1.0) for _, fade in fades])
    spread = np.array([reach.min(), reach.max()])
    ends = to_db(np.maximum(np.array([gains.min(), clearest]) * spread, clearest * 1e-12))
    schemes = with_real_codes(schemes)
    if fades[0][1] is not None and any(each.scheme.is_interleaved for each in schemes):
        warn("The availability leaves out what interleave or interleave_time gains against fades.")
    real = [
        weather.line(t.payload_rate_bps, t.name, real_share(t))
        for t in fer_tables(scenario, schemes, (ends[0], ends[1]), workers, progress)
    ]
    return weather.availability(link.symbol_rate, shares, hoped, bound, real)
