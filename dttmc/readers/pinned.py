"""Files whose content is fixed by checksums when a study is loaded, and checked against those whenever it is read."""

import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dttmc.errors import InputError, RunError, overwrite_option

_BLOCK_BYTES = 2**16
# How much of each block's SHA-256 is kept. A raster of 10 GB then sends 2.5 MB to each worker.
_DIGEST_BYTES = 16


def changed(path: Path, how: str = "is missing, or has changed") -> RunError:
    """Return the error for a file that is no longer as the study found it."""
    return RunError(
        f"{path} {how} since the study was loaded. Every worker must see the files as they were then. Undo the change "
        f"to resume, or run the study afresh with {overwrite_option()}."
    )


def _digest(block: bytes) -> bytes:
    return hashlib.sha256(block).digest()[:_DIGEST_BYTES]


@dataclass(frozen=True)
class PinnedFile:
    """A file, as it was when the study was loaded.

    Its `checksum` and its blocks' `digests` come from one pass, so they describe the same bytes.
    """

    path: Path
    size_bytes: int
    checksum: str
    digests: bytes = field(repr=False)

    @classmethod
    def of(cls, path: Path) -> "PinnedFile":
        """Return a file pinned to its present content, by reading it whole."""
        checksum = hashlib.sha256()
        digests = []
        size_bytes = 0
        try:
            with path.open("rb") as file:
                while block := file.read(_BLOCK_BYTES):
                    checksum.update(block)
                    digests.append(_digest(block))
                    size_bytes += len(block)
        except OSError as error:
            raise InputError(
                f"{path} cannot be read: {error.strerror}. Check its permissions, and close any program that locks it."
            ) from None
        return cls(path, size_bytes, f"sha256:{checksum.hexdigest()}", b"".join(digests))

    def block(self, number: int) -> bytes:
        """Return one block of the file. It raises unless the block is as it was."""
        try:
            with self.path.open("rb") as file:
                file.seek(number * _BLOCK_BYTES)
                block = file.read(_BLOCK_BYTES)
        except OSError:
            raise changed(self.path) from None
        if _digest(block) != self.digests[number * _DIGEST_BYTES : (number + 1) * _DIGEST_BYTES]:
            raise changed(self.path)
        return block

    def open(self, on_change: Callable[[RunError], None] | None = None) -> "CheckedStream":
        """Return a stream that gives only the pinned bytes.

        At a change it raises. For a reader that no exception can cross, it calls `on_change` and ends there.
        """
        return CheckedStream(self, on_change)


class CheckedStream(io.RawIOBase):
    """A read-only stream of a pinned file, which checks each block before it gives any of it."""

    def __init__(self, pinned: PinnedFile, on_change: Callable[[RunError], None] | None) -> None:
        self._pinned = pinned
        self._on_change = on_change
        self._position = 0
        # The block that was read last.
        self._block_number = -1
        self._block = b""

    def readable(self) -> bool:
        """Return True."""
        return True

    def seekable(self) -> bool:
        """Return True."""
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move to a position, and return it."""
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._pinned.size_bytes}
        self._position = max(origins[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer from the present position, and return the number of bytes read."""
        wanted = min(len(buffer), self._pinned.size_bytes - self._position)
        done = 0
        while done < wanted:
            number, start = divmod(self._position, _BLOCK_BYTES)
            if number != self._block_number:
                try:
                    self._block = self._pinned.block(number)
                    self._block_number = number
                except RunError as error:
                    if self._on_change is None:
                        raise
                    self._on_change(error)
                    break
            part = self._block[start : start + wanted - done]
            buffer[done : done + len(part)] = part
            done += len(part)
            self._position += len(part)
        return done
