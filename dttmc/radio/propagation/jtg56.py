"""The model of Joint Task Group 5-6, Report ITU-R SM.2028-2, Annex 2, Appendix 1, section 9."""

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation import free_space, hata
from dttmc.radio.propagation.p1546 import corrections, surface
from dttmc.radio.propagation.p1546.formulas import floats, free_space_dbuv_m, log_ramp, mix, slant_km
from dttmc.radio.units import Floats

FREQUENCY_MHZ = (600, 2000)
TX_HEIGHT_M = (30, 200)
RX_HEIGHT_M = (1.5, 10)
CLUTTER_HEIGHT_M = {"urban": 20.0, "suburban": 10.0, "rural": 10.0}

_HATA_KM = floats(0.1)
_P1546_KM = floats(1.0)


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
    """Return the loss: free space up to the cut-off, Hata at 100 m and P.1546 from 1 km, never under free space.

    The Report names the parts and no more, so the rest follows SEAMCAT 5. The higher end is the base. The parts are
    joined by lines in the logarithm of the distance. Hata's value is that of its formula for up to 1500 MHz at the
    slant distance, and is not raised to free space before the lines are drawn. Under 100 m the line is the urban one,
    and the environment's term is added to it whole.
    """
    d, f, cutoff_km = floats(distance_km), floats(frequency_mhz), floats(cutoff_m / 1000)
    base_m, mobile_m = floats(np.maximum(tx_height_m, rx_height_m)), floats(np.minimum(tx_height_m, rx_height_m))
    free_db, cutoff_db = (
        free_space.loss_db(distance_km=km, frequency_mhz=f, tx_height_m=base_m, rx_height_m=mobile_m)
        for km in (d, cutoff_km)
    )
    urban_db = hata.urban_formula_db(
        distance_km=slant_km(_HATA_KM, base_m - mobile_m), frequency_mhz=f, base_m=base_m, mobile_m=mobile_m
    )
    environment_db = hata.environment_term_db(f, environment)
    near_db = mix(log_ramp(d, cutoff_km, _HATA_KM), cutoff_db, urban_db) + environment_db

    far_km = np.maximum(d, _P1546_KM)
    ceiling = free_space_dbuv_m(far_km)
    path = surface.CurvePath(far_km, f, floats(time_percent), base_m, ceiling)
    field = surface.uncorrected_dbuv_m(path, floats(0), False)
    field = field + _clutter_db(far_km, f, base_m, mobile_m, environment, clutter_height_m)
    p1546_db = 139.3 + 20 * np.log10(f) - np.minimum(field, ceiling)
    far_db = mix(log_ramp(d, _HATA_KM, _P1546_KM), urban_db + environment_db, p1546_db)

    joined_db = np.select([d <= cutoff_km, d < _HATA_KM], [free_db, near_db], far_db)
    return np.asarray(np.maximum(joined_db, free_db))


def _clutter_db(
    distance_km: Floats,
    frequency_mhz: Floats,
    base_m: Floats,
    mobile_m: Floats,
    environment: hata.Environment,
    clutter_height_m: float,
) -> Floats:
    """Return what the lower end's height and the clutter add to the field of P.1546's curves.

    These are the corrections of the editions that the Task Group had, as SEAMCAT 5 applies them. Unlike P.1546-6,
    they allow for the ray's slope in the antenna's height too, and add a loss on built-up paths under 15 km.
    """
    gain_per_decade_db = 3.2 + 6.2 * np.log10(frequency_mhz)
    if environment == "rural":
        return floats(gain_per_decade_db * np.log10(mobile_m / 10))

    distance_m = 1000 * distance_km
    clutter_m = np.maximum((distance_m * clutter_height_m - 15 * base_m) / (distance_m - 15), 1.0)
    antenna_m = (distance_m * mobile_m - 15 * base_m) / (distance_m - 15)
    below_db = corrections.under_clutter_db(frequency_mhz, clutter_m - antenna_m)
    above_db = gain_per_decade_db * np.log10(np.maximum(antenna_m / clutter_m, 1.0))
    height_db = np.where(antenna_m < clutter_m, below_db, above_db)
    if environment == "urban":
        height_db = height_db + gain_per_decade_db * np.log10(np.minimum(clutter_m / 10, 1.0))

    clearance_m = base_m - clutter_height_m
    by_clearance = 1 - 0.46 * np.log10(1 + np.maximum(clearance_m, 0))
    short_path_db = -3.3 * np.log10(frequency_mhz) * (1 - 0.85 * np.log10(distance_km)) * by_clearance
    is_short = (distance_km < 15) & (clearance_m > 0) & (clearance_m < 150)
    return floats(height_db + np.where(is_short, short_path_db, 0.0))


def sigma_db(*, tx_height_m: ArrayLike, rx_height_m: ArrayLike, clutter_height_m: float) -> Floats:
    """Return the standard deviation of the shadowing.

    5.5 dB if either antenna is above the clutter, and otherwise 7 dB. Cases that the Report omits follow SEAMCAT.
    """
    return np.where(np.maximum(tx_height_m, rx_height_m) > clutter_height_m, 5.5, 7.0)
