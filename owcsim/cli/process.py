"""How a process that runs one command is set up, to spare the user's wait."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

from owcsim import forks


@contextmanager
def own_process() -> Iterator[None]:
    """Set up a process that has imported no numerical library yet, and ends with the block."""
    # Studies have threads of their own, and those of BLAS would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make no garbage, and looking for it would take a third of their time.
    gc.disable()
    forks.allowed.set()
    try:
        yield
    finally:
        gc.freeze()


@contextmanager
def collecting_garbage() -> Iterator[None]:
    """Collect the garbage of work that may be long, among the objects that it makes."""
    if gc.isenabled():
        yield
        return
    gc.freeze()
    gc.enable()
    try:
        yield
    finally:
        gc.disable()
