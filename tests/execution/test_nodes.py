"""Real batch systems on several hosts, which `nodes` makes of network namespaces."""

import json
import re
import sys
from pathlib import Path

import nodes
import processes
import pytest
import support

pytestmark = pytest.mark.slow

PROFILE = {
    "queue": "test",
    "driver": {"walltime": "00:20:00", "memory_gb": 1},
    "workers": {"cores": 1, "memory_gb": 1, "walltime": "00:20:00", "max_jobs": 2},
    "poll_s": 1,
}
GET = "import sys, urllib.request; print(urllib.request.urlopen(sys.argv[1]).read().decode())"


@pytest.fixture
def hosts(tmp_path):
    with nodes.network(tmp_path) as hosts:
        yield hosts


def status(hosts, store):
    return json.loads(hosts.output("dttmc", "status", store, "--json"))


def test_slurm_loses_one_of_two_nodes_and_the_result_is_a_local_runs(hosts, tmp_path):
    nodes.start_slurm(hosts)
    study = processes.long_study(tmp_path, 2)
    expected, store = (processes.prepare_store(study, tmp_path / name, 0.1) for name in ("local.zarr", "out.zarr"))
    assert processes.call("run", study, "-o", expected, "--workers", 1).returncode == 0

    # Each worker takes a chunk and stalls with it.
    processes.set_faults(store, hold=True)
    driver = PROFILE["driver"] | {"directives": ["--nodelist=node1"]}
    watching = {"dashboard_address": "127.0.0.1:0", "performance_report": True}
    support.write(tmp_path / "site.yaml", PROFILE | {"system": "slurm", "driver": driver} | watching)
    hosts.output("dask-submit", study, "-o", store, "--profile", "site.yaml")
    processes.wait_for(lambda: len(list(store.glob("chunks/*.partial"))) == 2)

    # The second node's worker has joined from its own address, and the scheduler takes nothing but TLS.
    scheduler = json.loads(Path(f"{store}.jobs/connection.json").read_text())["address"]
    assert scheduler.startswith(f"tls://{nodes.ADDRESSES['node1']}:")
    peers = hosts.output("ss", "--tcp", "--numeric", "src", scheduler.removeprefix("tls://"), host="node1")
    assert f"{nodes.ADDRESSES['node2']}:" in peers
    plain = f"from distributed import Client; Client({scheduler.replace('tls', 'tcp')!r}, timeout=2)"
    assert "CommClosedError" in hosts.call(sys.executable, "-c", plain).stderr

    tunnel = status(hosts, store)["dashboard"]["tunnel"]
    dashboard = re.fullmatch(r"ssh -N -L 8787:(127.0.0.1:\d+) -J root@login root@node1", tunnel)[1]
    page = hosts.output(sys.executable, "-c", GET, f"http://{dashboard}/status", host="node1")
    assert "Bokeh.embed" in page and "needs bokeh" not in page

    hosts.lose("node2")
    processes.set_faults(store)
    processes.wait_for(lambda: "-d" not in hosts.output("sh", "-c", "sleep 1; squeue --format=%j"))
    ended = status(hosts, store)
    assert ended["state"] == "complete", ended
    processes.assert_same_result(store, expected)
    report = Path(ended["performance_report"]).read_text()
    assert "Dask Performance Report" in report and "number of tasks: 0" not in report
    assert not re.search(r'<script[^>]* src="http', report)


def test_grid_engine_runs_and_reanalyses_a_store_on_s3(hosts, tmp_path):
    nodes.start_grid_engine(hosts)
    nodes.start_s3(hosts)
    pixels = {"kind": "grid", "size_m": 4000, "radius_km": 8}
    support.write(tmp_path / "study.yaml", support.study(wanted=support.BROADCAST, pixels=pixels, trials=1000))
    # Without the variables a job must end here, and not look for another S3.
    setup = ["[[ $AWS_ENDPOINT_URL && $AWS_EC2_METADATA_DISABLED ]]", 'echo "on $HOSTNAME"']
    profile = PROFILE | {
        "system": "sge",
        "setup": setup,
        "driver": PROFILE["driver"] | {"queue": "test@node1"},
        "workers": PROFILE["workers"] | {"queue": "test@node2"},
    }
    support.write(tmp_path / "site.yaml", profile)
    support.write(tmp_path / "stalled.yaml", profile | {"setup": ["sleep 600"]})
    run, question = ("study.yaml", "-o", "s3://results/run.zarr"), ("--set", "threshold_db=17")

    job = json.loads(hosts.output("dask-submit", *run, "--profile", "stalled.yaml", "--json"))["job"]
    processes.wait_for(lambda: job in hosts.output("qstat", "-s", "r").split())
    assert hosts.environment["AWS_SECRET_ACCESS_KEY"] not in hosts.output("qstat", "-j", job)
    hosts.output("qmod", "-sj", job)
    assert status(hosts, run[-1])["jobs"] == [{"id": job, "role": "driver", "state": "suspended", "reason": None}]
    assert json.loads(hosts.output("dttmc", "cancel", run[-1], "--json"))["cancelled"] == [job]
    assert status(hosts, run[-1])["state"] == "stopped"

    for arguments in (run, (run[-1], *question, "-o", "s3://results/new.zarr")):
        ran = hosts.call("dask-submit", *arguments, "--profile", "site.yaml", "--wait")
        assert ran.returncode == 0, ran.stderr
    assert "on node2" in next(tmp_path.glob("new.zarr.*.jobs/*-w.o*")).read_text()
    assert not list(tmp_path.glob("*.jobs/environment.sh"))

    local = "import dttmc; local = dttmc.analyse(dttmc.run('study.yaml', 'run.zarr'), {'threshold_db': 17})"
    hosts.output(sys.executable, "-c", f"{local}; assert local.identical(dttmc.open_result('s3://results/new.zarr'))")
