"""What all commands share: options, progress, output and exit statuses."""

import functools
import os
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn, ParamSpec

import typer

from owcsim.cli.process import collecting_garbage
from owcsim.errors import InputError
from owcsim.forks import spare_cores

if TYPE_CHECKING:
    from rich.console import Console

    from owcsim.scenario import Scenario
    from owcsim.studies.result import Progress, Result

P = ParamSpec("P")

File = Annotated[Path, typer.Argument(metavar="FILE", help="A scenario file.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help='Override a key, as in receiver.area="1 cm^2".'
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where files go; results/<file's name> if absent."),
]
Figures = Annotated[
    str | None,
    typer.Option(
        metavar="pdf,svg,png",
        help="Also write each figure for a paper's column, with its data as CSV, to figures/.",
    ),
]
Plot = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Draw this column of sweep.csv. Repeat it for several."),
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, max=4096, metavar="N", help="How many cores to use; all if absent."),
]


def console(*, stderr: bool = False) -> "Console":
    """Return a console that takes no text for markup, and folds no table in a pipe."""
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 160
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def tell(message: str, style: str | None = None) -> None:
    """Print on standard error: one line in a pipe, and broken between words in a terminal."""
    from owcsim.phrasing import printable

    screen, text = console(stderr=True), printable(message)
    if sys.stderr.isatty():
        text = textwrap.fill(
            text,
            screen.width,
            subsequent_indent="  ",
            break_long_words=False,
            break_on_hyphens=False,
        )
    screen.print(text, style=style, soft_wrap=True)


def _stop(status: int, *messages: str) -> NoReturn:
    for message in messages:
        tell(message, "red")
    raise typer.Exit(status)


def exit_statuses(command: Callable[P, None]) -> Callable[P, None]:
    """Exit with 2 for bad input, 1 for a failure and 130 when interrupted, with no traceback."""

    @functools.wraps(command)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        try:
            command(*args, **kwargs)
        except InputError as error:
            _stop(2, *error.faults)
        except KeyboardInterrupt:
            _stop(130, "Interrupted. Earlier results are untouched.")
        except (typer.Exit, typer.BadParameter, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("OWCSIM_DEBUG"):
                raise
            told = f"Failed: {type(error).__name__}: {error}", *getattr(error, "__notes__", ())
            _stop(1, *told, "OWCSIM_DEBUG=1 shows where.")

    return guarded


def load_scenario(file: Path, settings: list[str] | None) -> "Scenario":
    """Return the scenario in `file`, with each `--set KEY=VALUE` of `settings` applied."""
    from owcsim.scenario import load
    from owcsim.scenario.examples import bundled_scenarios
    from owcsim.scenario.overrides import parse_setting

    if not file.is_file():
        if file.name and (whole := file.with_name(f"{file.name}.toml")).is_file():
            raise InputError(f"{file} is not a file. Write {whole} if you meant that.")
        if file.stem in bundled_scenarios():
            raise InputError(
                f"{file} is not a file. `owcsim new {file.stem}` writes the bundled "
                f"{file.stem}.toml here."
            )
    return load(file, dict(map(parse_setting, settings or [])))


def quantity(option: str, text: str, unit: str, example: str) -> float:
    """Return the quantity that an option gives, in `unit`."""
    from owcsim.io.units import parse_quantity

    try:
        return parse_quantity(text, unit)
    except ValueError as error:
        raise InputError(f'{option} "{text[:80]}" {error}. Write as in "{example}".') from None


def figure_formats(text: str | None) -> list[str]:
    """Return the types of file that --figures names, having made sure that they are known."""
    from owcsim.report.figures import FILE_TYPES, check_figure_options

    formats = [each.strip(". ") for each in text.lower().split(",")] if text else []
    check_figure_options(formats := list(FILE_TYPES) if formats == ["all"] else formats)
    return formats


def write_figures(
    result: "Result", folder: Path, formats: Sequence[str], width: float | None = None
) -> None:
    """Write the result's figures in those `formats`, if there are any."""
    from owcsim.report.figures import COLUMN_WIDTH, save_figures

    if formats:
        with collecting_garbage():
            save_figures(result, folder / "figures", formats, width or COLUMN_WIDTH)
        tell(f"Figures: {folder / 'figures'}", "dim")


def output_folder(file: Path, out: Path | None, command: str = "") -> Path:
    """Return where files go, having made sure before the work that they can."""
    folder = out or Path("results", file.stem, command)
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"{existing} is not a folder that can be written. Name another with --out."
        )
    return folder


@contextmanager
def showing_progress() -> Iterator["Progress"]:
    """Show progress on standard error: a bar in a terminal, and otherwise a line for each task."""
    from rich import progress as bars

    from owcsim.compiled.listeners import on_first_compilation
    from owcsim.phrasing import printable

    screen, seen = console(stderr=True), set()
    compiling = "Compiling the loops that this run needs. Later runs reuse them."
    on_first_compilation(lambda: screen.print(compiling, style="dim"))
    label = bars.TextColumn("{task.description}", markup=False)
    columns = bars.SpinnerColumn(), label, bars.BarColumn(), bars.TimeRemainingColumn()
    bar = bars.Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal)
    with collecting_garbage(), bar:
        shown = bar.add_task("Starting", total=1)

        def report(task: str, done: float) -> None:
            if task not in seen:
                seen.add(task)
                bar.reset(shown)
                if not screen.is_terminal:
                    screen.print(f"{printable(task)} …")
            bar.update(shown, description=printable(task), completed=done)

        yield report


def present(
    result: "Result",
    folder: Path | None,
    as_json: bool,
    formats: Sequence[str] = (),
    images: Iterable[bytes] = (),
) -> None:
    """Print a result and its warnings, and write its files to `folder` if there is one."""
    from owcsim.report.formats import to_json
    from owcsim.report.output import page_of, save_with_images
    from owcsim.report.terminal import print_report

    try:
        if as_json:
            typer.echo(to_json(result.to_dict()))
        else:
            print_report(console(), result.name, page_of(result).sections, result.summary)
        for warning in result.warnings:
            tell(f"Warning: {warning}", "yellow")
    finally:
        if folder is not None:
            tell(f"Report: {save_with_images(result, folder, images)[-1]}", "dim")
    if folder is not None:
        write_figures(result, folder, formats)


def run_study(
    study: "Callable[..., Result]",
    folder_name: str,
    file: Path,
    settings: list[str] | None,
    out: Path | None,
    as_json: bool,
    figures: str | None = None,
    workers: int | None = None,
) -> None:
    """Run `study` on the scenario in `file`, showing its progress, and present the result."""
    from owcsim.cli.painter import painter

    formats, spare = figure_formats(figures), spare_cores(workers)
    if spare:
        import_module("scipy.optimize")  # once, and not in each copy of the process
    with painter(spare) as paint:
        scenario, folder = load_scenario(file, settings), output_folder(file, out, folder_name)
        from owcsim.cli.compiling import compiling_ahead  # Numba is of no use to the painter

        with compiling_ahead(spare), showing_progress() as progress:
            result = study(scenario, progress=progress)
        present(result, folder, as_json, formats, paint(result))
