"""The page of `owcsim timeline`."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from owcsim.arrays import Floats
from owcsim.decibels import from_db, to_db
from owcsim.phrasing import percent, rate, si
from owcsim.report.drawing import INK, MUTED, colour, legend_above, legend_label, prefixed, stacked
from owcsim.report.formats import to_csv
from owcsim.report.page import Figure, Page, Section, Table
from owcsim.studies.timeline.results import Delivery, PassVolume, TimelineResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _time(seconds: float | None) -> str:
    return "–" if seconds is None else si(seconds, "s")


def _delivery_table(result: TimelineResult) -> Table:
    figures: dict[str, Callable[[Delivery], str]] = {
        "Goodput": lambda d: rate(d.goodput_bps),
        "Frames offered": lambda d: f"{d.frames_offered:,}",
        "Queue overflows": lambda d: f"{d.frames_overflowed:,}",
        "Abandoned by ARQ": lambda d: f"{d.frames_abandoned:,}",
        "Frame loss ratio": lambda d: percent(d.lost_share, ".3g"),
        "Frame errors": lambda d: f"{d.transmissions - d.frames_delivered:,}",
        "Latency, mean": lambda d: _time(d.latency_mean_s),
        "Latency, median": lambda d: _time(d.latency_p50_s),
        "Latency, 95 %": lambda d: _time(d.latency_p95_s),
        "Latency, 99 %": lambda d: _time(d.latency_p99_s),
        "Latency, 99.9 %": lambda d: _time(d.latency_p999_s),
        "Latency, longest": lambda d: _time(d.latency_max_s),
        "Longest queue (frames)": lambda d: f"{d.longest_queue_frames:,}",
        "Scheme switches": lambda d: f"{d.switches:,}",
    }
    rows = [(name, show(result.adaptive), show(result.fixed)) for name, show in figures.items()]
    return Table(("Quantity", "Adaptive", f"Fixed: {result.fixed_scheme}"), rows)


def _fade_table(result: TimelineResult) -> Table:
    fades = result.fades
    meaning = f"{result.fixed_scheme} loses most frames"
    if fades.depth_db is not None:
        meaning = f"the gain is {fades.depth_db:g} dB down or more"
    rows = [
        ("Number", f"{fades.count:,}"),
        ("Share of the time", percent(fades.time_share, ".3g")),
        ("Mean duration", _time(fades.mean_duration_s)),
        ("Longest", _time(fades.longest_duration_s)),
    ]
    return Table((f"Fades, in which {meaning}", "Value"), rows)


def _scheme_table(result: TimelineResult) -> Table:
    shares = result.adaptive.time_shares
    rows = [
        (table.name, rate(table.payload_rate_bps), percent(share, ".3g"))
        for table, share in zip(result.schemes, shares, strict=True)
    ]
    if (paused := 1 - sum(shares)) > 1e-9:
        rows.append(("Paused", "–", percent(paused, ".3g")))
    return Table(("Scheme", "Payload rate", "Chosen"), rows)


def _pass_table(passes: Sequence[PassVolume]) -> Table:
    rows = [
        (
            each.start_utc.replace("T", " ").rstrip("Z") if each.start_utc else "–",
            f"{each.duration_s:.0f} s",
            f"{math.degrees(each.highest_elevation_rad):.1f}°",
            f"{each.least_range_m / 1e3:,.0f} km",
            si(each.point_ahead_rad, "rad"),
            si(each.data_volume_bits, "bit"),
            si(each.fixed_data_volume_bits, "bit"),
            si(each.capacity_volume_bits, "bit"),
        )
        for each in passes
    ]
    geometry = "Start (UTC)", "Lasts", "Top", "Range", "Point-ahead"
    return Table((*geometry, "Adaptive", "Fixed", "Capacity"), rows)


def _pass_figure(result: TimelineResult) -> Figure:
    def draw(axes: "Axes") -> None:
        trace, (sky, goodput) = result.trace, stacked(axes, (2, 3))
        times = np.array(trace.times_s) + trace.times_s[1] / 2
        sky.plot(times, np.degrees(trace.elevation_rad or ()), color=INK)
        sky.set(ylabel="Elevation (°)", ylim=(0, None))
        adaptive, fixed = np.array([trace.adaptive_goodput_bps, trace.fixed_goodput_bps])
        scale, unit = prefixed(adaptive.max(), "bit/s")
        goodput.fill_between(
            times, adaptive / scale, color=colour(0), alpha=0.2, linewidth=0, gid=""
        )
        goodput.plot(times, adaptive / scale, color=colour(0), linewidth=1.2, label="Adaptive")
        label = f"Fixed: {result.fixed_scheme}"
        goodput.plot(times, fixed / scale, color=MUTED, linewidth=1, label=label)
        goodput.set(xlabel="Time in view (s)", ylabel=f"Goodput ({unit})")
        goodput.set(xlim=(0, result.duration_s), ylim=(0, None))
        legend_above(goodput)

    caption = (
        "The satellite's elevation, and what is delivered. The shaded area is the data volume."
    )
    return Figure(caption, draw, wide=True, height=3.8, name="pass")


def _pass_sections(result: TimelineResult) -> list[Section]:
    if not result.passes:
        return []
    meanings = (
        "The range and the point-ahead angle are those at the top of each pass. The last three "
        "columns are data volumes: with link adaptation, with the fixed scheme, and at capacity."
    )
    return [Section("Passes", [_pass_figure(result), meanings, _pass_table(result.passes)])]


def _decibels(gains: tuple[float, ...]) -> Floats:
    return to_db(np.maximum(gains, max(*gains, 1.0) * 1e-5))


def _time_figure(result: TimelineResult) -> Figure:
    def draw(axes: "Axes") -> None:
        trace, (scale, unit) = result.trace, prefixed(result.duration_s, "s")
        gain, scheme, queue = stacked(axes, (3, 2, 2))
        times = np.array(trace.times_s) / scale
        span = _decibels(trace.gain_lowest), _decibels(trace.gain_highest)
        gain.fill_between(times, *span, color=MUTED, alpha=0.35, linewidth=0, label="Range")
        gain.plot(times, _decibels(trace.gain_mean), color=INK, linewidth=0.8, label="Mean")
        gain.set(ylabel="Gain (optical dB)")
        scheme.stackplot(
            times,
            100 * np.array(trace.scheme_shares),
            labels=[legend_label(table.name) for table in result.schemes],
            step="post",
            linewidth=0,
        )
        scheme.set(ylabel="Chosen (%)", ylim=(0, 100))
        queue.plot(times, trace.fixed_queue_frames, "--", color=MUTED, linewidth=1, label="Fixed")
        queue.plot(times, trace.adaptive_queue_frames, color=INK, linewidth=1, label="Adaptive")
        queue.set(xlabel=f"Time ({unit})", ylabel="Queue (frames)", xlim=(0, times[-1]))
        queue.set_ylim(bottom=0)
        for panel in (gain, scheme, queue):
            legend_above(panel)

    caption = (
        "The gain against the budget's, the scheme that adaptation chose, and the longest queue. "
        f"Each point sums up {si(result.trace.times_s[1], 's')}. A gap in the schemes is a pause."
    )
    return Figure(caption, draw, wide=True, height=5, name="timeline")


def _fer_figure(result: TimelineResult) -> Figure:
    def draw(axes: "Axes") -> None:
        for index, table in enumerate(result.schemes):
            levels, errors = np.array(table.gains_db), np.array(table.frame_errors)
            fine = np.linspace(levels[0], levels[-1], 800)
            fer = table.loss(from_db(fine), table.frame_bits)
            axes.plot(fine, fer, color=colour(index), label=legend_label(table.name))
            seen = errors > 0
            counted = levels[seen], (errors / table.frames)[seen]
            axes.plot(*counted, "o", color=colour(index), ms=3, gid=f"{table.name}, counted")
        axes.set(ylim=(1e-4, 1.3), yscale="log", ylabel="Frame error rate (FER)")
        axes.set(xlabel="Gain against the budget (optical dB)")
        legend_above(axes)

    caption = "The FER counted through the physical chain (dots), and as interpolated (lines)."
    return Figure(caption, draw, wide=True, name="fer")


def _trace_rows(result: TimelineResult) -> list[dict[str, float]]:
    columns = {name: each for name, each in vars(result.trace).items() if each is not None}
    shares = zip(result.schemes, columns.pop("scheme_shares"), strict=True)
    columns = {"time_s": columns.pop("times_s")} | columns
    columns |= {f"scheme_shares.{table.name}": share for table, share in shares}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def page(result: TimelineResult) -> Page:
    """Lay out the traffic, the fades, and each scheme's frame error rate (FER)."""
    meanings = (
        "Failed frames are sent again by selective-repeat automatic repeat request (ARQ). "
        "Goodput counts each delivered frame once. Latency runs from a frame's arrival in the "
        f"queue to its arrival at the receiver. Feedback takes {_time(result.feedback_delay_s)}."
    )
    varies = any(len(table.gains_db) > 1 for table in result.schemes)
    sections = [
        *_pass_sections(result),
        Section("Traffic", [_time_figure(result), meanings, _delivery_table(result)]),
        Section("Fades", [_fade_table(result)]),
        Section("Schemes", [_scheme_table(result), *([_fer_figure(result)] * varies)]),
    ]
    return Page(sections, {"timeline.csv": to_csv(_trace_rows(result))})
