"""Whatever is killed or damaged, and whenever, the result is the same."""

import contextlib
import random
import time

import processes
import psutil
import pytest
import support
import xarray as xr

from dttmc.execution import local

ROUNDS, ROUNDS_PER_STORE = 20, 5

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
    """Kill a worker and then the driver, once the run has got that far."""
    goal = len(processes.chunks(store)) + more_chunks
    with processes.started("run", study, "-o", store, "--workers", 2) as driver:
        processes.wait_for(lambda: list(store.glob("run/claim*.json")) or driver.poll() is not None)
        processes.wait_for(lambda: len(processes.chunks(store)) >= goal or driver.poll() is not None)
        with contextlib.suppress(psutil.NoSuchProcess, IndexError):
            time.sleep(rng.uniform(0, 0.3))
            workers = driver.children()
            rng.choice(workers).kill()
            time.sleep(rng.uniform(0, 1))
            workers = driver.children()
            driver.kill()
            driver.wait()
            processes.wait_for(lambda: all(map(processes.is_gone, workers)))


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_kills_and_damage_change_nothing(tmp_path, estimator):
    data = processes.long_study(1.4 * local.THREADS_BELOW_SECONDS) | {"estimator": estimator}
    data["trials"] //= 600 if estimator == "counting" else 1
    study, rng = support.write(tmp_path / "study.yaml", data), random.Random(estimator)
    expected = processes.lay_out(study, tmp_path / "expected.zarr", 0.1)
    assert processes.call("run", study, "-o", expected, "--workers", 1).returncode == 0
    total, unfinished = len(processes.chunks(expected)), 0

    for number in range(ROUNDS // 2 // ROUNDS_PER_STORE):
        store, sound = processes.lay_out(study, tmp_path / f"store{number}.zarr", 0.1), {}
        for round_ in range(1, ROUNDS_PER_STORE + 1):
            left = total - len(processes.chunks(store))
            # The last round waits for every chunk, so that it strikes the reduction.
            kill_at_random(study, store, rng, left if round_ == ROUNDS_PER_STORE else rng.randrange(left // 3 + 1))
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
    assert unfinished >= ROUNDS // 4


def test_a_run_outlives_its_workers(tmp_path):
    study = support.write(tmp_path / "study.yaml", processes.long_study(1.4 * local.THREADS_BELOW_SECONDS))
    expected, store = (processes.lay_out(study, tmp_path / name, 0.1) for name in ("expected.zarr", "store.zarr"))
    assert processes.call("run", study, "-o", expected, "--workers", 1).returncode == 0
    total = len(processes.chunks(expected))
    with processes.started("run", study, "-o", store, "--workers", 2) as driver:
        for share in (0.1, 0.3, 0.5, 0.7, 1):
            processes.wait_for(lambda share=share: len(processes.chunks(store)) >= share * total)
            for worker in driver.children():
                worker.kill()
        _, error = driver.communicate(timeout=300)
    assert driver.returncode == 0, error
    processes.assert_same_result(store, expected)
