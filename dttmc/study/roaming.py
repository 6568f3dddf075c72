"""A receiver that is anywhere within its link's radius, and so stands for an area and not for a place."""

from dttmc.study import links
from dttmc.study.distributions import Distribution
from dttmc.study.schema import Scenario


def roaming_radius_km(scenario: Scenario) -> float | None:
    """Return the radius within which the receiver of a `link` may be anywhere, if it is placed so."""
    distance_km = links.wanted_distance_km(scenario)
    if isinstance(distance_km, Distribution) and distance_km.uniform_area:
        return distance_km.uniform_area[1]
    return None
