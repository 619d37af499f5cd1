"""Warnings and assumptions, on their way from a model to the result that rests on it."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

T = TypeVar("T")


class ModelWarning(UserWarning):
    """A model is used outside its range, or a result is less accurate than was asked."""


@dataclass(frozen=True)
class Notes:
    """What was warned of and assumed, in order and without repeats."""

    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


_collector: ContextVar[Notes | None] = ContextVar("collector", default=None)


@contextmanager
def collect() -> Iterator[Notes]:
    """Gather this thread's notes. An inner `collect` keeps its notes from an outer one."""
    notes = Notes()
    token = _collector.set(notes)
    try:
        yield notes
    finally:
        _collector.reset(token)


def collected(work: Callable[[], T]) -> tuple[T, Notes]:
    """Return what `work` does, and its notes, which `pass_on` can add to a result later."""
    with collect() as notes:
        return work(), notes


def warn(message: str) -> None:
    """Add a warning to the result being made, or issue a `ModelWarning` where there is none."""
    notes = _collector.get()
    if notes is None:
        warnings.warn(message, ModelWarning, stacklevel=3)
    elif message not in notes.warnings:
        notes.warnings.append(message)


def assume(message: str) -> None:
    """Add an assumption to the result being made."""
    notes = _collector.get()
    if notes is not None and message not in notes.assumptions:
        notes.assumptions.append(message)


class Noted(Protocol):
    """Notes, or a result that holds them."""

    @property
    def warnings(self) -> Sequence[str]: ...

    @property
    def assumptions(self) -> Sequence[str]: ...


def pass_on(noted: Noted) -> None:
    """Add the notes of a side calculation to the result being made."""
    for warning in noted.warnings:
        warn(warning)
    for assumption in noted.assumptions:
        assume(assumption)
