"""A store in one zip file: a user's own, or a result that was exported without its tallies."""

import contextlib
import functools
import json
import posixpath
import zipfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from dttmc.errors import InputError
from dttmc.store import root
from dttmc.store.files import Files, is_partial


class _ZipIndex(NamedTuple):
    """An open zip file, the names in each of its folders (as a dict's keys), and the folder that holds the store."""

    archive: zipfile.ZipFile
    folders: dict[str, dict[str, None]]
    store_folder: str


class ZippedStore(Files):
    """A store in a zip file, for reading only. It lies at the top of the zip file, or in one folder of it."""

    @staticmethod
    def holds(files: Files) -> bool:
        """Return whether this location is a zip file."""
        return files.is_local and files.location.lower().endswith(".zip") and Path(files.location).is_file()

    @contextlib.contextmanager
    def _opened(self) -> Iterator[_ZipIndex]:
        try:
            state = Path(self.location).stat()
            yield _index(self.location, state.st_ino, state.st_size, state.st_mtime_ns)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise InputError(f"{self.location} is damaged ({error}). Copy it, or export it, again.") from None
        except RuntimeError as error:
            raise InputError(f"{self.location} cannot be read ({error}). Unpack it, and give the folder.") from None

    def stamp(self, name: str) -> str | None:  # noqa: ARG002
        with contextlib.suppress(FileNotFoundError):
            state = Path(self.location).stat()
            return f"{state.st_size}@{state.st_mtime_ns}"
        return None

    def read(self, name: str) -> bytes | None:
        with self._opened() as index, contextlib.suppress(KeyError):
            return index.archive.read(posixpath.join(index.store_folder, name))
        return None

    def names(self, folder: str = "") -> list[str]:
        with self._opened() as index:
            return list(index.folders.get(posixpath.join(index.store_folder, folder).rstrip("/"), ()))


@functools.lru_cache(maxsize=2)
def _index(location: str, *_state: int) -> _ZipIndex:
    """Return a zip file's index. It is kept while the file's state is the same, since it may list 100,000 chunks."""
    archive = zipfile.ZipFile(location)
    folders: dict[str, dict[str, None]] = {}
    for path in archive.namelist():
        parts = path.rstrip("/").split("/")
        for depth, part in enumerate(parts):
            folders.setdefault("/".join(parts[:depth]), {})[part] = None
    groups = [folder for folder, names in folders.items() if root.METADATA in names]
    tops = [folder for folder in groups if not folder or posixpath.dirname(folder) not in groups]
    if len(tops) > 1:
        raise InputError(f"{location} holds several stores, such as {tops[0]} and {tops[1]}. Unpack it, and give one.")
    return _ZipIndex(archive, folders, tops[0] if tops else "")


def unpacked(files: Files) -> Files:
    """Return the same files, looking into a zip file if they are one."""
    return ZippedStore(files.location) if ZippedStore.holds(files) else files


def write_zipped(files: Files, members: Collection[str], path: Path) -> None:
    """Write a zipped store that has just these arrays. Their files are compressed already, and are copied.

    `files` should be `pinned`, so that the arrays are all of one result.
    """
    group = json.loads(files.read(root.METADATA) or "")
    attrs = group["attributes"]
    listed = group["consolidated_metadata"]
    arrays = (name for name, content in listed["metadata"].items() if content["node_type"] == "array")
    attrs["left_out"] = sorted({*attrs.get("left_out", ()), *arrays} - set(members))
    attrs |= {"members": sorted(members), "chunks": 0, "changeable_keys": []}
    attrs["data_files"] = root.count_data_files(files, attrs)
    listed["metadata"] = {name: content for name, content in listed["metadata"].items() if name in members}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(root.METADATA, json.dumps(group, indent=1), zipfile.ZIP_DEFLATED)
        for member in sorted(members):
            for name in sorted(files.names(member)):
                if not is_partial(name):
                    archive.writestr(f"{member}/{name}", files.read(f"{member}/{name}") or b"")
