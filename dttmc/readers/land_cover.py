"""The height of the buildings and trees, from rasters of land-cover classes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dttmc.geo.surface import Floats
from dttmc.readers.elevation import HeightRaster, Places, near, raster_coordinates
from dttmc.readers.elevation_edges import beyond_edges

#: A place within this share of a cell of its side is in the next cell. Pixels' centres often lie on such sides, and
#: rounding must not give one receiver different surroundings on each of its paths.
SIDE_SHARE = 1e-3
# CORINE has 44.
_CLASSES_SHOWN = 50


@dataclass(frozen=True)
class LandCover:
    """Rasters whose values are classes, of which the first with a value wins.

    `heights_m` pairs each listed class with its height, in the order of the classes. `elsewhere_m` is the height of any
    other place, if the study gives one. Places are as for `Relief`, and of shape (place,).
    """

    layers: tuple[HeightRaster, ...]
    heights_m: tuple[tuple[int, float], ...]
    elsewhere_m: float | None

    @property
    def cell_m(self) -> float:
        """Return the longer side of the finest raster's cells."""
        return min(max(layer.cell_m) for layer in self.layers)

    def classes(self, east: Floats, north: Floats) -> Floats:
        """Return the class of the cell that holds each place. It is NaN in a hole, or beyond every raster."""
        classes = np.full(east.shape, np.nan)
        if not east.size:
            return classes
        rasters = [layer.raster for layer in self.layers]
        for raster in near(rasters, (east.min(), north.min(), east.max(), north.max())):
            to_read = np.isnan(classes)
            if to_read.any():
                crs, x, y = raster_coordinates(raster, east[to_read], north[to_read])
                classes[to_read] = raster.sample_with(_class_of_cell, crs, x, y)
        return classes

    def listed_m(self, classes: Floats) -> Floats:
        """Return the height of each class, in the same shape. It is NaN for one that is not listed, and for NaN."""
        listed, heights_m = np.array(self.heights_m).T
        index = np.minimum(np.searchsorted(listed, classes), listed.size - 1)
        return np.where(listed[index] == classes, heights_m[index], np.nan)

    def unlisted(self, classes: Floats) -> str:
        """Return those of some classes that are not listed, for a message. It is empty if there are none."""
        others = np.unique(classes[np.isnan(self.listed_m(classes)) & ~np.isnan(classes)])
        more = f" and {others.size - _CLASSES_SHOWN:,} more" if others.size > _CLASSES_SHOWN else ""
        return ", ".join(f"{code:g}" for code in others[:_CLASSES_SHOWN]) + more

    def rims(self, extremes: Places, margin_m: float) -> Iterator[Places]:
        """Yield points round whatever has no listed class, within the bounds of some places and a margin."""
        from scipy.ndimage import binary_erosion

        for layer in self.layers:
            window = layer.around(*extremes, margin_m)
            if not window.size:
                continue
            yield from beyond_edges(layer, window)
            for block, classes in layer.raster.blocks(window):
                unlisted = ~np.isin(classes, [listed for listed, _ in self.heights_m])
                if unlisted.any():
                    rows, columns = np.array(np.nonzero(unlisted & ~binary_erosion(unlisted)), float)
                    yield layer.places(block.column + columns + 0.5, block.row + rows + 0.5)


def _class_of_cell(classes: Floats, rows: Floats, columns: Floats) -> Floats:
    last_row, last_column = np.array(classes.shape) - 1
    row = np.minimum((rows + SIDE_SHARE).astype(int), last_row)
    column = np.minimum((columns + SIDE_SHARE).astype(int), last_column)
    return np.asarray(classes[row, column])
