"""Sampling in rounds, for `precision`: the task that decides who gets more events.

Each cell of each pixel stops after the first round that makes its own estimate good enough; shared surroundings stop
when all their pixels would. The decisions follow from the plan and the chunks alone, so none is stored: a run that
resumes makes the same ones again.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.precision import Goal, Stop
from dttmc.analysis.scoring import exact, pixel_results
from dttmc.analysis.scoring.estimates import Results, SharedInterference
from dttmc.analysis.scoring.interpolation import LevelCurve
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.plan import Chunk, batches_of
from dttmc.pipeline.tasks import FOR_SCORING, is_tabulated, read_pixels
from dttmc.schema.analysis import Analysis
from dttmc.schema.scenario import Scenario
from dttmc.store.chunks import DamagedChunk
from dttmc.tally import dataset

Mask = NDArray[np.bool_]
Stops = NDArray[np.int8]

_TRIED_FIRST = 16


class Round(NamedTuple):
    """One segment of the plan, under one of its goals, for the `active` cells and pixels."""

    goal: int
    segment: int
    events: range
    batch: int
    active: bytes = b""


class Unit(NamedTuple):
    """A patch, or the shared surroundings, for a block of cells.

    `stops` holds each cell's largest reason among the pixels that have stopped under the last goal.
    """

    patch: Window | None
    block: int
    rounds: tuple[Round, ...] = ()
    stops: Stops | int = Stop.NOT_SERVED
    is_finished: bool = False

    def chunks(self, first_round: int = 0) -> Iterator[Chunk]:
        for each in self.rounds[first_round:]:
            for events in batches_of(each.events, each.batch):
                yield Chunk(self.patch, self.block, events, each.active)


def advance(job: Job, unit: Unit) -> Unit:
    """The unit with the next round that has chunks to sample, or else finished. Its rounds so far must be done."""
    goals, segments = job.plan.goals, job.plan.segments
    if not unit.rounds:
        unit = unit._replace(rounds=(Round(0, 0, range(segments[0][0]), segments[0][1]),))
        if not all(job.chunks.is_sound(chunk.name) for chunk in unit.chunks()):
            return unit

    def tallies(first_round: int) -> Iterator[xr.Dataset]:
        return (job.chunks.read(chunk.name, bins=not unit.patch) for chunk in unit.chunks(first_round))

    tally = dataset.merge(tallies(0))
    judge = _of_patch if unit.patch else _of_shared
    for goal, (segment, (reached, _)) in itertools.product(range(len(goals)), enumerate(segments)):
        if (goal, segment) < unit.rounds[-1][:2] or reached > goals[goal].trials:
            continue
        stops = judge(job, unit, goals[goal], tally, dataset.trials(tally) == reached)
        active = (stops == Stop.TRIALS) & (reached < goals[goal].trials)
        if goal == 0 and not goals[0].precision:
            # A store that began without `precision` has whole chunks.
            active[:] = reached < goals[0].trials
        if goal == len(goals) - 1:
            unit = unit._replace(stops=np.maximum(unit.stops, (stops * ~active).max(axis=1)))
        if not active.any():
            continue
        stop, batch = segments[segment + 1]
        # With fewer pixels a chunk can hold more events, unless it must keep them.
        batch *= 1 if job.plan.contents.events else active.shape[1] // int(active.any(axis=0).sum())
        packed = b"" if active.all() else np.packbits(active).tobytes()
        unit = unit._replace(rounds=(*unit.rounds, Round(goal, segment + 1, range(reached, stop), batch, packed)))
        try:
            tally = dataset.merge(itertools.chain([tally], tallies(-1)))
        except DamagedChunk:
            return unit
    return unit._replace(is_finished=True)


def _of_patch(job: Job, unit: Unit, goal: Goal, tally: xr.Dataset, asked: Mask) -> Stops:
    """Both arrays are (cell, pixel), as in the tally. Those that are not `asked` count as not served."""
    if not unit.patch or not asked.any():
        return np.zeros(asked.shape, np.int8)
    cells = job.cells(unit.block)
    in_patch = read_pixels(job, unit.patch, job.blocks[unit.block], FOR_SCORING)
    places = np.searchsorted(in_patch[0].number, tally["pixel"].values)
    cell_pixels = [pixels[places].served_only(is_asked) for pixels, is_asked in zip(in_patch, asked, strict=True)]
    plain = {cell: _for_p_i(scenario) for cell, scenario in cells.items()}
    found = pixel_results.sampled_results(plain, cell_pixels, [tally], counting=job.is_counting)
    found = [exact.without_error(own) if job.is_exact(cell) else own for cell, own in zip(cells, found, strict=True)]
    return np.where(
        [pixels.is_served for pixels in cell_pixels], list(map(goal.stops, cells.values(), found)), 0
    ).astype(np.int8)


def _of_shared(job: Job, unit: Unit, goal: Goal, tally: xr.Dataset, asked: Mask) -> Stops:
    """A map is gone through only as far as its first pixel that needs more."""
    cells, stops, kinds = list(job.cells(unit.block)), np.zeros(len(asked), np.int8), asked.shape[1]

    @functools.cache
    def curve(index: int, kind: int, tabulate: bool) -> LevelCurve:
        return LevelCurve(
            _for_p_i(job.study.cells[cells[index]]),
            SharedInterference.of(tally.isel(cell=index, pixel=[kind])),
            tabulate=tabulate,
        )

    def stop(index: int, pixels: PixelInputs, *, tabulate: bool) -> int:
        scenario = job.study.cells[cells[index]]

        def score(kind: int, own: PixelInputs) -> Results:
            return pixel_results.shared_results(_for_p_i(scenario), own, curve(index, kind, tabulate))

        results = pixel_results.by_surroundings(pixels, score)
        results = exact.without_error(results) if job.is_exact(cells[index]) else results
        return int(goal.stops(scenario, results).max())

    for tile in job.layout.tiles():
        if not (waiting := np.flatnonzero(asked[:, 0] & (stops != Stop.TRIALS)).tolist()):
            break
        cell_pixels = read_pixels(job, tile, job.blocks[unit.block], FOR_SCORING)
        for index in waiting:
            if not (served := np.flatnonzero(cell_pixels[index].is_served)).size:
                continue
            # A table takes long to make, and a few pixels mostly show that it is not worth making yet.
            tabulate, few = is_tabulated(job, cells[index]), served[:: -(-len(served) // _TRIED_FIRST)]
            is_first = tabulate and not stops[index]
            if is_first and stop(index, cell_pixels[index][few], tabulate=False) == Stop.TRIALS:
                stops[index] = Stop.TRIALS
            else:
                stops[index] = max(stops[index], stop(index, cell_pixels[index][served], tabulate=tabulate))
    return stops[:, None].repeat(kinds, axis=1)


def _for_p_i(scenario: Scenario) -> Scenario:
    """The other results cost more, and need the histograms."""
    return scenario.model_copy(update={"time_window": None, "analysis": Analysis()})
