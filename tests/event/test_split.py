"""`split` and `dttmc explain`, as a user meets them."""

import json

import numpy as np
import pytest
import support
import xarray as xr
from events import FREE_SPACE, at, constant, free_space_db, power_sum_db, study
from scipy import stats
from zarr.storage import ZipStore

MAST = {"mobility": "fixed", "frequency_mhz": 708, "power_dbm": 50, "aclr_db": 53, "acs_db": 56}
GROUPS = {"mast": MAST, "phone": MAST | {"mobility": "moving", "aclr_db": 60, "acs_db": 300}}
SPLIT = {"split": ["mechanism", "group"], "time_window": {"events": 10}}


def p_i(*levels_dbm):
    law = stats.norm(-70, 5.5)
    return (law.cdf(20 + power_sum_db(-100, *levels_dbm)) - law.cdf(-80)) / law.sf(-80)


EXPECTED = [
    [p_i(-103, -106, -110), p_i(-103, -106), p_i(-110)],
    [p_i(-103, -110), p_i(-103), p_i(-110)],
    [p_i(-106), p_i(-106), 0],
]


def test_a_split_reaches_the_summary_and_the_store(cli, tmp_path):
    support.write(tmp_path / "split.yaml", study(groups=GROUPS, settings=SPLIT))
    status, output, _ = cli("run", "split.yaml", "--workers", 1)
    assert status == 0
    assert [line.split()[:2] for line in output.splitlines()[2:5]] == [
        ["mechanism", "group"],
        ["all", "all"],
        ["all", "mast"],
    ]
    result = xr.open_zarr(tmp_path / "split.zarr").isel(pixel=0)
    assert result["p_i"].dims == ("mechanism", "group")
    assert result["mechanism"].values.tolist() == ["all", "unwanted", "blocking"]
    assert result["group"].values.tolist() == ["all", "mast", "phone"]
    assert result["p_i"].values == pytest.approx(np.array(EXPECTED), rel=2e-3, abs=1e-12)
    assert result["p_d"].sel(mechanism="all", group="phone") == pytest.approx(1 - (1 - p_i(-110)) ** 10, rel=2e-3)
    rows = json.loads(cli("run", "split.yaml", "--json")[1])["results"]
    assert [row["p_i"] for row in rows] == result["p_i"].values.ravel().tolist()
    assert rows[-2]["cell"] == {"mechanism": "blocking", "group": "mast"}


@pytest.mark.parametrize("estimator", ["auto", pytest.param("counting", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_each_part_is_the_study_with_that_part_alone(run, estimator):
    near = {"placement": at({"uniform": [0.05, 1]}, "random", count=2), "propagation": FREE_SPACE, "power_dbm": 35}
    groups = {"a": MAST | near, "b": MAST | near | {"frequency_mhz": 726, "aclr_db": 70}}
    pixels = {"kind": "radial", "distances_km": [2, 9]}
    settings = {"estimator": estimator, "trials": 4000, "pixels": pixels, "sweep": {"a.power_dbm": [30, 35]}}
    data = study({"overload_dbm": -35, "intermodulation_db": 28}, support.BROADCAST, groups, settings)
    split = run(data | {"split": ["group", "mechanism"]})["p_i"]
    assert split.dims == ("pixel", "a.power_dbm", "group", "mechanism")
    assert (split.sel(group="all", mechanism="all") == run(data)["p_i"]).all()
    alone = run(data, {"mechanisms": ["overload"], "interferers.b": None})["p_i"]
    assert (split.sel(group="a", mechanism="overload") == alone).all()
    assert (alone > 0).all()
    # A product needs both groups.
    assert (split.sel(mechanism="intermodulation") > 0).all(["pixel", "a.power_dbm"]).values.tolist() == [
        True,
        False,
        False,
    ]


def test_explain_gives_the_handbooks_budget(explain):
    """SEAMCAT's Handbook has -53.5, -54.5, -77.5 and -113.5 dBm, with 32.5 dB for the Report's 32.4."""
    victim = {"frequency_mhz": 1000, "bandwidth_mhz": 0.2, "antenna": {"gain_dbi": 9}, "threshold_db": 16}
    link = {"power_dbm": 30, "height_m": 10, "distance_km": 8**0.5, "antenna": {"gain_dbi": 9}}
    keys = {"frequency_mhz": 1000.2, "bandwidth_mhz": 0.2, "power_dbm": 33, "antenna": {"gain_dbi": 11}}
    keys |= {"aclr_db": 23, "blocking_ratio_db": 40, "placement": at(32**0.5), "propagation": FREE_SPACE}
    data = study(victim, {"link": link, "propagation": FREE_SPACE}, **keys)
    facts = explain(data, "--json")
    (source,) = facts["interferers"]["source"]["strongest"]
    found = [facts["wanted"]["level_dbm"], *(source[f"{name}_dbm"] for name in ("received", "unwanted", "blocking"))]
    assert found == pytest.approx(np.array([-53.5, -54.5, -77.5, -113.5]) + 0.1, abs=0.06)
    assert (facts["verdict"]["ratio_db"], facts["verdict"]["outcome"]) == (pytest.approx(24, abs=0.05), "passes")
    text = explain(data)
    assert f"{free_space_db(32**0.5, 1000.2):.2f}" in text
    assert text.split()[-2:] == ["Outcome", "passes"]


@pytest.mark.parametrize("estimator", ["auto", pytest.param("counting", marks=pytest.mark.slow)])
def test_explain_shows_the_runs_own_event(explain, run, tmp_path, estimator):
    settings = {"estimator": estimator, "keep": "events", "trials": 5000, "sweep": {"power_dbm": [0, -20]}}
    settings["pixels"] = {"kind": "radial", "distances_km": [2, 9]}
    keys = {"placement": at({"uniform": [0.1, 2]}, 30, count=3), "propagation": FREE_SPACE | {"sigma_db": 6}}
    data = study({"antenna": {"pattern": "bt419"}}, support.BROADCAST, settings=settings, **keys)
    run(data, store="kept.zarr")
    (chunk,) = (tmp_path / "kept.zarr/chunks").rglob("*.zip")
    kept = xr.open_zarr(ZipStore(chunk, mode="r"), consolidated=False).sel(cell=1, pixel=1, component="total")
    facts = explain(data, "--json", "--cell", 1, "--pixel", 1, "--event", 4200, "--failed")
    event, wanted = kept.sel(event=facts["event"]).load(), facts["wanted"]
    assert (facts["event"] >= 4200, facts["verdict"]["outcome"]) == (True, "fails")
    assert facts["interference"]["total_dbm"] == pytest.approx(event["interference_dbm"].item(), abs=1e-3)
    assert facts["interference"]["weight"] == pytest.approx(event["weight"].item())
    assert wanted["level_dbm"] == pytest.approx(wanted["median_dbm"] + 5.5 * event["wanted_deviate"].item(), abs=1e-3)
    levels_dbm = [link["unwanted_dbm"] for link in facts["interferers"]["source"]["strongest"]]
    assert power_sum_db(*levels_dbm) == pytest.approx(facts["interference"]["total_dbm"], abs=1e-3)


def test_explain_shows_a_capped_level_beside_the_true_interference(explain):
    facts = explain(study({}, {"median_dbm": -40, "sigma_db": 1, "max_dbm": -79}), "--json")
    assert (facts["wanted"]["level_dbm"], facts["verdict"]["outcome"]) == (-79, "fails")
    assert facts["interference"]["total_dbm"] == pytest.approx(-100)


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (study(), ["--cell", 1], "Give one from 0 to 0"),
        (study(), ["--pixel", 1], "Give one from 0 to 0"),
        (study(), ["--event", 20_000], "Give one from 0 to 19999"),
        (study(propagation=constant(250)), ["--failed"], "none of the events 0 to 19,999 fails"),
        (study({}, {"median_dbm": -150, "sigma_db": 5}), [], "not served"),
    ],
)
def test_explain_refuses_an_event_that_is_not_there(cli, tmp_path, data, flags, message):
    status, output, error = cli("explain", support.write(tmp_path / "study.yaml", data), *flags)
    assert (status, output) == (2, "")
    assert message in error
