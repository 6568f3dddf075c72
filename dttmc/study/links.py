"""What follows from an interferer group's keys: where its members are, and how their power reaches the receiver."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio import channel
from dttmc.radio.units import Floats, to_db
from dttmc.study.propagation import Model
from dttmc.study.schema import Interferer, Relative, Scenario, Victim


@dataclass(frozen=True)
class Spread:
    """`count` interferers, uniform by area between two distances, each on with probability `on_share`."""

    count: int
    inner_km: float
    area_km2: float
    on_share: float

    @property
    def outer_km(self) -> float:
        """R_simu of SM.2028-2, Annex 2, b."""
        return math.sqrt(self.inner_km**2 + self.area_km2 / math.pi)


def spread(group: Interferer) -> Spread:
    placement = group.placement
    if isinstance(placement, Relative):
        return Spread(placement.count, placement.distance_km, 0.0, group.duty_cycle)
    # Fixed interferers are all placed, since eq. (7) checks them on or off. Of moving ones, only the active are.
    moving = group.mobility == "moving"
    density_per_km2 = placement.density_per_km2 * (group.duty_cycle if moving else 1)
    count = placement.count if density_per_km2 > 0 else 0
    area_km2 = count / density_per_km2 if count else 0.0
    return Spread(count, placement.min_distance_km, area_km2, 1.0 if moving else group.duty_cycle)


@dataclass(frozen=True)
class Mechanism:
    """One way into the victim's channel: a rejection, after the path loss at one frequency."""

    name: str
    frequency_mhz: float
    rejection_db: float


@dataclass(frozen=True)
class Coupling:
    """The loss from an interferer's e.i.r.p. to interference at an isotropic antenna, as a function of distance."""

    model: Model
    tx_height_m: float
    rx_height_m: float
    mechanisms: tuple[Mechanism, ...]

    def median_db(self, distance_km: ArrayLike) -> Floats:
        """The mechanisms add as powers. One shadowing draw serves them all, so it can be applied to their sum."""
        losses_db = np.array(
            [
                mechanism.rejection_db
                + self.model.median_db(
                    distance_km=distance_km,
                    frequency_mhz=mechanism.frequency_mhz,
                    tx_height_m=self.tx_height_m,
                    rx_height_m=self.rx_height_m,
                )
                for mechanism in self.mechanisms
            ]
        )
        least_db = losses_db.min(axis=0)
        return np.asarray(least_db - to_db((10 ** ((least_db - losses_db) / 10)).sum(axis=0)))

    def sigma_db(self, distance_km: ArrayLike) -> Floats:
        return self.model.shadowing_db(distance_km, self.mechanisms[0].frequency_mhz)


def offset_mhz(victim: Victim, group: Interferer) -> float:
    return round(group.frequency_mhz - victim.frequency_mhz, 9)


def overlap_share(victim: Victim, group: Interferer) -> float:
    return channel.overlap_share(
        offset_mhz=offset_mhz(victim, group),
        interferer_bandwidth_mhz=group.bandwidth_mhz,
        victim_bandwidth_mhz=victim.bandwidth_mhz,
    )


def rejection_db(victim: Victim, group: Interferer, name: str) -> float | None:
    """`aclr_db` or `acs_db` at the group's offset. None if it is not given, or its table does not reach so far."""
    value: float | tuple[tuple[float, float], ...] | None = getattr(group, name)
    return channel.rejection_db(value, offset_mhz(victim, group)) if isinstance(value, tuple) else value


def coupling(victim: Victim, group: Interferer) -> Coupling:
    aclr_db, acs_db = rejection_db(victim, group, "aclr_db"), rejection_db(victim, group, "acs_db")
    if aclr_db is None and acs_db is None:
        aclr_db = 0.0 - float(to_db(overlap_share(victim, group)))
    unwanted_mhz = victim.frequency_mhz if group.unwanted_loss_at == "victim" else group.frequency_mhz
    both = ("unwanted", unwanted_mhz, aclr_db), ("blocking", group.frequency_mhz, acs_db)
    mechanisms = tuple(Mechanism(name, mhz, value_db) for name, mhz, value_db in both if value_db is not None)
    return Coupling(group.propagation, group.height_m, victim.height_m, mechanisms)


def peak_level_dbm(victim: Victim, group: Interferer) -> float:
    """Full power and both peak gains, less the feeder: the level that the coupling loss is taken from."""
    return group.power_dbm + group.antenna.gain_dbi + victim.net_gain_db


def bearing_deg(group: Interferer) -> float | None:
    """The group's bearing from the victim, or None if it is uniform."""
    bearing = group.placement.azimuth_deg if isinstance(group.placement, Relative) else None
    return bearing if isinstance(bearing, float) else None


def aim_matters(scenario: Scenario) -> bool:
    """Whether the interference depends on where the victim's antenna points.

    It does not if bearings are uniform, unless an interferer's own antenna picks out a direction.
    """
    return scenario.victim.antenna.pattern != "omni" and any(
        bearing_deg(group) is not None
        or (group.antenna.pattern != "omni" and isinstance(group.antenna.azimuth_deg, float))
        for group in scenario.interferers.values()
    )
