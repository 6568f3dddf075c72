"""The intervals of differences on shared draws, over many seeds."""

import numpy as np
import pandas as pd
import pytest
import rasters
import support
from scipy import stats
from support import BROADCAST, HANDSETS

import dttmc
from dttmc.tally import sets

MASTS = HANDSETS | {"mobility": "fixed", "power_dbm": 43, "height_m": 30}


def assert_holds(differences, truth=None):
    """`differences` is (seed, value or low or high). 95 % intervals seldom miss more than 17 times in 200."""
    value, low, high = np.transpose(differences)
    truth = value.mean() if truth is None else truth
    assert ((truth < low) | (truth > high)).sum() <= 17 * len(value) / 200
    assert np.mean(high - low) < 2 * (2 * 1.96 * value.std())


def paired(first, second, pixels=None):
    """The difference of two means of scores, given as (seed, pixel, event) and summed over the pixels."""
    count = 2 if pixels else sets.SETS
    estimates, errors = [], []
    for scores in (first, second):
        by_set = scores.reshape(-1, scores.shape[-1] // count, count).sum(axis=1)
        numbers = np.tile(np.arange(scores.shape[1]), len(scores))
        own = sets.errors_of(np.ones_like(by_set) * scores.shape[-1] / count, by_set, numbers)
        errors.append(own.reshape(*scores.shape[:2], -1).sum(axis=1))
        value, deviation = (
            scores.mean(axis=-1).sum(axis=-1),
            np.sqrt(scores.var(axis=-1).sum(axis=-1) / scores.shape[-1]),
        )
        estimates.append(np.array([value, value - 1.96 * deviation, value + 1.96 * deviation]))
    return sets.difference(*estimates, sets.subtracted(*errors)).T


@pytest.mark.parametrize(("pixels", "events"), [(1, 1024), (30, 32)])
@pytest.mark.parametrize("is_counted", [False, True])
def test_log_normal_interference_against_its_closed_form(pixels, events, is_counted):
    rng = np.random.default_rng(5)
    margin_db, wanted_db = rng.normal(0, 8, (2, 1000, pixels, events)) * [[[[1]]], [[[5.5 / 8]]]]
    first, second = (
        (margin_db + shift_db > wanted_db).astype(float) if is_counted else stats.norm.cdf((margin_db + shift_db) / 5.5)
        for shift_db in (-12, -12.5)
    )
    truth = pixels * np.subtract(*stats.norm.cdf(np.array([-12, -12.5]) / np.hypot(8, 5.5)))
    assert_holds(paired(first, second, pixels > 1), truth)


def test_leaving_each_set_out_of_a_mean_gives_its_standard_error():
    by_set = np.random.default_rng(0).normal(3, 2, 8)
    errors = sets.from_left_out((by_set.sum() - by_set) / 7)
    assert np.linalg.norm(errors) == pytest.approx(stats.sem(by_set)) and errors.argmax() == by_set.argmax()


def test_errors_that_show_nothing_leave_the_independent_interval():
    first, second = np.array([[10.0, 7, 13], [10, 6, 14]])
    for errors in (None, np.zeros(sets.SETS + 1), sets.unknown(1)[0]):
        assert sets.difference(first, second, errors) == pytest.approx([0, -5, 5])


@pytest.mark.slow
def test_comparing_two_runs():
    study = support.study(interferers={"masts": MASTS}, trials=2048)
    differences = []
    for seed in range(40):
        first = dttmc.run(study | {"seed": seed})
        compared = dttmc.compare(first, dttmc.analyse(first, {"aclr_db": 60.5}))
        differences.append([compared["p_i" + suffix].item() for suffix in ("", "_low", "_high")])
    value, low, high = np.transpose(differences)
    assert ((value.mean() < low) | (value.mean() > high)).sum() <= 5
    assert (high < 0).all() and np.mean(high - low) < 2 * (2 * 1.96 * value.std())


@pytest.mark.slow
@pytest.mark.parametrize(
    "placement", [MASTS["placement"], {"kind": "sites", "file": "sites.csv"}], ids=["shared", "sites"]
)
def test_those_recovered_are_the_difference_that_compare_gives(run, tmp_path, placement):
    (tmp_path / "sites.csv").write_text("x_km,y_km\n1,1\n-3,2\n")
    rasters.write(tmp_path / "people.tif", np.full((30, 30), 50.0), -15_000, 15_000, 1000, crs=None)
    study = support.study(
        wanted=BROADCAST,
        pixels={"kind": "grid", "size_m": 1500, "radius_km": 9},
        interferers={"masts": MASTS | {"placement": placement}},
        analysis={"population": {"file": "people.tif"}},
        trials=4096,
    )
    swept = run(study, {"sweep.power_dbm": [43, 42.8]}).isel(power_dbm=1)
    compared = dttmc.compare(run(study, {"power_dbm": 42.8}), run(study))
    recovered, lost = (
        np.array([result[name + suffix].item() for suffix in ("", "_low", "_high")])
        for result, name in ((swept, "population_recovered"), (compared, "population_lost"))
    )
    assert recovered == pytest.approx(lost, rel=0.01)
    assert recovered[1] > 0 and np.ptp(recovered) < 0.2 * (swept["population_lost_high"] - swept["population_lost_low"])


def differences_by_operator(seeds, **sections):
    """What a cut of 0.2 dB does, as {name: (seed, value or low or high)}. One pixel lies much nearer to a site."""
    sites = pd.DataFrame({"x_km": [1.2, 1.2, -3.4], "y_km": [1.1, 1.1, 2.4], "operator": ["A", "B", "B"]})
    study = support.study(
        wanted=BROADCAST,
        pixels={"kind": "grid", "size_m": 2000, "radius_km": 5},
        interferers={"masts": MASTS | {"power_dbm": 53, "placement": {"kind": "sites", "file": None}}},
        analysis={"limit": 1e-9},
        **sections,
    )
    study["interferers"]["masts"]["placement"]["file"] = sites
    found = {"A": [], "B": [], "worst": []}
    for seed in seeds:
        compared = dttmc.compare(
            *(dttmc.run(dttmc.load_study(study, {"seed": seed, "power_cut_db": cut})) for cut in (0, 0.2))
        )
        for name, own in found.items():
            result, variable = (
                (compared, "worst_p_i") if name == "worst" else (compared.sel(operator=name), "operator_lost_km2")
            )
            own.append([result[variable + suffix].item() for suffix in ("", "_low", "_high")])
    return found


@pytest.mark.slow
def test_operators_and_a_pixel_that_is_clearly_the_worst_show_a_small_remedy():
    for differences in differences_by_operator(range(8), trials=4100).values():
        value, low, high = np.transpose(differences)
        assert (high < 0).all() and ((value.mean() < low) | (value.mean() > high)).sum() <= 2
        assert np.mean(high - low) < 3 * (2 * 1.96 * value.std(ddof=1))
