"""What a table of sites is like, without saying where any is or how strong. A store keeps no more of it."""

import functools

import numpy as np

from dttmc.readers.site_list import SiteList
from dttmc.readers.tables.cells import TableName
from dttmc.schema.scenario import Scenario
from dttmc.schema.sites import Sites

# Each kind of sector: its frequency, or 0 for the group's, and which of `_STAND_INS` the table gives it.
Kinds = tuple[tuple[float, tuple[str, ...]], ...]

_STAND_INS = {"power_dbm": 40.0, "eirp_dbm": 60.0, "height_m": 30.0, "azimuth_deg": 10.0, "tilt_deg": 2.0}


@functools.lru_cache(maxsize=64)
def kinds_of(listed: SiteList) -> Kinds:
    columns = [np.nan_to_num(listed.frequency_mhz), *(~np.isnan(getattr(listed, name)) for name in _STAND_INS)]
    return tuple(
        (float(mhz), tuple(name for name, has in zip(_STAND_INS, given, strict=True) if has))
        for mhz, *given in np.unique(np.column_stack(columns), axis=0)
    )


@functools.cache
def sketch(kinds: Kinds) -> SiteList:
    """Two sectors of each kind, at the origin of a plane. A key acts on these as it does on the real ones.

    Their powers differ, so that nothing which depends on the power is worked out for a stand-in.
    """
    kinds *= 2
    values = {
        name: np.array([value if name in given else np.nan for _, given in kinds]) for name, value in _STAND_INS.items()
    }
    for name in ("power_dbm", "eirp_dbm"):
        values[name][len(kinds) // 2 :] += 1
    nowhere, nameless = np.zeros(len(kinds)), np.full(len(kinds), "", object)
    return SiteList(
        TableName("the store's sketch of the sites"),
        False,
        nowhere,
        nowhere,
        frequency_mhz=np.array([mhz or np.nan for mhz, _ in kinds]),
        row=np.arange(len(kinds)),
        names=nameless,
        operators=nameless,
        left_out={},
        **values,
    )


def sketched(cell: Scenario) -> Scenario:
    groups = dict(cell.interferers)
    for name, group in cell.interferers.items():
        if isinstance(own := group.placement, Sites) and own.listed is not None:
            groups[name] = group.model_copy(update={"placement": own.with_content(sketch(kinds_of(own.listed)))})
    return cell.model_copy(update={"interferers": groups})
