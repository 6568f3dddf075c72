"""The losses from real sites, or from interferers at fixed offsets, over terrain or coast, as a store keeps them.

One file holds a table's losses at one frequency to a *sheet* of the map, served or not. So it holds for any power,
antenna, receiver or wanted signal.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage import mast_losses
from dttmc.coverage.kept_losses import Losses, ToKeep, name_of
from dttmc.coverage.layout import Layout
from dttmc.coverage.mast_losses import InterferingPaths, Masts
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.wanted import NetworkSignal, WantedSide
from dttmc.event.ground import needed_cases
from dttmc.event.ground_source import PathCase
from dttmc.geo.nearby import NeighbourIndex, PixelGeometry
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window
from dttmc.readers.digests import digest_of
from dttmc.schema import ground_choice
from dttmc.schema.interferer import Interferer
from dttmc.schema.scenario import Scenario

_SHEET_SIDE = 64
# So many pixels of a tile stand for all, in the estimate of its files' size.
_SIZED_PIXELS = 23
_PATH_BYTES, _PIXEL_BYTES, _CELL_BYTES = 2, 4, 6
# The same for the time: of a mast in a sheet, of a path, and of each point of its profile.
_TIMED_PIXELS = 100
_MAST_S, _PATH_S, _POINT_S = 3e-4, 3.5e-7, 2.5e-9
# A list seldom reaches farther from a pixel, whatever its model could.
_USUAL_REACH_KM = 100

_masts_of = functools.lru_cache(maxsize=256)(Masts.of)


@dataclass(frozen=True)
class SitePaths:
    """The paths from a table's `masts` to the pixels within `radius_km`."""

    paths: InterferingPaths
    masts: Masts
    radius_km: float

    @classmethod
    def of(cls, group: Interferer, case: PathCase) -> "SitePaths":
        """Return the paths of a group of sites in one case."""
        sites = group.sites
        assert sites and sites.listed and group.ground
        paths = InterferingPaths(group.ground, case, sites.min_distance_km)
        needed_km = sites.radius_km or case.model.reach_km
        radius_km = min((km for km in sites.listed.kept_radii_km if km >= needed_km), default=needed_km)
        return cls(paths, _masts_of(sites.listed, case), radius_km)

    @functools.cached_property
    def digest(self) -> str:
        """Return a digest of all that the losses depend on, but for the pixels.

        The masts hold the case's frequency and height, so all channels share the losses at the sites' own frequencies.
        """
        paths, case = self.paths, self.paths.case
        facts = paths.ground.digest, case.model, case.rx_height_m, paths.inner_km, self.masts.digest, self.radius_km
        return digest_of(*facts)

    def losses(self, layout: Layout, pixels: PixelGeometry, *, allows_gaps: bool = False) -> Losses:
        """Return `mast_losses.losses_to_pixels` for some pixels of a map."""
        size_km = pixel_size_km(layout)
        return mast_losses.losses_to_pixels(
            self.paths, self.masts, pixels, radius_km=self.radius_km, size_km=size_km, allows_gaps=allows_gaps
        )


@dataclass(frozen=True)
class PlacePaths:
    """The paths to each pixel from interferers at the distinct `offsets_km` from it, which are north + east j."""

    paths: InterferingPaths
    offsets_km: tuple[complex, ...]

    @classmethod
    def of(cls, group: Interferer, case: PathCase, offsets_km: NDArray[np.complex128]) -> "PlacePaths":
        """Return the paths of a group in one case."""
        assert group.ground
        return cls(InterferingPaths(group.ground, case, 0.0), tuple(np.unique(offsets_km).tolist()))

    @functools.cached_property
    def digest(self) -> str:
        """Return a digest of all that the losses depend on, but for the pixels."""
        return digest_of(self.paths.ground.digest, tuple(self.paths.case), np.array(self.offsets_km))

    def losses(self, _layout: Layout, pixels: PixelGeometry, *, allows_gaps: bool = False) -> Losses:  # noqa: ARG002
        """Return `loss_db`, and `rise_m` of the ground under the interferer, as (offset, pixel)."""
        paths, centres, steps_km = self.paths, (pixels.east, pixels.north), np.array(self.offsets_km)[:, None]
        if not len(pixels.east):
            return dict.fromkeys(("loss_db", "rise_m"), np.zeros((len(steps_km), 0), np.float32))
        east, north = paths.surface.go(centres, np.angle(steps_km, deg=True), np.abs(steps_km))
        masts = np.column_stack([east.ravel(), north.ravel(), np.full(east.size, paths.case.tx_height_m)])
        surveyed = paths.surveyed(masts, None, *paths.surface.outward((east, north), centres))
        loss_db = surveyed.loss_db(paths.case.frequency_mhz).reshape(east.shape)
        rise_m = paths.heights_m(east.ravel(), north.ravel()).reshape(east.shape) - paths.heights_m(*centres)
        return {"loss_db": loss_db.astype(np.float32), "rise_m": rise_m.astype(np.float32)}


@dataclass(frozen=True)
class TiedPaths:
    """The paths from interferers at the offsets of `places` from one `server`, to the pixels within `radius_km` of it.

    Which of those the server serves does not come into it, so a path that meets a gap is left unknown.
    """

    places: PlacePaths
    server: tuple[float, float]
    radius_km: float

    @functools.cached_property
    def digest(self) -> str:
        """Return a digest of all that the losses depend on, but for the pixels."""
        return digest_of(self.places.digest, self.server, self.radius_km)

    def losses(self, _layout: Layout, pixels: PixelGeometry, *, allows_gaps: bool = False) -> Losses:  # noqa: ARG002
        """Return what `PlacePaths.losses` does, with NaN for the paths that are not known."""
        return self.to_pixels(pixels, allows_gaps=True)

    def to_pixels(self, pixels: PixelGeometry, *, allows_gaps: bool) -> Losses:
        """Return the same, but refuse a gap unless the caller `allows_gaps`."""
        paths, centres, steps_km = self.places.paths, (pixels.east, pixels.north), np.array(self.places.offsets_km)
        east, north = paths.surface.go(self.server, np.angle(steps_km, deg=True), np.abs(steps_km))
        heights_m = paths.known_heights_m if allows_gaps else paths.heights_m
        near = np.flatnonzero(paths.surface.outward(self.server, centres).distance_km <= self.radius_km)
        loss_db, rise_m = np.full((2, len(steps_km), len(pixels.east)), np.nan, np.float32)
        rise_m[:, near] = heights_m(east, north)[:, None] - heights_m(pixels.east[near], pixels.north[near])
        if (is_known := ~np.isnan(rise_m)).any():
            masts = np.column_stack([east, north, np.full(east.size, paths.case.tx_height_m)])
            surveyed = mast_losses.to_pixels(paths, masts, pixels, is_known, allows_gaps)
            loss_db[is_known] = surveyed.loss_db(paths.case.frequency_mhz)
        return {"loss_db": loss_db, "rise_m": rise_m}


KeptPaths = SitePaths | PlacePaths | TiedPaths


def pixel_size_km(layout: Layout) -> float:
    """Return the side of a pixel, which is 0 for a point."""
    return layout.grid.size_m / 1000 if layout.grid else 0.0


def site_paths_of(cell: Scenario) -> Iterator[SitePaths | PlacePaths]:
    """Yield the paths that a cell is known to need. `TiedPaths` follow its coverage, and are kept when met."""
    for group in ground_choice.groups_over_ground(cell).values():
        if group.sites and group.sites.listed:
            yield from (SitePaths.of(group, case) for case in needed_cases(cell, group))
        elif not (group.sites or group.placement.is_tied_to_transmitter):
            offsets_km = ground_choice.known_offsets_km(cell, group)
            if offsets_km is not None and offsets_km.size:
                yield from (PlacePaths.of(group, case, offsets_km) for case in needed_cases(cell, group))


@dataclass(frozen=True, eq=False)
class SiteLosses:
    """The sheets of a layout. `cells` holds each cell's wanted side, and the cell as it is in each environment."""

    layout: Layout
    cells: Sequence[tuple[WantedSide, Scenario]]

    def of_tile(self, tile: Window) -> Iterator[list[ToKeep]]:
        """Yield what is kept of each of a tile's sheets. Its frequencies share their profiles."""
        if not self._needed:
            return
        sheets = [sheet for sheet in tile.split(*self._sheet_shape) if self.layout.may_hold_pixels(sheet)]
        sizes = [self._bytes_per_pixel(tile, side, sites) for side, sites in self._needed] if sheets else []
        for sheet in sheets:
            yield [
                self.to_keep(sheet, side, sites)._replace(size_bytes=math.ceil(size * sheet.size))
                for (side, sites), size in zip(self._needed, sizes, strict=True)
            ]

    def seconds(self) -> float:
        """Return about how long one core takes over all the sheets."""
        if not self._needed or not (numbers := sampled_pixels(self.layout, _TIMED_PIXELS)).size:
            return 0.0
        pixel_count, seconds = self.layout.count().pixels, 0.0
        for side, sites in self._needed:
            if isinstance(sites, PlacePaths):
                paths, length_km = float(len(sites.offsets_km)), float(np.abs(sites.offsets_km).mean())
            else:
                paths = sites.masts.index.count(geometry_of(self.layout, numbers, side), sites.radius_km).mean()
                reach_km = min(sites.radius_km, _USUAL_REACH_KM)
                length_km = 2 / 3 * reach_km
                # A sheet sees more masts than one pixel, and the area's rim cuts through some sheets.
                masts = paths * (1 + _SHEET_SIDE * pixel_size_km(self.layout) / (2 * reach_km)) ** 2
                sheets = (1 + math.sqrt(pixel_count) / _SHEET_SIDE) ** 2
                seconds += _MAST_S * min(masts, len(sites.masts.table)) * sheets
            ground = sites.paths.ground
            points = length_km / ground.step_km if ground.has_relief else 0
            seconds += pixel_count * paths * (_PATH_S + _POINT_S * points)
        return float(seconds)

    def to_keep(self, sheet: Window, side: WantedSide, sites: KeptPaths) -> ToKeep:
        """Return the losses from some sites to `pixels_in` a sheet. Their size is left at 0."""
        name = f"{_stem(sites.digest, self._pixel_digest(side))}-row{sheet.row}-column{sheet.column}"
        return ToKeep(name, lambda: sites.losses(self.layout, _geometry_in(self, sheet, side)), 0)

    def keeps(self, sites: KeptPaths) -> bool:
        """Return whether the sheets hold these paths."""
        return any(own.digest == sites.digest for _, own in self._needed)

    def of_sample(self, numbers: NDArray[np.int64], side: WantedSide, sites: KeptPaths) -> ToKeep:
        """Return the losses to a few pixels, for an estimate. Those of the paths that meet a gap are not known."""
        name = name_of("sample", sites.digest, self._pixel_digest(side), numbers)
        pixels = functools.partial(geometry_of, self.layout, numbers, side)
        return ToKeep(name, lambda: sites.losses(self.layout, pixels(), allows_gaps=True), 0)

    def servers_at(self, places: PixelGeometry) -> Floats:
        """Return the position of the TV transmitter that is nearest to each place, as (east or north, place)."""
        positions, index = self._servers
        return np.asarray(positions[:, index.nearest(places).points[0]])

    @functools.cached_property
    def _servers(self) -> tuple[Floats, NeighbourIndex]:
        networks = {side.source.network for side in self.layout.sides if isinstance(side.source, NetworkSignal)}
        positions = np.unique([mast.position for network in networks for mast in network.transmitters], axis=0).T
        return positions, NeighbourIndex(positions[0], positions[1], self.layout.on_earth)

    def sheets_of(self, numbers: NDArray[np.int64]) -> Iterator[tuple[Window, NDArray[np.intp]]]:
        """Yield each sheet that holds any of the pixels with these numbers, and the indices of those."""
        (height, width), (rows, columns) = self._sheet_shape, self.layout.shape
        in_row, in_column = np.divmod(numbers, columns)
        corners = in_row // height * height * columns + in_column // width * width
        for corner in np.unique(corners).tolist():
            row, column = divmod(corner, columns)
            sheet = Window(row, column, min(height, rows - row), min(width, columns - column))
            yield sheet, np.flatnonzero(corners == corner)

    def pixels_in(self, sheet: Window) -> NDArray[np.int64]:
        """Return the rising numbers of a sheet's pixels that lie in the area."""
        return _pixels_in(self.layout, sheet)

    @property
    def _sheet_shape(self) -> tuple[int, int]:
        return self.layout.block_shape(_SHEET_SIDE)

    @functools.cached_property
    def _needed(self) -> list[tuple[WantedSide, SitePaths | PlacePaths]]:
        """Return the distinct paths of all the cells, each with a side that places its pixels."""
        pairs = ((side, sites) for side, cell in self.cells for sites in site_paths_of(cell))
        return list({(self._pixel_digest(side), sites.digest): (side, sites) for side, sites in pairs}.values())

    def _pixel_digest(self, side: WantedSide) -> str:
        return self._grid_digest if self.layout.grid else digest_of(self.layout.listed[side])

    @functools.cached_property
    def _grid_digest(self) -> str:
        return digest_of(self.layout.grid)

    def _bytes_per_pixel(self, tile: Window, side: WantedSide, sites: SitePaths | PlacePaths) -> float:
        """Return about the most that a tile's files take for each pixel, from the masts that some pixels see."""
        if isinstance(sites, PlacePaths):
            return 2.0 * _PIXEL_BYTES * len(sites.offsets_km)
        numbers = tile.numbers(self.layout.shape[1]).ravel()
        pixels = geometry_of(self.layout, numbers[np.linspace(0, tile.size - 1, _SIZED_PIXELS).astype(int)], side)
        in_reach = sites.masts.index.count(pixels, sites.radius_km).mean()
        size_km, cell_bytes = pixel_size_km(self.layout), 0.0
        if size_km:
            rows, columns = tile.shape
            centre = geometry_of(self.layout, numbers[[rows // 2 * columns + columns // 2]], side)
            around_km = size_km * (math.hypot(rows, columns) / 2 + mast_losses.NEAR_PIXELS)
            masts_in_pixel = sites.masts.index.count(centre, around_km)[0] / tile.size
            cell_bytes = _CELL_BYTES * mast_losses.polar_cells(size_km).size * masts_in_pixel
        return float(_PIXEL_BYTES + _PATH_BYTES * in_reach + cell_bytes)


@functools.lru_cache(maxsize=1024)
def _stem(*digests: str) -> str:
    return name_of("sites", *digests)


@functools.lru_cache(maxsize=16)
def _pixels_in(layout: Layout, sheet: Window) -> NDArray[np.int64]:
    numbers, grid = sheet.numbers(layout.shape[1]), layout.grid
    return numbers[grid.area.holds(*grid.centres_m(sheet))] if grid else numbers.ravel()


@functools.lru_cache(maxsize=1)
def _geometry_in(losses: SiteLosses, sheet: Window, side: WantedSide) -> PixelGeometry:
    """Return the geometry of a sheet's pixels, which its frequencies share."""
    return geometry_of(losses.layout, losses.pixels_in(sheet), side)
