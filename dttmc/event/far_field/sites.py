"""The whole field of a table of sites. Each pixel draws its strongest sites, wherever they are."""

from dataclasses import replace

import numpy as np

from dttmc.event.far_field import division
from dttmc.event.far_field.division import DrawnField, Requirements
from dttmc.event.far_field.site_choice import choose_sites
from dttmc.event.far_field.site_levels import site_levels_of
from dttmc.event.scene import Placed, Scene
from dttmc.event.sites import place_seen, sectors_within, victim_in_pixel_km
from dttmc.event.victim import VictimLink
from dttmc.expr.rows import per_pixel
from dttmc.radio.units import Value
from dttmc.schema import deployment, ground_choice
from dttmc.schema.placement import Sites
from dttmc.schema.scenario import Scenario

# A table of no more sectors than this is drawn whole.
_SHORT_TABLE = 64


def sites_field(scenario: Scenario, name: str, placement: Sites, victim_link: VictimLink) -> DrawnField:
    """Return the sectors that each of the victim's pixels draws, with the mean of the others."""
    group, site_list, pixel_geometry = scenario.interferers[name], placement.listed, victim_link.pixel_geometry
    spread, reach_km = deployment.spread(scenario, group), group.propagation.reach_km
    if site_list is None or pixel_geometry is None:
        return DrawnField(spread)
    if len(site_list) <= _SHORT_TABLE or ground_choice.drawn_radius_km(scenario, group):
        in_range = sectors_within(site_list, pixel_geometry, reach_km - 2 * float(pixel_geometry.corner_km.max()))
        return DrawnField(
            spread, lambda scene, is_shadowed: place_seen(scene, name, site_list, in_range, reach_km, is_shadowed)
        )

    site_levels, probe = site_levels_of(scenario, name, victim_link)
    is_mean_followed = not (probe.levels.shared_draws or division.has_products(scenario, name))
    requirements = Requirements(probe.terms, division.is_threshold_blurred(scenario), is_mean_followed)
    choice = choose_sites(site_levels, pixel_geometry, requirements)

    def placer(scene: Scene, is_shadowed: bool) -> Placed:
        drawn = place_seen(scene, name, site_list, choice.drawn, reach_km, is_shadowed)
        east_km, north_km = victim_in_pixel_km(scene)
        far_means: dict[str, Value] = {}
        for term in probe.terms:
            mean = per_pixel(choice.far_means[term.level])
            if pixel_geometry.sides_km is not None:
                east_slope, north_slope = choice.slopes_per_km[term.level]
                mean = mean * np.exp(per_pixel(east_slope) * east_km + per_pixel(north_slope) * north_km)
            far_means[term.name] = probe.factors[term.name] * mean
        return replace(drawn, far_means=far_means)

    return DrawnField(spread, placer)
