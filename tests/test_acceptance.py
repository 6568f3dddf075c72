"""The studies in ../shared/studies, unchanged, against the values and the rule of their README."""

import numpy as np
import pyproj
import pytest
import support
import xarray as xr

import dttmc

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")
ESTIMATORS = pytest.mark.parametrize("estimator", ["auto", "counting"])
CELLS = {"density_per_km2": [0.01, 0.05, 0.2], "duty_cycle": [0.1, 1]}


@pytest.fixture
def accept(shared, tmp_path):
    def accept(name, estimator="auto", **overrides):
        overrides |= {} if estimator == "auto" else {"estimator": estimator}
        study = dttmc.load_study(shared / "studies" / f"{name}.yaml", overrides)
        return dttmc.run(study, tmp_path / "result.zarr").load().squeeze()

    return accept


def resolves(result, name, share):
    """Agreement means little if the interval is wide."""
    return bool((result[f"{name}_high"] - result[f"{name}_low"] < 2 * share * result[name]).all())


@ESTIMATORS
def test_table1(accept, estimator):
    result = accept("table1", estimator)
    assert support.agrees(result, "p_i", np.array([0.00085852, 0.0086892, 0.022174]))
    assert resolves(result, "p_i", 0.06 if estimator == "counting" else 1e-3)


@ESTIMATORS
def test_duty_cycle(accept, estimator):
    result = accept("duty-cycle", estimator).transpose("count", "duty_cycle")
    assert support.agrees(result, "p_i", np.array([[0.022174] * 3, [0.022403, 0.027905, 0.045100]]))
    assert resolves(result, "p_i", 0.01)


@ESTIMATORS
def test_b1(accept, estimator):
    result = accept("b1", estimator)
    assert support.agrees(result, "p_i", 0.02473)
    assert resolves(result, "p_i", 0.005)


@pytest.mark.slow
@ESTIMATORS
def test_b1_sweep(accept, estimator):
    result = accept("b1-sweep", estimator)
    cells = result.stack(cell=("density_per_km2", "duty_cycle"))
    active = cells["density_per_km2"] * cells["duty_cycle"]
    for name, values in {
        "p_i": {0.05: 1.252e-4, 0.5: 1.252e-3, 2.5: 6.242e-3, 10: 2.473e-2},
        "p_d": {0.05: 0.01368, 0.5: 0.1287, 10: 0.9363},
        "p_d_household": {0.05: 0.0135, 0.5: 0.119, 10: 0.685},
    }.items():
        for density_per_km2, expected in values.items():
            chosen = cells.isel(cell=np.isclose(active, density_per_km2))
            assert chosen.sizes["cell"]
            assert support.agrees(chosen, name, expected), (name, density_per_km2)
            assert resolves(chosen, name, 0.15 if estimator == "counting" else 0.01)
    first = cells.isel(cell=0)
    assert first["p_i_high"] < 0.00869 < first["p_d_low"]
    assert first["edge_share_over_limit"] == 1


@ESTIMATORS
def test_rare(accept, estimator):
    result = accept("rare", estimator)
    expected = np.array([1.63e-8, 4.87e-7, 1.624e-5])
    assert support.agrees(result, "p_i", expected)
    assert (result["p_i_high"] > 0).all()
    assert resolves(result, "p_i", 0.015) == (estimator == "auto")


def check_lithuania(result):
    assert (result["status"].isel(density_per_km2=0, duty_cycle=0) != 1).sum() == 64_929
    assert result["is_covered"].sum() == pytest.approx(20_780, rel=0.01)
    to_metres = pyproj.Transformer.from_crs(4326, 3035, always_xy=True).transform
    for place, level_dbm in {(25.28, 54.69): -27.7, (23.97, 55.29): -74.8, (22.29, 55.25): -86.6}.items():
        x_m, y_m = to_metres(*place)
        assert result["wanted_dbm"].sel(x=x_m, y=y_m, method="nearest") == pytest.approx(level_dbm, abs=0.3)
    for name, expected in {
        "area_p_i": [[0.0317, 0.0336], [0.130, 0.145], [0.338, 0.386]],
        "covered_km2_after": [[14_680, 14_380], [6_070, 5_850], [2_100, 1_980]],
    }.items():
        xr.testing.assert_allclose(
            result[name].sel(CELLS).reset_coords(drop=True), xr.DataArray(expected, CELLS), rtol=0.025
        )


@pytest.mark.slow
def test_lithuania(accept):
    check_lithuania(accept("lithuania"))


@pytest.mark.slow
def test_lithuania_by_counting(accept):
    """With fewer trials, and only the cells that are checked: each of the pixels draws its own."""
    check_lithuania(accept("lithuania", "counting", trials=2048, sweep=CELLS))
