"""The median wanted level at a place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.paths import Paths
from dttmc.event.antennas import Mounted, boresight_db
from dttmc.event.draws import Draws
from dttmc.event.geometry import Arrow
from dttmc.event.wanted import WantedLaw, wanted_law
from dttmc.geo.surface import Earth, Line, Plane, Surface
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import Floats, Value, eirp_dbm, from_db, to_db
from dttmc.study.antenna import Antenna
from dttmc.study.distributions import Extent, median
from dttmc.study.places import Transmitter
from dttmc.study.schema import Scenario
from dttmc.study.transmitters import Network

_PATHS_AT_ONCE = 2_000_000


class Service(NamedTuple):
    """`server` counts within the network. With none in the model's range it is -1, and the level is minus infinity.

    `existing_dbm` is the sum of the other transmitters, where they interfere.
    """

    level_dbm: Floats
    server: NDArray[np.int32]
    distance_km: Floats
    azimuth_deg: Floats
    existing_dbm: Floats


@dataclass(frozen=True)
class Others:
    """How the transmitters that do not serve a pixel reach it. They interfere, unless the network `adds` them."""

    adds: bool
    paths: Paths
    aerial: Antenna


@dataclass(frozen=True)
class Field:
    """What a network's transmitters deliver to a receiver's input."""

    network: Network
    paths: Paths
    net_gain_db: float
    others: Others | None = None

    @property
    def surface(self) -> Surface:
        return Earth() if self.network.on_earth else Plane()

    def at(self, east: Floats, north: Floats) -> Service:
        """The strongest transmitter serves, and the antenna faces it (SM.2028-2, Annex 2, a)."""
        parts = math.ceil(east.size * len(self.network.transmitters) / _PATHS_AT_ONCE) or 1
        served = map(self._serve, *(np.array_split(each.ravel(), parts) for each in (east, north)))
        return Service(*(np.concatenate(columns).reshape(east.shape) for columns in zip(*served, strict=True)))

    def _serve(self, east: Floats, north: Floats) -> Service:
        transmitters, surface, places = self.network.transmitters, self.surface, (east, north)
        lines = [surface.line(transmitter.position, places) for transmitter in transmitters]
        levels_dbm, bearings_deg = (
            self._levels_dbm(self.paths, lines),
            np.array([each.back_deg for each in lines]),
        )
        chosen = levels_dbm.argmax(axis=0), np.arange(len(east))
        level_dbm, azimuth_deg = levels_dbm[chosen], bearings_deg[chosen]
        is_reached, others_dbm = level_dbm > -np.inf, np.full(level_dbm.shape, -np.inf)
        if others := self.others:
            if others.paths != self.paths:
                levels_dbm = self._levels_dbm(others.paths, lines)
            levels_dbm += discrimination_db(others.aerial, self.paths.frequency_mhz, bearings_deg - azimuth_deg)
            levels_dbm[chosen] = -np.inf
            others_dbm = to_db(from_db(levels_dbm).sum(axis=0))
            if others.adds:
                level_dbm, others_dbm = (
                    to_db(from_db(level_dbm) + from_db(others_dbm)),
                    np.full_like(others_dbm, -np.inf),
                )
        distance_km = np.array([line.distance_km for line in lines])[chosen]
        server = np.where(is_reached, chosen[0], -1).astype(np.int32)
        distance_km, azimuth_deg = np.where(is_reached, [distance_km, azimuth_deg], np.nan)
        return Service(level_dbm, server, distance_km, azimuth_deg, others_dbm)

    def _levels_dbm(self, paths: Paths, lines: Sequence[Line]) -> Floats:
        """(transmitter, place), with the antenna facing each."""
        found = []
        for transmitter, line in zip(self.network.transmitters, lines, strict=True):
            loss_db = paths.loss_db(transmitter, line)
            level_dbm = eirp_dbm(erp_dbw(transmitter, line.outward_deg)) - loss_db + self.net_gain_db
            found.append(level_dbm)
        return np.array(found)


def discrimination_db(aerial: Antenna, frequency_mhz: float, off_axis_deg: Floats) -> Floats:
    """The gain towards the horizon at this angle from the server, less that towards the server."""
    mounted = Mounted.of(aerial, Draws(""), "", Arrow.polar(1.0, 0.0))
    level_db = mounted.pattern_db(Extent(frequency_mhz, frequency_mhz), Arrow.polar(1.0, off_axis_deg), 0.0)
    return np.asarray(level_db - boresight_db(aerial, frequency_mhz))


def erp_dbw(transmitter: Transmitter, azimuth_deg: Floats) -> Floats | float:
    pattern = transmitter.erp_dbw
    if isinstance(pattern, dict):
        return np.asarray(np.interp(azimuth_deg, list(pattern), list(pattern.values()), period=360))
    return pattern


@dataclass(frozen=True)
class WantedSide:
    """All that a cell's coverage depends on. Cells with equal sides share it.

    `unfiltered` is the receiver, where existing interference decides who is served.
    """

    source: Field | float
    law: WantedLaw
    target: float
    unfiltered: Receiver | None = None

    @classmethod
    def of(cls, scenario: Scenario, network: Network | None) -> "WantedSide":
        victim, model, law = scenario.victim, scenario.wanted.propagation, wanted_law(scenario)
        source: Field | float = law.median_dbm or 0.0
        if network and model:
            frequency_mhz, indoor = victim.centre_mhz, victim.indoor
            gain_db = float(victim.net_gain_db(frequency_mhz)) + boresight_db(victim.antenna, frequency_mhz)
            gain_db -= indoor.wall_loss_db if indoor and indoor.share == 1 else 0
            paths, others = Paths(model, frequency_mhz, median(victim.height_m), scenario.wanted.ground), None
            if (mode := scenario.wanted.co_channel) in ("add", "interfere"):
                others = Others(
                    mode == "add", replace(paths, model=scenario.wanted.co_channel_model or model), victim.antenna
                )
            source = Field(network, paths, gain_db, others)
        unfiltered = victim.model_copy(update={"filter": None}).receiver if scenario.has_existing else None
        return cls(source, law, scenario.analysis.location_probability, unfiltered)

    def served_dbm(self, existing_dbm: Floats | None) -> Value:
        """The level that a served location exceeds."""
        return self.unfiltered.beside(existing_dbm).served_dbm if self.unfiltered else self.law.served_dbm

    @property
    def covered_dbm(self) -> float:
        """The median at the edge of coverage, where there is no existing interference."""
        return self.law.needed_dbm(self.target)
