"""The store that is reanalysed. It is only ever read."""

import functools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.errors import InputError, entry_point
from dttmc.geo.window import Window
from dttmc.pipeline.plan import Plan, chunk_name
from dttmc.store import result, root
from dttmc.store.chunks import Chunks, DamagedChunk
from dttmc.store.files import Files
from dttmc.store.memory import IN_MEMORY
from dttmc.store.pinned import pinned
from dttmc.store.variables import ARRIVAL, OF_KIND
from dttmc.study import blocks
from dttmc.study.loading import restore_definition
from dttmc.study.study import Definition

_CHUNK_NAME = re.compile(r"(?:shared|row(\d+)-column(\d+))-block(\d+)-events(\d+-\d+(?:-part\w+)?)")

# The corner of a patch, or None for shared surroundings.
Corner = tuple[int, int] | None


@dataclass(frozen=True)
class SourceStore:
    """A finished store with its tallies. `batches` holds the end of each chunk's name, by patch and block."""

    files: Files
    attrs: dict[str, Any] = field(repr=False)
    study: Definition
    plan: Plan
    batches: dict[tuple[Corner, int], tuple[str, ...]] = field(repr=False)

    @classmethod
    def open(cls, files: Files) -> "SourceStore":
        """Return the store, or refuse one that is unfinished or lacks any of its tallies."""
        files = pinned(files)
        attrs = result.require_complete(files)
        location = files.location
        if root.ANALYSED in attrs:
            name = result.origin(attrs)["store"]
            original = "the result that it came from" if name == IN_MEMORY else f"the store that it came from, {name}"
            raise InputError(
                f"{location} is itself a reanalysis, and holds no tallies. Analyse {original}, with all the changes "
                "at once."
            )
        names = Chunks(files, attrs["identity"]).names()
        if not attrs["chunks"] and not attrs["changeable_keys"]:
            raise InputError(f"{location} was slimmed, and holds no tallies. Analyse the whole store, or a zip of it.")
        batches = _batches_by_patch(names)
        if sum(map(len, batches.values())) != attrs["chunks"]:
            raise InputError(
                f"{location} has {len(names):,} chunks, but was finished with {attrs['chunks']:,}. "
                "Copy it again, or run the study again to restore it."
            )
        return cls(
            files, attrs, restore_definition(attrs["definition"], location), Plan.from_json(attrs["plan"]), batches
        )

    def refusal(self, cause: str) -> InputError:
        """Return the error for a change that this store cannot answer."""
        return InputError(
            f"{self.files.location} cannot answer this: {cause}. Give the change to {entry_point('run')}."
        )

    def with_own_warnings(self, texts: Iterable[str]) -> tuple[str, ...]:
        """Return the stored study's warnings, and then those of these that are new. Their places may differ."""
        known = tuple(text.partition(": ")[2] or text for text in self.attrs["warnings"])
        return (*self.attrs["warnings"], *(text for text in dict.fromkeys(texts) if not text.endswith(known)))

    def holds(self, name: str) -> bool:
        """Return whether `read` can give a variable."""
        return name in self.result.variables or OF_KIND + name in self.result.variables

    def __getstate__(self) -> dict[str, Any]:
        """Return what is sent to a worker, which opens the result for itself."""
        return {name: value for name, value in vars(self).items() if name != "result"}

    @functools.cached_property
    def result(self) -> xr.Dataset:
        """Return the stored result, read lazily."""
        return result.open_unchecked(self.files, in_tiles=False)

    @functools.cached_property
    def _blocks_and_places(self) -> dict[int, tuple[int, int]]:
        shape = self.study.shape
        return {
            int(cell): (number, place)
            for number, block in enumerate(blocks.blocks(shape, self.plan.block_shape))
            for place, cell in enumerate(blocks.cells_of(shape, block).flat)
        }

    def block_and_place(self, cell: int) -> tuple[int, int]:
        """Return a stored cell's block, and its place in that block."""
        return self._blocks_and_places[cell]

    def batches_of(self, patch: Window | None, block: int, *, further: bool = False) -> tuple[str, ...]:
        """Return the batches of a patch and block, as `Job.tally` takes them. A patch that was not served has none."""
        corner = (patch.row, patch.column) if patch else None
        batches = self.batches.get((corner, block), ())
        if further or patch is None:
            return batches
        return tuple(batch for batch in batches if _first_event(batch) < self.plan.trials)

    def chunk(self, patch: Window | None, block: int, batch: str, *, events: bool = False) -> xr.Dataset:
        """Return a chunk's tally, without its blame. Kept events are read only with `events`."""
        try:
            tally = Chunks(self.files, self.attrs["identity"]).read(chunk_name(patch, block, batch), events=events)
        except DamagedChunk as error:
            raise InputError(str(error)) from None
        return tally.drop_vars(["blame", "blame_column"], errors="ignore")

    def read(self, name: str, window: Window, cells: Sequence[int]) -> list[NDArray[Any]]:
        """Return a variable of the pixels in each of these stored cells, as (row, column, any further).

        The window may reach beyond the map, where floats are NaN and other values 0.
        """
        # With installations, a cell's own values are those of its kind.
        variable = self.result.variables[OF_KIND + name if OF_KIND + name in self.result.variables else name]
        # For each axis that the variable has: the indices to read, and each cell's place among those.
        to_read, places = {}, []
        for number, axis in enumerate(self.study.axes):
            if axis.name in variable.dims:
                indices = np.unravel_index(cells, self.study.shape)[number]
                to_read[axis.name], place = np.unique(indices, return_inverse=True)
                places.append(place)
        rows, columns = variable.sizes.get("y", 1), variable.sizes.get("x") or variable.sizes["pixel"]
        on_map = window.clipped((rows, columns))
        row_slice, column_slice = on_map.slices
        with result.reporting_damage(self.files):
            selection = {"y": row_slice, "x": column_slice, "pixel": column_slice, **to_read}
            values = variable.isel(selection, missing_dims="ignore").values
        further = [variable.sizes[ARRIVAL]] if ARRIVAL in variable.dims else []
        values = values.reshape(*on_map.shape, *map(len, to_read.values()), *further)
        padded = np.full((*values.shape[2:], *window.shape), np.nan if values.dtype.kind == "f" else 0, values.dtype)
        padded[(..., *on_map.within(window))] = np.moveaxis(values, (0, 1), (-2, -1))
        by_cell = (padded[tuple(place[index] for place in places)] for index in range(len(cells)))
        return [np.moveaxis(own, (-2, -1), (0, 1)) for own in by_cell]


def _batches_by_patch(names: set[str]) -> dict[tuple[Corner, int], tuple[str, ...]]:
    """Return the batches among these names of chunks, by patch and block, in the order of their events."""
    by_patch: dict[tuple[Corner, int], list[str]] = {}
    for match in filter(None, map(_CHUNK_NAME.fullmatch, names)):
        row, column, block, batch = match.groups()
        corner = (int(row), int(column)) if row else None
        by_patch.setdefault((corner, int(block)), []).append(batch)
    # Most patches have the same batches, and one copy of them keeps the job small.
    copies: dict[tuple[str, ...], tuple[str, ...]] = {}
    in_order = {}
    for key, unsorted in by_patch.items():
        batches = tuple(sorted(unsorted, key=lambda batch: (_first_event(batch), batch)))
        in_order[key] = copies.setdefault(batches, batches)
    return in_order


def _first_event(batch: str) -> int:
    return int(batch.partition("-")[0])
