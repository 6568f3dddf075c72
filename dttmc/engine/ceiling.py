"""A bound on p_I that needs no sampling, in the pixels whose interferers are all steady and none is near.

The interference is then at most a sum of log-normal levels. If their medians add up to M and no σ is above s nepers,
its k-th moment is at most (M exp(k s² / 2))^k by Minkowski's inequality. So by Markov's, at k = t / s, it exceeds
M exp(s t) with a chance of at most exp(−t² / 2), for any t from s on.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine.recorder import Recorder
from dttmc.event.event import most_tolerable_mw
from dttmc.event.interferer import DEVICES, INTERFERENCE
from dttmc.event.steady.division import SteadySites
from dttmc.radio.units import Floats, to_db
from dttmc.schema import mechanisms
from dttmc.schema.mixes import Programme
from dttmc.schema.scenario import Scenario

# The values of t at which the score is taken.
_STEPS = np.linspace(0, 6.5, 16)
_DB_PER_NEPER = float(to_db(math.e))


def ceiling_of(scenario: Scenario, steady: Mapping[str, SteadySites], recorder: Recorder) -> Floats | float:
    """Return the most that each pixel's p_I can be, which is 1 where that is not known."""
    is_steady = is_all_steady(scenario, steady)
    if not is_steady.any() or isinstance(scenario, Programme) or not recorder.scores_levels_alone:
        return 1.0
    median_mw, nepers = _bounding_level(steady, INTERFERENCE)
    steps = np.maximum(_STEPS, nepers[:, None])
    levels_mw = np.minimum(median_mw[:, None] * np.exp(nepers[:, None] * steps), 1e30)
    scores = recorder.scores(np.where(levels_mw > most_tolerable_mw(scenario), np.inf, levels_mw).astype(f32))
    # The score rises with the level, and each rise needs the level of the step before to be exceeded.
    rises = np.diff(scores, axis=1, append=1)
    ceiling = scores[:, 0] + (np.maximum(rises, 0) * np.exp(-(steps**2) / 2)).sum(axis=1)
    for device in DEVICES:
        load, nepers = _bounding_level(steady, device)
        needed = -np.log(np.maximum(load, 1e-300)) / np.maximum(nepers, 1e-3)
        ceiling += np.where(needed > nepers, np.exp(-(needed**2) / 2), 1)
    return np.where(is_steady, np.minimum(ceiling, 1), 1)


def is_all_steady(scenario: Scenario, steady: Mapping[str, SteadySites]) -> NDArray[np.bool_]:
    """Return where every interferer is a steady site and none is near, as (pixel,) or as one answer for all."""
    groups = {name for name, group in scenario.interferers.items() if mechanisms.counted(scenario, group)}
    if not steady or groups - steady.keys():
        return np.array([False])
    return np.asarray(~np.any([sites.drawn.near.counts for sites in steady.values()], axis=0))


def _bounding_level(steady: Mapping[str, SteadySites], term: str) -> tuple[Floats, Floats]:
    """Return M and s for one of the event's sums."""
    median, sigma_db = np.zeros((2, len(next(iter(steady.values())).drawn.counts)))
    for sites in steady.values():
        if level := sites.levels.get(term):
            median += sites.factors[term] * level.all_medians
            sigma_db = np.maximum(sigma_db, level.most_sigma_db)
    return median, sigma_db / _DB_PER_NEPER
