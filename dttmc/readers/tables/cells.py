"""The cells below a table's header, column by column, whatever file they came from."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class TableName(NamedTuple):
    """What messages call a table, and what they call its rows."""

    name: str
    unit: str = "line"

    def at(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"


class Row(NamedTuple):
    """The cells of one row as written, and the line of the file on which it starts."""

    line: int
    cells: list[str]


class Stored(str):
    """A cell that its file stores as a number. No decimal mark is in doubt there."""

    __slots__ = ()


class Cells(Protocol):
    @property
    def lines(self) -> Sequence[int] | NDArray[np.int64]: ...

    def texts(self, index: int) -> list[str]:
        """Without surrounding space."""

    def stored(self, index: int) -> NDArray[np.float64]:
        """The numbers that need no parsing, and NaN for all other cells."""


class RowCells:
    def __init__(self, rows: Sequence[Row]) -> None:
        self.lines = tuple(row.line for row in rows)
        self._rows = [row.cells for row in rows]

    def texts(self, index: int) -> list[str]:
        return [cells[index].strip() if index < len(cells) else "" for cells in self._rows]

    def stored(self, index: int) -> NDArray[np.float64]:
        return np.array(
            [
                float(cells[index]) if index < len(cells) and type(cells[index]) is Stored else np.nan
                for cells in self._rows
            ]
        )
