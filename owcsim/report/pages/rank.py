"""The page of `owcsim rank`."""

from typing import TYPE_CHECKING

import numpy as np

from owcsim.phrasing import percent
from owcsim.report.drawing import COLOURS, INK, legend_above
from owcsim.report.formats import to_csv
from owcsim.report.page import Figure, Page, Section, Table
from owcsim.report.sections.key_axes import result_scale
from owcsim.studies.columns import in_words, is_error_rate, range_in_words, title_of
from owcsim.studies.ranking import RankedInput, RankResult
from owcsim.studies.result import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 20


def _tornado(result: RankResult, inputs: list[RankedInput]) -> Figure:
    def draw(axes: "Axes") -> None:
        ends = np.array([(x.result_low, x.result_high) for x in inputs], float)
        ends = np.where(np.isnan(ends), result.nominal, ends)
        scale, label = result_scale(result.result, result.result_unit, ends)
        logarithmic = is_error_rate(result.result) and result.nominal > 0
        ends = np.maximum(ends, 1e-12 * result.nominal) if logarithmic else ends
        places, middle = np.arange(len(inputs)), result.nominal / scale
        for values, name, ink in zip(ends.T, ("Lowered", "Raised"), COLOURS, strict=False):
            axes.barh(places, values / scale - middle, 0.65, middle, color=ink, label=name)
        for place in np.flatnonzero([each.assumed for each in inputs]):
            axes.axhspan(place - 0.5, place + 0.5, color=COLOURS[4], alpha=0.15, lw=0, zorder=0)
        if result.nominal_interval:
            low, high = np.divide(result.nominal_interval, scale)
            axes.axvspan(low, high, color=INK, alpha=0.15, lw=0, label="95 % interval")
        axes.axvline(middle, color=INK, lw=1, gid="nominal")
        names = [title_of(each.key) + " *" * each.assumed for each in inputs]
        axes.set_yticks(places, names, color=INK)
        axes.use_sticky_edges = False
        axes.set(xlabel=label, xscale="log" if logarithmic else "linear")
        axes.set_ylim(len(inputs) - 0.5, -0.5)
        axes.grid(axis="y", visible=False)
        legend_above(axes, whole_width=False)

    caption = (
        f"The result with each input alone lowered and raised by {percent(result.change, 'g')}, or "
        "over the range that it was given. Shaded rows, with a star, are assumed figures."
    )
    return Figure(caption, draw, wide=True, height=1.1 + 0.28 * len(inputs), name="tornado")


def page(result: RankResult) -> Page:
    """Lay out the tornado chart, and the inputs that move the result."""
    moving = [each for each in result.inputs if each.swing]
    rows = [
        (
            each.key,
            each.origin,
            range_in_words(each.low, each.high, each.unit, 3),
            *(in_words(end, result.result_unit) for end in (each.result_low, each.result_high)),
        )
        for each in result.inputs
        if each.matters
    ]
    headings = ("Input", "From", "Range", "Result, at its low end", "At its high end")
    items: list[str | Table | Figure] = []
    items += [_tornado(result, moving[:_MOST_BARS])] if moving else []
    items += [Table(headings, rows, text_columns=2)] if rows else []
    if idle := [x.key for x in result.inputs if not x.matters and x.low != x.high]:
        items.append(f"These leave it as it is: {', '.join(idle)}.")
    if held := [x.key for x in result.inputs if x.low == x.high]:
        items.append(f"The scenario refuses both ends of these: {', '.join(held)}.")
    sections = [Section(f"What moves {result.result}", items)]
    return Page(sections, {"rank.csv": to_csv(plain(result.inputs))})
