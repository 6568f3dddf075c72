"""Opening a store's result."""

import contextlib
import json
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import xarray as xr

from dttmc.errors import InputError, StudyWarning
from dttmc.store import root
from dttmc.store.files import Files
from dttmc.store.reader import ZarrReader
from dttmc.store.zipped import pinned


def open_result(files: Files, *, in_tiles: bool = True) -> xr.Dataset:
    """Without `in_tiles` a map is no Dask array, and indexing it reads just what is asked for."""
    files = pinned(files)
    attrs = root.require_attrs(files)
    if attrs["complete"]:
        require_complete(files)
    else:
        text = f"{files.location} is unfinished: see its `status` variable. {root.how_to_finish(attrs)}"
        warnings.warn(text, StudyWarning, stacklevel=3)
    result = opened(files, in_tiles=in_tiles)
    with reading(files):
        result.encoding["source"] = files.location
        # A map stays on disk until it is needed; a few pixels are handier in memory.
        return result if "y" in result.dims or result.nbytes > 100e6 else result.load()


def require_complete(files: Files) -> dict[str, Any]:
    """The attributes of a store that was finished, and still has its results."""
    attrs = root.require_finished(files)
    if root.count_data_files(files, attrs) != attrs["data_files"]:
        raise InputError(f"{files.location} has lost files since it was finished. Run the study again to restore them.")
    return attrs


def opened(files: Files, *, in_tiles: bool) -> xr.Dataset:
    """With nothing checked, and nothing read yet."""
    with reading(files):
        result: xr.Dataset = xr.open_zarr(ZarrReader(pinned(files)), zarr_format=3, chunks={} if in_tiles else None)
        return result


@contextlib.contextmanager
def reading(files: Files) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{files.location} is damaged ({error}). Run the study again to restore it.") from None


def origin(attrs: dict[str, Any]) -> dict[str, Any]:
    """Where a reanalysis came from."""
    return dict(json.loads(attrs[root.ANALYSED]))
