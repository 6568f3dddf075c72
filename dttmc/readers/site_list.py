"""Real base stations as arrays, with one entry for each sector."""

import functools
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.nearby import NeighbourIndex
from dttmc.radio.units import Floats
from dttmc.readers.tables.cells import TableName

# The number of distinct addresses for the draws of sites.
_STREAMS = 2**24


@dataclass(frozen=True, eq=False)
class SiteList:
    """The sectors of a table of sites, in its order. There may be none, if the border leaves all out.

    Each array is of shape (sector,), and `origin` is what messages call the table.
    `east` and `north` are longitude and latitude if `on_earth`, and otherwise km. The values from `power_dbm` to
    `frequency_mhz` are NaN where the group's own key applies, and a sector has at most one of the two powers.
    `row` is the line or row in the file. `site` numbers the distinct positions from 0, as they first occur.
    `left_out` holds the lines or rows that were left out, by a phrase that says why. `thinned_from` is a longer list
    whose paths serve for this one: that before a border, or a store's. A store has kept those to `kept_radii_km`.
    """

    origin: TableName
    on_earth: bool
    east: Floats
    north: Floats
    power_dbm: Floats
    eirp_dbm: Floats
    height_m: Floats
    azimuth_deg: Floats
    tilt_deg: Floats
    frequency_mhz: Floats
    row: NDArray[np.int64]
    names: NDArray[np.object_]
    operators: NDArray[np.object_]
    left_out: dict[str, tuple[int, ...]]
    thinned_from: "SiteList | None" = None
    kept_radii_km: tuple[float, ...] = ()
    site: NDArray[np.int64] = field(init=False)

    def __post_init__(self) -> None:
        _, first_sectors, position_of_sector = np.unique(
            self.east + 1j * self.north, return_index=True, return_inverse=True
        )
        object.__setattr__(self, "site", np.argsort(np.argsort(first_sectors))[position_of_sector])

    def __len__(self) -> int:
        return len(self.row)

    @functools.cached_property
    def index(self) -> NeighbourIndex:
        """Return the sectors' positions as an index for finding those near a pixel."""
        return NeighbourIndex(self.east, self.north, self.on_earth)

    @functools.cached_property
    def stream(self) -> NDArray[np.int64]:
        """Return the address of each sector's draws of shadowing.

        It is the first line of the sector's site, which stays the same when other sites are left out.
        """
        _, first_sectors = np.unique(self.site, return_index=True)
        return np.asarray(self.row[first_sectors][self.site] % _STREAMS)

    @functools.cached_property
    def distinct(self) -> dict[str, tuple[tuple[float, ...], bool]]:
        """Return, for `height_m` and `frequency_mhz`, the values that occur and whether some sector has none."""
        columns = {name: getattr(self, name) for name in ("height_m", "frequency_mhz")}
        return {
            name: (tuple(np.unique(values[~np.isnan(values)]).tolist()), bool(np.isnan(values).any()))
            for name, values in columns.items()
        }

    @property
    def whole(self) -> "SiteList":
        """Return the list whose paths serve for this one."""
        return self if self.thinned_from is None else self.thinned_from

    def where(self, sector: int) -> str:
        """Return a sector's place in the file, for a message."""
        return self.origin.at(self.row[sector])

    def without(self, unwanted: NDArray[np.bool_], reason: str) -> "SiteList":
        """Return the list without some sectors, whose rows are noted in `left_out` under a reason."""
        if not unwanted.any():
            return self
        values = {member.name: getattr(self, member.name) for member in fields(self) if member.init}
        arrays: dict[str, Any] = {
            name: value[~unwanted] for name, value in values.items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays, left_out=self.left_out | {reason: tuple(np.unique(self.row[unwanted]).tolist())})
