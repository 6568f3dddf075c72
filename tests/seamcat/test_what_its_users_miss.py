"""Event vectors, a shifted mask, a limit in a stated bandwidth, I/N alone, and a network along a border."""

import json
import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
import support
from events import at, constant, free_space_db, interference_dbm, is_sample_of, is_share, links, study

import dttmc

ADJACENT = {"frequency_mhz": 708, "bandwidth_mhz": 10, "power_dbm": 23, "acs_db": 500, "propagation": constant(60)}
MASK = [[0, -50, 1], [40, -50, 1]]


def level_dbm(**keys):
    (cell,) = dttmc.load_study(study({"bandwidth_mhz": 7.61}, **ADJACENT | keys)).cells
    return interference_dbm(cell)[0]


def test_a_mask_moves_whole():
    expected_dbm = 23 - 50 + 10 * math.log10(7.61) - 7 - 60
    assert level_dbm(mask=MASK, mask_shift_db=-7) == pytest.approx(expected_dbm, abs=1e-3)


def test_a_limit_is_scaled_from_its_own_bandwidth():
    for width_mhz in (8, 0.1):
        expected_dbm = -42 + 10 * math.log10(7.61 / width_mhz) - 60
        assert level_dbm(unwanted_dbm=-42, unwanted_bandwidth_mhz=width_mhz) == pytest.approx(expected_dbm, abs=1e-3)


@pytest.mark.parametrize("key", ["mask_shift_db", "unwanted_bandwidth_mhz"])
def test_neither_stands_alone(key):
    with pytest.raises(dttmc.InputError, match=f"{key} goes with"):
        level_dbm(aclr_db=50, **{key: 8})


def i_n_study(**settings):
    """I/N is normal, with a mean of 1 dB and a σ of 6 dB."""
    victim = {"frequency_mhz": 690, "bandwidth_mhz": 10, "height_m": 10, "noise_dbm": -98, "criterion": "I/N"}
    source = ADJACENT | {"mobility": "moving", "height_m": 10, "mask": MASK, "placement": at(1)}
    groups = {"source": source | {"propagation": constant(80, 6)}}
    return {"trials": 100_000, "victim": victim | {"threshold_db": -10}, "interferers": groups} | settings


@pytest.mark.slow
def test_i_n_needs_no_wanted_signal():
    result = dttmc.run(i_n_study(analysis={"distributions": {"quantiles": [0.5]}}))
    mean_db = 23 - 50 + 10 - 80 + 98
    assert result.p_i.item() == pytest.approx(1 - NormalDist(mean_db, 6).cdf(-10), abs=0.003)
    assert result.i_n_quantile_db.item() == pytest.approx(mean_db, abs=0.1)
    assert {"wanted_quantile_dbm", "c_i_quantile_db", "c_ni_quantile_db"}.isdisjoint(result)
    assert np.isnan(result.wanted_dbm.item())
    assert "wanted" not in json.loads(result.attrs["study"])
    assert np.isnan(dttmc.analyse(result, {"victim.threshold_db": 1}).wanted_dbm.item())


@pytest.mark.slow
def test_no_command_shows_a_wanted_level_that_the_study_lacks(cli, tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(i_n_study(trials=1000)))
    assert "wanted." not in cli("check", "s.yaml")[1]
    facts = json.loads(cli("explain", "s.yaml", "--json")[1])
    assert (list(facts["wanted"]), "served_dbm" in facts["verdict"]) == (["frequency_mhz", "height_m"], False)
    assert (cli("run", "s.yaml")[0], cli("report", "s.zarr", "-o", "s.html")[0]) == (0, 0)
    page = (tmp_path / "s.html").read_text()
    assert ("Wanted signal" in page, "Sensitivity" in page, "wanted signal is weaker" in page) == (False, False, False)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"criterion": "C/(N+I)"}, "wanted is missing"),
        ({"analysis": {"eml": {"outage": [0.05]}}}, "eml needs a wanted signal"),
        ({"source.acs_db": None, "source.blocking_level_dbm": -20}, "sensitivity_dbm is missing"),
    ],
)
def test_what_needs_a_wanted_signal_asks_for_one(changes, words):
    with pytest.raises(dttmc.InputError, match=words):
        dttmc.load_study(i_n_study(), changes)


@pytest.mark.slow
def test_the_mask_is_solved_for_a_quantile_of_i_n(cli, tmp_path):
    support.write(tmp_path / "a.yaml", i_n_study(analysis={"distributions": {"quantiles": [0.95]}}))
    search = "--vary", "mask_shift_db", "--between", -60, 0, "--target", "i_n_quantile_db=-10"
    status, text, error = cli("solve", "a.yaml", *search, "-o", "a.zarr", "--json")
    assert status == 0, error
    found, expected_db = json.loads(text), -10 - NormalDist(1, 6).inv_cdf(0.95)
    assert found["low"] <= expected_db <= found["high"] < found["low"] + 0.5
    assert found["floor"] == pytest.approx(NormalDist(1 - 60, 6).inv_cdf(0.95), abs=0.2)
    assert cli("report", "a.zarr", "-o", "a.html")[0] == 0
    assert cli("export", "a.zarr", "-o", "a.csv")[0] == 0
    assert "wanted level" not in cli("check", "a.yaml")[1]
    assert "needs one quantile" in cli("solve", "a.yaml", *search, "--set", "quantiles=[0.5, 0.9]")[2]


def test_a_network_runs_along_a_border():
    """Sites are 6 km apart, so columns are 5.2 km apart, and 50 km holds 9 of them."""
    placement = {"kind": "hexagonal", "cell_radius_km": 4, "rings": 1, "separation_km": 20, "azimuth_deg": 90}
    (cell,) = dttmc.load_study(study(placement=placement | {"border_km": 50})).cells
    distance_km, bearing_deg = (values[::3, 0] for values in links(cell, "distance_km", "bearing_deg"))
    found = np.round(distance_km * np.exp(1j * np.radians(bearing_deg)), 2)
    expected = [
        complex(column * 3 * math.sqrt(3), 20 + 6 * row + 3 * (column % 2)) for column in range(-4, 5) for row in (0, 1)
    ]
    assert np.sort_complex(found) == pytest.approx(np.sort_complex(np.round(expected, 2)), abs=0.011)
    with pytest.raises(dttmc.InputError, match="border_km goes with separation_km"):
        dttmc.load_study(study(placement={"kind": "hexagonal", "cell_radius_km": 4, "rings": 1, "border_km": 50}))


def handsets():
    """Half of them are on. Their own loss is normal, and 87 % of them need all their power."""
    link = {"height_m": 30, "distance_km": 1, "propagation": constant(113 + 8 * NormalDist().inv_cdf(0.87), 8)}
    control = {"kind": "stepped", "threshold_dbm": -90, "range_db": 60, "step_db": 0}
    keys = {"mobility": "moving", "duty_cycle": 0.5, "power_dbm": 23, "height_m": 10, "link": link}
    keys |= {"placement": at({"uniform_area": [0, 2]}, "random", count=3), "propagation": {"model": "free_space"}}
    return study({"height_m": 10, "antenna": {"gain_dbi": 9}}, power_control=control, **keys)


def test_vectors_hold_each_transmission():
    table = dttmc.vectors(handsets(), events=5000)
    assert (table.event.max(), set(table.link)) == (pytest.approx(4997, abs=2), {0, 1, 2})
    assert is_share(np.arange(15_000) < len(table), 0.5)
    assert is_share(table.at_full_power, 0.87)
    assert is_sample_of(table.distance_km, lambda km: (km / 2) ** 2)
    np.testing.assert_allclose(table.coupling_loss_db, free_space_db(table.distance_km) - 9, atol=0.02)
    summed_dbm = 10 * np.log10((10 ** (table.unwanted_dbm / 10)).groupby(table.event).transform("sum"))
    np.testing.assert_allclose(table.interference_dbm, summed_dbm, atol=0.02)


@pytest.mark.slow
def test_the_command_shows_the_share_at_full_power(cli, tmp_path):
    support.write(tmp_path / "a.yaml", handsets())
    status, text, _ = cli("vectors", "a.yaml", "-o", "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert (status, f"{100 * table.at_full_power.mean():.1f} % of them at full power" in text) == (0, True)
    median_km = json.loads(cli("vectors", "a.yaml", "--json")[1])["groups"]["source"]["distance_km"][3]
    assert median_km == pytest.approx(math.sqrt(2), abs=0.02)
    assert "--overwrite" in cli("vectors", "a.yaml", "-o", "a.csv")[2]
    assert "give 1 to 1,666,666" in cli("vectors", "a.yaml", "--events", 10**7)[2]
