"""How a data file is read."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from owcsim import notes
from owcsim.arrays import Floats, Integers
from owcsim.io import Provenance
from owcsim.io.formats import FORMATS
from owcsim.io.reader import as_arguments, read_file
from owcsim.io.reading import Axis, Curve, Fact
from owcsim.scenario import Scenario
from owcsim.scenario.parsing.data_files import Loaded
from owcsim.scenario.parsing.table import Table
from owcsim.studies.result import Result, finite, heading_of

_MOST_POINTS = 4000


@dataclass(frozen=True)
class StoredAxis:
    name: str
    unit: str
    values: tuple[float | None, ...]
    logarithmic: bool = False


@dataclass(frozen=True)
class StoredCurve:
    """A reading's curve. Of a long one, the `x` and `y` hold fewer than all its `points`."""

    x: StoredAxis
    y: StoredAxis
    joined: bool
    points: int


@dataclass(frozen=True)
class DataFileUse:
    """How one of a scenario's data files was read, and the curves in it."""

    provenance: Provenance
    curves: tuple[StoredCurve, ...]


@dataclass(frozen=True, kw_only=True)
class InspectionResult(Result):
    """What a data file was taken for, and what it holds. Its `scenario` holds the hints."""

    provenance: Provenance
    facts: tuple[Fact, ...]
    curves: tuple[StoredCurve, ...]

    def overview(self) -> list[tuple[str, ...]]:
        return [("Figure", "Value"), *((f.name, f"{f.value:.6g} {f.unit}") for f in self.facts)]


def _envelope(values: Floats) -> Integers:
    """Return the places of the least and the greatest in each stretch, so that no peak is lost."""
    if values.size <= _MOST_POINTS:
        return np.arange(values.size)
    edges = np.linspace(0, values.size, _MOST_POINTS // 2, dtype=int)
    places = [0, values.size - 1]
    for start, stretch in zip(edges, np.split(values, edges[1:-1]), strict=False):
        empty = np.isnan(stretch).all()
        places += [start + (0 if empty else pick(stretch)) for pick in (np.nanargmin, np.nanargmax)]
    return np.unique(places)


def stored_curve(curve: Curve) -> StoredCurve:
    kept = _envelope(curve.y.values)

    def stored(axis: Axis) -> StoredAxis:
        values = tuple(map(finite, axis.values[kept].tolist()))
        return StoredAxis(axis.name, axis.unit, values, axis.logarithmic)

    return StoredCurve(stored(curve.x), stored(curve.y), curve.joined, curve.y.values.size)


def _readings(value: object) -> Iterator[Loaded[object]]:
    if isinstance(value, Loaded):
        yield value
    elif isinstance(value, Table | tuple):
        for item in vars(value).values() if isinstance(value, Table) else value:
            yield from _readings(item)


def data_files(scenario: Scenario) -> tuple[DataFileUse, ...]:
    """Return each data file that `scenario` uses, once for each way in which it is read."""
    readings = {(r.provenance, str(f.hints)): r for f in _readings(scenario) if (r := f.reading)}
    return tuple(
        DataFileUse(reading.provenance, tuple(map(stored_curve, reading.curves())))
        for reading in readings.values()
    )


def _summary(record: Provenance) -> str:
    title = next(format.title for format in FORMATS if format.name == record.format)
    sheet = f', from the sheet "{record.sheet}"' if record.sheet else ""
    rows = f": {record.rows:,} rows" if record.rows else ""
    return f"{record.file} is {title}, and is read as {record.kind}{sheet}{rows}."


def inspect_file(
    file: str | os.PathLike[str],
    kind: str | None,
    hints: Mapping[str, object],
    spell: Callable[[dict[str, Any]], str] = as_arguments,
) -> InspectionResult:
    """Do as `inspect` does. A refusal shows the hints to give as `spell` writes them."""
    with notes.collect() as noted:
        reading = read_file(file, kind, hints, spell)
    record = reading.provenance
    facts = (Fact(fact.name, float(fact.value), fact.unit) for fact in reading.facts())
    return InspectionResult(
        **heading_of("inspect", record.file, noted, {"file": record.file, **hints}),
        summary=_summary(record),
        provenance=record,
        facts=tuple(fact for fact in facts if math.isfinite(fact.value)),
        curves=tuple(map(stored_curve, reading.curves())),
    )


def inspect(
    file: str | os.PathLike[str], kind: str | None = None, **hints: object
) -> InspectionResult:
    """Show how a data file is read: its format, the columns and units taken, and what is skipped.

    Parameters
    ----------
    file, kind, **hints
        As for `owcsim.io.read`.

    Raises
    ------
    InputError
        Where the file cannot be read. The message shows any hints that would mend that.
    """
    return inspect_file(file, kind, hints)
