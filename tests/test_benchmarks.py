"""The benchmarks need nothing outside the checkout but real data. Nothing is timed here."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import dttmc

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
ON_REAL_DATA = ["country", "national", "networks", "n1", "homes", "poland", "terrain"]


def test_the_baseline_simulates_b1(tmp_path):
    served, failed = runpy.run_path(str(BENCHMARKS / "b1_numpy.py"))["count_events"](50)
    study = dttmc.load_study(BENCHMARKS / "b1.yaml", {"trials": 100_000})
    assert dttmc.run(study, tmp_path / "b1.zarr").p_i.item() == pytest.approx(failed / served, rel=4 / failed**0.5)


@pytest.mark.slow
def test_without_real_data_its_benchmarks_are_skipped_and_others_run(tmp_path):
    script = (
        f"import pathlib, measure, run; measure.SHARED = pathlib.Path({str(tmp_path)!r});"
        f"run.main({[*ON_REAL_DATA, 'models']})"
    )
    ran = subprocess.run([sys.executable, "-c", script], cwd=BENCHMARKS, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.count("Skipped: it needs real data") == len(ON_REAL_DATA)
    assert "times B1" in ran.stdout
