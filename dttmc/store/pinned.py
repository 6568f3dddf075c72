"""Reading one result, in a store that may later hold another."""

from dttmc.errors import InputError
from dttmc.store import draft, root
from dttmc.store.files import Files


class PinnedResult(Files):
    """The result that a store held when this was made. Reading it fails once the store holds anything else.

    Whatever changes a result first changes the root. So a file is the right one if the root is still the same after it.
    """

    def __init__(self, files: Files) -> None:
        super().__init__(files.location)
        self._store = files
        # `read_attrs` has the messages for a path that cannot be read.
        root.read_attrs(self._store)
        self._stamp = self._store.stamp(root.METADATA)
        self._files = draft.seen(self._store)

    def read(self, name: str) -> bytes | None:
        try:
            return self._files.read(name)
        finally:
            self._check()

    def names(self, folder: str = "") -> list[str]:
        try:
            return self._files.names(folder)
        finally:
            self._check()

    def _check(self) -> None:
        if self._store.stamp(root.METADATA) != self._stamp:
            raise InputError(
                f"{self.location} has been replaced, extended or removed since this result was opened. Open it again; "
                "to keep a result's numbers, call its .load() first, or give each run a store of its own."
            )
