"""From the stored cells' tallies to those of the cells that are asked for."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures import signals
from dttmc.analysis.scoring import estimates
from dttmc.coverage.tile import Coverage, existing_dbm, is_served
from dttmc.errors import InputError
from dttmc.geo.window import Window
from dttmc.radio.units import Floats
from dttmc.tally import dataset, histogram, partial
from dttmc.tally.histogram import Bins, Scored
from dttmc.tally.rescoring import ABSOLUTE_ERROR, RELATIVE_ERROR, end_error

if TYPE_CHECKING:
    from dttmc.pipeline.reanalysis.job import Reanalysis

# How far above the served limit a shared histogram's ends are checked.
_MARGINS_DB = np.array([0.01, 3, 10, 30, 60])


def merge(job: "Reanalysis", block: int, batches: Sequence[str]) -> xr.Dataset:
    """Of a stored block's shared surroundings."""
    return dataset.merge(job.source.chunk(None, block, batch) for batch in batches)


def of_shared(job: "Reanalysis", block: int, stored_blocks: Sequence[int], *merged: xr.Dataset) -> xr.Dataset:
    stored, parts = dict(zip(stored_blocks, merged, strict=True)), []
    for cell, scenario in job.cells(block).items():
        number, place = job.source.place(job.origins[cell].cell)
        parts.append(part := _shifted(stored[number].isel(cell=[place]), job.origins[cell].change.shift_db))
        if job.origins[cell].change.scoring == "histogram":
            median_dbm = scenario.victim.receiver.served_dbm + _MARGINS_DB
            for kind in range(part.sizes["pixel"]):
                _rescored(job, cell, part, np.array([kind]), median_dbm, None)
    return _joined(list(job.cells(block)), parts)


def of_patch(
    job: "Reanalysis",
    patch: Window,
    block: int,
    numbers: NDArray[np.int64],
    coverages: Sequence[Coverage],
    *,
    further: bool,
) -> xr.Dataset:
    """`coverages` are each cell's, of the patch's tile, whose pixels have these `numbers`."""
    source, cells = job.source, list(job.cells(block))

    @functools.lru_cache(maxsize=1)
    def merged(number: int) -> xr.Dataset:
        return dataset.merge(
            source.chunk(patch, number, batch) for batch in source.events(patch, number, further=further)
        )

    parts: dict[int, xr.Dataset] = {}
    # By stored block, so that each is read once.
    for index, cell in sorted(enumerate(cells), key=lambda pair: source.place(job.origins[pair[1]].cell)):
        (number, place), change = source.place(job.origins[cell].cell), job.origins[cell].change
        if not source.events(patch, number):
            parts[cell] = dataset.empty(replace(job.plan.contents, events=False), [cell], [], range(0))
            continue
        part = _shifted(merged(number).isel(cell=[place]), change.shift_db)
        places = np.searchsorted(numbers, part["pixel"].values)
        coverage = {name: values[places] for name, values in coverages[index].items()}
        if change.scoring == "events":
            batches = source.events(patch, number, further=further)
            part = dataset.merge(_replayed(job, cell, patch, batch, coverage) for batch in batches)
        elif change.scoring == "histogram":
            served = np.flatnonzero(is_served(coverage) & (dataset.trials(part)[0] > 0))
            part = part.assign({name: xr.zeros_like(part[name]) for name in ("sums", "largest")})
            part["errors"] = (*part["sums"].dims[:3], "side"), np.zeros(part["largest"].shape)
            if served.size:
                levels_dbm = coverage["wanted_dbm"][served], existing_dbm(job.study.cells[cell], coverage, served)
                for name, values in _rescored(job, cell, part, served, *levels_dbm).items():
                    part[name].values[0][:, served] = values
        parts[cell] = part
    return _joined(cells, [parts[cell] for cell in cells])


def events_of(job: "Reanalysis", patch: Window | None, block: int) -> xr.Dataset:
    source, cells, parts = job.source, list(job.cells(block)), []

    @functools.lru_cache(maxsize=1)
    def stored(number: int) -> xr.Dataset:
        return signals.with_events(
            source.chunk(patch, number, own, events=True) for own in source.events(patch, number)
        )

    for cell in cells:
        (number, place), change = source.place(job.origins[cell].cell), job.origins[cell].change
        if not source.events(patch, number):
            parts.append(dataset.empty(job.plan.contents, [cell], [], range(0)))
            continue
        part = stored(number).isel(cell=[place])
        shifts_db = {"interference_dbm": change.shift_db, "wanted_dbm": change.wanted_shift_db}
        parts.append(part.assign({name: part[name] + shift_db for name, shift_db in shifts_db.items() if name in part}))
    return _joined(cells, parts)


def _shifted(tally: xr.Dataset, shift_db: float) -> xr.Dataset:
    """With every level higher by this much. The pairs' bins no longer matter, since each is scored at its mean."""
    if not shift_db or "start_dbm" not in tally:
        return tally
    changed = {"start_dbm": tally["start_dbm"] + shift_db}
    if "pairs" in tally:
        is_level = np.array([name.endswith("_mw") for name in dataset.PAIR_MOMENTS])
        changed["pairs"] = tally["pairs"] * np.where(is_level, 10 ** (shift_db / 10), 1)
    return tally.assign(changed)


def _replayed(job: "Reanalysis", cell: int, patch: Window, batch: str, coverage: Coverage) -> xr.Dataset:
    from dttmc.engine.replay import replay

    (number, place), change = job.source.place(job.origins[cell].cell), job.origins[cell].change
    kept = job.source.chunk(patch, number, batch, events=True)
    tally = replay(
        kept.isel(cell=place),
        job.study.cells[cell],
        np.where(is_served(coverage), coverage["wanted_dbm"], np.nan),
        existing_dbm(job.study.cells[cell], coverage),
        replace(job.plan.contents, events=False),
        counting=job.is_counting,
        shift_db=change.shift_db,
        wanted_shift_db=change.wanted_shift_db,
    )
    return partial.emptied(tally, dataset.trials(kept)[[place]] > 0)


def _rescored(
    job: "Reanalysis",
    cell: int,
    tally: xr.Dataset,
    pixels: NDArray[np.intp],
    median_dbm: Floats,
    existing: Floats | None,
) -> dict[str, Floats]:
    """Each component's sums, and how far its mean may be too high and too low. Refuses beyond the stated error."""
    scenario = job.study.cells[cell]
    judge, events = estimates.judge_of(scenario, existing), estimates.independent_events(scenario)
    start_dbm, step_db = tally["start_dbm"].values[0, pixels], float(tally["step_db"].values[0])
    all_sums, largest, errors = [], [], []
    for component in tally["histogram"].values[0][:, pixels]:
        scored = Scored(Bins.of(component, start_dbm, step_db), judge, median_dbm)
        all_sums.append(sums := scored.sums())
        largest.append((scored.bins.typical_share * scored.score).max(axis=-1) * sums[:, 0])
        error = end_error(component, start_dbm, step_db, judge, median_dbm)
        if (error > RELATIVE_ERROR * sums[:, 2] / sums[:, 0] + ABSOLUTE_ERROR / events).any():
            raise _beyond_window(job, cell, start_dbm, step_db * (component.shape[1] - 2))
        errors.append(np.column_stack([error + side for side in scored.slack()]))
    if len(all_sums) > 1:
        all_sums[1][:, -1] = histogram.paired_gap(all_sums[0], all_sums[1], None, judge, median_dbm)[0]
    # No event adds more to the total's score less a component's than it does to the total's.
    terms = [np.column_stack([own, largest[0]]) for own in largest]
    return {"sums": np.array(all_sums), "largest": np.array(terms), "errors": np.array(errors)}


def _beyond_window(job: "Reanalysis", cell: int, start_dbm: Floats, span_db: float) -> InputError:
    where = " and ".join(f"{name} is {value}" for name, value in job.study.labels(cell).items())
    if job.plan.contents.lattice == "window":
        cause = f"each pixel's histogram spans only {span_db:g} dB about what it tolerated"
        remedy = "Ask for a smaller change, or run the study with this one, or with keep: events."
    else:
        cause = f"the histograms would span only {start_dbm[0]:.0f} to {start_dbm[0] + span_db:.0f} dBm"
        remedy = "Ask for a smaller change, or give this one to `dttmc run`."
    return InputError(
        f"{job.source.files.location} cannot answer this{' where ' * bool(where)}{where}: {cause}, and events "
        f"beyond that would now matter. {remedy}"
    )


def _joined(cells: Sequence[int], parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """One cell from each part. A pixel or a variable that a part lacks is zero."""
    if len(parts) == 1:
        return parts[0].assign_coords(cell=list(cells))
    pixels = np.unique(np.concatenate([part["pixel"].values for part in parts]))
    joined = xr.Dataset(coords={**parts[0].coords, "cell": list(cells), "pixel": pixels}, attrs=parts[0].attrs)
    sizes = {"cell": len(cells), "pixel": len(pixels)}
    for index, part in enumerate(parts):
        places: dict[str, Any] = {
            "cell": slice(index, index + 1),
            "pixel": np.searchsorted(pixels, part["pixel"].values),
        }
        for name, array in part.data_vars.variables.items():
            if name not in joined:
                shape = [sizes.get(str(dim), size) for dim, size in array.sizes.items()]
                joined[name] = array.dims, np.zeros(shape, array.dtype)
            joined.variables[name].values[tuple(places.get(str(dim), slice(None)) for dim in array.dims)] = array.values
    return joined
