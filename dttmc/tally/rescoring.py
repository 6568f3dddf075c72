"""Scoring a pixel's histogram against another receiver or wanted level than the one that it was laid out for."""

import numpy as np

from dttmc.radio.units import Floats, from_db
from dttmc.tally.histogram import Judge

# The error that a window is stated to have: this share of the value, plus this much.
RELATIVE_ERROR, ABSOLUTE_ERROR = 0.01, 2e-6
# Where the slot below the lattice is probed, as shares of the lattice's start.
_PROBES = np.array([1, 0.7, 0.5, 0.25, 0.1, 0.03, 1e-2, 1e-3, 1e-5])


def end_error(histogram: Floats, start_dbm: Floats, step_db: float, judge: Judge, median_dbm: Floats) -> Floats:
    """Return the most that the events beyond the ends of (pixel, slot, moment) can put each pixel's mean score out.

    Those above are scored as infinite. Those below are scored at their mean level, which is right as far as the score
    is proportional to the level there.
    """
    w, wt = histogram[..., 0], histogram[..., 1]
    top_mw = from_db(start_dbm + (histogram.shape[1] - 2) * step_db)[:, None]
    scores = judge.score(from_db(start_dbm)[:, None] * np.append(_PROBES, 0), median_dbm)
    rises = scores[:, :-1] - scores[:, -1:]
    below = np.minimum(wt[:, 0] * np.ptp(rises / _PROBES, axis=1), w[:, 0] * rises[:, 0])
    above = w[:, -1] * (1 - judge.score(top_mw, median_dbm)[:, 0])
    return np.asarray((below + above) / w.sum(axis=-1))
