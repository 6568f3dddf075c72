"""Where a grid's pixels lie on the drawn map, whose axes are km in the grid's projection."""

import math
from dataclasses import dataclass

import numpy as np
import pyproj
import xarray as xr

from dttmc.geo import projection
from dttmc.geo.window import Window
from dttmc.radio.units import Floats
from dttmc.report import words
from dttmc.report.plots.coarse_map import pixel_size_m, projection_of

# West, east, south and north.
Edges = tuple[float, float, float, float]


@dataclass(frozen=True)
class MapFrame:
    """A grid of `whole` pixels, each `size_km` wide, by its upper left corner. On a plane it has no `crs`."""

    crs: pyproj.CRS | None
    west_km: float
    north_km: float
    size_km: float
    whole: Window

    @classmethod
    def of(cls, result: xr.Dataset) -> "MapFrame":
        """Return the frame of a whole result."""
        size_m = pixel_size_m(result)
        west_m, north_m = float(result["x"][0]) - size_m / 2, float(result["y"][0]) + size_m / 2
        whole = Window(0, 0, result.sizes["y"], result.sizes["x"])
        return cls(projection_of(result), west_m / 1000, north_m / 1000, size_m / 1000, whole)

    def edges_km(self, window: Window) -> Edges:
        """Return the edges of a window."""
        west, north = self.west_km + window.column * self.size_km, self.north_km - window.row * self.size_km
        return west, west + window.columns * self.size_km, north - window.rows * self.size_km, north

    def centre_km(self, row: int, column: int) -> tuple[float, float]:
        """Return x and y of a pixel's centre."""
        return self.west_km + (column + 0.5) * self.size_km, self.north_km - (row + 0.5) * self.size_km

    def pixel_at(self, x_km: float, y_km: float) -> tuple[int, int]:
        """Return the row and the column that hold a point. They may lie beyond the map."""
        return math.floor((self.north_km - y_km) / self.size_km), math.floor((x_km - self.west_km) / self.size_km)

    def window_in(self, edges_km: Edges) -> Window | None:
        """Return the map's pixels that reach within some edges, if any do."""
        west, east, south, north = edges_km
        (top, left), (bottom, right) = self.pixel_at(west, north), self.pixel_at(east, south)
        window = Window(top, left, bottom + 1 - top, right + 1 - left).overlap(self.whole)
        return window if min(window.shape) > 0 else None

    def places(self, rows: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """Return longitude and latitude, or km on a plane, at fractional rows and columns from the corner."""
        x_km, y_km = self.west_km + columns * self.size_km, self.north_km - rows * self.size_km
        return projection.to_degrees(self.crs, 1000 * x_km, 1000 * y_km) if self.crs else (x_km, y_km)

    def place_text(self, row: int, column: int) -> str:
        """Return a pixel's number, as `explain` takes it, and where its centre is."""
        east, north = (float(own[0]) for own in self.places(np.array([row + 0.5]), np.array([column + 0.5])))
        place = f"{words.one_line(round(east, 3))} km east, {words.one_line(round(north, 3))} km north"
        if self.crs:
            place = f"{abs(north):.4f}° {'NS'[north < 0]}, {abs(east):.4f}° {'EW'[east < 0]}"
        return f"Pixel {row * self.whole.columns + column}, at {place}"
