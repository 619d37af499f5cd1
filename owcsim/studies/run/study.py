"""What can this link carry, and what do real schemes get through it?"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial

from owcsim import notes
from owcsim.design.tuning import Tuned
from owcsim.forks import meanwhile
from owcsim.link import Link, Measurement, derive_channel
from owcsim.link.model.block import BlockMaker
from owcsim.link.model.link import Stage
from owcsim.phrasing import counted_ber, rate, si
from owcsim.scenario import Scenario
from owcsim.scenario.network import single_link
from owcsim.studies.inspection import DataFileUse, data_files
from owcsim.studies.result import Heading, Progress, no_progress, study
from owcsim.studies.run.availability import Availability, link_availability
from owcsim.studies.run.ber_curves import Curves, rate_curves
from owcsim.studies.run.cooperation.results import Cooperation, SharedScheme
from owcsim.studies.run.cooperation.study import cooperation
from owcsim.studies.run.cooperation.summary import reference
from owcsim.studies.run.fading import Fading, fluctuations, link_fading
from owcsim.studies.run.fading_schemes import tune_for_fades
from owcsim.studies.run.flicker import gives_visible_light
from owcsim.studies.run.lighting import Lighting, lighting_cost
from owcsim.studies.run.link_budget import Budget, BudgetResult, link_budget, only_link
from owcsim.studies.run.link_capacity import CapacityEntry, LinkCapacity, link_capacity
from owcsim.studies.run.margins import leading_margin, margin_sentence, scheme_margins
from owcsim.studies.run.schemes import (
    InfeasibleScheme,
    SchemeResult,
    against_capacity,
    measure_schemes,
    operating_point,
    scheme_specs,
)
from owcsim.studies.run.waveforms import Constellation, Eye, waveforms


@dataclass(frozen=True)
class Plots:
    """The data behind the report's figures."""

    curves: Curves
    eyes: tuple[Eye, ...]
    constellations: tuple[Constellation, ...]


@dataclass(frozen=True, kw_only=True)
class RunResult(BudgetResult):
    """What `run` returns, besides the link budget and the channel.

    Attributes
    ----------
    capacity
        Under each model that applies.
    fading, availability, lighting
        Outage and ergodic capacity, availability in the recorded weather, and the cost of dimming.
        Each is None where it does not apply.
    schemes, infeasible_schemes
        The BER, FER, information rate, throughput and margin of each scheme that ran, and those
        that cannot keep to the power limits.
    best_scheme
        The name of the scheme with the highest throughput, where any has one.
    plots
        The data behind the report's figures.
    cooperation
        With `link.cooperation` this is the answer. `capacity` and `schemes` are then empty.
    data_files
        How each measurement was read, with its curves. Without `plots` there are none.
    """

    capacity: LinkCapacity
    fading: Fading | None = None
    availability: Availability | None = None
    lighting: Lighting | None = None
    schemes: tuple[SchemeResult, ...] = field()
    infeasible_schemes: tuple[InfeasibleScheme, ...] = ()
    best_scheme: str | None
    plots: Plots | None = None
    cooperation: Cooperation | None = None
    data_files: tuple[DataFileUse, ...] = ()

    @property
    def all_schemes(self) -> Sequence[SchemeResult | SharedScheme]:
        """What was simulated, on one link or on several together."""
        return self.cooperation.schemes if self.cooperation else self.schemes

    def overview(self) -> Sequence[Sequence[str]]:
        rows = [
            (
                s.name,
                counted_ber(s.bits, s.bit_errors, s.ber, s.ber_high),
                rate(s.information_rate_bps),
                rate(s.throughput_bps),
            )
            for s in self.all_schemes
        ]
        return [("Scheme", "BER", "Information rate", "Throughput"), *rows]


def _best(schemes: Sequence[SchemeResult]) -> SchemeResult | None:
    working = (scheme for scheme in schemes if scheme.throughput_bps > 0)
    return max(working, key=lambda scheme: scheme.throughput_bps, default=None)


def _capacity_sentences(capacity: LinkCapacity, fading: Fading | None) -> Iterator[str]:
    """Yield the capacity at the link's symbol rate, and then what any symbol rate would bring."""
    ergodic, free = fading.ergodic if fading else None, capacity.any_rate
    ends = ergodic or capacity.reference
    assert ends is not None
    where = f"At {si(capacity.symbol_rate_hz or 0.0, 'Bd')}"
    where += " and averaged over its fades" * bool(ergodic)
    size = ends.in_words()
    if (
        capacity.band_limited
        and not capacity.upper_bound_only
        and 0 < ends.lower_bps < 0.9 * ends.upper_bps
    ):
        size += ", a wide bracket because the link is band-limited"
    yield f"{where}, this link's capacity is {size}."
    if free is not None:
        reached = f", with the lower end at {si(free.symbol_rate_hz, 'Bd')}" * bool(free.lower_bps)
        steady = " and without fades" * bool(ergodic)
        size = f"{free.in_words()}{reached}"
        yield f"At any symbol rate{steady}, the same hardware has a capacity of {size}."


def _summary(
    budget: Budget,
    capacity: LinkCapacity,
    fading: Fading | None,
    schemes: Sequence[SchemeResult],
) -> tuple[str, str]:
    """Return the sentences on the link at its symbol rate, and that on any other rate."""
    if budget.darkness:
        return f"This link carries nothing: {budget.darkness}.", ""
    best = _best(schemes)
    own, *free = _capacity_sentences(capacity, fading)
    sentences = [own]
    if best is not None:
        sentences.append(
            f"The best scheme, {best.name}, delivers {best.throughput_in_words}, "
            f"{best.share_in_words} of it."
        )
    elif schemes:
        sentences.append("No scheme gets a whole frame through.")
    highest_gmi = max(schemes, key=lambda scheme: scheme.information_rate_bps, default=None)
    if highest_gmi and highest_gmi.information_rate_bps > 1.05 * (
        best.throughput_range[1] if best else 0
    ):
        ideal = rate(highest_gmi.information_rate_bps)
        sentences.append(f"With an ideal code, {highest_gmi.name} would reach {ideal}.")
    return " ".join(sentences), " ".join(free)


def _target_sentence(
    target: float | None, ends: CapacityEntry | None, delivered: float, *others: object
) -> str:
    """Return whether a steady link meets the `target` rate, unless `others` say how often."""
    if target is None or ends is None or any(others):
        return ""
    verdict = "is within the capacity" if target <= ends.lower_bps else "may exceed the capacity"
    verdict = "exceeds the capacity" if target > ends.upper_bps else verdict
    return f"The target rate, {rate(target)}, {'is met' if delivered >= target else verdict}."


def _link_of_the_best(link: Link, tuned: Sequence[Tuned], measured: Sequence[Measurement]) -> Link:
    """Return the link at the operating point of the best scheme, at which all figures are given."""
    merits = [(each.throughput_bps, each.information_rate_bps) for each in measured]
    if not any(map(any, merits)):
        return link
    best = tuned[merits.index(max(merits))]
    if best.link.symbol_rate != link.symbol_rate:
        notes.assume(
            f"The channel and its capacity are given at {si(best.link.symbol_rate, 'Bd')}, the "
            f"symbol rate that suits the best scheme, {best.scheme.name}."
        )
    if best.link.peak_received_power != link.peak_received_power:
        notes.assume(
            f"The channel and its capacity are given at the SNR that gives {best.scheme.name} that "
            "Eb/N0. `owcsim ber` draws every scheme's curves."
        )
    return best.link


def _plots(
    link: Link,
    tuned: Sequence[Tuned],
    seed: int,
    workers: int | None,
    progress: Progress = no_progress,
) -> Plots | None:
    """Return the figures' data, unless one Eb/N0 gives each scheme a power of its own."""
    if len({each.link.peak_received_power for each in tuned}) > 1:
        return None
    return Plots(rate_curves(link, tuned, seed, workers, progress), *waveforms(tuned, seed))


def _beside_one_link(
    scenario: Scenario,
    heading: Callable[[], Heading],
    shared: Cooperation,
    fading: Fading | None,
    availability: Availability | None,
) -> RunResult:
    """Return the result of a cooperation, with the budget and the channel of one of its links."""
    with notes.collect():  # what holds for the whole has been noted, and this link may be dark
        link = single_link(scenario)
        channel = derive_channel(link)
        budget = link_budget(link, channel)
    ends = reference(shared, None)
    if shared.regions is not None:  # the target is each user's
        low, high = (shared.regions[name].equal_rate_bps for name in ("inner", "outer"))
        ends = replace(ends, lower_bps=min(low, ends.lower_bps), upper_bps=high)
    faded = fading and fading.ergodic
    target = _target_sentence(scenario.link.target_rate, ends, 0.0, faded, availability)
    parts = (part.summary for part in (fading, availability) if part)
    return RunResult(
        **heading(),
        summary=" ".join(filter(None, (shared.summary, target, *parts))),
        fading=fading,
        availability=availability,
        cooperation=shared,
        budget=budget,
        channel=channel,
        capacity=LinkCapacity(model=None),
        schemes=(),
        best_scheme=None,
    )


def run(
    scenario: Scenario,
    *,
    simulate: bool = True,
    gap: bool = True,
    plots: bool = True,
    workers: int | None = None,
    progress: Progress = no_progress,
    blocks: Sequence[tuple[Stage, BlockMaker]] = (),
) -> RunResult:
    """Derive the channel and its capacity, and simulate each scheme against it.

    Parameters
    ----------
    scenario
        The link, or the several apertures or users.
    simulate
        Whether to tune and simulate the schemes.
    gap
        Whether to break each scheme's gap to capacity down by cause, which takes a few short runs.
    plots
        Whether to keep BER curves, eye diagrams and constellations for the report.
    workers
        The number of threads, all cores by default. It does not change the result.
    progress
        Is told what is being done, and what share of it is done.
    blocks
        Blocks of your own, each as `Link.with_block` takes it. With several apertures, every driver
        or every receiver gets one.

    Returns
    -------
    RunResult
        Quantities are in SI, and a field's name ends in its unit.
    """
    with study(scenario, "run") as heading, ExitStack() as copies:
        if blocks:
            notes.assume(
                "Blocks were inserted from Python. They act on the simulation alone: the derived "
                "channel and the capacity leave them out, and the scenario does not record them."
            )
        used = data_files(scenario) if plots else ()
        shared = cooperation(
            scenario, simulate=simulate, workers=workers, progress=progress, blocks=blocks
        )
        if shared is not None:
            if simulate and gives_visible_light(scenario):
                notes.assume("Flicker is not worked out with link.cooperation.")
            return replace(_beside_one_link(scenario, heading, *shared), data_files=used)
        link = only_link(scenario).with_blocks(blocks)
        fluctuations(scenario, workers, progress)  # any that are simulated are kept for the rest
        specs = scheme_specs(scenario) if simulate else []
        tuned, infeasible = tune_for_fades(scenario, link, specs, progress, workers)
        draw = partial(_plots, link, tuned, scenario.seed, workers)
        drawn = copies.enter_context(meanwhile(draw, workers)) if plots else lambda: None
        measured = measure_schemes(scenario, tuned, workers, progress)
        link = _link_of_the_best(link, tuned, measured)
        channel = derive_channel(link)
        budget = link_budget(link, channel)
        progress("Capacity", 0.0)
        capacity = link_capacity(link, plots=plots)
        lighting = lighting_cost(scenario, link, capacity, plots=plots)
        fading = link_fading(scenario, link)
        ends = (fading.ergodic if fading else None) or capacity.reference
        assert ends is not None
        margins = scheme_margins(scenario, tuned, workers, progress)
        known = {operating_point(link): ends}
        schemes = against_capacity(scenario, tuned, measured, margins, known, gap)
        availability = link_availability(scenario, link, tuned, workers, progress)
        figures = None
        if plots and not budget.darkness:
            progress("Curves", 0.0)
            figures = drawn() or draw(progress)
        best = _best(schemes)
        own, free = _summary(budget, capacity, fading, schemes)
        # Devices with no bandwidth limit have no rate worth a headline, whatever the room's CIR.
        free *= bool(link.detector.responses or any(s.emitter.responses for s in link.sources))
        delivered, faded = best.throughput_range[0] if best else 0.0, fading and fading.ergodic
        target = _target_sentence(scenario.link.target_rate, ends, delivered, faded, availability)
        parts = (part.summary for part in (fading, availability, lighting) if part)
        margin = margin_sentence(scenario.link.target_ber, leading_margin(schemes, best))
        sentences = own, target, margin, *parts, free
        return RunResult(
            **heading(),
            summary=" ".join(filter(None, sentences)),
            fading=fading,
            availability=availability,
            lighting=lighting,
            budget=budget,
            channel=channel,
            capacity=capacity,
            schemes=schemes,
            infeasible_schemes=infeasible,
            best_scheme=best.name if best else None,
            plots=figures,
            data_files=used,
        )
