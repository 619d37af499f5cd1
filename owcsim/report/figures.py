"""A result's figures, one at a time: on the user's own axes, or as files for a paper."""

import difflib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from owcsim.errors import InputError
from owcsim.phrasing import listed
from owcsim.report.drawing import drawn, saved
from owcsim.report.figure_data import figure_rows
from owcsim.report.formats import to_csv
from owcsim.report.output import page_of
from owcsim.report.page import Figure
from owcsim.storage import Content, write_files
from owcsim.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FILE_TYPES = ("pdf", "svg", "png")
COLUMN_WIDTH = 0.0889
"""In m: the 3.5 inches of a column in a journal that has two."""
_NARROWEST, _WIDEST = 0.06, 0.5


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:80] or "figure"


def figures_of(result: Result) -> dict[str, Figure]:
    """Return the figures of the result's report, each by a name that suits a file."""
    found: dict[str, Figure] = {}
    for section in page_of(result).for_browser:
        for figure in (item for item in section.items if isinstance(item, Figure)):
            name = stem = _slug(figure.name or section.title)
            repeat = 1
            while name in found:
                name = f"{stem}_{(repeat := repeat + 1)}"
            found[name] = figure
    return found


def plot(result: Result, name: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Do the work of `Result.plot`."""
    figures = figures_of(result)
    if (name := name or next(iter(figures), "")) not in figures:
        near = difflib.get_close_matches(name, figures, n=1)
        raise InputError(
            f'This result has no figure "{name}"{f" (did you mean {near[0]!r}?)" if near else ""}. '
            f"It has {', '.join(figures) or 'none'}."
        )
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    figures[name].draw(ax)
    return ax


def check_figure_options(formats: Sequence[str], width: float = COLUMN_WIDTH) -> None:
    """Refuse what `save_figures` cannot write."""
    if unknown := [each for each in formats if each not in FILE_TYPES]:
        raise InputError(f'Figures cannot be "{unknown[0]}". Write {", ".join(FILE_TYPES)}.')
    if not _NARROWEST <= width <= _WIDEST:
        raise InputError(
            f"A figure cannot be {width:g} m wide. Give from {_NARROWEST} to {_WIDEST} m."
        )


def save_figures(
    result: Result,
    folder: str | os.PathLike[str],
    formats: Sequence[str] = FILE_TYPES,
    width: float = COLUMN_WIDTH,
) -> list[Path]:
    """Write each figure of a result's report for a paper, with a CSV table of what it shows.

    Parameters
    ----------
    result
        That of any study.
    folder
        Where they go, with their captions in captions.txt. It is made if need be.
    formats
        Any of "pdf", "svg" and "png", which has 600 dots an inch.
    width
        In m; that of a column, 3.5 inches, if absent. Text is 8 points high at any width.

    Returns
    -------
    list of Path
        The files that were written.
    """
    formats = listed(formats)
    check_figure_options(formats, width)
    files: dict[str, Content] = {}
    for name, figure in (figures := figures_of(result)).items():
        with drawn(figure, width / 0.0254) as (canvas, panels):
            files[f"{name}.csv"] = to_csv(figure_rows(panels))
            files |= {f"{name}.{each}": saved(canvas, each, 600) for each in formats}
    files["captions.txt"] = "".join(f"{name}: {x.caption}\n" for name, x in figures.items())
    return write_files(Path(folder), files)
