"""A tally as an xarray dataset. docs/reference/result.md describes the variables.

The names of the sums use these letters:

- w is an event's weight. Under `counting` it is 1 if the event is served, and otherwise 0. Where the wanted level's
  median is drawn, it is multiplied by the event's chance of being served.
- s is its score: the chance that it fails a served location.
- d is the total's score less this component's.
- t is its place in its bin, from 0 to 1.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.radio.units import Floats
from dttmc.tally import blame
from dttmc.tally.lattice import FINE_BINS, PAIR_BINS, WIDE_BINS, WINDOW_BINS

SUMS = ("w", "w2", "ws", "w2s", "w2s2", "w2d2")
# The terms whose largest values are kept.
TERMS = ("ws", "wd")
MOMENTS = ("w", "wt", "wt2", "w2")
PAIR_MOMENTS = ("w", "w2", "w_fixed_mw", "w_added_mw")
# The variables that merge by addition.
ADDITIVE = ("sums", "any_sums", "sets", "any_sets", "set_histogram", "histogram", "pairs", "ranges")
# What `sums` and `largest` are called for a failure on any of a lineup's channels. They are in its first cell.
ON_ANY_CHANNEL = ("any_sums", "any_largest")
# The channels that a home takes, and those of them that cover its pixel.
SELECTIONS = ("taken", "covered")

# The components: the interference of all the interferers, and of the fixed ones alone.
TOTAL, FIXED = "total", "fixed"


@dataclass(frozen=True)
class Contents:
    """What each chunk of a run tallies.

    If pixels have `shared` draws, there are so many kinds of `surroundings`, and otherwise each pixel has its sums.
    `lattice` is the kind of histogram, if there is one; a window that is `wide` spans every level.
    `events` says that the events are kept, and `drawn` that some cell's wanted level has a random median or σ.
    With `signals`, kept events have the useful and the harmful sum of a network's signals.
    With `any_channel`, each pixel's events are also judged on all its channels together.
    A pixel's events are dealt into so many `sets`, as `tally/sets.py` describes.
    """

    shared: bool
    components: tuple[str, ...]
    lattice: Literal["fine", "window"] | None
    events: bool
    drawn: bool = False
    wide: bool = False
    surroundings: int = 1
    signals: bool = False
    any_channel: bool = False
    sets: int = 0

    @property
    def bins(self) -> int:
        """Return the slots of a histogram: its bins, one below them and one above."""
        if self.lattice is None:
            return 0
        if self.lattice == "fine":
            return FINE_BINS + 2
        return (WIDE_BINS if self.wide else WINDOW_BINS) + 2

    @property
    def pairs(self) -> bool:
        """Return whether there is a joint histogram of the fixed interference and of what the rest adds."""
        return self.shared and FIXED in self.components

    def bytes_per_pixel_cell(self, events: int) -> int:
        """Return the memory that one pixel takes in one cell, in a batch of so many events."""
        doubles = len(self.components) * (len(SUMS) + len(TERMS) + self.bins * len(MOMENTS))
        if self.any_channel:
            doubles += len(SELECTIONS) * len(self.components) * (len(SUMS) + len(TERMS))
        doubles += len(self.components) * self.sets * (self.bins if self.shared else 2 + 4 * self.any_channel)
        if self.pairs:
            doubles += (PAIR_BINS + 2) ** 2 * len(PAIR_MOMENTS)
        singles = 0
        if self.events:
            # Each component's level, the weight, the wanted level's deviate, and the levels that are drawn.
            singles = events * (len(self.components) + (4 if self.signals else 3 if self.drawn else 2))
        return 8 * doubles + 4 * singles


def empty(contents: Contents, cells: Iterable[int], pixels: Iterable[int], events: range) -> xr.Dataset:
    """Return a tally of zeros.

    `cells` and `pixels` are numbers in the whole study. Shared surroundings are the pixels below 0.
    """
    coords = {
        "cell": np.array(list(cells), np.int64),
        "component": np.array(contents.components, object),
        "pixel": np.array(list(pixels), np.int64),
    }
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {}

    def add(name: str, dims: tuple[str, ...], dtype: type = np.float64, **sizes: int) -> None:
        variables[name] = dims, np.zeros([sizes.get(dim) or len(coords[dim]) for dim in dims], dtype)

    add("max_weight", ("cell",))
    if not contents.shared:
        coords["sum"] = np.array(SUMS, object)
        add("sums", ("cell", "component", "pixel", "sum"))
        coords["term"] = np.array(TERMS, object)
        add("largest", ("cell", "component", "pixel", "term"))
    if contents.sets and contents.shared:
        add("set_histogram", ("cell", "component", "pixel", "set", "bin"), set=contents.sets, bin=contents.bins)
    elif contents.sets:
        add("sets", ("cell", "component", "pixel", "set", "set_sum"), set=contents.sets, set_sum=2)
    if contents.any_channel:
        coords["selection"] = np.array(SELECTIONS, object)
        add("any_sums", ("cell", "selection", "component", "pixel", "sum"))
        add("any_largest", ("cell", "selection", "component", "pixel", "term"))
        if contents.sets:
            add("any_sets", ("cell", "selection", "component", "pixel", "set", "set_sum"), set=contents.sets, set_sum=2)
    if contents.lattice:
        coords["moment"] = np.array(MOMENTS, object)
        add("histogram", ("cell", "component", "pixel", "bin", "moment"), bin=contents.bins)
        add("start_dbm", ("cell", "pixel"))
        add("step_db", ("cell",))
    if contents.pairs:
        coords["pair_moment"] = np.array(PAIR_MOMENTS, object)
        sides = {"fixed_bin": PAIR_BINS + 2, "added_bin": PAIR_BINS + 2}
        add("pairs", ("cell", "pixel", *sides, "pair_moment"), np.float64, **sides)
    if contents.events:
        coords["event"] = np.arange(events.start, events.stop)
        add("interference_dbm", ("cell", "component", "pixel", "event"), np.float32)
        add("weight", ("cell", "pixel", "event"), np.float32)
        add("wanted_deviate", ("pixel", "event"), np.float32)
        if contents.drawn or contents.signals:
            add("wanted_dbm", ("cell", "pixel", "event"), np.float32)
        if contents.signals:
            add("co_channel_dbm", ("cell", "pixel", "event"), np.float32)
    return xr.Dataset(variables, coords, {"events": len(events)})


def add_effort(tally: xr.Dataset) -> None:
    """Give a tally the `trials` that the run has chosen for each (cell, pixel), and a `ceiling` on its p_I."""
    shape = tally.sizes["cell"], tally.sizes["pixel"]
    tally["trials"] = ("cell", "pixel"), np.zeros(shape, np.int64)
    tally["ceiling"] = ("cell", "pixel"), np.ones(shape)


def trials(tally: xr.Dataset) -> NDArray[np.int64]:
    """Return the number of events behind each (cell, pixel). Under `precision`, a batch may leave some pixels out."""
    if "trials" in tally:
        return tally["trials"].values
    return np.full((tally.sizes["cell"], tally.sizes["pixel"]), tally.attrs["events"], np.int64)


def merge(tallies: Iterable[xr.Dataset]) -> xr.Dataset:
    """Return the sum of batches of the same cells and pixels, without their kept events.

    The order is the caller's, and decides the last bit.
    """
    total: xr.Dataset | None = None
    for tally in tallies:
        if total is None:
            total = tally.drop_dims("event", errors="ignore").copy(deep=True)
            total["trials"] = ("cell", "pixel"), trials(total)
            continue
        for name in ("cell", "pixel", "start_dbm"):
            if name in total and not _agree(total[name].values, tally[name].values):
                raise ValueError(f"batches that differ in {name} cannot be added")
        for name in ADDITIVE:
            if name in total:
                total[name].values += tally[name].values
        for name in ("largest", "any_largest"):
            if name in total:
                np.maximum(total[name].values, tally[name].values, out=total[name].values)
        total = blame.merged(total, tally)
        total["trials"].values += trials(tally)
        total.attrs["events"] += tally.attrs["events"]
    if total is None:
        raise ValueError("there is no batch to merge")
    return total


def _agree(first: Floats, second: Floats) -> bool:
    # Another kind of processor may round a lattice's start otherwise.
    return first.shape == second.shape and bool(np.allclose(first, second, rtol=0, atol=1e-7))
