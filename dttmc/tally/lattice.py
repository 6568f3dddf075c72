"""The bins that interference levels are tallied in.

A lattice has `bins` equal bins in dB, with one slot below them and one above, which also takes I = infinity.
Its start is shifted so that the level where the score has a step or a corner is the boundary of two bins.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.receiver import Receiver
from dttmc.radio.units import Floats

FLOOR_DBM, CEILING_DBM = -220.0, 60.0

FINE_STEP_DB = 0.05
FINE_BINS = round((CEILING_DBM - FLOOR_DBM) / FINE_STEP_DB)

WINDOW_BINS = 160
_WINDOW_BINS_BELOW = 96
# A window's step is a whole multiple of the first, one for each so many dB of σ.
_WINDOW_STEP_DB, _SIGMA_PER_STEP_DB = 0.5, 5.5

WIDE_STEP_DB = 0.5
WIDE_BINS = round((CEILING_DBM - FLOOR_DBM) / WIDE_STEP_DB)

# Of the joint histogram of the fixed interference and of what the rest adds.
PAIR_STEP_DB = 2.0
PAIR_BINS = round((CEILING_DBM - FLOOR_DBM) / PAIR_STEP_DB)


@dataclass(frozen=True)
class Lattice:
    """Equal bins in dB. `start_dbm` is one level, or one for each pixel."""

    start_dbm: Floats
    step_db: float
    bins: int


def _break_dbm(receiver: Receiver, sigma_db: float, median_dbm: ArrayLike | None) -> Floats:
    """Return where failures begin: at a step, or at the corner that a sensitivity above the noise limit makes."""
    wanted_dbm = median_dbm if sigma_db == 0 and median_dbm is not None else receiver.working_dbm
    return np.maximum(receiver.tolerable_dbm(wanted_dbm), FLOOR_DBM)


def _aligned(near_dbm: ArrayLike, break_dbm: Floats, step_db: float) -> Floats:
    """Return the highest start, up to `near_dbm`, that is a whole number of steps from the break."""
    return np.asarray(break_dbm + step_db * np.floor((np.asarray(near_dbm) - break_dbm) / step_db))


def fine(receiver: Receiver, sigma_db: float, median_dbm: ArrayLike | None) -> Lattice:
    """Return fine bins on every level that matters to any receiver. `median_dbm` is None if many pixels share them."""
    start_dbm = _aligned(FLOOR_DBM, _break_dbm(receiver, sigma_db, median_dbm), FINE_STEP_DB)
    return Lattice(start_dbm, FINE_STEP_DB, FINE_BINS)


def wide(receiver: Receiver, sigma_db: float, median_dbm: Floats) -> Lattice:
    """Return coarse bins on every level, since a quantile may lie far from a pixel's threshold."""
    start_dbm = _aligned(FLOOR_DBM, _break_dbm(receiver, sigma_db, median_dbm), WIDE_STEP_DB)
    return Lattice(start_dbm, WIDE_STEP_DB, WIDE_BINS)


def window(receiver: Receiver, sigma_db: float, median_dbm: Floats) -> Lattice:
    """Return coarse bins from 8.7 σ below each pixel's threshold to 5.8 σ above it, or 48 and 32 dB if that is more."""
    step_db = _WINDOW_STEP_DB * max(1, math.ceil(sigma_db / _SIGMA_PER_STEP_DB))
    centre_dbm = receiver.tolerable_dbm(np.maximum(median_dbm, receiver.working_dbm + 3))
    start_dbm = _aligned(centre_dbm - _WINDOW_BINS_BELOW * step_db, _break_dbm(receiver, sigma_db, median_dbm), step_db)
    return Lattice(start_dbm, step_db, WINDOW_BINS)
