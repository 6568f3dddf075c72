"""Interferers that are placed from each pixel's server."""

import numpy as np
import pytest
import support
from events import FREE_SPACE, at, free_space_db, interference_dbm, study, wanted_lines
from scipy import stats

from dttmc import InputError

HATA = {"model": "extended_hata", "environment": "rural"}


def tied(distance_km, azimuth_deg, *points_km, model=FREE_SPACE):
    pixels = {"kind": "points", "points": [{"x_km": x, "y_km": y} for x, y in points_km]}
    placement = at(distance_km, azimuth_deg, relative_to="wanted_transmitter")
    wanted = support.BROADCAST | {"transmitters": [support.BROADCAST["transmitters"][0] | {"erp_dbw": 25}]}
    return study({}, wanted, settings={"pixels": pixels}, placement=placement, propagation=model, power_dbm=10)


def test_on_a_map_they_are_tied_to_each_pixels_server(run):
    points_km = np.array([[30, 0], [0, 30], [-30, 0]])
    result = run(tied(20, 90, *points_km.tolist()))
    level_mw = 10 ** ((10 - free_space_db(np.hypot(*(points_km - [20, 0]).T))) / 10)
    law = stats.norm(57.15 - free_space_db(30), 5.5)
    expected = (law.cdf(20 + 10 * np.log10(level_mw + 1e-10)) - law.cdf(-80)) / law.sf(-80)
    assert result["p_i"].values == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(("azimuth_deg", "longest_km"), [(270, 120), ("random", 120), (0, 102)])
def test_a_tied_path_beyond_its_model_is_refused(run, azimuth_deg, longest_km):
    with pytest.raises(InputError, match=f"placement.* {longest_km} km.*extended_hata holds only for up to 100 km"):
        run(tied(100, azimuth_deg, (1, 0), (20, 0), model=HATA))


def test_a_tied_path_within_its_model_is_not(run):
    """The second pixel is not served, so nothing is simulated there."""
    result = run(tied(90, 90, (20, 0), (-5000, 0), model=HATA))
    assert result["status"].values.tolist() == [0, 2]
    assert "70 km" in str(result.attrs["warnings"])


def test_one_on_the_tv_mast_itself_keeps_its_ratio_to_the_wanted_level(cell):
    wanted = {"link": {"power_dbm": 50, "height_m": 10, "radius_km": 20}, "propagation": FREE_SPACE}
    placement = {"kind": "relative", "distance_km": 0, "relative_to": "wanted_transmitter"}
    scenario = cell({"antenna": {"pattern": "bt419"}}, wanted, placement=placement, propagation=FREE_SPACE)
    assert wanted_lines(scenario, "level_dbm") - interference_dbm(scenario) == pytest.approx(50, abs=0.02)


def test_one_on_the_victims_own_mast(cell):
    keys = {"antenna": {"vertical": [[-90, -30], [0, 0], [90, -10]]}, "height_m": 15, "propagation": FREE_SPACE}
    assert interference_dbm(cell(placement=at(0), **keys)) == pytest.approx(-30 - free_space_db(0.005), abs=0.01)
