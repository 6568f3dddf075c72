"""Choosing the workers for a run on this machine. Dask is imported only if the run is long enough to need it."""

import contextlib
import math

from dttmc.pipeline.executor import InProcess, Workers
from dttmc.pipeline.job import Job

# Less work than this is over before other processes have started.
IN_PROCESS_BELOW_SECONDS = 5.0
_LEAST_SECONDS_PER_WORKER = 2.0


def on_this_machine(job: Job, workers: int | None) -> contextlib.AbstractContextManager[Workers]:
    """Return this process for a short job or for one worker, and otherwise a cluster on this machine's cores."""
    seconds = job.planner.core_seconds(job.plan)
    if seconds < IN_PROCESS_BELOW_SECONDS or workers == 1:
        return contextlib.nullcontext(InProcess())

    from dask.system import CPU_COUNT

    from dttmc.execution.local_cluster import local_cluster

    count = workers or min(CPU_COUNT, math.ceil(seconds / _LEAST_SECONDS_PER_WORKER))
    return contextlib.nullcontext(InProcess()) if count == 1 else local_cluster(count)
