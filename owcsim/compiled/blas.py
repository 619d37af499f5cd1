"""One BLAS thread, for small matrices and for work that has threads of its own."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = Lock()
_holders: list[Any] = []  # the first one's limit, once for each


@cache
def _libraries() -> Any:
    importlib.import_module("scipy.linalg")  # which brings a BLAS of its own
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Give BLAS one thread, and so the same digits everywhere, until the last such block ends."""
    with _lock:
        _holders.append(_holders[0] if _holders else _libraries().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()
