"""Copying a DataFrame, a GeoDataFrame, a GeoSeries or a Shapely geometry into a `MemoryTable`.

The text of each error goes on from the name of the key. GeoPandas is no dependency, and is never imported.
"""

import hashlib
import json
import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.readers.in_memory.data import MemoryColumn, MemoryTable, as_written
from dttmc.readers.text import as_text

# A larger whole number, such as an identifier, would lose digits as a float.
_LARGEST_EXACT = 2**53


def copy_frame(frame: Any) -> MemoryTable:
    """Return a copy of a DataFrame. Each level of the index that has a name is a column."""
    return _table("DataFrame", len(frame), _columns(frame), _index_labels(frame))


def copy_geo_frame(frame: Any) -> MemoryTable:
    """Return a copy of a GeoDataFrame, with the geometries and the CRS of its active geometry column."""
    if frame.active_geometry_name not in frame.columns:
        return copy_frame(frame)
    geometries = np.array(frame.geometry.array, object)
    crs = frame.crs.to_string() if frame.crs else None
    return _table("GeoDataFrame", len(frame), _columns(frame), _index_labels(frame), geometries, crs)


def copy_geo_series(series: Any) -> MemoryTable:
    """Return a copy of a GeoSeries, as of a GeoDataFrame with no other column."""
    return copy_geo_frame(series.rename("geometry").to_frame())


def copy_geometry(geometry: Any) -> MemoryTable:
    """Return a table whose one row is a Shapely geometry. It is in longitude and latitude, as GeoJSON is."""
    import shapely

    from dttmc.geo.projection import LARGEST_DEGREES

    if (np.abs(shapely.get_coordinates(geometry)) > LARGEST_DEGREES).any():
        raise InputError(
            f"is a {geometry.geom_type} that is not in longitude and latitude. Say what it is in, as with "
            "geopandas.GeoSeries([shape], crs=3035)."
        )
    return _table(geometry.geom_type, 1, (), None, np.array([geometry], object), "OGC:CRS84")


def _table(
    kind: str,
    row_count: int,
    columns: Sequence[MemoryColumn],
    index: NDArray[np.object_] | None,
    geometries: NDArray[np.object_] | None = None,
    crs: str | None = None,
) -> MemoryTable:
    """Return the table with its digest, which depends on the values alone, and not on how pandas held them."""
    digest = hashlib.sha256(json.dumps([row_count, crs]).encode())
    for column in columns:
        digest.update(json.dumps([column.header, column.words]).encode())
        digest.update(column.numbers.astype("<f8").tobytes())
    if geometries is not None:
        import shapely

        for wkb in shapely.to_wkb(geometries, byte_order=1):
            digest.update(wkb or b"none")
    return MemoryTable(kind, digest.hexdigest(), row_count, tuple(columns), index, geometries, crs)


def _index_labels(frame: Any) -> NDArray[np.object_] | None:
    """Return the label of each row, or None if the labels are the rows' positions."""
    if frame.index.equals(pd.RangeIndex(len(frame))):
        return None
    return np.array(frame.index.to_numpy(object))


def _columns(frame: Any) -> list[MemoryColumn]:
    if frame.columns.nlevels > 1:
        raise InputError("has several levels of column names. Give each column one name.")
    columns = []
    for level, name in enumerate(frame.index.names):
        # set_index(drop=False) leaves the column where it was.
        if name is not None and name not in frame.columns:
            columns.append(_column(name, frame.index.get_level_values(level).to_series()))
    for name, series in frame.items():
        if series.dtype.name != "geometry":
            columns.append(_column(name, series))
    return columns


def _column(name: object, series: Any) -> MemoryColumn:
    """Return a copy of a Series of any dtype."""
    is_filled = series.notna().to_numpy()
    # Without its blanks, a nullable, categorical, sparse or Arrow column of numbers gives a plain array of them.
    filled = np.asarray(series[is_filled])
    values = np.full(len(series), np.nan)
    if filled.dtype.kind == "f":
        values[is_filled] = as_written(filled)
        return MemoryColumn(as_text(name), values)
    if filled.dtype.kind in "iu" and (np.abs(filled.astype(float)) < _LARGEST_EXACT).all():
        values[is_filled] = filled
        return MemoryColumn(as_text(name), values)
    words = [""] * len(series)
    for row, value in zip(np.flatnonzero(is_filled).tolist(), series[is_filled].tolist(), strict=True):
        cell = _cell(value)
        if isinstance(cell, str):
            words[row] = cell
        else:
            values[row] = cell
    return MemoryColumn(as_text(name), values, words if any(words) else None)


def _cell(value: object) -> float | str:
    """Return one cell of a column of objects, as a number or as text."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list | tuple | np.ndarray):
        # A file lists the azimuths of a site's sectors in this way.
        return "/".join(as_text(_cell(item)) for item in np.ravel(np.array(value, object)))
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, numbers.Integral) and abs(int(value)) >= _LARGEST_EXACT:
        return str(value)
    if isinstance(value, np.floating):
        return float(as_written(np.asarray(value)))
    if isinstance(value, numbers.Real | Decimal):
        number = float(value)
        return "" if math.isnan(number) else number
    return str(value)
