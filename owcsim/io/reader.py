"""From a file to a reading: recognise its format, parse it, and record how."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from owcsim import notes
from owcsim.errors import InputError
from owcsim.io.archives import unwrapped
from owcsim.io.captures.binary import RAW
from owcsim.io.format import Format
from owcsim.io.formats import FORMATS, TABLE_KINDS, all_kinds, kinds_of
from owcsim.io.hints import HintNeeded, Hints
from owcsim.io.reading import Reading
from owcsim.io.sheet import Sheet
from owcsim.io.source import MB, Source
from owcsim.io.tables.choice import NoColumn, described
from owcsim.io.tables.table import Table

File = str | os.PathLike[str] | bytes


def _chosen(source: Source, kind: str | None, named: str | None) -> Format | None:
    able = [f for f in FORMATS if kind is None or kind in kinds_of(f)]
    if named is None:
        return next((f for f in able if f.recognises(source)), None)
    if found := next((f for f in able if f.name == named.lower()), None):
        return found
    names = " or ".join(f'"{f.name}"' for f in able)
    raise ValueError(f'cannot be read in the format "{named}". Write {names}')


def _fallback(source: Source, kind: str | None) -> Format:
    if not source.head.strip():
        raise ValueError("is empty. Fetch or save it again")
    able = [f for f in FORMATS if kind in kinds_of(f)]
    other = next((f for f in FORMATS if f.recognises(source)), None)
    fallback = next((f for f in able if f.is_fallback), None)
    if fallback and source.head_lines and (other is None or other.is_fallback):
        return fallback
    if other is None and kind in (None, "capture"):
        return RAW
    what = (
        f"{other.title}, which holds no {kind}"
        if other
        else "damaged, or in no format that owcsim reads"
    )
    titles = " or ".join(f.title for f in able[-2:]) or "a plain table"
    raise ValueError(f"is {what}. Save it as {titles}")


def recognise(
    source: Source, kind: str | None, hints: Hints, mapped: Sequence[Format] = ()
) -> tuple[Source, Format]:
    """Return the source, out of any archive, and its format. One too large is refused unread.

    A file in one of the `mapped` formats may stay on the disk, and then has no limit.
    """
    if kind is not None and kind not in all_kinds():
        raise ValueError(f'cannot be read as "{kind}". The kinds are {", ".join(all_kinds())}')
    if "sample_type" in hints.written:
        hints.presume("format", RAW.name)
    if not any(f.recognises(source) for f in FORMATS):
        source = unwrapped(source) or source
    format = _chosen(source, kind, hints.use("format")) or _fallback(source, kind)
    if format in mapped and source.path and not source.packed:
        return replace(source, limit=format.max_bytes, mapped=True), format
    limit = f"{format.max_bytes // MB} MB, the limit for {format.title}"
    if source.size > format.max_bytes and not source.packed:
        raise ValueError(f"is larger than {limit}")
    if max(source.size, sum(source.members.values())) > format.max_bytes:
        raise ValueError(f"unpacks to more than {limit}")
    return replace(source, limit=format.max_bytes), format


def _as_kind(sheets: Sequence[Sheet], kind: str, hints: Hints) -> Reading:
    table = Table(sheets, hints)
    with notes.collect() as noted:
        reading = TABLE_KINDS[kind](table)
    record = replace(
        table.provenance,
        kind=kind,
        warnings=tuple(noted.warnings),
        assumptions=tuple(noted.assumptions),
    )
    return replace(reading, provenance=record)


def _as_any_kind(sheets: Sequence[Sheet], format: Format, hints: Hints) -> Reading:
    """Return the first kind whose columns the table has, and warn of any other."""
    readings, errors, unused = [], [], hints.unused
    for kind in kinds_of(format):
        hints.unused = set(unused)
        try:
            readings.append((_as_kind(sheets, kind, hints), hints.unused))
        except NoColumn:
            continue
        except ValueError as error:
            if isinstance(error, HintNeeded):
                error.hints = {"kind": kind, **error.hints}
            errors.append(error)
    if not readings:
        kinds = kinds_of(format)
        raise next(
            iter(errors),
            HintNeeded(
                f"is {format.title} with {described(sheets)}, which does not show what it holds",
                f"Name one of {', '.join(kinds)}, as in",
                kind=kinds[0],
            ),
        )
    first, hints.unused = readings[0]
    others = (r.provenance for r, _ in readings if r.provenance.columns != first.provenance.columns)
    if kinds := tuple(other.kind for other in others):
        notes.warn(f"is read as {first.provenance.kind}, but also holds {' and '.join(kinds)}.")
    return first


def named_remarks(file: str, remarks: Sequence[str]) -> tuple[str, ...]:
    """A remark that starts in lower case reads on from the file's name, as an error does."""
    return tuple(f"{file} {remark}" if remark[0].islower() else remark for remark in remarks)


def read_as(source: Source, format: Format, kind: str | None, hints: Hints) -> Reading:
    """Return the reading of a recognised source. Errors read on from the file's name."""
    kinds = kinds_of(format)
    kind = kind or (None if kinds[1:] else kinds[0])
    with notes.collect() as noted:
        parsed = format.parse(source, hints)
        if isinstance(parsed, Reading):
            reading = parsed
        else:
            reading = _as_kind(parsed, kind, hints) if kind else _as_any_kind(parsed, format, hints)
    record = reading.provenance
    record = replace(
        record,
        file=source.name,
        format=format.name,
        kind=record.kind or kind or kinds[0],
        warnings=named_remarks(source.name, (*noted.warnings, *record.warnings)),
        assumptions=named_remarks(source.name, (*noted.assumptions, *record.assumptions)),
    )
    if hints.unused:
        raise ValueError(
            f"is {format.title} of {record.kind}, which has no use for "
            f"{' or '.join(sorted(hints.unused))}. Remove that"
        )
    notes.pass_on(record)
    return replace(reading, provenance=record)


def as_arguments(hints: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in hints.items())


@contextmanager
def refusing(
    name: str, given: Mapping[str, object], spell: Callable[[dict[str, Any]], str]
) -> Iterator[None]:
    """Turn a fault of the file called `name` into an `InputError`, with the hints to give."""
    try:
        yield
    except HintNeeded as error:
        raise InputError(f"{name} {error.spelt(given, spell)}") from None
    except ValueError as error:
        raise InputError(f"{name} {error}.") from None


@contextmanager
def opened(
    file: File, given: Mapping[str, object], spell: Callable[[dict[str, Any]], str]
) -> Iterator[Source]:
    """Yield a file's source, while `refusing` its faults."""
    name = "The file" if isinstance(file, bytes) else Path(file).name
    with refusing(name, given, spell):
        if isinstance(file, bytes):
            yield Source.in_memory(file, name)
        else:
            yield Source.on_disk(Path(file), name)


def read_file(
    file: File,
    kind: str | None,
    written: Mapping[str, object],
    spell: Callable[[dict[str, Any]], str] = as_arguments,
) -> Reading:
    """Do as `read` does. A refusal shows the hints to give as `spell` writes them."""
    with opened(file, {"kind": kind, **written} if kind else written, spell) as source:
        hints = Hints(written)
        return read_as(*recognise(source, kind, hints), kind, hints)


def read(file: File, kind: str | None = None, **hints: object) -> Reading:
    """Read a data file, whose format is recognised by its content.

    Parameters
    ----------
    file
        A path, or a file's bytes. It may be packed by gzip or zip.
    kind
        What it holds, such as "spectrum" or "weather". If absent, the file must show it.
    **hints
        What the file cannot say: `columns`, `units`, `sheet`, `port`, `station`, `channel`,
        `sample_rate` (Hz), `sample_type`, `effective`, `noise_floor`, `decimal_mark`,
        `circulant_size` or `format`.

    Returns
    -------
    Reading
        Arrays in SI, with a `provenance` that records how they were read.

    Raises
    ------
    InputError
        Where the file is damaged, too large or in doubt, or a hint has no use.

    Examples
    --------
    >>> content = b"10,0\\n30,5\\n"
    >>> hints = {"columns": {"current": 1, "light": 2}, "units": {"current": "mA", "light": "mW"}}
    >>> read(content, "li_curve", **hints).light.tolist()
    [0.0, 0.005]
    """
    return read_file(file, kind, hints)
