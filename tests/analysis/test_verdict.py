"""The limit, the worst covered pixel, exact results and area figures, against closed forms."""

import json
import math
import zipfile
from pathlib import Path

import numpy as np
import pytest
import support
from scenes import source
from scipy import optimize
from scipy.stats import norm
from support import BROADCAST

import dttmc
from dttmc.analysis.limit import limit_of
from dttmc.report.page import contents
from dttmc.report.text import summary
from dttmc.study.loading import restore_definition

VICTIM = support.CONSTANT["victim"]
GRID = {"kind": "grid", "size_m": 2000, "radius_km": 13}
RISE_DB = 10 * math.log10(1.1)
# Free space leaves 95 % of BROADCAST's locations served out to here.
EDGE_KM = 10 ** ((39.15 + 79 - 5.5 * float(norm.ppf(0.95)) - 32.4 - 20 * math.log10(690)) / 20)


def lost(i_n_db, share=0.95, sigma_db=5.5):
    """BT.2136 Table 1, for a pixel with this share of its locations served."""
    return 1 - norm.cdf(norm.ppf(share) - 10 * np.log10(1 + 10 ** (np.asarray(i_n_db) / 10)) / sigma_db) / share


def verdicts(result):
    study = restore_definition(result.attrs["definition"], "the result")
    return [summary.verdict_of(row) for row in summary.rows(result, study)]


def said(result):
    study = restore_definition(result.attrs["definition"], "the result")
    return summary.summary(summary.rows(result, study), study)


@pytest.mark.parametrize(("sigma_db", "target", "percent"), [(5.5, 0.95, 0.869), (8.1, 0.95, 0.579), (5.5, 0.7, 3.81)])
def test_the_default_limit_is_the_loss_at_minus_10_db_and_a_tie_passes(run, load, sigma_db, target, percent):
    data = support.study(
        wanted={"location_probability": target, "sigma_db": sigma_db},
        analysis={"location_probability": target},
        sweep={"power_dbm": [-10.01, -10, -9.99]},
    )
    assert 100 * limit_of(load(data).cells[0]) == pytest.approx(percent, rel=1e-3)
    result = run(data)
    assert verdicts(result) == ["pass", "pass", "fail"]
    assert f"limit of {percent} %" in said(result) and "I/N = −10 dB" in said(result)


def test_the_limit_takes_the_whole_spread_at_one_place(load):
    def limit(**sections):
        return limit_of(load(support.study(**sections)).cells[0])

    assert limit(victim=VICTIM | {"criterion": "C/I", "sensitivity_dbm": -79}) == pytest.approx(lost(-10))
    wall = {"wall_loss_db": 11, "wall_sigma_db": 6}
    indoors = limit(victim=VICTIM | {"indoor": wall}, wanted=BROADCAST, pixels=GRID)
    assert indoors == pytest.approx(lost(-10, sigma_db=math.hypot(5.5, 6)))

    def served(margin_db):
        return (norm.cdf(margin_db / 5.5) + norm.cdf((margin_db - 11) / math.hypot(5.5, 6))) / 2

    edge_db = optimize.brentq(lambda margin_db: served(margin_db) - 0.95, 0, 99)
    half = limit(victim=VICTIM | {"indoor": wall | {"share": 0.5}}, wanted=BROADCAST, pixels=GRID)
    assert half == pytest.approx(1 - served(edge_db - RISE_DB) / 0.95, rel=1e-5)
    link = {"power_dbm": 39, "height_m": 10, "radius_km": 10}
    assert limit(wanted={"link": link, "propagation": {"model": "free_space"}, "sigma_db": 5.5}) == pytest.approx(
        lost(-10)
    )


@pytest.mark.parametrize(
    "sections",
    [
        {"victim": VICTIM | {"criterion": "I/N", "threshold_db": -6, "sensitivity_dbm": -79}},
        {"victim": VICTIM | {"criterion": "(N+I)/N", "threshold_db": 1, "sensitivity_dbm": -79}},
        {"wanted": BROADCAST | {"sigma_db": 0}},
    ],
)
def test_without_a_default_limit_only_a_given_one_makes_a_verdict(run, sections):
    data = support.study(**{"wanted": BROADCAST, "pixels": GRID, "precision": 0.1} | sections)
    result = run(data | {"cases": {"silent": {}, "given": {"analysis.limit": 0.01}}})
    assert verdicts(result) == ["no limit", "pass"] and "Give analysis.limit" in said(result)
    assert np.array_equal(result.km2_over_limit, [np.nan, 0], equal_nan=True)


def test_a_reanalysis_moves_the_default_limit(run, tmp_path):
    run(support.study(interferers={"a": source(-9)}), store="s.zarr")
    again = dttmc.analyse(tmp_path / "s.zarr", {"wanted.sigma_db": 8.1})
    assert again.p_i.item() == pytest.approx(lost(-9, sigma_db=8.1), rel=1e-4)
    assert verdicts(again) == ["fail"] and "limit of 0.579 %" in said(again)


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ({"interferers": {}}, 0),
        ({"interferers": {}, "estimator": "counting"}, 0),
        ({}, lost(-10)),
        ({"wanted": BROADCAST, "pixels": {"kind": "edge", "count": 600}}, lost(-10)),
        ({"wanted": {"median_dbm": -70, "sigma_db": 0}, "estimator": "counting", "analysis": {"limit": 1e-6}}, 0),
    ],
)
def test_a_result_with_nothing_random_is_exact(run, sections, expected):
    result = run(support.study(trials=5, **sections))
    for name in ("p_i", "worst_p_i", "edge_p_i_mean"):
        assert result[name].values == pytest.approx(expected, rel=1e-4)
        # Only single precision is left, which 0 does not suffer from.
        assert (result[f"{name}_high"] - result[f"{name}_low"] <= 1e-4 * expected).all()
    assert verdicts(result) == ["no interferers" if "interferers" in sections else "pass"]
    assert not result.attrs["result_warnings"] and result.trials.max() == 5


def test_counting_a_wanted_level_with_spread_is_not_exact(run):
    result = run(support.study(trials=1000, estimator="counting"))
    assert verdicts(result)[0].endswith("?") and result.trials.item() == 1000


def test_holes_inside_the_coverage_fail_it_and_are_counted(run, tmp_path):
    """A mast fails all within 60 m, which is 28.3 % of the pixel of 200 m that it stands in."""
    (tmp_path / "sites.csv").write_text("x_km,y_km\n0.1,0.1\n-0.3,0.5\n")
    (tmp_path / "people.csv").write_text("x,y,population\n100,100,50\n-300,500,30\n500,100,1000\n")
    hole_dbm = -100 + 32.4 + 20 * math.log10(690 * 0.06)
    masts = source(hole_dbm, placement={"kind": "sites", "file": "sites.csv", "radius_km": 0.2})
    population = {"file": "people.csv", "cell_m": 0, "people_per_household": 2}
    result = run(
        support.study(
            trials=2000,
            victim=VICTIM | {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -80},
            wanted={"median_dbm": -40, "sigma_db": 0},
            interferers={"masts": masts | {"propagation": {"model": "free_space"}}},
            pixels={"kind": "grid", "size_m": 200, "radius_km": 1},
            analysis={"limit": 0.05, "population": population},
        )
    )
    assert not result.is_edge.any() and verdicts(result) == ["fail"]
    assert support.agrees(result, "worst_p_i", math.pi * 0.06**2 / 0.2**2)
    found = [float(result[f"{name}_over_limit"]) for name in ("km2", "population", "households")]
    assert found == pytest.approx([0.08, 80, 40])


@pytest.mark.parametrize(
    "line", [{"step_km": 0.05, "radius_km": 12}, {"distances_km": (12 * np.linspace(0.05, 1, 600) ** 3).tolist()}]
)
def test_a_radial_gives_the_mean_by_area(run, line):
    radius_km = np.linspace(1e-3, EDGE_KM, 5000)
    share = np.minimum(norm.cdf(norm.ppf(0.95) + 20 * np.log10(EDGE_KM / radius_km) / 5.5), 1 - 1e-15)
    expected = np.average(lost(-10, share), weights=share * radius_km)
    result = run(support.study(wanted=BROADCAST, pixels={"kind": "radial", **line}))
    assert float(result.area_p_i) == pytest.approx(expected, rel=0.02)


def test_the_pixels_of_a_grid_count_by_their_size_on_the_ground(run):
    """Mercator's pixels shrink with the square of the cosine of the latitude."""
    transmitter = {"longitude": 10, "latitude": 70, "height_m": 10, "erp_dbw": {0: 41, 180: 47}}
    pixels = {"kind": "grid", "size_m": 200_000, "radius_km": 900, "crs": "EPSG:3395"}
    result = run(support.study(wanted=BROADCAST | {"transmitters": [transmitter]}, pixels=pixels))
    served = result.location_probability.where(result.is_covered, 0)
    by_area = float(result.p_i.weighted(served / np.cosh(result.y / 6_378_137) ** 2).mean())
    assert float(result.area_p_i) == pytest.approx(by_area, rel=2e-3)
    assert float(result.p_i.weighted(served).mean()) != pytest.approx(by_area, rel=0.01)


@pytest.mark.parametrize(
    "pixels", [{"kind": "edge", "count": 1}, {"kind": "points", "points": [{"x_km": 5, "y_km": 0}] * 2}]
)
def test_a_contour_and_points_have_no_area_figure(run, pixels):
    result = run(support.study(wanted=BROADCAST, pixels=pixels))
    assert result.area_p_i.isnull() and result.worst_p_i == result.p_i.max() and "area" not in said(result)


def test_a_receiver_that_roams_has_an_area_figure_and_no_verdict(run):
    link = {"power_dbm": 39.15, "height_m": 10}
    lengths = {"roaming": {"wanted.link.radius_km": EDGE_KM}, "edge": {"wanted.link.distance_km": EDGE_KM}}
    wanted = {"link": link, "propagation": {"model": "free_space"}, "sigma_db": 5.5}
    result = run(support.study(wanted=wanted, interferers={"a": source(-9)}, cases=lengths))
    roaming, edge = (result.sel(case=name).squeeze() for name in lengths)
    assert roaming.area_p_i == pytest.approx(float(roaming.p_i)) and roaming.p_i_high < lost(-10)
    assert not roaming.is_edge and roaming.edge_p_i_max.isnull() and roaming.worst_p_i.isnull()
    assert edge.edge_p_i_max == pytest.approx(lost(-9), rel=1e-3)
    assert verdicts(result) == ["no edge", "fail"] and f"within {EDGE_KM:.4g} km" in said(result)


@pytest.mark.slow
def test_a_store_of_release_1_keeps_its_limit_and_is_judged_whole(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/format1-country.zip") as archive:
        archive.extractall(tmp_path)
    old = dttmc.open_result(tmp_path).load()
    study = restore_definition(old.attrs["definition"], "the store")
    worst = old.p_i.where(old.is_covered).max(("y", "x")).values.ravel()
    rows = summary.rows(old, study)
    assert "worst_p_i" not in old and [row["worst_p_i"] for row in rows] == pytest.approx(worst)
    assert {row["limit"] for row in rows} == {0.00869}
    (verdict,) = [section for section in contents.page_of(old).sections if section.title == "Verdict"]
    assert verdict.parts[0].facts[0][0] == "p_I of the worst covered pixel"
    again = dttmc.analyse(tmp_path, {"dtt_share": 0.25})
    assert again.worst_p_i.values.ravel() == pytest.approx(worst, rel=1e-6)
    assert again.area_p_i.values == pytest.approx(old.area_p_i.values, rel=1e-9)


def test_check_shows_the_limit_and_the_cap(cli, tmp_path):
    support.write(tmp_path / "s.yaml", support.study(wanted=BROADCAST, pixels=GRID, estimator="counting"))
    text, facts = cli("check", "s.yaml")[1], json.loads(cli("check", "s.yaml", "--json")[1])
    assert "Limit: 0.869 %" in text and "up to 100,000,000 more events in each scenario" in text
    assert facts["limits"] == pytest.approx([lost(-10)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "verdict", "figures"),
    [
        ("holes-inside", ["fail"], {"km2_over_limit": 100}),
        ("noisy-worst", ["pass"], {"worst_p_i": 0.00817, "edge_p_i_mean": 0.00817}),
        ("limit", ["pass", "pass", "fail"] * 2, {}),
        ("area-radial", ["fail"], {"area_p_d": 0.0046}),
        ("area-edge", ["fail"], {"area_p_d": math.nan, "worst_p_d": 0.0211}),
        ("area-link", ["no edge"], {"area_p_d": 0.00469, "edge_p_d_max": math.nan}),
    ],
)
def test_the_cases_that_release_1_judged_wrongly(shared, tmp_path, name, verdict, figures):
    result = dttmc.run(shared / f"cases/defaults/{name}.yaml", tmp_path / "s.zarr").load()
    assert verdicts(result) == verdict
    assert {own: float(result[own]) for own in figures} == pytest.approx(figures, rel=0.05, nan_ok=True)
    if name == "holes-inside":
        # 100,000 counted events give this. The largest of several estimates from 1,000 is higher, at about 17 %.
        assert result["worst_p_i_low"] < 0.148 < result["worst_p_i_high"] < 0.2


def test_a_sigma_so_small_that_every_loss_would_pass_has_no_default_limit(load):
    assert limit_of(load(support.study(wanted={"median_dbm": -70, "sigma_db": 0.01})).cells[0]) is None
