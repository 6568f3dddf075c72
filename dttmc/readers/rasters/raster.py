"""A user's raster, read a window at a time. A hole, or a place beyond the raster, is NaN and never zero."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError
from dttmc.geo.frame import RasterFrame, moved
from dttmc.geo.grid import PixelGrid
from dttmc.geo.projection import names_a_file
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window
from dttmc.readers.in_memory.data import MemoryRaster, Source, as_raster
from dttmc.readers.pinned import PinnedFile

if TYPE_CHECKING:
    from dttmc.readers.rasters.array import RasterArray
    from dttmc.readers.rasters.guarded import OpenRaster, RasterFiles

SUFFIXES = (".tif", ".tiff", ".gtiff", ".asc", ".img", ".bil", ".flt", ".hgt", ".grd")
_BLOCK_SIDE = 1024

# From a window's values, and the rows and columns of points within it, to the points' values.
Rule = Callable[[Floats, Floats, Floats], Floats]


class RasterSummary(NamedTuple):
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
    """One band of a file, or a caller's array.

    It holds none of a file's values, so it is cheap to send to a worker, which must see the same `path`.
    `unit` is the one that the band declares, if any.
    """

    files: "RasterFiles | RasterArray"
    band: int
    frame: RasterFrame
    unit: str

    @property
    def path(self) -> Source:
        return self.files.path

    @property
    def pinned_files(self) -> list[PinnedFile]:
        """Return the raster's file and its sidecars, as they were pinned. An array has none."""
        return [member for member in getattr(self.files, "members", ()) if isinstance(member, PinnedFile)]

    def read(self, window: Window) -> Floats:
        """The window must lie within the raster."""
        with self.files.opened() as opened:
            return self._values(opened, window)

    def blocks(self, window: Window) -> Iterator[tuple[Window, Floats]]:
        with self.files.opened() as opened:
            # A file in strips is unpacked a whole row at a time.
            columns = max(_BLOCK_SIDE, min(opened.block_columns(self.band), window.columns))
            for block in window.split(max(_BLOCK_SIDE**2 // columns, 1), columns):
                yield block, self._values(opened, block)

    def sample(self, crs: pyproj.CRS | None, x: Floats, y: Floats, *, smooth: bool = False) -> Floats:
        """The value of the cell that holds each point. x is east and y north, in `crs`, which is None on a plane.

        With `smooth` it is interpolated between the centres of those cells around the point that have a value.
        """
        return self.sample_with(interpolated if smooth else _of_cell, crs, x, y)

    def sample_with(self, rule: Rule, crs: pyproj.CRS | None, x: Floats, y: Floats, *, margin: int = 1) -> Floats:
        """Return what `rule` makes of the cells about each point. It is given those within `margin` cells, at least."""
        columns, rows = (each.reshape(-1) for each in self.frame.locate(crs, x, y))
        height, width = self.frame.shape
        found = np.full(rows.shape, np.nan)
        inside = np.flatnonzero((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))
        block = rows[inside] // _BLOCK_SIDE * width + columns[inside] // _BLOCK_SIDE
        order = np.argsort(block, kind="stable")
        with self.files.opened() as opened:
            for points in np.split(inside[order], np.flatnonzero(np.diff(block[order])) + 1) if inside.size else ():
                window = self.frame.around(columns[points], rows[points], margin)
                found[points] = rule(
                    self._values(opened, window), rows[points] - window.row, columns[points] - window.column
                )
        return found.reshape(np.shape(x))

    def beyond_share(self, grid: PixelGrid) -> float:
        """Return the share of a grid's area that lies beyond the raster's edges."""
        outlines, whole = self.frame.outlines(grid), shapely.box(0, 0, *self.frame.shape[::-1])
        return max(1 - float(shapely.area(shapely.intersection(outlines, whole)).sum() / shapely.area(outlines[0])), 0)

    def edge_cells(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yield the values along each of the four edges, and the x and y of a point one cell beyond each value."""
        height, width = self.frame.shape
        for window, down, across in (
            (Window(0, 0, 1, width), -1, 0),
            (Window(height - 1, 0, 1, width), 1, 0),
            (Window(0, 0, height, 1), 0, -1),
            (Window(0, width - 1, height, 1), 0, 1),
        ):
            rows, columns = np.mgrid[window.slices].reshape(2, -1) + 0.5
            x, y = np.reshape(self.frame.transform, (2, 3)) @ [columns + across, rows + down, np.ones(rows.size)]
            yield self.read(window).ravel(), x, y

    def survey(self, grid: PixelGrid) -> RasterSummary:
        """Look at every cell that the grid's area touches, a block at a time. Holes count if their centre is in it."""
        from rasterio.features import geometry_mask
        from rasterio.transform import Affine

        outlines, whole = self.frame.outlines(grid), shapely.box(0, 0, *self.frame.shape[::-1])
        holes, least, most = 0, math.inf, -math.inf
        for outline in outlines:
            part = shapely.intersection(outline, whole)
            if not part.area:
                continue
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
        return RasterSummary(self.beyond_share(grid), min(holes / cells, 1), holes, least, most)

    def _values(self, opened: "OpenRaster | RasterArray", window: Window) -> Floats:
        values = opened.values(self.band, window)
        values[np.isinf(values)] = np.nan
        return values


def _of_cell(values: Floats, rows: Floats, columns: Floats) -> Floats:
    return np.asarray(values[rows.astype(int), columns.astype(int)])


def interpolated(values: Floats, rows: Floats, columns: Floats) -> Floats:
    """Return the bilinear mean of the cells around each point that have a value, or NaN if its own has none."""
    values, rows, columns = np.pad(values, 1, constant_values=np.nan), rows + 1, columns + 1
    top, left = (rows - 0.5).astype(int), (columns - 0.5).astype(int)
    down, across = rows - 0.5 - top, columns - 0.5 - left
    corners = np.array([values[top + i, left + j] for i in (0, 1) for j in (0, 1)])
    weights = np.array([a * b for a in (1 - down, down) for b in (1 - across, across)]) * ~np.isnan(corners)
    known = ~np.isnan(values[rows.astype(int), columns.astype(int)])
    sums = np.nansum(weights * corners, axis=0)
    return np.asarray(np.divide(sums, weights.sum(axis=0), out=np.full(rows.shape, np.nan), where=known))


def is_raster(source: Source) -> bool:
    """Return whether a source is a raster, where it may also be a table or polygons. A file is told by its name."""
    if isinstance(source, Path):
        return source.suffix.lower() in SUFFIXES
    return isinstance(source, MemoryRaster)


def read_raster(
    path: Source, *, crs: pyproj.CRS | None = None, band: int | None = None, on_earth: bool = True, pinned: bool = True
) -> Raster:
    """Return a raster whose header has been checked.

    `crs` is for a file that names none; on a plane there is none, and it is in metres. Pinning reads the whole file,
    and may be left out only to learn where the raster lies.
    """
    from rasterio.errors import NotGeoreferencedWarning

    from dttmc.readers.rasters.array import RasterArray
    from dttmc.readers.rasters.guarded import RasterFiles

    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        files = (
            RasterFiles.of(path.absolute(), pinned=pinned) if isinstance(path, Path) else RasterArray(as_raster(path))
        )
        path = files.path
        shape, transform, wkt, types, units = files.header()
    count = len(types)
    if wkt and names_a_file(wkt):
        raise InputError(f"{path} has a CRS that names another file or an address. Save it with an EPSG code.")
    own = pyproj.CRS.from_wkt(wkt) if wkt else None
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
    frame = RasterFrame(str(path), own or crs, tuple(transform)[:6], shape)
    return Raster(files, band or 1, frame, units[(band or 1) - 1] or "")
