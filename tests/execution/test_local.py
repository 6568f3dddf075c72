"""The command, with its own scheduler and worker processes."""

import contextlib
import json
import resource
import signal
import ssl
import subprocess
import sys
from http.client import HTTPConnection
from socket import create_connection

import processes
import psutil
import pytest
import support

import dttmc
from dttmc.execution import entry, local
from dttmc.execution.scheduler import LOOPBACK, own_scheduler
from dttmc.execution.worker_processes import WorkerProcesses

CORE_SECONDS = local.IN_PROCESS_BELOW_SECONDS * 1.2


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return processes.long_study(tmp_path_factory.mktemp("study"), CORE_SECONDS)


@pytest.fixture(scope="module")
def expected(study):
    store = processes.prepare_store(study, study.with_suffix(".zarr"), 0.2)
    assert processes.call("run", study, "-o", store, "--workers", 1).returncode == 0
    return store


@pytest.mark.slow
def test_two_workers_and_interruptions_give_what_one_worker_gives(study, expected, tmp_path):
    store = processes.prepare_store(study, tmp_path / "store.zarr", 0.2)
    processes.set_faults(store, delay_s=1)
    for sign in (signal.SIGINT, signal.SIGTERM):
        before = processes.chunks(store)
        with processes.started("run", study, "-o", store, "--workers", 2) as driver:
            processes.wait_for(lambda before=before: len(processes.chunks(store)) > len(before))
            workers = driver.children()
            assert len(workers) == 1
            assert {address.ip for address in processes.listening(driver, *workers)} == {LOOPBACK}
            driver.send_signal(sign)
            out, error = driver.communicate(timeout=300)
        assert (driver.returncode, out) == (130, "")
        assert "again to resume" in error
        assert "Traceback" not in error
        assert all(map(processes.is_gone, workers))
        assert not processes.is_complete(store)
        assert not list(store.glob("run/claim*"))

    kept = processes.chunks(store)
    ran = processes.call("run", study, "-o", store, "--workers", 2, "--json")
    assert json.loads(ran.stdout)["complete"]
    assert f"Resuming, with {len(kept)} chunks done" in ran.stderr
    assert kept.items() < processes.chunks(store).items()
    processes.assert_same_result(store, expected)


@pytest.mark.slow
def test_a_second_run_is_refused_and_a_dead_one_is_taken_over_at_once(study, cli, tmp_path):
    store = processes.prepare_store(study, tmp_path / "store.zarr", 0.2)
    arguments = "run", study, "-o", store, "--workers", 2, "--set", "trials=1e10"
    with processes.started(*arguments) as first:
        processes.wait_for(lambda: list(store.glob("run/claim*.json")))
        for more in ((), ("--overwrite",)):
            status, _, error = cli(*arguments, *more)
            assert status == 2
            assert f"being written by process {first.pid}" in error
        assert json.loads(cli("status", store, "--json")[1])["state"] == "running"
        assert f"process {first.pid}" in cli("cancel", store)[2]
        workers = first.children()
        first.kill()
        first.wait()
        processes.wait_for(lambda: all(map(processes.is_gone, workers)))
    assert json.loads(cli("status", store, "--json")[1])["state"] == "stopped"
    assert cli("run", study, "-o", store, "--overwrite", "--set", "trials=100")[0] == 0


def test_the_scheduler_does_not_talk_to_a_client_without_its_key():
    stranger = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    stranger.check_hostname, stranger.verify_mode = False, ssl.CERT_NONE
    with own_scheduler(LOOPBACK) as (_, settings):
        assert settings["address"].startswith(f"tls://{LOOPBACK}:")
        plain, greeting = create_connection((LOOPBACK, int(settings["address"].rpartition(":")[2])), timeout=20), b""
        # A Dask server speaks first to anyone that it accepts.
        with contextlib.suppress(ssl.SSLError, ConnectionError), stranger.wrap_socket(plain) as secured:
            greeting = secured.recv(100)
        assert greeting == b""


def test_the_scheduler_raises_its_limit_on_open_files():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (512, hard))
    try:
        with own_scheduler(LOOPBACK):
            assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] >= min(hard, 3 * 2000)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


@pytest.mark.slow
def test_every_port_is_on_the_schedulers_network_and_http_tells_nothing():
    workers = WorkerProcesses()
    with own_scheduler(LOOPBACK, threads=1) as (client, settings):
        try:
            # As a local run starts a worker, and as a job does whose profile names no interface.
            workers.start(settings)
            workers.start(settings | {"interface": None, "node": "node"})
            client.wait_for_workers(3, timeout=180)
            everyone = psutil.Process(), *(psutil.Process(process.pid) for process in workers.processes)
            assert {address.ip for address in processes.listening(*everyone)} == {LOOPBACK}
            scheduler = client.scheduler_info(n_workers=-1)
            for server in (scheduler, *scheduler["workers"].values()):
                with contextlib.closing(HTTPConnection(LOOPBACK, server["services"]["dashboard"])) as http:
                    http.request("GET", "/health")
                    assert http.getresponse().status == 404
        finally:
            workers.stop()


@pytest.mark.slow
def test_a_script_with_no_main_guard_runs_once(tmp_path):
    support.write(tmp_path / "study.yaml", support.CONSTANT)
    script = support.write(
        tmp_path / "script.py",
        "import dask.system, dttmc\nfrom dttmc.pipeline import planner\n"
        "dask.system.CPU_COUNT, planner.Planner.core_seconds = 2, lambda *_: 100\n"
        "print('begun')\nprint(round(dttmc.run('study.yaml', 'out.zarr').p_i.item(), 6))",
    )
    ran = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (ran.stdout.split(), ran.stderr) == (["begun", "0.008689"], "")


def test_a_scheduler_that_is_running_already(cli, client, tmp_path):
    support.write(tmp_path / "study.yaml", support.CONSTANT)
    status, out, _ = cli("run", "study.yaml", "--scheduler", client.scheduler.address, "--json")
    assert status == 0
    assert json.loads(out)["results"][0]["p_i"] == pytest.approx(0.008689, rel=1e-4)
    assert (tmp_path / "study.zarr").is_dir()


def test_a_scheduler_that_is_no_address_is_bad_input(cli, tmp_path):
    support.write(tmp_path / "study.yaml", support.CONSTANT)
    status, _, error = cli("run", "study.yaml", "--scheduler", "carrier-pigeon://127.0.0.1:1")
    assert (status, error.count("\n")) == (2, 1)
    assert not (tmp_path / "study.zarr").exists()


def test_workers_with_another_dttmc_are_refused(run, client, tmp_path, monkeypatch):
    monkeypatch.setattr(type(client), "run", lambda *_: {"tcp://node7": "0.0.1+abc"})
    with pytest.raises(dttmc.InputError, match=r"node7 has dttmc 0\.0\.1\+abc"):
        run(support.CONSTANT, store="store.zarr", client=client)
    assert not (tmp_path / "store.zarr").exists()
    with pytest.raises(dttmc.RunError, match="Install the same dttmc"):
        entry.call("0.0.1+abc", False, b"", "dttmc.pipeline.sampling:sample")


@pytest.mark.slow
def test_a_real_limit_on_file_size_gives_a_clear_error_and_a_store_that_resumes(run, tmp_path):
    study = support.study(interferers={"handsets": support.HANDSETS}, keep="events", trials=50_000)
    expected = run(study)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    ran = processes.call("run", "study.yaml", cwd=tmp_path, preexec_fn=limit)
    assert ran.returncode == 1
    assert ran.stderr.count("\n") == 1
    assert "cannot be written: File too large" in ran.stderr
    assert run(study, store="study.zarr").identical(expected)
