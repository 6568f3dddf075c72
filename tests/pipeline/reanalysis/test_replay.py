"""A replay against a fresh run of the changed study, with the input files gone."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import processes
import pytest
import xarray as xr
from replayed_studies import HILLY, KINDS, MASTS, SITED, WANTED, write_files
from support import BROADCAST

import dttmc
from dttmc import InputError
from dttmc.pipeline import sampling

pytestmark = pytest.mark.slow

N1 = Path(__file__).parents[4] / "shared" / "studies" / "n1.yaml"
CHANGES = [
    {"victim.filter": {"rejection_db": 20, "insertion_loss_db": 1, "fitted_to": "failing"}},
    {"power_cut_db": 6, "aclr_db": 65, "masts.antenna.gain_dbi": 15, "masts.propagation.sigma_db": 4},
    {"threshold_db": 10, "sensitivity_dbm": -90, "victim.feeder_loss_db": 1},
    {"installations": KINDS},
    {"operators": {"A": {}}, "other_operators": "leave_out", "masts.placement.radius_km": 6},
]


@pytest.fixture
def without_files(tmp_path, monkeypatch):
    """Writes the study's files, and returns a function that removes them."""
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path)
    return lambda: [path.unlink() for path in tmp_path.iterdir() if path.is_file()]


def assert_replayed(found, fresh, before):
    assert json.loads(found.attrs["analysed_from"])["method"] == "replayed"
    assert set(found.variables) == set(fresh.variables)
    xr.testing.assert_allclose(found, fresh, rtol=1e-6)
    assert json.loads(found.attrs["input_checksums"]) == json.loads(fresh.attrs["input_checksums"])
    assert not np.allclose(found["area_p_i"], before["area_p_i"], rtol=1e-3)


def test_every_question_over_terrain_equals_a_fresh_run(run, without_files, tmp_path):
    before, all_fresh = run(HILLY, store="source.zarr"), [run(HILLY, change) for change in CHANGES]
    without_files()
    zipped = shutil.make_archive(tmp_path / "moved", "zip", tmp_path / "source.zarr")
    shutil.rmtree(tmp_path / "source.zarr")
    for change, fresh in zip(CHANGES, all_fresh, strict=True):
        found = dttmc.analyse(zipped, change).load()
        assert_replayed(found, fresh, before)
        assert found["site_population_lost"].max() > 0 and np.isfinite(found["cut_off_p_i"])
    assert (all_fresh[2]["status"] == 0).sum() > (before["status"] == 0).sum()
    assert json.loads(dttmc.analyse(zipped, {"limit": 0.3}).attrs["analysed_from"])["method"] == "rescored"
    with pytest.raises(InputError, match=r"holds no terrain.*no file .*hills\.tif"):
        dttmc.analyse(zipped, {"masts.height_m": 40})
    with pytest.raises(InputError, match="for the pixels that it was run with"):
        dttmc.analyse(zipped, {"size_m": 1000})


def test_kinds_of_home_with_a_programme_are_rescored_for_other_shares_of_viewers(run, analyse, without_files):
    study = SITED | {"installations": KINDS}
    programme, change = CHANGES[0] | {"size_m": 4000, "analysis.limit": 1e-9}, {"dtt_share": 0.3}
    run(study, programme, store="source.zarr")
    found, fresh = analyse(change), run(study, programme | change)
    assert json.loads(found.attrs["analysed_from"])["method"] == "rescored"
    xr.testing.assert_allclose(found, fresh, rtol=1e-6)
    assert found["site_population_lost"].max() > 0 and found["population_cured"] > 0
    names = [f"operator_population_lost{suffix}" for suffix in ("", "_low", "_high")]
    xr.testing.assert_allclose(*(dttmc.compare("source.zarr", own)[names].load() for own in (found, fresh)), rtol=1e-4)


def test_a_height_is_answered_where_the_terrain_is(run, analyse, without_files):
    before = run(HILLY, store="source.zarr")
    assert_replayed(analyse({"masts.height_m": 60}), run(HILLY, {"masts.height_m": 60}), before)


@pytest.mark.parametrize(
    ("study", "change"),
    [
        (
            HILLY
            | {
                "interferers": {
                    "masts": MASTS
                    | {"placement": {"kind": "relative", "distance_km": 1, "azimuth_deg": 40}, "antenna": {}}
                }
            },
            {"aclr_db": 70},
        ),
        (
            HILLY | {"interferers": {"masts": MASTS | {"placement": MASTS["placement"] | {"file": "high.csv"}}}},
            {"aclr_db": 70},
        ),
        (
            SITED | {"wanted": WANTED | {"raster": {"file": "level.tif", "unit": "dbm"}}, "trials": None},
            {"threshold_db": 15, "power_cut_db": 3},
        ),
        (SITED | {"pixels": {"kind": "edge", "count": 3}, "analysis": {}}, {"threshold_db": 15, "trials": 512}),
    ],
    ids=["known places", "altitudes", "raster", "edge"],
)
def test_other_inputs_come_from_the_store_too(run, analyse, without_files, tmp_path, study, change):
    (tmp_path / "high.csv").write_text("x_km,y_km,altitude_m\n1,1,150\n-3,2,160\n")
    study = {key: value for key, value in study.items() if value}
    before, fresh = run(study, store="source.zarr"), run(study, change)
    without_files()
    found = analyse(change)
    xr.testing.assert_allclose(found, fresh, rtol=1e-6)
    assert not np.allclose(np.nanmax(found["p_i"]), np.nanmax(before["p_i"]), rtol=1e-3)


def test_a_result_in_memory_keeps_its_frames():
    sites = pd.DataFrame({"x_km": [1.0, -3], "y_km": [1.0, 2], "name": ["one", "two"]})
    masts = MASTS | {"antenna": {}, "placement": {"kind": "sites", "file": sites}}
    study = SITED | {"wanted": BROADCAST, "analysis": {}, "interferers": {"masts": masts}}
    before = dttmc.run(study)
    assert_replayed(dttmc.analyse(before, {"aclr_db": 70}), dttmc.run(dttmc.load_study(study, {"aclr_db": 70})), before)


def test_solving_from_a_store_equals_solving_its_study(run, load, without_files):
    lost = float(run(HILLY, store="source.zarr")["population_lost"])
    problem = {"vary": "power_cut_db", "between": [0, 30], "target": {"population_lost": lost / 3}}
    fresh = dttmc.solve(load(HILLY), **problem)
    without_files()
    found = dttmc.solve("source.zarr", **problem)
    assert 1 < found["value"] < 29
    xr.testing.assert_allclose(found.load(), fresh.load(), rtol=1e-6)


@pytest.mark.skipif(not N1.exists(), reason="needs ../shared")
def test_the_five_questions_to_n1(tmp_path):
    coarse = {"size_m": 1000}
    before = dttmc.run(dttmc.load_study(N1, coarse))
    for change in (
        {"victim.filter": {"rejection_db": 20, "insertion_loss_db": 1}},
        {"power_cut_db": 3},
        {"aclr_db": [[10, 70], [30, 75]]},
        {"acs_db": [[10, 50], [30, 60]], "masts.overload_dbm": [[10, -20], [30, -15]]},
        {"victim.amplifier": {"gain_db": 15, "noise_figure_db": 3}},
    ):
        assert_replayed(
            dttmc.analyse(before, change).load(), dttmc.run(dttmc.load_study(N1, coarse | change)).load(), before
        )


def test_the_commands_say_what_they_do_and_a_cluster_gives_the_same(run, analyse, cli, client, without_files):
    before = run(SITED, store="source.zarr")
    without_files()
    status, out, error = cli("analyse", "source.zarr", "--set", "aclr_db=70", "-o", "new.zarr")
    assert status == 0 and "by replaying its draws" in out and "with sampling done again: about" in error
    assert not list(Path("new.zarr").glob("chunks/*.zip"))
    xr.testing.assert_equal(analyse({"aclr_db": 70}, client=client), dttmc.open_result("new.zarr").load())
    assert "Rescoring the stored tallies" in cli("analyse", "source.zarr", "--set", "limit=0.3")[2]
    target = f"population_lost={float(before['population_lost'])}"
    status, out, _ = cli(
        "solve", "source.zarr", "--vary", "power_cut_db", "--between", -3, 4, "--target", target, "-o", "cut.zarr"
    )
    assert status == 0 and dttmc.open_result("cut.zarr")["value"].item() == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    "command",
    [
        ("analyse", "--set", "aclr_db=70", "--set", "victim.feeder_loss_db=2"),
        ("solve", "--vary", "power_cut_db", "--between", 0, 30, "--target", "area_p_i=0.01"),
    ],
    ids=["analyse", "solve"],
)
def test_an_interrupted_replay_goes_on_from_its_chunks(run, cli, without_files, monkeypatch, short_chunks, command):
    run(HILLY, {"size_m": 5000, "analysis.limit": 1e-9}, store="source.zarr")
    without_files()
    name, *flags = command
    sampled, simulate = [], sampling._simulate
    stop_after = None

    def counted(job, chunk, *rest):
        if len(sampled) == stop_after:
            raise KeyboardInterrupt
        sampled.append(chunk.name)
        return simulate(job, chunk, *rest)

    monkeypatch.setattr(sampling, "_simulate", counted)
    assert cli(name, "source.zarr", *flags, "-o", "whole.zarr")[0] == 0
    all_chunks, stop_after = sampled.copy(), len(sampled) - 2
    sampled.clear()
    status, _, error = cli(name, "source.zarr", *flags, "-o", "new.zarr")
    assert stop_after > 0 and status == 130 and "Give the same command again to resume" in error
    assert json.loads(cli("status", "new.zarr", "--json")[1])["state"] == "stopped"
    stop_after = None
    status, _, error = cli(name, "source.zarr", *flags, "-o", "new.zarr")
    assert status == 0 and "Resuming" in error and sampled == all_chunks
    processes.assert_same_result("new.zarr", "whole.zarr")
