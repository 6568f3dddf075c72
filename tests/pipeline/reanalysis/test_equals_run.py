"""A reanalysis against a fresh run on the same draws. They must agree far more closely than their intervals."""

import numpy as np
import pytest
import support
import xarray as xr
from scipy import stats
from support import BROADCAST, HANDSETS

from dttmc import InputError, StudyWarning

MASTS = HANDSETS | {"mobility": "fixed", "power_dbm": 43, "height_m": 30, "duty_cycle": 0.5}
NEIGHBOUR = MASTS | {"placement": {"kind": "relative", "distance_km": 0.4, "azimuth_deg": 40}}
VICTIM = support.CONSTANT["victim"]
AERIAL = VICTIM | {"antenna": {"pattern": "bt419"}}
GRID = {"kind": "grid", "size_m": 4000, "radius_km": 30}
HOUR = {"events": 30}

SHARED_MAP = support.study(wanted=BROADCAST, pixels=GRID, interferers={"masts": MASTS}, trials=4000)
OWN_MAP = SHARED_MAP | {"victim": AERIAL, "interferers": {"masts": NEIGHBOUR}, "trials": 500}

SITES = "x_km,y_km,power_dbm\n1,1,50\n-6,3,\n9,-4,55\n"
SITED_MAP = OWN_MAP | {"interferers": {"masts": MASTS | {"placement": {"kind": "sites", "file": "sites.csv"}}}}
# A plain fail, so that neither run singles out pixels for further events.
SITED_MAP["analysis"] = {"limit": 1e-6}


def assert_same(found, fresh, rtol, bounds=0.1):
    """`bounds` is how far an interval's ends may differ, as a share of its width."""
    assert set(found.variables) == set(fresh.variables)
    for name, expected in fresh.variables.items():
        assert found[name].dims == expected.dims, name
        stem = name.removesuffix("_low").removesuffix("_high")
        if expected.dtype.kind != "f":
            np.testing.assert_array_equal(found[name], expected, name)
        elif stem != name:
            width = (fresh[f"{stem}_high"] - fresh[f"{stem}_low"]).values
            assert not (
                abs(found[name] - expected).values > bounds * width + rtol * abs(expected.values) + 1e-9
            ).any(), name
        elif name != "effective_events":
            np.testing.assert_allclose(found[name], expected, rtol=rtol, atol=rtol * 2e-4, err_msg=name)


def test_table_1_comes_from_its_middle_column(run, analyse):
    run(support.CONSTANT, store="source.zarr")
    found = analyse({"sweep.power_dbm": [-20, -10, -6]})
    assert 100 * found["p_i"].values[0] == pytest.approx([0.0859, 0.8689, 2.2174], abs=5e-5)


@pytest.mark.parametrize(
    ("study", "change", "rtol", "bounds"),
    [
        (
            SHARED_MAP,
            {"threshold_db": 17, "sweep.power_dbm": [40, 50], "analysis.location_probability": 0.7},
            1e-3,
            0.1,
        ),
        (SHARED_MAP, {"erp_dbw": 10, "noise_dbm": -99}, 1e-3, 0.1),
        (SHARED_MAP | {"pixels": {"kind": "edge", "count": 3}}, {"threshold_db": 25}, 1e-3, 0.1),
        (
            support.study(interferers={"masts": MASTS, "handsets": HANDSETS}, time_window=HOUR),
            {"masts.power_dbm": 49, "handsets.power_dbm": 29, "events": 100, "wanted.sigma_db": 4},
            1e-3,
            0.1,
        ),
        (OWN_MAP, {"threshold_db": 23, "sweep.power_dbm": [40, 50]}, 1e-3, 0.1),
        (OWN_MAP | {"estimator": "counting", "keep": "events"}, {"threshold_db": 23, "power_dbm": 50}, 1e-6, 1e-6),
        (SITED_MAP, {"noise_dbm": -98, "power_cut_db": -5}, 1e-3, 0.1),
    ],
)
def test_it_equals_a_fresh_run(run, analyse, tmp_path, study, change, rtol, bounds):
    (tmp_path / "sites.csv").write_text(SITES)
    before, fresh = run(study, store="source.zarr"), run(study, change)
    (tmp_path / "sites.csv").unlink()
    found = analyse(change)
    assert_same(found, fresh, rtol, bounds)
    with pytest.raises(AssertionError):
        xr.testing.assert_allclose(before["p_i"], fresh["p_i"], rtol=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("tallies_alone")
def test_the_sites_ranking_carries_over_while_the_scores_do(run, analyse, tmp_path):
    (tmp_path / "sites.csv").write_text(SITES)
    before = run(SITED_MAP, store="source.zarr")
    found = analyse({"limit": 0.05, "sweep.power_cut_db": [0, 3]})
    assert before["site_lost_km2"].min() > 0 and found["site_lost_km2"].sel(power_cut_db=3).isnull().all()
    xr.testing.assert_equal(found["site_lost_km2"].sel(power_cut_db=0, drop=True), before["site_lost_km2"])
    with pytest.raises(InputError, match="power_dbm: it would not move"):
        analyse({"masts.power_dbm": 30})


def test_a_viewing_period_is_added_to_a_run_that_had_none(run, analyse):
    moving = support.study()
    moving["interferers"]["source"]["mobility"] = "moving"
    run(moving, store="source.zarr")
    with pytest.warns(StudyWarning, match="In 4 of 4 scenarios .* above 3 %"):
        found = analyse({"time_window.events": 100, "limit": 0.03, "sweep.disruptions": [0, 1, 2, 3]}).isel(pixel=0)
    p_i = 0.0086894  # Table 1 of BT.2136, with the digits of its formula
    assert found["p_d"].values == pytest.approx(1 - (1 - p_i) ** 100, rel=1e-4)
    assert found["p_k"].values == pytest.approx(stats.binom.pmf([0, 1, 2, 3], 100, p_i), rel=1e-4)
    assert ((found["p_k_low"] < found["p_k"]) & (found["p_k"] < found["p_k_high"])).all()
    assert (1 - found["allowed_p_i"].values) ** 100 == pytest.approx(0.97, rel=1e-12)
    # A constant interference fails the same households all hour.
    assert found["p_d_household"].values == pytest.approx(p_i, rel=1e-4)
