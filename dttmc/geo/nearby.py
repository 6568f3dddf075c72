"""Which of many points, such as sites, lie near each pixel, and where they are as seen from there."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.surface import MEAN_RADIUS_KM, Floats

# The WGS84 ellipsoid.
_EQUATOR_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3


@dataclass(frozen=True, eq=False)
class PixelGeometry:
    """The positions and shapes of some pixels, each of which is a parallelogram or a point.

    `east` and `north` are their centres, of shape (pixel,): longitude and latitude, or km on a plane. `sides_km` is
    (side, east or north, pixel), and None for points.
    """

    east: Floats
    north: Floats
    sides_km: Floats | None = None

    def __getitem__(self, part: slice | NDArray[np.intp]) -> "PixelGeometry":
        return PixelGeometry(
            self.east[part], self.north[part], None if self.sides_km is None else self.sides_km[..., part]
        )

    @functools.cached_property
    def corner_km(self) -> Floats:
        """Return the distance from each centre to its farthest corner."""
        if self.sides_km is None:
            return np.zeros(len(self.east))
        first, second = self.sides_km
        return np.asarray(np.maximum(np.hypot(*(first + second)), np.hypot(*(first - second))) / 2)


class NearbyPoints(NamedTuple):
    """The points near each pixel, as seen from its centre.

    `counts` is their number, for each pixel. The other arrays are (rank by distance, pixel); past a pixel's count they
    hold the first point, at the radius. `points` are their numbers, and `east_km` and `north_km` their offsets.
    `turn_deg` is where north at the point lies, clockwise from north at the pixel.
    """

    counts: NDArray[np.intp]
    points: NDArray[np.intp]
    east_km: Floats
    north_km: Floats
    turn_deg: Floats

    def pairs(self, chosen: NDArray[np.bool_]) -> "Pairs":
        """Return the chosen (rank, pixel) as pairs."""
        _, pixels = np.nonzero(chosen)
        return Pairs(pixels, self.points[chosen], self.east_km[chosen], self.north_km[chosen], self.turn_deg[chosen])


class Pairs(NamedTuple):
    """Pairs of a pixel and a point. Every array is (pair,), and means what it does in `NearbyPoints`."""

    pixels: NDArray[np.integer]
    points: NDArray[np.integer]
    east_km: NDArray[np.floating]
    north_km: NDArray[np.floating]
    turn_deg: NDArray[np.floating]

    @property
    def distance_km(self) -> NDArray[np.floating]:
        """Return each point's distance from its pixel's centre."""
        return np.asarray(np.sqrt(self.east_km**2 + self.north_km**2))

    def chosen(self, indices: NDArray[np.intp]) -> "Pairs":
        """Return some of the pairs."""
        return Pairs._make(values[indices] for values in self)


def _cartesian_km(east: Floats, north: Floats, on_earth: bool) -> Floats:
    """Return positions as (axis, point). On the WGS84 ellipsoid there are three axes, and no seam at 180°."""
    if not on_earth:
        return np.array([east, north])
    longitude, latitude = np.radians(east), np.radians(north)
    normal_km = _EQUATOR_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    x = np.cos(latitude) * np.cos(longitude)
    y = np.cos(latitude) * np.sin(longitude)
    z = (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.asarray(normal_km * np.array([x, y, z]))


def _frames(east: Floats, north: Floats, on_earth: bool) -> Floats:
    """Return each place's position in km, and the unit vectors to its east and north, as (place, vector, axis)."""
    frames = np.zeros((len(east), 3, 3))
    if not on_earth:
        frames[:, 0, :2] = np.column_stack([east, north])
        frames[:, 1, 0] = frames[:, 2, 1] = 1
        return frames
    longitude, latitude = np.radians(east), np.radians(north)
    frames[:, 0] = _cartesian_km(east, north, on_earth).T
    frames[:, 1, :2] = np.column_stack([-np.sin(longitude), np.cos(longitude)])
    frames[:, 2, :2] = -np.sin(latitude)[:, None] * np.column_stack([np.cos(longitude), np.sin(longitude)])
    frames[:, 2, 2] = np.cos(latitude)
    return frames


class NeighbourIndex:
    """A k-d tree of points, given as longitude and latitude, or as km on a plane.

    Distances on the Earth are within 10⁻⁵ of the geodesic's up to 500 km.
    """

    def __init__(self, east: Floats, north: Floats, on_earth: bool) -> None:
        from scipy.spatial import KDTree

        self._east, self._north = east, north
        self._on_earth = on_earth
        self._points_km = _cartesian_km(east, north, on_earth)
        self._tree = KDTree(self._points_km.T)

    def _centres_km(self, pixels: PixelGeometry) -> Floats:
        return _cartesian_km(pixels.east, pixels.north, self._on_earth)

    def _chord_km(self, radius_km: Floats) -> Floats:
        if not self._on_earth:
            return radius_km
        return np.asarray(2 * MEAN_RADIUS_KM * np.sin(np.minimum(radius_km / (2 * MEAN_RADIUS_KM), np.pi / 2)))

    def count(self, pixels: PixelGeometry, radius_km: float) -> NDArray[np.intp]:
        """Return, for each pixel, the number of points within `radius_km` of the circle through its corners."""
        centres = self._centres_km(pixels).T
        reach_km = self._chord_km(radius_km + pixels.corner_km)
        return np.asarray(self._tree.query_ball_point(centres, reach_km, return_length=True), np.intp)

    @property
    def by_place(self) -> NDArray[np.intp]:
        """Return the points in an order that keeps neighbours together."""
        return np.asarray(self._tree.indices, np.intp)

    def within(self, place: PixelGeometry, radius_km: float) -> NDArray[np.intp]:
        """Return the points within a radius of one place."""
        reach_km = self._chord_km(np.array(radius_km))
        return np.array(self._tree.query_ball_point(self._centres_km(place)[:, 0], reach_km), np.intp)

    def pairs(
        self, pixels: PixelGeometry, radius_km: float, candidates: NDArray[np.intp], spans: NDArray[np.intp]
    ) -> tuple[Pairs, NDArray[np.int32]]:
        """Return each pixel with those of its candidates that `count` counts, in order, and each pair's candidate.

        `spans` is (pixel, start or stop) in `candidates`.
        """
        from dttmc.kernels import nearby

        most = int(np.diff(spans).sum())
        numbers, offsets = np.empty((3, most), np.int32), np.empty((3, most), np.float32)
        frames = _frames(pixels.east, pixels.north, self._on_earth)
        reach_km, curvature = self._chord_km(radius_km + pixels.corner_km), self._on_earth / MEAN_RADIUS_KM
        count = nearby.pairs(frames, reach_km, self._frames, candidates, spans, curvature, numbers, offsets)
        pixel, point, candidate = numbers[:, :count]
        return Pairs(pixel, point, *offsets[:, :count]), candidate

    @functools.cached_property
    def _frames(self) -> Floats:
        return _frames(self._east, self._north, self._on_earth)

    def nearest_km(self, pixels: PixelGeometry) -> Floats:
        """Return the straight distance from each pixel's centre to the nearest point."""
        return np.asarray(self._tree.query(self._centres_km(pixels).T)[0])

    def seen(self, pixels: PixelGeometry, radius_km: float) -> NearbyPoints:
        """Return the points that `count` counts. The arrays have at least one rank."""
        count = self.count(pixels, radius_km)
        ranks = np.arange(max(count.max(), 1))
        is_near = ranks[:, None] < count
        distances_km, points = map(np.asarray, self._tree.query(self._centres_km(pixels).T, ranks + 1))
        # The tree's order of equal distances depends on how many are asked for, and so on the other pixels.
        points = np.take_along_axis(points, np.lexsort((points, distances_km)), axis=1)
        index = np.where(is_near, points.T, 0)
        return self.chosen(pixels, index, count, radius_km)

    def nearest(self, pixels: PixelGeometry) -> NearbyPoints:
        """Return the nearest point to each pixel, however far it is."""
        _, index = self._tree.query(self._centres_km(pixels).T)
        return self.chosen(pixels, np.asarray(index)[None], np.ones(len(pixels.east), np.intp), 0.0)

    def possibly_nearest(self, pixels: PixelGeometry) -> NearbyPoints:
        """Return the points that may be the nearest to some place in each pixel. Past its count come farther ones."""
        centres = self._centres_km(pixels).T
        reach_km = self.nearest_km(pixels) + 2 * pixels.corner_km
        counts = np.maximum(self._tree.query_ball_point(centres, reach_km, return_length=True), 1)
        index = np.asarray(self._tree.query(centres, np.arange(counts.max()) + 1)[1]).T
        (east_km, north_km), turn_deg = self.offsets_km(pixels, index)
        return NearbyPoints(counts, index, east_km, north_km, turn_deg)

    def chosen(
        self, pixels: PixelGeometry, index: NDArray[np.intp], counts: NDArray[np.intp], otherwise_km: float
    ) -> NearbyPoints:
        """Return the points of `index`, as (rank, pixel). Past a pixel's count they lie `otherwise_km` to the east."""
        offsets_km, turn_deg = self.offsets_km(pixels, index)
        is_near = np.arange(len(index))[:, None] < counts
        east_km, north_km = np.where(is_near, offsets_km, np.array([otherwise_km, 0])[:, None, None])
        return NearbyPoints(counts, index, east_km, north_km, turn_deg)

    def offsets_km(self, pixels: PixelGeometry, index: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """Return how far east and north of the pixels some points are, and their `turn_deg`.

        `index` and the turns are (any, pixel), and the offsets are (east or north, any, pixel).
        """
        offsets_km = self._points_km[:, index] - self._centres_km(pixels)[:, None]
        if not self._on_earth:
            return offsets_km, np.zeros(index.shape)
        return _on_the_ground(offsets_km, pixels), self._turn_deg(index, pixels)

    def distances_km(self, pixels: PixelGeometry, index: NDArray[np.intp]) -> Floats:
        """Return the distance along the ground from every pixel to each of these points, as (point, pixel)."""
        squared_km2 = np.zeros((len(index), len(pixels.east)))
        for points_km, centres_km in zip(self._points_km, self._centres_km(pixels), strict=True):
            squared_km2 += (points_km[index, None] - centres_km) ** 2
        return _arc_km(np.sqrt(squared_km2)) if self._on_earth else np.sqrt(squared_km2)

    def _turn_deg(self, index: NDArray[np.intp], pixels: PixelGeometry) -> Floats:
        """Return the convergence of the two meridians, by Napier's analogy."""
        pixel_half_rad = np.radians(pixels.north) / 2
        point_half_rad = np.radians(self._north[index]) / 2
        tan_half_turn = (
            np.tan(np.radians(self._east[index] - pixels.east) / 2)
            * np.sin(pixel_half_rad + point_half_rad)
            / np.cos(pixel_half_rad - point_half_rad)
        )
        return np.asarray(-2 * np.degrees(np.arctan(tan_half_turn)))


def _arc_km(chord_km: Floats) -> Floats:
    return np.asarray(2 * MEAN_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * MEAN_RADIUS_KM), 1)))


def _on_the_ground(chords_km: Floats, pixels: PixelGeometry) -> Floats:
    """Return chords as east and north in each pixel's horizontal plane, stretched to the length of the arc."""
    x, y, z = chords_km
    longitude, latitude = np.radians(pixels.east), np.radians(pixels.north)
    east_km = y * np.cos(longitude) - x * np.sin(longitude)
    north_km = z * np.cos(latitude) - (x * np.cos(longitude) + y * np.sin(longitude)) * np.sin(latitude)
    arc_km = _arc_km(np.sqrt(x * x + y * y + z * z))
    return np.asarray(np.array([east_km, north_km]) * (arc_km / np.maximum(np.hypot(east_km, north_km), 1e-300)))
