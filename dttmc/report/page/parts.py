"""What a report is made of, as a page or for Word. All text is plain, and each writer escapes it.

A `style` names classes of the page's style sheet. `word.py` gives the same names their look.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

INTERVAL = "95 % interval"
# The style of a paragraph that makes sense only in a browser.
ON_SCREEN = "screen"
# A table that would have more columns than this has its intervals in rows, and not in columns.
_MAX_COLUMNS_WITH_INTERVALS = 7


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of text."""

    text: str
    style: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list of sentences. If there are `titles`, each item begins with its own."""

    items: Sequence[str]
    style: str = ""
    titles: Sequence[str] = ()


@dataclass(frozen=True)
class Listing:
    """Preformatted text."""

    text: str


@dataclass(frozen=True)
class Entry:
    """What one place in a table holds. An estimate has its `interval` too."""

    text: str
    interval: str = ""
    style: str = ""


# A row that is one text is a heading across its table.
Row = Sequence[Entry] | str


@dataclass(frozen=True)
class PageTable:
    """A table. `note` follows the caption."""

    caption: str
    heads: Sequence[Entry]
    rows: Sequence[Row]
    note: str = ""

    @property
    def column_count(self) -> int:
        """Return the number of its columns."""
        return max(len(row) for row in (self.heads, *self.rows) if not isinstance(row, str))

    def with_intervals_apart(self) -> "PageTable":
        """Return it as it is written: each interval has a cell of its own, so that no paste joins it to its estimate.

        That is beside the estimate in a narrow table, and otherwise in a row below.
        """
        listed = [row for row in self.rows if not isinstance(row, str)]
        columns = {column for row in listed for column, entry in enumerate(row) if entry.interval}
        of_numbers = {column for column, head in enumerate(self.heads) if "number" in head.style} | columns
        if len(of_numbers) <= 2 and self.column_count + len(columns) <= _MAX_COLUMNS_WITH_INTERVALS:
            heads = _with_intervals_beside([replace(head, interval=INTERVAL) for head in self.heads], columns)
            rows = [row if isinstance(row, str) else _with_intervals_beside(row, columns) for row in self.rows]
            return replace(self, heads=heads, rows=rows)
        return self.with_intervals_below()

    def with_intervals_below(self) -> "PageTable":
        """Return it with a row of intervals below each row that has any."""
        return replace(self, rows=[written for row in self.rows for written in _with_intervals_below(row)])


def _with_intervals_beside(row: Sequence[Entry], columns: set[int]) -> list[Entry]:
    entries = []
    for column, entry in enumerate(row):
        entries.append(replace(entry, interval=""))
        if column in columns:
            entries.append(Entry(entry.interval, style=f"{entry.style} interval".strip()))
    return entries


def _with_intervals_below(row: Row) -> list[Row]:
    if isinstance(row, str) or not any(entry.interval for entry in row):
        return [row]
    estimates = [Entry(entry.text, style=f"{entry.style} upper".strip()) for entry in row]
    intervals = [Entry("", INTERVAL), *row[1:]]
    return [estimates, [Entry(entry.interval, style=f"{entry.style} interval lower".strip()) for entry in intervals]]


@dataclass(frozen=True)
class Banner:
    """The box that states the answer. `facts` are its main figures, each under a title."""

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
        Whether the page holds it as a PNG that a click enlarges, as it does a map, and not as SVG.
    """

    name: str
    caption: str
    size: tuple[float, float]
    draw: Callable[[Any], object]
    is_raster: bool = False


@dataclass(frozen=True)
class Folded:
    """Details, which a page shows when their title is clicked. On paper they follow their title."""

    title: str
    parts: Sequence["Part"]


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


# parts.html has a branch for each of these, by the name of its class, and so has word.py for those on paper.
Part = Paragraph | Bullets | Listing | PageTable | Banner | Picture | Folded | Panel | Chooser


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
    subject: str = "Interference into digital terrestrial television · Rec. ITU-R BT.2136"

    def pictures(self) -> list[Picture]:
        """Return all its pictures in order."""
        return pictures_in(part for section in self.sections for part in section.parts)

    def on_paper(self) -> "Page":
        """Return it with the panels of its first cell only, and with nothing that needs a browser."""
        sections = (PageSection(section.title, list(self._printed(section.parts))) for section in self.sections)
        return replace(self, sections=[section for section in sections if section.parts])

    def _printed(self, parts: Iterable[Part]) -> Iterator[Part]:
        for part in parts:
            if isinstance(part, Panel):
                yield from self._printed(part.parts if self.cell in part.cells else ())
            elif not (isinstance(part, Chooser) or (isinstance(part, Paragraph) and part.style == ON_SCREEN)):
                yield part


def flattened(parts: Iterable[Part]) -> Iterator[Part]:
    """Yield the parts in order, with the content of each that holds others in its place."""
    for part in parts:
        yield from flattened(part.parts) if isinstance(part, Folded | Panel) else [part]


def pictures_in(parts: Iterable[Part]) -> list[Picture]:
    """Return the pictures among some parts, and within them."""
    return [part for part in flattened(parts) if isinstance(part, Picture)]
