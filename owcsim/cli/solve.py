"""`owcsim solve` and `owcsim rank`."""

from functools import partial
from typing import Annotated

import typer

from owcsim.cli import common

_VARY = "A key and its range, as in 'free_space.distance=100 m:5 km'. Repeat it for several."
_RESULT = "A column of sweep.csv, such as capacity.overall.lower_bps, margin_db or ber."

Vary = Annotated[list[str] | None, typer.Option(metavar="KEY=LOW:HIGH", help=_VARY)]
Scheme = Annotated[
    str | None, typer.Option(metavar="NAME", help="Whose results are meant, of several schemes.")
]


def solve(
    file: common.File,
    vary: Vary = None,
    until: Annotated[
        str | None, typer.Option(metavar="RESULT=VALUE", help=f"Reach this. {_RESULT}")
    ] = None,
    maximise: Annotated[
        str | None,
        typer.Option("--maximise", "--maximize", metavar="RESULT", help="Or make this the most."),
    ] = None,
    minimise: Annotated[
        str | None,
        typer.Option("--minimise", "--minimize", metavar="RESULT", help="Or make this the least."),
    ] = None,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RESULT>=VALUE",
            help="A constraint, as in 'map.illuminance_lx.minimum>=500 lx'. Repeat it for several.",
        ),
    ] = None,
    scheme: Scheme = None,
    max_evaluations: Annotated[
        int, typer.Option(min=1, metavar="N", help="Stop the search after so many points.")
    ] = 500,
    settings: common.Settings = None,
    out: common.Out = None,
    as_json: common.Json = False,
    figures: common.Figures = None,
    workers: common.Workers = None,
) -> None:
    """Find the reach, the power for a rate, or the keys that make a result the best."""
    import owcsim

    study = partial(
        owcsim.solve,
        vary=vary or (),
        until=until,
        maximise=maximise,
        minimise=minimise,
        subject_to=subject_to or (),
        scheme=scheme,
        max_evaluations=max_evaluations,
        workers=workers,
    )
    common.run_study(study, "solve", file, settings, out, as_json, figures, workers)


def rank(
    file: common.File,
    by: Annotated[str, typer.Option(metavar="RESULT", help=_RESULT)],
    change: Annotated[
        str, typer.Option(metavar="SHARE", help="By how much each input is lowered and raised.")
    ] = "10 %",
    vary: Vary = None,
    scheme: Scheme = None,
    settings: common.Settings = None,
    out: common.Out = None,
    as_json: common.Json = False,
    figures: common.Figures = None,
    workers: common.Workers = None,
) -> None:
    """Draw a tornado chart of the inputs that move a result, and mark those that are assumed."""
    import owcsim

    share = common.quantity("--change", change, "", "10 %")
    study = partial(
        owcsim.rank, by=by, change=share, vary=vary or (), scheme=scheme, workers=workers
    )
    common.run_study(study, "rank", file, settings, out, as_json, figures, workers)
