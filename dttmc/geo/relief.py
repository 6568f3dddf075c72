"""The height of the ground, from any number of rasters."""

import math
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyproj
from numpy.typing import NDArray

from dttmc.errors import InputError, StudyWarning
from dttmc.geo.projection import transformer
from dttmc.geo.raster import SUFFIXES, Raster, read_raster
from dttmc.geo.surface import Earth, Floats

TILE_NAME = re.compile(r"(N[0-8]\d|S(?!00)([0-8]\d|90))(E(0\d|1[0-7])\d|W(?!000)((0\d|1[0-7])\d|180))")

_LON_LAT = pyproj.CRS("EPSG:4326")
_MARGIN = 0.02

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


def read_heights(path: Path, *, crs: pyproj.CRS | None, band: int | None, on_earth: bool) -> Raster:
    name = path.name.upper()
    if name.endswith((".HGT", ".HGT.ZIP")) and not TILE_NAME.match(name):
        raise InputError(f"{path} says where it lies by its name alone. Give it back its own, such as N54E020.hgt.")
    raster = read_raster(path, crs=crs, band=band, on_earth=on_earth)
    if raster.frame.crs and any("foot" in axis.unit_name for axis in raster.frame.crs.axis_info):
        text = (
            f"{path} has a CRS in feet, but its heights are read as metres. If they are feet, multiply them by 0.3048."
        )
        warnings.warn(text, StudyWarning, stacklevel=2)
    return raster


def degree_bounds(crs: pyproj.CRS, bounds: Bounds) -> Bounds:
    west, south, east, north = transformer(crs.srs, _LON_LAT.srs).transform_bounds(*bounds)
    if not np.isfinite([west, south, east, north]).all():
        return -180, -90, 180, 90
    east += 360 * (east < west)
    across, up = _MARGIN * (east - west), _MARGIN * (north - south)
    return west - across, south - up, east + across, north + up


@dataclass(frozen=True)
class Relief:
    """Places are longitude and latitude, or kilometres on a plane. The first raster with a value wins."""

    rasters: tuple[Raster, ...]

    @cached_property
    def _bounds(self) -> list[Bounds | None]:
        found: list[Bounds | None] = []
        for frame in (raster.frame for raster in self.rasters):
            rows, columns = frame.shape
            x, y = np.reshape(frame.transform, (2, 3)) @ [[0, columns] * 2, [0, 0, rows, rows], [1] * 4]
            found.append(degree_bounds(frame.crs, (x.min(), y.min(), x.max(), y.max())) if frame.crs else None)
        return found

    def within(self, bounds: Bounds) -> "Relief":
        """The rasters that may reach into these bounds."""
        return Relief(tuple(each for each, own in zip(self.rasters, self._bounds, strict=True) if _meet(own, bounds)))

    @property
    def cell_m(self) -> float:
        """The longer side of the finest raster's cells."""
        return min(map(_cell_m, self.rasters))

    def heights_m(self, east: Floats, north: Floats) -> Floats:
        """Interpolated between the cells. NaN in a void, or beyond every raster."""
        found = np.full(east.shape, np.nan)
        box = east.min(), north.min(), east.max(), north.max()
        for raster, bounds in zip(self.rasters, self._bounds, strict=True):
            if not _meet(bounds, box):
                continue
            wanted = np.isnan(found)
            if bounds:
                wanted &= (north >= bounds[1]) & (north <= bounds[3])
                wanted &= east - 360 * np.floor((east - bounds[0]) / 360) <= bounds[2]
            if wanted.any():
                found[wanted] = raster.sample(*_coordinates(raster, east[wanted], north[wanted]), smooth=True)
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


def _cell_m(raster: Raster) -> float:
    frame = raster.frame
    row, column = (size / 2 for size in frame.shape)
    x, y = np.reshape(frame.transform, (2, 3)) @ [[column, column + 1, column], [row, row, row + 1], [1] * 3]
    if frame.crs is None:
        return float(np.hypot(x[1:] - x[0], y[1:] - y[0]).max())
    x, y = transformer(frame.crs.srs, _LON_LAT.srs).transform(x, y)
    return float(1000 * Earth().line((x[0], y[0]), (x[1:], y[1:])).distance_km.max())
