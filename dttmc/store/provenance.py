"""From a result back to its store, which has the tallies and the record of the inputs.

The way back is in the Dataset's `encoding`, which xarray carries through slices, copies and pickles, and writes to no
file. So a Dataset that has it may no longer be the store's result, and is compared with that before it stands for it.
"""

import os

import xarray as xr

from dttmc.errors import InputError
from dttmc.store import result as results
from dttmc.store.files import Files
from dttmc.store.memory import MemoryFiles
from dttmc.store.result import DASK_NAMES, OWN_FILES, SOURCE

_IDENTIFYING = ("identity", "definition", "plan")
_REMEDY = "Give the whole result as it was returned, or its store's path; slice or change the answer afterwards."


def store_behind(result: xr.Dataset) -> Files:
    """Return the store that a result, or any part of one, came from. Refuse a result that has lost it."""
    files = result.encoding.get(OWN_FILES)
    if isinstance(files, MemoryFiles):
        # A copy, since a cluster borrows the table of the files that it is given.
        return MemoryFiles(files.contents())
    if isinstance(files, Files):
        return files
    if not isinstance(source := result.encoding.get(SOURCE), str):
        raise InputError(
            "This Dataset has no tallies: they are lost in arithmetic, in merging and in a NetCDF file. Give a result "
            "as dttmc returned it, or its store's path."
        )
    return Files(source)


def store_of(result: xr.Dataset | str | os.PathLike[str]) -> Files:
    """Return the store at a path, or the one behind a result. Refuse a result that is not all of it, unchanged."""
    if isinstance(result, xr.DataArray):
        raise InputError(f"This is one variable of a result. {_REMEDY}")
    if not isinstance(result, xr.Dataset):
        return Files(result)
    files = store_behind(result)
    try:
        stored = results.open_result(files, in_tiles=False)
    except InputError as error:
        raise InputError(f"This Dataset's tallies cannot be found. {error}") from None
    if files.is_kept and any(result.attrs.get(name, stored.attrs[name]) != stored.attrs[name] for name in _IDENTIFYING):
        raise InputError(
            f"{files.location} holds another result than this one: it was replaced or extended since, or this one's "
            "attributes were edited. Open it again."
        )
    if difference := _first_difference(result, stored):
        raise InputError(f"This result has been sliced or edited: {difference}. {_REMEDY}")
    return files


def _first_difference(result: xr.Dataset, stored: xr.Dataset) -> str | None:
    """Return in words the first way in which a Dataset differs from the stored result, or None."""
    for dim, size in stored.sizes.items():
        if result.sizes.get(dim) != size:
            return f"it does not have the {size:,} values of {dim} that it had"
    if missing := [name for name in stored.variables if name not in result.variables]:
        return f"{missing[0]} has been removed"
    if added := [name for name in result.variables if name not in stored.variables]:
        return f"{added[0]} has been added"
    for name in {**stored.attrs, **result.attrs}:
        if repr(result.attrs.get(name)) != repr(stored.attrs.get(name)):
            return f"its attribute {name} has been changed"
    dask_names = result.encoding.get(DASK_NAMES, {})
    for name, variable in result.variables.items():
        # Dask renames an array whenever it is changed, so a map that is still unread need not be read.
        is_unread = variable.chunks is not None and variable.data.name == dask_names.get(name)
        if not is_unread and not variable.equals(stored.variables[name]):  # type: ignore[no-untyped-call]
            return f"{name} has been changed"
    return None
