"""`model: p1812`, as a study and `dttmc.path_loss` see it."""

import numpy as np
import pytest
import support
from scipy import stats

import dttmc

MODEL = {"model": "p1812"}
LINK = {"distance_km": 60, "frequency_mhz": 690, "tx_height_m": 30, "rx_height_m": 10}


def test_it_is_free_space_to_40_m_and_has_no_jump_beyond():
    low = {"frequency_mhz": 200, "tx_height_m": 1.5, "rx_height_m": 1, "distance_km": np.linspace(0, 0.3, 3001)}
    excess_db = dttmc.path_loss(MODEL, **low) - dttmc.path_loss({"model": "free_space"}, **low)
    np.testing.assert_allclose(excess_db[:401], 0, atol=1e-9)
    assert excess_db[2500] > 10
    assert 0 <= np.diff(excess_db[400:]).min() <= np.diff(excess_db).max() < 0.05


def test_it_is_close_to_p452_where_gases_do_not_matter():
    link = LINK | {"distance_km": np.geomspace(0.25, 30, 30)}
    np.testing.assert_allclose(dttmc.path_loss(MODEL, **link), dttmc.path_loss({"model": "p452"}, **link), atol=0.15)


def test_the_sea_ducts():
    sea_db, coastal_db, inland_db = (
        dttmc.path_loss(MODEL | {"time_percent": 1, "zone": zone}, **LINK | {"distance_km": 200})
        for zone in ("sea", "coastal", "inland")
    )
    assert sea_db < coastal_db < inland_db


@pytest.mark.parametrize(
    ("keys", "link", "message"),
    [
        ({}, {"frequency_mhz": 29}, "p1812 holds only for 30 to 6000 MHz"),
        ({}, {"distance_km": 3001}, "p1812 holds only for up to 3000 km"),
        ({}, {"tx_height_m": 0.9}, "p1812 holds only for 1 to 3000 m"),
        ({}, {"rx_height_m": 3001}, "p1812 holds only for 1 to 3000 m"),
        ({"time_percent": 0.5}, {}, "must be at least 1"),
        ({"time_percent": 51}, {}, "must be at most 50"),
        ({"pressure_hpa": 900}, {}, "pressure_hpa"),
    ],
)
def test_what_lies_outside_the_recommendation_is_refused(keys, link, message):
    with pytest.raises(dttmc.InputError, match=message):
        dttmc.path_loss(MODEL | keys, **LINK | link)


def test_co_channel_television_keeps_to_its_times(load):
    wanted = support.BROADCAST | {"propagation": MODEL, "co_channel": "interfere", "co_channel_time_percent": 0.5}
    with pytest.raises(dttmc.InputError, match="co_channel_time_percent"):
        load(support.study(wanted=wanted))


@pytest.mark.parametrize(("keys", "sigma_db"), [({}, 5.5), ({"sigma_db": 3}, 3)])
def test_an_interferer_is_shadowed_around_its_loss_at_1_percent_of_the_time(run, keys, sigma_db):
    """Under I/N, the share of events over the threshold is the normal tail of the shadowing."""
    study = support.study()
    study["victim"] |= {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -79}
    study["interferers"]["source"] |= {
        "propagation": MODEL | keys,
        "height_m": 30,
        "placement": {"kind": "relative", "distance_km": 60},
        "power_dbm": float(dttmc.path_loss(MODEL | {"time_percent": 1}, **LINK)) - 100 - sigma_db,
    }
    assert support.agrees(run(study), "p_i", stats.norm.sf(1))
