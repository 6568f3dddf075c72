"""Read the area of a study from a file, in the study's coordinates."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyproj
import pyproj.network
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from dttmc.errors import InputError, StudyWarning
from dttmc.geo.geojson import LON_LAT, Outline, read_outlines

MAX_BYTES = 200_000_000
MAX_POINTS = 20_000_000
#: How far outside a CRS's area of use an area may lie. National grids often reach beyond their zone.
MARGIN_DEG = 5.0
# An edge this long departs from its projected curve by centimetres.
_STEP_DEG = 0.01
_STEP_M = 1000.0
# Exports often miss the antimeridian or a pole by a rounding error.
_ROUNDING_DEG = 1e-6
_CHECK_AXES = "Check that longitude (or easting) comes first, and that the crs of the file and of the study are right."


def read_area(path: Path, crs: pyproj.CRS) -> shapely.Geometry:
    """The union of the polygons of a GeoJSON file.

    Parameters
    ----------
    path : Path
        A file of at most `MAX_BYTES`, in WGS 84 longitude and latitude unless it has a ``crs`` member.
    crs : pyproj.CRS
        The system of the result. x is east and y is north, whatever order the CRS declares.

    Returns
    -------
    shapely.Geometry
        A valid Polygon or MultiPolygon that is not empty. Edges are straight in the file's coordinates.
    """
    # Grids fetched on demand would make results depend on the network.
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    by_source: dict[str, list[Outline]] = {}
    for outline in read_outlines(path, max_bytes=MAX_BYTES):
        by_source.setdefault(outline.crs, []).append(outline)
    parts = []
    try:
        # Degenerate edges raise floating-point flags inside GEOS; the results are checked instead.
        with np.errstate(all="ignore"):
            for name, outlines in by_source.items():
                source = pyproj.CRS(name)
                area = _merge(path, outlines, source)
                _check_area_of_use(path, area, source, crs)
                parts.append(_project(path, area, source, crs))
            result = shapely.union_all(parts)
    except (pyproj.exceptions.ProjError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path}: the area cannot be brought into {_name(crs)} ({error}). {_CHECK_AXES}") from None
    if not result.area > 0:
        raise InputError(f"{path}: the polygons enclose no area in {_name(crs)}. Check their coordinates.")
    return result


def _name(crs: pyproj.CRS) -> str:
    return crs.srs if crs.name == "unknown" else crs.name


def _merge(path: Path, outlines: Sequence[Outline], source: pyproj.CRS) -> BaseGeometry:
    """The union in the file's own coordinates, where neighbours still share their borders exactly."""
    polygons: list[BaseGeometry] = []
    repairs = []
    in_degrees = source.is_geographic
    for outline in outlines:
        rings = [_check_degrees(outline.place, ring) for ring in outline.rings] if in_degrees else outline.rings
        polygon = shapely.Polygon(rings[0], rings[1:])
        if polygon.is_valid:
            polygons.append(polygon)
        else:
            repairs.append(f"{outline.place}: the polygon is invalid ({shapely.is_valid_reason(polygon)})")
            polygons.extend(shapely.get_parts(_repair(polygon)))
    polygons = [polygon for polygon in polygons if not polygon.is_empty]
    if not polygons:
        raise InputError(f"{path}: the polygons enclose no area. Check their coordinates.")
    if repairs:
        warnings.warn(
            f"{repairs[0]} and was repaired (polygons like it: {len(repairs)}). Check the outline in a GIS, and fix "
            "it there.",
            StudyWarning,
            stacklevel=3,
        )
    if in_degrees and tuple(shapely.total_bounds(polygons)[::2]) == (-180, 180):
        # Move the western hemisphere next to the eastern, so that the cut at the antimeridian disappears.
        polygons = [translate(polygon, 360) if polygon.bounds[2] < 0 else polygon for polygon in polygons]
    area = shapely.union_all(polygons)
    if not in_degrees and source.area_of_use and shapely.box(-180, -90, 180, 90).covers(area):
        raise InputError(
            f"{path}: the crs member says {_name(source)}, but coordinates such as {_point(outlines[0].rings[0][0])} "
            "look like degrees. Delete the crs member if they are longitude and latitude."
        )
    return area


def _repair(area: BaseGeometry) -> BaseGeometry:
    # The default method would turn a part that a ring encloses twice into a hole.
    return shapely.make_valid(area, method="structure", keep_collapsed=False)


def _point(xy: NDArray[np.float64]) -> str:
    return f"[{xy[0]:.10g}, {xy[1]:.10g}]"


def _check_degrees(place: str, ring: NDArray[np.float64]) -> NDArray[np.float64]:
    """A ring of longitudes and latitudes, with rounding errors at the edges of the map taken out."""
    limits = np.array([180.0, 90.0])
    ring = np.where(np.abs(np.abs(ring) - limits) < _ROUNDING_DEG, np.copysign(limits, ring), ring)
    outside = (np.abs(ring) > limits).any(axis=1)
    if outside.any():
        if (np.abs(ring) <= limits[::-1]).all():
            remedy = "The axes look swapped: GeoJSON puts longitude first."
        elif (np.abs(ring) <= [360, 90]).all():
            remedy = "Write longitudes from -180 to 180, and split the polygon at the antimeridian if it crosses it."
        else:
            remedy = "If the coordinates are projected, export the area in WGS 84, or add a crs member to the file."
        raise InputError(f"{place}: {_point(ring[outside][0])} is not a longitude and a latitude. {remedy}")
    at_pole = np.abs(ring[:, 1]) == 90
    jumps = np.flatnonzero((np.abs(np.diff(ring[:, 0])) > 180) & ~(at_pole[:-1] & at_pole[1:]))
    if jumps.size:
        raise InputError(
            f"{place}: the edge from {_point(ring[jumps[0]])} to {_point(ring[jumps[0] + 1])} may either cross the "
            "antimeridian or go the long way round. Split the polygon at 180 degrees, or add points along the edge."
        )
    return ring


def _transform(area: BaseGeometry, transformer: pyproj.Transformer) -> BaseGeometry:
    def move(xy: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1], errcheck=False))

    return shapely.transform(area, move)


def _check_area_of_use(path: Path, area: BaseGeometry, source: pyproj.CRS, crs: pyproj.CRS) -> None:
    if crs.area_of_use is None:
        return
    west, south, east, north = crs.area_of_use.bounds
    unwrapped_east = east + 360 * (east < west)
    use = shapely.union_all([shapely.box(west + turn, south, unwrapped_east + turn, north) for turn in (-360, 0, 360)])
    lon_lat = area
    if not source.is_geographic:
        lon_lat = _transform(area, pyproj.Transformer.from_crs(source, LON_LAT, always_xy=True))
        if not np.isfinite(shapely.get_coordinates(lon_lat)).all():
            raise InputError(f"{path}: some coordinates lie off the Earth in {_name(source)}. {_CHECK_AXES}")
    distance_deg = use.distance(lon_lat)
    swapped = distance_deg > 0 and source.is_geographic and use.covers(shapely.transform(area, np.fliplr))
    if swapped or distance_deg > MARGIN_DEG:
        x_min, y_min, x_max, y_max = lon_lat.bounds
        hint = "It would lie inside with its axes swapped. " if swapped else ""
        raise InputError(
            f"{path}: the area (longitude {x_min:.2f} to {x_max:.2f}, latitude {y_min:.2f} to {y_max:.2f}) lies "
            f"outside the area of use of {_name(crs)} (longitude {west:g} to {east:g}, latitude {south:g} to "
            f"{north:g}). {hint}{_CHECK_AXES}"
        )


def _step(crs: pyproj.CRS) -> float:
    """About a kilometre, in the unit of a CRS."""
    return _STEP_DEG if crs.is_geographic else _STEP_M / crs.axis_info[0].unit_conversion_factor


def _project(path: Path, area: BaseGeometry, source: pyproj.CRS, crs: pyproj.CRS) -> BaseGeometry:
    if source.is_projected and source == crs:
        return area
    if area.length / _step(source) > MAX_POINTS:
        raise InputError(
            f"{path}: the outline is too long to project, at more than {MAX_POINTS:,} km. "
            "Simplify it, or cut it down to what the study needs."
        )
    transformer = pyproj.Transformer.from_crs(source, crs, always_xy=True)
    dense = shapely.segmentize(area, _step(source))
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(dense)), return_index=True)
    ends = np.column_stack(transformer.transform(*points.T))
    middles = np.column_stack(transformer.transform(*((points[:-1] + points[1:]) / 2).T))
    # Where the map is cut, the middle of an edge lands beside one of its ends.
    stray = np.hypot(*(middles - (ends[:-1] + ends[1:]) / 2).T)
    whole = stray <= np.hypot(*np.diff(ends, axis=0).T) / 4 + _step(crs)
    broken = np.flatnonzero((ring[:-1] == ring[1:]) & ~(whole & np.isfinite(stray)))
    if broken.size:
        raise InputError(
            f"{path}: near {_point(points[broken[0]])} the area does not project into {_name(crs)}: it has no "
            f"finite position there, or crosses the edge of the map. {_CHECK_AXES}"
        )
    projected = _transform(dense, transformer)
    # Straightening the edges can make borders cross that were centimetres apart.
    return projected if projected.is_valid else _repair(projected)
