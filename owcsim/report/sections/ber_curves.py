"""BER, information rate and throughput against the received power."""

import math
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from owcsim.decibels import to_dbm
from owcsim.phrasing import decibels, si
from owcsim.report.drawing import INK, MUTED, colour, legend_above, legend_label, prefixed, through
from owcsim.report.page import Figure
from owcsim.report.sections.key_axes import whole_ticks
from owcsim.studies.error_rates import DEFINITIONS
from owcsim.studies.run.ber_curves import Curves
from owcsim.studies.run.study import RunResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDEST_INTERVAL = 30


def _operating_point(result: RunResult) -> tuple[float, str]:
    """Return where this link lies on the axis of the curves, and that axis's label."""
    if (channel := result.scenario.get("channel")) is None:
        return to_dbm(result.budget.received_power_w), "Received power (dBm)"
    if channel["model"] == "poisson":
        return float(channel["snr"].removesuffix(" dB")), DEFINITIONS["counts"]
    return result.budget.snr_db or 0.0, DEFINITIONS["snr"]


def _own_powers(result: RunResult) -> str:
    """Return a remark on the schemes whose sensitivities cannot be read off the axis."""
    here = to_dbm(result.budget.received_power_w)
    apart = [
        f"{each.name} {decibels(each.received_power_dbm - here, '+.1f')}"
        for each in result.schemes
        if each.received_power_dbm is not None and abs(each.received_power_dbm - here) >= 0.1
    ]
    remark = " The axis is the budget's mean power. These schemes' own means differ from it: "
    return f"{remark}{'; '.join(apart)}." if apart else ""


def _finish(axes: "Axes", result: RunResult, label: str) -> None:
    here, axis = _operating_point(result)
    axes.axvline(here, color=MUTED, linestyle=":", linewidth=1.2, label="This link")
    axes.set(xlabel=axis, ylabel=label)
    whole_ticks(axes)
    legend_above(axes)


def rate_figure(result: RunResult, curves: Curves) -> Figure:
    """Return capacity, information rate and throughput against the received power (dBm)."""

    def draw(axes: "Axes") -> None:
        here = _operating_point(result)[0]
        powers = np.array(curves.gains_db) + here
        lower, upper = np.array([curves.capacity_lower_bps, curves.capacity_upper_bps], dtype=float)
        highest = np.nanmax([*upper, *(scheme.line_rate_bps for scheme in result.schemes), 0])
        scale, unit = prefixed(highest, "bit/s")
        (fine, lower), (_, upper) = through(powers, lower / scale), through(powers, upper / scale)
        axes.fill_between(
            fine, lower, upper, color=INK, alpha=0.1, linewidth=0, gid="Capacity, bracket"
        )
        axes.plot(fine, upper, color=INK, label="Capacity" if lower.any() else "Capacity, at most")
        for index, (curve, scheme) in enumerate(zip(curves.schemes, result.schemes, strict=True)):
            ink, powers = colour(index), np.array([here + point.gain_db for point in curve.points])
            information = [point.information_rate_bps / scale for point in curve.points]
            name, dashes = curve.name, through(powers, information)
            axes.plot(*dashes, "--", color=ink, lw=1, alpha=0.8, gid=f"{name}, information rate")
            line = powers, np.array([point.throughput_bps for point in curve.points])
            if curve.throughput_bps:
                line = np.add(curve.throughput_gains_db, here), np.array(curve.throughput_bps)
            axes.plot(line[0], line[1] / scale, color=ink, label=legend_label(curve.name))
            dot = here, scheme.throughput_bps / scale
            axes.plot(*dot, "o", color=ink, ms=7, clip_on=False, gid=f"{name}, this link")
        axes.set_ylim(0, None)
        _finish(axes, result, f"Rate ({unit})")

    faded = ", averaged over its fades" * bool(result.fading and result.fading.ergodic)
    caption = (
        f"Capacity at {si(curves.symbol_rate_hz, 'Bd')}, and each scheme's throughput (solid) and "
        "information rate (dashed), as a steady received power changes and the settings stay. The "
        f"dots are the throughputs on this link{faded}."
    )
    return Figure(caption + _own_powers(result), draw, wide=True, height=3.5, name="rate")


def ber_figure(result: RunResult, curves: Curves) -> Figure:
    """Return the counted and the calculated BER against the received power (dBm)."""

    def draw(axes: "Axes") -> None:
        here = _operating_point(result)[0]
        for index, (curve, scheme) in enumerate(zip(curves.schemes, result.schemes, strict=True)):
            if scheme.settings.get("code") == "ideal":
                continue
            ink, counted = colour(index), [point for point in curve.points if point.bit_errors]
            powers = [here + point.gain_db for point in counted]
            errors = [point.ber for point in counted]
            axes.plot(powers, errors, "o", color=ink, ms=4, label=legend_label(curve.name))
            if curve.theory_method != "closed-form":
                fitted = list(compress(curve.ber_fitted, (p.bit_errors for p in curve.points)))
                fine, logs = through(powers, np.log(fitted or errors))
                axes.plot(fine, np.exp(logs), ":", color=ink, lw=1, gid=f"{curve.name}, fit")
            # A run of a frame or two has an interval of decades, which would hide the curves.
            sure = [point for point in counted if point.ber_high < WIDEST_INTERVAL * point.ber_low]
            bars = np.reshape([(here + p.gain_db, p.ber_low, p.ber_high) for p in sure], (-1, 3))
            axes.vlines(*bars.T, color=ink, linewidth=1, gid=f"{curve.name}, interval")
            beyond = max((point.gain_db for point in counted), default=-math.inf)
            clean = next((p for p in curve.points if p.gain_db > beyond), None)
            if clean and clean.ber_high < min(errors, default=1):
                bound = here + clean.gain_db, clean.ber_high
                axes.plot(*bound, "v", color=ink, mfc="none", gid=f"{curve.name}, at most")
            fine, logs = through(np.add(curve.theory_gains_db, here), np.log(curve.ber_theory))
            axes.plot(fine, np.exp(logs), color=ink, lw=1.2, gid=f"{curve.name}, theory")
        least = min((ber for curve in curves.schemes for ber in curve.ber_theory), default=1)
        axes.set(yscale="log", ylim=(float(np.clip(least, 1e-12, 1e-7)), 1))
        _finish(axes, result, "Bit error rate (BER)")

    methods = " or ".join(sorted({c.theory_method for c in curves.schemes if c.theory_method}))
    theory = f" Solid lines are theory: {methods}." if methods else ""
    caption = (
        f"The counted BER, post-FEC if coded (dots, with 95 % intervals where those span under a "
        f"factor of {WIDEST_INTERVAL}).{theory} "
        "Dotted lines are fits. A triangle is the upper end for a run with no errors."
    )
    return Figure(caption + _own_powers(result), draw, wide=True, height=3.5, name="ber")
