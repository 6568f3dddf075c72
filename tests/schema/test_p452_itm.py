"""`model: p452` and `model: itm`, as a study and `dttmc.path_loss` see them."""

import numpy as np
import pandas as pd
import pytest
import support
from scipy import stats

import dttmc
from dttmc.radio.propagation import itm
from dttmc.radio.propagation.profile import Profile
from dttmc.schema.propagation import PropagationOnly
from dttmc.schema.propagation.profiled import TerrainPaths

LINK = {"distance_km": 60, "frequency_mhz": 690, "tx_height_m": 30, "rx_height_m": 10}
POLARISATIONS = {"h": "horizontal", "v": "vertical"}


def section(**keys):
    return PropagationOnly(propagation=keys).propagation


def rows(shared, name):
    return pd.read_csv(shared / "reference/propagation" / f"{name}.csv").itertuples()


def test_p452_keys_give_the_vectors(shared):
    for row in rows(shared, "p452_smooth_earth"):
        model = {
            "model": "p452",
            "time_percent": row.time_pct,
            "polarisation": POLARISATIONS[row.pol],
            "latitude": row.lat_mid_deg,
            "lapse_rate_n_km": row.delta_n_per_km,
            "refractivity_n": row.n0,
            "pressure_hpa": row.pressure_hpa,
            "temperature_c": row.temp_c,
            "tx_gain_dbi": row.gt_dbi,
            "rx_gain_dbi": row.gr_dbi,
            "profile_points": row.n_points,
        }
        link = dict(zip(LINK, (row.d_km, 1000 * row.f_ghz, row.htg_m, row.hrg_m), strict=True))
        assert dttmc.path_loss(model, **link) == pytest.approx(row.lb_db, abs=0.001), row


def test_itm_keys_give_the_vectors(shared):
    for row in rows(shared, "itm_area"):
        model = {
            "model": "itm",
            "climate": list(itm.CLIMATES)[row.climate - 1],
            "refractivity_n": row.n0,
            "irregularity_m": row.delta_h_m,
            "permittivity": row.epsilon_r,
            "conductivity_s_m": row.sigma_s_per_m,
            "polarisation": POLARISATIONS[row.pol],
            "tx_siting": ["random", "careful", "very_careful"][row.tx_siting],
            "rx_siting": ["random", "careful", "very_careful"][row.rx_siting],
            "time_percent": row.time_pct,
            "location_percent": row.loc_pct,
            "confidence_percent": row.situation_pct,
            "variability": ["single_message", "accidental", "mobile", "broadcast"][row.mdvar % 10],
            "location_variability": row.mdvar % 20 < 10,
            "situation_variability": row.mdvar < 20,
        }
        link = dict(zip(LINK, (row.d_km, row.f_mhz, row.h_tx_m, row.h_rx_m), strict=True))
        assert dttmc.path_loss(model, **link) == pytest.approx(row.lb_db, abs=0.005), row


@pytest.mark.parametrize("name", ["p452", "itm"])
def test_percentages_broadcast_with_the_link(name):
    model = section(model=name)
    for key in model.percent_keys:
        loss_db = model.median_db(**LINK | {"distance_km": [20, 60, 200]}, percents={key: [[1], [10]]})
        assert loss_db.shape == (2, 3)
        assert loss_db[1, 1] == pytest.approx(dttmc.path_loss({"model": name, key: 10}, **LINK))


def test_p452_is_free_space_down_to_the_foot_of_the_mast():
    distance_km = np.array([0, 1e-6, 0.005, 0.01, 0.1])
    loss_db = dttmc.path_loss({"model": "p452"}, **LINK | {"distance_km": distance_km, "tx_height_m": 110})
    np.testing.assert_allclose(loss_db, 92.4 + 20 * np.log10(0.69 * np.hypot(distance_km, 0.1)), atol=0.002)


def test_p452_clutter_adds_and_the_sea_ducts():
    def loss_db(**keys):
        return dttmc.path_loss({"model": "p452", "time_percent": 1, **keys}, **LINK | {"distance_km": 200})

    assert loss_db(tx_clutter_loss_db=3, rx_clutter_loss_db=4) == pytest.approx(loss_db() + 7)
    assert loss_db(zone="sea") < loss_db(zone="coastal") <= loss_db(zone="inland")


@pytest.mark.parametrize(
    ("keys", "is_shadowed"),
    [
        ({}, True),
        ({"time_percent": 10, "confidence_percent": 90}, True),
        ({"location_percent": 90}, False),
        ({"location_variability": False}, False),
        ({"variability": "mobile", "time_percent": 10}, False),
        ({"variability": "accidental", "time_percent": 10}, True),
        ({"variability": "accidental", "confidence_percent": 10}, False),
        ({"variability": "single_message", "confidence_percent": 10}, False),
    ],
)
def test_itm_counts_locations_once(keys, is_shadowed):
    assert (section(model="itm", **keys).shadowing_db(60, 690) > 9) == is_shadowed


def test_itm_refuses_a_path_under_a_kilometre():
    with pytest.raises(dttmc.InputError, match="itm holds only for 1 to 2000 km"):
        dttmc.path_loss({"model": "itm"}, **LINK | {"distance_km": 0.5})


def test_itm_keeps_the_shadow_of_a_cliff_where_its_formula_has_no_value():
    heights_m = np.zeros(101)
    heights_m[1] = 500
    profile = Profile(np.linspace(0, 3, 101), heights_m)
    water = {"permittivity": 81, "conductivity_s_m": 5}
    link = LINK | {"distance_km": 3, "frequency_mhz": 100}
    path = itm.profile_path(profile, tx_height_m=30, rx_height_m=10, refractivity_n=301)
    wanted = itm.Variability(climate="desert")
    assert not itm.predict(path, itm.GroundConstants(**water, vertical=True), wanted, frequency_mhz=100).is_defined
    loss_db = section(model="itm", polarisation="vertical", **water).over_terrain(TerrainPaths(path)).median_db(**link)
    assert loss_db > dttmc.path_loss({"model": "free_space"}, **link) + 30


@pytest.mark.parametrize("name", ["p452", "itm"])
def test_a_study_draws_around_the_model(run, name):
    """Under I/N, the share of events over the threshold is the normal tail of the shadowing."""
    model = {"model": name, "time_percent": 50} | ({"sigma_db": 6} if name == "p452" else {})
    sigma_db = float(section(**model).shadowing_db(60, 690))
    study = support.study()
    study["victim"] |= {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -79}
    study["interferers"]["source"] |= {
        "propagation": model,
        "height_m": 30,
        "placement": {"kind": "relative", "distance_km": 60},
        "power_dbm": float(dttmc.path_loss(model, **LINK)) - 100 - sigma_db,
    }
    assert support.agrees(run(study), "p_i", stats.norm.sf(1))
