"""The losses over real ground from interfering masts to some pixels, in the form that a store keeps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage import terrain_paths
from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.coverage.kept_losses import Losses
from dttmc.coverage.terrain_paths import Fan
from dttmc.event.ground_source import PathCase
from dttmc.geo.nearby import NeighbourIndex, PixelGeometry
from dttmc.geo.polar import SECTORS, PolarCells
from dttmc.geo.surface import Earth, Floats, Plane, Surface
from dttmc.readers.digests import digest_of
from dttmc.readers.ground import Ground
from dttmc.readers.site_list import SiteList
from dttmc.schema.propagation.profiled import ProfiledModel, TerrainPaths

# A shorter path has the excess of one this long.
SHORTEST_KM = 0.01
# Within so many pixels of a mast, the receiver's own place in its pixel decides the ground under it.
NEAR_PIXELS = 3.0

# So many paths are surveyed together, or fewer if their radials would be longer than this in all.
_PATHS_AT_ONCE = 2**17
_RADIALS_AT_ONCE_KM = 2**20
_STEPS_PER_DB = 100
_UNKNOWN = np.iinfo(np.uint16).max
# The sectors that a pixel sees are found by their chords, which differ a little from the arcs.
_SLACK = 1 + 1e-4

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Masts:
    """The distinct places, heights and frequencies among some sectors, as the rows of `table`.

    `of_sector` is each sector's row.
    """

    table: Floats
    of_sector: NDArray[np.intp]
    on_earth: bool

    @classmethod
    def of(cls, sectors: SiteList, case: PathCase) -> "Masts":
        """Return the masts of a list. They include any that a border has left out, so that the rows stay the same."""
        whole = _sector_rows(sectors.whole, case)
        table, rows = np.unique(np.vstack([whole, _sector_rows(sectors, case)]), axis=0, return_inverse=True)
        return cls(table, rows.ravel()[len(whole) :], sectors.on_earth)

    @cached_property
    def digest(self) -> str:
        """Return a digest of the rows."""
        return digest_of(self.table)

    @property
    def places(self) -> PixelGeometry:
        """Return where the masts stand."""
        return PixelGeometry(self.table[:, 0], self.table[:, 1])

    @cached_property
    def index(self) -> NeighbourIndex:
        """Return the masts' places as an index."""
        return NeighbourIndex(self.places.east, self.places.north, self.on_earth)


def _sector_rows(sectors: SiteList, case: PathCase) -> Floats:
    own_mhz = sectors.frequency_mhz if case.is_own_frequency else np.full(len(sectors), np.nan)
    height_m = np.nan_to_num(sectors.height_m, nan=case.tx_height_m)
    return np.column_stack([sectors.east, sectors.north, height_m, np.nan_to_num(own_mhz, nan=case.frequency_mhz)])


@dataclass(frozen=True)
class InterferingPaths:
    """All that the losses from a group's masts depend on, but for the two ends.

    A path that is shorter than `inner_km` has the loss of one that long.
    """

    ground: Ground
    case: PathCase
    inner_km: float

    @property
    def surface(self) -> Surface:
        """Return the Earth or the plane, whichever the ground is on."""
        return Earth() if self.ground.on_earth else Plane()

    def length_km(self, distance_km: Floats) -> Floats:
        """Return the length of the path whose loss is taken."""
        return np.clip(distance_km, max(self.inner_km, SHORTEST_KM), self.case.model.reach_km)

    def heights_m(self, east: Floats, north: Floats) -> Floats:
        """Return the height of the ground, which is 0 with a coastline alone. A gap in the terrain is refused."""
        return terrain_paths.heights_m(self.ground, east, north) if self.ground.relief else np.zeros(east.shape)

    def known_heights_m(self, east: Floats, north: Floats) -> Floats:
        """Return the same with NaN in a gap."""
        return terrain_paths.known_heights_m(self.ground, east, north) if self.ground.relief else np.zeros(east.shape)

    def surveyed(
        self, masts: Floats, origin: Indices | None, distance_km: Floats, bearing_deg: Floats, allows_gaps: bool = False
    ) -> "Surveyed":
        """Return some paths with their ground. `masts` is (mast, east, north and height), and `origin` as in `Fan`.

        A gap in the terrain is refused, or if the caller `allows_gaps` leaves its paths' losses NaN.
        """
        case, (east, north, heights_m) = self.case, masts.T
        assert isinstance(case.model, ProfiledModel)
        paths = BroadcastPaths(case.model, case.frequency_mhz, case.rx_height_m, self.ground)
        distance_km = self.length_km(distance_km)
        tx_height_m = heights_m if origin is None else heights_m[origin]
        fan = Fan(self.surface, (east, north), origin, bearing_deg, paths.length_km(distance_km), tx_height_m)
        terrain = terrain_paths.terrain_paths(self.ground, case.model, fan, case.rx_height_m, allows_gaps=allows_gaps)
        return Surveyed(paths, terrain, distance_km, tx_height_m)


class Surveyed(NamedTuple):
    """Some paths whose `terrain` is known. The arrays are (path,)."""

    paths: BroadcastPaths
    terrain: TerrainPaths
    distance_km: Floats
    tx_height_m: Floats

    def loss_db(self, frequency_mhz: float, chosen: Indices | slice = slice(None)) -> Floats:
        """Return the loss of the chosen paths at one frequency."""
        paths, terrain = replace(self.paths, frequency_mhz=frequency_mhz), self.terrain.of(chosen)
        loss_db = paths.loss_over_db(terrain, self.distance_km[chosen], self.tx_height_m[chosen])
        if terrain.meets_gap is not None:
            loss_db[terrain.meets_gap] = np.nan
        return loss_db


def polar_cells(size_km: float) -> PolarCells:
    """Return the cells that hold every place in the pixels near a mast."""
    return PolarCells.out_to((NEAR_PIXELS + 1) * size_km)


def losses_to_pixels(
    paths: InterferingPaths, masts: Masts, pixels: PixelGeometry, *, radius_km: float, size_km: float, allows_gaps: bool
) -> Losses:
    """Return the paths from the masts within `radius_km` of each pixel. `size_km` is 0 unless the pixels are a grid.

    A gap in the terrain is refused, or if the caller `allows_gaps` leaves its paths unknown.

    `masts` holds the rows of those in reach, and `foot_m` their ground. `loss` is (mast, pixel), to be
    read by `decibels`. `ground_m` is (pixel,). `near` picks out the masts that have `around_loss` and
    `around_ground_m`, which are (mast, polar cell).
    """
    # The other frequencies and percentages of these pixels come next, and no later ones have any use for the profiles.
    terrain_paths.move_on_to(digest_of(pixels.east, pixels.north))
    to_nearest_km = NeighbourIndex(pixels.east, pixels.north, masts.on_earth).nearest_km(masts.places)
    in_reach = np.flatnonzero(to_nearest_km <= _SLACK * (radius_km + pixels.corner_km.max(initial=0)))
    table, ground_m = masts.table[in_reach], paths.known_heights_m(pixels.east, pixels.north)
    foot_m = paths.known_heights_m(*table[:, :2].T)
    # Rows that differ only in their frequency follow one another, and share their profiles.
    _, firsts = np.unique(table[:, :3], axis=0, return_index=True)
    bounds = np.append(firsts, len(table))
    loss = np.full((len(table), len(pixels.east)), _UNKNOWN, np.uint16)
    is_near = np.zeros(len(table), bool)
    for own in _batches(len(firsts), len(pixels.east), min(radius_km, _farthest_km(masts, pixels, in_reach))):
        rows = slice(bounds[own.start], bounds[own.stop])
        distance_km = masts.index.distances_km(pixels, in_reach[firsts[own]])
        is_seen = distance_km <= _SLACK * (radius_km + pixels.corner_km)
        of_row = np.repeat(np.arange(len(is_seen)), np.diff(bounds[own.start : own.stop + 1]))
        is_near[rows] = np.take((is_seen & (distance_km < _SLACK * NEAR_PIXELS * size_km)).any(axis=1), of_row)
        if allows_gaps:
            is_seen &= ~np.isnan(foot_m[firsts[own], None] + ground_m)
        if is_seen.any():
            surveyed = to_pixels(paths, table[firsts[own], :3], pixels, is_seen, allows_gaps)
            _set_losses(loss[rows], surveyed, is_seen, of_row, table[rows, 3])

    near = np.flatnonzero(is_near)
    around_loss, around_m = _around(paths, table[near], polar_cells(size_km)) if near.size else np.zeros((2, 0, 0))
    return {
        "masts": in_reach,
        "foot_m": foot_m.astype(np.float32),
        "loss": loss,
        "ground_m": ground_m.astype(np.float32),
        "near": near,
        "around_loss": around_loss.astype(np.uint16),
        "around_ground_m": around_m.astype(np.float32),
    }


def _farthest_km(masts: Masts, pixels: PixelGeometry, rows: Indices) -> float:
    """Return about the length of the longest path from some masts to some pixels."""
    return float(masts.index.distances_km(pixels[:1], rows).max(initial=0))


def _batches(mast_count: int, pixel_count: int, farthest_km: float) -> Iterator[slice]:
    """Yield the masts whose paths are surveyed together."""
    radials_km = min(4 * pixel_count, 128) * farthest_km
    size = max(int(min(_PATHS_AT_ONCE / max(pixel_count, 1), _RADIALS_AT_ONCE_KM / (1 + radials_km))), 1)
    return (slice(start, min(start + size, mast_count)) for start in range(0, mast_count, size))


def to_pixels(
    paths: InterferingPaths, masts: Floats, pixels: PixelGeometry, is_seen: NDArray[np.bool_], allows_gaps: bool
) -> Surveyed:
    """Return the paths that a mask of (mast, pixel) marks, mast by mast."""
    origin = np.repeat(np.arange(len(masts)), is_seen.sum(axis=1))

    def lines() -> tuple[Floats, Floats]:
        return paths.surface.outward((masts[:, :1], masts[:, 1:2]), (pixels.east, pixels.north), is_seen)

    key = digest_of(paths.ground.on_earth, masts[:, :2], pixels.east, pixels.north, np.packbits(is_seen))
    distance_km, bearing_deg = terrain_paths.cached(key, lines)
    return paths.surveyed(masts, origin, distance_km, bearing_deg, allows_gaps)


def _set_losses(
    loss: NDArray[np.uint16], surveyed: Surveyed, is_seen: NDArray[np.bool_], mast: Indices, frequency_mhz: Floats
) -> None:
    """Set the packed losses of (row, pixel) from the paths of (mast, pixel). Each row has a mast and a frequency."""
    counts = is_seen.sum(axis=1)
    for mhz in np.unique(frequency_mhz).tolist():
        rows = np.flatnonzero(frequency_mhz == mhz)
        is_chosen = np.repeat(np.isin(np.arange(len(counts)), mast[rows]), counts)
        if is_chosen.any():
            chosen = slice(None) if is_chosen.all() else np.flatnonzero(is_chosen)
            own = loss[rows]
            own[is_seen[mast[rows]]] = _packed(surveyed.loss_db(mhz, chosen))
            loss[rows] = own


def _around(paths: InterferingPaths, table: Floats, cells: PolarCells) -> tuple[NDArray[np.uint16], Floats]:
    """Return the packed loss to each polar cell around some rows of `Masts.table`, and the ground's height there.

    The cells reach past the area, and so perhaps past the terrain. Both are unknown there.
    """
    bearing_deg, distance_km = cells.centres()
    loss, ground_m = np.full((len(table), cells.size), _UNKNOWN, np.uint16), np.empty((len(table), cells.size))
    for rows in _batches(len(table), cells.size, distance_km.max()):
        masts, of_row = np.unique(table[rows, :3], axis=0, return_inverse=True)

        def heights_m(masts: Floats = masts) -> Floats:
            east, north = paths.surface.go((masts[:, :1], masts[:, 1:2]), bearing_deg, distance_km)
            return paths.known_heights_m(east.ravel(), north.ravel()).reshape(east.shape)

        own_m = terrain_paths.cached((paths.ground, digest_of(masts[:, :2]), cells), heights_m)
        ground_m[rows] = own_m[of_row.ravel()]
        is_known = np.logical_and.accumulate(~np.isnan(own_m.reshape(len(masts), SECTORS, -1)), axis=-1)
        if is_known.any():
            is_known = is_known.reshape(own_m.shape)
            origin, cell = np.nonzero(is_known)
            surveyed = paths.surveyed(masts, origin, distance_km[cell], bearing_deg[cell], allows_gaps=True)
            _set_losses(loss[rows], surveyed, is_known, of_row.ravel(), table[rows, 3])
    return loss, ground_m


def _packed(values_db: NDArray[np.floating]) -> NDArray[np.uint16]:
    """Return levels in whole steps. A loss beyond the 655 dB that those span is as good as infinite."""
    steps = np.clip(np.rint(values_db * _STEPS_PER_DB), 0, _UNKNOWN - 1)
    return np.where(np.isnan(steps), _UNKNOWN, steps).astype(np.uint16)


def decibels(packed: NDArray[np.uint16]) -> Floats:
    """Return the levels that `losses_to_pixels` has packed, with NaN for those that are not known."""
    return np.where(packed == _UNKNOWN, np.nan, packed / _STEPS_PER_DB)
