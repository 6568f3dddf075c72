"""The rows below the header of delimited text or of a sheet, held by Arrow so that millions stay small and quick."""

import copy
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dttmc.readers.tables.cells import Row

# Cells are handed to Arrow this many at a time, since Python's strings take several times the memory.
_BATCH_CELLS = 20_000


class TextRows:
    """Rows of any length, whose cells are text without surrounding space. Blank rows are left out.

    It is made from pairs of a line number and a row's cells. Each attribute has a value for each row:

    lines
        The line of the file on which the row starts.
    widths
        The number of its cells, blank ones included.
    filled_counts
        The number of its cells that are not blank.
    filled_widths
        The number of its cells up to the last that is not blank.
    labels
        Its first cell that is not blank, as an Arrow array.
    """

    def __init__(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        lines, widths = array("q"), array("q")
        batches = []
        batch: list[str] = []
        for line, cells in rows:
            lines.append(line)
            widths.append(len(cells))
            batch += cells
            if len(batch) > _BATCH_CELLS:
                batches.append(_trimmed(batch))
                batch = []
        # All cells lie end to end, and a row is the run of them between two bounds.
        self._cells = pa.concat_arrays([*batches, _trimmed(batch)])
        del batches
        bounds = np.append(0, np.cumsum(widths, dtype=np.int64))
        filled_cells = np.flatnonzero(pc.not_equal(self._cells, "").to_numpy(zero_copy_only=False))
        filled_bounds = np.searchsorted(filled_cells, bounds)
        kept = np.flatnonzero(np.diff(filled_bounds))

        self._starts = bounds[kept]
        self.lines: NDArray[np.int64] = np.array(lines)[kept]
        self.widths: NDArray[np.int64] = bounds[kept + 1] - self._starts
        self.filled_counts = np.diff(filled_bounds)[kept]
        self.filled_widths = filled_cells[filled_bounds[kept + 1] - 1] + 1 - self._starts
        self.labels = self._cells.take(filled_cells[filled_bounds[kept]])

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, index: int) -> Any:
        """Return the cells of a column as an Arrow array. Those that short rows lack are blank."""
        return self._cells.take(pa.array(self._starts + index, mask=self.widths <= index)).fill_null("")

    def row(self, position: int) -> Row:
        """Return one row, counted from 0."""
        cells = self._cells.slice(self._starts[position], self.widths[position])
        return Row(int(self.lines[position]), cells.to_pylist())

    def only(self, chosen: NDArray[np.bool_]) -> "TextRows":
        """Return the rows for which `chosen` is true."""
        rows = copy.copy(self)
        for name in ("_starts", "lines", "widths", "filled_counts", "filled_widths"):
            setattr(rows, name, getattr(self, name)[chosen])
        rows.labels = self.labels.filter(chosen)
        return rows

    def where(self, chosen: NDArray[np.bool_]) -> Iterator[Row]:
        """Yield the rows for which `chosen` is true."""
        return map(self.row, np.flatnonzero(chosen).tolist())


def _trimmed(cells: list[str]) -> Any:
    return pc.utf8_trim_whitespace(pa.array(cells, pa.large_string()))
