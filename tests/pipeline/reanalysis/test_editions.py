"""A reanalysis of a store whose propagation model has been corrected since it was run."""

import contextlib
import json

import numpy as np
import pytest
import support

import dttmc
from dttmc.event import wanted
from dttmc.radio.propagation import jtg56
from dttmc.schema.propagation.hata import Jtg56

JTG = {"model": "jtg56", "environment": "urban"}
MAST = {"x_km": 0, "y_km": 0, "height_m": 60, "erp_dbw": 30}
MAP = {"transmitters": [MAST], "propagation": JTG, "sigma_db": 5.5}
LINK = {"propagation": JTG, "link": {"power_dbm": 60, "height_m": 60, "distance_km": 2}}
DISC = {"propagation": JTG, "link": {"power_dbm": 60, "height_m": 60, "radius_km": 2}}
ROAMING = {
    "propagation": JTG,
    "link": {"power_dbm": 60, "height_m": 60, "noise_limited": {"location_probability": 0.7}},
}
GRID = {"kind": "grid", "radius_km": 6, "size_m": 2000}


@contextlib.contextmanager
def earlier_model():
    """Within this, jtg56 is an earlier one, which had 3 dB more loss. A link's cached law must not pass in or out."""
    today = jtg56.loss_db
    wanted._distribution.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Jtg56, "edition", "the earlier one")
        patch.setattr(jtg56, "loss_db", lambda **link: today(**link) + 3)
        yield
    wanted._distribution.cache_clear()


@pytest.fixture
def run_earlier(run):
    """run_earlier(dict) runs source.zarr with the earlier model."""

    def run_earlier(data):
        with earlier_model():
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
        ({"wanted": LINK}, {"wanted.link.power_dbm": 63}),
        ({"wanted": DISC, "keep": "events"}, {"threshold_db": 24}),
    ],
)
def test_wanted_levels_are_not_worked_out_with_the_corrected_model(run_earlier, analyse, sections, change):
    run_earlier(support.study(**sections))
    with pytest.raises(dttmc.InputError, match=r"run with another jtg56 \(the earlier one\)"):
        analyse(change)


@pytest.mark.parametrize(
    ("link", "change"),
    [(LINK, {"threshold_db": 24, "wanted.sigma_db": 7}), (ROAMING, {"handsets.power_dbm": 20})],
)
def test_a_link_keeps_its_stored_level_and_answers_as_the_earlier_model_would(run_earlier, analyse, link, change):
    study = support.study(wanted=link, interferers={"handsets": support.HANDSETS}, keep="events")
    run_earlier(study)
    with earlier_model():
        expected = analyse(change).load()
    found = analyse(change)
    assert expected.p_i > 0
    for name in ("p_i", "wanted_dbm", "location_probability"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-5)
    derived = [json.loads(each.attrs["derived"]) for each in (found, expected)]
    for name in ("median_dbm", "sigma_db", "link_km"):
        assert derived[0][name] == pytest.approx(derived[1][name], rel=1e-5)
