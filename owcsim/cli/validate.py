"""`owcsim validate`."""

from functools import partial
from typing import Annotated

import typer

from owcsim.cli import common


def validate(
    file: common.File,
    target_ber: Annotated[
        float, typer.Option(metavar="RATE", help="The BER at which sensitivities are compared.")
    ] = 1e-3,
    symbols: Annotated[
        float, typer.Option(min=1e4, max=1e11, metavar="N", help="How many go through each model.")
    ] = 2**21,
    settings: common.Settings = None,
    out: common.Out = None,
    as_json: common.Json = False,
    workers: common.Workers = None,
) -> None:
    """Check the Gaussian model of a link against counted photons."""
    import owcsim

    if symbols % 1 != 0:
        raise typer.BadParameter("is not a whole number", param_hint="--symbols")
    study = partial(owcsim.validate, target_ber=target_ber, symbols=int(symbols), workers=workers)
    common.run_study(study, "validate", file, settings, out, as_json, workers=workers)
