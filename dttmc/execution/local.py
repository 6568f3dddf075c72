"""A cluster on this machine's cores, listening on loopback only."""

import contextlib
import math
from collections.abc import Iterator

from dask.system import CPU_COUNT
from distributed import Client

from dttmc.errors import RunError
from dttmc.execution.cluster import Cluster
from dttmc.execution.crew import Crew, Orders
from dttmc.execution.job import Job
from dttmc.execution.scheduler import LOOPBACK, own_scheduler
from dttmc.execution.watch import Watcher

# Less work than this is over before other processes have started.
THREADS_BELOW_SECONDS = 5.0

_FEW_WORKERS = 8
_FALSE_STARTS = 5


class _Processes(Cluster):
    def __init__(self, client: Client, crew: Crew, orders: Orders) -> None:
        super().__init__(client)
        self._crew, self._orders, self._false_starts = crew, orders, 0

    def look_after(self, watcher: Watcher, threads: int) -> None:  # noqa: ARG002
        for status in self._crew.ended():
            self._false_starts += status > 0
            if self._false_starts > _FALSE_STARTS:
                raise RunError("The worker processes cannot start; their messages are above. Try --workers 1.")
            watcher.tell(f"A worker process ended with status {status}. Starting another.")
            self._crew.start(self._orders)


@contextlib.contextmanager
def on_this_machine(job: Job, workers: int | None) -> Iterator[Cluster]:
    seconds = job.planner.core_seconds(job.plan)
    count = workers or min(CPU_COUNT, math.ceil(seconds / 2))
    if count == 1 or seconds < THREADS_BELOW_SECONDS:
        with own_scheduler(LOOPBACK, threads=min(count, CPU_COUNT)) as (client, _):
            yield Cluster(client)
        return
    # This process has its imports done, so it works too, unless the scheduler needs it for many other workers.
    crew, threads = Crew(), int(count <= _FEW_WORKERS)
    with own_scheduler(LOOPBACK, threads=threads) as (client, orders):
        try:
            for _ in range(count - threads):
                crew.start(orders)
            yield _Processes(client, crew, orders)
        finally:
            crew.stop()
