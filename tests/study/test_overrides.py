import numpy as np
import pytest
import support

from dttmc import InputError
from dttmc.study.overrides import parse_override

SWEPT = support.study(sweep={"distance_km": [1, 2], "duty_cycle": [0.5, 1]})
CASES = support.study(cases={"near": {"distance_km": 0.5}, "base": {}})
PLACEMENT = {"kind": "relative", "distance_km": 7}


def distances(study):
    return [cell.interferers["source"].placement.distance_km for cell in study.cells]


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("trials=1e6", "trials", 1e6),
        (" a.b = [1, 2]", "a.b", [1, 2]),
        ("name=a=b", "name", "a=b"),
        ("name=2024", "name", "2024"),
        ("criterion=(N+I)/N", "criterion", "(N+I)/N"),
        ("a={b: 1}", "a", {"b": 1}),
        ("a=null", "a", None),
    ],
)
def test_a_value_is_yaml(text, key, value):
    override = parse_override(text)
    assert (override.key, override.value) == (key, value)


@pytest.mark.parametrize("text", ["trials", "=1", "aclr_db=", "aclr_db= ", "name=#1", "aclr_db=---"])
def test_a_missing_value_never_removes_a_key(text):
    with pytest.raises(InputError, match="write KEY=VALUE"):
        parse_override(text)


def test_a_mapping_replaces_the_old_one_whole_and_none_removes(load):
    overrides = {"source.propagation": {"model": "free_space"}, "noise_dbm": None, "noise_figure_db": 7}
    cell = load(support.study(), overrides).cells[0]
    assert cell.interferers["source"].propagation.model == "free_space"
    assert (cell.victim.noise_dbm, cell.victim.noise_figure_db) == (None, 7)


@pytest.mark.parametrize("values", [np.array([0.1, 2]), np.array([0.1, 2], np.float32), (np.float32(0.1), np.int8(2))])
def test_numpy_values_are_taken_as_written(load, values):
    assert distances(load(support.study(), {"sweep.distance_km": values})) == [0.1, 2]


@pytest.mark.parametrize(
    ("data", "overrides", "expected", "warning"),
    [
        (SWEPT, {"distance_km": 7}, [7, 7], "replaces the sweep's values"),
        (SWEPT, {"distance_km": [7, 8]}, [7, 7, 8, 8], "replaces the sweep's values"),
        (SWEPT, {"sweep": None}, [1], None),
        (SWEPT, {"sweep.placement.distance_km": [7]}, [7, 7], None),
        (SWEPT, {"sweep.source.duty_cycle": None}, [1, 2], None),
        (SWEPT, {"placement": PLACEMENT}, [1, 1, 2, 2], "the value given here is not used"),
        (SWEPT, {"placement": PLACEMENT, "sweep.distance_km": None}, [7, 7], None),
        (CASES, {"placement": PLACEMENT}, [0.5, 7], "not used there"),
        (CASES, {"cases.near.placement.distance_km": 7}, [7, 1], None),
        (CASES, {"cases.near": None}, [1], None),
        (support.study(), {"distance_km": 3, "placement": PLACEMENT}, [7], "undoes overrides['distance_km']"),
        (support.study(), {"placement": PLACEMENT, "distance_km": 3}, [3], None),
    ],
)
def test_an_override_holds_or_a_warning_says_where_it_does_not(load, data, overrides, expected, warning):
    study = load(data, overrides)
    assert distances(study) == expected
    assert [warning in text for text in study.warnings] == ([True] if warning else [])


LOOP = []
LOOP.append(LOOP)
WINDOW = {"time_window": {"events": 5}}


@pytest.mark.parametrize(
    ("data", "overrides", "message"),
    [
        (CASES, {"distance_km": 7}, "case near, which would undo this.*cases.near.distance_km"),
        (support.study(**WINDOW, sweep={"events": [1]}), {"time_window": None}, "Also set sweep.events to null"),
        (support.study(**WINDOW, cases={"a": {"events": 1}}), {"time_window": None}, "bring time_window back"),
        (support.study(sweep={"aclr_db": [1]}), {"aclr_db": [[0, 0]]}, "Also set sweep.aclr_db to null"),
        (SWEPT, {"interferers.sauce": None}, "no interferers.sauce to remove"),
        (SWEPT, {"sweep.duty": None}, "no sweep.duty to remove"),
        (CASES, {"cases.far": None}, "no cases.far to remove"),
        (support.study(wanted=support.BROADCAST), {"transmitters.0": None}, "renumbered"),
        (support.study(), {"noise_figure_db": 7}, "noise_figure_db cannot be given together with noise_dbm"),
        (support.study(), {"median_dbm": -60}, "median_dbm cannot be given together"),
        (support.study(), {"trials": 10**5000}, "digits"),
        (support.study(), {"power_dbm": 1j}, "cannot hold this complex"),
        (support.study(), {"sweep.count": range(10**12)}, "too large"),
        (support.study(), {"sweep.count": LOOP}, "too large"),
    ],
)
def test_a_refusal_names_the_override(load, data, overrides, message):
    with pytest.raises(InputError, match=rf"^overrides\['{next(iter(overrides))}'\]: .*{message}"):
        load(data, overrides)
