"""Numba's side of a kernel: how it is compiled, and how it is stored."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core import caching, registry, runtime

from owcsim.compiled.listeners import announce_compilation

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Reordered sums let loops use vector instructions. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


@cache
def _advise_of_cache() -> None:
    logging.getLogger("owcsim").warning(
        "Compiled code cannot be stored. Set NUMBA_CACHE_DIR to a folder that can be written, "
        "to save compiling each time."
    )


def prepare_to_load() -> None:
    """Start Numba's memory manager. Stored code needs no more, where compiling imports far more."""
    runtime.rtsys.initialize(registry.cpu_target.target_context)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache on disk, whose faults cost a compilation and never the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        prepare_to_load()
        try:
            found = self._load_overload(signature, context)
        except Exception:  # a damaged entry can raise anything
            found = None
            with suppress(OSError):
                self.flush()
        # Two processes that store two signatures at once can leave one under the other's name.
        if found is not None and found.signature.args == tuple(signature):
            return found
        announce_compilation()
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            _advise_of_cache()


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def load_overload(self, *arguments: Any) -> None:
        announce_compilation()

    def save_overload(self, *arguments: Any) -> None:
        _advise_of_cache()


def for_python(function: Callable[..., Any]) -> Any:
    """Return the dispatcher that Python calls."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # there is no folder that can be written
        dispatcher._cache = _NoCache()
    return dispatcher


@cache  # the type holds only a weak reference
def _without_wrapper(function: Callable[..., Any]) -> Any:
    return numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function)


def for_kernels(function: Callable[..., Any]) -> Any:
    """Return the type of what other kernels call. Its code is stored as a part of theirs."""
    return numba.typeof(_without_wrapper(function))
