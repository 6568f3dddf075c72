"""Whatever is killed or damaged, and whenever, the result is the same."""

import contextlib
import json
import random
import signal
import time

import processes
import psutil
import pytest
import xarray as xr

from dttmc.execution import local

ROUNDS, ROUNDS_PER_STORE = 20, 5
CORE_SECONDS = 1.2 * local.IN_PROCESS_BELOW_SECONDS

pytestmark = pytest.mark.slow


def damage(path, rng):
    content = bytearray(path.read_bytes())
    kind = rng.choice(["truncate", "flip", "delete"])
    if kind == "delete":
        path.unlink()
    elif kind == "truncate":
        path.write_bytes(content[: rng.randrange(len(content))])
    else:
        content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        path.write_bytes(content)


def kill_at_random(study, store, rng, more_chunks):
    """Kill a worker and then the driver, once the run has got that far. Returns whether it was still there to kill."""
    goal, pauses_s = len(processes.chunks(store)) + more_chunks, (rng.uniform(0, 0.3), rng.uniform(0, 0.5))
    claims = set(store.glob("run/claim*.json"))
    with processes.started("run", study, "-o", store, "--workers", 2) as driver:
        processes.wait_for(lambda: set(store.glob("run/claim*.json")) - claims or driver.poll() is not None)
        processes.wait_for(lambda: len(processes.chunks(store)) >= goal or driver.poll() is not None)
        workers = []
        with contextlib.suppress(psutil.NoSuchProcess):
            time.sleep(pauses_s[0])
            for worker in driver.children():
                worker.kill()
            time.sleep(pauses_s[1])
            workers = driver.children()
            driver.kill()
        _, error = driver.communicate()
        assert driver.returncode in (0, -signal.SIGKILL), error
        processes.wait_for(lambda: all(map(processes.is_gone, workers)))
    return driver.returncode != 0


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_kills_and_damage_change_nothing(tmp_path, estimator):
    study, rng = processes.long_study(tmp_path, CORE_SECONDS, estimator=estimator), random.Random(estimator)
    expected = processes.prepare_store(study, tmp_path / "expected.zarr", 0.1)
    assert processes.call("run", study, "-o", expected, "--workers", 1).returncode == 0
    total, killed, unfinished = len(processes.chunks(expected)), 0, 0

    for number in range(ROUNDS // 2 // ROUNDS_PER_STORE):
        store, sound = processes.prepare_store(study, tmp_path / f"store{number}.zarr", 0.1), {}
        processes.set_faults(store, delay_s=0.1)
        for round_ in range(1, ROUNDS_PER_STORE + 1):
            left = total - len(processes.chunks(store))
            # The last round waits for every chunk, so that it strikes the reduction.
            more_chunks = left if round_ == ROUNDS_PER_STORE else round(rng.uniform(0, left / 3))
            killed += kill_at_random(study, store, rng, more_chunks)
            assert sound.items() <= processes.chunks(store).items()
            if processes.is_complete(store):
                processes.assert_same_result(store, expected)
            else:
                unfinished += 1
                found, truth = xr.open_zarr(store).load(), xr.open_zarr(expected).load()
                assert found.p_i.where(found.status == 0).equals(truth.p_i.where(found.status == 0))
            # A damaged chunk that has not been mended yet is not a finished one.
            sound = {
                name: mark
                for name, mark in processes.chunks(store).items()
                if (store / "chunks" / name).read_bytes() == (expected / "chunks" / name).read_bytes()
            }
            for name in rng.sample(sorted(sound), min(3, len(sound))):
                damage(store / "chunks" / name, rng)
                del sound[name]

        assert processes.call("run", study, "-o", store, "--workers", 2).returncode == 0
        assert len(sound) > total / 2
        assert sound.items() < processes.chunks(store).items()
        processes.assert_same_result(store, expected)
        assert not list(store.rglob("*.partial"))
    # Only a store's last round may come too late.
    assert min(killed, unfinished) >= ROUNDS // 2 * (ROUNDS_PER_STORE - 1) // ROUNDS_PER_STORE


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return processes.long_study(tmp_path_factory.mktemp("study"), CORE_SECONDS)


@pytest.fixture(scope="module")
def expected(study):
    store = processes.prepare_store(study, study.with_suffix(".zarr"), 0.2)
    assert processes.call("run", study, "-o", store, "--workers", 1).returncode == 0
    return store


def test_a_run_outlives_its_workers(study, expected, tmp_path):
    store, total = processes.prepare_store(study, tmp_path / "store.zarr", 0.2), len(processes.chunks(expected))
    processes.set_faults(store, delay_s=0.5)
    with processes.started("run", study, "-o", store, "--workers", 2) as driver:
        for share in (0.3, 0.7, 1):
            processes.wait_for(lambda share=share: len(processes.chunks(store)) >= share * total)
            with contextlib.suppress(psutil.NoSuchProcess):
                for worker in driver.children():
                    worker.kill()
        _, error = driver.communicate(timeout=300)
    assert driver.returncode == 0, error
    assert "Starting another" in error
    processes.assert_same_result(store, expected)


def test_a_chunk_that_kills_its_workers_is_named_and_takes_no_other_with_it(study, expected, tmp_path):
    store, names = processes.prepare_store(study, tmp_path / "store.zarr", 0.2), set(processes.chunks(expected))
    processes.set_faults(store, fatal=min(names))
    # Dask gives a task up when its fourth worker dies. Here it does so at the first, which saves starting a dozen.
    environment = processes.environment() | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    ran = processes.call("run", study, "-o", store, "--launcher", "env", "--interface", "lo", env=environment)
    assert ran.returncode == 1
    assert f"{min(names).removesuffix('.zarr.zip')}: Each worker that took it was killed" in ran.stderr
    assert set(processes.chunks(store)) == names - {min(names)}
    assert json.loads(processes.call("status", store, "--json").stdout)["chunks_failed"] == 1
    assert processes.call("run", study, "-o", store).returncode == 0
    processes.assert_same_result(store, expected)
