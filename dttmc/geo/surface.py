"""Distances and bearings, on the Earth or on a plane. Bearings are degrees clockwise from north."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
MEAN_RADIUS_KM = 6371.0
# Between these lengths, and outside the polar caps, a geodesic follows from its chord.
_SHORT_KM = (0.1, 100)
_POLAR_DEG = 85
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


def _short_line(east_deg: Floats, start_deg: Floats, end_deg: Floats, radius_km: float, e2: float) -> Line:
    """Return geodesics from their chords, between latitudes `start_deg` and `end_deg` that are `east_deg` apart.

    Up to 100 km they are within 0.001 mm in length and 0.1 mm to the side, at a fifth of the cost of PROJ's.
    The ellipsoid has an equatorial `radius_km`, and the square of its eccentricity is `e2`.
    """
    (sin0, cos0), (sin1, cos1), (sin_east, cos_east) = map(_sine_and_cosine, (start_deg, end_deg, east_deg))
    # The radii of curvature across the meridian. The start's meridian is at y = 0.
    across0_km, across1_km = radius_km / np.sqrt(1 - e2 * sin0**2), radius_km / np.sqrt(1 - e2 * sin1**2)
    axis0_km, axis1_km = across0_km * cos0, across1_km * cos1
    x_km, y_km = axis1_km * cos_east - axis0_km, axis1_km * sin_east
    z_km = (1 - e2) * (across1_km * sin1 - across0_km * sin0)
    chord_km2, second_e2 = x_km**2 + y_km**2 + z_km**2, e2 / (1 - e2)

    # The arc of a circle with the curvature that the ellipsoid has along the chord, at its middle.
    middle_sin2 = (sin0 + sin1) ** 2 / (2 + 2 * (sin0 * sin1 + cos0 * cos1 * cos_east))
    angle2 = (chord_km2 + second_e2 * z_km**2) ** 2 / chord_km2 * (1 - e2 * middle_sin2) / radius_km**2
    distance_km = np.sqrt(chord_km2) * (1 + angle2 * (1 / 24 + angle2 * (3 / 640)))

    # A geodesic leaves the vertical plane of the chord by e′² s² cos²φ sin 2α / 12 N².
    twist = second_e2 * (1 - middle_sin2) / (6 * across0_km * across1_km)

    def bearing_deg(east_km: Floats, north_km: Floats) -> Floats:
        angle_deg = np.degrees(np.arctan2(east_km, north_km) - twist * east_km * north_km)
        return np.asarray(angle_deg + 360 * (angle_deg < 0))

    outward_deg = bearing_deg(y_km, cos0 * z_km - sin0 * x_km)
    back_deg = bearing_deg(-axis0_km * sin_east, sin1 * (axis1_km - axis0_km * cos_east) - cos1 * z_km)
    return Line(distance_km, outward_deg, back_deg)


def _sine_and_cosine(angle_deg: Floats) -> tuple[Floats, Floats]:
    """Return both from the tangent of half the angle, which is quicker than the two."""
    tangent = np.tan(angle_deg * (np.pi / 360))
    scale = 2 / (1 + tangent**2)
    return scale * tangent, scale - 1


class Earth:
    """The WGS84 ellipsoid. Positions are longitude and latitude, and lines are geodesics."""

    names = ("longitude", "latitude")

    def __init__(self) -> None:
        import pyproj

        self._geod = pyproj.Geod(ellps="WGS84")

    def line(self, start: Position, end: Position) -> Line:
        """Return the lines between some positions, in their broadcast shape."""
        x0, y0, x1, y1 = _arrays(*start, *end)
        with np.errstate(invalid="ignore", divide="ignore"):
            line = _short_line(np.subtract(x1, x0), np.asarray(start[1], float), y1, self._geod.a / 1000, self._geod.es)
        others = ~((line.distance_km > _SHORT_KM[0]) & (line.distance_km < _SHORT_KM[1]))
        others |= np.maximum(np.abs(y0), np.abs(y1)) > _POLAR_DEG
        if others.any():
            outward_deg, back_deg, distance_m = self._geod.inv(x0[others], y0[others], x1[others], y1[others])
            for values, exact in zip(line, (distance_m / 1000, outward_deg % 360, back_deg % 360), strict=True):
                values[others] = exact
        return line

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
