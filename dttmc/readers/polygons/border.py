"""How far places lie from a border: a line, or the outline of an area."""

from typing import Any

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError, warn
from dttmc.geo.projection import equal_area_about, to_degrees, to_metres, transformer
from dttmc.geo.surface import Earth, Floats
from dttmc.readers.excerpts import Excerpt, Excerpts
from dttmc.readers.in_memory.data import Source
from dttmc.readers.polygons import outlines
from dttmc.readers.polygons.layers import read_layer
from dttmc.readers.polygons.outlines import Layer, Outline
from dttmc.readers.tables.selection import Conditions

# More than the 2,000 km that a border may be kept clear for.
_REACH_DEG = 19


def read_border(path: Source, layer: str | None, where: Conditions | None, keys: dict[str, Any]) -> Layer:
    """Return the chosen features of a file, or of the excerpt that was made with these `keys`."""
    if not isinstance(path, Excerpts):
        return read_layer(path, layer, where, with_lines=True)
    excerpt = path.read_with(keys)[0]
    polygons, lines = (
        [Outline(f"{path}, feature {number}", list(map(np.array, rings)), number) for number, rings in excerpt[kind]]
        for kind in ("outlines", "lines")
    )
    return Layer(polygons, excerpt["crs"], {}, [], lines)


def border_excerpt(content: Layer, keys: dict[str, Any]) -> Excerpt:
    """Return what a store keeps of a border: its geometry, and no attribute."""
    shapes = {
        kind: [(own.feature_number, [ring.tolist() for ring in own.rings]) for own in getattr(content, kind)]
        for kind in ("outlines", "lines")
    }
    return {"keys": keys, "crs": content.crs, **shapes}


def _border_lines(path: Source, content: Layer, crs: pyproj.CRS, reach: shapely.Polygon) -> shapely.MultiLineString:
    """Return in `crs` a file's lines, and the outline of its polygons together. `reach` is in degrees."""
    source = pyproj.CRS(content.crs)
    polygons, lines = content.outlines, content.lines
    if not (source.is_geographic and (polygons or lines)):
        outlines.refuse_malformed(content.malformed)
    if not polygons and not lines:
        raise InputError(f"{path} holds no line and no polygon. Draw or export the border as one of those.")
    if source.is_geographic:
        near_polygons = outlines.polygons_near(content, reach, in_degrees=True)
        near_lines = outlines.near(lines, reach, in_degrees=True)
        if not near_polygons and not near_lines:
            raise InputError(f"{path} has no border within 2,000 km of the sites. {outlines.CHECK_AXES}")
        polygons = near_polygons
        lines = [line._replace(rings=[outlines.checked_degrees(line.place, line.rings[0])]) for line in near_lines]
    repairs: list[str] = []
    parts = [part for polygon in polygons for part in outlines.valid_polygons(polygon, source.is_geographic, repairs)]
    if repairs:
        warn(f"{repairs[0]} and was repaired (polygons like it: {len(repairs)}). Check the outline in a GIS.")
    rings = list(shapely.get_rings(shapely.get_parts(outlines.merge(parts, source.is_geographic)))) if parts else []
    border = shapely.MultiLineString([*map(shapely.get_coordinates, rings), *(line.rings[0] for line in lines)])
    outlines.check_not_degrees(path, border.envelope, source)
    step = max(outlines.step_of(source), border.length / outlines.MAX_POINTS)
    projected: shapely.MultiLineString = outlines.transformed(
        shapely.segmentize(border, step), transformer(source.srs, crs.srs)
    )
    if not projected.length > 0 or not np.isfinite(shapely.get_coordinates(projected)).all():
        raise InputError(f"{path}: the border has no length, or lies off the Earth. {outlines.CHECK_AXES}")
    return projected


def distance_to_outline_km(path: Source, content: Layer, longitude: Floats, latitude: Floats) -> Floats:
    """Return the distance of each place [deg], of shape (n,), from the lines and outlines in a file.

    The nearest point is found on a map about the places, and the distance to it is a geodesic.
    """
    crs = equal_area_about(longitude, latitude)
    south, north = latitude.min() - _REACH_DEG, latitude.max() + _REACH_DEG
    wide_deg = _REACH_DEG / np.cos(np.radians(min(max(-south, north), 89)))
    reach = shapely.box(longitude.min() - wide_deg, south, longitude.max() + wide_deg, north)
    lines = shapely.get_parts(_border_lines(path, content, crs, reach))
    corners, ring = shapely.get_coordinates(lines, return_index=True)
    edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]])
    places = shapely.points(*to_metres(crs, longitude, latitude))
    nearest = np.asarray(edges)[shapely.STRtree(np.asarray(edges)).nearest(places)]
    ends = shapely.get_coordinates(shapely.shortest_line(nearest, places))[::2]
    return Earth().line((longitude, latitude), to_degrees(crs, ends[:, 0], ends[:, 1])).distance_km
