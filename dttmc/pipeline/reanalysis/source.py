"""The store that is reanalysed. It is only ever read."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.geo.window import Window
from dttmc.pipeline.plan import Plan, chunk_name
from dttmc.store import result, root
from dttmc.store.chunks import Chunks, DamagedChunk
from dttmc.store.files import Files
from dttmc.store.zipped import pinned
from dttmc.study import blocks
from dttmc.study.loading import restore
from dttmc.study.study import Definition

_NAME = re.compile(r"(?:shared|row(\d+)-column(\d+))-block(\d+)-events(\d+-\d+(?:-part\w+)?)")

# The corner of a patch, or None for shared surroundings.
Corner = tuple[int, int] | None


@dataclass(frozen=True)
class SourceStore:
    """`batches` holds the end of each chunk's name, by patch and block."""

    files: Files
    attrs: dict[str, Any] = field(repr=False)
    study: Definition
    plan: Plan
    batches: dict[tuple[Corner, int], tuple[str, ...]] = field(repr=False)

    @classmethod
    def open(cls, files: Files) -> "SourceStore":
        files = pinned(files)
        attrs, location = result.require_complete(files), files.location
        if root.ANALYSED in attrs:
            raise InputError(
                f"{location} is itself a reanalysis, and holds no tallies. Analyse the store that it came from, "
                f"{result.origin(attrs)['store']}, with all the changes at once."
            )
        names = Chunks(files, attrs["identity"]).names()
        if not attrs["chunks"] and not attrs["changeable_keys"]:
            raise InputError(f"{location} was slimmed, and holds no tallies. Analyse the whole store, or a zip of it.")
        batches = _batches(names)
        if sum(map(len, batches.values())) != attrs["chunks"]:
            raise InputError(
                f"{location} has {len(names):,} chunks, but was finished with {attrs['chunks']:,}. "
                "Copy it again, or run the study again to restore it."
            )
        return cls(files, attrs, restore(attrs["definition"], location), Plan.from_json(attrs["plan"]), batches)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.files.location} cannot answer this: {cause}. Give the change to `dttmc run`.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "result"}

    @functools.cached_property
    def result(self) -> xr.Dataset:
        return result.opened(self.files, in_tiles=False)

    @functools.cached_property
    def _places(self) -> dict[int, tuple[int, int]]:
        shape = self.study.shape
        return {
            int(cell): (number, place)
            for number, block in enumerate(blocks.blocks(shape, self.plan.block_shape))
            for place, cell in enumerate(blocks.cells_of(shape, block).flat)
        }

    def place(self, cell: int) -> tuple[int, int]:
        """A cell's block, and its place in that."""
        return self._places[cell]

    def events(self, patch: Window | None, block: int, *, further: bool = False) -> tuple[str, ...]:
        """Return the batches as `Job.tally` takes them: none at all for a patch that was not served."""
        batches = self.batches.get((patch and patch[:2], block), ())
        if further or patch is None:
            return batches
        return tuple(batch for batch in batches if int(batch.partition("-")[0]) < self.study.settings.trials)

    def chunk(self, patch: Window | None, block: int, batch: str, *, events: bool = False) -> xr.Dataset:
        try:
            tally = Chunks(self.files, self.attrs["identity"]).read(chunk_name(patch, block, batch), events=events)
        except DamagedChunk as error:
            raise InputError(str(error)) from None
        return tally.drop_vars(["blame", "blame_column"], errors="ignore")

    def read(self, name: str, window: Window, cells: Sequence[int]) -> list[NDArray[Any]]:
        """A variable of the pixels in each of these cells. The window may reach beyond the map."""
        variable, axes = self.result.variables[name], [axis.name for axis in self.study.axes]
        indices = dict(zip(axes, np.unravel_index(cells, self.study.shape) if axes else (), strict=True))
        chosen = {axis: np.unique(indices[axis], return_inverse=True) for axis in axes if axis in variable.dims}
        rows, columns = variable.sizes.get("y", 1), variable.sizes.get("x") or variable.sizes["pixel"]
        top, left = max(window.row, 0), max(window.column, 0)
        part = Window(top, left, min(window.slices[0].stop, rows) - top, min(window.slices[1].stop, columns) - left)
        where = dict(zip(("y", "x", "pixel"), (*part.slices, part.slices[1]), strict=True))
        with result.reading(self.files):
            values = variable.isel(where | {axis: own for axis, (own, _) in chosen.items()}, "ignore").values
        values = values.reshape(*part.shape, *(len(own) for own, _ in chosen.values()))
        padded = np.full((*values.shape[2:], *window.shape), np.nan if values.dtype.kind == "f" else 0, values.dtype)
        padded[(..., *part.within(window))] = np.moveaxis(values, (0, 1), (-2, -1))
        return [padded[tuple(back[place] for _, back in chosen.values())] for place in range(len(cells))]


def _batches(names: set[str]) -> dict[tuple[Corner, int], tuple[str, ...]]:
    found: dict[tuple[Corner, int], list[str]] = {}
    for match in filter(None, map(_NAME.fullmatch, names)):
        row, column, block, batch = match.groups()
        corner = (int(row), int(column)) if row else None
        found.setdefault((corner, int(block)), []).append(batch)
    # Most patches have the same batches, and one copy of them keeps the job small.
    once: dict[tuple[str, ...], tuple[str, ...]] = {}
    ordered = {
        key: tuple(sorted(own, key=lambda batch: (int(batch.partition("-")[0]), batch))) for key, own in found.items()
    }
    return {key: once.setdefault(own, own) for key, own in ordered.items()}
