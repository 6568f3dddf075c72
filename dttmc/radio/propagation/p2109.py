"""Building entry loss, Rec. ITU-R P.2109-1, Annex 1, section 3."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation import normal
from dttmc.radio.units import Floats, from_db, to_db

Building = Literal["traditional", "thermally_efficient"]

FREQUENCY_MHZ = (80, 100_000)

# Table 1, r to z.
_COEFFICIENTS = {
    "traditional": (12.64, 3.72, 0.96, 9.6, 2.0, 9.1, -3.0, 4.5, -2.0),
    "thermally_efficient": (28.19, -3.0, 8.48, 13.5, 3.8, 27.8, -2.9, 9.4, -2.1),
}


def loss_db(
    *, frequency_mhz: ArrayLike, building: Building, probability_percent: ArrayLike, elevation_deg: ArrayLike
) -> Floats:
    """Return the loss not exceeded with this probability, for a path that meets the façade at this elevation."""
    r, s, t, u, v, w, x, y, z = _COEFFICIENTS[building]
    log_f, deviate = np.log10(np.divide(frequency_mhz, 1000)), normal.quantile(probability_percent)
    first_db = r + s * log_f + t * log_f**2 + 0.212 * np.abs(elevation_deg) + deviate * (u + v * log_f)
    second_db = w + x * log_f + deviate * (y + z * log_f)
    return np.asarray(to_db(from_db(first_db) + from_db(second_db) + from_db(-3)))
