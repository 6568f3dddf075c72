"""Fill the small voids of a grid of heights."""

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.surface import Floats

#: No ground or sea floor beside land is this far from sea level, so such a value marks missing data.
IMPOSSIBLE_M = 9000


def small_voids(heights_m: Floats, largest: tuple[int, int]) -> NDArray[np.int32]:
    """Return a grid that has the number of each small void in its cells, and 0 elsewhere.

    A small void spans at most `largest` = (rows, columns), and adjoins no impossible height. Cells that touch at a
    corner are one void.
    """
    from scipy import ndimage

    is_void = ~(np.abs(heights_m) <= IMPOSSIBLE_M)
    if is_void.all() or not is_void.any():
        return np.zeros(heights_m.shape, np.int32)
    numbers, _ = ndimage.label(is_void, np.ones((3, 3)))
    spans = np.array([[span.stop - span.start for span in box] for box in ndimage.find_objects(numbers)])
    is_small = np.append(False, (spans <= largest).all(axis=1))
    is_small[numbers[is_void & ~np.isnan(heights_m)]] = False
    return np.asarray(np.where(is_small[numbers], numbers, 0), np.int32)


def filled(heights_m: Floats, largest: tuple[int, int]) -> Floats:
    """Return the heights with each cell of a small void at the mean of the four beside it (Laplace's equation).

    A slope goes on through the void, and the fill depends only on the void's own rim.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    rows, columns = np.nonzero(small_voids(heights_m, largest))
    if not rows.size:
        return heights_m
    # There is an unknown, and an equation, for each cell to fill. Both grids have a margin of one cell.
    unknowns = np.arange(rows.size)
    numbers = np.full(np.add(heights_m.shape, 2), -1)
    padded_m = np.pad(heights_m, 1, constant_values=np.nan)
    numbers[rows + 1, columns + 1] = unknowns
    # Each row is one of the four sides. Beyond the edge there is neither a void nor a height.
    beside = rows + np.array([[0], [2], [1], [1]]), columns + np.array([[1], [1], [0], [2]])
    neighbours = numbers[beside]
    rim_m = padded_m[beside]
    in_void = neighbours >= 0
    side_counts = np.sum(in_void | ~np.isnan(rim_m), axis=0)
    pairs = np.broadcast_to(unknowns, neighbours.shape)[in_void], neighbours[in_void]
    adjacency = sparse.csr_array((np.ones(in_void.sum()), pairs), shape=(unknowns.size, unknowns.size))
    laplacian = sparse.csr_array(sparse.diags_array(side_counts.astype(float)) - adjacency)
    solved_m = spsolve(laplacian, np.nansum(rim_m, axis=0))
    result_m = heights_m.copy()
    # Single precision hides the rounding, which depends on the other voids that are solved at the same time.
    result_m[rows, columns] = np.asarray(solved_m, np.float32)
    return result_m
