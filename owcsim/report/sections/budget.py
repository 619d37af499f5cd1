"""The budget, the channel and its noise."""

import math
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from owcsim.decibels import from_db, to_db, to_dbm
from owcsim.link import Channel
from owcsim.phrasing import decibels, percent, si
from owcsim.report.drawing import COLOURS
from owcsim.report.page import Figure, Section, Table
from owcsim.report.sections.impulse_response import cir_items
from owcsim.studies.run.link_budget import Budget, BudgetResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOURCES = {
    "thermal": "Thermal",
    "background": "Background shot noise",
    "ase": "ASE–ASE beat noise",
    "dark": "Dark current",
    "bias": "The bias's light",
}


_db = partial(decibels, unit="", absent="no light")


def budget_section(budget: Budget, margin: Iterable[tuple[str, str, str]] = ()) -> Section:
    """Return the link budget in dB and dBm, down to any `margin`, and any multipath."""
    sent, received = budget.transmitted_power_w, budget.received_power_w
    rows = [
        (f"Sent, on average: {si(sent, 'W')}", "", _db(to_dbm(sent))),
        *((line.name, _db(line.gain_db, "+z.2f"), _db(line.power_dbm)) for line in budget.lines),
        (
            f"Received: {si(received, 'W')}",
            _db(to_db(budget.path_gain), "+z.2f"),
            _db(to_dbm(received)),
        ),
        *margin,
    ]
    received_row = len(rows) - 1
    if budget.path_gain_error:
        error = to_db(1 + budget.path_gain_error / budget.path_gain)
        rows.append(("Standard error of the Monte Carlo", f"±{max(error, 0.01):.2f}", ""))
    table = Table(("Step", "Gain (dB)", "Power (dBm)"), rows, highlight=received_row)
    return Section("Link budget", [table, *cir_items(budget)])


def _noise_figure(channel: Channel) -> Figure:
    variances = {_SOURCES.get(k, k): v for k, v in channel.noise_variances.items() if v > 0}
    signal = {
        "The signal's own, at the peak": channel.sigma0**2 * channel.peak,
        "RIN, at the peak": (channel.sigma1 * channel.peak) ** 2,
        "Leaked from neighbours": channel.sigma_leak**2,
    }
    steady = len(variances)
    variances |= {name: variance for name, variance in signal.items() if variance > 0}

    def draw(axes: "Axes") -> None:
        total = sum(variances.values())
        colours = [COLOURS[index >= steady] for index in range(len(variances))]
        bars = axes.barh(
            list(variances), [100 * v / total for v in variances.values()], 0.6, color=colours
        )
        labels = [f"{percent(v / total)}\n{si(math.sqrt(v), 'A')} rms" for v in variances.values()]
        axes.bar_label(bars, labels, padding=4, fontsize="small")
        axes.set(xlabel="Share of the noise variance (%)", xlim=(0, 160), xticks=range(0, 101, 25))
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)

    caption = "Noise by source. Blue makes up σ². Orange is shot noise that follows the signal."
    return Figure(caption, draw, wide=True, height=0.9 + 0.36 * len(variances), name="noise")


def channel_section(channel: Channel, budget: Budget) -> Section:
    """Return the derived channel's parameters, and its noise by source."""
    rows = [
        ("g", "Photocurrent for each ampere of drive", f"{channel.g:.4g}"),
        ("σ", "Signal-independent noise", si(channel.sigma, "A", 4)),
        ("σ0", "The signal's own shot noise", f"{channel.sigma0:.4g} √A"),
        ("A", "Peak limit", si(channel.peak, "A", 4)),
        (
            "E",
            "Exact average" if channel.exact_average else "Average limit",
            si(channel.average, "A", 4),
        ),
        ("Rs", "Symbol rate", si(channel.symbol_rate_hz, "Bd", 4)),
    ]
    if budget.snr_db is not None:
        ratio = float(f"{from_db(budget.snr_db):.4g}")
        shown = f"{ratio:,.0f}" if 1e4 <= ratio < 1e7 else f"{ratio:g}"
        rows.append(("gA/σ", "Optical SNR, at the peak", f"{shown} ({_db(budget.snr_db)} dB)"))
    if channel.sigma1:
        ceiling = f"{_db(to_db(channel.g / channel.sigma1))} dB"
        rows.append(("g/σ1", "The ceiling that RIN sets on the optical SNR", ceiling))
    if channel.sigma_quantisation:
        rows.append(("Δ/√12", "The converters' rounding", si(channel.sigma_quantisation, "A", 4)))
    if channel.baseline_wander:
        wander = percent(channel.baseline_wander, ".3g")
        rows.append(("", "Baseline wander, of the rms of random symbols", wander))
    model = (
        "Y = gX + √X·Z0 + Z. X is the drive current above threshold, with 0 ≤ X ≤ A and a mean "
        "within E. Y is the photocurrent. Z0 and Z are Gaussian, with variances σ0² and σ²."
    )
    noise = [_noise_figure(channel)] if channel.sigma or channel.sigma0 else []
    return Section("Channel", [model, Table(("", "", "Value"), rows, text_columns=2), *noise])


def textbook_section(result: BudgetResult) -> Section:
    """Return the keys of a `[channel]`, which has no budget."""
    rows = [(key, str(value)) for key, value in result.scenario["channel"].items()]
    if result.budget.snr_db is not None:
        rows.append(("10·log10(gA/σ)", f"{_db(result.budget.snr_db)} dB"))
    return Section("Channel", [Table(("", "Value"), rows)])
