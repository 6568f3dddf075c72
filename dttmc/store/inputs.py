"""What a store keeps of its input files, so that it can be reanalysed when they are gone."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from dttmc.errors import InputError
from dttmc.store import root
from dttmc.store.chunks import DamagedChunk, SealedFolder
from dttmc.store.files import Files

_NAME = f"{root.INPUTS}/{root.METADATA}"
_COPIES = "copies"


def write_inputs(files: Files, record: str) -> None:
    """Write the record as a group that the consolidated metadata does not list, so only a reanalysis reads it."""
    content = json.dumps(root.BARE_GROUP | {"attributes": root.with_checksum(record)}).encode()
    if files.read(_NAME) != content:
        files.write(_NAME, content)


def read_inputs(files: Files) -> str:
    """Return the record of the input files, as JSON. Refuse one that is missing or damaged."""
    try:
        return root.checked_record(json.loads(files.read(_NAME) or "")["attributes"])
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{files.location}/{_NAME} is missing or damaged. Run the study again to restore it."
        ) from None


def write_copies(files: Files, index: str, contents: Sequence[bytes]) -> None:
    """Keep the copies of some input files, with the `index` that lists them, unless they are there."""
    folder = SealedFolder(files, "", root.INPUTS)
    if not folder.is_sound(_COPIES) or read_copies(files) != (index, list(contents)):
        joined = np.frombuffer(b"".join(contents), np.uint8)
        attrs = {"index": index, "sizes": list(map(len, contents))}
        folder.write(_COPIES, xr.Dataset({"content": ("byte", joined)}, attrs=attrs))


def read_copies(files: Files) -> tuple[str, list[bytes]]:
    """Return what `write_copies` was given. Refuse copies that are missing or damaged."""
    try:
        kept = SealedFolder(files, "", root.INPUTS).read(_COPIES)
    except DamagedChunk as error:
        raise InputError(str(error)) from None
    parts = np.split(kept["content"].values, np.cumsum(kept.attrs["sizes"], dtype=int))
    return kept.attrs["index"], [part.tobytes() for part in parts[:-1]]
