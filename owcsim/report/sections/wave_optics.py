"""The draws of wave optics: their intervals, their reach, and the beam on the aperture."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from owcsim.phrasing import decibels, percent, si, signed, span
from owcsim.report.drawing import colour, prefixed
from owcsim.report.page import Figure, Section, Table
from owcsim.studies.run.fading import Fading, GainCurve
from owcsim.studies.run.wave_optics import BeamPicture, Interval, WaveOptics

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANINGS = (
    "The beam was propagated through random phase screens, by the split-step method. The 95 % "
    "intervals come from the spread between independent batches of draws. Fades beyond the "
    "draws' reach follow a fitted tail."
)
_MOST_RECEIVERS = 12


def draw_drawn_curve(axes: "Axes", curve: GainCurve, drawn: WaveOptics, label: str) -> None:
    """Plot one path's `curve`: with its interval as far as the draws reach, and dashed beyond."""
    gains, chances = np.array(curve.gains_db), np.array(curve.probabilities)
    low, high = np.array([drawn.probabilities_low, drawn.probabilities_high], float)
    first = int(np.argmax(np.isfinite(low)))
    axes.fill_between(gains, low, high, color=colour(0), alpha=0.25, linewidth=0)
    axes.plot(gains[first:], chances[first:], color=colour(0), label=f"{label}, with 95 % interval")
    axes.plot(gains[: first + 1], chances[: first + 1], ":", color=colour(0), label="Fitted tail")


def _table(fading: Fading, drawn: WaveOptics) -> Table:
    def between(ends: Interval | None, show: Callable[[float], str]) -> str:
        return span(*map(show, ends)) if ends else "fitted"

    held = "the whole beam" if drawn.whole_beam else "a patch of the beam"
    mean, exact = drawn.mean_gain_interval_db, drawn.exact_mean_gain_db
    one = fading.best_path is None
    rows = {
        "Draws": f"{drawn.draws:,}, of {drawn.screens} screens",
        f"Grid, over {held}": f"{drawn.grid_points}² points, {si(drawn.grid_width_m, 'm')}",
        "Light that left the grid": drawn.whole_beam and percent(drawn.absorbed_share, ".1f"),
        "Light at the edge of its band": percent(drawn.aliased_share, ".1f"),
        "Mean gain against the budget": between(mean, decibels)
        if mean
        else decibels(drawn.mean_gain_db),
        "The same, from the exact second moment": exact is not None and decibels(exact),
        "Scintillation index": between(drawn.scintillation_index_interval, "{:.3g}".format),
        f"Margin needed for an outage of {fading.allowed_outage:g}": between(
            drawn.required_fade_margin_interval_db, decibels
        ),
        "Outage at the target rate": one
        and fading.outage_probability is not None
        and between(drawn.outage_probability_interval, "{:.2g}".format),
        "The draws reach a probability of": f"{drawn.resolved_probability:.2g}",
        "The draws reach a depth of": decibels(drawn.resolved_depth_db),
    }
    heading = "Quantity" if one else "Of the best single path"
    return Table((heading, "Value"), [(name, text) for name, text in rows.items() if text])


def _correlation_table(correlations: tuple[tuple[float, ...], ...]) -> Table:
    kept = correlations[:_MOST_RECEIVERS]
    rows = [
        (f"Receiver {number}", *(signed(value, "z.2f") for value in row[: len(kept)]))
        for number, row in enumerate(kept, start=1)
    ]
    return Table(("Correlation of the gains", *map(str, range(1, len(kept) + 1))), rows)


def _picture(picture: BeamPicture, whole_beam: bool) -> Figure:
    def draw(axes: "Axes") -> None:
        from matplotlib.colors import PowerNorm
        from matplotlib.patches import Circle

        scale, unit = prefixed(picture.width_m / 2, "m")
        half = picture.width_m / 2 / scale
        extent = -half, half, -half, half
        image = axes.imshow(
            picture.irradiance,
            "magma",
            PowerNorm(0.6, 0),
            origin="lower",
            extent=extent,
            interpolation="bicubic",
        )
        for x, y, *radii in np.array(picture.apertures) / scale:
            for radius in filter(None, radii):
                axes.add_patch(Circle((x, y), radius, fill=False, color="white", linewidth=1.2))
        axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", xlim=extent[:2], ylim=extent[2:])
        axes.grid(False)
        axes.figure.colorbar(image, label="Irradiance, over the brightest")

    caption = "The beam on the aperture (white), in one draw and without any jitter."
    caption += " This patch of it leaves out the beam's own profile." * (not whole_beam)
    return Figure(caption, draw, wide=True, height=4, name="beam")


def wave_optics_sections(fading: Fading) -> list[Section]:
    """Return the section on wave optics, if the fades were drawn by it."""
    if (drawn := fading.wave_optics) is None:
        return []
    pairs = [_correlation_table(drawn.correlations)] if drawn.correlations else []
    return [
        Section(
            "Wave optics",
            [_MEANINGS, _picture(drawn.picture, drawn.whole_beam), _table(fading, drawn), *pairs],
        )
    ]
