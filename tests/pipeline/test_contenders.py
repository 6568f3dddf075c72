"""Sampling beyond `trials` where a verdict is open. A constant interferer, counted, gives a known but noisy p_I."""

import math
import shutil

import numpy as np
import pytest
import support
from scenes import source
from scipy.stats import norm

import dttmc
from dttmc.pipeline import contenders
from dttmc.report.text import summary
from dttmc.study.loading import restore_definition


def lost(i_n_db):
    return 1 - norm.cdf(norm.ppf(0.95) - 10 * math.log10(1 + 10 ** (i_n_db / 10)) / 5.5) / 0.95


def contour(i_n_db, **sections):
    settings = {"trials": 1000, "estimator": "counting", "keep": "sums", "pixels": {"kind": "edge", "count": 40}}
    return support.study(**settings | {"wanted": support.BROADCAST, "interferers": {"a": source(i_n_db)}} | sections)


def verdicts(result):
    return [
        summary.verdict_of(row) for row in summary.rows(result, restore_definition(result.attrs["definition"], "it"))
    ]


def chunks(store):
    return {path.name: path.read_bytes() for path in (store / "chunks").glob("*.zip")}


@pytest.fixture
def small_cap(monkeypatch):
    monkeypatch.setattr(contenders, "_CAPS", (20_000, 200_000))


def test_the_largest_of_many_noisy_estimates_decides_nothing(run):
    result = run(contour(-11, sweep={"power_dbm": [-11, -9.2, -3]}))
    assert verdicts(result) == ["pass", "fail", "fail"]
    truth = np.array([lost(-11), lost(-9.2), lost(-3)])
    assert (result.worst_p_i_low <= truth).all() and (truth <= result.worst_p_i_high).all()
    assert result.edge_share_over_limit_high[0] == 0
    # A fail that is plain at once costs nothing more.
    assert (result.trials[:, 2] == 1000).all() and result.trials[:, 0].max() > 1000
    assert (result.served_events / result.trials).values == pytest.approx(0.95, abs=0.03)


def test_means_are_those_of_the_trials_that_every_pixel_got(run):
    """Few of so many pixels can be sampled again. Were their new estimates in the mean, it would fall."""
    data = contour(-20, trials=50, pixels={"kind": "edge", "count": 600})
    contested, plain = run(data), run(data, {"analysis.limit": 0.5})
    assert contested.trials.max() > 50 == plain.trials.max()
    assert contested.edge_p_i_mean == plain.edge_p_i_mean and support.agrees(contested, "edge_p_i_mean", lost(-20))


@pytest.mark.usefixtures("small_cap")
def test_a_tie_that_is_counted_stays_undecided_within_the_cap(run):
    result = run(contour(-10))
    assert verdicts(result)[0].endswith("?")
    assert 1000 < result.trials.max() <= 20_000 and (result.trials - 1000).sum() <= 200_000


def test_shared_surroundings_get_more_events_together(run):
    shadowed = source(-17.6, propagation={"model": "constant", "loss_db": 100, "sigma_db": 8})
    deviates, weights = np.polynomial.hermite_e.hermegauss(80)
    truth = np.average([lost(-17.6 + 8 * deviate) for deviate in deviates], weights=weights)
    data = contour(0, trials=200, estimator="auto", interferers={"a": shadowed}, analysis={"limit": 1.1 * float(truth)})
    result = run(data)
    assert verdicts(result) == ["pass"] and support.agrees(result, "worst_p_i", truth)
    assert result.trials.min() == result.trials.max() > 200


def test_every_listed_point_is_decided_though_another_fails(run):
    points = {"kind": "points", "points": [{"x_km": km, "y_km": 0} for km in (9.9, 6.7, 1)]}
    result = run(contour(-6, pixels=points))
    assert verdicts(result) == ["fail", "pass", "pass"] and result.trials[1] > 1000


@pytest.mark.slow
@pytest.mark.parametrize("sections", [{}, {"keep": "events"}, {"precision": 0.5, "trials": 10_000}])
def test_a_run_that_lost_chunks_and_a_reanalysis_give_the_same(run, client, tmp_path, sections):
    data = contour(-11.5, pixels={"kind": "edge", "count": 8}, **sections)
    whole = run(data, store="whole.zarr")
    assert verdicts(whole) == ["pass"]
    shutil.copytree(tmp_path / "whole.zarr", tmp_path / "cut.zarr")
    min((tmp_path / "cut.zarr/chunks").glob(f"*events{data['trials']}-*")).unlink()
    assert run(data, store="cut.zarr").identical(whole)
    assert chunks(tmp_path / "cut.zarr") == chunks(tmp_path / "whole.zarr")
    again = dttmc.analyse(tmp_path / "whole.zarr", {"analysis.limit": lost(-11.5)}, client=client)
    for name in ("p_i", "trials", "worst_p_i_high", "edge_p_i_mean"):
        assert again[name].values == pytest.approx(whole[name].values, rel=1e-12)
    assert verdicts(again)[0].endswith("?")


@pytest.mark.slow
def test_more_trials_give_a_fresh_runs_result(run, tmp_path):
    data = contour(-11, pixels={"kind": "edge", "count": 8})
    run(data, store="grown.zarr")
    grown, fresh = (run(data, {"trials": 3000}, store=store) for store in ("grown.zarr", "fresh.zarr"))
    assert grown.trials.max() > 3000 and grown.attrs["chunks"] == len(chunks(tmp_path / "grown.zarr"))
    for name in ("p_i", "trials", "worst_p_i_high", "edge_p_i_mean"):
        assert grown[name].values == pytest.approx(fresh[name].values, rel=1e-12)


@pytest.mark.slow
def test_solving_for_the_worst_pixel_does_not_chase_noise(load, client):
    study = load(contour(-10, pixels={"kind": "edge", "count": 12}))
    result = dttmc.solve(study, vary="power_dbm", between=(-20, 0), target={"worst_p_i": lost(-7)}, client=client)
    assert result["low"] <= -7 <= result["high"] and float(result["value"]) == pytest.approx(-7, abs=0.3)
