"""What one sector delivers to a pixel's centre, as expressions whose inputs are left open."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dttmc.event.antennas import Mounted
from dttmc.event.far_field import division
from dttmc.event.geometry import Displacement
from dttmc.event.interferer import INTERFERENCE, Group
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.sites import open_sector
from dttmc.event.steady.candidates import Candidates
from dttmc.event.victim import victim_link_of
from dttmc.expr.expression import Expr, factored, is_random, ordered
from dttmc.expr.sharing import once
from dttmc.radio.units import Value, from_db, to_db
from dttmc.schema import deployment, mechanisms
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Extent, extent
from dttmc.schema.scenario import Scenario

# The level that a failure is blamed by, beside those of `Group.terms`.
STRENGTH = "strength"
# A table of no more sectors than this is drawn whole.
_SHORT_TABLE = 24
# A narrower beam could cross a pixel and miss the points at which it is tried.
_LEAST_BEAM_DEG = 20


class Level(NamedTuple):
    """A log-normal level but for a constant factor: its median, and its σ in dB."""

    median: Expr
    sigma_db: Value


@dataclass(frozen=True)
class Ranking:
    """All that the division of a group's sites depends on. A site that is strong in any of the `levels` is drawn."""

    candidates: Candidates
    levels: tuple[Level, ...]


@dataclass(frozen=True)
class SteadyProbe:
    """What one sector adds to each of the event's sums, by name: one of `levels`, times that of the `factors`.

    `out_of_range` is above 0 where its path is outside a range that its model is meant for.
    """

    ranking: Ranking
    levels: Mapping[str, Level]
    factors: Mapping[str, float]
    out_of_range: Value


def steady_groups(scenario: Scenario, pixels: PixelInputs) -> list[str]:
    """Return the names of a cell's groups that are steady in these pixels. Only a grid has any."""
    if pixels.geometry is None or pixels.geometry.sides_km is None:
        return []
    return [name for name in deployment.sites_of(scenario) if _is_steady(scenario, name)]


@once
def _is_steady(scenario: Scenario, name: str) -> bool:
    """Return whether a group of sites draws nothing but its normal shadowing and its switches, and is worth it."""
    keys = scenario.interferers[name]
    if not (keys.sites and keys.sites.listed and len(keys.sites.listed) > _SHORT_TABLE and keys.mobility == "fixed"):
        return False
    if not (mechanisms.counted(scenario, keys) and keys.on_share) or division.has_products(scenario, name):
        return False
    frequency = extent(deployment.as_listed(keys).frequency_mhz)
    has_narrow_beam = any(_has_narrow_beam(antenna, frequency) for antenna in (keys.antenna, scenario.victim.antenna))
    if has_narrow_beam or keys.power_control or keys.propagation.floor:
        return False
    group = Group.alone(scenario, name, victim_link_of(scenario, None), open_sector(keys, name))
    # Every level follows from these two.
    inputs = group.at_deviate(0.0).received_dbm(group.power_dbm), group.offset_mhz
    return not any(node.op in ("uniform", "normal") for node in ordered(inputs))


def steady_probe(scenario: Scenario, name: str, pixels: PixelInputs) -> SteadyProbe:
    """Return the probe of one of a cell's `steady_groups`."""
    keys = scenario.interferers[name]
    group = Group.alone(scenario, name, victim_link_of(scenario, pixels), open_sector(keys, name))
    at_median, sigma_db = _levels_of(group.at_deviate(0.0), scenario), group.constant_sigma_db
    raised = _levels_of(group.at_deviate(1.0), scenario) if sigma_db is None else {}
    levels, factors = {}, {}
    for term, median in at_median.items():
        factors[term], unscaled = factored(median)
        levels[term] = Level(unscaled, to_db(raised[term] / median) if sigma_db is None else sigma_db)
    ranked = [levels.pop("received")]
    # An emission that is given in dBm does not rise with the sector's power.
    coupling = levels.pop("coupling")
    if (keys.unwanted_dbm is not None or keys.emission_floor) and coupling != ranked[0]:
        ranked.append(coupling)
    ranking = Ranking(Candidates.of(scenario, keys), tuple(ranked))
    return SteadyProbe(ranking, levels, factors, group.links_out_of_range)


def _levels_of(group: Group, scenario: Scenario) -> dict[str, Expr]:
    """Return the levels that a probe follows. A group that counts only by overload has no interference."""
    terms = group.terms_in(scenario, group.power_dbm)
    levels: dict[str, Expr] = {name: term for name, term in terms.items() if is_random(term)}
    received_mw: Expr = from_db(group.received_dbm(group.power_dbm))
    return levels | {
        STRENGTH: levels.get(INTERFERENCE, received_mw),
        "received": received_mw,
        "coupling": from_db(group.received_dbm(0.0)),
    }


@once
def _has_narrow_beam(antenna: Antenna, frequency: Extent) -> bool:
    """Return whether the antenna is within 3 dB of its best over few of the bearings."""
    all_round = Displacement.polar(np.ones(360), np.arange(360.0))
    gain_db = Mounted(antenna, 0.0, None).pattern_db(frequency, all_round, 0.0) + np.zeros(360)
    return bool(np.sum(gain_db > gain_db.max() - 3) < _LEAST_BEAM_DEG)
