"""The gap to capacity, as a table and as waterfalls."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from owcsim.phrasing import decibels, signed
from owcsim.report.drawing import INK, MUTED, colour, prefixed
from owcsim.report.page import Figure, Section, Table
from owcsim.studies.run.gap import Gap
from owcsim.studies.run.schemes import SchemeResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CAUSES = {
    "shape": "Shaping",
    "distortion": "Distortion",
    "bandwidth": "ISI",
    "fading": "Fading",
    "overheads": "Overheads",
    "code": "FEC",
}


_decibels = partial(decibels, unit="")


def _table(gaps: Sequence[tuple[str, Gap]]) -> Table:
    rows = [
        (name, *(_decibels(step.loss_db) for step in gap.steps), _decibels(gap.total_db))
        for name, gap in gaps
    ]
    causes = (_CAUSES[step.cause] for step in gaps[0][1].steps)
    return Table(("Optical dB", *causes, "Total"), rows)


def _waterfall(name: str, gap: Gap, ink: str) -> Figure:
    def draw(axes: "Axes") -> None:
        scale, unit = prefixed(gap.capacity_bps, "bit/s")
        left = top = gap.capacity_bps / scale

        def bar(row: int, start: float, end: float, fill: str, text: str) -> None:
            axes.barh(row, end - start, left=start, height=0.62, color=fill)
            place = max(start, end), row
            axes.annotate(text, place, (4, 0), textcoords="offset points", va="center", size=8)

        bar(0, 0, top, INK, f"{top:.3g}")
        for row, step in enumerate(gap.steps, 1):
            loss = step.loss_bps / scale
            size = signed(round(-loss, 2 if top < 100 else 1), "+zg")
            decibels = "" if step.loss_db is None else f" ({_decibels(step.loss_db)} dB)"
            axes.vlines(left, row - 1, row, color=MUTED, linewidth=0.6, gid="")
            bar(row, left, left - loss, MUTED, "0" if size == "+0" else size + decibels)
            left -= loss
        bar(len(gap.steps) + 1, 0, left, ink, f"{round(left, 9) + 0:.3g}")
        rows = ["Flat capacity", *(_CAUSES[step.cause] for step in gap.steps), "Throughput"]
        axes.set_yticks(range(len(rows)), rows, color=INK)
        axes.set(xlabel=f"Rate ({unit})", xlim=(0, 1.55 * top), title=name)
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)

    total = "" if gap.total_db is None else f": {_decibels(gap.total_db)}\xa0dB"
    return Figure(f"The gap of {name}{total}.", draw, name=f"gap {name}")


def gap_sections(schemes: Sequence[SchemeResult]) -> list[Section]:
    """Return each scheme's power penalties (optical dB), or nothing where none was measured."""
    gaps = [(index, scheme.name, scheme.gap) for index, scheme in enumerate(schemes) if scheme.gap]
    if not gaps:
        return []
    meaning = (
        "Each step is what the scheme gains when that effect, and those after it, are turned off. "
        "The top is the capacity of the link made flat and linear, at the scheme's symbol rate. "
        "A step in dB is the fall in received power that costs that capacity as much. Where "
        "nothing arrives, no power is enough. Distortion is clipping and nonlinearity, and "
        "intersymbol interference (ISI) is all that the bandwidth limits cost."
    )
    table = _table([(name, gap) for _, name, gap in gaps])
    figures = [_waterfall(name, gap, colour(index)) for index, name, gap in gaps]
    return [Section("The gap to capacity", [meaning, table, *figures])]
