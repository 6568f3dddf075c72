"""Map projections for grids."""

import functools
import math

import numpy as np
import pyproj
import pyproj.network

from dttmc.errors import InputError
from dttmc.geo.surface import Floats

PLANE_WKT = (
    'ENGCRS["plane",EDATUM["the study\'s plane"],CS[Cartesian,2],'
    'AXIS["easting",east,ORDER[1],LENGTHUNIT["metre",1]],AXIS["northing",north,ORDER[2],LENGTHUNIT["metre",1]]]'
)


def projected_crs(text: str) -> pyproj.CRS:
    """The error's text goes on from the name of the key that holds `text`."""
    remedy = "Give a projection in metres, such as EPSG:3035 for Europe or the UTM zone."
    try:
        crs = pyproj.CRS.from_user_input(text)
        pyproj.Transformer.from_crs(crs, 4326)
    except pyproj.exceptions.ProjError:
        raise InputError(f"is {text}, which is not a known projection of the Earth. {remedy}") from None
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"is {text}, whose unit is the {crs.axis_info[0].unit_name}. {remedy}")
    return crs


def equal_area_about(longitude: Floats, latitude: Floats) -> pyproj.CRS:
    """Lambert's azimuthal equal-area projection, centred among some points."""
    turn = np.radians(longitude)
    centre = math.degrees(math.atan2(np.sin(turn).sum(), np.cos(turn).sum()))
    return pyproj.CRS.from_proj4(f"+proj=laea +lon_0={centre:.6f} +lat_0={np.mean(latitude):.6f} +datum=WGS84 +units=m")


@functools.lru_cache(maxsize=16)
def transformer(source: str, target: str) -> pyproj.Transformer:
    """Kept, since finding one takes as long as moving a tile's points. East comes first on both sides."""
    # Grids fetched on demand would make results depend on the network.
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def to_degrees(crs: pyproj.CRS, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
    longitude, latitude = transformer(crs.srs, "EPSG:4326").transform(x_m, y_m)
    return longitude, latitude


def to_metres(crs: pyproj.CRS, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    x_m, y_m = transformer("EPSG:4326", crs.srs).transform(longitude, latitude)
    return x_m, y_m


def ground_km2_per_km2(crs: pyproj.CRS, x_m: Floats, y_m: Floats) -> Floats:
    """The ground that a unit of map area covers: 1 in an equal-area projection, 1/3 in Web Mercator at 55°."""
    step_m, ellipsoid = 500.0, pyproj.Geod(ellps="WGS84")
    east_m, north_m = step_m * np.array([[1, -1, 0, 0], [0, 0, 1, -1]]).reshape(2, 4, *(1,) * x_m.ndim)
    with np.errstate(invalid="ignore"):
        longitude, latitude = np.radians(to_degrees(crs, x_m + east_m, y_m + north_m))
        normal_m = ellipsoid.a / np.sqrt(1 - ellipsoid.es * np.sin(latitude) ** 2)
        across_m = normal_m * np.cos(latitude)
        height_m = normal_m * (1 - ellipsoid.es) * np.sin(latitude)
        points = np.stack([across_m * np.cos(longitude), across_m * np.sin(longitude), height_m], axis=-1)
    area_m2 = np.linalg.norm(np.cross(points[0] - points[1], points[2] - points[3]), axis=-1)
    # Rounded, so that an equal-area grid has exactly equal pixels.
    return np.asarray(np.round(area_m2 / (2 * step_m) ** 2, 6))
