"""Hot loops, compiled on their first call, cached on disk, and releasing the GIL.

Numba's cache notices changes to a kernel's own file only, so a kernel calls only kernels of the
same module. Numba itself is imported when a kernel is first called.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")


class Kernel:
    """A function that Python and other kernels call as machine code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function

    @cached_property
    def dispatcher(self) -> Any:
        from owcsim.compiled.dispatchers import for_python

        return for_python(self._function)

    @cached_property
    def _numba_type_(self) -> Any:
        """What Numba takes this for, where another kernel calls it."""
        from owcsim.compiled.dispatchers import for_kernels

        return for_kernels(self._function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    def __reduce__(self) -> str:
        """Pickle by name, as a function does."""
        return self._function.__qualname__


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` on its first call."""
    return cast(Callable[P, R], Kernel(function))
