"""Land and sea along paths, from polygons of the land."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass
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

# An edge this short is as good as straight in any projection about a place nearby.
_EDGE_M = 2000.0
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
        rings = shapely.get_rings(shapely.get_parts(self.geometry))
        points_m, ring = shapely.get_coordinates(rings, return_index=True)
        line = Earth().line(start, to_degrees(self.crs, *points_m.T))
        first = np.flatnonzero(ring[:-1] == ring[1:])
        bearing_deg = line.outward_deg % 360  # a hair west of north was rounded to 360
        ends = np.array([first, first + 1])
        # Put each edge's ends in clockwise order, as seen from the start.
        turn_deg = np.diff(bearing_deg[ends], axis=0) % 360
        ends = np.where(turn_deg < 180, ends, ends[::-1])
        return Coast(bearing_deg[ends], line.distance_km[ends])


def read_land(path: Source, crs: pyproj.CRS, bounds_m: tuple[float, ...], layer: str | None) -> Land:
    """Return the land of a file that lies within (west, south, east, north) in `crs`."""
    geometry = read_area(path, crs, layer=layer, within=bounds_m)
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
        total_land_km, longest_km, first_km, last_km = np.zeros((4, bearing_deg.size))
        for batch, ray, distance_km in self._crossings(bearing_deg):
            # Every ray ends at sea, so one that crosses an odd number of times starts on land.
            ashore = np.flatnonzero(np.bincount(ray) % 2)
            ray = np.append(ray, ashore)
            distance_km = np.append(distance_km, np.zeros(ashore.size))
            # In order along a ray, each pair of crossings then bounds a stretch of land.
            order = np.lexsort((distance_km, ray))
            path = batch[ray[order[::2]]]
            start_km, stop_km = distance_km[order].reshape(-1, 2).T
            end_km = length_km[path]
            land_km = np.maximum(np.minimum(stop_km, end_km) - start_km, 0)
            np.add.at(total_land_km, path, land_km)
            np.maximum.at(longest_km, path, land_km)
            np.maximum.at(first_km, path, np.where(start_km == 0, land_km, 0))
            np.maximum.at(last_km, path, np.where(stop_km >= end_km, land_km, 0))
        return Stretches(np.round(1 - total_land_km / length_km, 9), longest_km, first_km, last_km)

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
