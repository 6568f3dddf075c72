"""Counts from a table: in the cells of a lattice, or at points."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyproj
from numpy.typing import NDArray

from dttmc.errors import InputError, warn
from dttmc.geo.frame import RasterFrame, moved
from dttmc.geo.grid import PixelGrid
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window

# How far east and south of a cell's upper left corner each anchor lies.
_ANCHORS = {
    "centre": (0.5, 0.5),
    "lower_left": (0, 1),
    "upper_left": (0, 0),
    "lower_right": (1, 1),
    "upper_right": (1, 0),
}
_SLACK = 0.02
_MAX_SIDE = 2**31 - 1
# So many rows would hardly all miss every other cell by chance.
_TELLING_ROWS = 12


@dataclass(frozen=True)
class LatticeCounts:
    """The cells that a table lists, by rising row. Those that it leaves out are empty."""

    frame: RasterFrame
    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    counts: Floats

    def within(self, window: Window) -> "LatticeCounts":
        span = slice(*np.searchsorted(self.rows, [window.row, window.row + window.rows]))
        rows, columns, counts = self.rows[span], self.columns[span], self.counts[span]
        kept = (columns >= window.column) & (columns < window.column + window.columns)
        return replace(self, rows=rows[kept], columns=columns[kept], counts=counts[kept])

    def read(self, window: Window) -> Floats:
        own, values = self.within(window), np.zeros(window.shape)
        values[own.rows - window.row, own.columns - window.column] = own.counts
        return values


@dataclass(frozen=True)
class PointCounts:
    crs: pyproj.CRS | None
    x: Floats
    y: Floats
    counts: Floats

    def on(self, grid: PixelGrid) -> "PointCounts":
        """Those within the grid's bounds, in its coordinates."""
        x_m, y_m = moved(self.crs, grid.crs, self.x, self.y)
        kept = ~np.isnan(_places(grid, x_m, y_m, Window(0, 0, *grid.shape).grown(1)))
        return PointCounts(grid.crs, x_m[kept], y_m[kept], self.counts[kept])

    def in_pixels(self, grid: PixelGrid, window: Window, *, clipped: bool) -> Floats:
        """The points must be `on` the grid. If `clipped`, only those in its area count."""
        places = _places(grid, self.x, self.y, window)
        kept = np.flatnonzero(~np.isnan(places))
        if clipped and kept.size:
            kept = kept[grid.area.holds(self.x[kept], self.y[kept])]
        return (
            np.bincount(places[kept].astype(np.intp), self.counts[kept], window.size)
            .astype(float)
            .reshape(window.shape)
        )


def _places(grid: PixelGrid, x_m: Floats, y_m: Floats, window: Window) -> Floats:
    """Each point's pixel, counted row by row in the window, or NaN."""
    column = np.floor(x_m / grid.size_m) - grid.west - window.column
    row = grid.north - 1 - np.floor(y_m / grid.size_m) - window.row
    inside = (row >= 0) & (row < window.rows) & (column >= 0) & (column < window.columns)
    return np.where(inside, row * window.columns + column, np.nan)


def as_cells(
    points: PointCounts, name: str, cell_m: float, anchor: str | None, place: Callable[[int], str]
) -> LatticeCounts:
    """`place` names a row of the table, for messages."""
    side = cell_m / (points.crs.axis_info[0].unit_conversion_factor if points.crs else 1)
    steps = np.array([points.x - points.x[0], points.y[0] - points.y]) / side
    whole = np.round(steps)
    if (off := np.flatnonzero((np.abs(steps - whole) > _SLACK).any(axis=0))).size:
        raise InputError(
            f"{place(off[0])}: this row is not a whole number of {cell_m:g} m cells away from the first. Check cell_m "
            "and crs; if the rows are points, set cell_m: 0."
        )
    least = whole.min(axis=1)
    if (whole.max(axis=1) - least).max() >= _MAX_SIDE:
        raise InputError(f"{name}: the rows lie billions of {cell_m:g} m cells apart. Check them, and cell_m.")
    columns, rows = (whole - least[:, None]).astype(np.int32)
    order = np.lexsort((columns, rows))
    if (twice := np.flatnonzero((np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0))).size:
        raise InputError(
            f"{place(order[twice[0] + 1])}: this is the same cell as {place(order[twice[0]])}. Keep one row for each "
            "cell, and check that the file does not mix years or groups with their totals."
        )
    if len(rows) >= _TELLING_ROWS and (spacing := np.gcd.reduce([*map(np.gcd.reduce, (rows, columns))])) > 1:
        raise InputError(
            f"{name}: cell_m is {cell_m:g}, but the rows lie {spacing * cell_m:g} m apart. Set cell_m to that; if the "
            "rows are points, set cell_m: 0."
        )

    east, south = _ANCHORS[_checked_anchor(name, anchor, np.array([points.x[0], points.y[0]]) / side)]
    west, north = points.x[0] + (least[0] - east) * side, points.y[0] - (least[1] - south) * side
    frame = RasterFrame(
        name, points.crs, (side, 0, west, 0, -side, north), (int(rows.max()) + 1, int(columns.max()) + 1)
    )
    return LatticeCounts(frame, rows[order], columns[order], points.counts[order])


def _checked_anchor(name: str, anchor: str | None, first: Floats) -> str:
    """Statistical grids have their lines on multiples of the cell's side."""
    past = np.abs(first - np.round(first))
    centred, cornered = (past > 0.5 - _SLACK).all(), (past < _SLACK).all()
    if anchor is None and not centred:
        raise InputError(
            f"{name} does not say which point of its cell a row gives. Set anchor beside file: lower_left, as in "
            "Eurostat's grids, or centre, or another corner."
        )
    if anchor and (cornered if anchor == "centre" else centred):
        seen = "corners: they lie on multiples of" if cornered else "centres: they lie halfway between multiples of"
        text = f"{name}: anchor is {anchor}, but the rows look like {seen} cell_m. Check anchor."
        warn(text)
    return anchor or "centre"
