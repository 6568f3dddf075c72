"""Which pixels the statistics of a cell are taken over, and how much of the area each stands for."""

import functools
from dataclasses import dataclass

import numpy as np

from dttmc.coverage.layout import Layout
from dttmc.event.pixel_inputs import Mask, PixelInputs
from dttmc.geo.grid import PixelGrid
from dttmc.geo.window import Window
from dttmc.radio.units import Floats
from dttmc.schema.link_lengths import roaming_radius_km
from dttmc.schema.pixels import Grid, Points, Radial
from dttmc.schema.scenario import Scenario
from dttmc.study.study import Definition


@dataclass(frozen=True)
class PixelWeights:
    """What each of a tile's pixels counts for in a cell's statistics. The arrays are (pixel,).

    `is_judged` marks those that the verdict rests on. `area` is each one's weight in a figure of the covered area,
    and is 0 for those that are no part of it. `km2` is its size on the ground, where it has one. `map_size` is the
    number of the whole map's pixels. Where `each_is_shown`, a summary has a row for every pixel.
    """

    is_judged: Mask
    area: Floats
    km2: Floats
    map_size: int
    each_is_shown: bool

    @classmethod
    def of(
        cls, study: Definition, layout: Layout, tile: Window, scenario: Scenario, pixels: PixelInputs
    ) -> "PixelWeights":
        """Return the weights of a tile's pixels in one cell."""
        keys, covered = study.settings.pixels, pixels.is_covered
        km2 = _pixel_km2(layout.grid, tile) if layout.grid else np.zeros(tile.size)
        # A lone pixel, and one on the contour, is judged even if it falls short of the target.
        is_judged = covered | pixels.is_edge
        if roaming_radius_km(scenario) is not None:
            is_judged = np.zeros(tile.size, bool)
            area = km2 if layout.grid else np.ones(tile.size)
        elif keys is None or weighs_pixels_alike(study):
            area = covered.astype(float)
        elif isinstance(keys, Radial):
            distances_km = np.array(keys.distances_km or np.arange(1.0, layout.whole.size + 1))
            area = covered * ring_km2(distances_km)[pixels.number]
        else:
            area = covered * km2
        return cls(is_judged, area, km2, layout.whole.size, each_is_shown=isinstance(keys, Points | None))


@functools.lru_cache(maxsize=2)
def _pixel_km2(grid: PixelGrid, tile: Window) -> Floats:
    """Return the size of each of a tile's pixels, which all its cells ask for."""
    return grid.pixel_km2(tile).reshape(-1)


def has_area(study: Definition) -> bool:
    """Return whether a study's pixels tile an area, or stand for the rings of one."""
    return isinstance(study.settings.pixels, Grid | Radial)


def weighs_pixels_alike(study: Definition) -> bool:
    """Return whether this is a stored study of release 1, whose area figures are plain means over its pixels."""
    return study.defaults == 1


def ring_km2(distances_km: Floats) -> Floats:
    """Return the area of the ring that each pixel of a radial stands for, out to halfway to its neighbours.

    >>> (ring_km2(np.array([1.0, 3.0, 7.0])) / np.pi).round(9).tolist()
    [4.0, 21.0, 56.0]
    """
    if len(distances_km) < 2:
        return np.zeros(len(distances_km))
    beyond_km = np.pad(distances_km, 1, "reflect", reflect_type="odd")
    borders_km = np.maximum((beyond_km[1:] + beyond_km[:-1]) / 2, 0)
    return np.asarray(np.pi * np.diff(borders_km**2))
