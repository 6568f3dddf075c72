"""A run in this process needs no scheduler, and gives the bits that Dask's workers give."""

import subprocess
import sys
from pathlib import Path

import pytest
import support
import xarray as xr

import dttmc

MOVING = {"handsets": support.HANDSETS}
GRID = {"kind": "grid", "size_m": 4000, "radius_km": 12}
STUDIES = {
    "a sweep": support.study(interferers=MOVING, trials=9000, sweep={"aclr_db": [50, 60]}),
    "a shared map": support.study(interferers=MOVING, trials=9000, wanted=support.BROADCAST, pixels=GRID),
    "a counted map": support.study(trials=200, estimator="counting", wanted=support.BROADCAST, pixels=GRID),
    "rounds": support.study(interferers=MOVING, trials=16_384, precision=0.01),
}


def _files(store):
    return {path.relative_to(store): path.read_bytes() for path in store.rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("kind", STUDIES)
@pytest.mark.usefixtures("short_chunks")
def test_the_bits_are_the_same_wherever_a_study_runs_and_is_kept(kind, client, tmp_path):
    study = dttmc.load_study(STUDIES[kind])
    here = dttmc.run(study, tmp_path / "here.zarr").load()
    dttmc.run(study, tmp_path / "dask.zarr", client=client)
    assert _files(tmp_path / "dask.zarr") == _files(tmp_path / "here.zarr")
    xr.testing.assert_identical(dttmc.run(study), here)
    dttmc.save_result(dttmc.run(study, client=client), tmp_path / "saved.zarr")
    assert _files(tmp_path / "saved.zarr") == _files(tmp_path / "here.zarr")


@pytest.mark.slow
def test_table_1_runs_without_a_scheduler(tmp_path):
    table1 = Path(__file__).parents[2] / "configs" / "table1.yaml"
    code = (
        "import sys, dttmc, dttmc.cli\n"
        "assert dttmc.cli.main(['run', sys.argv[1]]) == 0\n"
        "dttmc.run(sys.argv[1])\n"
        "print(sorted({'distributed', 'zarr', 'rich', 'rasterio', 'matplotlib', 'scipy.stats'} & set(sys.modules)))"
    )
    ran = subprocess.run([sys.executable, "-c", code, table1], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ran.stdout.splitlines()[-1] == "[]"
