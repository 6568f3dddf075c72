"""A cluster on this machine. It listens on loopback only, and only to holders of the run's own key."""

import contextlib
import json
import logging
import math
import os
import subprocess
import sys
from collections.abc import Iterator

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from dttmc.errors import RunError
from dttmc.execution.cluster import LOOPBACK, PRIVATE_HTTP, Cluster
from dttmc.execution.job import Job
from dttmc.execution.watch import Watcher

# Less work than this is over before other processes have started.
THREADS_BELOW_SECONDS = 10.0

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Profiling costs time, and a kernel's compilation stalls a worker for long enough to set off warnings.
QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.system-monitor.gil.enabled": False}

_FALSE_STARTS = 5


class _Processes(Cluster):
    """Workers as plain subprocesses. `multiprocessing` would import the caller's script again in each of them."""

    def __init__(self, client: Client, address: str, security: Security, count: int) -> None:
        super().__init__(client)
        keys = security.get_tls_config_for_role("worker")
        self._orders = {"address": address, "key": keys["key"], "cert": keys["cert"]}
        self._false_starts = 0
        self.processes = [self._start() for _ in range(count)]

    def _start(self) -> "subprocess.Popen[bytes]":
        # In a session of its own, a worker does not get the terminal's Ctrl-C. It ends when its input closes.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "dttmc.execution.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,
            bufsize=0,
        )
        with contextlib.suppress(BrokenPipeError):
            if process.stdin:
                process.stdin.write(json.dumps(self._orders).encode() + b"\n")
        return process

    def look_after(self, watcher: Watcher, threads: int) -> None:
        for index, process in enumerate(self.processes):
            if process.poll() is None:
                continue
            self._false_starts = 0 if threads or process.returncode < 0 else self._false_starts + 1
            if self._false_starts > _FALSE_STARTS:
                raise RunError("The worker processes cannot start; their messages are above. Try --workers 1.")
            watcher.tell(f"Worker process {process.pid} ended with status {process.returncode}. Starting another.")
            _stop(process)
            self.processes[index] = self._start()


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    if process.stdin:
        process.stdin.close()


@contextlib.contextmanager
def on_this_machine(job: Job, workers: int | None) -> Iterator[Cluster]:
    seconds = job.planner.core_seconds(job.plan)
    count = workers or min(CPU_COUNT, math.ceil(seconds / 2))
    in_threads = count == 1 or seconds < THREADS_BELOW_SECONDS
    security = None if in_threads else Security.temporary()
    with (
        dask.config.set(QUIET),
        LocalCluster(
            n_workers=count if in_threads else 0,
            threads_per_worker=1,
            processes=False,
            protocol="inproc://" if in_threads else "tls://",
            host=None if in_threads else LOOPBACK,
            security=security,
            dashboard_address=PRIVATE_HTTP,
            worker_dashboard_address=PRIVATE_HTTP,
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        if security is None:
            yield Cluster(client)
            return
        cluster = _Processes(client, local.scheduler_address, security, count)
        try:
            yield cluster
        finally:
            for process in cluster.processes:
                _stop(process)
