"""The axes of a plot of results against a scenario's keys."""

from typing import TYPE_CHECKING

import numpy as np

from owcsim.arrays import Floats
from owcsim.report.drawing import prefixed
from owcsim.studies.columns import title_of
from owcsim.studies.sweep.table import Axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def label_of(name: str, unit: str) -> str:
    """Return the label of an axis that shows a key or a column in that `unit`."""
    return f"{title_of(name)} ({unit})" if unit else title_of(name)


def lay_out(axes: "Axes", side: str, axis: Axis, evenly: bool = False) -> Floats:
    """Label one side with a key, and return where its values lie."""
    places = np.arange(len(axis.coordinates), dtype=float)
    numbers = [c for c in axis.coordinates if not isinstance(c, str)]
    steps = np.diff(numbers)
    if len(numbers) < places.size or (evenly and not ((steps > 0).all() or (steps < 0).all())):
        labels = [c if isinstance(c, str) else f"{c:.4g}" for c in axis.coordinates]
        label = label_of(axis.key, axis.unit)
        axes.set(**{f"{side}label": label, f"{side}ticks": places, f"{side}ticklabels": labels})
        return places
    scale, unit = 1.0, axis.unit
    if axis.unit == "rad" and max(numbers) > 0.05:
        scale, unit = np.pi / 180, "deg"
    elif axis.unit.isalpha() and "dB" not in axis.unit:
        scale, unit = prefixed(max(map(abs, numbers)), axis.unit)
    label = label_of(axis.key, unit)
    axes.set(**{f"{side}label": label, f"{side}scale": "log" if axis.logarithmic else "linear"})
    return np.array([number / scale for number in numbers])


def whole_ticks(axes: "Axes") -> None:
    """Keep steps of 2.5 off an x axis in decibels, whose labels would touch at a column's width."""
    axes.locator_params(axis="x", steps=[1, 2, 5, 10])


def result_scale(name: str, unit: str, values: Floats) -> tuple[float, str]:
    """Return a divisor for `values`, and the label of their axis."""
    scale = 1.0
    if unit and unit not in ("dB", "dBm", "lx", "optical dB"):
        scale, unit = prefixed(float(np.nanmax(np.abs(values), initial=0.0)), unit)
    return scale, label_of(name, unit)
