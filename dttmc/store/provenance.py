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
    source = result.encoding.get(SOURCE)
    if not isinstance(source, str) or source.endswith(".nc"):
        raise InputError(
            "This Dataset has no tallies: they are lost in arithmetic, in merging and in a NetCDF file. Give a result "
            "as dttmc returned it, or its store's path."
        )
    return Files(source)


def store_of(result: xr.Dataset | str | os.PathLike[str], *, may_have_additions: bool = True) -> Files:
    """Return the store at a path, or the one behind a result. Refuse a result that is not all of it, unchanged.

    It may be squeezed or transposed. Additions are variables and attributes of the user's own.
    """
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
    additions = [name for name in result.variables if name not in stored.variables]
    additions += [name for name in result.attrs if name not in stored.attrs]
    if additions and not may_have_additions:
        raise InputError(
            f"{additions[0]} has been added to this result, and a store would not keep it. Save the result as it was "
            "returned, and your own copy with to_netcdf."
        )
    return files


def _first_difference(result: xr.Dataset, stored: xr.Dataset) -> str | None:
    """Return in words the first way in which a Dataset differs from the stored result, or None."""
    squeezed = [dim for dim, size in stored.sizes.items() if size == 1 and dim not in result.dims]
    stored = stored.squeeze(squeezed)
    for dim, size in stored.sizes.items():
        if result.sizes.get(dim) != size:
            return f"{dim} had a length of {size:,}"
    for name, value in stored.attrs.items():
        if repr(result.attrs.get(name)) != repr(value):
            return f"its attribute {name} has been changed"
    dask_names = result.encoding.get(DASK_NAMES, {})
    for name, original in stored.variables.items():
        if name not in result.variables:
            # squeeze(drop=True) drops the coordinates that it leaves without a dimension.
            if name in stored.coords and not original.dims:
                continue
            return f"{name} has been removed"
        variable = result.variables[name]
        # Dask renames an array whenever it is changed, so a map that is still unread need not be read.
        if variable.chunks is not None and variable.data.name == dask_names.get(name):
            continue
        if set(variable.dims) != set(original.dims) or not original.equals(variable.transpose(*original.dims)):  # type: ignore[no-untyped-call]
            return f"{name} has been changed"
    return None
