"""Sampling in rounds, for `precision`: the task that decides who gets more events.

Each cell of each pixel stops after the first round that makes its own estimate good enough; shared surroundings stop
when all their pixels would. The decisions follow from the plan and the chunks alone, so none is stored: a run that
resumes makes the same ones again.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.precision import Goal, Stop
from dttmc.analysis.scoring import pixel_results
from dttmc.analysis.scoring.estimates import Results
from dttmc.analysis.scoring.interpolation import LevelCurve
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.plan import Chunk, batches_of
from dttmc.pipeline.scoring import is_tabulated, without_error_if_exact
from dttmc.pipeline.tasks import FOR_SCORING, read_pixels
from dttmc.schema.analysis import Analysis
from dttmc.schema.scenario import Scenario
from dttmc.store.chunks import DamagedChunk
from dttmc.tally import dataset

Mask = NDArray[np.bool_]
Stops = NDArray[np.int8]

# So many of a tile's pixels are scored directly before a table is made for them all.
_TRIED_FIRST = 16


class Round(NamedTuple):
    """One segment of the plan, under one of its goals, for the `active` cells and pixels.

    `goal` and `segment` are indices into the plan's. `batch` is the number of events in a chunk.
    """

    goal: int
    segment: int
    events: range
    batch: int
    active: bytes = b""


class PatchRounds(NamedTuple):
    """The rounds so far of a patch, or of the shared surroundings, for a block of cells.

    `stops` holds each cell's largest reason among the pixels that have stopped under the last goal.
    """

    patch: Window | None
    block: int
    rounds: tuple[Round, ...] = ()
    stops: Stops | int = Stop.NOT_SERVED
    is_finished: bool = False

    def chunks(self, first_round: int = 0) -> Iterator[Chunk]:
        """Yield the chunks of the rounds from this one on. -1 is the last."""
        for round_ in self.rounds[first_round:]:
            for events in batches_of(round_.events, round_.batch):
                yield Chunk(self.patch, self.block, events, round_.active)


def advance(job: Job, state: PatchRounds) -> PatchRounds:
    """Return the state with the next round that has chunks to sample, or else as finished.

    Its rounds so far must be done. Rounds whose chunks an earlier run has left are gone through at once.
    """
    goals = job.plan.goals
    segments = job.plan.segments
    if not state.rounds:
        trials, batch = segments[0]
        state = state._replace(rounds=(Round(0, 0, range(trials), batch),))
        if not all(job.chunks.is_sound(chunk.name) for chunk in state.chunks()):
            return state

    def tallies(first_round: int) -> Iterator[xr.Dataset]:
        return (job.chunks.read(chunk.name, bins=not state.patch) for chunk in state.chunks(first_round))

    tally = dataset.merge(tallies(0))
    stops_of = _patch_stops if state.patch else _shared_stops
    for goal, (segment, (reached, _)) in itertools.product(range(len(goals)), enumerate(segments)):
        last = state.rounds[-1]
        if (goal, segment) < (last.goal, last.segment) or reached > goals[goal].trials:
            continue
        stops = stops_of(job, state, goals[goal], tally, dataset.trials(tally) == reached)
        active = (stops == Stop.TRIALS) & (reached < goals[goal].trials)
        if goal == 0 and not goals[0].precision:
            # A store that began without `precision` has whole chunks.
            active[:] = reached < goals[0].trials
        if goal == len(goals) - 1:
            state = state._replace(stops=np.maximum(state.stops, (stops * ~active).max(axis=1)))
        if not active.any():
            continue
        stop, batch = segments[segment + 1]
        packed = b"" if active.all() else np.packbits(active).tobytes()
        next_round = Round(goal, segment + 1, range(reached, stop), job.plan.batch_for(batch, active), packed)
        state = state._replace(rounds=(*state.rounds, next_round))
        try:
            tally = dataset.merge(itertools.chain([tally], tallies(-1)))
        except DamagedChunk:
            return state
    return state._replace(is_finished=True)


def _patch_stops(job: Job, state: PatchRounds, goal: Goal, tally: xr.Dataset, is_judged: Mask) -> Stops:
    """Return why each cell of each pixel would stop now, as (cell, pixel). Those not judged count as not served."""
    if not state.patch or not is_judged.any():
        return np.zeros(is_judged.shape, np.int8)
    cells = job.cells(state.block)
    in_patch = read_pixels(job, state.patch, job.blocks[state.block], FOR_SCORING)
    sampled = np.searchsorted(in_patch[0].number, tally["pixel"].values)
    cell_pixels = [pixels[sampled].served_only(mask) for pixels, mask in zip(in_patch, is_judged, strict=True)]
    reduced_cells = {cell: _for_p_i(scenario) for cell, scenario in cells.items()}
    cell_results = pixel_results.sampled_results(reduced_cells, cell_pixels, [tally], counting=job.is_counting)
    stops = [
        goal.stops(scenario, without_error_if_exact(job, cell, results))
        for (cell, scenario), results in zip(cells.items(), cell_results, strict=True)
    ]
    return np.where([pixels.is_served for pixels in cell_pixels], stops, Stop.NOT_SERVED).astype(np.int8)


def _shared_stops(job: Job, state: PatchRounds, goal: Goal, tally: xr.Dataset, is_judged: Mask) -> Stops:
    """Return why each cell would stop now, as (cell, kind of surroundings), and the same for every kind.

    A map is gone through only as far as its first pixel that needs more.
    """
    cells = list(job.cells(state.block))

    @functools.cache
    def curve(index: int, kind: int, tabulate: bool) -> LevelCurve:
        return LevelCurve.of(
            _for_p_i(job.study.cells[cells[index]]),
            tally.isel(cell=index, pixel=[kind]),
            tabulate=tabulate,
        )

    def largest_stop(index: int, pixels: PixelInputs, *, tabulate: bool) -> int:
        scenario = job.study.cells[cells[index]]

        def score(kind: int, pixels_of_kind: PixelInputs) -> Results:
            return pixel_results.shared_results(_for_p_i(scenario), pixels_of_kind, curve(index, kind, tabulate))

        results = without_error_if_exact(job, cells[index], pixel_results.by_surroundings(pixels, score))
        return int(goal.stops(scenario, results).max())

    stops = np.zeros(len(cells), np.int8)
    for tile in job.layout.tiles():
        undecided = np.flatnonzero(is_judged[:, 0] & (stops != Stop.TRIALS)).tolist()
        if not undecided:
            break
        cell_pixels = read_pixels(job, tile, job.blocks[state.block], FOR_SCORING)
        for index in undecided:
            served = cell_pixels[index][cell_pixels[index].is_served]
            if not len(served):
                continue
            # A table takes long to make, and a few pixels mostly show that it is not worth making yet.
            tabulate = is_tabulated(job, cells[index])
            needs_new_table = tabulate and not stops[index]
            few = served[:: math.ceil(len(served) / _TRIED_FIRST)]
            if needs_new_table and largest_stop(index, few, tabulate=False) == Stop.TRIALS:
                stops[index] = Stop.TRIALS
            else:
                stops[index] = max(stops[index], largest_stop(index, served, tabulate=tabulate))
    return stops[:, None].repeat(is_judged.shape[1], axis=1)


def _for_p_i(scenario: Scenario) -> Scenario:
    """Return the cell as it asks for p_I alone. The other results cost more, and need the histograms."""
    return scenario.model_copy(update={"time_window": None, "analysis": Analysis()})
