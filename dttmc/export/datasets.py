"""NetCDF, and the store itself without its tallies."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from dttmc.export.deferred_errors import open_deferring_errors
from dttmc.export.source import ExportedResult
from dttmc.store.pinned import pinned
from dttmc.store.zipped import write_zipped

_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
# The attributes that mean something only in a store.
_STORE_ATTRS = ("complete", "definition", "identity", "plan", "members", "chunks", "data_files", "changeable_keys")
# NetCDF has no nested or empty lists, so these attributes become JSON.
_LIST_ATTRS = ("warnings", "result_warnings", "names", "positions")


def _netcdf_attrs(attrs: dict[str, Any]) -> dict[str, Any]:
    return {name: json.dumps(value) if name in _LIST_ATTRS else value for name, value in attrs.items()}


def write_netcdf(source: ExportedResult, path: Path) -> list[str]:
    """Write the chosen variables as NetCDF, and return their names."""
    result = source.result[source.names].copy()
    result.attrs = _netcdf_attrs({name: value for name, value in result.attrs.items() if name not in _STORE_ATTRS})
    for name, variable in list(result.variables.items()):
        chunks = dict(zip(variable.dims, variable.encoding.get("chunks", ()), strict=False))
        variable.attrs = _netcdf_attrs(variable.attrs)
        variable.encoding = {"_FillValue": None} if name in result.dims else {}
        if variable.dtype.kind in "OT":
            # Not every release of xarray can write NumPy's strings of any length.
            result.coords[name] = variable.dims, np.array(variable.values.tolist(), str), variable.attrs
        elif name in source.names and source.has_pixels(str(name)):
            # GDAL takes the last two dimensions for the map, and makes a band of each value of the others.
            tiled = variable.chunk(chunks).transpose(..., "y", "x", missing_dims="ignore")
            tiled.encoding = {"chunksizes": tuple(chunks[dim] for dim in tiled.dims), **_COMPRESSION}
            result[name] = tiled
    source.check_for_damage(source.names)
    with open_deferring_errors(path) as file:
        result.to_netcdf(file, engine="h5netcdf", compute=False).compute(scheduler="synchronous")
    return source.names


def write_slim_store(source: ExportedResult, path: Path) -> list[str]:
    """Write the chosen variables as a zipped store, and return their names."""
    names = source.names
    # `status` goes with any pixels, since it says why an estimate is missing.
    if any(map(source.has_pixels, names)) and "status" in source.result and "status" not in names:
        names = [*names, "status"]
    # The copy is of bytes, so damage would otherwise first show when the store is out of reach.
    source.check_for_damage(names)
    write_zipped(pinned(source.files), {*names, *map(str, source.result.coords)}, path)
    return names
