import itertools

import pytest
import support

from dttmc.execution import runner
from dttmc.pipeline import planner, tasks
from dttmc.pipeline.executor import Task
from dttmc.pipeline.job import Job
from dttmc.pipeline.plan import Plan
from dttmc.store.files import Files

MAP = support.study(
    wanted=support.BROADCAST,
    pixels={"kind": "grid", "size_m": 100, "radius_km": 15},
    interferers={"handsets": support.HANDSETS},
    sweep={"density_per_km2": [1, 10]},
)


@pytest.fixture
def prepare(load, tmp_path):
    return lambda *arguments: Job.prepare(load(*arguments), Files(tmp_path / "store.zarr"))


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_batches_hold_every_event_once_through_extensions(prepare, estimator):
    job = prepare(MAP, {"estimator": estimator, "trials": 5000})
    for trials in (5001, 10**6, 3 * 10**7 + 1):
        before = list(job.plan.batches())
        job = prepare(MAP, {"estimator": estimator, "trials": trials}).continuing(job.plan, "")
        batches = list(job.plan.batches())
        assert batches[: len(before)] == before
        assert [batch.start for batch in batches] == [0, *(batch.stop for batch in batches[:-1])]
        assert (batches[-1].stop, len(batches)) == (trials, job.plan.batch_count)
        assert Plan.from_json(job.plan.to_json()) == job.plan


@pytest.mark.parametrize("keep", ["sums", "histograms", "events"])
@pytest.mark.parametrize("trials", [10, 10**4, 10**7])
def test_a_chunk_fits_in_memory_and_takes_seconds(prepare, keep, trials):
    job = prepare(MAP, {"estimator": "counting", "keep": keep, "trials": trials})
    batch = next(job.plan.batches())
    pixels = job.plan.patch_side**2
    assert pixels * 2 * job.plan.contents.bytes_per_pixel_cell(len(batch)) <= 2 * planner.CHUNK_BYTES
    assert pixels * len(batch) * max(job.planner.event_ns(job.plan)) < 6e9


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"pixels": None, "wanted": support.CONSTANT["wanted"], "keep": "events", "trials": 200_000},
        {"estimator": "counting", "trials": 300, "size_m": 400},
        {"estimator": "counting", "trials": 300, "keep": "sums"},
    ],
)
def test_the_estimated_footprint_is_an_upper_one_and_not_a_wild_one(prepare, run, tmp_path, overrides):
    size, files = prepare(MAP, overrides).footprint()
    run(MAP, overrides, store="store.zarr")
    paths = list((tmp_path / "store.zarr").rglob("*"))
    assert files / 2 < len(paths) <= files
    assert size / 20 < sum(path.stat().st_size for path in paths if path.is_file()) <= size


@pytest.mark.slow
def test_the_cut_into_patches_changes_no_result(run, monkeypatch):
    overrides = {"estimator": "counting", "trials": 200, "size_m": 1000, "keep": "sums"}
    whole = run(MAP, overrides)
    monkeypatch.setattr(planner, "CHUNK_BYTES", 20_000)
    cut = run(MAP, overrides)
    assert cut.attrs["chunks"] > 4 * whole.attrs["chunks"]
    assert cut.equals(whole)


def test_the_scheduler_holds_a_bounded_window_of_a_large_graph(prepare, client):
    job, drawn = prepare(support.CONSTANT), itertools.count(1)
    endless = (Task(tasks.find_damaged, ([],)) for _ in drawn)
    finished = list(itertools.islice(runner.Runner(client, job, lambda: 1).run_tasks(endless), 100))
    assert [task.result() for task in finished] == [[]] * 100
    assert next(drawn) < 120
