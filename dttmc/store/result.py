"""Opening a store's result."""

import warnings
import zipfile

import xarray as xr
from zarr.storage import ZipStore

from dttmc.errors import InputError, StudyWarning
from dttmc.store import root
from dttmc.store.files import Files
from dttmc.store.packed import Packed, readable


def open_result(files: Files, *, in_tiles: bool = True) -> xr.Dataset:
    """Without `in_tiles` a map is no Dask array, and indexing it reads just what is asked for."""
    files = readable(files)
    attrs = root.require_attrs(files)
    if not attrs["complete"]:
        text = f"{files.location} is unfinished: see its `status` variable. Run the study again to resume."
        warnings.warn(text, StudyWarning, stacklevel=3)
    elif root.count_data_files(files, attrs) != attrs["data_files"]:
        raise InputError(f"{files.location} has lost files since it was finished. Run the study again to restore them.")
    try:
        store = ZipStore(files.location, mode="r") if isinstance(files, Packed) else files.location
        result: xr.Dataset = xr.open_zarr(store, zarr_format=3, chunks={} if in_tiles else None)
        # A map stays on disk until it is needed; a few pixels are handier in memory.
        return result if "y" in result.dims or result.nbytes > 100e6 else result.load()
    except (RuntimeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{files.location} is damaged ({error}). Run the study again to restore it.") from None
