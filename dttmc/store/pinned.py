"""Finding the files of a store's result, and reading that one result though the store may later hold another."""

import contextlib
from collections.abc import Iterator

from dttmc.errors import InputError
from dttmc.store import draft, root
from dttmc.store.files import Files, TemporaryFiles
from dttmc.store.memory import MemoryFiles
from dttmc.store.zipped import unpacked


class PinnedResult(Files):
    """The result that a store held when this was made. Reading it fails once the store holds anything else.

    Whatever changes a result first changes the root. So a file is the right one if the root is still the same after it.
    """

    def __init__(self, files: Files) -> None:
        self.location = files.location
        self.is_local = files.is_local
        self.is_kept = files.is_kept
        self.store = files
        # `read_attrs` has the messages for a path that cannot be read.
        root.read_attrs(files)
        self._stamp = files.stamp(root.METADATA)
        self._files = draft.current_files(files)

    @contextlib.contextmanager
    def at_once(self) -> Iterator[Files]:
        """Yield the files for a run of reads, after all of which the root is looked at once."""
        try:
            yield self._files
        finally:
            if self.store.stamp(root.METADATA) != self._stamp:
                raise InputError(
                    f"{self.location} has been replaced, extended or removed since this result was opened. Open it "
                    "again; to keep a result's numbers, call its .load() first, or give each run a store of its own."
                )

    def read(self, name: str) -> bytes | None:
        with self.at_once() as files:
            return files.read(name)

    def names(self, folder: str = "") -> list[str]:
        with self.at_once() as files:
            return files.names(folder)


def readable(files: Files) -> Files:
    """Return the files of the result that a store holds, whether it is zipped or in the middle of a swap."""
    return draft.current_files(unpacked(files)) if type(files) is Files else files


def pinned(files: Files) -> PinnedResult:
    """Return the files of the result that a store holds at this moment."""
    if isinstance(files, PinnedResult):
        return files
    if isinstance(files, MemoryFiles | TemporaryFiles):
        # These last only as long as the object, so whatever reads them must hold on to it.
        return PinnedResult(files)
    return PinnedResult(unpacked(Files(files.location)))
