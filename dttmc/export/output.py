"""A file for the libraries that cannot recover from a failed write."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class _Forgiving(io.FileIO):
    """Once a write has failed, it keeps that `failure` and discards the rest."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        while rest and not self.failure:
            try:
                rest = rest[super().write(rest) :]
            except OSError as error:
                self.failure = error
        self.seek(len(rest), io.SEEK_CUR)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return self.tell() if size is None else size


@contextlib.contextmanager
def failing_last(path: Path) -> Iterator[Any]:
    """Yield a new binary file, which raises the error of a failed write only when the block has ended.

    HDF5 and zipfile can then close it. If they cannot, they try again as Python exits, and print tracebacks or crash.
    """
    with _Forgiving(path, "w+") as file:
        try:
            yield file
        finally:
            if file.failure:
                raise file.failure
