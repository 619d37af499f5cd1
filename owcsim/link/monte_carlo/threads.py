"""Work on several threads, with its results in order."""

import os
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from owcsim.compiled.blas import one_blas_thread

T = TypeVar("T")


def all_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(work: Callable[[int], T], count: int, workers: int | None) -> Generator[T, None, None]:
    """Yield work(0), work(1), … from `workers` threads. Close the generator to stop early."""
    if workers is not None and workers < 1:
        raise ValueError(f"workers must be 1 or more, not {workers}")
    threads = min(workers or all_cores(), count)
    with one_blas_thread():
        if threads <= 1:
            yield from map(work, range(count))
            return
        pool = ThreadPoolExecutor(threads)
        try:
            ahead: deque[Future[T]] = deque()
            for index in range(count):
                ahead.append(pool.submit(work, index))
                if len(ahead) > 2 * threads:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
