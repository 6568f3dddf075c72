"""Pixels of every kind: their wanted side against `reference`, and their totals against their definitions."""

import json

import numpy as np
import pyproj
import pytest
import reference
import support
import xarray as xr
from scenes import CRITERIA, MASTS, VICTIM, bounds, handsets, is_near, relative, source
from scipy.special import ndtri
from support import BROADCAST

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")
ESTIMATORS = pytest.mark.parametrize("estimator", ["auto", "counting"])

AERIAL = VICTIM | {"antenna": {"gain_dbi": 3, "pattern": "bt419"}, "feeder_loss_db": 3}
LOBE = {10: 7, 90: -3, 200: 4, 300: 0}


def network(*places, erp_dbw=LOBE):
    masts = [{"name": f"T{n}", "height_m": 30, "erp_dbw": erp_dbw} | place for n, place in enumerate(places)]
    return BROADCAST | {"transmitters": masts} | ({"co_channel": "ignore"} if len(masts) > 1 else {})


def on_plane(x_km, y_km):
    return {"x_km": x_km, "y_km": y_km}


def on_earth(longitude, latitude):
    return {"longitude": longitude, "latitude": latitude}


def places_of(result, offset_m=(0, 0)):
    """In the transmitters' coordinates."""
    if "pixel" in result.dims:
        return [result[name].values for name in (("x_km", "y_km") if "x_km" in result else ("longitude", "latitude"))]
    x_m, y_m = np.meshgrid(result["x"] + offset_m[0], result["y"] + offset_m[1])
    crs = pyproj.CRS.from_wkt(result["spatial_ref"].attrs["crs_wkt"])
    if not crs.is_projected:
        return x_m / 1000, y_m / 1000
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x_m, y_m)


def check_coverage(study, result, inside):
    level_dbm, server, bearing_deg = reference.service(study, *places_of(result))
    share = reference.location_probability(study, level_dbm)
    np.testing.assert_allclose(result["wanted_dbm"], np.where(inside, level_dbm, np.nan), atol=1e-6)
    np.testing.assert_allclose(result["location_probability"], np.where(inside, share, np.nan), atol=1e-7)
    np.testing.assert_array_equal(result["server"], np.where(inside, server, -1))
    assert (np.cos(np.radians(result["server_azimuth_deg"].values - bearing_deg))[inside] > 1 - 1e-9).all()
    np.testing.assert_array_equal(result["status"], np.select([~inside, share < 1e-3], [1, 2], 0))
    assert (np.isnan(bounds(result, "p_i")) == (result["status"].values != 0)).all()


def check_totals(result, pixel_km2=None, limit=0.00869):
    """From the pixels' own values, with nothing but xarray."""
    dims = [dim for dim in ("pixel", "y", "x") if dim in result.dims]
    share = result["location_probability"]
    covered, gap = share >= 0.95, share < 0.95
    edge = covered & (sum(gap.shift({dim: step}, fill_value=False) for dim in dims for step in (1, -1)) > 0)
    assert edge.any()
    assert (result["is_edge"] == edge).all() and (result["is_covered"] == covered).all()
    # A radial's pixels are evenly spaced here, so each ring's area goes with its radius.
    expected, area = {}, result["server_distance_km"].fillna(0) if pixel_km2 is None else pixel_km2
    for name in {"p_i", "p_d"} & set(result):
        on_edge = result[name].astype(float).where(edge)
        expected[f"edge_{name}_mean"], expected[f"edge_{name}_max"] = on_edge.mean(dims), on_edge.max(dims)
        expected[f"edge_{name}_p95"] = on_edge.quantile(0.95, dims)
        expected[f"area_{name}"] = result[name].weighted(area * share.where(covered, 0)).mean(dims)
    loss = result["p_d" if "p_d" in result else "p_i"]
    expected["edge_share_over_limit"] = ((loss > limit) & edge).sum(dims) / edge.sum(dims)
    if pixel_km2 is not None:
        np.testing.assert_allclose(result["covered_km2"], (covered * pixel_km2).sum(dims), rtol=1e-5)
        expected["covered_km2_after"] = ((share * (1 - loss) >= 0.95) * pixel_km2).sum(dims)
    # A mean leaves out the events that only a verdict's contenders got, which would pull it down.
    is_even = result["trials"].max(dims) == result["trials"].where(result["trials"] > 0).min(dims)
    assert is_even.any()
    for name, values in expected.items():
        value, low, high = bounds(result, name)
        if name.startswith("area_") or name.endswith("_mean"):
            values = values.where(is_even, result[name])
        np.testing.assert_allclose(value, values.transpose(*result[name].dims), rtol=1e-5, err_msg=name)
        assert (low <= value).all() and (value <= high).all(), name


def ground_km2(result):
    """Each pixel's corners, joined by geodesics."""
    half_m = float(result["x"][1] - result["x"][0]) / 2
    corners = np.array([places_of(result, half_m * np.array(at)) for at in ((-1, -1), (1, -1), (1, 1), (-1, 1))])
    areas = [reference.WGS84.polygon_area_perimeter(*ring)[0] for ring in corners.reshape(4, 2, -1).T]
    return xr.DataArray(np.reshape(areas, corners.shape[2:]) / 1e6, dims=("y", "x"))


@ESTIMATORS
@pytest.mark.slow
def test_a_grid_of_several_tiles(run, estimator):
    masts = on_plane(-6.03, 0.51), on_plane(5.02, 9.04)
    study = support.study(estimator=estimator, trials=128, wanted=network(*masts), interferers={"a": source(-9)})
    result = run(study | {"pixels": {"kind": "grid", "size_m": 110, "radius_km": 13}})
    assert min(result["p_i"].shape) > 256
    assert result["is_edge"][255:257].any() and result["is_edge"][:, 255:257].any()
    np.testing.assert_allclose(result["x"] % 110, 55)
    np.testing.assert_allclose(result["y"] % 110, 55)
    east, north = places_of(result)
    inside = np.min([np.hypot(east - mast["x_km"], north - mast["y_km"]) for mast in masts], axis=0) <= 13
    check_coverage(study, result, inside)
    check_totals(result, 0.11**2)

    expected = result["p_i"].copy(data=reference.lost(study, reference.mw(-109), result["wanted_dbm"].values))
    _, low, high = bounds(result, "p_i")
    held = ((low <= expected * (1 + 1e-7)) & (expected <= high * (1 + 1e-7))).values[inside]
    assert held.mean() >= (1 if estimator == "auto" else 0.95)
    assert is_near(
        result,
        "area_p_i",
        float(expected.weighted(result["location_probability"].where(result["is_covered"], 0)).mean()),
    )
    assert is_near(result, "edge_p_i_mean", float(expected.where(result["is_edge"]).mean()))


@pytest.mark.parametrize(
    ("place", "crs"),
    [
        ((25.01, 60.02), "EPSG:3857"),
        ((-70.6, -33.4), "EPSG:32719"),
        ((179.97, -16.8), None),
        ((18.1, 59.3), "EPSG:3006"),
    ],
    ids=["Mercator", "south and west", "antimeridian", "northing first"],
)
@pytest.mark.slow
def test_a_disc_on_the_earth(run, place, crs):
    study = support.study(wanted=network(on_earth(*place)), interferers={"a": handsets(1)}, time_window={"events": 5})
    result = run(study | {"pixels": {"kind": "grid", "size_m": 700, "radius_km": 14} | ({"crs": crs} if crs else {})})
    east, north = places_of(result)
    inside = reference.WGS84.inv(np.full_like(east, place[0]), np.full_like(east, place[1]), east, north)[2] <= 14_000
    pixel_km2 = ground_km2(result)
    assert (pixel_km2 * inside).sum() == pytest.approx(np.pi * 14**2, rel=0.01)
    check_coverage(study, result, inside)
    check_totals(result, pixel_km2)


def test_a_hole_and_a_border_are_no_edge(run, tmp_path):
    def box(west, south, east, north):
        return [[west, south], [east, south], [east, north], [west, north], [west, south]]

    rings = [box(149.98, -30.3, 151.7, -29.8), box(150.01, -29.99, 150.04, -29.96)]
    (tmp_path / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": rings}))
    study = support.study(wanted=network(on_earth(150, -30)))
    result = run(study | {"pixels": {"kind": "grid", "size_m": 1000, "area": "area.geojson", "crs": "EPSG:3577"}})
    east, north = places_of(result)
    outer, hole = ((w < east) & (east < e) & (s < north) & (north < n) for (w, s), _, (e, n), *_ in rings)
    assert hole.any() and set(np.unique(result["status"])) == {0, 1, 2}
    check_coverage(study, result, outer & ~hole)
    check_totals(result, ground_km2(result))


@pytest.mark.parametrize("pixels", [490, 510], ids=["scored", "tabulated"])
@pytest.mark.slow
def test_a_line_on_either_side_of_the_switch_to_a_table(run, pixels):
    wanted = network(on_plane(1, 2))
    moving = {"a": source(-5, 5, mobility="moving")}
    cases = {
        **{f"sigma {value}": {"wanted": wanted | {"sigma_db": value}} for value in (0, 0.3, 1, 5.5)},
        "corner": {"victim": VICTIM | {"sensitivity_dbm": -75}},
        "I/N": {"victim": CRITERIA["I/N"]},
        "mixed": {"interferers": moving | {"b": source(-3, 3)}},
        **{
            f"constant {value}": {
                "wanted": wanted | {"sigma_db": value},
                "interferers": {"a": source(3, mobility="moving")},
            }
            for value in (0, 0.05, 5.5)
        },
    }
    study = support.study(trials=100_000, wanted=wanted, interferers=moving, time_window={"events": 4})
    line = {"kind": "radial", "azimuth_deg": 10, "step_km": 0.1, "radius_km": pixels / 10}
    result = run(study | {"pixels": line, "cases": cases, "analysis": {"limit": 0.00869}})
    distances_km = np.arange(1, pixels + 1) / 10
    places = 1 + distances_km * np.sin(np.radians(10)), 2 + distances_km * np.cos(np.radians(10))
    for name, case in cases.items():
        cell, own = result.sel(case=name), study | case
        np.testing.assert_allclose(places_of(cell), places)
        check_coverage(own, cell, np.ones(pixels, bool))
        check_totals(cell)
        laws, served = (
            reference.laws(own, step_db=0.01 if name != "mixed" else 0.1),
            np.flatnonzero(cell["status"] == 0),
        )
        if name.startswith("constant"):
            _, low, high = bounds(cell.isel(pixel=served), "p_i")
            expected = reference.lost(own, reference.mw(-97), cell["wanted_dbm"].values[served])
            assert (low <= expected + 1e-12).all() and (expected <= high + 1e-12).all(), name
        for pixel in served[served > 80][::45]:
            for measure, expected in reference.probabilities(own, *laws, float(cell["wanted_dbm"][pixel])).items():
                # The reference's own lattice leaves it 0.3 % out at a step.
                assert is_near(cell.isel(pixel=pixel), measure, expected, 0.0008 * expected), (name, pixel, measure)


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "place"), [("counting", on_plane(3, -2)), ("auto", on_earth(-179.99, -65))])
def test_aerials_face_their_server_all_round_the_edge(run, estimator, place):
    pointed = {"pattern": "bt419", "azimuth_deg": 250}
    cases = {
        "given bearing": {"interferers": {"a": source(0, placement=relative(azimuth_deg=40))}},
        "given pointing": {"interferers": {"a": source(3, antenna=pointed, placement=relative(azimuth_deg="random"))}},
        "mixed": {"interferers": {"a": handsets(10, 1), "b": source(0, placement=relative(azimuth_deg=200))}},
    }
    study = support.study(estimator=estimator, trials=100_000, victim=AERIAL, wanted=network(place))
    study["time_window"] = {"events": 10}
    result = run(study | {"pixels": {"kind": "edge", "count": 8}, "cases": cases})
    check_coverage(study, result.isel(case=0), np.ones(8, bool))
    np.testing.assert_allclose(result["wanted_dbm"], -79 + 5.5 * ndtri(0.95), atol=1e-6)
    assert result["is_edge"].all() and result["is_covered"].all()
    level_dbm, _, aim_deg = reference.service(study, *places_of(result))
    assert (np.cos(np.radians(aim_deg - 180 - 45 * np.arange(8))) > 0.9999).all()
    for name, case in cases.items():
        for pixel in range(8):
            cell = result.sel(case=name).isel(pixel=pixel)
            for measure, (expected, error) in reference.estimate(
                study | case, 40_000, level_dbm[pixel], aim_deg[pixel]
            ).items():
                assert is_near(cell, measure, expected, error), (name, pixel, measure)


@ESTIMATORS
@pytest.mark.parametrize("points", [1, 3])
def test_points_face_the_strongest_of_several_servers(run, estimator, points):
    wanted = network(on_earth(10, 70), on_earth(10.5, 70.05))
    places = [on_earth(10.15, 69.95), on_earth(10.6, 70.12), on_earth(20, 70)][:points]
    study = support.study(estimator=estimator, trials=100_000, victim=AERIAL, wanted=wanted)
    study["interferers"] = {"a": source(3, placement=relative(azimuth_deg=270))}
    result = run(study | {"pixels": {"kind": "points", "points": places}})
    check_coverage(study, result, np.ones(points, bool))
    assert list(result["server"]) == [0, 1, 1][:points]
    assert list(result["is_edge"]) == [points == 1] * points
    level_dbm, _, aim_deg = (values[:2] for values in reference.service(study, *places_of(result)))
    expected = reference.lost(study, reference.mw(-97 + reference.bt419_db(270 - aim_deg)), level_dbm)
    assert is_near(result.isel(pixel=slice(2)), "p_i", expected)


@ESTIMATORS
@pytest.mark.slow
def test_a_map_whose_cells_differ_in_coverage(run, estimator):
    study = support.study(
        estimator=estimator,
        keep="sums",
        trials=500,
        wanted=network(on_plane(0, 0), erp_dbw=7),
        time_window={"events": 3},
    )
    study |= {
        "interferers": {"a": handsets(1), "b": MASTS},
        "pixels": {"kind": "grid", "size_m": 2000, "radius_km": 30},
    }
    sweep = {"erp_dbw": [-12, 7], "victim.threshold_db": [19, 21, 23], "a.power_dbm": [10, 15, 20, 23, 26, 30]}
    result = run(study | {"sweep": sweep, "analysis": {"limit": 0.1}})
    check_totals(result.sel(erp_dbw=7), 4.0, limit=0.1)
    values = dict(zip(sweep, (7, 23, 15), strict=True))
    alone = run(study | {"analysis": {"limit": 0.1}}, values)
    xr.testing.assert_allclose(alone, result.sel(values, drop=True), rtol=1e-6, atol=0)
