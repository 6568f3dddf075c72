"""ITM's forward-scatter range: section 4.3 of the Algorithm."""

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.propagation.itm.diffraction import LinearAttenuation
from dttmc.radio.propagation.itm.path import ItmPath, wave_number
from dttmc.radio.propagation.quick import log10
from dttmc.radio.units import Floats

# Eq. (6.13), for a scattering efficiency of 1 to 5.
_GAIN_FOURTH = np.array([25.0, 80, 177, 395, 705])
_GAIN_SECOND = np.array([24.0, 45, 68, 80, 105])


def scatter_range(
    path: ItmPath, frequency_mhz: Floats, diffraction: LinearAttenuation, scale_m: Floats
) -> tuple[Floats, Floats]:
    """Return the distance from which scatter takes over from diffraction, and its slope.

    The distance is infinite if it never does, and may be if it does not within the path. `scale_m` is the
    `natural_length_m`.
    """
    earliest_m = np.maximum(path.smooth_horizons_m, path.horizons_m + 1.088 * np.log(frequency_mhz) * scale_m)
    if np.all(path.length_m <= earliest_m):
        return np.full(np.shape(diffraction.slope_db_m), np.inf), np.zeros(())
    near_m, far_m = path.horizons_m + 200e3, path.horizons_m + 400e3
    (near_db, has_near), (far_db, has_far) = (_frequency_gain_db(path, each, frequency_mhz) for each in (near_m, far_m))
    # A gain function of over 15 dB at either distance is replaced by its value at the farther.
    far_is_large = has_far & (far_db > 15)
    near_db = np.where(far_is_large | (near_db > 15), far_db, near_db)
    near_db, far_db = near_db + _basic_db(path, near_m, frequency_mhz), far_db + _basic_db(path, far_m, frequency_mhz)
    scatter = LinearAttenuation.through(near_m, near_db, far_m, far_db)
    crossing_m = (scatter.intercept_db - diffraction.intercept_db) / (diffraction.slope_db_m - scatter.slope_db_m)
    start_m = np.maximum(earliest_m, crossing_m)
    return np.where(has_near | far_is_large, start_m, np.inf), scatter.slope_db_m


def _basic_db(path: ItmPath, distance_m: Floats, frequency_mhz: Floats) -> Floats:
    """Return eq. (4.63) without H0, with F(θd) of eq. (6.8) and (6.9)."""
    angle_rad = path.bend_rad(distance_m)
    arc_m = angle_rad * distance_m
    log_arc = log10(arc_m)
    attenuation_db = np.select(
        [arc_m <= 10e3, arc_m <= 70e3],
        [133.4 + 0.332e-3 * arc_m - 10 * log_arc, 104.6 + 0.212e-3 * arc_m - 2.5 * log_arc],
        71.8 + 0.157e-3 * arc_m + 5 * log_arc,
    )
    air_db = 0.1 * (path.refractivity_n - 301) * np.exp(-arc_m / 40e3)
    return np.asarray(10 * log10(frequency_mhz * (angle_rad**2) ** 2) + attenuation_db - air_db)


def _frequency_gain_db(path: ItmPath, distance_m: Floats, frequency_mhz: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Return H0, and whether it is defined: both antennas may be too low in wavelengths."""
    tx, rx, ns = path.tx, path.rx, path.refractivity_n
    angle_rad = tx.horizon_rad + rx.horizon_rad + distance_m / path.radius_m
    # The floor only keeps the arithmetic finite where the horizon rays do not cross, and H0 is undefined.
    angle_rad = np.maximum(angle_rad, 1e-12)
    r1, r2 = (2 * wave_number(frequency_mhz) * angle_rad * end.effective_height_m for end in (tx, rx))
    offset_m = np.abs(tx.horizon_m - rx.horizon_m)
    asymmetry = (distance_m - offset_m) / (distance_m + offset_m)
    ratio = np.where(tx.horizon_m < rx.horizon_m, r1 / r2, r2 / r1)

    # Eq. (4.66) and (4.67).
    crossing_m = (distance_m**2 - offset_m**2) * angle_rad / (4 * distance_m)
    layer = (0.031 - 2.32e-3 * ns + 5.67e-6 * ns**2) * np.exp(-(np.minimum(crossing_m / 8e3, 1.7) ** 6))
    efficiency = crossing_m / 1755.6 * (1 + layer)

    mean_db = (_gain_curve_db(r1, efficiency) + _gain_curve_db(r2, efficiency)) / 2
    skew = log10(np.maximum(asymmetry, 0.1)) * log10(np.clip(ratio / asymmetry, 0.1, 10))
    skew_db = 6 * (0.6 - log10(np.maximum(efficiency, 1))) * skew
    gain_db = np.maximum(mean_db + np.minimum(mean_db, skew_db), 0)
    root = np.sqrt(2)
    uniform_db = 10 * log10(((1 + root / r1) * (1 + root / r2)) ** 2 * (r1 + r2) / (r1 + r2 + 2 * root))
    weight = np.minimum(efficiency, 1)
    return weight * gain_db + (1 - weight) * uniform_db, np.maximum(r1, r2) >= 0.2


def _gain_curve_db(r: Floats, efficiency: Floats) -> Floats:
    place = np.clip(efficiency, 1, 5) - 1
    below = np.minimum(place.astype(int), 3)
    per_r2 = 1 / r**2
    lower_db, upper_db = (
        10 * log10(1 + (_GAIN_FOURTH[i] * per_r2 + _GAIN_SECOND[i]) * per_r2) for i in (below, below + 1)
    )
    return np.asarray(lower_db + (place - below) * (upper_db - lower_db))
