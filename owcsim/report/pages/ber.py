"""The page of `owcsim ber`."""

from typing import TYPE_CHECKING

import numpy as np

from owcsim.phrasing import counted_ber, signed
from owcsim.report.drawing import INK, colour, legend_above, legend_label, marker, through
from owcsim.report.formats import to_csv
from owcsim.report.page import Figure, Page, Section, Table
from owcsim.report.sections.ber_curves import WIDEST_INTERVAL
from owcsim.studies.error_rates import BerResult
from owcsim.studies.result import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUOTED = 1e-2, 1e-3, 1e-4, 1e-6, 1e-9


def _error_figure(result: BerResult, key: str, label: str, caption: str) -> Figure:
    def draw(axes: "Axes") -> None:
        least = 1.0
        for index, curve in enumerate(result.schemes):
            ink, name = colour(index), legend_label(curve.name)
            keys = key, f"{key}_low", f"{key}_high"
            rows = [[getattr(point, each) or 0.0 for each in keys] for point in curve.points]
            x, value, low, high = np.column_stack([result.axis_db, rows]).T
            seen = np.array([point.bit_errors > 0 for point in curve.points]) & (value > 0)
            least = value[seen].min(initial=least)
            lined = key == "ber" and any((*curve.ber_theory, *curve.ber_bussgang))
            if key == "ber":
                theory = np.array([ber or np.nan for ber in curve.ber_theory])
                axes.plot(curve.theory_db, theory, color=ink, lw=1.1, gid=f"{name}, theory")
            if key == "ber" and curve.ber_bussgang:
                line = curve.theory_db, curve.ber_bussgang
                axes.plot(*line, "--", color=ink, lw=0.9, gid=f"{name}, Bussgang")
            style = "none" if lined else ":"
            axes.plot(x[seen], value[seen], marker(index), ls=style, lw=1, color=ink, label=name)
            sure = seen & (high < WIDEST_INTERVAL * low)
            axes.vlines(x[sure], low[sure], high[sure], color=ink, lw=1, gid=f"{name}, interval")
        floor = 10.0 ** np.floor(np.log10(least / 3))
        axes.set(yscale="log", ylim=(floor, 1.3), xlabel=result.axis_definition, ylabel=label)
        legend_above(axes)

    return Figure(caption, draw, wide=True, height=3.8, name=key)


def _rate_figure(result: BerResult) -> Figure:
    def draw(axes: "Axes") -> None:
        capacity = result.capacity
        (x, lower), (_, upper) = (
            through(capacity.snr_db, end) for end in (capacity.lower_bits, capacity.upper_bits)
        )
        axes.fill_between(
            x, lower, upper, color=INK, alpha=0.1, linewidth=0, gid="Capacity, bracket"
        )
        faded = "fading" in result.scenario["channel"]
        axes.plot(x, upper, color=INK, label="Ergodic capacity" if faded else "Capacity")
        for index, curve in enumerate(result.schemes):
            x, y = np.array([(p.snr_db, p.information_rate_bits) for p in curve.points]).T
            name = legend_label(curve.name)
            axes.plot(x, y, marker=marker(index), lw=1.1, color=colour(index), label=name)
        axes.set(xlabel=result.snr_definition, ylabel="Information rate (bit/symbol)")
        axes.set_ylim(0, None)
        legend_above(axes)

    caption = "The capacity, and each scheme's generalised mutual information (GMI)."
    return Figure(caption, draw, wide=True, height=3.8, name="rate")


def _needs_table(result: BerResult) -> Table:
    target = result.scenario["link"].get("target_ber")
    bers = sorted({*_QUOTED, *filter(None, [target])}, reverse=True)
    rows = [
        (
            curve.name,
            *(
                "–" if (x := result.needed_db(curve, ber)) is None else signed(x, ".2f")
                for ber in bers
            ),
        )
        for curve in result.schemes
    ]
    return Table(("Scheme", *(f"BER {ber:.0e}" for ber in bers)), rows)


def _points_table(result: BerResult) -> Table:
    rows = [
        (
            signed(place, ".4g"),
            *(counted_ber(p.bits, p.bit_errors, p.ber, p.ber_high) for p in points),
        )
        for place, *points in zip(result.axis_db, *(c.points for c in result.schemes), strict=True)
    ]
    return Table(("dB", *(curve.name for curve in result.schemes)), rows, text_columns=0)


def page(result: BerResult) -> Page:
    """Lay out the error rates, and the information rates against the capacity."""
    bers = _error_figure(
        result,
        "ber",
        "Bit error rate (BER)",
        "The counted BER, after any FEC, with 95 % intervals. Solid lines are closed forms."
        + " Dashes take OFDM's clipping for Gaussian noise."
        * any(c.ber_bussgang for c in result.schemes),
    )
    fers = _error_figure(
        result, "fer", "Frame error rate (FER)", "The share of frames with errors."
    )
    needs = "Each is read from the closed form, or else between two counted points."
    sections = [
        Section("Error rates and information rates", [bers, _rate_figure(result), fers]),
        Section("The counted BER", [_points_table(result)]),
        Section(f"Needed: {result.axis_definition}", [_needs_table(result), needs]),
    ]
    points = ({"scheme": c.name} | vars(p) for c in result.schemes for p in c.points)
    capacity = plain(result.capacity)
    ends = (dict(zip(capacity, row, strict=True)) for row in zip(*capacity.values(), strict=True))
    return Page(sections, {"ber.csv": to_csv(points), "capacity.csv": to_csv(ends)})
