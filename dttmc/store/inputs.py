"""The little that a store keeps of its input files, so that it can be reanalysed when they are gone."""

import json

from dttmc.errors import InputError
from dttmc.store import root
from dttmc.store.files import Files

_NAME = f"{root.INPUTS}/{root.METADATA}"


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
