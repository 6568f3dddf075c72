"""Counts in polygons, such as the cells of a statistical grid or census districts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError
from dttmc.geo.grid import PixelGrid, Polygons
from dttmc.geo.projection import transformer
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window
from dttmc.readers.polygons import outlines

# Districts that were simplified one by one overlap a little, and a level that holds another overlaps it whole.
_MOST_OVERLAP = 0.05
_MOST_COMPARED = 2000


@dataclass(frozen=True)
class PolygonCounts:
    """Counts that are each spread evenly over a polygon. `polygons` and `counts` are of shape (polygon,).

    `name` is what messages call their file, and `malformed` are its features that could not be read.
    """

    name: str
    crs: pyproj.CRS
    polygons: Any
    counts: Floats
    malformed: Sequence[outlines.Outline] = ()

    def on(self, grid: PixelGrid) -> "PolygonCounts":
        """Return the polygons that reach within a grid's bounds, whole, in its coordinates."""
        assert grid.crs
        reach = outlines.window_about(_box(grid, Window(0, 0, *grid.shape).grown(1)).bounds, grid.crs, self.crs)
        outlines.refuse_malformed(outlines.near(self.malformed, reach, self.crs.is_geographic))
        polygons = self.polygons.copy()
        if self.crs.is_geographic:
            west, _, east, _ = shapely.bounds(polygons).T
            for row in np.flatnonzero((east - west > 180) | (east > 180)):
                polygons[row] = _split_at_antimeridian(polygons[row])
        near = np.flatnonzero(shapely.intersects(shapely.envelope(polygons), reach) & (self.counts > 0))
        near = near[shapely.intersects(shapely.make_valid(polygons[near]), reach)]
        dense = shapely.segmentize(polygons[near], outlines.step_of(self.crs))
        polygons = outlines.transformed(dense, transformer(self.crs.srs, grid.crs.srs))
        if not np.isfinite(shapely.get_coordinates(polygons)).all():
            raise InputError(f"{self.name} has a polygon that does not project onto the pixels. {outlines.CHECK_AXES}")
        polygons = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
        if (is_flat := shapely.area(polygons) == 0).any():
            lost = self.counts[near][is_flat].sum()
            raise InputError(f"{self.name} counts {lost:,.0f} in polygons that enclose no area. Correct them.")
        self._check_apart(polygons)
        return PolygonCounts(self.name, grid.crs, polygons, self.counts[near])

    def _check_apart(self, polygons: Any) -> None:
        """Refuse polygons that lie on one another, as districts and their provinces do, judging by a sample."""
        sample = shapely.point_on_surface(polygons[:: 1 + len(polygons) // _MOST_COMPARED])
        holders = np.bincount(shapely.STRtree(polygons).query(sample, "within")[0], minlength=len(sample))
        if len(sample) and (holders > 1).mean() > _MOST_OVERLAP:
            raise InputError(
                f"{self.name} has polygons that lie on one another, so the same people would be counted twice. Choose "
                "one level or one year of them, with where beside file."
            )

    def in_pixels(self, grid: PixelGrid, window: Window, *, clipped: bool) -> Floats:
        """Return the count in each pixel of a window, in its shape.

        The polygons must come from `on`. If `clipped`, only their parts in the grid's area count.
        """
        box: Any = _box(grid, window)
        near = np.flatnonzero(shapely.intersects(box, self.polygons))
        if clipped and isinstance(grid.area, Polygons):
            box = shapely.intersection(grid.area.geometry, box)
        per_m2 = self.counts[near] / shapely.area(self.polygons[near])
        parts = shapely.intersection(self.polygons[near], box)
        x_m, y_m = (np.ravel(each) for each in np.broadcast_arrays(*grid.centres_m(window)))
        half_m = grid.size_m / 2
        pixels = shapely.box(x_m - half_m, y_m - half_m, x_m + half_m, y_m + half_m)
        part, pixel = shapely.STRtree(pixels).query(parts, "intersects")
        shared_m2 = np.full(len(part), grid.size_m**2, float)
        shapely.prepare(parts)
        cut = ~shapely.contains(parts[part], pixels[pixel])
        shared_m2[cut] = shapely.area(shapely.intersection(parts[part[cut]], pixels[pixel[cut]]))
        return np.bincount(pixel, per_m2[part] * shared_m2, window.size).astype(float).reshape(window.shape)


def _split_at_antimeridian(polygons: Any) -> shapely.MultiPolygon:
    rings = (list(map(shapely.get_coordinates, shapely.get_rings(part))) for part in shapely.get_parts(polygons))
    parts = (part for own in rings if own for part in outlines.split_at_antimeridian(outlines.Outline("", own, 0)))
    return shapely.MultiPolygon([(part.rings[0], part.rings[1:]) for part in parts])


def _box(grid: PixelGrid, window: Window) -> shapely.Polygon:
    """Return the outline of a window's pixels."""
    west_m, east_m = grid.x_m(window.column + np.array([-0.5, window.columns - 0.5]))
    north_m, south_m = grid.y_m(window.row + np.array([-0.5, window.rows - 0.5]))
    return shapely.box(float(west_m), float(south_m), float(east_m), float(north_m))
