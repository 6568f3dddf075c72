"""Over 400 seeds, 93 to 98 % of the 95 % intervals hold the value found by quadrature. -s shows the shares."""

import math

import numpy as np
import pytest
import reference
import sampling
import support
from scenes import handsets

from dttmc.analysis.precision import Goal, Stop
from dttmc.analysis.scoring import estimates, pixel_results
from dttmc.analysis.scoring.interpolation import LevelCurve
from dttmc.engine.chunk import Victims, simulate
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.tally import dataset

SEEDS, TRIALS = 400, 16_384
GROUPS = {-2: handsets(3, 3), -5: handsets(0.003, 3), -8: handsets(0.001, 3, aclr_db=88, acs_db=88)}


def rounds(scenario, coverage, seed):
    """The results after each round of a run with `precision`."""
    contents = dataset.Contents(True, (dataset.TOTAL,), "fine", False)
    victims, tallies, events = Victims(0, [PixelInputs.at_levels([np.nan], number=[-1])]), [], range(4096)
    while True:
        batch = simulate({0: scenario}, victims, events, seed=seed, counting=False, contents=contents)
        tallies = [dataset.merge([*tallies, batch])]
        curve = LevelCurve(scenario, estimates.SharedInterference.of(tallies[0].isel(cell=0)), tabulate=False)
        yield events.stop, pixel_results.shared_results(scenario, coverage, curve)
        events = range(events.stop, 2 * events.stop)


@pytest.mark.slow
@pytest.mark.parametrize("order", GROUPS)
def test_intervals_hold_with_fixed_trials_and_with_precision(load, order):
    study = support.study(interferers={"a": GROUPS[order]})
    scenario, truth = load(study).cells[0], reference.probabilities(study, *reference.laws(study))["p_i"]
    assert round(math.log10(truth)) == order
    coverage = sampling.flat_coverage(study, [reference.given_median_dbm(study)])
    # Stopping can only do harm where seeds stop at different rounds, so the precision is a round's typical one.
    usual = next(results for trials, results in rounds(scenario, coverage, SEEDS) if trials == TRIALS)
    goal = Goal(10**9, float((usual["p_i_high"] - usual["p_i_low"])[0] / 2 / usual["p_i"][0]), 1e-12)
    fixed, stopped = [], {}
    for seed in range(SEEDS):
        for trials, results in rounds(scenario, coverage, seed):
            fixed += [results] * (trials == TRIALS)
            if goal.stops(scenario, results) == Stop.PRECISION:
                stopped.setdefault(seed, (trials, results))
            if trials >= TRIALS and seed in stopped:
                break
    counts, results = zip(*stopped.values(), strict=True)
    shares = sampling.held(fixed, "p_i", truth), sampling.held(results, "p_i", truth)
    print(f"p_I {truth:.3g}: {shares}; ±{goal.precision:.3f} after", np.unique(counts, return_counts=True))
    assert len(set(counts)) > 1
    assert all(0.93 <= share <= 0.98 for share in shares)
