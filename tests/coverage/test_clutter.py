"""Clutter from land cover, from a study's keys to its levels."""

import json
import re

import numpy as np
import pytest
import rasters
import support

import dttmc
from dttmc.coverage.terrain_paths import Fan, end_clutter_m
from dttmc.geo.surface import Plane
from dttmc.report.text.derived import path_facts
from dttmc.study.assumptions import path_assumptions

P1546 = {"model": "p1546", "environment": "rural"}
P1812 = {"model": "p1812"}
OPEN, TOWN, FOREST, NO_DATA = 30, 50, 10, 0
HEIGHTS_M = {OPEN: 0, TOWN: 20, FOREST: 15}
LINK = {"frequency_mhz": 690, "tx_height_m": 100, "rx_height_m": 10}
EIRP_DBM = 40 + 32.15
each_able_model = pytest.mark.parametrize("model", [P1812, {"model": "p452"}, P1546], ids=lambda model: model["model"])


def study(model=P1812, pixels=(5, 12), height_m=100, clutter=True, **keys):
    """The mast is at the origin of a plane, and `pixels` may be distances to the east."""
    if not isinstance(pixels, dict):
        pixels = {"kind": "points", "points": [{"x_km": km, "y_km": 0} for km in pixels]}
    terrain = {"file": "ground.tif", "step_m": 100}
    if clutter:
        terrain["clutter"] = {"file": "cover.tif", "heights_m": HEIGHTS_M} | keys
    transmitters = [{"x_km": 0, "y_km": 0, "height_m": height_m, "erp_dbw": 40}]
    wanted = {"sigma_db": 5.5, "transmitters": transmitters, "propagation": model, "terrain": terrain}
    return support.study(trials=100, wanted=wanted, pixels=pixels, interferers={})


def belts(east_km, _north_km=0):
    """A forest from 3 to 4 km east, and a town from 11 km on."""
    return np.select([(east_km > 2.95) & (east_km < 4.05), east_km > 10.95], [FOREST, TOWN], OPEN)


@pytest.fixture
def cover(tmp_path):
    """cover(f) saves flat ground, and the classes f(km east, km north) at whole multiples of 100 m."""

    def cover(classes, out_to_km=15):
        rasters.write(tmp_path / "ground.tif", np.zeros((41, 41), "int16"), -20_500, 20_500, 1000, crs=None)
        km = np.arange(-10 * out_to_km, 10 * out_to_km + 1) / 10
        values = np.broadcast_to(classes(km[None], km[::-1, None]), (km.size, km.size)).astype("uint8")
        edge_m = 1000 * out_to_km + 50
        rasters.write(tmp_path / "cover.tif", values, -edge_m, edge_m, 100, crs=None, nodata=NO_DATA)

    return cover


@pytest.fixture
def loss_db(run):
    return lambda data, overrides=None: EIRP_DBM - run(data, overrides).wanted_dbm.values.squeeze()


@pytest.mark.parametrize("model", ["p1812", "p452"])
@pytest.mark.slow
def test_the_profile_carries_the_clutter_of_each_class(cover, loss_db, model):
    cover(belts)
    expected_db = []
    for points in (51, 121):
        distance_km = np.arange(points) / 10
        clutter_m = [HEIGHTS_M[code] for code in belts(distance_km)]
        profile = {"distance_km": distance_km, "height_m": 0 * distance_km, "clutter_m": clutter_m}
        expected_db.append(dttmc.path_loss({"model": model}, profile=profile, **LINK))
    covered_db = loss_db(study({"model": model}))
    assert covered_db == pytest.approx(np.ravel(expected_db), abs=0.01)
    assert covered_db[1] > loss_db(study({"model": model}, clutter=False))[1] + 15


def knife_edge_db(depth_m):
    """P.1546's J(v), for an antenna so far under an edge 27 m away."""
    v = 0.0108 * np.sqrt(690 * depth_m * np.degrees(np.arctan(depth_m / 27)))
    return 6.9 + 20 * np.log10(np.hypot(v - 0.1, 1) + v - 0.1)


@pytest.mark.parametrize("environment", ["rural", "urban"])
@pytest.mark.slow
def test_p1546_takes_the_clutter_at_the_receiver_alone_and_once(cover, loss_db, environment):
    cover(belts)
    bare_db = loss_db(study(P1546, clutter=False))
    # Section 9, with R2 modified for the elevation of the ray.
    town_db = knife_edge_db((12_000 * 20 - 15 * 100) / (12_000 - 15) - 10) - 6.03
    assert loss_db(study(P1546 | {"environment": environment})) - bare_db == pytest.approx([0, town_db], abs=0.01)


@pytest.mark.slow
def test_p1546_takes_the_clutter_round_a_low_mast(cover, loss_db):
    cover(lambda east, _north: np.where(east < 1, TOWN, OPEN))
    extra_db = loss_db(study(P1546, height_m=12)) - loss_db(study(P1546, height_m=12, clutter=False))
    assert extra_db == pytest.approx([knife_edge_db(8)] * 2, abs=0.01)


def test_a_pixel_on_the_side_of_a_cell_has_one_class_from_every_bearing(cover, load):
    cover(belts)
    ground = load(study()).cells[0].wanted.content
    bearing_deg, length_km = np.arange(0, 360, 7.0), np.full(52, 3.3)
    starts = 10.95 - 3.3 * np.sin(np.radians(bearing_deg)), -3.3 * np.cos(np.radians(bearing_deg))
    paths = Fan(Plane(), (starts[0] + 1e-9 * np.sin(bearing_deg), starts[1]), None, bearing_deg, length_km, 10)
    assert set(end_clutter_m(ground, paths)[1]) == {20}


def one_cell(code):
    """A cell that only the paths to a few pixels meet, and that is the centre of one of them."""
    return lambda east, north: np.where((abs(east - 7.3) < 0.01) & (abs(north - 2.1) < 0.01), code, OPEN)


@each_able_model
@pytest.mark.parametrize(
    ("classes", "out_to_km", "message"),
    [
        (one_cell(77), 15, "classes under the paths that heights_m does not list: 77, such as at x_km 7"),
        (one_cell(NO_DATA), 15, "has no class at x_km 7.*elsewhere_m"),
        (belts, 6, "has no class at .* have ended"),
    ],
    ids=["unlisted", "no data", "short"],
)
@pytest.mark.slow
def test_a_gap_is_refused_before_anything_is_written(cover, cli, tmp_path, model, classes, out_to_km, message):
    cover(classes, out_to_km)
    support.write(tmp_path / "s.yaml", study(model, {"kind": "grid", "radius_km": 9, "size_m": 200}))
    status, _, error = cli("check", "s.yaml")
    assert status != 0
    assert re.search(f"s.yaml, line .*wanted.terrain.clutter.*{message}", error)


@pytest.mark.slow
def test_a_gap_that_no_path_meets_is_no_fault(cover, run):
    cover(lambda _east, north: np.select([north > 1, north < -1], [77, NO_DATA], OPEN))
    assert np.isfinite(run(study()).wanted_dbm).all()


@pytest.mark.slow
def test_elsewhere_m_stands_in_and_says_so(cover, loss_db):
    cover(belts)
    expected_db = loss_db(study())
    cover(lambda east, north: np.where(east > 10.95, np.where(east > 11.45, NO_DATA, 77), belts(east, north)))
    with pytest.warns(dttmc.StudyWarning, match=r"holds for about 4.\d+ % .* no data.*the classes 77"):
        assert loss_db(study(elsewhere_m=20)) == pytest.approx(expected_db)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"model": "itm"}, "is itm, which cannot use wanted.terrain.clutter. Choose p1812"),
        (P1812 | {"rx_clutter": {"method": "height_gain", "environment": "urban"}}, "rx_clutter would count"),
        ({"model": "p452", "rx_clutter_loss_db": 5}, "rx_clutter_loss_db would count"),
        (P1546 | {"environment": "urban", "clutter_height_m": 20}, "clutter_height_m would count"),
    ],
)
def test_a_model_that_would_ignore_it_or_count_it_twice_is_refused(cover, load, model, message):
    cover(belts)
    with pytest.raises(dttmc.InputError, match=message):
        load(study(model))


def test_a_map_of_environments_cannot_count_it_again(cover, load):
    cover(belts)
    maps = {"environment": {"file": "cover.tif", "classes": {"urban": [TOWN]}}}
    with pytest.raises(dttmc.InputError, match=r"changes nothing.*terrain.clutter takes its place"):
        load(study(P1546, {"kind": "grid", "radius_km": 9, "size_m": 1000}) | {"maps": maps})


@pytest.mark.slow
def test_a_height_can_be_swept_and_the_file_is_checksummed(cover, load, loss_db):
    cover(belts)
    swept = study(P1546) | {"sweep": {f"clutter.heights_m.{TOWN}": [0, 20]}}
    assert "cover.tif" in load(swept).checksums
    assert loss_db(swept) == pytest.approx(np.transpose([loss_db(study(P1546, clutter=False)), loss_db(study(P1546))]))


def with_site(data, tmp_path, model, **groups):
    """Return a study with a co-channel site that stands, and radiates, as its TV transmitter does."""
    (tmp_path / "sites.csv").write_text("x_km,y_km\n0,0\n")
    site = support.CONSTANT["interferers"]["source"] | {
        "power_dbm": 25,
        "height_m": 100,
        "placement": {"kind": "sites", "file": "sites.csv"},
        "propagation": model | {"time_percent": 50, "sigma_db": 5.5},
    }
    return data | {"interferers": {"site": site} | groups}


@each_able_model
@pytest.mark.slow
def test_a_site_meets_the_clutter_that_a_transmitter_does(cover, loss_db, cli, tmp_path, model):
    cover(belts)
    path = support.write(tmp_path / "site.yaml", with_site(study(model), tmp_path, model))
    (link,) = json.loads(cli("explain", path, "--pixel", 1, "--json")[1])["interferers"]["site"]["strongest"]
    assert link["median_loss_db"] == pytest.approx(loss_db(study(model))[1], abs=0.03)


@pytest.mark.slow
def test_a_map_of_environments_for_other_groups_leaves_the_covered_paths_alone(cover, run, tmp_path):
    cover(belts)
    faint = support.HANDSETS | {"power_dbm": -60, "propagation": {"model": "extended_hata", "environment": "rural"}}
    data = with_site(study(P1546, {"kind": "grid", "radius_km": 13, "size_m": 2000}), tmp_path, P1546, faint=faint)
    maps = {"environment": {"file": "cover.tif", "classes": {"urban": [TOWN, OPEN, FOREST]}}}
    plain, mapped = run(data | {"trials": 4096}), run(data | {"trials": 4096, "maps": maps})
    assert 1e-4 < plain.p_i.mean() < 0.9
    assert mapped.wanted_dbm.values == pytest.approx(plain.wanted_dbm.values, nan_ok=True)
    assert float(mapped.p_i.mean()) == pytest.approx(float(plain.p_i.mean()), rel=0.05)


def test_check_says_which_paths_have_clutter(cover, load):
    cover(belts)
    (path,) = path_assumptions(load(study(P1546)))
    facts = path_facts(path)
    assert (facts["Model"], facts["Ground"]) == ("p1546, from the land cover", "follows the terrain and its clutter")
