"""Who is told when the wait for the compiler begins."""

from collections.abc import Callable
from contextlib import suppress

_pending: list[Callable[[], None]] = []


def on_first_compilation(callback: Callable[[], None]) -> None:
    """Call `callback` once, when a kernel is first missing from the cache."""
    _pending.append(callback)


def forget_listeners() -> None:
    _pending.clear()


def announce_compilation() -> None:
    with suppress(IndexError):  # another thread may take the last
        while True:
            _pending.pop()()
