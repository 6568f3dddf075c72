"""A user's raster, read a window at a time. A hole, or a place beyond the raster, is NaN and never zero."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError, ignoring_warnings
from dttmc.geo.frame import RasterFrame, reprojected
from dttmc.geo.grid import PixelGrid
from dttmc.geo.projection import names_a_file
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window
from dttmc.readers.in_memory.data import MemoryRaster, Source, as_raster
from dttmc.readers.no_data_marks import BEYOND_ANY, count_marks, likely_mark
from dttmc.readers.pinned import PinnedFile
from dttmc.readers.rasters.packed import holds_raster

if TYPE_CHECKING:
    from dttmc.readers.rasters.array import RasterArray
    from dttmc.readers.rasters.guarded import OpenRaster, RasterFiles, RasterHeader

_BLOCK_SIDE = 1024
_ROUNDING_SHARE = 1e-6
_MARK_SHARE = 1e-6

# From a window's values, and the rows and columns of points within it, to the points' values.
Interpolation = Callable[[Floats, Floats, Floats], Floats]


class RasterSummary(NamedTuple):
    """What a raster holds over an area.

    `beyond_share` of the area lies beyond its edges, and `hole_share` in its `holes`, the cells with no data. `least`
    and `most` are the range of its values there, and `mark` is one of them that seems to stand for no data.
    """

    beyond_share: float
    hole_share: float
    holes: int
    least: float
    most: float
    mark: float | None

    def gaps(self) -> str:
        """Return what is missing, to follow the file's name in a message. It is empty if nothing is."""
        gaps = []
        if self.beyond_share > _ROUNDING_SHARE:
            gaps.append(f"leaves {100 * self.beyond_share:.3g} % of the area beyond its edges")
        if self.holes:
            gaps.append(
                f"has no data in {self.holes:,} of its cells in the area ({100 * self.hole_share:.3g} % of the area)"
            )
        return ", and ".join(gaps)


@dataclass(frozen=True)
class Raster:
    """One band of a file, or a caller's array.

    It holds none of a file's values, so it is cheap to send to a worker, which must see the same `path`.
    `unit` is the one that the band declares, if any, and `labels` may name one too. `missing` are the values that the
    study says are holes. If it says nothing of those, `ceiling` is the largest value of the band's type, which often
    marks holes that are not declared.
    """

    files: "RasterFiles | RasterArray"
    band: int
    frame: RasterFrame
    unit: str
    missing: tuple[float, ...] = ()
    ceiling: float = field(default=math.inf, compare=False)
    labels: tuple[str, ...] = field(default=(), compare=False)

    @property
    def path(self) -> Source:
        """Return the raster's file, or the array that stands for one."""
        return self.files.path

    @property
    def pinned_files(self) -> list[PinnedFile]:
        """Return the raster's file and its sidecars, as they were pinned. An array has none."""
        return [member for member in getattr(self.files, "members", ()) if isinstance(member, PinnedFile)]

    def read(self, window: Window) -> Floats:
        """Return the values of a window, in its shape. It must lie within the raster."""
        with self.files.opened() as opened:
            return self._values(opened, window)

    def blocks(self, window: Window) -> Iterator[tuple[Window, Floats]]:
        """Yield parts of a window, of about a million cells each, with their values."""
        with self.files.opened() as opened:
            # A file in strips is unpacked a whole row at a time.
            columns = max(_BLOCK_SIDE, min(opened.block_columns(self.band), window.columns))
            for block in window.split(max(_BLOCK_SIDE**2 // columns, 1), columns):
                yield block, self._values(opened, block)

    def sample(self, crs: pyproj.CRS | None, x: Floats, y: Floats, *, smooth: bool = False) -> Floats:
        """Return the value of the cell that holds each point, in the shape of `x`.

        x is east and y north, in `crs`, which is None on a plane. With `smooth`, the value is interpolated between the
        centres of those cells around the point that have one.
        """
        return self.sample_with(interpolated if smooth else _value_of_cell, crs, x, y)

    def sample_with(
        self, interpolation: Interpolation, crs: pyproj.CRS | None, x: Floats, y: Floats, *, margin: int = 1
    ) -> Floats:
        """Return what an interpolation makes of the cells about each point, in the shape of `x`.

        It is given at least the cells within `margin` of the point.
        """
        columns, rows = map(np.ravel, self.frame.locate(crs, x, y))
        height, width = self.frame.shape
        sampled = np.full(rows.shape, np.nan)
        inside = np.flatnonzero((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))
        if not inside.size:
            return sampled.reshape(np.shape(x))
        block = rows[inside] // _BLOCK_SIDE * width + columns[inside] // _BLOCK_SIDE
        order = np.argsort(block, kind="stable")
        points_by_block = np.split(inside[order], np.flatnonzero(np.diff(block[order])) + 1)
        with self.files.opened() as opened:
            for points in points_by_block:
                window = self.frame.around(columns[points], rows[points], margin)
                sampled[points] = interpolation(
                    self._values(opened, window), rows[points] - window.row, columns[points] - window.column
                )
        return sampled.reshape(np.shape(x))

    def beyond_share(self, grid: PixelGrid) -> float:
        """Return the share of a grid's area that lies beyond the raster's edges."""
        outlines = self.frame.outlines(grid)
        extent = shapely.box(0, 0, *self.frame.shape[::-1])
        covered_cells = shapely.area(shapely.intersection(outlines, extent)).sum()
        return max(1 - float(covered_cells / shapely.area(outlines[0])), 0)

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
        """Return a summary of every cell that a grid's area touches. A hole counts if its centre is in the area."""
        from rasterio.features import geometry_mask
        from rasterio.transform import Affine

        outlines = self.frame.outlines(grid)
        extent = shapely.box(0, 0, *self.frame.shape[::-1])
        holes, marks = 0, count_marks(np.zeros(0))
        least, most = math.inf, -math.inf
        for outline in outlines:
            part = shapely.intersection(outline, extent)
            if not part.area:
                continue
            for block, values in self.blocks(self.frame.around(*shapely.get_coordinates(part).T)):
                rows, columns = block.grown(1).slices
                near = shapely.clip_by_rect(part, columns.start, rows.start, columns.stop, rows.stop)
                if not near.area:
                    continue
                corner = Affine.translation(block.column, block.row)
                centred = geometry_mask([near], block.shape, corner, all_touched=False, invert=True)
                touched = geometry_mask([near], block.shape, corner, all_touched=True, invert=True)
                holes += int((np.isnan(values) & centred).sum())
                known = values[touched & ~np.isnan(values)]
                marks += count_marks(known)
                least, most = min(least, known.min(initial=math.inf)), max(most, known.max(initial=-math.inf))
        cells = float(shapely.area(outlines[0]))
        return RasterSummary(self.beyond_share(grid), min(holes / cells, 1), holes, least, most, likely_mark(marks))

    def undeclared_mark(self, most: float, likely: float | None) -> str:
        """Return what is wrong, to follow the file's key in a message, if a value looks like a hole's.

        `most` is its greatest value, and `likely` is a usual mark that it has.
        """
        if math.isinf(self.ceiling):
            return ""
        if most >= min(self.ceiling, BEYOND_ANY):
            mark, what = (
                most,
                "the largest value of its type" if most == self.ceiling else "which is beyond any true value",
            )
        elif likely:
            mark, what = likely, "which is unlikely as a true value"
        else:
            return ""
        return (
            f"has {mark:.10g} in the area, {what}, and that looks like a no-data mark. If it is one, write missing: "
            f"[{mark:.10g}] beside file. If it is not, write missing: []."
        )

    def _values(self, opened: "OpenRaster | RasterArray", window: Window) -> Floats:
        values = opened.values(self.band, window)
        values[np.isinf(values)] = np.nan
        for mark in self.missing:
            # A mark is written with fewer digits than a file of single precision gives it.
            values[np.abs(values - mark) <= _MARK_SHARE * abs(mark)] = np.nan
        return values


def _value_of_cell(values: Floats, rows: Floats, columns: Floats) -> Floats:
    return np.asarray(values[rows.astype(int), columns.astype(int)])


def interpolated(values: Floats, rows: Floats, columns: Floats) -> Floats:
    """Return the bilinear mean of the cells around each point that have a value, or NaN if its own has none."""
    values = np.pad(values, 1, constant_values=np.nan)
    rows, columns = rows + 1, columns + 1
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
        return holds_raster(source)
    return isinstance(source, MemoryRaster)


def read_raster(
    path: Source,
    *,
    crs: pyproj.CRS | None = None,
    band: int | None = None,
    missing: Sequence[float] | None = None,
    on_earth: bool = True,
    pinned: bool = True,
) -> Raster:
    """Return a raster whose header has been checked.

    `crs` is for a file that names none; on a plane there is none, and it is in metres. Pinning reads the whole file,
    and may be left out only to learn where the raster lies. `missing` are stored values that stand for no data.
    """
    from rasterio.errors import NotGeoreferencedWarning

    from dttmc.readers.rasters.array import RasterArray
    from dttmc.readers.rasters.guarded import RasterFiles

    with ignoring_warnings(NotGeoreferencedWarning):
        files: RasterFiles | RasterArray
        if isinstance(path, Path):
            files = RasterFiles.of(path.absolute(), pinned=pinned)
        else:
            files = RasterArray(as_raster(path))
        path = files.path
        header = files.header()
    if header.wkt and names_a_file(header.wkt):
        raise InputError(f"{path} has a CRS that names another file or an address. Save it with an EPSG code.")
    band = _checked_band(path, header, band)
    if header.transform.is_identity or header.transform.is_degenerate:
        raise InputError(f"{path} does not say where its cells are. Save it as a georeferenced GeoTIFF.")
    crs = _checked_crs(path, header, crs)
    if on_earth and not crs:
        raise InputError(
            f"{path} has no CRS. Set crs beside file, such as EPSG:3035 or EPSG:4326, or save it with one."
        )
    if not on_earth and crs:
        raise InputError(f"{path} is on the Earth, but the pixels are on a plane. Use longitudes and latitudes.")
    frame = RasterFrame(str(path), crs, tuple(header.transform)[:6], header.shape)
    unit, stored_type = header.units[band - 1] or "", header.types[band - 1]
    scale, offset = header.scalings[band - 1]
    if missing is not None:
        return Raster(files, band, frame, unit, tuple(mark * scale + offset for mark in missing), labels=header.labels)
    ceiling = np.iinfo(stored_type).max * scale + offset if "int" in stored_type else sys.float_info.max
    return Raster(files, band, frame, unit, ceiling=ceiling, labels=header.labels)


def _checked_band(path: Source, header: "RasterHeader", stated: int | None) -> int:
    """Return the band to read, from 1: the one that the study states, or the only one."""
    count = len(header.types)
    band = stated or 1
    if not 1 <= band <= count or (stated is None and count > 1):
        raise InputError(
            f"{path} has {count} bands. Set band beside file, to the number of the one that holds the data."
        )
    if "complex" in header.types[band - 1]:
        raise InputError(f"{path} holds complex numbers. Save it with real ones.")
    return band


def _checked_crs(path: Source, header: "RasterHeader", stated: pyproj.CRS | None) -> pyproj.CRS | None:
    """Return the CRS that the file declares, or else the one that the study states. If both do, they must agree."""
    declared = pyproj.CRS.from_wkt(header.wkt) if header.wkt else None
    if declared is None or not (declared.is_projected or declared.is_geographic):
        return stated
    # One system has many spellings, so two are the same if they put the corners in the same places.
    rows, columns = header.shape
    corners = np.reshape(header.transform[:6], (2, 3)) @ [[0, columns], [0, rows], [1, 1]]
    cell_side = math.sqrt(abs(header.transform.determinant))
    if stated and not np.abs(reprojected(declared, stated, *corners) - corners).max() < 0.01 * cell_side:
        raise InputError(f"{path} is in {declared.name}, but crs says {stated.name}. Remove crs, or correct the file.")
    return declared
