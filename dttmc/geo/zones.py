"""Polygons that each give a value to the places inside them."""

import functools
from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from dttmc.geo.frame import reprojected
from dttmc.geo.grid import Polygons
from dttmc.geo.surface import Floats


@dataclass(frozen=True, eq=False)
class ValuedPolygons:
    """Some `polygons` in a `crs`, with one of `values` for each."""

    crs: pyproj.CRS
    polygons: tuple[shapely.Geometry, ...]
    values: Floats

    @functools.cached_property
    def _bounds(self) -> Floats:
        return np.reshape(shapely.bounds(self.polygons), (-1, 4))

    def sample(self, crs: pyproj.CRS | None, x: Floats, y: Floats) -> Floats:
        """Return the value of the first polygon that holds each point of `crs`, or NaN. All are of shape (point,)."""
        x, y = reprojected(crs, self.crs, x, y)
        values = np.full(x.shape, np.nan)
        west, south, east, north = self._bounds.T
        if not x.size:
            return values
        order = np.argsort(x)
        sorted_x = x[order]
        for index in np.flatnonzero((east >= x.min()) & (west <= x.max()) & (north >= y.min()) & (south <= y.max())):
            near = order[np.searchsorted(sorted_x, west[index]) : np.searchsorted(sorted_x, east[index], "right")]
            near = near[np.isnan(values[near]) & (y[near] >= south[index]) & (y[near] <= north[index])]
            if near.size:
                inside = Polygons(self.polygons[index]).holds(x[near], y[near])
                values[near[inside]] = self.values[index]
        return values
