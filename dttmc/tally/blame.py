"""The loss that each site is blamed for, as a table with a row for each cell and site that some pixel sees.

An event gives x to the site that is its strongest fixed interferer. That is its pixel's exposure (people, or
km²), times the event's weight, times its chance of being served and failing. A row holds Σx, Σx² and the most that any
x could have been. Operators and bands of distance are numbered after the sites, as `Ledger` says.
The same again follow for the cell's part in the loss on any channel.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import gammaincinv

from dttmc.radio.units import Floats
from dttmc.tally.interval import TAIL
from dttmc.tally.sets import SETS

COLUMNS = ("cell", "site", "x", "x2", "most")
NONE: Floats = np.zeros((0, len(COLUMNS)))


class Ledger(NamedTuple):
    """The numbers of the accounts in a table of blame: the loss by site, operator and distance, and those served.

    `operator_sets` holds, for each operator, the Σx of each set of events less its share of the whole. A country has
    too many sites for each to have those.
    """

    sites: slice
    operators: slice
    distances_lost: slice
    distances_served: slice
    operator_sets: slice

    @classmethod
    def of(cls, sites: int, operators: int, bands: int) -> "Ledger":
        """Return the accounts of so many sites, operators and bands of distance."""
        ends = itertools.accumulate((sites, operators, bands, bands, SETS * operators), initial=0)
        return cls(*itertools.starmap(slice, itertools.pairwise(ends)))

    @property
    def size(self) -> int:
        """Return the number of all the accounts."""
        return int(self[-1].stop)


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


def estimates(table: Floats, ledger: Ledger, *, on_any_channel: bool) -> tuple[Floats, Floats]:
    """Return the losses as (value, low or high; account), and the operators' errors, from one cell's `per_event`.

    The interval is Fay and Feuer's for a weighted count.
    """
    columns = np.zeros((3, 2 * ledger.size))
    columns[:, table[:, 1].astype(np.intp)] = table[:, 2:].T
    own = columns.reshape(3, 2, -1)[:, int(on_any_channel)]
    value, variance, most = own[:, : ledger.operator_sets.start]
    low, high = np.zeros((2, len(value)))
    is_blamed, is_seen = variance > 0, most > 0
    low[is_blamed] = _gamma_quantile(value[is_blamed], variance[is_blamed], TAIL)
    high[is_seen] = _gamma_quantile((value + most)[is_seen], (variance + most**2)[is_seen], 1 - TAIL)
    by_set = own[0, ledger.operator_sets].reshape(-1, SETS) * np.sqrt(SETS / (SETS - 1))
    return np.array([value, low, high]), np.pad(by_set, ((0, 0), (0, 1)))


def _gamma_quantile(mean: Floats, variance: Floats, share: float) -> Floats:
    return np.asarray(variance / mean * gammaincinv(mean**2 / variance, share))
