"""NetCDF, and the store itself without its tallies."""

import json
from pathlib import Path
from typing import Any

from dttmc.report.export.source import Source
from dttmc.store.packed import pack

_RECORDS = ("complete", "definition", "identity", "plan", "members", "chunks", "data_files", "changeable_keys")


def _plain(attrs: dict[str, Any]) -> dict[str, Any]:
    """NetCDF has no nested or empty lists."""
    lists = {"warnings", "result_warnings", "names", "positions"}
    return {name: json.dumps(value) if name in lists else value for name, value in attrs.items()}


def write_netcdf(source: Source, path: Path) -> list[str]:
    result = source.result[source.names].copy()
    result.attrs = _plain({name: value for name, value in result.attrs.items() if name not in _RECORDS})
    for name, variable in result.variables.items():
        chunks, variable.attrs = variable.encoding.get("chunks", ()), _plain(variable.attrs)
        variable.encoding = {"_FillValue": None} if name in result.dims else {}
        if variable.dtype.kind == "T":
            result.coords[name] = variable.astype(object)
        elif name in source.names and source.is_map(str(name)):
            variable.encoding = {
                "chunksizes": chunks,
                "zlib": True,
                "complevel": 1,
                "shuffle": True,
                "fletcher32": True,
            }
            result[name] = variable.chunk(dict(zip(variable.dims, chunks, strict=True)))
    source.check(source.names)
    try:
        result.to_netcdf(path, engine="h5netcdf", compute=False).compute(scheduler="synchronous")
    except RuntimeError as error:
        # This is how h5py fails to close a file.
        raise OSError("HDF5 could not finish it") from error
    return source.names


def write_packed(source: Source, path: Path) -> list[str]:
    """`status` goes with any pixels, since it says why an estimate is missing."""
    names = source.names
    if any(map(source.is_map, names)) and "status" in source.result and "status" not in names:
        names = [*names, "status"]
    # The copy is of bytes, so damage would otherwise first show when the store is out of reach.
    source.check(names)
    pack(source.files, {*names, *map(str, source.result.coords)}, path)
    return names
