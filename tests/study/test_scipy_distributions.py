"""SciPy's distributions where a key takes one."""

import numpy as np
import pytest
import support
from scipy import stats

import dttmc
from dttmc import InputError
from dttmc.study.python_values import document_from_python


def converted(distribution):
    return document_from_python(distribution, "here").data


@pytest.mark.parametrize(
    ("distribution", "mapping"),
    [
        (stats.norm(3, scale=2), {"normal": {"mean": 3, "sigma": 2}}),
        (stats.Normal(mu=3, sigma=2), {"normal": {"mean": 3, "sigma": 2}}),
        (stats.truncnorm(-1, 2, loc=3, scale=2), {"normal": {"mean": 3, "sigma": 2, "min": 1, "max": 7}}),
        (stats.halfnorm(3, 2), {"normal": {"mean": 3, "sigma": 2, "min": 3}}),
        (stats.uniform(3, 2), {"uniform": [3, 5]}),
        (stats.Uniform(a=3, b=5), {"uniform": [3, 5]}),
        (stats.rayleigh(3, 2), {"rayleigh": {"sigma": 2, "offset": 3}}),
        (stats.binom(2, 0.5, 0.1), {"values": [[0.1, 0.25], [1.1, 0.5], [2.1, 0.25]]}),
        (stats.randint(low=1, high=3), {"values": [[1, 0.5], [2, 0.5]]}),
        (stats.rv_discrete(values=([1.5, 4], [0.25, 0.75])), {"values": [[1.5, 0.25], [4, 0.75]]}),
        (stats.rv_discrete(values=([1.5, 4], [0.25, 0.75]))(loc=1), {"values": [[2.5, 0.25], [5, 0.75]]}),
    ],
)
def test_a_law_of_the_studys_own_is_exact(distribution, mapping):
    assert converted(distribution) == mapping


@pytest.mark.parametrize(
    "distribution",
    [
        stats.gumbel_r(10, 3),
        stats.t(3),
        stats.lognorm(1.5),
        stats.gamma(0.3),
        stats.beta(0.5, 0.9),
        stats.triang(0.2, 700, 1),
        stats.truncnorm(5, np.inf),
        stats.rv_histogram(([1, 0, 1000, 3], [0, 1, 2, 3, 4])),
    ],
)
def test_a_table_is_right_in_both_tails(distribution):
    values, shares = np.transpose(converted(distribution)["cdf"])
    tails = np.geomspace(1e-6, 0.5, 5000)
    np.testing.assert_allclose(np.interp(distribution.ppf(tails), values, shares), tails, rtol=1e-3, atol=2e-10)
    np.testing.assert_allclose(1 - np.interp(distribution.isf(tails), values, shares), tails, rtol=1e-3, atol=6e-8)
    assert len(values) < 1200


def test_a_newer_random_variable_is_tabulated_too():
    variable = stats.Mixture([stats.Normal(mu=0, sigma=1), stats.Normal(mu=20, sigma=2)], weights=[0.999, 0.001])
    values, shares = np.transpose(converted(variable)["cdf"])
    assert 1 - np.interp(20, values, shares) == pytest.approx(0.0005, rel=1e-3)


@pytest.mark.parametrize("distribution", [stats.gumbel_r(-30, 2), stats.poisson(8, loc=-32.5)])
def test_p_i_is_the_chance_of_the_upper_tail(tmp_path, distribution):
    """The wanted level does not vary, so reception fails exactly where the power is above −15 dBm."""
    changes = {"wanted": {"median_dbm": -94, "sigma_db": 0}, "power_dbm": distribution, "mobility": "moving"}
    changes |= {"criterion": "C/I", "sensitivity_dbm": -100, "trials": 1_000_000, "limit": 0.01}
    result = dttmc.run(dttmc.load_study(support.study(), changes), tmp_path / "a.zarr")
    assert support.agrees(result, "p_i", distribution.sf(-15))
    assert result.p_i_high < 1.2 * distribution.sf(-15) < 0.003


@pytest.mark.parametrize(
    ("key", "distribution", "message"),
    [
        ("power_dbm", stats.norm, "without its parameters"),
        ("power_dbm", stats.norm([1, 2]), "arrays for parameters"),
        ("power_dbm", stats.norm(0, -1), "parameters that it does not allow"),
        ("power_dbm", stats.multivariate_normal([0, 0]), "cannot hold this multivariate_normal_frozen"),
        ("power_dbm", stats.cauchy(), "must stay within -1000 and 120. Truncate"),
        ("power_dbm", stats.randint(0, 10**6), "more than 100,000 values"),
        ("power_dbm", stats.gumbel_r(), "has no greatest value, and a fixed interferer"),
        ("power_dbm", stats.poisson(3), "has no greatest value, and a fixed interferer"),
        ("duty_cycle", stats.uniform(), "Write a number"),
    ],
)
def test_what_cannot_be_drawn_is_refused(key, distribution, message):
    with pytest.raises(InputError, match=message):
        dttmc.load_study(support.study(), {key: distribution})
