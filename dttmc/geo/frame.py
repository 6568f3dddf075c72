"""Where the cells of a raster or a table lie. Places are given as (column, row), counted in cells from its corner."""

import math
from dataclasses import dataclass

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
_JUMP = 100


def moved(source: pyproj.CRS | None, target: pyproj.CRS | None, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """x is east and y north in both. A place that the target cannot show is NaN."""
    if source is None or target is None:
        return x, y
    both = np.array(transformer(source.srs, target.srs).transform(x, y), float)
    east, north = np.where(np.isfinite(both).all(axis=0), both, np.nan)
    return east, north


@dataclass(frozen=True)
class RasterFrame:
    """`transform` is (a, b, c, d, e, f): x = a column + b row + c, and y = d column + e row + f."""

    name: str
    crs: pyproj.CRS | None
    transform: tuple[float, ...]
    shape: tuple[int, int]

    @property
    def _turn(self) -> float:
        """A full turn of longitude, or 0 in a projection."""
        if self.crs is None or not self.crs.is_geographic:
            return 0.0
        return round(2 * math.pi / self.crs.axis_info[0].unit_conversion_factor, 9)

    def _cells(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.transform
        columns, rows = np.array([e * (x - c) - b * (y - f), a * (y - f) - d * (x - c)]) / (a * e - b * d)
        # Rounded, so that a place on the side of a cell stays on it.
        return np.round(columns, 9), np.round(rows, 9)

    def _near(self, x: Floats, centre: float) -> Floats:
        return x - self._turn * np.floor((x - centre) / self._turn + 0.5) if self._turn else x

    @property
    def _middle(self) -> float:
        a, b, c, *_ = self.transform
        return c + (a * self.shape[1] + b * self.shape[0]) / 2

    def locate(self, crs: pyproj.CRS | None, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The places of separate points."""
        x, y = moved(crs, self.crs, x, y)
        return self._cells(self._near(x, self._middle), y)

    def copies(self, crs: pyproj.CRS | None, x: Floats, y: Floats) -> list[tuple[Floats, Floats]]:
        """The places of a shape's points, kept together across the antimeridian, for each turn of the Earth."""
        x, y = moved(crs, self.crs, x, y)
        if not self._turn:
            return [self._cells(x, y)]
        x = self._near(x, self._near(np.nan_to_num(x.flat[:1]), self._middle)[0])
        return [self._cells(x + turns * self._turn, y) for turns in (0, -1, 1)]

    def around(self, columns: Floats, rows: Floats, margin: int = 0) -> Window:
        """The cells within the bounds of some places. It is empty if they lie beyond the frame."""
        known = ~np.isnan(columns)
        (top, bottom), (left, right) = (
            np.clip([np.floor(own.min(initial=np.inf)) - margin, own.max(initial=-np.inf) + 1 + margin], 0, size)
            for own, size in zip((rows[known], columns[known]), self.shape, strict=True)
        )
        return Window(int(top), int(left), max(int(bottom) - int(top), 0), max(int(right) - int(left), 0))

    def outlines(self, grid: PixelGrid) -> list[shapely.Geometry]:
        """The `copies` of a grid's area."""
        outline = shapely.segmentize(grid.area.outline(), _OUTLINE_STEP_M)
        points = shapely.get_coordinates(outline)
        copies = [np.column_stack(copy) for copy in self.copies(grid.crs, *points.T)]
        steps_m, steps = (np.hypot(*np.diff(each, axis=0).T) for each in (points, copies[0]))
        scales = (steps / np.maximum(steps_m, 1))[steps_m <= 1.001 * _OUTLINE_STEP_M]
        if np.isnan(copies[0]).any() or scales.max() > _JUMP * np.percentile(scales, 90):
            raise InputError(
                f"{self.name}: the area crosses the edge of this file's projection, or a pole. Check the file's CRS, "
                "or reproject the file to that of the pixels."
            )
        # Setting coordinates changes the array that holds a geometry, and not the geometry.
        shapes = (shapely.set_coordinates(np.array([outline]), copy)[0] for copy in copies)
        return [shapely.make_valid(shape, method="structure", keep_collapsed=False) for shape in shapes]
