"""Working out points. This is what runs on a worker."""

import ctypes
import json
import platform
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import cache
from typing import Any, NamedTuple

from owcsim.compiled.blas import one_blas_thread
from owcsim.errors import InputError
from owcsim.scenario import Scenario
from owcsim.scenario.loading import from_document
from owcsim.studies.budget import budget
from owcsim.studies.columns import flatten
from owcsim.studies.result import Result, plain
from owcsim.studies.run.cooperation.results import SharedScheme
from owcsim.studies.run.margins import SchemeMargin
from owcsim.studies.run.schemes import scheme_specs
from owcsim.studies.run.study import RunResult, run
from owcsim.studies.sweep.plan import Plan
from owcsim.version import __version__

_NOT_COLUMNS = {field.name for field in fields(Result)} | {"schemes"}


class Batch(NamedTuple):
    lines: list[bytes]
    """Each point's record, as the store keeps it."""
    seconds: float


def _places(
    scenario: Scenario, schemes: Sequence[SchemeMargin | SharedScheme]
) -> Iterator[tuple[int, str, int]]:
    """Yield what makes each of `schemes` the same at every point, whatever others are left out.

    That is its [[scheme]], and with cooperation its method and its turn among those alike.
    """
    tables = {spec.label: index for index, spec in enumerate(scheme_specs(scenario))}
    seen: Counter[tuple[int, str]] = Counter()
    for each in schemes:
        if isinstance(each, SharedScheme):
            kind = tables.get(each.base_scheme, 0), each.method
        else:
            kind = tables.get(each.name, 0), ""
        yield *kind, seen[kind]
        seen[kind] += 1


def record(index: int, **content: Any) -> bytes:
    """Return a point's line in the store."""
    return json.dumps({"point": index, **content}, separators=(",", ":")).encode() + b"\n"


def _evaluate(plan: Plan, index: int) -> bytes:
    origin = plan.origin
    try:
        scenario = from_document(origin.document, origin.label, origin.files, plan.point(index)[0])
        if plan.only == "budget":
            result = budget(scenario, workers=1)
        else:
            result = run(scenario, simulate=plan.only is None, gap=False, plots=False, workers=1)
    except InputError as error:
        return record(index, error=" ".join(error.faults))
    except Exception as error:
        return record(index, error=f"{type(error).__name__}: {error}")
    values = {key: plain(value) for key, value in vars(result).items() if key not in _NOT_COLUMNS}
    taken = {axis.key for axis in plan.grid}  # a swept key has its column already

    def columns(tree: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in flatten(tree) if key not in taken}

    schemes = result.all_schemes if isinstance(result, RunResult) else result.schemes
    return record(
        index,
        values=columns({key: value for key, value in values.items() if value is not None}),
        schemes=[columns(scheme) for scheme in plain(schemes)],
        places=list(_places(scenario, schemes)) if schemes else [],
        warnings=result.warnings,
        assumptions=result.assumptions,
    )


@cache
def _keep_freed_chunks() -> None:
    """Undo Dask's eager trimming of glibc's heap, under which faults take over half of the time."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, mallopt = -1, -3, ctypes.CDLL(None).mallopt
        mallopt(trim_threshold, 2**26)
        mallopt(mmap_threshold, 2**25)


def evaluate(plan: Plan, indices: Sequence[int]) -> Batch:
    """Work out the points at `indices`. One that fails is recorded with its cause."""
    if plan.version != __version__:
        raise RuntimeError(f"a worker has owcsim {__version__}, not {plan.version}")
    _keep_freed_chunks()
    # The number of threads can change the last digits of a matrix product.
    with one_blas_thread():
        start = time.perf_counter()
        lines = [_evaluate(plan, index) for index in indices]
        return Batch(lines, time.perf_counter() - start)
