"""From a question to its answer, its neighbourhood and the solved scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from owcsim import notes
from owcsim.errors import InputError
from owcsim.phrasing import listed
from owcsim.scenario import Scenario, with_values
from owcsim.scenario.inputs import warn_of_held_keys
from owcsim.scenario.writing import to_toml
from owcsim.studies.columns import in_words, is_among, is_error_rate, range_in_words
from owcsim.studies.evaluation import MARGIN_COLUMNS, Evaluation, Evaluator
from owcsim.studies.result import Progress, no_progress, study
from owcsim.studies.solve.question import Condition, Variable, named_result, scaled
from owcsim.studies.solve.results import SolveResult
from owcsim.studies.solve.search import (
    SCAN,
    Exhausted,
    Objective,
    Place,
    Search,
    crossings,
    optimise,
    refine,
)
from owcsim.studies.sweep.table import Axis

MAX_EVALUATIONS = 500
_MOST_KEYS = 12
_NEAR = 1 / 64, 1 / 32, 1 / 16  # of a range, on either side of the answer
_STEEP = 30.0  # times the mean slope, for a step


def _require_results(search: Search, names: Sequence[str], label: str) -> None:
    """Refuse a question that the first points show to have no answer anywhere."""
    found = list(search.found.values())
    if all(each.error for each in found):
        raise InputError(str(found[0].error), "No value that was tried is accepted. Mend --vary.")
    for name in names:
        if all(each.results[name] is None for each in found) and not is_among(name, MARGIN_COLUMNS):
            raise InputError(
                f"{label} has no {name} at any value that was tried. `owcsim run --json` shows the "
                "results that it has. An outage or an availability needs link.target_rate."
            )


def _warn_of_step(search: Search, goal: Condition, met: Place, missed: Place) -> None:
    known = (each.results[goal.result] for each in search.found.values())
    heights = [scaled(goal.result, value) for value in known if value]
    near, far = (search.found[place].results[goal.result] for place in (met, missed))
    assert near is not None
    jump = math.inf if far is None else abs(scaled(goal.result, near) - scaled(goal.result, far))
    steep = jump > _STEEP * abs(met[0] - missed[0]) * np.ptp(heights or [0])
    low, high = search.found[met].intervals.get(goal.result, (near, near))
    other = search.found[missed].intervals.get(goal.result, (far, far))
    steep = steep and not (other[0] is not None and other[0] <= high and low <= (other[1] or 0))
    if (steep or search.variables[0].count) and goal.slack(near) > 1e-3:
        notes.warn(
            f"{goal.result} steps from {in_words(near, goal.unit)} to {in_words(far, goal.unit)} "
            "here, past the value that was asked for. The answer is on the side that meets it."
        )


def _unproven(found: Evaluation, conditions: Sequence[Condition]) -> list[Condition]:
    """Return those that a count of no errors meets, but not the upper end of its interval."""
    unproven = []
    for each in conditions:
        most = found.intervals.get(each.result, (0.0, 0.0))[1]
        if is_error_rate(each.result) and found.results[each.result] == 0 and each.slack(most) < 0:
            remedy = "Raise link.max_bits, or ask for margin_db with link.target_ber."
            notes.warn(
                f"{each.result} is counted, and 0 shows only that it is below {most:.1g}, and not "
                f"that it meets {each.value:g}. {remedy if each.result == 'ber' else 'Draw more.'}"
            )
            unproven.append(each)
    return unproven


def _until(search: Search, goal: Condition, limits: Sequence[Condition]) -> tuple[Place, bool]:
    """Return the first crossing that keeps to `limits`, or else the nearest place."""
    nearness = Objective(goal.result, 1, limits, goal)
    if not any(crossings(search, goal)):
        optimise(search, nearness)
    pairs = list(crossings(search, goal))
    for pair in pairs:
        met, missed = refine(search, goal, *pair)
        if nearness.is_feasible(search.found[met]):
            _warn_of_step(search, goal, met, missed)
            if len(pairs) > 1:
                notes.warn(
                    f"{goal.result} crosses that value {len(pairs)} times in the range. Narrow the "
                    "range for another."
                )
            return met, True
    best = search.best(nearness)
    found = search.found[best]
    if not pairs and goal.slack(found.results[goal.result]) > 1e-9:
        notes.warn(f"Every value that was tried gives {goal}. Widen the range to find the limit.")
    return best, nearness.is_feasible(found) and abs(goal.slack(found.results[goal.result])) < 1e-9


def _survey(search: Search, centre: Place) -> None:
    """Evaluate along each key, over its range and close to `centre`."""
    search.most = len(search.found) + 1 + (SCAN + 2 * len(_NEAR)) * len(centre)
    for index, variable in enumerate(search.variables):
        near = (
            np.array(_NEAR[search.tolerance > 1e-3 :])
            if not variable.count
            else 1 / (variable.count - 1)
        )
        for share in np.hstack(
            [np.linspace(0, 1, SCAN), centre[index] - near, centre[index] + near]
        ):
            search.at([*centre[:index], share, *centre[index + 1 :]])


def _as_good(search: Search, centre: Place, index: int, objective: Objective) -> list[Place]:
    """Return the run of places along one key that cannot be told from the optimum."""
    name, best = objective.result, search.found[centre]

    def ties(place: Place) -> bool:
        found = search.found[place]
        value = found.results[name]
        if value is None or not objective.is_feasible(found):
            return False
        low, high = best.intervals.get(name, (best.results[name],) * 2)
        return bool(low is not None and high is not None and low <= value <= high)

    line = search.line(centre, index)
    at = line.index(centre)
    return [*reversed([*takewhile(ties, reversed(line[:at]))]), *takewhile(ties, line[at:])]


def _optimum(search: Search, objective: Objective) -> tuple[Place, dict[int, tuple[float, float]]]:
    """Return the best place, and the ranges that do as well. On a plateau it is the middle."""
    for _ in range(3):
        _survey(search, best := search.best(objective))
        if objective(search.found[search.best(objective)]) == objective(search.found[best]):
            break
    if not objective.is_feasible(search.found[best]):
        return best, {}
    runs = {i: _as_good(search, best, i, objective) for i in range(len(best))}
    ends = {i: (run[0][i], run[-1][i]) for i, run in runs.items() if len(run) > 1}
    if len(best) == 1 and ends:
        middle = search.place([sum(ends[0]) / 2])
        if objective(search.found[middle]) <= objective(search.found[best]):
            best = middle
    return best, ends


def _crossing_range(
    search: Search, centre: Place, goal: Condition
) -> dict[int, tuple[float, float]]:
    """Return where the two ends of a simulated result's interval reach the goal."""
    name, found = goal.result, []
    if name not in search.found[centre].intervals:
        return {}
    for end in (0, 1):
        slacks = [
            (
                place[0],
                goal.slack(
                    each.intervals[name][end] if name in each.intervals else each.results[name]
                ),
            )
            for place in search.line(centre, 0)
            for each in [search.found[place]]
        ]
        roots = [
            x + (y - x) * (first / (first - second) if math.isfinite(first - second) else 0.5)
            for (x, first), (y, second) in pairwise(slacks)
            if (first >= 0) != (second >= 0)
        ]
        found.append(min(roots, key=lambda x: abs(x - centre[0]), default=math.nan))
    if any(map(math.isnan, found)):  # an end that never gets there leaves that side open
        known = next((x for x in found if not math.isnan(x)), None)
        found = [0.0, 1.0] if known is None else [known, float(known < centre[0])]
    return {0: (min(*found, *centre), max(*found, *centre))}


def _summary(result: SolveResult, unproven: Sequence[Condition]) -> str:
    units = {axis.key: axis.unit for axis in result.varied}

    def key_in_words(key: str) -> str:
        value = in_words(result.values[key], units[key])
        ends = result.solution_intervals.get(key)
        doubt = range_in_words(*ends, units[key]) if ends else ""
        return f"{key} = {value}" + f" ({doubt})" * (" to " in doubt)

    where = " and ".join(map(key_in_words, result.values))
    found = " and ".join(
        f"{name} is {in_words(value, result.units[name])}"
        for name, value in result.results.items()
        if name not in units
    )
    of = f" for {result.scheme}" if result.scheme else ""
    if unproven:
        return (
            f"The count is too short to show {' and '.join(map(str, unproven))}{of}. The search "
            f"ends at {where}, which may be too kind. There, {found}."
        )
    if not result.solved:
        wanted = [str(each) for each in result.constraints]
        if result.target is not None:
            wanted.insert(0, f"{result.result} = {in_words(result.target, result.result_unit)}")
        return (
            f"There is no solution in the range: nothing gives {' and '.join(wanted)}{of}. The "
            f"nearest is {where}, where {found}."
        )
    if result.goal == "until":
        return f"At {where}, {found}{of}."
    extreme = "highest" if result.goal == "maximise" else "lowest"
    bound = " within the constraints" * bool(result.constraints)
    return f"The {extreme} {result.result}{of}{bound} is at {where}. There, {found}."


def _note_the_search(search: Search, best: Place, solved: bool, name: str) -> None:
    notes.assume("The search is local, from the best point of a scan. A narrow optimum may escape.")
    known = {each.results[name] for each in search.found.values()} - {None}
    if len(known) == 1:
        notes.warn(f"{name} is the same at every value that was tried.")
    for variable, share in zip(search.variables, best, strict=True) if len(known) > 1 else ():
        if solved and not variable.listed and min(share, 1 - share) < 1e-3:
            notes.warn(f"{variable.axis.key} is at an end of its range. A wider one may do better.")


def solve(
    scenario: Scenario,
    vary: Sequence[str] | str,
    *,
    until: str | None = None,
    maximise: str | None = None,
    minimise: str | None = None,
    subject_to: Sequence[str] | str = (),
    scheme: str | None = None,
    max_evaluations: int = MAX_EVALUATIONS,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> SolveResult:
    """Find where a result reaches a value, or the keys that make it the highest or the lowest.

    Parameters
    ----------
    scenario
        The link.
    vary
        Each key with its range, as in ``"free_space.distance=100 m:5 km"``, or with a list.
    until
        A result and its value, as in ``"fading.outage_probability=1e-4"``. It takes one key.
    maximise, minimise
        In place of `until`: a result, or one of the varied keys.
    subject_to
        Constraints on results, as in ``"map.illuminance_lx.minimum>=500 lx"``.
    scheme
        The name of the scheme whose results are meant, where there are several.
    max_evaluations
        After so many the search stops, with a warning. The neighbourhood takes a few more.
    workers
        The number of threads, all cores by default. It does not change the result.
    progress
        Is told what is being done, and what share of it is done.

    Returns
    -------
    SolveResult
        With no solution in the range, it says so and holds the nearest values.

    Raises
    ------
    InputError
        Where a key or a result is not known, or the scenario has no such result.
    """
    label, goals = (
        scenario.origin.label,
        {"until": until, "maximise": maximise, "minimise": minimise},
    )
    if len(given := {name: text for name, text in goals.items() if text is not None}) != 1:
        raise InputError(f"{label}: give one of --until, --maximise and --minimise.")
    variables = [Variable.parse(scenario, text) for text in listed(vary)]
    keys = [each.axis.key for each in variables]
    if not 0 < len(set(keys)) == len(keys) <= _MOST_KEYS:
        raise InputError(
            f"{label}: give --vary 'KEY=LOW:HIGH' for 1 to {_MOST_KEYS} keys, once each."
        )
    if until and len(keys) > 1:
        raise InputError(
            f"{label}: many values of several keys reach one result. Vary one key, or give "
            "--minimise or --maximise, with that result under --subject-to."
        )
    ((kind, text),) = given.items()
    goal = Condition.parse(text, "--until", variables) if kind == "until" else None
    name, unit = (goal.result, goal.unit) if goal else named_result(text, variables)
    if goal and name in keys:
        raise InputError(f"{label}: --until names the key that is varied. Name a result instead.")
    limits = [Condition.parse(each, "--subject-to", variables) for each in listed(subject_to)]
    names = list(dict.fromkeys([name, *(each.result for each in limits)]))
    evaluator = Evaluator(scenario, names, scheme, workers)
    search = Search(variables, evaluator, max(max_evaluations, SCAN), progress)
    objective = Objective(name, -1 if maximise else 1, limits, goal)
    with notes.collect() as noted:
        for share in np.linspace(0, 1, SCAN if len(keys) == 1 else 3):
            search.at([share] * len(keys))
        _require_results(search, names, label)
        best, solved = None, False
        try:
            if goal:
                best, solved = _until(search, goal, limits)
            else:
                optimise(search, objective)
        except Exhausted:
            notes.warn(
                f"The search stopped after {search.most} evaluations, before it had settled."
            )
        if goal:
            _survey(search, best := best or search.best(objective))
            ranges = _crossing_range(search, best, goal) if solved else {}
        else:
            best, ranges = _optimum(search, objective)
            solved = objective.is_feasible(search.found[best])
            _note_the_search(search, best, solved, name)
        found = search.found[best]
        evaluator.pass_on_notes(found)
        unproven = _unproven(found, [goal, *limits] if goal else limits) if solved else []
        if unproven:
            solved, ranges = False, {}
        if refusals := [each.error for each in search.found.values() if each.error]:
            notes.warn(f"{len(refusals)} of the values that were tried are refused. {refusals[0]}")
        values = {v.axis.key: v.at(x)[0] for v, x in zip(variables, best, strict=True)}
        answer = with_values(evaluator.scenario, values)
    with study(answer, "solve") as heading:
        notes.pass_on(noted)
        warn_of_held_keys(answer, keys)
        result = SolveResult(
            **heading(),
            summary="",
            solved=solved,
            solution=found.values if solved else None,
            nearest=None if solved else found.values,
            solution_intervals={
                keys[i]: (float(variables[i].at(low)[1]), float(variables[i].at(high)[1]))
                for i, (low, high) in ranges.items()
                if not variables[i].listed
            },
            results=found.results,
            goal=kind,
            result=name,
            result_unit=unit,
            target=goal.value if goal else None,
            constraints=tuple(limits),
            scheme=evaluator.scheme_in(answer),
            varied=tuple(
                Axis(v.axis.key, v.axis.unit, v.axis.coordinates, v.axis.logarithmic)
                for v in variables
            ),
            evaluations=tuple(search.found.values()),
            solved_scenario="",
        )
        summary = _summary(result, unproven)
        return replace(result, summary=summary, solved_scenario=to_toml(answer, summary))
