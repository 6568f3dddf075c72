"""Where a study's pixels are."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dttmc.coverage.contour import edge_distances_km
from dttmc.coverage.wanted import NetworkSignal, ServingMasts, WantedSide
from dttmc.geo import grid as grids
from dttmc.geo import projection
from dttmc.geo.grid import Mask
from dttmc.geo.surface import Earth, Plane
from dttmc.geo.window import Window
from dttmc.radio.units import Floats
from dttmc.schema import places
from dttmc.study import channels, keys
from dttmc.study.document import Document
from dttmc.study.study import Study

MAX_PIXELS = 2 * 10**9
# The streams of draws are addressed by tile, so a change here is a change of sampler.
TILE_SIDE = 256

Places = tuple[Floats, Floats]
_SAMPLED_SIDE = 1000


@dataclass(frozen=True)
class Layout:
    """A grid, or a list of places for each wanted side: the coverage contour moves with it."""

    kind: Literal["one", "points", "radial", "edge", "grid"]
    shape: tuple[int, int]
    on_earth: bool
    sides: tuple[WantedSide, ...]
    grid: grids.PixelGrid | None
    listed: dict[WantedSide, Places]

    @property
    def whole(self) -> Window:
        return Window(0, 0, *self.shape)

    @property
    def position_names(self) -> tuple[str, ...]:
        """The variables that hold the places of listed pixels."""
        return () if self.kind in ("one", "grid") else Earth.names if self.on_earth else Plane.names

    def positions(self, side: WantedSide) -> dict[str, Floats]:
        """Return the values of `position_names` in a cell with this wanted side, each as (pixel,)."""
        return dict(zip(self.position_names, self.listed[side], strict=True))

    def block_shape(self, side: int) -> tuple[int, int]:
        """The shape of a part with side² pixels."""
        return (side, side) if self.grid else (1, side * side)

    def tiles(self) -> list[Window]:
        return list(self.whole.split(*self.block_shape(TILE_SIDE)))

    def places(self, window: Window, side: WantedSide) -> tuple[Mask, Places]:
        """Which pixels of a window lie in the area, and where those are. The window may reach beyond the map."""
        rows, columns = np.mgrid[window.slices]
        inside = (rows >= 0) & (rows < self.shape[0]) & (columns >= 0) & (columns < self.shape[1])
        if self.grid is None:
            east, north = self.listed[side]
            return inside, (east[columns[inside]], north[columns[inside]])
        x_m, y_m = self.grid.centres_m(window)
        inside &= self.grid.area.holds(x_m, y_m)
        return inside, grids.positions_of(self.grid.crs, x_m[inside], y_m[inside])

    def count(self) -> tuple[int, bool]:
        """The pixels in the area, and whether that is exact: a large grid is sampled."""
        if self.grid is None:
            return self.shape[1], True
        step = math.ceil(math.sqrt(self.whole.size) / _SAMPLED_SIDE)
        x_m, y_m = self.grid.lattice_m(step)
        return round(int(self.grid.area.holds(x_m, y_m).sum()) * self.whole.size / x_m.size), step == 1


def lay_out(study: Study) -> Layout:
    pixels, document = study.settings.pixels, study.document
    sides = sides_of(study)
    on_earth = _is_on_earth(study)
    if isinstance(pixels, places.Grid):
        grid = _grid(study, pixels, on_earth)
        return Layout("grid", grid.shape, on_earth, sides, grid, {})
    listed = {side: _list(pixels, side, document) for side in dict.fromkeys(sides)}
    counts = {len(east) for east, _ in listed.values()}
    if len(counts) > 1:
        raise document.error(
            ("pixels", "transmitter"), "is missing, and the cells differ in their transmitters. Name one."
        )
    return Layout(pixels.kind if pixels else "one", (1, counts.pop()), on_earth, sides, None, listed)


def sides_of(study: Study) -> tuple[WantedSide, ...]:
    sides = [WantedSide.of(cell, network) for cell, network in zip(study.cells, study.networks, strict=True)]
    serving = functools.cache(ServingMasts.of)
    for cells in channels.lineups(study.axes):
        own = serving(tuple(field for cell in cells if isinstance(field := sides[cell].source, NetworkSignal)))
        for cell in cells:
            sides[cell] = replace(sides[cell], serving=own)
    return tuple(sides)


def _is_on_earth(study: Study) -> bool:
    pixels = study.settings.pixels
    kinds = {network.on_earth for network in study.networks if network}
    if isinstance(pixels, places.Points):
        kinds.add(pixels.points[0].on_earth)
    elif isinstance(pixels, places.Grid) and pixels.crs:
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


def _grid(study: Study, pixels: places.Grid, on_earth: bool) -> grids.PixelGrid:
    crs = projection.projected_crs(pixels.crs) if pixels.crs else None
    area: grids.Area
    if study.area is not None:
        area = grids.Polygons(study.area)
    else:
        networks = dict.fromkeys(network for network in study.networks if network)
        centres = tuple(dict.fromkeys(each.position for network in networks for each in network.transmitters))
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


def _list(pixels: places.Points | places.Radial | places.Edge | None, side: WantedSide, document: Document) -> Places:
    field = side.source
    if isinstance(pixels, places.Points):
        east, north = np.array([point.position for point in pixels.points]).T
        return east, north
    if pixels is None:
        if isinstance(field, NetworkSignal) and (0, 0) in (each.position for each in field.network.transmitters):
            raise document.error(
                ("pixels",), "is missing, so the one pixel is at the origin, under a transmitter. Add it."
            )
        return np.zeros(1), np.zeros(1)
    if not isinstance(field, NetworkSignal):
        raise document.error(
            ("pixels", "kind"),
            f"is {pixels.kind}, which needs wanted.transmitters. For a given wanted level, remove pixels.",
        )
    starts = _starts(pixels, field, document)
    if isinstance(pixels, places.Edge):
        return _edge(pixels, starts, field, side, document)
    if len({start.position for start in starts}) > 1:
        raise document.error(
            ("pixels", "transmitter"), "must single out the transmitter that the line starts from. Name it."
        )
    step_km, radius_km = pixels.step_km or 1.0, pixels.radius_km or 0.0
    distances_km = pixels.distances_km or step_km * np.arange(1, math.floor(radius_km / step_km + 1e-9) + 1)
    return field.surface.go(starts[0].position, pixels.azimuth_deg, distances_km)


def _starts(pixels: places.Radial | places.Edge, field: NetworkSignal, document: Document) -> list[places.Transmitter]:
    starts = [each for each in field.network.transmitters if pixels.transmitter in (None, each.name)]
    if not starts:
        hint = keys.nearest(pixels.transmitter or "", (each.name or "" for each in field.network.transmitters))
        raise document.error(
            ("pixels", "transmitter"),
            f"is {pixels.transmitter}, but no transmitter on the channel has that name. {hint}Name one that does.",
        )
    return starts


def _edge(
    pixels: places.Edge, starts: list[places.Transmitter], field: NetworkSignal, side: WantedSide, document: Document
) -> Places:
    if pixels.count * len(starts) > places.MAX_POINTS:
        raise document.error(("pixels", "count"), f"makes more than {places.MAX_POINTS:,} pixels. Lower it.")
    azimuths_deg = np.arange(pixels.count) * 360 / pixels.count
    found, model = [], field.paths.model
    for start in starts:
        distances_km = edge_distances_km(field, side, start, azimuths_deg)
        for missed, cause in ((0, "covers nothing"), (np.inf, f"still covers at {field.paths.reach_km:g} km")):
            if (distances_km == missed).any():
                raise document.error(
                    ("pixels", "kind"),
                    f"is edge, but toward {azimuths_deg[distances_km == missed][0]:g}° {start.name} {cause}, so "
                    f"{model.model} finds no edge. Check the power and the sensitivity, or choose another model.",
                )
        found.append(field.surface.go(start.position, azimuths_deg, distances_km))
    east, north = np.concatenate(found, axis=1)
    return east, north
