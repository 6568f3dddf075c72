"""The sectors of real base stations around some pixels. The receiver is anywhere in its pixel."""

import functools
import math

import numpy as np

from dttmc.event.geometry import Arrow
from dttmc.event.placement import Placed, Scene, Tilt
from dttmc.event.rows import Rows, per_pixel
from dttmc.event.victim import DRAWS
from dttmc.geo.nearby import Seen, Spots
from dttmc.radio.units import Floats, Value
from dttmc.study import links
from dttmc.study.distributions import median
from dttmc.study.schema import Interferer
from dttmc.study.site_list import SiteList
from dttmc.study.sites import Sites

# The victim's place is shared by all groups, under a name that none of them can have.
_PLACE = "/victim"


@functools.lru_cache(maxsize=4)
def seen_from(listed: SiteList, spots: Spots, radius_km: float) -> Seen:
    return listed.index.seen(spots, radius_km)


def sites(scene: Scene, name: str, placement: Sites, is_shadowed: bool) -> Placed:
    """With no pixels, or no table read, one sector at the cut-off stands for them."""
    listed, spots = placement.listed, scene.viewer.spots
    if listed is None or spots is None:
        return Placed(Rows.exactly(name, 1), Arrow.to(placement.radius_km, 0.0), None, None)
    seen = seen_from(listed, spots, placement.radius_km)
    rows = Rows(name, per_pixel(seen.counts), len(seen.points), float(seen.counts.mean()))
    if _PLACE not in scene.networks:
        scene.networks[_PLACE] = _within_pixel_km(scene, spots)
    east_km, north_km = scene.networks[_PLACE]
    arrow = Arrow.to(rows.given(seen.east_km) - east_km, rows.given(seen.north_km) - north_km)
    is_near, site = np.arange(rows.most)[:, None] < seen.counts, listed.stream[seen.points]

    own: dict[str, tuple[Value, Value]] = {}
    for key, values in _values(listed, scene.scenario.interferers[name]).items():
        if not (is_open := np.isnan(values)).all():
            near = np.nan_to_num(values, nan=np.nanmin(values))[seen.points]
            near = near + seen.turn_deg if key == "azimuth_deg" else near
            is_alike = key != "azimuth_deg" and np.nanmin(values) == np.nanmax(values)
            is_known = rows.given(~is_open[seen.points]) if is_open.any() else 1.0
            own[key] = float(near[0, 0]) if is_alike else rows.given(near), is_known

    tilt = None
    if is_shadowed and (slot := scene.proposal.slot(name)):
        tilt = Tilt(slot, rows.given(site == site[0]), 1.0, True, per_pixel(site[0]))
    outer_km = placement.radius_km + 2 * float(spots.corner_km.max())
    present = rows.given(is_near)
    return Placed(rows, arrow, None, tilt, present, rows.given(site), listed=own, outer_km=outer_km)


def _within_pixel_km(scene: Scene, spots: Spots) -> tuple[Value, Value]:
    """In its slot, each coordinate is drawn log-uniformly about that of the nearest site, whose hole may be small."""
    if spots.sides_km is None:
        return 0.0, 0.0
    shares = [DRAWS.uniform(f"victim's {side}") for side in ("column", "row")]
    if slot := scene.proposal.slot(_PLACE):
        offset_km, near_km = _nearest_km(scene, spots)
        centres = np.linalg.solve(spots.sides_km.T, offset_km.T[..., None])[..., 0].T
        ratio: Value = 1.0
        for axis, centre in enumerate(np.clip(centres + 0.5, -1, 2)):
            scale = np.clip(near_km / np.hypot(*spots.sides_km[axis]), 1e-4, 1)
            low, high = np.arcsinh(-centre / scale), np.arcsinh((1 - centre) / scale)
            rising = np.exp(per_pixel(low) + per_pixel(high - low) * shares[axis])
            close = np.clip(per_pixel(centre) + per_pixel(scale / 2) * (rising - 1 / rising), 0, 1)
            shares[axis] = np.where(slot.is_active, close, shares[axis])
            squared = per_pixel(scale**2) + (shares[axis] - per_pixel(centre)) ** 2
            ratio = ratio * per_pixel(1 / (high - low)) / np.sqrt(squared)
        scene.proposal.add(ratio)
    east_km, north_km = (
        per_pixel(first) * (shares[0] - 0.5) + per_pixel(second) * (shares[1] - 0.5)
        for first, second in spots.sides_km.swapaxes(0, 1)
    )
    return east_km, north_km


def _nearest_km(scene: Scene, spots: Spots) -> tuple[Floats, float]:
    """Where each pixel's nearest site of any group is, and the distance within which its level stops rising."""
    offsets_km, near_km2 = [], math.inf
    for group in scene.scenario.interferers.values():
        if isinstance(own := group.placement, Sites) and own.listed:
            seen = seen_from(own.listed, spots, own.radius_km)
            offsets_km.append([seen.east_km[0], seen.north_km[0]])
            near_km2 = min(near_km2, scene.near_km2(links.as_listed(group), 0.0))
    nearest = np.argmin(np.linalg.norm(offsets_km, axis=1), axis=0)
    return np.array(offsets_km)[nearest, :, np.arange(len(nearest))].T, math.sqrt(near_km2)


def _values(listed: SiteList, group: Interferer) -> dict[str, Floats]:
    """Each sector's, and NaN where the group's own key holds."""
    frequency_mhz = np.nan_to_num(listed.frequency_mhz, nan=median(group.frequency_mhz))
    power_dbm = np.fmax(listed.power_dbm, listed.eirp_dbm - group.antenna.peak_dbi(frequency_mhz))
    names = ("height_m", "azimuth_deg", "tilt_deg", "frequency_mhz")
    return {"power_dbm": power_dbm} | {name: getattr(listed, name) for name in names}
