"""What a report holds, whether it goes to a terminal or a browser. All text in it is plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from owcsim.storage import Content

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are aligned left, and the rest, as numbers, right."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    highlight: int | None = None


@dataclass(frozen=True)
class Figure:
    """`draw` fills one Matplotlib Axes. Narrow figures in a row stand side by side."""

    caption: str
    draw: "Callable[[Axes], None]"
    wide: bool = False
    height: float = 3.2
    """In inches. The width is 4.6, or 6.4 if `wide`."""
    name: str = field(default="", kw_only=True)
    """What `Result.plot` and its files call it. It stays from release to release."""


@dataclass(frozen=True)
class Section:
    """Tables show in the terminal too, unless `in_terminal` is off. Figures and prose do not."""

    title: str
    items: Sequence[str | Table | Figure]
    in_terminal: bool = True
    leads: bool = False
    """It stands next to the answer: first in a browser, and last in a terminal."""


@dataclass(frozen=True)
class Page:
    """A result's sections, and its files other than result.json and report.html."""

    sections: Sequence[Section]
    files: dict[str, Content] = field(default_factory=dict)

    @property
    def for_browser(self) -> list[Section]:
        """The sections, with those that lead first."""
        return sorted(self.sections, key=lambda section: not section.leads)
