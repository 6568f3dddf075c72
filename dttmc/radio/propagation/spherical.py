"""Diffraction over a smooth Earth, with gases: Report ITU-R SM.2028-2, Annex 2, Appendix 1, section 7."""

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p452 import diffraction
from dttmc.radio.units import Floats

MIN_FREQUENCY_MHZ = 300
ADVISED_FREQUENCY_MHZ = 3000
# P.452's clearance is undefined for an antenna on the ground.
_LEAST_HEIGHT_M = 0.01


def clear_path_db(*, distance_km: ArrayLike, frequency_mhz: ArrayLike, water_vapour_g_m3: ArrayLike) -> Floats:
    """Return free space, with this section's constant of 92.5 dB, and the gases. `diffraction_db` adds to it."""
    d, f, rho = np.asarray(distance_km, float), np.divide(frequency_mhz, 1000), np.asarray(water_vapour_g_m3, float)
    return np.asarray(92.5 + 20 * np.log10(f * d) + d * (_oxygen_db_km(f) + _water_db_km(f, rho)))


def _oxygen_db_km(f: Floats) -> Floats:
    below = (7.19e-3 + 6.09 / (f**2 + 0.227) + 4.81 / ((f - 57) ** 2 + 1.5)) * f**2 / 1000
    above = (3.79e-7 * f + 0.265 / ((f - 63) ** 2 + 1.59) + 0.028 / ((f - 118) ** 2 + 1.47)) * (f + 198) ** 2 / 1000
    return np.select([f <= 57, f <= 63], [below, np.interp(f, (57, 60, 63), (10.5, 15, 11.4))], above)


def _water_db_km(f: Floats, rho: Floats) -> Floats:
    lines = 3.6 / ((f - 22.2) ** 2 + 8.5) + 10.6 / ((f - 183.3) ** 2 + 9) + 8.9 / ((f - 325.4) ** 2 + 26.3)
    return np.asarray((0.05 + 0.0021 * rho + lines) * f**2 * rho * 1e-4)


def earth_radius_km(*, time_percent: ArrayLike, lapse_rate_n_km: float, layer_percent: float) -> Floats:
    """Return the effective radius that is exceeded for this percentage of the time. From 50 % up it is the median."""
    median, p = 157 / (157 - lapse_rate_n_km), np.asarray(time_percent, float)
    rarity = np.where(p < 50, (1.7 - np.log10(p)) / (1.7 - np.log10(layer_percent)), 0)
    return np.asarray(6375 * (median + (5 - median) * rarity))


def diffraction_db(
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    radius_km: ArrayLike,
    surface_admittance: float,
) -> Floats:
    """Return the loss over that of free space.

    It is the first term of a series, and holds near the horizon and beyond. Well within it the formula gives a gain,
    which can be of hundreds of dB. The Report does not bound it, and nor does this.
    """
    f, a = np.cbrt(frequency_mhz, dtype=float), np.cbrt(radius_km, dtype=float)
    x = 2.2 * f / a**2 * np.asarray(distance_km, float)
    tx_db, rx_db = (
        _height_gain_db(9.6e-3 * f**2 / a * np.asarray(height_m, float), surface_admittance)
        for height_m in (tx_height_m, rx_height_m)
    )
    return np.asarray(17.6 * x - 11 - 10 * np.log10(x) - tx_db - rx_db)


def excess_in_sight_db(
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    radius_km: ArrayLike,
    surface_admittance: float,
) -> Floats:
    """Return by how much `diffraction_db` exceeds the loss of Rec. ITU-R P.452, eq. (23) to (28), within the horizon.

    That method allows for the path's clearance, which the first term alone does not. Beyond the horizon this is 0.
    """
    d, tx_m, rx_m, a = (np.asarray(value, float) for value in (distance_km, tx_height_m, rx_height_m, radius_km))
    first_term_db = diffraction_db(
        distance_km=d,
        frequency_mhz=frequency_mhz,
        tx_height_m=tx_m,
        rx_height_m=rx_m,
        radius_km=a,
        surface_admittance=surface_admittance,
    )
    tx_m, rx_m = np.maximum(tx_m, _LEAST_HEIGHT_M), np.maximum(rx_m, _LEAST_HEIGHT_M)
    over_land = diffraction.Wave(np.asarray(frequency_mhz, float) / 1000, vertical=False, sea_fraction=np.zeros(()))
    horizon_km = np.sqrt(2 * a / 1000) * (np.sqrt(tx_m) + np.sqrt(rx_m))
    return np.where(d < horizon_km, first_term_db - diffraction.spherical_db(d, tx_m, rx_m, a, over_land), 0)


def _height_gain_db(y: Floats, k: float) -> Floats:
    """Return G(Y). Its lowest branch is the one before it, at Y = K / 10."""
    high, low = np.maximum(y, 2) - 1.1, np.log10(np.maximum(y / k, 0.1))
    middle_db, low_db = 20 * np.log10(np.maximum(y + 0.1 * y**3, k)), 2 + 20 * np.log10(k) + 9 * low * (low + 1)
    return np.where(y >= 2, 17.6 * np.sqrt(high) - 5 * np.log10(high) - 8, np.where(y >= 10 * k, middle_db, low_db))
