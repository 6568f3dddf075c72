"""What the workers do, but for sampling: read from the store, call `scoring`, and write.

Every task may be run again, anywhere, and then writes the same.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures import requested
from dttmc.analysis.totals.area import TileTotals
from dttmc.coverage.layout import TILE_SIDE
from dttmc.coverage.multiplexes import with_multiplexes
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline import mixing, scoring
from dttmc.pipeline.job import Job
from dttmc.pipeline.planner import CELLS_AT_ONCE
from dttmc.pipeline.scoring import SharedCurves, TileScores
from dttmc.store.covered import Covered
from dttmc.store.variables import MULTIPLEX, Variable
from dttmc.study import blocks
from dttmc.study.blocks import Block
from dttmc.study.lineups import lineups_of, on_every_channel
from dttmc.study.mixes import has_mixes, installation_names
from dttmc.tally import dataset

# The fields of `PixelInputs` that are always read, and the further ones that scoring and counting people need.
_ALWAYS_READ = ("wanted_dbm", "location_probability", "is_covered", "is_edge")
FOR_SCORING = ("co_channel_dbm", "arrival_useful_dbm", "arrival_harmful_dbm", "arrival_mast", "surroundings")
_FOR_PEOPLE = ("population", "region_index", "server")


def patches_of(job: Job, tile: Window) -> list[Window]:
    """Return a tile's patches, row by row."""
    return list(tile.split(*job.layout.block_shape(job.plan.patch_side)))


def keep_losses(job: Job, tile: Window, names: Sequence[str]) -> None:
    """Work out and keep those of a tile's path losses that have these names."""
    to_keep = {item.name: item for group in job.losses_of_tile(tile) for item in group}
    for name in names:
        job.kept_losses.get(name, to_keep[name].make)


def find_damaged_losses(job: Job, names: Sequence[str]) -> list[str]:
    """Return the names of those of these path losses that are not sound."""
    return [name for name in names if not job.kept_losses.is_sound(name)]


def cover(job: Job, tile: Window, coverage_block: int) -> NDArray[np.bool_]:
    """Write a tile's coverage unless it is there, and return which of its patches are to be sampled for themselves."""
    if not job.files.is_kept:
        # Nothing resumes such a job.
        return _write_coverage(job, tile, coverage_block)
    covered = Covered(job.files, job.identity)
    name = f"row{tile.row}-column{tile.column}-block{coverage_block}"
    variables = job.arrays.in_scopes("coverage", "map") if coverage_block == 0 else job.arrays.in_scopes("coverage")
    checksum = functools.partial(job.arrays.checksum, variables, tile, job.coverage_blocks[coverage_block])
    served = covered.served(name, checksum)
    if served is None:
        served = _write_coverage(job, tile, coverage_block)
        covered.write(name, checksum(), served)
    return served


def _write_coverage(job: Job, tile: Window, coverage_block: int) -> NDArray[np.bool_]:
    block = job.coverage_blocks[coverage_block]
    cells = blocks.cells_of(job.study.shape, block)
    numbers = cells.ravel().tolist()
    cell_pixels = job.pixel_inputs(tile, numbers, job.kept_losses)
    for variable in job.arrays.in_scopes("coverage"):
        further = job.arrays.groups[variable.by] if variable.by else 1
        values = np.full((cells.size, further, tile.size), variable.fill, variable.dtype)
        for row, cell, pixels in zip(values, numbers, cell_pixels, strict=True):
            if variable.name in job.layout.position_names:
                row[:] = job.layout.positions(job.layout.sides[cell])[variable.name][pixels.number]
            elif variable.field == "wanted_dbm" and job.study.cells[cell].wanted.is_stand_in:
                row[:] = np.nan
            elif (own := getattr(pixels, variable.field)) is not None:
                # A cell may have fewer arrivals than the result has room for.
                own = own.reshape(tile.size, -1).T[:further]
                row[: len(own)] = own
        if variable.name in job.layout.position_names:
            # Every kind of home is at the same places.
            values = values[:: len(installation_names(job.study.axes)) or 1]
        job.arrays.write(variable, tile, block, values.reshape(-1, *tile.shape))
    if coverage_block == 0:
        for variable, values in zip(job.arrays.in_scopes("map"), job.map_values(tile).values(), strict=True):
            job.arrays.write(variable, tile, block, values)
    return np.zeros(0, bool) if job.plan.contents.shared else _served_patches(job, tile, cell_pixels)


def _served_patches(job: Job, tile: Window, cell_pixels: Sequence[PixelInputs]) -> NDArray[np.bool_]:
    """Return, for each of `patches_of`, whether any cell serves any of its pixels."""
    served = np.any([pixels.is_served for pixels in cell_pixels], axis=0).reshape(tile.shape)
    for axis, side in enumerate(job.layout.block_shape(job.plan.patch_side)):
        served = np.logical_or.reduceat(served, np.arange(0, tile.shape[axis], side), axis)
    return np.reshape(served, -1)


def served_patches(job: Job, tile: Window, cell_pixels: Sequence[PixelInputs]) -> list[Window]:
    """Return a tile's patches that have tallies of a block, from the pixels of its cells."""
    return list(itertools.compress(patches_of(job, tile), _served_patches(job, tile, cell_pixels)))


def read_variables(job: Job, window: Window, block: Block, names: Sequence[str]) -> list[dict[str, NDArray[Any]]]:
    """Return, for each cell of a block, those of these pixels' variables that the result has, as (pixel, any)."""
    # A cell's coverage is that of its own kind of home, and its results are those of its mix.
    variables = {variable.field: variable for variable in job.arrays.in_scopes("map", "coverage")}
    variables |= {variable.name: variable for variable in job.arrays.in_scopes("pixel")}
    arrays = {name: job.arrays.read(variable, window, block) for name, variable in variables.items() if name in names}
    shape = blocks.cells_of(job.study.shape, block).shape
    return [
        {name: array[index].reshape(-1, *array[index].shape[2:]) for name, array in arrays.items()}
        for index in np.ndindex(shape)
    ]


def read_pixels(job: Job, window: Window, block: Block, optional: Sequence[str] = ()) -> list[PixelInputs]:
    """Return a window's pixels in each cell of a block, as `cover` wrote them, with these `optional` fields."""
    number = window.numbers(job.layout.shape[1]).reshape(-1)
    cell_arrays: list[dict[str, Any]] = read_variables(job, window, block, (*_ALWAYS_READ, *optional))
    return [PixelInputs(number, **arrays) for arrays in cell_arrays]


def read_multiplexes(job: Job, window: Window, block: Block, optional: Sequence[str]) -> list[PixelInputs]:
    """Return `read_pixels` with their `server` and their `multiplex`, which depends on the other channels too."""
    shape, wide = job.study.shape, on_every_channel(job.study, block)
    fields, numbers = (*optional, "server"), blocks.cells_of(shape, wide)
    # Of the channels that the block lacks, only the least is needed.
    on_all = read_pixels(job, window, wide, fields if wide == block else ("server",))
    by_cell = dict(zip(numbers.ravel().tolist(), on_all, strict=True))
    if wide != block:
        own = blocks.cells_of(shape, block).ravel().tolist()
        by_cell |= dict(zip(own, read_pixels(job, window, block, fields), strict=True))
    for lineup in lineups_of(job.study):
        if lineup.cells[0] in by_cell:
            pixels = [by_cell[cell] for cell in lineup.cells]
            chosen = with_multiplexes(job.layout, job.groups.get(MULTIPLEX, ()), lineup.cells, pixels)
            by_cell |= dict(zip(lineup.cells, chosen, strict=True))
    return [by_cell[cell] for cell in blocks.cells_of(shape, block).ravel().tolist()]


def find_damaged(job: Job, names: Sequence[str]) -> list[str]:
    """Return the names of those of these chunks that are not sound."""
    return [name for name in names if not job.chunks.is_sound(name)]


def is_result_sound(job: Job, tile: Window, block: int) -> bool:
    """Return whether a tile's results can be read for a block of cells. The very first also answers for the totals."""
    is_first = (tile.row, tile.column, block) == (0, 0, 0)
    variables = (
        job.arrays.variables if is_first else job.arrays.in_scopes("map", "coverage", "coverage of mix", "pixel")
    )
    return all(job.arrays.is_sound(variable, tile, job.blocks[block]) for variable in variables)


def merge_chunks(job: Job, names: Sequence[str]) -> xr.Dataset:
    """Return the sum of these chunks' tallies."""
    return dataset.merge(map(job.chunks.read, names))


def merge_tallies(_job: Job, *tallies: xr.Dataset) -> xr.Dataset:
    """Return the sum of other tasks' tallies."""
    return dataset.merge(tallies)


def _with_events(job: Job, patch: Window | None, block: int, tally: xr.Dataset) -> xr.Dataset:
    """Return a merged tally with its kept events, if any cell's measures need them."""
    if not any(map(requested.uses_events, job.cells(block).values())):
        return tally
    events = job.events(patch, block).sel(pixel=tally["pixel"].values)
    return tally.assign({name: array.variable for name, array in events.items() if "event" in array.dims})


def curves(job: Job, block: int, kind: int, tally: xr.Dataset) -> SharedCurves:
    """Return the curves of one kind of shared surroundings, from the merged tally of all the kinds."""
    return scoring.shared_curves(job, block, _with_events(job, None, block, tally.isel(pixel=[kind])))


def reduce(job: Job, tile: Window, block: int, *kinds: SharedCurves) -> list[list[TileTotals]]:
    """Write a tile's results for a block of cells, and return what each strip of it adds to each cell's totals.

    `kinds` are the curves of each kind of shared surroundings. There are none if each pixel was sampled for itself.
    """
    all_totals = []
    by_name: dict[str, tuple[Variable, list[NDArray[Any]]]] = {}
    for strip in _strips_of(job, tile):
        totals, arrays = _reduce_strip(job, strip, block, kinds)
        all_totals.append(totals)
        for variable, values in arrays:
            by_name.setdefault(variable.name, (variable, []))[1].append(values.reshape(-1, *strip.shape))
    for variable, strips in by_name.values():
        job.arrays.write(variable, tile, job.blocks[block], np.concatenate(strips, axis=1))
    return all_totals


def _strips_of(job: Job, tile: Window) -> list[Window]:
    """Return a tile in strips of whole patches. One is enough, but for a block that holds every channel of a mix."""
    patch_rows, _ = job.layout.block_shape(job.plan.patch_side)
    rows = TILE_SIDE * CELLS_AT_ONCE // math.prod(job.plan.block_shape)
    return list(tile.split(max(rows // patch_rows, 1) * patch_rows, tile.shape[1]))


def _reduce_strip(
    job: Job, tile: Window, block: int, kinds: Sequence[SharedCurves]
) -> tuple[list[TileTotals], Iterator[tuple[Variable, NDArray[Any]]]]:
    """Return what a part of a tile adds to each cell's totals, and the variables of its pixels."""
    fields = (*FOR_SCORING, *_FOR_PEOPLE) if job.residents else FOR_SCORING
    read = read_multiplexes if MULTIPLEX in job.groups else read_pixels
    cell_pixels = read(job, tile, job.blocks[block], fields)
    if kinds:
        scores = scoring.score_shared(job, block, cell_pixels, kinds)
    else:
        scores = _score_patches(job, tile, block, cell_pixels)
    if has_mixes(job.study.axes):
        return mixing.reduce(job, tile, block, cell_pixels, scores)
    cells = job.cells(block)
    cell_results = scoring.pixel_results_of(job, cells, cell_pixels, scores)
    totals = scoring.tile_totals(job, tile, cells, cell_pixels, scores)
    return totals, scoring.pixel_arrays(job, cell_pixels, cell_results, scores.trials)


def _score_patches(job: Job, tile: Window, block: int, cell_pixels: Sequence[PixelInputs]) -> TileScores:
    """Return a tile's scores from its patches' own tallies, each of which is read only when it is needed."""
    patches = served_patches(job, tile, cell_pixels)
    tallies = (job.tally(patch, block) for patch in patches)
    for_measures = (_with_events(job, patch, block, job.tally(patch, block)) for patch in patches)
    scores = scoring.score_sampled(job, block, cell_pixels, tallies, for_measures)
    contested = [patch for patch in patches if job.has_further(patch, block)]
    if not contested:
        return scores
    further = (job.tally(patch, block, further=True) for patch in contested)
    return scoring.with_further_events(job, block, cell_pixels, scores, further)


def summarise(job: Job, block: int, *tiles: list[list[TileTotals]]) -> list[dict[str, Any]]:
    """Return the totals of each cell of a block, from what `reduce` returned for each tile."""
    strips = list(itertools.chain.from_iterable(tiles))
    if has_mixes(job.study.axes):
        return mixing.summarise(job, block, strips)
    by_cell = zip(job.cells(block).values(), zip(*strips, strict=True), strict=True)
    return [scoring.cell_totals(job, scenario, parts) for scenario, parts in by_cell]
