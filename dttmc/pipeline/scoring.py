"""The arithmetic of the reduction: a tile's coverage and tallies in, arrays and totals out.

Nothing here reads or writes a store. A job is asked only about its study and its pixels. Lists have an entry for each
cell of a block, in order, and `Results` hold flat arrays over the tile's pixels.
"""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.analysis.measures import over_area, per_pixel, requested
from dttmc.analysis.measures.per_pixel import SharedMeasures
from dttmc.analysis.pixel_weights import PixelWeights
from dttmc.analysis.scoring import exact, pixel_results
from dttmc.analysis.scoring.estimates import Results
from dttmc.analysis.scoring.interpolation import EXACT_LEVELS, LevelCurve
from dttmc.analysis.totals import area, people, verdict
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline import declared
from dttmc.pipeline.job import Job
from dttmc.radio.units import Floats
from dttmc.schema.pixels import Points
from dttmc.schema.scenario import Scenario
from dttmc.store.variables import MULTIPLEX, REGION, TRANSMITTER, PixelStatus, Variable
from dttmc.study import blocks
from dttmc.study.channels import CHANNEL
from dttmc.tally import blame, dataset, sets


class SharedCurves(NamedTuple):
    """What one kind of shared surroundings does to a pixel of any wanted level, in each cell of a block.

    `trials` is (cell, 1). `measures` is None for a cell that asks for no further measure.
    """

    curves: list[LevelCurve]
    trials: NDArray[np.int64]
    measures: list[SharedMeasures | None]


class TileScores(NamedTuple):
    """The estimates of a tile's pixels.

    `even` rests on the events that every pixel gets, so its sums are unbiased. `best` also has the further events of
    the contenders, and `trials`, as (cell, pixel), counts the events behind it. `blame` is a table of `tally.blame`.
    """

    even: list[Results]
    best: list[Results]
    trials: NDArray[np.int64]
    blame: Floats


def is_tabulated(job: Job, cell: int) -> bool:
    """Return whether a cell's pixels are interpolated. An exact one has a single level to score, which is quick."""
    return job.layout.whole.size > EXACT_LEVELS and job.study.cells[cell].wanted.is_map and not job.is_exact(cell)


def shared_curves(job: Job, block: int, tally: xr.Dataset) -> SharedCurves:
    """Return the curves of one kind of shared surroundings. Its tally has the kept events, if a measure needs them."""
    curves = []
    measures = []
    for index, (cell, scenario) in enumerate(job.cells(block).items()):
        cell_tally = tally.isel(cell=index)
        curves.append(LevelCurve.of(scenario, cell_tally, tabulate=is_tabulated(job, cell)))
        measures.append(SharedMeasures.of(scenario, cell_tally) if requested.uses_signals(scenario) else None)
    return SharedCurves(curves, dataset.trials(tally), measures)


def score_shared(job: Job, block: int, cell_pixels: Sequence[PixelInputs], kinds: Sequence[SharedCurves]) -> TileScores:
    """Return a tile's scores, read off the curves of each kind of shared surroundings."""

    def score(scenario: Scenario, index: int, kind: int, pixels: PixelInputs) -> Results:
        return pixel_results.shared_results(scenario, pixels, kinds[kind].curves[index])

    cell_results = [
        pixel_results.by_surroundings(pixels, functools.partial(score, scenario, index))
        for index, (scenario, pixels) in enumerate(zip(job.cells(block).values(), cell_pixels, strict=True))
    ]
    for kind, shared in enumerate(kinds):
        for measures, pixels, results in zip(shared.measures, cell_pixels, cell_results, strict=True):
            if measures is not None:
                _add_shared_measures(job, measures, kind, pixels, results)
    cell_results = _completed(job, block, cell_results)
    trials = np.broadcast_to(kinds[0].trials, (len(cell_pixels), len(cell_pixels[0])))
    return TileScores(cell_results, cell_results, trials, blame.joined([]))


def _add_shared_measures(job: Job, shared: SharedMeasures, kind: int, pixels: PixelInputs, results: Results) -> None:
    """Add the further measures to one cell's results, in the pixels that have this kind of surroundings."""
    is_chosen = ~np.isnan(results["p_i"])
    if pixels.surroundings is not None:
        is_chosen &= pixels.surroundings == kind
    where = np.flatnonzero(is_chosen)
    if where.size:
        measures = shared.at(pixels.wanted_level(shared.scenario)[where])
        per_pixel.add_to_results(results, shared.scenario, job.measures, where, measures)


def score_sampled(
    job: Job,
    block: int,
    cell_pixels: Sequence[PixelInputs],
    tallies: Iterable[xr.Dataset],
    for_measures: Iterable[xr.Dataset],
) -> TileScores:
    """Return the scores of a tile whose pixels were each sampled, from the tallies of its served patches.

    They are taken one at a time, since a tile's would not fit in memory together. `for_measures` gives them again, with
    any kept events, and is gone through only if a cell asks for a further measure.
    """
    blame_tables = []

    def noting_blame() -> Iterator[xr.Dataset]:
        for tally in tallies:
            if "blame" in tally:
                blame_tables.append(blame.per_event(tally))
            yield tally

    cell_results, trials = _sampled_results(job, block, cell_pixels, noting_blame())
    _add_sampled_measures(job, block, cell_pixels, for_measures, cell_results)
    cell_results = _completed(job, block, cell_results)
    return TileScores(cell_results, cell_results, trials, blame.joined(blame_tables))


def with_further_events(
    job: Job, block: int, cell_pixels: Sequence[PixelInputs], scores: TileScores, tallies: Iterable[xr.Dataset]
) -> TileScores:
    """Return the scores with the contenders' estimates made again, from tallies that include their further events."""
    all_further, trials = _sampled_results(job, block, cell_pixels, tallies)
    best = []
    for even, further, has_more in zip(scores.even, all_further, trials > scores.trials, strict=True):
        if has_more.any():
            merged = {
                name: np.where(has_more, own.T, np.transpose(even.get(name, np.nan))).T for name, own in further.items()
            }
            best.append(even | merged)
        else:
            best.append(even)
    return scores._replace(best=best, trials=np.maximum(scores.trials, trials))


def _sampled_results(
    job: Job, block: int, cell_pixels: Sequence[PixelInputs], tallies: Iterable[xr.Dataset]
) -> tuple[list[Results], NDArray[np.int64]]:
    """Return each cell's results from some patches' tallies, and the events behind them as (cell, pixel)."""
    numbers = cell_pixels[0].number
    trials = np.zeros((len(cell_pixels), len(numbers)), np.int64)

    def noting_trials() -> Iterator[xr.Dataset]:
        for tally in tallies:
            trials[:, np.searchsorted(numbers, tally["pixel"].values)] = dataset.trials(tally)
            yield tally

    cells = job.cells(block)
    return pixel_results.sampled_results(cells, cell_pixels, noting_trials(), counting=job.is_counting), trials


def _add_sampled_measures(
    job: Job,
    block: int,
    cell_pixels: Sequence[PixelInputs],
    tallies: Iterable[xr.Dataset],
    cell_results: Sequence[Results],
) -> None:
    """Add the further measures to the results of the cells that ask for any."""
    cells = {index: cell for index, cell in enumerate(job.cells(block).values()) if requested.uses_signals(cell)}
    if not cells:
        return
    wanted = {index: cell_pixels[index].wanted_level(scenario) for index, scenario in cells.items()}
    for tally in tallies:
        in_tile = np.searchsorted(cell_pixels[0].number, tally["pixel"].values)
        for index, scenario in cells.items():
            estimated = np.flatnonzero(~np.isnan(cell_results[index]["p_i"][in_tile]))
            if estimated.size:
                where = in_tile[estimated]
                cell_tally = tally.isel(cell=index, pixel=estimated)
                measures = per_pixel.sampled_measures(scenario, cell_tally, wanted[index][where])
                per_pixel.add_to_results(cell_results[index], scenario, job.measures, where, measures)


def without_error_if_exact(job: Job, cell: int, results: Results) -> Results:
    """Return a cell's results, with intervals of no width if nothing in the cell is random."""
    return exact.without_error(results) if job.is_exact(cell) else results


def _completed(job: Job, block: int, cell_results: Sequence[Results]) -> list[Results]:
    """Return the results with their final intervals, and with the product approximation if that is asked for."""
    cells = job.cells(block)
    completed = [without_error_if_exact(job, cell, results) for cell, results in zip(cells, cell_results, strict=True)]
    if job.measures.product:
        shape = blocks.cells_of(job.study.shape, job.blocks[block]).shape
        per_pixel.add_products(cells.values(), completed, shape, requested.split_axes(job.study))
    return completed


def _decisive_loss(job: Job, scenario: Scenario) -> float | None:
    """Return the loss that a cell's worst pixel must be told from: a search's target for it, or else the limit.

    A lone pixel is not the largest of many estimates, and gets the trials that the study gives it.
    """
    if job.layout.whole.size == 1:
        return None
    if job.target and job.target.variable == f"worst_{scenario.loss}":
        return job.target.value
    # The further values that a search tries get no verdict.
    return None if job.target and not job.problem else limit_of(scenario)


def tile_totals(
    job: Job,
    tile: Window,
    cells: Mapping[int, Scenario],
    cell_pixels: Sequence[PixelInputs],
    scores: TileScores,
    *,
    counts_people: bool = True,
) -> list[area.TileTotals]:
    """Return what a tile adds to each cell's totals."""
    parts = []
    for index, (cell, scenario) in enumerate(cells.items()):
        part = area.tile_totals(
            scenario,
            cell_pixels[index],
            scores.even[index],
            scores.best[index],
            PixelWeights.of(job.study, job.layout, tile, scenario, cell_pixels[index]),
            decisive_loss=_decisive_loss(job, scenario),
            is_grid=job.layout.grid is not None,
            counts_people=counts_people and cell_pixels[index].population is not None,
            independent_pixels=0 if job.plan.contents.shared else job.layout.whole.size,
        )
        if job.result_layout.keeps_pixel_errors:
            errors = {name: own for name, own in scores.best[index].items() if name.endswith(sets.ERRORS)}
            part = replace(part, pixel_errors=(cell_pixels[index].number, errors))
        parts.append(replace(part, blame=scores.blame[scores.blame[:, 0] == cell]))
    return parts


def pixel_results_of(
    job: Job, cells: Mapping[int, Scenario], cell_pixels: Sequence[PixelInputs], scores: TileScores
) -> list[Results]:
    """Return each cell's estimates, with the maps of its loss on a grid."""
    return [
        best | (area.loss_maps(scenario, pixels, even, best) if job.layout.grid else {})
        for scenario, pixels, even, best in zip(cells.values(), cell_pixels, scores.even, scores.best, strict=True)
    ]


def pixel_arrays(
    job: Job,
    cell_pixels: Sequence[PixelInputs],
    cell_results: Sequence[Results],
    trials: NDArray[np.int64],
    kind_results: Sequence[Results] = (),
) -> Iterator[tuple[Variable, NDArray[Any]]]:
    """Yield each variable of the pixels with its values, as (cell, pixel) or (cell, further dimension, pixel).

    `status` comes last, so that a store never says "done" of estimates that are not there yet. With
    installations the cells are mixes, and `kind_results` holds each one's kinds in turn.
    """
    declared.check_pixel_results({name for results in cell_results for name in results})
    is_done = ~np.isnan([results["p_i"] for results in cell_results])
    is_outside = np.isnan([pixels.location_probability for pixels in cell_pixels])
    pixel_count = len(cell_pixels[0])
    for variable in sorted(job.arrays.in_scopes("pixel"), key=lambda variable: variable.name == "status"):
        if CHANNEL in variable.without:
            # `multiplexes.reduce` writes it, once every channel has been reduced.
            continue
        if variable.name == "trials":
            values = is_done * trials
        elif variable.name == "status":
            statuses = [PixelStatus.DONE, PixelStatus.OUTSIDE_AREA]
            values = np.select([is_done, is_outside], statuses, PixelStatus.NOT_SERVED)
        else:
            blank = np.full((job.arrays.groups[variable.by], pixel_count) if variable.by else pixel_count, np.nan)
            all_results = cell_results if variable.name == variable.field else kind_results
            values = np.array([results.get(variable.field, blank) for results in all_results])
            if "float" not in variable.dtype:
                values = np.nan_to_num(values)
        yield variable, values.astype(variable.dtype)


def cell_totals(job: Job, scenario: Scenario, parts: Sequence[area.TileTotals]) -> dict[str, Any]:
    """Return a cell's totals by name, from what each tile adds to them."""
    totals: dict[str, Any] = area.cell_totals(scenario, parts)
    totals |= verdict.cell_totals(
        scenario,
        [part.verdict for part in parts],
        totals,
        _decisive_loss(job, scenario),
        each_counts=isinstance(job.study.settings.pixels, Points),
    )
    totals |= over_area.cell_totals(scenario, job.measures, [part.measures for part in parts])
    for numbers, errors in (part.pixel_errors for part in parts if part.pixel_errors):
        for name, own in errors.items():
            totals.setdefault(name, sets.unknown(job.layout.whole.size))[numbers] = own
    if job.residents and parts[0].people is not None:
        totals |= people.cell_totals(
            scenario,
            [part.people for part in parts if part.people is not None],
            regions=len(job.groups.get(REGION, ())),
            servers=len(job.groups.get(TRANSMITTER, ())),
            multiplexes=len(job.groups.get(MULTIPLEX, ())),
        )
        totals["population_outside"] = np.maximum(job.residents.in_file - totals["population_total"], 0)
    if job.ranked_sites:
        tables = [part.blame for part in parts if part.blame is not None]
        totals |= area.site_totals(scenario, tables, job.ranked_sites, totals)
    return totals
