"""Whole runs: a country, more workers, and large plans."""

import json
import tempfile
import time
from pathlib import Path
from unittest import mock

import psutil
from measure import B1, SHARED, dttmc, start

LONG = 3_000_000_000  # trials of B1: about three minutes on one core
PLAN_CHUNKS = 100_000


def a_country():
    """lithuania.yaml: the whole command, with the kernels compiled already"""
    with tempfile.TemporaryDirectory() as folder:
        study = SHARED / "studies" / "lithuania.yaml"
        seconds, megabytes = [dttmc("run", study, "-o", f"{folder}/{turn}.zarr") for turn in range(2)][-1]
        least, _ = dttmc("run", B1, "--set", "trials=1", "-o", f"{folder}/least.zarr")
    yield (
        "64,929 pixels × 20 cells",
        f"{seconds:.1f} s, {seconds / least:.1f} times a run of one event; {megabytes:.0f} MB",
    )


def two_workers():
    """A long run of B1: the whole command, start-up included, the best of two rounds taken in turn"""
    with tempfile.TemporaryDirectory() as folder:
        command = "run", B1, "--set", f"trials={LONG}", "-o", f"{folder}/store.zarr", "--overwrite", "--workers"
        rounds = [[dttmc(*command, count)[0] for count in (1, 2)] for _ in range(2)]
    one, two = map(min, zip(*rounds, strict=True))
    every = "; ".join(f"{first:.0f} s and {second:.0f} s" for first, second in rounds)
    yield "Two workers against one", f"{one / two:.2f} times as fast ({every})"


def overhead():
    """The same run on one worker: wall time outside the engine, imports aside"""
    import dttmc as api
    from dttmc.engine import chunk
    from dttmc.execution import local

    simulate, inside = chunk.simulate, []

    def timed(*arguments, **options):
        begun = time.perf_counter()
        tally = simulate(*arguments, **options)
        inside.append(time.perf_counter() - begun)
        return tally

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(local, "CPU_COUNT", 1):
        begun = time.perf_counter()
        with mock.patch.object(chunk, "simulate", timed):
            api.run(api.load_study(B1, {"trials": LONG}), f"{folder}/store.zarr")
        share = 1 - sum(inside) / (time.perf_counter() - begun)
    yield "Scheduling, writing and reducing", f"{100 * share:.1f} % of the run, in {len(inside)} chunks"


def a_large_plan():
    """A plan of 100,000 chunks, on two workers"""
    import dttmc as api
    from dttmc.execution import local, tasks
    from dttmc.execution.job import Job
    from dttmc.execution.runner import Runner, Task
    from dttmc.execution.watch import Watcher
    from dttmc.store.files import Files

    trials = 8 * 10**12
    with tempfile.TemporaryDirectory() as folder:
        store, begun = Path(folder, "store.zarr"), time.perf_counter()
        with start("run", B1, "--set", f"trials={trials}", "-o", store, "--workers", 2) as driver:
            while not list(store.glob("chunks/*.zip")) and driver.poll() is None:
                time.sleep(0.05)
            seconds, megabytes = time.perf_counter() - begun, driver.memory_info().rss / 1e6
            driver.terminate()
        chunks = json.loads((store / "zarr.json").read_text())["attributes"]["chunks"]
        yield (
            f"From the command to the first of {chunks:,} chunks on disk",
            f"{seconds:.1f} s; driver {megabytes:.0f} MB",
        )

        # The chunks would take days, so as many tasks that do nothing go the same way.
        job, this = Job.prepare(api.load_study(B1, {"trials": trials}), Files(store)), psutil.Process()
        with mock.patch.object(local, "_FEW_WORKERS", 0), local.on_this_machine(job, 2) as cluster:
            runner, memory, begun = (
                Runner(cluster.client, job, lambda: cluster.tend(Watcher())),
                [],
                time.process_time(),
            )
            for count, task in enumerate(runner.each(Task(tasks.find_damaged, ([],)) for _ in range(PLAN_CHUNKS))):
                if error := task.error():
                    raise error
                memory += [this.memory_info().rss / 1e6] if count % 1000 == 0 else []
            cost_ms = 1000 * (time.process_time() - begun) / PLAN_CHUNKS
    yield (
        "Driver and scheduler: memory after 10,000 tasks, and at most",
        f"{memory[10]:.0f} MB and {max(memory):.0f} MB",
    )
    yield "Driver and scheduler: processor time for each task", f"{cost_ms:.2f} ms"
