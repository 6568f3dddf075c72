"""A network of three-sector sites on a hexagonal lattice, and its handsets.

Positions are worked out in the network's own frame, in which the sectors point to 180, 300 and 60 degrees, each at a
neighbouring site. The frame is then turned: at random around the victim, or to the bearing of a distant network.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from dttmc.event.draws import Draws
from dttmc.event.geometry import Displacement
from dttmc.event.importance import Nearness, Slot
from dttmc.event.placement import Placed, Scene, Tilt, shadow_tilt
from dttmc.expr.expression import sealed
from dttmc.expr.rows import Rows
from dttmc.radio import cells
from dttmc.radio.units import Value
from dttmc.schema import mechanisms
from dttmc.schema.placement import Hexagonal

_SECTORS_DEG = np.array([180.0, 300.0, 60.0])


class NetworkFrame(NamedTuple):
    """Where the victim is from the middle site, and how the network is turned.

    In the `slots` of the network's groups of masts it is drawn near that site, with `closeness` the ratio of densities.
    """

    east_km: Value
    north_km: Value
    turn_deg: Value
    slots: Mapping[str, Slot | None] = MappingProxyType({})
    closeness: Value = 1.0


def in_hexagon(area: Value, around: Value, radius_km: float, corner_deg: float) -> tuple[Value, Value]:
    """A uniform point, from two uniform draws: a place on the outline, drawn in by the root of the first."""
    corners, shares = np.radians(corner_deg + 60 * np.arange(7)), np.arange(7) / 6
    east_km, north_km = (
        np.sqrt(area) * np.interp(around, shares, radius_km * part(corners)) for part in (np.sin, np.cos)
    )
    return east_km, north_km


def _frame(scene: Scene, network: str, placement: Hexagonal) -> NetworkFrame:
    draws, spacing_km = Draws(network), cells.site_spacing_km(placement.cell_radius_km)
    turn_deg = draws.bearing_deg("network bearing", placement.azimuth_deg)
    if placement.separation_km is not None:
        return NetworkFrame(0.0, -placement.separation_km - (placement.rings or 0) * spacing_km, turn_deg)
    # The lattice repeats, so the area nearest to one site stands for all of it.
    area = draws.uniform("victim's distance")
    masts = {
        name: scene.near_km2(group, 0.0)
        for name, group in sorted(scene.scenario.interferers.items())
        if isinstance(own := group.placement, Hexagonal) and (own.network or name) == network
        if own.handsets_per_sector is None and mechanisms.counted(scene.scenario, group)
    }
    nearness = Nearness.of(min(masts.values()) / (spacing_km / 2) ** 2) if masts else None
    slots, closeness = {}, 1.0
    if nearness:
        slots = {name: scene.proposal.slot(name) for name in masts}
        area = np.where(sum(slot.is_active for slot in slots.values() if slot), nearness.draw(area), area)
        closeness = nearness.density(area)
    place_km = in_hexagon(area, draws.uniform("victim's bearing"), spacing_km / math.sqrt(3), 30)
    return NetworkFrame(*place_km, turn_deg, slots, closeness)


def _mast_tilt(scene: Scene, frame: NetworkFrame, rows: Rows, site: Value, is_shadowed: bool) -> Tilt | None:
    """The site that the victim is drawn near is the one whose shadowing may be strong too."""
    if rows.scope not in frame.slots:
        return shadow_tilt(scene, rows.scope, site, rows.most // cells.SECTORS, 1 / rows.most) if is_shadowed else None
    slot, is_middle = frame.slots[rows.scope], np.equal(site, 0)
    return Tilt(slot, slot.is_active * is_middle, frame.closeness * is_middle / cells.SECTORS, False) if slot else None


def hexagonal(scene: Scene, name: str, placement: Hexagonal, is_shadowed: bool) -> Placed:
    """Return the links of a network that has its `rings`."""
    assert placement.rings is not None
    network = placement.network or name
    if network not in scene.networks:
        scene.networks[network] = _frame(scene, network, placement)
    frame, each = scene.networks[network], placement.handsets_per_sector or 1
    rows = Rows.exactly(name, cells.site_count(placement.rings) * cells.SECTORS * each)
    site = np.arange(rows.most) // (cells.SECTORS * each)
    sector_deg = _SECTORS_DEG[np.arange(rows.most) // each % cells.SECTORS]
    east, north = (
        cells.site_spacing_km(placement.cell_radius_km) * part[site] for part in cells.site_positions(placement.rings)
    )
    to_site = Displacement.to(rows.given(east) - frame.east_km, rows.given(north) - frame.north_km)
    pointing_deg = rows.given(sector_deg) + frame.turn_deg
    if placement.handsets_per_sector is None:
        tilt = _mast_tilt(scene, frame, rows, rows.given(site), is_shadowed)
        return Placed(rows, to_site.turned(frame.turn_deg), None, tilt, site=rows.given(site), sector_deg=pointing_deg)

    side_km, draws = placement.cell_radius_km / 2, Draws(name, name)
    centre = to_site.then(Displacement.polar(side_km**2, rows.given(sector_deg)))
    displacement = centre.then(
        Displacement.to(*in_hexagon(draws.uniform("distance"), draws.uniform("bearing"), side_km, 0))
    )
    displacement, tilt = _drawn_close(scene, placement, rows, centre, displacement, is_shadowed)
    present = displacement.squared_km2 >= placement.min_distance_km**2 if placement.min_distance_km else 1.0
    own = displacement.back().then(to_site)
    return Placed(
        rows, displacement.turned(frame.turn_deg), own.turned(frame.turn_deg), tilt, present, None, pointing_deg
    )


def _drawn_close(
    scene: Scene, placement: Hexagonal, rows: Rows, centre: Displacement, displacement: Displacement, is_shadowed: bool
) -> tuple[Displacement, Tilt | None]:
    """A point is drawn near the victim, and a handset of the cell that holds it goes there.

    With a ring of sites around the middle one, cells cover every such point.
    """
    side_km, each = placement.cell_radius_km / 2, placement.handsets_per_sector or 1
    near_km2 = scene.near_km2(scene.scenario.interferers[rows.scope], placement.min_distance_km or 0.0)
    nearness = Nearness.of(near_km2 / side_km**2) if placement.rings and placement.separation_km is None else None
    if nearness is None:
        return displacement, shadow_tilt(
            scene, rows.scope, rows.index, rows.most, 1 / rows.most
        ) if is_shadowed else None
    slot = scene.proposal.slot(rows.scope)
    if slot is None:
        return displacement, None
    near = Displacement.polar(
        side_km**2 * nearness.draw(slot.draws.uniform("nearness")), slot.draws.bearing_deg("near", None)
    )
    east_km, north_km = sealed(near.east_km - centre.east_km), sealed(near.north_km - centre.north_km)
    out_km = np.maximum(abs(east_km), abs(east_km) / 2 + abs(north_km) * (math.sqrt(3) / 2))
    is_its_turn = np.equal(rows.given(np.arange(rows.most) % each), slot.pick(each))
    is_chosen = (out_km < side_km * math.sqrt(3) / 2) * is_its_turn
    displacement = Displacement.to(
        np.where(is_chosen, near.east_km, displacement.east_km),
        np.where(is_chosen, near.north_km, displacement.north_km),
    )
    u = displacement.squared_km2 / side_km**2
    cell_over_disc = 3 * math.sqrt(3) / 2 / math.pi
    return displacement, Tilt(slot, is_chosen, (u <= 1) * nearness.density(u) * (cell_over_disc / each), False)
