"""Distances and bearings, on the Earth or on a plane. Bearings are degrees clockwise from north."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pyproj

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
MEAN_RADIUS_KM = 6371.0
# Between these lengths, and outside the polar caps, a geodesic follows from its chord.
_SHORT_KM = (0.04, 100)
_POLAR_DEG = 85
# The arrays of so many lines stay in the processor's cache.
_LINES_AT_ONCE = 8192
#: East and north: longitude and latitude [deg] on the Earth, or km on a plane.
Position = tuple[ArrayLike, ArrayLike]


class Line(NamedTuple):
    """The shortest lines between pairs of positions.

    `outward_deg` is the bearing of the end at the start, and `back_deg` that of the start at the end.
    """

    distance_km: Floats
    outward_deg: Floats
    back_deg: Floats


class Outward(NamedTuple):
    """The same without the bearing at the far end, which is quicker."""

    distance_km: Floats
    outward_deg: Floats


class Surface(Protocol):
    """The Earth or a plane. Its results have at least one dimension."""

    @property
    def names(self) -> tuple[str, str]:
        """Return the names of a position's two coordinates."""

    def line(self, start: Position, end: Position) -> Line:
        """Return the lines between some positions, in their broadcast shape."""

    def outward(self, start: Position, end: Position, chosen: Mask | None = None) -> Outward:
        """Return the chosen ones among those lines, or all, in a row."""

    def go(self, start: Position, bearing_deg: ArrayLike, distance_km: ArrayLike) -> tuple[Floats, Floats]:
        """Return the positions at some bearings and distances from the start, in their broadcast shape."""


def _arrays(*values: ArrayLike) -> list[Floats]:
    return [np.array(value, float, ndmin=1) for value in np.broadcast_arrays(*values)]


def _in_a_row(values: Iterable[ArrayLike], chosen: Mask | None) -> list[Floats]:
    """Return the chosen elements of some arrays that broadcast together, or all, each as (element,)."""
    arrays = np.broadcast_arrays(*(np.asarray(value, float) for value in values))
    return [array.reshape(-1) if chosen is None else array[chosen] for array in arrays]


def _short_lines(x0: Floats, y0: Floats, x1: Floats, y1: Floats, geod: "pyproj.Geod", *, back: bool) -> list[Floats]:
    """Return geodesics from their chords, as the fields of `Line`. The last is left out unless it is asked for.

    Up to 100 km they are within 0.001 mm in length and 0.1 mm to the side, at a fifth of the cost of PROJ's.
    """
    radius_km, e2 = geod.a / 1000, geod.es
    # Many lines often start at one latitude.
    start_deg = y0[:1] if y0[0] == y0[-1] and (y0 == y0[0]).all() else y0
    (sin0, cos0), (sin1, cos1), (sin_east, cos_east) = map(_sine_and_cosine, (start_deg, y1, x1 - x0))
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
        angle_deg = (np.arctan2(east_km, north_km) - twist * east_km * north_km) * (180 / np.pi)
        return np.asarray(angle_deg + 360 * (angle_deg < 0))

    fields = [distance_km, bearing_deg(y_km, cos0 * z_km - sin0 * x_km)]
    if back:
        fields.append(bearing_deg(-axis0_km * sin_east, sin1 * (axis1_km - axis0_km * cos_east) - cos1 * z_km))
    return fields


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
        shape = np.broadcast(*start, *end).shape or (1,)
        return Line(*self._lines(*_in_a_row((*start, *end), None), back=True).reshape(3, *shape))

    def outward(self, start: Position, end: Position, chosen: Mask | None = None) -> Outward:
        """Return the chosen ones among those lines, or all, in a row."""
        return Outward(*self._lines(*_in_a_row((*start, *end), chosen), back=False))

    def _lines(self, x0: Floats, y0: Floats, x1: Floats, y1: Floats, *, back: bool) -> Floats:
        """Return two or three fields of `Line`, as (field, line)."""
        lines = np.empty((2 + back, x0.size))
        with np.errstate(invalid="ignore", divide="ignore"):
            for first in range(0, x0.size, _LINES_AT_ONCE):
                part = slice(first, first + _LINES_AT_ONCE)
                lines[:, part] = _short_lines(x0[part], y0[part], x1[part], y1[part], self._geod, back=back)
        others = ~((lines[0] > _SHORT_KM[0]) & (lines[0] < _SHORT_KM[1]))
        others |= (np.abs(y0) > _POLAR_DEG) | (np.abs(y1) > _POLAR_DEG)
        if others.any():
            outward_deg, back_deg, distance_m = self._geod.inv(x0[others], y0[others], x1[others], y1[others])
            lines[:, others] = (distance_m / 1000, outward_deg % 360, back_deg % 360)[: len(lines)]
        return lines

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

    def outward(self, start: Position, end: Position, chosen: Mask | None = None) -> Outward:
        """Return the chosen ones among those lines, or all, in a row."""
        x0, y0, x1, y1 = _in_a_row((*start, *end), chosen)
        return Outward(*self.line((x0, y0), (x1, y1))[:2])

    def go(self, start: Position, bearing_deg: ArrayLike, distance_km: ArrayLike) -> tuple[Floats, Floats]:
        """Return the positions at some bearings and distances from the start, in their broadcast shape."""
        x, y, bearing, distance = _arrays(*start, np.radians(bearing_deg), distance_km)
        return x + distance * np.sin(bearing), y + distance * np.cos(bearing)
