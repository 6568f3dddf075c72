"""The wanted link's modes, against closed forms."""

import json
import math

import numpy as np
import pytest
import support
import xarray as xr
from events import FREE_SPACE, constant, estimate, free_space_db, is_sample_of, study, wanted_lines
from scipy import stats
from zarr.storage import ZipStore

MODES = ["own", "counting"]
LINK = {"power_dbm": 30, "height_m": 10}


def linked(propagation=FREE_SPACE, **keys):
    return {"link": LINK | keys, "propagation": propagation}


def test_a_fixed_distance_adds_up(cell):
    victim = {"antenna": {"gain_dbi": 9, "pattern": "bt419"}, "feeder_loss_db": 3, "body_loss_db": 1}
    wanted = linked(distance_km=2, antenna={"gain_dbi": 6, "pattern": "bt419"}) | {"fading_db": {"uniform": [0, 10]}}
    level_dbm = wanted_lines(cell(victim, wanted), "level_dbm")
    assert is_sample_of(30 + 6 - free_space_db(2) + 9 - 3 - 1 - level_dbm, stats.uniform(0, 10).cdf)


def test_normal_terms_add_their_variances(cell):
    wanted = linked(constant(100, 4), distance_km=2, power_dbm={"normal": {"mean": 30, "sigma": 3}}, indoor={})
    wanted["fading_db"] = {"normal": {"mean": 2, "sigma": 6}}
    level_dbm = wanted_lines(cell({}, wanted), "level_dbm", blocks=8)
    assert is_sample_of(level_dbm, stats.norm(-82, math.sqrt(4**2 + 3**2 + 6**2 + 5**2)).cdf)


def reach_km(loss_db):
    return 10 ** ((loss_db - free_space_db(1)) / 20)


@pytest.mark.parametrize(
    ("keys", "sigma_db", "inner_km", "outer_km"),
    [
        ({"radius_km": 8}, 0, 0, 8),
        ({"radius_km": 8, "min_distance_km": 3}, 0, 3, 8),
        ({"noise_limited": {}}, 5, 0, reach_km(110 - 1.645 * 5)),
        ({"noise_limited": {"location_probability": 0.5}, "antenna": {"gain_dbi": 6}}, 5, 0, reach_km(116)),
        ({"noise_limited": {}, "indoor": {"wall_sigma_db": 12}}, 5, 0, reach_km(100 - 1.645 * 13)),
        (
            {"traffic_limited": {"channels": 40, "users_per_channel": 7, "density_per_km2": 5, "cluster": 3}},
            0,
            0,
            math.sqrt(280 / (15 * math.pi)),
        ),
    ],
)
def test_the_receiver_is_anywhere_within_the_radius(cell, keys, sigma_db, inner_km, outer_km):
    scenario = cell({}, linked(**keys) | {"sigma_db": sigma_db})
    distance_km, bearing_deg = wanted_lines(scenario, "distance_km", "bearing_deg", blocks=4)
    assert is_sample_of(distance_km**2, stats.uniform(inner_km**2, outer_km**2 - inner_km**2).cdf)
    assert distance_km.max() == pytest.approx(outer_km, rel=1e-3)
    assert is_sample_of(bearing_deg, stats.uniform(0, 360).cdf)


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_p_i_within_a_radius_counts_the_served_only(run, estimator):
    """I = N costs 3 dB, which in free space is half of the served area."""
    result = run(study({}, linked(radius_km=2 * reach_km(110).item()), settings={"estimator": estimator}))
    assert result["location_probability"].item() == pytest.approx(0.25, abs=1e-3)
    assert support.agrees(result, "p_i", 0.5)
    assert "p_d_household" not in result


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("wanted", "law"),
    [
        ({"median_dbm": {"uniform": [-90, -70]}}, stats.uniform(-90, 20)),
        ({"median_dbm": {"normal": {"mean": -75, "sigma": 3}}, "sigma_db": 4}, stats.norm(-75, 5)),
        ({"median_dbm": -60, "fading_db": {"uniform": [5, 35]}}, stats.uniform(-95, 30)),
    ],
)
def test_a_given_distribution(cell, wanted, law, mode):
    result = estimate(cell({}, wanted), 100_000, mode)
    expected = (law.cdf(-80 + 10 * math.log10(2)) - law.cdf(-80)) / law.sf(-80)
    assert result["p_i"] == pytest.approx(expected, abs=result["p_i_high"] - result["p_i_low"] + 1e-5)


@pytest.mark.parametrize("mode", [*MODES, "shared"])
@pytest.mark.parametrize("max_dbm", [-75, -60])
def test_the_cap(cell, max_dbm, mode):
    rng = np.random.default_rng(1)
    wanted_dbm, level_dbm = np.minimum(rng.normal(-65, 8, 10**6), max_dbm), rng.normal(-100, 6, 10**6)
    fails = wanted_dbm - 10 * np.log10(10 ** (level_dbm / 10) + 1e-10) < 20
    scenario = cell({}, {"median_dbm": -65, "sigma_db": 8, "max_dbm": max_dbm}, propagation=constant(100, 6))
    result = estimate(scenario, 200_000, mode)
    assert result["p_i"] == pytest.approx(fails[wanted_dbm > -80].mean(), abs=0.005)


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_where_no_event_is_served_there_is_no_probability(run, estimator):
    signals = [
        {"median_dbm": -120, "sigma_db": 5.5},
        {"median_dbm": {"uniform": [-100, -81]}},
        {"median_dbm": -60, "sigma_db": 5.5, "max_dbm": -85},
        linked(radius_km=50, min_distance_km=20),
        linked(distance_km=1) | {"fading_db": 40},
    ]
    cases = {f"case{number}": {"wanted": wanted} for number, wanted in enumerate(signals)}
    result = run(study(settings={"estimator": estimator, "cases": cases}))
    assert (result["status"] == 2).all()
    assert np.isnan([result[name] for name in ("p_i", "p_i_low", "p_i_high")]).all()


def test_the_summary_says_not_served(cli, tmp_path):
    support.write(tmp_path / "far.yaml", study({}, linked(radius_km=50, min_distance_km=20)))
    assert "not served" in cli("run", "far.yaml", "--workers", 1)[1]
    (row,) = json.loads(cli("run", "far.yaml", "--json")[1])["results"]
    assert (row["p_i"], row["verdict"]) == (None, None)


@pytest.mark.parametrize(("share", "estimator"), [(0.3, "auto"), (0.3, "counting"), (1, "auto")])
def test_a_map_of_receivers_indoors(run, share, estimator):
    """Each wall takes 10 ± 5 dB off the wanted level, and off the interferer by a draw of its own."""
    pixels = {"kind": "points", "points": [{"x_km": 3, "y_km": 0}, {"x_km": 0, "y_km": 9}]}
    settings = {"pixels": pixels, "estimator": estimator, "trials": 50_000}
    result = run(study({"indoor": {"share": share}}, support.BROADCAST, settings=settings, power_dbm=10))
    rng = np.random.default_rng(1)
    inside = rng.random(400_000) < share
    wall_db, other_db = inside * rng.normal(10, 5, (2, inside.size))
    wanted_dbm = 39.15 - free_space_db(np.array([[3], [9]])) + rng.normal(0, 5.5, inside.size) - wall_db
    served = wanted_dbm > -80
    fails = served & (wanted_dbm - 10 * np.log10(10 ** ((-90 - other_db) / 10) + 1e-10) < 20)
    assert result["location_probability"].values == pytest.approx(served.mean(axis=1), abs=0.003)
    assert support.agrees(result, "p_i", fails.sum(axis=1) / served.sum(axis=1), slack=0.02)


def test_kept_events_hold_a_drawn_wanted_level(run, tmp_path):
    wanted = {"median_dbm": {"uniform": [-90, -60]}, "max_dbm": -70}
    run(study({}, wanted, settings={"keep": "events", "trials": 5000}), store="kept.zarr")
    (chunk,) = (tmp_path / "kept.zarr/chunks").rglob("*.zip")
    level_dbm = xr.open_zarr(ZipStore(chunk, mode="r"), consolidated=False)["wanted_dbm"].values
    assert level_dbm.max() == -70
    assert is_sample_of(level_dbm[level_dbm < -70], stats.uniform(-90, 20).cdf)
