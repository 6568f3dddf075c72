"""Opening a store's result."""

import warnings

import xarray as xr

from dttmc.errors import InputError, StudyWarning
from dttmc.store import root
from dttmc.store.files import Files


def open_result(files: Files) -> xr.Dataset:
    attrs = root.require_attrs(files)
    if not attrs["complete"]:
        text = f"{files.location} is unfinished: see its `status` variable. Run the study again to resume."
        warnings.warn(text, StudyWarning, stacklevel=3)
    elif root.count_data_files(files, attrs) != attrs["data_files"]:
        raise InputError(f"{files.location} has lost files since it was finished. Run the study again to restore them.")
    try:
        result: xr.Dataset = xr.open_zarr(files.location, zarr_format=3)
        # A map stays on disk until it is needed; a few pixels are handier in memory.
        return result if "y" in result.dims or result.nbytes > 100e6 else result.load()
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{files.location} is damaged ({error}). Run the study again to restore it.") from None
