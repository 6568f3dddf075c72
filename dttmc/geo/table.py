"""Read a user's table: find its header, and give its columns as text or numbers."""

import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from re import Pattern
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, StudyWarning
from dttmc.geo import layout
from dttmc.geo.headers import AZIMUTH, Header, MissingColumnError
from dttmc.geo.numbers import MARK_NAME, MARKS, OTHER_MARK, PROOF, TWO_WAY, Mark, fault, parse, parse_all, spellings
from dttmc.geo.rows import DelimitedText, Row
from dttmc.geo.text import quoted

__all__ = ["MAX_BYTES", "MAX_TITLE_ROWS", "MissingColumnError", "Table", "read_table"]

MAX_BYTES = 200_000_000
MAX_TITLE_ROWS = 100
_SET_DECIMAL = 'set decimal: "." or decimal: "," beside file in the study'


class _Cell(NamedTuple):
    row: int
    column: int
    text: str


class Table:
    """The data rows of a table, counted from 0. `lines` holds the line of the file for each."""

    def __init__(
        self, path: Path, header: Header, rows: Sequence[Row], needed: Sequence[int], decimal: Mark | None
    ) -> None:
        self.path = path
        self.headers = header.names
        self.lines = tuple(row.line for row in rows)
        self._header = header
        self._rows = [row.cells for row in rows]
        self._needed = needed
        self._decimal = decimal
        self._columns: dict[int, list[str]] = {}
        self._spellings: dict[int, dict[str, int]] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, column: str) -> bool:
        """Whether a header fits this name or azimuth template."""
        return bool(self._header.matches(column))

    def place(self, row: int) -> str:
        """The place of a row, for a message: ``tx.csv, line 7``."""
        return f"{self.path}, line {self.lines[row]}"

    def where(self, row: int, column: str) -> str:
        """The place of a cell, for a message: ``tx.csv, line 7, column LAT``."""
        found = self._header.matches(column)
        return f"{self.path}, line {self.lines[row]}, column {self.headers[found[0]] if len(found) == 1 else column}"

    def texts(self, column: str) -> list[str]:
        """A column's cells without surrounding space, in Unicode normal form C. Blank cells are empty strings."""
        return [unicodedata.normalize("NFC", cell) for cell in self._column(self._header.index(column))]

    def numbers(self, column: str, rows: Sequence[int] | None = None) -> NDArray[np.float64]:
        """A column's finite numbers: all of them, or those of `rows` in that order. Other rows may hold anything."""
        index = self._header.index(column)
        cells = self._column(index)
        if rows is None:
            rows = range(len(self))
        else:
            cells = [cells[row] for row in rows]
        mark = self._decimal or self._settle_mark(index, rows, cells)
        values = np.array(parse_all(cells, mark), dtype=np.float64)
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            cell = cells[bad[0]]
            cause = (
                f"{quoted(cell)} {fault(cell, mark)}" if cell else "the cell is blank. Fill it in, or delete the row."
            )
            count = f" In all, {bad.size} cells of this column cannot be read." if bad.size > 1 else ""
            raise InputError(f"{self.where(rows[bad[0]], column)}: {cause}{count}")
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

    def _column(self, index: int) -> list[str]:
        if index not in self._columns:
            self._columns[index] = [cells[index].strip() if index < len(cells) else "" for cells in self._rows]
        return self._columns[index]

    def _find(self, pattern: Pattern[str], indices: Iterable[int]) -> _Cell | None:
        """The first cell of these columns that fits a pattern."""
        for index in indices:
            if index not in self._spellings:
                self._spellings[index] = spellings(self._column(index))
            known = self._spellings[index]
            if rows := [known[spelling] for spelling in filter(pattern.fullmatch, known)]:
                return _Cell(min(rows), index, self._column(index)[min(rows)])
        return None

    def _cite(self, cell: _Cell) -> str:
        return f"{quoted(cell.text)} (line {self.lines[cell.row]}, column {self.headers[cell.column] or 'unnamed'})"

    def _settle_mark(self, index: int, rows: Sequence[int], cells: list[str]) -> Mark:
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
                f"{self.path}: {self._cite(proofs['.'])} needs a decimal point, but {self._cite(proofs[','])} needs "
                f"a decimal comma. Write all numbers in one way or, if one of these is text, {_SET_DECIMAL}."
            )
        if not proofs:
            self._check_unproven_points(index, needed)
            return "."
        [(mark, proof)] = proofs.items()
        other = OTHER_MARK[mark]
        column = self._column(index)
        if other in joined:
            row = next((row for row in rows if TWO_WAY[other].fullmatch(column[row])), None)
            if row is not None:
                self._check_thousands(_Cell(row, index, column[row]), mark, proof)
        return mark

    def _check_unproven_points(self, index: int, needed: Sequence[int]) -> None:
        """Without any proof, 54.687 is a decimal number unless a comma might be a decimal mark too."""
        if comma := self._find(TWO_WAY[","], needed):
            raise self._ambiguous(comma)
        cells = self._column(index)
        # A format that writes 12.500 for twelve and a half would not write 730 without decimals.
        padded = next((cell for cell in cells if cell.endswith("0") and TWO_WAY["."].fullmatch(cell)), None)
        if padded and any(cell.isdigit() and len(cell) < 4 for cell in cells):
            warnings.warn(
                f"{self.where(cells.index(padded), self.headers[index])}: {quoted(padded)} was read as "
                f"{parse(padded, '.'):g}, but its point may separate thousands. To settle it, {_SET_DECIMAL}.",
                StudyWarning,
                stacklevel=4,
            )

    def _check_thousands(self, cell: _Cell, mark: Mark, proof: _Cell) -> None:
        """1.234 among decimal commas is either thousands or a number pasted from elsewhere."""
        other = OTHER_MARK[mark]
        if any(other in text and PROOF[mark].fullmatch(text) for text in self._column(cell.column)):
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
) -> Table:
    """Read a table from text separated by commas, semicolons, tabs or ``|``.

    Parameters
    ----------
    path : Path
        A file of at most `MAX_BYTES`.
    columns : sequence of str
        The headers that must be there; they locate the header row and settle the separator. ``{azimuth}`` in a
        name stands for a number.
    optional : sequence of str
        Headers that count as `columns` if they are there.
    decimal : {".", ","}, optional
        The decimal mark. By default the table's own numbers settle it.
    encoding : str, optional
        See `dttmc.geo.text.read_text`.
    """
    text = DelimitedText(path, max_bytes=MAX_BYTES, encoding=encoding)
    separator, header, titles = _find_header(text, [*columns, *optional])
    columns = [*columns, *filter(header.matches, optional)]
    needed = _needed_columns(header, columns)
    rows = text.rows(separator, first_line=header.line)
    if len(rows) < 2:
        raise InputError(f"{path}: there is no data below the header on line {header.line}. Add at least one row.")
    layout.check_titles(path, header, titles, rows[1], needed)
    layout.check_rows_are_data(path, header, rows[1:], needed)
    layout.check_cell_counts(path, header, rows, needed, separator)
    table = Table(path, header, rows[1:], needed, decimal)
    for column in columns:
        if AZIMUTH in column:
            table.by_azimuth(column)
            header.warn_of_near_misses(column, needed)
    return table


def _find_header(text: DelimitedText, columns: Sequence[str]) -> tuple[str, Header, list[Row]]:
    """The separator, the row that holds most of the needed columns, and the rows above it."""
    candidates = []
    for separator in text.separators:
        rows = text.preview(separator, MAX_TITLE_ROWS + 1)
        for position, row in enumerate(rows):
            header = Header(f"{text.path}, line {row.line}", row.cells, row.line)
            found = sum(bool(header.matches(column)) for column in columns)
            # With no match at all, the row that the message should list is the first of several cells.
            rank = (found, len(header.names) > 1, -row.line, len(header.names))
            candidates.append((rank, separator, header, rows[:position]))
            if found == len(columns) and len(header.names) > 1:
                break
    if not candidates:
        text.rows(text.separators[0], first_line=1)  # Raises if an overlong cell is why no row was seen.
        raise InputError(f"{text.path} is empty. It needs a header row and at least one row of data.")
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _needed_columns(header: Header, columns: Sequence[str]) -> list[int]:
    needed: list[int] = []
    for column in columns:
        needed += header.by_azimuth(column).values() if AZIMUTH in column else [header.index(column)]
    return needed
