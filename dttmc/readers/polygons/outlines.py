"""Polygons as a file holds them, and their way into valid shapes in the study's coordinates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from dttmc.errors import InputError
from dttmc.geo.projection import names_a_file, transformer
from dttmc.readers.in_memory.data import Source

LON_LAT = "OGC:CRS84"
#: No map of the Earth reaches this in metres or in feet.
MAX_COORDINATE = 1e9
MAX_POINTS = 20_000_000
#: How far outside a CRS's area of use an area may lie. National grids often reach beyond their zone.
MARGIN_DEG = 5.0
# An edge this long departs from its projected curve by centimetres.
_STEP_DEG = 0.01
_STEP_M = 1000.0
# Exports often miss the antimeridian or a pole by a rounding error.
_ROUNDING_DEG = 1e-6
# An edge that spans more than this surely goes the short way round.
_ACROSS_ANTIMERIDIAN_DEG = 300
CHECK_AXES = "Check that longitude (or easting) comes first, and that the crs of the file and of the study are right."


class Outline(NamedTuple):
    """One polygon: its place for messages, its (n, 2) rings with the outer one first, and its feature, from 1."""

    place: str
    rings: list[NDArray[np.float64]]
    feature_number: int


class Layer(NamedTuple):
    """The polygons of a file, as they are written in its `crs`.

    `attributes` has the values of each attribute, one for each feature. `left_out` describes whatever is no polygon,
    and `lines` are those of them that are lines, each as one ring. A `malformed` feature has one ring too, of all its
    points that can be made out.
    """

    outlines: list[Outline]
    crs: str
    attributes: dict[str, list[Any]]
    left_out: list[str]
    lines: list[Outline]
    malformed: Sequence[Outline] = ()


def named_crs(name: str) -> pyproj.CRS | None:
    """Return the system of degrees or of projected coordinates that has this code or definition, if there is one."""
    if name.isdecimal():
        name = f"EPSG:{name}"
    # PROJ would take a bare word for whichever CRS has a similar name.
    if not any(sign in name for sign in ":=[") or names_a_file(name):
        return None
    try:
        crs = pyproj.CRS(name)
        transformer(crs.srs, LON_LAT)
    except (pyproj.exceptions.ProjError, ValueError):
        return None
    return crs if crs.is_projected or (crs.is_geographic and "degree" in crs.axis_info[0].unit_name.lower()) else None


def crs_name(crs: pyproj.CRS) -> str:
    """Return what messages call a CRS."""
    return crs.srs if crs.name == "unknown" else crs.name


def near(outlines: Sequence[Outline], window: BaseGeometry, in_degrees: bool) -> list[Outline]:
    """Return the outlines whose bounds may reach into a window. A fault in another then stops nothing."""
    kept = []
    windows = shapely.bounds(shapely.get_parts(window)).tolist()
    for outline in outlines:
        x, y = outline.rings[0][np.isfinite(outline.rings[0]).all(axis=1)].T
        if not x.size:
            continue
        if in_degrees and np.ptp(unwrapped := _unwrapped(x)) > 0:
            x = unwrapped
        least_x, least_y, most_x, most_y = x.min(), y.min(), x.max(), y.max()
        if any(
            least_x + turn <= east and west <= most_x + turn and least_y <= north and south <= most_y
            for west, south, east, north in windows
            for turn in ((-360, 0, 360) if in_degrees else (0,))
        ):
            kept.append(outline)
    return kept


def refuse_malformed(malformed: Sequence[Outline]) -> None:
    """Refuse the first of some malformed features, if there is any."""
    if malformed:
        raise InputError(
            f"{malformed[0].place}: its geometry is malformed. Write each point as [x, y] or [x, y, z], with decimal "
            "points and no quotation marks, and check the type and the depth of the brackets."
        )


def split_at_antimeridian(outline: Outline) -> list[Outline]:
    """Return a polygon in degrees as its parts from -180 to 180, if it runs across that meridian or beyond it.

    World maps draw Eurasia so. Any other polygon, and one round a pole, is returned as it is.
    """
    rings = [np.column_stack([_unwrapped(ring[:, 0]), ring[:, 1]]) for ring in outline.rings]
    shell = rings[0]
    is_beyond = 180 + _ROUNDING_DEG < np.abs(shell[:, 0]).max() <= 540 and np.abs(shell[:, 1]).max() <= 90
    if not is_beyond or abs(shell[0, 0] - shell[-1, 0]) > 180 or np.ptp(shell[:, 0]) == 0:
        return [outline]
    west_deg = shell[:, 0].min()
    holes = [hole - [360 * ((hole[0, 0] - west_deg) // 360), 0] for hole in rings[1:]]
    whole = _repaired(shapely.Polygon(shell, holes))
    parts = cut([translate(whole, turn) for turn in (-360, 0, 360)], shapely.box(-180, -90, 180, 90))
    return [outline._replace(rings=list(map(shapely.get_coordinates, shapely.get_rings(part)))) for part in parts]


def _unwrapped(longitude: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.unwrap(longitude, discont=_ACROSS_ANTIMERIDIAN_DEG, period=360)


def polygons_near(layer: Layer, window: BaseGeometry, in_degrees: bool) -> list[Outline]:
    """Return the polygons that may reach into a window, or refuse a malformed feature that may."""
    refuse_malformed(near(layer.malformed, window, in_degrees))
    found = near(layer.outlines, window, in_degrees)
    return [part for outline in found for part in split_at_antimeridian(outline)] if in_degrees else found


def valid_polygons(outline: Outline, in_degrees: bool, repairs: list[str]) -> list[BaseGeometry]:
    """Return the outline as a polygon, or the parts of its repair, which is then described in `repairs`."""
    rings = [checked_degrees(outline.place, ring) for ring in outline.rings] if in_degrees else outline.rings
    polygon = shapely.Polygon(rings[0], rings[1:])
    if polygon.is_valid:
        return [polygon]
    repairs.append(f"{outline.place}: the polygon is invalid ({shapely.is_valid_reason(polygon)})")
    return [part for part in shapely.get_parts(_repaired(polygon)) if not part.is_empty]


def merge(polygons: Sequence[BaseGeometry], in_degrees: bool) -> BaseGeometry:
    """Return the union in the file's own coordinates, where neighbours still share their borders exactly."""
    if len(polygons) == 1:
        return polygons[0]
    if in_degrees and tuple(shapely.total_bounds(polygons)[::2]) == (-180, 180):
        # Move the western hemisphere next to the eastern, so that the cut at the antimeridian disappears.
        polygons = [translate(polygon, 360) if polygon.bounds[2] < 0 else polygon for polygon in polygons]
    return shapely.union_all(polygons)


def cut(polygons: Sequence[BaseGeometry], window: BaseGeometry) -> list[BaseGeometry]:
    """Return the parts of some polygons that lie within a window."""
    parts = shapely.get_parts(shapely.intersection(polygons, window))
    return [part for part in parts if part.area > 0]


def window_about(bounds: Sequence[float], crs: pyproj.CRS, source: pyproj.CRS) -> BaseGeometry:
    """Return a shape in `source` that holds a rectangle of `crs`, with a margin."""
    x_min, y_min, x_max, y_max = bounds
    pad = 0.01 * max(x_max - x_min, y_max - y_min)
    west, south, east, north = transformer(crs.srs, source.srs).transform_bounds(
        x_min - pad, y_min - pad, x_max + pad, y_max + pad, densify_pts=100
    )
    if west > east:
        return shapely.MultiPolygon([shapely.box(west, south, 180, north), shapely.box(-180, south, east, north)])
    return shapely.box(west, south, east, north)


def check_not_degrees(path: Source, area: BaseGeometry, source: pyproj.CRS) -> None:
    """Refuse an area in a projected CRS whose coordinates are all small enough to be degrees."""
    if not source.is_geographic and source.area_of_use and shapely.box(-180, -90, 180, 90).covers(area):
        raise InputError(
            f"{path}: the file's CRS is {crs_name(source)}, but coordinates such as "
            f"{_point_text(shapely.get_coordinates(area)[0])} look like degrees. If they are longitude and latitude, "
            "delete the crs member, or assign WGS 84 to the layer in a GIS."
        )


def _repaired(area: BaseGeometry) -> BaseGeometry:
    # The default method would turn a part that a ring encloses twice into a hole.
    repaired = shapely.make_valid(area, method="structure", keep_collapsed=False)
    if repaired.geom_type == "GeometryCollection":  # A sliver can still leave a line behind.
        return shapely.union_all([part for part in shapely.get_parts(repaired) if part.area > 0])
    return repaired


def _point_text(xy: NDArray[np.float64]) -> str:
    return f"[{xy[0]:.10g}, {xy[1]:.10g}]"


def checked_degrees(place: str, ring: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a ring of longitudes and latitudes, with rounding errors at the edges of the map taken out."""
    limits = np.array([180.0, 90.0])
    ring = np.where(np.abs(np.abs(ring) - limits) < _ROUNDING_DEG, np.copysign(limits, ring), ring)
    outside = (np.abs(ring) > limits).any(axis=1)
    if outside.any():
        if (np.abs(ring) <= limits[::-1]).all():
            remedy = "The axes look swapped: longitude must come first."
        elif (np.abs(ring) <= [360, 90]).all():
            remedy = "Write longitudes from -180 to 180, and split the polygon at the antimeridian if it crosses it."
        else:
            remedy = "If the coordinates are projected, export the area in WGS 84, or add a crs member to the file."
        raise InputError(f"{place}: {_point_text(ring[outside][0])} is not a longitude and a latitude. {remedy}")
    at_pole = np.abs(ring[:, 1]) == 90
    jumps = np.flatnonzero((np.abs(np.diff(ring[:, 0])) > 180) & ~(at_pole[:-1] & at_pole[1:]))
    if jumps.size:
        raise InputError(
            f"{place}: the edge from {_point_text(ring[jumps[0]])} to {_point_text(ring[jumps[0] + 1])} may either "
            "cross the antimeridian or go the long way round. Split the polygon at 180 degrees, or add points along "
            "the edge."
        )
    return ring


def transformed(area: Any, projector: pyproj.Transformer) -> Any:
    """Return a geometry, or an array of them, with each point moved by a projector."""

    def move(xy: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.column_stack(projector.transform(xy[:, 0], xy[:, 1], errcheck=False))

    return shapely.transform(area, move)


def check_area_of_use(path: Source, area: BaseGeometry, source: pyproj.CRS, crs: pyproj.CRS) -> None:
    """Refuse an area in `source` that lies far from where `crs` is meant for, or there only with swapped axes."""
    if crs.area_of_use is None:
        return
    west, south, east, north = crs.area_of_use.bounds
    unwrapped_east = east + 360 if east < west else east
    area_of_use = shapely.union_all(
        [shapely.box(west + turn, south, unwrapped_east + turn, north) for turn in (-360, 0, 360)]
    )
    lon_lat = area
    if not source.is_geographic:
        lon_lat = transformed(area, transformer(source.srs, LON_LAT))
        if not np.isfinite(shapely.get_coordinates(lon_lat)).all():
            raise InputError(f"{path}: some coordinates lie off the Earth in {crs_name(source)}. {CHECK_AXES}")
    distance_deg = area_of_use.distance(lon_lat)
    swapped = distance_deg > 0 and source.is_geographic and area_of_use.covers(shapely.transform(area, np.fliplr))
    if swapped or distance_deg > MARGIN_DEG:
        x_min, y_min, x_max, y_max = lon_lat.bounds
        hint = "It would lie inside with its axes swapped. " if swapped else ""
        raise InputError(
            f"{path}: the area (longitude {x_min:.2f} to {x_max:.2f}, latitude {y_min:.2f} to {y_max:.2f}) lies "
            f"outside the area of use of {crs_name(crs)} (longitude {west:g} to {east:g}, latitude {south:g} to "
            f"{north:g}). {hint}{CHECK_AXES}"
        )


def step_of(crs: pyproj.CRS) -> float:
    """Return about a kilometre, in the unit of a CRS."""
    return _STEP_DEG if crs.is_geographic else _STEP_M / crs.axis_info[0].unit_conversion_factor


def project(path: Source, area: BaseGeometry, source: pyproj.CRS, crs: pyproj.CRS) -> BaseGeometry:
    """Return an area of `source` in `crs`, with points added so that its edges keep their course."""
    if source.is_projected and source == crs:
        return area
    if area.length / step_of(source) > MAX_POINTS:
        raise InputError(
            f"{path}: the outline is too long to project, at more than {MAX_POINTS:,} km. "
            "Simplify it, or cut it down to what the study needs."
        )
    projector = transformer(source.srs, crs.srs)
    dense = shapely.segmentize(area, step_of(source))
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(dense)), return_index=True)
    ends = np.column_stack(projector.transform(*points.T))
    middles = np.column_stack(projector.transform(*((points[:-1] + points[1:]) / 2).T))
    # Where the map is cut, the middle of an edge lands beside one of its ends.
    middle_offset = np.hypot(*(middles - (ends[:-1] + ends[1:]) / 2).T)
    is_unbroken = middle_offset <= np.hypot(*np.diff(ends, axis=0).T) / 4 + step_of(crs)
    broken = np.flatnonzero((ring[:-1] == ring[1:]) & ~(is_unbroken & np.isfinite(middle_offset)))
    if broken.size:
        raise InputError(
            f"{path}: near {_point_text(points[broken[0]])} the area does not project into {crs_name(crs)}: it has no "
            f"finite position there, or crosses the edge of the map. {CHECK_AXES}"
        )
    projected = transformed(dense, projector)
    # Straightening the edges can make borders cross that were centimetres apart.
    return projected if projected.is_valid else _repaired(projected)
