"""Terrain and sea under the interferers' paths. Expected losses come from profiles that the tests cut."""

import json

import numpy as np
import pytest
import rasters
import support
from scipy.special import ndtr

import dttmc
from dttmc.coverage import mast_losses
from dttmc.coverage.layout import lay_out
from dttmc.event.ground import needed_cases
from dttmc.geo.nearby import PixelGeometry
from dttmc.geo.surface import Earth

P1546 = {"model": "p1546", "environment": "rural"}
P1812 = {"model": "p1812"}
MODELS = [P1546, {"model": "p452"}, {"model": "itm"}, P1812]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model["model"])
TERRAIN = {"file": "ground.tif"}
SITES = {"kind": "sites", "file": "sites.csv"}
BEAM = {"pattern": "table", "vertical": [[-90, -25], [-6, -15], [-2, 0], [2, -15], [90, -30]]}
NOISE_DBM = -100


def hills_m(east_km, north_km):
    return 200 + 150 * np.sin(east_km / 1.1 + 1) * np.cos(north_km / 1.7) + 4 * east_km


@pytest.fixture
def ground(tmp_path):
    """ground(f) saves the heights f(km east, km north) on a plane, every 100 m out to 20 km, and one site."""

    def ground(heights_m=hills_m, sites="x_km,y_km\n0,0\n"):
        east_km, north_km = np.meshgrid(np.arange(-200, 201) / 10, np.arange(200, -201, -1) / 10)
        heights = np.float32(heights_m(east_km, north_km) + 0 * east_km)
        rasters.write(tmp_path / "ground.tif", heights, -20_050, 20_050, 100, crs=None)
        (tmp_path / "sites.csv").write_text(sites)

    return ground


def points(*places_km):
    return {"kind": "points", "points": [{"x_km": east, "y_km": north} for east, north in places_km]}


def study(model=P1812, pixels=None, placement=SITES, **group):
    """A co-channel mast of 30 m. The receiver fails where the mast is above its noise."""
    mast = support.CONSTANT["interferers"]["source"] | {
        "power_dbm": 30,
        "height_m": 30,
        "placement": placement | ({"min_distance_km": 1} if (model["model"], placement) == ("itm", SITES) else {}),
        "propagation": {"time_percent": 50, "sigma_db": 5.5} | model,
        "terrain": TERRAIN,
    }
    victim = support.CONSTANT["victim"] | {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -79}
    return support.study(
        trials=4096,
        victim=victim,
        wanted={"median_dbm": -40, "sigma_db": 0},
        pixels=pixels or points((12, 0)),
        interferers={"mast": mast | group},
    )


def profile_db(model, east_km, *, tx_height_m=30, frequency_mhz=690):
    """The loss from the origin to a place due east, over the hills."""
    distance_km = np.arange(round(10 * east_km) + 1) / 10
    profile = {"distance_km": distance_km, "height_m": hills_m(distance_km, 0)}
    ends = {"tx_height_m": tx_height_m, "rx_height_m": 10}
    return float(dttmc.path_loss(model, profile=profile, frequency_mhz=frequency_mhz, **ends))


@pytest.fixture
def links(cli, tmp_path):
    """links(study, pixel) gives the budgets of the strongest links in one event."""

    def links(data, pixel=0):
        path = support.write(tmp_path / "study.yaml", data)
        status, text, message = cli("explain", path, "--pixel", pixel, "--json")
        assert status == 0, message
        return json.loads(text)["interferers"]["mast"]["strongest"]

    return links


@each_model
@pytest.mark.slow
def test_a_site_has_the_loss_of_its_own_profile(ground, links, model):
    ground()
    for pixel, east_km in enumerate((3, 12)):
        (link,) = links(study(model, points((3, 0), (12, 0))), pixel)
        assert link["median_loss_db"] == pytest.approx(profile_db(model, east_km), abs=0.03)
        assert link["ground_rise_m"] == pytest.approx(hills_m(0, 0) - hills_m(east_km, 0), abs=0.01)


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_p_i_is_the_chance_that_the_shadowed_level_exceeds_the_noise(ground, run, estimator):
    ground()
    result = run(study(pixels=points((3, 0), (12, 0)), power_dbm=45) | {"estimator": estimator})
    expected = ndtr((45 - np.array([profile_db(P1812, 3), profile_db(P1812, 12)]) - NOISE_DBM) / 5.5)
    assert 0.01 < expected.min() < 0.99
    assert support.agrees(result, "p_i", expected, slack=0.01)


@pytest.mark.slow
def test_each_sector_has_its_own_height_and_frequency(ground, links):
    ground(sites="x_km,y_km,height_m,frequency_mhz\n0,0,20,700\n0,0,90,860\n")
    by_offset = [[5, 50], [200, 50]]
    for link in links(study(aclr_db=by_offset, acs_db=by_offset, frequency_mhz=700)):
        expected_db = profile_db(P1812, 12, tx_height_m=link["tx_height_m"], frequency_mhz=link["frequency_mhz"])
        assert link["median_loss_db"] == pytest.approx(expected_db, abs=0.03)
        in_channel_db = profile_db(P1812, 12, tx_height_m=link["tx_height_m"])
        assert link["in_channel_loss_db"] - link["shadowing_db"] == pytest.approx(in_channel_db, abs=0.03)


@pytest.mark.slow
def test_drawn_heights_and_times_follow_the_ground(ground, links):
    ground()
    model = P1812 | {"time_percent": {"uniform": [1, 50]}}
    found = links(study(model, placement={"kind": "relative", "distance_km": 12, "azimuth_deg": 270, "count": 5}))
    found += links(
        study(
            placement={"kind": "relative", "distance_km": 12, "azimuth_deg": 270, "count": 5},
            height_m={"uniform": [20, 60]},
        )
    )
    assert len({(link.get("time_percent"), link["tx_height_m"]) for link in found}) == 10
    for link in found:
        at_time = P1812 | {"time_percent": link.get("time_percent", 50)}
        expected_db = profile_db(at_time, 12, tx_height_m=link["tx_height_m"])
        assert link["median_loss_db"] == pytest.approx(expected_db, abs=0.2)


def as_transmitter(data, position, **wanted):
    """The study with a TV transmitter in the mast's place, whose ground the mast then takes."""
    mast = {key: value for key, value in data["interferers"]["mast"].items() if key != "terrain"}
    transmitter = position | {"height_m": 30, "erp_dbw": 45 - 2.15}
    if "antenna" in mast:
        transmitter["antenna"] = mast["antenna"]
    model = {key: value for key, value in mast["propagation"].items() if key != "sigma_db"}
    wanted = {"transmitters": [transmitter], "propagation": model, "sigma_db": 0} | wanted
    victim = data["victim"] | {"sensitivity_dbm": -170}
    return data | {"victim": victim, "wanted": wanted, "interferers": {"mast": mast | {"power_dbm": 75}}}


@each_model
@pytest.mark.slow
def test_a_site_gives_the_level_of_a_tv_transmitter_in_its_place(ground, links, run, model):
    ground()
    data = as_transmitter(
        study(model, points((2, 1.3), (-9, 11)), antenna=BEAM), {"x_km": 0, "y_km": 0}, terrain=TERRAIN
    )
    for pixel, wanted_dbm in enumerate(run(data | {"interferers": {}}).wanted_dbm.values.ravel()):
        (link,) = links(data, pixel)
        assert link["received_dbm"] + link["shadowing_db"] == pytest.approx(wanted_dbm, abs=0.03)


@pytest.mark.parametrize("model", [P1546, P1812], ids=["p1546", "p1812"])
@pytest.mark.slow
def test_the_sea_carries_a_site_as_it_does_a_tv_transmitter(tmp_path, links, run, model):
    (east,), (north,) = Earth().go((20.0, 55.0), 90, 200)
    shores = [[[[x - 0.05, 54], [x + 0.05, 54], [x + 0.05, 56], [x - 0.05, 56], [x - 0.05, 54]]] for x in (20, east)]
    (tmp_path / "land.geojson").write_text(json.dumps({"type": "MultiPolygon", "coordinates": shores}))
    (tmp_path / "sites.csv").write_text("longitude,latitude\n20,55\n")
    across = {"kind": "points", "points": [{"longitude": float(east), "latitude": float(north)}]}
    data = study(model | {"time_percent": 1}, across)
    data = as_transmitter(data, {"longitude": 20, "latitude": 55}, land={"file": "land.geojson"})
    (link,) = links(data)
    assert link["received_dbm"] + link["shadowing_db"] == pytest.approx(run(data).wanted_dbm.item(), abs=0.03)
    data["interferers"]["mast"]["land"] = "none"
    (over_land,) = links(data)
    assert over_land["median_loss_db"] > link["median_loss_db"] + 10


def test_a_placement_at_a_fixed_place_equals_sites_there(ground, links):
    def levels_dbm(data):
        return sorted(link["received_dbm"] + link["shadowing_db"] for link in links(data))

    ground(sites="x_km,y_km\n6,3\n")
    pixels = points((6, -5))
    (expected_dbm,) = levels_dbm(study(pixels=pixels))
    for placement in (
        {"kind": "relative", "distance_km": 8, "azimuth_deg": 0},
        {"kind": "hexagonal", "cell_radius_km": 2, "rings": 0, "separation_km": 8, "azimuth_deg": 0},
    ):
        assert levels_dbm(study(pixels=pixels, placement=placement))[0] == pytest.approx(expected_dbm, abs=0.03)
    tied = {"kind": "relative", "relative_to": "wanted_transmitter", "distance_km": 5, "azimuth_deg": 90}
    data = as_transmitter(study(pixels=pixels, placement=tied), {"x_km": 1, "y_km": 3}, terrain=TERRAIN)
    assert levels_dbm(data) == pytest.approx([expected_dbm + 45], abs=0.03)


def test_each_site_of_a_distant_network_stands_on_its_own_ground(ground, links):
    ground()
    network = {"kind": "hexagonal", "cell_radius_km": 2, "rings": 1, "separation_km": 5, "azimuth_deg": 50}
    for link in links(study(pixels=points((-3, -4)), placement=network)):
        step_km = link["distance_km"] * np.exp(1j * np.radians(link["bearing_deg"]))
        expected_m = hills_m(-3 + step_km.imag, -4 + step_km.real) - hills_m(-3, -4)
        assert link["ground_rise_m"] == pytest.approx(expected_m, abs=0.5)


def grid(size_m, radius_km=4):
    return {"kind": "grid", "radius_km": radius_km, "size_m": size_m}


@pytest.mark.slow
def test_flat_terrain_gives_the_result_of_level_land(ground, run):
    ground(lambda east, north: 120, sites="x_km,y_km\n0.2,0.1\n3,-2\n")
    data = study(pixels=grid(1000), power_dbm=-10) | {"trials": 256}
    flat, level = run(data), run(data, {"mast.terrain": "none"})
    assert 0.01 < level.area_p_i < 0.5
    np.testing.assert_allclose(flat.p_i, level.p_i, rtol=0.03, atol=0.004)


@pytest.mark.slow
def test_a_masts_hole_is_the_same_at_any_pixel_size(ground, run):
    """The mast is in a bowl, from which the centre of a large pixel is hidden."""

    def bowl_m(east_km, north_km):
        return 150 * np.exp(-((np.hypot(east_km - 0.2, north_km - 0.3) - 0.7) ** 2) / 0.04)

    ground(bowl_m, sites="x_km,y_km\n0.2,0.3\n")
    areas_km2 = []
    for size_m, trials in ((100, 256), (500, 4096), (2000, 65536)):
        result = run(study(pixels=grid(size_m, 2), power_dbm=0) | {"trials": trials})
        areas_km2.append(float(result.p_i.sum()) * (size_m / 1000) ** 2)
    # Free space is 100 dB at 3.5 km, so the hole is the bowl, out to about its rim.
    assert areas_km2[0] == pytest.approx(np.pi * 0.7**2, rel=0.15)
    assert areas_km2[1:] == pytest.approx([areas_km2[0]] * 2, rel=0.06)


@pytest.mark.slow
def test_auto_agrees_with_counting_over_hills(ground, run):
    ground(sites="x_km,y_km\n0.2,0.3\n-3,2\n5,-6\n")
    data = study(pixels=grid(1000), power_dbm=-5, antenna=BEAM)
    data |= {"victim": support.CONSTANT["victim"], "wanted": support.CONSTANT["wanted"]}
    auto, counted = run(data), run(data, {"estimator": "counting"})
    assert 0.01 < auto.area_p_i < 0.5
    assert support.agrees(counted, "area_p_i", auto.area_p_i, slack=0.01)


@pytest.mark.slow
def test_steady_sites_over_hills_agree_with_counting_in_each_pixel(ground, run):
    places_km = np.random.default_rng(4).uniform(-5, 5, (40, 2))
    ground(sites="x_km,y_km\n" + "".join(f"{east:.2f},{north:.2f}\n" for east, north in places_km))
    data = study(pixels={"kind": "grid", "size_m": 200, "radius_km": 1.2}, power_dbm=-10, antenna=BEAM)
    data |= {"victim": support.CONSTANT["victim"], "wanted": support.CONSTANT["wanted"]}
    counted = run(data | {"estimator": "counting", "trials": 20_000}).load()
    del data["trials"]
    chosen = run(data).load()
    assert chosen.p_i.max() > 5 * chosen.p_i.min() and chosen.p_i.max() > 0.02
    assert support.agrees(counted, "area_p_i", chosen.area_p_i, slack=0.01)
    room = np.hypot(*(result.p_i_high - result.p_i_low for result in (chosen, counted)))
    assert not (abs(chosen.p_i - counted.p_i) > room).any()


@pytest.mark.slow
def test_the_losses_are_worked_out_once(ground, run, tmp_path, monkeypatch):
    ground()
    calls = []
    work_out = mast_losses.losses_to_pixels
    monkeypatch.setattr(
        mast_losses, "losses_to_pixels", lambda *args, **keys: calls.append(1) or work_out(*args, **keys)
    )
    data = study(pixels=points((3, 0), (12, 0)), power_dbm=45) | {"sweep": {"power_dbm": [45, 40]}}
    first = run(data, store="kept.zarr")
    run(data, {"trials": 8192}, store="kept.zarr")
    assert len(calls) == 1
    (tmp_path / "ground.tif").unlink()
    cut = dttmc.analyse(tmp_path / "kept.zarr", {"power_cut_db": 5})
    assert support.agrees(cut.isel(power_dbm=0), "p_i", first.p_i.isel(power_dbm=1).values, slack=0.05)


@pytest.mark.slow
def test_a_reanalysis_follows_other_ground_under_the_sites(ground, run, tmp_path, monkeypatch):
    ground()
    monkeypatch.chdir(tmp_path)
    hilly, change = as_transmitter(study(), {"x_km": 5, "y_km": 5}, terrain=TERRAIN), {"wanted.terrain.step_m": 200}
    run(hilly, store="kept.zarr")
    np.testing.assert_allclose(dttmc.analyse("kept.zarr", change)["p_i"], run(hilly, change)["p_i"], rtol=1e-6)


@pytest.mark.slow
def test_the_cut_off_follows_the_ground_and_passes_over_its_gaps(ground, run):
    """The far site is behind a wall, so it adds nothing. The last lies off the terrain, on level land far away."""
    ground(lambda east, north: 900 * (abs(east - 7) < 0.5), sites="x_km,y_km\n3,0\n9,0\n0,23\n")
    data = study(pixels=points((0, 0)), placement=SITES | {"radius_km": 6}, power_dbm=0)
    assert run(data).cut_off_p_i < 0.005
    with pytest.warns(dttmc.StudyWarning, match="beyond the study's bound"):
        assert run(data, {"mast.terrain": "none"}).cut_off_p_i > 0.03


def test_a_model_that_cannot_follow_the_ground_is_refused_until_level_land_is_asked_for(ground, load):
    ground()
    data = as_transmitter(study(), {"x_km": 5, "y_km": 5}, terrain=TERRAIN)
    data["interferers"]["mast"]["propagation"] = {"model": "extended_hata", "environment": "rural"}
    with pytest.raises(dttmc.InputError, match=r"cannot follow wanted\.terrain\. Choose .* `terrain: none` under"):
        load(data)
    assert load(data, {"mast.terrain": "none"}).cells[0].interferers["mast"].ground is None


def test_too_many_drawn_arguments_are_refused(ground, load):
    ground()
    data = study(P1812 | {"time_percent": {"uniform": [1, 50]}}, height_m={"uniform": [2, 200]})
    with pytest.raises(dttmc.InputError, match="Draw fewer of them"):
        load(data)


def test_check_says_that_a_random_place_has_no_profile(ground, cli, tmp_path):
    ground()
    ring = {"kind": "relative", "distance_km": 3, "azimuth_deg": "random"}
    data = as_transmitter(study(placement=ring), {"x_km": 5, "y_km": 5}, terrain=TERRAIN)
    status, text, _ = cli("check", support.write(tmp_path / "study.yaml", data))
    assert status == 0
    assert "level land: an interferer at a random place has no profile" in text


def test_the_terrains_radius_bounds_a_table_that_has_none(ground, load):
    ground()
    data = study(terrain=TERRAIN | {"radius_km": 9})
    assert load(data).cells[0].interferers["mast"].placement.radius_km == 9
    assert load(data, {"placement.radius_km": 15}).cells[0].interferers["mast"].placement.radius_km == 15


@pytest.mark.slow
def test_a_station_behind_real_hills(shared):
    """The reference is the level-land p_I of 5.8 %, and about 0.001 % from each pixel's own profile."""
    path = shared / "cases/networks/behind-hills.yaml"
    assert 0.3e-5 < dttmc.run(dttmc.load_study(path)).area_p_i < 3e-5
    assert dttmc.run(dttmc.load_study(path, {"station.terrain": "none"})).area_p_i == pytest.approx(0.058, abs=0.002)


@pytest.mark.parametrize(
    ("sites", "placement"),
    [
        ("x_km,y_km\n0,0\n25,0\n", SITES),
        ("x_km,y_km\n0,0\n", {"kind": "relative", "distance_km": 9, "azimuth_deg": 90}),
    ],
    ids=["sites", "relative"],
)
def test_terrain_that_ends_short_of_an_interferer_is_refused_before_the_run(ground, cli, tmp_path, sites, placement):
    ground(sites=sites)
    status, _, message = cli("check", support.write(tmp_path / "study.yaml", study(placement=placement)))
    assert status == 2
    assert "interferers.mast.terrain ends short of x_km 2" in " ".join(message.split())


def test_a_void_under_one_sites_paths_is_found_before_the_run(ground, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("dttmc.coverage.terrain_checks._FEWER_POINTS", 1)
    ground(
        lambda east, north: np.where(np.hypot(east - 7, north - 1) < 0.8, np.nan, 50), sites="x_km,y_km\n0,0\n15,2\n"
    )
    data = study(pixels=grid(500), placement=SITES | {"radius_km": 14})
    status, _, message = cli("check", support.write(tmp_path / "study.yaml", data))
    assert (status, "has a void" in message) == (2, True)
    assert cli("check", tmp_path / "study.yaml", "--set", "placement.radius_km=10")[0] == 0


@pytest.mark.slow
def test_pixels_with_no_steady_site_in_reach_lose_nothing(ground, run):
    ground(sites="x_km,y_km\n" + "".join(f"{10 + number / 10},0\n" for number in range(30)))
    pixels = {"kind": "grid", "size_m": 500, "radius_km": 1}
    assert run(study(pixels=pixels, placement=SITES | {"radius_km": 3}), {"trials": 128}).p_i.max() == 0


@pytest.mark.parametrize(
    "placement",
    [SITES | {"radius_km": 80}, {"kind": "relative", "distance_km": 60, "azimuth_deg": "random"}],
    ids=["sites", "relative"],
)
def test_paths_on_level_land_duct_at_the_latitude_of_the_pixels(tmp_path, links, placement):
    (tmp_path / "sites.csv").write_text("longitude,latitude\n25,65.2\n25,41\n")
    model = {"model": "p1812", "time_percent": 1}
    pixels = {"kind": "points", "points": [{"longitude": 25, "latitude": 64.7}]}
    (link,) = links(study(model, pixels, placement, terrain="none"), 0)
    path = {"distance_km": link["distance_km"], "frequency_mhz": 690, "tx_height_m": 30, "rx_height_m": 10}
    own_db, at_45_db = (float(dttmc.path_loss(model | {"latitude": latitude}, **path)) for latitude in (64.7, 45))
    assert link["median_loss_db"] == pytest.approx(own_db, abs=0.03)
    assert own_db > at_45_db + 3


@pytest.mark.slow
def test_a_reanalysis_keeps_the_latitude_of_the_transmitters(run, tmp_path):
    """The cut-off is drawn again when the tallies are rescored, and another latitude needs other events."""
    field = {"kind": "poisson", "density_per_km2": 0.001, "radius_km": 60}
    data = study({"model": "p1812", "time_percent": 1}, {"kind": "radial", "distances_km": [5]}, field, power_dbm=40)
    data = as_transmitter(data, {"longitude": 25, "latitude": 68})
    data["interferers"]["mast"]["power_dbm"] = 30
    north = run(data, store="north.zarr").load()
    south = {"wanted.transmitters": [data["wanted"]["transmitters"][0] | {"latitude": 40}]}
    for change in ({"mast.power_dbm": 33}, south):
        again, fresh = dttmc.analyse(tmp_path / "north.zarr", change), run(data, change)
        assert again.p_i.item() == pytest.approx(fresh.p_i.item(), rel=0.01)
        assert again.cut_off_p_i.item() == pytest.approx(fresh.cut_off_p_i.item(), rel=0.01)
    assert north.cut_off_p_i > 0.001 and fresh.p_i > north.p_i


@pytest.mark.slow
@pytest.mark.parametrize("relative_to", ["victim", "wanted_transmitter"])
def test_the_paths_from_fixed_offsets_are_kept(ground, run, tmp_path, monkeypatch, relative_to):
    ground()
    placement = {"kind": "relative", "relative_to": relative_to, "distance_km": 5, "azimuth_deg": 90}
    data = as_transmitter(study(pixels=grid(1000), placement=placement), {"x_km": -3, "y_km": 3}, terrain=TERRAIN)
    data["wanted"]["transmitters"].append(data["wanted"]["transmitters"][0] | {"x_km": 2, "y_km": -2})
    data["wanted"]["co_channel"], data["trials"] = "ignore", 128
    weaker = run(data, {"mast.power_dbm": 40, "seed": 2}).load()
    run(data, store="kept.zarr")
    monkeypatch.setattr(mast_losses.InterferingPaths, "surveyed", None)
    run(data, {"trials": 256}, store="kept.zarr")
    (tmp_path / "ground.tif").unlink()
    replayed = dttmc.analyse(tmp_path / "kept.zarr", {"mast.power_dbm": 40, "seed": 2, "trials": 128})
    assert 0.01 < weaker.area_p_i < 0.9
    np.testing.assert_allclose(replayed.p_i, weaker.p_i, rtol=1e-5)


def test_a_gap_under_the_paths_from_a_server_that_is_not_the_nearest_is_refused(ground, run):
    ground(lambda east, north: np.where(np.hypot(east - 6, north - 4) < 1, np.nan, 50))
    placement = {"kind": "relative", "relative_to": "wanted_transmitter", "distance_km": 8, "azimuth_deg": 0}
    data = as_transmitter(study(pixels=points((0, 0)), placement=placement), {"x_km": 12, "y_km": 0}, terrain=TERRAIN)
    data["wanted"]["transmitters"].append({"x_km": -5, "y_km": 0, "height_m": 30, "erp_dbw": -20})
    data["wanted"]["co_channel"] = "ignore"
    with pytest.raises(dttmc.InputError, match="has a void"):
        run(data)


@pytest.mark.parametrize("at_once", [2, 2**17])
@pytest.mark.parametrize("model", [P1812, P1546, {"model": "itm", "time_percent": 50}], ids=lambda each: each["model"])
def test_masts_that_are_surveyed_together_each_have_their_own_loss(ground, load, monkeypatch, model, at_once):
    """Some rows share a place, with one height or two. The last mast is behind a void, as the cut-off may meet one."""
    monkeypatch.setattr(mast_losses, "_PATHS_AT_ONCE", at_once)
    ground(
        lambda east, north: np.where(np.hypot(east - 12, north - 8) < 2, np.nan, hills_m(east, north)),
        sites="x_km,y_km,height_m,frequency_mhz\n0,0,20,700\n0,0,20,860\n0,0,90,700\n12,15,30,700\n",
    )
    by_offset = [[5, 50], [200, 50]]
    cell = load(study(model, aclr_db=by_offset, acs_db=by_offset, frequency_mhz=700)).cells[0]
    group = cell.interferers["mast"]
    case = next(case for case in needed_cases(cell, group) if case.is_own_frequency)
    paths, masts = mast_losses.InterferingPaths(group.ground, case, 0), mast_losses.Masts.of(group.sites.listed, case)
    pixels = PixelGeometry(np.array([3.0, 12]), np.zeros(2))
    found = mast_losses.losses_to_pixels(paths, masts, pixels, radius_km=30, size_km=0, allows_gaps=True)
    found_db = mast_losses.decibels(found["loss"])
    for own_db, (*_, height_m, mhz) in zip(found_db[:3], masts.table[:3], strict=True):
        expected_db = [profile_db(model, east_km, tx_height_m=height_m, frequency_mhz=mhz) for east_km in (3, 12)]
        assert own_db == pytest.approx(expected_db, abs=0.03)
    assert np.isnan(found_db[3]).tolist() == [False, True]


@pytest.mark.parametrize(("count", "expected"), [(1, {50}), (2, {50, 1})])
def test_only_a_transmitter_with_a_rival_needs_its_loss_at_one_per_cent(ground, load, count, expected):
    ground()
    data = as_transmitter(study(), {"x_km": 5, "y_km": 5}, terrain=TERRAIN, co_channel="interfere")
    (first,) = data["wanted"]["transmitters"]
    data["wanted"]["transmitters"] = [first, first | {"x_km": -5}][:count]
    signal = lay_out(load(data)).sides[0].source
    assert {paths.model.time_percent for _, paths in signal.links()} == expected
