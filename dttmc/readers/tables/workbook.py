"""The sheets of an xlsx workbook as rows of cells."""

import contextlib
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, ignoring_warnings
from dttmc.readers import archive
from dttmc.readers.tables.cells import Row, TableName
from dttmc.readers.text import as_text, quoted

MAX_UNPACKED_BYTES = 200_000_000
#: Blank ones count, since a few far-flung cells can stand for billions of them.
MAX_CELLS = 10_000_000
SHEETS_LISTED = 60
# An empty row takes about as long to read as this many cells.
_LEAST_CELLS_IN_A_ROW = 5


class _StoredNumber(str):
    """The text of a cell that the workbook stores as a number, so that its decimal mark is certain."""

    __slots__ = ()


class Worksheet:
    """One sheet of an open workbook, with its `title` and the `origin` by which messages name it."""

    def __init__(self, path: Path, worksheet: Any) -> None:
        self.title: str = worksheet.title
        self.origin = TableName(f"{path}, sheet {quoted(self.title)}", "row")
        self._path, self._worksheet = path, worksheet
        # Some programs declare a smaller range than they fill.
        worksheet.reset_dimensions()

    def rows(self, count: int | None = None) -> list[Row]:
        """Return the rows that are not blank, or the first `count`. A formula gives the value saved with it."""
        with _reporting_damage(self._path):
            return list(islice(self._rows(), count))

    def hidden_rows(self) -> set[int]:
        """Return the numbers of the rows that are hidden, by hand or by a filter."""
        hidden: set[int] = set()
        number = 0

        def note_row(tag: str, attributes: dict[str, str]) -> None:
            nonlocal number
            if tag.rpartition(":")[2] == "row":
                number = int(float(attributes.get("r", number + 1)))
                if attributes.get("hidden") in ("1", "true"):
                    hidden.add(number)

        # openpyxl drops this when it streams a sheet, so the sheet's XML is read again.
        parser = expat.ParserCreate()
        parser.StartElementHandler = note_row
        with _reporting_damage(self._path), self._worksheet._get_source() as source:
            parser.ParseFile(source)
        return hidden

    def _rows(self) -> Iterator[Row]:
        cell_count = 0
        for number, values in enumerate(self._worksheet.iter_rows(values_only=True), 1):
            cell_count += max(len(values), _LEAST_CELLS_IN_A_ROW)
            if cell_count > MAX_CELLS:
                raise InputError(
                    f"{self.origin.at(number)}: the sheet spans more than {MAX_CELLS:,} cells, which is the limit. "
                    "Delete the rows and columns that the study does not need, or save it as CSV."
                )
            cells = [
                _StoredNumber(as_text(value)) if type(value) in (int, float) else as_text(value) for value in values
            ]
            if any(map(str.strip, cells)):
                yield Row(number, cells)


def stored_numbers(rows: Sequence[Row], index: int) -> NDArray[np.float64]:
    """Return the cells of one column of a sheet's rows that are stored as numbers, and NaN for the others."""
    numbers = np.full(len(rows), np.nan)
    for position, (_, cells) in enumerate(rows):
        if index < len(cells) and isinstance(cells[index], _StoredNumber):
            numbers[position] = float(cells[index])
    return numbers


@contextlib.contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        # openpyxl warns of styles and extensions that it would lose on saving.
        with ignoring_warnings():
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file.
        raise InputError(
            f"{path} is a damaged workbook ({str(error)[:200]}). Open it in a spreadsheet, and save it again."
        ) from None


@contextlib.contextmanager
def open_sheets(path: Path, title: str | None) -> Iterator[list[Worksheet]]:
    """Yield all the sheets of a workbook, or the one with this title."""
    with archive.opened(path, max_unpacked_bytes=MAX_UNPACKED_BYTES) as zipped:
        names = zipped.namelist()
    if "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
        raise InputError(
            f"{path} is an ods or xlsb workbook, which dttmc does not read as a table. Save it as xlsx or CSV."
        )
    import openpyxl

    # From an open file, so that its name need not end in .xlsx.
    with path.open("rb") as file:
        with _reporting_damage(path):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = [Worksheet(path, worksheet) for worksheet in book.worksheets]
        chosen = [sheet for sheet in sheets if title is None or sheet.title.strip().lower() == title.strip().lower()]
        if title is not None and not chosen:
            listed = ", ".join(quoted(sheet.title) for sheet in sheets[:SHEETS_LISTED])
            raise InputError(f"{path} has no sheet {quoted(title)}. Set sheet to one of: {listed}.")
        yield chosen
