"""`check`'s forecast: its size against real stores, and the work that its time must not leave out."""

import numpy as np
import pytest
import support
from scenes import handsets, source

from dttmc.pipeline.forecast import Forecast
from dttmc.pipeline.job import Job
from dttmc.store.files import Files
from dttmc.study.solve import pose_problem
from dttmc.tally.effort import PILOT_EVENTS

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

# The mast is off the grid's lines. A map that mirrors itself is packed to half the size.
MAST = {"x_km": 0.137, "y_km": 0.061, "height_m": 10, "erp_dbw": -5}
MAP = support.study(
    wanted=support.BROADCAST | {"transmitters": [MAST]},
    interferers={"a": handsets(1)},
    pixels={"kind": "grid", "size_m": 500, "radius_km": 15},
)
POINTS = [{"x_km": x_km, "y_km": y_km} for x_km, y_km in np.random.default_rng(1).uniform(1, 8, (2000, 2)).tolist()]


@pytest.fixture
def forecast(load, tmp_path):
    return lambda study, **keys: Forecast(Job.prepare(load(study | keys), Files(tmp_path / "unused.zarr")))


@pytest.mark.slow
@pytest.mark.parametrize(
    "study",
    [
        support.CONSTANT,
        support.study(trials=100_000, keep="events"),
        support.study(interferers={"a": source(-10, sigma_db=1)}, trials=100_000, sweep={"power_dbm": [0, 1, 2, 3]}),
        MAP,
        MAP | {"estimator": "counting", "trials": 300, "keep": "sums"},
        MAP | {"estimator": "counting", "trials": 300, "pixels": MAP["pixels"] | {"size_m": 3000, "radius_km": 90}},
        MAP | {"pixels": {"kind": "points", "points": POINTS}},
    ],
    ids=["constant", "events", "narrow", "shared", "sums", "mostly unserved", "points"],
)
def test_the_size_is_within_a_factor_of_two_and_under_the_bound(forecast, run, tmp_path, study):
    run(study, store="store.zarr")
    size_bytes = sum(path.stat().st_size for path in (tmp_path / "store.zarr").rglob("*") if path.is_file())
    expected = forecast(study)
    assert size_bytes / 2 < expected.store_bytes() < 2 * size_bytes
    assert size_bytes < expected.job.footprint()[0]


@pytest.mark.slow
def test_the_served_share_is_that_of_the_result(forecast, run):
    study = MAP | {"trials": 100, "pixels": {"kind": "grid", "size_m": 4000, "radius_km": 90}}
    result = run(study)
    share = float(result["p_i"].count() / result["wanted_dbm"].count())
    assert 0.02 < share < 0.9
    assert forecast(study).outlook.served_share == pytest.approx(share, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("acs_db", [45, 90])
def test_the_events_that_a_run_will_choose_are_foreseen(forecast, run, tmp_path, acs_db):
    places_km = np.random.default_rng(1).uniform(-9, 9, (40, 2))
    np.savetxt(tmp_path / "sites.csv", places_km, delimiter=",", header="x_km,y_km", comments="")
    masts = {
        "mobility": "fixed",
        "frequency_mhz": 708,
        "bandwidth_mhz": 10,
        "power_dbm": 55,
        "height_m": 30,
        "aclr_db": 90,
        "acs_db": acs_db,
        "placement": {"kind": "sites", "file": str(tmp_path / "sites.csv"), "radius_km": 10},
        "propagation": {"model": "p1546", "environment": "rural", "time_percent": 50, "sigma_db": 5.5},
    }
    study = support.study(interferers={"masts": masts}, pixels={"kind": "grid", "size_m": 300, "radius_km": 3})
    study.pop("trials", None)
    chosen = run(study)["trials"]
    # The forecast includes the pilot, which a pixel may or may not get.
    mean = float(chosen.where(chosen > 0).mean())
    assert mean / 2 < forecast(study).outlook.trials < 2 * (mean + PILOT_EVENTS)


def test_the_time_of_a_search_includes_its_further_rounds(load, tmp_path):
    study, problem = pose_problem(load(support.CONSTANT), "power_dbm", (-30, 0), {"p_i": 0.01})
    scan = Job.prepare(study, Files(tmp_path / "unused.zarr"))
    assert Forecast(scan.solving(problem)).core_seconds() > 1.2 * Forecast(scan).core_seconds()
    assert Forecast(scan.solving(problem)).store_bytes() < 1.5 * Forecast(scan).store_bytes()


def test_the_time_counts_each_cell_however_few_its_events(forecast):
    few, many = (
        forecast(support.study(trials=10), sweep={"power_dbm": list(range(-count, 0))}).core_seconds()
        for count in (3, 30)
    )
    # Building one cell's event takes over a millisecond on any machine.
    assert many - few > 27e-3
