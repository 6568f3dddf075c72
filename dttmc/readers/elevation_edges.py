"""Find where the rasters of heights end or have gaps, in one pass over them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dttmc.geo import voids
from dttmc.geo.window import Window
from dttmc.readers.elevation import HEIGHT_M, HeightRaster, Places, Relief

_BLOCK_SIDE = 2048
# In cells. A point this far beyond a raster's edge is in the next raster, if the two meet.
_JUST_BEYOND = 0.01


class Scan(NamedTuple):
    """The places where terrain is missing.

    `rims` runs along each raster's edges and round its large gaps, and `filled` has a place in each small void.
    `coarsest_m` is the longest side of any cell.
    """

    rims: list[Places]
    filled: Places
    coarsest_m: float


def scan(relief: Relief, extremes: Places, margin_m: float) -> Scan:
    """Return what the rasters hold within the bounds of some places, and a margin."""
    rims: list[Places] = []
    filled = [np.zeros((2, 0))]
    coarsest_m = 0.0
    for layer in relief.layers:
        window = layer.around(*extremes, margin_m)
        if not window.size:
            continue
        coarsest_m = max(coarsest_m, *layer.cell_m)
        rims += beyond_edges(layer, window)
        for block in window.split(_BLOCK_SIDE, _BLOCK_SIDE):
            rim, small_voids = _gaps_in(layer, block)
            rims.append(rim)
            filled.append(np.array(small_voids))
    east, north = np.concatenate(filled, axis=1)
    return Scan(rims, (east, north), coarsest_m)


def beyond_edges(layer: HeightRaster, window: Window) -> Iterator[Places]:
    """Yield points just beyond the raster, along those of its edges that the window reaches."""
    height, width = layer.raster.frame.shape
    rows, columns = (np.arange(span.start, span.stop) + 0.5 for span in window.slices)
    if window.row == 0:
        yield layer.places(columns, np.full(columns.shape, -_JUST_BEYOND))
    if window.row + window.rows == height:
        yield layer.places(columns, np.full(columns.shape, height + _JUST_BEYOND))
    if window.column == 0:
        yield layer.places(np.full(rows.shape, -_JUST_BEYOND), rows)
    if window.column + window.columns == width:
        yield layer.places(np.full(rows.shape, width + _JUST_BEYOND), rows)


def _gaps_in(layer: HeightRaster, block: Window) -> tuple[Places, Places]:
    """Return the cells at the rim of a block's large gaps, and the first cell of each of its small voids."""
    from scipy.ndimage import binary_erosion

    # The voids that reach into the next block are read whole.
    corners = np.array([[span.start, span.stop - 1] for span in block.slices], float)
    window = layer.raster.frame.around(corners[1], corners[0], max(layer.small_void) + 2)
    heights_m = layer.raster.read(window) * layer.unit_m
    unusable = ~((heights_m >= HEIGHT_M[0]) & (heights_m <= HEIGHT_M[1]))
    rim, first_cells = np.zeros((2, *window.shape), bool)
    if unusable.any():
        numbers = voids.small_voids(heights_m, layer.small_void)
        cells = np.flatnonzero(numbers)
        first_cells.flat[cells[np.unique(numbers.flat[cells], return_index=True)[1]]] = True
        large = unusable & (numbers == 0)
        rim = large & ~binary_erosion(large)

    def centres(marked: np.typing.NDArray[np.bool_]) -> Places:
        rows, columns = np.array(np.nonzero(marked[block.within(window)]), float)
        return layer.places(block.column + columns + 0.5, block.row + rows + 0.5)

    return centres(rim), centres(first_cells)
