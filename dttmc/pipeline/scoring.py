"""The part of the reduction that gives the further measures of `analysis`."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from dttmc.analysis.measures import per_pixel, requested
from dttmc.analysis.measures.per_pixel import SharedMeasures
from dttmc.analysis.scoring.estimates import Results
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.study import blocks


def _with_events(job: Job, patch: Window | None, block: int, tally: xr.Dataset) -> xr.Dataset:
    if not any(map(requested.uses_events, job.cells(block).values())):
        return tally
    events = job.events(patch, block).sel(pixel=tally["pixel"].values)
    return tally.assign({name: array.variable for name, array in events.items() if "event" in array.dims})


def shared_measures(job: Job, block: int, tally: xr.Dataset) -> list[SharedMeasures | None]:
    """Return each cell's measures in one kind of shared surroundings, or None for a cell that asks for none."""
    tally = _with_events(job, None, block, tally)
    return [
        SharedMeasures.of(scenario, tally.isel(cell=index)) if requested.uses_signals(scenario) else None
        for index, scenario in enumerate(job.cells(block).values())
    ]


def add_shared(
    job: Job,
    kinds: Sequence[Sequence[SharedMeasures | None]],
    cell_pixels: Sequence[PixelInputs],
    cell_results: Sequence[Results],
) -> None:
    """Add the measures to each cell's results. `kinds` holds `shared_measures` for each kind of surroundings."""
    for kind, sources in enumerate(kinds):
        for source, pixels, results in zip(sources, cell_pixels, cell_results, strict=True):
            if source is None:
                continue
            is_chosen = ~np.isnan(results["p_i"])
            if pixels.surroundings is not None:
                is_chosen &= pixels.surroundings == kind
            where = np.flatnonzero(is_chosen)
            if where.size:
                measures = source.at(pixels.wanted_level(source.scenario)[where])
                per_pixel.add_to_results(results, source.scenario, job.measures, where, measures)


def add_sampled(
    job: Job, block: int, patches: Iterable[Window], cell_pixels: Sequence[PixelInputs], cell_results: Sequence[Results]
) -> None:
    """Add the measures to each cell's results, for a tile whose patches were sampled for themselves."""
    cells = {index: cell for index, cell in enumerate(job.cells(block).values()) if requested.uses_signals(cell)}
    if not cells:
        return
    wanted = {index: cell_pixels[index].wanted_level(scenario) for index, scenario in cells.items()}
    for patch in patches:
        tally = _with_events(job, patch, block, job.tally(patch, block))
        places = np.searchsorted(cell_pixels[0].number, tally["pixel"].values)
        for index, scenario in cells.items():
            chosen = np.flatnonzero(~np.isnan(cell_results[index]["p_i"][places]))
            if chosen.size:
                cell_tally, where = tally.isel(cell=index, pixel=chosen), places[chosen]
                measures = per_pixel.sampled_measures(scenario, cell_tally, wanted[index][where])
                per_pixel.add_to_results(cell_results[index], scenario, job.measures, where, measures)


def add_products(job: Job, block: int, cell_results: Sequence[Results]) -> None:
    """Add the product approximation to the results of the cells that ask for it."""
    if job.measures.product:
        shape = blocks.cells_of(job.study.shape, job.blocks[block]).shape
        per_pixel.add_products(job.cells(block).values(), cell_results, shape, requested.split_axes(job.study))
