"""What every study's result has in common, and its stored form."""

import html
import math
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import Field, dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, Self, TypedDict

import numpy as np
from pydantic import TypeAdapter

from owcsim import notes
from owcsim.arrays import Floats
from owcsim.scenario import Scenario
from owcsim.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RESULT_FORMAT = 1
_WITH_CELLS = ("cells", "solve", "sweep", "rank", "fit")  # all but one pass on a study's notes
_FIGURES = "owcsim.report.figures"  # a layer above, so it is found only when a user asks

Progress = Callable[[str, float], None]
"""Is told what a study is doing, and what share of that is done."""


def no_progress(task: str, done: float) -> None:
    """Report to nobody."""


def finite(value: float) -> float | None:
    """Return `value`, or None for an infinity, which JSON cannot hold."""
    return float(value) if math.isfinite(value) else None


def shortened(values: Floats, digits: int) -> tuple[float, ...]:
    """Return `values` to so many `digits`, for data that is stored only to be drawn."""
    return tuple(float(f"{value:.{digits}g}") for value in values)


def stored_if(test: Callable[[Any], bool]) -> dict[str, Any]:
    """Return the metadata of a field that `plain` keeps only where its value passes `test`."""
    return {"stored_if": test}


def _is_stored(field: Field[Any], value: Any) -> bool:
    if test := field.metadata.get("stored_if"):
        return bool(test(value))
    return value is not None or field.default is not None


def plain(value: Any) -> Any:
    """Return `value` as JSON's types.

    A field is left out where it and its default are None, or as its `stored_if` says.
    """
    if value is None or type(value) in (str, int) or (type(value) is float and value - value == 0):
        return value
    if is_dataclass(value):
        items = ((field, getattr(value, field.name)) for field in fields(value))
        return {f.name: plain(item) for f, item in items if _is_stored(f, item)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer to one command. It holds all that its report shows.

    Attributes
    ----------
    format, version
        The number of the stored format, and the release of owcsim that made the result.
    command, name, seed
        The command that it answers, and the scenario's name and seed.
    summary
        The answer in a sentence or two.
    warnings, assumptions
        Where a model was used outside its range, and what was taken for granted.
    scenario
        The scenario's keys, as resolved.
    """

    format: int
    version: str
    command: str
    name: str
    seed: int
    summary: str
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    scenario: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """Return what result.json holds."""
        return dict(plain(self))

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Return the result that `to_dict` gave `stored`."""
        return TypeAdapter(cls).validate_python(stored)

    def overview(self) -> Sequence[Sequence[str]]:
        """Return the headings and rows of the table that a notebook shows."""
        return ()

    @property
    def figure_names(self) -> tuple[str, ...]:
        """The names of its report's figures, which `plot` draws."""
        return tuple(pkgutil.resolve_name(f"{_FIGURES}:figures_of")(self))

    def plot(self, name: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw one of the report's figures, in the style that Matplotlib is set to.

        Parameters
        ----------
        name
            One of `figure_names`; the first if absent.
        ax
            Where to draw. If absent, in a new figure of pyplot's.

        Returns
        -------
        matplotlib.axes.Axes
            Those axes.
        """
        axes: Axes = pkgutil.resolve_name(f"{_FIGURES}:plot")(self, name, ax)
        return axes

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        """Show IPython the answer, in place of every number behind the figures."""
        warnings = (f"Warning: {warning}" for warning in self.warnings)
        return {"text/plain": "\n".join([self.name, self.summary, *warnings])}

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        rows = (
            f"<tr>{tagged('td' if i else 'th', row)}</tr>" for i, row in enumerate(self.overview())
        )
        lead = tagged("h4", [self.name]) + tagged("p", [self.summary])
        warnings = tagged("p", [f"Warning: {warning}" for warning in self.warnings])
        return f"{lead}<table>{''.join(rows)}</table>{warnings}"


class Heading(TypedDict):
    """The fields of `Result` that every study fills in the same way."""

    format: int
    version: str
    command: str
    name: str
    seed: int
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    scenario: dict[str, Any]


def heading_of(
    command: str, name: str, noted: notes.Notes, inputs: dict[str, Any], seed: int = 0
) -> Heading:
    """Return the fields of a `Result` whose `inputs` stand as its scenario."""
    return Heading(
        format=RESULT_FORMAT,
        version=__version__,
        command=command,
        name=name,
        seed=seed,
        warnings=tuple(noted.warnings),
        assumptions=tuple(noted.assumptions),
        scenario=inputs,
    )


@contextmanager
def study(scenario: Scenario, command: str) -> Iterator[Callable[[], Heading]]:
    """Collect the notes of a study. Yields a function that gives the fields of `Result`."""
    with notes.collect() as noted:
        noted.warnings.extend(scenario.origin.warnings)
        noted.assumptions.extend(scenario.origin.assumptions)
        if scenario.cells is not None and command not in _WITH_CELLS:
            notes.warn(
                f"`owcsim {command}` takes only the lamps from [cells]. Its users, their tilts and "
                "their bodies count in `owcsim cells`."
            )
        yield lambda: heading_of(command, scenario.name, noted, scenario.to_dict(), scenario.seed)
