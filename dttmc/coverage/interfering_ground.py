"""The ground under the interferers' paths to some pixels, as an event needs it."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage import mast_losses
from dttmc.coverage.kept_losses import KeptLosses, Losses
from dttmc.coverage.mast_losses import InterferingPaths, decibels
from dttmc.coverage.site_losses import KeptPaths, PlacePaths, SiteLosses, SitePaths, TiedPaths, pixel_size_km
from dttmc.coverage.wanted import WantedSide
from dttmc.event.ground_source import AroundMasts, KnownPlaces, LinkGround, PathCase
from dttmc.geo.nearby import NearbyPoints, Pairs, PixelGeometry
from dttmc.geo.polar import SECTORS
from dttmc.geo.surface import Earth, Floats, Plane
from dttmc.schema.interferer import Interferer
from dttmc.schema.propagation import Model

# The loss over level land is interpolated between distances that differ by this share.
_LEVEL_STEP = 0.004
# The paths from around a server are kept out to this distance from it, or to twice that, and so on, as they are needed.
_LEAST_TIED_KM = 64
# A pixel's distance and bearing lead to within this of its server, even in single precision.
_SERVER_KM = 0.01

Indices = NDArray[np.intp]


class _JoinedLosses(NamedTuple):
    """`loss_db` is (row, pixel), `foot_m` (row,) and `ground_m` (pixel,). Row 0 is NaN, for the masts out of reach."""

    row_of_mast: Indices
    loss_db: NDArray[np.float32]
    foot_m: NDArray[np.float32]
    ground_m: NDArray[np.float32]

    @classmethod
    def of(cls, parts: list[tuple[Indices, Losses]], mast_count: int) -> "_JoinedLosses":
        """Return what some files hold for some pixels, each of which has its index in one of them."""
        masts, pixel_count = np.unique(np.concatenate([losses["masts"] for _, losses in parts])), len(parts[0][0])
        row_of_mast = np.zeros(mast_count, np.intp)
        row_of_mast[masts] = 1 + np.arange(len(masts))
        loss_db = np.full((1 + len(masts), pixel_count), np.nan, np.float32)
        foot_m, ground_m = np.zeros(1 + len(masts), np.float32), np.zeros(pixel_count, np.float32)
        for in_losses, losses in parts:
            rows, own = row_of_mast[losses["masts"]], np.flatnonzero(in_losses >= 0)
            loss_db[rows[:, None], own] = decibels(losses["loss"].take(in_losses[own], axis=1))
            foot_m[rows], ground_m[own] = losses["foot_m"], losses["ground_m"][in_losses[own]]
        return cls(row_of_mast, loss_db, foot_m, ground_m)


@dataclass(frozen=True)
class PixelGround:
    """The `GroundSource` of the pixels of a map that have these `numbers`, which `side` places if they are listed.

    With `kept`, the sites' losses are read from there, by whole `sheets`. Otherwise they are worked out for these
    pixels alone. An estimate has its own losses to a `sample` of pixels, which holds these. A site's path is then level
    where the terrain has a gap.
    """

    sheets: SiteLosses
    side: WantedSide
    numbers: NDArray[np.int64]
    kept: KeptLosses | None
    sample: NDArray[np.int64] | None = None

    def __getitem__(self, part: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "PixelGround":
        return replace(self, numbers=self.numbers[part])

    def under(
        self, group: Interferer, case: PathCase, pixels: PixelGeometry, links: NearbyPoints | KnownPlaces
    ) -> LinkGround:
        """Return the ground under a group's links: the sectors that each pixel sees, or its known places."""
        assert group.ground
        # An event is built twice, and the cells of a sweep ask alike. The geometry stands for the pixels.
        answers = _answers_for(pixels)
        if isinstance(links, KnownPlaces):
            key: object = group.ground, case, *(None if part is None else part.tobytes() for part in links)
        else:
            key = SitePaths.of(group, case), links.counts.tobytes(), links.points.tobytes()
        if key not in answers:
            if isinstance(links, KnownPlaces):
                answers[key] = self._under_known_places(PlacePaths.of(group, case, links.offsets_km), pixels, links)
            else:
                answers[key] = self._under_sites(group, case, pixels, links)
        ground: LinkGround = answers[key]
        return ground

    def to_centres(self, group: Interferer, case: PathCase, pixels: PixelGeometry, pairs: Pairs) -> LinkGround:
        """Return the ground under the path from each pair's sector to its pixel's centre, as (pair,)."""
        if not len(pairs.points):
            return LinkGround(np.zeros(0), np.zeros(0))
        sites = SitePaths.of(group, case)
        row_of_mast, loss_db, foot_m, ground_m = self._joined(sites, pixels)
        mast = sites.masts.of_sector.take(pairs.points)
        row = row_of_mast.take(mast)
        excess_db = loss_db.take(row * loss_db.shape[1] + pairs.pixels)
        excess_db -= _level_loss_db(sites.paths, sites.masts.table[:, 2:], mast, pairs.distance_km)
        rise_km = (foot_m.take(row) - ground_m.take(pairs.pixels)) / 1000
        if (is_unknown := np.isnan(excess_db)).any():
            assert self.sample is not None
            excess_db[is_unknown] = rise_km[is_unknown] = 0
        return LinkGround(excess_db, rise_km)

    def _joined(self, sites: SitePaths, pixels: PixelGeometry) -> _JoinedLosses:
        """Return the losses to these pixels, from all the files that hold any."""
        answers = _answers_for(pixels)
        if (sites, _JoinedLosses) not in answers:
            answers[sites, _JoinedLosses] = _JoinedLosses.of(self._losses(sites, pixels), len(sites.masts.table))
        joined: _JoinedLosses = answers[sites, _JoinedLosses]
        return joined

    def _losses(self, sites: KeptPaths, pixels: PixelGeometry) -> list[tuple[Indices, Losses]]:
        """Return the losses that hold these pixels, each with every pixel's index in it, or -1."""
        answers = _answers_for(pixels)
        if sites not in answers:
            answers[sites] = list(self._read_losses(sites, pixels))
        found: list[tuple[Indices, Losses]] = answers[sites]
        return found

    def _read_losses(self, sites: KeptPaths, pixels: PixelGeometry) -> Iterator[tuple[Indices, Losses]]:
        if self.kept is None:
            yield np.arange(len(self.numbers)), sites.losses(self.sheets.layout, pixels)
            return
        if self.sample is not None and not self.sheets.keeps(sites):
            name, make, _ = self.sheets.of_sample(self.sample, self.side, sites)
            yield np.searchsorted(self.sample, self.numbers), self.kept.get(name, make)
            return
        for sheet, chosen in self.sheets.sheets_of(self.numbers):
            name, make, _ = self.sheets.to_keep(sheet, self.side, sites)
            in_losses = np.full(len(self.numbers), -1)
            in_losses[chosen] = np.searchsorted(self.sheets.pixels_in(sheet), self.numbers[chosen])
            yield in_losses, self.kept.get(name, make)

    def _under_known_places(self, from_places: PlacePaths, pixels: PixelGeometry, places: KnownPlaces) -> LinkGround:
        """Return the ground under the paths from interferers at fixed offsets from each pixel, or from its server."""
        paths, case = from_places.paths, from_places.paths.case
        offsets_km, place_of_link = np.unique(places.offsets_km, return_inverse=True)
        flat_km = offsets_km[:, None] + np.zeros(len(pixels.east))
        if (origins_km := places.origins_km) is None:
            found = self._losses(from_places, pixels)
        else:
            found = list(self._from_servers(from_places, pixels, origins_km))
            flat_km += origins_km
        loss_db, rise_m = np.full((2, *flat_km.shape), np.nan)
        for in_losses, losses in found:
            chosen = in_losses >= 0
            loss_db[:, chosen] = losses["loss_db"][:, in_losses[chosen]]
            rise_m[:, chosen] = losses["rise_m"][:, in_losses[chosen]]
        antenna = np.array([[case.tx_height_m, case.frequency_mhz]])
        level_db = _level_loss_db(paths, antenna, np.zeros((), int), np.abs(flat_km))
        return LinkGround(np.nan_to_num(loss_db - level_db)[place_of_link], np.nan_to_num(rise_m)[place_of_link] / 1000)

    def _from_servers(
        self, places: PlacePaths, pixels: PixelGeometry, origins_km: NDArray[np.complex128]
    ) -> Iterator[tuple[Indices, Losses]]:
        """Yield what `_losses` returns, for offsets from each pixel's server, which lies `origins_km` away."""
        surface, distance_km = Earth() if self.sheets.layout.on_earth else Plane(), np.abs(origins_km)
        east, north = surface.go((pixels.east, pixels.north), np.angle(origins_km, deg=True), distance_km)
        servers = self.sheets.servers_at(PixelGeometry(east, north))
        # A pixel with no server is given as its own.
        has_server = surface.outward((east, north), (servers[0], servers[1])).distance_km < _SERVER_KM
        radius_km = _LEAST_TIED_KM * 2 ** np.ceil(np.log2(np.maximum(1.001 * distance_km / _LEAST_TIED_KM, 1)))
        kinds = np.vstack([servers, radius_km]).T
        for kind in np.unique(kinds[has_server], axis=0).tolist():
            tied = TiedPaths(places, (kind[0], kind[1]), kind[2])
            chosen = np.flatnonzero(has_server & (kinds == kind).all(axis=1))
            for in_own, losses in self[chosen]._read_losses(tied, pixels[chosen]):
                is_unknown = (in_own >= 0) & np.isnan(losses["loss_db"][:, in_own]).any(axis=0)
                if is_unknown.any():
                    # The terrain itself says what is wrong in a gap.
                    tied.to_pixels(pixels[chosen[is_unknown]], allows_gaps=False)
                in_losses = np.full(len(distance_km), -1)
                in_losses[chosen] = in_own
                yield in_losses, losses

    def _under_sites(self, group: Interferer, case: PathCase, pixels: PixelGeometry, seen: NearbyPoints) -> LinkGround:
        sites, size_km = SitePaths.of(group, case), pixel_size_km(self.sheets.layout)
        around: dict[int, tuple[Floats, Floats]] = {}
        for _, losses in self._losses(sites, pixels):
            for near, packed, ground_m in zip(
                losses["near"], losses["around_loss"], losses["around_ground_m"], strict=True
            ):
                around[losses["masts"][near]] = decibels(packed), losses["foot_m"][near] - ground_m
        mast = sites.masts.of_sector[seen.points]
        is_link = np.arange(len(mast))[:, None] < seen.counts
        is_near = is_link & (np.hypot(seen.east_km, seen.north_km) < mast_losses.NEAR_PIXELS * size_km)
        is_near &= np.isin(mast, list(around))
        at_centre = is_link & ~is_near
        excess_db, rise_km = np.zeros((2, *mast.shape))
        if at_centre.any():
            excess_db[at_centre], rise_km[at_centre], _ = self.to_centres(group, case, pixels, seen.pairs(at_centre))
        if not is_near.any():
            return LinkGround(excess_db, rise_km)

        cells = mast_losses.polar_cells(size_km)
        near_masts = np.unique(mast[is_near])
        around_db, around_m = np.swapaxes([around[number] for number in near_masts], 0, 1)
        around_db -= _level_loss_db(sites.paths, sites.masts.table[:, 2:], near_masts[:, None], cells.centres()[1])
        is_unknown = np.isnan(around_db)
        by_row = (
            np.vstack([np.zeros(cells.size), _held_outward(values, is_unknown)])
            for values in (around_db, around_m / 1000)
        )
        row = np.where(is_near, 1 + np.searchsorted(near_masts, mast), 0)
        return LinkGround(excess_db, rise_km, AroundMasts(cells, row, *by_row))


@functools.lru_cache(maxsize=2)
def _answers_for(_pixels: PixelGeometry) -> dict[object, Any]:
    """Return the place for what has been found for some pixels."""
    return {}


def _held_outward(values: Floats, is_unknown: NDArray[np.bool_]) -> Floats:
    """Return (mast, polar cell) values in which a cell past the terrain's edge has those of the last one within it."""
    by_ring = np.where(is_unknown, 0, values).reshape(len(values), SECTORS, -1)
    rings = np.where(is_unknown.reshape(by_ring.shape), 0, np.arange(by_ring.shape[-1]))
    return np.take_along_axis(by_ring, np.maximum.accumulate(rings, axis=-1), axis=-1).reshape(values.shape)


def _level_loss_db(paths: InterferingPaths, antennas: Floats, antenna: Indices, distance_km: NDArray[Any]) -> Floats:
    """Return the loss over level land. Each path has the height and frequency of one row of `antennas`.

    It has the precision of the distances.
    """
    case = paths.case
    used = np.flatnonzero(np.bincount(antenna.ravel()))
    kind_of_antenna = np.zeros(len(antennas), np.intp)
    kinds, kind_of_antenna[used] = np.unique(antennas[used], axis=0, return_inverse=True)
    first_km = float(paths.length_km(np.array(case.model.least_km)))
    place = np.log(np.maximum(paths.length_km(distance_km), first_km) / first_km) / _LEVEL_STEP
    # Curves of a few lengths serve all paths.
    count = 512 * (int(place.max() + 1) // 512 + 1)
    curves_db = np.array(
        [_level_curve_db(case.model, *kind, case.rx_height_m, first_km, count) for kind in kinds.tolist()]
    )
    before, curves_db = np.floor(place), curves_db.astype(place.dtype)
    node = (count * kind_of_antenna).take(antenna) + before.astype(np.intp)
    before_db = curves_db.take(node)
    return np.asarray(before_db + (place - before) * (curves_db.take(node + 1) - before_db))


@functools.lru_cache(maxsize=2048)
def _level_curve_db(
    model: Model, tx_height_m: float, frequency_mhz: float, rx_height_m: float, first_km: float, count: int
) -> Floats:
    distance_km = np.minimum(first_km * np.exp(_LEVEL_STEP * np.arange(count)), model.reach_km)
    return model.median_db(
        distance_km=distance_km, frequency_mhz=frequency_mhz, tx_height_m=tx_height_m, rx_height_m=rx_height_m
    )
