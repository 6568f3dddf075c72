"""Choosing the workers for a run on this machine. Dask is imported only if the run is long enough to need it."""

import contextlib
import math

from dttmc.pipeline.executor import InProcess, Workers
from dttmc.pipeline.forecast import task_seconds
from dttmc.pipeline.job import Job

# Less work than this is over before other processes have started.
IN_PROCESS_BELOW_SECONDS = 5.0
_LEAST_SECONDS_PER_WORKER = 2.0
# Any machine holds so much, and asking how much this one has would import Dask's scheduler.
_ALWAYS_FITS_BYTES = 100e6
# A cluster's scheduler holds a copy of the result for a while, and the tasks need room to work in.
_SHARE_OF_MEMORY = 0.25


def on_this_machine(job: Job, workers: int | None) -> contextlib.AbstractContextManager[Workers]:
    """Return this process for a short job or for one worker, and otherwise a cluster on this machine's cores."""
    if workers == 1 or (seconds := task_seconds(job)) < IN_PROCESS_BELOW_SECONDS:
        return contextlib.nullcontext(InProcess())

    from dask.system import CPU_COUNT

    from dttmc.execution.local_cluster import local_cluster

    count = workers or min(CPU_COUNT, math.ceil(seconds / _LEAST_SECONDS_PER_WORKER))
    return contextlib.nullcontext(InProcess()) if count == 1 else local_cluster(count)


def fits_in_memory(job: Job) -> bool:
    """Return whether a job's result, with its tallies, is sure to be small enough to keep in this machine's memory."""
    size_bytes, _ = job.footprint()
    if size_bytes <= _ALWAYS_FITS_BYTES:
        return True

    from distributed.system import MEMORY_LIMIT

    return size_bytes <= _SHARE_OF_MEMORY * MEMORY_LIMIT
