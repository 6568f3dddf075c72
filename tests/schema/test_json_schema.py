"""The JSON Schema for editors."""

import json
from pathlib import Path

import pytest
import support
from jsonschema import Draft202012Validator

from dttmc.study.yaml_text import parse

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "docs/study.schema.json").read_text(encoding="utf-8")
VALIDATOR = Draft202012Validator(json.loads(TEXT))


def errors(data):
    return [error.json_path for error in VALIDATOR.iter_errors(json.loads(json.dumps(data)))]


def errors_in(path):
    return errors(parse(path.read_text(encoding="utf-8"), path.name).data)


def with_group(**keys):
    return support.study(interferers={"handsets": support.HANDSETS | keys})


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.stem)
def test_it_accepts_the_examples(path):
    assert errors_in(path) == []


def test_it_accepts_the_acceptance_studies(shared):
    found = {path.name: errors_in(path) for path in shared.glob("studies/*.yaml")}
    assert found
    assert not any(found.values()), found


@pytest.mark.parametrize(
    "data",
    [
        {"victim": {"frequency_mhz": "all", "preset": "dvb_t2_fixed", "height_m": None}},
        {"victim": {"preset": {"name": "dvb_t2_fixed", "modulation": "64-QAM"}}},
        {"analysis": {"eml": {"outage": 0.05}, "regions": "counties.gpkg"}, "trials": 1e6},
        with_group(propagation={"model": "one_slope", "exponent": 3.5}),
        with_group(propagation={"model": "p1546", "time_percent": {"uniform": [1, 50], "per": "event"}}),
    ],
)
def test_it_accepts_short_forms_and_plug_ins(data):
    assert errors(data) == []


@pytest.mark.parametrize(
    "data",
    [
        {"trails": 1000},
        {"victim": {"height": 10}},
        {"victim": {"preset": "dvb_t3"}},
        {"victim": {"antenna": {"gain_db": 3}}},
        with_group(duty_cycle=50),
        with_group(frequency_mhz="all"),
        with_group(frequency_mhz=0.7),
        with_group(height_m={"uniformly": [1, 2]}),
        with_group(placement={"kind": "closest", "count": 3}),
        with_group(propagation={"model": "free_space", "environment": "urban"}),
        with_group(propagation={"model": "p1546", "time_percent": 70}),
    ],
)
def test_it_refuses_unknown_keys_and_values_out_of_range(data):
    assert len(errors(data)) == 1
