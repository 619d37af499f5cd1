"""Write docs/keys.md from the scenario's schema: python docs/write_keys.py."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from owcsim.scenario import Scenario
from owcsim.scenario.parsing.kinds import Kind
from owcsim.scenario.parsing.table import Table
from owcsim.scenario.parsing.validation import inner_table

INTRODUCTION = """# Scenario keys

Every key that [a scenario](scenarios.md) may hold. A key with no default is off when absent, unless
its meaning says otherwise. The unit in brackets is the one that results and Python use; a file may
use any unit of that kind. `python docs/write_keys.py` writes this page from the schema.
"""
LEADING = ("format", "name", "part", "kind", "symbol_rate", "size", "distance", "loss")
HEADINGS = {
    "DeviceKeys": "Name, speed and place",
    "SpectrumKeys": "Spectrum",
    "LICurveKeys": "Light against current",
    "TransmitterKeys": "Limits, noise and half angle",
    "LuminaireKeys": "Luminaires and arrays",
    "LaserBeamKeys": "A laser's beam",
    "DetectorKeys": "Kind of detector",
    "ReceiverKeys": "Optics",
    "ResponsivityKeys": "Responsivity",
    "FrontEndKeys": "Amplifier and noise",
    "AmbientKeys": "Background light",
    "FilterKeys": "Optical filter",
    "CounterKeys": "Photon counters, and saturation",
    "PreamplifierKeys": "Optical preamplifier",
    "ElectronicsKeys": "AC coupling and converter",
    "CourseKeys": "Path and orbit",
    "WeatherKeys": "Weather",
    "TurbulenceKeys": "Turbulence",
    "FreeSpaceKeys": "Losses, aim, sky and outage",
    "SchemeKeys": "Modulation",
    "CodeKeys": "FEC and shaping",
}
"""A long table is split by the class that declares each key, in this order."""


def _unit(kind: Kind) -> str:
    inner = getattr(kind, "kind", None)
    return _unit(inner) if isinstance(inner, Kind) else getattr(kind, "unit", "")


def _value(kind: Kind) -> str:
    text = kind.describe().replace("a quantity with its unit, such as", "such as")
    return re.sub(r"^a whole number from (\d+) to \1$", r"\1", text)


def _row(table: type[Table], key: str, kind: Kind) -> str:
    field = table.model_fields[key]
    value = _value(kind)
    if field.is_required() and key != "name":
        value += ". **Required**"
    elif not field.is_required() and field.default not in (None, ()):
        value += f". Default `{json.dumps(kind.dump(field.default))}`"
    name = f"`{key}` ({unit})" if (unit := _unit(kind)) else f"`{key}`"
    cells = name, table.meaning_of(key), value
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"


def _sections(table: type[Table], path: str, title: str) -> Iterator[str]:
    yield f"\n## {title}\n"
    leading = [key for key in LEADING if key in table.model_fields]
    rows: dict[str, str] = dict.fromkeys(["", *HEADINGS.values()], "")
    for key in dict.fromkeys([*leading, *table.model_fields]):
        if (kind := table.kind_of(key)) is not None:
            rows[HEADINGS.get(table.owner_of(key).__name__, "")] += _row(table, key, kind)
    for heading in filter(rows.get, rows):
        yield f"\n### {heading}\n" if heading else ""
        yield f"\n| Key | Meaning | Value |\n|---|---|---|\n{rows[heading]}"
    for key in table.model_fields:
        if inner := inner_table(table, key):
            name = f"{path}{key}"
            yield from _sections(
                inner[0], f"{name}.", f"`[[{name}]]`" if inner[1] else f"`[{name}]`"
            )


def page() -> str:
    return INTRODUCTION + "".join(_sections(Scenario, "", "The top of the file"))


if __name__ == "__main__":
    Path(__file__).with_name("keys.md").write_text(page(), encoding="utf-8")
