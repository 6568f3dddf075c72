"""What the transmitters on one channel deliver at some places: which serves, and what the others add or do harm."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.aerial import Aerial, Aim, planes
from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.coverage.radiation import erp_dbw
from dttmc.geo.surface import Earth, Line, Plane, Surface
from dttmc.radio.network.arrivals import Arrivals
from dttmc.radio.network.echoes import US_PER_KM, EchoWindow
from dttmc.radio.units import Floats, eirp_dbm, from_db, to_db
from dttmc.schema.networks import single_frequency_networks
from dttmc.schema.transmitters import Transmitter
from dttmc.study.inputs.transmitters import Network

_PATHS_AT_ONCE = 1_000_000
# Transmitters this close are on one mast, and their signals have one shadowing.
MAST_KM = 1.0

# Longitudes and latitudes in degrees, or x and y in km on a plane.
Places = tuple[Floats, Floats]


class Service(NamedTuple):
    """What some places receive. Every array has the places' shape, and those of `Arrivals` have one more axis.

    `server` is an index into `WantedSide.servers`. `distance_km` and `azimuth_deg` lead from the place to the
    transmitter that its antenna faces. With no transmitter in the model's range the server is -1, and the level is
    minus infinity. `level_dbm` is the sum of the useful medians, and `existing_dbm` that of the harmful ones.
    """

    level_dbm: Floats
    server: NDArray[np.int32]
    distance_km: Floats
    azimuth_deg: Floats
    existing_dbm: Floats
    useful_dbm: NDArray[np.floating]
    harmful_dbm: NDArray[np.floating]
    mast: NDArray[np.integer]

    @classmethod
    def without_server(cls, level_dbm: Floats) -> "Service":
        """Return these levels, from no transmitter."""
        shape = level_dbm.shape
        distance_km, azimuth_deg = np.full((2, *shape), np.nan)
        no_arrivals = np.zeros((*shape, 0)), np.zeros((*shape, 0)), np.zeros((*shape, 0), np.int32)
        return cls(
            level_dbm, np.full(shape, -1, np.int32), distance_km, azimuth_deg, np.full(shape, -np.inf), *no_arrivals
        )

    @property
    def arrivals(self) -> Arrivals | None:
        """Return the signals one by one, for the places in a row, or None if only their sums are known."""
        count = self.mast.shape[-1]
        arrays = self.useful_dbm, self.harmful_dbm, self.mast
        return Arrivals(*(array.reshape(-1, count) for array in arrays)) if count else None  # type: ignore[arg-type]


def mast_numbers(transmitters: Sequence[Transmitter], surface: Surface, within_km: float) -> NDArray[np.int32]:
    """Return the number of each transmitter's mast. Those within so far of a mast's first are on it."""
    east, north = np.array([transmitter.position for transmitter in transmitters]).T
    numbers = np.full(len(transmitters), -1, np.int32)
    while (free := np.flatnonzero(numbers < 0)).size:
        distance_km = surface.line(transmitters[free[0]].position, (east[free], north[free])).distance_km
        numbers[free[distance_km <= within_km]] = numbers.max() + 1
    return numbers


class SharedAim(NamedTuple):
    """An aim that was taken for several channels, and the mast of each of one channel's transmitters.

    If it `keeps_to_mast`, no other mast than the one that is faced may serve.
    """

    aim: Aim
    masts: NDArray[np.int32]
    keeps_to_mast: bool


@dataclass(frozen=True)
class OtherTransmitters:
    """How the transmitters that do not serve a pixel count there. Whatever interferes comes over `paths`.

    With `adds`, the rows that name no network are one. With no `window`, all of a network's signals are useful.
    If they are `shadowed`, a service keeps the signals apart.
    """

    adds: bool
    paths: BroadcastPaths
    window: EchoWindow | None
    shadowed: bool


@dataclass(frozen=True)
class NetworkSignal:
    """What the transmitters on one channel deliver to a receiver's input.

    `net_gain_db` leads from an isotropic antenna outdoors to that input. With no `others`, only the server counts.
    """

    network: Network
    paths: BroadcastPaths
    net_gain_db: float
    aerial: Aerial
    others: OtherTransmitters | None = None

    @property
    def surface(self) -> Surface:
        """Return the Earth or the plane, whichever the transmitters are on."""
        return Earth() if self.network.on_earth else Plane()

    @functools.cached_property
    def masts(self) -> NDArray[np.int32]:
        """Return the number of each transmitter's mast, where this is the only channel."""
        return mast_numbers(self.network.transmitters, self.surface, MAST_KM)

    @functools.cached_property
    def _harmful_paths(self) -> BroadcastPaths:
        """Return the paths of what interferes. Where nothing can, they are the useful ones, which cost no more."""
        others, transmitters = self.others, self.network.transmitters
        assert others
        has_rivals = max(single_frequency_networks(transmitters, adds=others.adds)) > 0
        return others.paths if has_rivals or (others.window and len(transmitters) > 1) else self.paths

    def links(self) -> Iterator[tuple[Transmitter, BroadcastPaths]]:
        """Yield each transmitter with each of the paths that its level is needed over."""
        all_paths = [self.paths, self._harmful_paths] if self.others else [self.paths]
        return itertools.product(self.network.transmitters, all_paths)

    def at(self, east: Floats, north: Floats, shared: SharedAim | None = None) -> Service:
        """Return the service at some places. The transmitter that is strongest through the antenna serves.

        Unless its aim is `shared`, the antenna faces the strongest (SM.2028-2, Annex 2, a).
        """
        size = max(_PATHS_AT_ONCE // len(self.network.transmitters), 1)
        parts = []
        for start in range(0, east.size or 1, size):
            part = slice(start, start + size)
            its_aim = shared and shared._replace(aim=Aim._make(array.ravel()[part] for array in shared.aim))
            parts.append(self._serve((east.ravel()[part], north.ravel()[part]), its_aim))
        columns = map(np.concatenate, zip(*parts, strict=True))
        return Service._make(column.reshape(*east.shape, *column.shape[1:]) for column in columns)

    def level_dbm(self, transmitter: Transmitter, places: Places, line: Line, paths: BroadcastPaths) -> Floats:
        """Return one transmitter's level with the antenna facing it. `line` leads from it to the places."""
        loss_db = paths.loss_db(transmitter, line, places)
        radiated_dbw = erp_dbw(transmitter, places, line, paths, np.isfinite(loss_db))
        return eirp_dbm(radiated_dbw) - loss_db + self.net_gain_db

    def _serve(self, places: Places, shared: SharedAim | None) -> Service:
        """Return the service at a row of places. The arrays of two axes are (transmitter, place)."""
        transmitters, columns = self.network.transmitters, np.arange(len(places[0]))
        lines = [self.surface.line(transmitter.position, places) for transmitter in transmitters]
        distances_km, _, bearings_deg = np.swapaxes(lines, 0, 1)
        their_planes = planes(transmitters)

        def all_levels_dbm(paths: BroadcastPaths) -> Floats:
            pairs = zip(transmitters, lines, strict=True)
            return np.array([self.level_dbm(transmitter, places, line, paths) for transmitter, line in pairs])

        levels_dbm = all_levels_dbm(self.paths)
        offered_dbm = np.where([[transmitter.serves] for transmitter in transmitters], levels_dbm, -np.inf)
        gains_db = None
        if shared and shared.keeps_to_mast:
            offered_dbm[shared.masts[:, None] != shared.aim.mast] = -np.inf
        elif shared:
            gains_db = self.aerial.gain_db(shared.aim, bearings_deg, their_planes)
            offered_dbm += gains_db
        strongest = offered_dbm.argmax(axis=0)
        level_dbm = offered_dbm[strongest, columns]
        is_reached = level_dbm > -np.inf
        server = np.where(is_reached, shared.masts[strongest] if shared else strongest, -1).astype(np.int32)
        way = np.where(is_reached, [distances_km[strongest, columns], bearings_deg[strongest, columns]], np.nan)
        own_aim = Aim(server, way[0], way[1], their_planes[strongest])
        aim = shared.aim if shared else own_aim
        service = Service.without_server(level_dbm)._replace(
            server=aim.mast if shared and shared.keeps_to_mast else server,
            distance_km=aim.distance_km,
            azimuth_deg=aim.azimuth_deg,
        )
        if not (others := self.others):
            return service

        if gains_db is None:
            gains_db = self.aerial.gain_db(own_aim, bearings_deg, their_planes)
        useful_mw = interfering_mw = from_db(levels_dbm + gains_db) * is_reached
        if self._harmful_paths != self.paths:
            interfering_mw = from_db(all_levels_dbm(self._harmful_paths) + gains_db) * is_reached
        networks = np.array(single_frequency_networks(transmitters, adds=others.adds))
        useful_share = (networks[:, None] == networks[strongest]).astype(float)
        if others.window:
            arrival_us = US_PER_KM * distances_km + [[transmitter.delay_us] for transmitter in transmitters]
            useful_share *= others.window.useful_shares(arrival_us, useful_mw * useful_share)
        useful_mw, harmful_mw = useful_mw * useful_share, interfering_mw * (1 - useful_share)
        service = service._replace(level_dbm=to_db(useful_mw.sum(axis=0)), existing_dbm=to_db(harmful_mw.sum(axis=0)))
        if not others.shadowed:
            return service
        return service._replace(**vars(Arrivals.of(useful_mw.T, harmful_mw.T, shared.masts if shared else self.masts)))
