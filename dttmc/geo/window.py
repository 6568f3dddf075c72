"""Rectangles of pixels. A list of pixels counts as a map with one row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Window(NamedTuple):
    """A rectangle of `rows` by `columns` pixels, whose upper left pixel is at `row` and `column`."""

    row: int
    column: int
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of rows and columns."""
        return self.rows, self.columns

    @property
    def size(self) -> int:
        """Return the number of pixels."""
        return self.rows * self.columns

    @property
    def slices(self) -> tuple[slice, slice]:
        """Return the index of this window in an array of the whole map."""
        return slice(self.row, self.row + self.rows), slice(self.column, self.column + self.columns)

    def split(self, rows: int, columns: int) -> Iterator["Window"]:
        """Yield parts of at most this shape, row by row."""
        bottom, right = self.row + self.rows, self.column + self.columns
        for row in range(self.row, bottom, rows):
            for column in range(self.column, right, columns):
                yield Window(row, column, min(rows, bottom - row), min(columns, right - column))

    def grown(self, margin: int) -> "Window":
        """Return the window with `margin` more pixels on every side."""
        return Window(self.row - margin, self.column - margin, self.rows + 2 * margin, self.columns + 2 * margin)

    def clipped(self, map_shape: tuple[int, int]) -> "Window":
        """Return the part of the window that lies on a map of this shape."""
        return self.overlap(Window(0, 0, *map_shape))

    def overlap(self, other: "Window") -> "Window":
        """Return the pixels that are in both windows. Its size is 0 if there are none."""
        top, left = max(self.row, other.row), max(self.column, other.column)
        bottom = min(self.row + self.rows, other.row + other.rows)
        right = min(self.column + self.columns, other.column + other.columns)
        return Window(top, left, max(bottom - top, 0), max(right - left, 0))

    def holds(self, inner: "Window") -> bool:
        """Return whether all of another window lies in this one."""
        return self.overlap(inner) == inner

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Return the index of this window in an array that covers `outer`."""
        return self._replace(row=self.row - outer.row, column=self.column - outer.column).slices

    def numbers(self, map_columns: int) -> NDArray[np.int64]:
        """Return each pixel's number in the whole map, counted row by row, in the shape of the window."""
        rows, columns = np.ogrid[self.slices]
        return np.asarray(rows * map_columns + columns, np.int64)
