"""What messages call a table, and one row of a table as it is written."""

from typing import NamedTuple

from dttmc.readers.in_memory.data import MemoryTable

#: A DataFrame's first row counts as this line, as in a CSV file. A site's draws go by its line, so both give the same.
FIRST_FRAME_LINE = 2


class TableName(NamedTuple):
    """What messages call a table (`name`), and what they call its rows (`unit`). A `frame` names its own rows."""

    name: str
    unit: str = "line"
    frame: MemoryTable | None = None
    first_line: int = FIRST_FRAME_LINE

    def label(self, line: int) -> str:
        """Return a row as a message names it once the table is known: ``line 7``."""
        if self.frame is not None:
            return self.frame.row_name(line - self.first_line)
        return f"{self.unit} {line}"

    def at(self, line: int) -> str:
        """Return the place of a row, for a message: ``tx.csv, line 7``."""
        return f"{self.name}, {self.label(line)}"


class Row(NamedTuple):
    """The cells of one row as text, and the line of the file on which it starts."""

    line: int
    cells: list[str]
