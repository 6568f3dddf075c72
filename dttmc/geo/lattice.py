"""A quantity of the ground, such as its height, as lattices of values that are read into memory a page at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.surface import Floats
from dttmc.kernels import profiles as kernels
from dttmc.kernels.lanes import LANES

Singles = NDArray[np.float32]

#: A node with this value sends the points around it to `GroundField.exact_m`.
ASK = 1e30
#: The anchor at which a whole profile jumps its middle.
NO_JUMP = 2**31

_PAGE_SHAPE = kernels.PAGE + 1, kernels.PAGE + 1
_BLANK_PAGE = np.full(_PAGE_SHAPE, np.nan, np.float32)
# Paths that cross more than this are cut in two parts, so that the pages in use stay under about 70 MB.
PAGES_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Lattice:
    """Values at the whole numbers of a system of columns and rows. They are NaN where this lattice has none.

    `locate` gives the columns and rows of some places. `page` gives the float32 nodes of one page, by its row and
    column among the pages; it repeats the first row and column of the next. No page beyond `limits` (top, bottom, left
    and right) has a value. `cell_km` is the shorter side of a cell.
    """

    locate: Callable[[Floats, Floats], tuple[Floats, Floats]]
    page: Callable[[int, int], Singles]
    limits: tuple[int, int, int, int]
    cell_km: float

    def cut(
        self, profiles: Singles, last_rows: Singles, anchors: Floats, spacing: tuple[int, int], interpolates: bool
    ) -> bool:
        """Set the points of some profiles, and return whether any is not usable. See `kernels.cut`."""
        crossed, top, left = kernels.pages_crossed(anchors, spacing[1], self.limits)
        rows, columns = np.nonzero(crossed)
        if rows.size > PAGES_AT_ONCE and (half := len(profiles) // 2):
            unusable = [
                self.cut(profiles[groups], last_rows[groups], anchors[:, paths].copy(), spacing, interpolates)
                for groups, paths in (
                    (slice(half), slice(half * LANES)),
                    (slice(half, None), slice(half * LANES, None)),
                )
            ]
            return any(unusable)
        # This list keeps the pages alive while the kernel reads them by their addresses.
        pages = [
            self.page(top + row, left + column) for row, column in zip(rows.tolist(), columns.tolist(), strict=True)
        ]
        addresses = np.full(crossed.shape, _address(_BLANK_PAGE), np.uintp)
        addresses[rows, columns] = list(map(_address, pages))
        return kernels.cut(profiles, last_rows, anchors, spacing, addresses, (top, left), interpolates)


def _address(page: Singles) -> int:
    assert page.shape == _PAGE_SHAPE and page.dtype == np.float32 and page.flags.c_contiguous
    return int(page.__array_interface__["data"][0])


@dataclass(frozen=True, eq=False)
class GroundField:
    """A height at every place, from the first of some `lattices` that has one.

    Either it `interpolates` between four nodes, or a point takes the node above it and to its left. Where the lattices
    do not tell, `exact_m` gives the heights at some places, or refuses them.
    """

    lattices: tuple[Lattice, ...]
    interpolates: bool
    exact_m: Callable[[Floats, Floats], Floats]

    def cut(
        self, anchors_on: Callable[[Lattice], Floats], last_rows: Singles, spacing: tuple[int, int]
    ) -> tuple[Singles, NDArray[np.bool_] | None]:
        """Return some profiles as `kernels.cut` gives them, and which points are left for `exact_m`, if any are."""
        profiles = np.empty((len(last_rows), int(last_rows.max()) + 1, LANES), np.float32)
        first, *others = self.lattices
        if not first.cut(profiles, last_rows, anchors_on(first), spacing, self.interpolates):
            return profiles, None
        for lattice in others:
            if (is_missing := np.isnan(profiles)).any():
                later = np.empty_like(profiles)
                lattice.cut(later, last_rows, anchors_on(lattice), spacing, self.interpolates)
                np.copyto(profiles, later, where=is_missing)
        is_left = ~(np.abs(profiles) < kernels.USABLE)
        return profiles, is_left if is_left.any() else None

    def at(self, east: Floats, north: Floats) -> Floats:
        """Return the heights at some places, all of shape (place,)."""
        if not east.size:
            return np.zeros(0)
        places = in_groups(np.arange(east.size))

        def anchors_on(lattice: Lattice) -> Floats:
            # Each place is a path of one step and no length.
            located = np.array(lattice.locate(east, north)).take(places.ravel(), axis=1)
            return np.stack([located, located], axis=-1)

        profiles, is_left = self.cut(anchors_on, np.ones(places.shape, np.float32), (1, NO_JUMP))
        heights_m = profiles[:, 0].ravel()[: east.size].astype(float)
        if is_left is not None:
            left = is_left[:, 0].ravel()[: east.size]
            heights_m[left] = self.exact_m(east[left], north[left])
        return heights_m


def in_groups(paths: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the numbers of some paths as (group, lane). The last is repeated to fill its group."""
    return np.append(paths, np.full(-paths.size % LANES, paths[-1])).reshape(-1, LANES)
