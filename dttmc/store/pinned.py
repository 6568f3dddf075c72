"""Reading one result, in a store that may later hold another."""

import contextlib
from collections.abc import Iterator

from dttmc.errors import InputError
from dttmc.store import draft, root
from dttmc.store.files import Files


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
