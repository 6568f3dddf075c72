"""Counts in cells, shared among a grid's pixels by the area that they have in common, so that the total is kept.

The count in a polygon is the integral around it of each row's running sum (Green's theorem). Neighbours share an edge,
so whatever one pixel loses the next one gains, in any pair of projections.
"""

from typing import Protocol

import numpy as np
import shapely
from numpy.typing import NDArray

from dttmc.geo.frame import RasterFrame
from dttmc.geo.grid import PixelGrid
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window

_CELLS_AT_ONCE = 2**21
# The relative error that the running sums may gather for each row.
_ROUNDING = 1e-13

Indices = NDArray[np.intp]


class Counts(Protocol):
    """Counts in the cells of a raster or a lattice."""

    @property
    def frame(self) -> RasterFrame:
        """Return where the cells lie."""

    def read(self, window: Window) -> Floats:
        """Return the counts in a window of the cells, in its shape."""


def _cut_at_lines(ends: Floats, axis: int, lines: int) -> tuple[Floats, Indices]:
    """Return segments cut where they cross the lines 0 to `lines` of an axis, and the segment of each piece.

    `ends` is (end, axis, segment), and the pieces are likewise.
    """
    start, stop = ends[:, axis]
    first_line = np.clip(np.floor(np.minimum(start, stop)) + 1, 0, lines + 1)
    crossings = np.maximum(np.clip(np.ceil(np.maximum(start, stop)), 0, lines + 1) - first_line, 0).astype(np.intp)
    segment_of_piece = np.repeat(np.arange(len(start)), crossings + 1)
    rank = np.arange(len(segment_of_piece)) - (np.cumsum(crossings + 1) - crossings - 1)[segment_of_piece]
    pieces = ends[:, :, segment_of_piece]
    # Each crossing ends one piece and starts the next.
    later_pieces = np.flatnonzero(rank)
    segment = segment_of_piece[later_pieces]
    rising = stop[segment] > start[segment]
    line = first_line[segment] + np.where(rising, rank[later_pieces] - 1, crossings[segment] - rank[later_pieces])
    fraction = (line - start[segment]) / (stop[segment] - start[segment])
    point = ends[0][:, segment] + fraction * (ends[1][:, segment] - ends[0][:, segment])
    point[axis] = line
    pieces[1][:, later_pieces - 1] = pieces[0][:, later_pieces] = point
    return pieces, segment_of_piece


class _LineIntegral:
    """The integral of each row's running sum of counts, along lines in a window of cells."""

    def __init__(self, counts: Counts, window: Window) -> None:
        self._window = window
        # An empty cell on every side stands for all that lies beyond.
        self._values = np.pad(np.fmax(counts.read(window), 0), 1)
        self._sums_to_left = np.cumsum(self._values, axis=1) - self._values
        self.error = _ROUNDING * self._sums_to_left.max() * window.rows

    def along(self, starts: Floats, stops: Floats) -> Floats:
        """Return the integral along each segment. `starts` and `stops` have (column, row) along their first axis."""
        window = self._window
        ends = np.array([starts, stops]).reshape(2, 2, -1) - np.array([[window.column], [window.row]])
        used = np.flatnonzero((ends[0, 1] != ends[1, 1]) & ~np.isnan(ends).any(axis=(0, 1)))
        in_rows, segment = _cut_at_lines(ends[:, :, used], 1, window.rows)
        pieces, row_piece = _cut_at_lines(in_rows, 0, window.columns)
        columns, rows = pieces.mean(axis=0) + 1
        row = np.clip(rows, 0, window.rows + 1).astype(np.intp)
        column = np.clip(columns, 0, window.columns + 1).astype(np.intp)
        running = self._sums_to_left[row, column] + (columns - column) * self._values[row, column]
        sums = np.bincount(used[segment[row_piece]], running * (pieces[1, 1] - pieces[0, 1]), ends.shape[2])
        return sums.astype(float).reshape(starts.shape[1:])

    def enclosed(self, sums: Floats) -> Floats:
        """Return the counts within closed paths, from the integrals round them.

        The sign is that of the way round, and what rounding leaves in an empty place is nothing.
        """
        return np.where(np.abs(sums) > self.error, np.abs(sums), 0.0)


def in_pixels(counts: Counts, grid: PixelGrid, window: Window) -> Floats:
    """Return the count in each whole pixel of a window, in its shape.

    Holes and negative values add nothing: `Raster.survey` reports them.
    """
    # The corners of the pixels: one more each way.
    rows, columns = np.mgrid[window._replace(rows=window.rows + 1, columns=window.columns + 1).slices]
    totals = np.zeros(window.shape)
    copies = counts.frame.copies(grid.crs, grid.x_m(columns - 0.5), grid.y_m(rows - 0.5))
    cell_windows = [counts.frame.around(*copy) for copy in copies]
    if window.size > 1 and max(cells.size for cells in cell_windows) > _CELLS_AT_ONCE:
        for part in window.split((window.rows + 1) // 2, (window.columns + 1) // 2):
            totals[part.within(window)] = in_pixels(counts, grid, part)
        return totals
    for corners, cells in zip(map(np.array, copies), cell_windows, strict=True):
        if cells.size:
            integral = _LineIntegral(counts, cells)
            across = integral.along(corners[:, :, :-1], corners[:, :, 1:])
            down = integral.along(corners[:, :-1], corners[:, 1:])
            totals += integral.enclosed(np.diff(down, axis=1) - np.diff(across, axis=0))
    return totals


def in_polygons(counts: Counts, grid: PixelGrid, shapes: NDArray[np.object_]) -> Floats:
    """Return the count in each of some small shapes, which are in the grid's coordinates."""
    parts, shape_of_part = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    totals = np.zeros(len(shapes))
    if not len(points):
        return totals
    copies = counts.frame.copies(grid.crs, *points.T)
    cell_windows = [counts.frame.around(*copy) for copy in copies]
    if len(shapes) > 1 and max(cells.size for cells in cell_windows) > _CELLS_AT_ONCE:
        return np.concatenate([in_polygons(counts, grid, half) for half in np.array_split(shapes, 2)])
    edges = np.flatnonzero(ring[:-1] == ring[1:])
    for places, cells in zip(map(np.array, copies), cell_windows, strict=True):
        if cells.size:
            integral = _LineIntegral(counts, cells)
            sums = integral.along(places[:, edges], places[:, edges + 1])
            shape_of_edge = shape_of_part[part_of_ring[ring[edges]]]
            totals += integral.enclosed(np.bincount(shape_of_edge, sums, len(shapes)).astype(float))
    return totals
