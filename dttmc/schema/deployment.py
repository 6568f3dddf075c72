"""How a cell's interferers are deployed: how many there are, how far away, and in which directions."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dttmc.radio import cells
from dttmc.schema.distributions import Distribution, Extent, Varying, extent
from dttmc.schema.link_lengths import own_distance_km, wanted_distance_km
from dttmc.schema.placement import Closest, Hexagonal, Poisson, Relative, is_whole_field
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Interferer, Scenario
from dttmc.schema.sites import Sites

# No path is shorter. Two antennas at one height would otherwise have no loss at all.
NEAREST_KM = 1e-6
# The closest interferer lies within the area that holds this many on average, in all but 4 events in 10⁸.
CLOSEST_REACH = 17.0


@dataclass(frozen=True)
class Spread:
    """`count` interferers on average, between two distances from the victim, each on with probability `on_share`.

    Those placed by density lie `km2_each` apiece. A whole field stands as one interferer, anywhere out to the distance
    that its model is meant for: `event.far_field` decides how many of it are simulated.
    """

    count: float
    inner_km: float
    outer_km: float
    on_share: float
    km2_each: float = 0.0


def spread(scenario: Scenario, group: Interferer) -> Spread:
    placement = group.placement
    if isinstance(placement, Relative):
        return Spread(placement.count, *_relative_km(scenario, group, placement), group.on_share)
    if isinstance(placement, Hexagonal):
        if placement.rings is None:
            return _whole_field(group, 0.0, group.on_share, is_empty=placement.handsets_per_sector == 0)
        return hexagonal_spread(placement, placement.rings, group.on_share)
    if isinstance(placement, Sites):
        # How many are near depends on the pixel.
        has_sites = placement.listed is None or len(placement.listed) > 0
        if placement.radius_km is None:
            return _whole_field(group, placement.min_distance_km, group.on_share, is_empty=not has_sites)
        return Spread(int(has_sites), placement.min_distance_km, placement.radius_km, group.on_share)
    # Fixed interferers are all placed, since eq. (7) checks them on or off. Of moving ones, only the active are.
    moving = group.mobility == "moving"
    density_per_km2 = placement.density_per_km2 * (group.on_share if moving else 1)
    inner_km, on_share = placement.min_distance_km, 1.0 if moving else group.on_share
    if density_per_km2 == 0:
        return Spread(0, inner_km, inner_km, on_share)
    if isinstance(placement, Closest):
        count, filled = 1, CLOSEST_REACH
    elif isinstance(placement, Poisson) and placement.radius_km is not None:
        mean_count = density_per_km2 * math.pi * (placement.radius_km**2 - inner_km**2)
        return Spread(mean_count, inner_km, placement.radius_km, on_share, 1 / density_per_km2)
    elif isinstance(placement, Poisson) or placement.count is None:
        return replace(_whole_field(group, inner_km, on_share), km2_each=1 / density_per_km2)
    else:
        count, filled = placement.count, placement.count
    # R_simu of SM.2028-2, Annex 2, b.
    outer_km = math.sqrt(inner_km**2 + filled / (math.pi * density_per_km2))
    return Spread(count, inner_km, outer_km, on_share, 1 / density_per_km2)


def _whole_field(group: Interferer, inner_km: float, on_share: float, *, is_empty: bool = False) -> Spread:
    return Spread(0 if is_empty else 1, inner_km, max(inner_km, _advised_km(group.propagation)), on_share)


def _relative_km(scenario: Scenario, group: Interferer, placement: Relative) -> tuple[float, float]:
    """From a transmitter of a map, which may be anywhere, they are the model's own range."""
    legs = _legs(group, placement)
    if placement.relative_to == "wanted_transmitter":
        if not scenario.wanted.link:
            return group.propagation.least_km, group.propagation.reach_km
        legs.append(extent(wanted_distance_km(scenario) or 0.0))
    return _end_to_end_km(legs)


def tied_lengths_km(group: Interferer, victims_km: NDArray[np.complex128]) -> tuple[float, float]:
    """The shortest and longest path to victims at these places from their transmitter, given as north + east j."""
    placement = group.placement
    assert isinstance(placement, Relative)
    legs = _legs(group, placement)
    if isinstance(placement.distance_km, float) and isinstance(placement.azimuth_deg, float):
        victims_km = victims_km - legs.pop(0).low * np.exp(1j * math.radians(placement.azimuth_deg))
    return _end_to_end_km([*legs, Extent(np.abs(victims_km).min(), np.abs(victims_km).max())])


def _legs(group: Interferer, placement: Relative) -> list[Extent]:
    own = [extent(own_distance_km(group) or 0.0)] if placement.placing == "receiver" else []
    return [extent(placement.distance_km), *own]


def _end_to_end_km(legs: list[Extent]) -> tuple[float, float]:
    longest_km = sum(leg.high for leg in legs)
    return max(0.0, *(leg.low - (longest_km - leg.high) for leg in legs)), longest_km


def hexagonal_spread(placement: Hexagonal, rings: int, on_share: float) -> Spread:
    """Return the spread of a network with so many rings of sites."""
    spacing_km, handsets = cells.site_spacing_km(placement.cell_radius_km), placement.handsets_per_sector
    count = cells.SECTORS * cells.site_count(rings) * (1 if handsets is None else handsets)
    cell_km = 0.0 if handsets is None else placement.cell_radius_km
    if placement.separation_km is None:
        return Spread(count, 0.0, spacing_km * (rings + 1 / math.sqrt(3)) + cell_km, on_share)
    farthest_km = placement.separation_km + 2 * rings * spacing_km + cell_km
    return Spread(count, max(placement.separation_km - cell_km, 0), farthest_km, on_share)


def bound_key(group: Interferer) -> str:
    """Return the key of a placement that says where its field ends."""
    return "kind" if isinstance(group.placement, Closest | Relative) else group.placement.bound_key


def bounds_of(scenario: Scenario) -> dict[str, str]:
    """Return the key that cuts a field short, for each group that has one. A network at a distance ends by itself."""
    bounds = {}
    for name, group in scenario.interferers.items():
        placement = group.placement
        is_apart = isinstance(placement, Hexagonal) and placement.separation_km is not None
        if (
            not (isinstance(placement, Relative) or is_apart or is_whole_field(placement))
            and spread(scenario, group).count
        ):
            bounds[name] = bound_key(group)
    return bounds


def sites_of(scenario: Scenario) -> dict[str, Sites]:
    groups = scenario.interferers.items()
    return {name: group.placement for name, group in groups if isinstance(group.placement, Sites)}


def as_listed(group: Interferer) -> Interferer:
    """With a height and a frequency that span those of its table of sites. Only their extents mean anything."""
    if not isinstance(group.placement, Sites) or not group.placement.listed:
        return group
    distinct = group.placement.listed.distinct.items()
    return group.model_copy(
        update={
            name: _spanning(values, getattr(group, name) if is_open else None) for name, (values, is_open) in distinct
        }
    )


@functools.lru_cache(maxsize=64)
def _spanning(values: tuple[float, ...], rest: Varying | None) -> Varying:
    if rest is not None:
        if not values:
            return rest
        low, high, others = extent(rest)
        if others is None:
            return Distribution.model_construct(uniform=(min(low, values[0]), max(high, values[-1])))
        values = tuple(sorted({*values, *others}))
    if len(values) == 1:
        return values[0]
    return Distribution.model_construct(values=tuple((value, 1 / len(values)) for value in values))


def depends_on_server(scenario: Scenario) -> bool:
    """Whether the interference at a pixel of a map depends on where its transmitter is.

    The victim's aim does not matter while everything else is turned at random.
    """
    groups = scenario.interferers.values()
    is_aimed = scenario.victim.antenna.has_azimuth and not all(map(is_isotropic, groups))
    return is_aimed or any(map(is_tied_to_transmitter, groups))


def is_tied_to_transmitter(group: Interferer) -> bool:
    return isinstance(group.placement, Relative) and group.placement.relative_to == "wanted_transmitter"


def is_isotropic(group: Interferer) -> bool:
    """Return whether the group looks the same from every bearing, on average."""
    placement, link = group.placement, group.link
    if isinstance(placement, Sites):
        return False
    directions: list[Varying | str | None] = [
        placement.azimuth_deg if isinstance(placement, Relative | Hexagonal) else None
    ]
    directions += [group.antenna.azimuth_deg if group.antenna.has_azimuth else None]
    directions += [link.azimuth_deg, link.antenna.azimuth_deg] if link else []
    return all(direction is None or isinstance(direction, str) for direction in directions)


def _advised_km(model: Model) -> float:
    """Return the greatest distance that a model is meant for, which may be less than it allows."""
    return min([model.reach_km, *(limit.high for limit in model.all_limits() if limit.argument == "distance_km")])
