import gc
import itertools
import logging
from pathlib import Path

import pytest
import support
from hypothesis import is_hypothesis_test, settings

import dttmc
from dttmc.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of outside references and acceptance studies, which is not part of the project."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def client():
    """One worker thread in this process, listening on loopback only."""
    import dask
    from distributed import Client, LocalCluster

    private = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    options = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    private |= {"host": "127.0.0.1", "protocol": "tcp://"}
    # Dask's profiler and clocks would take a share of every test that follows.
    quiet = {"worker.profile.enabled": False, "admin.tick.interval": "5s", "admin.system-monitor.interval": "60s"}
    with dask.config.set({f"distributed.{key}": value for key, value in quiet.items()}):
        cluster = LocalCluster(processes=False, **private, **options)
    with cluster, Client(cluster, set_as_default=False) as own:
        yield own


@pytest.fixture(scope="module", autouse=True)
def _spare_the_collector():
    """It would go through the libraries' millions of objects again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _one_core():
    """A run in a test's own process stays there unless it asks for workers: the other core has tests of its own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dask.system.CPU_COUNT", 1)
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_wait_for_the_disk():
    """Only a power cut could tell. Commands in processes of their own still wait."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("os.fsync", lambda descriptor: None)
        yield


@pytest.fixture
def load(tmp_path):
    """load(dict or YAML text, {KEY: value}) writes tmp_path/study.yaml and reads it."""
    return lambda data, overrides=None: dttmc.load_study(support.write(tmp_path / "study.yaml", data), overrides)


@pytest.fixture
def run(load, tmp_path):
    """run(dict, {KEY: value}) gives the result of a fresh store, or of tmp_path/store if one is named."""
    names = (f"result{number}.zarr" for number in itertools.count())

    def run(data, overrides=None, store=None, **options):
        return dttmc.run(load(data, overrides), tmp_path / (store or next(names)), **options).load()

    return run


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """cli(*arguments) runs the command in tmp_path, and gives its exit status, output and error text."""
    monkeypatch.chdir(tmp_path)

    def cli(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return cli


@pytest.fixture
def short_chunks(monkeypatch):
    """Chunks of one block of events each, so that a small study has several."""
    monkeypatch.setattr("dttmc.pipeline.planner.CHUNK_SECONDS", (1e-6, 1e-6))


def pytest_collection_modifyitems(items):
    """Property tests go first. The client's threads use the global `random`, and Hypothesis would blame the test."""
    items.sort(key=lambda item: not is_hypothesis_test(item.obj))
