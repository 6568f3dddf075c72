"""How far places lie from the outline of an area."""

import numpy as np
import shapely

from dttmc.geo.projection import equal_area_about, to_degrees, to_metres
from dttmc.geo.surface import Earth, Floats
from dttmc.readers.in_memory.data import Source
from dttmc.readers.polygons.area import read_area


def distance_to_outline_km(path: Source, layer: str | None, longitude: Floats, latitude: Floats) -> Floats:
    """Return the distance of each place [deg], of shape (n,), from the outline of the polygons in a file.

    The nearest point is found on a map about the places, and the distance to it is a geodesic.
    """
    crs = equal_area_about(longitude, latitude)
    rings = shapely.get_rings(shapely.get_parts(read_area(path, crs, layer=layer)))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]])
    places = shapely.points(*to_metres(crs, longitude, latitude))
    nearest = np.asarray(edges)[shapely.STRtree(np.asarray(edges)).nearest(places)]
    ends = shapely.get_coordinates(shapely.shortest_line(nearest, places))[::2]
    return Earth().line((longitude, latitude), to_degrees(crs, ends[:, 0], ends[:, 1])).distance_km
