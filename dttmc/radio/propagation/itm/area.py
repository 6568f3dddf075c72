"""ITM's area mode, in which the terrain is known only by its irregularity: section 3.1 of the Algorithm."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.itm.path import ItmPath, ItmTerminal, effective_radius_m, typical_terminal

Siting = Literal["random", "careful", "very_careful"]

_SITING_GAIN_M = {"careful": 4, "very_careful": 9}


def area_path(
    *,
    distance_km: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    irregularity_m: ArrayLike,
    refractivity_n: ArrayLike,
    tx_siting: Siting = "random",
    rx_siting: Siting = "random",
) -> ItmPath:
    """Return the typical path of an area.

    `irregularity_m` is Δh, the range of the middle 80 % of the terrain's heights.
    """
    delta_h, refractivity = np.asarray(irregularity_m, float), np.asarray(refractivity_n, float)

    def terminal(height_m: ArrayLike, siting: Siting) -> ItmTerminal:
        effective_m = own_m = np.asarray(height_m, float)
        if siting != "random":
            # Eq. (3.2): a chosen site is on high ground.
            gain_m = 1 + _SITING_GAIN_M[siting] * np.sin(np.pi / 2 * np.minimum(own_m / 5, 1))
            effective_m = own_m + gain_m * np.exp(-2 * own_m / np.maximum(delta_h, 1e-3))
        return typical_terminal(own_m, effective_m, delta_h, effective_radius_m(refractivity))

    ends = terminal(tx_height_m, tx_siting), terminal(rx_height_m, rx_siting)
    return ItmPath(1000 * np.asarray(distance_km, float), *ends, delta_h, refractivity, has_profile=False)
