"""Terrain and sea under the wanted signal, from a study's keys to its map."""

import json

import numpy as np
import pyproj
import pytest
import rasterio
import support
from rasterio.transform import Affine
from scipy import ndimage

import dttmc
from dttmc.coverage.layout import lay_out
from dttmc.coverage.terrain_checks import survey_seconds
from dttmc.geo.projection import to_degrees
from dttmc.geo.radials import CutProfiles
from dttmc.geo.surface import Earth
from dttmc.radio.propagation import p452

P1546 = {"model": "p1546", "environment": "rural"}
MODELS = [P1546, {"model": "p452"}, {"model": "itm"}, {"model": "p1812"}]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model["model"])
SITE = (20.5, 55.5)
LINK = {"frequency_mhz": 690, "tx_height_m": 100, "rx_height_m": 10}
EIRP_DBM = 40 + 32.15
TERRAIN = {"file": "ground.tif"}


def study(model=P1546, pixels=(10, 30), site=SITE, **wanted):
    """`pixels` may be distances to the east."""
    if not isinstance(pixels, dict):
        pixels = {"kind": "radial", "azimuth_deg": 90, "distances_km": list(map(float, pixels))}
    transmitters = [{"name": "A", "longitude": site[0], "latitude": site[1], "height_m": 100, "erp_dbw": 40}]
    wanted = {"sigma_db": 5.5, "transmitters": transmitters, "propagation": model} | wanted
    return support.study(trials=100, wanted=wanted, pixels=pixels, interferers={})


def grid(radius_km, size_m):
    return {"kind": "grid", "radius_km": radius_km, "size_m": size_m}


def save(path, heights_m, transform, crs="EPSG:4326", nodata=None):
    shape = dict(zip(("height", "width"), heights_m.shape, strict=True))
    with rasterio.open(
        path, "w", "GTiff", count=1, dtype="float32", crs=crs, transform=transform, nodata=nodata, **shape
    ) as file:
        file.write(heights_m.astype("float32"), 1)


def about(site):
    return f"+proj=aeqd +lon_0={site[0]} +lat_0={site[1]} +datum=WGS84"


@pytest.fixture
def ground(tmp_path):
    """ground(f) saves the heights f(km east, km north) of the site, at whole multiples of 100 m out to 40 km."""

    def ground(heights_m, site=SITE, name="ground.tif", **options):
        east_km, north_km = np.meshgrid(np.arange(-400, 401) / 10, np.arange(400, -401, -1) / 10)
        transform = Affine(100, 0, -40_050, 0, -100, 40_050)
        save(tmp_path / name, heights_m(east_km, north_km) + 0 * east_km, transform, **{"crs": about(site)} | options)

    return ground


@pytest.fixture
def coast(tmp_path):
    """coast((a, b), ...) saves land that lies between those distances east of the site."""

    def coast(*spans_km):
        def strip(span_km):
            west, east = Earth().go(SITE, 90, span_km)[0]
            return [[[west, 54], [east, 54], [east, 57], [west, 57], [west, 54]]]

        land = {"type": "MultiPolygon", "coordinates": list(map(strip, spans_km))}
        (tmp_path / "land.geojson").write_text(json.dumps(land))
        return {"file": "land.geojson"}

    return coast


@pytest.fixture
def loss_db(load):
    """The loss to each pixel in the area, in the first cell."""

    def loss_db(data):
        layout = lay_out(load(data))
        places = layout.places(layout.whole, layout.sides[0])[1]
        return EIRP_DBM - layout.sides[0].source.at(*places).level_dbm

    return loss_db


@pytest.fixture
def check(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("dttmc.coverage.terrain_checks._POINTS", 20_000)

    def check(data, status=0):
        found, _, message = cli("check", support.write(tmp_path / "study.yaml", data))
        assert found == status, message
        return " ".join(message.split())

    return check


def srtm(folder, name, heights_m=0):
    folder.mkdir(exist_ok=True)
    np.broadcast_to(heights_m, (1201, 1201)).astype(">i2").tofile(folder / f"{name}.hgt")


@pytest.mark.parametrize(
    ("model", "flat", "altitude_m", "tolerance_db"),
    [
        # P.1546's correction for the least clearance angle is not quite 0.
        (P1546, P1546, 700, 0.05),
        ({"model": "p452"}, {"model": "p452"}, 700, 0.01),
        ({"model": "p1812"}, {"model": "p1812"}, 700, 0.01),
        ({"model": "itm"}, {"model": "itm", "irregularity_m": 0}, 0, 0.01),
    ],
)
def test_flat_terrain_gives_the_flat_earth(ground, loss_db, model, flat, altitude_m, tolerance_db):
    ground(lambda *_: altitude_m)
    for pixels in (grid(39, 3000), np.geomspace(0.002, 39, 40)):
        found_db = loss_db(study(model, pixels, terrain=TERRAIN))
        np.testing.assert_allclose(found_db, loss_db(study(flat, pixels)), atol=tolerance_db, rtol=0)


@each_model
@pytest.mark.parametrize("site", [SITE, (-70.5, -33.5), (179.95, -17)])
def test_a_hill_shades_what_lies_behind_it(ground, loss_db, model, site):
    ground(lambda east, north: 400 * np.exp(-((east - 6) ** 2) - (north - 8) ** 2), site)
    toward_deg = np.degrees(np.arctan2(6, 8))
    places = Earth().go(site, [toward_deg, 90 - toward_deg + 20, -toward_deg, 180 + toward_deg], 16)
    pixels = {"kind": "points", "points": [{"longitude": x, "latitude": y} for x, y in np.transpose(places).tolist()]}
    behind_db, *open_db = loss_db(study(model, pixels, site, terrain=TERRAIN))
    assert np.ptp(open_db) < 0.01
    assert behind_db > open_db[0] + 15


def test_p1546_gets_the_figures_of_each_bearing(ground, loss_db):
    ground(lambda east, _: 500 + 12 * east)
    for azimuth_deg, rise in ((90, 12), (270, -12)):
        for d, middle_km in ((10, 6), (30, 9)):
            tx_deg, rx_deg = np.degrees(np.arctan([(rise - 100 / min(d, 15)) / 1000, (-rise - 10 / min(d, 16)) / 1000]))
            known = {"profile_known": True, "tx_ground_m": 500, "rx_ground_m": 500 + rise * d}
            known |= {"clearance_angle_deg": rx_deg, "tx_horizon_deg": tx_deg, "rx_horizon_deg": rx_deg}
            given = P1546 | {"effective_height_m": 100 - rise * middle_km, "ground": known}
            pixels = {"kind": "radial", "azimuth_deg": azimuth_deg, "distances_km": [d]}
            expected_db = dttmc.path_loss(given, distance_km=d, **LINK)
            assert loss_db(study(P1546, pixels, terrain=TERRAIN)) == pytest.approx(expected_db, abs=0.001)


@each_model
def test_a_map_agrees_with_path_loss_over_the_same_profile(ground, loss_db, model):
    def hills_m(east_km, _=0):
        return 300 + 150 * np.sin(east_km)

    ground(hills_m)
    distance_km = np.linspace(0, 18, 181)
    expected_db = dttmc.path_loss(model, profile={"distance_km": distance_km, "height_m": hills_m(distance_km)}, **LINK)
    assert loss_db(study(model, [18], terrain=TERRAIN | {"step_m": 100})) == pytest.approx(expected_db, abs=0.01)


def test_p452_sees_a_ridge_as_a_knife_edge(ground, loss_db):
    ground(lambda east, _: 400.0 * (east == 4))
    rise_m = 400 + 500 * 4 * 6 / (6371 * 157 / 117) - 64
    nu = rise_m * np.sqrt(2 / (0.2998 / 0.69) * (1 / 4000 + 1 / 6000))
    edge_db = 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1)
    expected_db = 92.4 + 20 * np.log10(6.9) + edge_db + (1 - np.exp(-edge_db / 6)) * 10.2
    # Gases add 0.04 dB, and other mechanisms take a little off.
    assert loss_db(study(MODELS[1], [10], terrain=TERRAIN)) == pytest.approx(expected_db, abs=0.3)


@pytest.mark.parametrize("model", [MODELS[1], *(pytest.param(each, marks=pytest.mark.slow) for each in MODELS[::2])])
def test_the_hills_of_northland_cast_shadows(shared, run, model):
    tile, site = shared / "reference/field/terrain/S36E174.SRTMGL3.hgt.zip", (174.26, -35.7)
    result = run(study(model, grid(20, 800), site, terrain={"file": str(tile)}))
    with rasterio.open(tile) as file:
        heights_m, cell = file.read(1).astype(float), ~file.transform
    wanted_dbm = result.wanted_dbm.values
    x_m, y_m = (each[np.isfinite(wanted_dbm)] for each in np.meshgrid(result.x, result.y))
    line = Earth().line(site, to_degrees(pyproj.CRS(result[result.wanted_dbm.grid_mapping].crs_wkt), x_m, y_m))
    share = np.linspace(0, 1, 200)[:, None]
    columns, rows = cell @ Earth().go(site, line.outward_deg, share * line.distance_km)
    profile_m = ndimage.map_coordinates(heights_m, [rows - 0.5, columns - 0.5], order=1)
    blocked_m = np.max(profile_m - (profile_m[0] + 100) * (1 - share) - (profile_m[-1] + 10) * share, axis=0)
    free_db = dttmc.path_loss({"model": "free_space"}, distance_km=line.distance_km, **LINK)
    excess_db = EIRP_DBM - wanted_dbm[np.isfinite(wanted_dbm)] - free_db
    seen_db, hidden_db = excess_db[blocked_m < -9], excess_db[blocked_m > 50]
    assert min(seen_db.size, hidden_db.size) > 200
    assert np.percentile(hidden_db, 10) > np.percentile(seen_db, 75)
    assert np.median(hidden_db) > np.median(seen_db) + 10


@each_model
def test_a_sweep_reads_the_ground_once_and_equals_separate_studies(ground, loss_db, load, monkeypatch, model):
    ground(lambda east, north: 150 + 100 * np.sin(east) * np.cos(north))
    data, read = study(model, grid(20, 2000), terrain=TERRAIN), []
    sweep = {"victim.frequency_mhz": [500, 690], "wanted.propagation.time_percent": [50, 1]}
    layout, reader = lay_out(load(data | {"sweep": sweep})), CutProfiles.figures
    places = layout.places(layout.whole, layout.sides[0])[1]
    with monkeypatch.context() as patch:
        patch.setattr(CutProfiles, "figures", lambda *given, **more: read.append(1) or reader(*given, **more))
        levels_dbm = [side.source.at(*places).level_dbm for side in layout.sides]
    assert len(read) == 1
    alone_db = loss_db(study(model | {"time_percent": 1}, data["pixels"], terrain=TERRAIN))
    np.testing.assert_allclose(levels_dbm[3], EIRP_DBM - alone_db, atol=1e-9)
    assert np.mean(levels_dbm[3] - levels_dbm[2]) > 0.05


def test_other_heights_are_surveyed_afresh(ground, run):
    ground(lambda east, _: 100 + 60 * np.sin(east))
    data = study(MODELS[1], terrain=TERRAIN)
    swept = run(data | {"sweep": {"victim.height_m": [10, 40]}}).wanted_dbm
    np.testing.assert_array_equal(swept.isel({"victim.height_m": 1}), run(data, {"victim.height_m": 40}).wanted_dbm)


@pytest.mark.slow
def test_a_reanalysis_keeps_the_hills(ground, run, tmp_path):
    ground(lambda east, _: 300 * np.exp(-((east - 20) ** 2)))
    stored_dbm, store = run(study(terrain=TERRAIN), store="hills.zarr").wanted_dbm, tmp_path / "hills.zarr"
    np.testing.assert_array_equal(dttmc.analyse(store, {"threshold_db": 18}).wanted_dbm, stored_dbm)
    with pytest.raises(dttmc.InputError, match="holds no terrain"):
        dttmc.analyse(store, {"wanted.propagation.time_percent": 10})
    np.testing.assert_allclose(dttmc.analyse(store, {"feeder_loss_db": 2}).wanted_dbm, stored_dbm - 2, atol=1e-4)


def test_co_channel_transmitters_cross_the_terrain_too(ground, load, loss_db):
    ground(lambda east, _: 300 * np.exp(-((east - 20) ** 2)))
    far = tuple(each.item() for each in Earth().go(SITE, 90, 35))
    pixels = {"kind": "points", "points": [{"longitude": 20.6, "latitude": 55.5}]}
    data = study(MODELS[1], pixels, terrain=TERRAIN, co_channel="interfere")
    other = study(MODELS[1] | {"time_percent": 1}, pixels, far, terrain=TERRAIN)
    data["wanted"]["transmitters"].append(other["wanted"]["transmitters"][0] | {"name": "B"})
    for radius_km, expected_dbm in ((40, EIRP_DBM - loss_db(other)), (20, [-np.inf])):
        field = lay_out(load(data, {"wanted.terrain.radius_km": radius_km})).sides[0].source
        assert field.at(np.array([20.6]), np.array([55.5])).existing_dbm == pytest.approx(expected_dbm)


def test_the_edge_stops_at_a_ridge_without_the_ground_beyond(ground, run):
    ground(lambda east, north: 900 * np.exp(-((np.hypot(east, north) - 12) ** 2)))
    data = study(MODELS[1], {"kind": "edge", "count": 4}, terrain=TERRAIN)
    data["wanted"]["transmitters"][0]["erp_dbw"] = 20
    np.testing.assert_allclose(run(data).server_distance_km, 12.3, atol=0.3)


def test_a_plane_takes_a_raster_without_a_crs(ground, loss_db):
    ground(lambda east, _: 12 * east + 500)
    ground(lambda east, _: 12 * east + 500, name="plane.tif", crs=None)
    data = study(terrain={"file": "plane.tif"})
    data["wanted"]["transmitters"] = [{"x_km": 0, "y_km": 0, "height_m": 100, "erp_dbw": 40}]
    np.testing.assert_allclose(loss_db(data), loss_db(study(terrain=TERRAIN)), atol=1e-3)


def test_tiles_join_across_the_antimeridian(tmp_path, loss_db, ground):
    site = (179.9, -16.5)
    for name, west in (("S17E179", 179), ("S17W180", 180)):
        srtm(tmp_path / "srtm", name, np.arange(1201) + 1200 * (west - 179))
    (tmp_path / "srtm/README.txt").write_text("Tiles")
    ground(lambda *km: 1200 * ((to_degrees(pyproj.CRS(about(site)), *(1000 * np.array(km)))[0] - 179) % 360), site)
    expected_db = loss_db(study(site=site, terrain=TERRAIN))
    np.testing.assert_allclose(
        loss_db(study(site=site, terrain={"file": "srtm", "step_m": 100})), expected_db, atol=0.01
    )


def test_a_missing_tile_is_named(tmp_path, cli, check, coast):
    srtm(tmp_path / "srtm", "N55E020")
    data = study(pixels=grid(40, 1000), terrain={"file": "srtm"})
    assert "has no file for ground in N55E019, N55E021." in check(data, 2)
    assert cli("run", "study.yaml", "-o", "out.zarr")[0] == 2
    assert not (tmp_path / "out.zarr").exists()
    data["wanted"]["terrain"]["sea_tiles"] = ["n55e019"]
    assert "ground in N55E021." in check(data, 2)
    data["wanted"] |= {"terrain": {"file": "srtm"}, "land": coast((-60, 20))}
    assert "ground in N55E019." in check(data, 2)
    data["wanted"]["land"] = coast((-20, 20))
    assert "N55E019, N55E021, which wanted.land says is sea" in check(data)


def test_a_void_is_named_and_a_second_file_fills_it(tmp_path, check, ground, loss_db):
    heights_m = np.full((1201, 1201), 80)
    heights_m[590:610, 720:730] = -32768
    srtm(tmp_path, "N55E020", heights_m)
    message = check(study(terrain={"file": "N55E020.hgt"}), 2)
    assert "has a void in" in message
    assert "N55E020.hgt at longitude 20.599" in message
    ground(lambda *_: 80)
    filled_db = loss_db(study(terrain={"file": ["N55E020.hgt", "ground.tif"]}))
    np.testing.assert_allclose(filled_db, loss_db(study(terrain=TERRAIN)), atol=1e-6)


def test_impossible_heights_are_refused_and_the_sea_floor_is_flooded(ground, check, coast, loss_db):
    ground(lambda east, _: np.where(east > 20, -9999, 0))
    assert "has a height of -9,999 m" in check(study(terrain=TERRAIN), 2)
    ground(lambda east, _: np.where(east > 20, -200, 0))
    assert "falls to -200 m" in check(study(terrain=TERRAIN), 2)
    assert "falls to" not in check(study(terrain=TERRAIN | {"lowest_m": -210}))
    land = coast((-50, 19))
    flooded_db = loss_db(study(MODELS[1], terrain=TERRAIN, land=land))
    np.testing.assert_allclose(flooded_db, loss_db(study(MODELS[1], land=land)), atol=0.01)


def test_only_the_tiles_in_use_are_checksummed(tmp_path, load):
    for name in ("N55E020", "N10E020"):
        srtm(tmp_path / "srtm", name)
    assert list(load(study(terrain={"file": "srtm/"})).checksums) == ["srtm/N55E020.hgt"]


def test_p1546_gets_each_paths_share_of_sea(coast, loss_db, check):
    model = P1546 | {"time_percent": 1, "sea": "warm"}
    data = study(model, [5, 20, 50, 100], land=coast((-10, 10), (40, 60)))
    expected_db = [
        dttmc.path_loss(model | {"sea_fraction": sea}, distance_km=d, **LINK)
        for d, sea in ((5, 0), (20, 0.5), (50, 0.6), (100, 0.7))
    ]
    np.testing.assert_allclose(loss_db(data), expected_db, atol=0.001)
    assert "no effect" not in check(data)


def test_p452_gets_its_zones_coasts_and_latitude(coast, loss_db):
    found_db = loss_db(study({"model": "p452", "time_percent": 1}, [200], land=coast((-10, 1), (50, 70), (198, 300))))
    ends = {"tx_height_m": 100, "rx_height_m": 10, "lapse_rate_n_km": 40}
    expected = p452.predict(
        p452.analyse(p452.smooth_profile(200, **ends), **ends),
        p452.Zones(*np.array([177 / 200, 20, 20])),
        p452.Stations(tx_coast_km=1, rx_coast_km=2),
        p452.Climate(latitude_deg=55.49, refractivity_n=325),
        frequency_mhz=690,
        time_percent=1,
    )
    assert found_db == pytest.approx(float(expected.loss_db), abs=0.001)


@pytest.mark.parametrize("zone", ["inland", "coastal"])
def test_p1812_takes_from_the_land_what_it_takes_from_a_profiles_zones(coast, loss_db, zone):
    model = {"model": "p1812", "time_percent": 1}
    found_db = loss_db(study(model | {"zone": zone}, [200], land=coast((-10, 1), (50, 70), (198, 300))))
    d = np.concatenate([[0], np.arange(0.05, 200, 0.1), [200]])
    zones = np.where((d < 1) | ((d > 50) & (d < 70)) | (d > 198), zone, "sea")
    profile = {"distance_km": d, "height_m": 0 * d, "zone": zones}
    assert found_db == pytest.approx(dttmc.path_loss(model | {"latitude": 55.49}, profile=profile, **LINK), abs=0.02)


def test_a_border_in_place_of_the_land_is_noticed(ground, coast, check):
    ground(lambda *_: 300)
    assert "leaves out ground up to 300 m high" in check(study(terrain=TERRAIN, land=coast((-50, 15))), 2)
    assert "puts A out at sea" in check(study(land=coast((8, 50))), 2)


def test_itm_is_free_space_inside_its_first_kilometre(loss_db, check):
    data = study(MODELS[2], [0.1, 1])
    assert np.diff(loss_db(data)) == pytest.approx(20 * np.log10(np.hypot(1, 0.09) / np.hypot(0.1, 0.09)))
    assert "itm holds from 1 km" in check(data)


@pytest.mark.parametrize(
    ("model", "wanted", "message"),
    [
        ({"model": "free_space"}, {"terrain": TERRAIN}, "terrain cannot be used by free_space"),
        (MODELS[2], {"land": {"file": "land.geojson"}}, "land cannot be used by itm"),
        (P1546 | {"effective_height_m": 200}, {"terrain": TERRAIN}, "effective_height_m is given, but wanted.terrain"),
        (P1546 | {"ground": {"clearance_angle_deg": 0}}, {"terrain": TERRAIN}, "clearance_angle_deg is given"),
        (P1546 | {"location_percent": 90}, {"terrain": TERRAIN, "sigma_db": 0}, "square_m"),
        (MODELS[2] | {"irregularity_m": 30}, {"terrain": TERRAIN}, "irregularity_m is given"),
        (P1546 | {"sea_fraction": 0.5}, {"land": {"file": "land.geojson"}}, "sea_fraction is given, but wanted.land"),
        (P1546, {"terrain": TERRAIN | {"sea_tiles": ["55N20E"]}}, "names no tile"),
        (P1546, {"terrain": TERRAIN | {"crs": "wgs"}}, "crs is wgs, which is no known system"),
        (P1546, {"terrain": {"file": "study.yaml"}}, "cannot be read as a raster"),
        (P1546, {"terrain": {"file": "."}}, "holds no raster"),
        (P1546, {"terrain": {"file": ["absent.tif"]}}, "there is no file"),
    ],
)
def test_refusals(check, model, wanted, message):
    assert message in check(study(model, **wanted), 2)


def test_a_renamed_tile_and_a_map_in_feet(tmp_path, check):
    srtm(tmp_path, "hills")
    assert "Give it back its own" in check(study(terrain={"file": "hills.hgt"}), 2)
    save(tmp_path / "feet.tif", np.zeros((9, 9)), Affine(3e4, 0, -135e3, 0, -3e4, 135e3), about(SITE) + " +units=us-ft")
    assert "Set unit beside file" in check(study(terrain={"file": "feet.tif"}), 2)
    check(study(terrain={"file": "feet.tif", "unit": "ft"}))


def test_pixels_beyond_the_radius_are_not_served_and_need_no_ground(ground, check, loss_db):
    ground(lambda *_: 0)
    data = study(pixels=[20, 60], terrain=TERRAIN | {"radius_km": 30})
    assert np.isfinite(loss_db(data)).tolist() == [True, False]
    assert "pixels 60 km from the nearest transmitter" in check(data)


def test_the_estimate_counts_the_profiles_once(ground, load):
    ground(lambda *_: 0)
    data = study(MODELS[1], grid(30, 1000), terrain=TERRAIN)

    def seconds(**sweep):
        return survey_seconds(lay_out(load(data | {"sweep": sweep})), 10**6)

    assert seconds(**{"victim.frequency_mhz": [500, 600]}) == seconds(**{"victim.height_m": [10]}) > 1
    assert seconds(**{"victim.height_m": [5, 10]}) == 2 * seconds(**{"victim.height_m": [10]})


def test_files_from_elsewhere_are_refused(ground, coast, check):
    ground(lambda *_: 0)
    assert "no ground near the transmitters" in check(study(site=(-20.5, 55.5), terrain=TERRAIN), 2)
    assert "no land near the transmitters" in check(study(site=(-20.5, 55.5), land=coast((0, 10))), 2)
