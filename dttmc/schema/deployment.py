"""How a cell's interferers are deployed: how many there are, how far away, and in which directions.

Each placement answers for itself. These functions ask it on behalf of a group or a cell.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from dttmc.schema import link_lengths
from dttmc.schema.distributions import Distribution, Extent, Varying, extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.placement.base import PlacementContext, Spread, is_random_bearing
from dttmc.schema.placement.relative import Relative
from dttmc.schema.placement.sites import Sites
from dttmc.schema.scenario import Scenario


def context_of(scenario: Scenario, group: Interferer) -> PlacementContext:
    """Return what a group's placement may need to know of the group and its cell."""

    def own_link_km() -> Extent | None:
        return extent(link_lengths.own_distance_km(group) or 0.0) if group.link else None

    def wanted_link_km() -> Extent | None:
        return extent(link_lengths.wanted_distance_km(scenario) or 0.0) if scenario.wanted.link else None

    return PlacementContext(
        is_moving=group.mobility == "moving",
        on_share=group.on_share,
        model=group.propagation,
        antenna=group.antenna,
        height_m=group.height_m,
        victim_antenna=scenario.victim.antenna,
        victim_height_m=scenario.victim.height_m,
        has_wanted_path=scenario.wanted.propagation is not None,
        own_link_deg=group.link.azimuth_deg if group.link else None,
        own_link_km=own_link_km,
        wanted_link_km=wanted_link_km,
        placements=lambda: {name: other.placement for name, other in scenario.interferers.items()},
    )


def spread(scenario: Scenario, group: Interferer) -> Spread:
    """Return how many interferers a group has in an event, and how far they are from the victim."""
    return group.placement.spread(context_of(scenario, group))


def tied_lengths_km(scenario: Scenario, group: Interferer, victims_km: NDArray[np.complex128]) -> tuple[float, float]:
    """Return the shortest and longest path from a group that is tied to the transmitter.

    `victims_km` is (victim): where each lies from its transmitter, as north + east j.
    """
    assert isinstance(group.placement, Relative)
    return group.placement.tied_lengths_km(context_of(scenario, group), victims_km)


def bounds_of(scenario: Scenario) -> dict[str, str]:
    """Return the key that cuts a field short, for each group that has one and has any interferers."""
    bounds = {}
    for name, group in scenario.interferers.items():
        key = group.placement.cut_off_key
        if key is not None and spread(scenario, group).count:
            bounds[name] = key
    return bounds


def sites_of(scenario: Scenario) -> dict[str, Sites]:
    """Return the placement of each group that a table of sites places, by the group's name."""
    return {name: group.sites for name, group in scenario.interferers.items() if group.sites}


def as_listed(group: Interferer) -> Interferer:
    """Return the group with a height and a frequency that span those of its table of sites, if it has one.

    Only the extents of those two then mean anything.
    """
    if group.sites is None or not group.sites.listed:
        return group
    spanning = {}
    for name, (table_values, has_blanks) in group.sites.listed.distinct.items():
        spanning[name] = _spanning(table_values, getattr(group, name) if has_blanks else None)
    return group.model_copy(update=spanning)


@functools.lru_cache(maxsize=64)
def _spanning(values: tuple[float, ...], for_blanks: Varying | None) -> Varying:
    """Return a quantity that can take a table's rising values, and those of the key that fills its blanks."""
    if for_blanks is not None:
        if not values:
            return for_blanks
        low, high, others = extent(for_blanks)
        if others is None:
            return Distribution.model_construct(uniform=(min(low, values[0]), max(high, values[-1])))
        values = tuple(sorted({*values, *others}))
    if len(values) == 1:
        return values[0]
    return Distribution.model_construct(values=tuple((value, 1 / len(values)) for value in values))


def depends_on_server(scenario: Scenario) -> bool:
    """Return whether the interference at a pixel of a map depends on where its transmitter is.

    The victim's aim does not matter while everything else is turned at random.
    """
    groups = scenario.interferers.values()
    aim_matters = scenario.victim.antenna.has_azimuth and not all(map(is_isotropic, groups))
    return aim_matters or any(map(is_tied_to_transmitter, groups))


def is_tied_to_transmitter(group: Interferer) -> bool:
    """Return whether the group is placed from the wanted transmitter."""
    return group.placement.is_tied_to_transmitter


def is_isotropic(group: Interferer) -> bool:
    """Return whether the group, with its antennas and its own link, looks the same from every bearing on average."""
    bearings: list[Varying | str | None] = []
    if group.antenna.has_azimuth:
        bearings.append(group.antenna.azimuth_deg)
    if group.link:
        bearings += [group.link.azimuth_deg, group.link.antenna.azimuth_deg]
    return group.placement.is_isotropic and all(map(is_random_bearing, bearings))
