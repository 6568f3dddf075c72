"""Tell a table's decimal mark from its own numbers, and refuse a number that could be read in two ways."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, warn
from dttmc.readers.tables.column import TableColumn
from dttmc.readers.tables.confirmation import misread
from dttmc.readers.tables.numbers import AMBIGUOUS, MARK_NAME, MARKS, OTHER_MARK, PROVES_MARK, Mark, parse
from dttmc.readers.tables.sources import TableSource
from dttmc.readers.text import quoted

_SET_DECIMAL = 'set decimal: "." or decimal: "," beside file in the study'


class _Cell(NamedTuple):
    row: int
    column: int
    text: str


def infer_decimal_mark(
    table: TableSource, index: int, rows: NDArray[np.intp], cells: TableColumn, *, counts: bool
) -> Mark:
    """Return the decimal mark of `cells`, which are these `rows` of the column at `index`.

    `counts` says that whole numbers are likeliest, so that 1.234 may well be over a thousand.
    """
    if not any(map(cells.contains, MARKS)):
        return "."
    needed = [index, *table.needed]
    # Unused columns may hold lists or version numbers, so they count only if the others prove nothing.
    proofs = _proofs(table, needed) or _proofs(table, range(len(table.header.names)))
    if len(proofs) > 1:
        raise InputError(
            f"{table.origin.name}: {_cite(table, proofs['.'])} needs a decimal point, but {_cite(table, proofs[','])} "
            f"needs a decimal comma. Write all numbers in one way or, if one of these is text, {_SET_DECIMAL}."
        )
    if not proofs:
        _check_unproven_points(table, index, needed, counts=counts)
        return "."
    [(mark, proof)] = proofs.items()
    other_mark = OTHER_MARK[mark]
    if cells.contains(other_mark) and (position := cells.first_spelled(AMBIGUOUS[other_mark].fullmatch)) is not None:
        _check_thousands(table, _Cell(int(rows[position]), index, cells.texts[position]), mark, proof)
    return mark


def _proofs(table: TableSource, indices: Iterable[int]) -> dict[Mark, _Cell]:
    """Return, for each mark, the first cell of these columns that is a number with it and not with the other."""
    indices = list(indices)
    return {mark: cell for mark in MARKS if (cell := _first_cell(table, indices, PROVES_MARK[mark].fullmatch))}


def _first_cell(table: TableSource, indices: Iterable[int], fits: Callable[[str], object]) -> _Cell | None:
    """Return the first cell of these columns whose spelling passes a test."""
    for index in indices:
        column = table.column(index)
        row = column.first_spelled(fits)
        if row is not None:
            return _Cell(row, index, column.written[row].as_py())
    return None


def _check_unproven_points(table: TableSource, index: int, needed: list[int], *, counts: bool) -> None:
    """Refuse to read 54.687 as a decimal number, with no proof, if there is any sign against that."""
    if comma := _first_cell(table, needed, AMBIGUOUS[","].fullmatch):
        raise _ambiguity_error(table, comma)
    suspect = _first_cell(
        table, [index], lambda text: (counts or text.endswith("0")) and AMBIGUOUS["."].fullmatch(text)
    )
    if suspect is None:
        return
    # A format that writes 12.500 for twelve and a half would not write 730 without decimals.
    if counts or any(text.isdigit() and len(text) < 4 for text in table.column(index).texts):
        misread(
            f"{_place(table, suspect)}: {quoted(suspect.text)} would be read as {parse(suspect.text, '.'):g}, but its "
            f"point may separate thousands. To settle it, {_SET_DECIMAL}."
        )


def _check_thousands(table: TableSource, cell: _Cell, mark: Mark, proof: _Cell) -> None:
    """Refuse or warn of 1.234 among decimal commas, which is either thousands or a number pasted from elsewhere."""
    if _first_cell(table, [cell.column], lambda text: OTHER_MARK[mark] in text and PROVES_MARK[mark].fullmatch(text)):
        return
    if proof.column == cell.column or proof.column not in table.needed:
        raise _ambiguity_error(table, cell)
    warn(
        f"{_place(table, cell)}: {quoted(cell.text)} was read as {parse(cell.text, mark):g}, because "
        f"{_cite(table, proof)} shows a decimal {MARK_NAME[mark]}. If that is right, set decimal: "
        f'"{mark}" beside file in the study; if not, write all numbers in one way.'
    )


def _ambiguity_error(table: TableSource, cell: _Cell) -> InputError:
    return InputError(
        f"{_place(table, cell)}: {quoted(cell.text)} is {parse(cell.text, '.'):g} with a decimal point and "
        f"{parse(cell.text, ','):g} with a decimal comma, and the other cells do not settle which. Check that all "
        f"numbers are written in one way, and {_SET_DECIMAL}."
    )


def _place(table: TableSource, cell: _Cell) -> str:
    return f"{table.origin.at(table.lines[cell.row])}, column {table.header.names[cell.column]}"


def _cite(table: TableSource, cell: _Cell) -> str:
    header = table.header.names[cell.column] or "unnamed"
    return f"{quoted(cell.text)} ({table.origin.label(table.lines[cell.row])}, column {header})"
