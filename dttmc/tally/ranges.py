"""Counting the events in which some path is outside the range that its model is meant for."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.radio.units import Floats
from dttmc.tally import dataset

# The variable of a tally, and that of the result.
NAME = "ranges"
EVENTS = "out_of_range_events"


def add_to(tally: xr.Dataset) -> None:
    """Give a tally its variable for the sums of the weights of such events, and of all events."""
    tally.coords["among"] = np.array(["outside", "all"], object)
    tally[NAME] = ("cell", "pixel", "among"), np.zeros((tally.sizes["cell"], tally.sizes["pixel"], 2))


def count(is_outside: NDArray[np.float32], weight: NDArray[np.float32], events: slice, sums: Floats) -> None:
    """Add a slice of a block's events, of (pixel, event), to `sums`, which is (pixel, outside or all)."""
    sums[:, 0] += (is_outside[:, events] * weight[:, events]).sum(axis=1, dtype=float)
    sums[:, 1] += weight[:, events].sum(axis=1, dtype=float)


def events(tally: xr.Dataset) -> Floats:
    """Return the number of such events for each pixel of one cell.

    Weighted events count as often as they really happen, rounded up.
    """
    if NAME not in tally:
        return np.zeros(tally.sizes["pixel"])
    outside, every = tally[NAME].values.T
    trials = dataset.trials(tally.expand_dims("cell"))[0]
    return np.asarray(np.ceil(trials * outside / np.where(every > 0, every, 1) * (1 - 1e-12)))
