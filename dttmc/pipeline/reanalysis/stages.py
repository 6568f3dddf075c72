"""The stages of a reanalysis: a run's, with nothing to sample."""

import itertools
from collections.abc import Generator, Sequence

import numpy as np
import xarray as xr

from dttmc.geo.window import Window
from dttmc.pipeline import tasks
from dttmc.pipeline.executor import Task
from dttmc.pipeline.reanalysis.job import Reanalysis
from dttmc.pipeline.stages import Stages, Totals
from dttmc.store.variables import PixelStatus
from dttmc.tally import dataset

# The largest share of those served whom `population_lost` may leave out.
_MOST_UNSAMPLED = 0.005


class ReanalysisStages(Stages):
    """A run's stages, whose reduction reads the source store's tallies."""

    _job: Reanalysis

    def reduce(self) -> Totals:
        """Return each cell's totals, or refuse if they would leave out too many people."""
        totals = super().reduce()
        if self._job.residents:
            self._check_people_sampled(totals)
        return self.with_cut_off(totals)

    def _check_people_sampled(self, totals: Totals) -> None:
        for cell, cell_totals in totals.items():
            if not self._job.study.cells[cell].loss:
                continue
            unsampled, served = cell_totals["unsampled"], cell_totals["population_served"]
            if unsampled > _MOST_UNSAMPLED * served:
                raise self._job.source.refusal(
                    f"{100 * unsampled / served:.2g} % of those served would live in pixels that were never sampled, "
                    "and their loss would be left out"
                )

    def _shared_tally(self, block: int) -> Generator[Task, None, Task]:
        """Yield the tasks that make a block's tally of the shared surroundings, and return the last."""
        stored_blocks = self._job.stored_tallies.stored_blocks(list(self._job.cells(block)))
        merged = []
        for stored in stored_blocks:
            batches = self._job.source.batches_of(None, stored)
            merged.append((yield from self._merging(merge_stored, (stored,), batches)))
        task = Task(shared_tally, (block, stored_blocks, *merged))
        yield task
        return task

    def mark_unsampled(self) -> int:
        """Mark the pixels that are served now but have no events, and return the most that any cell has."""
        job = self._job
        counts = np.zeros(len(job.study.cells), int)
        if not job.plan.contents.shared:
            pairs = list(itertools.product(self._tiles, range(len(job.blocks))))
            for task in self._counted("Checking", len(pairs), (Task(mark_unsampled, pair) for pair in pairs)):
                counts[list(job.cells(task.arguments[1]))] += task.result()
        return int(counts.max())


def merge_stored(job: Reanalysis, stored_block: int, batches: Sequence[str]) -> xr.Dataset:
    """Return the sum of some batches of a stored block's shared surroundings."""
    return dataset.merge(job.source.chunk(None, stored_block, batch) for batch in batches)


def shared_tally(job: Reanalysis, block: int, stored_blocks: Sequence[int], *merged: xr.Dataset) -> xr.Dataset:
    """Return a block's tally of the shared surroundings, from the merged tally of each stored block."""
    return job.stored_tallies.shared_tally(list(job.cells(block)), dict(zip(stored_blocks, merged, strict=True)))


def mark_unsampled(job: Reanalysis, tile: Window, block: int) -> list[int]:
    """Give a tile's newly served pixels the status unfinished, and return their number in each cell.

    The reduction took them for pixels that are not served.
    """
    cell_pixels = tasks.read_pixels(job, tile, job.blocks[block])
    missing = np.array(job.unsampled(tile, list(job.cells(block)), cell_pixels))
    if missing.any():
        (variable,) = (variable for variable in job.arrays.variables if variable.name == "status")
        status = job.arrays.read(variable, tile, job.blocks[block]).reshape(missing.shape)
        # Where other parts of its mix have estimates, the mix's bounds allow for one that has none.
        missing &= status != PixelStatus.DONE
        of_mixes = missing.reshape(-1, job.study.parts_per_mix, tile.size).any(axis=1)
        marked = np.where(of_mixes, PixelStatus.UNFINISHED, status[:: job.study.parts_per_mix]).astype(variable.dtype)
        job.arrays.write(variable, tile, job.blocks[block], marked.reshape(-1, *tile.shape))
    return list(map(int, missing.sum(axis=1)))
