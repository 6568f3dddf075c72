"""Both estimators, from the study file to the store, against closed forms and a plain simulation."""

import functools
import itertools

import numpy as np
import pytest
import reference
import support
import xarray as xr
from scenes import CRITERIA, MASTS, SOURCE, VICTIM, bounds, handsets, is_near, relative, source
from scipy.special import ndtr
from support import HANDSETS

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")
ESTIMATORS = pytest.mark.parametrize("estimator", ["auto", "counting"])

HOUR = {"users_per_active": 4, "duration_s": 600, "motion": [{"share": 0.2, "speed_m_s": 1.5, "decorrelation_m": 20}]}
AERIAL = {"gain_dbi": 9, "pattern": "bt419"}
TABLE = [[8, 40], [16, 56], [24, 66]]
UNTUNED = {key: value for key, value in HANDSETS.items() if key not in ("aclr_db", "acs_db")}
RING = {"mobility": "moving", "placement": relative(count=3), "duty_cycle": 0.3}

SCENES = {
    **{
        f"{criterion} {kind}": {"victim": victim, "interferers": groups, "time_window": HOUR}
        for criterion, victim in CRITERIA.items()
        for kind, groups in {"moving": {"a": handsets(5, 2)}, "mixed": {"a": handsets(5, 2), "b": MASTS}}.items()
    },
    "sensitivity above": {"victim": VICTIM | {"sensitivity_dbm": -74}, "interferers": {"a": source(0, 6)}},
    "sensitivity below": {"victim": VICTIM | {"sensitivity_dbm": -85}, "interferers": {"a": source(-8, 6)}},
    "hardly served": {"wanted": {"median_dbm": -90, "sigma_db": 5.5}, "interferers": {"a": source(-8, 6)}},
    **{
        f"sigma {sigma_db}": {
            "wanted": {"median_dbm": -77, "sigma_db": sigma_db},
            "interferers": {"a": source(-12, 6, mobility="moving")},
            "time_window": {"events": 7.5},
        }
        for sigma_db in (0, 1e-6, 0.1, 1, 12)
    },
    "noise figure": {
        "victim": {key: VICTIM[key] for key in VICTIM if key != "noise_dbm"} | {"noise_figure_db": 7},
        "interferers": {"a": source(-5, 3)},
    },
    "masts switched": {"interferers": {"a": MASTS | {"duty_cycle": 0.3}}},
    "equal masts switched": {"interferers": {"a": source(-6, 2, placement=relative(count=7), duty_cycle=0.3)}},
    "two fixed groups": {"interferers": {"a": source(-3, 2, duty_cycle=0.5), "b": source(-4, 3, duty_cycle=0.2)}},
    "handsets switched": {"interferers": {"a": handsets(20, 3, duty_cycle=0.25)}, "time_window": HOUR},
    "ring switched": {"interferers": {"a": source(-6, 4, **RING)}, "time_window": HOUR},
    "idle mast and ring": {
        "interferers": {"a": source(-10, 2, **RING), "b": source(-3, duty_cycle=0.2)},
        "time_window": HOUR,
    },
    "three dense groups": {"interferers": {"a": handsets(5, 2), "b": handsets(1, 1, power_dbm=33), "c": MASTS}},
    "no least distance": {"interferers": {"a": handsets(10, 2, 0, height_m=10)}, "time_window": HOUR},
    "free space": {"interferers": {"a": handsets(2, 3, 0, propagation={"model": "free_space"})}, "time_window": HOUR},
    "thin ring": {"interferers": {"a": handsets(300, 8, 0.1)}},
    "below roofs": {"interferers": {"a": handsets(10, 2, propagation=HANDSETS["propagation"] | {"below_roof": True})}},
    "gains": {
        "victim": VICTIM | {"antenna": {"gain_dbi": 12}, "feeder_loss_db": 4},
        "interferers": {"a": source(-12, 3, antenna={"gain_dbi": -3})},
    },
    "aerial among handsets": {"victim": VICTIM | {"antenna": AERIAL}, "interferers": {"a": handsets(10, 2)}},
    "aerial in a ring": {
        "victim": VICTIM | {"antenna": AERIAL | {"azimuth_deg": 100}},
        "interferers": {"a": source(-6, placement=relative(count=2, azimuth_deg="random"))},
    },
    **{
        f"pointing {pointing} from {bearing}": {
            "victim": VICTIM | {"antenna": AERIAL | {"azimuth_deg": 70}},
            "interferers": {
                "a": source(-10, antenna=AERIAL | {"azimuth_deg": pointing}, placement=relative(azimuth_deg=bearing))
            },
        }
        for pointing, bearing in [(250, "random"), (70, "random"), ("random", 110), ("random", "random")]
    },
    "pointed masts": {
        "victim": VICTIM | {"antenna": AERIAL | {"azimuth_deg": 300}},
        "interferers": {"a": MASTS | {"antenna": AERIAL | {"azimuth_deg": 120}}},
    },
}


@functools.cache
def simulated(name):
    return reference.estimate(support.study(**SCENES[name]), 100_000)


def cases_of(scenes):
    """A study needs a time window for a case to set or remove."""
    return {"time_window": HOUR, "cases": {name: {"time_window": None} | scene for name, scene in scenes.items()}}


@ESTIMATORS
def test_random_scenes(run, estimator):
    result = run(support.study(estimator=estimator, trials=400_000, **cases_of(SCENES))).isel(pixel=0)
    assert len(SCENES) > 32, "so that they fill more than one block of cells"
    for name in SCENES:
        cell = result.sel(case=name)
        for measure in ("p_i", "p_d", "p_d_household"):
            if measure not in simulated(name):
                assert np.isnan(cell[measure]), (name, measure)
                continue
            expected, error = simulated(name)[measure]
            assert is_near(cell, measure, expected, error), (name, measure, bounds(cell, measure), expected)
            assert np.ptp(bounds(cell, measure)) < 0.3 * expected, (name, measure)


def constant_scenes():
    at_edge = {"median_dbm": -70, "sigma_db": 5.5}
    # The level at which failures begin, as I/N in dB.
    breaks = {
        "I/N": (CRITERIA["I/N"], at_edge, -10),
        "(N+I)/N": (CRITERIA["(N+I)/N"], at_edge, reference.dbm(10**0.1 - 1)),
        "corner of C/I": (CRITERIA["C/I"], at_edge, 0),
        "corner of C/(N+I)": (VICTIM | {"sensitivity_dbm": -76}, at_edge, reference.dbm(10**0.3 - 1)),
        **{
            f"{criterion}, sigma {sigma_db}": (CRITERIA[criterion], at_edge | {"sigma_db": sigma_db}, level_db)
            for criterion, level_db in (("C/I", 9), ("C/(N+I)", reference.dbm(10**0.9 - 1)))
            for sigma_db in (0, 0.01)
        },
    }
    for (name, (victim, wanted, level_db)), past_db in itertools.product(breaks.items(), (-0.002, 0, 0.002, 3)):
        yield (
            f"{name} {past_db:+}",
            {"victim": victim, "wanted": wanted, "interferers": {"a": source(level_db + past_db)}},
        )
    for aim, bearing, pointing in [(0, 40, 220), (350, 20, 160), (100, 50, 260), (200, 20, 20), (30, 360, 155)]:
        group = source(-10, antenna=AERIAL | {"azimuth_deg": pointing}, placement=relative(azimuth_deg=bearing))
        victim = VICTIM | {"antenna": AERIAL | {"azimuth_deg": aim}}
        yield f"angles {aim} {bearing} {pointing}", {"victim": victim, "interferers": {"a": group}}
    near = {"mobility": "fixed", "placement": relative(0.05), "propagation": {"model": "free_space"}}
    for name, keys in {
        "aclr": {"aclr_db": 58},
        "acs": {"acs_db": 58, "frequency_mhz": 900},
        "both": {"aclr_db": 58, "acs_db": 57, "frequency_mhz": 900},
        "loss at the interferer": {"aclr_db": 58, "frequency_mhz": 900, "unwanted_loss_at": "interferer"},
        "tables": {"aclr_db": TABLE, "acs_db": TABLE},
        "table, mirrored": {"aclr_db": TABLE, "frequency_mhz": 670},
        "table, two-sided": {"acs_db": [[-24, 52], [-10, 60], *TABLE], "frequency_mhz": 670},
        "part overlaps": {"frequency_mhz": 697, "power_dbm": -30},
        "wider": {"frequency_mhz": 691, "bandwidth_mhz": 20, "power_dbm": -30},
        "narrower": {"frequency_mhz": 688, "bandwidth_mhz": 1, "power_dbm": -35},
    }.items():
        listed = [own for key, own in (("aclr_db", "unwanted"), ("acs_db", "blocking")) if key in keys]
        yield name, {"interferers": {"a": UNTUNED | near | keys}, "mechanisms": listed or None}


@ESTIMATORS
def test_constant_interference(run, estimator):
    scenes = dict(constant_scenes())
    result = run(support.study(estimator=estimator, trials=400_000, cases=scenes)).isel(pixel=0)
    for name, scene in scenes.items():
        study, cell = support.study(**scene), result.sel(case=name)
        level_mw = reference.simulate(study, 1)[0]
        expected = reference.lost(study, level_mw)[0]
        value, low, high = bounds(cell, "p_i")
        if estimator == "auto":
            assert low - 1e-12 <= expected <= high + 1e-12, (name, value, expected)
            assert value == pytest.approx(expected, rel=2e-3, abs=1e-6), name
        else:
            # A counted level within 0.0001 dB of the threshold passes, which shows when σ is 0.01 dB.
            assert is_near(cell, "p_i", reference.lost(study, level_mw / reference.mw(1e-4))[0]), (name, value)
            assert value == cell["failures"] / cell["served_events"]
        if expected in (0, 1) and "corner" not in name:
            assert value == expected, name


def test_the_reference_agrees_with_table_1_and_with_itself():
    study = support.study()
    levels_mw = reference.mw(-100 + np.array([-20, -10, -6]))
    assert 100 * reference.lost(study, levels_mw) == pytest.approx([0.086, 0.869, 2.22], rel=2e-3)
    wanted_dbm = np.random.default_rng(0).normal(reference.given_median_dbm(study), 5.5, 400_000)
    for victim in CRITERIA.values():
        counted = reference.fails(victim, wanted_dbm[wanted_dbm > -79], reference.mw(-92))
        assert reference.lost(study | {"victim": victim}, reference.mw(-92)) == pytest.approx(counted.mean(), abs=0.003)
    study = support.study(**SCENES["C/(N+I) moving"])
    for measure, expected in reference.probabilities(study, *reference.laws(study)).items():
        value, error = simulated("C/(N+I) moving")[measure]
        assert abs(value - expected) < 4 * error


@pytest.mark.slow
def test_rare_handsets_beside_a_permanent_hole(run):
    """q is a thousandth of p_f and less, so only a paired estimate of it can give p_d."""
    holes = {"constant": SOURCE, "shadowed": source(-12, 6), "scattered": MASTS}
    cases = {name: {"interferers": {"a": handsets(0.003, 1), "b": hole}} for name, hole in holes.items()}
    base = support.study(trials=1_600_000, time_window={"events": 20_000})
    result = run(base | {"cases": cases}).isel(pixel=0)
    for name, case in cases.items():
        expected = reference.probabilities(base | case, *reference.laws(base | case))["p_d"]
        cell = result.sel(case=name)
        assert is_near(cell, "p_d", expected), name
        assert np.ptp(bounds(cell, "p_d")) < 0.02 * expected, name


def test_a_hole_of_overload_leaves_p_d_its_interval(run):
    """Two masts overload the receiver when both are on. The handset adds only while one is, by eq. (7)."""
    masts = source(-6, placement=relative(count=2), duty_cycle=0.3)
    groups = {"a": masts, "b": source(-12, mobility="moving", duty_cycle=0.4)}
    victim, wanted = VICTIM | {"overload_dbm": -104}, {"median_dbm": -70, "sigma_db": 5.5}
    study = support.study(trials=20_000, victim=victim, wanted=wanted, interferers=groups, time_window={"events": 7})
    served_dbm = VICTIM["noise_dbm"] + VICTIM["threshold_db"]
    needed_dbm = served_dbm + 10 * np.log10([1, 1 + 10**-0.6, 1 + 10**-0.6 + 10**-1.2])
    served, beside_mast, beside_both = ndtr((-70 - needed_dbm) / 5.5)
    one_on, both_on = 2 * 0.3 * 0.7, 0.3**2
    p_f = 1 - (1 - both_on) * beside_mast / served
    q = 0.4 * one_on / (1 - both_on) * (1 - beside_both / beside_mast)
    result = run(study)
    assert np.ptp(bounds(result, "p_d")) < 0.02
    assert is_near(result, "p_d", p_f + (1 - p_f) * (1 - (1 - q) ** 7))


@ESTIMATORS
def test_nothing_in_range_fails_nothing(run, estimator):
    victims = [*CRITERIA.values(), *(VICTIM | {"threshold_db": value} for value in (-7.3, 0.1, 19.37, 33.3))]
    absent = {
        "none": {},
        "no density": {"a": handsets(0)},
        "no count": {"a": source(0, placement=relative(count=0))},
        "idle": {"a": handsets(1, duty_cycle=0), "b": source(0, mobility="moving", duty_cycle=0)},
        "faint": {"a": source(-900, 6)},
    }
    cases = {
        f"{number} {name}": {"victim": victim, "interferers": groups}
        for (number, victim), (name, groups) in itertools.product(enumerate(victims), absent.items())
    }
    result = run(support.study(estimator=estimator, time_window=HOUR, cases=cases))
    for name in ("p_i", "p_d", "edge_p_i_max"):
        value, low, high = bounds(result, name)
        assert (value == 0).all() and (low == 0).all(), name
        # With no interferer the result is exact.
        assert (high > 0).ravel().tolist() == ["faint" in case for case in cases], name
    # Under auto, half of a shadowed source's events are drawn as they happen, and only those bound what was not seen.
    plain = np.array([0.5 if estimator == "auto" and "faint" in name else 1 for name in cases])
    assert (result["p_i_high"] < 4.2 / (20_000 * plain)).all()


@ESTIMATORS
def test_a_pixel_that_is_not_served_has_no_estimate(run, estimator):
    study = support.study(estimator=estimator, interferers={"a": HANDSETS}, time_window=HOUR)
    # One location in a thousand is served at 3.09 σ below the sensitivity.
    study |= {
        "wanted": {"median_dbm": -70, "sigma_db": 5},
        "sweep": {"sigma_db": [0, 5], "median_dbm": [-94.5, -94.4, -79]},
    }
    result = run(study).isel(pixel=0)
    served = np.array([[False, False, False], [False, True, True]])
    assert (result["status"] == np.where(served, 0, 2)).all()
    assert (result["trials"] == 20_000 * served).all()
    for name in ("p_i", "p_d", "p_d_household", "edge_p_i_mean", "edge_p_d_max", "edge_share_over_limit"):
        assert (np.isnan(bounds(result, name)) == ~served).all(), name


@ESTIMATORS
@pytest.mark.slow
def test_each_cell_equals_that_study_alone(run, estimator):
    cases = {
        "moving": {"interferers": {"a": HANDSETS}},
        "fixed": {"interferers": {"a": HANDSETS | {"mobility": "fixed", "duty_cycle": 0.5}}},
        "mixed": {"interferers": {"a": handsets(3, 8), "b": MASTS}},
    }
    base = support.study(estimator=estimator, time_window=HOUR, wanted={"median_dbm": -70, "sigma_db": 5.5})
    sweep = {"median_dbm": [-120, -75, -70, -60], "victim.threshold_db": [15, 18, 21]}
    result = run(base | {"cases": cases, "sweep": sweep})
    for case, median_dbm, threshold_db in [("moving", -75, 21), ("fixed", -70, 15), ("mixed", -60, 18)]:
        values = dict(zip(sweep, (median_dbm, threshold_db), strict=True))
        alone, cell = run(base | cases[case], values), result.sel({"case": case} | values, drop=True)
        assert alone["p_i"] > 0
        xr.testing.assert_allclose(alone, cell[list(alone.data_vars)], rtol=1e-9, atol=0)


@ESTIMATORS
@pytest.mark.slow
def test_keep_changes_no_estimate(run, estimator):
    study = support.study(estimator=estimator, interferers={"a": HANDSETS}, time_window=HOUR)
    first, *others = (run(study | {"keep": keep}) for keep in ("sums", "histograms", "events"))
    assert is_near(first, "p_d_household", reference.probabilities(study, *reference.laws(study))["p_d_household"])
    for other in others:
        xr.testing.assert_allclose(first, other, rtol=1e-9, atol=0)
