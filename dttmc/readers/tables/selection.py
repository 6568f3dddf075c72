"""The rows of a table that a study's `where` keeps, and the cells that its `missing` marks as having no value."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, warn
from dttmc.readers.tables.cells import TableName
from dttmc.readers.tables.column import TableColumn
from dttmc.readers.tables.headers import fold
from dttmc.readers.tables.numbers import AMBIGUOUS, parse
from dttmc.readers.text import as_text, first_few, quoted


class _Table(Protocol):
    """What is used here of a `DataTable`."""

    origin: TableName

    def __len__(self) -> int: ...

    def cells(self, column: str) -> TableColumn: ...

    def numbers(self, column: str, rows: NDArray[np.intp], *, allow_blank: bool) -> NDArray[np.float64]: ...


class Range(Protocol):
    """The least and the greatest number that a row may have. Either may be None."""

    @property
    def min(self) -> float | None:
        """Return the least."""

    @property
    def max(self) -> float | None:
        """Return the greatest."""

    @property
    def excluding(self) -> tuple[str | float | bool, ...] | None:
        """Return the values that a row may not have."""


Value = str | float | bool
#: What each of some columns must hold, by its header: one of some values, or a number in a range.
Conditions = Mapping[str, tuple[Value, ...] | Range]
#: The marks that stand for no value: in any column, or by header.
Marks = Sequence[Value] | Mapping[str, Sequence[Value]]
_VALUES_SHOWN = 20


def _meaning(cell: Value) -> str | float:
    """Return what is compared of a cell: its number, so that 7 is 7.0 and 07, or else its text in any case."""
    text = as_text(cell).strip()
    # A float cannot tell long identifiers apart.
    may_be_number = len(text) < 16 and not AMBIGUOUS[","].fullmatch(text)
    number = parse(text.replace(",", "."), ".") if may_be_number else math.nan
    return fold(text) if math.isnan(number) else number


def holds_any(column: TableColumn, values: Sequence[Value]) -> NDArray[np.bool_]:
    """Return whether each cell is one of the values."""
    wanted = set(map(_meaning, values))
    cells, cell_of_row = column.distinct
    return np.array([_meaning(cell) in wanted for cell in cells], bool)[cell_of_row]


def rows_where(table: _Table, conditions: Conditions) -> NDArray[np.bool_]:
    """Return whether each row meets all the conditions, and say how many do not. A blank cell is in no range."""
    is_kept = np.ones(len(table), bool)
    ranges = {}
    for header, wanted in conditions.items():
        if isinstance(wanted, tuple):
            _check_values_occur(table, header, wanted)
            is_kept &= holds_any(table.cells(header), wanted)
            continue
        if wanted.excluding:
            _check_values_occur(table, header, wanted.excluding)
            is_kept &= ~holds_any(table.cells(header), wanted.excluding)
        if wanted.min is not None or wanted.max is not None:
            ranges[header] = wanted
    # Ranges come last, since the rows that are left out by then need not hold numbers.
    for header, wanted in ranges.items():
        numbers = table.numbers(header, np.flatnonzero(is_kept), allow_blank=True)
        least = -math.inf if wanted.min is None else wanted.min
        greatest = math.inf if wanted.max is None else wanted.max
        is_kept[is_kept] = (numbers >= least) & (numbers <= greatest)
    name, unit = table.origin.name, "features" if table.origin.unit == "feature" else "rows"
    if not is_kept.any():
        raise InputError(f"{name}: where leaves out all {len(table):,} {unit}. Check its conditions, which all hold.")
    if not is_kept.all():
        warn(
            f"{name}: where keeps {is_kept.sum():,} of the {len(table):,} {unit}, and leaves out {(~is_kept).sum():,}."
        )
    return is_kept


def _check_values_occur(table: _Table, header: str, values: Sequence[Value]) -> None:
    """Refuse a condition that no row meets, and warn of a value in a list that none has: it may be misspelt."""
    cells, _ = table.cells(header).distinct
    present = set(map(_meaning, cells))
    if absent := [quoted(as_text(value)) for value in values if _meaning(value) not in present]:
        shown = ", ".join(map(quoted, cells[:_VALUES_SHOWN])) + (" and more" if len(cells) > _VALUES_SHOWN else "")
        text = f"{table.origin.name}: where names {first_few(absent)} in the column {header}"
        if len(absent) == len(values):
            raise InputError(f"{text}, which has only {shown}. Correct the value.")
        # A warning is kept with the result, which must not show the rows that were left out.
        warn(f"{text}, but no row has that.")
