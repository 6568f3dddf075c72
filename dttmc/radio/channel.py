"""How much of an interferer's power acts in the victim's channel (Rep. ITU-R SM.2028-2, Annex 2, b and c)."""

from collections.abc import Sequence

import numpy as np

# Bands that only touch do not overlap, whatever the rounding of their edges.
_TOUCHING_MHZ = 1e-9


def overlap_share(*, offset_mhz: float, interferer_bandwidth_mhz: float, victim_bandwidth_mhz: float) -> float:
    """The share of a flat emission that falls inside the victim's band."""
    top_mhz = min(offset_mhz + interferer_bandwidth_mhz / 2, victim_bandwidth_mhz / 2)
    bottom_mhz = max(offset_mhz - interferer_bandwidth_mhz / 2, -victim_bandwidth_mhz / 2)
    return (top_mhz - bottom_mhz) / interferer_bandwidth_mhz if top_mhz - bottom_mhz > _TOUCHING_MHZ else 0.0


def rejection_db(table: Sequence[tuple[float, float]], offset_mhz: float) -> float | None:
    """An ACLR or ACS from rising (offset, dB) points, joined linearly. None beyond them: it is never extrapolated.

    A table with no negative offset serves both sides of the victim.
    """
    offsets_mhz, values_db = zip(*table, strict=True)
    if offsets_mhz[0] >= 0:
        offset_mhz = abs(offset_mhz)
    if not offsets_mhz[0] - _TOUCHING_MHZ <= offset_mhz <= offsets_mhz[-1] + _TOUCHING_MHZ:
        return None
    return float(np.interp(offset_mhz, offsets_mhz, values_db))
