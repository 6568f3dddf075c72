"""A stored pixel's distributions, against closed forms."""

import numpy as np
import pytest
import support
from scipy.stats import norm

from dttmc.errors import InputError
from dttmc.report.distributions import distributions
from dttmc.store.files import Files
from dttmc.study.loading import restore_definition

SHADOWED = {"propagation": {"model": "constant", "loss_db": 100, "sigma_db": 6}}


@pytest.fixture
def curves(run, tmp_path):
    def curves(data, overrides, cell=0, pixel=0):
        result = run(data, overrides, store="own.zarr")
        study = restore_definition(result.attrs["definition"], "own.zarr")
        return result, distributions(Files(tmp_path / "own.zarr"), result, study, cell, pixel)

    return curves


def holds(curve, expected):
    inside = (curve.low - 1e-9 <= expected) & (expected <= curve.high + 1e-9)
    return inside.mean() > 0.85 and np.abs(curve.share - expected).max() < 0.012


@pytest.mark.parametrize("estimator", ["auto", "counting"])
@pytest.mark.slow
def test_a_pixel_of_a_swept_map(curves, estimator):
    data = support.study(wanted=support.BROADCAST, estimator=estimator, sweep={"power_dbm": [-20, -5]})
    data["pixels"] = {"kind": "grid", "size_m": 4000, "radius_km": 9}
    result, found = curves(data, {"source.propagation": SHADOWED["propagation"]}, cell=1, pixel=8)
    median_dbm = result.wanted_dbm.values.flat[8]
    assert holds(found["wanted"], norm.cdf(found["wanted"].level, median_dbm, 5.5))
    assert holds(found["interference"], norm.cdf(found["interference"].level, -105, 6))
    assert holds(found["I/N"], norm.cdf(found["I/N"].level, -5, 6))
    assert holds(found["C/I"], norm.cdf(found["C/I"].level, median_dbm + 105, np.hypot(5.5, 6)))


@pytest.mark.slow
def test_a_drawn_level_needs_the_events(curves):
    data = support.study(wanted={"median_dbm": {"uniform": [-75, -65]}})
    with pytest.raises(InputError, match="keep: events"):
        curves(data, {})


def test_a_drawn_level(curves):
    _, found = curves(support.study(wanted={"median_dbm": {"uniform": [-75, -65]}}, keep="events"), {})
    ratio = found["C/(N+I)"]
    assert holds(ratio, np.clip((ratio.level - 25 + 10 * np.log10(1.1)) / 10, 0, 1))
