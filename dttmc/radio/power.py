"""Power control. Both rules act on the coupling loss: the path loss less both antennas' gains."""

import math

import numpy as np

from dttmc.radio.units import Value

# A level that is exactly on a step takes it, whatever the rounding.
_ON_STEP = 1e-9


def stepped_dbm(
    *, full_dbm: Value, coupling_loss_db: Value, threshold_dbm: float, range_db: float, step_db: float
) -> Value:
    """Return the power of a transmitter under stepped control.

    Whole steps down while the received level stays at the threshold (Rep. ITU-R SM.2028-2, Annex 2, Appendix 2).
    """
    excess_db = full_dbm - coupling_loss_db - threshold_dbm
    cut_db = step_db * np.floor(excess_db / step_db + _ON_STEP) if step_db else excess_db
    if step_db and not math.isclose(range_db / step_db, round(range_db / step_db)):
        cut_db = cut_db + step_db * (excess_db > range_db)
    return full_dbm - np.clip(cut_db, 0, range_db)


def open_loop_dbm(
    *, full_dbm: Value, coupling_loss_db: Value, p0_dbm: float, alpha: float, resource_blocks: float, range_db: float
) -> Value:
    """Return a handset's power by the LTE uplink's fractional rule, as Rec. ITU-R M.2101 uses it."""
    asked_dbm = 10 * math.log10(resource_blocks) + p0_dbm + alpha * coupling_loss_db
    return full_dbm - np.clip(full_dbm - asked_dbm, 0, range_db)
