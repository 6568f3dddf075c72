"""`dask-submit` on a finished store, with a queue whose jobs never run, and then with Slurm."""

import json
import os

import processes
import pytest
import support

import dttmc

PROFILE = {
    "system": "slurm",
    "poll_s": 0.5,
    "driver": {"walltime": "00:20:00", "memory_gb": 1},
    "workers": {"cores": 1, "memory_gb": 1, "walltime": "00:20:00", "max_jobs": 1},
}
# BT.2136 Table 1, at I/N of -10 and -6 dB.
OLD_P_I, NEW_P_I = pytest.approx(0.008689, abs=1e-6), pytest.approx(0.022174, abs=1e-6)
COMMAND = "submit", "study.yaml", "-o", "out.zarr", "--profile", "site.yaml", "--set", "power_dbm=-6", "--overwrite"


def test_a_submission_whose_job_never_runs_leaves_the_old_result(run, cli, tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name, body in {"sbatch": "echo Submitted batch job 41", "squeue": "", "scancel": ""}.items():
        support.write(tmp_path / "bin" / name, f"#!/bin/sh\n{body}\n").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    support.write(tmp_path / "site.yaml", PROFILE)
    run(support.CONSTANT, store="out.zarr")
    code, _, error = cli(*COMMAND, "--wait")
    assert code == 1 and "stopped before it was complete" in error
    assert dttmc.open_result("out.zarr").p_i.item() == OLD_P_I
    status = json.loads(cli("status", "out.zarr", "--json")[1])
    assert (status["complete"], status["has_result"]) == (False, True)
    assert run(support.CONSTANT, {"power_dbm": -6}, store="out.zarr").p_i.item() == NEW_P_I


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("DTTMC_TEST_SLURM"), reason="needs Slurm: run it under .ci/slurm")
def test_a_job_that_dies_in_its_setup_leaves_the_old_result(run, tmp_path):
    run(support.CONSTANT, store="out.zarr")
    for setup, code, p_i in (("false", 1, OLD_P_I), ("true", 0, NEW_P_I)):
        support.write(tmp_path / "site.yaml", PROFILE | {"setup": [setup]})
        ran = processes.call(*COMMAND, "--wait", cwd=tmp_path)
        assert (ran.returncode, "The setup failed" in ran.stderr) == (code, bool(code)), ran.stderr
        assert ("The run failed" in ran.stderr) == bool(code)
        assert dttmc.open_result(tmp_path / "out.zarr").p_i.item() == p_i
