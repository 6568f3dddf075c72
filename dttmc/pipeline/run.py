"""One run from start to finish: check, claim the store, start the cluster, work through the graph."""

import contextlib
import itertools
import json
import time
import warnings
from collections.abc import Iterator

from dttmc.errors import RunError, StudyWarning
from dttmc.pipeline import cut_off, solving
from dttmc.pipeline.executor import Executor, TaskLost, Workers
from dttmc.pipeline.job import Job
from dttmc.pipeline.progress import Progress
from dttmc.pipeline.sealing import record_stops, seal
from dttmc.pipeline.stages import Graph
from dttmc.pipeline.store_action import StoreAction, action_for, lay_out, lay_out_probe
from dttmc.pipeline.verify import is_whole
from dttmc.store import draft, lock, root
from dttmc.store.chunks import DamagedChunk
from dttmc.store.files import Files

_PROGRESS_EVERY_S = 5.0
_FAILURES_LOGGED = 100
_ROUNDS = 3


def admit(job: Job, *, overwrite: bool = False) -> StoreAction:
    """Return what the job is to do with its store, or refuse a job that cannot write it. Nothing is written."""
    course = action_for(job, overwrite=overwrite)
    job.files.check_writable()
    return course


def run(
    job: Job,
    where: contextlib.AbstractContextManager[Workers],
    progress: Progress,
    *,
    overwrite: bool = False,
    batch_job: str | None = None,
) -> None:
    files, course = job.files, action_for(job, overwrite=overwrite)
    if not files.is_read_only() and (holder := lock.live_holder(files)):
        raise lock.StoreLocked(files, holder)
    is_done = course.is_finished and is_whole(course.job, progress)
    if not is_done:
        files.check_writable()
    for text in job.warnings:
        warnings.warn(text, StudyWarning, stacklevel=3)
    if is_done:
        progress.tell(f"{files.location} is complete already.")
        _clear_leftovers(job)
    else:
        # The cluster comes first, so that one that cannot be reached leaves nothing written.
        with where as workers, lock.StoreLock(files, batch_job).held() as held:
            own, log = lay_out(job, overwrite=overwrite), _Log(files, progress)

            def heartbeat() -> None:
                held.check()
                log.write()

            with log.closing():
                _finish(own, workers.executor(own, progress, heartbeat), progress, log)
                if own.files.location != files.location:
                    held.confirm()
                    draft.put_in_place(files)
            files.remove(root.PURPOSE)
    if draft.attrs(files):
        progress.tell(
            f"An unfinished run that is to take this result's place is kept in {draft.of(files).location}. Give its "
            "command again to resume it, or delete that folder."
        )
    for text in root.require_attrs(files)["result_warnings"]:
        warnings.warn(text, StudyWarning, stacklevel=3)


def _clear_leftovers(job: Job) -> None:
    """Remove what interrupted runs have left in a complete store, if it can be written."""
    files = job.files
    usual = {f"{root.RUN}/{root.METADATA}", root.SUBMISSION}
    if files.is_read_only() or all(f"{root.RUN}/{name}" in usual for name in files.names(root.RUN)):
        return
    with contextlib.suppress(PermissionError), lock.StoreLock(files, None).held():
        lay_out(job, overwrite=False)
        root.remove_probes(files)
        files.remove(root.PURPOSE)
        if not draft.attrs(files):
            files.remove(root.PROGRESS)


def _finish(job: Job, executor: Executor, progress: Progress, log: "_Log") -> None:
    def keep_workers() -> None:
        """Another round of a search may follow a reduction."""
        progress.ahead = progress.total if job.problem else 0

    def evaluate(probe: Job) -> solving.Totals:
        probe = lay_out_probe(probe)
        own = Graph(probe, executor.of(probe), progress)
        done = own.sound_chunks()[0]
        own.cover()
        own.sample(done, log.failures, lambda _: None)
        keep_workers()
        return own.reduce()

    for round_ in range(1, _ROUNDS + 1):
        try:
            graph = Graph(job, executor, progress)
            done, damaged = graph.sound_chunks()
            if damaged:
                progress.tell(f"{len(damaged):,} damaged chunks will be computed again, such as {damaged[0]}.")
            root.update_attrs(job.files, complete=False)
            if done:
                progress.tell(f"Resuming, with {len(done):,} chunks done.")
            graph.cover()
            log.failures.clear()
            stops = graph.sample(done, log.failures, lambda count: root.update_attrs(job.files, chunks=count))
            keep_workers()
            totals = graph.with_cut_off(graph.reduce())
            doubts = [*record_stops(job, stops), *cut_off.doubts(job, totals)]
            doubts += solving.solve(job, job.problem, totals, evaluate) if job.problem else []
            seal(job, totals, doubts)
            root.write_spare(job.files)
            root.remove_probes(job.files)
            return
        except (DamagedChunk, TaskLost) as error:
            if round_ == _ROUNDS:
                raise RunError(f"{error} What was finished is kept: give the same command again to resume.") from None


class _Log:
    """What `dttmc status` shows of a run. It is no part of the result, and is removed when the run succeeds."""

    def __init__(self, files: Files, progress: Progress) -> None:
        self._files, self._progress = files, progress
        self._written_s = time.monotonic()
        self._stopped: str | None = None
        self.failures: dict[str, str] = {}

    def write(self, *, now: bool = False) -> None:
        if now or time.monotonic() - self._written_s > _PROGRESS_EVERY_S:
            self._written_s = time.monotonic()
            state = {name: getattr(self._progress, name) for name in ("stage", "done", "total", "seconds_left")}
            state |= {
                "failed": len(self.failures),
                "failures": dict(itertools.islice(self.failures.items(), _FAILURES_LOGGED)),
                "stopped": self._stopped,
            }
            self._files.write(root.PROGRESS, json.dumps(state).encode())

    @contextlib.contextmanager
    def closing(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._stopped = root.INTERRUPTED if isinstance(error, KeyboardInterrupt) else str(error)
            with contextlib.suppress(OSError, RunError):
                self.write(now=True)
            raise
        self._files.remove(root.PROGRESS)
