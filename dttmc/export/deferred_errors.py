"""A file for the libraries that cannot recover from a failed write."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class _ErrorKeepingFile(io.FileIO):
    """A file that keeps the error of its first failed write as `failure`, and then discards what it is given."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        """Write what can be written, and return the content's whole size whether or not that failed."""
        remaining = memoryview(content).cast("B")
        size = len(remaining)
        while remaining and not self.failure:
            try:
                remaining = remaining[super().write(remaining) :]
            except OSError as error:
                self.failure = error
        self.seek(len(remaining), io.SEEK_CUR)
        return size

    def truncate(self, size: int | None = None) -> int:
        """Resize the file, and return the size that was asked for whether or not that failed."""
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return self.tell() if size is None else size


@contextlib.contextmanager
def open_deferring_errors(path: Path) -> Iterator[Any]:
    """Yield a new binary file, which raises the error of a failed write only when the block has ended.

    HDF5 and zipfile can then close it. If they cannot, they try again as Python exits, and print tracebacks or crash.
    """
    with _ErrorKeepingFile(path, "w+") as file:
        try:
            yield file
        finally:
            if file.failure:
                raise file.failure
