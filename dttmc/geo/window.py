"""Rectangles of pixels. A list of pixels counts as a map with one row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Window(NamedTuple):
    row: int
    column: int
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.rows), slice(self.column, self.column + self.columns)

    def split(self, rows: int, columns: int) -> Iterator["Window"]:
        """Parts of at most this shape, row by row."""
        bottom, right = self.row + self.rows, self.column + self.columns
        for row in range(self.row, bottom, rows):
            for column in range(self.column, right, columns):
                yield Window(row, column, min(rows, bottom - row), min(columns, right - column))

    def grown(self, margin: int) -> "Window":
        return Window(self.row - margin, self.column - margin, self.rows + 2 * margin, self.columns + 2 * margin)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Where this window lies in an array that covers `outer`."""
        return self._replace(row=self.row - outer.row, column=self.column - outer.column).slices

    def numbers(self, map_columns: int) -> NDArray[np.int64]:
        """Each pixel's place in the whole map, counted row by row."""
        rows, columns = np.ogrid[self.slices]
        return np.asarray(rows * map_columns + columns, np.int64)
