"""The capacity-achieving input, and the capacity among its bounds."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from owcsim.report.drawing import INK, MUTED, colour, legend_above, prefixed
from owcsim.report.page import Figure
from owcsim.report.sections.key_axes import whole_ticks
from owcsim.studies.run.capacity_curves import BestInput

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BOUNDS = {
    "cube_packing": ("Cube packing", "upper bound"),
    "simplex_packing": ("Simplex packing", "upper bound"),
    "variance": ("Variance", "upper bound"),
    "mckellips": ("McKellips", "upper bound"),
    "duality": ("Duality", "upper bound"),
    "continuous_time": ("Continuous time", "upper bound"),
    "truncated_geometric": ("Truncated geometric", "lower bound"),
    "truncated_exponential": ("Truncated exponential", "lower bound"),
    "truncated_gaussian": ("Truncated Gaussian", "lower bound"),
    "high_snr": ("High SNR", "asymptote"),
    "high_snr_packing": ("High SNR, by packing", "asymptote"),
    "low_snr": ("Low SNR", "asymptote"),
    "band_limited_upper": ("Band-limited", "at most"),
    "band_limited_lower": ("Band-limited", "at least"),
}
"""Each bound's name and kind."""
_STROKES = {"upper bound": "--", "lower bound": ":", "at most": "-", "at least": "-"}


def input_figure(best: BestInput, quantity: str, unit: str = "") -> Figure:
    """Return the input's points as stems, or as bins where it has very many."""

    def draw(axes: "Axes") -> None:
        scale, shown = prefixed(best.points[-1], unit) if unit else (1.0, "")
        x, p = np.array(best.points) / scale, np.array(best.probabilities)
        if best.binned:
            half = (x[1] - x[0]) / 2
            axes.stairs(p, np.append(x - half, x[-1] + half), fill=True, color=colour(0), alpha=0.7)
        else:
            x, p = x[p > 1e-6 * p.max()], p[p > 1e-6 * p.max()]
            axes.vlines(x, 0, p, color=colour(0), linewidth=1.5 if x.size < 40 else 0.7, gid="")
            axes.plot(x, p, "o", color=colour(0), markersize=4 if x.size < 40 else 2)
        axes.set_ylim(bottom=0)
        axes.set_xlabel(f"{quantity} ({shown})" if shown else quantity)
        axes.set_ylabel("Probability of each bin" if best.binned else "Probability")

    detail = "Its points are too many to show singly." if best.binned else ""
    return Figure(
        f"An input that achieves the lower end. {detail}".strip(),
        draw,
        True,
        2.6,
        name="best_input",
    )


def bounds_figure(
    x: Sequence[float],
    capacity_nats: Sequence[float],
    bounds_nats: Mapping[str, Sequence[float]],
    label: str,
    caption: str,
    mark: float | None = None,
) -> Figure:
    """Return the capacity and its bounds against `x`, with a line at the operating point."""

    def draw(axes: "Axes") -> None:
        bits = np.array(capacity_nats) / math.log(2)
        axes.plot(x, bits, color=INK, linewidth=2.4, marker="o" * (len(x) < 2), label="Capacity")
        drawn = [
            key for key, (_, kind) in BOUNDS.items() if key in bounds_nats and kind in _STROKES
        ]
        for index, key in enumerate(drawn):
            name, kind = BOUNDS[key]
            values = np.array(bounds_nats[key]) / math.log(2)
            name = name if kind.endswith("bound") else f"{name}, {kind}"
            axes.plot(x, values, _STROKES[kind], color=colour(index), linewidth=1.4, label=name)
        if mark is not None:
            axes.axvline(mark, color=MUTED, linewidth=0.8, gid="This channel")
        low = 0 if "band_limited_lower" in bounds_nats else max(bits.min() - 1, 0)
        axes.set_ylim(low, min(1.6 * bits.max(), bits.max() + 1) or 1)
        axes.set_xlabel(label)
        whole_ticks(axes)
        axes.set_ylabel("bit/symbol")
        legend_above(axes)

    strokes = " Upper bounds are dashed, and lower bounds dotted." if len(bounds_nats) > 1 else ""
    return Figure(caption + strokes, draw, True, 3.3, name="capacity")
