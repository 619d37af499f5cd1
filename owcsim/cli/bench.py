"""`owcsim waveform` and `owcsim decode`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from owcsim.cli import common
from owcsim.cli.inspect import as_options, parse_hints

Scheme = Annotated[str | None, typer.Option(metavar="NAME", help="Which of several schemes.")]


def _hertz(text: str) -> float:
    bare = text.strip()[-1:].isdigit()
    return common.quantity("--sample-rate", f"{text} Hz" if bare else text, "Hz", "1 GHz")


def _count(option: str, text: str) -> int:
    return int(common.quantity(option, text, "", "1e6"))


def waveform(
    file: common.File,
    sample_rate: Annotated[
        str, typer.Option(metavar="RATE", help="The generator's, as in '1 GHz'.")
    ],
    formats: Annotated[
        str, typer.Option("--format", metavar="csv,npy,mat,wav,sigmf", help="Any of those.")
    ] = "csv",
    max_samples: Annotated[
        str | None, typer.Option(metavar="N", help="The generator's memory length.")
    ] = None,
    multiple: Annotated[
        int, typer.Option(min=1, metavar="N", help="Make the length a multiple of this.")
    ] = 1,
    bits: Annotated[
        str | None, typer.Option(metavar="N", help="Of payload; about 65,000 symbols' if absent.")
    ] = None,
    scheme: Scheme = None,
    settings: common.Settings = None,
    out: common.Out = None,
    as_json: common.Json = False,
    figures: common.Figures = None,
) -> None:
    """Write one seamless period of a scheme's drive current, for a waveform generator to loop."""
    import owcsim

    counts = {"bits": bits, "max_samples": max_samples}
    given: dict[str, Any] = {
        key: _count(f"--{key.replace('_', '-')}", text) for key, text in counts.items() if text
    }
    study = partial(
        owcsim.waveform,
        sample_rate=_hertz(sample_rate),
        scheme=scheme,
        multiple=multiple,
        formats=[each.strip(". ") for each in formats.lower().split(",")],
        **given,
    )
    common.run_study(study, "waveform", file, settings, out, as_json, figures)


def decode(
    file: common.File,
    capture: Annotated[Path, typer.Argument(metavar="CAPTURE", help="A recording.")],
    sample_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help="The recording's, if it states none.")
    ] = None,
    hints: Annotated[
        list[str] | None,
        typer.Option("--hint", metavar="HINT=VALUE", help="For reading it, as in channel=CH2."),
    ] = None,
    sent: Annotated[
        str | None,
        typer.Option(
            metavar="PRBS|FILE",
            help="For OOK or PAM that owcsim did not make: such as prbs15, or the symbols' file.",
        ),
    ] = None,
    transimpedance: Annotated[
        str | None,
        typer.Option(metavar="OHMS", help="The recording's volts for each ampere of photocurrent."),
    ] = None,
    scheme: Scheme = None,
    settings: common.Settings = None,
    out: common.Out = None,
    as_json: common.Json = False,
    figures: common.Figures = None,
    workers: common.Workers = None,
) -> None:
    """Decode a recording, measure its channel, and say why it differs from the prediction."""
    from owcsim.studies.bench.decode import decode_with

    given = parse_hints(hints) | ({"sample_rate": _hertz(sample_rate)} if sample_rate else {})
    ohms = transimpedance and common.quantity("--transimpedance", transimpedance, "ohm", "10 kohm")
    study = partial(
        decode_with,
        capture=capture,
        hints=given,
        spell=partial(as_options, option="--hint"),
        scheme=scheme,
        sent=sent,
        transimpedance=None if transimpedance is None else ohms or 0.0,
        workers=workers,
    )
    common.run_study(study, "decode", file, settings, out, as_json, figures, workers)
