"""The loss that each site is blamed for, as a table with a row for each cell and site that some pixel sees.

An event gives x to the site that is its strongest fixed interferer. That is its pixel's exposure (people, or
km²), times the event's weight, times its chance of being served and failing. A row holds Σx, Σx² and the most that any
x could have been. Operators and bands of distance are numbered after the sites, as `RankedSites.accounts` says.
The same again follow for the cell's part in the loss on any channel.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import gammaincinv

from dttmc.radio.units import Floats
from dttmc.tally.interval import TAIL

COLUMNS = ("cell", "site", "x", "x2", "most")
NONE: Floats = np.zeros((0, len(COLUMNS)))


def joined(tables: Sequence[Floats]) -> Floats:
    """Return the sum of some tables, with one row for each cell and site."""
    rows = np.concatenate([NONE, *tables])
    if not len(rows):
        return rows
    cell, site, x, x2, most = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
    starts = np.flatnonzero((np.diff(cell, prepend=-1) != 0) | (np.diff(site, prepend=-1) != 0))
    sums = np.add.reduceat(np.column_stack([x, x2]), starts)
    return np.column_stack([cell[starts], site[starts], sums, np.maximum.reduceat(most, starts)])


def with_table(tally: xr.Dataset, table: Floats, events: int) -> xr.Dataset:
    """Return the tally with this table of blame, which rests on so many events of each pixel."""
    tally = tally.drop_vars("blame", errors="ignore").assign_coords(blame_column=np.array(COLUMNS, object))
    return tally.assign(blame=(("blame_row", "blame_column"), table)).assign_attrs(blame_events=events)


def merged(total: xr.Dataset, batch: xr.Dataset) -> xr.Dataset:
    """Return `total` with a batch's blame added. A batch that sampled only some of the pixels has none."""
    if "blame" not in batch:
        return total
    table = joined([total["blame"].values, batch["blame"].values])
    return with_table(total, table, total.attrs["blame_events"] + batch.attrs["blame_events"])


def per_event(tally: xr.Dataset) -> Floats:
    """Return a tally's table as means, which add up over patches with any numbers of events."""
    events = float(tally.attrs["blame_events"])
    return np.asarray(tally["blame"].values / [1, 1, events, events**2, events])


def estimates(table: Floats, sites: int) -> Floats:
    """Return each site's loss as (value, low or high; site), from one cell's rows of `per_event`.

    The interval is Fay and Feuer's for a weighted count.
    """
    losses = np.zeros((3, sites))
    _, site, value, variance, most = table[table[:, COLUMNS.index("most")] > 0].T
    site = site.astype(np.intp)
    is_blamed = variance > 0
    losses[0, site] = value
    losses[1, site[is_blamed]] = _gamma_quantile(value[is_blamed], variance[is_blamed], TAIL)
    losses[2, site] = _gamma_quantile(value + most, variance + most**2, 1 - TAIL)
    return losses


def _gamma_quantile(mean: Floats, variance: Floats, share: float) -> Floats:
    return np.asarray(variance / mean * gammaincinv(mean**2 / variance, share))
