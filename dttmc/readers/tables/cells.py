"""What messages call a table, and one row of a table as it is written."""

from typing import NamedTuple


class TableName(NamedTuple):
    """What messages call a table (`name`), and what they call its rows (`unit`)."""

    name: str
    unit: str = "line"

    def at(self, line: int) -> str:
        """Return the place of a row, for a message: ``tx.csv, line 7``."""
        return f"{self.name}, {self.unit} {line}"


class Row(NamedTuple):
    """The cells of one row as text, and the line of the file on which it starts."""

    line: int
    cells: list[str]
