"""The ground's heights and clutter, laid out on the rasters' own cells so that a compiled loop can read them.

Rasters whose cells line up, such as SRTM's tiles, make one lattice. Its pages are read when a path first crosses them,
and `Ground` then settles each node that no file plainly gives: a void, the sea, or a place in another raster.
"""

import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cachetools
import numpy as np
import shapely
from numpy.typing import NDArray

from dttmc.geo.lattice import ASK, GroundField, Lattice, Singles
from dttmc.geo.surface import Earth, Floats
from dttmc.geo.window import Window
from dttmc.kernels.profiles import PAGE
from dttmc.readers.coastline import Land
from dttmc.readers.elevation import HEIGHT_M, HeightRaster, Places, raster_coordinates
from dttmc.readers.ground import Ground
from dttmc.readers.land_cover import SIDE_SHARE

# Cells line up if they are within this share of a cell of it, all across a raster.
_IN_LINE = 1e-4
# Single precision counts nodes exactly up to 2²⁴.
_FARTHEST_PAGE = 2**22 // PAGE
# About a thousand pages: 350,000 km² of SRTM 3″, or 4,000 km² of 10 m land cover.
_PAGES = cachetools.LRUCache[Any, Singles | float](256 * 2**20, getsizeof=lambda page: getattr(page, "nbytes", 200))
# Open sea is recognised in squares of so many pages on a side.
_REGION_PAGES = 8
# Opening a file takes longer than reading a page of it, so the files are read in larger blocks.
_BLOCK_SIDE = 1024
_BLOCKS = cachetools.LRUCache[Any, Singles](64 * 2**20, getsizeof=lambda block: block.nbytes)


@dataclass(frozen=True, eq=False)
class _Quantity:
    """What is read from some `layers`.

    `plain_m` gives the heights that a layer's values stand for, or NaN where more must be known. `settled_m` gives
    those at any places, or NaN where they would be refused. `is_water` says which values stand for water, if at sea.
    """

    layers: tuple[HeightRaster, ...]
    interpolates: bool
    plain_m: Callable[[Floats], Floats]
    settled_m: Callable[[Floats, Floats], Floats]
    is_water: Callable[[Floats], NDArray[np.bool_]]
    land: Land | None

    @functools.cached_property
    def coast(self) -> Land | None:
        """Return the outline of the land."""
        return Land(shapely.boundary(self.land.geometry), self.land.crs) if self.land else None


# Pages are kept by their lattice, so each ground keeps its own.
@functools.lru_cache(16)
def height_field(ground: Ground) -> GroundField:
    """Return the heights of the surface, which are those of `Ground.heights_m` at the rasters' nodes."""
    assert ground.relief

    # With a coast, a negative height may be the sea floor.
    lowest_m = 0 if ground.land else HEIGHT_M[0]
    quantity = _Quantity(
        ground.relief.layers,
        interpolates=True,
        plain_m=lambda heights_m: np.where((heights_m >= lowest_m) & (heights_m <= HEIGHT_M[1]), heights_m, np.nan),
        settled_m=ground.usable_m,
        is_water=lambda heights_m: ~(heights_m >= 0),
        land=ground.land,
    )
    return GroundField(_lattices(quantity), quantity.interpolates, ground.heights_m)


@functools.lru_cache(16)
def clutter_field(ground: Ground) -> GroundField:
    """Return the heights of the land cover, as `Ground.clutter_m` gives them."""
    cover = ground.cover
    assert cover
    quantity = _Quantity(cover.layers, False, cover.listed_m, ground.usable_clutter_m, np.isnan, ground.land)
    return GroundField(_lattices(quantity), quantity.interpolates, ground.clutter_m)


def _lattices(quantity: _Quantity) -> tuple[Lattice, ...]:
    """Return a lattice for each run of layers that line up. The last also holds whatever lies outside them all."""
    runs: list[list[tuple[HeightRaster, Window]]] = []
    for layer in quantity.layers:
        window = _window_on(runs[-1][0][0], layer) if runs else None
        if window:
            runs[-1].append((layer, window))
        else:
            runs.append([(layer, Window(0, 0, *layer.raster.frame.shape))])
    return tuple(_Mosaic(quantity, run, is_last=run is runs[-1]).lattice() for run in runs)


def _window_on(first: HeightRaster, layer: HeightRaster) -> Window | None:
    """Return which of the first layer's cells, continued beyond its edges, are another's. None if they are not."""
    frame, own = first.raster.frame, layer.raster.frame
    if frame.crs != own.crs:
        return None
    rows, columns = own.shape
    corners = np.array([[0, columns, 0], [0, 0, rows]])
    x, y = np.reshape(own.transform, (2, 3)) @ [*corners, np.ones(3)]
    offsets = np.array(frame.nearest_copy(None, x, y)) - corners
    column, row = np.rint(offsets[:, 0])
    return Window(int(row), int(column), rows, columns) if np.abs(offsets.T - (column, row)).max() < _IN_LINE else None


@dataclass(frozen=True, eq=False)
class _Mosaic:
    """Some `layers`, each with its place among the cells of the first."""

    quantity: _Quantity
    layers: Sequence[tuple[HeightRaster, Window]]
    is_last: bool

    @property
    def _first(self) -> HeightRaster:
        return self.layers[0][0]

    def lattice(self) -> Lattice:
        """Return the lattice, with a node for each cell."""
        limits = -_FARTHEST_PAGE, _FARTHEST_PAGE, -_FARTHEST_PAGE, _FARTHEST_PAGE
        if not self.is_last:
            rows, columns = zip(*(window.grown(1).slices for _, window in self.layers), strict=True)
            limits = (*_pages_of(rows), *_pages_of(columns))
        return Lattice(self._locate, self._page, limits, min(self._first.cell_m) / 1000)

    def _locate(self, east: Floats, north: Floats) -> Places:
        raster = self._first.raster
        columns, rows = raster.frame.nearest_copy(*raster_coordinates(raster, east, north))
        # A height belongs to the centre of its cell, and a class to the whole.
        shift = -0.5 if self.quantity.interpolates else SIDE_SHARE
        return columns + shift, rows + shift

    def _page(self, row: int, column: int) -> Singles:
        uniform_m = _region_m(self, row // _REGION_PAGES, column // _REGION_PAGES) if self.is_last else None
        page = _read_page(self, row, column) if uniform_m is None else uniform_m
        return _uniform_page(page) if isinstance(page, float) else page

    def region_m(self, row: int, column: int) -> float | None:
        """Return the one height of a square of pages, if it is far from any file or coast."""
        side = _REGION_PAGES * PAGE
        window = Window(row * side, column * side, side + 1, side + 1).grown(2)
        is_in_a_file = any(_overlap(window, own).size for _, own in self.layers)
        return None if is_in_a_file else self._at_a_glance(window)[1]

    def read_page(self, row: int, column: int) -> Singles | float:
        """Return the nodes of a page, or the one height of them all."""
        quantity, page = self.quantity, Window(row * PAGE, column * PAGE, PAGE + 1, PAGE + 1)
        # A node also depends on those beside it.
        window = page.grown(2)
        values = self._values(window)
        heights_m = quantity.plain_m(values)
        unsettled = np.isnan(heights_m)
        if not self.is_last:
            # The later lattices take over, beyond the nodes that this one's own cells are interpolated with.
            unsettled &= _spread(~np.isnan(values)) if quantity.interpolates else ~np.isnan(values)
        if unsettled.any():
            at_sea, uniform_m = self._at_a_glance(window)
            if uniform_m is not None and unsettled.all():
                return uniform_m
            if at_sea:
                heights_m[unsettled & quantity.is_water(values)] = 0
                unsettled &= np.isnan(heights_m)
            heights_m[unsettled] = self._settled_m(*self._places(window, unsettled))
            if quantity.land and not at_sea:
                self._mark_shores(heights_m, np.isnan(values) & (heights_m == 0), window)
        return np.ascontiguousarray(heights_m[page.within(window)], np.float32)

    def _values(self, window: Window) -> Floats:
        """Return the first value that the layers have for each node of a window."""
        values = np.full(window.shape, np.nan)
        for number, (_, own) in enumerate(self.layers):
            if not _overlap(window, own).size:
                continue
            for block in _blocks_under(_overlap(window, own), own):
                shared = _overlap(window, block)
                part = values[shared.within(window)]
                if (is_open := np.isnan(part)).any():
                    np.copyto(part, _read_block(self, number, block)[shared.within(block)], where=is_open)
        return values

    def read_block(self, number: int, block: Window) -> Singles:
        """Return the values of one of the layers in a block of nodes."""
        layer, own = self.layers[number]
        values = layer.raster.read(block._replace(row=block.row - own.row, column=block.column - own.column))
        # A no-data value that the file does not declare may be the greatest double.
        values_m = values if layer.unit_m == 1 else values * layer.unit_m
        return np.clip(values_m, -ASK, ASK, out=np.empty(values.shape, np.float32))

    def _places(self, window: Window, nodes: NDArray[np.bool_]) -> Places:
        rows, columns = np.array(np.nonzero(nodes), float)
        return self._first.places(window.column + columns + 0.5, window.row + rows + 0.5)

    def _settled_m(self, east: Floats, north: Floats) -> Floats:
        """Return the heights at some places, or `ASK` where a path that comes near may be refused."""
        heights_m = np.full(east.shape, np.nan)
        # A page may reach beyond a pole, or beyond all that its projection shows.
        is_real = np.abs(north) <= (90 if self._first.raster.frame.crs else np.inf)
        if is_real.any():
            heights_m[is_real] = self.quantity.settled_m(east[is_real], north[is_real])
        return np.where(np.isnan(heights_m), ASK, heights_m)

    def _at_a_glance(self, window: Window) -> tuple[bool, float | None]:
        """Return whether a window is open sea with no other lattice, and its one height if no file or coast is near.

        That saves settling each node of a wide sea, or of all that lies beyond a small raster.
        """
        quantity = self.quantity
        rows, columns = np.reshape(np.meshgrid(*(np.linspace(s.start, s.stop, 3) for s in window.slices)), (2, -1))
        east, north = self._first.places(columns, rows)
        if not (self._first.raster.frame.crs and np.all(np.abs(north) < 90)):
            return False, None
        box = east.min(), north.min(), east.max(), north.max()
        nearby = {id(layer) for layer in quantity.layers if layer.may_reach(box)}
        middle = east[[east.size // 2]], north[[east.size // 2]]
        # The land's own map stretches distances a little.
        radius_m = 1100 * Earth().line(middle, (east, north)).distance_km.max()
        if quantity.coast and quantity.coast.is_near(*middle, within_m=radius_m).any():
            return False, None
        is_alone = nearby <= {id(layer) for layer, _ in self.layers}
        at_sea = bool(quantity.land and not quantity.land.holds(*middle).any())
        heights_m = np.zeros(0) if nearby else np.unique(self._settled_m(east, north))
        # Nine places find every square of `sea_tiles` in a window of under two degrees.
        is_uniform = len(heights_m) == 1 and max(np.ptp(east), np.ptp(north)) < 2
        return at_sea and is_alone, float(heights_m[0]) if is_uniform else None

    def _mark_shores(self, heights_m: Floats, is_bare_sea: NDArray[np.bool_], window: Window) -> None:
        """Mark the sea's nodes that have no value and lie beside land. Any land in their cells is a gap."""
        assert self.quantity.land
        beside = _spread(is_bare_sea) & ~is_bare_sea
        if beside.any():
            beside[beside] = self.quantity.land.holds(*self._places(window, beside))
            heights_m[is_bare_sea & _spread(beside)] = ASK


# The lock guards the cache alone, so that threads read their pages side by side.
_read_page = cachetools.cached(_PAGES, lock=threading.Lock())(_Mosaic.read_page)
_read_block = cachetools.cached(_BLOCKS, lock=threading.Lock())(_Mosaic.read_block)
_region_m = functools.lru_cache(4096)(_Mosaic.region_m)


@functools.lru_cache(8)
def _uniform_page(height_m: float) -> Singles:
    return np.full((PAGE + 1, PAGE + 1), height_m, np.float32)


def _overlap(one: Window, other: Window) -> Window:
    """Return the cells that are in both windows, of which there may be none."""
    row, column = max(one.row, other.row), max(one.column, other.column)
    bottom = min(one.row + one.rows, other.row + other.rows)
    right = min(one.column + one.columns, other.column + other.columns)
    return Window(row, column, max(bottom - row, 0), max(right - column, 0))


def _blocks_under(part: Window, whole: Window) -> Iterator[Window]:
    """Yield those blocks of a window that hold a part of it."""
    above, left = (part.row - whole.row) % _BLOCK_SIDE, (part.column - whole.column) % _BLOCK_SIDE
    for row in range(part.row - above, part.row + part.rows, _BLOCK_SIDE):
        for column in range(part.column - left, part.column + part.columns, _BLOCK_SIDE):
            yield _overlap(Window(row, column, _BLOCK_SIDE, _BLOCK_SIDE), whole)


def _pages_of(spans: Sequence[slice]) -> tuple[int, int]:
    """Return the first and the last page along one axis that hold some spans of nodes."""
    return min(span.start for span in spans) // PAGE, max(span.stop for span in spans) // PAGE


def _spread(nodes: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return some nodes together with the eight around each."""
    rows, columns = nodes.shape
    padded = np.pad(nodes, 1)
    shifted = (padded[i : i + rows, j : j + columns] for i, j in itertools.product(range(3), repeat=2))
    return functools.reduce(np.logical_or, shifted)
