"""SM.1751's energy margin loss, against its closed forms and quadrature."""

import json

import numpy as np
import pytest
import rasters
import support
from log_normal import QPSK, eml_db, rise_db
from scipy.stats import norm

import dttmc
from dttmc.errors import InputError, StudyWarning
from dttmc.pipeline import planner

OUTAGES = [0.5, 0.05, 1e-3]
SHADOWED = {"source.propagation.sigma_db": 6}
UNIFORM = {"median_dbm": {"uniform": [-75, -60]}}
GRID = {"kind": "grid", "size_m": 3000, "radius_km": 14}


def eml(outage=OUTAGES, **sections):
    return support.study(analysis={"eml": {"outage": outage}}, **sections)


def within(result, name, expected, widest_db):
    value, low, high = (result[name + suffix].values.squeeze() for suffix in ("", "_low", "_high"))
    assert np.all(high - low < widest_db)
    # Twice the interval's reach, so that a sound estimate passes with any seed.
    return np.all((2 * low - value <= expected) & (expected <= 2 * high - value))


@pytest.mark.filterwarnings("ignore:.*wider than")
@pytest.mark.parametrize(
    ("estimator", "wanted"),
    [
        ("auto", {"location_probability": 0.5, "sigma_db": 5.5}),
        ("counting", {"location_probability": 0.95, "sigma_db": 5.5}),
        ("auto", {"median_dbm": -60, "sigma_db": 0}),
        ("auto", {"median_dbm": {"uniform": [-85, -60]}}),
    ],
)
def test_constant_interference_costs_its_rise_of_the_noise_at_any_outage(run, estimator, wanted):
    levels_db = [-20, -6, 0, 30]
    result = run(eml([0.999, 0.5, 0.01, 1e-9], estimator=estimator, wanted=wanted, sweep={"power_dbm": levels_db}))
    assert result.eml_objective_db.dims == ("pixel", "power_dbm", "outage")
    assert np.abs(result.eml_objective_db[0] - rise_db(levels_db)[:, None]).max() < 1e-4
    assert ((result.eml_db_low[0] <= rise_db(levels_db)) & (rise_db(levels_db) <= result.eml_db_high[0])).all()
    assert (result.eml_objective_db_high - result.eml_objective_db_low).sel(outage=0.5).max() < 0.02


def test_the_third_case_has_a_constant_signal_and_a_varying_interference(run):
    result = run(eml(wanted={"median_dbm": -60, "sigma_db": 0}, trials=4_000_000), SHADOWED)
    expected_db = rise_db(-10 + 6 * norm.isf(OUTAGES))
    assert result.eml_objective_db.values[0] == pytest.approx(expected_db, abs=0.05)
    assert result.eml_objective_db.values[0, :2] == pytest.approx(expected_db[:2], abs=0.01)
    assert within(result, "eml_objective_db", expected_db, 0.25)
    assert result.eml_db == result.eml_objective_db.sel(outage=1e-3)


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_both_vary_and_the_outage_is_over_all_events(run, estimator):
    data = eml(estimator=estimator, trials=200_000, sweep={"wanted.location_probability": [0.1, 0.95]})
    result = run(data, SHADOWED)
    assert within(result, "eml_objective_db", [eml_db(outage, -10) for outage in OUTAGES], 0.15)


def test_a_drawn_level_is_counted_from_the_events(run):
    nearly_normal = {"median_dbm": {"normal": {"mean": -70, "sigma": 5.5, "max": -35}}}
    result = run(eml(wanted=nearly_normal, trials=200_000), SHADOWED)
    assert within(result, "eml_objective_db", [eml_db(outage, -10) for outage in OUTAGES], 0.8)


def test_a_filter_costs_its_insertion_loss(run):
    data = eml(interferers={})
    data["victim"]["filter"] = {"insertion_loss_db": 1.5, "rejection_db": 20}
    assert run(data).eml_objective_db.values[0] == pytest.approx([1.5] * 3, abs=1e-6)


def test_overload_beyond_the_objective_cannot_be_made_up(run):
    data = eml([0.5, 0.01])
    data["victim"]["overload_dbm"] = -110 + 6 * norm.isf(0.1).item()
    with pytest.warns(StudyWarning, match="infinite"):
        result = run(data, SHADOWED)
    assert np.isfinite(result.eml_objective_db.sel(outage=0.5))
    assert np.isposinf([result.eml_db_low[0], result.area_eml_db, result.edge_eml_db_max]).all()


def test_too_few_trials_for_the_objective_leave_no_upper_bound(run):
    with pytest.warns(StudyWarning, match="wider than 1 dB"):
        result = run(eml([1e-6], estimator="counting", wanted={"median_dbm": -60, "sigma_db": 0}), SHADOWED)
    assert result.eml_db_low < rise_db(-10 + 6 * norm.isf(1e-6)) < result.eml_db_high == np.inf


def test_cells_may_have_their_own_objectives_or_none(run):
    cases = {"short": {"outage": 0.001}, "both": {"outage": [0.5, 0.05]}, "none": {"analysis.eml": None}}
    result = run(eml(cases=cases), SHADOWED).isel(pixel=0)
    assert result.outage.values.tolist() == [0.001, 0.5, 0.05]
    assert result.eml_objective_db.notnull().values.tolist() == [[1, 0, 0], [0, 1, 1], [0, 0, 0]]
    assert result.eml_db.values[:2].tolist() == result.eml_objective_db.max("outage").values[:2].tolist()
    assert np.isnan([result.eml_db[2], result.area_eml_db[2], result.edge_eml_db_max[2]]).all()


def test_a_map_with_masts_has_statistics_over_its_locations(run, monkeypatch):
    """The aerials face the transmitter, so the interferer to the north is 0 to 16 dB off their peak."""
    monkeypatch.setattr(planner, "_FINE_PIXEL_CELLS", 10)
    data = eml(wanted=support.BROADCAST, pixels=GRID, trials=100)
    changes = {"victim.antenna.pattern": "bt419", "source.placement.azimuth_deg": 0, "power_dbm": 3}
    result = run(data, changes)
    off_deg = np.abs((result.server_azimuth_deg + 180) % 360 - 180)
    expected_db = rise_db(3 - np.interp(off_deg, [20, 60], [0, 16]))
    done, covered, edge = result.status.values == 0, result.is_covered.values, result.is_edge.values
    assert result.eml_db.values[done] == pytest.approx(expected_db[done], abs=1e-3)
    assert np.isnan(result.eml_db.values[~done]).all()
    assert result.edge_eml_db_mean == pytest.approx(expected_db[edge].mean(), abs=1e-3)
    mean_db = np.average(expected_db[covered], weights=result.location_probability.values[covered])
    assert result.area_eml_db == pytest.approx(mean_db, abs=1e-3)
    assert result.area_eml_db_max == pytest.approx(rise_db(3), abs=1e-3)
    ranked_db = np.percentile(expected_db[covered], [50, 90, 95, 99], method="inverted_cdf")
    assert len(set(ranked_db)) > 1
    assert result.area_eml_db_percentile.values == pytest.approx(ranked_db, abs=1e-3)


@pytest.mark.parametrize(("estimator", "step_km"), [("auto", 0.01), ("counting", 2)])
@pytest.mark.slow
def test_existing_interference_with_no_shadowing_counts_as_noise(run, estimator, step_km):
    other = {"name": "B", "x_km": -60, "y_km": 0, "height_m": 10, "erp_dbw": 4}
    wanted = support.BROADCAST | {
        "transmitters": [*support.BROADCAST["transmitters"], other],
        "co_channel": "interfere",
        "method": "release_1",
    }
    pixels = {"kind": "radial", "step_km": step_km, "radius_km": 8, "azimuth_deg": 90, "transmitter": "A"}
    result = run(eml(wanted=wanted, pixels=pixels, estimator=estimator, trials=2000), {"power_dbm": 5})
    expected_db = rise_db(5 - rise_db(result.co_channel_dbm + 100))
    assert rise_db(5) - 1 > expected_db.max() > expected_db.min() + 0.1
    assert result.eml_db.values == pytest.approx(expected_db, abs=0.001)
    assert ((result.eml_db_low <= expected_db) & (expected_db <= result.eml_db_high)).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimator": "counting", "keep": "sums"}, "analysis.eml needs .* `keep: histograms`"),
        ({"wanted": {"median_dbm": {"uniform": [-70, -60]}}, "keep": "histograms"}, "is drawn.* `keep: events`"),
        ({"wanted": {"median_dbm": {"uniform": [-70, -60]}}, "trials": 10**8}, "is drawn.* `keep: events`"),
        ({"wanted.max_dbm": -50}, "wanted.max_dbm"),
        ({"criterion": "C/I", "victim.sensitivity_dbm": -79, "noise_dbm": None}, "needs the noise"),
        ({"outage": [0.1, 0.1]}, "twice"),
        ({"outage": [5]}, "outage"),
        ({"outage": []}, "outage"),
        ({"percentiles": [0.95]}, "in per cent"),
    ],
)
def test_what_cannot_be_answered_is_refused(run, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run(eml(), changes)
    assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]


@pytest.mark.parametrize(
    "sections",
    [
        pytest.param({}, id="shared"),
        pytest.param({"estimator": "counting"}, id="counted", marks=pytest.mark.slow),
        pytest.param({"wanted": UNIFORM, "keep": "events"}, id="drawn", marks=pytest.mark.slow),
    ],
)
def test_a_reanalysis_gives_what_a_run_would(run, tmp_path, sections):
    data = support.study(sweep={"source.propagation.sigma_db": [3, 6]}, **sections)
    changes = {"analysis": {"eml": {"outage": [0.5, 0.05]}, "baseband": QPSK}, "power_dbm": -3}
    run(data, store="first.zarr")
    found, fresh = dttmc.analyse(tmp_path / "first.zarr", changes), run(data, changes)
    for name in ("eml_objective_db", "area_eml_db_percentile", "esr", "bber"):
        assert found[name].values == pytest.approx(fresh[name].values, rel=0.002)


def test_each_kind_of_surroundings_has_its_own(run, tmp_path):
    rasters.write(tmp_path / "density.tif", np.tile([0.0, 0, 4, 4], (4, 1)), -2000, 2000, 1000, None, nodata=-9)
    data = eml([0.05], interferers={"handsets": support.HANDSETS}, maps={"density": {"file": "density.tif"}})
    data["analysis"]["distributions"] = {"correlation": True}
    found = run(data | {"pixels": {"kind": "grid", "size_m": 1000, "radius_km": 1.9}}).sel(y=500)
    alone = run(data, {"maps": None, "density_per_km2": 40})
    assert found.eml_db.values[:2] == pytest.approx([0, 0], abs=1e-6)
    assert support.agrees(found.isel(x=[2, 3]), "eml_db", alone.eml_db.item())
    assert found.correlation.isnull().values.tolist() == [True, True, False, False]


def test_a_replay_names_the_level_that_would_answer(run, tmp_path):
    run(support.study(estimator="counting", keep="sums"), store="sums.zarr")
    with pytest.raises(InputError, match="`keep: histograms`"):
        dttmc.analyse(tmp_path / "sums.zarr", {"analysis.eml": {"outage": [0.05]}})
    assert "eml_db" in dttmc.analyse(tmp_path / "sums.zarr", {"analysis.eml": {"outage": [0.05]}, "keep": "auto"})


def test_the_summary_and_the_exports_show_each_objective(cli, tmp_path):
    support.write(tmp_path / "study.yaml", eml([0.05, 0.001]))
    assert "0.1       0.414 (0.413 to 0.415)" in cli("run", "study.yaml")[1]
    (row,) = json.loads(cli("run", "study.yaml", "--json")[1])["results"]
    assert row["outage"] == [0.05, 0.001]
    assert [row["eml_db"], *row["eml_objective_db"]] == pytest.approx([rise_db(-10)] * 3, abs=1e-4)
    assert cli("export", "study.zarr", "-o", "pixels.csv")[0] == 0
    assert cli("export", "study.zarr", "-o", "objectives.csv", "--variables", "eml_objective_db")[0] == 0
    assert len((tmp_path / "pixels.csv").read_text().splitlines()) == 2
    lines = (tmp_path / "objectives.csv").read_text().splitlines()
    assert [line[:14] for line in lines] == ["pixel,outage,e", "0,0.05,0.41392", "0,0.001,0.4139"]
