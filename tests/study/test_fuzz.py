"""Whatever is done to a valid study, the outcome is a study or an InputError."""

import copy
import json
import math

import pytest
import support
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dttmc import InputError
from dttmc.schema.scenario import StudyFile
from dttmc.study.document import dotted, walk
from dttmc.study.keys import allowed_keys
from dttmc.study.loading import restore_definition

VALID = support.study(
    wanted=support.BROADCAST | {"propagation": {"model": "p1546", "environment": "urban"}},
    pixels={"kind": "radial", "distances_km": [1, 2]},
    interferers={"handsets": support.HANDSETS | {"aclr_db": [[10, 50], [20, 60]]}},
    time_window={"users_per_active": 2, "motion": [{"share": 0.3, "speed_m_s": 1, "decorrelation_m": 20}]},
    cases={"a": {}, "b": {"transmitters.0.erp_dbw": {"0": 7, "90": 9}}},
    sweep={"duty_cycle": [0.5, 1]},
)
TEXT = yaml.safe_dump(VALID, sort_keys=False, default_flow_style=None)
WRITTEN = [key for key, _ in walk(VALID)]
PATHS = list(
    dict.fromkeys(dotted(key[start:]) for key in (*WRITTEN, *allowed_keys(StudyFile, VALID)) for start in (0, -1))
)
WORDS = ["", "x", "random", "p1546", "grid", "relative", "bt419", "fixed", "I/N", "sea", "<list>", "\0", "\ud800"]
NUMBERS = [0, 1, -1, 0.5, 2, 50, 700, 1e-320, 1e308, 10**30, math.nan, math.inf, True, None]

keys = st.sampled_from(PATHS)
scalars = st.sampled_from(NUMBERS + WORDS)
values = st.one_of(
    scalars,
    st.sampled_from([value for _, value in walk(VALID)]),
    st.lists(scalars, max_size=2),
    st.dictionaries(keys | st.sampled_from(WORDS), scalars | st.lists(scalars, max_size=2), max_size=2),
)
fuzz = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])


@pytest.fixture
def survives(load):
    def survives(text, overrides=None):
        try:
            study = load(text, overrides)
        except InputError as error:
            assert "study.yaml" in str(error) or str(error).startswith("overrides[")
        else:
            assert restore_definition(study.record(), "store").cells == study.cells
            assert (
                restore_definition(json.dumps({**json.loads(study.record()), "written": study.resolved()}), "").cells
                == study.cells
            )

    return survives


def test_the_study_is_valid_to_begin_with(load):
    assert load(TEXT).shape == (2, 2)


@fuzz
@given(st.sampled_from(WRITTEN), values)
def test_changed_values(survives, key, value):
    node = data = copy.deepcopy(VALID)
    for name in key[:-1]:
        node = node[name]
    node[key[-1]] = value
    survives(json.dumps(data, indent=1))


@fuzz
@given(
    st.dictionaries(st.tuples(st.sampled_from(["", "", "sweep.", "cases.a."]), keys).map("".join), values, max_size=3)
)
@pytest.mark.slow
def test_overrides(survives, overrides):
    survives(TEXT, overrides)


@fuzz
@given(st.integers(0, len(TEXT)), st.integers(0, 12), st.text(" \n\t:-,.[]{}&*!|>#'\"?%<0e", max_size=3))
@pytest.mark.slow
def test_slips_of_the_keyboard(survives, start, length, typed):
    survives(TEXT[:start] + typed + TEXT[start + length :])
