"""What Windows would do to a run, acted out on any system."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path, PureWindowsPath

import pytest
import support

import dttmc
from dttmc.store import files
from dttmc.study import dimensions

SOURCE = support.CONSTANT["interferers"]["source"]


def test_renames_and_deletions_that_are_denied_at_first_are_tried_again(run, cli, tmp_path, monkeypatch):
    denied = Counter()

    def denying(action):
        def act(*paths, **options):
            target = action.__name__, os.fspath(paths[-1])
            if target[1].startswith(str(tmp_path)) and os.path.lexists(paths[0]):
                denied[target] += 1
                if denied[target] % 2:
                    raise PermissionError(13, "The file is being used by another process")
            action(*paths, **options)

        return act

    monkeypatch.setattr(files, "_PAUSES_S", (0,) * 3)
    for name in ("replace", "rename", "remove", "unlink"):
        monkeypatch.setattr(os, name, denying(getattr(os, name)))
    run(support.CONSTANT, {"power_dbm": -6}, store="store.zarr")
    result = run(support.CONSTANT, store="store.zarr", overwrite=True)
    assert result.p_i.item() == pytest.approx(0.008689, rel=1e-4)
    assert cli("export", "store.zarr", "-o", "result.csv")[0] == 0
    assert denied["replace", str(tmp_path / "store.zarr/p_i/c.0")] == 2
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.slow
def test_a_worker_watches_its_parent_but_not_on_standard_input():
    code = (
        "import os; from dttmc.execution import worker_main\n"
        "pipe = worker_main._take_standard_input()\n"
        "print(os.read(0, 9), os.read(pipe, 9), flush=True)\n"
        "worker_main._end_with_parent(pipe); print('orphaned')"
    )
    ran = subprocess.run([sys.executable, "-c", code], input="orders", capture_output=True, text=True, timeout=300)
    assert (ran.returncode, ran.stdout) == (0, "b'' b'orders'\n")


def test_no_dimension_has_a_name_that_windows_forbids(load):
    groups = ["LTE: 800", "lte? 800", "aux", 'a<b>|"*', "plain"]
    study = load(
        support.study(interferers=dict.fromkeys(groups, SOURCE), sweep={f"{name}.power_dbm": [0] for name in groups})
    )
    names = [axis.name for axis in study.axes]
    stems = "LTE_ 800.power_dbm", "lte_ 800.power_dbm_2", "aux_.power_dbm", "a_b____.power_dbm", "plain.power_dbm"
    assert names == list(stems)
    assert not any(PureWindowsPath(name).is_reserved() for name in names)


@pytest.mark.slow
def test_a_group_with_a_colon_is_swept_solved_and_reanalysed(run, load, tmp_path):
    study = support.study(interferers={"LTE:800": SOURCE})
    result = run(study | {"sweep": {"LTE:800.height_m": [10]}}, store="run.zarr")
    assert result["LTE_800.height_m"].attrs["key"] == "interferers.LTE:800.height_m"
    overrides = {"sweep.LTE:800.power_dbm": [-10, -6]}
    again = dttmc.analyse(tmp_path / "run.zarr", overrides, output=tmp_path / "again.zarr")
    assert again.p_i.values.ravel() == pytest.approx([0.008689, 0.022174], abs=1e-6)
    problem = {"vary": "LTE:800.power_dbm", "between": (-30, 0), "target": "p_i=0.008689"}
    solved = dttmc.solve(load(study), tmp_path / "solved.zarr", **problem)
    assert solved["value"].item() == pytest.approx(-10, abs=0.01)
    assert not [path for path in Path(tmp_path).rglob("*") if ":" in path.name]


def test_a_store_that_has_a_colon_in_a_folders_name_still_answers(run, tmp_path, monkeypatch):
    study = support.study(interferers={"LTE:800": SOURCE}, sweep={"LTE:800.power_dbm": [-10, -6]})
    with monkeypatch.context() as patch:
        patch.setattr(dimensions, "with_dimension_names", lambda axes, _: tuple(axes))
        run(study, store="old.zarr")
    again = dttmc.analyse(tmp_path / "old.zarr", {"limit": 0.5})
    assert again.p_i.sel({"LTE:800.power_dbm": -6}).item() == pytest.approx(0.022174, abs=1e-6)
