"""The page of `owcsim cells`."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from owcsim.phrasing import decibels, percent, rate, si, span
from owcsim.report.drawing import INK, MUTED, colour, legend_above, prefixed
from owcsim.report.formats import to_csv
from owcsim.report.page import Figure, Page, Section, Table
from owcsim.report.sections.heat_maps import paint, plan_height
from owcsim.studies.cells.results import TITLES, CellsResult, UserRates
from owcsim.studies.coverage.results import floor_share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 64


def _name(key: str) -> str:
    return TITLES.get(key, key).capitalize()


_decibels = partial(decibels, form="z.1f", absent="none")


def _strategy_table(result: CellsResult) -> Table:
    def row(key: str, found: UserRates) -> tuple[str, ...]:
        outage = found.outage_probability
        return (
            _name(key),
            *map(rate, (found.edge_rate_bps, found.median_rate_bps, found.sum_rate_bps)),
            _decibels(found.median_sinr_db),
            *([] if outage is None else [percent(outage, ".1f")]),
            f"{found.fairness:.2f}",
        )

    edge, outage = (
        f"{floor_share(result.coverage)} reach",
        ["Outage"] * bool(result.target_rate_bps),
    )
    return Table(
        ("Strategy", edge, "Median", "All users", "Median SINR", *outage, "Fairness"),
        [row(*pair) for pair in result.strategies.items()],
        highlight=list(result.strategies).index(result.best_strategy),
    )


def _distribution(result: CellsResult, of_rates: bool) -> Figure:
    scale, unit = prefixed(max(x.rates_bps[-2] for x in result.strategies.values()), "bit/s")

    def draw(axes: "Axes") -> None:
        for key, found in result.strategies.items():
            values = np.array(found.rates_bps if of_rates else found.sinrs_db, dtype=float)
            # The last half percent at each end would take much of the axis.
            shown = values[1:-1] / (scale if of_rates else 1)
            shares = 100 * np.array(result.quantiles[1:-1])
            axes.plot(shown, shares, color=colour(list(TITLES).index(key)), label=_name(key))
        axes.axhline(100 * (1 - result.coverage), color=MUTED, lw=0.9, ls=":", gid="Cell edge")
        if of_rates and result.target_rate_bps:
            axes.axvline(result.target_rate_bps / scale, color=MUTED, lw=0.9, ls="--", gid="Target")
        label = f"A user's rate ({unit})" if of_rates else "Effective SINR (electrical dB)"
        axes.set(xlabel=label, ylabel="Users below it (%)", ylim=(0, 100))
        axes.set_xlim(left=0 if of_rates else None)
        legend_above(axes)

    target = ", and the dashed one the target" * bool(result.target_rate_bps)
    caption = (
        f"The distribution of the rate. The dotted line marks the edge{target}."
        if of_rates
        else "The distribution of the SINR, with the clipping's distortion."
    )
    return Figure(caption, draw, wide=True, height=2.8, name="rates" if of_rates else "sinr")


def _floor(result: CellsResult) -> Figure:
    rates = np.array(result.floor_rates_bps, dtype=float).reshape(len(result.y_m), -1)
    scale, unit = prefixed(float(np.nanmax(rates)), "bit/s")
    labelled = result.best_strategy == "frequency_reuse" and result.lamp_count <= _MOST_LABELS

    def draw(axes: "Axes") -> None:
        limits = 0, float(np.nanmax(rates)) / scale or 1
        paint(axes, result.plan, result.x_m, result.y_m, rates / scale, cmap="viridis", clim=limits)
        axes.figure.colorbar(axes.images[0], cax=axes.inset_axes((1.04, 0, 0.035, 1)), label=unit)
        for (x, y, _), band in zip(result.lamps_m * labelled, result.bands, strict=False):
            axes.annotate(str(band), (x, y), (5, 4), textcoords="offset points", color=INK)

    caption = (
        f"The mean rate under {TITLES[result.best_strategy]}, by where the user is. Circles are "
        f"lamps{', numbered by their bands' * labelled}, triangles placed users, and outlines "
        "boxes."
    )
    return Figure(caption, draw, wide=True, height=1.35 * plan_height(result.plan), name="floor")


def _room_table(result: CellsResult) -> Table:
    rows = [
        ("Lamps", str(result.lamp_count)),
        ("Mean light, of the peak", percent(result.dimming)),
        ("Users × draws", f"{result.user_count} × {result.draws:,}"),
        ("Users who see a lamp directly", floor_share(result.line_of_sight_share)),
        ("OFDM samples", si(result.symbol_rate_hz, "Bd")),
    ]
    if result.illuminance_lx is not None:
        rows[2:2] = [
            ("Mean illuminance", f"{result.illuminance_lx:.0f} lx"),
            ("Least illuminance", f"{result.minimum_illuminance_lx:.0f} lx"),
            ("Uniformity", f"{result.uniformity:.2f}"),
        ]
    return Table(("", "Value"), rows)


def _precision_table(result: CellsResult) -> Table:
    def row(key: str, x: UserRates) -> tuple[str, ...]:
        ends = x.outage_probability_low, x.outage_probability_high
        outage = [percent(end, ".1f") for end in ends if end is not None]
        edge = span(rate(x.edge_rate_low_bps), rate(x.edge_rate_high_bps))
        return _name(key), f"{x.clipping_level:g}σ", edge, *([span(*outage)] if outage else [])

    headings = "Strategy", "Clipped at", "Edge rate", *["Outage"] * bool(result.target_rate_bps)
    return Table(headings, [row(*pair) for pair in result.strategies.items()])


def _place_table(result: CellsResult) -> Table:
    x = result.strategies[result.best_strategy]
    figures = x.place_edge_rates_bps, x.place_mean_rates_bps, x.place_median_sinrs_db
    rows = [
        (f"{place[0]:g} m, {place[1]:g} m", rate(edge), rate(mean), _decibels(sinr))
        for place, edge, mean, sinr in zip(result.plan.receivers_m, *figures, strict=True)
    ]
    return Table(("Place", "Edge rate", "Mean rate", "Median SINR"), rows)


def _checks(result: CellsResult) -> Iterator[str | Table]:
    yield (
        "For these users every lamp's clipped waveform went through its emitter, the room's full "
        "impulse response and the detector, and the SINR was measured on each subcarrier. The "
        "capacity is the user's alone, with all lamps sending one signal."
    )
    rows = []
    for user in result.checked_users:
        who = f"{percent(user.quantile)} have less", user.capacity.in_words()
        for index, (key, x) in enumerate(user.strategies.items()):
            figures = *map(_decibels, (x.sinr_db, x.simulated_sinr_db)), rate(x.rate_bps)
            rows.append(
                (*(("", "") if index else who), _name(key), *figures, rate(x.simulated_rate_bps))
            )
    yield Table(("User", "Capacity", "Strategy", "SINR", "Simulated", "Rate", "Simulated"), rows, 3)


def _csv(result: CellsResult) -> str:
    return to_csv(
        {"quantile": share}
        | {f"{key}.rate_bps": x.rates_bps[index] for key, x in result.strategies.items()}
        | {f"{key}.sinr_db": x.sinrs_db[index] for key, x in result.strategies.items()}
        for index, share in enumerate(result.quantiles)
    )


def page(result: CellsResult) -> Page:
    """Lay out the strategies side by side, their distributions, the room and the checks."""
    figures = [_distribution(result, of_rates) for of_rates in (True, False)]
    intervals = "Each range is a 95 % interval over the draws."
    sections = [
        Section("Room", [_room_table(result), _floor(result)]),
        Section("Strategies", [_strategy_table(result), *figures], leads=True),
        Section("Precision", [intervals, _precision_table(result)], in_terminal=False),
    ]
    if result.plan.receivers_m:
        sections.append(Section("Placed users", [_place_table(result)]))
    if result.checked_users:
        sections.append(Section("Checked by simulation", list(_checks(result))))
    lamps = (
        {"x_m": x, "y_m": y, "z_m": z, "band": band}
        for (x, y, z), band in zip(result.lamps_m, result.bands, strict=True)
    )
    return Page(sections, {"cells.csv": _csv(result), "lamps.csv": to_csv(lamps)})
