"""Redraw the manual's pictures: python docs/draw_pictures.py [PAGE.md …].

A comment after a picture names its result's folder and its figure:

    ![What it shows](pictures/reach.png)<!-- clear: margin_db_by_free_space_distance -->

Each page's examples are run in a scratch folder. What they print is shown, to be held against
the page's text.
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

from examples import PICTURE, run_examples
from PIL import Image

import owcsim
from owcsim.report.drawing import drawn, saved
from owcsim.report.figures import figures_of

DOCS = Path(__file__).resolve().parent
DOTS = 110


def draw(folder: str, name: str, file: Path) -> None:
    """Write a stored result's figure as a PNG, with a palette that keeps it small."""
    with drawn(figures_of(owcsim.load_result(folder))[name]) as (canvas, _):
        image = Image.open(io.BytesIO(saved(canvas, "png", DOTS))).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(file, optimize=True)


def redraw(page: Path) -> None:
    if pictures := PICTURE.findall(page.read_text(encoding="utf-8")):
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            for printed in run_examples(page):
                print(printed)
            for file, folder, name in pictures:
                draw(folder, name, DOCS / file)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        redraw(page)
