"""What a path assumes when the study is silent: P.1546's base, and the percentage of the time."""

import json

import numpy as np
import pytest
import support
from scipy import stats

import dttmc
from dttmc.engine.trace import Trace
from dttmc.event.event import event_of
from dttmc.event.link_lines import lines_of
from dttmc.study.loading import restore_definition

P1546 = {"model": "p1546", "environment": "suburban"}
FIXED_BASE = {"base": "transmitter"}
TIMED_IN_RELEASE_1 = [
    P1546,
    {"model": "jtg56", "environment": "rural"},
    {"model": "p452"},
    {"model": "p528"},
    {"model": "itm"},
    {"model": "spherical_diffraction"},
]
TIMED = [*TIMED_IN_RELEASE_1, {"model": "p1812"}]


def loss_db(model, tx_m, rx_m, distance_km=5):
    return dttmc.path_loss(model, distance_km=distance_km, frequency_mhz=690, tx_height_m=tx_m, rx_height_m=rx_m)


def study(model, distance_km=200, **keys):
    data = support.study()
    placement = {"kind": "relative", "distance_km": distance_km}
    data["interferers"]["source"] |= {"power_dbm": 0, "propagation": model, "placement": placement} | keys
    return data


def drawn(loaded, *names):
    (group,) = event_of(loaded.cells[0], weighted=False).groups
    lines = lines_of(group)
    return [np.ravel(each) for each in Trace([group.rows.kept(lines[name]) for name in names], seed=4).of_block(0)]


def model_of(definition):
    return definition.cells[0].interferers["source"].propagation


@pytest.mark.parametrize("environment", ["rural", "suburban", "urban", "sea"])
@pytest.mark.parametrize(("low_m", "high_m"), [(3, 30), (3, 8), (25, 300)])
def test_in_like_surroundings_the_higher_end_is_the_base(environment, low_m, high_m):
    model, distance_km = P1546 | {"environment": environment}, [[0.2], [5], [80]]
    downlink_db = loss_db(model | FIXED_BASE, high_m, low_m, distance_km)
    both_db = loss_db(model, [low_m, high_m], [high_m, low_m], distance_km)
    np.testing.assert_allclose(both_db, np.hstack([downlink_db, downlink_db]))


def test_the_end_that_is_clear_of_clutter_is_the_base_even_if_it_is_lower():
    """One antenna is 15 m up among buildings of 25 m, and the other 12 m up among houses of 8 m."""
    towards_town = P1546 | {"tx_clutter_height_m": 8, "clutter_height_m": 25}
    from_town = P1546 | {"tx_clutter_height_m": 25, "clutter_height_m": 8}
    expected_db = loss_db(towards_town | FIXED_BASE, 12, 15)
    assert loss_db(towards_town, 12, 15) == pytest.approx(expected_db)
    assert loss_db(from_town, 15, 12) == pytest.approx(expected_db)


def test_a_handsets_clutter_counts_towards_a_mast_in_the_open():
    uplink = P1546 | {"environment": "rural", "tx_clutter_height_m": 20}
    assert loss_db(uplink, 1.5, 30) == pytest.approx(loss_db(P1546 | {"environment": "urban"}, 30, 1.5))


@pytest.mark.parametrize(
    "named", [FIXED_BASE, {"effective_height_m": 1.5}, {"ground": {"tx_ground_m": 0, "rx_ground_m": 0}}]
)
def test_a_study_can_name_the_transmitter_as_the_base(named):
    forward_db = dttmc.radio.propagation.p1546.loss_db(
        distance_km=5, frequency_mhz=690, tx_height_m=1.5, rx_height_m=30, environment="suburban"
    )
    assert abs(forward_db - loss_db(P1546, 1.5, 30)) > 5
    assert loss_db(P1546 | named, 1.5, 30) == pytest.approx(forward_db)


def test_a_transmitter_that_is_not_the_base_has_the_receivers_least_height():
    with pytest.raises(dttmc.InputError, match="without `base: transmitter`, holds only for 3 m or more"):
        loss_db(P1546 | {"environment": "sea"}, 1.5, 30)


@pytest.mark.slow
def test_each_drawn_height_chooses_its_own_base(load):
    model = P1546 | {"time_percent": 50, "sigma_db": 0}
    heights_m, found_db = drawn(load(study(model, 5, height_m={"uniform": [1.5, 30]})), "tx_height_m", "median_loss_db")
    expected_db = loss_db(model | FIXED_BASE, np.maximum(heights_m, 10), np.minimum(heights_m, 10))
    np.testing.assert_allclose(found_db, expected_db, rtol=0, atol=0.011)


@pytest.mark.parametrize("model", TIMED, ids=lambda model: model["model"])
def test_an_interferer_reaches_the_victim_at_1_percent_of_the_time(load, model):
    (group,) = event_of(load(study(model, height_m=30)).cells[0], weighted=False).groups
    rare_db, median_db = (loss_db(model | {"time_percent": percent}, 30, 10, 200) for percent in (1, 50))
    assert rare_db < median_db - 3
    assert lines_of(group)["median_loss_db"] == pytest.approx(rare_db)
    assert loss_db(model, 30, 10, 200) == median_db


def test_other_paths_keep_50(load):
    own = {"height_m": 30, "radius_km": 2, "propagation": P1546}
    control = {"kind": "open_loop", "p0_dbm": -105, "alpha": 1, "resource_blocks": 15, "range_db": 63}
    data = study(P1546, link=own, power_control=control)
    data["wanted"] = {"propagation": P1546, "link": {"power_dbm": 70, "height_m": 100, "distance_km": 20}}
    (cell,) = load(data).cells
    assert cell.wanted.propagation.time_percent == cell.interferers["source"].link.propagation.time_percent == 50


@pytest.mark.parametrize(
    ("model", "cases", "written"),
    [
        (P1546, None, 1),
        (P1546 | {"time_percent": 90}, None, 50),
        (P1546, {"rare": {}, "free": {"propagation": {"model": "free_space"}}}, None),
    ],
)
def test_the_resolved_study_shows_the_percentage_and_has_the_same_cells(load, model, cases, written):
    loaded = load(study(model) | ({"cases": cases} if cases else {}))
    resolved = json.loads(json.dumps(loaded.resolved()))
    assert resolved["interferers"]["source"]["propagation"].get("time_percent") == written
    assert load(resolved).cells == loaded.cells


def test_a_percentage_above_50_is_taken_as_50_and_said(load):
    loaded = load(study(P1546 | {"time_percent": 90}))
    assert model_of(loaded).time_percent == 50
    assert [text for text in loaded.warnings if "propagation.time_percent goes above 50" in text]
    assert not load(study(P1546 | {"time_percent": 50})).warnings


@pytest.mark.parametrize(
    ("law", "share_at_50", "share_under_10"),
    [({"uniform": [1, 99]}, 0.5, 9 / 98), ({"values": [[5, 0.2], [50, 0.1], [90, 0.7]]}, 0.8, 0.2)],
)
def test_a_drawn_percentage_above_50_is_taken_as_50(load, law, share_at_50, share_under_10):
    loaded = load(study(P1546 | {"time_percent": law}))
    (percents,) = drawn(loaded, "time_percent")
    assert percents.max() == pytest.approx(50)
    for hits, share in ((percents > 49.999, share_at_50), (percents < 10, share_under_10)):
        assert stats.binomtest(int(hits.sum()), hits.size, share).pvalue > 1e-3
    assert [text for text in loaded.warnings if "taken as 50" in text]


def test_co_channel_television_above_50_is_taken_as_50(load):
    wanted = support.BROADCAST | {"propagation": P1546, "co_channel": "interfere", "co_channel_time_percent": 70}
    loaded = load(support.study(wanted=wanted))
    assert loaded.cells[0].wanted.co_channel_model.time_percent == 50
    assert [text for text in loaded.warnings if "co_channel_time_percent goes above 50" in text]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (study(P1546 | {"time_percent": 101}), "source.propagation.time_percent is 101, but must be at most 100"),
        (study(P1546 | {"time_percent": "often"}), "source.propagation.time_percent is .often."),
        (study({"model": "p452", "time_percent": 90}), "must be at most 50"),
        (study({"model": "itm", "variability": "mobile"}), "Give time_percent, or use variability: broadcast"),
        (
            support.study(wanted=support.BROADCAST | {"propagation": P1546 | {"time_percent": 90}}),
            "wanted.propagation.time_percent is 90, but must be at most 50",
        ),
    ],
)
def test_percentages_that_stay_refused(load, data, message):
    with pytest.raises(dttmc.InputError, match=message):
        load(data)


@pytest.mark.parametrize("model", TIMED_IN_RELEASE_1, ids=lambda model: model["model"])
def test_a_study_of_release_1_keeps_50_percent(model):
    record = json.dumps({"written": study(model), "dimensions": []})
    assert model_of(restore_definition(record, "old.zarr")).time_percent == 50


def test_a_study_of_release_1_keeps_its_base_and_shadowing_and_says_so(load):
    record = json.dumps({"written": study(P1546 | {"environment": "rural"}, height_m=1.5), "dimensions": []})
    old = restore_definition(record, "old.zarr")
    assert model_of(old).shadowing_db(5, 690) == 12
    assert not model_of(old).is_receiver_base(1.5, 10)
    assert load(json.loads(json.dumps(old.resolved()))).cells == old.cells


@pytest.mark.parametrize(("name", "loss", "expected"), [("uplink", "p_d", 0.0232), ("border", "p_i", 0.00384)])
def test_the_cases_that_release_1_got_wrong(run, shared, name, loss, expected):
    assert support.agrees(run((shared / "cases" / "defaults" / f"{name}.yaml").read_text()), loss, expected)


@pytest.mark.parametrize("distance_km", [0.1, {"uniform": [0.1, 200]}])
def test_spherical_diffraction_is_refused_where_its_formula_fails(load, distance_km):
    """At 100 m, antennas of 10 m clear the first Fresnel zone, so the true diffraction loss is nil."""
    data = study({"model": "spherical_diffraction"}, distance_km, height_m=10)
    with pytest.raises(dttmc.InputError, match=r"propagation\.model is spherical_diffraction.* at 0\.1 km .*Use p452"):
        load(data)
    record = json.dumps({"written": data, "dimensions": []})
    assert model_of(restore_definition(record, "old.zarr")).model == "spherical_diffraction"


def test_spherical_diffraction_is_taken_in_sight_of_high_antennas(load):
    data = study({"model": "spherical_diffraction"}, 10, height_m=300)
    assert model_of(load(data)).model == "spherical_diffraction"


def test_path_loss_says_by_how_much_spherical_diffraction_fails():
    excess_db = loss_db({"model": "spherical_diffraction"}, 10, 10, 0.1) - loss_db({"model": "free_space"}, 10, 10, 0.1)
    with pytest.warns(dttmc.StudyWarning, match=f"gives {excess_db:.0f} dB too much"):
        loss_db({"model": "spherical_diffraction"}, 10, 10, 0.1)
