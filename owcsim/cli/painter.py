"""A report's figures, drawn by copies of this process that load Matplotlib during the study."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from owcsim.forks import forked
from owcsim.report.drawing import render, through
from owcsim.report.figures import figures_of
from owcsim.report.page import Figure
from owcsim.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Painter = Callable[[Result], Iterator[bytes]]

_MOST_COPIES = 8


def _sample(axes: "Axes") -> None:
    axes.semilogy(*through([0, 1, 2], [1, 2, 4]))


def _draw(figures: Sequence[Figure], pipe: Connection) -> None:
    pipe.send([render(figure) for figure in figures])


def _serve(copies: int, pipe: Connection) -> None:
    render(Figure("Loads what figures need", _sample))
    figures = list(figures_of(pipe.recv()).values())
    with ExitStack() as stack:
        pipes = [
            stack.enter_context(forked(partial(_draw, figures[first::copies])))
            for first in range(1, copies)
        ]
        shares = [[render(each) for each in figures[::copies]], *(each.recv() for each in pipes)]
        pipe.send([shares[index % copies][index // copies] for index in range(len(figures))])


def _received(pipe: Connection) -> Iterator[bytes]:
    with suppress(EOFError, OSError):
        yield from pipe.recv()


def _paint(pipe: Connection, result: Result) -> Iterator[bytes]:
    """Start on the figures, and return what waits for them. It is empty if they fail."""
    try:
        pipe.send(result)
    except Exception:  # the copy has gone, or the result cannot be pickled
        return iter(())
    return _received(pipe)


@contextmanager
def painter(spare_cores: int) -> Iterator[Painter]:
    """Yield what draws one result's figures on this core and the spare ones, if there are any."""
    if not spare_cores:
        yield lambda _: iter(())
        return
    with forked(partial(_serve, min(spare_cores + 1, _MOST_COPIES))) as pipe:
        yield partial(_paint, pipe)
