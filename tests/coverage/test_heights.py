"""Heights as lists give them: above the land around, and above the sea."""

import numpy as np
import pytest
import rasters
import support

import dttmc
from dttmc import InputError

P1546 = {"model": "p1546", "environment": "rural"}
OTHER_MODELS = [{"model": name} for name in ("p1812", "p452", "itm", "free_space")]
OTHER_MODELS.append({"model": "extended_hata", "environment": "rural"})
EIRP_DBM = 40 + 32.15
EAST = [(2, 0), (9, 0), (18, 0)]
BEAM = {"vertical": [[-90, -30], [-3, -30], [0, 0], [90, 0]]}


def study(heights, model=P1546, places=EAST, terrain=None):
    """One mast at the origin of a plane. `heights` holds its keys, or those of a table."""
    transmitters = heights if "file" in heights else [{"x_km": 0, "y_km": 0, "erp_dbw": 40} | heights]
    wanted = {"sigma_db": 5.5, "transmitters": transmitters, "propagation": model, "co_channel": "ignore"}
    wanted |= {"terrain": {"file": terrain}} if terrain else {}
    pixels = {"kind": "points", "points": [{"x_km": x, "y_km": y} for x, y in places]}
    return support.study(trials=100, wanted=wanted, pixels=pixels, interferers={})


@pytest.fixture
def loss_db(run):
    return lambda *arguments, **keys: EIRP_DBM - run(study(*arguments, **keys)).wanted_dbm.values.squeeze()


@pytest.fixture
def hill(tmp_path):
    """A plain at 200 m, with a hill at the origin whose flat top is at 500 m."""

    def hill(name="hill.tif", plain_m=200):
        km = np.arange(-100, 101) / 5
        heights_m = plain_m + 300 * np.clip(2 - np.hypot(km[None], km[:, None]), 0, 1)
        return rasters.write(tmp_path / name, heights_m, -20_100, 20_100, 200, crs=None).name

    return hill


def one_path_db(model, distance_km, height_m):
    return float(
        dttmc.path_loss(model, distance_km=distance_km, frequency_mhz=690, tx_height_m=height_m, rx_height_m=10)
    )


def test_p1546_goes_from_the_mast_s_height_to_the_effective_one(loss_db):
    # Section 3.1.1. The slope of the path, which keeps the mast's own height, is worth under 0.01 dB.
    expected_db = [one_path_db(P1546, km, h1_m) for km, h1_m in ((2, 50), (9, 200), (18, 350))]
    assert loss_db({"height_m": 50, "effective_height_m": 350}) == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize("model", [P1546, *OTHER_MODELS], ids=lambda model: model["model"])
@pytest.mark.slow
def test_an_effective_height_alone_is_the_height_over_level_land(loss_db, model):
    heights = {"effective_height_m": {0: 100, 90: 200, 180: 60}}
    expected_db = [one_path_db(model, 10, height_m) for height_m in (100, 200, 80)]
    assert loss_db(heights, model, [(0, 10), (10, 0), (-10, 0)]) == pytest.approx(expected_db, abs=0.01)


def test_an_effective_height_makes_a_low_mast_the_base(loss_db):
    as_base = P1546 | {"base": "transmitter", "effective_height_m": 300}
    assert loss_db({"height_m": 5, "effective_height_m": 300})[2] == pytest.approx(one_path_db(as_base, 18, 5))


@pytest.mark.slow
def test_the_beam_comes_down_from_the_effective_height(loss_db):
    heights = {"height_m": 50, "effective_height_m": 350}
    below_deg = np.degrees(np.arctan(0.340 / 9 + 9 / (2 * 8495)))
    assert (loss_db(heights | {"antenna": BEAM}) - loss_db(heights))[1] == pytest.approx(10 * below_deg, abs=0.01)


@pytest.mark.parametrize("model", [P1546, *OTHER_MODELS[:3]], ids=lambda model: model["model"])
@pytest.mark.slow
def test_over_terrain_the_three_heights_agree(loss_db, hill, model):
    terrain = hill()
    expected_db = loss_db({"height_m": 50, "antenna": BEAM}, model, terrain=terrain)
    for heights in ({"altitude_m": 550}, {"effective_height_m": 350}, {"altitude_m": 550, "effective_height_m": 9}):
        assert loss_db(heights | {"antenna": BEAM}, model, terrain=terrain) == pytest.approx(expected_db, abs=1e-6)


def test_a_table_gives_each_row_the_height_that_it_has(load, hill, tmp_path):
    rows = ["0,0,40,50,,,", "0.5,0,40,,560,,", "0,0.5,40,,,300,440", "0.5,0.5,40,80,900,,", "90,0,40,,700,,"]
    (tmp_path / "tx.csv").write_text("\n".join(["x_km,y_km,erp_dbw,height_m,AMSL,HEFF_0,HEFF_180", *rows]))
    columns = {"height_m": "height_m", "altitude_m": "AMSL", "effective_height_m": "HEFF_{azimuth}"}
    data = study({"file": "tx.csv", "columns": columns}, terrain=hill())
    loaded = load(data, {"terrain.radius_km": 30})
    assert [mast.height_m for mast in loaded.networks[0].transmitters[:4]] == pytest.approx([50, 60, 70, 80])
    assert "line 5: height_m is 80, but altitude_m is 400 m above the terrain" in loaded.warnings[0]


@pytest.mark.slow
def test_a_mast_beyond_the_terrain_is_refused_if_it_is_in_range(run, hill):
    with pytest.raises(InputError, match="terrain ends short"):
        run(study({"x_km": 40, "altitude_m": 700}, terrain=hill()))


@pytest.mark.parametrize(
    ("heights", "model", "has_terrain", "message"),
    [
        ({}, P1546, False, "has no height. Give height_m"),
        ({"altitude_m": 550}, P1546, False, "altitude_m is above the sea.*Add wanted.terrain"),
        ({"altitude_m": 480}, P1546, True, "480 m above the sea, where wanted.terrain has the ground at 500 m"),
        ({"effective_height_m": 250}, P1546, True, "effective_height_m puts the antenna 450 m"),
        ({"x_km": 10, "effective_height_m": 250}, P1546, True, "needs the ground out to 15 km all round"),
        ({"effective_height_m": {0: 90, 180: -20}}, P1546, False, "falls to -20.*Give height_m as well"),
        ({"height_m": 30, "effective_height_m": -20}, {"model": "p1812"}, False, "p1812 needs an antenna above"),
        ({"height_m": 30, "effective_height_m": 4000}, {"model": "itm"}, False, "effective_height_m is 4000, but"),
    ],
)
def test_refusals(load, hill, heights, model, has_terrain, message):
    with pytest.raises(InputError, match=message):
        load(study(heights, model, terrain=has_terrain and hill()))


@pytest.mark.parametrize(
    ("field", "header", "message"),
    [
        ("height_m", "Height AMSL", "Name it as altitude_m in wanted.transmitters.columns, and give the study terrain"),
        ("altitude_m", "Site altitude", "says the height of the ground"),
        ("altitude_m", "AGL", "Name it as height_m"),
        ("effective_height_m", "HAAT (ft)", "says feet"),
    ],
)
def test_a_header_that_names_another_height_is_questioned(load, tmp_path, field, header, message):
    (tmp_path / "tx.csv").write_text(f"x_km,y_km,erp_dbw,{header}\n0,0,40,550")
    with pytest.raises(InputError, match=message):
        load(study({"file": "tx.csv", "columns": {field: header}}))


def test_doubtful_heights_get_a_warning(load, hill, tmp_path):
    (tmp_path / "tx.csv").write_text("x_km,y_km,erp_dbw,height_m,HAAT\n0,0,40,50,350")
    assert "as effective_height_m" in load(study({"file": "tx.csv"})).warnings[0]
    assert not load(study({"file": "tx.csv"}, terrain=hill())).warnings
    assert "1,304 m above the terrain" in load(study({"altitude_m": 1804}, terrain=hill())).warnings[0]


@pytest.mark.slow
def test_another_terrain_gives_another_height_in_a_sweep_and_in_a_reanalysis(run, loss_db, hill, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [hill(), hill("low.tif", 100)]
    expected_db = [loss_db({"height_m": height_m}, terrain=files[0]) for height_m in (50, 150)]
    swept = run(study({"altitude_m": 550}, terrain=files[0]) | {"sweep": {"terrain.file": files}})
    assert pytest.approx(np.array(expected_db), abs=0.01) == EIRP_DBM - swept.wanted_dbm.values.T
    run(study({"altitude_m": 550}, terrain=files[0]), store="first.zarr")
    changed = dttmc.analyse("first.zarr", overrides={"wanted.terrain.file": "low.tif"})
    assert EIRP_DBM - changed.wanted_dbm.values.squeeze() == pytest.approx(expected_db[1], abs=0.01)


@pytest.fixture
def site_heights_m(load, tmp_path):
    def site_heights_m(rows, terrain):
        (tmp_path / "sites.csv").write_text("\n".join(["x_km,y_km,height_m,altitude_m", *rows]))
        placement = {"kind": "sites", "file": "sites.csv", "radius_km": 15}
        group = support.HANDSETS | {"mobility": "fixed", "placement": placement, "propagation": {"model": "p1812"}}
        loaded = load(study({"height_m": 50}, terrain=terrain) | {"interferers": {"masts": group}})
        return loaded.cells[0].interferers["masts"].sites.listed.height_m

    return site_heights_m


def test_a_site_s_altitude_becomes_a_height_above_its_group_s_ground(site_heights_m, hill):
    assert site_heights_m(["0,0,,530", "8,0,,225", "8,3,40,"], hill()) == pytest.approx([30, 25, 40])
    with pytest.raises(InputError, match=r"line 3, column altitude_m.*ground at 500 m.*Rows like it: 1"):
        site_heights_m(["8,0,,225", "0,0,,499"], hill())
    with pytest.raises(InputError, match=r"Give interferers.masts a terrain"):
        site_heights_m(["8,0,,225"], None)
