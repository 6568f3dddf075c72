"""The size and layout of a network's cells."""

import math
from collections.abc import Callable

import numpy as np

from dttmc.radio.units import Floats

SECTORS = 3
_NEAREST_KM = 1e-3


def traffic_limited_radius_km(
    *, channels: float, users_per_channel: float, density_per_km2: float, cluster: float
) -> float:
    """Return the radius of a cell that its traffic limits (Rep. ITU-R SM.2028-2, Annex 2, a, choice 3)."""
    return math.sqrt(channels * users_per_channel / (math.pi * density_per_km2 * cluster))


def noise_limited_radius_km(margin_db: Callable[[Floats], Floats], reach_km: float) -> float | None:
    """Return the first distance at which a link's margin runs out (Annex 2, Appendix 11).

    None if there is none in reach.
    """
    low_km, high_km = _NEAREST_KM, reach_km
    for _ in range(4):
        distance_km = np.geomspace(low_km, high_km, 1000)
        first = int(np.argmax(margin_db(distance_km) < 0))
        if first == 0:
            return None
        low_km, high_km = distance_km[first - 1 : first + 1]
    return float(low_km)


def site_spacing_km(cell_radius_km: float) -> float:
    """Return the distance between neighbouring sites.

    A site stands on the corner of three hexagonal cells, and the radius is a cell's longest line (M.2101).
    """
    return 1.5 * cell_radius_km


def site_area_km2(cell_radius_km: float) -> float:
    """Return the area that a network has for each site."""
    return math.sqrt(3) / 2 * site_spacing_km(cell_radius_km) ** 2


def site_count(rings: int) -> int:
    """Return the number of sites in a hexagonal network with these rings around its middle site."""
    return 1 + 3 * rings * (rings + 1)


def strip_columns(length_km: float, cell_radius_km: float) -> int:
    """Return how many columns of sites a strip of this length has on either side of its middle one."""
    return math.floor(length_km / (math.sqrt(3) * site_spacing_km(cell_radius_km)) + 1e-9)


def strip_positions(columns: int, depth: int) -> tuple[Floats, Floats]:
    """Return the east and north, in spacings, of each site of a strip whose southern edge runs through the origin.

    It has `columns` on either side of the middle, each `depth` sites long. Every other one is set half a spacing back.
    """
    column, row = np.meshgrid(np.arange(-columns, columns + 1), np.arange(depth), indexing="ij")
    return np.asarray(math.sqrt(3) / 2 * column).ravel(), (row + column % 2 / 2).ravel()


def site_positions(rings: int) -> tuple[Floats, Floats]:
    """Return each site's east and north in spacings, from the centre outwards. A corner of each ring is due north."""
    corners = np.exp(1j * np.radians(60 * np.arange(7)))
    sites = [0j]
    for ring in range(1, rings + 1):
        sites += [(ring - step) * corners[side] + step * corners[side + 1] for side in range(6) for step in range(ring)]
    return np.imag(sites), np.real(sites)
