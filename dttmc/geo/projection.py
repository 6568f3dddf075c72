"""Map projections for grids."""

import functools
import math
import re

import numpy as np
import pyproj
import pyproj.network

from dttmc.errors import InputError
from dttmc.geo.surface import Floats

#: The CRS of a study on a plane, for exported maps.
PLANE_WKT = (
    'ENGCRS["plane",EDATUM["the study\'s plane"],CS[Cartesian,2],'
    'AXIS["easting",east,ORDER[1],LENGTHUNIT["metre",1]],AXIS["northing",north,ORDER[2],LENGTHUNIT["metre",1]]]'
)
# A grid or a definition with a folder or an address, in a PROJ string, in WKT or in PROJJSON.
_FILE_IN_CRS = re.compile(
    r"""(?:init|grids|file|model)\s*=\s*(?:"+[^"]*|[^\s"]*)[/\\]"""
    r"""|PARAMETERFILE\s*[\[(]\s*"[^"]*"\s*,\s*"[^"]*[/\\]"""
    r"""|PROJ4_GRIDS"\s*,\s*"[^"]*[/\\]"""
    r"""|"value"\s*:\s*"[^"]*[/\\]""",
    re.IGNORECASE,
)

#: The largest longitude and latitude, with room for rounding at the edges of the map.
LARGEST_DEGREES = (180.001, 90.001)


def names_a_file(definition: str) -> bool:
    """Return whether the definition of a CRS would have PROJ open a file that is not among its own data."""
    return bool(_FILE_IN_CRS.search(definition))


def projected_crs(text: str) -> pyproj.CRS:
    """Return the projection in metres that a study names. An error's text goes on from the name of the key."""
    remedy = "Give a projection in metres, such as EPSG:3035 for Europe or the UTM zone."
    if names_a_file(text):
        raise InputError(f"is {text}, which names a file or an address. {remedy}")
    try:
        crs = pyproj.CRS.from_user_input(text)
        transformer(crs.srs, "EPSG:4326")
    except pyproj.exceptions.ProjError:
        raise InputError(f"is {text}, which is not a known projection of the Earth. {remedy}") from None
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"is {text}, whose unit is the {crs.axis_info[0].unit_name}. {remedy}")
    return crs


def equal_area_about(longitude: Floats, latitude: Floats) -> pyproj.CRS:
    """Return Lambert's azimuthal equal-area projection, centred among some points [deg]."""
    longitude_rad = np.radians(longitude)
    centre = math.degrees(math.atan2(np.sin(longitude_rad).sum(), np.cos(longitude_rad).sum()))
    return pyproj.CRS.from_proj4(f"+proj=laea +lon_0={centre:.6f} +lat_0={np.mean(latitude):.6f} +datum=WGS84 +units=m")


def transformer(source: str, target: str) -> pyproj.Transformer:
    """Return the transformer between two systems, with east first on both sides. Use it only in the calling thread."""
    # Grids fetched on demand would make results depend on the network. Each thread has this setting for itself.
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    return _cached_transformer(source, target)


@functools.lru_cache(maxsize=32)
def _cached_transformer(source: str, target: str) -> pyproj.Transformer:
    # Finding one takes as long as moving a tile's points.
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def to_degrees(crs: pyproj.CRS, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
    """Return the WGS 84 longitude and latitude of points in a projection, in their shape."""
    longitude, latitude = transformer(crs.srs, "EPSG:4326").transform(x_m, y_m)
    return longitude, latitude


def to_metres(crs: pyproj.CRS, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """Return x and y in a projection of points given in WGS 84 degrees, in their shape."""
    x_m, y_m = transformer("EPSG:4326", crs.srs).transform(longitude, latitude)
    return x_m, y_m


def ground_km2_per_km2(crs: pyproj.CRS, x_m: Floats, y_m: Floats) -> Floats:
    """Return the ground that a unit of map area covers at each point.

    It is 1 in an equal-area projection, and 1/3 in Web Mercator at 55°.
    """
    ellipsoid = pyproj.Geod(ellps="WGS84")
    # Step east, west, north and south of each point on the map, and see where that leads in space.
    step_m = 500.0
    east_m, north_m = step_m * np.array([[1, -1, 0, 0], [0, 0, 1, -1]]).reshape(2, 4, *(1,) * x_m.ndim)
    with np.errstate(invalid="ignore"):
        longitude, latitude = np.radians(to_degrees(crs, x_m + east_m, y_m + north_m))
        normal_m = ellipsoid.a / np.sqrt(1 - ellipsoid.es * np.sin(latitude) ** 2)
        from_axis_m = normal_m * np.cos(latitude)
        above_equator_m = normal_m * (1 - ellipsoid.es) * np.sin(latitude)
        points = np.stack([from_axis_m * np.cos(longitude), from_axis_m * np.sin(longitude), above_equator_m], axis=-1)
    area_m2 = np.linalg.norm(np.cross(points[0] - points[1], points[2] - points[3]), axis=-1)
    # Rounded, so that an equal-area grid has exactly equal pixels.
    return np.asarray(np.round(area_m2 / (2 * step_m) ** 2, 6))
