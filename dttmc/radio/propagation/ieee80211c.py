"""IEEE 802.11 model C, Report ITU-R SM.2028-2, Annex 2, Appendix 1, section 11."""

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation import free_space
from dttmc.radio.units import Floats


def loss_db(
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    breakpoint_m: float,
) -> Floats:
    """Return the loss: free space up to the break point, and 35 dB a decade beyond it."""
    near_km = np.minimum(distance_km, breakpoint_m / 1000)
    near_db = free_space.loss_db(
        distance_km=near_km, frequency_mhz=frequency_mhz, tx_height_m=tx_height_m, rx_height_m=rx_height_m
    )
    return np.asarray(near_db + 35 * np.log10(np.maximum(np.divide(distance_km, breakpoint_m / 1000), 1)))
