"""The path losses that a store keeps. They are sealed as chunks are, and named by a digest of all they depend on."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from dttmc.store import root
from dttmc.store.chunks import Chunks, DamagedChunk
from dttmc.store.files import Files


@dataclass(frozen=True)
class StoredLosses:
    """The losses of a store, where new ones are written, and those of `earlier` stores, which are only read."""

    files: Files
    earlier: tuple[Files, ...] = ()

    def get(self, name: str, make: Callable[[], dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
        """Return the arrays that are kept under a name. If there are no sound ones, keep and return `make()`."""
        for files in (*self.earlier, self.files):
            with contextlib.suppress(DamagedChunk):
                return {str(key): array.values for key, array in _sealed(files).read(name).variables.items()}
        arrays = make()
        variables = {key: ([f"{key}_{axis}" for axis in range(array.ndim)], array) for key, array in arrays.items()}
        _sealed(self.files).write(name, xr.Dataset(variables))
        return arrays

    def names(self) -> set[str]:
        """Return the names of the losses that are there, sound or not."""
        return {name for files in (*self.earlier, self.files) for name in _sealed(files).names()}

    def is_sound(self, name: str) -> bool:
        """Return whether sound arrays are kept under a name."""
        return any(_sealed(files).is_sound(name) for files in (*self.earlier, self.files))


def _sealed(files: Files) -> Chunks:
    # The name says all that a loss depends on, so it holds for any study, and the seal needs no store's identity.
    return Chunks(files, identity="", folder=root.PATHS)
