"""The engine and the analysis without a store or a cluster, quick enough to repeat over hundreds of seeds."""

from dataclasses import replace

import numpy as np
import reference

from dttmc.analysis.pixel_weights import PixelWeights
from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring import pixel_results as tile
from dttmc.analysis.scoring.interpolation import LevelCurve
from dttmc.analysis.totals import area, verdict
from dttmc.engine.chunk import Victims, simulate
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.tally.dataset import FIXED, TOTAL, Contents


def flat_coverage(study, wanted_dbm):
    """Pixels that all count as covered, and as on the edge."""
    pixels = PixelInputs.at_levels(wanted_dbm)
    share = reference.location_probability(study, pixels.wanted_dbm)
    return replace(pixels, location_probability=share, is_edge=pixels.is_covered)


def tally_of(scenario, wanted_dbm, trials, seed, mode, lattice="fine"):
    """`mode` is `shared` or `own` for the two ways of `auto`, or `counting`."""
    shared = mode == "shared"
    contents = Contents(shared, (TOTAL, FIXED) if scenario.is_mixed else (TOTAL,), lattice, False)
    victims = (
        Victims(0, [PixelInputs.at_levels([np.nan], number=[-1])])
        if shared
        else Victims(1, [PixelInputs.at_levels(wanted_dbm)])
    )
    return simulate({0: scenario}, victims, range(trials), seed=seed, counting=mode == "counting", contents=contents)


def pixel_results(scenario, coverage, trials, seed, mode, lattice="fine"):
    tally = tally_of(scenario, coverage.wanted_dbm, trials, seed, mode, lattice)
    if mode == "shared":
        curve = LevelCurve(scenario, estimates.SharedInterference.of(tally.isel(cell=0)), tabulate=False)
        return tile.shared_results(scenario, coverage, curve)
    return tile.sampled_results({0: scenario}, [coverage], [tally], counting=mode == "counting")[0]


def total_results(scenario, coverage, trials, seed, mode):
    """Each pixel has an area of 1 km²."""
    lattice = "fine" if mode == "shared" else "window" if estimates.has_household(scenario) else None
    results = pixel_results(scenario, coverage, trials, seed, mode, lattice)
    count = len(results["p_i"])
    weights = PixelWeights(coverage.is_covered, np.ones(count), np.ones(count), count, False)
    part = area.tile_totals(
        scenario,
        coverage,
        results,
        results,
        weights,
        decisive_loss=None,
        is_grid=True,
        counts_people=False,
        independent_pixels=0,
    )
    found = area.cell_totals(scenario, [part])
    return found | verdict.cell_totals(scenario, [part.verdict], found, None, each_counts=False)


def held(all_results, name, truth):
    """The share of these intervals that hold the truth."""
    low, high = (np.array([results[name + suffix] for results in all_results]) for suffix in ("_low", "_high"))
    return float(np.mean((low <= truth) & (truth <= high)))
