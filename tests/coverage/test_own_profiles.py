"""Every path has its own profile, cut from the ground as the files and the coast describe it."""

import json
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rasters
import support
from scipy import ndimage

import dttmc
from dttmc.coverage import terrain_paths
from dttmc.coverage.layout import lay_out
from dttmc.geo.projection import to_degrees
from dttmc.geo.surface import Earth
from dttmc.readers.rasters.raster import Raster

SITE = (20.5, 55.5)
ABOUT = f"+proj=aeqd +lon_0={SITE[0]} +lat_0={SITE[1]} +datum=WGS84"
MODELS = [
    {"model": "p1546", "environment": "rural"},
    {"model": "p452", "latitude": 45},
    {"model": "itm"},
    {"model": "p1812", "latitude": 45},
]


def study(terrain, model=MODELS[3], site=SITE, size_m=1000, **wanted):
    transmitters = [{"name": "A", "longitude": site[0], "latitude": site[1], "height_m": 100, "erp_dbw": 40}]
    wanted |= {"sigma_db": 5.5, "transmitters": transmitters, "propagation": model, "terrain": terrain}
    pixels = {"kind": "grid", "radius_km": 20, "size_m": size_m}
    return support.study(trials=100, wanted=wanted, pixels=pixels, interferers={})


def hills(shape, seed=0):
    return np.random.default_rng(seed).uniform(100, 300, shape).astype(np.float32)


def write_land(path, *boxes):
    rings = [[[[w, s], [e, s], [e, n], [w, n], [w, s]]] for w, s, e, n in boxes]
    path.write_text(json.dumps({"type": "MultiPolygon", "coordinates": rings}))
    return {"file": path.name}


def scattered(west, south, east, north, count=3000):
    rng = np.random.default_rng(2)
    return rng.uniform(west, east, count), rng.uniform(south, north, count)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["model"])
@pytest.mark.parametrize(
    ("tile", "site"), [("terrain/S36E174.SRTMGL3.hgt.zip", (174.26, -35.7)), ("poland/N49E019.hgt.zip", (19.7, 49.3))]
)
def test_a_grid_s_pixels_have_the_loss_of_their_own_profiles(shared, load, model, tile, site):
    tile = shared / "reference/field" / tile
    layout = lay_out(load(study({"file": str(tile)}, model, site, size_m=100)))
    signal = layout.sides[0].source
    line = Earth().line(site, tuple(each[::499] for each in layout.places(layout.whole, layout.sides[0])[1]))
    found_db = signal.paths.loss_db(signal.network.transmitters[0], line)
    with rasterio.open(tile) as file:
        heights_m, cell = file.read(1, masked=True).astype(float).filled(np.nan), ~file.transform
    apart_db = []
    for own_db, length_km, bearing_deg in zip(found_db, line.distance_km, line.outward_deg, strict=True):
        distance_km = np.linspace(0, length_km, round(length_km / signal.paths.ground.step_km) + 1)
        columns, rows = cell @ Earth().go(site, bearing_deg, distance_km)
        height_m = ndimage.map_coordinates(heights_m, [rows - 0.5, columns - 0.5], order=1)
        if length_km > 1 and not np.isnan(height_m).any():
            link = {"frequency_mhz": signal.paths.frequency_mhz, "tx_height_m": 100, "rx_height_m": 10}
            profile = {"distance_km": distance_km, "height_m": height_m}
            apart_db.append(own_db - dttmc.path_loss(model, profile=profile, **link))
    assert len(apart_db) > 200
    assert np.percentile(np.abs(apart_db), 95) < 0.05


@pytest.mark.parametrize("model", [{"model": "itm", "time_percent": 10}, MODELS[3]], ids=["itm", "p1812"])
@pytest.mark.slow
def test_a_loss_does_not_depend_on_the_other_paths(tmp_path, load, model):
    # Short paths are in sight, and long ones reach scatter.
    rasters.write(tmp_path / "ground.tif", hills((60, 60)), -300_000, 300_000, 10_000, ABOUT)
    signal = lay_out(load(study({"file": "ground.tif"}, model))).sides[0].source
    mast, line = (
        signal.network.transmitters[0],
        Earth().line(SITE, Earth().go(SITE, 9 * np.arange(40), np.geomspace(1, 280, 40))),
    )
    alone_db = [signal.paths.loss_db(mast, type(line)(*np.array(line)[:, [path]]))[0] for path in range(40)]
    np.testing.assert_array_equal(signal.paths.loss_db(mast, line), alone_db)


def test_each_raster_is_interpolated_on_its_own_cells_and_the_first_wins(tmp_path, load):
    first = hills((300, 300))
    first[100:200, 100:200] = np.nan
    rasters.write(tmp_path / "first.tif", first, -15_000, 15_000, 100, ABOUT)
    rasters.write(tmp_path / "beside.tif", hills((300, 100), 1), 15_000, 15_000, 100, ABOUT)
    rasters.write(tmp_path / "under.tif", hills((400, 600), 2), 19.9, 55.9, 0.002, "EPSG:4326")
    ground = load(study({"file": ["first.tif", "beside.tif", "under.tif"]})).cells[0].wanted.ground
    x_m, y_m = scattered(-30_000, -30_000, 30_000, 30_000)
    # Where one raster meets another, their cells are blended.
    apart = np.ones(x_m.shape, bool)
    for across_m, edges_m in ((x_m, [-15_000, -5000, 5000, 15_000, 25_000]), (y_m, [-15_000, -5000, 5000, 15_000])):
        apart &= np.abs(across_m[:, None] - edges_m).min(axis=1) > 100
    places = to_degrees(ground.relief.rasters[0].frame.crs, x_m, y_m)
    found_m = terrain_paths.heights_m(ground, *places)
    np.testing.assert_allclose(found_m[apart], ground.heights_m(*places)[apart], atol=1e-3)
    assert found_m.min() >= 100 and found_m.max() <= 300


@pytest.mark.parametrize("floor_m", [np.nan, -80])
def test_the_sea_is_level_and_any_land_in_a_gap_is_refused(tmp_path, load, floor_m):
    heights_m = hills((1000, 1000))
    heights_m[:, 500:] = floor_m
    rasters.write(tmp_path / "ground.tif", heights_m, 20, 56, 0.001, "EPSG:4326")
    # The land reaches a third of the way into the first cell of the sea.
    land = write_land(tmp_path / "land.geojson", (20, 55, 20.5003, 56))
    ground = load(study({"file": "ground.tif"}, land=land)).cells[0].wanted.ground
    np.testing.assert_array_equal(terrain_paths.heights_m(ground, *scattered(20.501, 55.4, 21.9, 55.6)), 0)
    ashore = scattered(20.3, 55.4, 20.499, 55.6)
    np.testing.assert_allclose(terrain_paths.heights_m(ground, *ashore), ground.heights_m(*ashore), atol=1e-3)
    if np.isnan(floor_m):
        with pytest.raises(dttmc.InputError, match="has a void in"):
            terrain_paths.heights_m(ground, np.array([20.5002]), np.array([55.5]))


def test_an_impossible_height_is_not_replaced_from_a_later_file(tmp_path, load):
    heights_m = hills((300, 300))
    heights_m[150, 150] = -32768
    rasters.write(tmp_path / "first.tif", heights_m, -15_050, 15_050, 100, ABOUT)
    rasters.write(tmp_path / "under.tif", hills((400, 600), 2), 19.9, 55.9, 0.002, "EPSG:4326")
    ground = load(study({"file": ["first.tif", "under.tif"]})).cells[0].wanted.ground
    with pytest.raises(dttmc.InputError, match="has a height of -32,768 m"):
        terrain_paths.heights_m(ground, np.array([SITE[0] + 0.001]), np.array([SITE[1]]))


def test_further_paths_over_the_same_ground_read_no_file(tmp_path, load, monkeypatch):
    heights_m = hills((500, 500))
    heights_m[248:251, 270:273] = np.nan
    rasters.write(tmp_path / "ground.tif", heights_m, -25_000, 25_000, 100, ABOUT)
    signal = lay_out(load(study({"file": "ground.tif"}))).sides[0].source
    mast = signal.network.transmitters[0]
    signal.paths.loss_db(mast, Earth().line(SITE, scattered(20.3, 55.4, 20.7, 55.6)))
    for name in ("read", "sample_with"):
        monkeypatch.delattr(Raster, name)
    # The path to the east crosses the void.
    assert np.isfinite(signal.paths.loss_db(mast, Earth().line(SITE, Earth().go(SITE, [0, 90], 5)))).all()


def test_paths_with_a_start_each_equal_those_from_one(tmp_path, load):
    rasters.write(tmp_path / "ground.tif", hills((90, 90)), -45_000, 45_000, 1000, ABOUT)
    land = write_land(tmp_path / "land.geojson", (20.2, 55.3, 20.52, 55.7), (20.6, 55.45, 20.7, 55.6))
    signal = lay_out(load(study({"file": "ground.tif", "step_m": 100}, {"model": "p1812"}, land=land))).sides[0].source
    paths, rng = signal.paths, np.random.default_rng(3)
    starts, bearing_deg, length_km = (
        scattered(20.4, 55.4, 20.7, 55.6, 30),
        rng.uniform(0, 360, 30),
        rng.uniform(1, 25, 30),
    )

    def figures(origin):
        fan = terrain_paths.Fan(Earth(), tuple(starts), origin, bearing_deg, length_km, np.linspace(20, 90, 30))
        found = terrain_paths.terrain_paths(paths.ground, paths.model, fan, 10)
        return np.array([*found.stretches, found.latitude_deg, found.survey.median.actual, found.survey.rx.altitude_m])

    alone = figures(np.arange(30))
    assert np.count_nonzero((alone[0] > 0) & (alone[0] < 1)) > 10
    np.testing.assert_allclose(figures(None), alone, atol=0.005)


@pytest.mark.slow
def test_a_model_over_a_smooth_earth_or_a_given_profile_loads_no_numba():
    code = (
        "import sys, dttmc, dttmc.coverage.broadcast_paths\n"
        "link = dict(frequency_mhz=600, tx_height_m=100, rx_height_m=10)\n"
        "for model in ({'model': 'p1812'}, {'model': 'itm'}):\n"
        "    dttmc.path_loss(model, distance_km=9, **link)\n"
        "    dttmc.path_loss(model, profile={'distance_km': [0, 5, 10], 'height_m': [0, 50, 0]}, **link)\n"
        "print('numba' in sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ran.stdout.split() == ["False"], ran.stderr
