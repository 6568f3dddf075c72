"""The whole field of a hexagonal network's sites, or of its handsets."""

import math
from dataclasses import replace

import numpy as np

from dttmc.event.antennas import Mounted
from dttmc.event.draw_keys import Quantity
from dttmc.event.draws import Draws
from dttmc.event.far_field.division import DrawnField
from dttmc.event.far_field.rings import LEAST_KM2, PlaneLayout, RingField, open_displacement, ring_field
from dttmc.event.geometry import Displacement
from dttmc.event.hexagonal import place_hexagonal, point_in_hexagon
from dttmc.event.scene import Placed, Scene
from dttmc.event.victim import VictimLink
from dttmc.expr.rows import Rows
from dttmc.radio import cells
from dttmc.radio.units import from_db
from dttmc.schema.distributions import extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.placement import Hexagonal
from dttmc.schema.scenario import Scenario

# The victim is anywhere around the middle site, which brings the far handsets as much nearer as leaving out so many
# sites would. Far sites need no such term: they stand in the middle of their own areas, which cancels it.
_HANDSETS_NEARER_SITES = 0.9


def network_rings(scenario: Scenario, name: str, placement: Hexagonal) -> RingField:
    """Return the network as rings around the victim, with its sites or handsets spread evenly over the plane."""
    draws = Draws.for_each_link(name)
    inner_km, site_km2 = placement.min_distance_km or 0.0, cells.site_area_km2(placement.cell_radius_km)
    sector_deg = draws.bearing_deg(Quantity.SECTOR_BEARING)
    one_link = Placed(Rows.exactly(name, 1), open_displacement(name), sector_deg=sector_deg)
    if placement.handsets_per_sector is None:
        square_factor = _site_square_factor(scenario.interferers[name])
        return ring_field(scenario, name, PlaneLayout(inner_km, site_km2, one_link, cells.SECTORS, square_factor))

    side_km = placement.cell_radius_km / 2
    area, around = draws.uniform(Quantity.DISTANCE_IN_CELL), draws.uniform(Quantity.BEARING_IN_CELL)
    from_site = Displacement.cartesian(0.0, side_km).then(point_in_hexagon(area, around, side_km, 0)).turned(sector_deg)
    handset_km2 = site_km2 / (cells.SECTORS * placement.handsets_per_sector)
    return ring_field(
        scenario, name, PlaneLayout(inner_km, handset_km2, replace(one_link, to_receiver=from_site.back()))
    )


def network_field(scenario: Scenario, name: str, placement: Hexagonal, victim_link: VictimLink) -> DrawnField:
    """Return the rings of sites, or their handsets, that are drawn, with the mean of the others."""
    field = network_rings(scenario, name, placement)
    site_km2 = cells.site_area_km2(placement.cell_radius_km)
    needed_sites = math.pi * (field.inner_km**2 + field.drawn_km2) / site_km2
    site_rings = 1
    while (
        cells.site_count(site_rings) < needed_sites
        and placement.spread_of_rings(site_rings + 1, 1.0).outer_km <= field.reach_km
    ):
        site_rings += 1
    drawn_sites = cells.site_count(site_rings) - (_HANDSETS_NEARER_SITES if placement.is_handsets else 0)
    far_means = field.far_means(victim_link, max(drawn_sites * site_km2 / math.pi - field.inner_km**2, LEAST_KM2))
    drawn = placement.model_copy(update={"rings": site_rings})

    def placer(scene: Scene, is_shadowed: bool) -> Placed:
        return replace(place_hexagonal(scene, name, drawn, is_shadowed), far_means=far_means)

    return DrawnField(placement.spread_of_rings(site_rings, scenario.interferers[name].on_share), placer)


def _site_square_factor(group: Interferer) -> float:
    """Return the mean square of a site's level over one sector's. The sectors share shadowing, and face apart."""
    all_round = Displacement.polar(1.0, np.arange(0.0, 360.0).reshape(cells.SECTORS, -1))
    pattern_db = Mounted(group.antenna, 0.0, None).pattern_db(extent(group.frequency_mhz), all_round, 0.0)
    gains = np.broadcast_to(from_db(pattern_db), np.shape(all_round.bearing_deg))
    return float(np.mean(gains.sum(axis=0) ** 2) / np.mean(gains**2))
