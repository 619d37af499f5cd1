"""A result's single values by their dotted names, as the columns of sweep.csv have them."""

import difflib
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import is_dataclass
from fnmatch import fnmatchcase
from functools import cache
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from owcsim.phrasing import si, signed, span

_LONGEST_LIST = 8
_MOST_RADIANS = 0.05  # larger angles read in degrees
_MOST_SQUARE_METRES = 0.01  # smaller areas read in mm²
_UNITS = {"bps": "bit/s", "hz": "Hz", "dbm": "dBm", "db": "dB", "lx": "lx"}
_UNITS |= {"w": "W", "a": "A", "s": "s", "m": "m"}
_UNSAID = ("budget", "link", "free_space", "fixed", "map")  # tables whose keys are plain alone
_NAMED = ("transmitter", "receiver", "scheme", "room")  # whose steps may be a user's names
_ACRONYMS = ("adc", "ber", "csit", "dac", "evm", "fer", "isi", "nep", "rin", "rms", "sinr", "snr")
_SPELT = {word: word.upper() for word in _ACRONYMS} | {"cn2": "Cn²", "ebn0": "Eb/N0"}
_ERROR_RATE = re.compile(r"(^|\.)(ber|fer|outage_probability|outage|error_floor)(_[a-z]+)?$")
_COST = re.compile(r"sensitivity|spread|per_bit|errors|required|sigma|scintillation|loss|gap")


def flatten(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the single values within `value` by dotted keys, without tables and curves."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from flatten(item, f"{key}.{name}" if key else name)
    elif not isinstance(value, list):
        yield key, value
    elif len(value) <= _LONGEST_LIST and all(isinstance(item, int | float) for item in value):
        yield from flatten(dict(enumerate(value)), key)


def _names(kind: Any, key: str) -> Iterator[str]:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind in (int, float):
        yield key
    elif origin in (Union, UnionType):
        yield from (name for option in arguments for name in _names(option, key))
    elif origin is dict:
        yield from _names(arguments[1], f"{key}.*")
    elif origin is tuple and arguments[0] in (int, float):
        yield f"{key}.[0-7]"
    elif is_dataclass(kind):
        for name, hint in get_type_hints(kind).items():
            yield from _names(hint, f"{key}.{name}" if key else name)


@cache
def numeric_columns(kind: type, prefix: str = "") -> tuple[str, ...]:
    """Return the patterns of the numbers that a dataclass of that `kind` may have."""
    return tuple(dict.fromkeys(_names(kind, prefix)))


def is_among(name: str, patterns: Collection[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def unknown_column(name: str, patterns: Collection[str]) -> str:
    """Return what to say of a name that is not among `patterns`."""
    last, patterns = name.rpartition(".")[2], dict.fromkeys(patterns)
    near = [each for each in patterns if last and each.rpartition(".")[2].startswith(last)]
    near = sorted(near, key=len)[:4] or difflib.get_close_matches(name, patterns, n=4)
    examples = near or ["budget.snr_db", "capacity.overall.lower_bps", "ber", "margin_db"]
    return f'"{name[:80]}" is not a numeric result. Write a column of sweep.csv, such as ' + (
        " or ".join(examples)
    )


def unit_of(name: str) -> str:
    """Return the unit in which a column's name ends.

    >>> unit_of("budget.received_power_w"), unit_of("map.illuminance_lx.minimum"), unit_of("ber")
    ('W', 'lx', '')
    """
    endings = (step.rpartition("_")[2] for step in reversed(name.split(".")) if "_" in step)
    return next((_UNITS[ending] for ending in endings if ending in _UNITS), "")


def title_of(name: str) -> str:
    """Return the name of a key or a column as an axis gives it, without its unit.

    >>> title_of("margin_db"), title_of("budget.snr_db"), title_of("free_space.distance")
    ('Margin', 'SNR', 'Distance')
    >>> title_of("transmitter.*.max_current"), title_of("capacity.overall.lower_bps")
    ('Transmitter max current', 'Capacity, lower end')
    >>> title_of("receiver.desk_a.position.x"), title_of("channel.g"), title_of("BER")
    ('Receiver desk a position x', 'Channel g', 'BER')
    """
    if found := re.fullmatch(r"capacity\.overall\.(lower|upper)_bps", name):
        return f"Capacity, {found[1]} end"
    steps = [step for step in name.split(".") if step != "*"]
    words: list[str] = []
    for step in steps[len(steps) > 1 and steps[0] in _UNSAID :]:
        parts = step.split("_")
        has_unit = parts[1:] and parts[-1] in _UNITS and steps[0] not in _NAMED
        words += parts[:-1] if has_unit else parts
    text = " ".join(_SPELT.get(word, word) for word in words)
    return text if len(text) == 1 else text[:1].upper() + text[1:]


def is_error_rate(name: str) -> bool:
    """Return whether a column is a probability of failure, which spans decades."""
    return bool(_ERROR_RATE.search(name))


def is_better_low(name: str) -> bool:
    """Return whether a designer wants less of it."""
    return is_error_rate(name) or bool(_COST.search(name.rpartition(".")[2]))


def in_words(value: float | str | None, unit: str, digits: int = 4) -> str:
    """Return the value of a key or a column, as a sentence gives it.

    >>> in_words(1234.5, "m"), in_words(-3.0, "dB"), in_words(1e-9, ""), in_words(0.5236, "rad")
    ('1.234 km', '−3 dB', '1e-09', '30 deg')
    >>> in_words(2703.0, "lx", 3), in_words(1.17e-5, "m^2")
    ('2700 lx', '11.7 mm^2')
    """
    if value is None or isinstance(value, str):
        return value or "none"
    if unit == "rad" and abs(value) > _MOST_RADIANS:
        value, unit = math.degrees(value), "deg"
    stem = unit.replace("bit/s", "x").removesuffix("/sqrt(Hz)")
    if stem.isalpha() and unit not in ("dB", "dBm", "deg", "lx", "K"):
        return si(value, unit, digits).replace("-", "−")
    if unit == "m^2" and abs(value) < _MOST_SQUARE_METRES:
        value, unit = 1e6 * value, "mm^2"
    value = float(f"{value:.{digits}g}")
    form = f".{max(digits, 6)}g"
    number = signed(value, form) if abs(value) >= 1e-4 else format(value, form)
    return f"{number} {unit}".strip()


def range_in_words(low: float | None, high: float | None, unit: str, digits: int = 4) -> str:
    """Return a range of values, with both ends of an angle in one unit.

    >>> range_in_words(0.0471, 0.0576, "rad", 2), range_in_words(0.01, 0.02, "rad")
    ('2.7 to 3.3 deg', '10 to 20 mrad')
    """
    ends = [low, high]
    if unit == "rad" and any(abs(end or 0) > _MOST_RADIANS for end in ends):
        ends, unit = [end and math.degrees(end) for end in ends], "deg"
    return span(*(in_words(end, unit, digits) for end in ends))
