"""What a store keeps of a study, and how two studies are compared."""

import json

import pytest
import support

from dttmc.study.loading import reload_study, restore_definition

P1546 = {"model": "p1546", "environment": "urban"}
MOVING = support.study(interferers={"handsets": support.HANDSETS})
STUDIES = {
    "plain": support.study(),
    "no interferers": support.study(interferers={}, sweep={}, cases=None),
    "sweep": support.study(sweep={"duty_cycle": [0.1, 1], "location_probability": [0.7]}),
    "choices": MOVING | {"sweep": {"model": ["p1546", "extended_hata"], "mobility": ["fixed", "moving"]}},
    "first case changes the model": MOVING | {"cases": {"a": {"model": "p1546"}, "b": {}}},
    "last case changes the model": MOVING | {"cases": {"a": {}, "b": {"model": "p1546"}}},
    "all cases replace the model": MOVING | {"cases": {"a": {"propagation": P1546}}},
    "first case adds a section": MOVING | {"cases": {"a": {"time_window.events": 5}, "b": {}}},
    "cases add and remove groups": MOVING
    | {"cases": {"a": {"handsets": None}, "1.5": {"interferers.more": support.HANDSETS}}},
    "events": MOVING | {"time_window": {"events": 5}},
    "patterns": support.study(
        wanted=support.BROADCAST | {"transmitters": [{"x_km": 0, "y_km": 0, "height_m": 9, "erp_dbw": {22.5: 7}}]},
        pixels={"kind": "edge"},
        sweep={"erp_dbw.22.5": [1, 2]},
    ),
}
each_study = pytest.mark.parametrize("data", STUDIES.values(), ids=STUDIES)


@each_study
def test_a_record_restores_the_same_study(load, data):
    study = load(data, {"seed": 2**100})
    restored = restore_definition(study.record(), "store")
    assert (restored.settings, restored.axes, restored.cells) == (study.settings, study.axes, study.cells)
    assert restored.record() == study.record()
    assert study.differences(restored) == {}


@each_study
def test_a_resolved_study_loads_and_means_the_same(load, data):
    study = load(data)
    again = load(json.dumps(study.resolved(), allow_nan=False))
    assert (again.settings, again.cells, again.shape) == (study.settings, study.cells, study.shape)
    assert again.warnings == study.warnings == ()
    assert again.resolved() == study.resolved()


def test_a_resolved_study_holds_its_defaults_but_not_a_cells_values(load):
    resolved = load(support.study(sweep={"duty_cycle": [0.1]}), {"name": None}).resolved()
    assert (resolved["name"], resolved["estimator"], resolved["victim"]["criterion"]) == ("study", "auto", "C/(N+I)")
    assert resolved["analysis"] == {"location_probability": 0.95}
    assert resolved["sweep"] == {"interferers.source.duty_cycle": [0.1]}
    assert "duty_cycle" not in resolved["interferers"]["source"]


def test_a_record_needs_its_files_only_to_be_reloaded(load, tmp_path):
    table = tmp_path / "tx.csv"
    table.write_text("x_km,y_km,height_m,erp_dbw\n1,2,10,7")
    study = load(support.study(wanted=support.BROADCAST | {"transmitters": {"file": "tx.csv"}}))
    assert reload_study(study.record(), "store", tmp_path).networks[0].transmitters == study.networks[0].transmitters
    table.unlink()
    assert restore_definition(study.record(), "store").cells == study.cells


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"criterion": "C/(N+I)", "victim.height_m": 10.0, "trials": 2e4}, {}),
        ({"seed": 2}, {"seed": "2, was 1"}),
        ({"sensitivity_dbm": -70}, {"victim.sensitivity_dbm": "-70, was absent"}),
        ({"cases.b.loss_db": 91}, {"interferers.source.propagation.loss_db": "91, was 90"}),
        ({"sweep.count": [2, 1]}, {"sweep.interferers.source.placement.count": "[2, 1], was [1, 2]"}),
        ({"cases.a": None}, {"cases": '["b"], was ["a", "b"]'}),
        (
            {"sweep": {"duty_cycle": [1], "count": [1, 2]}, "seed": 2},
            {"seed": "2, was 1", "sweep": '["case", "duty_cycle", "count"], was ["case", "count", "duty_cycle"]'},
        ),
    ],
)
def test_differences_are_named(load, overrides, expected):
    data = support.study(cases={"a": {}, "b": {"loss_db": 90}}, sweep={"count": [1, 2], "duty_cycle": [1]})
    assert load(data, overrides).differences(load(data)) == expected


def test_another_name_for_a_dimension_hides_no_other_difference(load):
    old = load(support.study(sweep={"duty_cycle": [1]}))
    new = load(support.study(sweep={"source.duty_cycle": [1]}), {"power_dbm": 0})
    assert new.differences(old).keys() == {"interferers.source.power_dbm", "sweep"}
