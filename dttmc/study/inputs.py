"""The files that a study names, and their checksums."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from dttmc.errors import InputError
from dttmc.study import keys
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes

Content = TypeVar("Content")


class InputFiles:
    def __init__(self, folder: Path, notes: Notes) -> None:
        self.folder, self.notes = folder, notes
        self.checksums: dict[str, str] = {}

    def read(self, document: Document, key: Key, reader: Callable[[Path], Content]) -> Content:
        """Read the file that `key` names. An error in it also says where the study names it."""
        name: str = document.get(key)
        path = self.folder / os.path.expanduser(name)  # noqa: PTH111  (Path.expanduser raises for an unknown user)
        if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises for some names)
            beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK) and path.parent.is_dir() else []  # noqa: PTH208
            slashes = "Separate folders with /, not \\. " if "\\" in name else ""
            raise document.error(
                key,
                f"is {name}, but there is no file {path}. {slashes or keys.nearest(path.name, beside)}"
                "Write the path relative to the study file.",
            )
        try:
            with self.notes.catching():
                content = reader(path)
        except InputError as error:
            if str(error).startswith(document.source):
                raise
            raise InputError(f"{document.place(key)}: {dotted(key)}: {error}") from None
        with path.open("rb") as file:
            self.checksums[name] = "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()
        return content
