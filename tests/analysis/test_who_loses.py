"""The loss by coverage, by operator and by distance, against geometry and closed forms."""

import math

import numpy as np
import pytest
import support
from scenes import SOURCE, VICTIM, bounds, is_near
from scipy.stats import norm

import dttmc

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

# Under I/N a receiver fails wherever the level exceeds -100 dBm, so that each site makes a round hole.
HOLES = VICTIM | {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -80}
GRID = {"kind": "grid", "size_m": 2000, "radius_km": 3}


def power_dbm(hole_km):
    return -100 + 32.4 + 20 * math.log10(690 * hole_km)


def sites(folder, name, rows):
    """A group from rows of (operator, x, y, the radius of the hole that the row would make alone)."""
    lines = [f"{operator},{x_km},{y_km},{power_dbm(hole_km)}" for operator, x_km, y_km, hole_km in rows]
    (folder / f"{name}.csv").write_text("\n".join(["operator,x_km,y_km,power_dbm", *lines]))
    placement = {"kind": "sites", "file": f"{name}.csv", "radius_km": 0.01}
    return SOURCE | {"placement": placement, "propagation": {"model": "free_space"}}


def holes(groups, **sections):
    wanted = {"median_dbm": -40, "sigma_db": 0}
    return support.study(victim=HOLES, wanted=wanted, pixels=GRID, interferers=groups, trials=40_000, **sections)


def test_the_covered_part_of_those_served_and_lost(run, tmp_path):
    (tmp_path / "homes.csv").write_text("x,y,population\n3500,500,1000\n14500,500,600\n")
    analysis = {"population": {"file": "homes.csv", "cell_m": 0, "people_per_household": 2, "dtt_share": 0.5}}
    pixels = {"kind": "grid", "size_m": 1000, "radius_km": 15}
    result = run(support.study(wanted=support.BROADCAST, pixels=pixels, analysis=analysis, trials=100))
    margins_db = result["wanted_dbm"].sel(x=[3500, 14500], y=500).values + 79
    served = 0.5 * np.array([1000, 600]) * norm.cdf(margins_db / 5.5)
    lost = served - 0.5 * np.array([1000, 600]) * norm.cdf((margins_db - 10 * math.log10(1.1)) / 5.5)
    assert served[0] > 0.95 * 500
    assert served[1] < 0.95 * 300
    for prefix, size in (("population", 1), ("households", 2), ("transmitter_population", 1)):
        assert result[f"{prefix}_covered"].item() == pytest.approx(served[0] / size)
        assert result[f"{prefix}_lost_covered"].item() == pytest.approx(lost[0] / size, rel=1e-3)
        assert result[f"{prefix}_lost"].item() == pytest.approx(lost.sum() / size, rel=1e-3)


@pytest.mark.parametrize("estimator", ["auto", pytest.param("counting", marks=pytest.mark.slow)])
def test_operators_divide_a_shared_site_by_their_interference(run, tmp_path, estimator):
    rows = [("A", 1, 1, 0.3), ("B", 1, 1, 0.4), ("B", -1, -1, 0.2), ("", -1, 1, 0.1)]
    rows += [("C", 1, -1, 0.2), ("D", 1, -1, 0.2)]
    result = run(holes({"masts": sites(tmp_path, "masts", rows)}, estimator=estimator))
    assert result["operator"].values.tolist() == ["A", "B", "(not named)", "C", "D"]
    # Powers add, and so do the areas of the holes on one mast.
    assert is_near(result, "operator_lost_km2", math.pi * np.array([0.09, 0.16 + 0.04, 0.01, 0.04, 0.04]))
    assert is_near(result, "site_lost_km2", math.pi * np.array([0.25, 0.04, 0.01, 0.08]))
    assert result["operator_lost_km2"].sum() == pytest.approx(result["site_lost_km2"].sum())
    assert result["operator_lost_km2"].sel(operator="C") == result["operator_lost_km2"].sel(operator="D")


def test_groups_that_name_no_operator_count_as_one_each(run, tmp_path):
    groups = {name: sites(tmp_path, name, [("", 1, 1, 0.3)]) for name in ("first", "second")}
    result = run(holes(groups), {"trials": 8192})
    assert result["operator"].values.tolist() == ["first", "second"]
    assert is_near(result, "operator_lost_km2", np.full(2, math.pi * 0.09))
    assert "operator" not in run(holes({"first": groups["first"]}), {"trials": 16}).dims


def test_the_distance_is_the_receivers_own_and_not_its_pixels(run, tmp_path):
    result = run(holes({"masts": sites(tmp_path, "masts", [("A", 0.7, 0.6, 0.4), ("A", -1.2, -0.5, 2e-3)])}))
    assert result["distance"].values.tolist()[:3] == ["0 to 0.1 km", "0.1 to 0.25 km", "0.25 to 0.5 km"]
    rings_km2 = math.pi * np.diff(np.square([0, 0.1, 0.25, 0.4]))
    assert is_near(result, "distance_lost_km2", np.pad(rings_km2, (0, 7)))
    value, low, high = bounds(result, "distance_lost_km2")
    assert (high - low < 0.25 * value)[:3].all()

    x_km, y_km = (
        (centres[:, None] + np.linspace(-995, 995, 200)).ravel() / 1000
        for centres in (result.x.values, result.y.values)
    )
    is_inside = result["is_covered"].values.repeat(200, 0).repeat(200, 1)
    nearest_km = np.minimum(np.hypot(x_km - 0.7, y_km[:, None] - 0.6), np.hypot(x_km + 1.2, y_km[:, None] + 0.5))
    counts, _ = np.histogram(nearest_km[is_inside], [0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 5, 10, np.inf])
    assert is_near(result, "distance_served_km2", counts * 1e-4, 0.002 * counts * 1e-4)


@pytest.mark.slow
def test_a_reanalysis_carries_them_over(run, tmp_path):
    (tmp_path / "homes.csv").write_text("x,y,population\n1000,1000,1000\n")
    analysis = {"population": {"file": "homes.csv", "cell_m": 0, "people_per_household": 2}}
    groups = {"masts": sites(tmp_path, "masts", [("A", 1, 1, 0.3), ("B", 1, 1, 0.4)])}
    result = run(holes(groups, analysis=analysis), store="first.zarr")
    assert is_near(result, "operator_households_lost", 500 / 4 * math.pi * np.array([0.09, 0.16]))
    again = dttmc.analyse(tmp_path / "first.zarr", {"dtt_share": 0.5})
    for name in ("operator_households_lost", "distance_population_lost_high", "distance_population_served"):
        np.testing.assert_allclose(again[name], result[name] / 2)
