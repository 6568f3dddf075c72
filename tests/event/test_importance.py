"""What importance sampling buys for rare events, and what it costs for common ones."""

import numpy as np
import pytest
from events import at, constant, estimate, half_width, interference_dbm
from scipy import stats

import dttmc

I_OVER_N = {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -80}
RING = {"density_per_km2": 1, "min_distance_km": 0.01}


@pytest.mark.parametrize("placement", [None, {"kind": "poisson", "radius_km": 2} | RING, {"kind": "closest"} | RING])
def test_sparse_handsets_to_2_per_cent_in_a_million_events(shared, placement):
    study = dttmc.load_study(shared / "studies/rare.yaml", {"placement": placement} if placement else {})
    results = [estimate(cell, 10**6, "shared") for cell in study.cells]
    assert results[0]["p_i"] < 1e-7
    assert max(half_width(result) / result["p_i"] for result in results) < 0.02


@pytest.mark.parametrize(
    ("p", "sigma_db", "mode"), [(1e-7, 5.5, "shared"), (1e-7, 12, "own"), (1e-9, 8, "shared"), (1e-3, 8, "own")]
)
def test_one_mast_whose_shadowing_alone_is_rare(cell, p, sigma_db, mode):
    power_dbm = float(-sigma_db * stats.norm.isf(p))
    scenario = cell(I_OVER_N, mobility="fixed", power_dbm=power_dbm, propagation=constant(100, sigma_db))
    result = estimate(scenario, 10**6, mode)
    assert abs(result["p_i"] - p) < 2 * half_width(result) < 2 * 0.05 * p


@pytest.mark.parametrize("p", [0.1, 0.5, 0.9, 0.99])
@pytest.mark.parametrize(
    "keys",
    [
        {"propagation": constant(100, 8)},
        {"propagation": constant(100, 8), "placement": at(1, count=20)},
        {"propagation": {"model": "free_space"}, "placement": {"kind": "closest"} | RING},
        {"placement": {"kind": "uniform_density", "count": 10} | RING},
        {"placement": {"kind": "poisson", "radius_km": 1} | RING},
    ],
)
def test_a_common_failure_is_nearly_as_precise_as_counting(cell, keys, p):
    """Under I/N nothing is gained by integrating the wanted level, so this is the worst case."""
    keys = {"propagation": {"model": "extended_hata", "environment": "urban"}} | keys
    level_dbm = np.quantile(interference_dbm(cell(I_OVER_N, **keys)), 1 - p, method="lower")
    scenario = cell(I_OVER_N, power_dbm=float(np.minimum(-100 - level_dbm, 100)), **keys)
    auto, counted = (estimate(scenario, 50_000, mode) for mode in ("shared", "counting"))
    assert half_width(auto) < 1.5 * half_width(counted)
