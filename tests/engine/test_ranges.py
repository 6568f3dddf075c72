"""What a result says of its models: their editions, the events outside their ranges, and tables that cannot be had."""

import json
import math

import pytest
import support
from scenes import SOURCE, relative

import dttmc

HATA = {"model": "extended_hata", "environment": "rural"}
NAME = "out_of_range_events"


def study(**keys):
    return support.study(interferers={"source": SOURCE | {"propagation": HATA} | keys})


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_events_beyond_the_advised_distance_are_counted(run, estimator):
    """Each of two interferers is beyond 40 km one time in five."""
    data = study(placement=relative({"uniform": [0, 50]}, count=2)) | {"sweep": {"source.height_m": [10, 200, 201]}}
    result = run(data, {"estimator": estimator, "trials": 100_000})
    assert result[NAME].values.ravel().tolist() == [pytest.approx(36_000, rel=0.04)] * 2 + [100_000]
    assert sum("meant for up to 40 km" in text for text in result.attrs["warnings"]) == 1


def test_the_count_adds_up_over_batches_and_survives_reanalysis(run, tmp_path):
    data = study(height_m={"values": [[0.5, 0.25], [1, 0.75]]}) | {"estimator": "counting", "keep": "events"}
    run(data, {"trials": 5000}, "own.zarr")
    found = run(data, store="own.zarr")[NAME].item()
    assert found == pytest.approx(5000, abs=4 * math.sqrt(20_000 * 0.25 * 0.75))
    assert dttmc.analyse(tmp_path / "own.zarr", {"threshold_db": 20})[NAME].item() == found


def test_each_cell_counts_its_own_events_under_a_precision(run):
    data = study(placement=relative({"uniform": [0.1, 5]})) | {"precision": 0.02, "estimator": "counting"}
    result = run(data | {"sweep": {"source.height_m": [10, 0.5], "power_dbm": [-10, 10]}}, {"trials": 3_000_000})
    assert len(set(result.trials.values.ravel())) > 1
    assert (result[NAME] == result.trials * (result["source.height_m"] < 1)).all()


def test_a_wanted_link_and_an_interferers_own_count_too(run):
    link = {"height_m": 30, "distance_km": {"uniform": [30, 50]}}
    control = {"kind": "open_loop", "p0_dbm": -90, "alpha": 1, "resource_blocks": 1, "range_db": 60}
    data = study(link=link | {"propagation": HATA}, power_control=control)
    data["wanted"] = {"propagation": HATA, "link": link | {"power_dbm": 90}}
    assert run(data, {"estimator": "counting"})[NAME].item() == pytest.approx(15_000, rel=0.02)


def test_a_study_in_range_has_no_count_and_names_its_editions(run):
    result = run(study(propagation=HATA | {"building_entry": {"building": "traditional"}}))
    assert NAME not in result
    editions = {"extended_hata": "Rep. ITU-R SM.2028-2", "building_entry": "Rec. ITU-R P.2109-1"}
    assert json.loads(result.attrs["model_editions"]) == editions


def test_a_model_that_no_table_holds_is_reported(run):
    model = {"model": "p1411", "environment": "urban", "location_percent": {"uniform": [1, 99]}}
    data = study(propagation=model, placement=relative({"uniform": [0.02, 0.9]}), height_m=2)
    texts = run(data, {"victim.height_m": 2}).attrs["warnings"]
    assert sum("no lookup table of p1411 is within 0.01 dB" in text for text in texts) == 1
