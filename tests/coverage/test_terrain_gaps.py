"""Small voids in the terrain are filled, and every other gap that a path meets is found before a run begins."""

import json

import numpy as np
import pyproj
import pytest
import rasterio
import rasters
import support

import dttmc
from dttmc.coverage import tile_coverage
from dttmc.coverage.layout import lay_out
from dttmc.coverage.terrain_checks import check_ground
from dttmc.geo import voids
from dttmc.study import loading
from dttmc.study.notes import Notes

EAST_KM, NORTH_KM = np.meshgrid(np.arange(-500, 501) / 10, np.arange(500, -501, -1) / 10)
SLOPE_M = 800 + 9 * EAST_KM - 4 * NORTH_KM
P1546, P452 = {"model": "p1546", "environment": "rural"}, {"model": "p452"}
GRID = {"kind": "grid", "radius_km": 48, "size_m": 4000}


def study(model=P452, pixels=GRID, site=None, **terrain):
    mast = {"name": "A", "height_m": 100, "erp_dbw": 40} | (site or {"x_km": 0, "y_km": 0})
    wanted = {"sigma_db": 5.5, "transmitters": [mast], "propagation": model}
    wanted["terrain"] = {"file": "ground.tif"} | terrain
    return support.study(trials=100, wanted=wanted, pixels=pixels, interferers={})


def save(folder, heights_m, name="ground.tif", crs=None):
    return rasters.write(folder / name, heights_m.astype("float32"), -50_050, 50_050, 100, crs=crs)


def with_void(east_km, north_km, radius_km, mark=np.nan):
    return np.where(np.hypot(EAST_KM - east_km, NORTH_KM - north_km) <= radius_km, mark, SLOPE_M)


@pytest.fixture
def checked(load, monkeypatch):
    """checked(study) gives its warnings. The sample of the paths is too small to find anything by itself."""
    monkeypatch.setattr("dttmc.coverage.terrain_checks._POINTS", 1)
    monkeypatch.setattr("dttmc.coverage.terrain_checks._INNER_PLACES", 1)

    def checked(data):
        loaded, notes = load(data), Notes()
        check_ground(lay_out(loaded), loaded.document, notes)
        return " ".join(notes.texts)

    return checked


def levels_dbm(loaded):
    layout = lay_out(loaded)
    return next(iter(tile_coverage.cover(layout, layout.whole, layout.sides[:1], None))).wanted_dbm.reshape(
        layout.shape
    )


def test_a_slope_goes_on_through_a_small_void_and_the_run_says_so(tmp_path, load, checked):
    save(tmp_path, SLOPE_M)
    whole_dbm = levels_dbm(load(study()))
    save(tmp_path, with_void(2, 2, 0.4))
    # Beside the void, heights are interpolated from the known cells alone, which moves them by up to 0.5 m.
    np.testing.assert_allclose(levels_dbm(load(study())), whole_dbm, atol=0.01)
    assert "filled from the ground around them: 1, such as at x_km 2." in checked(study())


def test_the_fill_is_the_same_in_any_window(tmp_path, load):
    rough_m = SLOPE_M + np.random.default_rng(1).normal(0, 30, SLOPE_M.shape)
    rough_m[500:510, 600:608] = rough_m[503, 611] = rough_m[520:531, 600] = np.nan
    save(tmp_path, rough_m)
    ground = load(study()).cells[0].wanted.ground
    east, north = EAST_KM[500:510, 600:612].ravel() + 0.02, NORTH_KM[500:510, 600:612].ravel() - 0.03
    together_m = ground.heights_m(east, north)
    assert [ground.heights_m(east[[at]], north[[at]]).item() for at in range(0, 120, 7)] == together_m[::7].tolist()
    # The strip of eleven cells is too long, from whichever end it is seen.
    assert all(ground.is_faulty(EAST_KM[[row], 600], NORTH_KM[[row], 600]) for row in (520, 525, 530))


def test_a_second_file_comes_before_the_fill(tmp_path, load, checked):
    save(tmp_path, with_void(2, 2, 0.2))
    save(tmp_path, 0 * SLOPE_M + 77, "second.tif")
    data = study(file=["ground.tif", "second.tif"])
    assert load(data).cells[0].wanted.ground.heights_m(np.array([2.0]), np.array([2.0])) == [77]
    assert not checked(data)


def test_the_voids_of_a_real_tile(shared, checked):
    path = shared / "reference/field/poland/N49E019.hgt.zip"
    pixels = {"kind": "grid", "radius_km": 8, "size_m": 500}
    assert "small voids" in checked(study(P452, pixels, {"longitude": 19.3, "latitude": 49.15}, file=str(path)))
    with rasterio.open(path) as file:
        heights_m = file.read(1, masked=True).astype(float).filled(np.nan)
    assert np.isnan(heights_m).sum() == 27 and not np.isnan(voids.filled(heights_m, (11, 17))).any()


@pytest.mark.parametrize("model", [P1546, P452], ids=["p1546", "p452"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_check_refuses_just_what_the_run_would_meet(tmp_path, load, checked, model, seed):
    """Paths to a few far pixels pass on either side of a void, or through it."""
    outcomes, random = set(), np.random.default_rng(seed)
    data = study(model, GRID | {"size_m": 16_000})
    for east_km, north_km in ([[8.1, 7.9], [20, 4], [0.3, 30], [20.1, 20.1]][seed], random.uniform(-40, 40, 2)):
        save(tmp_path, with_void(east_km, north_km, 0.8))
        for attempt in (lambda: checked(data), lambda: levels_dbm(load(data))):
            try:
                attempt()
                outcomes.add((east_km, "passes"))
            except dttmc.InputError as error:
                assert "too wide to fill" in str(error)
                outcomes.add((east_km, "refused"))
    assert len(outcomes) == 2
    assert ((8.1, "refused") in outcomes) == (seed == 0)


def test_a_gap_between_the_ends_of_p1546_s_paths_stops_nothing(tmp_path, load, checked):
    save(tmp_path, with_void(24, 0, 2))
    pixels = {"kind": "radial", "azimuth_deg": 90, "distances_km": [48]}
    assert not checked(study(P1546, pixels))
    with pytest.raises(dttmc.InputError, match=r"has a void in .*ground\.tif at x_km 2"):
        checked(study(P452, pixels))


def test_a_strip_between_two_files_is_found(tmp_path, checked):
    save(tmp_path, SLOPE_M[:, :600])
    rasters.write(tmp_path / "east.tif", SLOPE_M[:, 602:], 10_150, 50_050, 100, crs=None)
    with pytest.raises(dttmc.InputError, match=r"ends short of x_km (9\.9|10\.)"):
        checked(study(file=["ground.tif", "east.tif"]))


def test_an_undeclared_mark_is_not_blended_into_a_valley(tmp_path, checked):
    save(tmp_path, with_void(10, 0, 0.01, -9999))
    # The path passes 95 m from the cell's centre, where a twentieth of the mark would leave a plausible height.
    pixels = {"kind": "points", "points": [{"x_km": 20, "y_km": 0.19}]}
    with pytest.raises(dttmc.InputError, match="has a height of -9,999 m"):
        checked(study(pixels=pixels))


def test_an_islet_with_no_heights_is_found(tmp_path, checked):
    about = "+proj=aeqd +lon_0=20 +lat_0=55 +datum=WGS84"
    to_degrees = pyproj.Transformer.from_crs(about, 4326, always_xy=True).transform

    def strip(west_km, east_km, half_km):
        x_km, y_km = [west_km, east_km, east_km, west_km, west_km], half_km * np.array([-1, -1, 1, 1, -1])
        return [np.transpose(to_degrees(1000 * np.array(x_km), 1000 * y_km)).tolist()]

    save(tmp_path, np.where(EAST_KM < 5, 20, np.nan), crs=about)
    data = study(P452, {"kind": "radial", "azimuth_deg": 90, "distances_km": [45]}, {"longitude": 20, "latitude": 55})
    data["wanted"]["land"] = {"file": "land.geojson"}
    land = {"type": "MultiPolygon", "coordinates": [strip(-9, 4, 9)]}
    (tmp_path / "land.geojson").write_text(json.dumps(land))
    checked(data)
    land["coordinates"].append(strip(31, 31.4, 0.2))
    (tmp_path / "land.geojson").write_text(json.dumps(land))
    with pytest.raises(dttmc.InputError, match="has a void"):
        checked(data)


def test_heights_in_feet_are_converted(tmp_path, load):
    save(tmp_path, SLOPE_M)
    in_metres_dbm = levels_dbm(load(study()))
    path = save(tmp_path, SLOPE_M / 0.3048)
    np.testing.assert_allclose(levels_dbm(load(study(unit="ft"))), in_metres_dbm, atol=1e-3)
    with rasterio.open(path, "r+") as file:
        file.units = ["ft"]
    np.testing.assert_allclose(levels_dbm(load(study())), in_metres_dbm, atol=1e-3)
    with rasterio.open(path, "r+") as file:
        file.units = ["degree"]
    with pytest.raises(dttmc.InputError, match="no unit of height"):
        load(study())


def test_a_store_of_the_first_edition_keeps_its_heights_in_metres(tmp_path, load):
    path = save(tmp_path, SLOPE_M)
    loaded = load(study())
    in_metres_dbm, record = levels_dbm(loaded), json.loads(loaded.record())
    with rasterio.open(path, "r+") as file:
        file.units = ["ft"]
    del record["defaults"]
    np.testing.assert_array_equal(
        levels_dbm(loading.reload_study(json.dumps(record), "old.zarr", tmp_path)), in_metres_dbm
    )
