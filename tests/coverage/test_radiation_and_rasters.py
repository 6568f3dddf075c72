"""A transmitter's antenna, and a planning tool's raster in place of a model."""

import numpy as np
import pyproj
import pytest
import rasters
import support
from reference import dbm
from scenes import MASTS, VICTIM, is_near, relative, source
from support import BROADCAST

import dttmc
from dttmc.errors import InputError, StudyWarning

# A tenth of a decibel for each degree down from the beam, so that the level tells the elevation.
SLOPE = [[-90, -9], [0, 0], [90, -18]]
MAST = {"name": "A", "x_km": 0, "y_km": 0, "height_m": 310, "erp_dbw": 30}
DISTANCES_KM = np.array([0.3, 3, 30, 71, 150])


def points(*places):
    return {"kind": "points", "points": [{"x_km": x_km, "y_km": y_km} for x_km, y_km in places]}


def pattern_db(run, transmitters, pixels):
    study = support.study(wanted=BROADCAST | {"transmitters": transmitters}, pixels=pixels, interferers={}, trials=1)
    return (run(study)["wanted_dbm"] - run(study, {"wanted.transmitters": [MAST]})["wanted_dbm"]).values


def test_a_vertical_pattern_is_read_at_the_angle_down_to_the_aerial(run):
    tilt_deg = 1.6
    antenna = {"vertical": SLOPE, "electrical_tilt_deg": tilt_deg}
    found_db = pattern_db(run, [MAST | {"antenna": antenna}], points(*((0, km) for km in DISTANCES_KM.tolist())))
    # On a sphere of 4/3 the Earth's radius, up to the horizon.
    radius_km = 4 / 3 * 6371
    angle = np.minimum(DISTANCES_KM / radius_km, np.arccos(radius_km / (radius_km + 0.3)))
    down_deg = np.degrees(np.arctan2(radius_km + 0.3 - radius_km * np.cos(angle), radius_km * np.sin(angle)))
    off_deg = 90 * (down_deg - tilt_deg) / np.where(down_deg > tilt_deg, 90 - tilt_deg, 90 + tilt_deg)
    np.testing.assert_allclose(found_db, np.where(off_deg > 0, -0.1, 0.2) * off_deg, atol=1e-3)


def test_a_table_turns_and_tilts_an_antenna_file(run, tmp_path):
    lines = ["NAME invented", "GAIN 12 dBd", "HORIZONTAL 360", *(f"{at} {min(at, 360 - at) / 10}" for at in range(360))]
    lines += ["VERTICAL 360", *(f"{at} {min(at, 360 - at, 90) / 10}" for at in range(360))]
    (tmp_path / "panel.msi").write_text("\n".join(lines))
    (tmp_path / "masts.csv").write_text("x_km,y_km,height_m,erp_dbw,AZ,TILT\n0,0,310,30,90,45\n")
    table = {"file": "masts.csv", "columns": {"azimuth_deg": "AZ", "electrical_tilt_deg": "TILT"}}
    found_db = pattern_db(run, table | {"antenna": {"file": "panel.msi"}}, points((0.3, 0), (0, 0.3), (-0.3, 0)))
    np.testing.assert_allclose(found_db, [0, -9, -18], atol=1e-3)
    again = dttmc.analyse(tmp_path / "result0.zarr", {"feeder_loss_db": 1})
    np.testing.assert_allclose(again["wanted_dbm"], dttmc.open_result(tmp_path / "result0.zarr")["wanted_dbm"] - 1)


@pytest.mark.parametrize(
    ("antenna", "cause"),
    [
        ({"vertical": SLOPE, "gain_dbi": 10}, "gain_dbi is in the e.r.p. already"),
        ({"vertical": SLOPE, "tilt_deg": 1}, "write electrical_tilt_deg"),
        ({"horizontal": [[0, 0], [180, -9]]}, "azimuth_deg is missing for A"),
        ({"horizontal": [[0, 0], [180, -9]], "azimuth_deg": "random"}, "must be a number"),
        ({"electrical_tilt_deg": 1}, "needs horizontal, vertical or both"),
    ],
)
def test_an_antenna_that_cannot_be_used_is_refused(load, antenna, cause):
    with pytest.raises(InputError, match=cause):
        load(support.study(wanted=BROADCAST | {"transmitters": [MAST | {"antenna": antenna}]}))


FIELD = np.random.default_rng(2).uniform(45, 70, (30, 40))
AERIAL = VICTIM | {"antenna": {"gain_dbi": 13, "pattern": "bt419"}, "feeder_loss_db": 4}


@pytest.fixture
def planned(tmp_path):
    """A raster in degrees about 10° E 52° N, with a hole, and pixels in EPSG:3035."""
    values = FIELD.copy()
    values[15, 20] = np.nan
    rasters.write(tmp_path / "field.tif", values, 9.6, 52.3, 0.02, "EPSG:4326")
    corners = [[9.7, 51.8], [10.3, 51.8], [10.3, 52.2], [9.7, 52.2], [9.7, 51.8]]
    (tmp_path / "area.geojson").write_text(f'{{"type": "Polygon", "coordinates": [{corners}]}}')
    return support.study(
        victim=AERIAL,
        wanted={"raster": {"file": "field.tif", "unit": "dbuv_m"}, "sigma_db": 5.5},
        pixels={"kind": "grid", "size_m": 1000, "area": "area.geojson", "crs": "EPSG:3035"},
        interferers={"masts": MASTS},
    )


def test_a_field_strength_in_another_crs_becomes_the_wanted_level(run, planned, tmp_path):
    with pytest.warns(StudyWarning, match="no data in 1 of its cells.*Nobody is served there"):
        result = run(planned)
    inside = result["status"].values != 1
    places = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(*np.meshgrid(result.x, result.y))
    rows, columns = ((52.3 - places[1]) // 0.02).astype(int), ((places[0] - 9.6) // 0.02).astype(int)
    # The flux E²/120π through an isotropic aperture λ²/4π.
    watts = (1e-6 * 10 ** (FIELD[rows, columns] / 20)) ** 2 / (120 * np.pi) * (299.792458 / 690) ** 2 / (4 * np.pi)
    expected_dbm = np.where((rows == 15) & (columns == 20), -np.inf, dbm(1000 * watts) + 13 - 4)
    np.testing.assert_allclose(result["wanted_dbm"].values[inside], expected_dbm[inside], atol=1e-4)
    assert set(result["status"].values[np.isinf(expected_dbm)]) == {2}
    assert result["is_edge"].any()

    pixel = result.isel(x=20, y=10)
    alone = run(planned | {"pixels": None, "wanted": {"median_dbm": pixel["wanted_dbm"].item(), "sigma_db": 5.5}})
    assert pixel["p_i"].item() == pytest.approx(alone["p_i"].item(), rel=1e-3)
    (tmp_path / "field.tif").unlink()
    assert dttmc.analyse(tmp_path / "result0.zarr", {"threshold_db": 25})["covered_km2"] < result["covered_km2"]


@pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")
@pytest.mark.slow
def test_with_a_raster_the_aerial_faces_a_transmitter_or_its_azimuth(run, load, tmp_path):
    rasters.write(tmp_path / "level.tif", np.full((4, 4), -70.0), -2000, 2000, 1000, None)
    wanted = {"raster": {"file": "level.tif", "unit": "dbm"}, "sigma_db": 5.5}
    victim, east = VICTIM | {"antenna": {"pattern": "bt419"}}, {"a": source(5, placement=relative(azimuth_deg=90))}
    study = support.study(victim=victim, wanted=wanted, interferers=east, pixels=points((-1, 0), (1, 0)))
    given = study | {"pixels": None, "wanted": {"median_dbm": -70, "sigma_db": 5.5}}
    ahead, behind = (run(given, {"victim.antenna.azimuth_deg": deg})["p_i"].item() for deg in (90, 270))
    with pytest.raises(dttmc.InputError, match="does not say where it points"):
        load(study)
    assert is_near(run(study, {"victim.antenna.azimuth_deg": 90}), "p_i", ahead)
    assert is_near(result := run(study | {"wanted": wanted | BROADCAST}), "p_i", np.array([ahead, behind]))
    assert result["wanted_dbm"].values.tolist() == [-70, -70]


@pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"raster.unit": "dbm"}, "unit is dbm, but the strongest level among the pixels is"),
        ({"raster.unit": None}, "unit is missing"),
        ({"wanted.median_dbm": -60}, "cannot be given together"),
        ({"pixels": None}, "pixels is missing"),
        ({"pixels": points((0, 0))}, "is on the Earth, but the pixels are on a plane"),
        ({"pixels": {"kind": "points", "points": [{"longitude": 52, "latitude": 10}]}}, "has no value at any pixel"),
    ],
)
def test_a_raster_that_cannot_be_right_is_refused(run, planned, changes, cause):
    with pytest.raises(InputError, match=cause):
        run(planned, changes)
