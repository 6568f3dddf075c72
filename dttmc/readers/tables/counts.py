"""Counts from a table: in the cells of a lattice, or at points."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyproj
from numpy.typing import NDArray

from dttmc.errors import InputError, warn
from dttmc.geo.frame import RasterFrame, reprojected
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
# How far off the lattice a row may lie, in cells.
_SLACK = 0.02
_MAX_SIDE = 2**31 - 1
# So many rows would hardly all miss every other cell by chance.
_ROWS_TO_SHOW_SPACING = 12


@dataclass(frozen=True)
class LatticeCounts:
    """The cells of a `frame` that a table lists, sorted by row. Those that it leaves out are empty.

    `rows`, `columns` and `counts` are of shape (cell,).
    """

    frame: RasterFrame
    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    counts: Floats

    def within(self, window: Window) -> "LatticeCounts":
        """Return only the cells in a window."""
        span = slice(*np.searchsorted(self.rows, [window.row, window.row + window.rows]))
        rows, columns, counts = self.rows[span], self.columns[span], self.counts[span]
        kept = (columns >= window.column) & (columns < window.column + window.columns)
        return replace(self, rows=rows[kept], columns=columns[kept], counts=counts[kept])

    def read(self, window: Window) -> Floats:
        """Return the counts of a window of cells, in its shape."""
        listed = self.within(window)
        values = np.zeros(window.shape)
        values[listed.rows - window.row, listed.columns - window.column] = listed.counts
        return values


@dataclass(frozen=True)
class PointCounts:
    """Counts at points. `x`, `y` and `counts` are of shape (point,), and `crs` is None on a plane."""

    crs: pyproj.CRS | None
    x: Floats
    y: Floats
    counts: Floats

    def on(self, grid: PixelGrid) -> "PointCounts":
        """Return the points within a grid's bounds, in its coordinates."""
        x_m, y_m = reprojected(self.crs, grid.crs, self.x, self.y)
        kept = ~np.isnan(_pixel_numbers(grid, x_m, y_m, Window(0, 0, *grid.shape).grown(1)))
        return PointCounts(grid.crs, x_m[kept], y_m[kept], self.counts[kept])

    def in_pixels(self, grid: PixelGrid, window: Window, *, clipped: bool) -> Floats:
        """Return the sum in each pixel of a window, in its shape.

        The points must come from `on`. If `clipped`, only those in the grid's area count.
        """
        numbers = _pixel_numbers(grid, self.x, self.y, window)
        kept = np.flatnonzero(~np.isnan(numbers))
        if clipped and kept.size:
            kept = kept[grid.area.holds(self.x[kept], self.y[kept])]
        totals = np.bincount(numbers[kept].astype(np.intp), self.counts[kept], window.size)
        return totals.astype(float).reshape(window.shape)


def _pixel_numbers(grid: PixelGrid, x_m: Floats, y_m: Floats, window: Window) -> Floats:
    """Return each point's pixel, counted row by row in the window, or NaN."""
    column = np.floor(x_m / grid.size_m) - grid.west - window.column
    row = grid.north - 1 - np.floor(y_m / grid.size_m) - window.row
    inside = (row >= 0) & (row < window.rows) & (column >= 0) & (column < window.columns)
    return np.where(inside, row * window.columns + column, np.nan)


def as_cells(
    points: PointCounts, name: str, cell_m: float, anchor: str | None, place: Callable[[int], str]
) -> LatticeCounts:
    """Return the rows of a table as square cells of `cell_m`, each given by its centre or the corner `anchor`.

    For messages, `name` names the table, and `place` one of its rows.
    """
    side = cell_m / (points.crs.axis_info[0].unit_conversion_factor if points.crs else 1)
    steps = np.array([points.x - points.x[0], points.y[0] - points.y]) / side
    whole_steps = np.round(steps)
    off_lattice = np.flatnonzero((np.abs(steps - whole_steps) > _SLACK).any(axis=0))
    if off_lattice.size:
        raise InputError(
            f"{place(off_lattice[0])}: this row is not a whole number of {cell_m:g} m cells away from the first. "
            "Check cell_m and crs; if the rows are points, set cell_m: 0."
        )
    least = whole_steps.min(axis=1)
    if (whole_steps.max(axis=1) - least).max() >= _MAX_SIDE:
        raise InputError(f"{name}: the rows lie billions of {cell_m:g} m cells apart. Check them, and cell_m.")
    columns, rows = (whole_steps - least[:, None]).astype(np.int32)
    order = np.lexsort((columns, rows))
    repeats = np.flatnonzero((np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0))
    if repeats.size:
        raise InputError(
            f"{place(order[repeats[0] + 1])}: this is the same cell as {place(order[repeats[0]])}. Keep one row for "
            "each cell. If the file mixes years, countries or groups, choose one with where beside file."
        )
    spacing = np.gcd(np.gcd.reduce(rows), np.gcd.reduce(columns))
    if len(rows) >= _ROWS_TO_SHOW_SPACING and spacing > 1:
        raise InputError(
            f"{name}: cell_m is {cell_m:g}, but the rows lie {spacing * cell_m:g} m apart. Set cell_m to that; if the "
            "rows are points, set cell_m: 0."
        )

    east, south = _ANCHORS[_checked_anchor(name, anchor, np.array([points.x[0], points.y[0]]) / side)]
    west = points.x[0] + (least[0] - east) * side
    north = points.y[0] - (least[1] - south) * side
    frame = RasterFrame(
        name, points.crs, (side, 0, west, 0, -side, north), (int(rows.max()) + 1, int(columns.max()) + 1)
    )
    return LatticeCounts(frame, rows[order], columns[order], points.counts[order])


def _checked_anchor(name: str, anchor: str | None, first_in_cells: Floats) -> str:
    """Return the anchor, checked against the first row: statistical grids have their lines on multiples of a cell."""
    from_line = np.abs(first_in_cells - np.round(first_in_cells))
    centred = (from_line > 0.5 - _SLACK).all()
    cornered = (from_line < _SLACK).all()
    if anchor is None and not centred:
        raise InputError(
            f"{name} does not say which point of its cell a row gives. Set anchor beside file: lower_left, as in "
            "Eurostat's grids, or centre, or another corner."
        )
    if anchor and (cornered if anchor == "centre" else centred):
        look = "corners: they lie on multiples of" if cornered else "centres: they lie halfway between multiples of"
        text = f"{name}: anchor is {anchor}, but the rows look like {look} cell_m. Check anchor."
        warn(text)
    return anchor or "centre"
