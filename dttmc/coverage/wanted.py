"""The median wanted level at a place."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.paths import BroadcastPaths
from dttmc.coverage.planned import Planned
from dttmc.coverage.radiation import erp_dbw, pattern_db
from dttmc.event.antennas import boresight_db
from dttmc.event.geometry import Displacement
from dttmc.event.wanted import WantedDistribution, wanted_distribution
from dttmc.geo.surface import Earth, Line, Plane, Surface
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import Floats, Value, eirp_dbm, from_db, isotropic_dbm, to_db
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import median
from dttmc.schema.link_lengths import roaming_radius_km
from dttmc.schema.places import Transmitter
from dttmc.schema.scenario import Scenario, Victim
from dttmc.study.inputs.repeats import SAME_MAST_KM
from dttmc.study.inputs.transmitters import Network

_PATHS_AT_ONCE = 1_000_000

Places = tuple[Floats, Floats]
# The site of each of a network's transmitters, and the site of each place.
Sites = tuple[NDArray[np.int32], NDArray[np.int32]]


class Service(NamedTuple):
    """`server` counts within the network. With none in the model's range it is -1, and the level is minus infinity.

    `existing_dbm` is the sum of the other transmitters, where they interfere.
    """

    level_dbm: Floats
    server: NDArray[np.int32]
    distance_km: Floats
    azimuth_deg: Floats
    existing_dbm: Floats

    @classmethod
    def without_server(cls, level_dbm: Floats) -> "Service":
        shape = level_dbm.shape
        distance_km, azimuth_deg = np.full((2, *shape), np.nan)
        return cls(level_dbm, np.full(shape, -1, np.int32), distance_km, azimuth_deg, np.full(shape, -np.inf))


@dataclass(frozen=True)
class Others:
    """How the transmitters that do not serve a pixel reach it. They interfere, unless the network `adds` them."""

    adds: bool
    paths: BroadcastPaths
    aerial: Antenna


@dataclass(frozen=True)
class NetworkSignal:
    """What a network's transmitters deliver to a receiver's input."""

    network: Network
    paths: BroadcastPaths
    net_gain_db: float
    others: Others | None = None

    @property
    def surface(self) -> Surface:
        return Earth() if self.network.on_earth else Plane()

    def at(self, east: Floats, north: Floats, sites: Sites | None = None) -> Service:
        """The strongest transmitter serves, and the antenna faces it (SM.2028-2, Annex 2, a).

        With `sites`, only a transmitter at a place's own site may.
        """
        found, size = [], max(_PATHS_AT_ONCE // len(self.network.transmitters), 1)
        for part in (slice(start, start + size) for start in range(0, east.size or 1, size)):
            may_serve = sites is None or sites[0][:, None] == sites[1][part]
            found.append(self._serve((east.ravel()[part], north.ravel()[part]), may_serve))
        return Service(*(np.concatenate(columns).reshape(east.shape) for columns in zip(*found, strict=True)))

    def level_dbm(
        self, transmitter: Transmitter, places: Places, line: Line, paths: BroadcastPaths | None = None
    ) -> Floats:
        """With the antenna facing it. `line` leads from the transmitter to the places."""
        paths = paths or self.paths
        loss_db = paths.loss_db(transmitter, line)
        radiated_dbw = erp_dbw(transmitter, places, line, paths, np.isfinite(loss_db))
        return eirp_dbm(radiated_dbw) - loss_db + self.net_gain_db

    def _serve(self, places: Places, may_serve: NDArray[np.bool_] | bool) -> Service:
        surface = self.surface
        lines = [(each, places, surface.line(each.position, places)) for each in self.network.transmitters]
        distances_km, _, bearings_deg = np.swapaxes([line for *_, line in lines], 0, 1)
        levels_dbm = np.array([self.level_dbm(*each) for each in lines])
        offered_dbm = np.where(may_serve, levels_dbm, -np.inf)
        chosen = offered_dbm.argmax(axis=0), np.arange(len(places[0]))
        level_dbm, existing_dbm = offered_dbm[chosen], np.full(len(places[0]), -np.inf)
        is_reached = level_dbm > -np.inf
        if others := self.others:
            if others.paths != self.paths:
                levels_dbm = np.array([self.level_dbm(*each, others.paths) for each in lines])
            aerial, frequency_mhz = others.aerial, self.paths.frequency_mhz
            levels_dbm += pattern_db(
                aerial, frequency_mhz, Displacement.polar(1.0, bearings_deg - bearings_deg[chosen])
            )
            levels_dbm[chosen] = -np.inf
            others_mw = from_db(levels_dbm - boresight_db(aerial, frequency_mhz)).sum(axis=0) * is_reached
            if others.adds:
                level_dbm = to_db(from_db(level_dbm) + others_mw)
            else:
                existing_dbm = to_db(others_mw)
        distance_km, azimuth_deg = np.where(is_reached, [distances_km[chosen], bearings_deg[chosen]], np.nan)
        server = np.where(is_reached, chosen[0], -1).astype(np.int32)
        return Service(level_dbm, server, distance_km, azimuth_deg, existing_dbm)


@dataclass(frozen=True, eq=False)
class ServingMasts:
    """`masts` holds the first transmitter of each mast, and `numbers` the mast of each transmitter of each field."""

    masts: tuple[Transmitter, ...]
    numbers: dict[NetworkSignal, NDArray[np.int32]]

    @classmethod
    def of(cls, fields: Sequence[NetworkSignal]) -> "ServingMasts":
        """From the field of each channel."""
        every = [transmitter for field in fields for transmitter in field.network.transmitters]
        east, north = np.array([transmitter.position for transmitter in every]).T
        numbers, masts, surface = np.full(len(every), -1, np.int32), list[Transmitter](), fields[0].surface
        while (free := np.flatnonzero(numbers < 0)).size:
            distance_km = surface.line(every[free[0]].position, (east[free], north[free])).distance_km
            numbers[free[distance_km <= SAME_MAST_KM]] = len(masts)
            masts.append(every[free[0]])
        ends = np.cumsum([len(field.network.transmitters) for field in fields])
        return cls(tuple(masts), dict(zip(fields, np.split(numbers, ends[:-1]), strict=True)))

    def choose(self, east: Floats, north: Floats) -> Service:
        """The strongest transmitter on any channel, with its mast as the `server`."""
        places, best = (east, north), Service.without_server(np.full(east.shape, -np.inf))
        every = [
            (transmitter, field, mast)
            for field, numbers in self.numbers.items()
            for transmitter, mast in zip(field.network.transmitters, numbers, strict=True)
        ]
        # The geodesics cost most, and a mast's channels share them.
        every.sort(key=lambda each: (each[2], each[0].position))
        for position, alike in itertools.groupby(every, lambda each: each[0].position):
            line = every[0][1].surface.line(position, places)
            for transmitter, field, mast in alike:
                level_dbm = field.level_dbm(transmitter, places, line)
                stronger = level_dbm > best.level_dbm
                np.copyto(best.level_dbm, level_dbm, where=stronger)
                np.copyto(best.server, mast, where=stronger)
                np.copyto(best.distance_km, line.distance_km, where=stronger)
                np.copyto(best.azimuth_deg, line.back_deg, where=stronger)
        return best

    def serve(self, field: NetworkSignal, east: Floats, north: Floats, chosen: Service) -> Service:
        """One channel from the `chosen` masts. Where a mast does not carry it, the level is minus infinity."""
        carried = np.isin(chosen.server, self.numbers[field])
        own = field.at(east[carried], north[carried], (self.numbers[field], chosen.server[carried]))
        level_dbm, existing_dbm = np.full((2, *east.shape), -np.inf)
        level_dbm[carried], existing_dbm[carried] = own.level_dbm, own.existing_dbm
        return chosen._replace(level_dbm=level_dbm, existing_dbm=existing_dbm)


@dataclass(frozen=True)
class WantedSide:
    """All that a cell's coverage depends on. Cells with equal sides share it.

    `unfiltered` is the receiver, where existing interference decides who is served. `planned` overrides the level
    of the `source`, which is minus infinity if there are no transmitters beside it. A receiver that `roams` is
    anywhere within its link's radius, and so on no edge.
    """

    source: NetworkSignal | float
    law: WantedDistribution
    target: float
    unfiltered: Receiver | None = None
    planned: Planned | None = None
    serving: ServingMasts | None = None
    roams: bool = False

    @classmethod
    def of(cls, scenario: Scenario, network: Network | None) -> "WantedSide":
        victim, wanted, law = scenario.victim, scenario.wanted, wanted_distribution(scenario)
        source: NetworkSignal | float = -math.inf if law.median_dbm is None else law.median_dbm
        planned = None
        if network and (model := wanted.propagation):
            paths, others = BroadcastPaths(model, victim.centre_mhz, median(victim.height_m), wanted.ground), None
            if wanted.co_channel in ("add", "interfere"):
                theirs = replace(paths, model=wanted.co_channel_model or model)
                others = Others(wanted.co_channel == "add", theirs, victim.antenna)
            source = NetworkSignal(network, paths, _net_gain_db(victim), others)
        if raster := wanted.raster:
            from_field_db = isotropic_dbm(field_dbuv_m=0, frequency_mhz=victim.centre_mhz) + _net_gain_db(victim)
            planned = Planned(raster, from_field_db if raster.unit == "dbuv_m" else 0.0)
        unfiltered = victim.model_copy(update={"filter": None}).receiver if scenario.has_existing else None
        roams = roaming_radius_km(scenario) is not None
        return cls(source, law, scenario.analysis.location_probability, unfiltered, planned, roams=roams)

    @property
    def given_dbm(self) -> float:
        """The level of every pixel, or NaN on a map."""
        return math.nan if self.planned or isinstance(self.source, NetworkSignal) else self.source

    @property
    def servers(self) -> tuple[Transmitter, ...]:
        """What `Service.server` counts in."""
        if self.serving:
            return self.serving.masts
        return self.source.network.transmitters if isinstance(self.source, NetworkSignal) else ()

    def at(self, east: Floats, north: Floats, known: dict[Hashable, Service] | None = None) -> Service:
        """Sides that are asked about the same places share their work through `known`."""
        field, serving, known = self.source, self.serving, {} if known is None else known
        if not isinstance(field, NetworkSignal):
            service = Service.without_server(np.full(east.shape, field))
        elif (field, serving) in known:
            service = known[field, serving]
        elif serving:
            if serving not in known:
                known[serving] = serving.choose(east, north)
            service = known[field, serving] = serving.serve(field, east, north, known[serving])
        else:
            service = known[field, serving] = field.at(east, north)
        return service._replace(level_dbm=self.planned.level_dbm(east, north)) if self.planned else service

    def served_dbm(self, existing_dbm: Floats | None) -> Value:
        """The level that a served location exceeds."""
        return self.unfiltered.beside(existing_dbm).served_dbm if self.unfiltered else self.law.served_dbm

    @property
    def covered_dbm(self) -> float:
        """The median at the edge of coverage, where there is no existing interference."""
        return self.law.needed_dbm(self.target)


def _net_gain_db(victim: Victim) -> float:
    """From an isotropic antenna outdoors to the receiver's input, towards the server."""
    frequency_mhz, indoor = victim.centre_mhz, victim.indoor
    gain_db = float(victim.net_gain_db(frequency_mhz)) + boresight_db(victim.antenna, frequency_mhz)
    return gain_db - (indoor.wall_loss_db if indoor and indoor.share == 1 else 0)
