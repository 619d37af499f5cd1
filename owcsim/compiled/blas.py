"""One BLAS thread, for small matrices and for work that has threads of its own."""

import importlib
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> Any:
    importlib.import_module("scipy.linalg")  # which brings a BLAS of its own
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context in which BLAS has one thread, and so gives the same digits everywhere."""
    limited: AbstractContextManager[object] = _libraries().limit(limits=1)
    return limited
