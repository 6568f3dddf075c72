"""Which ground the paths from a group of interferers follow. Only a path whose two ends are known can follow any."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.schema import deployment
from dttmc.schema.interferer import Interferer
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.schema.scenario import Scenario
from dttmc.schema.terrain import LEVEL, LandFile, Terrain

# The estimate of what `radius_km` leaves out follows the ground to sites that are so many times as far away.
CUT_OFF_REACH = 4.0


class GroundKeys(NamedTuple):
    """The sections that name the terrain and the land under some paths. Level land has neither."""

    terrain: Terrain | None = None
    land: LandFile | None = None

    @property
    def is_level(self) -> bool:
        """Return whether the paths cross level land."""
        return self.terrain is None and self.land is None


def offered_ground(scenario: Scenario, group: Interferer) -> GroundKeys:
    """Return the group's own `terrain` and `land`, or the wanted side's where it says nothing."""
    terrain, land = group.terrain or scenario.wanted.terrain, group.land or scenario.wanted.land
    model = group.propagation
    knows_sea = isinstance(model, ProfiledModel) and model.follows_coasts
    if group.terrain == LEVEL and group.land is None and not knows_sea:
        # Level land was asked for, and this model has no other kind.
        return GroundKeys()
    return GroundKeys(terrain if isinstance(terrain, Terrain) else None, land if isinstance(land, LandFile) else None)


def known_offsets_km(scenario: Scenario, group: Interferer) -> NDArray[np.complex128] | None:
    """Return where each link's interferer always stands, as north + east j, or None if that is drawn or listed.

    It is measured from the victim, or from the victim's server if the group is tied to that.
    """
    if group.placement.is_tied_to_transmitter and not scenario.wanted.transmitters:
        return None
    return group.placement.known_offsets_km(deployment.context_of(scenario, group))


def has_known_places(scenario: Scenario, group: Interferer) -> bool:
    """Return whether the group's interferers stand in the same places in every event of a pixel."""
    return group.sites is not None or known_offsets_km(scenario, group) is not None


def ground_keys(scenario: Scenario, group: Interferer) -> GroundKeys:
    """Return the ground that the group's paths to the victim follow."""
    offered = offered_ground(scenario, group)
    return offered if offered.is_level or has_known_places(scenario, group) else GroundKeys()


def groups_over_ground(scenario: Scenario) -> dict[str, Interferer]:
    """Return the groups whose paths follow terrain or coasts, by name."""
    return {name: group for name, group in scenario.interferers.items() if not ground_keys(scenario, group).is_level}


def depends_on_place(scenario: Scenario) -> bool:
    """Return whether the interference at a pixel depends on where it lies: among real sites, or on real ground."""
    return bool(deployment.sites_of(scenario) or groups_over_ground(scenario))


def drawn_radius_km(scenario: Scenario, group: Interferer) -> float | None:
    """Return the distance within which all of a group's sites are drawn, or None if a mean stands for weak ones.

    Over real ground, a site's distance says too little of its level for a mean to stand for it.
    """
    assert group.sites
    if group.sites.radius_km is None and not ground_keys(scenario, group).is_level:
        return group.propagation.reach_km
    return group.sites.radius_km


def with_terrain_radius(scenario: Scenario) -> Scenario:
    """Return the cell with the terrain's `radius_km` as the bound of each table of sites that has none."""
    groups = dict(scenario.interferers)
    for name, group in groups_over_ground(scenario).items():
        terrain = ground_keys(scenario, group).terrain
        if group.sites and group.sites.radius_km is None and terrain and terrain.radius_km:
            placement = group.sites.model_copy(update={"radius_km": terrain.radius_km})
            groups[name] = group.model_copy(update={"placement": placement})
    return scenario.model_copy(update={"interferers": groups})
