"""A Dask cluster of processes on this machine, listening on loopback only."""

import contextlib
from collections.abc import Iterator

from distributed import Client

from dttmc.errors import RunError, wording
from dttmc.execution.cluster import Cluster
from dttmc.execution.scheduler import LOOPBACK, own_scheduler
from dttmc.execution.worker_processes import WorkerProcesses, WorkerSettings
from dttmc.pipeline.progress import Progress

_FEW_WORKERS = 8
_MOST_FAILED_STARTS = 5


class _LocalCluster(Cluster):
    """A cluster whose workers are subprocesses of this one."""

    def __init__(self, client: Client, processes: WorkerProcesses, settings: WorkerSettings) -> None:
        super().__init__(client)
        self._processes = processes
        self._settings = settings
        self._failed_starts = 0

    def manage_workers(self, progress: Progress, threads: int) -> None:  # noqa: ARG002
        """Replace each worker that has ended, unless too many have failed by themselves."""
        for status in self._processes.ended():
            if status > 0:
                self._failed_starts += 1
            if self._failed_starts > _MOST_FAILED_STARTS:
                remedy = wording(command="Try --workers 1.", python="Try with a client of your own.")
                raise RunError(f"The worker processes cannot start; their messages are above. {remedy}")
            progress.tell(f"A worker process ended with status {status}. Starting another.")
            self._processes.start(self._settings)


@contextlib.contextmanager
def local_cluster(count: int) -> Iterator[Cluster]:
    """Yield a cluster of `count` workers, each with one thread."""
    # This process has its imports done, so it works too, unless the scheduler needs it for many other workers.
    threads = 1 if count <= _FEW_WORKERS else 0
    processes = WorkerProcesses()
    with own_scheduler(LOOPBACK, threads=threads) as (client, settings):
        try:
            for _ in range(count - threads):
                processes.start(settings)
            yield _LocalCluster(client, processes, settings)
        finally:
            processes.stop()
