"""Recognising a store, and its attributes. Needs neither Zarr nor xarray, so it answers at once."""

import json
import re
from pathlib import Path
from typing import Any

from dttmc.errors import InputError
from dttmc.store.files import Files, is_partial

FORMAT_VERSION = 1

METADATA = "zarr.json"
CHUNKS, RUN, INPUTS = "chunks", "run", "inputs"
PROGRESS, SUBMISSION = f"{RUN}/progress.json", f"{RUN}/submission.json"
CHUNK_SUFFIX = ".zarr.zip"
INTERRUPTED = "It was interrupted."
MARK = "dttmc_version"
ANALYSED, PROBLEM = "analysed_from", "solved_for"

_DATA_FILE = re.compile(r"c(\.\d+)*")
_BARE_GROUP = {"zarr_format": 3, "node_type": "group"}


def read_attrs(files: Files) -> dict[str, Any] | None:
    """The attributes of a dttmc store, or None where there is nothing yet. Anything else is refused."""
    location = files.location
    try:
        content, names = files.read(METADATA), files.names()
    except OSError as error:
        raise InputError(f"{location} cannot be read: {error}. Check the path, and your access to it.") from None
    if content is None:
        # A run that was killed in its first moments leaves no more than its claim and a half-written file.
        begun = all(name.startswith(("claim-", "submission", METADATA)) for name in files.names(RUN))
        is_file = files.is_local and Path(location).exists() and not Path(location).is_dir()
        if is_file and location.lower().endswith(".zip"):
            raise InputError(f"{location} is a zip file, which dttmc only reads. Unpack it, or give another path.")
        if not is_file and all((name == RUN and begun) or is_partial(name) for name in names):
            return None
    try:
        attrs: dict[str, Any] = json.loads(content or "{}").get("attributes", {})
        version = int(attrs["format_version"]) if MARK in attrs else None
    except (ValueError, AttributeError, KeyError, TypeError):
        raise InputError(
            f"{location}/{METADATA} is damaged, so the store cannot be read. Restore that file, or use another path."
        ) from None
    if version is None:
        raise InputError(f"{location} is not a dttmc store, and dttmc never changes anything else. Give another path.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{location} has format {version}, written by dttmc {attrs[MARK]}, but this dttmc knows formats up to "
            f"{FORMAT_VERSION}. Upgrade dttmc."
        )
    return attrs


def is_laid_out(attrs: dict[str, Any] | None) -> bool:
    """Whether the store's creation was finished. Its plan is the last thing that is written."""
    return attrs is not None and "plan" in attrs


def require_attrs(files: Files) -> dict[str, Any]:
    attrs = read_attrs(files)
    if attrs is None or not is_laid_out(attrs):
        raise InputError(f"There is no store at {files.location} yet. Check the path, or make one with `dttmc run`.")
    return attrs


def write_attrs(files: Files, attrs: dict[str, Any]) -> None:
    """Replace the attributes in one step, keeping the arrays' consolidated metadata."""
    group = json.loads(files.read(METADATA) or json.dumps(_BARE_GROUP))
    files.write(METADATA, json.dumps(group | {"attributes": attrs}).encode())


def update_attrs(files: Files, **changes: Any) -> None:
    write_attrs(files, require_attrs(files) | changes)


def clear(files: Files, mark: dict[str, Any], members: list[str]) -> None:
    """Remove the folders that an earlier run made, and nothing that a user has put beside them.

    The attributes that it leaves list those and the new `members`, so that it can be interrupted.
    """
    old = set((read_attrs(files) or {}).get("members", [])) & set(files.names())
    mark = mark | {"complete": False, "members": sorted({*old, *members})}
    files.write(METADATA, json.dumps(_BARE_GROUP | {"attributes": mark}).encode())
    remove_probes(files)
    for folder in old:
        if files.is_local and Path(files.location, folder).is_symlink():
            files.remove(folder)
            continue
        for name in files.names(folder):
            if name == METADATA or name.endswith(CHUNK_SUFFIX) or is_partial(name) or _DATA_FILE.fullmatch(name):
                files.remove(f"{folder}/{name}")
        files.remove(folder)


def probe(files: Files, number: int) -> Files:
    """The store of one round of `solve`'s search."""
    return Files(f"{files.location}/{RUN}/probe{number}")


def probes(files: Files) -> list[Files]:
    found = [probe(files, int(name[5:])) for name in files.names(RUN) if re.fullmatch(r"probe(0|[1-9][0-9]*)", name)]
    return [each for each in found if not (each.is_local and Path(each.location).is_symlink())]


def remove_probes(files: Files) -> None:
    for each in probes(files):
        if attrs := read_attrs(each):
            clear(each, {key: attrs[key] for key in (MARK, "format_version")}, [])
        for name in (f"{RUN}/{METADATA}", RUN, *filter(is_partial, each.names()), METADATA, ""):
            each.remove(name)


def sweep(files: Files) -> None:
    """Remove the half-written files that killed processes left."""
    for folder in ("", *(f"{member}/" for member in set(require_attrs(files)["members"]) & set(files.names()))):
        for name in files.names(folder.rstrip("/")):
            if is_partial(name):
                files.remove(folder + name)


def count_data_files(files: Files, attrs: dict[str, Any]) -> int:
    """Zarr reads a lost file as its array's fill value, so a complete store records how many there are."""
    folders = (member for member in attrs["members"] if member != CHUNKS)
    return sum(bool(_DATA_FILE.fullmatch(name)) for folder in folders for name in files.names(folder))
