"""Where a study's pixels are."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import shapely

from dttmc.coverage.contour import edge_distances_km
from dttmc.coverage.wanted import NetworkSignal, Places, ServingMasts, WantedSide
from dttmc.geo import grid as grids
from dttmc.geo import projection
from dttmc.geo.grid import Mask
from dttmc.geo.surface import Earth, Plane
from dttmc.geo.window import Window
from dttmc.radio.units import Floats
from dttmc.schema.pixels import MAX_POINTS, Edge, Grid, Points, Radial
from dttmc.schema.transmitters import Transmitter
from dttmc.study import channels, keys
from dttmc.study.document import Document
from dttmc.study.mixes import parts_per_kind
from dttmc.study.study import Study

MAX_PIXELS = 2 * 10**9
# The streams of draws are addressed by tile, so a change here is a change of sampler.
TILE_SIDE = 256

# The pixels of a larger grid than this, squared, are counted on a sample.
_SAMPLED_SIDE = 1000


class PixelCount(NamedTuple):
    """The number of pixels in the area, and whether that is exact."""

    pixels: int
    is_exact: bool


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a study's pixels are: on a grid, or in a list for each wanted side, which the contour moves with.

    `shape` is (row, column), and a list is a map of one row. `sides` holds each cell's wanted side. `on_earth` says
    that places are longitudes and latitudes, and not km on a plane.
    """

    kind: Literal["one", "points", "radial", "edge", "grid"]
    shape: tuple[int, int]
    on_earth: bool
    sides: tuple[WantedSide, ...]
    grid: grids.PixelGrid | None
    listed: dict[WantedSide, Places]

    @property
    def whole(self) -> Window:
        """Return the window of the whole map."""
        return Window(0, 0, *self.shape)

    @property
    def position_names(self) -> tuple[str, ...]:
        """Return the names of the result's variables that hold the places of listed pixels."""
        if self.kind in ("one", "grid"):
            return ()
        return Earth.names if self.on_earth else Plane.names

    def positions(self, side: WantedSide) -> dict[str, Floats]:
        """Return the values of `position_names` in a cell with this wanted side, each as (pixel,)."""
        return dict(zip(self.position_names, self.listed[side], strict=True))

    def block_shape(self, side: int) -> tuple[int, int]:
        """Return the shape of a part of the map with side² pixels."""
        return (side, side) if self.grid else (1, side * side)

    def tiles(self) -> list[Window]:
        """Return the tiles of the map, row by row."""
        return list(self.whole.split(*self.block_shape(TILE_SIDE)))

    def places(self, window: Window, side: WantedSide) -> tuple[Mask, Places]:
        """Return which pixels of a window lie in the area, as (row, column), and the places of those.

        The window may reach beyond the map.
        """
        inside, places = _places(self, window, None if self.grid else side)
        return inside.copy(), (places[0].copy(), places[1].copy())

    def may_hold_pixels(self, window: Window) -> bool:
        """Return False for a window that is certainly outside the area. It is quick."""
        if self.grid is None:
            return True
        rows, columns = (np.array([part.start - 1, part.stop]) for part in window.slices)
        (west_m, east_m), (north_m, south_m) = self.grid.x_m(columns), self.grid.y_m(rows)
        return bool(shapely.intersects(self._outline, shapely.box(west_m, south_m, east_m, north_m)))

    @functools.cached_property
    def _outline(self) -> shapely.Geometry:
        assert self.grid
        return self.grid.area.outline()

    def count(self) -> PixelCount:
        """Return the number of pixels in the area. That of a large grid is an estimate."""
        return self._count

    @functools.cached_property
    def _count(self) -> PixelCount:
        if self.grid is None:
            return PixelCount(self.shape[1], is_exact=True)
        step = math.ceil(math.sqrt(self.whole.size) / _SAMPLED_SIDE)
        x_m, y_m = self.grid.lattice_m(step)
        inside = int(self.grid.area.holds(x_m, y_m).sum())
        return PixelCount(round(inside * self.whole.size / x_m.size), is_exact=step == 1)


# Several tasks in a row ask for one tile's places, which can take longer than a transmitter's profiles.
@functools.lru_cache(maxsize=2)
def _places(layout: Layout, window: Window, side: WantedSide | None) -> tuple[Mask, Places]:
    rows, columns = np.ogrid[window.slices]
    inside = ((rows >= 0) & (rows < layout.shape[0])) & ((columns >= 0) & (columns < layout.shape[1]))
    if layout.grid is None:
        assert side
        east, north = layout.listed[side]
        numbers = np.broadcast_to(columns, inside.shape)[inside]
        return inside, (east[numbers], north[numbers])
    inside &= layout.grid.area.holds(*layout.grid.centres_m(window))
    return inside, layout.grid.positions(window, inside)


def lay_out(study: Study, found: Sequence[Places] = ()) -> Layout:
    """Return a study's pixels, or refuse them if they cannot be placed.

    `found` may hold the values of `listed` from an earlier layout of the same study.
    """
    pixels, document = study.settings.pixels, study.document
    sides = sides_of(study)
    on_earth = _is_on_earth(study)
    if isinstance(pixels, Grid):
        grid = _grid(study, pixels, on_earth)
        return Layout("grid", grid.shape, on_earth, sides, grid, {})
    distinct = dict.fromkeys(sides)
    # The kinds of a mix are all at the places of its first.
    places_of = functools.cache(lambda side: _listed_places(pixels, side, document))
    found = found or [places_of(replace(side.mix[0][1], mix=side.mix) if side.mix else side) for side in distinct]
    listed = dict(zip(distinct, found, strict=True))
    counts = {len(east) for east, _ in listed.values()}
    if len(counts) > 1:
        raise document.error(
            ("pixels", "transmitter"), "is missing, and the scenarios differ in their transmitters. Name one."
        )
    return Layout(pixels.kind if pixels else "one", (1, counts.pop()), on_earth, sides, None, listed)


def sides_of(study: Study) -> tuple[WantedSide, ...]:
    """Return each cell's wanted side. Cells that differ only in their channel share their serving masts."""
    sides = [WantedSide.of(cell, network) for cell, network in zip(study.cells, study.networks, strict=True)]
    masts_of = functools.cache(ServingMasts.of)
    for cells in channels.cells_by_channel(study.axes):
        sources = [sides[cell].source for cell in cells]
        signals = tuple(source for source in sources if isinstance(source, NetworkSignal))
        masts = masts_of(signals, study.cells[cells[0]].wanted.method == "release_1")
        for cell in cells:
            sides[cell] = replace(sides[cell], serving=masts)
    if study.parts_per_mix > 1 and isinstance(study.settings.pixels, Edge):
        mixes = (
            tuple((study.parts[part].share, sides[part]) for part in study.mix_of(cell)[:: parts_per_kind(study.axes)])
            for cell in range(len(sides))
        )
        return tuple(replace(side, mix=mix) for side, mix in zip(sides, mixes, strict=True))
    return tuple(sides)


def _is_on_earth(study: Study) -> bool:
    """Return whether the pixels and the transmitters are on the Earth, and refuse a mixture."""
    pixels = study.settings.pixels
    kinds = {network.on_earth for network in study.networks if network}
    if isinstance(pixels, Points):
        kinds.add(pixels.points[0].on_earth)
    elif isinstance(pixels, Grid) and pixels.crs:
        if not kinds and not pixels.area:
            raise study.document.error(("pixels", "crs"), "has no transmitter to centre the radius on. Give an area.")
        kinds.add(True)
    elif pixels is None and True in kinds:
        raise study.document.error(("pixels",), "is missing. With transmitters on the Earth, say where the pixels are.")
    if len(kinds) > 1:
        raise study.document.error(
            ("pixels",),
            "and the transmitters are not all of one kind: some are on the Earth (longitude and latitude, or a crs) "
            "and some on a plane (x_km and y_km). Use one kind.",
        )
    return True in kinds


def _grid(study: Study, pixels: Grid, on_earth: bool) -> grids.PixelGrid:
    """Return the grid over the study's area, or else over discs about its transmitters."""
    crs = projection.projected_crs(pixels.crs) if pixels.crs else None
    area: grids.Area
    if study.area is not None:
        area = grids.Polygons(study.area)
    else:
        networks = dict.fromkeys(network for network in study.networks if network)
        transmitters = [transmitter for network in networks for transmitter in network.transmitters]
        centres = tuple(dict.fromkeys(transmitter.position for transmitter in transmitters if transmitter.serves))
        if on_earth and crs is None:
            crs = projection.equal_area_about(*np.array(centres).T)
        area = grids.Discs(crs, centres or ((0.0, 0.0),), pixels.radius_km or 0.0)
    if not np.isfinite(area.bounds()).all():
        raise study.document.error(("pixels", "crs"), "cannot show this area. Choose a projection meant for it.")
    grid = grids.PixelGrid.over(area, crs, pixels.size_m)
    if math.prod(grid.shape) > MAX_PIXELS:
        raise study.document.error(
            ("pixels", "size_m"),
            f"is {pixels.size_m:g}, which makes a map of {math.prod(grid.shape):,} pixels, but the limit is "
            f"{MAX_PIXELS:,}. Use larger pixels or a smaller area.",
        )
    return grid


def _listed_places(pixels: Points | Radial | Edge | None, side: WantedSide, document: Document) -> Places:
    """Return the places of pixels that form no grid, for one wanted side."""
    signal = side.source
    if isinstance(pixels, Points):
        east, north = np.array([point.position for point in pixels.points]).T
        return east, north
    if pixels is None:
        if isinstance(signal, NetworkSignal) and any(mast.position == (0, 0) for mast in signal.network.transmitters):
            raise document.error(
                ("pixels",), "is missing, so the one pixel is at the origin, under a transmitter. Add it."
            )
        return np.zeros(1), np.zeros(1)
    if not isinstance(signal, NetworkSignal):
        raise document.error(
            ("pixels", "kind"),
            f"is {pixels.kind}, which needs wanted.transmitters. For a given wanted level, remove pixels.",
        )
    starts = _starting_transmitters(pixels, signal, document)
    if isinstance(pixels, Edge):
        return _edge_places(pixels, starts, signal, side, document)
    if len({start.position for start in starts}) > 1:
        raise document.error(
            ("pixels", "transmitter"), "must single out the transmitter that the line starts from. Name it."
        )
    step_km, radius_km = pixels.step_km or 1.0, pixels.radius_km or 0.0
    distances_km = pixels.distances_km or step_km * np.arange(1, math.floor(radius_km / step_km + 1e-9) + 1)
    return signal.surface.go(starts[0].position, pixels.azimuth_deg, distances_km)


def _starting_transmitters(pixels: Radial | Edge, signal: NetworkSignal, document: Document) -> list[Transmitter]:
    transmitters = [transmitter for transmitter in signal.network.transmitters if transmitter.serves]
    starts = [transmitter for transmitter in transmitters if pixels.transmitter in (None, transmitter.name)]
    if not starts:
        hint = keys.did_you_mean(pixels.transmitter or "", (transmitter.name or "" for transmitter in transmitters))
        raise document.error(
            ("pixels", "transmitter"),
            f"is {pixels.transmitter}, but no transmitter on the channel has that name and serves. {hint}Name one "
            "that does.",
        )
    return starts


def _edge_places(
    pixels: Edge, starts: list[Transmitter], signal: NetworkSignal, side: WantedSide, document: Document
) -> Places:
    """Return where evenly spaced lines from each of the `starts` leave the coverage."""
    if pixels.count * len(starts) > MAX_POINTS:
        raise document.error(("pixels", "count"), f"makes more than {MAX_POINTS:,} pixels. Lower it.")
    azimuths_deg = np.arange(pixels.count) * 360 / pixels.count
    by_start = []
    for start, distances_km in zip(
        starts, edge_distances_km(signal, side, starts, azimuths_deg, side.mix), strict=True
    ):
        for missed, cause in ((0, "covers nothing"), (np.inf, f"still covers at {signal.paths.reach_km:g} km")):
            if (distances_km == missed).any():
                raise document.error(
                    ("pixels", "kind"),
                    f"is edge, but toward {azimuths_deg[distances_km == missed][0]:g}° {start.name} {cause}, so "
                    f"{signal.paths.model.model} finds no edge. Check the power and the sensitivity, or choose "
                    "another model.",
                )
        by_start.append(signal.surface.go(start.position, azimuths_deg, distances_km))
    east, north = np.concatenate(by_start, axis=1)
    return east, north
