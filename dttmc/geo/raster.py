"""A user's raster, read a window at a time. A hole, or a place beyond the raster, is NaN and never zero."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError, RunError
from dttmc.geo.frame import Frame, moved
from dttmc.geo.grid import Grid
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window

# Formats that hold their own data. Others, such as VRT, can name any file or address for GDAL to open.
_DRIVERS = ["GTiff", "AAIGrid", "HFA", "EHdr", "ENVI", "SRTMHGT", "GPKG", "GSBG", "GS7BG", "GSAG", "NWT_GRD"]
SUFFIXES = (".tif", ".tiff", ".gtiff", ".asc", ".img", ".bil", ".flt", ".hgt", ".grd")
_BLOCK_SIDE = 1024


class Survey(NamedTuple):
    """What a raster holds over an area. The shares are of that area."""

    beyond_share: float
    hole_share: float
    holes: int
    least: float
    most: float

    def gaps(self) -> str:
        """What is missing, to follow the file's name in a message. Empty if nothing is."""
        beyond = f"leaves {100 * self.beyond_share:.3g} % of the area beyond its edges"
        holes = f"has no data in {self.holes:,} of its cells in the area ({100 * self.hole_share:.3g} % of the area)"
        return ", and ".join([beyond] * (self.beyond_share > 1e-6) + [holes] * (self.holes > 0))


@dataclass(frozen=True)
class Raster:
    """One band of a file. It holds no values, so it is cheap to send to a worker, which must see the same `path`."""

    path: Path
    band: int
    frame: Frame
    size_bytes: int

    def read(self, window: Window) -> Floats:
        """The window must lie within the raster."""
        with self._opened() as dataset:
            return self._values(dataset, window)

    def blocks(self, window: Window) -> Iterator[tuple[Window, Floats]]:
        with self._opened() as dataset:
            # A file in strips is unpacked a whole row at a time.
            columns = max(_BLOCK_SIDE, min(dataset.block_shapes[self.band - 1][1], window.columns))
            for block in window.split(max(_BLOCK_SIDE**2 // columns, 1), columns):
                yield block, self._values(dataset, block)

    def sample(self, crs: pyproj.CRS | None, x: Floats, y: Floats, *, smooth: bool = False) -> Floats:
        """The value of the cell that holds each point. x is east and y north, in `crs`, which is None on a plane.

        With `smooth` it is interpolated between the centres of those cells around the point that have a value.
        """
        columns, rows = (each.reshape(-1) for each in self.frame.locate(crs, x, y))
        height, width = self.frame.shape
        found = np.full(rows.shape, np.nan)
        inside = np.flatnonzero((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))
        block = rows[inside] // _BLOCK_SIDE * width + columns[inside] // _BLOCK_SIDE
        order = np.argsort(block, kind="stable")
        with self._opened() as dataset:
            for points in np.split(inside[order], np.flatnonzero(np.diff(block[order])) + 1) if inside.size else ():
                window = self.frame.around(columns[points], rows[points], margin=1)
                values = np.pad(self._values(dataset, window), 1, constant_values=np.nan)
                own = rows[points] - window.row + 1, columns[points] - window.column + 1
                found[points] = (
                    _interpolated(values, *own) if smooth else values[own[0].astype(int), own[1].astype(int)]
                )
        return found.reshape(np.shape(x))

    def survey(self, grid: Grid) -> Survey:
        """Look at every cell that the grid's area touches, a block at a time. Holes count if their centre is in it."""
        from rasterio.features import geometry_mask
        from rasterio.transform import Affine

        outlines, whole = self.frame.outlines(grid), shapely.box(0, 0, *self.frame.shape[::-1])
        covered, holes, least, most = 0.0, 0, math.inf, -math.inf
        for outline in outlines:
            part = shapely.intersection(outline, whole)
            if not part.area:
                continue
            covered += part.area
            for block, values in self.blocks(self.frame.around(*shapely.get_coordinates(part).T)):
                corner, (rows, columns) = Affine.translation(block.column, block.row), block.grown(1).slices
                near = shapely.clip_by_rect(part, columns.start, rows.start, columns.stop, rows.stop)
                if not near.area:
                    continue
                centred, touched = (
                    geometry_mask([near], block.shape, corner, all_touched=each, invert=True) for each in (False, True)
                )
                holes += int((np.isnan(values) & centred).sum())
                known = values[touched & ~np.isnan(values)]
                least, most = min(least, known.min(initial=math.inf)), max(most, known.max(initial=-math.inf))
        cells = float(shapely.area(outlines[0]))
        return Survey(max(1 - covered / cells, 0), min(holes / cells, 1), holes, least, most)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        if not self.path.is_file() or self.path.stat().st_size != self.size_bytes:
            raise RunError(
                f"{self.path} is missing, or has changed since the run began. Every worker must see that same file."
            )
        with _opened(self.path) as dataset:
            yield dataset

    def _values(self, dataset: Any, window: Window) -> Floats:
        spans = tuple((span.start, span.stop) for span in window.slices)
        values = dataset.read(self.band, window=spans, masked=True).astype(float).filled(np.nan)
        values[np.isinf(values)] = np.nan
        return np.asarray(values * dataset.scales[self.band - 1] + dataset.offsets[self.band - 1])


def _interpolated(values: Floats, rows: Floats, columns: Floats) -> Floats:
    top, left = (rows - 0.5).astype(int), (columns - 0.5).astype(int)
    down, across = rows - 0.5 - top, columns - 0.5 - left
    corners = np.array([values[top + i, left + j] for i in (0, 1) for j in (0, 1)])
    weights = np.array([a * b for a in (1 - down, down) for b in (1 - across, across)]) * ~np.isnan(corners)
    known = ~np.isnan(values[rows.astype(int), columns.astype(int)])
    sums = np.nansum(weights * corners, axis=0)
    return np.asarray(np.divide(sums, weights.sum(axis=0), out=np.full(rows.shape, np.nan), where=known))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio

    try:
        with (
            rasterio.Env(GDAL_CACHEMAX=64 * 2**20),
            rasterio.DatasetReader(path, driver=_DRIVERS, sharing=False) as own,
        ):
            yield own
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise InputError(
            f"{path} cannot be read as a raster ({error.__cause__ or error}). Check that it is whole, or save it as "
            "GeoTIFF."
        ) from None


def read_raster(path: Path, *, crs: pyproj.CRS | None = None, band: int | None = None, on_earth: bool = True) -> Raster:
    """Check a raster's header. `crs` is for a file that names none; on a plane there is none, and it is in metres."""
    from rasterio.errors import NotGeoreferencedWarning

    path = path.absolute()
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), _opened(path) as dataset:
        count, transform, shape, types = dataset.count, dataset.transform, dataset.shape, dataset.dtypes
        own = pyproj.CRS.from_wkt(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None
    if not 1 <= (band or 1) <= count or (band is None and count > 1):
        raise InputError(
            f"{path} has {count} bands. Set band beside file, to the number of the one that holds the data."
        )
    if "complex" in types[(band or 1) - 1]:
        raise InputError(f"{path} holds complex numbers. Save it with real ones.")
    if transform.is_identity or transform.is_degenerate:
        raise InputError(f"{path} does not say where its cells are. Save it as a georeferenced GeoTIFF.")
    own = own if own and (own.is_projected or own.is_geographic) else None
    # One system has many spellings, so two are the same if they put the corners in the same places.
    corners = np.reshape(transform[:6], (2, 3)) @ [[0, shape[1]], [0, shape[0]], [1, 1]]
    cell = math.sqrt(abs(transform.determinant))
    if own and crs and not np.abs(moved(own, crs, *corners) - corners).max() < 0.01 * cell:
        raise InputError(f"{path} is in {own.name}, but crs says {crs.name}. Remove crs, or correct the file.")
    if on_earth and not (own or crs):
        raise InputError(
            f"{path} has no CRS. Set crs beside file, such as EPSG:3035 or EPSG:4326, or save it with one."
        )
    if not on_earth and (own or crs):
        raise InputError(f"{path} is on the Earth, but the pixels are on a plane. Use longitudes and latitudes.")
    frame = Frame(str(path), own or crs, tuple(transform)[:6], shape)
    return Raster(path, band or 1, frame, path.stat().st_size)
