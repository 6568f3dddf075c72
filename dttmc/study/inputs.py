"""The files that a study names, and their checksums."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from dttmc.errors import InputError
from dttmc.geo.text import companion
from dttmc.study import keys
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.notes import Notes

Content = TypeVar("Content")
# Files that are read along with the one that a study names.
_COMPANIONS = {".az": (".el",), ".el": (".az",), ".shp": (".dbf", ".prj", ".cpg")}
_COMPANIONS |= dict.fromkeys((".tif", ".tiff", ".asc", ".bil", ".flt", ".grd"), (".prj", ".tfw", ".hdr"))


class InputFiles:
    def __init__(self, folder: Path, notes: Notes) -> None:
        self.folder, self.notes = folder, notes
        self.checksums: dict[str, str] = {}

    def read(
        self,
        document: Document,
        key: Key,
        reader: Callable[[Path], Content],
        parts: Callable[[Content], Iterable[Path]] | None = None,
    ) -> Content:
        """Read the file that `key` names. An error in it also says where the study names it.

        If it may be a folder, `parts` gives the files in it that are used.
        """
        name: str = document.get(key)
        path = self.folder / (name if "\0" in name else os.path.expanduser(name))  # noqa: PTH111  (Path's raises)
        if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises for some names)
            beside: list[str] = []
            with contextlib.suppress(OSError, ValueError):
                beside = [entry.name for entry in path.parent.iterdir()]
            slashes = "Separate folders with /, not \\. " if "\\" in name else ""
            raise document.error(
                key,
                f"is {name}, but there is no file {path}. {slashes or keys.nearest(path.name, beside)}"
                "Write the path relative to the study file.",
            )
        try:
            with self.notes.catching():
                content = reader(path)
        except PlacedError:
            raise
        except InputError as error:
            raise PlacedError(f"{document.place(key)}: {dotted(key)}: {error}") from None
        for part in parts(content) if parts and path.is_dir() else [path]:
            own = name if part is path else f"{name.rstrip('/')}/{part.name}"
            self._add_checksum(own, part)
            for suffix in _COMPANIONS.get(part.suffix.lower(), ()):
                if other := companion(part, suffix):
                    self._add_checksum(own.removesuffix(part.suffix) + other.suffix, other)
        return content

    def _add_checksum(self, name: str, path: Path) -> None:
        if name not in self.checksums:
            with path.open("rb") as file:
                self.checksums[name] = "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()
