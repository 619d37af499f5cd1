"""Copies of this process, for work in Python that threads could only take turns at.

They save time and nothing else: where one cannot be made or fails, the original does its work.
Only the command line allows them, since a user's program may hold what must not be copied.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TypeVar

from owcsim import notes
from owcsim.compiled.listeners import forget_listeners

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

T = TypeVar("T")

allowed = threading.Event()
"""Is set where a command has the process to itself."""


def spare_cores(workers: int | None) -> int:
    """Return how many copies may run beside this process: none if `workers` limits the cores."""
    # Only Linux copies a process safely. The one other thread is that of the progress bar.
    alone = threading.current_thread() is threading.main_thread() and threading.active_count() <= 2
    if sys.platform == "linux" and allowed.is_set() and alone and workers is None:
        can_wait = signal.getsignal(signal.SIGCHLD) != signal.SIG_IGN
        return len(os.sched_getaffinity(0)) - 1 if can_wait else 0
    return 0


def _fall_silent() -> None:
    """Leave the screen alone: the progress bar's thread is not copied, but a lock it held is."""
    forget_listeners()
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)
    sys.stdout = sys.stderr = os.fdopen(nowhere, "w", errors="ignore")


@contextmanager
def forked(work: Callable[["Connection"], object]) -> Iterator["Connection"]:
    """Run `work` in a silent copy that ends with the block. Each has one end of a pipe."""
    from multiprocessing.connection import Pipe  # `--help` and `budget` do without it

    ours, theirs = Pipe()
    copy = None
    with suppress(OSError):  # the pipe then ends at once
        copy = os.fork()
    if copy == 0:
        try:
            ours.close()
            _fall_silent()
            work(theirs)
        finally:
            os._exit(0)
    theirs.close()
    try:
        yield ours
    finally:
        ours.close()
        if copy:
            os.kill(copy, signal.SIGKILL)
            os.waitpid(copy, 0)


@contextmanager
def meanwhile(work: Callable[[], T], workers: int | None) -> Iterator[Callable[[], T | None]]:
    """Start `work` in a copy, and yield what waits for its answer and passes on its notes.

    That gives None where there is no copy, or it failed.
    """
    if not spare_cores(workers):
        yield lambda: None
        return

    def answer() -> T | None:
        try:
            found: tuple[T, notes.Notes] = pipe.recv()
        except (EOFError, OSError):
            return None
        notes.pass_on(found[1])
        return found[0]

    with forked(lambda theirs: theirs.send(notes.collected(work))) as pipe:
        yield answer
