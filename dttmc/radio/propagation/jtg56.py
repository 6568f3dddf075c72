"""The model of Joint Task Group 5-6, Report ITU-R SM.2028-2, Annex 2, Appendix 1, section 9."""

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation import free_space, hata, p1546
from dttmc.radio.units import Floats

FREQUENCY_MHZ = (600, 2000)
TX_HEIGHT_M = (30, 200)
RX_HEIGHT_M = (1.5, 10)
CLUTTER_HEIGHT_M = {"urban": 20.0, "suburban": 10.0, "rural": 10.0}

_HATA_KM = 0.1
_P1546_KM = 1.0


def loss_db(
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    environment: hata.Environment,
    clutter_height_m: float,
    time_percent: ArrayLike,
    cutoff_m: float,
) -> Floats:
    """Free space up to the cut-off, extended Hata at 100 m, and P.1546-6 from 1 km; never under free space.

    The Report does not say how the parts are joined. As in SEAMCAT, it is by lines in the logarithm of the distance.
    """
    d, cutoff_km = np.asarray(distance_km, float), cutoff_m / 1000
    ends = {"frequency_mhz": frequency_mhz, "tx_height_m": tx_height_m, "rx_height_m": rx_height_m}
    far_km = np.maximum(d, _P1546_KM)
    near_db = free_space.loss_db(distance_km=np.minimum(d, cutoff_km), **ends)
    middle_db = hata.median_loss_db(distance_km=_HATA_KM, environment=environment, short_range=False, **ends)
    far_db = p1546.loss_db(
        distance_km=far_km,
        frequency_mhz=frequency_mhz,
        tx_height_m=tx_height_m,
        rx_height_m=rx_height_m,
        environment=environment,
        time_percent=time_percent,
        clutter_height_m=clutter_height_m,
    )
    inner, outer = (
        np.log(np.clip(d, start, stop) / start) / np.log(stop / start)
        for start, stop in ((cutoff_km, _HATA_KM), (_HATA_KM, _P1546_KM))
    )
    joined_db = (1 - inner) * near_db + (inner - outer) * middle_db + outer * far_db
    return np.asarray(np.maximum(joined_db, free_space.loss_db(distance_km=d, **ends)))


def sigma_db(*, tx_height_m: ArrayLike, rx_height_m: ArrayLike, clutter_height_m: float) -> Floats:
    """5.5 dB if either antenna is above the clutter, and otherwise 7 dB. Cases that the Report omits follow SEAMCAT."""
    return np.where(np.maximum(tx_height_m, rx_height_m) > clutter_height_m, 5.5, 7.0)
