"""Interferers at listed places, against geometry."""

import json
import math
import re

import numpy as np
import pyproj
import pytest
import support
from scipy import stats

from dttmc import InputError
from dttmc.geo.nearby import NeighbourIndex, PixelGeometry

GEOD = pyproj.Geod(ellps="WGS84")
# With I/N as the criterion, a receiver fails wherever the level exceeds -100 dBm.
VICTIM = support.CONSTANT["victim"] | {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -80}
GIVEN = {"median_dbm": -40, "sigma_db": 0}
SECTOR = {"horizontal": [[0, 0], [29.99, 0], [30.01, -100], [180, -100]]}


def power_dbm(hole_km, frequency_mhz=690):
    """At which free space leaves -100 dBm at this distance."""
    return -100 + 32.4 + 20 * math.log10(frequency_mhz * hole_km)


@pytest.fixture
def sited(tmp_path):
    """sited(table, placement keys, group keys, **sections) is a study of one group of sites."""

    def sited(table, placement=None, group=None, **sections):
        (tmp_path / "sites.csv").write_text(table)
        masts = support.CONSTANT["interferers"]["source"] | {
            "power_dbm": power_dbm(0.06),
            "placement": {"kind": "sites", "file": "sites.csv", **(placement or {})},
            "propagation": {"model": "free_space"},
        }
        return support.study(
            **{"victim": VICTIM, "wanted": GIVEN, "interferers": {"masts": masts | (group or {})}} | sections
        )

    return sited


def grid(size_m, radius_km):
    return {"kind": "grid", "size_m": size_m, "radius_km": radius_km}


def points(*places, names=("x_km", "y_km")):
    return {"kind": "points", "points": [dict(zip(names, map(float, place), strict=True)) for place in places]}


@pytest.mark.parametrize("latitude", [-70, 0, 52])
@pytest.mark.parametrize("longitude", [-179.99, -70, 21])
def test_the_index_finds_what_the_geodesic_does(longitude, latitude):
    rng = np.random.default_rng(0)
    bearing_deg, distance_km = rng.uniform(0, 360, 500), rng.uniform(0.01, 500, 500)
    east, north, back_deg = GEOD.fwd(np.full(500, longitude), np.full(500, latitude), bearing_deg, 1000 * distance_km)
    seen = NeighbourIndex(east, north, True).seen(PixelGeometry(np.array([longitude]), np.array([latitude])), 300)
    near = seen.points[:, 0]
    assert sorted(near) == np.flatnonzero(distance_km < 300).tolist()
    assert np.hypot(seen.east_km, seen.north_km)[:, 0] == pytest.approx(distance_km[near], rel=1e-5)
    found_deg = np.degrees(np.arctan2(seen.east_km, seen.north_km))[:, 0]
    for error_deg in (found_deg - bearing_deg[near], back_deg[near] + seen.turn_deg[:, 0] - found_deg - 180):
        assert np.abs((error_deg + 180) % 360 - 180).max() < 0.001


@pytest.mark.parametrize(
    ("size_m", "estimator", "trials"), [(20, "auto", 500), (500, "auto", 50_000), (500, "counting", 200_000)]
)
def test_one_mast_makes_the_hole_of_geometry(run, sited, size_m, estimator, trials):
    pixels = grid(size_m, 0.2 if size_m == 20 else 0.8)
    result = run(sited("x_km,y_km\n0.037,-0.021\n", pixels=pixels, trials=trials, estimator=estimator))
    assert support.agrees(result, "area_p_i", math.pi * 0.06**2 / float(result["covered_km2"]), slack=0)
    assert float(result["area_p_i_high"] / result["area_p_i"]) < 1.05


def test_a_tiny_hole_in_a_large_pixel_takes_few_events(run, sited):
    study = sited("x_km,y_km\n0.3,0.4\n", group={"power_dbm": power_dbm(0.002)}, pixels=grid(1000, 0.8))
    pixel = run(study).sel(x=500, y=500)
    assert support.agrees(pixel, "p_i", math.pi * 0.002**2, slack=0) and pixel["p_i_high"] < 1.3 * pixel["p_i"]


@pytest.mark.parametrize(("crs", "longitude", "latitude"), [("EPSG:3035", 30, 65), ("EPSG:3857", -70, -50)])
@pytest.mark.slow
def test_a_sector_points_at_its_true_azimuth_in_any_projection(run, sited, tmp_path, crs, longitude, latitude):
    ring = np.column_stack(GEOD.fwd([longitude] * 36, [latitude] * 36, np.arange(0, 360, 10), [1500] * 36)[:2]).tolist()
    (tmp_path / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]]]}))
    study = sited(
        f"longitude,latitude,azimuth_deg\n{longitude},{latitude},70\n",
        group={"power_dbm": power_dbm(1), "antenna": SECTOR},
        pixels={"kind": "grid", "size_m": 200, "area": "area.geojson", "crs": crs},
        trials=500,
    )
    result = run(study)
    lost = result["p_i"].fillna(0)
    centre = [float((lost * result[name]).sum() / lost.sum()) for name in "xy"]
    place = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*centre)
    bearing_deg, _, distance_m = GEOD.inv(longitude, latitude, *place)
    # A sixth of a disc has its centroid 2 / π of the radius out.
    assert bearing_deg == pytest.approx(70, abs=0.5) and distance_m == pytest.approx(2000 / math.pi, rel=0.01)
    assert float(result["area_p_i"] * result["covered_km2"]) == pytest.approx(math.pi / 6, rel=0.02)


TABLE = """name,operator,x_km,y_km,height_m,eirp_dbm,azimuth_deg,tilt_deg,frequency_mhz
A,Red,1,0,30,50,270/90,2,705
B,Blue,0,-2,45,,,,
C,Green,-0.5,0,,,,,
far,Red,0,9,30,80,180,0,705
"""


def test_each_value_comes_from_the_row_the_operator_or_the_group(sited, cli, tmp_path):
    antenna = {
        "gain_dbi": 15,
        "azimuth_deg": 0,
        "horizontal": [[0, 0], [180, -18]],
        "vertical": [[-90, -90], [0, 0], [90, -90]],
    }
    study = sited(
        TABLE,
        {
            "radius_km": 5,
            "power_cut_db": 3,
            "operators": {"Blue": {"power_dbm": 40, "sectors_deg": [20], "frequency_mhz": 715}},
            "other_operators": "keep",
        },
        {"frequency_mhz": 725, "power_dbm": 30, "aclr_db": [[10, 40], [40, 70]], "antenna": antenna | {"join": "sum"}},
        mechanisms=["unwanted"],
    )
    status, out, _ = cli("explain", support.write(tmp_path / "study.yaml", study), "--json")
    found = json.loads(out)["interferers"]["masts"]
    assert (status, found["count"]) == (0, 4)

    def level_dbm(power_dbm, distance_km, rise_m, off_deg, tilt_deg, aclr_db):
        pattern_db = -off_deg / 10 - abs(math.degrees(math.atan2(rise_m / 1000, distance_km)) - tilt_deg)
        loss_db = 32.4 + 20 * math.log10(690 * math.hypot(distance_km, rise_m / 1000))
        return power_dbm - 3 + 15 + pattern_db - loss_db - aclr_db

    expected = [(2, level_dbm(35, 1, 20, 0, 2, 45)), (2, level_dbm(35, 1, 20, 180, -2, 45))]
    expected += [(3, level_dbm(40, 2, 35, 20, 0, 55)), (4, level_dbm(30, 0.5, 0, 90, 0, 65))]
    shown = sorted((each["line"], each["unwanted_dbm"]) for each in found["strongest"])
    assert np.array(shown) == pytest.approx(np.array(sorted(expected)), abs=0.02)


def test_the_sectors_of_a_mast_share_their_shadowing_and_a_rare_failure_is_found(run, sited):
    model = {"model": "free_space", "sigma_db": 6}
    study = sited(
        "x_km,y_km\n0,0\n",
        {"sectors_deg": [0, 120, 240]},
        {"propagation": model, "antenna": {"horizontal": [[0, 0], [180, 0]]}},
    )
    result = run(study | {"pixels": points((0.1, 0), (0, 3))})
    margins_db = 20 * np.log10(np.array([0.1, 3]) / 0.06) - 10 * math.log10(3)
    assert support.agrees(result, "p_i", stats.norm.sf(margins_db / 6), slack=0.002)
    assert (result["p_i_high"] < 1.1 * result["p_i"]).all()


def test_a_path_shorter_than_the_least_distance_has_its_loss(run, sited):
    study = sited(
        "x_km,y_km\n0.037,-0.021\n",
        pixels=grid(100, 0.2),
        trials=2000,
        sweep={"placement.min_distance_km": [0.059, 0.061]},
    )
    lost_km2 = run(study)["site_lost_km2"].values[0]
    assert lost_km2 == pytest.approx([math.pi * 0.06**2, 0], rel=0.05)


def test_the_aerial_faces_each_pixels_server(run, sited):
    # Both pixels are 1 km from the mast. The first has it in front, and the second behind, where the gain is -16 dB.
    study = sited("x_km,y_km\n3,0\n", group={"power_dbm": power_dbm(2)}, pixels=points((4, 0), (2, 0)))
    study |= {"wanted": support.BROADCAST, "victim": VICTIM | {"antenna": {"pattern": "bt419"}}}
    assert run(study)["p_i"].values == pytest.approx([1, 0], abs=1e-4)


@pytest.mark.slow
def test_auto_agrees_with_counting_beside_masts_and_handsets(run, sited):
    rng = np.random.default_rng(1)
    rows = "".join(f"{x:.3f},{y:.3f},{rng.uniform(20, 50):.1f}\n" for x, y in rng.uniform(-1.5, 1.5, (12, 2)))
    group = {"frequency_mhz": 708, "bandwidth_mhz": 10, "power_dbm": 46, "aclr_db": 65, "acs_db": 60, "duty_cycle": 0.6}
    group |= {"antenna": {"gain_dbi": 15, "pattern": "f1336", "beamwidth_deg": 65, "tilt_deg": 4}}
    group |= {"propagation": {"model": "extended_hata", "environment": "suburban"}}
    study = sited("x_km,y_km,height_m\n" + rows, {"sectors_deg": [0, 120, 240], "radius_km": 1.5}, group)
    study["interferers"]["handsets"] = support.HANDSETS
    study |= {"victim": support.CONSTANT["victim"], "wanted": {"median_dbm": -60, "sigma_db": 5.5}}
    study |= {"pixels": grid(500, 0.9), "time_window": {"events": 3}}
    auto, counted = run(study), run(study | {"estimator": "counting", "seed": 2, "trials": 60_000})
    for name in ("p_i", "p_d"):
        half_widths = [(each[f"{name}_high"] - each[f"{name}_low"]) / 2 for each in (auto, counted)]
        z = (1.96 * (auto[name] - counted[name]) / np.hypot(*half_widths)).values
        assert np.count_nonzero(z == z) == 12 and np.nanmax(np.abs(z)) < 3.5 and abs(np.nanmean(z)) < 1


@pytest.mark.slow
def test_a_pixel_is_the_same_however_the_pixels_are_grouped(run, sited, monkeypatch):
    table = "x_km,y_km\n0.1,0.1\n0.5,0.2\n-0.7,0\n"
    study = sited(table, {"radius_km": 0.3}, {"propagation": {"model": "free_space", "sigma_db": 8}})
    study |= {"pixels": grid(400, 1), "trials": 300}
    whole = run(study)
    monkeypatch.setattr("dttmc.engine.victims._SECTORS_AT_ONCE", 5)
    assert (whole["p_i"] == 0).any() and (whole["p_i"] > 0).any()
    np.testing.assert_allclose(run(study)["p_i"], whole["p_i"], rtol=1e-5)


RANKED = "name,operator,x_km,y_km,power_dbm\n" + "".join(
    f"{name},Red,{x},0.1,{power_dbm(hole_km)}\n"
    for name, x, hole_km in (("A", -1.3, 0.05), ("B", 0.1, 0.1), ("B", 1.4, 0.02))
)


@pytest.mark.parametrize("more", [{}, {"estimator": "counting"}, {"precision": 0.02, "trials": 20_000}])
def test_each_site_is_blamed_for_its_own_hole(run, sited, more):
    result = run(
        sited(RANKED, pixels=grid(500, 2), sweep={"power_cut_db": [0, 20 * math.log10(2)]}, **{"trials": 8000} | more)
    )
    assert result["site"].values.tolist() == ["A", "B", "B (2)"] and result["site_x_km"].values.tolist() == [
        -1.3,
        0.1,
        1.4,
    ]
    holes_km2 = math.pi * np.array([0.05, 0.1, 0.02])[:, None] ** 2 / [1, 4]
    # The other masts' power widens a hole by under 1 %.
    assert support.agrees(result, "site_lost_km2", holes_km2, slack=0.01)
    assert (result["site_lost_km2_high"][1] < 1.2 * holes_km2[1]).all()


@pytest.mark.slow
def test_sites_are_ranked_by_people_and_a_stronger_group_takes_the_blame(run, sited, cli, tmp_path):
    (tmp_path / "people.csv").write_text("x,y,population\n-1250,250,1000\n250,250,10\n")
    population = {"file": "people.csv", "cell_m": 500, "dtt_share": 0.5, "people_per_household": 2}
    study = sited(RANKED, pixels=grid(500, 2), analysis={"population": population}, trials=8000)
    study["interferers"]["other"] = support.CONSTANT["interferers"]["source"]
    result = run(study | {"sweep": {"other.power_dbm": [-60, 90]}}, store="sites.zarr")
    expected = 0.5 * np.array([1000 * 0.05**2, 10 * 0.1**2]) * math.pi / 0.25
    assert support.agrees(
        result.isel(site=[0, 1], **{"other.power_dbm": 0}), "site_population_lost", expected, slack=0.01
    )
    assert result["site_households_lost"].values == pytest.approx(result["site_population_lost"].values / 2)
    assert result["site_population_lost"].sum("site").values == pytest.approx(
        [float(result["population_lost"][0]), 0], rel=0.03, abs=0.01
    )
    status, out, _ = cli("run", "study.yaml", "-o", "sites.zarr", "--workers", 1)
    assert status == 0 and re.search(
        r"most harm where other.power_dbm is -60:\nsite +operator +households lost\nA +Red +[78]", out
    )
    assert re.search(
        r"Sites +3\n +Sectors +3\n +Reach of the whole field, km +20,?040\n", cli("check", "study.yaml")[1]
    )
    assert cli("export", "sites.zarr", "-o", "sites.csv", "--variables", "site_population_lost", "--overwrite")[0] == 0
    assert "site_group,site_operator,site_x_km,site_y_km,site_population_lost" in (tmp_path / "sites.csv").read_text()


def test_the_result_says_what_the_cut_off_leaves_out(run, sited):
    study = sited(
        "x_km,y_km\n3,0\n", group={"power_dbm": power_dbm(3), "propagation": {"model": "free_space", "sigma_db": 5}}
    )
    with pytest.warns(
        UserWarning, match=r"In 1 of 2 scenarios the interferers beyond the study's bound matter.* from 0 % to \d\d"
    ):
        result = run(
            study
            | {"sweep": {"placement.radius_km": [4, 2]}, "pixels": points(*[(0, y / 100) for y in range(30)])}
            | {"trials": 100}
        )
    assert result["cut_off_p_i"].values == pytest.approx([0, 0.5], abs=0.03)


@pytest.mark.parametrize(
    ("table", "placement", "group", "message"),
    [
        ("longitude,latitude\n20,50\n", {}, {}, "has sites on the Earth, but the pixels are on a plane"),
        ("x_km,y_km\n1,0\n", {}, {"antenna": SECTOR}, r"azimuth_deg is missing, and the sector of .*2"),
        ("x_km,y_km\n1,0\n", {"radius_km": 150}, {"propagation": support.HANDSETS["propagation"]}, "150 km"),
        (
            "x_km,y_km,frequency_mhz\n1,0,708\n2,0,718\n",
            {},
            {"frequency_mhz": 708, "aclr_db": 60, "acs_db": 60},
            "holds for one frequency offset.*frequencies that the sites have",
        ),
        (
            "x_km,y_km,frequency_mhz\n1,0,796\n",
            {},
            {"frequency_mhz": 708, "unwanted_dbm": -60, "acs_db": [[10, 40], [30, 60]]},
            "does not reach the offset of 106 MHz",
        ),
    ],
)
def test_what_cannot_be_simulated_is_refused(run, sited, table, placement, group, message):
    with pytest.raises(InputError, match=message):
        run(sited(table, placement, group))


@pytest.mark.parametrize(
    ("table", "overrides", "message"),
    [
        (
            "x_km,y_km,power_dbm\n1,0,40\n",
            {"masts.power_dbm": 30},
            "has no effect: every sector has its own. To change",
        ),
        ("x_km,y_km,azimuth_deg\n1,0,0/120\n", {}, "each sector radiates all round"),
        ("x_km,y_km,tilt_deg\n1,0,3\n", {}, "tilts of interferers.masts have no effect"),
        ("x_km,y_km\n100,0\n", {"placement.radius_km": 20}, "the nearest is 100 km away"),
    ],
)
def test_what_is_probably_not_meant_gets_a_warning(run, sited, table, overrides, message):
    with pytest.warns(UserWarning, match=message):
        run(sited(table, trials=100), overrides)
