"""Which inputs move a result the most, and were any of those assumed?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from owcsim import notes
from owcsim.decibels import to_db
from owcsim.errors import InputError
from owcsim.phrasing import listed, percent
from owcsim.scenario import Scenario
from owcsim.scenario.axes import written
from owcsim.scenario.inputs import Input, input_at, numeric_inputs, without_parts
from owcsim.studies.columns import in_words, range_in_words, unit_of
from owcsim.studies.evaluation import Evaluation, Evaluator, result_name
from owcsim.studies.result import Progress, Result, no_progress, study
from owcsim.studies.solve.question import Variable, scaled

CHANGE = 0.1
_NEGLIGIBLE = 0.05  # of the largest swing


@dataclass(frozen=True, kw_only=True)
class RankedInput:
    """One input, and the result with that input alone at either end of a range.

    Attributes
    ----------
    key, unit, value
        Its dotted name, and its value in SI or dB.
    origin
        "scenario" if it was written, "part" if a part gives it with a source, "assumed" if a part
        gives it without one, and "default".
    assumed
        Whether it is one of the last two.
    low, high
        The ends of its range. An end that the scenario refuses is replaced by `value`.
    result_low, result_high
        The result at those ends, or None where there is none.
    swing
        The spread of those two and the scenario's own. That of an error rate is in decades.
    """

    key: str
    unit: str
    value: float | None
    origin: str
    assumed: bool
    low: float | None
    high: float | None
    result_low: float | None
    result_high: float | None
    swing: float

    @property
    def is_fatal(self) -> bool:
        """Whether there is no result at one of the ends, as where no light is left."""
        return self.result_low is None or self.result_high is None

    @property
    def matters(self) -> bool:
        """Whether it moves the result, or takes it away."""
        return bool(self.swing) or self.is_fatal


@dataclass(frozen=True, kw_only=True)
class RankResult(Result):
    """What `rank` returns.

    Attributes
    ----------
    result, result_unit, scheme
        What the inputs are ranked by, and the scheme whose result that is.
    nominal, nominal_interval
        Its value in the scenario, and its 95 % interval if it is simulated.
    change
        The share by which each input was lowered and raised, unless it was given a range.
    inputs
        By falling swing.
    """

    result: str
    result_unit: str
    scheme: str | None = None
    nominal: float
    nominal_interval: tuple[float, float] | None = None
    change: float
    inputs: tuple[RankedInput, ...]

    def overview(self) -> Sequence[Sequence[str]]:
        rows = [
            (
                x.key,
                x.origin,
                *(in_words(r, self.result_unit) for r in (x.result_low, x.result_high)),
            )
            for x in self.inputs
            if x.matters
        ]
        return [("Input", "From", "Result at the low end", "At the high end"), *rows]


def _ends(each: Input, change: float) -> Iterator[float]:
    """A loss or a gain in dB moves by the decibels of that share."""
    assert each.value is not None
    for factor in (1 - change, 1 + change):
        found = each.value + to_db(factor) if each.unit in ("dB", "dB/Hz") else each.value * factor
        yield float(f"{found:.10g}")


def _ranked(
    each: Input, ends: Sequence[float], evaluator: Evaluator, nominal: Evaluation
) -> RankedInput:
    (name,), places, results = evaluator.names, [], []
    for end in sorted(ends):
        found = evaluator({each.key: written(end, each.unit)}, {})
        places.append(each.value if found.error else end)
        results.append((nominal if found.error else found).results[name])
        if found.error:
            notes.assume(
                f"{each.key} cannot be {in_words(end, each.unit)}, so it stays on that side."
            )
        elif results[-1] is None:
            notes.warn(f"With {each.key} = {in_words(end, each.unit)}, there is no {name} at all.")
    known = [value for value in (*results, nominal.results[name]) if value is not None]
    heights = [scaled(name, value) for value in known]
    return RankedInput(
        **vars(each),
        assumed=each.origin in ("assumed", "default"),
        low=places[0],
        high=places[1],
        result_low=results[0],
        result_high=results[1],
        swing=max(heights) - min(heights),
    )


def _summary(result: RankResult) -> str:
    def moves(each: RankedInput) -> str:
        ends = sorted(
            x for x in (each.result_low, each.result_high, result.nominal) if x is not None
        )
        return range_in_words(ends[0], ends[-1], result.result_unit)

    of = f" of {result.scheme}" if result.scheme else ""
    opening = f"The {result.result}{of} is {in_words(result.nominal, result.result_unit)}."
    if fatal := [each.key for each in result.inputs if each.is_fatal]:
        opening += f" There is none at an end of the range of {' or '.join(fatal)}."
    if not (moving := [each for each in result.inputs if each.swing]):
        other = "other " * bool(fatal)
        return f"{opening} No {other}input moves it within {percent(result.change, 'g')}."
    first, assumed = moving[0], [each for each in moving if each.assumed]
    sentences = [opening, f"{first.key} moves it the most, over {moves(first)}."]
    if assumed and assumed[0].swing >= _NEGLIGIBLE * first.swing:
        sentences.append(
            "That figure is assumed."
            if assumed[0] is first
            else f"Of the assumed figures, {assumed[0].key} matters the most: {moves(assumed[0])}."
        )
    elif any(each.assumed for each in result.inputs):
        sentences.append("No assumed figure moves it by a twentieth as much.")
    return " ".join(sentences)


def rank(
    scenario: Scenario,
    by: str,
    *,
    change: float = CHANGE,
    vary: Sequence[str] | str = (),
    scheme: str | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> RankResult:
    """Order the inputs by how much each alone moves a result, as a tornado chart shows them.

    Parameters
    ----------
    scenario
        The link. Its inputs are the quantities that it, its parts and the defaults give.
    by
        The result, as `solve` names it.
    change
        The share by which each input is lowered and raised.
    vary
        Ranges of your own, as in ``"receiver.dark_current=1 nA:30 nA"``. They may add keys.
    scheme
        The name of the scheme whose result is meant, where there are several.
    workers
        The number of threads, all cores by default. It does not change the result.
    progress
        Is told what is being done, and what share of it is done.

    Raises
    ------
    InputError
        Where a key or the result is not known, or the scenario has no such result.
    """
    label, name = scenario.origin.label, result_name(by)
    if not 0 < change < 1:
        raise InputError(f'{label}: the change must lie between 0 and 100 %, as "10 %" does.')
    inputs = {each.key: each for each in numeric_inputs(scenario)}
    ranges = {
        key: list(_ends(each, change))
        for key, each in inputs.items()
        if each.value or "dB" in each.unit
    }
    for text in listed(vary):
        axis = Variable.parse(scenario, text).axis
        if any(isinstance(end, str) for end in axis.coordinates):
            raise InputError(f'{label}, --vary "{text[:80]}" needs numbers, as in KEY=LOW:HIGH.')
        named = input_at(scenario, list(inputs.values()), axis.key, axis.unit)
        ends = sorted(map(float, axis.coordinates))
        inputs[named.key], ranges[named.key] = named, [ends[0], ends[-1]]
    evaluator = Evaluator(without_parts(scenario), [name], scheme, workers)
    with study(scenario, "rank") as heading:
        nominal = evaluator({}, {})
        if (value := nominal.results[name]) is None:
            raise InputError(
                nominal.error
                or f"{label} has no {name}. `owcsim run --json` shows the results that it has."
            )
        with notes.collect() as noted:
            evaluator.pass_on_notes(nominal)
        # Once written in, a part's idle keys would be warned of.
        noted.warnings[:] = [
            x for x in noted.warnings if x not in evaluator.scenario.origin.warnings
        ]
        notes.pass_on(noted)
        found: list[RankedInput] = []
        for key, ends in ranges.items():
            progress("Inputs", len(found) / len(ranges))
            found.append(_ranked(inputs[key], ends, evaluator, nominal))
        notes.assume(
            "One input moves at a time. Positions, whole numbers and zeros move only if they are "
            "given a range."
        )
        result = RankResult(
            **heading(),
            summary="",
            result=name,
            result_unit=unit_of(name),
            scheme=evaluator.scheme,
            nominal=value,
            nominal_interval=nominal.intervals.get(name),
            change=change,
            inputs=tuple(sorted(found, key=lambda each: -each.swing)),
        )
        return replace(result, summary=_summary(result))
