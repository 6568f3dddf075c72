"""What a page is made of. All text is plain: the template escapes it. A `style` is a class of the style sheet."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of text."""

    text: str
    style: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: Sequence[str]
    style: str = ""


@dataclass(frozen=True)
class Listing:
    """Preformatted text, which is folded under its title if it is long."""

    title: str
    text: str


@dataclass(frozen=True)
class Entry:
    """What one place in a table holds. `below` is a second line, such as an interval."""

    text: str
    below: str = ""
    style: str = ""


@dataclass(frozen=True)
class PageTable:
    """A table. A row that is one text is a heading across it, and `note` follows the caption."""

    caption: str
    heads: Sequence[Entry]
    rows: Sequence[Sequence[Entry] | str]
    note: str = ""


@dataclass(frozen=True)
class Banner:
    """The box that states a verdict or a solution. `facts` are its main figures, each under a title."""

    headline: str
    text: str
    style: str
    facts: Sequence[tuple[str, Entry]] = ()


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure that is yet to be drawn.

    Attributes
    ----------
    name
        That of its files.
    size
        Its width and height in inches.
    draw
        What draws it on matplotlib axes.
    is_raster
        Whether the page holds it as PNG and not SVG. One that every cell has is smaller so.
    """

    name: str
    caption: str
    size: tuple[float, float]
    draw: Callable[[Any], object]
    is_raster: bool = False


@dataclass(frozen=True)
class Panel:
    """Parts that are shown only while one of these cells is chosen."""

    cells: Sequence[int]
    parts: Sequence["Part"]


class ChooserOption(NamedTuple):
    """One value of an axis. The number of the chosen cell is the sum of the chosen options' offsets."""

    offset: int
    label: str
    is_selected: bool


@dataclass(frozen=True)
class Chooser:
    """The menus that choose a cell. `axes` holds the title and the options of each."""

    axes: Sequence[tuple[str, Sequence[ChooserOption]]]


# page.html has a branch for each of these, by the name of its class.
Part = Paragraph | Bullets | Listing | PageTable | Banner | Picture | Panel | Chooser


@dataclass(frozen=True)
class PageSection:
    """Parts under one heading."""

    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Page:
    """A whole report. `cell` is the one that is shown first."""

    title: str
    subtitle: str
    cell: int
    sections: Sequence[PageSection]

    def pictures(self) -> list[Picture]:
        """Return all its pictures in order, those within panels too."""
        return list(_pictures(part for section in self.sections for part in section.parts))


def _pictures(parts: Iterable[Part]) -> Iterator[Picture]:
    for part in parts:
        if isinstance(part, Picture):
            yield part
        elif isinstance(part, Panel):
            yield from _pictures(part.parts)
