"""Percentages that are drawn, and walls, from the study to the levels of its events."""

import numpy as np
import pandas as pd
import pytest
import support
from scenes import SOURCE, relative
from scipy import stats

import dttmc
from dttmc.engine.trace import Trace
from dttmc.event.event import event_of
from dttmc.event.link_lines import lines_of
from dttmc.expr import reference

LINK = {"frequency_mhz": 690, "tx_height_m": 10, "rx_height_m": 10}
LOW_LINK = {"frequency_mhz": 690, "tx_height_m": 2, "rx_height_m": 2}
P1546 = {"model": "p1546", "environment": "rural", "sigma_db": 0}
TIME = {"uniform": [1, 50]}


def study(model, distance_km, names=("source",), **keys):
    group = SOURCE | {"power_dbm": 0, "propagation": model, "placement": relative(distance_km, count=2)} | keys
    return support.study(interferers=dict.fromkeys(names, group))


def losses_db(loaded):
    """As (group, link, event)."""
    groups = event_of(loaded.cells[0], weighted=False).groups
    trace = Trace([group.rows.kept(-lines_of(group)["received_dbm"]) for group in groups], seed=4)
    return np.array(trace.of_block(0))


def test_a_drawn_time_percentage_gives_the_models_own_quantiles(load):
    found_db = losses_db(load(study(P1546 | {"time_percent": TIME}, 200)))
    for percent in (2, 10, 30, 48):
        loss_db = dttmc.path_loss(P1546 | {"time_percent": percent}, distance_km=200, **LINK)
        assert stats.binomtest(int((found_db < loss_db).sum()), found_db.size, (percent - 1) / 49).pvalue > 1e-3


@pytest.mark.parametrize("per", ["link", "event"])
def test_links_draw_for_themselves_or_all_together(load, per):
    found_db = losses_db(load(study(P1546 | {"time_percent": TIME | {"per": per}}, 200, names="ab"))).reshape(4, -1)
    assert found_db.std(axis=1).min() > 2
    np.testing.assert_allclose(np.corrcoef(found_db), np.eye(4) if per == "link" else 1, atol=0.05)


def test_one_draw_for_each_event_serves_the_wanted_link_too(load):
    model = P1546 | {"time_percent": TIME | {"per": "event"}}
    wanted = {"propagation": model, "link": {"power_dbm": 0, "height_m": 10, "distance_km": 200}}
    event = event_of(load(study(model, 200) | {"wanted": wanted}).cells[0], weighted=False)
    (group,) = event.groups
    wanted_dbm, other_dbm = Trace(
        [event.victim_link.median_dbm, group.rows.kept(lines_of(group)["received_dbm"])], seed=1
    ).of_block(0)
    assert wanted_dbm.std() > 2
    np.testing.assert_allclose(other_dbm[0], wanted_dbm, atol=1e-3)


@pytest.mark.parametrize("distance_km", [1, {"uniform": [0.999, 1.001]}])
def test_drawn_locations_take_the_place_of_shadowing(load, distance_km):
    """Out of sight, P.1411 is normal with 7 dB. With its shadowing as well, the spread would be 9.5 dB."""
    model = {"model": "p1411", "environment": "urban"}
    median_db = dttmc.path_loss(model, distance_km=1, **LOW_LINK)
    data = study(model | {"location_percent": {"uniform": [5, 95]}}, distance_km, height_m=2)
    found_db = losses_db(load(data, {"victim.height_m": 2}))
    assert stats.kstest(found_db.ravel(), stats.truncnorm(-1.645, 1.645, median_db, 7).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "place"),
    [
        (P1546 | {"location_percent": {"uniform": [1, 99]}}, "propagation.location_percent"),
        (P1546 | {"tx_clutter": {"method": "terrestrial", "location_percent": 10}}, "tx_clutter.location_percent"),
    ],
)
def test_locations_and_a_sigma_are_refused_together(load, model, place):
    with pytest.raises(dttmc.InputError, match=f"{place} is not 50 and sigma_db is 5, so .* twice"):
        load(study(model | {"sigma_db": 5}, 10))


def test_a_map_refuses_a_drawn_percentage(load):
    wanted = support.BROADCAST | {"propagation": {"model": "p1546", "environment": "rural", "time_percent": TIME}}
    with pytest.raises(dttmc.InputError, match=r"wanted\.propagation\.time_percent must be a number on a map"):
        load(support.study(wanted=wanted, pixels={"kind": "edge"}))


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_a_run_with_a_drawn_building_entry(run, estimator):
    """Under I/N, an event fails if the entry loss is below the level that is met in 30 % of buildings."""
    model = {
        "model": "constant",
        "loss_db": 80,
        "building_entry": {"building": "traditional", "probability_percent": 30},
    }
    threshold_db = 100 - dttmc.path_loss(model, distance_km=1, **LINK)
    model["building_entry"]["probability_percent"] = {"uniform": [10, 90]}
    victim = {"criterion": "I/N", "threshold_db": float(threshold_db), "sensitivity_dbm": -79}
    data = study(model, 1, placement=relative(1)) | {"victim": support.CONSTANT["victim"] | victim}
    assert support.agrees(run(data, {"estimator": estimator}), "p_i", 0.25)


@pytest.mark.parametrize(
    ("model", "sigma_db"),
    [
        ({"model": "hata_srd", "environment": "urban"}, 12),
        ({"model": "p452", "time_percent": 50}, 0),
        ({"model": "jtg56", "environment": "urban", "time_percent": 50}, 7),
        ({"model": "ieee80211c"}, 5),
    ],
)
@pytest.mark.parametrize("walls", [1, 2])
def test_each_wall_adds_its_loss_and_its_variance(load, model, sigma_db, walls):
    """SM.2028-2, Annex 2, Appendix 1, section 8: 10 dB, with a σ of 5 dB."""
    data = study(model, {"uniform": [0.1499, 0.1501]}, indoor={"share": 1}, height_m=2)
    data["victim"] |= {"indoor": {"share": walls - 1}, "height_m": 2}
    median_db = dttmc.path_loss(model, distance_km=0.15, **LOW_LINK)
    law = stats.norm(median_db + 10 * walls, np.sqrt(sigma_db**2 + 25 * walls))
    assert stats.kstest(losses_db(load(data)).ravel(), law.cdf).pvalue > 1e-3


def test_hata_srd_indoors_matches_seamcat(load, shared):
    rows = pd.read_csv(shared / "reference/seamcat/hata_srd.csv").query("departure.isna()")
    rows = rows.query("tx_location == 'indoor' or rx_location == 'indoor'")
    assert len(rows) > 20
    for row in rows.itertuples():
        model = {"model": "hata_srd", "environment": row.environment, "below_roof": row.roof == "below"}
        own = {"frequency_mhz": row.frequency_mhz, "height_m": row.tx_height_m}
        data = study(model, row.distance_km, indoor={"share": int(row.tx_location == "indoor")}, **own)
        data["victim"] |= own | {"height_m": row.rx_height_m, "indoor": {"share": int(row.rx_location == "indoor")}}
        received_dbm = lines_of(event_of(load(data).cells[0], weighted=False).groups[0])["received_dbm"]
        at_median, at_sigma = (reference.evaluate([received_dbm], lambda _, z=z: z)[0] for z in (0.0, 1.0))
        assert (-at_median, at_sigma - at_median) == pytest.approx((row.median_loss_db, row.sigma_db), abs=1e-5), row
