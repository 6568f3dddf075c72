"""The errors of a result's estimates, set by set, which `compare` pairs. `tally/sets.py` says what they are."""

import xarray as xr

from dttmc.store import root
from dttmc.store.chunks import DamagedChunk, SealedFolder
from dttmc.store.files import Files

_NAME = "errors"


def write_errors(files: Files, identity: str, errors: xr.Dataset) -> None:
    """Keep the errors of the result that has this identity. Each variable has its estimate's name."""
    SealedFolder(files, identity, root.INPUTS).write(_NAME, errors)


def read_errors(files: Files, identity: str) -> xr.Dataset:
    """Return a result's errors. There are none in a store that was slimmed, or is of format 1."""
    try:
        return SealedFolder(files, identity, root.INPUTS).read(_NAME)
    except DamagedChunk:
        return xr.Dataset()
