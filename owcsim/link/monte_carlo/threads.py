"""Work on several threads, with its results in order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import ContextVar
from functools import partial
from threading import Event
from typing import TypeVar

from owcsim import notes
from owcsim.compiled.blas import one_blas_thread

T = TypeVar("T")

_closed: ContextVar[Event | None] = ContextVar("closed", default=None)


def all_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def stop_if_unwanted() -> None:
    """End this thread's part of `in_order`, if its results are no longer read."""
    if (closed := _closed.get()) is not None and closed.is_set():
        raise CancelledError


def in_order(work: Callable[[int], T], count: int, workers: int | None) -> Generator[T, None, None]:
    """Yield work(0), work(1), … from `workers` threads. Close the generator to stop early."""
    if workers is not None and workers < 1:
        raise ValueError(f"workers must be 1 or more, not {workers}")
    threads = min(workers or all_cores(), count)
    with one_blas_thread():
        if threads <= 1:
            yield from map(work, range(count))
            return
        closed = Event()
        pool = ThreadPoolExecutor(threads, initializer=_closed.set, initargs=(closed,))
        try:
            ahead: deque[Future[T]] = deque()
            for index in range(count):
                ahead.append(pool.submit(work, index))
                if len(ahead) > 2 * threads:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            closed.set()
            pool.shutdown(cancel_futures=True)


def with_notes(work: Callable[[int], T], count: int, workers: int | None) -> Iterator[T]:
    """Yield what `in_order` does, and pass on each part's notes as it is yielded."""
    with closing(in_order(lambda i: notes.collected(partial(work, i)), count, workers)) as parts:
        for found, own in parts:
            notes.pass_on(own)
            yield found
