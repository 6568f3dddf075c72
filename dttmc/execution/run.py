"""One run from start to finish: check, claim the store, start the cluster, work through the graph."""

import contextlib
import itertools
import json
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError

from distributed import KilledWorker

from dttmc.errors import InputError, RunError, StudyWarning
from dttmc.execution import cut_off, resume, solving
from dttmc.execution.cluster import Cluster
from dttmc.execution.graph import Graph
from dttmc.execution.job import Job
from dttmc.execution.runner import Runner
from dttmc.execution.sealing import record_stops, seal
from dttmc.execution.watch import Watcher
from dttmc.store import claim, root
from dttmc.store.chunks import DamagedChunk
from dttmc.store.files import Files
from dttmc.store.inputs import write_inputs
from dttmc.study.recorded import Recorded

_PROGRESS_EVERY_S = 5.0
_FAILURES_LOGGED = 100
_ROUNDS = 3


def admit(job: Job, *, overwrite: bool = False) -> Job:
    """Refuse a job that cannot run on its store. Nothing is written."""
    job, _ = resume.settle(job, root.read_attrs(job.files), overwrite=overwrite)
    job.files.check_writable()
    return job


def run(
    job: Job,
    where: contextlib.AbstractContextManager[Cluster],
    watcher: Watcher,
    *,
    overwrite: bool = False,
    batch_job: str | None = None,
) -> None:
    admit(job, overwrite=overwrite)
    if holder := claim.live_holder(job.files):
        raise claim.Claimed(job.files, holder)
    for text in job.warnings:
        warnings.warn(text, StudyWarning, stacklevel=3)
    # The cluster comes first, so that one that cannot be reached leaves nothing written.
    with where as cluster, claim.Claim(job.files, batch_job).held() as held:
        job = lay_out(job, overwrite=overwrite)
        log = _Log(job.files, watcher)

        def tend() -> int:
            held.check()
            log.write()
            return cluster.tend(watcher)

        with log.closing():
            _finish(job, Runner(cluster.client, job, tend), watcher, log)
    for text in root.require_attrs(job.files)["result_warnings"]:
        warnings.warn(text, StudyWarning, stacklevel=3)


def lay_out(job: Job, *, overwrite: bool) -> Job:
    """Make the store ready for the job, which must hold its claim."""
    attrs = root.read_attrs(job.files)
    job, is_new = resume.settle(job, attrs, overwrite=overwrite)
    if is_new:
        job.arrays.create(job.coordinates(), resume.attrs_of(job))
    elif attrs:
        if attrs["plan"] != job.plan.to_json():
            root.write_attrs(job.files, resume.attrs_of(job) | {"members": attrs["members"]})
        job.arrays.describe(job.coordinates())
    write_inputs(job.files, Recorded.of(job.study).to_json())
    root.sweep(job.files)
    return job


def _finish(job: Job, runner: Runner, watcher: Watcher, log: "_Log") -> None:
    def keep_workers() -> None:
        """Another round of a search may follow a reduction."""
        watcher.ahead = watcher.total if job.problem else 0

    def evaluate(probe: Job) -> solving.Totals:
        try:
            probe = lay_out(probe, overwrite=False)
        except InputError:
            # It is left from a search on fewer trials, which tried other values.
            probe = lay_out(probe, overwrite=True)
        own = Graph(probe, runner.of(probe), watcher)
        done = own.sound_chunks()[0]
        own.cover()
        own.sample(done, log.failures, lambda _: None)
        keep_workers()
        return own.reduce()

    for round_ in range(1, _ROUNDS + 1):
        try:
            graph = Graph(job, runner, watcher)
            done, damaged = graph.sound_chunks()
            if damaged:
                watcher.tell(f"{len(damaged):,} damaged chunks will be computed again, such as {damaged[0]}.")
            attrs = root.require_attrs(job.files)
            if attrs["complete"]:
                counts = len(done), root.count_data_files(job.files, attrs)
                if counts == (attrs["chunks"], attrs["data_files"]) and graph.is_result_sound():
                    watcher.tell(f"{job.files.location} is complete already.")
                    root.remove_probes(job.files)
                    return
                root.update_attrs(job.files, complete=False)
            if done:
                watcher.tell(f"Resuming, with {len(done):,} chunks done.")
            graph.cover()
            log.failures.clear()
            stops = graph.sample(done, log.failures, lambda count: root.update_attrs(job.files, chunks=count))
            keep_workers()
            totals = graph.with_cut_off(graph.reduce())
            doubts = [*record_stops(job, stops), *cut_off.doubts(job, totals)]
            doubts += solving.solve(job, job.problem, totals, evaluate) if job.problem else []
            seal(job, totals, doubts)
            root.remove_probes(job.files)
            return
        except (DamagedChunk, KilledWorker, CancelledError) as error:
            if round_ == _ROUNDS:
                raise RunError(f"{error} What was finished is kept: give the same command again to resume.") from None


class _Log:
    """What `dttmc status` shows of a run. It is no part of the result, and is removed when the run succeeds."""

    def __init__(self, files: Files, watcher: Watcher) -> None:
        self._files, self._watcher = files, watcher
        self._written_s = time.monotonic()
        self._stopped: str | None = None
        self.failures: dict[str, str] = {}

    def write(self, *, now: bool = False) -> None:
        if now or time.monotonic() - self._written_s > _PROGRESS_EVERY_S:
            self._written_s, watcher = time.monotonic(), self._watcher
            progress = {name: getattr(watcher, name) for name in ("stage", "done", "total", "seconds_left")}
            progress |= {
                "failed": len(self.failures),
                "failures": dict(itertools.islice(self.failures.items(), _FAILURES_LOGGED)),
                "stopped": self._stopped,
            }
            self._files.write(root.PROGRESS, json.dumps(progress).encode())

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
