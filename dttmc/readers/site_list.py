"""Real base stations as arrays, with one entry for each sector."""

import functools
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.nearby import NeighbourIndex
from dttmc.radio.units import Floats
from dttmc.readers.tables.cells import TableName

_STREAMS = 2**24


@dataclass(frozen=True, eq=False)
class SiteList:
    """Sectors in the order of the table. There may be none, if the border leaves all out.

    `east` and `north` are longitude and latitude if `on_earth`, and otherwise km. The values from `power_dbm` to
    `frequency_mhz` are NaN where the group's own key applies, and a sector has at most one of the two powers.
    `row` is the line or row in the file. `site` numbers the distinct positions from 0, as they first occur.
    `left_out` holds the lines or rows that were left out, by a phrase that says why.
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
    site: NDArray[np.int64] = field(init=False)

    def __post_init__(self) -> None:
        _, first, which = np.unique(self.east + 1j * self.north, return_index=True, return_inverse=True)
        object.__setattr__(self, "site", np.argsort(np.argsort(first))[which])

    def __len__(self) -> int:
        return len(self.row)

    @functools.cached_property
    def index(self) -> NeighbourIndex:
        return NeighbourIndex(self.east, self.north, self.on_earth)

    @functools.cached_property
    def stream(self) -> NDArray[np.int64]:
        """The address of each sector's shadowing: its site's first line, which stays when other sites are left out."""
        return np.asarray(self.row[np.unique(self.site, return_index=True)[1]][self.site] % _STREAMS)

    @functools.cached_property
    def distinct(self) -> dict[str, tuple[tuple[float, ...], bool]]:
        """The heights and the frequencies that occur, and whether some sector has none."""
        columns = {name: getattr(self, name) for name in ("height_m", "frequency_mhz")}
        return {
            name: (tuple(np.unique(values[~np.isnan(values)]).tolist()), bool(np.isnan(values).any()))
            for name, values in columns.items()
        }

    def where(self, sector: int) -> str:
        """A sector's place in the file, for a message."""
        return self.origin.at(self.row[sector])

    def without(self, unwanted: NDArray[np.bool_], reason: str) -> "SiteList":
        if not unwanted.any():
            return self
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.init}
        arrays: dict[str, Any] = {
            name: each[~unwanted] for name, each in values.items() if isinstance(each, np.ndarray)
        }
        return replace(self, **arrays, left_out=self.left_out | {reason: tuple(np.unique(self.row[unwanted]).tolist())})
