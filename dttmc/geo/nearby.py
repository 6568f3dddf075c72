"""Which of many points lie near each of some places, and where they are as seen from there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.surface import MEAN_RADIUS_KM, Floats

_EQUATOR_KM = 6378.137
_ECCENTRICITY2 = 6.69437999014e-3


@dataclass(frozen=True, eq=False)
class PixelGeometry:
    """Places, each the centre of a parallelogram. `sides_km` is (side, east or north, place), and None for points."""

    east: Floats
    north: Floats
    sides_km: Floats | None = None

    def __getitem__(self, part: slice | NDArray[np.intp]) -> "PixelGeometry":
        return PixelGeometry(
            self.east[part], self.north[part], None if self.sides_km is None else self.sides_km[..., part]
        )

    @property
    def corner_km(self) -> Floats:
        """From each centre to its farthest corner."""
        if self.sides_km is None:
            return np.zeros(len(self.east))
        first, second = self.sides_km
        return np.asarray(np.maximum(np.hypot(*(first + second)), np.hypot(*(first - second))) / 2)


class Seen(NamedTuple):
    """Arrays of (rank by distance, place). Past a place's count they hold the first point, at the radius.

    `turn_deg` is where north at the point lies, clockwise from north at the place.
    """

    counts: NDArray[np.intp]
    points: NDArray[np.intp]
    east_km: Floats
    north_km: Floats
    turn_deg: Floats


def _in_space(east: Floats, north: Floats, on_earth: bool) -> Floats:
    """As (axis, point), in km. On the WGS84 ellipsoid there is then no seam at the antimeridian."""
    if not on_earth:
        return np.array([east, north])
    longitude, latitude = np.radians(east), np.radians(north)
    normal_km = _EQUATOR_KM / np.sqrt(1 - _ECCENTRICITY2 * np.sin(latitude) ** 2)
    across = np.cos(latitude)
    parts = across * np.cos(longitude), across * np.sin(longitude), (1 - _ECCENTRICITY2) * np.sin(latitude)
    return np.asarray(normal_km * np.array(parts))


class NeighbourIndex:
    """A k-d tree. Distances on the Earth are within 10⁻⁵ of the geodesic's up to 500 km."""

    def __init__(self, east: Floats, north: Floats, on_earth: bool) -> None:
        from scipy.spatial import KDTree

        self._east, self._north, self._on_earth = east, north, on_earth
        self._points = _in_space(east, north, on_earth)
        self._tree = KDTree(self._points.T)

    def _chord_km(self, radius_km: Floats) -> Floats:
        if not self._on_earth:
            return radius_km
        return np.asarray(2 * MEAN_RADIUS_KM * np.sin(np.minimum(radius_km / (2 * MEAN_RADIUS_KM), np.pi / 2)))

    def count(self, pixel_geometry: PixelGeometry, radius_km: float) -> NDArray[np.intp]:
        """Of the points within the radius of the circle around each spot."""
        centres = _in_space(pixel_geometry.east, pixel_geometry.north, self._on_earth).T
        reach_km = self._chord_km(radius_km + pixel_geometry.corner_km)
        return np.asarray(self._tree.query_ball_point(centres, reach_km, return_length=True), np.intp)

    def nearest_km(self, pixel_geometry: PixelGeometry) -> Floats:
        """The straight distance to the nearest point."""
        return np.asarray(self._tree.query(_in_space(pixel_geometry.east, pixel_geometry.north, self._on_earth).T)[0])

    def seen(self, pixel_geometry: PixelGeometry, radius_km: float) -> Seen:
        """The same points. There is always one rank."""
        count, centres = (
            self.count(pixel_geometry, radius_km),
            _in_space(pixel_geometry.east, pixel_geometry.north, self._on_earth),
        )
        ranks = np.arange(max(count.max(), 1))
        is_near = ranks[:, None] < count
        distances_km, found = map(np.asarray, self._tree.query(centres.T, ranks + 1))
        # The tree's order of equal distances depends on how many are asked for, and so on the other spots.
        index = np.where(is_near, np.take_along_axis(found, np.lexsort((found, distances_km)), axis=1).T, 0)
        return self.chosen(pixel_geometry, index, count, radius_km)

    def nearest(self, pixel_geometry: PixelGeometry) -> Seen:
        """Return the nearest point to each spot, however far it is."""
        _, index = self._tree.query(_in_space(pixel_geometry.east, pixel_geometry.north, self._on_earth).T)
        return self.chosen(pixel_geometry, np.asarray(index)[None], np.ones(len(pixel_geometry.east), np.intp), 0.0)

    def chosen(
        self, pixel_geometry: PixelGeometry, index: NDArray[np.intp], counts: NDArray[np.intp], otherwise_km: float
    ) -> Seen:
        """Return the points of `index`, as (rank, place). Past a place's count they lie `otherwise_km` to the east."""
        offsets_km, turn_deg = self.offsets_km(pixel_geometry, index)
        is_near = np.arange(len(index))[:, None] < counts
        east_km, north_km = np.where(is_near, offsets_km, np.array([otherwise_km, 0])[:, None, None])
        return Seen(counts, index, east_km, north_km, turn_deg)

    def offsets_km(self, pixel_geometry: PixelGeometry, index: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """Return how far east and north of the spots some points are, and `turn_deg`. `index` is (any, place)."""
        offsets_km = (
            self._points[:, index] - _in_space(pixel_geometry.east, pixel_geometry.north, self._on_earth)[:, None]
        )
        if not self._on_earth:
            return offsets_km, np.zeros(index.shape)
        return _on_the_ground(offsets_km, pixel_geometry), self._turn_deg(index, pixel_geometry)

    def distances_km(self, pixel_geometry: PixelGeometry, index: NDArray[np.intp]) -> Floats:
        """Return the distance along the ground from every spot to each of these points, as (point, place)."""
        squared_km2 = np.zeros((len(index), len(pixel_geometry.east)))
        for own, centres in zip(
            self._points, _in_space(pixel_geometry.east, pixel_geometry.north, self._on_earth), strict=True
        ):
            squared_km2 += (own[index, None] - centres) ** 2
        return _arc_km(np.sqrt(squared_km2)) if self._on_earth else np.sqrt(squared_km2)

    def _turn_deg(self, index: NDArray[np.intp], pixel_geometry: PixelGeometry) -> Floats:
        """The convergence of the two meridians, by Napier's analogy."""
        own, other = np.radians(pixel_geometry.north) / 2, np.radians(self._north[index]) / 2
        half = (
            np.tan(np.radians(self._east[index] - pixel_geometry.east) / 2) * np.sin(own + other) / np.cos(own - other)
        )
        return np.asarray(-2 * np.degrees(np.arctan(half)))


def _arc_km(chord_km: Floats) -> Floats:
    return np.asarray(2 * MEAN_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * MEAN_RADIUS_KM), 1)))


def _on_the_ground(chords_km: Floats, pixel_geometry: PixelGeometry) -> Floats:
    """East and north in each spot's horizontal plane, stretched to the length of the arc."""
    (x, y, z), longitude, latitude = chords_km, np.radians(pixel_geometry.east), np.radians(pixel_geometry.north)
    east_km = y * np.cos(longitude) - x * np.sin(longitude)
    north_km = z * np.cos(latitude) - (x * np.cos(longitude) + y * np.sin(longitude)) * np.sin(latitude)
    arc_km = _arc_km(np.sqrt(x * x + y * y + z * z))
    return np.asarray(np.array([east_km, north_km]) * (arc_km / np.maximum(np.hypot(east_km, north_km), 1e-300)))
