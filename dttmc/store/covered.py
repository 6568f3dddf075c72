"""The record of the coverage that is finished, from which a run resumes. It is removed when the run is complete."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.store import root
from dttmc.store.chunks import DamagedChunk, SealedFolder
from dttmc.store.files import Files


@dataclass(frozen=True)
class Covered:
    """A sealed note for each tile and block whose coverage is written. `identity` is the store's.

    It holds a checksum of the coverage's files, and which of the tile's patches are served.
    """

    files: Files
    identity: str

    @property
    def _notes(self) -> SealedFolder:
        return SealedFolder(self.files, self.identity, f"{root.RUN}/{root.COVERED}")

    def write(self, name: str, checksum: str, served: NDArray[np.bool_]) -> None:
        """Note that some coverage is finished."""
        self._notes.write(name, xr.Dataset({"served": ("patch", served)}, attrs={"checksum": checksum}))

    def served(self, name: str, checksum: Callable[[], str]) -> NDArray[np.bool_] | None:
        """Return the served patches of coverage that is finished and still has its checksum, and otherwise None."""
        with contextlib.suppress(DamagedChunk):
            note = self._notes.read(name)
            if note.attrs["checksum"] == checksum():
                return note["served"].values
        return None
