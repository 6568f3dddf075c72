"""The path losses that a store keeps. They are sealed as chunks are, and named by a digest of all they depend on."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from dttmc.store import root
from dttmc.store.chunks import DamagedChunk, SealedFolder
from dttmc.store.files import Files, for_each_file


@dataclass(frozen=True)
class StoredLosses:
    """The losses of a store, where new ones are written, and those of `earlier` stores, which are only read."""

    files: Files
    earlier: tuple[Files, ...] = ()

    def get(self, name: str, make: Callable[[], dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
        """Return the arrays that are kept under a name. If there are no sound ones, keep and return `make()`."""
        if (arrays := self.find(name)) is not None:
            return arrays
        arrays = make()
        variables = {key: ([f"{key}_{axis}" for axis in range(array.ndim)], array) for key, array in arrays.items()}
        _sealed(self.files).write(name, xr.Dataset(variables))
        return arrays

    def find(self, name: str) -> dict[str, NDArray[Any]] | None:
        """Return the arrays that are kept under a name, or None if there are no sound ones."""
        for files in (*self.earlier, self.files):
            with contextlib.suppress(DamagedChunk):
                return {str(key): array.values for key, array in _sealed(files).read(name).variables.items()}
        return None

    def names(self) -> set[str]:
        """Return the names of the losses that are there, sound or not."""
        return {name for files in (*self.earlier, self.files) for name in _sealed(files).names()}

    def is_sound(self, name: str) -> bool:
        """Return whether sound arrays are kept under a name."""
        return any(_sealed(files).is_sound(name) for files in (*self.earlier, self.files))

    def clear(self) -> None:
        """Remove the store's own losses."""
        own = _sealed(self.files)
        for_each_file(own.remove, own.names())


def _sealed(files: Files) -> SealedFolder:
    # The name says all that a loss depends on, so it holds for any study, and the seal needs no store's identity.
    return SealedFolder(files, identity="", folder=root.PATHS)
