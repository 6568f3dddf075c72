"""The height of the ground, from any number of rasters."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.geo import voids
from dttmc.geo.frame import reprojected
from dttmc.geo.projection import transformer
from dttmc.geo.surface import Earth, Floats
from dttmc.geo.window import Window
from dttmc.readers.in_memory.data import Source
from dttmc.readers.rasters.raster import Raster, interpolated, read_raster
from dttmc.readers.tables.confirmation import misread
from dttmc.readers.text import quoted

#: From the shore of the Dead Sea to above Everest.
HEIGHT_M = (-500, voids.IMPOSSIBLE_M)
#: A void up to this wide is filled.
SMALL_VOID_M = 1000
#: SRTM's name for a one-degree square, by its south-west corner, such as N54E020.
TILE_NAME = re.compile(r"(N[0-8]\d|S(?!00)([0-8]\d|90))(E(0\d|1[0-7])\d|W(?!000)((0\d|1[0-7])\d|180))")

_LON_LAT = pyproj.CRS("EPSG:4326")
# Bounds in degrees are widened by this share of their size, since projected edges bulge.
_MARGIN = 0.02
# Whatever the size of the cells, a void of so few is small, and one of so many is not.
_FEW_CELLS, _MANY_CELLS = 3, 200
# A cell with less than this weight in an interpolation takes no part in it.
_NO_SHARE = 1e-6
_FOOT_M = 0.3048
_FEET = re.compile(r"(?i)(?<![a-z])(?:ft(?:us)?|f[eo]{2}t)(?![a-z])")
# A name may also begin with the short form of Fort, or have a cell size of 3ft.
_FEET_IN_A_NAME = re.compile(r"(?i)[a-z0-9][_ .-](?:ft$|feet(?![a-z]))")
# What a band may say in place of a unit, or after it.
_NO_UNIT = r"(?i)^(?:unknown|none|unspecified)$|[ _]+\(?(?:above .*|a?msl|asl)\)?$"
# The metres in each unit of height, by its spellings.
_UNITS_M = {
    r"m|met(er|re)s?|m[ ._]?a\.?m?\.?s\.?l\.?": 1.0,
    r"ft|f[eo]{2}t|international[ _]f[eo]{2}t": _FOOT_M,
    r"us[ _-]?(survey[ _])?(ft|f[eo]{2}t)|ft[ _]?us|foot_us": 1200 / 3937,
    r"dm": 0.1,
    r"cm": 0.01,
}

#: East and north: longitude and latitude [deg], or km on a plane.
Places = tuple[Floats, Floats]
# West, south, east and north. East exceeds 180 across the antimeridian.
Bounds = tuple[float, float, float, float]


def tile_names(longitude: Floats, latitude: Floats) -> tuple[list[str], NDArray[np.intp]]:
    """Return SRTM's names for the one-degree squares that hold some places, and which of them each place is in."""
    numbers, which = np.unique(np.floor(latitude) * 360 + np.floor(longitude + 180) % 360, return_inverse=True)
    return [_tile_name(south=number // 360, west=number % 360 - 180) for number in map(int, numbers)], which


def _tile_name(*, south: int, west: int) -> str:
    latitude = f"S{-south:02}" if south < 0 else f"N{south:02}"
    longitude = f"W{-west:03}" if west < 0 else f"E{west:03}"
    return latitude + longitude


def tile_corner(name: str) -> tuple[int, int]:
    """Return the longitude and the latitude of the south-west corner of a tile such as N54E020."""
    south, west = int(name[1:3]), int(name[4:])
    return -west if name[3] == "W" else west, -south if name[0] == "S" else south


@dataclass(frozen=True)
class HeightRaster:
    """A `raster` of heights, whose unit is `unit_m` metres."""

    raster: Raster
    unit_m: float

    @cached_property
    def cell_m(self) -> tuple[float, float]:
        """Return the distances between rows and between columns, in the middle of the raster."""
        frame = self.raster.frame
        row, column = (size / 2 for size in frame.shape)
        x, y = np.reshape(frame.transform, (2, 3)) @ [[column, column, column + 1], [row, row + 1, row], [1] * 3]
        if frame.crs is None:
            down_m, across_m = np.hypot(x[1:] - x[0], y[1:] - y[0])
        else:
            x, y = transformer(frame.crs.srs, _LON_LAT.srs).transform(x, y)
            down_m, across_m = 1000 * Earth().line((x[0], y[0]), (x[1:], y[1:])).distance_km
        return float(down_m), float(across_m)

    @cached_property
    def bounds(self) -> Bounds | None:
        """Return the bounds in degrees, with a margin, or None on a plane."""
        return _bounds_of(self.raster)

    def may_reach(self, bounds: Bounds) -> bool:
        """Return whether the raster may reach into some bounds."""
        return _overlap(self.bounds, bounds)

    @property
    def small_void(self) -> tuple[int, int]:
        """Return the most rows and columns that a void may span and still be filled."""
        rows, columns = (min(max(round(SMALL_VOID_M / side_m), _FEW_CELLS), _MANY_CELLS) for side_m in self.cell_m)
        return rows, columns

    def at(self, east: Floats, north: Floats, *, fill: bool) -> Floats:
        """Return the interpolated heights [m] at some places, in their shape. With `fill`, small voids are filled.

        Beside an impossible height, that one is given undiluted, so that it is noticed.
        """

        def interpolate_m(values: Floats, rows: Floats, columns: Floats) -> Floats:
            values_m = values * self.unit_m
            if fill:
                values_m = voids.filled(values_m, self.small_void)
            heights_m = interpolated(values_m, rows, columns)
            impossible = np.abs(values_m) > voids.IMPOSSIBLE_M
            if impossible.any():
                marks_m = interpolated(np.where(impossible, values_m, 0), rows, columns)
                shares = interpolated(impossible.astype(float), rows, columns)
                np.divide(marks_m, shares, out=heights_m, where=(shares > _NO_SHARE) & ~np.isnan(heights_m))
            return heights_m

        # With this margin a small void beside a point is read whole, with its rim, and a large one shows as large.
        margin = max(self.small_void) + 2 if fill else 1
        return self.raster.sample_with(interpolate_m, *raster_coordinates(self.raster, east, north), margin=margin)

    def places(self, columns: Floats, rows: Floats) -> Places:
        """Return the places at some fractional columns and rows of the raster."""
        frame = self.raster.frame
        x, y = np.reshape(frame.transform, (2, 3)) @ [columns, rows, np.ones(np.shape(rows))]
        return reprojected(frame.crs, _LON_LAT, x, y) if frame.crs else (x / 1000, y / 1000)

    def around(self, east: Floats, north: Floats, margin_m: float) -> Window:
        """Return the cells within the bounds of some places, and a margin."""
        columns, rows = self.raster.frame.locate(*raster_coordinates(self.raster, east, north))
        return self.raster.frame.around(columns, rows, math.ceil(margin_m / min(self.cell_m)) + 1)


def read_heights(path: Source, **options: Any) -> Raster:
    """Return a raster of heights, with the options of `read_raster`. An SRTM tile must still have its own name."""
    name = path.name.upper()
    if name.endswith((".HGT", ".HGT.GZ")) and not TILE_NAME.match(name):
        raise InputError(f"{path} says where it lies by its name alone. Give it back its own, such as N54E020.hgt.")
    return read_raster(path, **options)


def unit_m(raster: Raster, stated: str | None) -> float:
    """Return the metres in the unit of a raster's heights: the one stated, or the band's, or the vertical CRS's."""
    remedy = "Set unit beside file, to m or ft."
    name = stated or re.sub(_NO_UNIT, "", raster.unit.strip())
    if name:
        for spellings, metres in _UNITS_M.items():
            if re.fullmatch(spellings, name, re.IGNORECASE):
                return metres
        raise InputError(f"{raster.path} gives its values in {quoted(name)}, which is no unit of height. {remedy}")
    axes = raster.frame.crs.axis_info if raster.frame.crs else []
    for axis in axes:
        if axis.direction == "up":
            return float(axis.unit_conversion_factor)
    if any(map(_FEET.search, raster.labels)):
        return _FOOT_M
    if any("foot" in axis.unit_name for axis in axes):
        raise InputError(f"{raster.path} has a CRS in feet, and does not say whether its heights are too. {remedy}")
    if isinstance(raster.path, Path) and _FEET_IN_A_NAME.search(raster.path.stem):
        misread(f"{raster.path} is named as if its heights were in feet, and declares no unit. {remedy}")
    return 1.0


def near(rasters: Sequence[Raster], bounds: Bounds) -> list[Raster]:
    """Return the rasters that may reach into these bounds."""
    return [raster for raster in rasters if _overlap(_bounds_of(raster), bounds)]


def degree_bounds(crs: pyproj.CRS, bounds: Bounds) -> Bounds:
    """Return bounds in degrees that hold some bounds of `crs`, with a margin."""
    west, south, east, north = transformer(crs.srs, _LON_LAT.srs).transform_bounds(*bounds)
    if not np.isfinite([west, south, east, north]).all():
        return -180, -90, 180, 90
    if east < west:
        east += 360
    margin_east = _MARGIN * (east - west)
    margin_north = _MARGIN * (north - south)
    return west - margin_east, south - margin_north, east + margin_east, north + margin_north


def _bounds_of(raster: Raster) -> Bounds | None:
    """Return the bounds of a raster in degrees, or None on a plane."""
    frame = raster.frame
    rows, columns = frame.shape
    x, y = np.reshape(frame.transform, (2, 3)) @ [[0, columns] * 2, [0, 0, rows, rows], [1] * 4]
    return degree_bounds(frame.crs, (x.min(), y.min(), x.max(), y.max())) if frame.crs else None


@dataclass(frozen=True)
class Relief:
    """The terrain, from `layers` of which the first with a value wins.

    Places are longitude and latitude, or kilometres on a plane, and results have their shape.
    """

    layers: tuple[HeightRaster, ...]

    @property
    def rasters(self) -> list[Raster]:
        """Return the layers' rasters."""
        return [layer.raster for layer in self.layers]

    @property
    def cell_m(self) -> float:
        """Return the longer side of the finest raster's cells."""
        return min(max(layer.cell_m) for layer in self.layers)

    def heights_m(self, east: Floats, north: Floats) -> Floats:
        """Return the heights, interpolated between the cells. They are NaN in a void, or beyond every raster."""
        return self._from_first_layer_m(east, north, fill=False)

    def filled_m(self, east: Floats, north: Floats) -> Floats:
        """Return the heights with the small voids filled. It is slower, and meant for places that are in a void."""
        return self._from_first_layer_m(east, north, fill=True)

    def _from_first_layer_m(self, east: Floats, north: Floats, *, fill: bool) -> Floats:
        heights_m = np.full(east.shape, np.nan)
        if not east.size:
            return heights_m
        box = east.min(), north.min(), east.max(), north.max()
        for layer in self.layers:
            if not layer.may_reach(box):
                continue
            to_read = np.isnan(heights_m)
            if layer.bounds:
                west_edge, south_edge, east_edge, north_edge = layer.bounds
                to_read &= (north >= south_edge) & (north <= north_edge)
                to_read &= east - 360 * np.floor((east - west_edge) / 360) <= east_edge
            if to_read.any():
                heights_m[to_read] = layer.at(east[to_read], north[to_read], fill=fill)
        return heights_m

    def holder(self, east: Floats, north: Floats) -> NDArray[np.intp]:
        """Return the number of the first raster that each place lies in, or -1."""
        numbers = np.full(east.shape, -1)
        for number, raster in enumerate(self.rasters):
            columns, rows = raster.frame.locate(*raster_coordinates(raster, east, north))
            height, width = raster.frame.shape
            numbers[(numbers < 0) & (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)] = number
        return numbers


def raster_coordinates(raster: Raster, east: Floats, north: Floats) -> tuple[pyproj.CRS | None, Floats, Floats]:
    """Return some places as a CRS, x and y, in the way that a raster takes them."""
    return (_LON_LAT, east, north) if raster.frame.crs else (None, 1000 * east, 1000 * north)


def _overlap(one: Bounds | None, other: Bounds) -> bool:
    """Return whether two bounds overlap, whole turns of longitude aside. None, for a plane, always does."""
    if one is None:
        return True
    west, south, east, north = one
    other_west, other_south, other_east, other_north = other
    turns = math.ceil((other_west - east) / 360)
    return south <= other_north and other_south <= north and west + 360 * turns <= other_east
