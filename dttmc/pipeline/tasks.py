"""What the workers do. Every task may be run again, anywhere, and then writes the same."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.analysis.measures import over_area
from dttmc.analysis.measures.per_pixel import SharedMeasures
from dttmc.analysis.pixel_weights import PixelWeights
from dttmc.analysis.scoring import exact, pixel_results
from dttmc.analysis.scoring.estimates import Results, SharedInterference
from dttmc.analysis.scoring.interpolation import EXACT_LEVELS, LevelCurve
from dttmc.analysis.totals import area, people, verdict
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline import declared, scoring
from dttmc.pipeline.job import Job
from dttmc.radio.units import Floats
from dttmc.schema.places import Points
from dttmc.schema.scenario import Scenario
from dttmc.store.variables import REGION, TRANSMITTER, PixelStatus
from dttmc.study import blocks
from dttmc.study.blocks import Block
from dttmc.tally import blame, dataset

# The fields of `PixelInputs` that are always read, and the further ones that scoring a pixel needs.
_ALWAYS_READ = ("wanted_dbm", "location_probability", "is_covered", "is_edge")
FOR_SCORING = ("co_channel_dbm", "surroundings")


class Shared(NamedTuple):
    """One kind of a block's shared surroundings. `trials` is (cell, 1)."""

    curves: list[LevelCurve]
    trials: NDArray[np.int64]
    signals: list[SharedMeasures | None]


def patches_of(job: Job, tile: Window) -> list[Window]:
    return list(tile.split(*job.layout.block_shape(job.plan.patch_side)))


def cover(job: Job, tile: Window, coverage_block: int) -> NDArray[np.bool_]:
    """Write a tile's coverage. Returns which of its patches need sampling for themselves."""
    block = job.coverage_blocks[coverage_block]
    cells = blocks.cells_of(job.study.shape, block)
    numbers = cells.ravel().tolist()
    cell_pixels = job.pixel_inputs(tile, numbers)
    for variable in job.arrays.named("coverage"):
        values = np.full((cells.size, tile.size), variable.fill, variable.dtype)
        for row, cell, pixels in zip(values, numbers, cell_pixels, strict=True):
            if variable.name in job.layout.position_names:
                row[:] = job.layout.positions(job.layout.sides[cell])[variable.name][pixels.number]
            elif getattr(pixels, variable.name) is not None:
                row[:] = getattr(pixels, variable.name)
        job.arrays.write(variable, tile, block, values.reshape(*cells.shape, *tile.shape))
    if coverage_block == 0:
        for variable, values in zip(job.arrays.named("map"), job.map_values(tile).values(), strict=True):
            job.arrays.write(variable, tile, block, values)
    return np.zeros(0, bool) if job.plan.contents.shared else _served_patches(job, tile, cell_pixels)


def _served_patches(job: Job, tile: Window, cell_pixels: Sequence[PixelInputs]) -> NDArray[np.bool_]:
    served = np.any([pixels.is_served for pixels in cell_pixels], axis=0).reshape(tile.shape)
    for axis, side in enumerate(job.layout.block_shape(job.plan.patch_side)):
        served = np.logical_or.reduceat(served, np.arange(0, tile.shape[axis], side), axis)
    return np.reshape(served, -1)


def read_variables(job: Job, window: Window, block: Block, names: Sequence[str]) -> list[dict[str, NDArray[Any]]]:
    """Return, for each cell of a block, those of these pixels' variables that the result has, as flat arrays."""
    variables = [variable for variable in job.arrays.named("map", "coverage", "pixel") if variable.name in names]
    arrays = {variable.name: job.arrays.read(variable, window, block) for variable in variables}
    shape = blocks.cells_of(job.study.shape, block).shape
    return [{name: array[index].reshape(-1) for name, array in arrays.items()} for index in np.ndindex(shape)]


def read_coverage(job: Job, window: Window, block: int, names: Sequence[str]) -> list[dict[str, NDArray[Any]]]:
    """Return `read_variables` for the block with this number."""
    return read_variables(job, window, job.blocks[block], names)


def read_pixels(job: Job, window: Window, block: Block, optional: Sequence[str] = ()) -> list[PixelInputs]:
    """Return a window's pixels in each cell of a block, as `cover` wrote them, with these `optional` fields."""
    number = window.numbers(job.layout.shape[1]).reshape(-1)
    cell_arrays: list[dict[str, Any]] = read_variables(job, window, block, (*_ALWAYS_READ, *optional))
    return [PixelInputs(number, **arrays) for arrays in cell_arrays]


def find_damaged(job: Job, names: Sequence[str]) -> list[str]:
    return [name for name in names if not job.chunks.is_sound(name)]


def is_result_sound(job: Job, tile: Window, block: int) -> bool:
    arrays = job.arrays
    checked = (
        arrays.variables if (tile.row, tile.column, block) == (0, 0, 0) else arrays.named("map", "coverage", "pixel")
    )
    return all(arrays.is_sound(variable, tile, job.blocks[block]) for variable in checked)


def merge(job: Job, names: Sequence[str]) -> xr.Dataset:
    return dataset.merge(map(job.chunks.read, names))


def add(_job: Job, *tallies: xr.Dataset) -> xr.Dataset:
    return dataset.merge(tallies)


def is_tabulated(job: Job, cell: int) -> bool:
    """Return whether a cell's pixels are interpolated. An exact one has a single level to score, which is quick."""
    return job.layout.whole.size > EXACT_LEVELS and job.study.cells[cell].wanted.is_map and not job.is_exact(cell)


def decisive_loss_of(job: Job, scenario: Scenario) -> float | None:
    """Return the loss that a cell's worst pixel must be told from: a search's target for it, or else the limit.

    A lone pixel is not the largest of many estimates, and gets the trials that the study gives it.
    """
    if job.layout.whole.size == 1:
        return None
    if job.target and job.target[0] == f"worst_{scenario.loss}":
        return job.target[1]
    # The further values that a search tries get no verdict.
    return None if job.target and not job.problem else limit_of(scenario)


def curves(job: Job, block: int, kind: int, tally: xr.Dataset) -> Shared:
    tally = tally.isel(pixel=[kind])
    found = [
        LevelCurve(scenario, SharedInterference.of(tally.isel(cell=index)), tabulate=is_tabulated(job, cell))
        for index, (cell, scenario) in enumerate(job.cells(block).items())
    ]
    return Shared(found, dataset.trials(tally), scoring.shared_measures(job, block, tally))


def reduce(job: Job, tile: Window, block: int, *shared: Shared) -> list[area.TileTotals]:
    """Write a tile's results for a block of cells. Returns what it adds to each cell's totals."""
    cells, grid = job.cells(block), job.layout.grid
    for_people = ("population", "region_index", "server") if job.residents else ()
    cell_pixels = read_pixels(job, tile, job.blocks[block], (*FOR_SCORING, *for_people))
    trials = np.zeros((len(cells), tile.size), np.int64)
    tables: list[Floats] = []

    def sampled(patches: Sequence[Window], *, further: bool) -> list[Results]:
        def tallies() -> Iterator[xr.Dataset]:
            for tally in (job.tally(patch, block, further=further) for patch in patches):
                trials[:, np.searchsorted(cell_pixels[0].number, tally["pixel"].values)] = dataset.trials(tally)
                if "blame" in tally and not further:
                    tables.append(blame.per_event(tally))
                yield tally

        return pixel_results.sampled_results(cells, cell_pixels, tallies(), counting=job.is_counting)

    if shared:
        patches, trials[:] = [], shared[0].trials
        all_even = [
            pixel_results.by_surroundings(pixels, functools.partial(_score, scenario, index, shared))
            for index, (scenario, pixels) in enumerate(zip(cells.values(), cell_pixels, strict=True))
        ]
        scoring.add_shared(job, [each.signals for each in shared], cell_pixels, all_even)
    else:
        patches = list(itertools.compress(patches_of(job, tile), _served_patches(job, tile, cell_pixels)))
        all_even = sampled(patches, further=False)
        scoring.add_sampled(job, block, patches, cell_pixels, all_even)
    all_even = [
        exact.without_error(own) if job.is_exact(cell) else own for cell, own in zip(cells, all_even, strict=True)
    ]
    scoring.add_products(job, block, all_even)

    all_results = all_even
    if contested := [patch for patch in patches if job.has_further(patch, block)]:
        before = trials.copy()
        all_further = sampled(contested, further=True)
        all_results = list(map(_updated, all_even, all_further, trials > before))

    parts, table = [], blame.joined(tables)
    for (cell, scenario), pixels, even, results in zip(cells.items(), cell_pixels, all_even, all_results, strict=True):
        part = area.tile_totals(
            scenario,
            pixels,
            even,
            results,
            PixelWeights.of(job.study, job.layout, tile, scenario, pixels),
            decisive_loss=decisive_loss_of(job, scenario),
            is_grid=grid is not None,
            independent_pixels=0 if shared else job.layout.whole.size,
        )
        parts.append(replace(part, blame=table[table[:, 0] == cell]))
        if grid:
            results.update(area.loss_maps(scenario, pixels, even, results))
    _write_results(job, tile, block, cell_pixels, all_results, trials)
    return parts


def _updated(results: Results, further: Results, pixels: NDArray[np.bool_]) -> Results:
    """Return the results with those that rest on further events in place of these pixels' own."""
    if not pixels.any():
        return results
    return results | {name: np.where(pixels, values, results.get(name, np.nan)) for name, values in further.items()}


def _score(scenario: Scenario, index: int, shared: Sequence[Shared], kind: int, pixels: PixelInputs) -> Results:
    return pixel_results.shared_results(scenario, pixels, shared[kind].curves[index])


def _write_results(
    job: Job,
    tile: Window,
    block: int,
    cell_pixels: list[PixelInputs],
    all_results: list[Results],
    trials: NDArray[np.int64],
) -> None:
    shape = (*blocks.cells_of(job.study.shape, job.blocks[block]).shape, -1, *tile.shape)
    done = ~np.isnan([results["p_i"] for results in all_results])
    outside = np.isnan([pixels.location_probability for pixels in cell_pixels])
    own = {
        "trials": done * trials,
        "status": np.select([done, outside], [PixelStatus.DONE, PixelStatus.OUTSIDE_AREA], PixelStatus.NOT_SERVED),
    }
    declared.check_pixel_results({name for results in all_results for name in results})
    # `status` comes last, so that it never says "done" of estimates that are not there yet.
    for variable in sorted(job.arrays.named("pixel"), key=lambda variable: variable.name == "status"):
        values = own.get(variable.name)
        if values is None:
            blank = np.full((job.arrays.groups[variable.by], tile.size) if variable.by else tile.size, np.nan)
            values = np.array([results.get(variable.name, blank) for results in all_results])
            values = values if "float" in variable.dtype else np.nan_to_num(values)
        job.arrays.write(variable, tile, job.blocks[block], values.astype(variable.dtype).reshape(shape))


def summarise(job: Job, block: int, *tiles: list[area.TileTotals]) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    regions, servers = (len(job.groups.get(name, ())) for name in (REGION, TRANSMITTER))
    for scenario, parts in zip(job.cells(block).values(), zip(*tiles, strict=True), strict=True):
        found.append(area.cell_totals(scenario, parts))
        judged, each_counts = [part.verdict for part in parts], isinstance(job.study.settings.pixels, Points)
        found[-1] |= verdict.cell_totals(
            scenario, judged, found[-1], decisive_loss_of(job, scenario), each_counts=each_counts
        )
        found[-1] |= over_area.cell_totals(scenario, job.measures, [part.measures for part in parts])
        if job.ranked_sites:
            found[-1] |= area.site_totals(scenario, parts, len(job.ranked_sites.names))
        if job.residents:
            found[-1] |= people.cell_totals(scenario, [part.people for part in parts], regions=regions, servers=servers)
            found[-1]["population_outside"] = np.maximum(job.residents.in_file - found[-1]["population_total"], 0)
    return found
