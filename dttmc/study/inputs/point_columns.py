"""Letting the points of a GeoDataFrame serve as the position columns of a table, and its CRS as the table's `crs`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dttmc.errors import InputError
from dttmc.radio.units import Floats
from dttmc.readers.in_memory.data import MemoryColumn, MemoryTable, Source

POSITION_FIELDS = {"longitude", "latitude", "x", "y", "x_km", "y_km"}
_POINT_HEADERS = {"x": "geometry.x", "y": "geometry.y"}
# Two datums may differ by almost so much.
_SAME_PLACE_M = 500


class TableKeys(NamedTuple):
    """What the keys `file`, `columns` and `crs` say of a table. `headers` holds only the fields that are named."""

    source: Source
    headers: dict[str, str]
    crs: str | None


def with_point_columns(keys: TableKeys) -> TableKeys:
    """Return the keys of a table whose x and y are a GeoDataFrame's points.

    They stay as they are for any other table, and if the study names the columns of the position itself.
    """
    data = keys.source
    if not isinstance(data, MemoryTable) or data.geometries is None or keys.headers.keys() & POSITION_FIELDS:
        return keys
    import shapely

    # A row without a point has blank cells, which are refused if the row is used.
    coordinates = np.full((data.row_count, 2), np.nan)
    for row, geometry in enumerate(data.geometries):
        if geometry is None or geometry.is_empty:
            continue
        if shapely.get_num_coordinates(geometry) > 1:
            # KML wraps whatever a placemark holds.
            shape = shapely.get_geometry(geometry, 0) if shapely.get_num_geometries(geometry) == 1 else geometry
            raise InputError(
                f"{data}, {data.row_name(row)}: the geometry is a {shape.geom_type}, and not one point. Give "
                "points, as centroid and explode do, or name the columns of the position in columns."
            )
        coordinates[row] = geometry.bounds[:2]
    point_columns = map(MemoryColumn, _POINT_HEADERS.values(), coordinates.T)
    with_points = replace(data, columns=(*data.columns, *point_columns))
    crs = _agreed_crs(data, keys.crs)
    _check_against_columns(data, coordinates)
    return TableKeys(with_points, keys.headers | _POINT_HEADERS, crs)


def _check_against_columns(data: MemoryTable, coordinates: Floats) -> None:
    """Refuse points, as (row, x or y), that lie away from their columns of longitude and latitude: one was edited."""
    import pyproj

    columns = {column.header.lower(): column.numbers for column in data.columns}
    if data.crs is None or not {"longitude", "latitude"} <= columns.keys():
        return
    longitude, latitude = pyproj.Transformer.from_crs(data.crs, 4326, always_xy=True).transform(*coordinates.T)
    _, _, apart_m = pyproj.Geod(ellps="WGS84").inv(longitude, latitude, columns["longitude"], columns["latitude"])
    if (apart_m > _SAME_PLACE_M).any():
        row = int(np.nanargmax(apart_m))
        raise InputError(
            f"{data}, {data.row_name(row)}: the point is {apart_m[row]:,.0f} m from the row's longitude and latitude. "
            "Drop whichever is out of date: those columns, or the geometry."
        )


def _agreed_crs(data: MemoryTable, stated: str | None) -> str | None:
    """Return the GeoDataFrame's own CRS, or else the one that the study states."""
    from dttmc.readers.polygons.outlines import crs_name, named_crs

    if data.crs is None:
        return stated
    own_crs = named_crs(data.crs)
    if own_crs is None:
        raise InputError(f"{data} has a CRS that is no known map of the Earth. Bring it into one, with to_crs(4326).")
    if stated and not own_crs.equals(named_crs(stated), ignore_axis_order=True):
        raise InputError(f"{data} is in {crs_name(own_crs)}, but crs says {stated}. Remove crs, or correct the data.")
    return data.crs
