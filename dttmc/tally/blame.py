"""The loss that each site is blamed for, as a table with a row for each cell and site that some pixel sees.

An event gives x, its pixel's stake (people, or km²) times its weight and its chance of being served and failing, to
the site that is its strongest fixed interferer. A row holds Σx, Σx² and the most that any x could have been.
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
    """With each cell and site once."""
    rows = np.concatenate([NONE, *tables])
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    starts = np.flatnonzero(np.diff(rows[:, :2], axis=0, prepend=-1).any(axis=1))
    if not len(starts):
        return rows
    return np.column_stack(
        [rows[starts, :2], np.add.reduceat(rows[:, 2:4], starts), np.maximum.reduceat(rows[:, 4], starts)]
    )


def with_table(tally: xr.Dataset, table: Floats, events: int) -> xr.Dataset:
    tally = tally.drop_vars("blame", errors="ignore").assign_coords(blame_column=np.array(COLUMNS, object))
    return tally.assign(blame=(("blame_row", "blame_column"), table)).assign_attrs(blame_events=events)


def merged(total: xr.Dataset, batch: xr.Dataset) -> xr.Dataset:
    """A batch that sampled only some of the pixels has no table."""
    if "blame" not in batch:
        return total
    table = joined([each["blame"].values for each in (total, batch)])
    return with_table(total, table, total.attrs["blame_events"] + batch.attrs["blame_events"])


def per_event(tally: xr.Dataset) -> Floats:
    """The table as means, which add up over patches with any numbers of events."""
    events = float(tally.attrs["blame_events"])
    return np.asarray(tally["blame"].values / [1, 1, events, events**2, events])


def estimates(table: Floats, sites: int) -> Floats:
    """Each site's loss with its low and high, from one cell's means: Fay and Feuer's interval for a weighted count."""
    found = np.zeros((3, sites))
    _, site, value, variance, most = table[table[:, 4] > 0].T
    site, some = site.astype(np.intp), variance > 0
    found[0, site] = value
    found[1, site[some]] = _gamma(value[some], variance[some], TAIL)
    found[2, site] = _gamma(value + most, variance + most**2, 1 - TAIL)
    return found


def _gamma(mean: Floats, variance: Floats, share: float) -> Floats:
    return np.asarray(variance / mean * gammaincinv(mean**2 / variance, share))
