"""From one instant to an hour of viewing (Rec. ITU-R BT.2136-0, Annex 1, section 2.2)."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats

# Above this, p_d no longer compares with a loss of locations (section 2.2.4).
COMPARABLE_P_D = 0.03


def independent_events(
    *, duration_s: float, users_per_active: float, motion: Iterable[tuple[float, float, float]]
) -> float:
    """Return n of eq. (10) to (12). `motion` holds (share, speed in m/s, decorrelation distance in m)."""
    return users_per_active + duration_s * sum(share * speed / distance for share, speed, distance in motion)


def disruption_probability(p_moving: ArrayLike, events: float, p_fixed: ArrayLike = 0.0) -> Floats:
    """Return p_d of eq. (9), in a form that keeps its precision at p = 1e-9.

    With `p_fixed` it extends the text: a location lost to fixed interferers is lost once, not drawn n times,
    and `p_moving` is then the chance of failure among the other locations.
    """
    with np.errstate(divide="ignore"):
        disrupted = -np.expm1(events * np.log1p(-np.asarray(p_moving, float)))
    p_fixed = np.asarray(p_fixed, float)
    return np.asarray(p_fixed + (1 - p_fixed) * disrupted)


def allowed_probability(p_disrupted: float, events: float) -> float:
    """Return the p_I at which eq. (9) gives this p_d."""
    return -math.expm1(math.log1p(-p_disrupted) / events)


def probability_of_exactly(disruptions: int, p_i: ArrayLike, events: float) -> Floats:
    """Return eq. (8). Eq. (12) seldom gives a whole n, so the binomial coefficient is the gamma function's."""
    from scipy.special import betaln, xlog1py, xlogy

    p_i, rest = np.asarray(p_i, float), events - disruptions
    if rest < 0:
        return np.asarray(0 * p_i)
    log_ways = -math.log1p(events) - betaln(disruptions + 1, rest + 1)
    return np.asarray(np.exp(log_ways + xlogy(disruptions, p_i) + xlog1py(rest, -p_i)))
