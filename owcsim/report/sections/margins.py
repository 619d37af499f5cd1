"""Each scheme's sensitivity and margin."""

from collections.abc import Iterator
from functools import partial

from owcsim.decibels import to_dbm
from owcsim.phrasing import decibels, rounded
from owcsim.report.page import Section, Table
from owcsim.studies.run.link_budget import BudgetResult
from owcsim.studies.run.margins import SchemeMargin

_FEW_PHOTONS = 1000  # a bit: receivers that need fewer are quoted in them


_db = partial(decibels, unit="")


def margin_rows(result: BudgetResult, margin: SchemeMargin) -> Iterator[tuple[str, str, str]]:
    """Yield the lines with which a link budget goes on from the received power to the margin."""
    assert margin.received_power_dbm is not None
    own = margin.received_power_dbm - to_dbm(result.budget.received_power_w)
    if abs(own) >= 0.01:
        yield f"The mean of {margin.name}", _db(own, "+z.2f"), _db(margin.received_power_dbm)
    needed, steady = margin.sensitivity_dbm, margin.steady_sensitivity_dbm
    if needed is not None and steady is not None:
        faded = margin.received_power_dbm + steady - needed
        yield "The fade at the allowed outage", _db(steady - needed, "+z.2f"), _db(faded)
    target = result.scenario["link"]["target_ber"]
    name, shown = (
        (margin.name, needed) if steady is None else (f"{margin.name} without fades", steady)
    )
    yield f"Sensitivity of {name}, at a BER of {target:g}", "", _db(shown)
    if margin.overload_dbm is not None:
        yield "Overload", "", _db(margin.overload_dbm)
    logged = (result.scenario.get("free_space") or {}).get("weather")
    label = "Margin, without the weather log" if logged else "Margin"
    yield label, "none" if margin.margin_db is None else _db(margin.margin_db, "+z.2f"), ""


def margin_sections(result: BudgetResult) -> list[Section]:
    """Return the schemes' sensitivities and margins, or nothing without a target."""
    if not (schemes := [each for each in result.schemes if each.sensitivity_method]):
        return []

    def margin(each: SchemeMargin) -> str:
        if each.error_floor is None:
            return each.margin_in_words
        return f"a floor at {each.error_floor:.1e}, from {each.error_floor_cause}"

    columns = {
        "Scheme": [each.name for each in schemes],
        "Method": [each.sensitivity_method or "" for each in schemes],
        "Sensitivity (dBm)": [_db(each.sensitivity_dbm) for each in schemes],
        "Without fades": [_db(each.steady_sensitivity_dbm) for each in schemes],
        "gA/σ (dB)": [_db(each.required_snr_db) for each in schemes],
    }
    counting = any(keys.get("kind") in ("spad", "sipm") for keys in result.scenario["receiver"])
    if counting or any((each.photons_per_bit or _FEW_PHOTONS) < _FEW_PHOTONS for each in schemes):
        photons = [each.photons_per_bit for each in schemes]
        columns["Photons a bit"] = [
            "–" if n is None else f"{n:.3g}" if n < _FEW_PHOTONS else rounded(n) for n in photons
        ]
    columns["Margin"] = list(map(margin, schemes))
    columns = {name: cells for name, cells in columns.items() if set(cells) != {"–"}}
    meaning = (
        "The sensitivity is the least mean received power at which the bit error rate (BER), after "
        "any FEC, meets the target. The margin is how far the light can fall until then, in "
        "optical dB, with its 95 % interval where that is wide. Each scheme keeps its settings."
    )
    table = Table(tuple(columns), list(zip(*columns.values(), strict=True)), text_columns=2)
    target = result.scenario["link"]["target_ber"]
    return [Section(f"Sensitivity and margin at a BER of {target:g}", [table, meaning])]
