"""The whole field of interferers that are placed by density. Areas are as in `rings`."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv, ndtr

from dttmc.event.draw_keys import Quantity
from dttmc.event.draws import Draws
from dttmc.event.far_field.division import DrawnField
from dttmc.event.far_field.rings import PlaneLayout, RingField, open_displacement, ring_field
from dttmc.event.placement import poisson_in_ring, set_number_in_ring
from dttmc.event.scene import Placed, Scene, to_own_receiver
from dttmc.event.victim import VictimLink
from dttmc.expr.rows import Rows
from dttmc.schema import deployment
from dttmc.schema.placement import DensityPlacement, Spread
from dttmc.schema.scenario import Scenario

# The quantiles at which the distance of the nearest undrawn interferer is tabulated. They are finest in the tails.
_QUANTILES = ndtr(np.linspace(-5.3, 5.3, 107))


def density_rings(scenario: Scenario, name: str, _placement: DensityPlacement) -> RingField:
    """Return the field as rings around the victim."""
    group = scenario.interferers[name]
    spread = deployment.spread(scenario, group)
    one_link = Placed(Rows.exactly(name, 1), open_displacement(name), to_own_receiver(group, Draws.for_each_link(name)))
    return ring_field(scenario, name, PlaneLayout(spread.inner_km, spread.km2_each, one_link))


def density_field(scenario: Scenario, name: str, placement: DensityPlacement, victim_link: VictimLink) -> DrawnField:
    """Return the nearest interferers of the field, which are drawn, with the mean of the others."""
    rings = density_rings(scenario, name, placement)
    whole = deployment.spread(scenario, scenario.interferers[name])
    count = math.ceil(rings.drawn_sources)
    # Given the distance of the next one, the nearest `count` of a Poisson field are uniform within it. The area
    # within that distance has a gamma distribution.
    next_km2 = gammaincinv(count + 1, _QUANTILES) * rings.km2_each / math.pi
    if next_km2[-1] > rings.edges_km2[-1]:
        # The next one may lie beyond the model's range.
        return _all_in_drawn_rings(rings, name, whole, victim_link)

    usual_km2 = count * rings.km2_each / math.pi
    uniform = Draws(name).uniform(Quantity.NEXT_DISTANCE)
    stretch = np.interp(uniform, _QUANTILES, next_km2 / usual_km2)
    far_means = rings.far_means(victim_link, usual_km2)
    for term in rings.probe.terms:
        over_usual = rings.mean_beyond(term.level, next_km2) / rings.mean_beyond(term.level, usual_km2)
        far_means[term.name] = far_means[term.name] * np.interp(uniform, _QUANTILES, over_usual)
    spread = replace(whole, count=count, outer_km=_radius_km(rings, float(next_km2[-1])))

    def placer(scene: Scene, is_shadowed: bool) -> Placed:
        return replace(set_number_in_ring(scene, name, spread, is_shadowed, stretch), far_means=far_means)

    return DrawnField(spread, placer)


def _all_in_drawn_rings(rings: RingField, name: str, whole: Spread, victim_link: VictimLink) -> DrawnField:
    """Return a random number of interferers within a fixed distance, with the mean of the others."""
    spread = replace(whole, count=rings.drawn_sources, outer_km=_radius_km(rings, rings.drawn_km2))
    far_means = rings.far_means(victim_link, rings.drawn_km2)

    def placer(scene: Scene, _is_shadowed: bool) -> Placed:
        return replace(poisson_in_ring(scene, name, spread), far_means=far_means)

    return DrawnField(spread, placer)


def _radius_km(rings: RingField, area_km2: float) -> float:
    return min(math.sqrt(rings.inner_km**2 + area_km2), rings.reach_km)
