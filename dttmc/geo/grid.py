"""A north-up grid of square pixels over an area."""

import copy
import functools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from dttmc.geo import cubic, projection
from dttmc.geo.surface import Earth, Floats, Plane, Surface
from dttmc.geo.window import Window

Mask = NDArray[np.bool_]
# How far apart the scale of the projection is worked out.
_SCALE_STEP_M = 5000
# Between two of its points, a disc's rim strays by less than this share of the radius.
_RIM_MARGIN = 0.001
# The projection is worked out for one pixel in so many along each axis, if those are no farther apart than this.
_EXACT_PIXELS, _EXACT_M = (16, 8, 4), 4000
# A cubic must give the others to within this, which is 0.01 mm.
_CUBIC_ERROR_DEG = 1e-10


class Area(Protocol):
    """The part of a map that a grid covers. Its coordinates are the grid's metres."""

    def bounds(self) -> tuple[float, float, float, float]:
        """Return the west, south, east and north limits [m]."""

    def holds(self, x_m: Floats, y_m: Floats) -> Mask:
        """Return whether each point is in the area, in the shape of `x_m`."""

    def outline(self) -> shapely.Geometry:
        """Return the area as a polygon or several [m]."""


@dataclass(frozen=True)
class Polygons:
    """An area that is given as a shapely `geometry`."""

    geometry: shapely.Geometry

    def bounds(self) -> tuple[float, float, float, float]:
        """Return the west, south, east and north limits [m]."""
        west, south, east, north = shapely.bounds(self.geometry)
        return west, south, east, north

    def outline(self) -> shapely.Geometry:
        """Return the area as a polygon or several [m]."""
        return self.geometry

    def holds(self, x_m: Floats, y_m: Floats) -> Mask:
        """Return whether each point is in the area, in the shape of `x_m`."""
        box = shapely.box(x_m.min() - 1, y_m.min() - 1, x_m.max() + 1, y_m.max() + 1)
        part = shapely.intersection(self.geometry, box)
        if part.is_empty or shapely.covers(part, box):
            return np.full(x_m.shape, not part.is_empty)
        # Cutting moves edges by a rounding error, so the whole is tested. Threads cannot share a prepared geometry.
        prepared = copy.copy(self.geometry)
        shapely.prepare(prepared)
        return np.asarray(shapely.intersects_xy(prepared, x_m, y_m))


@dataclass(frozen=True)
class Discs:
    """The area within `radius_km` of some `centres`: degrees or, with no `crs`, km on a plane."""

    crs: pyproj.CRS | None
    centres: tuple[tuple[float, float], ...]
    radius_km: float

    def _rims_m(self, step_deg: float) -> tuple[Floats, Floats]:
        """Return x and y of points round each disc, as (centre, bearing)."""
        east, north = np.array(self.centres).T[:, :, None]
        rim = surface_of(self.crs).go((east, north), np.arange(0, 360, step_deg), self.radius_km)
        return projection.to_metres(self.crs, *rim) if self.crs else (1000 * rim[0], 1000 * rim[1])

    def bounds(self) -> tuple[float, float, float, float]:
        """Return the west, south, east and north limits [m]."""
        x_m, y_m = self._rims_m(step_deg=0.05)
        return x_m.min(), y_m.min(), x_m.max(), y_m.max()

    def outline(self) -> shapely.Geometry:
        """Return the area as a polygon or several [m]."""
        return shapely.union_all(shapely.polygons(np.stack(self._rims_m(step_deg=0.5), axis=-1)))

    def holds(self, x_m: Floats, y_m: Floats) -> Mask:
        """Return whether each point is in the area, in the shape of `x_m`."""
        inside = np.zeros(x_m.shape, bool)
        if not x_m.size:
            return inside
        centre_x_m, centre_y_m, inner_m, outer_m = self._rings_m
        off_x_m = np.clip(centre_x_m, x_m.min(), x_m.max()) - centre_x_m
        off_y_m = np.clip(centre_y_m, y_m.min(), y_m.max()) - centre_y_m
        for disc in np.flatnonzero(np.hypot(off_x_m, off_y_m) <= outer_m):
            distance_m2 = (x_m - centre_x_m[disc]) ** 2 + (y_m - centre_y_m[disc]) ** 2
            inside |= distance_m2 < inner_m[disc] ** 2
            if (is_open := ~inside & (distance_m2 <= outer_m[disc] ** 2)).any():
                positions = positions_of(self.crs, x_m[is_open], y_m[is_open])
                with np.errstate(invalid="ignore"):
                    distance_km = surface_of(self.crs).line(self.centres[disc], positions).distance_km
                inside[is_open] = distance_km <= self.radius_km
        return inside

    @functools.cached_property
    def _rings_m(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Return x and y of each centre, and the two radii on the map between which a point needs a geodesic."""
        east, north = np.array(self.centres, float).T
        x_m, y_m = projection.to_metres(self.crs, east, north) if self.crs else (1000 * east, 1000 * north)
        rim_x_m, rim_y_m = self._rims_m(step_deg=0.5)
        radii_m = np.hypot(rim_x_m - x_m[:, None], rim_y_m - y_m[:, None])
        return x_m, y_m, (1 - _RIM_MARGIN) * radii_m.min(axis=1), (1 + _RIM_MARGIN) * radii_m.max(axis=1)


def surface_of(crs: pyproj.CRS | None) -> Surface:
    """Return the Earth, or a plane if there is no CRS."""
    return Earth() if crs else Plane()


def positions_of(crs: pyproj.CRS | None, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
    """Return points of a map as positions on its surface: longitude and latitude, or km on a plane."""
    return projection.to_degrees(crs, x_m, y_m) if crs else (x_m / 1000, y_m / 1000)


def _is_cubic(nodes_deg: Floats) -> bool:
    """Return whether cubics can be trusted between some nodes, as (coordinate, row, column).

    A cubic errs by 3/128 of the fourth differences. They show a cut in the map, a pole, or a change of datum shift.
    """
    if min(nodes_deg.shape[1:]) < 5 or not np.isfinite(nodes_deg).all():
        return False
    return all(3 / 128 * np.abs(np.diff(nodes_deg, 4, axis)).max() < _CUBIC_ERROR_DEG for axis in (1, 2))


@dataclass(frozen=True)
class PixelGrid:
    """A grid of `shape` = (rows, columns) square pixels over an `area`, with row 0 in the north.

    Its lines lie on multiples of `size_m` in `crs`, which is None on a plane. `west` and `north` are the numbers of its
    first lines, counted from the origin.
    """

    crs: pyproj.CRS | None
    area: Area
    size_m: float
    west: int
    north: int
    shape: tuple[int, int]

    @classmethod
    def over(cls, area: Area, crs: pyproj.CRS | None, size_m: float) -> "PixelGrid":
        """Return the smallest grid that covers an area."""
        west, south, east, north = (round(bound / size_m, 9) for bound in area.bounds())
        rows = max(math.ceil(north) - math.floor(south), 1)
        columns = max(math.ceil(east) - math.floor(west), 1)
        return cls(crs, area, size_m, math.floor(west), math.ceil(north), (rows, columns))

    def x_m(self, columns: NDArray[np.number]) -> Floats:
        """Return the easting of the centres of some columns."""
        return np.asarray((self.west + columns + 0.5) * self.size_m)

    def y_m(self, rows: NDArray[np.number]) -> Floats:
        """Return the northing of the centres of some rows."""
        return np.asarray((self.north - rows - 0.5) * self.size_m)

    def centres_m(self, window: Window) -> tuple[Floats, Floats]:
        """Return x and y of the pixels' centres, in the shape of the window, which may reach beyond the grid."""
        rows, columns = np.ogrid[window.slices]
        return np.broadcast_to(self.x_m(columns), window.shape), np.broadcast_to(self.y_m(rows), window.shape)

    def positions(self, window: Window, chosen: Mask) -> tuple[Floats, Floats]:
        """Return the positions of the centres of those of a window's pixels that a mask of (row, column) marks.

        Wherever the projection is smooth they are interpolated, which takes a tenth as long.
        """
        step = next((count for count in _EXACT_PIXELS if count * self.size_m <= _EXACT_M), None)
        if self.crs and step and np.count_nonzero(chosen) * step > window.size:
            # The exact pixels are counted from the projection's origin, so they are the same for any window or area.
            rows, columns = np.arange(window.rows) + window.row - self.north, np.arange(window.columns) + window.column
            numbers = rows, columns + self.west
            (first_row, row), (first_column, column) = (np.divmod(each / step, 1) for each in numbers)
            nodes = [step * np.arange(first[0] - 1, first[-1] + 3) for first in (first_row, first_column)]
            x_m, y_m = np.meshgrid((nodes[1] + 0.5) * self.size_m, -(nodes[0] + 0.5) * self.size_m)
            exact = np.array(projection.to_degrees(self.crs, x_m, y_m))
            if _is_cubic(exact):
                across = cubic.between(exact, (first_column - first_column[0]).astype(np.intp), column + 1)
                east, north = cubic.between(across, (first_row - first_row[0]).astype(np.intp), row + 1, axis=1)
                return east[chosen], north[chosen]
        x_m, y_m = self.centres_m(window)
        return positions_of(self.crs, x_m[chosen], y_m[chosen])

    def pixel_km2(self, window: Window) -> Floats:
        """Return each pixel's area on the ground, in the shape of the window.

        The scale changes slowly, so it is sampled and interpolated.
        """
        nominal_km2 = (self.size_m / 1000) ** 2
        if self.crs is None:
            return np.full(window.shape, nominal_km2)
        rows, columns = (np.arange(part.start, part.stop) for part in window.slices)
        step = max(1, int(_SCALE_STEP_M / self.size_m))
        sampled_rows = np.union1d(rows[::step], rows[-1])
        sampled_columns = np.union1d(columns[::step], columns[-1])
        scale = projection.ground_km2_per_km2(self.crs, *np.meshgrid(self.x_m(sampled_columns), self.y_m(sampled_rows)))
        scale = np.array([np.interp(columns, sampled_columns, row) for row in scale])
        return np.array([nominal_km2 * np.interp(rows, sampled_rows, column) for column in scale.T]).T

    def lattice_m(self, step: int) -> tuple[Floats, Floats]:
        """Return x and y of the centres of every `step`-th pixel, as (row, column)."""
        rows, columns = (np.arange(min(step // 2, size - 1), size, step) for size in self.shape)
        x_m, y_m = np.meshgrid(self.x_m(columns), self.y_m(rows))
        return x_m, y_m
