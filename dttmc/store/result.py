"""Opening a store's result."""

import contextlib
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import xarray as xr

from dttmc.errors import InputError, warn
from dttmc.store import root
from dttmc.store.array_files import OtherEncoding, ZarrArray
from dttmc.store.files import Files, TemporaryFiles
from dttmc.store.memory import MemoryFiles
from dttmc.store.pinned import pinned

# The keys of a result's `encoding`: its store's path; its files, if they last only as long as it does; and the
# name of each Dask array.
SOURCE = "source"
OWN_FILES = "dttmc_files"
DASK_NAMES = "dttmc_dask_names"

# What a user looks at first, each with the ends of its interval.
_ANSWERS = ("value", "low", "high", "reachable", "population_lost", "p_i", "p_d", "worst_p_i", "worst_p_d")
_FIRST_ATTRS = ("title", "warnings", "result_warnings")

# A larger result is read as it is needed.
_LARGEST_LOADED_BYTES = 100e6
# So little is read whole sooner than Zarr opens it.
_TINY_BYTES = 2e6


def open_result(files: Files, *, in_tiles: bool = True) -> xr.Dataset:
    """Return a store's result. Warn if it is unfinished, and refuse it if it has lost files.

    A few pixels are loaded, and so is a small map that is in memory already. Any other result is read as it is
    needed: as Dask arrays if `in_tiles`, and otherwise just the part that is indexed.
    """
    files = pinned(files)
    with files.at_once() as unchecked:
        attrs = root.require_attrs(unchecked)
        if attrs["complete"]:
            _check_file_count(unchecked, attrs)
        else:
            warn(f"{files.location} is unfinished: see its `status` variable. {root.how_to_finish(attrs)}")
    is_map_on_disk = "y" in attrs["members"] and files.is_kept
    result = _open(files, in_tiles=in_tiles, load_up_to_bytes=0 if is_map_on_disk else _LARGEST_LOADED_BYTES)
    if files.is_kept:
        result.encoding[SOURCE] = files.location
    if isinstance(files.store, MemoryFiles | TemporaryFiles):
        result.encoding[OWN_FILES] = files.store
    if not files.is_kept:
        # NetCDF has no booleans, and is the usual way to pass such a result on.
        result.attrs["complete"] = int(result.attrs["complete"])
    if in_tiles:
        lazy = {name: variable for name, variable in result.variables.items() if variable.chunks is not None}
        result.encoding[DASK_NAMES] = {name: variable.data.name for name, variable in lazy.items()}
    return result


def answers_first(result: xr.Dataset) -> xr.Dataset:
    """Return the result with its answers and its warnings in front, since xarray shows only the first few of each."""
    answers = [name + end for name in _ANSWERS for end in ("", "_low", "_high") if name + end in result.data_vars]
    result = result[list(dict.fromkeys([*answers, *result.variables]))]
    result.attrs = {name: result.attrs[name] for name in _FIRST_ATTRS if name in result.attrs} | result.attrs
    return result


def require_complete(files: Files) -> dict[str, Any]:
    """Return the attributes of a store that was finished and still has its results, or refuse the store."""
    attrs = root.require_finished(files)
    _check_file_count(files, attrs)
    return attrs


def _check_file_count(files: Files, attrs: dict[str, Any]) -> None:
    if root.count_data_files(files, attrs) != attrs["data_files"]:
        raise InputError(f"{files.location} has lost files since it was finished. Run the study again to restore them.")


def open_unchecked(files: Files, *, in_tiles: bool) -> xr.Dataset:
    """Return a store's result without checking that it is complete. It is read as it is needed, unless it is tiny."""
    return _open(files, in_tiles=in_tiles, load_up_to_bytes=0 if in_tiles else _TINY_BYTES)


def _open(files: Files, *, in_tiles: bool, load_up_to_bytes: float) -> xr.Dataset:
    files = pinned(files)
    with reporting_damage(files), files.at_once() as unchecked:
        group = json.loads(unchecked.read(root.METADATA) or "")
        arrays = _own_arrays(group)
        if arrays is not None and sum(map(_size_bytes, arrays)) <= load_up_to_bytes:
            return _loaded(unchecked, arrays, group["attributes"])

        from dttmc.store.zarr_reader import ZarrReader

        result: xr.Dataset = xr.open_zarr(ZarrReader(files), zarr_format=3, chunks={} if in_tiles else None)
        return result.load() if result.nbytes <= load_up_to_bytes else result


def _size_bytes(array: ZarrArray) -> int:
    return array.dtype.itemsize * math.prod(dim.size for dim in array.dims)


def _own_arrays(group: dict[str, Any]) -> list[ZarrArray] | None:
    """Return the arrays in a root's consolidated metadata, or None if a user has added or rewritten any."""
    try:
        nodes = group["consolidated_metadata"]["metadata"]
        names = [name for name, node in nodes.items() if node["node_type"] == "array"]
    except (KeyError, TypeError, AttributeError):
        raise ValueError("its root lists no arrays") from None
    if not set(names) <= set(group["attributes"]["members"]):
        return None
    try:
        return [ZarrArray.from_metadata(name, nodes[name]) for name in names]
    except OtherEncoding:
        return None


def _loaded(files: Files, arrays: list[ZarrArray], attrs: dict[str, Any]) -> xr.Dataset:
    """Return what `xarray.open_zarr(...).load()` does, in a twentieth of the time."""
    variables = {}
    coordinate_names = set()
    for array in arrays:
        dims = [dim.name for dim in array.dims]
        array_attrs = dict(array.attrs)
        encoding: dict[str, Any] = {
            "chunks": tuple(dim.chunk for dim in array.dims),
            "preferred_chunks": {dim.name: dim.chunk for dim in array.dims},
        }
        if "coordinates" in array_attrs:
            encoding["coordinates"] = array_attrs.pop("coordinates")
            coordinate_names.update(encoding["coordinates"].split())
        if dims == [array.name]:
            coordinate_names.add(array.name)
        variables[array.name] = xr.Variable(dims, array.read(files, array.whole), array_attrs, encoding)
    coordinates = {name: variables.pop(name) for name in list(variables) if name in coordinate_names}
    return xr.Dataset(variables, coordinates, attrs)


@contextlib.contextmanager
def reporting_damage(files: Files) -> Iterator[None]:
    """Turn the errors of reading a damaged store into an InputError that says so."""
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{files.location} is damaged ({error}). Run the study again to restore it.") from None


def origin(attrs: dict[str, Any]) -> dict[str, Any]:
    """Return a reanalysis's record of the store that it came from, and of the overrides."""
    return dict(json.loads(attrs[root.ANALYSED]))
