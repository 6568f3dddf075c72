import json
import math

import numpy as np
import pytest
import support
from support import BROADCAST, HANDSETS

import dttmc

# Table 1 of BT.2136, by I/N.
TABLE_1 = {-20: 0.000859, -10: 0.008689, -6: 0.022174}


def test_a_baseline_is_set_against_each_value_of_a_sweep(run, cli, tmp_path):
    counted = support.study(estimator="counting", trials=100_000)
    first = run(counted, store="a.zarr")
    second = run(counted, {"sweep.power_dbm": [-20, -10, -6], "seed": 2}, store="b.zarr")
    found = dttmc.compare(tmp_path / "a.zarr", tmp_path / "b.zarr").isel(pixel=0)
    truth = np.array(list(TABLE_1.values())) - TABLE_1[-10]
    assert ((found["p_i_low"] < truth) & (truth < found["p_i_high"])).all()
    # Wald's interval for two counts, which is near enough with hundreds of failures.
    p, q, served = first["p_i"].item(), second["p_i"].values[0, 2], 95_000
    half_width = (found["p_i_high"] - found["p_i_low"]).values[2] / 2
    assert half_width == pytest.approx(1.96 * math.sqrt((p * (1 - p) + q * (1 - q)) / served), rel=0.03)
    assert json.loads(found.attrs["inputs"]) == {"seed": [1, 2], "interferers.source.power_dbm": [-10, [-20, -10, -6]]}

    rows = json.loads(cli("compare", "a.zarr", "b.zarr", "--json")[1])["results"]
    assert [row["significant"] for row in rows if row["variable"] == "p_i"] == [True, False, True]
    assert cli("compare", "a.zarr", "b.zarr")[1].count(" *") == 2


@pytest.mark.slow
def test_maps_are_compared_by_pixel_only_on_one_grid(run, cli, tmp_path):
    grid = {"kind": "grid", "size_m": 4000, "radius_km": 16}
    study = support.study(wanted=BROADCAST, pixels=grid, interferers={"handsets": HANDSETS}, trials=500)
    first = run(study, {"sweep.aclr_db": [50, 60]}, store="a.zarr")
    second = run(study, {"sweep": {"handsets.aclr_db": [60, 70]}, "power_dbm": 30}, store="b.zarr")
    found = dttmc.compare(tmp_path / "a.zarr", tmp_path / "b.zarr")
    assert found["p_i"].chunks and found["aclr_db"].values.tolist() == [60] and "both have" in found.attrs["notes"][0]
    np.testing.assert_array_equal(found["p_i"][..., 0], second["p_i"][..., 0].values - first["p_i"][..., 1].values)

    run(study, {"sweep.aclr_db": [70, 80], "size_m": 3000}, store="c.zarr")
    found = dttmc.compare(tmp_path / "b.zarr", tmp_path / "c.zarr")
    assert "p_i" not in found and "area_p_i_high" in found and "only the totals" in found.attrs["notes"][0]
    status, _, error = cli("compare", "a.zarr", "c.zarr")
    assert status == 2 and "no value of aclr_db in common" in error
