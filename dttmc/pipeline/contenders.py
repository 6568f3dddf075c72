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
from dttmc.schema.link_lengths import roaming_radius_km

Pixels = NDArray[np.int64]

_GROWTH = 4
# The least caps, for one pixel and for one cell. Events that are kept take room, and so are fewer.
_CAPS, _CAPS_WHEN_KEPT = (4_000_000, 100_000_000), (100_000, 30_000_000)


@dataclass(frozen=True)
class Cap:
    """No pixel is sampled beyond event number `per_pixel`, and no cell gets more than `per_cell` further events."""

    trials: int
    per_pixel: int
    per_cell: int

    @classmethod
    def of(cls, job: Job) -> "Cap":
        """Return a job's cap, under which a long run takes at most twice as many events."""
        trials, contents = job.study.settings.trials, job.plan.contents
        per_pixel, per_cell = _CAPS_WHEN_KEPT if contents.events else _CAPS
        if job.study.settings.precision:
            # Most pixels stop far short of `trials`, so that is no measure of the run's length.
            return cls(trials, trials + per_pixel, per_cell)
        return cls(trials, max(per_pixel, 2 * trials), max(per_cell, _sampled(job) * trials))

    def rounds(self, had: int) -> Iterator[range]:
        """Yield the events of each round, which leave a pixel that has `had` so many with four times as many."""
        start = self.trials
        while start < self.per_pixel:
            size = max(_GROWTH * had, BLOCK_EVENTS) - had
            yield range(start, min(start + size, self.per_pixel))
            start, had = start + size, had + size


def _sampled(job: Job) -> int:
    """Return the number of pixels, or of kinds of shared surroundings, that get events of their own."""
    return job.plan.contents.surroundings if job.plan.contents.shared else job.planner.pixels


def most_events(job: Job) -> int:
    """Return the most further events that any one cell of a job can get. A lone pixel gets none."""
    cells = job.study.cells
    is_judged = any(cell.loss and limit_of(cell) and roaming_radius_km(cell) is None for cell in cells)
    if job.layout.whole.size == 1 or not is_judged or all(map(job.is_exact, range(len(cells)))):
        return 0
    cap = Cap.of(job)
    return min(cap.per_cell, _sampled(job) * (cap.per_pixel - cap.trials))


class Contest:
    """The events that each cell has left to spend."""

    def __init__(self, job: Job) -> None:
        self._job, self._cap = job, Cap.of(job)
        self._left = dict.fromkeys(range(len(job.study.cells)), self._cap.per_cell)

    def rounds(self) -> Iterator[range]:
        return self._cap.rounds(
            self._job.plan.segments[0][0] if self._job.study.settings.precision else self._cap.trials
        )

    def admitted(
        self, block: int, contenders: Mapping[int, Pixels], events: range
    ) -> dict[Window | None, list[Pixels]]:
        """Return who gets these events: for each patch of a block, the pixels of each cell.

        Where a cell cannot afford them all, the worst get half of what is left, since they may yet show a fail.
        """
        job, cells = self._job, list(self._job.cells(block))
        found: dict[Window | None, list[Pixels]] = {}
        for index, cell in enumerate(cells):
            pixels, affordable = contenders[cell], self._left[cell] // len(events)
            if job.plan.contents.shared:
                kinds = job.plan.contents.surroundings
                pixels = np.arange(-kinds if len(pixels) and kinds <= affordable else 0, 0)
            elif len(pixels) > affordable:
                pixels = pixels[: affordable // 2]
            self._left[cell] -= len(pixels) * len(events)
            for patch, own in self._by_patch(pixels):
                found.setdefault(patch, [pixels[:0]] * len(cells))[index] = own
        return found

    def _by_patch(self, pixels: Pixels) -> Iterator[tuple[Window | None, Pixels]]:
        layout = self._job.layout
        if not len(pixels):
            return
        if self._job.plan.contents.shared:
            yield None, pixels
            return
        height, width = layout.block_shape(self._job.plan.patch_side)
        rows, columns = np.divmod(pixels, layout.shape[1])
        corners = rows // height * height * layout.shape[1] + columns // width * width
        order = np.argsort(corners)
        corners, starts = np.unique(corners[order], return_index=True)
        for corner, own in zip(corners.tolist(), np.split(pixels[order], starts[1:]), strict=True):
            row, column = divmod(corner, layout.shape[1])
            yield Window(row, column, min(height, layout.shape[0] - row), min(width, layout.shape[1] - column)), own


def chunks_of(job: Job, patch: Window | None, block: int, pixels: list[Pixels], events: range) -> list[Chunk]:
    """Return the chunks that give these events to each cell's `pixels` of a patch. This is a task."""
    first = job.chunks.read(Chunk(patch, block, next(job.plan.batches())).name, bins=False)
    active = np.array([np.isin(first["pixel"].values, own) for own in pixels])
    batch = job.plan.segments[-1][1]
    if not job.plan.contents.events:
        # With fewer pixels a chunk can hold more events.
        batch *= active.shape[1] // int(active.any(axis=0).sum())
    packed = np.packbits(active).tobytes()
    return [Chunk(patch, block, own, packed) for own in batches_of(events, batch)]
