"""A Dask cluster of processes on this machine, listening on loopback only."""

import contextlib
from collections.abc import Iterator

from distributed import Client

from dttmc.errors import RunError
from dttmc.execution.cluster import Cluster
from dttmc.execution.scheduler import LOOPBACK, own_scheduler
from dttmc.execution.worker_processes import WorkerProcesses, WorkerSettings
from dttmc.pipeline.progress import Progress

_FEW_WORKERS = 8
_FALSE_STARTS = 5


class _Processes(Cluster):
    def __init__(self, client: Client, processes: WorkerProcesses, orders: WorkerSettings) -> None:
        super().__init__(client)
        self._processes, self._orders, self._false_starts = processes, orders, 0

    def look_after(self, progress: Progress, threads: int) -> None:  # noqa: ARG002
        for status in self._processes.ended():
            self._false_starts += status > 0
            if self._false_starts > _FALSE_STARTS:
                raise RunError("The worker processes cannot start; their messages are above. Try --workers 1.")
            progress.tell(f"A worker process ended with status {status}. Starting another.")
            self._processes.start(self._orders)


@contextlib.contextmanager
def local_cluster(count: int) -> Iterator[Cluster]:
    """Yield a cluster of `count` workers, each with one thread."""
    # This process has its imports done, so it works too, unless the scheduler needs it for many other workers.
    processes, threads = WorkerProcesses(), int(count <= _FEW_WORKERS)
    with own_scheduler(LOOPBACK, threads=threads) as (client, orders):
        try:
            for _ in range(count - threads):
                processes.start(orders)
            yield _Processes(client, processes, orders)
        finally:
            processes.stop()
