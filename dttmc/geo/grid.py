"""A north-up grid of square pixels over an area."""

import copy
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from dttmc.geo import projection
from dttmc.geo.surface import Earth, Floats, Plane, Surface
from dttmc.geo.window import Window

Mask = NDArray[np.bool_]


class Area(Protocol):
    """Coordinates are the grid's metres."""

    def bounds(self) -> tuple[float, float, float, float]: ...

    def holds(self, x_m: Floats, y_m: Floats) -> Mask: ...

    def outline(self) -> shapely.Geometry: ...


@dataclass(frozen=True)
class Polygons:
    geometry: shapely.Geometry

    def bounds(self) -> tuple[float, float, float, float]:
        west, south, east, north = shapely.bounds(self.geometry)
        return west, south, east, north

    def outline(self) -> shapely.Geometry:
        return self.geometry

    def holds(self, x_m: Floats, y_m: Floats) -> Mask:
        box = shapely.box(x_m.min() - 1, y_m.min() - 1, x_m.max() + 1, y_m.max() + 1)
        part = shapely.intersection(self.geometry, box)
        if part.is_empty or shapely.covers(part, box):
            return np.full(x_m.shape, not part.is_empty)
        # Cutting moves edges by a rounding error, so the whole is asked. Threads cannot share a prepared geometry.
        whole = copy.copy(self.geometry)
        shapely.prepare(whole)
        return np.asarray(shapely.intersects_xy(whole, x_m, y_m))


@dataclass(frozen=True)
class Discs:
    """Everything within a distance of some centres. With no `crs` they are on a plane."""

    crs: pyproj.CRS | None
    centres: tuple[tuple[float, float], ...]
    radius_km: float

    def _rims_m(self, step_deg: float) -> tuple[Floats, Floats]:
        east, north = np.array(self.centres).T[:, :, None]
        rim = surface_of(self.crs).go((east, north), np.arange(0, 360, step_deg), self.radius_km)
        return projection.to_metres(self.crs, *rim) if self.crs else (1000 * rim[0], 1000 * rim[1])

    def bounds(self) -> tuple[float, float, float, float]:
        x_m, y_m = self._rims_m(0.05)
        return x_m.min(), y_m.min(), x_m.max(), y_m.max()

    def outline(self) -> shapely.Geometry:
        return shapely.union_all(shapely.polygons(np.stack(self._rims_m(0.5), axis=-1)))

    def holds(self, x_m: Floats, y_m: Floats) -> Mask:
        surface, positions = surface_of(self.crs), positions_of(self.crs, x_m, y_m)
        inside = np.zeros(x_m.shape, bool)
        for centre in self.centres:
            with np.errstate(invalid="ignore"):
                inside |= surface.line(centre, positions).distance_km <= self.radius_km
        return inside


def surface_of(crs: pyproj.CRS | None) -> Surface:
    return Earth() if crs else Plane()


def positions_of(crs: pyproj.CRS | None, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
    return projection.to_degrees(crs, x_m, y_m) if crs else (x_m / 1000, y_m / 1000)


@dataclass(frozen=True)
class PixelGrid:
    """Grid lines lie on multiples of `size_m`: `west` and `north` count them from the origin."""

    crs: pyproj.CRS | None
    area: Area
    size_m: float
    west: int
    north: int
    shape: tuple[int, int]

    @classmethod
    def over(cls, area: Area, crs: pyproj.CRS | None, size_m: float) -> "PixelGrid":
        west, south, east, north = (round(bound / size_m, 9) for bound in area.bounds())
        shape = math.ceil(north) - math.floor(south), math.ceil(east) - math.floor(west)
        return cls(crs, area, size_m, math.floor(west), math.ceil(north), (max(shape[0], 1), max(shape[1], 1)))

    def x_m(self, columns: NDArray[np.number]) -> Floats:
        return np.asarray((self.west + columns + 0.5) * self.size_m)

    def y_m(self, rows: NDArray[np.number]) -> Floats:
        return np.asarray((self.north - rows - 0.5) * self.size_m)

    def centres_m(self, window: Window) -> tuple[Floats, Floats]:
        """The window may reach beyond the grid."""
        rows, columns = np.mgrid[window.slices]
        return self.x_m(columns), self.y_m(rows)

    def pixel_km2(self, window: Window) -> Floats:
        """Each pixel's area on the ground. The scale changes slowly, so it is sampled and interpolated."""
        nominal_km2 = (self.size_m / 1000) ** 2
        if self.crs is None:
            return np.full(window.shape, nominal_km2)
        rows, columns = (np.arange(part.start, part.stop) for part in window.slices)
        step = max(1, int(5000 / self.size_m))
        few_rows, few_columns = np.union1d(rows[::step], rows[-1]), np.union1d(columns[::step], columns[-1])
        scale = projection.ground_km2_per_km2(self.crs, *np.meshgrid(self.x_m(few_columns), self.y_m(few_rows)))
        scale = np.array([np.interp(columns, few_columns, row) for row in scale])
        return np.array([nominal_km2 * np.interp(rows, few_rows, column) for column in scale.T]).T

    def lattice_m(self, step: int) -> tuple[Floats, Floats]:
        """The centres of every `step`-th pixel."""
        rows, columns = (np.arange(min(step // 2, size - 1), size, step) for size in self.shape)
        x_m, y_m = np.meshgrid(self.x_m(columns), self.y_m(rows))
        return x_m, y_m
