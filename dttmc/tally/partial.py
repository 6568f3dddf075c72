"""Batches that sampled only some cells and pixels. They are stored at full size, so they merge like any other."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.tally import dataset, ranges

_SAME_IN_EVERY_BATCH = ("max_weight", "start_dbm", "step_db", "ceiling")


def padded(part: xr.Dataset, first: xr.Dataset, active: NDArray[np.bool_], contents: dataset.Contents) -> xr.Dataset:
    """Return `part` at the size of the `first` batch, with nothing in it but for the `active` (cell, pixel)."""
    start = int(part["event"][0]) if contents.events else 0
    whole = dataset.empty(
        contents, first["cell"].values, first["pixel"].values, range(start, start + part.attrs["events"])
    )
    if ranges.NAME in first:
        ranges.add_to(whole)
    places = {dim: np.searchsorted(first[dim].values, part[dim].values) for dim in ("cell", "pixel")}
    for name, array in whole.items():
        if name in _SAME_IN_EVERY_BATCH:
            array.values[:] = first[name].values
        elif name in part:
            array.variable[{dim: indices for dim, indices in places.items() if dim in array.dims}] = part[name].variable
    return emptied(whole, active)


def emptied(tally: xr.Dataset, active: NDArray[np.bool_]) -> xr.Dataset:
    """Empty a tally in place but for the `active` (cell, pixel), and return it with the `trials` of each."""
    for name, array in tally.items():
        if "cell" in array.dims and "pixel" in array.dims and name not in _SAME_IN_EVERY_BATCH:
            by_pair = np.moveaxis(array.values, array.get_axis_num(("cell", "pixel")), (0, 1))
            by_pair[~active] = -np.inf if name == "interference_dbm" else 0
    return tally.assign(trials=(("cell", "pixel"), active * np.int64(tally.attrs["events"])))
