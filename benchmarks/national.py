"""A whole country in small pixels, with its people."""

import contextlib
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from measure import real_file, start

SIZE_M = 100
POPULATION = (
    "{file: ../reference/field/europe/pop_2018_5km_snappy.parquet, crs: 'EPSG:3035', cell_m: 5000, anchor: lower_left}"
)


class Run(NamedTuple):
    seconds: float
    total_mb: float  # the most that all its processes held together
    worker_mb: float  # the most that any one held
    pixels: int
    people: float
    store_mb: float


def lithuania(size_m):
    import dttmc

    with tempfile.TemporaryDirectory() as folder:
        store, held = Path(folder, "store.zarr"), [[0]]
        changes = "--set", f"size_m={size_m}", "--set", f"analysis.population={POPULATION}"
        begun = time.perf_counter()
        with start("run", real_file("studies/lithuania.yaml"), "-o", store, "--workers", 2, *changes) as driver:
            while driver.poll() is None:
                with contextlib.suppress(psutil.NoSuchProcess):
                    held.append([each.memory_info().rss / 1e6 for each in (driver, *driver.children())])
                time.sleep(0.1)
        seconds = time.perf_counter() - begun
        if driver.returncode:
            raise RuntimeError(f"Lithuania at {size_m} m ended with status {driver.returncode}")
        result = dttmc.open_result(store)
        pixels, people = int(result.location_probability.count()), float(result.population_total.max())
        store_mb = sum(path.stat().st_size for path in store.rglob("*")) / 1e6
    return Run(seconds, max(map(sum, held)), max(map(max, held)), pixels, people, store_mb)


def small_pixels():
    """lithuania.yaml with its population, on two workers: the whole command, with the kernels compiled already"""
    lithuania(100 * SIZE_M)
    coarse, fine = lithuania(round(SIZE_M * 10**0.5)), lithuania(SIZE_M)
    for run in (coarse, fine):
        yield (
            f"{run.pixels:,} pixels × 20 cells, {run.people:,.0f} people",
            f"{run.seconds:.0f} s; {run.total_mb:,.0f} MB in all, {run.worker_mb:,.0f} MB in one process; "
            f"a store of {run.store_mb:,.0f} MB",
        )
    yield (
        f"{fine.pixels / coarse.pixels:.1f} times the pixels",
        f"{fine.seconds / coarse.seconds:.1f} times as long, {fine.worker_mb / coarse.worker_mb:.2f} times the memory "
        "in one process",
    )
