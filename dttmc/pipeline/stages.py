"""The stages of a run: cover the tiles, sample the chunks that are missing, reduce, and decide."""

import itertools
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.precision import Stop
from dttmc.analysis.totals import multiplexes
from dttmc.analysis.totals.verdict import CONTENDERS
from dttmc.errors import RunError
from dttmc.geo.window import Window
from dttmc.pipeline import contenders, cut_off, precision, sampling, tasks
from dttmc.pipeline.executor import Executor, Task, WorkerKilled, WrongVersion
from dttmc.pipeline.job import Job
from dttmc.pipeline.overlap import overlap
from dttmc.pipeline.plan import Chunk
from dttmc.pipeline.progress import REDUCING, SAMPLING, Progress
from dttmc.store.chunks import DamagedChunk
from dttmc.store.files import DiskFull
from dttmc.store.variables import CUT_OFF
from dttmc.study.channels import lineups

Item = TypeVar("Item")
Totals = dict[int, dict[str, Any]]

_HOPELESS = 200
_CHECKED_AT_ONCE = 256
_MERGED_AT_ONCE = 32


class FailedChunks(RunError):
    def __init__(self, failures: dict[str, str]) -> None:
        listed = "".join(f"\n  {name}: {cause}" for name, cause in itertools.islice(failures.items(), 10))
        more = f"\n  and {len(failures) - 10:,} more" if len(failures) > 10 else ""
        super().__init__(
            f"{len(failures):,} of the chunks kept failing:{listed}{more}\n"
            "The others are kept. Remove the cause, then give the same command again to resume."
        )
        self.failures = failures


def _cause(error: BaseException) -> str:
    if isinstance(error, WorkerKilled):
        return "Each worker that took it was killed. If for lack of memory, give the workers more."
    return " ".join([f"{type(error).__name__}: {error}"[:500], *getattr(error, "__notes__", ())[-1:]])


def _groups(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    items = iter(items)
    while group := list(itertools.islice(items, size)):
        yield group


class Graph:
    def __init__(self, job: Job, executor: Executor, progress: Progress) -> None:
        self._job, self._executor, self._progress = job, executor, progress
        self._tiles = job.layout.tiles()
        self._served: dict[Window, NDArray[np.bool_]] = {}
        self._sampling: tuple[set[str], dict[str, str], Callable[[int], None]] | None = None

    def _counted(self, stage: str, total: int, all_tasks: Iterable[Task]) -> Iterator[Task]:
        self._progress.begin(stage, total)
        for task in self._executor.each(all_tasks):
            if error := task.error():
                raise error
            self._progress.advance()
            yield task

    def cover(self) -> None:
        pairs = list(itertools.product(self._tiles, range(len(self._job.coverage_blocks))))
        for task in self._counted("Coverage", len(pairs), (Task(tasks.cover, pair) for pair in pairs)):
            tile = task.arguments[0]
            self._served[tile] = task.result() | self._served.get(tile, False)

    def _units(self) -> Iterator[tuple[Window | None, int]]:
        """Each patch that is served, with each block."""
        job = self._job
        patches: Iterable[Window | None] = [None]
        if not job.plan.contents.shared:
            in_tiles = (itertools.compress(tasks.patches_of(job, tile), self._served[tile]) for tile in self._tiles)
            patches = itertools.chain.from_iterable(in_tiles)
        return ((patch, block) for patch in patches for block in range(len(job.blocks)))

    def sound_chunks(self) -> tuple[set[str], list[str]]:
        """The names of the store's sound chunks, and of the damaged ones, which are removed."""
        names, damaged = self._job.chunks.names(), []
        checks = (Task(tasks.find_damaged, (group,)) for group in _groups(names, _CHECKED_AT_ONCE))
        if names:
            for task in self._counted("Checking", -(-len(names) // _CHECKED_AT_ONCE), checks):
                damaged += task.result()
        for name in damaged:
            self._job.chunks.remove(name)
        return names.difference(damaged), sorted(damaged)

    def sample(self, done: set[str], failures: dict[str, str], expect: Callable[[int], None]) -> list[Stop]:
        """Returns why each cell stopped. `expect` is told how many chunks there will be, as far as that is known."""
        job, self._sampling = self._job, (done, failures, expect)
        if job.plan.goals:
            return self._sample_in_rounds(done, failures, expect)
        patches = 1 if job.plan.contents.shared else sum(int(mask.sum()) for mask in self._served.values())
        expect(count := patches * len(job.blocks) * job.plan.batch_count)
        self._progress.begin(SAMPLING, count, len(done))
        chunks = (Chunk(*unit, events) for unit in self._units() for events in job.plan.batches())
        self._sample((chunk for chunk in chunks if chunk.name not in done), failures)
        return [Stop.TRIALS] * len(job.study.cells)

    def _sample_in_rounds(self, done: set[str], failures: dict[str, str], expect: Callable[[int], None]) -> list[Stop]:
        job, progress = self._job, self._progress
        units = [precision.Unit(*unit) for unit in self._units()]
        sampled, stops, count = {}, np.zeros(len(job.study.cells), int), len(done)
        while units:
            before, units = units, []
            for task in self._executor.each(Task(precision.advance, (unit,)) for unit in before):
                if not (unit := task.result()).is_finished:
                    units.append(unit)
                else:
                    sampled[unit.patch, unit.block] = [chunk.name for chunk in unit.chunks()]
                    np.maximum.at(stops, list(job.cells(unit.block)), unit.stops)
            chunks = [chunk for unit in units for chunk in unit.chunks(-1) if chunk.name not in done]
            expect(count := count + len(chunks))
            progress.ahead = len(chunks)
            progress.begin(SAMPLING, count, count - len(chunks))
            self._sample(iter(chunks), failures)
        self._job = replace(job, sampled=sampled)
        self._executor = self._executor.of(self._job)
        return list(map(Stop, stops))

    def _sample(self, untried: Iterator[Chunk], failures: dict[str, str]) -> None:
        """`failures` is kept up to date with the chunks that have failed, and why.

        They are tried again after the others for as long as any gets done, since the fault may be one node's, or pass.
        At last each is tried alone: it may have died with a worker that another chunk killed.
        """
        failed: dict[str, Chunk] = {}
        singly = False
        while True:
            before, again = self._progress.done, list(failed.values())
            for chunk, error in self._attempts(again if singly else itertools.chain(untried, again), singly):
                if error is None:
                    self._progress.advance()
                    failed.pop(chunk.name, None)
                    failures.pop(chunk.name, None)
                else:
                    failed[chunk.name], failures[chunk.name] = chunk, _cause(error)
            if not failed:
                if not singly:
                    return
            elif singly and self._progress.done == before:
                raise FailedChunks(failures)
            singly = self._progress.done == before

    def _attempts(self, chunks: Iterable[Chunk], singly: bool) -> Iterator[tuple[Chunk, BaseException | None]]:
        """No more are begun if the first hundreds all fail."""
        ended = Counter[bool]()

        def offered() -> Iterator[Task]:
            for chunk in chunks:
                yield Task(sampling.sample, (chunk,))
                if ended[False] >= _HOPELESS and not ended[True]:
                    return

        for task in self._executor.each(offered(), singly=singly):
            error = task.error()
            if isinstance(error, DiskFull | WrongVersion | DamagedChunk):
                raise error
            ended[error is None] += 1
            yield task.arguments[0], error

    def reduce(self) -> Totals:
        """Write every pixel's results, and return each cell's totals.

        If this graph has sampled, the contenders of each verdict that is still open get further events.
        """
        job = self._job
        totals = self._reduce_blocks(range(len(job.blocks)))
        if self._sampling:
            self._decide(totals, *self._sampling)
        if job.residents and (all_cells := lineups(job.study.axes).tolist()):
            self._count_once(all_cells, totals)
        return totals

    def _decide(self, totals: Totals, done: set[str], failures: dict[str, str], expect: Callable[[int], None]) -> None:
        """Sample contenders in rounds, and keep `totals` up to date. The other arguments are those of `sample`."""
        job = self._job
        used = {name for unit in self._units() for name in job.chunk_names(*unit)}
        purse = contenders.Contest(job)
        for events in purse.rounds():
            open_pixels = {cell: own[CONTENDERS] for cell, own in totals.items()}
            asked = [
                Task(contenders.chunks_of, (patch, block, pixels, events))
                for block in range(len(job.blocks))
                for patch, pixels in purse.admitted(block, open_pixels, events).items()
            ]
            if not asked:
                break
            chunks: list[Chunk] = [chunk for task in self._executor.each(asked) for chunk in task.result()]
            missing = [chunk for chunk in chunks if chunk.name not in done]
            used.update(chunk.name for chunk in chunks)
            expect(len(used))
            self._progress.begin(SAMPLING, len(used), len(used) - len(missing))
            self._sample(iter(missing), failures)
            self._add_further(chunks)
            totals |= self._reduce_blocks(sorted({chunk.block for chunk in chunks}))
        # Fewer trials, or another kind of processor, chose otherwise before. Those chunks must not count too.
        for name in done - used:
            job.chunks.remove(name)
        expect(len(used))

    def _add_further(self, chunks: Iterable[Chunk]) -> None:
        further = {unit: list(names) for unit, names in self._job.further.items()}
        for chunk in sorted(chunks, key=lambda chunk: chunk.events.start):
            further.setdefault((chunk.patch, chunk.block), []).append(chunk.name)
        self._job = replace(self._job, further=further)
        self._executor = self._executor.of(self._job)

    def _reduce_blocks(self, blocks: Sequence[int]) -> Totals:
        job = self._job
        totals: Totals = {}
        self._progress.begin(REDUCING, len(blocks) * len(self._tiles))
        for task in self._executor.each(task for block in blocks for task in self._reducing(block)):
            if error := task.error():
                raise error
            if task.function is tasks.reduce:
                self._progress.advance()
            elif task.function is tasks.summarise:
                totals |= dict(zip(job.cells(task.arguments[0]), task.result(), strict=True))
        return totals

    def with_cut_off(self, totals: dict[int, dict[str, float]]) -> dict[int, dict[str, float]]:
        job = self._job
        has_cut_off = any(variable.name == CUT_OFF.name for variable in job.arrays.variables)
        blocks = list(range(len(job.blocks))) if has_cut_off else []
        probes = (Task(cut_off.left_out, (block,)) for block in blocks)
        for task in self._counted("Cut-off", len(blocks), probes) if blocks else ():
            totals |= {cell: totals[cell] | found for cell, found in task.result().items()}
        return totals

    def _count_once(self, all_cells: list[list[int]], totals: dict[int, dict[str, float]]) -> None:
        """Add those who lose any channel to the totals of each lineup's cells."""
        pairs = [(tile, tuple(cells)) for cells in all_cells for tile in self._tiles]
        done = self._counted("Multiplexes", len(pairs), (Task(overlap, pair) for pair in pairs))
        found = {task.arguments: task.result() for task in done}
        for cells in all_cells:
            tiles = [found[tile, tuple(cells)] for tile in self._tiles]
            once = multiplexes.any_channel_totals(
                self._job.study.cells[cells[0]], [totals[cell] for cell in cells], tiles
            )
            for cell in cells:
                totals[cell] |= once

    def _reducing(self, block: int) -> Iterator[Task]:
        curves: list[Task] = []
        if self._job.plan.contents.shared:
            merged = yield from self._shared_tally(block)
            curves = [Task(tasks.curves, (block, kind, merged)) for kind in range(self._job.plan.contents.surroundings)]
            yield from curves
        tiles = [Task(tasks.reduce, (tile, block, *curves)) for tile in self._tiles]
        yield from tiles
        yield Task(tasks.summarise, (block, *tiles))

    def _shared_tally(self, block: int) -> Generator[Task, None, Task]:
        """Yields the tasks that make it, and returns the last."""
        return self._merging(tasks.merge, (), self._job.chunk_names(None, block))

    @staticmethod
    def _merging(
        merge: Callable[..., Any], arguments: tuple[Any, ...], batches: Iterable[str]
    ) -> Generator[Task, None, Task]:
        """A tree of fixed shape, so that the sums do not depend on which batch finished first."""
        level = [Task(merge, (*arguments, group)) for group in _groups(batches, _MERGED_AT_ONCE)]
        yield from level
        while len(level) > 1:
            level = [Task(tasks.add, tuple(group)) for group in _groups(level, _MERGED_AT_ONCE)]
            yield from level
        return level[0]
