"""The workspaces that SEAMCAT 5.0.1 wrote and ran, imported and run."""

import json
import math

import pytest
from events import interference_dbm, wanted_lines

import dttmc
from dttmc.engine.trace import Trace
from dttmc.event.event import event_of

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")

FIXED = ["fixed_budget", "fixed_antennas", "fixed_blocking_user", "fixed_blocking_ratio", "fixed_intermod"]
DRAWN = ["ue_uniform", "ue_closest", "ue_power_control", "ue_indoor_laws", "bs_coverage_area", "bs_overload"]
TRIALS = 200_000


@pytest.fixture
def folder(shared):
    return shared / "reference/seamcat5"


def imported(folder, name):
    expected = json.loads((folder / "workspaces/expected.json").read_text())[name]
    return dttmc.import_workspace(folder / f"workspaces/{name}.swr"), expected


def agrees(found, p, events):
    """Within four standard errors of the difference."""
    return abs(float(found) - p) <= 4 * math.sqrt(p * (1 - p) * (1 / events + 1 / TRIALS)) + 1e-5


@pytest.mark.parametrize("name", FIXED)
def test_fixed_levels(folder, name):
    study, expected = imported(folder, name)
    both, *parts = dttmc.load_study(study, {"cases": None}).cells
    found = {"drss_dbm": wanted_lines(both, "level_dbm")[0]}
    names = ("unwanted_dbm", "blocking_dbm", "intermod_dbm")
    found |= {level: interference_dbm(cell)[0] for level, cell in zip(names, parts, strict=False)}
    assert found == pytest.approx(expected, abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("name", DRAWN)
def test_p_i_under_each_criterion_and_mechanism(folder, name):
    study, expected = imported(folder, name)
    # SEAMCAT's figures leave out overload.
    result = dttmc.run(study | {"trials": TRIALS, "mechanisms": ["unwanted", "blocking"]}).squeeze()
    for case, by_mechanism in expected["p_i"].items():
        for mechanism, p in by_mechanism.items():
            found = result.p_i.sel(case=case, mechanism=mechanism.replace("both", "all"))
            assert agrees(found, p, expected["served"]), (case, mechanism)


@pytest.mark.slow
def test_overload(folder):
    study, expected = imported(folder, "bs_overload")
    p_i = dttmc.run(study | {"trials": TRIALS}).squeeze().p_i.sel(case="c_n_plus_i")
    assert agrees(p_i.sel(mechanism="overload"), expected["p_overload"], expected["served"])
    assert agrees(p_i.sel(mechanism="all"), expected["p_i_c_n_plus_i_both_or_overload"], expected["served"])
    trace = Trace([event_of(dttmc.load_study(study).cells[0], weighted=False).lines["receiver_overload_db"]], seed=1)
    excess_db = [value for block in range(50) for value in trace.of_block(block)[0]]
    assert sum(excess_db) / len(excess_db) == pytest.approx(expected["delta_overload_db"]["mean"], abs=0.07)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("workspaces/dyspan_cognitive_radio.sws", "cognitive radio"),
        ("workspaces/ofdma_interferer.sws", "OFDMADownLink"),
        ("legacy/pre323Workspace.sws", "SEAMCAT 3.1.42"),
        ("legacy/xml-v5-with-results.sws", "format '5'"),
        ("legacy/zip-no-results.sws", "format '6'"),
    ],
)
def test_refusals(folder, name, words):
    with pytest.raises(dttmc.InputError, match=words):
        dttmc.import_workspace(folder / name)
    with pytest.raises(dttmc.InputError, match="is a SEAMCAT workspace"):
        dttmc.load_study(folder / name)
