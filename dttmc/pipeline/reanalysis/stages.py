"""The stages of a reanalysis: a run's, with nothing to sample."""

import itertools
from collections.abc import Generator

import numpy as np

from dttmc.geo.window import Window
from dttmc.pipeline import tasks
from dttmc.pipeline.executor import Task
from dttmc.pipeline.reanalysis import tallies
from dttmc.pipeline.reanalysis.job import Reanalysis
from dttmc.pipeline.stages import Graph, Totals
from dttmc.store.variables import PixelStatus

# The largest share of those served whom `population_lost` may leave out.
_MOST_UNSAMPLED = 0.005


class Rereading(Graph):
    _job: Reanalysis

    def reduce(self) -> Totals:
        totals = super().reduce()
        for cell, own in totals.items() if self._job.residents else ():
            if self._job.study.cells[cell].loss and own["unsampled"] > _MOST_UNSAMPLED * own["population_served"]:
                raise self._job.source.refusal(
                    f"{100 * own['unsampled'] / own['population_served']:.2g} % of those served would live in pixels "
                    "that were never sampled, and their loss would be left out"
                )
        return self.with_cut_off(totals)

    def _shared_tally(self, block: int) -> Generator[Task, None, Task]:
        source, merged = self._job.source, []
        stored = sorted({source.place(self._job.origins[cell].cell)[0] for cell in self._job.cells(block)})
        for number in stored:
            merged.append((yield from self._merging(tallies.merge, (number,), source.events(None, number))))
        yield (task := Task(tallies.of_shared, (block, stored, *merged)))
        return task

    def mark_unsampled(self) -> int:
        """The most pixels of any cell that are served now, but have no events."""
        job, counts = self._job, np.zeros(len(self._job.study.cells), int)
        if not job.plan.contents.shared:
            pairs = list(itertools.product(self._tiles, range(len(job.blocks))))
            for task in self._counted("Checking", len(pairs), (Task(mark_unsampled, pair) for pair in pairs)):
                counts[list(job.cells(task.arguments[1]))] += task.result()
        return int(counts.max())


def mark_unsampled(job: Reanalysis, tile: Window, block: int) -> list[int]:
    """The reduction took them for pixels that are not served."""
    coverages = tasks.read_coverage(job, tile, block, ("location_probability",))
    missing = np.array(job.unsampled(tile, list(job.cells(block)), coverages))
    if missing.any():
        (variable,) = (each for each in job.arrays.variables if each.name == "status")
        status = job.arrays.read(variable, tile, job.blocks[block])
        missing &= status.reshape(missing.shape) != PixelStatus.DONE
        marked = np.where(missing.reshape(status.shape), PixelStatus.UNFINISHED, status).astype(variable.dtype)
        job.arrays.write(variable, tile, job.blocks[block], marked)
    return list(map(int, missing.sum(axis=(1, 2))))
