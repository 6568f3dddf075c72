"""The part of the reduction that gives the further measures of `analysis`."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from dttmc.analysis.measures import per_pixel, requested
from dttmc.analysis.measures.per_pixel import Common
from dttmc.analysis.scoring.estimates import Results
from dttmc.coverage.tile import Coverage
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.radio.units import Floats
from dttmc.study import blocks


def _with_events(job: Job, patch: Window | None, block: int, tally: xr.Dataset) -> xr.Dataset:
    if not any(map(requested.uses_events, job.cells(block).values())):
        return tally
    events = job.events(patch, block).sel(pixel=tally["pixel"].values)
    return tally.assign({name: array.variable for name, array in events.items() if "event" in array.dims})


def shared(job: Job, block: int, tally: xr.Dataset) -> list[Common | None]:
    tally = _with_events(job, None, block, tally)
    return [
        Common.of(scenario, tally.isel(cell=index)) if requested.uses_signals(scenario) else None
        for index, scenario in enumerate(job.cells(block).values())
    ]


def _levels_dbm(coverage: Coverage, where: np.typing.NDArray[np.intp]) -> tuple[Floats, Floats]:
    """The wanted median, and the interference that exists already."""
    existing_dbm = coverage["co_channel_dbm"][where] if "co_channel_dbm" in coverage else np.full(len(where), np.nan)
    return coverage["wanted_dbm"][where], existing_dbm


def add_shared(
    job: Job, kinds: Sequence[Sequence[Common | None]], coverages: Sequence[Coverage], all_results: Sequence[Results]
) -> None:
    """`kinds` holds each cell's source, for each kind of surroundings."""
    for kind, sources in enumerate(kinds):
        for source, coverage, results in zip(sources, coverages, all_results, strict=True):
            is_own = len(kinds) == 1 or coverage["surroundings"] == kind
            if source and (where := np.flatnonzero(~np.isnan(results["p_i"]) & is_own)).size:
                per_pixel.put(results, source.scenario, job.measures, where, source.at(*_levels_dbm(coverage, where)))


def add_sampled(
    job: Job,
    tile: Window,
    block: int,
    patches: Iterable[Window],
    coverages: Sequence[Coverage],
    all_results: Sequence[Results],
) -> None:
    cells = [(index, cell) for index, cell in enumerate(job.cells(block).values()) if requested.uses_signals(cell)]
    pixels = tile.numbers(job.layout.shape[1]).reshape(-1)
    for patch in patches if cells else ():
        tally = _with_events(job, patch, block, job.tally(patch, block))
        places = np.searchsorted(pixels, tally["pixel"].values)
        for index, scenario in cells:
            if (chosen := np.flatnonzero(~np.isnan(all_results[index]["p_i"][places]))).size:
                own, where = tally.isel(cell=index, pixel=chosen), places[chosen]
                found = per_pixel.of_sampled(scenario, own, *_levels_dbm(coverages[index], where))
                per_pixel.put(all_results[index], scenario, job.measures, where, found)


def add_products(job: Job, block: int, all_results: Sequence[Results]) -> None:
    if job.measures.product:
        shape = blocks.cells_of(job.study.shape, job.blocks[block]).shape
        per_pixel.add_products(job.cells(block).values(), all_results, shape, requested.split_axes(job.study))
