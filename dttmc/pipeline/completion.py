"""The last step of a run or a reanalysis: writing the totals and the warnings, and marking the store complete."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures import over_area
from dttmc.analysis.precision import Stop
from dttmc.analysis.totals import people
from dttmc.pipeline import declared
from dttmc.pipeline.job import Job
from dttmc.pipeline.stages import Totals
from dttmc.store import root
from dttmc.store.errors import write_errors
from dttmc.store.variables import ALONG, REGION
from dttmc.tally.interval import FEW_EVENTS
from dttmc.tally.sets import ERRORS


def record_stops(job: Job, stops: Sequence[Stop]) -> list[str]:
    """Put on record why each cell stopped under `precision`, and return a warning if some fell short of it."""
    if not job.planner.goal.precision:
        return []
    # A mix stops for the reason of the part that went on longest.
    stops = list(map(Stop, np.reshape(stops, (-1, job.study.parts_per_mix)).max(axis=1)))
    root.update_attrs(job.files, stopped_by=[stop.name.lower() for stop in stops])
    short = stops.count(Stop.TRIALS)
    if not short:
        return []
    return [
        f"In {short:,} of {len(stops):,} scenarios, trials ran out before every pixel had the precision. "
        "Raise trials and run again to go on."
    ]


def complete_store(job: Job, totals: Totals, more_warnings: Sequence[str] = ()) -> None:
    """Write the totals and the warnings about the result, and mark the store complete."""
    declared.check_totals({name for cell_totals in totals.values() for name in cell_totals})
    arrays = {variable.name: _over_cells(job, totals, variable.name) for variable in job.arrays.variables}
    names = [axis.name for axis in job.study.axes]
    errors = _errors(job, totals)
    write_errors(job.files, job.identity, _as_in_result(job, errors))
    job.arrays.write_totals(
        arrays | people.recovered(arrays | errors, [names.index(name) for name in job.groups.get(ALONG, ())])
    )
    attrs = root.require_attrs(job.files)
    outcome = {
        "result_warnings": [*_warnings(job, totals), *more_warnings],
        "data_files": root.count_data_files(job.files, attrs),
        "complete": True,
    }
    root.write_attrs(job.files, attrs | outcome)


def _over_cells(job: Job, totals: Totals, name: str) -> NDArray[Any]:
    """Return one total of every cell, as (*axes) or (*axes, group). It is NaN where a cell has none."""
    values = np.array([totals[cell].get(name, np.nan) for cell in range(len(job.study.cells))])
    return values.reshape((*job.study.shape, *values.shape[1:]))


def _errors(job: Job, totals: Totals) -> dict[str, NDArray[Any]]:
    """Return the errors that any cell has of the result's variables, as (*axes, any pixel or group, set)."""
    held, errors = {variable.name + ERRORS for variable in job.arrays.variables}, {}
    for name in sorted(held & {name for cell_totals in totals.values() for name in cell_totals}):
        unknown = np.nan * next(own[name] for own in totals.values() if name in own)
        by_cell = np.array([totals[cell].get(name, unknown) for cell in range(len(job.study.cells))], np.float32)
        errors[name] = by_cell.reshape(*job.study.shape, *unknown.shape)
    return errors


def _as_in_result(job: Job, errors: dict[str, NDArray[Any]]) -> xr.Dataset:
    """Return the errors under their estimates' names, with the dimensions that those have and then the set."""
    variables = {variable.name + ERRORS: variable for variable in job.arrays.variables}
    axes = [axis.name for axis in job.study.axes]
    kept = xr.Dataset()
    for name, values in errors.items():
        variable, dims = variables[name], [dim.name for dim in job.arrays.dims_of(variables[name])]
        further = [variable.by] if variable.by else []
        if variable.scope == "pixel":
            further = [dim.name for dim in job.arrays.pixel_dims]
            values = values.reshape(*job.study.shape, *job.layout.shape[-len(further) :], -1)
        array = xr.Variable((*axes, *further, "set"), values)
        kept[variable.name] = array.isel({axis: 0 for axis in axes if axis not in dims})
    return kept


def _warnings(job: Job, totals: Totals) -> Iterator[str]:
    """Yield the warnings that the totals give cause for."""
    if population := job.study.cells[0].analysis.population:
        yield from people.warnings_of(totals[0], job.groups.get(REGION, ()), population.unit)
    # Each part holds the totals of its mix.
    shown = [totals[cell] for cell in range(0, len(job.study.cells), job.study.parts_per_mix)]
    cells = f"{len(shown):,} scenarios"
    if job.problem:
        cells += " of the scan"
    if count := sum(bool(cell["few_events"]) for cell in shown):
        yield (
            f"In {count:,} of {cells}, fewer than {FEW_EVENTS} events carry a judged pixel's p_I "
            "(see effective_events). Rely on its upper bound, or raise trials."
        )
    if count := sum(bool(cell["incomparable"]) for cell in shown):
        yield (
            f"In {count:,} of {cells} a judged pixel's p_d is above 3 %, where it no longer compares "
            "with a loss of locations (BT.2136 §2.2.4)."
        )
    contents = job.plan.contents
    yield from over_area.warnings_of(shown, is_window=contents.lattice == "window" and not contents.wide)
    if count := sum(not cell["served"] for cell in shown):
        yield f"In {count:,} of {cells} no pixel is served, so there is no p_I."
