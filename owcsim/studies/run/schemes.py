"""What does each scheme get through a link?"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from owcsim.design.energy import at_ebn0
from owcsim.design.modulations import DEFAULT_SCHEMES, MODULATIONS
from owcsim.design.power_limits import LimitsError
from owcsim.design.spec import SchemeSpec, Setting
from owcsim.design.tuning import Tuned, tune
from owcsim.link import Link, Measurement, Scheme
from owcsim.link.monte_carlo.experiment import Experiment
from owcsim.link.monte_carlo.fading_average import average_in_time
from owcsim.link.monte_carlo.loop import MAX_BITS, Effort, run_trials
from owcsim.link.monte_carlo.semi_analytic import with_rare_errors
from owcsim.link.monte_carlo.threads import with_notes
from owcsim.link.rates.gmi import SIGNIFICANT
from owcsim.notes import assume, collect, warn
from owcsim.scenario import Scenario
from owcsim.scenario.keys.scheme import SchemeKeys
from owcsim.studies.result import Progress, no_progress
from owcsim.studies.run.fading import fluctuations, mean_capacity, timed_parts
from owcsim.studies.run.flicker import Flicker, scheme_flickers
from owcsim.studies.run.gap import CapacityScale, Gap, measure_gap
from owcsim.studies.run.link_capacity import CapacityEntry
from owcsim.studies.run.margins import SchemeMargin, snr_db

_UNLOCKED_BER = 0.05
_SURVEY_SYMBOLS, _SURVEY_FRAMES = 2**21, 16


@dataclass(frozen=True, kw_only=True)
class SchemeResult(SchemeMargin, Measurement):
    """A scheme's measurement, held against the capacity, and its margin.

    Attributes
    ----------
    kind
        Its modulation, as a scenario names it.
    settings
        The scheme's keys as resolved. Written into a scenario, they give the same scheme.
    symbol_rate_hz
        In Bd.
    snr_db
        10·log10(gA/σ) at that rate, in optical dB.
    capacity_lower_bps, capacity_upper_bps
        The ends of the bracket at that symbol rate, in bit/s.
    throughput_share_low, throughput_share_high, information_share_low, information_share_high
        Each rate over the upper and over the lower end.
    gap
        Its gap to capacity, by cause.
    flicker
        Its light against IEEE 1789, where that is visible.
    """

    kind: str
    settings: dict[str, Setting]
    symbol_rate_hz: float
    snr_db: float | None = None
    capacity_lower_bps: float | None
    capacity_upper_bps: float | None
    throughput_share_low: float | None
    throughput_share_high: float | None
    information_share_low: float | None
    information_share_high: float | None
    gap: Gap | None = None
    flicker: Flicker | None = None

    @property
    def share_in_words(self) -> str:
        """The throughput's share of the capacity: a figure, a range or a bound."""
        ends = CapacityEntry(0.0, 0.0, self.capacity_lower_bps or 0, self.capacity_upper_bps or 0)
        return ends.share_in_words(*self.throughput_range)


@dataclass(frozen=True)
class InfeasibleScheme:
    """A scheme that was left out, because it cannot keep to the link's limits."""

    name: str
    kind: str
    reason: str


def left_out(spec: SchemeSpec, error: LimitsError) -> InfeasibleScheme:
    """Warn of a scheme that cannot keep to the limits, and return its record."""
    warn(f"{spec.label} cannot meet the link's limits, and is left out: {error}.")
    return InfeasibleScheme(spec.label, spec.modulation.kind, str(error))


def _distinct_name(keys: SchemeKeys, schemes: Sequence[SchemeKeys]) -> str:
    """Return the label, with the keys that set this scheme apart from others of that label."""
    label, own = keys.spec.label, keys.model_dump(mode="json", exclude_defaults=True)
    alike = [other.model_dump(mode="json") for other in schemes if other.spec.label == label]
    apart = [
        setting_phrase(key, value)
        for key, value in own.items()
        if any(other[key] != value for other in alike)
    ]
    return f"{label} ({', '.join(apart)})" if apart and not keys.name else label


def setting_phrase(key: str, value: Setting) -> str:
    """Return a key and its value as words.

    >>> setting_phrase("clipping_level", 2.1239), setting_phrase("loading", False)
    ('clipping level 2.12', 'no loading')
    """
    words = key.replace("_", " ").replace("qam", "QAM")
    if isinstance(value, bool) or value == "none":
        return words if value is True else f"no {words}"
    return f"{words} {value:.3g}" if isinstance(value, float) else f"{words} {value}"


def scheme_specs(scenario: Scenario) -> list[SchemeSpec]:
    """Return the scenario's schemes, each with a name of its own, or else the default ones."""
    named: dict[str, SchemeSpec] = {}
    for keys in scenario.scheme:
        name = stem = _distinct_name(keys, scenario.scheme)
        repeat = 1
        while name in named:
            name = f"{stem} ({(repeat := repeat + 1)})"
        named[name] = replace(keys.spec, name=name)
        if keys.interleave_time and fluctuations(scenario) is None:
            warn(f"{name}: interleave_time has no effect, as the gain does not fade.")
    if not named and scenario.channel and scenario.channel.ebn0 is not None:
        assume("With no [[scheme]], channel.ebn0 is that of uncoded OOK.")
        return [SchemeSpec(MODULATIONS["ook"])]
    return list(named.values() or DEFAULT_SCHEMES)


def tune_schemes(
    scenario: Scenario,
    link: Link,
    schemes: Sequence[SchemeSpec],
    progress: Progress = no_progress,
    gain: float = 1.0,
    workers: int | None = 1,
) -> tuple[list[Tuned], tuple[InfeasibleScheme, ...]]:
    """Resolve each scheme's "auto", for the path's gain times `gain`.

    Those that cannot keep to the limits are warned of.
    """

    def tuned_for(spec: SchemeSpec, link: Link) -> Tuned:
        design = link if gain == 1 else link.scaled(gain)
        found = tune(spec, design, symbol_rate=scenario.link.symbol_rate == "auto")
        return replace(found, link=replace(link, symbol_rate=found.link.symbol_rate))

    def attempt(index: int) -> Tuned | InfeasibleScheme:
        build = partial(tuned_for, schemes[index])
        try:
            return build(link) if ebn0 is None else at_ebn0(link, ebn0, build)
        except LimitsError as error:
            return left_out(schemes[index], error)

    ebn0, tried = scenario.channel.ebn0 if scenario.channel else None, []
    if schemes:
        progress("Tuning", 0.0)
    for each in with_notes(attempt, len(schemes), workers):
        tried.append(each)
        progress("Tuning", len(tried) / len(schemes))
    infeasible = tuple(each for each in tried if isinstance(each, InfeasibleScheme))
    return [each for each in tried if isinstance(each, Tuned)], infeasible


def _max_bits(scenario: Scenario, scheme: Scheme) -> int:
    """Return `link.max_bits`, or fewer for a survey of the default schemes."""
    most = scenario.link.max_bits
    survey = round(_SURVEY_SYMBOLS * scheme.bits_per_symbol * scheme.code_rate)
    survey = max(survey // scheme.frame_bits, _SURVEY_FRAMES) * scheme.frame_bits
    if scenario.scheme or not survey < most <= MAX_BITS:
        return most
    assume(
        "With no [[scheme]], each stops after about two million symbols. Name a scheme, or write a "
        f"link.max_bits above {MAX_BITS:,}, to count further."
    )
    return survey


def _without_insignificant_gmi(measured: Measurement, link: Link) -> Measurement:
    """Return `measured` with no information rate, where noise alone could have shown as much."""
    error = measured.information_rate_error_bps
    if measured.information_rate_bps > SIGNIFICANT * error or measured.throughput_bps:
        return measured
    if link.peak_received_power:
        warn(
            "Some information rates are too small for a simulation to resolve, and are given as 0."
        )
    return replace(measured, information_rate_bps=0.0)


def simulator(scenario: Scenario) -> Callable[[Experiment, Effort], Measurement]:
    """Return what simulates a lone link, averaged over the scenario's fades where there are any."""
    if (found := fluctuations(scenario)) is None:
        return lambda experiment, effort: run_trials(experiment, effort)[0][0]
    parts = timed_parts(scenario, found)
    return lambda experiment, effort: average_in_time(experiment, effort, found.fade, parts)


def _warn_of_lost_lock(tuned: Tuned, measured: Measurement, seed: int, effort: Effort) -> None:
    """Warn where a steady link errs more than it does with the true timing."""
    if tuned.link.clock_offset is None or measured.ber < _UNLOCKED_BER:
        return
    timed = Experiment.of(replace(tuned.link, clock_offset=None), tuned.scheme, seed)
    with collect():
        (known,), _ = run_trials(timed, replace(effort, max_bits=measured.bits, progress=None))
    if known.ber < min(measured.ber_low, measured.ber / 1.1):
        warn(
            f"{tuned.scheme.name}: timing recovery slips or loses lock in so little light. Without "
            f"link.clock_offset the receiver has the true timing, and a BER of {known.ber:.2g}."
        )


def measure_schemes(
    scenario: Scenario, schemes: Sequence[Tuned], workers: int | None, progress: Progress
) -> list[Measurement]:
    """Simulate each scheme, and on a steady link estimate a BER that is too low to count."""
    simulate, steady, results = simulator(scenario), fluctuations(scenario) is None, []
    for tuned in schemes:
        report = partial(progress, tuned.scheme.name)
        report(0.0)
        effort = Effort(
            scenario.link.min_errors, _max_bits(scenario, tuned.scheme), workers, report
        )
        measured = simulate(Experiment.of(tuned.link, tuned.scheme, scenario.seed), effort)
        if steady:
            _warn_of_lost_lock(tuned, measured, scenario.seed, effort)
            measured = with_rare_errors(measured, tuned.link, tuned.scheme, scenario.seed)
        results.append(_without_insignificant_gmi(measured, tuned.link))
    return results


def operating_point(link: Link) -> tuple[float, float]:
    """Return what may differ between schemes: the symbol rate, and at one Eb/N0 the power."""
    return link.symbol_rate, link.peak_received_power


def against_capacity(
    scenario: Scenario,
    schemes: Sequence[Tuned],
    measurements: Sequence[Measurement],
    margins: Sequence[SchemeMargin],
    known: Mapping[tuple[float, float], CapacityEntry],
    gap: bool,
) -> tuple[SchemeResult, ...]:
    """Hold each scheme against the capacity at its own `operating_point`, which may be `known`."""
    capacities, results, faded = dict(known), [], fluctuations(scenario) is not None
    scales: dict[tuple[float, float], CapacityScale] = {}
    flickers = scheme_flickers(scenario, schemes)
    for tuned, measured, margin, flicker in zip(
        schemes, measurements, margins, flickers, strict=True
    ):
        at, breakdown = operating_point(tuned.link), None
        own = capacities[at] = capacities.get(at) or mean_capacity(scenario, tuned.link)
        if gap:
            scale = scales[at] = scales.get(at) or CapacityScale(tuned.link)
            breakdown = measure_gap(tuned, measured, scale, scenario.seed, faded)
        throughput = own.shares(measured.throughput_bps)
        information = own.shares(measured.information_rate_bps)
        results.append(
            SchemeResult(
                **(vars(measured) | vars(margin)),
                kind=tuned.spec.modulation.kind,
                settings=tuned.settings,
                symbol_rate_hz=tuned.link.symbol_rate,
                snr_db=snr_db(tuned.link),
                capacity_lower_bps=own.lower_bps,
                capacity_upper_bps=own.upper_bps,
                throughput_share_low=throughput[0],
                throughput_share_high=throughput[1],
                information_share_low=information[0],
                information_share_high=information[1],
                gap=breakdown,
                flicker=flicker,
            )
        )
    return tuple(results)
