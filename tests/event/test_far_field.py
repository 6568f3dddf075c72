"""Whole fields against a closed form, the exact distribution of a Poisson field, and drawing them all."""

import events
import numpy as np
import pytest
import support
from scipy.special import erf, ndtr

import dttmc
from dttmc.engine.chunk import Victims, simulate
from dttmc.event.event import event_of
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.nearby import PixelGeometry
from dttmc.tally.dataset import TOTAL, Contents

NEPERS_PER_DB = np.log(10) / 10
# It fails above -100 dBm, which one interferer of 0 dBm delivers from 1 km.
SHARP = {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -80}
EDGE = {"location_probability": 0.95, "sigma_db": 5.5}
AERIAL = {"pattern": "bt419", "gain_dbi": 10}


def power_law(exponent, sigma_db, reach_km=1000):
    """100 dB at 1 km."""
    rows = [[km, float(100 + 10 * exponent * np.log10(max(km, 0.01)))] for km in (0, 0.01, reach_km)]
    return {"model": "table", "loss_db": rows, "sigma_db": sigma_db}


def field(density_per_km2=1, **keys):
    return {"kind": "uniform_density", "density_per_km2": density_per_km2} | keys


def levy_share(power_dbm, sigma_db, density_per_km2=1):
    """With an exponent of 4 the sum of a whole Poisson field has Lévy's distribution."""
    root_mean = 10 ** (power_dbm / 20) * np.exp((NEPERS_PER_DB * sigma_db) ** 2 / 8)
    return erf(np.pi**1.5 * density_per_km2 * root_mean / 2)


def agrees(found, expected):
    """Within 1 %, and the estimate's own interval."""
    return abs(found["p_i"] - expected) <= 0.01 * expected + events.half_width(found)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"power_dbm": -20}, levy_share(-20, 8)),
        ({"power_dbm": 10, "placement": field(1e-4), "propagation": power_law(4, 8, 20_000)}, levy_share(10, 8, 1e-4)),
        ({"power_dbm": -20, "placement": {"kind": "poisson", "density_per_km2": 1}}, levy_share(-20, 8)),
        ({"power_dbm": -10, "duty_cycle": 0.3}, levy_share(-10, 8, 0.3)),
        (
            {"power_dbm": -15, "victim": SHARP | {"indoor": {"share": 0.7, "wall_loss_db": 12, "wall_sigma_db": 6}}},
            0.3 * levy_share(-15, 8) + 0.7 * levy_share(-27, 10),
        ),
    ],
)
def test_a_whole_density_has_levys_distribution(load, keys, expected):
    keys = {"victim": SHARP, "placement": field(), "propagation": power_law(4, 8)} | keys
    assert agrees(events.estimate(load(events.study(**keys)).cells[0], 200_000, "shared"), expected)


def exact_shares(level_mw, exponent, sigma_db, inner_km):
    """The distribution of the sum of a Poisson field of 1 per km², in steps of 1/500 of -100 dBm, by its transform."""
    size, step, sigma = 2**14, 1 / 500, NEPERS_PER_DB * sigma_db
    edges_km2 = inner_km**2 + np.geomspace(1e-4, 1e6, 400)
    counts, medians = np.pi * np.diff(edges_km2), level_mw * np.sqrt(edges_km2[1:] * edges_km2[:-1]) ** (-exponent / 2)
    coarse = np.geomspace(step, size * step, 300)
    exceeding = (counts * ndtr(np.log(medians / coarse[:, None]) / sigma)).sum(axis=1)
    tail = np.exp(np.interp(np.log((np.arange(1, size) + 0.5) * step), np.log(coarse), np.log(exceeding)))
    # Interferers under one step add as their mean.
    deviate = np.log(step / medians) / sigma
    small = counts @ (medians * np.exp(sigma**2 / 2) * ndtr(deviate - sigma) + step * ndtr(-deviate)) - step * tail[0]
    damping = np.exp(-12 * np.arange(size) / size)
    jumps = np.concatenate([[0, 0], -np.diff(tail)])
    shares = np.fft.irfft(np.exp(np.fft.rfft(jumps * damping) - tail[0])) / damping
    return small + step * np.arange(size // 2), shares[: size // 2]


@pytest.mark.parametrize(("victim", "power_dbm"), [(SHARP, -12), ({}, -8)])
def test_a_field_beyond_a_protection_distance_has_its_exact_distribution(load, victim, power_dbm):
    keys = {"placement": field(min_distance_km=1.5), "propagation": power_law(3.5, 9), "power_dbm": power_dbm}
    cell = load(events.study(victim, EDGE, **keys)).cells[0]
    levels, shares = exact_shares(10 ** (power_dbm / 10), 3.5, 9, 1.5)
    passes = levels <= 1 if victim else ndtr(1.6449 - 10 * np.log10(1 + levels) / 5.5) / 0.95
    assert agrees(events.estimate(cell, 200_000, "shared"), 1 - shares @ passes)
    assert event_of(cell, weighted=True).groups[0].rows.most <= 256


NETWORK = {"kind": "hexagonal", "cell_radius_km": 1}
CONTROLLED = {
    "link": {"height_m": 30, "antenna": events.SECTOR, "propagation": power_law(3.5, 8)},
    "power_control": {"kind": "open_loop", "p0_dbm": -100, "alpha": 1, "resource_blocks": 10, "range_db": 60},
}
RING = field(min_distance_km=1.5)
DRAWN_WHOLE = {
    "masts": (NETWORK, {"power_dbm": -25, "antenna": events.SECTOR, "mobility": "fixed", "height_m": 30}),
    "handsets": (NETWORK | {"handsets_per_sector": 1, "min_distance_km": 1}, CONTROLLED),
    "seldom on": (RING, {"mobility": "fixed", "duty_cycle": 0.05}),
    "walls and sectors": (
        RING,
        {"power_dbm": -10, "antenna": events.SECTOR | {"azimuth_deg": "random"}, "indoor": {"share": 0.5}},
    ),
    "one pointing": (
        RING,
        {
            "power_dbm": -17,
            "antenna": events.SECTOR | {"azimuth_deg": 0},
            "victim": SHARP | {"antenna": AERIAL | {"azimuth_deg": "random"}},
        },
    ),
    "a spread of power": (RING, {"power_dbm": {"normal": {"mean": -10, "sigma": 6}}}),
    "overload": (RING, {"power_dbm": -4, "victim": {"overload_dbm": -98}, "mechanisms": ["overload"]}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DRAWN_WHOLE)
def test_the_mean_stands_for_drawing_them_all(load, name):
    placement, keys = DRAWN_WHOLE[name]
    keys = {"propagation": power_law(4, 5.5, 20), "wanted": EDGE} | keys
    settings = {"mechanisms": keys.pop("mechanisms")} if "mechanisms" in keys else {}
    bound = {"rings": 11} if placement["kind"] == "hexagonal" else {"kind": "poisson", "radius_km": 20}
    whole, drawn = (
        events.estimate(load(events.study(placement=own, settings=settings, **keys)).cells[0], 100_000, "shared")
        for own in (placement, placement | bound)
    )
    assert drawn["p_i"] > 0.02
    assert abs(whole["p_i"] - drawn["p_i"]) <= 0.01 * drawn["p_i"] + np.hypot(*map(events.half_width, (whole, drawn)))


def write_sites(path, count, seed=1):
    """In a square of 120 km around the origin."""
    rng = np.random.default_rng(seed)
    columns = *rng.uniform(-60, 60, (2, count)), rng.choice([20, 30, 45], count), rng.choice([40, 43, 46], count)
    np.savetxt(path, np.transpose(columns), "%.3f", ",", header="x_km,y_km,height_m,power_dbm", comments="")


def study_of_sites(power_cut_db, victim=(), **keys):
    placement = {"kind": "sites", "file": "sites.csv", "sectors_deg": [0, 120, 240], "power_cut_db": power_cut_db}
    keys = {"mobility": "fixed", "antenna": events.SECTOR, "propagation": power_law(3.5, 5.5)} | keys
    pixels = {"pixels": {"kind": "points", "points": [{"x_km": 0, "y_km": 0}]}}
    victim = {"antenna": AERIAL | {"azimuth_deg": 300}} | dict(victim)
    return events.study(victim, settings=pixels, placement=placement, **keys)


def p_i_in_pixels(cell, east_km, size_km, trials=2048):
    count = len(east_km)
    pixel_geometry = PixelGeometry(
        np.array(east_km, float), np.zeros(count), size_km * np.eye(2)[..., None].repeat(count, axis=2)
    )
    victims = Victims(1, [PixelInputs.at_levels(np.full(count, -70.0), geometry=pixel_geometry)])
    contents = Contents(False, (TOTAL,), None, False)
    sums = simulate({0: cell}, victims, range(trials), seed=1, counting=False, contents=contents)["sums"][0, 0]
    drawn = event_of(cell, victims.by_cell[0], weighted=False).groups[0].placed.seen.counts
    return (sums.sel(sum="ws") / sums.sel(sum="w")).values, drawn


@pytest.mark.parametrize(
    "keys",
    [
        {},
        # Sectors are switched by their place among those that are drawn, so these two differ by more chance.
        pytest.param({"duty_cycle": 0.2, "trials": 32_768}, marks=pytest.mark.slow),
        pytest.param({"indoor": {"share": 0.5}}, marks=pytest.mark.slow),
        pytest.param({"victim": {"indoor": {"share": 0.5}}}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_long_table_of_sites_counts_whole_inside_it_and_far_from_it(load, tmp_path, keys):
    """Both have the same shadowing for each site, so they differ far less than their intervals."""
    write_sites(tmp_path / "sites.csv", 400)
    keys, east_km = dict(keys), [0, 31, 70, 120]
    trials = keys.pop("trials", 2048)
    study = study_of_sites(40, **keys)
    whole, drawn = p_i_in_pixels(load(study).cells[0], east_km, 4, trials)
    every, _ = p_i_in_pixels(load(study, {"radius_km": 300}).cells[0], east_km, 4, trials)
    assert whole == pytest.approx(every, rel=0.01)
    assert drawn[0] < 600 and every.min() > 1e-4


def test_a_pixels_sites_do_not_depend_on_its_neighbours(load, tmp_path):
    write_sites(tmp_path / "sites.csv", 400)
    cell = load(study_of_sites(40)).cells[0]
    together, alone = (p_i_in_pixels(cell, east_km, 1, 256) for east_km in ([10, 90, -200], [10]))
    assert (together[0][0], together[1][0]) == (alone[0][0], alone[1][0])


def test_one_strong_site_far_away_is_drawn(load, tmp_path):
    """It delivers -100 dBm from 100 km, with 5.5 dB of shadowing. Its mean would fail every location."""
    write_sites(tmp_path / "sites.csv", 400)
    with (tmp_path / "sites.csv").open("a") as file:
        file.write("100,0,10,100\n")
    # The others are over 54 dB weaker, and together deliver under a hundredth of that.
    study = study_of_sites(100, SHARP | {"antenna": {"gain_dbi": 35}}, antenna={"gain_dbi": 35})
    del study["interferers"]["source"]["placement"]["sectors_deg"]
    p_i, _ = p_i_in_pixels(load(study).cells[0], [200], 0.01, 8192)
    assert p_i == pytest.approx(0.5, abs=0.025)


def test_a_change_of_power_or_criterion_leaves_the_events_alone(run, tmp_path):
    study = events.study(wanted=EDGE, placement=RING, propagation=power_law(3.5, 9), power_dbm=-8, mobility="fixed")
    study["trials"] = 4096
    run(study, store="first.zarr")
    changes = {"power_dbm": -13} | {f"victim.{key}": value for key, value in SHARP.items()}
    answered, fresh = dttmc.analyse(tmp_path / "first.zarr", changes), run(study, changes)
    assert answered["p_i"].item() == pytest.approx(fresh["p_i"].item(), rel=0.01)


@pytest.mark.slow
def test_a_sharper_threshold_than_the_field_was_drawn_for_is_replayed(run, tmp_path):
    write_sites(tmp_path / "sites.csv", 100)
    crowd = events.study(placement=field(min_distance_km=5), propagation=power_law(3.5, 9))
    for name, study in (("sites.zarr", study_of_sites(40)), ("crowd.zarr", crowd)):
        run(study | {"trials": 64}, store=name)
        sharp = dttmc.analyse(tmp_path / name, {f"victim.{key}": value for key, value in SHARP.items()})
        assert "replayed" in sharp.attrs["analysed_from"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"propagation": events.FREE_SPACE}, r"placement.count is missing.*no limit. Give count"),
        ({"propagation": events.constant(100), "placement": NETWORK}, r"placement.rings is missing.*no limit"),
        ({"placement": {"kind": "poisson", "density_per_km2": 1}, "propagation": events.FREE_SPACE}, "Give radius_km"),
        ({"propagation": power_law(2.5, 5, 10)}, r"count is missing.*not converged where table ends, at 10 km"),
        ({"placement": NETWORK | {"separation_km": 50, "azimuth_deg": 0}}, r"rings is missing.*separation_km"),
        ({"placement": field(min_distance_km=2000)}, r"holds only up to 1,000 km"),
        ({"placement": field(100, min_distance_km=50), "victim": SHARP}, r"more than 100,000 interferers drawn"),
    ],
)
def test_a_field_that_cannot_be_counted_whole_is_refused(run, tmp_path, keys, message):
    with pytest.raises(dttmc.InputError, match=message):
        run(events.study(**{"placement": field(), "propagation": power_law(3.5, 9), "power_dbm": -20} | keys))
    assert not list(tmp_path.glob("*.zarr"))


def test_sites_that_matter_beyond_the_models_range_are_refused(run, tmp_path):
    write_sites(tmp_path / "sites.csv", 10)
    with pytest.raises(dttmc.InputError, match=r"radius_km is missing.*beyond the 20 km"):
        run(study_of_sites(0, propagation=power_law(3.5, 5.5, 20)))
    assert run(study_of_sites(90, propagation=power_law(3.5, 5.5, 20)))["p_i"].item() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("bound", [{"count": 2}, {"kind": "poisson", "radius_km": 1.8}, {"kind": "closest"}])
def test_what_lies_beyond_a_bound_is_told(cli, tmp_path, bound):
    study = events.study(wanted=EDGE, placement=RING | bound, propagation=power_law(3.5, 5.5), power_dbm=-8)
    study["interferers"]["source"]["mobility"] = "fixed"
    support.write(tmp_path / "study.yaml", study)
    status, summary, warnings = cli("run", "study.yaml")
    result = dttmc.open_result(tmp_path / "study.zarr")
    levels, shares = exact_shares(10**-0.8, 3.5, 5.5, 1.5)
    whole = 1 - shares @ ndtr(1.6449 - 10 * np.log10(1 + levels) / 5.5) / 0.95
    assert status == 0 and result["cut_off_p_i"].item() == pytest.approx(whole - result["p_i"].item(), rel=0.1)
    assert f"would add a p_I of about {100 * result['cut_off_p_i'].item():.2g} %" in summary
    assert "beyond the study's bound matter" in warnings
    assert cli("report", "study.zarr", "-o", "study.html")[0] == 0
    assert "of source are left out. They would add" in (tmp_path / "study.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variable", "expected"), [("whole-field", "p_i", 0.0555), ("far-sites", "area_p_i", 0.0184)]
)
def test_the_cases_of_a_missing_bound(shared, tmp_path, name, variable, expected):
    result = dttmc.run(shared / "cases" / "defaults" / f"{name}.yaml", tmp_path / "result.zarr")
    assert support.agrees(result, variable, expected, slack=0.01)
