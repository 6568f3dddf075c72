"""From one instant to an hour of viewing (Rec. ITU-R BT.2136-0, Annex 1, section 2.2)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats


def independent_events(
    *, duration_s: float, users_per_active: float, motion: Iterable[tuple[float, float, float]]
) -> float:
    """n of eq. (10) to (12). `motion` holds (share, speed in m/s, decorrelation distance in m)."""
    return users_per_active + duration_s * sum(share * speed / distance for share, speed, distance in motion)


def disruption_probability(p_moving: ArrayLike, events: float, p_fixed: ArrayLike = 0.0) -> Floats:
    """p_d of eq. (9), in a form that keeps its precision at p = 1e-9.

    With `p_fixed` it extends the text: a location lost to fixed interferers is lost once, not drawn n times,
    and `p_moving` is then the chance of failure among the other locations.
    """
    with np.errstate(divide="ignore"):
        disrupted = -np.expm1(events * np.log1p(-np.asarray(p_moving, float)))
    p_fixed = np.asarray(p_fixed, float)
    return np.asarray(p_fixed + (1 - p_fixed) * disrupted)
