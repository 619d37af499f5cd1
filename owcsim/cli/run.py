"""`owcsim run`, `map`, `cells`, `timeline` and `budget`."""

import pkgutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from owcsim.cli import common


def _command(study: str, folder_name: str, summary: str) -> Callable[..., None]:
    """Return the command of a study that has no options of its own."""

    def command(
        file: common.File,
        settings: common.Settings = None,
        out: common.Out = None,
        as_json: common.Json = False,
        figures: common.Figures = None,
        workers: common.Workers = None,
    ) -> None:
        function = partial(pkgutil.resolve_name(f"owcsim:{study}"), workers=workers)
        common.run_study(function, folder_name, file, settings, out, as_json, figures, workers)

    command.__doc__ = summary
    return command


run = _command("run", "", "Give a link's channel, its capacity, and each scheme's BER and rates.")
coverage = _command(
    "coverage",
    "map",
    "Map illuminance, SNR, capacity and the best scheme over a VLC or infrared room's work plane.",
)
cells = _command(
    "cells",
    "cells",
    "Draw the users of a room of LiFi cells, and give their SINR, rates, outage and fairness.",
)
timeline = _command(
    "timeline",
    "timeline",
    "Send traffic with ARQ over a fading or shadowed link, and give its goodput and latency.",
)


def budget(
    file: common.File,
    settings: common.Settings = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write files here too.")] = None,
    as_json: common.Json = False,
    workers: common.Workers = None,
) -> None:
    """Give the link budget and the derived channel, and with link.target_ber the margins."""
    import owcsim

    scenario = common.load_scenario(file, settings)
    folder = common.output_folder(file, out) if out else None
    with common.showing_progress() as progress:
        result = owcsim.budget(scenario, workers=workers, progress=progress)
    common.present(result, folder, as_json)
