"""A receiver that is anywhere within its link's radius, and so stands for an area and not for a place."""

from dttmc.schema import distances
from dttmc.schema.distributions import Distribution
from dttmc.schema.scenario import Scenario


def roaming_radius_km(scenario: Scenario) -> float | None:
    """Return the radius within which the receiver of a `link` may be anywhere, if it is placed so."""
    distance_km = distances.wanted_distance_km(scenario)
    if isinstance(distance_km, Distribution) and distance_km.uniform_area:
        return distance_km.uniform_area[1]
    return None
