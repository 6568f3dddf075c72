"""How far the receiver is from the nearest listed site in each event, wherever in its pixel it has been drawn."""

import functools
import math

import numpy as np

from dttmc.event.scene import Scene
from dttmc.event.sites import victim_in_pixel_km
from dttmc.expr.rows import Rows, per_pixel
from dttmc.expr.sharing import once
from dttmc.geo.nearby import NearbyPoints, NeighbourIndex, PixelGeometry
from dttmc.radio.units import Value
from dttmc.readers.site_list import SiteList
from dttmc.schema import deployment

# A receiver at the very foot of a mast is taken to be a millimetre from it.
_LEAST_KM2 = 1e-12


def nearest_site_km(scene: Scene) -> Value:
    """Return the distance along the ground to the nearest site of any fixed group, or infinity if none is listed.

    Every site of a table counts, whether or not the pixel draws it as an interferer.
    """
    pixel_geometry = scene.victim_link.pixel_geometry
    inverse_squares: list[Value] = []
    for name, sites in deployment.sites_of(scene.scenario).items():
        if pixel_geometry and sites.listed and scene.scenario.interferers[name].mobility == "fixed":
            inverse_squares.append(_inverse_square(name, sites.listed, pixel_geometry, *victim_in_pixel_km(scene)))
    if not inverse_squares:
        return math.inf
    return np.sqrt(1 / functools.reduce(np.maximum, inverse_squares))


@once
def _inverse_square(name: str, site_list: SiteList, pixels: PixelGeometry, east_km: Value, north_km: Value) -> Value:
    """Return 1 / d² of a table's nearest site, from this place in each pixel."""
    near = _possibly_nearest(site_list, pixels)
    rows = Rows(f"{name}/nearest", per_pixel(near.counts), len(near.points), float(near.counts.mean()))
    squared_km2 = (rows.given(near.east_km) - east_km) ** 2 + (rows.given(near.north_km) - north_km) ** 2
    # Cells with other tables may run more rows, and those hold zeros.
    is_site = rows.given(np.ones(near.points.shape))
    return rows.largest(is_site / (squared_km2 + _LEAST_KM2))


@functools.lru_cache(maxsize=4)
def _possibly_nearest(site_list: SiteList, pixel_geometry: PixelGeometry) -> NearbyPoints:
    return _index_of_sites(site_list).possibly_nearest(pixel_geometry)


@functools.lru_cache(maxsize=4)
def _index_of_sites(site_list: SiteList) -> NeighbourIndex:
    """Return an index that has each position once, however many sectors are there."""
    _, first_sectors = np.unique(site_list.site, return_index=True)
    return NeighbourIndex(site_list.east[first_sectors], site_list.north[first_sectors], site_list.on_earth)
