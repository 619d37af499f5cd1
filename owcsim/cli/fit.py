"""`owcsim fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from owcsim.cli import common
from owcsim.cli.inspect import as_options, parse_hints
from owcsim.cli.solve import Scheme

_TABLE = "Columns of scenario keys and measured results, as in sweep.csv, or a frequency response."
_VARY = "A key to fit, from the scenario's value. KEY=LOW:HIGH bounds it. Repeat it for several."


def fit(
    file: common.File,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help=_TABLE)],
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY", help=_VARY)] = None,
    results: Annotated[
        list[str] | None,
        typer.Option("--result", metavar="COLUMN", help="Fit this column. Repeat it for several."),
    ] = None,
    scheme: Scheme = None,
    hints: Annotated[
        list[str] | None,
        typer.Option(
            "--hint", metavar="HINT=VALUE", help="Say how to read TABLE, as in columns.ber=3."
        ),
    ] = None,
    settings: common.Settings = None,
    out: common.Out = None,
    as_json: common.Json = False,
    figures: common.Figures = None,
    workers: common.Workers = None,
) -> None:
    """Fit keys to measured BER, light across a floor or a frequency response, with intervals."""
    from owcsim.studies.fit.study import fit_file

    study = partial(
        fit_file,
        table=table,
        vary=vary or (),
        results=results or (),
        scheme=scheme,
        hints=parse_hints(hints),
        spell=partial(as_options, option="--hint"),
        workers=workers,
    )
    common.run_study(study, "fit", file, settings, out, as_json, figures, workers)
