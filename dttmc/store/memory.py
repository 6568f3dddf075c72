"""A store that is kept in memory, for a result that is given no path. It holds the same files as any other."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Protocol

from dttmc.store.files import Files

# It stands in messages where a store's path would.
IN_MEMORY = "the result in memory"


class FileTable(Protocol):
    """The contents of files by their paths: a dict, or one that a cluster keeps for all its workers."""

    def get(self, path: str, /) -> bytes | None: ...

    def __setitem__(self, path: str, content: bytes, /) -> None: ...

    def __delitem__(self, path: str, /) -> None: ...

    def __iter__(self) -> Iterator[str]: ...


class MemoryFiles(Files):
    """The files of a store in memory. `table` is replaced while a cluster works on them."""

    def __init__(self, contents: Mapping[str, bytes] | None = None) -> None:
        self.location = IN_MEMORY
        self.is_local = False
        self.is_kept = False
        self.table: FileTable = dict(contents or {})

    def __repr__(self) -> str:
        return "<the files of a dttmc result, in memory>"

    def contents(self) -> dict[str, bytes]:
        """Return the content of every file, by its path."""
        return {path: self.table.get(path) or b"" for path in list(self.table)}

    def inner(self, folder: str) -> Files:
        return _MemoryFolder(self, folder)

    def check_writable(self) -> None:
        pass

    def read(self, name: str) -> bytes | None:
        return self.table.get(name)

    def write(self, name: str, content: bytes, *, sync: bool = True) -> None:  # noqa: ARG002
        self.table[name] = content

    def remove(self, name: str) -> None:
        with contextlib.suppress(KeyError):
            del self.table[name]

    def names(self, folder: str = "") -> list[str]:
        prefix = f"{folder}/" if folder else ""
        below = (path.removeprefix(prefix) for path in list(self.table) if path.startswith(prefix))
        return list(dict.fromkeys(path.partition("/")[0] for path in below))

    def is_folder(self, name: str) -> bool:
        return bool(self.names(name))

    def stamp(self, name: str) -> str | None:  # noqa: ARG002
        # Nothing changes a result in memory once it is finished.
        return None


class _MemoryFolder(Files):
    """A store within a folder of a store in memory."""

    def __init__(self, store: MemoryFiles, folder: str) -> None:
        self.location = f"{store.location}/{folder}"
        self.is_local = False
        self.is_kept = False
        self._store = store
        self._folder = folder

    def _path(self, name: str) -> str:
        return f"{self._folder}/{name}".rstrip("/")

    def inner(self, folder: str) -> Files:
        return self._store.inner(self._path(folder))

    def read(self, name: str) -> bytes | None:
        return self._store.read(self._path(name))

    def write(self, name: str, content: bytes, *, sync: bool = True) -> None:  # noqa: ARG002
        self._store.write(self._path(name), content)

    def remove(self, name: str) -> None:
        self._store.remove(self._path(name))

    def names(self, folder: str = "") -> list[str]:
        return self._store.names(self._path(folder))

    def is_folder(self, name: str) -> bool:
        return self._store.is_folder(self._path(name))
