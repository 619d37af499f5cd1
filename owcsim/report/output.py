"""A result's page, and the files that are written of it."""

import importlib
import os
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from owcsim.report.formats import json_pieces
from owcsim.report.html import to_html
from owcsim.report.page import Page
from owcsim.storage import Content, write_files
from owcsim.studies.result import Result


def page_of(result: Result) -> Page:
    """Return the page that `owcsim.report.pages.<command>` makes of `result`."""
    page: Page = importlib.import_module(f"owcsim.report.pages.{result.command}").page(result)
    return page


def _drawn(result: Result, images: Iterable[bytes] = ()) -> dict[str, Content]:
    page = page_of(result)
    return {**page.files, "report.html": to_html(result, page, images)}


def save(result: Result, folder: str | os.PathLike[str]) -> list[Path]:
    """Write result.json, report.html and the result's CSV tables.

    If the report cannot be drawn, result.json is written before the error is raised.

    Parameters
    ----------
    result
        That of any study.
    folder
        Where they go. It is made if need be.

    Returns
    -------
    list of Path
        The files that were written, with report.html last.
    """
    return save_with_images(result, Path(folder), ())


def save_with_images(result: Result, folder: Path, images: Iterable[bytes]) -> list[Path]:
    """Do the work of `save`, with any `images` of its figures that were rendered elsewhere."""
    stored = {"result.json": chain(json_pieces(result.to_dict()), "\n")}
    try:
        drawn = _drawn(result, images)
    except Exception as error:
        [path] = write_files(folder, stored)
        path.with_name("report.html").unlink(missing_ok=True)  # it is of an earlier result
        error.add_note(f"The report could not be drawn, but the result is in {path}.")
        raise
    return write_files(folder, {**stored, **drawn})


def redraw(result: Result, folder: Path) -> list[Path]:
    """Write all but result.json, which may hold keys that only a later release knows."""
    return write_files(folder, _drawn(result))
