"""What `solve` finds."""

from collections.abc import Sequence
from dataclasses import dataclass

from owcsim.studies.columns import in_words
from owcsim.studies.evaluation import Evaluation
from owcsim.studies.result import Result
from owcsim.studies.solve.question import Condition
from owcsim.studies.sweep.table import Axis

Values = dict[str, float | str]


@dataclass(frozen=True, kw_only=True)
class SolveResult(Result):
    """What `solve` returns. Keys and results are in SI, or in dB.

    Attributes
    ----------
    solved
        Whether the goal and every constraint are shown to be met within the ranges.
    solution
        Each varied key's value. None where there is no solution.
    nearest
        Where there is none, the values that come nearest.
    solution_intervals
        Where the result is simulated or level: the range of each key that does as well, within
        the result's 95 % interval.
    results
        The goal's result and those of the constraints, at `solution` or `nearest`.
    goal, result, result_unit, target
        "until", "maximise" or "minimise", the result that it is of, and the value to reach.
    constraints, scheme
        What else must hold, and the scheme whose results these are.
    varied
        Each key, with the ends of its range or its list.
    evaluations
        Every point that was tried.
    solved_scenario
        The text of solved.toml: the scenario with those values.
    """

    solved: bool
    solution: Values | None
    nearest: Values | None = None
    solution_intervals: dict[str, tuple[float, float]]
    results: dict[str, float | None]
    goal: str
    result: str
    result_unit: str
    target: float | None = None
    constraints: tuple[Condition, ...]
    scheme: str | None = None
    varied: tuple[Axis, ...]
    evaluations: tuple[Evaluation, ...]
    solved_scenario: str

    @property
    def values(self) -> Values:
        """The solution, or else what comes nearest."""
        return self.solution or self.nearest or {}

    def overview(self) -> Sequence[Sequence[str]]:
        units = {axis.key: axis.unit for axis in self.varied} | self.units
        found = {**self.values, **self.results}
        return [("", "Value"), *((name, in_words(x, units[name], 5)) for name, x in found.items())]

    @property
    def units(self) -> dict[str, str]:
        """Each result's unit, by its name."""
        return {self.result: self.result_unit} | {c.result: c.unit for c in self.constraints}
