"""Recognising a store, and its attributes. Needs neither Zarr nor xarray, so it answers at once."""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dttmc._version import __version__
from dttmc.errors import InputError, entry_point, shell_command, wording
from dttmc.store.files import Files, for_each_file, is_partial

FORMAT_VERSION = 2

METADATA = "zarr.json"
BARE_GROUP = {"zarr_format": 3, "node_type": "group"}

# The folders beside the result's arrays: the tallies, the path losses, the state of a run under way, and the record of
# the inputs.
CHUNKS = "chunks"
PATHS = "paths"
RUN = "run"
INPUTS = "inputs"

PROGRESS = f"{RUN}/progress.json"
SUBMISSION = f"{RUN}/submission.json"
DRAFT = f"{RUN}/next"
PURPOSE = f"{RUN}/purpose.json"
# The folder within RUN that notes the coverage that is finished.
COVERED = "covered"
# A copy of the root's attributes, from which a lost root is rebuilt.
SPARE = f"{INPUTS}/attributes.json"

CHUNK_SUFFIX = ".zarr.zip"
# Ends the name of a draft's marker that one of the store's chunks is to go.
DROPPED = ".dropped"

INTERRUPTED = "It was interrupted."
NO_SPARE = (
    f"A store of dttmc 0.1 cannot be rebuilt: take its {METADATA} from a copy, or read each variable's folder with "
    "zarr.open_array."
)

# The attributes that mark a store as dttmc's, as a reanalysis, and as the solution of a problem.
MARK = "dttmc_version"
ANALYSED = "analysed_from"
PROBLEM = "solved_for"

_DATA_FILE = re.compile(r"c(\.\d+)*")
_CHUNK_FILE = re.compile(r"(?:shared|row\d+-column\d+)-block\d+-events(\d+)-(\d+)(?:-part\w+)?\.zarr\.zip")
_ROUND_FOLDER = re.compile(r"probe(0|[1-9][0-9]*)")
_LAID_OUT_WITH = {"complete", "title", "definition", "identity", "plan", "members", "sampler_version", "warnings"}


class LostRoot(InputError):
    """The folder is a store, but its root file is missing or garbled."""

    def __init__(self, files: Files) -> None:
        otherwise = wording(
            command="If another command made the store, give that one again.",
            python="If another function made the store, call that one again.",
        )
        message = (
            f"{files.location}/{METADATA} is damaged or missing, so the store cannot be read. {entry_point('run')} "
            f"with the same study rebuilds it, and keeps the chunks. {otherwise}"
        )
        super().__init__(message if read_spare(files) else f"{message} {NO_SPARE}")


def read_attrs(files: Files) -> dict[str, Any] | None:
    """Return the attributes of a dttmc store, or None where there is nothing yet. Refuse anything else."""
    location = files.location
    try:
        content = files.read(METADATA)
        names = files.names()
    except OSError as error:
        raise InputError(f"{location} cannot be read: {error}. Check the path, and your access to it.") from None
    if content is None and _is_unused(files, names):
        return None
    attrs = attrs_in(content)
    version = attrs.get("format_version")
    if MARK in attrs and isinstance(version, int):
        if version > FORMAT_VERSION:
            raise InputError(
                f"{location} has format {version}, written by dttmc {attrs[MARK]}, but this dttmc knows formats up to "
                f"{FORMAT_VERSION}. Upgrade dttmc."
            )
        if attrs.keys() >= _LAID_OUT_WITH or not attrs.keys() & {"identity", "plan"}:
            return attrs
    is_foreign = attrs and not attrs.keys() & {MARK, "sampler_version"}
    if not is_foreign and (read_spare(files) or sampled_events(files)):
        raise LostRoot(files)
    raise InputError(f"{location} is not a dttmc store, and dttmc never changes anything else. Give another path.")


def _is_unused(files: Files, names: list[str]) -> bool:
    """Return whether a location without a root, which holds these names, is free for a store. Refuse a zip file."""
    location = files.location
    if files.is_local and Path(location).exists() and not Path(location).is_dir():
        if location.lower().endswith(".zip"):
            raise InputError(f"{location} is a zip file, which dttmc only reads. Unpack it, or give another path.")
        return False
    # A run that was killed in its first moments, or a first draft, leaves no more than these and half-written files.
    first_files = ("claim-", "submission", "progress", "purpose", "next", METADATA)
    is_barely_begun = all(name.startswith(first_files) for name in files.names(RUN))
    return all((name == RUN and is_barely_begun) or is_partial(name) for name in names)


def attrs_in(content: bytes | None) -> dict[str, Any]:
    """Return the attributes in the content of a root file, which are none if it is missing or garbled."""
    try:
        return dict(json.loads(content or "")["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def read_note(files: Files, name: str) -> dict[str, Any]:
    """Return a JSON object that a run keeps, such as its progress, or an empty one if that is missing or damaged."""
    try:
        content = json.loads(files.read(name) or "{}")
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}


def sampled_events(files: Files) -> list[range]:
    """Return the events of each chunk, as its name gives them."""
    return [events for events in map(events_in, files.names(CHUNKS)) if events]


def count_sealed(files: Files, folder: str) -> int:
    """Return how many chunks, or files that are kept like them, a folder has."""
    return sum(name.endswith(CHUNK_SUFFIX) for name in files.names(folder))


def events_in(name: str) -> range:
    """Return the events in a file of this name, which are none unless it is a chunk."""
    match = _CHUNK_FILE.fullmatch(name)
    return range(int(match[1]), int(match[2])) if match else range(0)


def with_checksum(record: str) -> dict[str, str]:
    """Return a text with its checksum, as a store keeps it."""
    return {"record": record, "sha256": hashlib.sha256(record.encode()).hexdigest()}


def checked_record(stored: dict[str, str]) -> str:
    """Return the text that `with_checksum` was given. Raise ValueError if it has changed."""
    if with_checksum(stored["record"])["sha256"] != stored["sha256"]:
        raise ValueError("the record does not match its checksum")
    return stored["record"]


def write_spare(files: Files) -> None:
    """Keep a copy of the attributes. A study alone does not give the identity and plan of a store that was extended."""
    content = json.dumps(with_checksum(json.dumps(require_attrs(files)))).encode()
    if files.read(SPARE) != content:
        files.write(SPARE, content)


def read_spare(files: Files) -> dict[str, Any] | None:
    """Return the copy of the attributes, if there is a sound one."""
    with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
        return dict(json.loads(checked_record(json.loads(files.read(SPARE) or ""))))
    return None


def is_laid_out(attrs: dict[str, Any] | None) -> bool:
    """Return whether the store's creation was finished. Its plan is the last thing that is written."""
    return attrs is not None and "plan" in attrs


def require_attrs(files: Files) -> dict[str, Any]:
    """Return the attributes of a store that is laid out, finished or not. Refuse anything else."""
    attrs = read_attrs(files)
    if attrs is None or not is_laid_out(attrs):
        raise InputError(
            f"There is no store at {files.location} yet. Check the path, or make one with {entry_point('run')}."
        )
    return attrs


def how_to_finish(attrs: dict[str, Any]) -> str:
    """Return the advice for a store that is unfinished."""
    if attrs["format_version"] == FORMAT_VERSION:
        status = shell_command("status").capitalize()
        again = wording(command="give that command again", python="repeat the call that began it")
        return f"{status} shows how far it is; wait for its run, or {again} to resume."
    return f"Only dttmc {attrs[MARK]}, which began it, can finish it. dttmc.open_result reads the numbers that it has."


def require_finished(files: Files) -> dict[str, Any]:
    """Return the attributes of a store whose run came to its end."""
    attrs = require_attrs(files)
    if not attrs["complete"]:
        raise InputError(f"{files.location} is unfinished. {how_to_finish(attrs)}")
    return attrs


def write_attrs(files: Files, attrs: dict[str, Any]) -> None:
    """Replace the attributes in one step, keeping the arrays' consolidated metadata."""
    group = json.loads(files.read(METADATA) or json.dumps(BARE_GROUP))
    files.write(METADATA, json.dumps(group | {"attributes": attrs}).encode())


def update_attrs(files: Files, **changes: Any) -> None:
    """Change some of the attributes, in one step."""
    write_attrs(files, require_attrs(files) | changes)


def mark_unfinished(files: Files, members: Iterable[str], **more: Any) -> None:
    """Write a root that lists no arrays, but names the folders that are ours, so that the next run can go on."""
    attrs = {MARK: __version__, "format_version": FORMAT_VERSION, "complete": False, "members": sorted(set(members))}
    files.write(METADATA, json.dumps(BARE_GROUP | {"attributes": attrs | more}).encode())


def own_files(files: Files, folder: str) -> list[str]:
    """Return the files that dttmc wrote in one of a store's folders, and none that a user has put beside them."""
    return [
        f"{folder}/{name}"
        for name in files.names(folder)
        if name == METADATA
        or f"{folder}/{name}" in (SPARE, PURPOSE)
        or name.endswith((CHUNK_SUFFIX, CHUNK_SUFFIX + DROPPED))
        or is_partial(name)
        or _DATA_FILE.fullmatch(name)
    ]


def remove_members(files: Files, members: Iterable[str]) -> None:
    """Remove our files from these folders, and each folder that is then empty. A link is not followed."""
    for folder in set(members) & set(files.names()):
        if not files.is_link(folder):
            for_each_file(files.remove, own_files(files, folder))
        files.remove(folder)


def remove_inner(files: Files, folder: str) -> None:
    """Remove a store that dttmc keeps in this folder of another. It counts as gone from the first step on."""
    if not files.is_link(folder):
        inner = files.inner(folder)
        inner.remove(METADATA)
        if not inner.is_link(RUN):
            remove_interim_files(inner)
        remove_members(inner, [name for name in inner.names() if inner.is_folder(name)])
        for_each_file(inner.remove, filter(is_partial, inner.names()))
    files.remove(folder)


def round_store(files: Files, number: int) -> Files:
    """Return the store of one round of `solve`'s search."""
    return files.inner(f"{RUN}/probe{number}")


def round_stores(files: Files) -> list[Files]:
    """Return the stores of all the rounds of a search that are there."""
    return [files.inner(f"{RUN}/{name}") for name in filter(_ROUND_FOLDER.fullmatch, files.names(RUN))]


def remove_interim_files(files: Files) -> None:
    """Remove what only an unfinished run needs: the notes of its coverage, and the stores of a search's rounds."""
    remove_members(files.inner(RUN), [COVERED])
    for name in filter(_ROUND_FOLDER.fullmatch, files.names(RUN)):
        remove_inner(files, f"{RUN}/{name}")


def remove_partial_files(files: Files) -> None:
    """Remove the half-written files that killed processes left."""
    for_each_file(files.remove, filter(is_partial, files.names()))
    for folder in set(require_attrs(files)["members"]) & set(files.names()):
        for_each_file(files.remove, (f"{folder}/{name}" for name in files.names(folder) if is_partial(name)))


def count_data_files(files: Files, attrs: dict[str, Any]) -> int:
    """Return how many files of values the result's arrays have.

    Zarr reads a lost file as its array's fill value, so a complete store records this number.
    """
    folders = (member for member in attrs["members"] if member not in (CHUNKS, PATHS))
    return sum(bool(_DATA_FILE.fullmatch(name)) for folder in folders for name in files.names(folder))
