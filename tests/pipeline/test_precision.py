"""Sampling in rounds until each estimate is good enough."""

import json

import numpy as np
import processes
import pytest
import support
import xarray as xr
from scenes import handsets

import dttmc
from dttmc.pipeline import planner
from dttmc.store.chunks import Chunks

LONE = support.study(
    interferers={"a": handsets(10, 2)}, sweep={"density_per_km2": [0.1, 100]}, trials=10**12, precision=0.03
)
LINE = LONE | {
    "estimator": "counting",
    "trials": 100_000,
    "precision": 0.1,
    "precision_floor": 0.0005,
    "sweep": {"density_per_km2": [10, 100]},
    "wanted": support.BROADCAST,
    "pixels": {"kind": "radial", "distances_km": [0.02, 3, 10, 500]},
}
MAP = LONE | {"wanted": support.BROADCAST, "pixels": {"kind": "grid", "size_m": 700, "radius_km": 12}}


def half_width(result):
    return (result.p_i_high - result.p_i_low) / 2


def is_finished(result, precision, floor):
    return (half_width(result) <= precision * result.p_i) | (result.p_i_high < floor)


def test_each_cell_stops_at_the_first_round_that_is_good_enough(run):
    result = run(LONE)
    assert result.attrs["stopped_by"] == ["precision"] * 2
    assert is_finished(result, 0.03, 0).all()
    trials = result.trials.values.ravel().tolist()
    assert trials[0] > trials[1] > 4096
    for cell, own in enumerate(trials):
        plain, half = (run(LONE, {"precision": None, "trials": own // by}).isel(density_per_km2=cell) for by in (1, 2))
        xr.testing.assert_allclose(plain, result.isel(density_per_km2=cell), rtol=1e-9, atol=0)
        assert not is_finished(half, 0.03, 0)


@pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")
@pytest.mark.parametrize("estimator", ["counting", "auto"])
@pytest.mark.slow
def test_pixels_stop_one_by_one_and_their_trials_are_those_of_a_plain_run(run, estimator):
    # An aimed antenna makes `auto` sample each pixel for itself.
    aimed = {"antenna": {"pattern": "bt419"}}
    fixed = {"kind": "relative", "distance_km": 0.3, "azimuth_deg": 0}
    study = LINE | {"estimator": estimator, "victim": LINE["victim"] | aimed, "time_window": {"events": 5}}
    study["interferers"] = study["interferers"] | {"b": support.HANDSETS | {"placement": fixed, "power_dbm": -30}}
    result = run(study, store="store.zarr")
    assert json.loads(result.attrs["plan"])["contents"]["shared"] is False
    done = result.status == 0
    assert (is_finished(result, 0.1, 0.0005) | (result.trials == 100_000)).equals(done)
    counts = np.unique(result.trials.values[done.values])
    assert len(counts) > 1
    for count in counts[[0, -1]].tolist():
        plain = run(study, {"precision": None, "precision_floor": None, "trials": count})
        for name in ("p_i", "p_i_high", "p_d", "p_d_household"):
            xr.testing.assert_allclose(*(each[name].where(result.trials == count) for each in (plain, result)), atol=0)


def test_nothing_is_simulated_for_a_pixel_that_has_stopped(run, monkeypatch):
    from dttmc.engine import chunk
    from dttmc.pipeline import cut_off

    simulate, spent = chunk.simulate, []

    def counted(cells, victims, events, **options):
        spent.append(len(cells) * len(victims.pixels) * len(events))
        return simulate(cells, victims, events, **options)

    monkeypatch.setattr(chunk, "simulate", counted)
    # What lies beyond the study's count has a few events of its own.
    monkeypatch.setattr(cut_off, "can_simulate", lambda *_: False)
    result = run(LINE | {"trials": 10**9}, {"sweep.density_per_km2": [100]})
    assert sum(spent) == result.trials.sum() < 2 * result.trials.max()
    assert result.p_i_high[0] < 0.0005 < result.p_i[1]


@pytest.mark.slow
def test_a_map_that_shares_its_draws_stops_when_every_pixel_would(run):
    result = run(MAP)
    assert is_finished(result, 0.03, 0.0000869).equals(result.status == 0)
    trials = result.trials.max(("y", "x")).values
    half = run(MAP, {"precision": None, "trials": int(trials[0]) // 2}).isel(density_per_km2=0)
    assert not is_finished(half, 0.03, 0.0000869).equals(half.status == 0)


def test_the_reason_for_stopping_is_recorded_and_shown(cli, tmp_path):
    study = LONE | {"estimator": "counting", "trials": 50_000, "precision": 0.1, "precision_floor": 2e-4}
    support.write(tmp_path / "study.yaml", study | {"sweep": {"density_per_km2": [0.0001, 1, 1000]}})
    status, out, err = cli("run", "study.yaml", "--json")
    found = [(row["stopped_by"], row["trials"]) for row in json.loads(out)["results"]]
    # With no failure, the upper bound is 3.7 / trials.
    assert (status, found) == (0, [("floor", 32_768), ("trials", 50_000), ("precision", 4096)])
    assert "In 1 of 3 scenarios, trials ran out" in err
    assert "up to 50,000 trials" in cli("run", "study.yaml")[1]
    assert json.loads(cli("status", "study.zarr", "--json")[1])["state"] == "complete"


@pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")
@pytest.mark.slow
def test_neither_the_cut_nor_an_interruption_nor_damage_changes_the_result(run, tmp_path, monkeypatch):
    uncut = run(LINE)
    monkeypatch.setattr(planner, "CHUNK_SECONDS", (0.0002, 0.0002))
    expected, write, written, store = run(LINE), Chunks.write, [], tmp_path / "store.zarr"
    assert expected.attrs["chunks"] > uncut.attrs["chunks"]
    assert expected.equals(uncut)

    def filling(self, name, tally):
        if len(written) == expected.attrs["chunks"] // 2:
            raise dttmc.store.files.DiskFull("The disk is full.")
        written.append(write(self, name, tally))

    with monkeypatch.context() as patch:
        patch.setattr(Chunks, "write", filling)
        with pytest.raises(dttmc.RunError):
            run(LINE, store=store)
    before = processes.chunks(store)
    assert run(LINE, store=store).identical(expected)
    assert before.items() < processes.chunks(store).items()
    before, lost = processes.chunks(store), [min(store.glob(f"chunks/*{part}*")) for part in ("events0-", "part")]
    for path in lost:
        path.write_bytes(path.read_bytes()[:-1])
    assert run(LINE, store=store).identical(expected)
    assert {name for name, state in processes.chunks(store).items() if state != before[name]} == {p.name for p in lost}


@pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")
@pytest.mark.parametrize(
    "first",
    [
        {"precision": 0.3, "precision_floor": 0.001, "trials": 16_384},
        {"precision": None, "precision_floor": None, "trials": 4096},
    ],
)
@pytest.mark.slow
def test_asking_for_more_extends_a_store_to_what_a_fresh_run_gives(run, tmp_path, first):
    store = tmp_path / "store.zarr"
    run(LINE, first, store=store)
    for more in ({}, {"precision": None, "precision_floor": None}):
        before = processes.chunks(store)
        extended = run(LINE, more, store=store)
        assert before.items() < processes.chunks(store).items()
        assert extended.equals(run(LINE, more))
    assert "stopped_by" not in extended.attrs


@pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")
@pytest.mark.parametrize("study", [LONE, LINE | {"keep": "events", "trials": 20_000}])
@pytest.mark.slow
def test_a_reanalysis_rests_on_each_pixels_own_trials(run, tmp_path, study):
    result = run(study, store="store.zarr")
    changed = dttmc.analyse(tmp_path / "store.zarr", {"threshold_db": 20})
    assert changed.trials.equals(result.trials)
    for count in (int(result.trials.max()), int(result.trials.where(result.status == 0).min())):
        plain = run(study, {"precision": None, "precision_floor": None, "trials": count, "threshold_db": 20})
        xr.testing.assert_allclose(*(each.p_i.where(result.trials == count) for each in (plain, changed)), rtol=1e-3)


def test_asking_for_less_is_refused(run):
    run(LONE, {"precision": 0.2}, store="store.zarr")
    for change, named in (("precision", "precision is 0.3, was 0.2"), ("precision_floor", "precision_floor is 0.3")):
        with pytest.raises(dttmc.InputError, match=named):
            run(LONE, {"precision": 0.2, change: 0.3}, store="store.zarr")


@pytest.mark.parametrize(
    ("overrides", "named"),
    [({"precision": 5}, "for 5 %, write 0.05"), ({"precision": None, "precision_floor": 0.1}, "goes with precision")],
)
def test_bad_values_are_refused(load, overrides, named):
    with pytest.raises(dttmc.InputError, match=named):
        load(LONE, overrides)
