"""What holds of every model, and the models that have no outside vectors."""

import math
import re

import numpy as np
import pytest
import support

import dttmc
from dttmc.schema.propagation import PropagationOnly

LINK = ("distance_km", "frequency_mhz", "tx_height_m", "rx_height_m")
WIDEST = dict(zip(LINK, [(1e-4, 2000), (30, 50_000), (0.5, 20_000), (0.5, 20_000)], strict=True))
FREE = {"model": "free_space"}
SRD = {"model": "hata_srd", "environment": "rural"}
JTG = {"model": "jtg56", "environment": "urban"}
CROWD = {"model": "ieee80211c"}
STREET = {"model": "p1411", "environment": "urban"}
TABLE = {"model": "table", "loss_db": [[0.1, 60], [1, 90], [10, 130]]}
TOWN = {"method": "terrestrial"}
ENTRY = {"building_entry": {"building": "traditional"}}
SPHERE = {"model": "spherical_diffraction"}
BOUNDED = [SRD, JTG, JTG | {"environment": "rural", "time_percent": 1}, CROWD, SPHERE, {"model": "p1812"}]
OTHERS = [
    {"model": "p1812", "time_percent": 1, "zone": "sea", "polarisation": "vertical"},
    STREET | {"location_percent": 1},
    {"model": "spherical_diffraction", "time_percent": 0.001},
    {"model": "p528", "time_percent": 99, "polarisation": "vertical"},
    {"model": "p528", "time_percent": 3},
    TABLE,
    FREE | ENTRY | {"tx_clutter": TOWN, "rx_clutter": {"method": "height_gain", "environment": "urban"}},
]


def loss(model, *link):
    return dttmc.path_loss(model, **dict(zip(LINK, link, strict=True)))


def section(model):
    return PropagationOnly(propagation=model).propagation


def links_in_range(model, count):
    """Every corner of the range, and then scattered paths."""
    ranges = np.array([[section(model).nearest_allowed(name, end) for end in WIDEST[name]] for name in LINK], float)
    if model["model"] in ("hata_srd", "p1411"):
        ranges[2:, 1] = 3
    corners = np.reshape(np.meshgrid(*ranges), (4, -1))
    return np.append(corners, np.exp(np.random.default_rng(8).uniform(*np.log(ranges.T), (count, 4))).T, axis=1)


@pytest.mark.parametrize("model", BOUNDED + OTHERS, ids=lambda model: model["model"])
def test_finite_in_range_and_arrays_equal_scalars(model):
    links = links_in_range(model, 1000)
    loss_db = loss(model, *links)
    assert np.isfinite(loss_db).all()
    np.testing.assert_allclose(loss_db[10:22], [loss(model, *link) for link in links.T[10:22]], rtol=1e-12, atol=1e-6)


@pytest.mark.parametrize("model", BOUNDED, ids=lambda model: model["model"])
def test_never_below_free_space_where_the_report_says_so(model):
    links = links_in_range(model, 5000)
    links[2:] = np.maximum(links[2:], 1)
    assert (loss(model, *links) - loss(FREE, *links)).min() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "joins_km"),
    [(JTG, (0.04, 0.1, 1)), (JTG | {"cutoff_m": 7, "environment": "suburban"}, (0.007, 0.1, 1)), (CROWD, (0.005,))],
)
def test_continuous_at_joins(model, joins_km):
    _, *rest = links_in_range(model, 300)
    for join_km in joins_km:
        below_db, above_db = (loss(model, join_km * (1 + step), *rest) for step in (-1e-9, 1e-9))
        np.testing.assert_allclose(below_db, above_db, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("environment", "time_percent", "link", "seamcat_db"),
    [
        ("urban", 1, (0.1, 1620, 53.98, 10), 77.40),
        ("suburban", 50, (0.06819, 771, 36.91, 3.744), 67.78),
        ("urban", 50, (0.08994, 1829, 121.1, 1.5), 98.54),
        ("rural", 50, (0.4513, 609.8, 33.03, 1.5), 96.27),
        ("urban", 1, (0.3465, 662.5, 68.36, 10), 94.06),
        ("suburban", 50, (1.707, 744.8, 50.03, 9.196), 110.72),
        ("urban", 50, (7.452, 848, 92.28, 10), 144.82),
    ],
)
def test_jtg56_gives_seamcats_loss_whichever_end_transmits(environment, time_percent, link, seamcat_db):
    model = JTG | {"environment": environment, "time_percent": time_percent}
    distance_km, frequency_mhz, mast_m, low_m = link
    found_db = loss(model, distance_km, frequency_mhz, [mast_m, low_m], [low_m, mast_m])
    np.testing.assert_allclose(found_db, seamcat_db, rtol=0, atol=0.1)


@pytest.mark.parametrize("environment", ["urban", "suburban", "rural"])
@pytest.mark.parametrize("time_percent", [1, 50])
def test_jtg56_is_free_space_near_and_p1546_far(environment, time_percent):
    rest, own = (900, 30, 1.5), {"environment": environment, "time_percent": time_percent}
    np.testing.assert_allclose(loss(JTG | own, [0.001, 0.04], *rest), loss(FREE, [0.001, 0.04], *rest), atol=1e-9)
    far_db = loss({"model": "p1546"} | own, [30, 1000], *rest)
    np.testing.assert_allclose(loss(JTG | own, [30, 1000], *rest), far_db, rtol=0, atol=0.01)


def test_model_c_is_free_space_and_then_35_db_a_decade():
    found_db = loss(CROWD | {"breakpoint_m": 10}, [0.001, 0.01, 0.1], 1000, 2, 2)
    np.testing.assert_allclose(found_db, [32.4, 52.4, 87.4], rtol=0, atol=1e-9)
    assert loss(CROWD | {"breakpoint_m": 8}, 0.08, 1000, 2, 8) == pytest.approx(87.4)


@pytest.mark.parametrize(
    ("model", "distance_km", "heights_m", "expected_db"),
    [
        (JTG, 5, (30, 1.5), 5.5),
        (JTG, 5, (15, 1.5), 7),
        (JTG | {"environment": "rural"}, 5, (1.5, 11), 5.5),
        (JTG | {"sigma_db": 2}, 5, (30, 1.5), 2),
        (CROWD, 0.004, (2, 2), 3),
        (CROWD, 0.005, (2, 2), 5),
        (STREET, 1, (2, 2), 7),
        (STREET | {"location_percent": 10}, 1, (2, 2), 0),
        (STREET | {"location_percent": {"uniform": [1, 99]}}, 1, (2, 2), 0),
        (JTG | {"tx_clutter": TOWN | {"location_percent": 10}}, 5, (30, 1.5), 0),
        ({"model": "spherical_diffraction"}, 50, (30, 10), 0),
    ],
)
def test_shadowing(model, distance_km, heights_m, expected_db):
    assert section(model).shadowing_db(distance_km, 900, heights_m) == expected_db


def test_a_table_is_joined_in_log_distance_and_from_zero_in_distance():
    np.testing.assert_allclose(loss(TABLE, [0.1, math.sqrt(10), 10], 600, 1, 1), [60, 110, 130])
    from_zero = {"model": "table", "loss_db": [[0, 40], [1, 90], [100, 130]]}
    np.testing.assert_allclose(loss(from_zero, [0, 0.5, 10], 600, 1, 1), [40, 65, 110])


def test_clutter_and_entry_add_to_any_model():
    added, link = ENTRY | {"tx_clutter": TOWN}, (2, 700, 30, 1.5)
    alone_db = loss({"model": "constant", "loss_db": 0} | added, *link)
    assert alone_db > 30
    assert loss(JTG | added, *link) == pytest.approx(loss(JTG, *link) + alone_db)


@pytest.mark.parametrize(
    ("model", "link", "message"),
    [
        (TABLE, (0.05, 600, 1, 1), "the table of loss_db holds only for 0.1 to 10 km"),
        (TABLE | {"loss_db": [[1, 90], [1, 95]]}, (1, 600, 1, 1), "by rising distance"),
        (TABLE | {"loss_db": 90}, (1, 600, 1, 1), "must list [distance_km, dB] pairs"),
        (TABLE | {"loss_db": [1, 90]}, (1, 600, 1, 1), "must list [distance_km, dB] pairs"),
        (SRD, (0.4, 600, 2, 2), "hata_srd holds only for up to 0.3 km"),
        (JTG, (1, 500, 30, 2), "600 to 2000 MHz"),
        (JTG | {"time_percent": 10}, (1, 700, 30, 2), "1 and 50 only"),
        (STREET | {"location_percent": 0.5}, (1, 700, 2, 2), "must be at least 1. It is in per cent"),
        (STREET | {"location_percent": {"uniform": [0, 100]}}, (1, 700, 2, 2), "must stay within 1 and 99"),
        (STREET | {"location_percent": {"uniform": [1, 99]}}, (1, 700, 2, 2), "only a study draws"),
        (STREET, (0, 700, 2, 3), "p1411 has no loss where distance_km is 0"),
        (FREE | {"tx_clutter": TOWN}, (0.2, 700, 2, 2), "0.25 km or more"),
        (FREE | {"tx_clutter": TOWN, "rx_clutter": TOWN}, (0.5, 700, 2, 2), "at both ends holds only for 1 km or more"),
        (FREE | {"tx_clutter": TOWN}, (1, 470, 2, 2), "500 to 67000 MHz"),
        (FREE | {"tx_clutter": {"method": "height_gain"}}, (1, 700, 2, 2), "needs an environment"),
        (FREE | {"tx_clutter": TOWN | {"environment": "urban"}}, (1, 700, 2, 2), "which terrestrial does not use"),
        (FREE | ENTRY, (1, 50, 2, 2), "P.2109's building entry holds only"),
        (SPHERE | {"free_space_floor": False}, (1, 700, 30, 2), "less loss than free space"),
        (STREET, (1, 700, 2, 10), "two antennas no higher than 3 m"),
        (JTG | {"rx_clutter": TOWN}, (1, 700, 30, 2), "counts twice"),
        (JTG | {"tx_clutter": TOWN}, (1, 700, 2, 30), "counts twice"),
    ],
)
def test_refusals(model, link, message):
    with pytest.raises(dttmc.InputError, match=re.escape(message)):
        loss(model, *link)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (FREE | {"tx_clutter": TOWN | {"location_percent": 0.5}}, {}, "For a fraction, write 50"),
        (JTG, {"height_m": 1.5}, "jtg56 is meant for 30 to 200 m"),
    ],
)
def test_a_study_warns_of_each_doubt_once(load, model, keys, message):
    sweep = {"power_dbm": [1, 2]}
    study = load(support.study(sweep=sweep), {"propagation": model} | {f"source.{k}": v for k, v in keys.items()})
    assert sum(message in text for text in study.warnings) == 1


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (SPHERE | {"free_space_floor": False}, {}, "free_space_floor is false"),
        (JTG | {"rx_clutter": TOWN}, {}, "rx_clutter adds to the clutter"),
        ({"model": "p1546", "environment": "urban", "tx_clutter": TOWN}, {"height_m": 2}, "tx_clutter adds to the"),
        (FREE | ENTRY, {"indoor": {"share": 0.5}}, "building_entry adds to the wall"),
        (STREET, {"height_m": 2}, "model is p1411, which describes two antennas no higher than 3 m"),
    ],
)
def test_a_study_refuses_a_loss_that_would_be_wrong(load, model, keys, message):
    with pytest.raises(dttmc.InputError, match=f"interferers.source.propagation.{message}"):
        load(support.study(), {"propagation": model} | {f"source.{k}": v for k, v in keys.items()})


def test_clutter_that_a_mast_stands_above_does_not_count_twice():
    hata = {"model": "extended_hata", "environment": "urban"}
    cluttered = hata | {"tx_clutter": {"method": "height_gain", "environment": "urban"}}
    assert loss(cluttered, 1, 700, 30, 1.5) == loss(hata, 1, 700, 30, 1.5)


def test_keys_of_absent_clutter_leave_a_models_own_unambiguous(load):
    study = load(support.study(), {"propagation": {"model": "p1546", "environment": "urban"}, "location_percent": 10})
    assert study.cells[0].interferers["source"].propagation.location_percent == 10
