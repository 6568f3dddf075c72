"""Counting the events in which some path is outside the range that its model is meant for."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.radio.units import Floats
from dttmc.tally import dataset

NAME, EVENTS = "ranges", "out_of_range_events"


def add_to(tally: xr.Dataset) -> None:
    """The sums of the weights of such events, and of all."""
    tally.coords["among"] = np.array(["outside", "all"], object)
    tally[NAME] = ("cell", "pixel", "among"), np.zeros((tally.sizes["cell"], tally.sizes["pixel"], 2))


def count(is_outside: NDArray[np.float32], weight: NDArray[np.float32], own: slice, sums: Floats) -> None:
    """From the `own` events of a block, as (pixel, event)."""
    sums[:, 0] += (is_outside[:, own] * weight[:, own]).sum(axis=1, dtype=float)
    sums[:, 1] += weight[:, own].sum(axis=1, dtype=float)


def events(tally: xr.Dataset) -> Floats:
    """For each pixel of one cell. Weighted events count as often as they really happen, rounded up."""
    if NAME not in tally:
        return np.zeros(tally.sizes["pixel"])
    outside, every = tally[NAME].values.T
    trials = dataset.trials(tally.expand_dims("cell"))[0]
    return np.asarray(np.ceil(trials * outside / np.where(every > 0, every, 1) * (1 - 1e-12)))
