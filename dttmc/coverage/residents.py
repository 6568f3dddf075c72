"""Who lives in each pixel, and in which region."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from dttmc.coverage.layout import TILE_SIDE
from dttmc.geo import regrid
from dttmc.geo.frame import reprojected
from dttmc.geo.grid import Mask, PixelGrid, Polygons
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window
from dttmc.readers.rasters.raster import Raster
from dttmc.readers.tables.counts import LatticeCounts
from dttmc.study.document import Document
from dttmc.study.inputs.population import POPULATION, REGIONS, Census, Counts, RegionMap
from dttmc.study.notes import Notes

# How many pixels away people may be counted, when the centre of their own lies outside the area.
REACH = 2
# The squared distance of each pixel within that reach.
_SQUARES = np.add.outer(*[np.arange(-REACH, REACH + 1) ** 2] * 2)
_MOST_CELLS_SUMMED = 10**8
# Borders that were simplified one by one overlap a little.
_SLIVER = 0.05
_CLIPPED_AT_ONCE = 16


@dataclass(frozen=True)
class Residents:
    """The people and the regions of a grid.

    `in_file` is the whole count of the population file, or NaN for a raster that is too large to add up.
    """

    grid: PixelGrid
    counts: Counts
    regions: RegionMap | None
    in_file: float

    @classmethod
    def of(cls, census: Census, grid: PixelGrid, document: Document, notes: Notes) -> "Residents":
        """Return a census on a grid, or refuse one that has negative counts, or nobody in the area."""
        counts, key = census.counts, (*POPULATION, "file")
        if isinstance(counts, Raster):
            survey = counts.survey(grid)
            in_file = _total(counts)
            if survey.least < 0:
                raise document.error(
                    key,
                    f"has a count of {survey.least:g} in the area. If that marks a cell without data, write missing: "
                    f"[{survey.least:.10g}] beside file.",
                )
            if mark := counts.undeclared_mark(survey.most, survey.mark):
                notes.refuse(document.error(key, mark), (key, "mark"))
            is_empty = not survey.most > 0
            if gaps := survey.gaps():
                notes.warn(document.place(key), f"{counts.path.name} {gaps}. Nobody is counted there.")
        else:
            in_file = float(counts.counts.sum())
            counts = _cropped(counts, grid) if isinstance(counts, LatticeCounts) else counts.on(grid)
            is_empty = not counts.counts.any()
        # People may live within the grid's rectangle, and yet none in its area.
        residents = cls(grid, counts, None, in_file)
        tiles = Window(0, 0, *grid.shape).split(TILE_SIDE, TILE_SIDE)
        if is_empty or not any((residents.population(tile) > 0).any() for tile in tiles):
            raise document.error(key, "has nobody in the area. Check its crs, and that east and north are not swapped.")
        regions = regions_in_area(census.regions, grid, document, notes) if census.regions else None
        return cls(grid, counts, regions, in_file)

    def population(self, tile: Window) -> Floats:
        """Return the people of each pixel, as (row, column).

        It is NaN outside the area, except for people of the area who have no pixel of it within reach.
        """
        area, window = self.grid.area, tile.grown(REACH)
        around = area.holds(*self.grid.centres_m(window.grown(REACH)))
        inside = around[window.within(window.grown(REACH))]
        if isinstance(area, Polygons):
            counts = _moved_into_area(self._within_border(area, window), around)
        else:
            # A radius is no border that anyone lives behind: the pixels are the area.
            counts = np.where(inside, self._in_pixels(window, clipped=False), 0.0)
        return np.where(inside | (counts > 0), counts, np.nan)[tile.within(window)]

    def _in_pixels(self, window: Window, *, clipped: bool) -> Floats:
        if not isinstance(self.counts, Raster | LatticeCounts):
            return self.counts.in_pixels(self.grid, window, clipped=clipped)
        return regrid.in_pixels(self.counts, self.grid, window)

    def _within_border(self, area: Polygons, window: Window) -> Floats:
        """Return the people of the part of each pixel that lies in the area, so that any pixel size gives one total."""
        x_m, y_m = self.grid.centres_m(window)
        size_m = self.grid.size_m
        box = shapely.box(x_m.min() - size_m, y_m.min() - size_m, x_m.max() + size_m, y_m.max() + size_m)
        part = shapely.intersection(area.geometry, box)
        if part.is_empty:
            return np.zeros(window.shape)
        counts = self._in_pixels(window, clipped=True)
        if not isinstance(self.counts, Raster | LatticeCounts):
            return counts
        cut = _on_outline(part, self.grid, window) & (counts > 0)
        counts[~area.holds(x_m, y_m)] = 0
        x_m, y_m = x_m[cut], y_m[cut]
        pixels = shapely.box(x_m - size_m / 2, y_m - size_m / 2, x_m + size_m / 2, y_m + size_m / 2)
        counts[cut] = regrid.in_polygons(self.counts, self.grid, _clipped(part, pixels))
        return counts

    def region_index(self, tile: Window) -> NDArray[np.int32]:
        """Return the first region that holds the centre of each pixel of the area, or -1, as (row, column)."""
        indices = np.full(tile.shape, -1, np.int32)
        x_m, y_m = self.grid.centres_m(tile)
        inside = self.grid.area.holds(x_m, y_m)
        if self.regions is None or not inside.any():
            return indices
        x, y = reprojected(self.grid.crs, self.regions.crs, x_m[inside], y_m[inside])
        polygons = list(self.regions.polygons.values())
        region = indices[inside]
        for index, (west, south, east, north) in enumerate(shapely.bounds(polygons)):
            near = np.flatnonzero((region < 0) & (x >= west) & (x <= east) & (y >= south) & (y <= north))
            if near.size:
                region[near[Polygons(polygons[index]).holds(x[near], y[near])]] = index
        indices[inside] = region
        return indices


def _total(raster: Raster) -> float:
    """Return the sum of a raster's counts, or NaN if it is too large to add up."""
    whole = Window(0, 0, *raster.frame.shape)
    if whole.size > _MOST_CELLS_SUMMED:
        return math.nan
    return sum(float(values[values > 0].sum()) for _, values in raster.blocks(whole))


def _cropped(cells: LatticeCounts, grid: PixelGrid) -> LatticeCounts:
    """Return the part of a table that the pixels may need, since only that is sent to the workers."""
    columns, rows = shapely.get_coordinates(cells.frame.outlines(grid)[0]).T
    return cells.within(cells.frame.around(columns, rows, math.ceil(3 * grid.size_m / cells.frame.transform[0])))


def _on_outline(area: shapely.Geometry, grid: PixelGrid, window: Window) -> Mask:
    """Return the pixels that an area's outline may pass through."""
    x_m, y_m = shapely.get_coordinates(shapely.segmentize(area, grid.size_m / 2)).T
    is_crossed = np.zeros(window.grown(2).shape, bool)
    # Between two of these points the outline can cut a corner, but stays within a quarter of a pixel of one.
    for east, south in itertools.product((-0.26, 0.26), repeat=2):
        rows = np.floor(grid.north - y_m / grid.size_m + south).astype(np.intp) - window.row
        columns = np.floor(x_m / grid.size_m - grid.west + east).astype(np.intp) - window.column
        is_crossed[rows + 2, columns + 2] = True
    return is_crossed[2:-2, 2:-2]


def _clipped(area: shapely.Geometry, pixels: NDArray[np.object_]) -> NDArray[np.object_]:
    """Return the part of the area in each pixel. It goes by halves, so that each meets only the outline near it."""
    if len(pixels) <= _CLIPPED_AT_ONCE:
        return shapely.intersection(area, pixels)
    halves = np.array_split(pixels, 2)
    near = (shapely.intersection(area, shapely.box(*shapely.total_bounds(half)).buffer(1, 1)) for half in halves)
    return np.concatenate(list(map(_clipped, near, halves)))


def _moved_into_area(counts: Floats, around: Mask) -> Floats:
    """Return the counts, each shared among the nearest pixels in the area.

    `around` marks the area, out to `REACH` beyond the counts. A count with no such pixel in reach stays put.
    """
    moved_counts = np.zeros(around.shape)
    rows, columns = np.nonzero(counts)
    values, rows, columns = counts[rows, columns], rows + REACH, columns + REACH
    for ring in np.unique(_SQUARES):
        down, across = np.array(np.nonzero(ring == _SQUARES))[:, :, None] - REACH
        is_in_area = around[rows + down, columns + across]
        takers = is_in_area.sum(axis=0)
        np.add.at(moved_counts, (rows + down, columns + across), is_in_area * values / np.maximum(takers, 1))
        values, rows, columns = values[takers == 0], rows[takers == 0], columns[takers == 0]
    moved_counts[rows, columns] = values
    return moved_counts[REACH:-REACH, REACH:-REACH]


def regions_in_area(regions: RegionMap, grid: PixelGrid, document: Document, notes: Notes) -> RegionMap:
    """Return the regions that reach into the area, and refuse any that overlap."""
    outline = shapely.transform(
        grid.area.outline(), lambda points: np.column_stack(reprojected(grid.crs, regions.crs, *points.T))
    )
    outline = shapely.make_valid(outline)
    shapely.prepare(outline)
    kept = {
        name: polygon
        for name, polygon in regions.polygons.items()
        if shapely.intersects(outline, polygon) and not shapely.touches(outline, polygon)
    }
    if not kept:
        raise document.error(REGIONS, "has no region in the area. Check the file and its CRS.")
    if outside := [name for name in regions.polygons if name not in kept]:
        text = (
            f"analysis.regions has {len(outside):,} that lie outside the area and are left out, such as {outside[0]}."
        )
        notes.warn(document.place(REGIONS), text)
    names, polygons = list(kept), np.array(list(kept.values()))
    pairs = shapely.STRtree(polygons).query(polygons, "intersects")
    for first, second in pairs[:, pairs[0] < pairs[1]].T:
        share = shapely.intersection(*polygons[[first, second]]).area / shapely.area(polygons[[first, second]]).min()
        if share > _SLIVER:
            raise document.error(
                REGIONS,
                f"has {names[first]} and {names[second]}, which overlap by {100 * share:.0f} % of the smaller. "
                "A pixel is in one region: keep one level of them in the file.",
            )
    return RegionMap(regions.crs, kept)
