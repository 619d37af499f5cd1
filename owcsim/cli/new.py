"""`owcsim new`."""

import difflib
from pathlib import Path
from typing import Annotated

import typer

from owcsim.cli import common
from owcsim.errors import InputError
from owcsim.storage import write_files


def new(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="Which to write.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")] = Path(),
    as_json: common.Json = False,
) -> None:
    """List the bundled scenarios, or write one out to start from."""
    from owcsim.report.formats import to_json
    from owcsim.report.page import Table
    from owcsim.report.terminal import print_table
    from owcsim.scenario.examples import bundled_scenarios, files_of, first_command, title

    bundled = bundled_scenarios()
    if example is None:
        titles = {name: title(path) for name, path in bundled.items()}
        if as_json:
            typer.echo(to_json(titles))
        else:
            print_table(common.console(), Table(("Example", "What it is"), list(titles.items()), 2))
            common.tell("Write one out with: owcsim new EXAMPLE", "dim")
        return
    name = example.removesuffix(".toml")
    if name not in bundled:
        near = difflib.get_close_matches(name, bundled, n=1) or [
            known for known in bundled if difflib.get_close_matches(name, known.split("_"))
        ]
        raise InputError(f'There is no example "{example}". Try {", ".join(near or bundled)}.')
    files = files_of(bundled[name])
    for file, content in files.items():
        if (out / file).exists() and (out / file).read_bytes() != content:
            raise InputError(
                f"{out / file} exists and differs. Move it, or name a folder with --out."
            )
    written = write_files(common.output_folder(out, out), files)
    names = [str(path) for path in written]
    typer.echo(to_json(names) if as_json else f"Wrote {', '.join(names)}")
    if not as_json:
        command = first_command(bundled[name])
        common.tell(f"Edit it, or run it as it is: owcsim {command} {out / f'{name}.toml'}", "dim")
