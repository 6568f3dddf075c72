"""Where the cells of a raster or a table lie. A position in it is (column, row), counted in cells from its corner."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError
from dttmc.geo.grid import PixelGrid
from dttmc.geo.projection import transformer
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window

_OUTLINE_STEP_M = 1000.0
# A step along an outline that is this many times the usual one has jumped across a cut in the map.
_JUMP_RATIO = 100


def reprojected(source: pyproj.CRS | None, target: pyproj.CRS | None, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return points of one CRS in another, in the same shape. With no CRS on either side they stay as they are.

    x is east and y north in both. A point that the target cannot show is NaN.
    """
    if source is None or target is None:
        return x, y
    to_target = transformer(source.srs, target.srs)
    points = np.array((x, y) if to_target.name == "noop" else to_target.transform(x, y), float)
    east, north = np.where(np.isfinite(points).all(axis=0), points, np.nan)
    return east, north


@dataclass(frozen=True)
class RasterFrame:
    """The place on the map of a raster's cells, of which there are `shape` = (rows, columns).

    `name` is for messages, and `crs` is None on a plane. `transform` is (a, b, c, d, e, f), where
    x = a column + b row + c, and y = d column + e row + f.
    """

    name: str = field(compare=False)
    crs: pyproj.CRS | None
    transform: tuple[float, ...]
    shape: tuple[int, int]

    @functools.cached_property
    def _full_turn(self) -> float:
        """Return a full turn of longitude in the CRS's unit, or 0 in a projection."""
        if self.crs is None or not self.crs.is_geographic:
            return 0.0
        return round(2 * math.pi / self.crs.axis_info[0].unit_conversion_factor, 9)

    def _columns_and_rows(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.transform
        columns, rows = np.array([e * (x - c) - b * (y - f), a * (y - f) - d * (x - c)]) / (a * e - b * d)
        # Rounded, so that a place on the side of a cell stays on it.
        return np.round(columns, 9), np.round(rows, 9)

    def _wrapped(self, x: Floats, centre: float) -> Floats:
        """Return longitudes moved by whole turns to within half a turn of `centre`."""
        if not self._full_turn:
            return x
        return x - self._full_turn * np.floor((x - centre) / self._full_turn + 0.5)

    @property
    def _middle_x(self) -> float:
        a, b, c, *_ = self.transform
        return c + (a * self.shape[1] + b * self.shape[0]) / 2

    def locate(self, crs: pyproj.CRS | None, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the fractional columns and rows of separate points of `crs`, in the shape of `x`."""
        x, y = reprojected(crs, self.crs, x, y)
        return self._columns_and_rows(self._wrapped(x, self._middle_x), y)

    def copies(self, crs: pyproj.CRS | None, x: Floats, y: Floats) -> list[tuple[Floats, Floats]]:
        """Return the columns and rows of a shape's points, kept together across the antimeridian.

        A frame in degrees gives three copies: the nearest, then one a turn to the west, and one a turn to the east.
        """
        x, y = self._together(crs, x, y)
        turns = (0, -1, 1) if self._full_turn else (0,)
        return [self._columns_and_rows(x + turn * self._full_turn, y) for turn in turns]

    def nearest_copy(self, crs: pyproj.CRS | None, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the first of those."""
        return self._columns_and_rows(*self._together(crs, x, y))

    def _together(self, crs: pyproj.CRS | None, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        x, y = reprojected(crs, self.crs, x, y)
        if not self._full_turn:
            return x, y
        return self._wrapped(x, self._wrapped(np.nan_to_num(x.flat[:1]), self._middle_x)[0]), y

    def around(self, columns: Floats, rows: Floats, margin: int = 0) -> Window:
        """Return the cells within the bounds of some positions, plus `margin` cells. Beyond the frame it is empty."""
        known = ~np.isnan(columns)
        top, bottom = _span(rows[known], margin, self.shape[0])
        left, right = _span(columns[known], margin, self.shape[1])
        return Window(top, left, max(bottom - top, 0), max(right - left, 0))

    def outlines(self, grid: PixelGrid) -> list[shapely.Geometry]:
        """Return the outline of a grid's area in columns and rows, once for each of its `copies`."""
        outline = shapely.segmentize(grid.area.outline(), _OUTLINE_STEP_M)
        points = shapely.get_coordinates(outline)
        copies = [np.column_stack(copy) for copy in self.copies(grid.crs, *points.T)]
        steps_m = np.hypot(*np.diff(points, axis=0).T)
        steps_in_cells = np.hypot(*np.diff(copies[0], axis=0).T)
        # The longer steps are those from one ring to the next.
        scales = (steps_in_cells / np.maximum(steps_m, 1))[steps_m <= 1.001 * _OUTLINE_STEP_M]
        if np.isnan(copies[0]).any() or scales.max() > _JUMP_RATIO * np.percentile(scales, 90):
            raise InputError(
                f"{self.name}: the area crosses the edge of this file's projection, or a pole. Check the file's CRS, "
                "or reproject the file to that of the pixels."
            )
        # Setting coordinates changes the array that holds a geometry, and not the geometry.
        shapes = (shapely.set_coordinates(np.array([outline]), copy)[0] for copy in copies)
        return [shapely.make_valid(shape, method="structure", keep_collapsed=False) for shape in shapes]


def _span(positions: Floats, margin: int, size: int) -> tuple[int, int]:
    """Return the start and the stop of the cells along one axis that hold some positions, with a margin."""
    start = np.floor(positions.min(initial=np.inf)) - margin
    stop = positions.max(initial=-np.inf) + 1 + margin
    return int(np.clip(start, 0, size)), int(np.clip(stop, 0, size))
