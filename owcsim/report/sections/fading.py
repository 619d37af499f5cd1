"""Turbulence, jitter, and the rates under them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from owcsim.phrasing import decibels, rate, si, span
from owcsim.report.drawing import INK, MUTED, colour
from owcsim.report.page import Figure, Section, Table
from owcsim.report.sections.wave_optics import draw_drawn_curve, wave_optics_sections
from owcsim.studies.run.fading import Fading, GainCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {
    "k": "K",
    "malaga": "Málaga",
    "egg": "Exponential–generalised gamma (EGG)",
    "wave-optics": "wave optics",
}
_MEANINGS = (
    "An outage is a fade in which the capacity is below the rate. The ergodic capacity is the mean "
    "over fades, and the schemes are held against it. With CSIT, the transmitter knows each fade."
)
_DIVERSITY = (
    " The diversity gain is how much more light the best single path needs to match one signal on "
    "all paths, at the same outage. Steady paths would give the array gain."
)
_TWO_USERS = (
    " The target rate is each user's, and the first table counts an outage of either. A user's "
    "outage is at least that with the other silent, and at most that in TDMA, which also sets the "
    "margins. The ergodic capacity is that of the sum rate."
)


def _rows(fading: Fading, allowed_outage: float | None) -> list[tuple[str, str]]:
    def number(value: float | None) -> str | None:
        return None if value is None else f"{value:.3g}" if value > 1e-20 else "< 1e-20"

    def ranged(show: Callable[[float], str], low: float | None, high: float | None) -> str | None:
        if low is None:
            return None if high is None else f"at most {show(high)}"
        if fading.upper_bound_only:
            return f"at most {show(low)}"
        return span(show(low), show(low if high is None else high))

    def level(value: float | None) -> str | None:
        return None if value is None else decibels(value)

    allowed, ergodic = f"an outage of {number(allowed_outage)}", fading.ergodic
    mean = ergodic.upper_bps if ergodic and fading.outage_capacity_high_bps else None
    rows = {
        "Best single path": fading.best_path,
        "Turbulence": _NAMES.get(fading.distribution or "", fading.distribution),
        "Rytov variance": number(fading.rytov_variance),
        "Large eddies, α": number(fading.alpha),
        "Small eddies, β": number(fading.beta),
        "Aperture averaging factor": number(fading.aperture_averaging_factor),
        "Scintillation index": number(fading.scintillation_index),
        "Beam wander, rms": None if fading.beam_wander_m is None else si(fading.beam_wander_m, "m"),
        "Mean loss to spread and wander": level(fading.mean_turbulence_loss_db),
        "Mean loss to jitter": level(fading.mean_pointing_loss_db),
        "Outage at the target rate": None
        if fading.outage_probability is None
        else fading.outage_range,
        "Fade margin at the target rate": ranged(
            decibels, fading.fade_margin_db, fading.fade_margin_high_db
        ),
        f"Margin needed for {allowed}": level(fading.required_fade_margin_db),
        f"Capacity at {allowed}": ranged(
            rate, fading.outage_capacity_bps, fading.outage_capacity_high_bps
        ),
        f"Diversity gain at {allowed}": level(fading.diversity_gain_db),
        "Of which array gain": level(fading.array_gain_db),
        "Ergodic capacity, one input": ranged(
            rate, fading.ergodic_capacity_bps, fading.ergodic_capacity_bps and mean
        ),
        "Ergodic capacity, with CSIT": ranged(rate, fading.ergodic_capacity_csit_bps, mean),
        "Compound capacity": ranged(
            rate, fading.compound_capacity_bps, fading.compound_capacity_high_bps
        ),
    }
    return [(name, value) for name, value in rows.items() if value is not None]


def _figure(fading: Fading, curve: GainCurve) -> Figure:
    def draw(axes: "Axes") -> None:
        single = fading.best_path_curve
        axes.set_yscale("log")
        if single:
            axes.plot(curve.gains_db, curve.probabilities, color=INK, label="All paths")
        if fading.wave_optics:
            draw_drawn_curve(
                axes, single or curve, fading.wave_optics, "Best path" if single else "Drawn"
            )
        elif single:
            axes.plot(single.gains_db, single.probabilities, "--", color=MUTED, label="Best path")
        else:
            axes.plot(curve.gains_db, curve.probabilities, color=INK)
        margin, outage = fading.fade_margin_db, fading.outage_probability
        if margin is not None and outage is not None and outage >= curve.probabilities[0]:
            axes.plot(-margin, outage, "o", color=colour(1), ms=7, label="At the target rate")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left")
        axes.set(xlabel="Gain against the budget (optical dB)", ylabel="Probability of less")
        axes.set_xlim(left=max(axes.get_xlim()[0], min(-60, -(margin or 0) - 5)))

    caption = "How often the gain is below each level."
    if fading.best_path:
        caption += " For all paths, it is the one gain on each that would leave the same rate."
    return Figure(caption, draw, wide=True, name="fades")


def _users_table(fading: Fading, users: Sequence[str]) -> Table:
    columns = [dict(_rows(user, fading.allowed_outage)) for user in fading.users or ()]
    names = {name: None for column in columns for name in column}
    return Table(("Each user", *users), [(n, *(c.get(n, "–") for c in columns)) for n in names])


def fading_sections(fading: Fading | None, users: Sequence[str] = ()) -> list[Section]:
    """Return the section on fading, if there is any. `users` are the names of two."""
    if fading is None:
        return []
    items: list[str | Table | Figure] = [
        Table(("Quantity", "Value"), _rows(fading, fading.allowed_outage))
    ]
    if fading.allowed_outage is not None:
        diversity, shared = fading.diversity_gain_db is not None, fading.users is not None
        items.insert(0, _MEANINGS + _DIVERSITY * diversity + _TWO_USERS * shared)
    if fading.users:
        items.append(_users_table(fading, users))
    if fading.curve:
        items.append(_figure(fading, fading.curve))
    at = f" at {si(fading.symbol_rate_hz, 'Bd')}" if fading.symbol_rate_hz else ""
    return [Section(f"Fading{at}", items), *wave_optics_sections(fading)]
