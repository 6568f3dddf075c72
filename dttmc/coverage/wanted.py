"""The median wanted level at a place."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.paths import Paths
from dttmc.event.antennas import boresight_db
from dttmc.event.wanted import WantedLaw, wanted_law
from dttmc.geo.surface import Earth, Plane, Surface
from dttmc.radio.units import Floats, eirp_dbm
from dttmc.study.distributions import median
from dttmc.study.places import Transmitter
from dttmc.study.schema import Scenario
from dttmc.study.transmitters import Network


class Service(NamedTuple):
    """`server` counts within the network. With none in the model's range it is -1, and the level is minus infinity."""

    level_dbm: Floats
    server: NDArray[np.int32]
    distance_km: Floats
    azimuth_deg: Floats


@dataclass(frozen=True)
class Field:
    """What a network's transmitters deliver to a receiver's input."""

    network: Network
    paths: Paths
    net_gain_db: float

    @property
    def surface(self) -> Surface:
        return Earth() if self.network.on_earth else Plane()

    def at(self, east: Floats, north: Floats) -> Service:
        """The strongest transmitter serves, and the antenna faces it (SM.2028-2, Annex 2, a)."""
        surface, shape = self.surface, east.shape
        best = Service(np.full(shape, -np.inf), np.full(shape, -1, np.int32), *np.full((2, *shape), np.nan))
        for index, transmitter in enumerate(self.network.transmitters):
            line = surface.line(transmitter.position, (east, north))
            loss_db = self.paths.loss_db(transmitter, (east, north), line)
            level_dbm = eirp_dbm(erp_dbw(transmitter, line.outward_deg)) - loss_db + self.net_gain_db
            stronger = (level_dbm > best.level_dbm) & within(line.distance_km, self.paths.model.reach_km)
            np.copyto(best.level_dbm, level_dbm, where=stronger)
            np.copyto(best.server, index, where=stronger)
            np.copyto(best.distance_km, line.distance_km, where=stronger)
            np.copyto(best.azimuth_deg, line.back_deg, where=stronger)
        return best


def within(distance_km: Floats, reach_km: float) -> NDArray[np.bool_]:
    """A pixel put at exactly the model's reach is in range, whatever the rounding of its position."""
    return distance_km <= reach_km * (1 + 1e-9)


def erp_dbw(transmitter: Transmitter, azimuth_deg: Floats) -> Floats | float:
    pattern = transmitter.erp_dbw
    if isinstance(pattern, dict):
        return np.asarray(np.interp(azimuth_deg, list(pattern), list(pattern.values()), period=360))
    return pattern


@dataclass(frozen=True)
class WantedSide:
    """All that a cell's coverage depends on. Cells with equal sides share it."""

    source: Field | float
    law: WantedLaw
    target: float

    @classmethod
    def of(cls, scenario: Scenario, network: Network | None) -> "WantedSide":
        victim, model, law = scenario.victim, scenario.wanted.propagation, wanted_law(scenario)
        source: Field | float = law.median_dbm or 0.0
        if network and model:
            frequency_mhz, indoor = victim.centre_mhz, victim.indoor
            gain_db = float(victim.net_gain_db(frequency_mhz)) + boresight_db(victim.antenna, frequency_mhz)
            gain_db -= indoor.wall_loss_db if indoor and indoor.share == 1 else 0
            source = Field(network, Paths(model, frequency_mhz, median(victim.height_m)), gain_db)
        return cls(source, law, scenario.analysis.location_probability)

    @property
    def covered_dbm(self) -> float:
        """The median at the edge of coverage."""
        return self.law.needed_dbm(self.target)
