"""The losses over real ground from interfering masts to some pixels, in the form that a store keeps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage import terrain_paths
from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.coverage.kept_losses import Losses
from dttmc.errors import InputError
from dttmc.event.ground_source import PathCase
from dttmc.geo.nearby import NeighbourIndex, PixelGeometry
from dttmc.geo.polar import SECTORS, PolarCells
from dttmc.geo.surface import Earth, Floats, Line, Plane, Surface
from dttmc.readers.digests import digest_of
from dttmc.readers.ground import Ground
from dttmc.readers.site_list import SiteList
from dttmc.schema.transmitters import Transmitter

# A shorter path has the excess of one this long.
SHORTEST_KM = 0.01
# Within so many pixels of a mast, the receiver's own place in its pixel decides the ground under it.
NEAR_PIXELS = 3.0

# Fewer paths from a mast are quicker each on its own geodesic than between shared radials.
_FEW_PATHS = 150
_STEPS_PER_DB = 100
_UNKNOWN = np.iinfo(np.uint16).max
# The sectors that a pixel sees are found by their chords, which differ a little from the arcs.
_SLACK = 1 + 1e-4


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

    def loss_db(self, mast: Floats, line: Line, starts: tuple[Floats, Floats] | None = None) -> Floats:
        """Return the loss along `line` from a row of `Masts.table`, or from a mast like it at each of `starts`.

        A gap in the terrain is refused.
        """
        east, north, height_m, frequency_mhz = mast.tolist()
        position = dict(zip(self.surface.names, (east, north), strict=True))
        transmitter = Transmitter.model_construct(**position, height_m=height_m, erp_dbw=0.0)
        paths = BroadcastPaths(self.case.model, frequency_mhz, self.case.rx_height_m, self.ground)
        return paths.loss_db(transmitter, line._replace(distance_km=self.length_km(line.distance_km)), starts=starts)

    def known_loss_db(self, mast: Floats, line: Line, is_known: NDArray[np.bool_]) -> Floats:
        """Return the same with NaN for each path that meets a gap. Only those that may be `is_known` are tried."""
        loss_db = np.full(len(is_known), np.nan)
        untried = [np.flatnonzero(is_known)] if is_known.any() else []
        while untried:
            paths = untried.pop()
            starts = (np.full(len(paths), mast[0]), np.full(len(paths), mast[1])) if len(line[0]) < _FEW_PATHS else None
            try:
                loss_db[paths] = self.loss_db(mast, Line(*(values[paths] for values in line)), starts)
            except InputError:
                untried += np.array_split(paths, 2) if len(paths) > 1 else []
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
    to_nearest_km = NeighbourIndex(pixels.east, pixels.north, masts.on_earth).nearest_km(masts.places)
    in_reach = np.flatnonzero(to_nearest_km <= _SLACK * (radius_km + pixels.corner_km.max(initial=0)))
    distance_km = masts.index.distances_km(pixels, in_reach)
    is_seen = distance_km <= _SLACK * (radius_km + pixels.corner_km)
    loss_db = np.full(is_seen.shape, np.nan, np.float32)
    foot_m = paths.known_heights_m(*masts.table[in_reach, :2].T)
    for number in np.flatnonzero(is_seen.any(axis=1)):
        mast, chosen = masts.table[in_reach[number]], is_seen[number]
        line = paths.surface.line((mast[0], mast[1]), (pixels.east[chosen], pixels.north[chosen]))
        if allows_gaps:
            may_be_known = np.full(chosen.sum(), ~np.isnan(foot_m[number]))
            loss_db[number, chosen] = paths.known_loss_db(mast, line, may_be_known)
        else:
            loss_db[number, chosen] = paths.loss_db(mast, line)

    near = np.flatnonzero((is_seen & (distance_km < _SLACK * NEAR_PIXELS * size_km)).any(axis=1))
    around = [_around(paths, mast, polar_cells(size_km)) for mast in masts.table[in_reach[near]]]
    around_db, around_m = np.reshape(around, (len(near), 2, -1 if around else 0)).swapaxes(0, 1)
    return {
        "masts": in_reach,
        "foot_m": foot_m.astype(np.float32),
        "loss": _packed(loss_db),
        "ground_m": paths.known_heights_m(pixels.east, pixels.north).astype(np.float32),
        "near": near,
        "around_loss": _packed(around_db),
        "around_ground_m": around_m.astype(np.float32),
    }


def _around(paths: InterferingPaths, mast: Floats, cells: PolarCells) -> tuple[Floats, Floats]:
    """Return the loss to each polar cell around a mast, and the ground's height there.

    The cells reach past the area, and so perhaps past the terrain. Both are NaN there.
    """
    bearing_deg, distance_km = cells.centres()
    ground_m = paths.known_heights_m(*paths.surface.go((mast[0], mast[1]), bearing_deg, distance_km))
    is_known = np.logical_and.accumulate(~np.isnan(ground_m.reshape(SECTORS, -1)), axis=1).ravel()
    line = Line(distance_km, bearing_deg, (bearing_deg + 180) % 360)
    return paths.known_loss_db(mast, line, is_known), ground_m


def _packed(values_db: NDArray[np.floating]) -> NDArray[np.uint16]:
    """Return levels in whole steps. A loss beyond the 655 dB that those span is as good as infinite."""
    steps = np.clip(np.rint(values_db * _STEPS_PER_DB), 0, _UNKNOWN - 1)
    return np.where(np.isnan(steps), _UNKNOWN, steps).astype(np.uint16)


def decibels(packed: NDArray[np.uint16]) -> Floats:
    """Return the levels that `losses_to_pixels` has packed, with NaN for those that are not known."""
    return np.where(packed == _UNKNOWN, np.nan, packed / _STEPS_PER_DB)
