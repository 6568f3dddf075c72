"""How much of an interferer's power acts in the victim's channel (Rep. ITU-R SM.2028-2, Annex 2, b and c)."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats, Value, from_db, to_db

# Rising offsets in MHz, each with a value in dB. A mask's also have a reference bandwidth in MHz.
Table = Sequence[Sequence[float]]

# Bands that only touch do not overlap, whatever the rounding of their edges.
_TOUCHING_MHZ = 1e-9


def overlap_share(*, offset_mhz: Value, interferer_bandwidth_mhz: float, victim_bandwidth_mhz: float) -> Value:
    """Return the share of a flat emission that falls inside the victim's band."""
    widths_mhz = interferer_bandwidth_mhz, victim_bandwidth_mhz
    common_mhz = np.minimum(sum(widths_mhz) / 2 - abs(offset_mhz), min(widths_mhz))
    return (common_mhz > _TOUCHING_MHZ) * common_mhz / interferer_bandwidth_mhz


def covers(table: Table, low_mhz: float, high_mhz: float) -> bool:
    """Return whether a table reaches these offsets: it is never extrapolated.

    With no negative offset it serves both sides.
    """
    first_mhz, last_mhz = table[0][0], table[-1][0]
    if first_mhz >= 0:
        low_mhz, high_mhz = max(low_mhz, -high_mhz, 0), max(high_mhz, -low_mhz)
    return first_mhz - _TOUCHING_MHZ <= low_mhz and high_mhz <= last_mhz + _TOUCHING_MHZ


def at_offset(curve: float | Table, offset_mhz: Value) -> Value:
    """Return the value at an offset: a number as it is, or a table joined linearly."""
    if not isinstance(curve, Sequence):
        return curve
    offsets_mhz, values_db = zip(*curve, strict=True)
    return np.interp(abs(offset_mhz) if offsets_mhz[0] >= 0 else offset_mhz, offsets_mhz, values_db)


def mask_power_db(mask: Table, *, centre_mhz: ArrayLike, bandwidth_mhz: float) -> Floats:
    """Return a mask's power in a band that it covers, in the mask's own unit (Annex 2, Appendix 10, d).

    `centre_mhz` is the victim's frequency less the interferer's. On a flat segment the Report's integral is 0/0, and
    level times width is used.
    """
    points = [(offset_mhz, level_db - to_db(reference_mhz)) for offset_mhz, level_db, reference_mhz in mask]
    if points[0][0] >= 0:
        points = [(-offset_mhz, density_db) for offset_mhz, density_db in reversed(points)] + points
    centre_mhz = np.asarray(centre_mhz, float)
    power = np.zeros(centre_mhz.shape)
    for (start_mhz, start_db), (end_mhz, end_db) in pairwise(points):
        if end_mhz > start_mhz:
            low_mhz, high_mhz = (np.clip(centre_mhz + side * bandwidth_mhz, start_mhz, end_mhz) for side in (-0.5, 0.5))
            slope_db = (end_db - start_db) / (end_mhz - start_mhz)
            higher_db = start_db + slope_db * ((high_mhz if slope_db > 0 else low_mhz) - start_mhz)
            decay = abs(slope_db) * math.log(10) / 10
            width_mhz = -np.expm1(-decay * (high_mhz - low_mhz)) / decay if decay else high_mhz - low_mhz
            power += from_db(higher_db) * width_mhz
    return np.asarray(to_db(power))
