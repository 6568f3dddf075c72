"""Check that the rows under a header are data, and that their cells stand in the right columns."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.readers.tables.cells import Row, TableName
from dttmc.readers.tables.column import TableColumn
from dttmc.readers.tables.confirmation import (
    COMMENTED_ROWS,
    SHORT_ROWS,
    SURPLUS_CELLS,
    how_to_confirm,
    is_confirmed,
    require_confirmation,
)
from dttmc.readers.tables.headers import TableHeader, fold
from dttmc.readers.tables.numbers import is_number
from dttmc.readers.tables.rows import TextRows
from dttmc.readers.text import quoted

_TOTAL = re.compile(r"(?:sub-? ?|grand )?totals?\W*", re.IGNORECASE)
# Some of these are also names of places, so they count in the last row only.
_LAST_ROW_TOTAL = re.compile(
    r"total\b.*|.*\btotal|(?:sum|summe|summa|suma|somme|totale|totaal|gesamt\w*|insgesamt|razem|ogółem|celkem|"
    r"(?:iš )?viso|kopā|kokku|yhteensä|összesen|ukupno|toplam|итого|всего|average|mean)\W*"
)
_COMMENTED_OUT = r"^(?:#|//|(?:[%!;]|--) *[^-%!; ])"
_SPREADSHEET_ERROR = r"^(?:#N/A|#[A-Z/0]+[!?])$"
_NUMBERED = r"^# ?[0-9]"
_LIKE_A_NUMBER = r"^-?[0-9]"
_ARE_THE_LAST = "the cells that are missing are the last ones"
# So many cells beside a row of a sheet are hardly a note.
_MANY_SURPLUS_CELLS = 8
_QUOTE_CELLS = "Put quotation marks around any cell that holds the separator, such as a number with a decimal comma"


def check_cell_counts(
    origin: TableName,
    header: TableHeader,
    rows: TextRows,
    needed: Sequence[int],
    separator: str,
    confirmed: Sequence[str],
) -> None:
    """Refuse rows of delimited text that a separator too many or too few may have shifted."""
    width = len(header.names)
    last_needed = max(needed, default=-1)
    may_be_long = is_confirmed(confirmed, SURPLUS_CELLS)
    is_short = (rows.widths <= last_needed) & (not is_confirmed(confirmed, SHORT_ROWS))
    for line, cells in rows.where(is_short | ((rows.filled_widths > width) & (not may_be_long))):
        if len(cells) <= last_needed:
            raise InputError(
                f"{origin.at(line)}: the row {quoted(separator.join(cells))} has {len(cells)} of the header's "
                f"{width} cells, and none for column {header.names[last_needed]}. Complete it, or delete it if it "
                "is not data. " + how_to_confirm(confirmed, SHORT_ROWS, _ARE_THE_LAST)
            )
        surplus = next(filter(None, cells[width:]))
        raise InputError(
            f"{origin.at(line)}: the row has more cells than the header's {width}, and {quoted(surplus)} is in "
            f"no column. {_QUOTE_CELLS}, or give that column a header. "
            + how_to_confirm(confirmed, SURPLUS_CELLS, "the cells beyond the last header are to be ignored")
        )
    if last_needed == width - 1:
        return

    # An optional last column can absorb a shift, and leave only an empty cell sticking out.
    shortest = rows.widths.min()
    for line, cells in rows.where((rows.widths > header.written_width) & (not may_be_long)):
        if len(cells) > shortest or (separator == "," and _may_hold_decimal_commas(cells)):
            raise InputError(
                f"{origin.at(line)}: the row has {len(cells)} cells and the header has {header.written_width}, so its "
                f"values may be in the wrong columns. {_QUOTE_CELLS}, or remove the separators that end the row."
            )
    if slipped := _lines_that_may_have_slipped(rows, last_needed, width):
        require_confirmation(
            confirmed,
            SHORT_ROWS,
            f"{origin.at(slipped[0])}: this row has fewer cells than the header's {width} (rows like it: "
            f"{len(slipped):,}), so a value may have slipped into the wrong column. Give it a separator for each cell.",
            unless=_ARE_THE_LAST,
        )


def check_rows_are_full(origin: TableName, header: TableHeader, rows: TextRows) -> None:
    """Refuse a row of cells between spaces that has a gap, or a name of two words: either shifts what follows."""
    for line, cells in rows.where(rows.widths != len(header.names)):
        raise InputError(
            f"{origin.at(line)}: spaces part this row into {len(cells)} cells, and the table has {len(header.names)} "
            'columns. Put quotation marks round a name or a header of several words, and write "" for a blank.'
        )


def check_cells_have_headers(origin: TableName, header: TableHeader, rows: TextRows, confirmed: Sequence[str]) -> None:
    """Question a row of a sheet with a run of numbers beyond the last header, which may be a pattern."""
    width = len(header.names)
    for line, cells in rows.where(rows.filled_widths >= width + _MANY_SURPLUS_CELLS):
        if sum(map(is_number, cells[width:])) >= _MANY_SURPLUS_CELLS:
            text = (
                f"{origin.at(line)}: the row goes on with numbers beyond the last header. Give their columns headers."
            )
            require_confirmation(confirmed, SURPLUS_CELLS, text, unless="they are to be ignored")
            return


def _may_hold_decimal_commas(cells: list[str]) -> bool:
    if any("." in cell and is_number(cell) for cell in cells):
        return False
    return any(is_number(whole) and fraction.isdigit() for whole, fraction in pairwise(cells))


def _lines_that_may_have_slipped(rows: TextRows, last_needed: int, width: int) -> list[int]:
    """Return the lines of the short rows in which a lost cell would not show.

    A lost cell moves a later one into the last column that is read. If that column still holds a number, and the later
    ones never do, none was lost: spreadsheets just leave off the separators of blank notes.
    """
    is_short = (last_needed < rows.widths) & (rows.widths < width)
    if not is_short.any():
        return []
    later_columns = range(last_needed + 1, width)
    next_numeric = next(
        (index for index in later_columns if TableColumn(rows.column(index)).first_spelled(is_number) is not None),
        np.inf,
    )
    return [
        line
        for line, cells in rows.where(is_short)
        if not is_number(cells[last_needed]) or next_numeric <= last_needed + width - len(cells)
    ]


def check_titles(
    origin: TableName, header: TableHeader, titles: Sequence[Row], first: Row, needed: Sequence[int]
) -> None:
    """Refuse data above the header, where sorting a whole sheet puts it. `first` is the first row below the header."""
    numeric = [index for index in needed if index < len(first.cells) and is_number(first.cells[index])]
    for line, cells in titles:
        if numeric and len(cells) > max(needed) and all(is_number(cells[index]) for index in numeric):
            raise InputError(
                f"{origin.at(line)}: this row looks like data, but it stands above the header on {origin.unit} "
                f"{header.line}. Move the header above all data, or delete the row."
            )


def check_rows_are_data(origin: TableName, header: TableHeader, rows: TextRows, needed: Sequence[int]) -> None:
    """Refuse repeated headers, notes and totals, which a caller that selects rows might never notice."""
    width = len(header.names)
    names = {index: fold(header.names[index]) for index in needed or range(width)}
    column_numbers = [str(number + 1) for number in range(width)]

    # Arrow picks out the few rows that are worth a look in Python.
    may_be_header = np.ones(len(rows), bool)
    for index, name in names.items():
        if may_be_header.any() and not re.match(_LIKE_A_NUMBER, name):
            may_be_header &= ~_matches(rows.column(index), _LIKE_A_NUMBER)
    is_lone_cell = (rows.filled_counts == 1) & (width > 2)
    is_suspect = may_be_header | is_lone_cell | _matches(rows.labels, "(?i)total")
    is_suspect[[0, -1]] = True

    for line, cells in rows.where(is_suspect):
        label, *others = filter(None, cells)
        if header.is_written and all(index < len(cells) and fold(cells[index]) == names[index] for index in names):
            fault = f"repeats the header of {origin.label(header.line)}" if header.line else "repeats the header"
        elif _is_total(label, is_last=line == rows.lines[-1]):
            fault = "looks like a total"
        elif width > 2 and not others:
            fault = "has no other cell, like a note or a footer"
        elif width > 4 and line == rows.lines[0] and cells[:width] == column_numbers:
            fault = "only numbers the columns"
        else:
            continue
        raise _not_data(origin, line, label, fault)


def check_totals(origin: TableName, lines: NDArray[np.int64], labels: Any) -> None:
    """Refuse totals in a table whose format rules out the other rows that `check_rows_are_data` looks for."""
    for row in (*np.flatnonzero(_matches(labels, "(?i)total")), len(lines) - 1):
        label = labels[row].as_py()
        if _is_total(label, is_last=row == len(lines) - 1):
            raise _not_data(origin, int(lines[row]), label, "looks like a total")


def _is_total(label: str, *, is_last: bool) -> bool:
    return bool(_TOTAL.fullmatch(label) or (is_last and _LAST_ROW_TOTAL.fullmatch(fold(label)[:100])))


def _not_data(origin: TableName, line: int, label: str, fault: str) -> InputError:
    return InputError(
        f"{origin.at(line)}: the row that begins with {quoted(label)} {fault}. "
        "Only data may stand below the header: delete the row, leave it out with where, or correct it if it is data."
    )


def check_comments(origin: TableName, lines: NDArray[np.int64], labels: Any, confirmed: Sequence[str]) -> None:
    """Refuse rows that look commented out, unless they are confirmed, or all rows are numbered as in ``#1``."""
    is_commented = _matches(labels, _COMMENTED_OUT)
    if not is_commented.any() or _matches(labels, _NUMBERED).all():
        return
    commented = np.flatnonzero(is_commented & ~_matches(labels, _SPREADSHEET_ERROR))
    if commented.size:
        line, label = int(lines[commented[0]]), labels[commented[0]].as_py()
        require_confirmation(
            confirmed,
            COMMENTED_ROWS,
            f"{origin.at(line)}: the row that begins with {quoted(label)} looks commented out, but a table has no "
            "comments, and it would be read as data. Delete each such row that is not to count.",
            unless="all are to count",
        )


def _matches(cells: Any, pattern: str) -> NDArray[np.bool_]:
    """Return whether a regular expression is found in each cell of an Arrow array."""
    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False))
