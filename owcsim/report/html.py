"""Reports as one HTML file that needs nothing else."""

import base64
import re
from collections.abc import Iterable

import jinja2

from owcsim.phrasing import printable
from owcsim.report.drawing import render
from owcsim.report.formats import to_json
from owcsim.report.page import Figure, Page, Table
from owcsim.studies.result import Result

_NUMBER = r"−?\d[\d.]*"
_UNIT = r"(?:[kMGT]?bit/s|bits|[fpnµm]?W|%|lx)"
_QUANTITY = re.compile(rf"((?<![\w.-])(?:{_NUMBER} to )?{_NUMBER} {_UNIT}(?!\w))")
"""What the answer sets in bold, and keeps on one line."""


def to_html(result: Result, page: Page, images: Iterable[bytes] = ()) -> str:
    """Return the page of `result`, with its figures inside it as SVG.

    `images` are those of its figures, in order, where they have been rendered already.
    """
    rendered = iter(images)

    def image(figure: Figure) -> str:
        content = next(rendered, None) or render(figure)
        return "data:image/svg+xml;base64," + base64.b64encode(content).decode()

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("owcsim.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: (
            printable(value) if isinstance(value, str) and len(value) < 9999 else value
        ),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests |= {
        "table": lambda item: isinstance(item, Table),
        "figure": lambda item: isinstance(item, Figure),
    }
    return environment.get_template("report.html").render(
        result=result,
        sections=page.for_browser,
        answer=_QUANTITY.split(result.summary),
        image=image,
        scenario=to_json(result.scenario).split("\n"),
    )
