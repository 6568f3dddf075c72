"""Stores whose studies read files, which are gone when they are reanalysed."""

import json

import numpy as np
import pytest
import rasters
import shapely
import support
import xarray as xr
from support import HANDSETS

from dttmc import InputError

# 10° E 52° N, the origin of EPSG:3035.
X, Y = 4_321_000, 3_210_000
STUDY = support.study(
    victim=support.CONSTANT["victim"] | {"antenna": {"file": "aerial.csv", "gain_dbi": 3}},
    wanted={
        "transmitters": {"file": "tv.csv"},
        "propagation": {"model": "p1546", "environment": "rural"},
        "sigma_db": 5.5,
    },
    pixels={"kind": "grid", "size_m": 3000, "area": "border.geojson", "crs": "EPSG:3035"},
    interferers={"masts": HANDSETS | {"mobility": "fixed", "power_dbm": 40}},
    analysis={"population": {"file": "people.tif"}, "regions": "halves.geojson"},
    trials=2000,
)


def write_polygons(path, **named):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": json.loads(shapely.to_geojson(shape))}
        for name, shape in named.items()
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:3035"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))


def box(west, south, east, north):
    return shapely.box(X + 1000 * west, Y + 1000 * south, X + 1000 * east, Y + 1000 * north)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Writes the study's files, and returns a function that removes all but those named."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tv.csv").write_text("name,longitude,latitude,height_m,erp_dbw\nHill,10,52,100,20\n")
    (tmp_path / "aerial.csv").write_text("azimuth_deg,gain_db\n0,0\n90,-10\n180,-20\n270,-10\n")
    write_polygons(tmp_path / "border.geojson", land=shapely.Point(X, Y).buffer(15_000))
    write_polygons(tmp_path / "halves.geojson", West=box(-20, -20, 0, 20), East=box(0, -20, 20, 20))
    write_polygons(tmp_path / "belts.geojson", North=box(-20, 3, 20, 20), South=box(-20, -20, 20, 3))
    rng = np.random.default_rng(0)
    for name in ("people", "later", "hills"):
        rasters.write(tmp_path / f"{name}.tif", rng.uniform(0, 60, (40, 40)), X - 40_000, Y + 40_000, 2000)

    def remove(*kept):
        for path in tmp_path.iterdir():
            if path.is_file() and path.name not in kept:
                path.unlink()

    return remove


@pytest.mark.parametrize(
    ("change", "new"),
    [
        ({"threshold_db": 24, "dtt_share": 0.5, "people_per_household": 2}, None),
        pytest.param({"population.file": "later.tif", "victim.feeder_loss_db": 2}, "later.tif", marks=pytest.mark.slow),
        pytest.param({"regions": "belts.geojson"}, "belts.geojson", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_people_and_regions_are_kept_or_replaced(run, analyse, files, change, new):
    before, fresh = run(STUDY, store="source.zarr"), run(STUDY, change)
    files(new)
    found = analyse(change)
    xr.testing.assert_allclose(found.drop_vars("effective_events"), fresh.drop_vars("effective_events"), rtol=5e-3)
    assert not np.allclose(found["region_population_lost"], before["region_population_lost"], rtol=0.02)
    assert json.loads(found.attrs["input_checksums"]) == json.loads(fresh.attrs["input_checksums"])


@pytest.mark.slow
def test_levels_over_terrain_are_read_and_never_worked_out_without_it(run, analyse, files):
    study = STUDY | {"wanted": STUDY["wanted"] | {"terrain": {"file": "hills.tif"}}, "analysis": {}}
    run(study, store="source.zarr")
    fresh = run(study, {"victim.feeder_loss_db": 2})
    np.testing.assert_allclose(analyse({"victim.feeder_loss_db": 2})["p_i"], fresh["p_i"], rtol=1e-3)
    files()
    np.testing.assert_allclose(analyse({"threshold_db": 24})["wanted_dbm"], fresh["wanted_dbm"] + 2)
    np.testing.assert_allclose(analyse({"victim.feeder_loss_db": 2})["p_i"], fresh["p_i"], rtol=1e-3)
    with pytest.raises(InputError, match="holds no terrain"):
        analyse({"victim.height_m": 5})


@pytest.mark.slow
def test_those_who_lose_any_channel_carry_over_while_the_losses_do(run, analyse, files, tmp_path):
    rows = "Hill,10,52,100,20,674\nHill,10,52,100,18,690\n"
    (tmp_path / "tv.csv").write_text(f"name,longitude,latitude,height_m,erp_dbw,frequency_mhz\n{rows}")
    tables = dict.fromkeys(("aclr_db", "acs_db"), ((10, 55), (40, 60)))
    before = run(STUDY, {"victim.frequency_mhz": "all", **tables}, store="source.zarr")
    fresh = run(STUDY, {"victim.frequency_mhz": "all", **tables, "threshold_db": 24})
    files()
    found = analyse({"dtt_share": 0.5, "sweep.threshold_db": [21, 24]})
    for threshold_db, expected in ((21, before), (24, fresh)):
        for name in ("population_lost", "population_lost_any"):
            np.testing.assert_allclose(found[name].sel(threshold_db=threshold_db), expected[name] / 2, rtol=2e-3)
    assert not any("lost_any" in text for text in analyse({"dtt_share": 0.5}).attrs["result_warnings"])
    assert "frequency_mhz" not in analyse({"victim.frequency_mhz": 690}).dims


@pytest.mark.usefixtures("tallies_alone")
def test_surroundings_that_a_change_would_not_keep_are_refused(run, analyse, files):
    # With no shadowing the interference is constant, and its two paths differ by another ratio in each environment.
    model = {"model": "extended_hata", "environment": "urban", "sigma_db": 0}
    near = HANDSETS | {"placement": {"kind": "relative", "distance_km": 0.2}, "propagation": model}
    maps = {"environment": {"from_population": {"urban": 10, "suburban": 5}, "applies_to": ["near"]}}
    run(
        STUDY | {"interferers": {"near": near}, "maps": maps, "victim": support.CONSTANT["victim"]}, store="source.zarr"
    )
    with pytest.raises(InputError, match="maps follow the population"):
        analyse({"population.file": "later.tif"})
    with pytest.raises(InputError, match="in each environment"):
        analyse({"aclr_db": 70})
