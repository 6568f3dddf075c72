"""A window of the grid against the same pixels of the whole map's reanalysis, and the sites to blame for one pixel."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import support
import xarray as xr
from replayed_studies import HILLY, KINDS, MASTS, SITED, write_files
from support import BROADCAST

import dttmc
from dttmc import InputError
from dttmc.geo.window import Window
from dttmc.pipeline import sampling
from dttmc.pipeline.reanalysis import choice
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.pipeline.reanalysis.window import WindowQuestion, sites_to_blame
from dttmc.store.memory import MemoryFiles
from dttmc.store.provenance import store_of
from dttmc.study.overrides import overrides_from_python

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parents[2] / "fixtures"
# No pixel is near it, so none is a contender.
DECIDED = {"analysis.limit": 1e-9}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path)


def job_of(store, change):
    return choice.job_for(SourceStore.open(store_of(store)), overrides_from_python(change), MemoryFiles())


def assert_is_part(store, change, window, scenario, method):
    """Return the window's answer, having held it against the whole map's."""
    question = WindowQuestion.of(job_of(store, change), window, scenario)
    found = question.answer()
    whole = dttmc.analyse(store, change).load()
    part = whole.isel(dict(zip("yx", window.slices, strict=True)) | scenario)
    maps = [name for name in part.data_vars if "y" in part[name].dims]
    assert question.method == method and question.seconds > 0 and np.nanmax(part["p_i"]) > 0
    for name in maps:
        xr.testing.assert_allclose(found[name].variable, part[name].variable, rtol=1e-5)
    if "population_lost" in part:
        np.testing.assert_allclose(found["population_lost"], part["pixel_population_lost"].sum(("y", "x")), rtol=1e-5)
        assert (found["population_lost_high"] >= found["population_lost"]).all()
    assert not {"worst_p_i", "cut_off_p_i", "site_population_lost"} & set(found)
    return found


@pytest.mark.parametrize(
    ("study", "change", "scenario", "method"),
    [
        (
            HILLY | {"trials": None},
            {"sweep.power_cut_db": [0, 3, 6], "threshold_db": 19},
            {"power_cut_db": 1},
            "replayed",
        ),
        (HILLY, {"victim.feeder_loss_db": 3, "installations": KINDS}, {}, "replayed"),
        (SITED | {"sweep": {"aclr_db": [50, 60]}}, {}, {"aclr_db": 1}, "rescored"),
        (SITED | {"interferers": {"handsets": support.HANDSETS}}, {"threshold_db": 24}, {}, "rescored"),
        (
            SITED | {"interferers": {"handsets": support.HANDSETS}},
            {"installations": KINDS, "density_per_km2": 20},
            {},
            "replayed",
        ),
    ],
    ids=["chosen effort", "other levels and a mix", "as stored", "shared", "shared mix"],
)
def test_a_window_equals_its_part_of_the_whole_map(run, tmp_path, study, change, scenario, method):
    run({key: value for key, value in study.items() if value}, DECIDED | {"size_m": 1000}, store="source.zarr")
    (tmp_path / "sites.csv").unlink(), (tmp_path / "hills.tif").unlink()
    assert_is_part("source.zarr", change, Window(2, 5, 6, 4), scenario, method)


def test_those_who_lose_any_multiplex_are_the_whole_maps_where_pixels_share_their_events(run):
    channels = [BROADCAST["transmitters"][0] | {"frequency_mhz": mhz, "x_km": mhz - 686} for mhz in (682, 690)]
    handsets = support.HANDSETS | {"mobility": "fixed", "aclr_db": [[10, 60], [30, 70]], "acs_db": [[10, 60], [30, 70]]}
    study = SITED | {"wanted": BROADCAST | {"transmitters": channels}, "interferers": {"handsets": handsets}}
    run(study, DECIDED | {"victim.frequency_mhz": "all", "size_m": 3000}, store="source.zarr")
    found = assert_is_part("source.zarr", {"threshold_db": 24}, Window(2, 2, 2, 3), {}, "rescored")
    assert found["pixel_population_lost_any"].min() > 0


def test_only_the_window_is_sampled_even_across_tiles(run, monkeypatch):
    one_site = MASTS | {"antenna": {}, "placement": MASTS["placement"] | {"sectors_deg": [0], "radius_km": 2}}
    run(SITED | {"interferers": {"masts": one_site}, "trials": 64}, DECIDED | {"size_m": 52}, store="source.zarr")
    window = Window(160, 250, 5, 12)
    assert_is_part("source.zarr", {"masts.placement.radius_km": 5}, window, {}, "replayed")
    sampled, victims_of = [], sampling._victims
    monkeypatch.setattr(sampling, "_victims", lambda *given: sampled.append(own := victims_of(*given)) or own)
    WindowQuestion.of(job_of("source.zarr", {"aclr_db": 60}), window, {}).answer()
    assert sum(len(victims.pixels) for victims in sampled) == window.grown(1).size


@pytest.mark.parametrize(
    ("name", "change", "method"),
    [("format1-country", {"analysis.limit": 0.2}, "rescored"), ("format2-country", {"threshold_db": 23}, "replayed")],
)
def test_a_window_of_a_zipped_store_of_either_format(tmp_path, name, change, method):
    store = shutil.copy(FIXTURES / f"{name}.zip", tmp_path)
    before = Path(store).read_bytes()
    assert_is_part(store, change | DECIDED, Window(1, 1, 4, 5), {}, method)
    assert Path(store).read_bytes() == before


def test_the_pixels_blame_adds_up_to_the_ranking(run):
    result = run(SITED | {"sweep": {"aclr_db": [50, 60]}}, DECIDED | {"size_m": 4000}, store="source.zarr")
    job = choice.replay_for(SourceStore.open(store_of(result)), (), MemoryFiles(), "has no sites")
    chosen = result.isel(aclr_db=1)
    lost = dict.fromkeys(result["site"].values, 0.0)
    for row, column in np.argwhere(chosen["pixel_population_lost"].values > 0).tolist():
        blamed = sites_to_blame(job, row, column, {"aclr_db": 1})
        assert blamed["share"].is_monotonic_decreasing and blamed["share"].sum() == pytest.approx(1, abs=1e-5)
        sites, pixel = result.sel(site=blamed["site"].to_list()), chosen.isel(y=row, x=column)
        apart_km = np.hypot(sites["site_x_km"] - pixel["x"] / 1000, sites["site_y_km"] - pixel["y"] / 1000)
        np.testing.assert_allclose(blamed["distance_km"], apart_km)
        for site, share in zip(blamed["site"], blamed["share"], strict=True):
            lost[site] += share * float(pixel["pixel_population_lost"])
    # A pixel's loss is a ratio of weighted sums, and the ranking is a plain mean.
    np.testing.assert_allclose(list(lost.values()), chosen["site_population_lost"], rtol=0.05)
    with pytest.raises(InputError, match="differ along aclr_db"):
        sites_to_blame(job, 1, 1, {})


def test_a_bad_window_is_refused_and_a_heartbeat_can_stop_a_good_one(run):
    run(SITED, store="source.zarr")
    job = job_of("source.zarr", {"aclr_db": 60})
    with pytest.raises(InputError, match="holds no pixel of the map"):
        WindowQuestion.of(job, Window(50, 0, 2, 2), {})
    with pytest.raises(InputError, match="has no dimension case"):
        WindowQuestion.of(job, Window(0, 0, 2, 2), {"case": 0})

    def stop(_share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        WindowQuestion.of(job, Window(0, 0, 2, 2), {}).answer(stop)
