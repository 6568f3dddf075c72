"""The median wanted level at some places, and which transmitter serves each."""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.coverage.radiation import erp_dbw, pattern_db
from dttmc.coverage.raster_level import RasterLevel
from dttmc.event.antennas import boresight_db
from dttmc.event.geometry import Displacement
from dttmc.event.wanted import WantedDistribution, wanted_distribution
from dttmc.geo.surface import Earth, Line, Plane, Surface
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import Floats, Value, eirp_dbm, from_db, isotropic_dbm, to_db
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import median
from dttmc.schema.link_lengths import roaming_radius_km
from dttmc.schema.scenario import Scenario
from dttmc.schema.transmitters import Transmitter
from dttmc.schema.victim import Victim
from dttmc.study.inputs.repeats import SAME_MAST_KM
from dttmc.study.inputs.transmitters import Network

_PATHS_AT_ONCE = 1_000_000

# Longitudes and latitudes in degrees, or x and y in km on a plane.
Places = tuple[Floats, Floats]


class Service(NamedTuple):
    """What some places receive. Every array has the places' shape.

    `server` is an index into `WantedSide.servers`, and `distance_km` and `azimuth_deg` lead to it from the place. With
    no transmitter in the model's range it is -1, and the level is minus infinity. `existing_dbm` is the sum of the
    other transmitters, where they interfere.
    """

    level_dbm: Floats
    server: NDArray[np.int32]
    distance_km: Floats
    azimuth_deg: Floats
    existing_dbm: Floats

    @classmethod
    def without_server(cls, level_dbm: Floats) -> "Service":
        """Return these levels, from no transmitter."""
        shape = level_dbm.shape
        distance_km, azimuth_deg = np.full((2, *shape), np.nan)
        return cls(level_dbm, np.full(shape, -1, np.int32), distance_km, azimuth_deg, np.full(shape, -np.inf))


# What has been worked out for one set of places, which the wanted sides of a sweep share.
ServiceCache = dict[Hashable, Service]


class MastChoice(NamedTuple):
    """The number of the mast that each of a network's transmitters is on, and of the mast that each place faces."""

    of_transmitters: NDArray[np.int32]
    of_places: NDArray[np.int32]


@dataclass(frozen=True)
class OtherTransmitters:
    """How the transmitters that do not serve a pixel reach it. They interfere, unless the network `adds` them."""

    adds: bool
    paths: BroadcastPaths
    rx_antenna: Antenna


@dataclass(frozen=True)
class NetworkSignal:
    """What the transmitters on one channel deliver to a receiver's input.

    `net_gain_db` leads from an isotropic antenna outdoors to that input. With no `others`, only the server counts.
    """

    network: Network
    paths: BroadcastPaths
    net_gain_db: float
    others: OtherTransmitters | None = None

    @property
    def surface(self) -> Surface:
        """Return the Earth or the plane, whichever the transmitters are on."""
        return Earth() if self.network.on_earth else Plane()

    def links(self) -> Iterator[tuple[Transmitter, BroadcastPaths]]:
        """Yield each transmitter with each of the paths that its level is needed over."""
        all_paths = [self.paths, self.others.paths] if self.others else [self.paths]
        return itertools.product(self.network.transmitters, all_paths)

    def at(self, east: Floats, north: Floats, masts: MastChoice | None = None) -> Service:
        """Return the service at some places. The strongest transmitter serves, and the antenna faces it.

        That follows SM.2028-2, Annex 2, a. With `masts`, only a transmitter on a place's own mast may serve it.
        """
        size = max(_PATHS_AT_ONCE // len(self.network.transmitters), 1)
        parts = []
        for start in range(0, east.size or 1, size):
            part = slice(start, start + size)
            may_serve = True if masts is None else masts.of_transmitters[:, None] == masts.of_places[part]
            parts.append(self._serve((east.ravel()[part], north.ravel()[part]), may_serve))
        return Service(*(np.concatenate(columns).reshape(east.shape) for columns in zip(*parts, strict=True)))

    def level_dbm(self, transmitter: Transmitter, places: Places, line: Line, paths: BroadcastPaths) -> Floats:
        """Return one transmitter's level with the antenna facing it. `line` leads from it to the places."""
        loss_db = paths.loss_db(transmitter, line, places)
        radiated_dbw = erp_dbw(transmitter, places, line, paths, np.isfinite(loss_db))
        return eirp_dbm(radiated_dbw) - loss_db + self.net_gain_db

    def _serve(self, places: Places, may_serve: NDArray[np.bool_] | bool) -> Service:
        """Return the service at a row of places. `may_serve` is (transmitter, place)."""
        surface, transmitters, count = self.surface, self.network.transmitters, len(places[0])
        lines = [surface.line(transmitter.position, places) for transmitter in transmitters]
        distances_km, _, bearings_deg = np.swapaxes(lines, 0, 1)

        def all_levels_dbm(paths: BroadcastPaths) -> Floats:
            pairs = zip(transmitters, lines, strict=True)
            return np.array([self.level_dbm(transmitter, places, line, paths) for transmitter, line in pairs])

        levels_dbm = all_levels_dbm(self.paths)
        offered_dbm = np.where(may_serve, levels_dbm, -np.inf)
        strongest = offered_dbm.argmax(axis=0)
        chosen = strongest, np.arange(count)
        level_dbm = offered_dbm[chosen]
        existing_dbm = np.full(count, -np.inf)
        is_reached = level_dbm > -np.inf
        if others := self.others:
            if others.paths != self.paths:
                levels_dbm = all_levels_dbm(others.paths)
            antenna, frequency_mhz = others.rx_antenna, self.paths.frequency_mhz
            off_boresight = Displacement.polar(1.0, bearings_deg - bearings_deg[chosen])
            levels_dbm += pattern_db(antenna, frequency_mhz, off_boresight)
            levels_dbm[chosen] = -np.inf
            others_mw = from_db(levels_dbm - boresight_db(antenna, frequency_mhz)).sum(axis=0) * is_reached
            if others.adds:
                level_dbm = to_db(from_db(level_dbm) + others_mw)
            else:
                existing_dbm = to_db(others_mw)
        distance_km, azimuth_deg = np.where(is_reached, [distances_km[chosen], bearings_deg[chosen]], np.nan)
        server = np.where(is_reached, strongest, -1).astype(np.int32)
        return Service(level_dbm, server, distance_km, azimuth_deg, existing_dbm)


class _OnMast(NamedTuple):
    mast: int
    transmitter: Transmitter
    signal: NetworkSignal


@dataclass(frozen=True, eq=False)
class ServingMasts:
    """The masts of several channels. A home aims its antenna at one mast, and takes every channel from there.

    `masts` holds the first transmitter of each mast, and `numbers` the mast of each transmitter of each channel.
    """

    masts: tuple[Transmitter, ...]
    numbers: dict[NetworkSignal, NDArray[np.int32]]

    @classmethod
    def of(cls, signals: Sequence[NetworkSignal]) -> "ServingMasts":
        """Return the masts of these channels. Transmitters within `SAME_MAST_KM` of a mast's first are on it."""
        transmitters = [transmitter for signal in signals for transmitter in signal.network.transmitters]
        east, north = np.array([transmitter.position for transmitter in transmitters]).T
        numbers = np.full(len(transmitters), -1, np.int32)
        masts: list[Transmitter] = []
        while (numbers < 0).any():
            free = np.flatnonzero(numbers < 0)
            first = transmitters[free[0]]
            distance_km = signals[0].surface.line(first.position, (east[free], north[free])).distance_km
            numbers[free[distance_km <= SAME_MAST_KM]] = len(masts)
            masts.append(first)
        ends = np.cumsum([len(signal.network.transmitters) for signal in signals])
        return cls(tuple(masts), dict(zip(signals, np.split(numbers, ends[:-1]), strict=True)))

    def choose(self, east: Floats, north: Floats) -> Service:
        """Return the service of the strongest transmitter on any channel, with its mast as the `server`."""
        best = Service.without_server(np.full(east.shape, -np.inf))
        mounted = [
            _OnMast(mast, transmitter, signal)
            for signal, numbers in self.numbers.items()
            for transmitter, mast in zip(signal.network.transmitters, numbers, strict=True)
        ]
        surface = mounted[0].signal.surface
        # The geodesics cost most, and a mast's channels share them.
        mounted.sort(key=lambda item: (item.mast, item.transmitter.position))
        for position, together in itertools.groupby(mounted, lambda item: item.transmitter.position):
            line = surface.line(position, (east, north))
            for mast, transmitter, signal in together:
                level_dbm = signal.level_dbm(transmitter, (east, north), line, signal.paths)
                stronger = level_dbm > best.level_dbm
                np.copyto(best.level_dbm, level_dbm, where=stronger)
                np.copyto(best.server, mast, where=stronger)
                np.copyto(best.distance_km, line.distance_km, where=stronger)
                np.copyto(best.azimuth_deg, line.back_deg, where=stronger)
        return best

    def serve(self, signal: NetworkSignal, east: Floats, north: Floats, chosen: Service) -> Service:
        """Return one channel's service from the `chosen` masts. Where a mast lacks it, the level is minus infinity."""
        carried = np.isin(chosen.server, self.numbers[signal])
        service = signal.at(east[carried], north[carried], MastChoice(self.numbers[signal], chosen.server[carried]))
        level_dbm, existing_dbm = np.full((2, *east.shape), -np.inf)
        level_dbm[carried], existing_dbm[carried] = service.level_dbm, service.existing_dbm
        return chosen._replace(level_dbm=level_dbm, existing_dbm=existing_dbm)


@dataclass(frozen=True)
class WantedSide:
    """All that a cell's coverage depends on. Cells with equal sides share their coverage."""

    source: NetworkSignal | float  # the transmitters, or a given median in dBm: minus infinity if there is neither
    distribution: WantedDistribution  # of the level over a pixel's locations
    target: float  # the location probability of a covered pixel
    unfiltered: Receiver | None = None  # the receiver, where existing interference decides who is served
    raster: RasterLevel | None = None  # it overrides the level of the source
    serving: ServingMasts | None = None  # where a home takes several channels from one mast
    roams: bool = False  # the receiver is anywhere within its link's radius, and so on no edge

    @classmethod
    def of(cls, scenario: Scenario, network: Network | None) -> "WantedSide":
        """Return the wanted side of a cell with these transmitters."""
        victim, wanted, distribution = scenario.victim, scenario.wanted, wanted_distribution(scenario)
        source: NetworkSignal | float = -math.inf if distribution.median_dbm is None else distribution.median_dbm
        if network and (model := wanted.propagation):
            paths = BroadcastPaths(model, victim.centre_mhz, median(victim.height_m), wanted.ground)
            others = None
            if wanted.co_channel in ("add", "interfere"):
                their_paths = replace(paths, model=wanted.co_channel_model or model)
                others = OtherTransmitters(wanted.co_channel == "add", their_paths, victim.antenna)
            source = NetworkSignal(network, paths, _net_gain_db(victim), others)
        raster = None
        if wanted.raster:
            from_field_db = isotropic_dbm(field_dbuv_m=0, frequency_mhz=victim.centre_mhz) + _net_gain_db(victim)
            raster = RasterLevel(wanted.raster, from_field_db if wanted.raster.unit == "dbuv_m" else 0.0)
        unfiltered = victim.model_copy(update={"filter": None}).receiver if scenario.has_existing else None
        roams = roaming_radius_km(scenario) is not None
        return cls(source, distribution, scenario.analysis.location_probability, unfiltered, raster, roams=roams)

    @property
    def given_dbm(self) -> float:
        """Return the level of every pixel, or NaN on a map."""
        return math.nan if self.raster or isinstance(self.source, NetworkSignal) else self.source

    @property
    def covered_dbm(self) -> float:
        """Return the median at the edge of coverage, where there is no existing interference."""
        return self.distribution.needed_dbm(self.target)

    @property
    def servers(self) -> tuple[Transmitter, ...]:
        """Return the transmitters, or the masts of several channels, that `Service.server` is an index into."""
        if self.serving:
            return self.serving.masts
        return self.source.network.transmitters if isinstance(self.source, NetworkSignal) else ()

    def at(self, east: Floats, north: Floats, cache: ServiceCache | None = None) -> Service:
        """Return the service at some places. Sides that are asked about the same places can share a `cache`."""
        if isinstance(self.source, NetworkSignal):
            service = self._from_transmitters(self.source, east, north, {} if cache is None else cache)
        else:
            service = Service.without_server(np.full(east.shape, self.source))
        return service._replace(level_dbm=self.raster.level_dbm(east, north)) if self.raster else service

    def _from_transmitters(self, signal: NetworkSignal, east: Floats, north: Floats, cache: ServiceCache) -> Service:
        serving = self.serving
        if (signal, serving) not in cache:
            if serving is None:
                cache[signal, serving] = signal.at(east, north)
            else:
                if serving not in cache:
                    cache[serving] = serving.choose(east, north)
                cache[signal, serving] = serving.serve(signal, east, north, cache[serving])
        return cache[signal, serving]

    def served_dbm(self, existing_dbm: Floats | None) -> Value:
        """Return the level that a served location exceeds, beside each place's existing interference."""
        return self.unfiltered.beside(existing_dbm).served_dbm if self.unfiltered else self.distribution.served_dbm


def _net_gain_db(victim: Victim) -> float:
    """Return the gain from an isotropic antenna outdoors to the receiver's input, towards the server."""
    frequency_mhz, indoor = victim.centre_mhz, victim.indoor
    gain_db = float(victim.net_gain_db(frequency_mhz)) + boresight_db(victim.antenna, frequency_mhz)
    return gain_db - (indoor.wall_loss_db if indoor and indoor.share == 1 else 0)
