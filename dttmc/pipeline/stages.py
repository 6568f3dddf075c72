"""The stages of a run: work out the path losses, cover the tiles, sample, reduce, and decide."""

import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.precision import Stop
from dttmc.analysis.totals.verdict import CONTENDERS
from dttmc.errors import RunError, try_again
from dttmc.geo.window import Window
from dttmc.pipeline import contenders, cut_off, mixing, multiplexes, precision, sampling, tasks
from dttmc.pipeline.executor import Executor, Task, WorkerKilled, WrongVersion
from dttmc.pipeline.job import Job
from dttmc.pipeline.plan import Chunk
from dttmc.pipeline.progress import PATHS, REDUCING, SAMPLING, Progress
from dttmc.store.chunks import DamagedChunk
from dttmc.store.files import DiskFull
from dttmc.store.variables import CUT_OFF
from dttmc.study.mixes import has_mixes, installation_names

Item = TypeVar("Item")
# The totals of each cell, by the cell's number and the total's name.
Totals = dict[int, dict[str, Any]]

# No more chunks are begun once so many have failed and none has succeeded.
_HOPELESS = 200
_FAILURES_LISTED = 10
_LONGEST_CAUSE = 500
# The chunks, or tallies, that one task takes.
_CHECKED_AT_ONCE = 256
_MERGED_AT_ONCE = 32
# The path losses that one task works out. Each is kept as soon as it is known.
_LOSSES_AT_ONCE = 32


class FailedChunks(RunError):
    """Some chunks failed however often they were tried. `failures` has the cause of each, by its name."""

    def __init__(self, failures: dict[str, str], *, is_kept: bool) -> None:
        lines = [f"{len(failures):,} of the chunks kept failing:"]
        lines += [f"  {name}: {cause}" for name, cause in itertools.islice(failures.items(), _FAILURES_LISTED)]
        if len(failures) > _FAILURES_LISTED:
            lines.append(f"  and {len(failures) - _FAILURES_LISTED:,} more")
        if is_kept:
            lines.append(f"The others are kept. Remove the cause, then {try_again()} to resume.")
        else:
            lines.append(f"Remove the cause, then {try_again()}.")
        super().__init__("\n".join(lines))
        self.failures = failures


class SamplingState(NamedTuple):
    """What sampling starts from, and what it keeps up to date.

    `done` names the sound chunks that the store had. `failures` has the cause for each chunk that is failing, by name.
    `record_chunk_count` is called with the number of chunks that there will be, as far as that is known.
    """

    done: set[str]
    failures: dict[str, str]
    record_chunk_count: Callable[[int], None]


def _cause(error: BaseException) -> str:
    """Return in one line why a chunk failed. The error's last note says on which machine."""
    if isinstance(error, WorkerKilled):
        return "Each worker that took it was killed. If for lack of memory, give the workers more."
    return " ".join([f"{type(error).__name__}: {error}"[:_LONGEST_CAUSE], *getattr(error, "__notes__", ())[-1:]])


def _in_groups(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    items = iter(items)
    while group := list(itertools.islice(items, size)):
        yield group


class Stages:
    """The stages of one job, each of which gives its tasks to the executor as they are needed.

    They are called in this order: `sound_chunks`, `keep_losses`, `cover`, `sample`, `reduce` and `with_cut_off`.
    With a `window`, they go through only the tiles that it touches, and no verdict is sought.
    """

    def __init__(self, job: Job, executor: Executor, progress: Progress, window: Window | None = None) -> None:
        self._job = job
        self._executor = executor
        self._progress = progress
        self._tiles = [tile for tile in job.layout.tiles() if window is None or tile.overlap(window).size]
        self._seeks_verdict = window is None
        # For each tile, which of its patches are sampled for themselves.
        self._served: dict[Window, NDArray[np.bool_]] = {}
        self._sampling: SamplingState | None = None

    def _counted(self, stage: str, total: int, all_tasks: Iterable[Task]) -> Iterator[Task]:
        """Yield each task as it finishes, and count it as progress. The first that fails raises its error."""
        self._progress.begin(stage, total)
        for task in self._executor.run_tasks(all_tasks):
            if error := task.error():
                raise error
            self._progress.advance()
            yield task

    def _change_job(self, job: Job) -> None:
        self._job = job
        self._executor = self._executor.for_job(job)

    def sound_chunks(self) -> tuple[set[str], list[str]]:
        """Return the names of the store's sound chunks, and of the damaged ones, which are removed."""
        names = self._job.chunks.names()
        damaged = self._damaged(tasks.find_damaged, names)
        for name in damaged:
            self._job.chunks.remove(name)
        return names.difference(damaged), sorted(damaged)

    def _damaged(self, find: Callable[..., list[str]], names: set[str]) -> list[str]:
        """Return those of these names that the task `find` picks out."""
        if not names:
            return []
        checks = (Task(find, (group,)) for group in _in_groups(names, _CHECKED_AT_ONCE))
        finished = self._counted("Checking", math.ceil(len(names) / _CHECKED_AT_ONCE), checks)
        return [name for task in finished for name in task.result()]

    def keep_losses(self) -> None:
        """Work out the path losses over terrain and coast that the store lacks, or that are damaged."""
        job = self._job
        needed = set(job.loss_sizes)
        if not needed:
            return
        done = needed & job.kept_losses.names()
        done.difference_update(self._damaged(tasks.find_damaged_losses, done))

        def missing() -> Iterator[Task]:
            for tile in self._tiles:
                for group in job.losses_of_tile(tile):
                    for names in _in_groups((item.name for item in group if item.name not in done), _LOSSES_AT_ONCE):
                        yield Task(tasks.keep_losses, (tile, names))

        self._progress.begin(PATHS, len(needed), len(done))
        for task in self._executor.run_tasks(missing()):
            if error := task.error():
                raise error
            for _ in task.arguments[1]:
                self._progress.advance()

    def cover(self) -> None:
        """Write the coverage of every tile that has no sound coverage yet."""
        pairs = list(itertools.product(self._tiles, range(len(self._job.coverage_blocks))))
        for task in self._counted("Coverage", len(pairs), (Task(tasks.cover, pair) for pair in pairs)):
            tile, _ = task.arguments
            self._served[tile] = task.result() | self._served.get(tile, False)
        if installation_names(self._job.study.axes):
            for _ in self._counted("Coverage", len(pairs), (Task(mixing.cover, pair) for pair in pairs)):
                pass

    def _patches_and_blocks(self) -> Iterator[tuple[Window | None, int]]:
        """Yield each patch that is served, or None for shared surroundings, with each block."""
        job = self._job
        patches: Iterable[Window | None] = [None]
        if not job.plan.contents.shared:
            in_tiles = (itertools.compress(tasks.patches_of(job, tile), self._served[tile]) for tile in self._tiles)
            patches = itertools.chain.from_iterable(in_tiles)
        return ((patch, block) for patch in patches for block in range(len(job.blocks)))

    def sample(self, state: SamplingState) -> list[Stop]:
        """Sample the chunks that are missing, and return why each cell stopped."""
        job = self._job
        self._sampling = state
        if job.plan.goals:
            return self._sample_in_rounds(state)
        patch_count = 1 if job.plan.contents.shared else sum(int(mask.sum()) for mask in self._served.values())
        count = patch_count * len(job.blocks) * job.plan.batch_count
        state.record_chunk_count(count)
        self._progress.begin(SAMPLING, count, len(state.done))
        chunks = (
            Chunk(patch, block, events) for patch, block in self._patches_and_blocks() for events in job.plan.batches()
        )
        self._sample((chunk for chunk in chunks if chunk.name not in state.done), state.failures)
        return [Stop.TRIALS] * len(job.study.cells)

    def _sample_in_rounds(self, state: SamplingState) -> list[Stop]:
        """Sample until each patch and block has its precision, and return why each cell stopped."""
        job = self._job
        unfinished = [precision.PatchRounds(patch, block) for patch, block in self._patches_and_blocks()]
        sampled = {}
        stops = np.zeros(len(job.study.cells), int)
        count = len(state.done)
        while unfinished:
            decisions = self._executor.run_tasks(Task(precision.advance, (rounds,)) for rounds in unfinished)
            unfinished = []
            for task in decisions:
                rounds = task.result()
                if rounds.is_finished:
                    sampled[rounds.patch, rounds.block] = [chunk.name for chunk in rounds.chunks()]
                    np.maximum.at(stops, list(job.cells(rounds.block)), rounds.stops)
                else:
                    unfinished.append(rounds)
            missing = [chunk for rounds in unfinished for chunk in rounds.chunks(-1) if chunk.name not in state.done]
            count += len(missing)
            state.record_chunk_count(count)
            self._progress.ahead = len(missing)
            self._progress.begin(SAMPLING, count, count - len(missing))
            self._sample(iter(missing), state.failures)
        self._change_job(replace(job, sampled_chunks=sampled))
        return list(map(Stop, stops))

    def _sample(self, untried: Iterator[Chunk], failures: dict[str, str]) -> None:
        """Sample these chunks, and keep `failures` up to date with those that have failed, and why.

        They are tried again after the others for as long as any gets done, since the fault may be one node's, or pass.
        At last each is tried alone: it may have died with a worker that another chunk killed.
        """
        failed: dict[str, Chunk] = {}
        singly = False
        while True:
            done_before = self._progress.done
            again = list(failed.values())
            for chunk, error in self._attempts(again if singly else itertools.chain(untried, again), singly):
                if error is None:
                    self._progress.advance()
                    failed.pop(chunk.name, None)
                    failures.pop(chunk.name, None)
                else:
                    failed[chunk.name] = chunk
                    failures[chunk.name] = _cause(error)
            is_stuck = self._progress.done == done_before
            if not failed and not singly:
                return
            if failed and singly and is_stuck:
                raise FailedChunks(failures, is_kept=self._job.files.is_kept)
            singly = is_stuck

    def _attempts(self, chunks: Iterable[Chunk], singly: bool) -> Iterator[tuple[Chunk, BaseException | None]]:
        """Try each chunk once, and yield it with any error. No more are begun if the first hundreds all fail."""
        succeeded = failed = 0

        def offered() -> Iterator[Task]:
            for chunk in chunks:
                yield Task(sampling.sample, (chunk,))
                if failed >= _HOPELESS and not succeeded:
                    return

        for task in self._executor.run_tasks(offered(), singly=singly):
            error = task.error()
            if isinstance(error, DiskFull | WrongVersion | DamagedChunk):
                raise error
            if error is None:
                succeeded += 1
            else:
                failed += 1
            (chunk,) = task.arguments
            yield chunk, error

    def reduce(self) -> Totals:
        """Write every pixel's results, and return each cell's totals.

        If `sample` has been called, the contenders of each verdict that is still open get further events.
        """
        totals = self._reduce_blocks(range(len(self._job.blocks)))
        if self._sampling and self._seeks_verdict:
            self._sample_contenders(totals, self._sampling)
        if self._job.residents:
            self._add_any_channel_totals(totals)
        return mixing.mixed_totals(self._job, totals) if has_mixes(self._job.study.axes) else totals

    def _sample_contenders(self, totals: Totals, state: SamplingState) -> None:
        """Sample the contenders in rounds until every verdict is decided or capped, and keep `totals` up to date."""
        job = self._job
        used = {name for patch, block in self._patches_and_blocks() for name in job.chunk_names(patch, block)}
        budget = contenders.EventBudget(job)
        for events in budget.rounds():
            open_pixels = {cell: cell_totals[CONTENDERS] for cell, cell_totals in totals.items()}
            planning = [
                Task(contenders.chunks_of, (patch, block, pixels, events))
                for block in range(len(job.blocks))
                for patch, pixels in budget.spend(block, open_pixels, events).items()
            ]
            if not planning:
                break
            chunks: list[Chunk] = [chunk for task in self._executor.run_tasks(planning) for chunk in task.result()]
            missing = [chunk for chunk in chunks if chunk.name not in state.done]
            used.update(chunk.name for chunk in chunks)
            state.record_chunk_count(len(used))
            self._progress.begin(SAMPLING, len(used), len(used) - len(missing))
            self._sample(iter(missing), state.failures)
            self._add_further(chunks)
            totals |= self._reduce_blocks(sorted({chunk.block for chunk in chunks}))
        # Fewer trials, or another kind of processor, chose otherwise before. Those chunks must not count too.
        for name in state.done - used:
            job.chunks.remove(name)
        state.record_chunk_count(len(used))

    def _add_further(self, chunks: Iterable[Chunk]) -> None:
        """Let the job know of the contenders' new chunks."""
        further = {key: list(names) for key, names in self._job.further_chunks.items()}
        for chunk in sorted(chunks, key=lambda chunk: chunk.events.start):
            further.setdefault((chunk.patch, chunk.block), []).append(chunk.name)
        self._change_job(replace(self._job, further_chunks=further))

    def _reduce_blocks(self, blocks: Sequence[int]) -> Totals:
        """Write the results of these blocks, and return their cells' totals."""
        job = self._job
        totals: Totals = {}
        self._progress.begin(REDUCING, len(blocks) * len(self._tiles))
        for task in self._executor.run_tasks(task for block in blocks for task in self._reducing(block)):
            if error := task.error():
                raise error
            if task.function is tasks.reduce:
                self._progress.advance()
            elif task.function is tasks.summarise:
                totals |= dict(zip(job.cells(task.arguments[0]), task.result(), strict=True))
        return totals

    def with_cut_off(self, totals: Totals) -> Totals:
        """Return the totals with what lies beyond the study's bounds, if the result has that variable."""
        job = self._job
        if not any(variable.name == CUT_OFF.name for variable in job.arrays.variables):
            return totals
        all_tasks = (Task(cut_off.left_out, (block,)) for block in range(len(job.blocks)))
        for task in self._counted("Cut-off", len(job.blocks), all_tasks):
            of_mixes = mixing.mean_over_parts(job, task.result())
            totals |= {cell: totals[cell] | cut_off_totals for cell, cut_off_totals in of_mixes.items()}
        return totals

    def _add_any_channel_totals(self, totals: Totals) -> None:
        """Add those who lose any channel, each counted once, to the totals of cells that differ only in channel."""
        leading = multiplexes.leading_blocks(self._job)
        if not leading:
            return
        pairs = [(tile, block) for block in leading for tile in self._tiles]
        finished = self._counted("Multiplexes", len(pairs), (Task(multiplexes.reduce, pair) for pair in pairs))
        parts = {task.arguments: task.result() for task in finished}
        for block in leading:
            totals |= dict(multiplexes.lineup_totals(self._job, totals, [parts[tile, block] for tile in self._tiles]))

    def _reducing(self, block: int) -> Iterator[Task]:
        """Yield the tasks of a block's reduction, each after those that it needs."""
        curves: list[Task] = []
        if self._job.plan.contents.shared:
            merged = yield from self._shared_tally(block)
            curves = [Task(tasks.curves, (block, kind, merged)) for kind in range(self._job.plan.contents.surroundings)]
            yield from curves
        tiles = [Task(tasks.reduce, (tile, block, *curves)) for tile in self._tiles]
        yield from tiles
        yield Task(tasks.summarise, (block, *tiles))

    def _shared_tally(self, block: int) -> Generator[Task, None, Task]:
        """Yield the tasks that make a block's tally of the shared surroundings, and return the last."""
        return self._merging(tasks.merge_chunks, (), self._job.chunk_names(None, block))

    @staticmethod
    def _merging(
        merge: Callable[..., Any], arguments: tuple[Any, ...], batches: Iterable[str]
    ) -> Generator[Task, None, Task]:
        """Yield the tasks that add up these batches, and return the last.

        They form a tree of fixed shape, so that the sums do not depend on which batch finished first.
        """
        level = [Task(merge, (*arguments, group)) for group in _in_groups(batches, _MERGED_AT_ONCE)]
        yield from level
        while len(level) > 1:
            level = [Task(tasks.merge_tallies, tuple(group)) for group in _in_groups(level, _MERGED_AT_ONCE)]
            yield from level
        return level[0]
