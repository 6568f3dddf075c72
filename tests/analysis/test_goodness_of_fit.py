"""SM.2028's distribution engine: quantiles, tests, correlation and the product approximation."""

import json

import numpy as np
import pytest
import support
from scipy import stats

from dttmc.analysis.measures import goodness_of_fit
from dttmc.errors import InputError

P_VALUES = [name for name in goodness_of_fit.RESULTS if name.endswith("_p")]
SHADOWED = {"source.propagation.sigma_db": 6}


def tilted(rng, size):
    """Standard normal events, drawn four times in five from far up its tail."""
    values = rng.standard_normal(size) + 3 * (rng.random(size) < 0.8)
    return values, 1 / (0.2 + 0.8 * np.exp(3 * values - 4.5))


def test_for_plain_events_stability_is_pearsons_test_and_smirnovs():
    values = np.random.default_rng(1).standard_normal(20_000)
    found = goodness_of_fit.tests(values, np.ones(len(values)))
    classes = np.searchsorted(np.quantile(values, np.arange(1, 20) / 20, method="inverted_cdf"), values)
    counts = [np.bincount(part) for part in (classes[:18_000], classes[18_000:])]
    assert found["stability_chi2_p"] == pytest.approx(stats.chi2_contingency(counts).pvalue, rel=1e-6)
    smirnov = stats.ks_2samp(values[:18_000], values[18_000:])
    assert found["stability_distance"] == pytest.approx(0.1 * smirnov.statistic, rel=0.15)
    assert found["stability_ks_p"] == pytest.approx(smirnov.pvalue, abs=0.12)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.slow
def test_true_hypotheses_get_uniform_p_values(weighted):
    rng = np.random.default_rng(2)
    samples = (tilted(rng, 5000) if weighted else (rng.standard_normal(5000), np.ones(5000)) for _ in range(150))
    found = [goodness_of_fit.tests(*sample) for sample in samples]
    for name in P_VALUES:
        assert stats.kstest([each[name] for each in found], "uniform").pvalue > 0.005, name
    assert np.mean([low < 1 < high for _, low, high in (each["signal_sigma_db"] for each in found)]) > 0.9


def test_false_hypotheses_are_rejected():
    values, w = tilted(np.random.default_rng(3), 50_000)
    drifting = goodness_of_fit.tests(values + 0.3 * (np.arange(len(values)) >= 45_000), w)
    skewed = goodness_of_fit.tests(values + 0.05 * values**2, w)
    assert max(drifting["stability_chi2_p"], drifting["stability_ks_p"]) < 0.001
    assert max(skewed["gaussian_chi2_p"], skewed["gaussian_ks_p"]) < 0.001


@pytest.mark.parametrize("other", [-np.inf, np.inf, -3.0])
@pytest.mark.parametrize("share", [0.002, 0.5, 0.998])
def test_two_levels_are_stable_and_not_gaussian(other, share):
    found = goodness_of_fit.tests(np.where(np.random.default_rng(4).random(20_000) < share, other, 0), np.ones(20_000))
    assert min(found["stability_chi2_p"], found["stability_ks_p"]) > 0.01
    assert max(found["gaussian_chi2_p"], found["gaussian_ks_p"]) < 0.001


def test_the_interval_of_a_weighted_correlation_holds():
    rng, held = np.random.default_rng(5), []
    for values, w in (tilted(rng, 3000) for _ in range(300)):
        _, low, high = goodness_of_fit.correlation(values, 0.6 * values + 0.8 * rng.standard_normal(3000), w)
        held.append(low < 0.6 < high)
    assert 0.91 < np.mean(held) < 0.99


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_log_normal_signals(run, estimator):
    asked = {"distributions": {"quantiles": [0.01, 0.5, 0.9], "tests": True, "correlation": True}}
    data = support.study(wanted={"median_dbm": -70, "sigma_db": 5.5}, estimator=estimator, analysis=asked)
    result, z = run(data, SHADOWED | {"trials": 50_000}).isel(pixel=0), stats.norm.ppf([0.01, 0.5, 0.9])
    expected = {
        "wanted_quantile_dbm": -70 + 5.5 * z,
        "interference_quantile_dbm": -110 + 6 * z,
        "c_i_quantile_db": 40 + np.hypot(5.5, 6) * z,
        "i_n_quantile_db": -10 + 6 * z,
        "ni_n_quantile_db": 10 * np.log10(1 + 10 ** (-1 + 0.6 * z)),
        "signal_mean_dbm": np.array([-70, -110]),
        "signal_sigma_db": np.array([5.5, 6]),
        "correlation": 0,
    }
    for name, values in expected.items():
        assert support.agrees(result, name, values, 1e-9), name
        assert (result[f"{name}_high"] - result[f"{name}_low"]).max() < 0.8
    assert min(result[name].min() for name in P_VALUES) > 0.002


@pytest.mark.slow
def test_weighted_and_counted_events_have_one_distribution(run):
    asked = {"distributions": {"quantiles": [0.05, 0.5, 0.99], "tests": True}}
    data = support.study(interferers={"handsets": support.HANDSETS}, analysis=asked, trials=100_000)
    weighted, counted = (run(data, {"estimator": estimator}) for estimator in ("auto", "counting"))
    for name in ("interference_quantile_dbm", "c_ni_quantile_db", "signal_mean_dbm", "signal_sigma_db"):
        assert (weighted[f"{name}_low"] < counted[f"{name}_high"]).all()
        assert (counted[f"{name}_low"] < weighted[f"{name}_high"]).all()
    assert weighted.gaussian_ks_p.sel(signal="interference") < 0.001 < weighted.stability_chi2_p.min()


def test_a_shared_draw_correlates_the_signals(run):
    """The wall of those who are indoors takes 10 dB off both, beside independent spreads of 5 dB."""
    data = support.study(wanted=support.BROADCAST | {"sigma_db": 5}, analysis={"distributions": {"correlation": True}})
    data["pixels"] = {"kind": "points", "points": [{"x_km": 2, "y_km": 0}]}
    changes = {
        "victim.indoor": {"share": 0.5, "wall_loss_db": 10, "wall_sigma_db": 0},
        "source.propagation.sigma_db": 5,
    }
    assert support.agrees(run(data, changes), "correlation", 0.5)


def test_the_product_of_two_constant_interferers(run):
    """Each alone gives Table 1's 0.8689 %. Together they are at I/N = -7 dB."""
    source = support.CONSTANT["interferers"]["source"]
    asked = {"product_approximation": True}
    result = run(support.study(interferers={"a": source, "b": source}, split=["group", "mechanism"], analysis=asked))
    whole = result.sel(group="all", mechanism="all")
    exact = (0.95 - stats.norm.cdf(stats.norm.ppf(0.95) - 10 * np.log10(1.2) / 5.5)) / 0.95
    assert whole.p_i.item() == pytest.approx(exact, rel=1e-3)
    assert [whole.p_i_product.item(), whole.area_p_i_product] == pytest.approx([1 - (1 - 0.008689) ** 2] * 2, rel=1e-3)
    assert result.p_i_product.sel(group="a", mechanism="all").item() == pytest.approx(0.008689, rel=1e-3)


@pytest.mark.parametrize(
    ("analysis", "changes", "message"),
    [
        ({"distributions": {"tests": True}}, {"keep": "histograms"}, "tests needs the events.* `keep: events`"),
        ({"distributions": {"correlation": True}}, {"keep": "sums"}, "correlation needs the events"),
        ({"distributions": {"tests": True}}, {"trials": 500}, "2,000 trials"),
        ({"distributions": {"tests": True}}, {"trials": 10**8, "keep": "events"}, "in memory"),
        ({"product_approximation": True}, {}, "split"),
    ],
)
def test_what_the_store_would_not_hold_is_refused(run, analysis, changes, message):
    with pytest.raises(InputError, match=message):
        run(support.study(analysis=analysis), changes)


@pytest.mark.slow
def test_the_summary_shows_them(cli, tmp_path):
    asked = {"distributions": {"quantiles": [0.5], "tests": True, "correlation": True}, "product_approximation": True}
    support.write(tmp_path / "study.yaml", support.study(analysis=asked, split=["group"]))
    output = cli("run", "study.yaml")[1]
    assert "50       -69.95  -110.00       40.05  29.63    -10.00  0.41" in output
    assert all(title in output for title in ("product %", "Gaussian K–S", "correlation"))
    row = json.loads(cli("run", "study.yaml", "--json")[1])["results"][0]
    assert (row["signal"], row["gaussian_ks_p"][1], row["correlation"]) == (["wanted", "interference"], None, None)
    assert row["p_i_product"] == pytest.approx(row["p_i"])
