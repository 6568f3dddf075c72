"""What a page is made of. All text is plain: the template escapes it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: str = ""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    style: str = ""


@dataclass(frozen=True)
class Listing:
    title: str
    text: str


@dataclass(frozen=True)
class Entry:
    """`below` is a second line, such as an interval. `style` is a class of the style sheet."""

    text: str
    below: str = ""
    style: str = ""


@dataclass(frozen=True)
class PageTable:
    """A row that is one text is a heading."""

    caption: str
    heads: Sequence[Entry]
    rows: Sequence[Sequence[Entry] | str]
    note: str = ""


@dataclass(frozen=True)
class Banner:
    headline: str
    text: str
    style: str
    facts: Sequence[tuple[str, Entry]]


@dataclass(frozen=True, eq=False)
class Picture:
    """`name` is that of its files, and `draw` takes matplotlib axes. One that every cell has is smaller as a raster."""

    name: str
    caption: str
    size: tuple[float, float]
    draw: Callable[[Any], object]
    is_raster: bool = False


@dataclass(frozen=True)
class Panel:
    """Shown when one of its cells is chosen."""

    cells: Sequence[int]
    parts: Sequence["Part"]


@dataclass(frozen=True)
class Chooser:
    """Each axis's title and options. An option's number is its share of the cell's, which is their sum."""

    axes: Sequence[tuple[str, Sequence[tuple[int, str, bool]]]]


Part = Paragraph | Bullets | Listing | PageTable | Banner | Picture | Panel | Chooser


@dataclass(frozen=True)
class PageSection:
    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Page:
    """`cell` is the one that is shown first."""

    title: str
    subtitle: str
    cell: int
    sections: Sequence[PageSection]

    def pictures(self) -> list[Picture]:
        return list(_pictures(part for section in self.sections for part in section.parts))


def _pictures(parts: Iterable[Part]) -> Iterator[Picture]:
    for part in parts:
        if isinstance(part, Picture):
            yield part
        elif isinstance(part, Panel):
            yield from _pictures(part.parts)
