"""The engine and the analysis without a store or a cluster, quick enough to repeat over hundreds of seeds."""

import numpy as np
import reference

from dttmc.analysis.places import Extents
from dttmc.analysis.scoring import estimates, tile
from dttmc.analysis.scoring.interpolation import LevelCurve
from dttmc.analysis.totals import area, verdict
from dttmc.engine.chunk import Victims, simulate
from dttmc.tally.dataset import FIXED, TOTAL, Contents


def flat_coverage(study, wanted_dbm):
    """Pixels that all count as covered, and as on the edge."""
    wanted_dbm = np.asarray(wanted_dbm, float)
    every = np.ones(len(wanted_dbm), bool)
    share = reference.location_probability(study, wanted_dbm)
    return {"wanted_dbm": wanted_dbm, "location_probability": share, "is_covered": every, "is_edge": every}


def tally_of(scenario, wanted_dbm, trials, seed, mode, lattice="fine"):
    """`mode` is `shared` or `own` for the two ways of `auto`, or `counting`."""
    shared = mode == "shared"
    contents = Contents(shared, (TOTAL, FIXED) if scenario.is_mixed else (TOTAL,), lattice, False)
    pixels = np.array([-1]) if shared else np.arange(len(wanted_dbm))
    levels_dbm = np.array([[np.nan] if shared else wanted_dbm])
    victims = Victims(0 if shared else 1, pixels, levels_dbm, np.zeros_like(levels_dbm))
    return simulate({0: scenario}, victims, range(trials), seed=seed, counting=mode == "counting", contents=contents)


def pixel_results(scenario, coverage, trials, seed, mode, lattice="fine"):
    tally = tally_of(scenario, coverage["wanted_dbm"], trials, seed, mode, lattice)
    if mode == "shared":
        curve = LevelCurve(scenario, estimates.SharedInterference.of(tally.isel(cell=0)), tabulate=False)
        return tile.shared_results(scenario, coverage, curve)
    pixels = tally["pixel"].values
    return tile.sampled_results({0: scenario}, [coverage], pixels, [tally], counting=mode == "counting")[0]


def total_results(scenario, coverage, trials, seed, mode):
    """Each pixel has an area of 1 km²."""
    lattice = "fine" if mode == "shared" else "window" if estimates.has_household(scenario) else None
    results = pixel_results(scenario, coverage, trials, seed, mode, lattice)
    count = len(results["p_i"])
    extents = Extents(np.arange(count), coverage["is_covered"], np.ones(count), np.ones(count), count, False)
    part = area.part_of(scenario, coverage, results, results, extents, bar=None, listed=False, independent=0)
    found = area.totals(scenario, [part])
    return found | verdict.totals(scenario, [part.verdict], found, None, each_counts=False)


def held(all_results, name, truth):
    """The share of these intervals that hold the truth."""
    low, high = (np.array([results[name + suffix] for results in all_results]) for suffix in ("_low", "_high"))
    return float(np.mean((low <= truth) & (truth <= high)))
