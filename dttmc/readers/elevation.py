"""The height of the ground, from any number of rasters."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyproj
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.geo import voids
from dttmc.geo.frame import moved
from dttmc.geo.projection import transformer
from dttmc.geo.surface import Earth, Floats
from dttmc.geo.window import Window
from dttmc.readers.in_memory.data import Source
from dttmc.readers.rasters.raster import SUFFIXES, Raster, interpolated, read_raster
from dttmc.readers.text import quoted

#: From the shore of the Dead Sea to above Everest.
HEIGHT_M = (-500, voids.IMPOSSIBLE_M)
#: A void up to this wide is filled.
SMALL_VOID_M = 1000
TILE_NAME = re.compile(r"(N[0-8]\d|S(?!00)([0-8]\d|90))(E(0\d|1[0-7])\d|W(?!000)((0\d|1[0-7])\d|180))")

_LON_LAT = pyproj.CRS("EPSG:4326")
_MARGIN = 0.02
# Whatever the size of the cells, a void of so few is small, and one of so many is not.
_FEW_CELLS, _MANY_CELLS = 3, 200
_NO_SHARE = 1e-6
_UNITS_M = {
    r"m|met(er|re)s?|m[ ._]?a\.?m?\.?s\.?l\.?": 1.0,
    r"ft|f[eo]{2}t|international[ _]f[eo]{2}t": 0.3048,
    r"us[ _-]?(survey[ _])?(ft|f[eo]{2}t)|ft[ _]?us|foot_us": 1200 / 3937,
    r"dm": 0.1,
    r"cm": 0.01,
}

Places = tuple[Floats, Floats]
# West, south, east and north. East exceeds 180 across the antimeridian.
Bounds = tuple[float, float, float, float]


def tile_names(longitude: Floats, latitude: Floats) -> tuple[list[str], NDArray[np.intp]]:
    """SRTM's names for the one-degree squares that hold some places, and which of them each place is in."""
    numbers, which = np.unique(np.floor(latitude) * 360 + np.floor(longitude + 180) % 360, return_inverse=True)
    corners = ((number // 360, number % 360 - 180) for number in map(int, numbers))
    return [f"{'NS'[south < 0]}{abs(south):02}{'EW'[west < 0]}{abs(west):03}" for south, west in corners], which


def rasters_in(folder: Path) -> list[Path]:
    """By name, and without hidden files."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder} cannot be listed ({error.strerror}). Check its permissions.") from None
    if found := [path for path in paths if path.name.lower().endswith((*SUFFIXES, ".hgt.zip"))]:
        return found
    raise InputError(f"{folder} holds no .hgt, .hgt.zip or GeoTIFF file. Name the folder that they are directly in.")


@dataclass(frozen=True)
class Heights:
    """A raster of heights, and the metres in its unit."""

    raster: Raster
    unit_m: float

    @cached_property
    def cell_m(self) -> tuple[float, float]:
        """The distances between rows and between columns, in the middle of the raster."""
        frame = self.raster.frame
        row, column = (size / 2 for size in frame.shape)
        x, y = np.reshape(frame.transform, (2, 3)) @ [[column, column, column + 1], [row, row + 1, row], [1] * 3]
        if frame.crs is None:
            down_m, across_m = np.hypot(x[1:] - x[0], y[1:] - y[0])
        else:
            x, y = transformer(frame.crs.srs, _LON_LAT.srs).transform(x, y)
            down_m, across_m = 1000 * Earth().line((x[0], y[0]), (x[1:], y[1:])).distance_km
        return float(down_m), float(across_m)

    @property
    def small_void(self) -> tuple[int, int]:
        """The most rows and columns that a void may span and still be filled."""
        rows, columns = (min(max(round(SMALL_VOID_M / side_m), _FEW_CELLS), _MANY_CELLS) for side_m in self.cell_m)
        return rows, columns

    def at(self, east: Floats, north: Floats, *, fill: bool) -> Floats:
        """Return the interpolated heights in metres. Beside an impossible one, that one is given undiluted."""

        def rule(values: Floats, rows: Floats, columns: Floats) -> Floats:
            values_m = values * self.unit_m
            if fill:
                values_m = voids.filled(values_m, self.small_void)
            found_m = interpolated(values_m, rows, columns)
            if (impossible := np.abs(values_m) > voids.IMPOSSIBLE_M).any():
                marks_m = interpolated(np.where(impossible, values_m, 0), rows, columns)
                shares = interpolated(impossible.astype(float), rows, columns)
                np.divide(marks_m, shares, out=found_m, where=(shares > _NO_SHARE) & ~np.isnan(found_m))
            return found_m

        # With this margin a small void beside a point is read whole, with its rim, and a large one shows as large.
        margin = max(self.small_void) + 2 if fill else 1
        return self.raster.sample_with(rule, *_coordinates(self.raster, east, north), margin=margin)

    def places(self, columns: Floats, rows: Floats) -> Places:
        """Return where some points of the raster lie."""
        frame = self.raster.frame
        x, y = np.reshape(frame.transform, (2, 3)) @ [columns, rows, np.ones(np.shape(rows))]
        return moved(frame.crs, _LON_LAT, x, y) if frame.crs else (x / 1000, y / 1000)

    def around(self, east: Floats, north: Floats, margin_m: float) -> Window:
        """Return the cells within the bounds of some places, and a margin."""
        columns, rows = self.raster.frame.locate(*_coordinates(self.raster, east, north))
        return self.raster.frame.around(columns, rows, math.ceil(margin_m / min(self.cell_m)) + 1)


def read_heights(path: Source, *, crs: pyproj.CRS | None, band: int | None, on_earth: bool, pinned: bool) -> Raster:
    name = path.name.upper()
    if name.endswith((".HGT", ".HGT.ZIP")) and not TILE_NAME.match(name):
        raise InputError(f"{path} says where it lies by its name alone. Give it back its own, such as N54E020.hgt.")
    return read_raster(path, crs=crs, band=band, on_earth=on_earth, pinned=pinned)


def unit_m(raster: Raster, stated: str | None) -> float:
    """Return the metres in the unit of a raster's heights: the one stated, or the band's, or the vertical CRS's."""
    remedy = "Set unit beside file, to m or ft."
    if name := stated or raster.unit.strip():
        for spellings, metres in _UNITS_M.items():
            if re.fullmatch(spellings, name, re.IGNORECASE):
                return metres
        raise InputError(f"{raster.path} gives its values in {quoted(name)}, which is no unit of height. {remedy}")
    axes = raster.frame.crs.axis_info if raster.frame.crs else []
    for axis in axes:
        if axis.direction == "up":
            return float(axis.unit_conversion_factor)
    if any("foot" in axis.unit_name for axis in axes):
        raise InputError(f"{raster.path} has a CRS in feet, and does not say whether its heights are too. {remedy}")
    return 1.0


def near(rasters: Sequence[Raster], bounds: Bounds) -> list[Raster]:
    """Return the rasters that may reach into these bounds."""
    return [raster for raster in rasters if _meet(_bounds_of(raster), bounds)]


def degree_bounds(crs: pyproj.CRS, bounds: Bounds) -> Bounds:
    west, south, east, north = transformer(crs.srs, _LON_LAT.srs).transform_bounds(*bounds)
    if not np.isfinite([west, south, east, north]).all():
        return -180, -90, 180, 90
    east += 360 * (east < west)
    across, up = _MARGIN * (east - west), _MARGIN * (north - south)
    return west - across, south - up, east + across, north + up


def _bounds_of(raster: Raster) -> Bounds | None:
    frame = raster.frame
    rows, columns = frame.shape
    x, y = np.reshape(frame.transform, (2, 3)) @ [[0, columns] * 2, [0, 0, rows, rows], [1] * 4]
    return degree_bounds(frame.crs, (x.min(), y.min(), x.max(), y.max())) if frame.crs else None


@dataclass(frozen=True)
class Relief:
    """Places are longitude and latitude, or kilometres on a plane. The first raster with a value wins."""

    layers: tuple[Heights, ...]

    @property
    def rasters(self) -> list[Raster]:
        return [layer.raster for layer in self.layers]

    @cached_property
    def _bounds(self) -> list[Bounds | None]:
        return list(map(_bounds_of, self.rasters))

    @property
    def cell_m(self) -> float:
        """The longer side of the finest raster's cells."""
        return min(max(layer.cell_m) for layer in self.layers)

    def heights_m(self, east: Floats, north: Floats) -> Floats:
        """Interpolated between the cells. NaN in a void, or beyond every raster."""
        return self._first(east, north, fill=False)

    def filled_m(self, east: Floats, north: Floats) -> Floats:
        """Return the same with the small voids filled. It is slower, and meant for the places that are in a void."""
        return self._first(east, north, fill=True)

    def _first(self, east: Floats, north: Floats, *, fill: bool) -> Floats:
        found = np.full(east.shape, np.nan)
        if not east.size:
            return found
        box = east.min(), north.min(), east.max(), north.max()
        for layer, bounds in zip(self.layers, self._bounds, strict=True):
            if not _meet(bounds, box):
                continue
            wanted = np.isnan(found)
            if bounds:
                wanted &= (north >= bounds[1]) & (north <= bounds[3])
                wanted &= east - 360 * np.floor((east - bounds[0]) / 360) <= bounds[2]
            if wanted.any():
                found[wanted] = layer.at(east[wanted], north[wanted], fill=fill)
        return found

    def holder(self, east: Floats, north: Floats) -> NDArray[np.intp]:
        """The number of the first raster that each place lies in, or -1."""
        found = np.full(east.shape, -1)
        for number, raster in enumerate(self.rasters):
            columns, rows = raster.frame.locate(*_coordinates(raster, east, north))
            height, width = raster.frame.shape
            found[(found < 0) & (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)] = number
        return found


def _coordinates(raster: Raster, east: Floats, north: Floats) -> tuple[pyproj.CRS | None, Floats, Floats]:
    return (_LON_LAT, east, north) if raster.frame.crs else (None, 1000 * east, 1000 * north)


def _meet(one: Bounds | None, other: Bounds) -> bool:
    if one is None:
        return True
    turns = math.ceil((other[0] - one[2]) / 360)
    return one[1] <= other[3] and other[1] <= one[3] and one[0] + 360 * turns <= other[2]
