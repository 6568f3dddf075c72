"""A result in one zip file, without its tallies."""

import contextlib
import json
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path

from dttmc.errors import InputError
from dttmc.store import root
from dttmc.store.files import Files, is_partial


class Packed(Files):
    """For reading only."""

    @staticmethod
    def holds(files: Files) -> bool:
        return files.is_local and files.location.lower().endswith(".zip") and Path(files.location).is_file()

    @contextlib.contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.location) as archive:
                yield archive
        except zipfile.BadZipFile as error:
            raise InputError(f"{self.location} is damaged ({error}). Copy it, or export it, again.") from None

    def read(self, name: str) -> bytes | None:
        with self._opened() as archive:
            return archive.read(name) if name in archive.namelist() else None

    def names(self, folder: str = "") -> list[str]:
        prefix = f"{folder}/" if folder else ""
        with self._opened() as archive:
            within = (name.removeprefix(prefix) for name in archive.namelist() if name.startswith(prefix))
            return list(dict.fromkeys(name.partition("/")[0] for name in within))


def readable(files: Files) -> Files:
    return Packed(files.location) if Packed.holds(files) else files


def pack(files: Files, members: Collection[str], path: Path) -> None:
    """Copy these arrays file by file. They are compressed already."""
    files = readable(files)
    group = json.loads(files.read(root.METADATA) or "")
    attrs, listed = group["attributes"], group["consolidated_metadata"]
    attrs |= {"members": sorted(members), "chunks": 0, "changeable_keys": []}
    attrs["data_files"] = root.count_data_files(files, attrs)
    listed["metadata"] = {name: content for name, content in listed["metadata"].items() if name in members}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(root.METADATA, json.dumps(group, indent=1), zipfile.ZIP_DEFLATED)
        for member in sorted(members):
            for name in sorted(files.names(member)):
                if not is_partial(name):
                    archive.writestr(f"{member}/{name}", files.read(f"{member}/{name}") or b"")
