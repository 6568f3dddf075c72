"""A network of three-sector sites on a hexagonal lattice, and its handsets.

Positions are worked out in the network's own frame, in which the sectors point to 180, 300 and 60 degrees, each at a
neighbouring site. The frame is then turned: at random around the victim, or to the bearing of a distant network.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from dttmc.event.draw_keys import Quantity
from dttmc.event.draws import Draws
from dttmc.event.geometry import Displacement
from dttmc.event.importance import Nearness, Slot
from dttmc.event.scene import Placed, SamplingTilt, Scene, shadowing_tilt
from dttmc.expr.expression import sealed
from dttmc.expr.rows import Rows
from dttmc.radio import cells
from dttmc.radio.units import Value
from dttmc.schema import mechanisms
from dttmc.schema.placement.hexagonal import Hexagonal

_SECTORS_DEG = np.array([180.0, 300.0, 60.0])
# A hexagon's area over that of the disc through its corners.
_HEXAGON_OVER_DISC = 3 * math.sqrt(3) / 2 / math.pi


class NetworkFrame(NamedTuple):
    """Where the victim is from a network's middle site, and how the network is turned.

    `slots` are those of the network's groups of masts, by name. In them the victim is drawn near the middle site, and
    `position_ratio` is the ratio of densities.
    """

    east_km: Value
    north_km: Value
    turn_deg: Value
    slots: Mapping[str, Slot | None] = MappingProxyType({})
    position_ratio: Value = 1.0


def place_hexagonal(scene: Scene, name: str, placement: Hexagonal, is_shadowed: bool) -> Placed:
    """Return the sectors or the handsets of a network that has its `rings`."""
    assert placement.rings is not None
    network = placement.network or name
    if network not in scene.shared:
        scene.shared[network] = _draw_frame(scene, network, placement)
    frame: NetworkFrame = scene.shared[network]

    links_per_sector = placement.handsets_per_sector or 1
    positions = placement.site_positions()
    rows = Rows.exactly(name, len(positions[0]) * cells.SECTORS * links_per_sector)
    site_numbers = np.arange(rows.most) // (cells.SECTORS * links_per_sector)
    sector_deg = rows.given(_SECTORS_DEG[np.arange(rows.most) // links_per_sector % cells.SECTORS])
    spacing_km = cells.site_spacing_km(placement.cell_radius_km)
    east_km, north_km = (rows.given(spacing_km * axis[site_numbers]) for axis in positions)
    to_site = Displacement.cartesian(east_km - frame.east_km, north_km - frame.north_km)
    if placement.is_handsets:
        return _handsets(scene, placement, frame, rows, to_site, sector_deg, is_shadowed)
    site = rows.given(site_numbers)
    return Placed(
        rows,
        to_site.turned(frame.turn_deg),
        tilt=_mast_tilt(scene, frame, rows, site, is_shadowed),
        site=site,
        sector_deg=sector_deg + frame.turn_deg,
    )


def point_in_hexagon(area: Value, around: Value, radius_km: float, corner_deg: float) -> Displacement:
    """Return a uniform point of a hexagon, from its centre. A corner lies `radius_km` away at `corner_deg`.

    `around` and `area` are uniform draws. The first gives a place on the outline, and the other's root scales it.
    """
    corners_rad, shares = np.radians(corner_deg + 60 * np.arange(7)), np.arange(7) / 6
    east_km = np.sqrt(area) * np.interp(around, shares, radius_km * np.sin(corners_rad))
    north_km = np.sqrt(area) * np.interp(around, shares, radius_km * np.cos(corners_rad))
    return Displacement.cartesian(east_km, north_km)


def _draw_frame(scene: Scene, network: str, placement: Hexagonal) -> NetworkFrame:
    draws = Draws(network)
    spacing_km = cells.site_spacing_km(placement.cell_radius_km)
    turn_deg = draws.bearing_deg(Quantity.NETWORK_BEARING, placement.azimuth_deg)
    if placement.separation_km is not None:
        return NetworkFrame(0.0, -placement.separation_km - (placement.rings or 0) * spacing_km, turn_deg)

    # The lattice repeats, so the area nearest to one site stands for all of it.
    area = draws.uniform(Quantity.VICTIM_DISTANCE_FROM_SITE)
    masts = _mast_groups(scene, network)
    nearness = None
    if masts:
        halving_km2 = min(scene.halving_km2(scene.scenario.interferers[name], 0.0) for name in masts)
        nearness = Nearness.for_scale(halving_km2 / (spacing_km / 2) ** 2)
    slots, position_ratio = {}, 1.0
    if nearness:
        slots = {name: scene.proposal.slot(name) for name in masts}
        is_tilted = sum(slot.is_active for slot in slots.values() if slot)
        area = np.where(is_tilted, nearness.draw(area), area)
        position_ratio = nearness.density(area)
    victim = point_in_hexagon(area, draws.uniform(Quantity.VICTIM_BEARING_FROM_SITE), spacing_km / math.sqrt(3), 30)
    return NetworkFrame(victim.east_km, victim.north_km, turn_deg, slots, position_ratio)


def _mast_groups(scene: Scene, network: str) -> list[str]:
    """Return the sorted names of the groups that are a network's sites, and have any effect."""
    names = []
    for name, group in sorted(scene.scenario.interferers.items()):
        placement = group.placement
        if not isinstance(placement, Hexagonal) or placement.is_handsets:
            continue
        if (placement.network or name) == network and mechanisms.counted(scene.scenario, group):
            names.append(name)
    return names


def _mast_tilt(scene: Scene, frame: NetworkFrame, rows: Rows, site: Value, is_shadowed: bool) -> SamplingTilt | None:
    """Return which site gets strong shadowing: the one that the victim is drawn near, or else any one."""
    if rows.scope in frame.slots:
        slot = frame.slots[rows.scope]
        if slot is None:
            return None
        is_middle = np.equal(site, 0)
        return SamplingTilt(slot, slot.is_active * is_middle, frame.position_ratio * is_middle / cells.SECTORS)
    slot = scene.proposal.slot(rows.scope) if is_shadowed else None
    if slot is None:
        return None
    is_chosen = np.equal(site, slot.pick(rows.most // cells.SECTORS))
    return SamplingTilt(slot, is_chosen, 1 / rows.most, is_shadowing_alone=True)


def _handsets(
    scene: Scene,
    placement: Hexagonal,
    frame: NetworkFrame,
    rows: Rows,
    to_site: Displacement,
    sector_deg: Value,
    is_shadowed: bool,
) -> Placed:
    """Return handsets, each anywhere in its sector's cell. `to_site` and `sector_deg` are in the network's frame."""
    side_km, draws = placement.cell_radius_km / 2, Draws.for_each_link(rows.scope)
    to_cell = to_site.then(Displacement.polar(side_km**2, sector_deg))
    in_cell = point_in_hexagon(draws.uniform(Quantity.DISTANCE), draws.uniform(Quantity.BEARING), side_km, 0)
    to_handset, tilt = _draw_handset_close(scene, placement, rows, to_cell, to_cell.then(in_cell), is_shadowed)
    present = to_handset.squared_km2 >= placement.min_distance_km**2 if placement.min_distance_km else 1.0
    return Placed(
        rows,
        to_handset.turned(frame.turn_deg),
        to_receiver=to_handset.back().then(to_site).turned(frame.turn_deg),
        tilt=tilt,
        present=present,
        sector_deg=sector_deg + frame.turn_deg,
    )


def _draw_handset_close(
    scene: Scene, placement: Hexagonal, rows: Rows, to_cell: Displacement, to_handset: Displacement, is_shadowed: bool
) -> tuple[Displacement, SamplingTilt | None]:
    """Return the handsets' places with one moved near the victim in the group's slot, and the tilt.

    A point is drawn near the victim, and a handset of the cell that holds it goes there. With a ring of sites around
    the middle one, cells cover every such point.
    """
    side_km, per_sector = placement.cell_radius_km / 2, placement.handsets_per_sector or 1
    nearness = None
    if placement.rings and placement.separation_km is None:
        halving_km2 = scene.halving_km2(scene.scenario.interferers[rows.scope], placement.min_distance_km or 0.0)
        nearness = Nearness.for_scale(halving_km2 / side_km**2)
    if nearness is None:
        return to_handset, shadowing_tilt(scene, rows, is_shadowed)
    slot = scene.proposal.slot(rows.scope)
    if slot is None:
        return to_handset, None

    near_km2 = side_km**2 * nearness.draw(slot.draws.uniform(Quantity.NEAR_DISTANCE))
    point = Displacement.polar(near_km2, slot.draws.bearing_deg(Quantity.NEAR_BEARING))
    east_km, north_km = sealed(point.east_km - to_cell.east_km), sealed(point.north_km - to_cell.north_km)
    towards_side_km = np.maximum(abs(east_km), abs(east_km) / 2 + abs(north_km) * (math.sqrt(3) / 2))
    is_in_cell = towards_side_km < side_km * math.sqrt(3) / 2
    number_in_cell: Value = rows.given(np.arange(rows.most) % per_sector)
    is_picked_in_cell = np.equal(number_in_cell, slot.pick(per_sector))
    is_chosen = is_in_cell * is_picked_in_cell
    to_handset = Displacement.cartesian(
        np.where(is_chosen, point.east_km, to_handset.east_km), np.where(is_chosen, point.north_km, to_handset.north_km)
    )
    u = to_handset.squared_km2 / side_km**2
    position_ratio = (u <= 1) * nearness.density(u) * (_HEXAGON_OVER_DISC / per_sector)
    return to_handset, SamplingTilt(slot, is_chosen, position_ratio)
