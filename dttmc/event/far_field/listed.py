"""The whole field of a table of sites. Each pixel draws its strongest sites, wherever they are."""

from dataclasses import replace

import numpy as np

from dttmc.event import sites as placing
from dttmc.event.far_field import division
from dttmc.event.far_field.division import Demands, DrawnField
from dttmc.event.far_field.site_choice import divided
from dttmc.event.far_field.site_levels import site_levels_of
from dttmc.event.placement import Placed, Scene
from dttmc.event.victim import VictimLink
from dttmc.expr.rows import per_pixel
from dttmc.radio.units import Value
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario
from dttmc.schema.sites import Sites

# A table of no more sectors than this is drawn whole.
_SHORT_TABLE = 64


def field_of_sites(scenario: Scenario, name: str, victim_link: VictimLink) -> DrawnField:
    """Return the sectors that each of the viewer's pixels draws, with the mean of the others."""
    group, pixel_geometry = scenario.interferers[name], victim_link.pixel_geometry
    assert isinstance(group.placement, Sites)
    spread, listed, reach_km = deployment.spread(scenario, group), group.placement.listed, group.propagation.reach_km
    if listed is None or pixel_geometry is None:
        return DrawnField(spread)
    if len(listed) <= _SHORT_TABLE:
        seen = placing.seen_from(listed, pixel_geometry, reach_km - 2 * float(pixel_geometry.corner_km.max()))
        return DrawnField(
            spread, lambda scene, is_shadowed: placing.sectors(scene, is_shadowed, name, listed, seen, reach_km)
        )

    table, probe = site_levels_of(scenario, name, victim_link)
    is_mean_followed = not (probe.levels.shared_draws or division.has_products(scenario, name))
    seen, means, slopes = divided(
        table, pixel_geometry, Demands(probe.terms, division.is_threshold_blurred(scenario), is_mean_followed)
    )

    def place(scene: Scene, is_shadowed: bool) -> Placed:
        near = placing.sectors(scene, is_shadowed, name, listed, seen, reach_km)
        east_km, north_km = placing.within_pixel_km(scene)
        far: dict[str, Value] = {}
        for term in probe.terms:
            level = per_pixel(means[term.place])
            if pixel_geometry.sides_km is not None:
                east, north = slopes[term.place]
                level = level * np.exp(per_pixel(east) * east_km + per_pixel(north) * north_km)
            far[term.name] = probe.factors[term.name] * level
        return replace(near, far=far)

    return DrawnField(spread, place)
