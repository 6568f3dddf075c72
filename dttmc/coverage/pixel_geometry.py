"""Where pixels lie on the ground, for the interferers that have real positions."""

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.layout import Layout
from dttmc.coverage.wanted import WantedSide
from dttmc.geo import grid as grids
from dttmc.geo.nearby import PixelGeometry

_SAMPLED = 400
_MOST_TRIED = 10**6
# Steps of this share of the map never line up with its rows.
GOLDEN_RATIO = 0.6180339887498949


def geometry_of(layout: Layout, pixels: NDArray[np.int64], side: WantedSide) -> PixelGeometry:
    """Return where the pixels with these numbers lie. Only those of a grid have an extent."""
    if (grid := layout.grid) is None:
        east, north = layout.listed[side]
        return PixelGeometry(east[pixels], north[pixels])
    rows, columns = np.divmod(pixels, layout.shape[1])
    x_m, y_m = grid.x_m(columns), grid.y_m(rows)
    centres = grids.positions_of(grid.crs, x_m, y_m)
    half_m = grid.size_m / 2
    sides_km = np.zeros((2, 2, len(pixels)))
    for side_km, (across_m, up_m) in zip(sides_km, ((half_m, 0), (0, half_m)), strict=True):
        for sign in (1, -1):
            end = grids.positions_of(grid.crs, x_m + sign * across_m, y_m + sign * up_m)
            distance_km, bearing_deg, _ = grids.surface_of(grid.crs).line(centres, end)
            side_km += sign * distance_km * np.array([np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))])
    return PixelGeometry(*centres, sides_km)


def sampled_pixels(layout: Layout, count: int = _SAMPLED) -> NDArray[np.int64]:
    """Return the rising numbers of about `count` pixels, spread evenly over the area."""
    size = layout.whole.size
    if layout.grid is None:
        return np.unique(np.linspace(0, size - 1, count).round().astype(np.int64))
    tried = min(count * size // max(layout.count().pixels, 1) + 1, _MOST_TRIED)
    pixels = np.arange(min(size, tried))
    if tried < size:
        pixels = np.unique((pixels * GOLDEN_RATIO % 1 * size).astype(int))
    rows, columns = np.divmod(pixels, layout.shape[1])
    return pixels[layout.grid.area.holds(layout.grid.x_m(columns), layout.grid.y_m(rows))]
