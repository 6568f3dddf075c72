"""The copies that are kept of a caller's data. The readers take one wherever they take a file's path.

They hold only NumPy arrays, text and Shapely geometries, so a worker needs neither the caller's libraries nor its disk.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.readers.text import as_text


@dataclass(frozen=True)
class MemoryData:
    """Data in place of a file. Messages call it `name`, and `digest` is the SHA-256 of its content, in hex."""

    name: str
    digest: str

    def __str__(self) -> str:
        return self.name

    def __deepcopy__(self, _memo: object) -> Self:
        # Its content is never changed, and may be large.
        return self


#: What a study's `file` or `area` stands for.
Source = Path | MemoryData


class MemoryColumn(NamedTuple):
    """One column. `numbers` is NaN for a cell that is blank or text. `words` holds the text, if any cell has some."""

    header: str
    numbers: NDArray[np.float64]
    words: list[str] | None = None

    def texts(self) -> list[str]:
        """Return every cell as a file would write it."""
        written = list(map(as_text, self.numbers.tolist()))
        if self.words is None:
            return written
        return [word or number for word, number in zip(self.words, written, strict=True)]


@dataclass(frozen=True, eq=False)
class MemoryTable(MemoryData):
    """A DataFrame or, with a Shapely geometry or None for each row, a GeoDataFrame.

    `index` holds the caller's label of each row, unless the labels just count from 0. `crs` is that of the geometries.
    """

    row_count: int
    columns: tuple[MemoryColumn, ...] = field(repr=False)
    index: NDArray[np.object_] | None = field(default=None, repr=False)
    geometries: NDArray[np.object_] | None = field(default=None, repr=False)
    crs: str | None = None

    def row_name(self, row: int) -> str:
        """Return a row as a message names it: by its position from 0, and by its label if that is another."""
        if self.index is None:
            return f"row {row}"
        return f"row {row} (index {self.index[row]!r})"


class LayerTable(MemoryTable):
    """The features of a map's file."""

    def row_name(self, row: int) -> str:
        """Return a feature as a message names it, counted from 1."""
        return f"feature {row + 1}"


@dataclass(frozen=True, eq=False)
class MemoryRaster(MemoryData):
    """A DataArray. `values` is (rows from the north, columns from the west), with NaN for a cell without data.

    A cell's value is `values * scale + offset`, in `unit` if there is one. `transform` is as for a `RasterFrame`.
    """

    values: NDArray[np.generic] = field(repr=False)
    scale: float
    offset: float
    unit: str | None
    transform: tuple[float, ...]
    wkt: str | None = field(repr=False)


def as_table(data: MemoryData) -> MemoryTable:
    """Return the data if it has columns, and refuse it otherwise."""
    if not isinstance(data, MemoryTable) or (not data.columns and data.geometries is None):
        raise InputError(f"{data} is not a table. Give a DataFrame with columns, or a file.")
    return data


def as_polygons(data: MemoryData) -> MemoryTable:
    """Return the data if it has geometries, and refuse it otherwise."""
    if not isinstance(data, MemoryTable) or data.geometries is None:
        raise InputError(f"{data} holds no polygons. Give a GeoDataFrame with an active geometry column, or a file.")
    return data


def as_raster(data: MemoryData) -> MemoryRaster:
    """Return the data if it is a raster, and refuse it otherwise."""
    if not isinstance(data, MemoryRaster):
        raise InputError(f"{data} is not a raster. Give a DataArray with x and y coordinates, or a file.")
    return data


def as_written(values: NDArray[np.generic]) -> NDArray[np.float64]:
    """Return numbers in double precision, by way of their digits, so that a float32 0.1 stays 0.1."""
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        values = values.astype(str)
    return values.astype(np.float64)
