"""The `owcsim` command. Each command imports what it needs when it runs, to keep `--help` quick."""

from collections.abc import Callable
from typing import Annotated

import typer

from owcsim.cli import (
    bench,
    ber,
    capacity,
    fit,
    inspect,
    new,
    parts,
    report,
    run,
    solve,
    sweep,
    validate,
)
from owcsim.cli.common import exit_statuses
from owcsim.cli.encoding import spell_out_missing_signs
from owcsim.cli.process import own_process
from owcsim.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"owcsim {__version__}")
        raise typer.Exit


@app.callback()
def _owcsim(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Capacity and simulated throughput of optical wireless links. Start with `owcsim new`."""


_COMMANDS: dict[str, Callable[..., None]] = {
    "new": new.new,
    "run": run.run,
    "budget": run.budget,
    "validate": validate.validate,
    "map": run.coverage,
    "cells": run.cells,
    "solve": solve.solve,
    "rank": solve.rank,
    "fit": fit.fit,
    "sweep": sweep.sweep,
    "timeline": run.timeline,
    "waveform": bench.waveform,
    "decode": bench.decode,
    "ber": ber.ber,
    "capacity": capacity.capacity,
    "inspect": inspect.inspect,
    "parts": parts.parts,
    "report": report.report,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(exit_statuses(_command))


def main() -> None:
    """Run the command that the process's arguments name."""
    spell_out_missing_signs()
    with own_process():
        app(prog_name="owcsim")
