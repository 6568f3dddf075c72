"""Polygons that each give a value to the places inside them."""

import functools
from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from dttmc.geo.frame import moved
from dttmc.geo.grid import Polygons
from dttmc.geo.surface import Floats


@dataclass(frozen=True, eq=False)
class ValuedPolygons:
    crs: pyproj.CRS
    polygons: tuple[shapely.Geometry, ...]
    values: Floats

    @functools.cached_property
    def _bounds(self) -> Floats:
        return np.reshape(shapely.bounds(self.polygons), (-1, 4))

    def sample(self, crs: pyproj.CRS | None, x: Floats, y: Floats) -> Floats:
        """The value of the first polygon that holds each point, or NaN."""
        x, y = moved(crs, self.crs, x, y)
        found, (west, south, east, north) = np.full(x.shape, np.nan), self._bounds.T
        if not x.size:
            return found
        order = np.argsort(x)
        rising = x[order]
        for index in np.flatnonzero((east >= x.min()) & (west <= x.max()) & (north >= y.min()) & (south <= y.max())):
            near = order[np.searchsorted(rising, west[index]) : np.searchsorted(rising, east[index], "right")]
            near = near[np.isnan(found[near]) & (y[near] >= south[index]) & (y[near] <= north[index])]
            if near.size:
                found[near[Polygons(self.polygons[index]).holds(x[near], y[near])]] = self.values[index]
        return found
