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
_ROUNDING = 1e-13

Indices = NDArray[np.intp]


class Counts(Protocol):
    @property
    def frame(self) -> RasterFrame: ...

    def read(self, window: Window) -> Floats: ...


def _cut(ends: Floats, axis: int, lines: int) -> tuple[Floats, Indices]:
    """Cut segments (end, axis, segment) where they cross the lines 0 to `lines`. Also gives each piece's segment."""
    start, stop = ends[:, axis]
    first = np.clip(np.floor(np.minimum(start, stop)) + 1, 0, lines + 1)
    crossings = np.maximum(np.clip(np.ceil(np.maximum(start, stop)), 0, lines + 1) - first, 0).astype(np.intp)
    owner = np.repeat(np.arange(len(start)), crossings + 1)
    step = np.arange(len(owner)) - (np.cumsum(crossings + 1) - crossings - 1)[owner]
    pieces = ends[:, :, owner]
    # Each crossing ends one piece and starts the next.
    cut = np.flatnonzero(step)
    own = owner[cut]
    line = first[own] + np.where(stop[own] > start[own], step[cut] - 1, crossings[own] - step[cut])
    point = ends[0][:, own] + (line - start[own]) / (stop[own] - start[own]) * (ends[1][:, own] - ends[0][:, own])
    point[axis] = line
    pieces[1][:, cut - 1] = pieces[0][:, cut] = point
    return pieces, owner


class _Integral:
    def __init__(self, counts: Counts, window: Window) -> None:
        self._window = window
        # An empty cell on every side stands for all that lies beyond.
        self._values = np.pad(np.fmax(counts.read(window), 0), 1)
        self._before = np.cumsum(self._values, axis=1) - self._values
        self.error = _ROUNDING * self._before.max() * window.rows

    def along(self, starts: Floats, stops: Floats) -> Floats:
        """For segments whose ends are (column, row) along the first axis."""
        window = self._window
        ends = np.array([starts, stops]).reshape(2, 2, -1) - np.array([[window.column], [window.row]])
        used = np.flatnonzero((ends[0, 1] != ends[1, 1]) & ~np.isnan(ends).any(axis=(0, 1)))
        in_rows, segment = _cut(ends[:, :, used], 1, window.rows)
        pieces, part = _cut(in_rows, 0, window.columns)
        columns, rows = pieces.mean(axis=0) + 1
        row = np.clip(rows, 0, window.rows + 1).astype(np.intp)
        column = np.clip(columns, 0, window.columns + 1).astype(np.intp)
        running = self._before[row, column] + (columns - column) * self._values[row, column]
        sums = np.bincount(used[segment[part]], running * (pieces[1, 1] - pieces[0, 1]), ends.shape[2])
        return sums.astype(float).reshape(starts.shape[1:])

    def cleaned(self, sums: Floats) -> Floats:
        """The sign is that of the way round, and what rounding leaves in an empty place is nothing."""
        return np.where(np.abs(sums) > self.error, np.abs(sums), 0.0)


def in_pixels(counts: Counts, grid: PixelGrid, window: Window) -> Floats:
    """The count in each whole pixel. Holes and negative values add nothing: `Raster.survey` reports them."""
    rows, columns = np.mgrid[
        window.row : window.row + window.rows + 1, window.column : window.column + window.columns + 1
    ]
    found = np.zeros(window.shape)
    copies = counts.frame.copies(grid.crs, grid.x_m(columns - 0.5), grid.y_m(rows - 0.5))
    needed = [counts.frame.around(*copy) for copy in copies]
    if window.size > 1 and max(cells.size for cells in needed) > _CELLS_AT_ONCE:
        for part in window.split(-(-window.rows // 2), -(-window.columns // 2)):
            found[part.within(window)] = in_pixels(counts, grid, part)
        return found
    for corners, cells in zip(map(np.array, copies), needed, strict=True):
        if cells.size:
            integral = _Integral(counts, cells)
            across = integral.along(corners[:, :, :-1], corners[:, :, 1:])
            down = integral.along(corners[:, :-1], corners[:, 1:])
            found += integral.cleaned(np.diff(down, axis=1) - np.diff(across, axis=0))
    return found


def in_polygons(counts: Counts, grid: PixelGrid, shapes: NDArray[np.object_]) -> Floats:
    """The count in each of some small shapes, which are in the grid's coordinates."""
    parts, shape_of_part = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    found = np.zeros(len(shapes))
    if not len(points):
        return found
    copies = counts.frame.copies(grid.crs, *points.T)
    needed = [counts.frame.around(*copy) for copy in copies]
    if len(shapes) > 1 and max(cells.size for cells in needed) > _CELLS_AT_ONCE:
        return np.concatenate([in_polygons(counts, grid, half) for half in np.array_split(shapes, 2)])
    edges = np.flatnonzero(ring[:-1] == ring[1:])
    for places, cells in zip(map(np.array, copies), needed, strict=True):
        if cells.size:
            integral = _Integral(counts, cells)
            sums = integral.along(places[:, edges], places[:, edges + 1])
            owner = shape_of_part[part_of_ring[ring[edges]]]
            found += integral.cleaned(np.bincount(owner, sums, len(shapes)).astype(float))
    return found
