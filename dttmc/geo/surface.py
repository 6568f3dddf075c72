"""Distances and bearings, on the Earth or on a plane. Bearings are degrees clockwise from north."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
MEAN_RADIUS_KM = 6371.0
#: East and north: longitude and latitude [deg] on the Earth, or km on a plane.
Position = tuple[ArrayLike, ArrayLike]


class Line(NamedTuple):
    """The shortest lines between pairs of positions.

    `outward_deg` is the bearing of the end at the start, and `back_deg` that of the start at the end.
    """

    distance_km: Floats
    outward_deg: Floats
    back_deg: Floats


class Surface(Protocol):
    """The Earth or a plane. Its results have at least one dimension."""

    @property
    def names(self) -> tuple[str, str]:
        """Return the names of a position's two coordinates."""

    def line(self, start: Position, end: Position) -> Line:
        """Return the lines between some positions, in their broadcast shape."""

    def go(self, start: Position, bearing_deg: ArrayLike, distance_km: ArrayLike) -> tuple[Floats, Floats]:
        """Return the positions at some bearings and distances from the start, in their broadcast shape."""


def _arrays(*values: ArrayLike) -> list[Floats]:
    return [np.array(value, float, ndmin=1) for value in np.broadcast_arrays(*values)]


class Earth:
    """The WGS84 ellipsoid. Positions are longitude and latitude, and lines are geodesics."""

    names = ("longitude", "latitude")

    def __init__(self) -> None:
        import pyproj

        self._geod = pyproj.Geod(ellps="WGS84")

    def line(self, start: Position, end: Position) -> Line:
        """Return the lines between some positions, in their broadcast shape."""
        x0, y0, x1, y1 = _arrays(*start, *end)
        outward_deg, back_deg, distance_m = self._geod.inv(x0, y0, x1, y1)
        return Line(distance_m / 1000, outward_deg % 360, back_deg % 360)

    def go(self, start: Position, bearing_deg: ArrayLike, distance_km: ArrayLike) -> tuple[Floats, Floats]:
        """Return the positions at some bearings and distances from the start, in their broadcast shape."""
        x, y, bearing, distance = _arrays(*start, bearing_deg, distance_km)
        longitude, latitude, _ = self._geod.fwd(x, y, bearing, 1000 * distance)
        return longitude, latitude


class Plane:
    """A flat surface. Positions are kilometres east and north."""

    names = ("x_km", "y_km")

    def line(self, start: Position, end: Position) -> Line:
        """Return the lines between some positions, in their broadcast shape."""
        x0, y0, x1, y1 = _arrays(*start, *end)
        outward_deg = np.degrees(np.arctan2(x1 - x0, y1 - y0))
        return Line(np.hypot(x1 - x0, y1 - y0), outward_deg % 360, (outward_deg + 180) % 360)

    def go(self, start: Position, bearing_deg: ArrayLike, distance_km: ArrayLike) -> tuple[Floats, Floats]:
        """Return the positions at some bearings and distances from the start, in their broadcast shape."""
        x, y, bearing, distance = _arrays(*start, np.radians(bearing_deg), distance_km)
        return x + distance * np.sin(bearing), y + distance * np.cos(bearing)
