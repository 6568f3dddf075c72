"""What a large plan or a large map asks of the driver, which holds the scheduler.

Run as a script, it is that driver. As on a cluster, it does none of the workers' tasks.
"""

import contextlib
import json
import sys
import tempfile
import time
from importlib import import_module
from unittest import mock

import psutil
from measure import B1, EXAMPLES, SCALE, script

from dttmc.pipeline.progress import SAMPLING, Progress

LARGE = {"trials": 10**13, "count": 1000}
CHUNKS_FED = round(100_000 * min(SCALE, 1))
CORES = 2_000
# Heartbeats, looks at the queue, and bursts of chunks that end together get the rest of the scheduler's core.
SHARE_FOR_TASKS = 0.5
PIXEL_SIZES_M = (500, 60 / min(SCALE, 1) ** 0.5)


def a_large_plan():
    """B1 in a plan of over 100,000 chunks. They would take months, so each is sent to a worker that then skips it"""
    fed = script(__file__, "plan")
    yield f"From the command to the first of {fed['planned']:,} chunks at work", f"{fed['start_s']:.1f} s"
    yield (
        f"Driver: memory after a tenth of {fed['done']:,} chunks, and at most",
        f"{fed['early_mb']:.0f} MB and {fed['peak_mb']:.0f} MB",
    )
    yield "Driver: processor time for each chunk", f"{1000 * fed['task_s']:.2f} ms"
    for chunk_s in (3, 12, 120):
        yield f"Estimate: cores fed with chunks of {chunk_s} s", f"{SHARE_FOR_TASKS * chunk_s / fed['task_s']:,.0f}"


def a_large_map():
    """The example coverage-area with large pixels and with small ones: the driver's memory at most"""
    for size_m in PIXEL_SIZES_M:
        driven = script(__file__, "map", round(size_m))
        yield f"{driven['pixels']:,} pixels", f"{driven['peak_mb']:.0f} MB"


def skip(_job, _chunk):
    pass


class _Enough(Exception):
    pass


class _Meter(Progress):
    def __init__(self, enough=None):
        super().__init__()
        self._enough, self._process, self._first_s = enough, psutil.Process(), 0.0
        self.facts = {"peak_mb": 0}

    def show(self):
        if self.done % 100 == 0 or self.stage != SAMPLING:
            self.facts["peak_mb"] = max(self.facts["peak_mb"], self._process.memory_info().rss / 1e6)
        if self.stage != SAMPLING or not self._enough:
            return
        if self.done == 1:
            self._first_s = time.process_time()
            self.facts |= {"planned": self.total, "start_s": time.time() - self._process.create_time()}
        elif self.done == self._enough // 10:
            self.facts["early_mb"] = self.facts["peak_mb"]
        elif self.done == min(self._enough, self.total):
            self.facts |= {"done": self.done, "task_s": (time.process_time() - self._first_s) / self.done}
            raise _Enough


def _drive(study, overrides, meter):
    import dttmc
    from dttmc.execution import local_cluster
    from dttmc.pipeline import run
    from dttmc.pipeline.job import Job
    from dttmc.store.files import Files

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(local_cluster, "_FEW_WORKERS", 0):
        job = Job.prepare(dttmc.load_study(study, overrides), Files(folder))
        with contextlib.suppress(_Enough):
            run.run(job, local_cluster.local_cluster(2), meter)
    return meter.facts | {"pixels": job.planner.pixels}


def _feed():
    from dttmc.execution import runner
    from dttmc.pipeline import sampling

    # Workers find a task by its module's name, which here is __main__. The window is that of a large cluster.
    with (
        mock.patch.object(sampling, "sample", import_module("driver").skip),
        mock.patch.object(runner, "_LEAST_WINDOW", runner._TASKS_PER_THREAD * CORES),
    ):
        return _drive(B1, LARGE, _Meter(CHUNKS_FED))


if __name__ == "__main__":
    area = EXAMPLES / "coverage-area.yaml"
    print(json.dumps(_feed() if sys.argv[1] == "plan" else _drive(area, {"size_m": int(sys.argv[2])}, _Meter())))
