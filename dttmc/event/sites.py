"""The sectors of real base stations around some pixels. The receiver is anywhere in its pixel."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.event.geometry import Displacement
from dttmc.event.placement import Placed, Scene, Tilt
from dttmc.event.victim import DRAWS
from dttmc.expr.rows import Rows, per_pixel
from dttmc.geo.nearby import NearbyPoints, PixelGeometry
from dttmc.radio.units import Floats, Value
from dttmc.readers.site_list import SiteList
from dttmc.schema import distances
from dttmc.schema.distributions import median
from dttmc.schema.scenario import Interferer
from dttmc.schema.sites import Sites

# The victim's place is shared by all groups, under a name that none of them can have.
_PLACE = "/victim"


class Column(NamedTuple):
    """Each sector's value, or one for all; and which sectors have one, unless all do. The others take the group's."""

    values: Floats | float
    is_known: NDArray[np.bool_] | None


@functools.lru_cache(maxsize=4)
def seen_from(listed: SiteList, pixel_geometry: PixelGeometry, radius_km: float) -> NearbyPoints:
    return listed.index.seen(pixel_geometry, radius_km)


def sites(scene: Scene, name: str, placement: Sites, is_shadowed: bool) -> Placed:
    """Return the sectors within `radius_km`. With no pixels, or no table read, one sector there stands for them."""
    listed, pixel_geometry = placement.listed, scene.victim_link.pixel_geometry
    radius_km = distances.spread(scene.scenario, scene.scenario.interferers[name]).outer_km
    if listed is None or pixel_geometry is None:
        return Placed(Rows.exactly(name, 1), Displacement.to(radius_km, 0.0), None, None)
    outer_km = radius_km + 2 * float(pixel_geometry.corner_km.max())
    return sectors(scene, is_shadowed, name, listed, seen_from(listed, pixel_geometry, radius_km), outer_km)


def sectors(
    scene: Scene, is_shadowed: bool, name: str, listed: SiteList, seen: NearbyPoints, outer_km: float
) -> Placed:
    """Return the sectors that each pixel sees as a group's links. No path is longer than `outer_km`."""
    rows = Rows(name, per_pixel(seen.counts), len(seen.points), float(seen.counts.mean()))
    east_km, north_km = within_pixel_km(scene)
    displacement = Displacement.to(rows.given(seen.east_km) - east_km, rows.given(seen.north_km) - north_km)
    is_near, site = np.arange(rows.most)[:, None] < seen.counts, listed.stream[seen.points]
    own: dict[str, tuple[Value, Value]] = {}
    for key, (values, is_known) in columns_of(listed, scene.scenario.interferers[name]).items():
        if not isinstance(values, float):
            values = rows.given(values[seen.points] + (seen.turn_deg if key == "azimuth_deg" else 0))
        own[key] = values, 1.0 if is_known is None else rows.given(is_known[seen.points])
    tilt = None
    if is_shadowed and (slot := scene.proposal.slot(name)):
        tilt = Tilt(slot, rows.given(site == site[0]), 1.0, True, per_pixel(site[0]))
    present = rows.given(is_near)
    return Placed(rows, displacement, None, tilt, present, rows.given(site), listed=own, outer_km=outer_km, seen=seen)


def within_pixel_km(scene: Scene) -> tuple[Value, Value]:
    """Return how far east and north of its pixel's centre the victim is, which is the same for every group."""
    if _PLACE not in scene.networks:
        assert scene.victim_link.pixel_geometry
        scene.networks[_PLACE] = _within_pixel_km(scene, scene.victim_link.pixel_geometry)
    east_km, north_km = scene.networks[_PLACE]
    return east_km, north_km


def _within_pixel_km(scene: Scene, pixel_geometry: PixelGeometry) -> tuple[Value, Value]:
    """In its slot, each coordinate is drawn log-uniformly about that of the nearest site, whose hole may be small."""
    if pixel_geometry.sides_km is None:
        return 0.0, 0.0
    shares = [DRAWS.uniform(f"victim's {side}") for side in ("column", "row")]
    if slot := scene.proposal.slot(_PLACE):
        offset_km, near_km = _nearest_km(scene, pixel_geometry)
        centres = np.linalg.solve(pixel_geometry.sides_km.T, offset_km.T[..., None])[..., 0].T
        ratio: Value = 1.0
        for axis, centre in enumerate(np.clip(centres + 0.5, -1, 2)):
            scale = np.clip(near_km / np.hypot(*pixel_geometry.sides_km[axis]), 1e-4, 1)
            low, high = np.arcsinh(-centre / scale), np.arcsinh((1 - centre) / scale)
            rising = np.exp(per_pixel(low) + per_pixel(high - low) * shares[axis])
            close = np.clip(per_pixel(centre) + per_pixel(scale / 2) * (rising - 1 / rising), 0, 1)
            shares[axis] = np.where(slot.is_active, close, shares[axis])
            squared = per_pixel(scale**2) + (shares[axis] - per_pixel(centre)) ** 2
            ratio = ratio * per_pixel(1 / (high - low)) / np.sqrt(squared)
        scene.proposal.add(ratio)
    east_km, north_km = (
        per_pixel(first) * (shares[0] - 0.5) + per_pixel(second) * (shares[1] - 0.5)
        for first, second in pixel_geometry.sides_km.swapaxes(0, 1)
    )
    return east_km, north_km


def _nearest_km(scene: Scene, pixel_geometry: PixelGeometry) -> tuple[Floats, float]:
    """Where each pixel's nearest site of any group is, and the distance within which its level stops rising."""
    offsets_km, near_km2 = [], math.inf
    for group in scene.scenario.interferers.values():
        if isinstance(own := group.placement, Sites) and own.listed:
            seen = (
                own.listed.index.nearest(pixel_geometry)
                if own.radius_km is None
                else seen_from(own.listed, pixel_geometry, own.radius_km)
            )
            offsets_km.append([seen.east_km[0], seen.north_km[0]])
            near_km2 = min(near_km2, scene.near_km2(distances.as_listed(group), 0.0))
    nearest = np.argmin(np.linalg.norm(offsets_km, axis=1), axis=0)
    return np.array(offsets_km)[nearest, :, np.arange(len(nearest))].T, math.sqrt(near_km2)


def columns_of(listed: SiteList, group: Interferer) -> dict[str, Column]:
    """Return what the table gives the sectors, by the key that it replaces."""
    frequency_mhz = np.nan_to_num(listed.frequency_mhz, nan=median(group.frequency_mhz))
    given = {"power_dbm": np.fmax(listed.power_dbm, listed.eirp_dbm - group.antenna.peak_dbi(frequency_mhz))}
    given |= {name: getattr(listed, name) for name in ("height_m", "azimuth_deg", "tilt_deg", "frequency_mhz")}
    columns = {}
    for key, values in given.items():
        is_known = ~np.isnan(values)
        if is_known.any():
            least = float(np.nanmin(values))
            is_alike = key != "azimuth_deg" and least == np.nanmax(values)
            filled = least if is_alike else np.nan_to_num(values, nan=least)
            columns[key] = Column(filled, None if is_known.all() else is_known)
    return columns
