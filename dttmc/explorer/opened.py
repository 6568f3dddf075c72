"""The store that is explored, which all its pages share, and the part of it that one of them shows."""

import functools
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import cachetools
import xarray as xr
from numpy.typing import NDArray

from dttmc.errors import InputError, is_command
from dttmc.geo.window import Window
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.report.page.judged import JudgedResult
from dttmc.report.selection import Selection
from dttmc.schema.scenario import Scenario
from dttmc.store.files import Files
from dttmc.store.pinned import pinned
from dttmc.store.result import open_result, require_complete
from dttmc.study.channels import CHANNEL

_KEPT_SQUARES_BYTES = 64e6


@dataclass(frozen=True)
class Shown:
    """One scenario of a result or of an answer. `lineup` still has all its channels, of which one may be chosen.

    Its maps cover a `window` of the stored grid. A result that is no map has none.
    """

    lineup: Selection
    channel: Mapping[str, int]
    window: Window | None

    @classmethod
    def of(cls, selection: Selection, indices: Mapping[str, int], window: Window | None) -> "Shown":
        """Return the scenario at an index along each axis, and perhaps along `pixel`."""
        channel = {dim: index for dim, index in indices.items() if dim == CHANNEL}
        return cls(selection.isel(without_channel(indices)), channel, window)

    @functools.cached_property
    def cell(self) -> Selection:
        """Return the scenario on its chosen channel."""
        return self.lineup.isel(dict(self.channel))

    @property
    def result(self) -> xr.Dataset:
        """Return that one's variables."""
        return self.cell.result

    @property
    def scenario(self) -> Scenario:
        """Return its keys."""
        return self.cell.scenarios[0]

    def at(self, row: int, column: int) -> "Shown | None":
        """Return one pixel of the stored grid, or None if that lies outside the window."""
        assert self.window
        if not self.window.holds(Window(row, column, 1, 1)):
            return None
        pixel = self.lineup.isel({"y": row - self.window.row, "x": column - self.window.column})
        return replace(self, lineup=pixel, window=None)


def without_channel(indices: Mapping[str, int]) -> dict[str, int]:
    """Return a scenario's indices along its other axes."""
    return {dim: index for dim, index in indices.items() if dim != CHANNEL}


class OpenedResult:
    """A finished store. `judged` has its verdicts, and `selection` reads just the part of a map that is indexed.

    `squares` keeps the maps that were last drawn, under `squares_lock`. All slow work ends once it `is_closed`.
    """

    def __init__(self, files: Files) -> None:
        self.files = pinned(files)
        if left_out := require_complete(self.files).get("left_out"):
            raise InputError(f"{files.location} was slimmed without {left_out[0]}. Export it with every variable.")
        self.judged = JudgedResult.of(Selection.of(open_result(self.files)))
        self.selection = self.judged.all_cells
        self.is_map = "y" in self.selection.result.dims
        self.whole: Window | None = None
        if self.is_map:
            # Dask would read a whole file of every scenario for each operation. Format 1's totals are worked out.
            lazy = open_result(self.files, in_tiles=False)
            totals = {name: own.variable for name, own in self.selection.result.items() if name not in lazy}
            self.selection = replace(self.selection, result=lazy.assign(totals))
            self.whole = Window(0, 0, lazy.sizes["y"], lazy.sizes["x"])
        self.squares = cachetools.LRUCache[object, NDArray[Any]](_KEPT_SQUARES_BYTES, lambda array: array.nbytes)
        self.squares_lock = threading.Lock()
        self.is_closed = threading.Event()
        # The threads of a page cannot tell whom their messages are worded for.
        self.is_command = is_command()

    @functools.cached_property
    def source(self) -> SourceStore:
        """Return the store with its tallies, or refuse one that has none."""
        return SourceStore.open(self.files)

    def shown(self, indices: Mapping[str, int]) -> Shown:
        """Return one of its scenarios."""
        return Shown.of(self.selection, indices, self.whole)
