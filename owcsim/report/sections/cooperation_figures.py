"""The figures of several apertures and users: the gain matrix, rate regions and rates."""

from typing import TYPE_CHECKING, Any

import numpy as np

from owcsim.arrays import Floats
from owcsim.report.drawing import INK, MUTED, colour, legend_label, marker, prefixed
from owcsim.report.page import Figure
from owcsim.report.sections.bars import bars_figure
from owcsim.studies.run.cooperation.results import Cooperation, GainMatrix

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REGIONS = {
    "outer": "Outer bound",
    "inner": "Achievable",
    "time_sharing": "Time sharing",
    "as_noise": "Interference as noise",
    "decoded": "Interference decoded",
}
_LINES = {"outer": "-", "inner": "-", "time_sharing": "--", "as_noise": ":", "decoded": "-."}
_MOST_LABELLED = 8


def signal_to_noise(matrix: GainMatrix) -> Floats:
    """Return gA/σ for each receiver and input. Where σ is zero, that at the peak stands for it."""
    sigmas = [
        s or peak or 1.0 for s, peak in zip(matrix.sigmas_a, matrix.peak_sigmas_a, strict=True)
    ]
    return np.asarray(np.multiply(matrix.gains_a_per_w, matrix.peaks_w) / np.c_[sigmas])


def matrix_figure(matrix: GainMatrix) -> Figure:
    def draw(axes: "Axes") -> None:
        ratios = signal_to_noise(matrix)
        image = axes.imshow(ratios, cmap="Blues", vmin=0, aspect="auto", interpolation="none")
        axes.figure.colorbar(image, ax=axes, label="gA/σ")
        axes.set(xlabel="Transmitter", ylabel="Receiver")
        axes.grid(visible=False)
        if max(ratios.shape) <= _MOST_LABELLED:
            names = [name[:12] for name in matrix.inputs]
            axes.set_xticks(
                range(len(names)), names, rotation=35, ha="right", rotation_mode="anchor"
            )
            axes.set_yticks(range(len(matrix.receivers)), [name[:12] for name in matrix.receivers])

    return Figure(
        "Signal to noise, at the peak. What lies off the diagonal is crosstalk.",
        draw,
        name="gain_matrix",
    )


def region_figure(found: Cooperation) -> Figure:
    regions = found.regions or {}

    def draw(axes: "Axes") -> None:
        # In faint light a measured rate is mostly sampling error, which can reach past the bound.
        marks = [
            x for s in found.schemes for x in (s.user_information_rates_bps, s.user_throughputs_bps)
        ]
        widest = np.max([*regions["outer"].boundary_bps, *marks], axis=0)
        scale, unit = prefixed(widest.max(), "bit/s")
        for key, region in regions.items():
            x, y = np.transpose(region.boundary_bps) / scale
            ink = INK if key == "outer" else MUTED
            axes.plot(x, y, _LINES[key], color=ink, lw=1.4, label=REGIONS[key])
            if key == "inner":
                axes.fill_between(x, y, color=MUTED, alpha=0.1, linewidth=0, gid="")
        for index, scheme in enumerate(found.schemes):
            ink, mark = colour(index), marker(index)
            x, y = (
                np.transpose([scheme.user_throughputs_bps, scheme.user_information_rates_bps])
                / scale
            )
            axes.plot(x, y, color=ink, lw=0.8, gid="")
            errors = [
                2 * s.time_share * s.information_rate_error_bps / scale for s in scheme.streams
            ]
            gmi = f"{scheme.name}, information rate"
            style: dict[str, Any] = {"color": ink, "lw": 0.8, "gid": f"{gmi}, interval"}
            axes.hlines(y[1], x[1] - errors[0], x[1] + errors[0], **style)
            axes.vlines(x[1], y[1] - errors[1], y[1] + errors[1], **style)
            axes.plot(x[1], y[1], mark, color=ink, mfc="white", ms=7, clip_on=False, gid=gmi)
            label = legend_label(scheme.name)
            axes.plot(x[0], y[0], mark, color=ink, ms=5.5, clip_on=False, label=label, zorder=3)
        ends = 1.05 * np.maximum(widest, 1e-3 * widest.max()) / scale
        axes.set(xlim=(0, ends[0]), ylim=(0, ends[1]))
        axes.set(xlabel=f"{found.users[0]} ({unit})", ylabel=f"{found.users[1]} ({unit})")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16))

    caption = (
        "The two users' rates. The capacity region holds the shaded one, and lies within the outer "
        "bound. Filled marks are simulated throughputs, and open ones information rates, with "
        "two standard errors."
    )
    return Figure(
        caption, draw, height=4.2 + 0.18 * (len(regions) + len(found.schemes)), name="rate_region"
    )


def rate_bars(found: Cooperation) -> Figure:
    """Return the schemes' rates against the capacity, or their secrecy rates against theirs."""
    bars = {
        "Information rate": [s.information_rate_bps for s in found.schemes],
        "Throughput": [s.throughput_bps for s in found.schemes],
    }
    label = "Capacity"
    if found.mode == "wiretap":
        del bars["Throughput"]
        bars["Secrecy rate"] = [
            s.eavesdropper.secrecy_rate_bps for s in found.schemes if s.eavesdropper
        ]
        label = "Secrecy capacity"

    names = [scheme.name for scheme in found.schemes]
    bracket = found.capacity.lower_bps, found.capacity.upper_bps
    return bars_figure(names, bars, [bracket] * len(names), label)
