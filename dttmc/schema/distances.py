"""What follows from the keys: how many interferers there are and how far away, and the length of each link."""

import functools
import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from dttmc.radio import cells
from dttmc.radio.units import Floats
from dttmc.schema.distributions import Distribution, Extent, Varying, extent, median
from dttmc.schema.link import Indoor, Link
from dttmc.schema.placement import Closest, Hexagonal, Poisson, Relative, is_whole_field
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Interferer, Scenario, Victim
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


def advised_km(model: Model) -> float:
    """Return the greatest distance that a model is meant for, which may be less than it allows."""
    return min([model.reach_km, *(limit.high for limit in model.all_limits() if limit.argument == "distance_km")])


def typical_loss_db(group: Interferer, victim: Victim, distance_km: Floats) -> Floats:
    """Return the median loss from a group's interferers at these distances, at the median heights and frequency."""
    model = group.propagation
    return model.median_db(
        distance_km=np.clip(distance_km, max(model.least_km, NEAREST_KM), model.reach_km),
        frequency_mhz=model.nearest("frequency_mhz", median(group.frequency_mhz)),
        tx_height_m=model.nearest("tx_height_m", median(group.height_m)),
        rx_height_m=model.nearest("rx_height_m", median(victim.height_m)),
    )


def is_divergent(group: Interferer, victim: Victim) -> bool:
    """Return whether the level falls too slowly for the sum of a whole plane of these interferers to have a limit."""
    # Free space has an exponent of 2, but for rounding.
    return exponent_at_reach(group, victim) <= 2.001


def exponent_at_reach(group: Interferer, victim: Victim) -> float:
    """Return the power of the distance by which the level falls, over the last tenth of the model's range."""
    near_db, far_db = typical_loss_db(group, victim, group.propagation.reach_km * np.array([0.9, 1.0]))
    return float((near_db - far_db) / (10 * math.log10(0.9)))


def _whole_field(group: Interferer, inner_km: float, on_share: float, *, is_empty: bool = False) -> Spread:
    return Spread(0 if is_empty else 1, inner_km, max(inner_km, advised_km(group.propagation)), on_share)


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


def wanted_distance_km(scenario: Scenario) -> Varying | None:
    """The length of `wanted.link`. None if it is noise-limited, and there is no such distance."""
    link, victim, model = scenario.wanted.link, scenario.victim, wanted_model(scenario)
    if link is None or model is None:
        return None
    frequency_mhz = victim.centre_mhz
    gains_db = link.antenna.peak_dbi(frequency_mhz) + victim.net_gain_db(frequency_mhz)
    budget_db = median(link.power_dbm) + gains_db - victim.receiver.served_dbm
    heights = link.height_m, victim.height_m
    return _distance_km(link, model, budget_db, frequency_mhz, heights, (link.indoor, victim.indoor))


def wanted_model(scenario: Scenario) -> Model | None:
    model, sigma_db = scenario.wanted.propagation, scenario.wanted.sigma_db
    return model if model is None or sigma_db is None else model.model_copy(update={"sigma_db": sigma_db})


def own_distance_km(group: Interferer) -> Varying | None:
    """The same for an interferer's own link. A network's handsets are as far as they fall from their sites."""
    link = group.link
    if link is None:
        return None
    if isinstance(group.placement, Hexagonal):
        return Distribution(uniform_area=(0.0, group.placement.cell_radius_km))
    frequency_mhz = median(group.frequency_mhz)
    budget_db = median(group.power_dbm) - median(group.body_loss_db or 0.0)
    budget_db += group.antenna.peak_dbi(frequency_mhz) + link.antenna.peak_dbi(frequency_mhz)
    budget_db -= link.noise_limited.sensitivity_dbm or 0.0 if link.noise_limited else 0.0
    heights = group.height_m, link.height_m
    return _distance_km(link, link.propagation, budget_db, frequency_mhz, heights, (group.indoor, link.indoor))


def _distance_km(
    link: Link,
    model: Model | None,
    budget_db: float,
    frequency_mhz: float,
    heights_m: tuple[Varying, Varying],
    indoors: tuple[Indoor | None, Indoor | None],
) -> Varying | None:
    radius_km = link.radius_km
    if link.traffic_limited:
        radius_km = cells.traffic_limited_radius_km(**dict(link.traffic_limited))
    elif link.noise_limited and model:
        walls = [indoor for indoor in indoors if indoor and indoor.share == 1]
        # One-sided, as in Annex 2, a. Appendix 11 quotes two-sided factors.
        factor = NormalDist().inv_cdf(link.noise_limited.location_probability)
        tx_height_m, rx_height_m = map(median, heights_m)

        def margin_db(distance_km: Floats) -> Floats:
            distance_km = np.maximum(distance_km, model.least_km)
            loss_db = model.median_db(
                distance_km=distance_km, frequency_mhz=frequency_mhz, tx_height_m=tx_height_m, rx_height_m=rx_height_m
            )
            variance = model.shadowing_db(distance_km, frequency_mhz, (tx_height_m, rx_height_m)) ** 2 + sum(
                w.wall_sigma_db**2 for w in walls
            )
            return np.asarray(budget_db - loss_db - sum(w.wall_loss_db for w in walls) - factor * np.sqrt(variance))

        radius_km = cells.noise_limited_radius_km(margin_db, model.reach_km)
    if radius_km is None:
        return link.distance_km
    return Distribution.model_construct(uniform_area=(link.min_distance_km or 0.0, radius_km))


def offsets_mhz(victim: Victim, group: Interferer) -> list[tuple[float, float]]:
    """The ranges that the interferer's frequency less the victim's can lie in, rising and apart."""
    own, other = (_ranges(extent(each.frequency_mhz)) for each in (as_listed(group), victim))
    if len(own) * len(other) > 1_000_000:
        own, other = ([(ranges[0][0], ranges[-1][1])] for ranges in (own, other))
    found: list[tuple[float, float]] = []
    for low, high in sorted({(round(a - d, 9), round(b - c, 9)) for a, b in own for c, d in other}):
        if found and low <= found[-1][1]:
            found[-1] = found[-1][0], max(high, found[-1][1])
        else:
            found.append((low, high))
    return found


def _ranges(frequency: Extent) -> list[tuple[float, float]]:
    return [(value, value) for value in frequency.values] if frequency.values else [(frequency.low, frequency.high)]


def nearest_offset_mhz(victim: Victim, group: Interferer) -> float:
    return min((min(max(0.0, low), high) for low, high in offsets_mhz(victim, group)), key=abs)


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
