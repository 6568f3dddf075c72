"""A reanalysis of a store whose propagation model has been corrected since it was run."""

import json

import numpy as np
import pytest
import support

import dttmc
from dttmc.radio.propagation import jtg56
from dttmc.study.propagation.hata import Jtg56

JTG = {"model": "jtg56", "environment": "urban"}
MAST = {"x_km": 0, "y_km": 0, "height_m": 60, "erp_dbw": 30}
MAP = {"transmitters": [MAST], "propagation": JTG, "sigma_db": 5.5}
GRID = {"kind": "grid", "radius_km": 6, "size_m": 2000}


@pytest.fixture
def run_earlier(run, monkeypatch):
    """run_earlier(dict) runs source.zarr with an earlier jtg56, which had 3 dB more loss."""

    def run_earlier(data):
        today = jtg56.loss_db
        with monkeypatch.context() as patch:
            patch.setattr(Jtg56, "edition", "the earlier one")
            patch.setattr(jtg56, "loss_db", lambda **link: today(**link) + 3)
            return run(data, store="source.zarr")

    return run_earlier


def test_the_stored_levels_editions_and_radius_are_kept(run_earlier, analyse):
    stored = run_earlier(support.study(wanted=MAP, pixels=GRID))
    again = analyse({"power_dbm": -13})
    np.testing.assert_array_equal(again.wanted_dbm, stored.wanted_dbm)
    assert json.loads(again.attrs["model_editions"])["jtg56"] == "the earlier one"
    radii_km = [json.loads(each.attrs["derived"])["coverage_radius_km"] for each in (stored, again)]
    assert radii_km[0] == radii_km[1]
    assert "coverage_radius_km" not in json.loads(analyse({"threshold_db": 23}).attrs["derived"])


@pytest.mark.parametrize(
    ("sections", "change"),
    [
        ({"wanted": MAP, "pixels": GRID}, {"erp_dbw": 33}),
        ({"wanted": {"propagation": JTG, "link": {"power_dbm": 60, "height_m": 60, "distance_km": 2}}}, {}),
    ],
)
def test_wanted_levels_are_not_worked_out_with_the_corrected_model(run_earlier, analyse, sections, change):
    run_earlier(support.study(**sections))
    with pytest.raises(dttmc.InputError, match=r"run with another jtg56 \(the earlier one\)"):
        analyse(change)
