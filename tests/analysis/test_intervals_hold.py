"""The share of 95 % intervals that hold the value found by quadrature. Run with -s to see the shares."""

import numpy as np
import pytest
import reference
import sampling
import support
from scenes import CRITERIA, MASTS, SOURCE, handsets, source
from scipy import stats

HOUR = {"time_window": {"events": 100}}
SCENES = {
    "handsets": {"interferers": {"a": handsets(10, 2)}, "time_window": {"events": 20}},
    "sparse handsets": {"interferers": {"a": handsets(0.01, 2)}, "time_window": {"events": 10_000}},
    "crowd": {"interferers": {"a": handsets(1000, 2)}, "time_window": {"events": 3}},
    "unshadowed": {
        "interferers": {"a": handsets(100, 2, propagation={"model": "free_space"})},
        "time_window": {"events": 1000},
    },
    "step": HOUR | {"interferers": {"a": handsets(3, 2)}, "wanted": {"median_dbm": -70, "sigma_db": 0}},
    "mixed": HOUR | {"interferers": {"a": handsets(1, 2), "b": MASTS}},
    "mixed, small q": {"interferers": {"a": handsets(0.003, 1), "b": MASTS}, "time_window": {"events": 10_000}},
    "mixed, I/N": HOUR | {"interferers": {"a": handsets(1, 2), "b": MASTS}, "victim": CRITERIA["I/N"]},
    "mixed, constant": HOUR | {"interferers": {"a": handsets(0.1, 2), "b": SOURCE}},
    "shadowing of 9 dB": {"interferers": {"a": source(-25, 9)}},
    "shadowing of 12 dB": {"interferers": {"a": source(-40, 12)}},
    "shadowing of 17 dB": HOUR | {"interferers": {"a": source(-60, 17, mobility="moving")}},
    "shadowing over a floor": {"interferers": {"a": source(-40, 12), "b": SOURCE}},
    "seldom on": HOUR
    | {"interferers": {"a": source(30, mobility="moving", duty_cycle=5e-5), "b": source(-30, mobility="moving")}},
}
MODES = ("shared", "own", "counting")


def check(label, all_results, truths, repeats):
    shares = {name: sampling.held(all_results, name, truth) for name, truth in truths.items()}
    print(label, {name: round(share, 3) for name, share in shares.items()})
    # Intervals that hold 95 % of the time fall under this once in a thousand tries.
    assert min(shares.values()) >= stats.binom.ppf(0.001, repeats, 0.95) / repeats, (label, shares)


def check_pixels(load, name, trials, modes, repeats):
    study = support.study(**SCENES[name])
    scenario, median_dbm = load(study).cells[0], reference.given_median_dbm(study)
    truths = reference.probabilities(study, *reference.laws(study))
    for mode in modes:
        # Pixels that are sampled for themselves are independent repeats.
        seeds, pixels = (repeats, 1) if mode == "shared" else (1, repeats)
        coverage, lattice = sampling.flat_coverage(study, [median_dbm] * pixels), "window" if seeds == 1 else "fine"
        all_results = [sampling.pixel_results(scenario, coverage, trials, seed, mode, lattice) for seed in range(seeds)]
        check((name, trials, mode), all_results, truths, repeats)


@pytest.mark.parametrize(
    "name", ["handsets", "mixed, constant", "shadowing of 12 dB", "shadowing over a floor", "seldom on"]
)
def test_pixels_sampled_for_themselves(load, name):
    check_pixels(load, name, 4096, MODES[1:], 400)


@pytest.mark.slow
def test_shared_surroundings(load):
    check_pixels(load, "shadowing of 12 dB", 4096, MODES[:1], 150)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENES)
def test_pixels_with_more_trials(load, name):
    check_pixels(load, name, 20_000, MODES, 300)


def check_totals(load, name, pixels, trials, spread_db, modes, repeats):
    study = support.study(**SCENES[name])
    levels_dbm, laws = -69 + np.linspace(0, spread_db, 5), reference.laws(study)
    each = [reference.probabilities(study, *laws, level_dbm) for level_dbm in levels_dbm]
    coverage = sampling.flat_coverage(study, np.resize(levels_dbm, pixels))
    share, truths = coverage.location_probability, {}
    for measure in ("p_i", "p_d"):
        values = np.resize([found[measure] for found in each], pixels)
        truths[f"area_{measure}"], truths[f"edge_{measure}_mean"] = np.average(values, weights=share), values.mean()
        truths[f"edge_{measure}_p95"], truths[f"edge_{measure}_max"] = np.percentile(values, 95), values.max()
        truths[f"worst_{measure}"] = values.max()
    # The hardest targets are those that the pixels only just meet.
    limit, target = float(1.001 * values[2]), float(0.9999 * share[2] * (1 - values[2]))
    truths["edge_share_over_limit"] = np.mean(values > limit)
    truths["km2_over_limit"] = np.sum(values > limit)
    truths["covered_km2_after"] = np.sum(share * (1 - values) >= target)
    scenario = load(study | {"analysis": {"limit": limit, "location_probability": target}}).cells[0]
    for mode in modes:
        all_results = [sampling.total_results(scenario, coverage, trials, seed, mode) for seed in range(repeats)]
        check((name, pixels, trials, mode), all_results, truths, repeats)


@pytest.mark.parametrize(("pixels", "trials", "spread_db"), [(20, 2000, 0), (300, 2, 6), (500, 128, 6)])
@pytest.mark.slow
def test_totals_over_independent_pixels(load, pixels, trials, spread_db):
    check_totals(load, "mixed", pixels, trials, spread_db, MODES[1:], 30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pixels", "trials", "spread_db"),
    [("handsets", 20, 2000, 0), ("mixed", 400, 200, 6)],
)
def test_totals_over_more_seeds(load, name, pixels, trials, spread_db):
    check_totals(load, name, pixels, trials, spread_db, MODES, 200)
