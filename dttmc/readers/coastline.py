"""Land and sea along paths, from polygons of the land."""

import contextlib
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.geo.projection import to_degrees, to_metres
from dttmc.geo.surface import Earth, Floats
from dttmc.radio.propagation.profile import Stretches
from dttmc.readers.in_memory.data import Source
from dttmc.readers.polygons.area import read_area
from dttmc.readers.tables.selection import Conditions

# An edge this short is as good as straight in any projection about a place nearby.
_EDGE_M = 2000.0
# A piece of a path this long is within a metre or so of its geodesic there.
_PIECE_KM = 10.0
_PIECES_AT_ONCE = 20_000
_CROSSINGS_AT_ONCE = 1_000_000
_INDEX_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Land:
    """The polygons of the land, as a `geometry` in a projected `crs`. All that lies outside them is sea."""

    geometry: shapely.Geometry
    crs: pyproj.CRS

    def holds(self, longitude: Floats, latitude: Floats) -> NDArray[np.bool_]:
        """Return whether each point [deg] is on land."""
        with self._indexed() as geometry:
            return np.asarray(shapely.intersects_xy(geometry, *to_metres(self.crs, longitude, latitude)))

    def with_lakes(self) -> "Land":
        """Return the land with its holes closed."""
        shells = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(self.geometry)))
        return Land(shapely.union_all(shells), self.crs)

    def is_near(self, longitude: Floats, latitude: Floats, *, within_m: float) -> NDArray[np.bool_]:
        """Return whether each point [deg] is on land, or within a distance of it."""
        points = shapely.points(*to_metres(self.crs, longitude, latitude))
        with self._indexed() as geometry:
            return np.asarray(shapely.dwithin(geometry, points, within_m))

    @contextlib.contextmanager
    def _indexed(self) -> Iterator[shapely.Geometry]:
        # GEOS builds its index on first use, which two threads must not do at once.
        with _INDEX_LOCK:
            shapely.prepare(self.geometry)
            yield self.geometry

    def seen_from(self, start: tuple[float, float]) -> "Coast":
        """Return the coast as seen from a longitude and latitude."""
        points_m, first = self._corners()
        line = Earth().line(start, to_degrees(self.crs, *points_m.T))
        bearing_deg = line.outward_deg % 360  # a hair west of north was rounded to 360
        ends = np.array([first, first + 1])
        # Put each edge's ends in clockwise order, as seen from the start.
        turn_deg = np.diff(bearing_deg[ends], axis=0) % 360
        ends = np.where(turn_deg < 180, ends, ends[::-1])
        return Coast(bearing_deg[ends], line.distance_km[ends])

    def stretches(self, start: tuple[Floats, Floats], bearing_deg: Floats, length_km: Floats) -> Stretches:
        """Return the land and sea along paths that each have a start of their own. All are of shape (path,)."""
        pieces = np.maximum(np.ceil(length_km / _PIECE_KM), 1).astype(np.intp)
        batch_count = min(1 + pieces.sum() // _PIECES_AT_ONCE, pieces.size)
        batches = (
            self._crossings(
                paths, (start[0][paths], start[1][paths]), bearing_deg[paths], length_km[paths], pieces[paths]
            )
            for paths in np.array_split(np.arange(pieces.size), batch_count)
        )
        return _stretches(batches, length_km)

    def _crossings(
        self,
        paths: NDArray[np.intp],
        start: tuple[Floats, Floats],
        bearing_deg: Floats,
        length_km: Floats,
        pieces: NDArray[np.intp],
    ) -> "_Crossings":
        """Return where some paths cross the coast, taking each as so many straight `pieces` on the land's map."""
        ray = np.repeat(np.arange(paths.size), pieces)
        number, piece_km = np.arange(ray.size) - (np.cumsum(pieces) - pieces)[ray], (length_km / pieces)[ray]
        ends_km = (number + np.array([[0], [1]])) * piece_km
        x_m, y_m = to_metres(self.crs, *Earth().go((start[0][ray], start[1][ray]), bearing_deg[ray], ends_km))
        edges_m, index = self._edges
        with _INDEX_LOCK:
            piece, edge = index.query(shapely.linestrings(x_m.T, y_m.T))
        # As complex numbers, the edges' ends are put with the piece running from 0 to 1.
        near, far = (x_m + 1j * y_m)[:, piece]
        one, other = (edges_m[:, edge] - near) / (far - near)
        # An end that lies on the path counts as being on its right, so a corner is crossed once, or twice at a tip.
        crosses = (one.imag > 0) != (other.imag > 0)
        piece, one, other = piece[crosses], one[crosses], other[crosses]
        share = one.real + (other.real - one.real) * one.imag / (one.imag - other.imag)
        within = (share >= 0) & (share < 1)
        piece = piece[within]
        return _Crossings(paths, ray[piece], (number[piece] + share[within]) * piece_km[piece], self.holds(*start))

    def _corners(self) -> tuple[Floats, NDArray[np.intp]]:
        """Return the corners of the coast as (corner, x and y), and those at which an edge begins."""
        rings = shapely.get_rings(shapely.get_parts(self.geometry))
        points_m, ring = shapely.get_coordinates(rings, return_index=True)
        return points_m, np.flatnonzero(ring[:-1] == ring[1:])

    @cached_property
    def _edges(self) -> tuple[NDArray[np.complex128], shapely.STRtree]:
        """Return the ends of the coast's edges as x + iy, in the shape (end, edge), and an index of the edges."""
        points_m, first = self._corners()
        ends_m = points_m[np.stack([first, first + 1], axis=1)]
        return (ends_m @ [1, 1j]).T, shapely.STRtree(shapely.linestrings(ends_m))


def read_land(
    path: Source, crs: pyproj.CRS, bounds_m: tuple[float, ...], layer: str | None, where: Conditions | None = None
) -> Land:
    """Return the land of a file that lies within (west, south, east, north) in `crs`."""
    geometry = read_area(path, crs, layer=layer, where=where, within=bounds_m)
    if shapely.is_empty(geometry):
        raise InputError(
            f"{path} has no land near the transmitters or the pixels. Check that it is the right file, and that "
            "longitude comes first."
        )
    return Land(shapely.segmentize(geometry, _EDGE_M), crs)


class Coast(NamedTuple):
    """The edges of the land as seen from one place. Geodesics from there are straight in these coordinates.

    Both arrays are (end, edge), with the ends in clockwise order.
    """

    bearing_deg: Floats
    distance_km: Floats

    def stretches(self, bearing_deg: Floats, length_km: Floats) -> Stretches:
        """Return the land and sea along paths from that place, exactly. Both arguments are of shape (path,)."""
        # Every ray ends at sea, so one that crosses an odd number of times starts on land.
        batches = (
            _Crossings(paths, ray, distance_km, np.bincount(ray, minlength=paths.size) % 2 == 1)
            for paths, ray, distance_km in self._crossings(bearing_deg)
        )
        return _stretches(batches, length_km)

    def _crossings(self, bearing_deg: Floats) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], Floats]]:
        """Yield batches of the rays at these bearings, with their crossings of the coast.

        Each is the numbers of its rays; then, for each crossing, its ray within the batch and its distance [km].
        """
        if not bearing_deg.size:
            return
        order = np.argsort(bearing_deg)
        # An edge holds its first end and not its second, so a ray through a corner counts it once, or twice at a tip.
        first, stop = np.searchsorted(bearing_deg[order], self.bearing_deg)
        stop = stop + order.size * (self.bearing_deg[1] < self.bearing_deg[0])
        edges = np.flatnonzero(stop > first)
        first, stop = first[edges], stop[edges]
        # An edge that spans north is taken in two parts.
        edges = np.tile(edges, 2)
        first = np.append(first, first - order.size)
        stop = np.append(stop, stop - order.size)
        batch_count = 1 + int(np.sum(stop - first)) // (2 * _CROSSINGS_AT_ONCE)
        for rays in np.array_split(np.arange(order.size), min(batch_count, order.size)):
            low = np.clip(first - rays[0], 0, rays.size)
            high = np.clip(stop - rays[0], 0, rays.size)
            counts = high - low
            edge = np.repeat(edges, counts)
            ray = np.arange(edge.size) + np.repeat(high - np.cumsum(counts), counts)
            angle_rad = np.radians(self.bearing_deg[:, edge] - bearing_deg[order[rays[ray]]])
            aside_km = self.distance_km[:, edge] * np.sin(angle_rad)
            ahead_km = self.distance_km[:, edge] * np.cos(angle_rad)
            width_km = aside_km[1] - aside_km[0]
            share = np.clip(np.divide(-aside_km[0], width_km, out=np.zeros(edge.size), where=width_km > 0), 0, 1)
            yield order[rays], ray, np.maximum(ahead_km[0] + share * (ahead_km[1] - ahead_km[0]), 0)


class _Crossings(NamedTuple):
    """Where some `paths` cross the coast: for each crossing, its `ray` among them and its distance.

    `ashore` says which of them start on land.
    """

    paths: NDArray[np.intp]
    ray: NDArray[np.intp]
    distance_km: Floats
    ashore: NDArray[np.bool_]


def _stretches(batches: Iterable[_Crossings], length_km: Floats) -> Stretches:
    """Return the land and sea along paths of these lengths, from batches of their crossings."""
    total_land_km, longest_km, first_km, last_km = np.zeros((4, length_km.size))
    for paths, ray, distance_km, ashore in batches:
        # Land also begins at a start that is ashore, and ends somewhere after the last crossing that leads onto it.
        starting = np.flatnonzero(ashore)
        ending = np.flatnonzero((np.bincount(ray, minlength=paths.size) + ashore) % 2)
        ray = np.concatenate([ray, starting, ending])
        distance_km = np.concatenate([distance_km, np.zeros(starting.size), np.full(ending.size, np.inf)])
        # In order along a ray, each pair of crossings then bounds a stretch of land.
        order = np.lexsort((distance_km, ray))
        path = paths[ray[order[::2]]]
        start_km, stop_km = distance_km[order].reshape(-1, 2).T
        end_km = length_km[path]
        land_km = np.maximum(np.minimum(stop_km, end_km) - start_km, 0)
        np.add.at(total_land_km, path, land_km)
        np.maximum.at(longest_km, path, land_km)
        np.maximum.at(first_km, path, np.where(start_km == 0, land_km, 0))
        np.maximum.at(last_km, path, np.where(stop_km >= end_km, land_km, 0))
    return Stretches(np.round(1 - total_land_km / length_km, 9), longest_km, first_km, last_km)
