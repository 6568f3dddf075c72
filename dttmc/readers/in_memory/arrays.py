"""Copying an xarray DataArray into a `MemoryRaster`.

The text of each error goes on from the name of the key. rioxarray is no dependency, and is never imported.
"""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.geo.projection import names_a_file
from dttmc.readers.in_memory.data import MemoryRaster, as_written

#: Every worker gets a whole copy.
MAX_BYTES = 1_000_000_000
# The names of a dimension, or its CF `standard_name`, that say which way it runs.
_DEGREE_NAMES = {"x": {"lon", "long", "longitude"}, "y": {"lat", "latitude"}}
_PROJECTED_NAMES = {
    "x": {"x", "x_m", "x_km", "easting", "projection_x_coordinate"},
    "y": {"y", "y_m", "y_km", "northing", "projection_y_coordinate"},
}
_KM_UNITS = {"km", "kilometer", "kilometers", "kilometre", "kilometres"}
# How far a cell's centre may lie from an even grid, in cells; and at most, if its dtype rounds it by more than that.
_UNEVEN_CELLS, _MOST_UNEVEN_CELLS = 0.01, 0.1
_GRID_MAPPING_ATTRS = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
_NO_DATA_ATTRS = ("_FillValue", "missing_value", "nodata", "nodatavals")


class _Spacing(NamedTuple):
    """Evenly spaced cells: the lowest and the highest centre, and the distance between neighbours."""

    low: float
    high: float
    step: float


def copy_array(array: xr.DataArray) -> MemoryRaster:
    """Return a copy of a DataArray whose coordinates are the centres of even cells. A lazy one is computed."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"holds values of the type {array.dtype}. A raster needs real numbers.")
    x_name, y_name = _dimension_along(array, "x"), _dimension_along(array, "y")
    array = _one_layer(array, x_name, y_name)
    if array.nbytes > MAX_BYTES:
        raise InputError(
            f"has {array.nbytes:,} bytes, and the limit is {MAX_BYTES:,}, since every worker gets a copy. Select the "
            "part that the study needs, or save it as a GeoTIFF, which is read a window at a time."
        )
    crs = _grid_mapping_crs(array)
    if crs is None and _names_of(array[x_name]) & _DEGREE_NAMES["x"]:
        # As for the longitudes and latitudes of a table.
        crs = pyproj.CRS(4326)
    x, y = _spacing(array[x_name], crs), _spacing(array[y_name], crs)
    transform = (x.step, 0.0, x.low - x.step / 2, 0.0, -y.step, y.high + y.step / 2)
    scale = _one_number(array, ("scale_factor", "scales"), 1.0)
    offset = _one_number(array, ("add_offset", "offsets"), 0.0)
    # Arithmetic keeps the attributes, and makes floats of packed integers.
    if array.dtype.kind == "f" and (scale, offset) != (1, 0):
        raise InputError(
            f"holds floats, but its attributes still give a scale of {scale:g} and an offset of {offset:g}, which may "
            "have been applied already. Open it with mask_and_scale=True, or apply them and delete those attributes."
        )
    unit = array.attrs.get("units")
    if not isinstance(unit, str | None):
        raise InputError(f"has the attribute units = {unit!r}. Set it to the one unit of its values, as text.")
    values = _values_north_up(array, x_name, y_name)

    wkt = crs.to_wkt() if crs else None
    facts = [values.dtype.str, values.shape, scale, offset, unit, transform, crs.to_string() if crs else None]
    digest = hashlib.sha256(json.dumps(facts).encode())
    digest.update(values.data)
    return MemoryRaster("DataArray", digest.hexdigest(), values, scale, offset, unit, transform, wkt)


def _names_of(coordinate: xr.DataArray) -> set[str]:
    """Return all that a coordinate is called, in lower case: its name, and its CF `standard_name` and `axis`."""
    names = (coordinate.name, coordinate.attrs.get("standard_name"), coordinate.attrs.get("axis"))
    return {str(name).lower() for name in names if name is not None}


def _dimension_along(array: xr.DataArray, axis: str) -> str:
    """Return the one dimension that runs east ("x") or north ("y")."""
    known_names = {each: _DEGREE_NAMES[each] | _PROJECTED_NAMES[each] for each in ("x", "y")}
    matches = [str(name) for name in array.dims if _names_of(array[name]) & known_names[axis]]
    if len(matches) != 1 or all(_names_of(array[matches[0]]) & names for names in known_names.values()):
        raise InputError(
            f"has the dimensions ({', '.join(map(str, array.dims))}), which do not say which way is east and which is "
            "north. Name them x and y, or longitude and latitude, with attributes that agree."
        )
    if matches[0] not in array.coords:
        raise InputError(f"has no coordinates along {matches[0]}. Give the centre of each cell, with assign_coords.")
    return matches[0]


def _one_layer(array: xr.DataArray, x_name: str, y_name: str) -> xr.DataArray:
    """Return the array without its other dimensions, such as `band`, which must have one value each."""
    others = [name for name in array.dims if name not in (x_name, y_name)]
    for name in others:
        if array.sizes[name] != 1:
            raise InputError(
                f"has {array.sizes[name]:,} values along {name}, but a raster is one layer. Choose one, with sel or "
                "isel."
            )
    return array.squeeze(others)


def _grid_mapping_crs(array: xr.DataArray) -> pyproj.CRS | None:
    """Return the CRS of the array's CF grid mapping, which rioxarray writes, or else that of its attribute `crs`."""
    named = array.encoding.get("grid_mapping", array.attrs.get("grid_mapping"))
    if named in array.coords:
        mappings = [array.coords[named]]
    else:
        # Arithmetic may lose the name, and keeps the coordinate.
        mappings = [mapping for mapping in array.coords.values() if mapping.attrs.keys() & _GRID_MAPPING_ATTRS]
    if len(mappings) > 1:
        names = " and ".join(str(mapping.name) for mapping in mappings)
        raise InputError(f"has the grid mappings {names}. Keep the one that its coordinates are in, with drop_vars.")
    attrs = mappings[0].attrs if mappings else {}
    if not attrs.keys() & _GRID_MAPPING_ATTRS:
        if array.attrs.get("crs") is None:
            return None
        attrs = {"crs_wkt": array.attrs["crs"]}
    if any(names_a_file(str(attrs[name])) for name in attrs.keys() & _GRID_MAPPING_ATTRS):
        raise InputError("has a CRS that names another file or an address. Give it an EPSG code.")
    try:
        return pyproj.CRS.from_cf(attrs)
    except (pyproj.exceptions.CRSError, KeyError):
        raise InputError("has a CRS that cannot be read. Drop it, and set crs beside file.") from None


def _spacing(coordinate: xr.DataArray, crs: pyproj.CRS | None) -> _Spacing:
    """Return where the cells lie along one axis, in the unit of `crs`. Without one, kilometres become metres."""
    name, stored = coordinate.name, coordinate.to_numpy()
    if stored.dtype.kind not in "iuf" or not np.isfinite(stored).all():
        raise InputError(f"has {name} coordinates that are not finite numbers. Give the centre of each cell.")
    if stored.size < 2:
        raise InputError(f"has fewer than two cells along {name}, so their size is not known. Give at least two.")
    centres = as_written(stored)
    step = abs(centres[-1] - centres[0]) / (centres.size - 1)
    rounding = np.spacing(np.abs(stored).max()) if stored.dtype.kind == "f" else 0.0
    tolerance = min(_UNEVEN_CELLS * step + rounding, _MOST_UNEVEN_CELLS * step)
    if step == 0 or np.abs(centres - np.linspace(centres[0], centres[-1], centres.size)).max() > tolerance:
        steps = np.diff(centres)
        raise InputError(
            f"is not evenly spaced along {name}: its steps go from {steps.min():.6g} to {steps.max():.6g}. Sort it, or "
            "put it on an even grid."
        )
    factor = 1.0
    if str(coordinate.attrs.get("units")).lower() in _KM_UNITS or str(name).endswith("_km"):
        if crs and crs.is_geographic:
            raise InputError(f"has {name} in km, but its CRS is in degrees. Correct one of the two.")
        factor = 1000 / (crs.axis_info[0].unit_conversion_factor if crs else 1)
    return _Spacing(float(centres.min() * factor), float(centres.max() * factor), float(step * factor))


def _one_number(array: xr.DataArray, attr_names: tuple[str, ...], default: float) -> float:
    """Return the value of the first of these attributes that the array has. Some give one for each band."""
    for name in attr_names:
        if name in array.attrs:
            values = np.unique(_attr_numbers(array, name))
            if values.size != 1 or not np.isfinite(values[0]):
                raise InputError(
                    f"has the attribute {name} = {array.attrs[name]!r}. Set it to the one number of this layer."
                )
            return float(values[0])
    return default


def _attr_numbers(array: xr.DataArray, name: str) -> NDArray[np.float64]:
    """Return an attribute as a flat array. One that is absent or None is NaN."""
    try:
        return np.asarray(array.attrs.get(name), np.float64).ravel()
    except (TypeError, ValueError):
        raise InputError(f"has the attribute {name} = {array.attrs[name]!r}. Make it a number, or delete it.") from None


def _values_north_up(array: xr.DataArray, x_name: str, y_name: str) -> NDArray[Any]:
    """Return a private, read-only copy of the values, as `MemoryRaster` holds them.

    Only `attrs` say what is still to be done. xarray moves a mark or a scale into `encoding` once it has applied it.
    """
    stored = array.transpose(y_name, x_name).to_numpy()
    if array[y_name][0] < array[y_name][-1]:
        stored = stored[::-1]
    if array[x_name][0] > array[x_name][-1]:
        stored = stored[:, ::-1]
    values = np.array(stored, stored.dtype.newbyteorder("="), order="C")

    marks = np.concatenate([_attr_numbers(array, name) for name in _NO_DATA_ATTRS])
    if values.dtype.kind == "f":
        # A mark such as -3.4e38 is often written with other digits than float32 has.
        with np.errstate(over="ignore"):
            marks = marks.astype(values.dtype)
    is_missing = np.isin(values, marks) | np.isnan(values)
    if values.dtype.kind == "i" and str(array.attrs.get("_Unsigned")).lower() == "true":
        values = values.view(f"u{values.dtype.itemsize}")
    if is_missing.any():
        values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        values[is_missing] = np.nan
    values.flags.writeable = False
    return values
