"""The sectors of real base stations around some pixels. The receiver is anywhere in its pixel."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.event.draw_keys import VICTIM_IN_PIXEL, Quantity, Role
from dttmc.event.draws import EVENT_DRAWS, Draws
from dttmc.event.geometry import Displacement
from dttmc.event.open_inputs import Column, Offset
from dttmc.event.scene import Placed, Scene, TableValue
from dttmc.expr.pieces import HashedArray
from dttmc.expr.rows import Rows, open_input, per_pixel
from dttmc.expr.sharing import once
from dttmc.geo.nearby import NearbyPoints, PixelGeometry
from dttmc.radio.units import Floats, Value
from dttmc.readers.site_list import SiteList
from dttmc.schema import deployment
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Varying, median
from dttmc.schema.interferer import Interferer
from dttmc.schema.placement.sites import Sites

# The addresses of sites' draws, as (pixel,).
Streams = NDArray[np.int64]

# The victim is drawn towards a site on a scale of no less than this share of the pixel's side.
_LEAST_SCALE = 1e-4


class SectorColumn(NamedTuple):
    """What a table of sites gives for one key.

    `values` is (sector), or one number for all. `is_known` says which sectors have a value, or is None if all do. The
    others take the group's.
    """

    values: Floats | float
    is_known: NDArray[np.bool_] | None


@functools.lru_cache(maxsize=4)
def sectors_within(site_list: SiteList, pixel_geometry: PixelGeometry, radius_km: float) -> NearbyPoints:
    """Return the sectors that lie within a radius of each pixel."""
    return site_list.index.seen(pixel_geometry, radius_km)


@functools.lru_cache(maxsize=4)
def _nearest_sector(site_list: SiteList, pixel_geometry: PixelGeometry) -> NearbyPoints:
    return site_list.index.nearest(pixel_geometry)


def place_sites(scene: Scene, name: str, placement: Sites, is_shadowed: bool) -> Placed:
    """Return the sectors within `radius_km`. With no pixels, or no table read, one sector there stands for them."""
    site_list, pixel_geometry = placement.listed, scene.victim_link.pixel_geometry
    radius_km = deployment.spread(scene.scenario, scene.scenario.interferers[name]).outer_km
    if site_list is None or pixel_geometry is None:
        return Placed(Rows.exactly(name, 1), Displacement.cartesian(radius_km, 0.0))
    seen = sectors_within(site_list, pixel_geometry, radius_km)
    outer_km = radius_km + 2 * float(pixel_geometry.corner_km.max())
    return place_seen(scene, name, site_list, seen, outer_km, is_shadowed)


def place_seen(
    scene: Scene, name: str, site_list: SiteList, seen: NearbyPoints, outer_km: float, is_shadowed: bool
) -> Placed:
    """Return `place_sectors` for sectors that are in the order of their distance. The nearest site is tilted."""
    site = site_list.stream[seen.points]
    # The order in which slots are asked for decides the draws, and the victim's comes first.
    victim_in_pixel_km(scene)
    lift = site_lift(scene, name, site[0], is_strongest=False) if is_shadowed else 0.0
    placed = place_sectors(scene, name, site_list, seen, outer_km)
    return replace(placed, lift=placed.rows.given(site == site[0]) * lift)


def site_lift(scene: Scene, name: str, streams: Streams, *, is_strongest: bool) -> Value:
    """Return what importance sampling adds to the deviate of one site in each pixel, and add the slot's ratio."""
    slot = scene.proposal.slot(name)
    if slot is None:
        return 0.0
    # The site's draw is made again by itself, so that the weight costs nothing for each link.
    deviate = Draws(name, site=per_pixel(streams), role=Role.PATH_TO_VICTIM).normal(Quantity.SHADOWING)
    lift, ratio = slot.lift(deviate, is_strongest=is_strongest)
    scene.proposal.add_ratio(ratio)
    return lift


def place_sectors(scene: Scene, name: str, site_list: SiteList, seen: NearbyPoints, outer_km: float) -> Placed:
    """Return the sectors that each pixel sees, as a group's links. No path is longer than `outer_km`."""
    columns = sector_columns(site_list, scene.scenario.interferers[name])
    return _seen_from(*victim_in_pixel_km(scene), name, site_list, columns, seen, outer_km)


@once
def _seen_from(
    east_km: Value,
    north_km: Value,
    name: str,
    site_list: SiteList,
    columns: dict[str, SectorColumn],
    seen: NearbyPoints,
    outer_km: float,
) -> Placed:
    rows = Rows(name, per_pixel(seen.counts), len(seen.points), float(seen.counts.mean()))
    displacement = Displacement.cartesian(rows.given(seen.east_km) - east_km, rows.given(seen.north_km) - north_km)
    table_values = {}
    for key, column in columns.items():
        table_values[key] = _column_as_rows(column, rows, seen, is_azimuth=key == "azimuth_deg")
    return Placed(
        rows,
        displacement,
        present=rows.given(np.arange(rows.most)[:, None] < seen.counts),
        site=rows.given(site_list.stream[seen.points]),
        table_values=table_values,
        seen=seen,
        outer_km=outer_km,
    )


def open_sector(group: Interferer, name: str) -> Placed:
    """Return one sector of a group's table, for a probe: its place and its values are left open."""
    assert group.sites and group.sites.listed
    table_values = {}
    for key, (values, is_known) in sector_columns(group.sites.listed, group).items():
        table_values[key] = TableValue(
            values
            if isinstance(values, float)
            else open_input(Column(HashedArray(values), key == "azimuth_deg"), name),
            1.0 if is_known is None else open_input(Column(HashedArray(is_known)), name),
        )
    displacement = Displacement.cartesian(open_input(Offset("east_km"), name), open_input(Offset("north_km"), name))
    return Placed(Rows.exactly(name, 1), displacement, table_values=table_values, is_open=True)


def _column_as_rows(column: SectorColumn, rows: Rows, seen: NearbyPoints, *, is_azimuth: bool) -> TableValue:
    """Return a column's values for the sectors that each pixel sees. Azimuths are turned to the pixel's own north."""
    is_known = 1.0 if column.is_known is None else rows.given(column.is_known[seen.points])
    if isinstance(column.values, float):
        return TableValue(column.values, is_known)
    turn_deg = seen.turn_deg if is_azimuth else 0
    return TableValue(rows.given(column.values[seen.points] + turn_deg), is_known)


def sector_columns(site_list: SiteList, group: Interferer) -> dict[str, SectorColumn]:
    """Return what the table gives the sectors, by the key that it replaces."""
    return _columns_of(site_list, group.frequency_mhz, group.antenna)


@once
def _columns_of(site_list: SiteList, own_mhz: Varying, antenna: Antenna) -> dict[str, SectorColumn]:
    frequency_mhz = np.nan_to_num(site_list.frequency_mhz, nan=median(own_mhz))
    by_key = {
        "power_dbm": np.fmax(site_list.power_dbm, site_list.eirp_dbm - antenna.peak_dbi(frequency_mhz)),
        "height_m": site_list.height_m,
        "azimuth_deg": site_list.azimuth_deg,
        "tilt_deg": site_list.tilt_deg,
        "frequency_mhz": site_list.frequency_mhz,
    }
    columns = {}
    for key, values in by_key.items():
        is_known = ~np.isnan(values)
        if not is_known.any():
            continue
        least = float(np.nanmin(values))
        # Even equal azimuths differ between pixels, once they are turned.
        is_constant = key != "azimuth_deg" and least == np.nanmax(values)
        filled = least if is_constant else np.nan_to_num(values, nan=least)
        columns[key] = SectorColumn(filled, None if is_known.all() else is_known)
    return columns


def victim_in_pixel_km(scene: Scene) -> tuple[Value, Value]:
    """Return how far east and north of its pixel's centre the victim is, which is the same for every group."""
    if VICTIM_IN_PIXEL not in scene.shared:
        assert scene.victim_link.pixel_geometry
        scene.shared[VICTIM_IN_PIXEL] = _draw_victim_km(scene, scene.victim_link.pixel_geometry)
    east_km, north_km = scene.shared[VICTIM_IN_PIXEL]
    return east_km, north_km


def _draw_victim_km(scene: Scene, pixel_geometry: PixelGeometry) -> tuple[Value, Value]:
    if pixel_geometry.sides_km is None:
        return 0.0, 0.0
    # How far the victim is along each side of its pixel, from 0 to 1.
    shares = EVENT_DRAWS.uniform(Quantity.VICTIM_ALONG_ROW), EVENT_DRAWS.uniform(Quantity.VICTIM_ALONG_COLUMN)
    if slot := scene.proposal.slot(VICTIM_IN_PIXEL):
        groups = [group for group in scene.scenario.interferers.values() if group.sites and group.sites.listed]
        site_lists = tuple(group.sites.listed for group in groups if group.sites and group.sites.listed)
        halving_km = math.sqrt(min(scene.halving_km2(deployment.as_listed(group), 0.0) for group in groups))
        *tilted, ratio = _draw_near_site(slot.is_active, pixel_geometry, site_lists, halving_km, *shares)
        scene.proposal.add_ratio(ratio)
        return _place_in_pixel_km(pixel_geometry, *tilted)
    return _place_in_pixel_km(pixel_geometry, *shares)


@once
def _place_in_pixel_km(pixel_geometry: PixelGeometry, *shares: Value) -> tuple[Value, Value]:
    assert pixel_geometry.sides_km is not None
    east_km, north_km = (
        per_pixel(first_side_km) * (shares[0] - 0.5) + per_pixel(second_side_km) * (shares[1] - 0.5)
        for first_side_km, second_side_km in pixel_geometry.sides_km.swapaxes(0, 1)
    )
    return east_km, north_km


@once
def _draw_near_site(
    is_active: Value, pixel_geometry: PixelGeometry, site_lists: tuple[SiteList, ...], halving_km: float, *shares: Value
) -> tuple[Value, ...]:
    """Return the victim's shares of its pixel's sides, and then the ratio of densities of a slot that `is_active`.

    In that, each is drawn log-uniformly about the nearest site's, down to `halving_km`, within which a site's level
    stops rising. The hole in the coverage around a site may be so small that uniform draws would seldom find it.
    """
    sides_km = pixel_geometry.sides_km
    assert sides_km is not None
    offset_km = _nearest_site_km(site_lists, pixel_geometry)
    from_centre = np.linalg.solve(sides_km.T, offset_km.T[..., None])[..., 0].T
    site_shares = np.clip(from_centre + 0.5, -1, 2)
    tilted: list[Value] = []
    ratio: Value = 1.0
    for uniform, site_share, side_km in zip(shares, site_shares, sides_km, strict=True):
        # The draw is uniform in arcsinh((share - site_share) / scale).
        scale = np.clip(halving_km / np.hypot(*side_km), _LEAST_SCALE, 1)
        low, high = np.arcsinh(-site_share / scale), np.arcsinh((1 - site_share) / scale)
        exponential = np.exp(per_pixel(low) + per_pixel(high - low) * uniform)
        close = np.clip(per_pixel(site_share) + per_pixel(scale / 2) * (exponential - 1 / exponential), 0, 1)
        share = np.where(is_active, close, uniform)
        squared = per_pixel(scale**2) + (share - per_pixel(site_share)) ** 2
        ratio = ratio * per_pixel(1 / (high - low)) / np.sqrt(squared)
        tilted.append(share)
    return *tilted, ratio


def _nearest_site_km(site_lists: tuple[SiteList, ...], pixel_geometry: PixelGeometry) -> Floats:
    """Return where each pixel's nearest site of any table is, as (east or north, pixel)."""
    nearest = (_nearest_sector(site_list, pixel_geometry) for site_list in site_lists)
    offsets_km = np.array([[seen.east_km[0], seen.north_km[0]] for seen in nearest])
    nearest_list = np.argmin(np.linalg.norm(offsets_km, axis=1), axis=0)
    return np.asarray(offsets_km[nearest_list, :, np.arange(len(nearest_list))].T)
