"""Filter programmes, against homes that are drawn one by one in NumPy."""

import numpy as np
import pytest
import support
from scenes import MASTS, SOURCE, VICTIM, bounds, is_near
from scipy.stats import norm

import dttmc

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

FILTER = {"insertion_loss_db": 2, "rejection_db": 12}
WANTED = {"median_dbm": -70, "sigma_db": 5.5}
# It blocks at a median of -102 dBm, from anywhere between 0.5 and 2.5 km.
MAST = SOURCE | {
    "frequency_mhz": 708,
    "power_dbm": 48,
    "acs_db": 50,
    "placement": {"kind": "relative", "distance_km": {"uniform": [0.5, 2.5]}},
    "propagation": {"model": "constant", "loss_db": 100, "sigma_db": 7},
}
PROGRAMMES = {
    "all": {},
    "some": {"take_up": 0.6},
    "failing": {"fitted_to": "failing", "take_up": 0.8},
    "near": {"fitted_to": {"within_km": 1}, "take_up": 0.9},
}
HOMES = 1_000_000
COUNTS = ("lost", "fitted", "cured", "harmed")


def town(folder, victim=VICTIM, interferers=None, fitted=FILTER, **sections):
    """A million people in one pixel."""
    (folder / "people.csv").write_text("x,y,population\n500,500,1000000\n")
    keys = {
        "victim": victim | {"filter": fitted},
        "wanted": WANTED,
        "mechanisms": ["blocking"],
        "interferers": interferers or {"mast": MAST},
        "pixels": {"kind": "grid", "size_m": 1000, "radius_km": 0.8},
        "analysis": {"population": {"file": "people.csv", "cell_m": 0}, "limit": 0.5},
    }
    return support.study(**keys | sections)


def drawn_homes(criterion="C/(N+I)", sensitivity_dbm=-79, noise_dbm=-100, median_dbm=-102):
    """Whether each home is served, works without the filter, and works with it; and its distance from the mast."""
    random = np.random.default_rng(5)
    wanted_dbm, interference_dbm = random.normal(-70, 5.5, HOMES), random.normal(median_dbm, 7, HOMES)
    noise_mw = 10 ** (noise_dbm / 10) if criterion == "C/(N+I)" else 0

    def works(loss_db, rejection_db):
        unwanted_mw = noise_mw + 10 ** ((interference_dbm - loss_db - rejection_db) / 10)
        return (wanted_dbm - loss_db > sensitivity_dbm) & (wanted_dbm - loss_db - 10 * np.log10(unwanted_mw) > 21)

    return wanted_dbm > sensitivity_dbm, works(0, 0), works(2, 12), random.uniform(0.5, 2.5, HOMES)


def counted(served, without, behind, distance_km, fitted_to="all", take_up=1.0):
    """Each of `COUNTS` among a million people."""
    is_offered = {"all": served, "failing": served & ~without}.get(str(fitted_to), served & (distance_km <= 1))
    fitted, cured, harmed = (
        1e6 * take_up * np.mean(is_offered & homes) for homes in (True, ~without & behind, without & ~behind)
    )
    return 1e6 * np.mean(served & ~without) - cured + harmed, fitted, cured, harmed


def test_the_shared_case(shared):
    result = dttmc.run(shared / "cases/networks/filter-programme.yaml")
    assert 100 * result["p_i"].values[0] == pytest.approx([2.77, 1.81, 2.48], abs=0.02)


@pytest.mark.parametrize(
    ("estimator", "keys"),
    [
        ("auto", {}),
        pytest.param("counting", {}, marks=pytest.mark.slow),
        pytest.param("auto", {"sensitivity_dbm": -76}, marks=pytest.mark.slow),
        pytest.param("auto", {"criterion": "C/I", "sensitivity_dbm": -79}, marks=pytest.mark.slow),
    ],
)
def test_who_fits_a_filter_and_what_it_does_to_them(run, tmp_path, estimator, keys):
    cases = {name: {f"filter.{key}": value for key, value in own.items()} for name, own in PROGRAMMES.items()}
    result = run(town(tmp_path, VICTIM | keys, cases=cases, estimator=estimator, trials=100_000))
    homes = drawn_homes(**keys)
    expected = np.transpose([counted(*homes, **programme) for programme in PROGRAMMES.values()])
    for ending, people in zip(COUNTS, expected, strict=True):
        error = np.sqrt(people * (1e6 - people) / HOMES)
        assert is_near(result, f"population_{ending}", people, error), ending
    assert result["population_harmed"].sel(case="failing") == 0
    np.testing.assert_allclose(
        result["area_p_i"].fillna(result["p_i"].max(("y", "x"))), expected[0] / 1e6 / homes[0].mean(), 0.03
    )


def test_a_filter_that_only_loses_harms_nobody_under_failing(run):
    victim = VICTIM | {"filter": {"insertion_loss_db": 3, "rejection_db": 0, "fitted_to": "failing"}}
    study = support.study(wanted=WANTED, mechanisms=["blocking"], interferers={"mast": MAST})
    assert run(study | {"victim": victim})["p_i"].item() == pytest.approx(run(study)["p_i"].item(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["uniform_density", "sites"])
def test_a_whole_field_is_the_same_one_with_the_filter_and_without(run, tmp_path, kind):
    """With no loss the filter never harms, so giving it to those who fail leaves the same as giving it to all."""
    random = np.random.default_rng(1)
    rows = [
        f"{x:.3f},{y:.3f},{mhz}" for (x, y), mhz in zip(random.uniform(-9, 9, (150, 2)), [704, 714] * 75, strict=True)
    ]
    (tmp_path / "sites.csv").write_text("\n".join(["x_km,y_km,frequency_mhz", *rows]))
    placement = {"kind": kind} | ({"file": "sites.csv"} if kind == "sites" else {"density_per_km2": 0.5})
    masts = MASTS | {"placement": placement, "aclr_db": [[10, 70], [30, 75]], "acs_db": [[10, 45], [30, 60]]}
    fitted = {"rejection_db": [[10, 20], [30, 3]]}
    cases = {"all": {}, "failing": {"fitted_to": "failing"}}
    study = town(tmp_path, interferers={"masts": masts}, fitted=fitted, mechanisms=None, cases=cases, trials=30_000)
    result = run(study)
    everyone, failing = result["population_lost"].values
    assert is_near(result.sel(case="failing"), "population_lost", everyone, 0.003 * everyone)
    assert failing < result["population_fitted"].values[1] / 2


@pytest.mark.parametrize("estimator", ["auto", pytest.param("counting", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_the_homes_near_real_sites_are_those_in_their_discs(run, tmp_path, estimator):
    # One disc lies in the pixel, and half of another, whose site is too far from the pixel's centre to be drawn.
    (tmp_path / "sites.csv").write_text("x_km,y_km\n0.4,0.5\n1,0.5\n30,30\n")
    masts = MAST | {"placement": {"kind": "sites", "file": "sites.csv", "radius_km": 0.01}}
    fitted = FILTER | {"fitted_to": {"within_km": 0.2}, "take_up": 0.5}
    result = run(town(tmp_path, interferers={"masts": masts}, fitted=fitted, estimator=estimator))
    assert is_near(result, "population_fitted", 1e6 * norm.sf(-79, -70, 5.5) * 0.5 * 1.5 * np.pi * 0.2**2)
    _, low, high = bounds(result, "population_fitted")
    assert high < 1.2 * low


@pytest.mark.slow
def test_over_a_viewing_time_no_more_are_left_than_if_all_had_the_filter(run):
    victim = VICTIM | {"filter": FILTER | {"rejection_db": 60}}
    moving = {"mast": MAST | {"mobility": "moving", "power_dbm": 30}}
    cases = {"none": {"victim.filter": None}, "all": {}, "failing": {"fitted_to": "failing"}}
    study = support.study(victim=victim, wanted=WANTED, mechanisms=["blocking"], interferers=moving, cases=cases)
    short, long = (run(study | {"time_window": {"events": events}})["p_d"].values[0] for events in (1, 500))
    cut_off = 1 - norm.sf(-77, -70, 5.5) / norm.sf(-79, -70, 5.5)
    assert short[2] < short[0] < cut_off
    assert long[2] == pytest.approx(cut_off, rel=1e-3)


@pytest.mark.slow
def test_only_some_kinds_of_home_may_be_offered_a_filter(run, tmp_path):
    kinds = {"usual": {"share": 0.75}, "noisy": {"share": 0.25, "noise_dbm": -97, "victim.filter": None}}
    result = run(town(tmp_path, fitted=FILTER | {"fitted_to": "failing"}, installations=kinds))
    usual = np.array(counted(*drawn_homes(), "failing"))
    noisy = np.array(counted(*drawn_homes(sensitivity_dbm=-76, noise_dbm=-97), take_up=0))
    for ending, people in zip(COUNTS, np.transpose([0.75 * usual, 0.25 * noisy]), strict=True):
        assert is_near(result, f"installation_population_{ending}", people, np.sqrt(people)), ending
        assert result[f"population_{ending}"] == pytest.approx(result[f"installation_population_{ending}"].sum())


@pytest.mark.slow
def test_a_home_that_fits_a_filter_for_one_channel_has_it_on_all(run, tmp_path):
    """The mast harms the upper channel alone, and the filter's loss cuts some homes off from the weaker one."""
    mast = support.BROADCAST["transmitters"][0]
    channels = [mast | {"frequency_mhz": 690, "erp_dbw": -21}, mast | {"frequency_mhz": 698, "erp_dbw": -17}]
    steady = {"placement": SOURCE["placement"], "propagation": SOURCE["propagation"], "acs_db": [[10, 42], [18, 99]]}
    fitted = {"insertion_loss_db": 2, "rejection_db": [[10, 30], [18, 30]], "fitted_to": "failing", "take_up": 0.5}
    wanted = support.BROADCAST | {"transmitters": channels}
    result = run(town(tmp_path, VICTIM | {"frequency_mhz": "all"}, {"mast": MAST | steady}, fitted, wanted=wanted))

    medians_dbm = result["wanted_dbm"].sel(x=500, y=500).values
    levels_dbm = medians_dbm + 5.5 * norm.ppf((np.arange(HOMES) + 0.5) / HOMES)[:, None]
    blocking_mw = 10 ** (np.array([-151, -94]) / 10)
    without, behind = (
        ((levels_dbm > -79) & (levels_dbm - 10 * np.log10(mw) < 21)).any(axis=1)
        for mw in (1e-10 + blocking_mw, 10**-9.8 + blocking_mw / 1000)
    )
    fitted_any, cured_any = 5e5 * without.mean(), 5e5 * (without & ~behind).mean()
    assert cured_any < 0.9 * result["population_cured"].sel(channel=698)
    for ending, people in (("fitted", fitted_any), ("cured", cured_any), ("lost", 2 * fitted_any - cured_any)):
        assert result[f"population_{ending}_any"].item() == pytest.approx(people, rel=2e-3), ending


@pytest.mark.slow
def test_a_reanalysis_changes_the_take_up_and_who_is_offered_a_filter(run, tmp_path):
    study = town(tmp_path)
    run(study, store="town.zarr")
    change = {"fitted_to": "failing", "take_up": 0.5}
    found, fresh = dttmc.analyse(tmp_path / "town.zarr", change), run(study, change)
    for ending in COUNTS:
        assert found[f"population_{ending}"].item() == pytest.approx(fresh[f"population_{ending}"].item(), rel=1e-9)

    found = dttmc.analyse(tmp_path / "town.zarr", {"power_dbm": 45})
    assert found["population_cured"] > 0
    assert found["population_lost"].item() == pytest.approx(
        run(study, {"power_dbm": 45})["population_lost"].item(), rel=1e-3
    )


@pytest.mark.parametrize(
    ("victim", "sections", "message"),
    [
        ({"filter": FILTER | {"fitted_to": "nobody"}}, {}, 'fitted_to is "nobody"'),
        ({"filter": FILTER | {"fitted_to": 2}}, {}, "all, failing or {within_km"),
        ({"filter": FILTER | {"take_up": 80}}, {}, "take_up is 80"),
        (
            {"filter": FILTER | {"fitted_to": {"within_km": 1}}},
            {"interferers": {"mast": MAST | {"mobility": "moving"}}},
            "no interferer is fixed",
        ),
        (
            {
                "filter": FILTER | {"fitted_to": "failing"},
                "criterion": "I/N",
                "threshold_db": -10,
                "sensitivity_dbm": -79,
            },
            {},
            "cannot be told under I/N",
        ),
        ({"filter": FILTER | {"take_up": 0.5}}, {"analysis": {"eml": {"outage": [0.1]}}}, "describes one receiver"),
    ],
)
def test_refusals(load, victim, sections, message):
    keys = {"victim": VICTIM | victim, "mechanisms": ["blocking"], "interferers": {"mast": MAST}}
    with pytest.raises(dttmc.InputError, match=message):
        load(support.study(**keys | sections))


def expected_counts(noise_dbm, median_dbm):
    """Those lost and cured of a million, if 80 % of those who fail fit the filter. By quadrature."""
    deviates = np.linspace(-8, 8, 4001)
    interference_mw, weights = 10 ** ((median_dbm + 7 * deviates) / 10), norm.pdf(deviates) / norm.pdf(deviates).sum()
    noise_mw = 10 ** (noise_dbm / 10)
    without, behind = (
        norm.sf(10 * np.log10(mw) + 21, -70, 5.5)
        for mw in (noise_mw + interference_mw, 10**0.2 * noise_mw + interference_mw / 10**1.2)
    )
    cured = 0.8 * weights @ np.maximum(behind - without, 0)
    return 1e6 * np.array([norm.sf(noise_dbm + 21, -70, 5.5) - weights @ without - cured, cured])


@pytest.mark.slow
def test_the_intervals_of_the_mix_and_of_those_cured_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kinds = {"usual": {"share": 0.7}, "poor": {"share": 0.3, "acs_db": 42, "noise_dbm": -99}}
    study = town(tmp_path, fitted=FILTER | PROGRAMMES["failing"], installations=kinds, trials=1000)
    truth = 0.7 * expected_counts(-100, -102) + 0.3 * expected_counts(-99, -94)
    results = [dttmc.run(study | {"seed": seed}) for seed in range(100)]
    for name, people in zip(("population_lost", "population_cured"), truth, strict=True):
        value, low, high = np.transpose([bounds(result, name) for result in results])
        assert np.mean((low <= people) & (people <= high)) >= 0.93
        # They are of use, too.
        assert np.mean(high - low) < 2 * 3.92 * value.std()
