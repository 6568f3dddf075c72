"""The loss of clutter at one end of a path, Rec. ITU-R P.2108-1, Annex 1."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation import normal
from dttmc.radio.propagation.p1546.formulas import knife_edge_db
from dttmc.radio.units import Floats

Environment = Literal["sea", "rural", "suburban", "urban", "dense_urban"]

CLUTTER_HEIGHT_M = {"sea": 10.0, "rural": 10.0, "suburban": 10.0, "urban": 15.0, "dense_urban": 20.0}
STREET_WIDTH_M = 27.0
OPEN_ENVIRONMENTS = ("sea", "rural")
HEIGHT_GAIN_MHZ = (30, 3000)
TERRESTRIAL_MHZ = (500, 67_000)
LEAST_KM_FOR_ONE_END = 0.25
LEAST_KM_FOR_BOTH_ENDS = 1.0


def height_gain_db(
    *,
    frequency_mhz: ArrayLike,
    height_m: ArrayLike,
    environment: Environment,
    clutter_height_m: ArrayLike,
    street_width_m: ArrayLike,
) -> Floats:
    """Return the median loss of an antenna under the clutter, against one at the clutter's height (section 3.1)."""
    f, h, r = np.divide(frequency_mhz, 1000), np.asarray(height_m, float), np.asarray(clutter_height_m, float)
    if environment in OPEN_ENVIRONMENTS:
        return np.asarray((21.8 + 6.2 * np.log10(f)) * np.log10(np.maximum(r / h, 1)))
    v = 0.342 * np.sqrt(f * (r - h) * np.degrees(np.arctan2(r - h, street_width_m)))
    return np.where(h < r, knife_edge_db(v) - 6.03, 0.0)


def terrestrial_db(*, distance_km: ArrayLike, frequency_mhz: ArrayLike, location_percent: ArrayLike) -> Floats:
    """Return the loss in a town not exceeded at this percentage of locations (section 3.2), at most that at 2 km."""
    log_f, deviate = np.log10(np.divide(frequency_mhz, 1000)), normal.quantile(location_percent)
    long = (10 ** (-5 * log_f - 12.5) + 10**-16.5) ** 0.4

    def at(d: ArrayLike) -> Floats:
        short = 10 ** (-0.2 * (32.98 + 23.9 * np.log10(d) + 3 * log_f))
        return np.asarray(deviate * np.sqrt((16 * long + 36 * short) / (long + short)) - 5 * np.log10(long + short))

    return np.asarray(np.minimum(at(distance_km), at(2.0)))
