"""The look of every plot, and its rendering."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from owcsim.arrays import Floats
from owcsim.phrasing import power_of_ten, printable, si
from owcsim.report.page import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

INK = "#1c2430"
MUTED = "#667085"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f5fc4", "#8c6d31")

_MARKERS = "os^Dv<>p"
_LEGEND_DENSITY = 122  # characters across an inch, times their size in points
_OWN = "owcsim"  # the label of a canvas that is not the user's

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a scenario's "$" is a dollar
    "svg.fonttype": "none",
    "svg.hashsalt": "owcsim",
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ebf0",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.7,
    "lines.markersize": 4,
}
_PRINT_STYLE: dict[str, Any] = {
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


def colour(index: int) -> str:
    """Return the colour of the series at `index`, the same in every figure."""
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    """Return the marker of the series at `index`, which tells it apart without colour."""
    return _MARKERS[index % len(_MARKERS)]


def legend_label(name: str) -> str:
    """Return `name` so that Matplotlib shows it: it hides a label that starts with "_"."""
    return f" {name}" if name.startswith("_") else name


def legend_above(axes: "Axes", whole_width: bool = True) -> None:
    """Put the legend over `axes`, where it hides nothing and takes no width from a small screen.

    A figure of the report's own grows by the legend's height. Without `whole_width`, long labels
    take half of it.
    """
    import matplotlib.figure
    from matplotlib.font_manager import FontProperties

    labels, canvas = axes.get_legend_handles_labels()[1], axes.figure
    if not labels:
        return
    own = isinstance(canvas, matplotlib.figure.Figure) and canvas.get_label() == _OWN
    inches = (canvas.bbox.width if own else axes.bbox.width) / canvas.dpi - 0.3 * own
    size = FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size_in_points()
    width = _LEGEND_DENSITY * inches / size / (1 if whole_width else 2)
    rows = math.ceil(len(labels) / max(width // (max(map(len, labels)) + 6), 1))
    columns = math.ceil(len(labels) / rows)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, columnspacing=1.2)
    if own and isinstance(canvas, matplotlib.figure.Figure):
        canvas.set_figheight(canvas.get_figheight() + size / 47 * rows + 0.1)


def stacked(axes: "Axes", heights: tuple[float, ...]) -> list["Axes"]:
    """Return panels of these relative `heights` in the place of `axes`. They share their x."""
    if (place := axes.get_subplotspec()) is None:
        raise ValueError("this figure has several panels, so its axes must be a subplot")
    axes.set_visible(False)
    panels: Any = place.subgridspec(len(heights), 1, height_ratios=heights).subplots(sharex=True)
    return list(panels)


def prefixed(largest: float, unit: str) -> tuple[float, str]:
    """Return a divisor and the unit with its prefix, for an axis that reaches `largest`.

    >>> prefixed(4.7e7, "bit/s")
    (1000000.0, 'Mbit/s')
    """
    scale = 1000.0 ** math.floor(math.log10(largest) / 3) if 1e-18 < largest < 1e18 else 1.0
    return scale, si(scale, unit).removeprefix("1 ")


def _label_logarithmic_axes(axes: "Axes") -> None:
    """Label them in plain text, since Matplotlib's own labels need its mathematics parser."""
    from matplotlib.ticker import FuncFormatter, LogFormatterSciNotation

    def label(value: float, _: object) -> str:
        return f"{value:g}" if 1e-2 <= value <= 1e3 else power_of_ten(round(math.log10(value)))

    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatterSciNotation):
            low, high = sorted(axis.get_view_interval())
            digits = "123456789" if high < 5 * low else "25" if high < 60 * low else ""
            axis.set_major_formatter(FuncFormatter(label))
            axis.set_minor_formatter(
                FuncFormatter(lambda v, _, d=digits: f"{v:.3g}" if f"{v:e}"[0] in d else "")
            )


def _cleaned(text: str) -> str:
    return "\n".join(printable(line)[:90] for line in text.split("\n"))


def _clean_ticks(axes: "Axes") -> None:
    """Ticks that carry names are written anew at each drawing, so they are cleaned at source."""
    from matplotlib.ticker import FixedFormatter, FuncFormatter

    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(named := axis.get_major_formatter(), FixedFormatter | FuncFormatter):
            axis.set_major_formatter(FuncFormatter(lambda v, at, f=named: _cleaned(f(v, at))))


def _wrap_labels(axes: "Axes") -> None:
    """Break a label that is longer than its side, as on a narrow figure."""
    canvas, size = axes.figure, float(axes.xaxis.label.get_fontsize())
    sides = (axes.xaxis.label, canvas.bbox.width), (axes.yaxis.label, canvas.bbox.height)
    for label, length in sides:
        room = round(_LEGEND_DENSITY * max(length / canvas.dpi - 0.5, 1) / size)
        if "\n" not in label.get_text():
            label.set_text(textwrap.fill(label.get_text(), room, break_long_words=False))


@contextmanager
def drawn(figure: Figure, width: float | None = None) -> Iterator[tuple["Canvas", list["Axes"]]]:
    """Yield `figure` on a canvas, and its panels. With a `width` in inches, it is set for print."""
    import matplotlib
    import matplotlib.figure
    import matplotlib.rcsetup
    import matplotlib.style
    import matplotlib.text

    style: Any = _STYLE | {"axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS)}
    size = 6.4 if figure.wide else 4.6, figure.height
    if width is not None:
        style, size = style | _PRINT_STYLE, (width, figure.height * max(width / size[0], 0.72))
    # Starting from the defaults keeps a user's matplotlibrc out.
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser supplies them
        canvas = matplotlib.figure.Figure(size, layout="constrained", label=_OWN)
        figure.draw(canvas.add_subplot())
        panels: list[Any] = [each for axes in canvas.axes for each in (axes, *axes.child_axes)]
        for axes in panels:
            _clean_ticks(axes)
            _label_logarithmic_axes(axes)
            _wrap_labels(axes)
        for text in canvas.findobj(matplotlib.text.Text):
            text.set_text(_cleaned(text.get_text()))
        yield canvas, panels


def saved(canvas: "Canvas", file_type: str, dots: int = 160) -> bytes:
    """Return a canvas as the content of an "svg", "png" or "pdf" file, with `dots` an inch."""
    content, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    for artist in canvas.findobj():
        artist.set_gid(None)  # which names a series for its table, and would be an id in SVG
    canvas.savefig(content, format=file_type, dpi=dots, metadata=undated.get(file_type))
    return content.getvalue()


def render(figure: Figure, file_type: str = "svg") -> bytes:
    """Return `figure` as a file's content, at its size in a report."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    with drawn(figure) as (canvas, _):
        if file_type == "svg" and (layout := canvas.get_layout_engine()):
            # Left to `savefig`, the layout would cost a whole drawing more.
            FigureCanvasSVG(canvas)
            canvas.set_dpi(72)
            layout.execute(canvas)
            canvas.set_layout_engine(None)
        return saved(canvas, file_type)


def through(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Return a fine line through all of the points, which rises and falls only where they do."""
    from scipy.interpolate import PchipInterpolator

    x, y = np.asarray(x, float), np.asarray(y, float)
    if x.size < 3 or not np.isfinite(y).all():
        return x, y
    fine = np.interp(np.arange(6 * x.size - 5) / 6, np.arange(x.size), x)
    return fine, np.asarray(PchipInterpolator(x, y)(fine))
