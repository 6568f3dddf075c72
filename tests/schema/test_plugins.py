import json
import math
import os
import re
import shutil
import subprocess
import sys
import types
from importlib import metadata
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest
import support
from distributed import Client, LocalCluster
from pydantic import Field

import dttmc
from dttmc.schema.propagation import plugin

ROOT = Path(__file__).parents[2]
UV = shutil.which("uv", path=ROOT / ".tools/bin") or shutil.which("uv")
LINK = {"distance_km": [1, 10], "frequency_mhz": 1000, "tx_height_m": 10, "rx_height_m": 10}


def slope(
    distance_km, at_1_km_db: float, exponent: Annotated[float, Field(gt=0)] = 2, ground: Literal["dry", "wet"] = "dry"
):
    return at_1_km_db + 10 * exponent * np.log10(distance_km) + 3 * (ground == "wet")


slope.limits = {"distance_km": (0.001, 50)}
SLOPE = {"model": "mine", "at_1_km_db": 100}


@pytest.fixture
def install(tmp_path, monkeypatch):
    """install(function) registers it as `mine`, as pip would. install(None) takes it away."""
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)

    def forget():
        plugin._entry_points.cache_clear()
        plugin._from_entry_point.cache_clear()
        metadata.MetadataPathFinder().invalidate_caches()

    def install(function, version="1.0", name="mine"):
        record = site / "own-1.0.dist-info"
        record.mkdir(exist_ok=True)
        (record / "METADATA").write_text(f"Name: own\nVersion: {version}\n")
        (record / "entry_points.txt").write_text(f"[dttmc.propagation]\n{name} = own:function\n" * bool(function))
        monkeypatch.setitem(sys.modules, "own", types.SimpleNamespace(function=function))
        forget()

    yield install
    forget()


def test_a_function_of_arrays_or_of_numbers_is_a_model(install):
    install(slope)
    np.testing.assert_allclose(dttmc.path_loss(SLOPE | {"exponent": 3, "ground": "wet"}, **LINK), [103, 133])
    install(lambda distance_km, tx_height_m: tx_height_m if distance_km < 2 else math.log10(distance_km))
    np.testing.assert_allclose(dttmc.path_loss({"model": "mine"}, **LINK), [10, 1])


def test_no_plugin_replaces_a_built_in_model(install):
    install(slope, name="free_space")
    np.testing.assert_allclose(dttmc.path_loss({"model": "free_space"}, **LINK), [92.4, 112.4])


@pytest.mark.parametrize(
    ("function", "model", "message"),
    [
        (slope, {"model": "mine"}, "propagation.at_1_km_db is missing"),
        (slope, SLOPE | {"exponent": -1}, "propagation.exponent is -1, but must be more than 0"),
        (slope, SLOPE | {"exponent": "2"}, "Write a number"),
        (slope, SLOPE | {"exponent": math.inf}, "Write a finite number"),
        (slope, SLOPE | {"ground": "damp"}, "Use one of: dry, wet"),
        (slope, SLOPE | {"exponnent": 2}, "Did you mean exponent?"),
        (slope, SLOPE | {"sigma_db": -1}, "propagation.sigma_db is -1"),
        (slope, {"model": "mien"}, "Did you mean mine?"),
        (slope, {"model": "os:system"}, "Use one of: constant"),
        (lambda km: km, {"model": "mine"}, "it must take distance_km"),
        (lambda distance_km: distance_km * np.nan, {"model": "mine"}, "gives nan for distance_km 1."),
        (lambda distance_km: {}[distance_km.size], {"model": "mine"}, "from own 1.0, failed: KeyError"),
    ],
)
def test_faults_are_refused_before_anything_is_written(install, cli, tmp_path, function, model, message):
    install(function)
    study = support.study()
    study["interferers"]["source"]["propagation"] = model
    status, _, error = cli("run", support.write(tmp_path / "study.yaml", study), "-o", "out.zarr")
    assert (status, message in " ".join(error.split())) == (2, True), error
    assert not (tmp_path / "out.zarr").exists()


def test_its_limits_hold(install):
    install(slope)
    with pytest.raises(dttmc.InputError, match=re.escape("mine holds only for 0.001 to 50 km")):
        dttmc.path_loss(SLOPE, **LINK | {"distance_km": 60})


def test_a_default_can_be_swept_and_the_run_equals_free_space(install, run):
    install(slope)
    handsets = support.HANDSETS | {"height_m": 10, "unwanted_loss_at": "interferer"}
    study = support.study(interferers={"handsets": handsets})
    own = {"model": "mine", "at_1_km_db": 32.4 + 20 * math.log10(708), "sigma_db": 4}
    found = run(study | {"sweep": {"exponent": [2, 3]}}, {"propagation": own}).p_i.values.ravel()
    assert found[0] == pytest.approx(
        run(study, {"propagation": {"model": "free_space", "sigma_db": 4}}).p_i.item(), 1e-3
    )
    assert found[1] > 1.5 * found[0]


def test_a_store_opens_without_its_plugin_and_resumes_only_with_the_same_version(install, run, cli):
    def by_ground(distance_km, losses_db: dict[str, float], more_db=0):
        return losses_db["dry"] + more_db + 0 * distance_km

    install(by_ground)
    changes = {"propagation": {"model": "mine", "losses_db": {"dry": 100}}, "sweep": {"more_db": [0, 1]}}
    assert json.loads(run(support.CONSTANT, changes, "own.zarr").attrs["model_editions"]) == {"mine": "own 1.0"}
    install(by_ground, "1.1")
    with pytest.raises(dttmc.InputError, match=re.escape("was begun with own 1.0 for mine, but this is own 1.1")):
        run(support.CONSTANT, changes | {"trials": 30_000}, "own.zarr")
    assert cli("analyse", "own.zarr", "--set", "threshold_db=20", "-o", "new.zarr")[0] == 0
    install(None)
    assert cli("export", "own.zarr", "-o", "own.csv")[0] == 0
    assert cli("analyse", "own.zarr", "--set", "threshold_db=20")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("bound", [{}, {"count": 5}])
def test_a_store_of_a_field_opens_without_its_plugin(install, run, cli, bound):
    install(slope)
    placement = {"kind": "uniform_density", "density_per_km2": 1, "min_distance_km": 0.01} | bound
    handsets = support.HANDSETS | {"placement": placement, "propagation": SLOPE | {"exponent": 4}}
    run(support.study(interferers={"handsets": handsets}), {"trials": 500}, "own.zarr")
    install(None)
    for command, name in (("export", "own.csv"), ("report", "own.html")):
        status, _, error = cli(command, "own.zarr", "-o", name)
        assert status == 0, error


@pytest.mark.slow
@pytest.mark.skipif(not UV, reason="needs uv, which `make install` fetches")
def test_an_installed_package_runs_on_worker_processes(tmp_path, monkeypatch, install, load):
    site, callers = tmp_path / "site", tmp_path / "callers"
    package = shutil.copytree(ROOT / "tests/plugin_package", tmp_path / "package")
    subprocess.run([UV, "pip", "install", "-q", "--python", sys.executable, "--target", site, package], check=True)
    install(None)
    callers.mkdir()
    monkeypatch.setenv("SLOPES_CALLERS", str(callers))
    handsets = support.HANDSETS | {"height_m": 10, "propagation": {"model": "one_slope"}}
    cases = {"own": {"exponent": 2}, "free": {"propagation": {"model": "free_space"}}}
    study = load(support.study(interferers={"handsets": handsets}, cases=cases))
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **private) as cluster, Client(cluster) as client:
        (worker,) = client.run(os.getpid).values()
        own, free = dttmc.run(study, tmp_path / "out.zarr", client=client).p_i.values.ravel()
    assert worker != os.getpid()
    assert (callers / str(worker)).exists()
    assert own == pytest.approx(free, rel=1e-4)
