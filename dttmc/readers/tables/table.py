"""A user's table, with its columns as text or numbers."""

import functools
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from re import Pattern
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, StudyWarning
from dttmc.readers.tables import confirmation
from dttmc.readers.tables.cells import Cells, TableName
from dttmc.readers.tables.headers import AZIMUTH, MissingColumnError, TableHeader, letters
from dttmc.readers.tables.numbers import (
    MARK_NAME,
    MARKS,
    OTHER_MARK,
    PROOF,
    TWO_WAY,
    Mark,
    fault,
    parse,
    parse_all,
    spellings,
)
from dttmc.readers.tables.sources import open_source
from dttmc.readers.text import quoted, some

__all__ = ["CellParser", "DataTable", "MissingColumnError", "Rows", "read_table"]

Rows = Sequence[int] | NDArray[np.intp]
_SET_DECIMAL = 'set decimal: "." or decimal: "," beside file in the study'


class CellParser(NamedTuple):
    """The values of some cells, NaN for a bad one; and what is wrong with such a cell, as the end of a sentence.

    With `reads_stored`, it also gets the cells that the file stores as numbers.
    """

    values: Callable[[list[str]], Sequence[float]]
    fault: Callable[[str], str]
    reads_stored: bool = False


class _Cell(NamedTuple):
    row: int
    column: int
    text: str


class DataTable:
    """The data rows of a table, counted from 0. `lines` holds the line or row of the file for each."""

    def __init__(
        self,
        path: Path,
        origin: TableName,
        header: TableHeader,
        cells: Cells,
        needed: Sequence[int],
        decimal: Mark | None,
        confirmed: Sequence[str],
    ) -> None:
        self.path = path
        self.origin = origin
        self.headers = header.names
        self.lines = cells.lines
        self._header = header
        self._needed = needed
        self._decimal = decimal
        self._confirmed = confirmed
        self._column = functools.cache(cells.texts)
        self._stored = functools.cache(cells.stored)
        self._spellings: dict[int, dict[str, int]] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, column: str) -> bool:
        """Whether a header fits this name or azimuth template."""
        return bool(self._header.matches(column))

    def missing(self, column: str) -> MissingColumnError:
        return self._header.missing(column)

    def doubt(self, topic: str, text: str, *, unless: str) -> None:
        """Report a probable misreading of this table, as `doubts.doubt` does."""
        confirmation.doubt(self._confirmed, topic, text, unless=unless)

    def other_columns(self, read: Iterable[str]) -> Iterator[tuple[str, list[str]]]:
        """Yield the header and the cells of each column that none of these names or azimuth templates stands for."""
        taken = {index for column in read for index in self._header.matches(column)}
        for index, header in enumerate(self.headers):
            if index not in taken:
                yield header, self._column(index)

    def label(self, row: int) -> str:
        """A row as a message names it once the file is known: ``line 7``."""
        return f"{self.origin.unit} {self.lines[row]}"

    def place(self, row: int) -> str:
        """The place of a row, for a message: ``tx.csv, line 7``."""
        return self.origin.at(self.lines[row])

    def where(self, row: int, column: str) -> str:
        """The place of a cell, for a message: ``tx.csv, line 7, column LAT``."""
        found = self._header.matches(column)
        return f"{self.place(row)}, column {self.headers[found[0]] if len(found) == 1 else column}"

    def texts(self, column: str) -> list[str]:
        """A column's cells without surrounding space, in Unicode normal form C. Blank cells are empty strings."""
        return [unicodedata.normalize("NFC", cell) for cell in self._column(self._header.index(column))]

    def numbers(
        self,
        column: str,
        rows: Rows | None = None,
        *,
        allow_blank: bool = False,
        reader: CellParser | None = None,
        counts: bool = False,
    ) -> NDArray[np.float64]:
        """A column's finite numbers: all of them, or those of `rows` in that order. Other rows may hold anything.

        With `allow_blank`, a blank cell gives NaN. `reader` reads the cells that are text, in place of the rules for
        plain numbers. `counts` says that whole numbers are likeliest, so that 1.234 may well be over a thousand.
        """
        index = self._header.index(column)
        rows = np.arange(len(self)) if rows is None else np.asarray(rows, np.intp)
        values = np.full(len(rows), np.nan) if reader and reader.reads_stored else self._stored(index)[rows]
        written = np.flatnonzero(~np.isfinite(values))
        if not written.size:
            return values
        texts = self._column(index)
        cells = [texts[row] for row in rows[written].tolist()]
        if reader is None:
            mark = self._decimal or self._settle_mark(index, rows[written].tolist(), cells, counts)
            reader = CellParser(functools.partial(parse_all, mark=mark), functools.partial(fault, mark=mark))
        values[written] = reader.values(cells)
        bad = [each for each in np.flatnonzero(~np.isfinite(values[written])) if cells[each] or not allow_blank]
        if bad:
            cell = cells[bad[0]]
            cause = (
                f"{quoted(cell)} {reader.fault(cell)}" if cell else "the cell is blank. Fill it in, or delete the row."
            )
            count = f" In all, {len(bad):,} cells of this column cannot be read." if len(bad) > 1 else ""
            raise InputError(f"{self.where(rows[written[bad[0]]], column)}: {cause}{count}")
        return values

    def by_azimuth(self, template: str) -> dict[float, str]:
        """The header for each azimuth of a template such as ``ERP_{azimuth}``, rising within [0, 360) degrees.

        A pattern may close its circle (0 and 360, or -180 and 180) if both columns hold the same cells.
        """
        found: dict[float, int] = {}
        for azimuth, index in sorted(self._header.by_azimuth(template).items()):
            first = found.setdefault(azimuth % 360, index)
            if first != index and self._column(first) != self._column(index):
                row = next(row for row, cell in enumerate(self._column(first)) if cell != self._column(index)[row])
                raise InputError(
                    f"{self.where(row, self.headers[index])}: {quoted(self._column(index)[row])} differs from "
                    f"{quoted(self._column(first)[row])} in column {self.headers[first]}, which is the same azimuth. "
                    "Delete one of the two columns."
                )
        return {azimuth: self.headers[index] for azimuth, index in sorted(found.items())}

    def _written(self, index: int) -> list[str]:
        """A column with its stored numbers blanked, since they say nothing of how the others are written."""
        stored = np.isfinite(self._stored(index))
        if stored.all():
            return []
        return ["" if is_stored else cell for cell, is_stored in zip(self._column(index), stored.tolist(), strict=True)]

    def _find(self, pattern: Pattern[str], indices: Iterable[int]) -> _Cell | None:
        """The first cell of these columns that fits a pattern."""
        for index in indices:
            if index not in self._spellings:
                self._spellings[index] = spellings(self._written(index))
            known = self._spellings[index]
            if rows := [known[spelling] for spelling in filter(pattern.fullmatch, known)]:
                return _Cell(min(rows), index, self._column(index)[min(rows)])
        return None

    def _cite(self, cell: _Cell) -> str:
        return f"{quoted(cell.text)} ({self.label(cell.row)}, column {self.headers[cell.column] or 'unnamed'})"

    def _settle_mark(self, index: int, rows: Sequence[int], cells: list[str], counts: bool) -> Mark:
        """The decimal mark for some cells of a column, from the evidence of the table."""
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            return "."
        needed = [index, *self._needed]
        # Unused columns may hold lists or version numbers, so they are heard only if the others prove nothing.
        for scope in (needed, range(len(self.headers))):
            proofs = {mark: cell for mark in MARKS if (cell := self._find(PROOF[mark], scope))}
            if proofs:
                break
        if len(proofs) > 1:
            raise InputError(
                f"{self.origin.name}: {self._cite(proofs['.'])} needs a decimal point, but {self._cite(proofs[','])} "
                f"needs a decimal comma. Write all numbers in one way or, if one of these is text, {_SET_DECIMAL}."
            )
        if not proofs:
            self._check_unproven_points(index, needed, counts)
            return "."
        [(mark, proof)] = proofs.items()
        other = OTHER_MARK[mark]
        column = self._column(index)
        if other in joined:
            row = next((row for row in rows if TWO_WAY[other].fullmatch(column[row])), None)
            if row is not None:
                self._check_thousands(_Cell(row, index, column[row]), mark, proof)
        return mark

    def _check_unproven_points(self, index: int, needed: Sequence[int], counts: bool) -> None:
        """Without any proof, 54.687 is a decimal number unless a comma might be a decimal mark too."""
        if comma := self._find(TWO_WAY[","], needed):
            raise self._ambiguous(comma)
        cells = self._column(index)
        # A format that writes 12.500 for twelve and a half would not write 730 without decimals.
        suspects = (cell for cell in self._written(index) if counts or cell.endswith("0"))
        doubted = next(filter(TWO_WAY["."].fullmatch, suspects), None)
        if doubted and (counts or any(cell.isdigit() and len(cell) < 4 for cell in cells)):
            confirmation.misread(
                f"{self.where(cells.index(doubted), self.headers[index])}: {quoted(doubted)} would be read as "
                f"{parse(doubted, '.'):g}, but its point may separate thousands. To settle it, {_SET_DECIMAL}."
            )

    def _check_thousands(self, cell: _Cell, mark: Mark, proof: _Cell) -> None:
        """1.234 among decimal commas is either thousands or a number pasted from elsewhere."""
        other = OTHER_MARK[mark]
        if any(other in text and PROOF[mark].fullmatch(text) for text in self._written(cell.column)):
            return
        if proof.column == cell.column or proof.column not in self._needed:
            raise self._ambiguous(cell)
        warnings.warn(
            f"{self.where(cell.row, self.headers[cell.column])}: {quoted(cell.text)} was read as "
            f"{parse(cell.text, mark):g}, because {self._cite(proof)} shows a decimal {MARK_NAME[mark]}. If that is "
            f'right, set decimal: "{mark}" beside file in the study; if not, write all numbers in one way.',
            StudyWarning,
            stacklevel=4,
        )

    def _ambiguous(self, cell: _Cell) -> InputError:
        return InputError(
            f"{self.where(cell.row, self.headers[cell.column])}: {quoted(cell.text)} is {parse(cell.text, '.'):g} "
            f"with a decimal point and {parse(cell.text, ','):g} with a decimal comma, and the other cells do not "
            f"settle which. Check that all numbers are written in one way, and {_SET_DECIMAL}."
        )


def read_table(
    path: Path,
    *,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    confirmed: Sequence[str] = (),
) -> DataTable:
    """Read delimited text, an xlsx workbook or a Parquet file. docs/files.md states the limits.

    Parameters
    ----------
    columns : sequence of str
        The headers that must be there; they locate the header row and settle the separator and the sheet.
        ``{azimuth}`` in a name stands for a number.
    optional : sequence of str
        Headers that count as `columns` if they are there.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are written as text. By default the table's own numbers settle it.
    encoding : str, optional
        See `dttmc.readers.text.read_text`.
    sheet : str, optional
        Needed if several sheets of a workbook have the columns.
    confirmed : sequence of str, optional
        The headers and the `doubts.TOPICS` that are not to be doubted.
    """
    origin, header, cells, needed = open_source(
        path, columns, optional, decimal=decimal, encoding=encoding, sheet=sheet, confirmed=confirmed
    )
    for topic in confirmed:
        if not header.matches(topic) and letters(topic) not in map(letters, confirmation.TOPICS):
            raise InputError(
                f"{origin.name}: confirmed lists {quoted(topic)}, which is neither a header of this table nor one of "
                f"{', '.join(map(quoted, confirmation.TOPICS))}. Correct or remove it."
            )
    table = DataTable(path, origin, header, cells, needed, decimal, confirmed)
    for column in columns:
        if AZIMUTH not in column:
            continue
        table.by_azimuth(column)
        if near := header.near_misses(column, needed):
            table.doubt(
                column,
                f"{origin.name}: headers that resemble {quoted(column)} but do not fit it are not read: "
                f"{some(list(map(quoted, near)))}. Correct them if they belong to the pattern.",
                unless="they do not",
            )
    return table
