"""What a run finds by simulating beside its tallies: the blame on sites, the cut-off's share, and overlapping losses.

Each carries over to a cell whose scores are the stored ones, and is otherwise unknown.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.geo.surface import Earth, Plane
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.store.variables import CUT_OFF, SITE
from dttmc.study.channels import lineups
from dttmc.study.inputs.sites.numbering import RankedSites

if TYPE_CHECKING:
    from dttmc.pipeline.reanalysis.job import Reanalysis

_CUT_OFF = CUT_OFF.name


def stored_sites(source: SourceStore) -> RankedSites | None:
    result = source.result
    if SITE not in result.coords:
        return None
    names, groups, operators = (result[name].values.tolist() for name in (SITE, "site_group", "site_operator"))
    east, north = (result[f"site_{name}"].values for name in (*Earth.names, *Plane.names) if f"site_{name}" in result)
    return RankedSites({}, names, groups, operators, east, north)


def with_sites(job: "Reanalysis", totals: dict[int, dict[str, Any]]) -> list[str]:
    """Put them in the cells' totals, as NaN where they are not known. Returns the doubt that that raises."""
    names = [each.name for each in job.arrays.variables if each.by == SITE or each.name == _CUT_OFF]
    stored = {name: job.source.result[name].load() for name in names if name in job.source.result}
    unknown = set()
    for cell, origin in enumerate(job.origins):
        known = _scales(job, cell) if origin.change.scoring == "sums" else {}
        labels = job.source.study.labels(origin.cell)
        for name in names:
            if name == _CUT_OFF and (name in totals[cell] or not totals[cell]["served"]):
                continue
            if name in stored and name in known:
                totals[cell][name] = known[name] * stored[name].sel(labels).values
            else:
                totals[cell][name] = np.full(() if name == _CUT_OFF else len(job.groups[SITE]), np.nan)
                unknown.add(name)
    listed = " and ".join(name for name in names if name in unknown and not name.endswith(BOUNDS[1:]))
    return [f"Only a run can work out {listed} for this change, so those values are NaN."] * bool(unknown)


def with_overlap(job: "Reanalysis", totals: dict[int, dict[str, Any]]) -> list[str]:
    """Likewise those who lose any of several channels. The reduction has given their bounds."""
    names, result = [each.name for each in job.arrays.variables if "_lost_any" in each.name], job.source.result
    is_unknown = False
    for cells in lineups(job.study.axes) if names else ():
        origin, scales = job.origins[cells[0]], _scales(job, cells[0])
        is_same = job.study.cells[cells[0]].time_window == job.source.study.cells[origin.cell].time_window
        if is_same and all(job.origins[cell].change.scoring == "sums" for cell in cells):
            labels = job.source.study.labels(origin.cell)
            for name in (name for name in names if name in result and name in scales):
                stored = result[name].sel({axis: labels[axis] for axis in labels if axis in result[name].dims})
                for cell in cells:
                    totals[cell][name] = scales[name] * float(stored)
        is_unknown |= bool(np.isnan(totals[cells[0]]["population_lost_any"]))
    return ["Only a run can work out population_lost_any for this change. It is NaN, but its bounds hold."] * is_unknown


def _scales(job: "Reanalysis", cell: int) -> dict[str, float]:
    """What each stored variable that still holds is multiplied by."""
    new, old = (
        job.study.cells[cell].analysis.population,
        job.source.study.cells[job.origins[cell].cell].analysis.population,
    )
    scales = {"site_lost_km2": 1.0}
    if new and old and job.residents and job.residents.has_stored_people:
        share, size = new.dtt_share / old.dtt_share, (new.people_per_household or 1) / (old.people_per_household or 1)
        for unit, scale in (("population", share), ("households", share / size)):
            scales |= dict.fromkeys((f"site_{unit}_lost", f"{unit}_lost_any"), scale)
    return {name + suffix: scale for name, scale in scales.items() for suffix in BOUNDS} | {_CUT_OFF: 1.0}
