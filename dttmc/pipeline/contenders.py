"""Sampling beyond `trials`, for the pixels that keep a verdict open.

After each reduction, the contenders of each undecided cell get a round of further events. Who gets them follows from
the study and the chunks alone, so nothing is stored: a run that resumes makes the same choices again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.plan import Chunk, batches_of
from dttmc.pipeline.sampling import first_tally
from dttmc.schema.link_lengths import roaming_radius_km

Pixels = NDArray[np.int64]

# Each round multiplies a contender's events by this.
_GROWTH = 4
# The least caps, for one pixel and for one cell. Events that are kept take room, and so are fewer.
_CAPS = (4_000_000, 100_000_000)
_CAPS_WHEN_KEPT = (100_000, 30_000_000)


@dataclass(frozen=True)
class Cap:
    """The limits on sampling beyond `trials`.

    No pixel is sampled beyond event number `per_pixel`, and no cell gets more than `per_cell` further events.
    """

    trials: int
    per_pixel: int
    per_cell: int

    @classmethod
    def of(cls, job: Job) -> "Cap":
        """Return a job's cap, under which a long run takes at most twice as many events."""
        trials = job.plan.trials
        per_pixel, per_cell = _CAPS_WHEN_KEPT if job.plan.contents.events else _CAPS
        if job.planner.goal.precision or job.plan.chooses_effort:
            # Most pixels stop far short of `trials`, so that is no measure of the run's length.
            return cls(trials, trials + per_pixel, per_cell)
        return cls(trials, max(per_pixel, 2 * trials), max(per_cell, _sampled_count(job) * trials))

    def rounds(self, had: int) -> Iterator[range]:
        """Yield the events of each round, which leave a pixel that has `had` so many with four times as many."""
        start = self.trials
        while start < self.per_pixel:
            size = max(_GROWTH * had, BLOCK_EVENTS) - had
            yield range(start, min(start + size, self.per_pixel))
            start += size
            had += size


def _sampled_count(job: Job) -> int:
    """Return the number of pixels, or of kinds of shared surroundings, that get events of their own."""
    return job.plan.contents.surroundings if job.plan.contents.shared else job.planner.pixels


def most_events(job: Job) -> int:
    """Return the most further events that any one cell of a job can get. A lone pixel gets none."""
    cells = job.study.cells
    is_judged = any(cell.loss and limit_of(cell) and roaming_radius_km(cell) is None for cell in cells)
    if job.layout.whole.size == 1 or not is_judged or all(map(job.is_exact, range(len(cells)))):
        return 0
    cap = Cap.of(job)
    return min(cap.per_cell, _sampled_count(job) * (cap.per_pixel - cap.trials))


class EventBudget:
    """The further events that each cell has left to spend."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._cap = Cap.of(job)
        self._left = dict.fromkeys(range(len(job.study.cells)), self._cap.per_cell)

    def rounds(self) -> Iterator[range]:
        """Yield the events of each round."""
        if self._job.plan.chooses_effort:
            return self._cap.rounds(BLOCK_EVENTS)
        if self._job.planner.goal.precision:
            # A contender may have had no more than the first round.
            first_round_trials, _ = self._job.plan.segments[0]
            return self._cap.rounds(first_round_trials)
        return self._cap.rounds(self._cap.trials)

    def spend(self, block: int, contenders: Mapping[int, Pixels], events: range) -> dict[Window | None, list[Pixels]]:
        """Return who gets these events, which are charged to their cells: for each patch, the pixels of each cell.

        Where a cell cannot afford them all, the worst get half of what is left, since they may yet show a fail.
        """
        contents = self._job.plan.contents
        cells = list(self._job.cells(block))
        by_patch: dict[Window | None, list[Pixels]] = {}
        for index, cell in enumerate(cells):
            pixels = contenders[cell]
            affordable = self._left[cell] // len(events)
            if contents.shared:
                # Shared surroundings are the pixels below 0, and all or none of them are sampled.
                kinds = contents.surroundings if len(pixels) and contents.surroundings <= affordable else 0
                pixels = np.arange(-kinds, 0)
            elif len(pixels) > affordable:
                pixels = pixels[: affordable // 2]
            self._left[cell] -= len(pixels) * len(events)
            for patch, in_patch in self._by_patch(pixels):
                by_patch.setdefault(patch, [pixels[:0]] * len(cells))[index] = in_patch
        return by_patch

    def _by_patch(self, pixels: Pixels) -> Iterator[tuple[Window | None, Pixels]]:
        """Yield each patch that holds any of these pixels, with those that it holds."""
        if not len(pixels):
            return
        if self._job.plan.contents.shared:
            yield None, pixels
            return
        map_rows, map_columns = self._job.layout.shape
        height, width = self._job.layout.block_shape(self._job.plan.patch_side)
        rows, columns = np.divmod(pixels, map_columns)
        corners = rows // height * height * map_columns + columns // width * width
        order = np.argsort(corners)
        corners, starts = np.unique(corners[order], return_index=True)
        for corner, in_patch in zip(corners.tolist(), np.split(pixels[order], starts[1:]), strict=True):
            row, column = divmod(corner, map_columns)
            yield Window(row, column, min(height, map_rows - row), min(width, map_columns - column)), in_patch


def chunks_of(job: Job, patch: Window | None, block: int, cell_pixels: list[Pixels], events: range) -> list[Chunk]:
    """Return the chunks that give these events to each cell's pixels of a patch. This is a task."""
    sampled = first_tally(job, patch, block)["pixel"].values
    active = np.array([np.isin(sampled, pixels) for pixels in cell_pixels])
    _, usual_batch = job.plan.segments[-1]
    packed = np.packbits(active).tobytes()
    return [Chunk(patch, block, batch, packed) for batch in batches_of(events, job.plan.batch_for(usual_batch, active))]
