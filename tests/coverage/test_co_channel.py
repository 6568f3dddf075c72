"""Other transmitters that have no shadowing, as in stores of release 1, against sums and closed forms."""

import json

import numpy as np
import pytest
import reference
import sampling
import support
from reference import dbm, mw
from scenes import CRITERIA, MASTS, VICTIM, bounds, handsets, is_near, source
from scipy.special import ndtr
from support import BROADCAST

import dttmc
from dttmc.analysis.scoring.estimates import SharedInterference
from dttmc.analysis.scoring.interpolation import LevelCurve
from dttmc.errors import InputError
from dttmc.event.pixel_inputs import WantedLevel

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

AERIAL = {"antenna": {"gain_dbi": 3, "pattern": "bt419"}, "feeder_loss_db": 3}
FILTER = {"filter": {"insertion_loss_db": 2, "rejection_db": [[0, 0], [20, 30]]}}
THREE = [
    {"name": name, "x_km": x_km, "y_km": y_km, "height_m": 30, "erp_dbw": erp_dbw}
    for name, x_km, y_km, erp_dbw in (("A", 0, 0, 10), ("B", 60, 0, 3), ("C", -10, 45, 6))
]
PLACES = np.array([(1, 0), (3, 1), (-2, -4), (0, 6), (7, -2), (59, 1)], float)
POINTS = {"kind": "points", "points": [{"x_km": x, "y_km": y} for x, y in PLACES.tolist()]}


def network(mode, victim=VICTIM | AERIAL, **sections):
    wanted = BROADCAST | {"transmitters": THREE, "co_channel": mode, "method": "release_1"}
    return support.study(**{"victim": victim, "wanted": wanted, "pixels": POINTS, "interferers": {}} | sections)


def levels_dbm(study, east, north):
    """The server's level, and the sum of the others through the aerial that faces it."""
    alone = [study | {"wanted": study["wanted"] | {"transmitters": [each]}} for each in study["wanted"]["transmitters"]]
    levels, _, bearings = np.swapaxes([reference.service(each, east, north) for each in alone], 0, 1)
    is_server = levels == levels.max(axis=0)
    off_deg = (bearings - (bearings * is_server).sum(axis=0) + 180) % 360 - 180
    pattern_db = reference.bt419_db(off_deg) if "antenna" in study["victim"] else 0
    return levels.max(axis=0), dbm((mw(levels + pattern_db) * ~is_server).sum(axis=0))


def closed_form(victim, wanted_dbm, existing_dbm, level_dbm, sigma_db=5.5):
    """The share that is served, and p_I of a constant interference, with every level taken at the tuner."""
    loss_db, threshold_db = victim.get("filter", {}).get("insertion_loss_db", 0), victim["threshold_db"]
    sensitivity_dbm = victim.get("sensitivity_dbm", -np.inf)
    served_dbm = np.maximum(sensitivity_dbm, dbm(mw(-100) + mw(existing_dbm)) + threshold_db)
    noise_mw = mw(-100) + mw(existing_dbm - loss_db) + mw(level_dbm - loss_db)
    needed_dbm = np.maximum(sensitivity_dbm, dbm(noise_mw) + threshold_db) + loss_db
    served = ndtr((wanted_dbm - served_dbm) / sigma_db)
    return served, 1 - ndtr((wanted_dbm - needed_dbm) / sigma_db) / served


def test_a_single_frequency_network_adds_its_powers(run):
    study = network("add")
    study["wanted"] |= {"guard_interval_us": 448, "symbol_us": 3584}
    result, (own_dbm, others_dbm) = run(study), levels_dbm(study, *PLACES.T)
    np.testing.assert_allclose(result["wanted_dbm"], dbm(mw(own_dbm) + mw(others_dbm)), atol=1e-6)
    assert result["server"].values.tolist() == [0, 0, 0, 0, 0, 1]
    assert (result["co_channel_dbm"] == -np.inf).all()


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_existing_interference_counts_as_noise(run, estimator):
    victim = VICTIM | AERIAL | FILTER | {"sensitivity_dbm": -66}
    # Due north, so each pixel's aerial sees it otherwise, and each is sampled for itself.
    northern = source(20, placement={"kind": "relative", "distance_km": 1, "azimuth_deg": 0})
    study = network("interfere", victim, estimator=estimator, interferers={"source": northern})
    result, (wanted_dbm, existing_dbm) = run(study), levels_dbm(study, *PLACES.T)
    level_dbm = -80 + reference.bt419_db((reference.service(study, *PLACES.T)[2] + 180) % 360 - 180)
    served, p_i = closed_form(victim, wanted_dbm, existing_dbm, level_dbm)
    np.testing.assert_allclose(result["co_channel_dbm"], existing_dbm, atol=1e-6)
    np.testing.assert_allclose(result["wanted_dbm"], wanted_dbm, atol=1e-6)
    np.testing.assert_allclose(result["location_probability"], served, atol=1e-7)
    assert is_near(result, "p_i", p_i, 1e-7)
    assert not json.loads(result.attrs["plan"])["contents"]["shared"]


def test_without_new_interferers_nobody_is_lost(run):
    result = run(network("interfere", pixels={"kind": "grid", "radius_km": 8, "size_m": 700}))
    assert result["p_i"].max() == 0
    assert (result["location_probability"] < 0.5).any()


@pytest.mark.parametrize("more", [{}, FILTER | {"sensitivity_dbm": -66}], ids=["plain", "filter"])
def test_a_map_is_sampled_once_and_interpolated_within_its_bounds(run, more):
    victim, grid = VICTIM | more, {"kind": "grid", "radius_km": 8, "size_m": 400}
    study = network("interfere", victim, interferers={"source": source(15)}, pixels=grid)
    result = run(study)
    done = result["status"].values == 0
    x_m, y_m = np.meshgrid(result["x"], result["y"])
    _, p_i = closed_form(victim, *levels_dbm(study, x_m[done] / 1000, y_m[done] / 1000), -85)
    value, low, high = (each[done] for each in bounds(result, "p_i"))
    assert json.loads(result.attrs["plan"])["contents"]["shared"]
    assert done.sum() > 2000
    np.testing.assert_allclose(value, p_i, rtol=1e-3, atol=1e-14)
    assert ((low <= p_i + 1e-14) & (p_i <= high + 1e-14)).all()
    assert (high - low <= 5e-3 * value).all()


@pytest.mark.parametrize(
    ("criterion", "sigma_db", "groups"),
    [
        ("C/(N+I)", 5.5, {"handsets": handsets(100)}),
        ("C/(N+I)", 3, {"handsets": handsets(100), "masts": MASTS}),
        ("C/(N+I)", 0, {"masts": MASTS}),
        ("I/N", 5.5, {"masts": MASTS}),
    ],
)
def test_the_table_agrees_with_scoring_each_pixel(load, criterion, sigma_db, groups):
    window = {"time_window": {"events": 20}} if "handsets" in groups else {}
    study = network("interfere", CRITERIA[criterion], interferers=groups, **window)
    cell = load(study, {"wanted.sigma_db": sigma_db}).cells[0]
    distribution = SharedInterference.of(sampling.tally_of(cell, None, 20_000, 1, "shared").isel(cell=0))
    rng = np.random.default_rng(1)
    existing_dbm = np.append(rng.uniform(-115, -92, 199), -np.inf)
    median_dbm = cell.victim.receiver.beside(existing_dbm).served_dbm + rng.uniform(0.1, 7, 200)
    table, exact = (
        LevelCurve(cell, distribution, tabulate=each).at(WantedLevel(median_dbm, existing_dbm))
        for each in (True, False)
    )
    for name in {"p_i", "p_d", "p_d_household"} & exact.keys():
        value, low, high = bounds(exact, name)
        width, (_, least, most) = high - low, bounds(table, name)
        # A step's exact score jumps from bin to bin, and its bounds with it.
        error, widest = (0.03, 1.3) if sigma_db and criterion == "C/(N+I)" else (0.35, 4)
        assert (np.max([np.abs(table[name] - value), least - low, high - most], axis=0) <= error * width).all()
        assert (most - least <= widest * width).all()


@pytest.mark.slow
def test_both_estimators_agree_on_random_interferers_and_viewers_indoors(run):
    for victim in (VICTIM | AERIAL, VICTIM | AERIAL | {"indoor": {"share": 0.5}}, CRITERIA["(N+I)/N"]):
        study = network("interfere", victim, interferers={"masts": MASTS})
        auto, counted = run(study), run(study | {"estimator": "counting"})
        assert is_near(counted, "p_i", auto["p_i"].values, (auto["p_i_high"] - auto["p_i_low"]).values / 4)
        np.testing.assert_allclose(counted["served_events"] / 20_000, auto["location_probability"], atol=0.015)
        assert auto["p_i"].max() > 0.004


def test_the_others_have_their_own_time_percentage(run):
    model = {"model": "p1546", "environment": "rural"}
    masts = [each | {"erp_dbw": 30} for each in THREE[:2]]
    study = network("interfere", VICTIM, pixels={"kind": "points", "points": [{"x_km": -5, "y_km": 0}]})
    study["wanted"] |= {"transmitters": masts, "propagation": model}
    ends = {"frequency_mhz": 690, "tx_height_m": 30, "rx_height_m": 10}
    for given, percent in ((None, 1), (10, 10)):
        result = run(study, given and {"wanted.co_channel_time_percent": given})
        others_db = dttmc.path_loss(model | {"time_percent": percent}, distance_km=65, **ends)
        assert result["co_channel_dbm"].item() == pytest.approx(62.15 - others_db)
        assert result["wanted_dbm"].item() == pytest.approx(62.15 - dttmc.path_loss(model, distance_km=5, **ends))


def test_the_edge_moves_in_and_explain_uses_the_pixels_noise(run, cli):
    study = network("interfere", pixels={"kind": "edge", "count": 4, "transmitter": "A"}, interferers={"m": MASTS})
    result = run(study)
    np.testing.assert_allclose(result["location_probability"], 0.95, atol=1e-6)
    verdict = json.loads(cli("explain", "study.yaml", "--pixel", 1, "--json")[1])["verdict"]
    existing_dbm = result["co_channel_dbm"].values[1]
    assert verdict["co_channel_dbm"] == pytest.approx(existing_dbm)
    assert verdict["served_dbm"] == pytest.approx(dbm(mw(-100) + mw(existing_dbm)) + 21)
    assert "Other transmitters" in cli("explain", "study.yaml")[1]


def test_keys_that_cannot_work_are_named(load):
    p1546 = {"wanted.propagation": {"model": "p1546", "environment": "rural"}}
    with pytest.raises(InputError, match="co_channel_time_percent is beyond the time_percent of p1546"):
        load(network("interfere"), p1546 | {"wanted.co_channel_time_percent": 0.5})
    with pytest.raises(InputError, match="max_dbm cannot be given"):
        load(network("interfere"), {"wanted.max_dbm": -40})
    (warning,) = load(network("interfere"), {"wanted.co_channel_time_percent": 5}).warnings
    assert "co_channel_time_percent has no effect" in warning
    with pytest.raises(InputError, match="the criterion C/I has no noise"):
        load(network("interfere", CRITERIA["C/I"]))
