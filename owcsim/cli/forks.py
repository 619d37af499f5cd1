"""Copies of this process, for work in Python that threads could only take turns at.

They save time and nothing else: where one cannot be made or fails, the command does its work.
"""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from owcsim.cli.process import owned


def spare_cores(workers: int | None) -> int:
    """Return how many copies may run beside this process."""
    # Only Linux copies a process safely, and then only one that has a single thread.
    threads = Path("/proc/self/task")
    if not (owned.is_set() and sys.platform == "linux" and len(list(threads.glob("*"))) == 1):
        return 0
    cores = len(os.sched_getaffinity(0))
    return min(workers or cores, cores) - 1


@contextmanager
def forked(work: Callable[[Connection], object]) -> Iterator[Connection]:
    """Run `work` in a silent copy that ends with the block. Each has one end of a pipe."""
    ours, theirs = Pipe()
    copy = None
    with suppress(OSError):  # the pipe then ends at once
        copy = os.fork()
    if copy == 0:
        try:
            ours.close()
            nowhere = os.open(os.devnull, os.O_RDWR)
            for stream in range(3):
                os.dup2(nowhere, stream)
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
