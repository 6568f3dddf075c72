"""What the checks before a run found over the ground. The store keeps it, so that a resumed run does not look again.

Those checks scan the terrain and seek the edge of the coverage over it, in one process. That could take the whole of a
driver's wall time.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from dttmc._version import __version__
from dttmc.coverage.kept_losses import name_of
from dttmc.coverage.layout import Layout
from dttmc.coverage.wanted import Places
from dttmc.errors import InputError
from dttmc.store import draft
from dttmc.store.files import Files
from dttmc.store.losses import StoredLosses
from dttmc.study.study import Study


@dataclass(frozen=True)
class StartUp:
    """The `warnings` of checks that passed, and the places of listed pixels for each distinct wanted side."""

    warnings: tuple[str, ...]
    listed: tuple[Places, ...]

    @classmethod
    def of(cls, layout: Layout, warnings: tuple[str, ...]) -> "StartUp":
        """Return what was found for a layout. Only an edge has to be sought."""
        return cls(warnings, tuple(layout.listed.values()) if layout.kind == "edge" else ())

    @classmethod
    def read(cls, study: Study, files: Files) -> "StartUp | None":
        """Return what was found for the very same study and files, if the store or its draft has that."""
        # A store that cannot be read is reported when the job is admitted.
        with contextlib.suppress(InputError, OSError):
            if arrays := StoredLosses(files, (draft.of(files),)).find(_name(study)):
                return cls(tuple(arrays["warnings"]), tuple((east, north) for east, north in arrays["listed"]))
        return None

    def write(self, study: Study, files: Files) -> None:
        """Keep this in a store that has been laid out."""
        arrays = {"warnings": np.array(self.warnings, object), "listed": np.array(self.listed, float)}
        StoredLosses(files).get(_name(study), lambda: arrays)


def _name(study: Study) -> str:
    return name_of("checks", __version__, study.record(), sorted(study.checksums.items()))
