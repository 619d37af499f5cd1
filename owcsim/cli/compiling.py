"""On a first run, a copy of the process compiles the kernels that a study needs last."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

import numpy as np

from owcsim import capacity
from owcsim.coding import Ldpc
from owcsim.compiled.dispatchers import prepare_to_load
from owcsim.compiled.listeners import on_first_compilation
from owcsim.forks import forked
from owcsim.modems import Matcher, gray
from owcsim.modems.equaliser import Taps
from owcsim.modems.loading import Loading
from owcsim.modems.mixture import label_llrs, log_densities


def call_common_kernels() -> None:
    """Call them on a few numbers, so that they are stored before the study asks for them."""
    code, levels, ones = Ldpc(np.ones((1, 4))), np.arange(4.0), np.ones(4)
    code.decode(1.0 - 2 * code.encode(np.zeros((1, code.payload_bits), np.uint8)))
    gray.gaussian_llrs(levels, levels, ones)
    Loading.even(np.full(4, 2)).likelihood_ratios(ones[None], ones)
    Taps(0.0, ones, ones, levels, levels[1:]).apply(levels, ones.copy())
    capacity.gaussian(5, 1)
    log_densities(levels, levels, ones, ones / 4)
    label_llrs(levels, np.zeros(1, np.int64), levels, ones, ones[None] / 4)
    matcher = Matcher((2, 2))
    matcher.unmatch(matcher.match(np.zeros((1, matcher.bits), np.uint8)))


def _serve(pipe: Connection) -> None:
    pipe.recv()
    call_common_kernels()


@contextmanager
def compiling_ahead(spare_cores: int) -> Iterator[None]:
    """Let a spare core compile too, from when a kernel is first missing from the cache."""
    if not spare_cores:
        yield
        return
    prepare_to_load()  # once, and not in each copy of the process
    with forked(_serve) as pipe:

        def start() -> None:
            with suppress(OSError):
                pipe.send(None)

        on_first_compilation(start)
        yield
