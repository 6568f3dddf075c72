"""Between terminals near street level, site-general: Rec. ITU-R P.1411-11, Annex 1, section 4.3.1."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation import normal
from dttmc.radio.units import Floats

Environment = Literal["suburban", "urban", "dense_urban"]

FREQUENCY_MHZ = (300, 3000)
HEIGHT_M = (1.9, 3)
MAX_DISTANCE_KM = 3
SIGMA_DB = 7.0

_URBAN_DB = {"suburban": 0.0, "urban": 6.8, "dense_urban": 2.3}


def loss_db(
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    environment: Environment,
    location_percent: ArrayLike,
    transition_m: ArrayLike,
) -> Floats:
    """Return the loss that is not exceeded at this percentage of locations.

    There is a line of sight up to a corner, and none from `transition_m` past it. Between, the loss is linear in
    distance.
    """
    d, f, percent = (np.asarray(each, float) for each in (distance_km, frequency_mhz, location_percent))
    corner_km, width_km = corner_m(percent) / 1000, np.divide(transition_m, 1000)
    seen_db = _in_sight_db(np.minimum(d, corner_km), f, percent)
    hidden_db = _out_of_sight_db(np.maximum(d, corner_km + width_km), f, percent) + _URBAN_DB[environment]
    share = np.clip((d - corner_km) / width_km, 0, 1)
    return np.asarray((1 - share) * seen_db + share * hidden_db)


def corner_m(location_percent: Floats) -> Floats:
    """Return the distance at which this percentage of locations has a line of sight."""
    p = location_percent / 100
    return np.where(p < 0.45, (212 * np.log10(p) - 64) * np.log10(p), 79.2 - 70 * p)


def _in_sight_db(d: Floats, f: Floats, percent: Floats) -> Floats:
    rayleigh = np.sqrt(-2 * np.log1p(-percent / 100)) - 1.1774
    return np.asarray(32.45 + 20 * np.log10(f * d) + 1.5624 * SIGMA_DB * rayleigh)


def _out_of_sight_db(d: Floats, f: Floats, percent: Floats) -> Floats:
    return np.asarray(9.5 + 45 * np.log10(f) + 40 * np.log10(d) + SIGMA_DB * normal.quantile(percent))
