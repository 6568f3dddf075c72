"""Chunks: each an xarray dataset in a zipped Zarr store of its own, whose presence marks it done.

The zip file's comment is a SHA-256 of the store's identity, the chunk's name and every byte before it. So a chunk that
is damaged, misnamed or from another study is never taken for a good one.
"""

import hashlib
import io
import zipfile
from dataclasses import dataclass

import xarray as xr

from dttmc.errors import RunError
from dttmc.store.chunk_codec import pack, unpack
from dttmc.store.files import Files
from dttmc.store.root import CHUNK_SUFFIX, CHUNKS

_SEAL_BYTES = 64


class DamagedChunk(RunError):
    """A chunk that is needed is missing, or does not match its seal."""


@dataclass(frozen=True)
class SealedFolder:
    """The chunks, or whatever else is kept like them, in one `folder` of a store. Each is sealed with `identity`."""

    files: Files
    identity: str
    folder: str

    def names(self) -> set[str]:
        """Return the names of the chunks that are there, sound or not."""
        names = self.files.names(self.folder)
        return {name.removesuffix(CHUNK_SUFFIX) for name in names if name.endswith(CHUNK_SUFFIX)}

    def write(self, name: str, tally: xr.Dataset) -> None:
        """Write a tally as a sealed chunk."""
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            archive.comment = bytes(_SEAL_BYTES)
            for key, content in sorted(pack(tally).items()):
                # A bare ZipInfo has a fixed date, so the same tally gives the same bytes.
                archive.writestr(zipfile.ZipInfo(key), content)
        body = packed.getvalue()[:-_SEAL_BYTES]
        self.files.write(self._path(name), body + self._seal(name, body))

    def is_sound(self, name: str) -> bool:
        """Return whether a chunk is there and matches its seal."""
        return self._content(name) is not None

    def read(self, name: str, *, events: bool = False, bins: bool = True) -> xr.Dataset:
        """Return a chunk's tally, with its single `events` and its histograms' `bins` only if they are asked for."""
        content = self._content(name)
        if content is None:
            raise DamagedChunk(
                f"{self.files.location}/{self._path(name)} is missing or damaged. Run the study again to recompute it."
            )
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {key: archive.read(key) for key in archive.namelist()}
        unwanted_dims = []
        if not events:
            unwanted_dims.append("event")
        if not bins:
            unwanted_dims += ["bin", "fixed_bin"]
        return unpack(members, without=unwanted_dims)

    def remove(self, name: str) -> None:
        """Remove a chunk, so that it is sampled again."""
        self.files.remove(self._path(name))

    def _content(self, name: str) -> bytes | None:
        """Return a chunk's bytes, or None unless it is sound."""
        content = self.files.read(self._path(name)) or b""
        return content if content[-_SEAL_BYTES:] == self._seal(name, content[:-_SEAL_BYTES]) else None

    def _seal(self, name: str, body: bytes) -> bytes:
        digest = hashlib.sha256(f"{self.identity}/{name}/".encode())
        digest.update(body)
        return digest.hexdigest().encode()

    def _path(self, name: str) -> str:
        return f"{self.folder}/{name}{CHUNK_SUFFIX}"


@dataclass(frozen=True)
class Chunks(SealedFolder):
    """The chunks of one store, by name. `identity` is the digest of its study and plan."""

    folder: str = CHUNKS
