"""A sketch of a table of sites: which kinds of sector it has, but not where any is or how strong.

A store keeps no more of the table. The sketch is enough to tell how a changed key acts on the real sectors.
"""

import functools
import itertools
from typing import Any

import numpy as np

from dttmc.readers.site_list import SiteList
from dttmc.readers.tables.cells import TableName
from dttmc.schema.placement.sites import Sites
from dttmc.schema.scenario import Scenario

#: Each kind of sector: its frequency in MHz, or 0 for the group's, and which of `_DUMMY_VALUES` the table gives it.
SectorKinds = tuple[tuple[float, tuple[str, ...]], ...]

_DUMMY_VALUES = {"power_dbm": 40.0, "eirp_dbm": 60.0, "height_m": 30.0, "azimuth_deg": 10.0, "tilt_deg": 2.0}


@functools.lru_cache(maxsize=64)
def sector_kinds(sectors: SiteList) -> SectorKinds:
    """Return the kinds of sector that occur."""
    has_values = [~np.isnan(getattr(sectors, name)) for name in _DUMMY_VALUES]
    distinct = np.unique(np.column_stack([np.nan_to_num(sectors.frequency_mhz), *has_values]), axis=0)
    return tuple((float(mhz), tuple(itertools.compress(_DUMMY_VALUES, flags))) for mhz, *flags in distinct)


@functools.cache
def sketch_of_sites(kinds: SectorKinds) -> SiteList:
    """Return two sectors of each kind, at the origin of a plane. A key acts on these as it does on the real ones.

    The two differ in power, so that nothing which depends on the power is worked out for a dummy value.
    """
    sectors = (*kinds, *kinds)
    values: dict[str, Any] = {
        name: np.array([dummy if name in own_values else np.nan for _, own_values in sectors])
        for name, dummy in _DUMMY_VALUES.items()
    }
    for name in ("power_dbm", "eirp_dbm"):
        values[name][len(kinds) :] += 1
    zeros = np.zeros(len(sectors))
    blanks = np.full(len(sectors), "", object)
    return SiteList(
        origin=TableName("the store's sketch of the sites"),
        on_earth=False,
        east=zeros,
        north=zeros,
        frequency_mhz=np.array([mhz or np.nan for mhz, _ in sectors]),
        row=np.arange(len(sectors)),
        names=blanks,
        operators=blanks,
        left_out={},
        power_dbm=values["power_dbm"],
        eirp_dbm=values["eirp_dbm"],
        height_m=values["height_m"],
        azimuth_deg=values["azimuth_deg"],
        tilt_deg=values["tilt_deg"],
    )


def with_sketched_sites(cell: Scenario) -> Scenario:
    """Return the cell with a sketch in place of each table of sites."""
    groups = dict(cell.interferers)
    for name, group in cell.interferers.items():
        placement = group.placement
        if isinstance(placement, Sites) and placement.content is not None:
            sketch = sketch_of_sites(sector_kinds(placement.content))
            groups[name] = group.model_copy(update={"placement": placement.with_content(sketch)})
    return cell.model_copy(update={"interferers": groups})
