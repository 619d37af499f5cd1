"""Running a sweep: what is not yet stored goes to the workers, and the store becomes the result."""

import os
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from owcsim.errors import InputError
from owcsim.link.monte_carlo.threads import all_cores
from owcsim.notes import assume, warn
from owcsim.phrasing import listed
from owcsim.scenario import Scenario
from owcsim.scenario.keys.sweep import SweepKeys
from owcsim.studies.columns import is_among, unknown_column
from owcsim.studies.evaluation import LINK_COLUMNS, SCHEME_COLUMNS
from owcsim.studies.result import Progress, no_progress, study
from owcsim.studies.sweep.cluster import connect, deferred_interrupts, spread
from owcsim.studies.sweep.plan import Plan, make_plan
from owcsim.studies.sweep.store import Store, open_store
from owcsim.studies.sweep.summary import summary
from owcsim.studies.sweep.table import Axis, Cell, Columns, SweepResult

_NOTES_SHOWN = 40
_COLUMNS = (*LINK_COLUMNS, *SCHEME_COLUMNS)


class _Table:
    """Columns that fill a point at a time, and whose keys may first appear at any point."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._columns: dict[str, list[Cell]] = {}

    def put(self, point: int, values: Mapping[str, Cell]) -> None:
        for key, value in values.items():
            if key not in self._columns:
                self._columns[key] = [None] * self._size
            column = self._columns[key]
            # Most columns hardly change, and sharing one object keeps them small.
            same = type(column[point - 1]) is type(value) and column[point - 1] == value
            column[point] = column[point - 1] if same else value

    def finish(self) -> Columns:
        return {key: tuple(self._columns.pop(key)) for key in list(self._columns)}


class _Remarks:
    """Counts the points that have each note. Notes that differ only in their numbers are one."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}
        self._varied: set[str] = set()

    def update(self, messages: Sequence[str]) -> None:
        shapes: Counter[str] = Counter()
        for message in messages:
            shape = re.sub(r"\d[\d.e+-]*", "#", message)
            shapes[shape] += 1
            shape += str(shapes[shape])
            self._counts[shape] += 1
            if self._first.setdefault(shape, message) != message:
                self._varied.add(shape)

    def commonest(self) -> Iterator[str]:
        for shape, count in self._counts.most_common(_NOTES_SHOWN):
            example = ", for example" if shape in self._varied else ""
            where = f"At {count:,} of {self._size:,} points{example}: "
            yield (where if example or count < self._size else "") + self._first[shape]


def _gather(plan: Plan, store: Store) -> tuple[Columns, tuple[Columns, ...]]:
    """Return the stored points as columns, and pass on their commonest notes."""
    common, remarks = _Table(plan.size), _Table(plan.size)
    schemes: defaultdict[tuple[int, str, int], _Table] = defaultdict(lambda: _Table(plan.size))
    warned, assumed = _Remarks(plan.size), _Remarks(plan.size)
    for point, record in enumerate(store.records()):
        drawn = plan.point(point)[1] if plan.random else {}
        common.put(point, drawn | record.get("values", {}))
        warnings = record.get("warnings", [])
        remarks.put(point, {"warnings": " ".join(warnings) or None, "error": record.get("error")})
        for place, values in zip(record.get("places", []), record.get("schemes", []), strict=True):
            schemes[tuple(place)].put(point, values)
        warned.update(warnings)
        assumed.update(record.get("assumptions", []))
    for message in warned.commonest():
        warn(message)
    for message in assumed.commonest():
        assume(message)
    in_order = sorted(schemes, key=lambda place: place[0])
    return common.finish() | remarks.finish(), tuple(schemes[p].finish() for p in in_order)


def sweep(
    scenario: Scenario,
    over: Sequence[str] = (),
    *,
    draws: int | None = None,
    only: str | None = None,
    plot: Sequence[str] = (),
    folder: str | os.PathLike[str] | None = None,
    restart: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> SweepResult:
    """Run a scenario at every point of a grid or of random draws.

    Parameters
    ----------
    scenario
        What the points change.
    over
        Each key with its values and their units, such as ``"fixed.loss=90 dB:100 dB:11"``.
    draws
        How many times the random keys are drawn at each point of the grid.
    only
        "budget" or "capacity" stops each point there.
    plot
        The columns that the report draws, such as "ber". If absent, it chooses.
    folder, restart
        Where each point is stored as it finishes. The same call goes on from there, unless told to
        restart.
    scheduler, workers
        The address of a Dask scheduler, or else the number of local processes.
    progress
        Is told what is being done, and what share of it is done.

    Returns
    -------
    SweepResult
        A column for each figure, in SI.
    """
    plan = make_plan(scenario, listed(over), draws, only)
    plot = listed(plot) or (scenario.sweep or SweepKeys()).plot
    for name in (name for name in plot if not is_among(name, _COLUMNS)):
        raise InputError(f"{scenario.origin.label}, sweep: {unknown_column(name, _COLUMNS)}.")
    with study(scenario, "sweep") as heading, ExitStack() as stack:
        place = Path(folder or stack.enter_context(tempfile.TemporaryDirectory()))
        store = stack.enter_context(open_store(place, plan.fingerprint(), plan.size, restart))
        wanted, done = np.flatnonzero(~store.succeeded).tolist(), 0
        if wanted:
            stored = plan.size - len(wanted)
            task = f"{len(wanted):,} points" + (f" ({stored:,} already stored)" if stored else "")
            progress(task, 0.0)
            count = min(workers or all_cores(), len(wanted))

            def idle() -> None:
                progress("The scheduler has no workers. Waiting for one", done / len(wanted))

            with deferred_interrupts() as check, connect(scheduler, count) as client:
                for indices, lines in spread(client, plan, wanted, check, idle):
                    store.add(indices, lines)
                    done += len(indices)
                    progress(task, done / len(wanted))
        columns, schemes = _gather(plan, store)
        for name in (name for name in plot if all(name not in x for x in (columns, *schemes))):
            warn(f"No point has a {name}, so it is not drawn.")
        return SweepResult(
            **heading(),
            summary=summary(list(plan.point(0)[0]), columns, schemes),
            grid=tuple(Axis(a.key, a.unit, a.coordinates, a.logarithmic) for a in plan.grid),
            random=tuple(Axis(a.key, a.unit, (), False) for a in plan.random),
            draws=plan.draws,
            points=plan.size,
            failed=sum(map(bool, columns["error"])),
            columns=columns,
            schemes=schemes,
            plotted=tuple(plot),
        )
