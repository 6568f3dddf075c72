"""Against a real Slurm: `.ci/slurm make test-slow` starts a private one."""

import json
import os
import re
import subprocess
import time
from pathlib import Path

import processes
import psutil
import pytest
import support
from replayed_studies import HILLY, write_files

pytestmark = [
    pytest.mark.slow,
    # Never merely because sbatch exists: that could be a cluster that other people are using.
    pytest.mark.skipif("DTTMC_TEST_SLURM" not in os.environ, reason="needs the private Slurm that .ci/slurm starts"),
]

PROFILE = {
    "system": "slurm",
    "queue": "test",
    "driver": {"walltime": "00:10:00", "memory_gb": 1},
    "workers": {"cores": 1, "memory_gb": 1, "walltime": "00:10:00", "max_jobs": 2},
    "interface": "lo",
    "poll_s": 1,
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return processes.long_study(tmp_path_factory.mktemp("study"), 4)


@pytest.fixture(scope="module")
def expected(study):
    store = processes.prepare_store(study, study.with_suffix(".zarr"), 0.1)
    assert processes.call("run", study, "-o", store).returncode == 0
    return store


@pytest.fixture(autouse=True)
def empty_queue():
    yield
    subprocess.run(["scancel", f"--user={os.getuid()}"], check=True)
    processes.wait_for(lambda: not queue())


def queue(role=""):
    time.sleep(0.2)
    listing = subprocess.run(["squeue", "--noheader", "--format=%i %j %T"], capture_output=True, text=True).stdout
    return {number: state for number, name, state in map(str.split, listing.splitlines()) if name.endswith(role)}


def submit(study, store, *arguments, **profile):
    site = support.write(store.parent / "site.yaml", PROFILE | profile)
    command = ["dask-submit", study, "-o", store, "--profile", site, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=900, env=processes.environment())


def logs(store, role):
    return "".join(path.read_text() for path in Path(f"{store}.jobs").glob(f"dttmc-*-{role}-*"))


def test_a_killed_worker_and_a_cancelled_driver_lose_nothing(study, expected, tmp_path):
    store = processes.prepare_store(study, tmp_path / 'it\'s 100% "mine" $(true) %j.zarr', 0.1)
    processes.set_faults(store, delay_s=4)
    driver = json.loads(submit(study, store, "--json").stdout)["job"]
    assert submit(study, store).returncode == 2
    processes.wait_for(lambda: processes.chunks(store))

    connection = Path(f"{store}.jobs/connection.json")
    assert json.loads(connection.read_text())["address"].startswith("tls://127.0.0.1:")
    assert connection.stat().st_mode & 0o077 == connection.parent.stat().st_mode & 0o077 == 0
    status = json.loads(processes.call("status", store, "--json").stdout)
    assert status["state"] == "running"
    assert [job["role"] for job in sorted(status["jobs"], key=lambda job: int(job["id"]))] == [
        "driver",
        "worker",
        "worker",
    ]
    sockets = psutil.Process(int(status["holder"].split()[1])).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}

    workers = queue("-w")
    subprocess.run(["scancel", "--signal=KILL", "--full", min(workers)], check=True)
    processes.wait_for(lambda: queue("-w").keys() - workers.keys())
    subprocess.run(["scancel", driver], check=True)
    processes.wait_for(lambda: not queue())
    assert not connection.exists()
    assert json.loads(processes.call("status", store, "--json").stdout)["state"] == "stopped"
    kept = processes.chunks(store)
    processes.set_faults(store)

    ran = submit(study, store, "--wait")
    assert ran.returncode == 0, ran.stderr
    assert "verdict" in ran.stdout
    assert kept.items() < processes.chunks(store).items()
    processes.assert_same_result(store, expected)
    processes.wait_for(lambda: not queue())


def test_a_driver_that_reaches_its_wall_time_goes_on_in_a_new_job(study, expected, tmp_path):
    store = processes.prepare_store(study, tmp_path / "store.zarr", 0.1)
    # The first driver's workers never start, so it cannot finish however fast the machine is.
    # Its shell is told that it has been running for all but 12 s of the 450 that it may work.
    stall = "if [[ $(ls ./*-d-*.err | wc -l) == 1 ]]; then [[ $SLURM_JOB_NAME == *-d ]] && SECONDS=438 || sleep 600; fi"
    ran = submit(study, store, "--wait", setup=[stall])
    assert ran.returncode == 0, ran.stderr
    assert "goes on from here" in logs(store, "d")
    assert "Traceback" not in logs(store, "w") + logs(store, "d")
    processes.assert_same_result(store, expected)


def test_a_reanalysis_outlives_its_driver_and_a_users_defaults_change_no_job(expected, tmp_path, monkeypatch):
    question = "--set", "threshold_db=17", "--sweep", "analysis.limit=0.01,0.02"
    local = processes.call("analyse", expected, *question, "-o", tmp_path / "local.zarr")
    defaults = {"JOB_NAME": "mine", "PARTITION": "nonesuch", "MEM_PER_NODE": "1T", "ARRAY_INX": "1-3", "WAIT": "1"}
    for name, value in defaults.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    store = tmp_path / "store.zarr"
    stall = "if [[ $(ls ./*-d-*.err | wc -l) == 1 ]]; then [[ $SLURM_JOB_NAME == *-d ]] && SECONDS=446 || sleep 600; fi"
    ran = submit(expected, store, *question, "--wait", setup=[stall], directives=["--mem-per-cpu={memory_per_core_mb}"])
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout == local.stdout.replace("local.zarr", "store.zarr")
    assert logs(store, "d").count("goes on from here") == 1
    processes.assert_same_result(store, tmp_path / "local.zarr")


def test_a_search_with_precision_gives_what_it_gives_locally(tmp_path):
    study = support.study(interferers={"a": support.HANDSETS}, trials=10**8, precision=0.03)
    study, store = support.write(tmp_path / "study.yaml", study), tmp_path / "store.zarr"
    problem = "--vary", "density_per_km2", "--between", "0.1", "100", "--target", "p_i=0.01", "--json"
    ran = submit(study, store, *problem, "--wait")
    assert ran.returncode == 0, ran.stderr
    assert json.loads(ran.stdout)["reachable"]
    assert processes.call("solve", study, *problem, "-o", tmp_path / "local.zarr").returncode == 0
    processes.assert_same_result(store, tmp_path / "local.zarr")


def test_a_search_from_a_store_gives_what_it_gives_locally(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path)
    run(HILLY, {"size_m": 4000}, store="source.zarr")
    (tmp_path / "people.tif").rename(tmp_path / "census.tif")
    (tmp_path / "hills.tif").unlink()
    problem = "--vary", "power_cut_db", "--between", "0", "30", "--target", "population_lost=100", "--json"
    problem += "--set", "analysis.population.file=census.tif"
    store = tmp_path / "store.zarr"
    ran = submit(tmp_path / "source.zarr", store, *problem, "--wait")
    assert ran.returncode == 0, ran.stderr
    assert json.loads(ran.stdout)["reachable"]
    assert processes.call("solve", "source.zarr", *problem, "-o", "local.zarr").returncode == 0
    processes.assert_same_result(store, tmp_path / "local.zarr")


def test_a_worker_job_retires_in_time_and_is_replaced_until_the_run_is_cancelled(study, tmp_path):
    store, workers = tmp_path / "store.zarr", PROFILE["workers"] | {"walltime": "00:00:30", "max_jobs": 1}
    assert submit(study, store, "--set", "trials=1e10", workers=workers).returncode == 0
    (first,) = processes.wait_for(lambda: queue("-w"))
    processes.wait_for(lambda: first not in queue() and queue("-w"))
    assert "JobState=COMPLETED" in subprocess.check_output(["scontrol", "show", "job", first], text=True)
    assert len(json.loads(processes.call("cancel", store, "--json").stdout)["cancelled"]) >= 2
    assert queue() == {}


def test_what_goes_wrong_on_a_node_is_reported_on_the_login_node(study, tmp_path):
    store = tmp_path / "store.zarr"
    ran = submit(study, store, queue="nonesuch")
    assert (ran.returncode, store.exists()) == (2, False)
    assert "nonesuch" in ran.stderr

    ran = submit(study, store, "--wait", setup=["no-such-module-command"])
    assert ran.returncode == 1
    assert "no-such-module-command: command not found" in ran.stderr

    ran = submit(study, store, "--wait", setup=['[[ $SLURM_JOB_NAME == *-d ]] || { echo "no licence" >&2; exit 1; }'])
    assert ran.returncode == 1
    assert "keep ending without joining" in ran.stderr
    assert "no licence" in ran.stderr


def test_a_job_that_could_never_start_is_not_waited_for(study, tmp_path):
    store = tmp_path / "store.zarr"
    ran = submit(study, store, "--wait", workers=PROFILE["workers"] | {"cores": 64})
    assert ran.returncode == 1
    assert "will not start. Correct the profile's workers" in ran.stderr

    ran = submit(study, store, "--wait", driver={"walltime": "7-00:00:00", "memory_gb": 1})
    assert ran.returncode == 1
    # Which of the two Slurm names depends on which of its schedulers saw the job last.
    reason = r"\(Partition(TimeLimit|Config)\)"
    assert re.search(f"{reason}, and will not start. Correct the profile's driver", ran.stderr), ran.stderr
    assert re.search(f"waiting {reason}", processes.call("status", store).stdout)


def test_the_script_for_one_allocation_stops_in_time_and_resumes(study, expected, tmp_path):
    store = processes.prepare_store(study, tmp_path / "a store.zarr", 0.1)
    assert processes.call("profile", "srun", cwd=tmp_path).returncode == 0
    command = ["sbatch", "--parsable", "--ntasks=2", "srun.sh", study, "-o", store, "--interface", "lo"]
    processes.set_faults(store, delay_s=2)
    job = subprocess.check_output(command, cwd=tmp_path, env=processes.environment(), text=True).strip()
    processes.wait_for(lambda: processes.chunks(store))

    # The signal that Slurm sends five minutes before the wall time. A requeued job would wait two minutes more.
    subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
    processes.wait_for(lambda: queue() == {job: "PENDING"})
    assert not processes.is_complete(store)
    processes.set_faults(store)
    # The node refuses a job that starts again in the very second in which it ended.
    time.sleep(2)
    subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now"], check=True)
    processes.wait_for(lambda: not queue(), 400)
    assert "Resuming" in (tmp_path / f"slurm-{job}.out").read_text()
    processes.assert_same_result(store, expected)
