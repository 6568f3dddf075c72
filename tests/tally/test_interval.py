import numpy as np
import pytest
from scipy import stats

from dttmc.tally import interval, sums


def sums_of(w, s, total):
    terms = w, w * w, w * s, w * w * s, (w * s) ** 2, (w * (total - s)) ** 2
    return np.stack([term.sum(axis=-1) for term in terms], axis=-1)


@pytest.mark.parametrize("trials", [1, 7, 1000, 10**9])
def test_counts_get_the_exact_binomial_interval(trials):
    failed = np.unique(np.minimum([0, 1, 5, 19, 20, 400, trials - 1, trials], trials)).astype(float)
    low, high = sums.mean(sums.of_counts(np.full(len(failed), float(trials)), failed, failed), 1.0).bounds()
    assert low == pytest.approx(np.nan_to_num(stats.beta.ppf(0.025, failed, trials - failed + 1)), rel=1e-6)
    assert high == pytest.approx(np.nan_to_num(stats.beta.isf(0.025, failed + 1, trials - failed), nan=1), rel=1e-6)


def test_a_weighted_count_gets_the_beta_quantiles_within_the_stated_error():
    events, share = 10 ** np.random.default_rng(0).uniform([-1.5, -9], [5, -0.4], (3000, 2)).T
    trials = events / share
    low, high = interval._binomial_bounds(events, trials)
    np.testing.assert_allclose(low, stats.beta.ppf(0.025, events, trials - events + 1), rtol=1e-6)
    np.testing.assert_allclose(high, stats.beta.isf(0.025, events + 1, trials - events), rtol=1e-6)


def test_a_weighted_mean_has_the_variance_of_its_repeats():
    rng = np.random.default_rng(0)
    # Uniform x, drawn with a density of 1/2 + x.
    x = np.sqrt(0.25 + 2 * rng.random((2000, 500))) - 0.5
    weight, total, part = 1 / (0.5 + x), x**2, x**2 - 0.01 * x**3
    both = sums_of(weight, total, total), sums_of(weight, part, total)
    means = [sums.mean(each, 2.0) for each in both]
    rest, correlation = sums.mean_among_survivors(*means, *both, np.inf)
    for estimate, truth in ((means[0], 1 / 3), (rest, 0.0025 / (2 / 3 + 0.0025))):
        assert estimate.value.mean() == pytest.approx(truth, rel=0.005)
        assert estimate.variance.mean() == pytest.approx(estimate.value.var(), rel=0.1)
    assert correlation.mean() == pytest.approx(np.corrcoef(rest.value, means[1].value)[0, 1], abs=0.02)


def test_a_few_equal_scores_prove_little():
    score = np.full((1, 3), 0.2)
    low, high = sums.mean(sums_of(np.ones((1, 3)), score, score), 1.0).bounds()
    assert low < 0.1 and high > 0.7


@pytest.mark.parametrize("pixels", [2, 100, 100_000])
def test_stretched_bounds_are_as_wide_as_bonferronis(pixels):
    trials, failed = 5000.0, np.resize([0.0, 1, 3, 30, 1000], pixels)
    estimate = sums.mean(sums.of_counts(np.full(pixels, trials), failed, failed), 1.0)
    low, high = interval.simultaneous_bounds(estimate.value, *estimate.bounds(), count=len(estimate.value))
    tail = 0.025 / pixels
    assert (low <= 1.001 * np.nan_to_num(stats.beta.ppf(tail, failed, trials - failed + 1))).all()
    exact = stats.beta.isf(tail, failed + 1, trials - failed)
    assert (0.999 * exact <= high).all() and (high < 2 * exact).all()
