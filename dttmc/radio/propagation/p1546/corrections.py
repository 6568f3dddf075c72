"""Corrections to the field of the curves: Rec. ITU-R P.1546-6, Annex 5, sections 9 to 15.

A result in dB is to be added to the field.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p1546.formulas import (
    Array,
    floats,
    free_space_dbuv_m,
    fresnel_km,
    knife_edge_db,
    log_ramp,
    mix,
    slant_km,
    spread,
)

Environment = Literal["rural", "suburban", "urban", "dense_urban", "sea"]

_LOCATION_SIGMA_DB = {"rural": 12.0, "suburban": 10.0, "urban": 8.0, "dense_urban": 8.0, "sea": 0.0}
# The spread over the locations of a small area that digital broadcasting is planned with.
BROADCAST_SIGMA_DB = 5.5
CLUTTER_HEIGHT_M = {"rural": 10.0, "suburban": 10.0, "urban": 20.0, "dense_urban": 30.0, "sea": 10.0}

_FREE_SPACE_KM = 0.04
_EFFECTIVE_EARTH_RADIUS_KM = 4 / 3 * 6370
_SURFACE_REFRACTIVITY = 325


def clearance_angle_db(frequency_mhz: Array, angle_deg: Array) -> Array:
    """Return the correction for the terrain clearance angle at the receiver (section 11)."""
    root_f = np.sqrt(frequency_mhz)
    return knife_edge_db(0.036 * root_f) - knife_edge_db(0.065 * np.clip(angle_deg, 0.55, 40.0) * root_f)


def troposcatter_dbuv_m(distance_km: Array, frequency_mhz: Array, time_percent: Array, horizons_deg: Array) -> Array:
    """Return the field by tropospheric scatter (section 13).

    `horizons_deg` is the sum of the clearance angles of both ends.
    """
    scatter_deg = np.maximum(np.degrees(distance_km / _EFFECTIVE_EARTH_RADIUS_KM) + horizons_deg, 0.0)
    log_f = np.log10(frequency_mhz)
    frequency_db = 5 * log_f - 2.5 * (log_f - 3.3) ** 2
    time_db = 10.1 * np.log10(50 / time_percent) ** 0.7
    median = 24.4 - 20 * np.log10(distance_km) - 10 * scatter_deg - frequency_db + 0.15 * _SURFACE_REFRACTIVITY
    return floats(median + time_db)


def receiver_db(
    *,
    distance_km: Array,
    frequency_mhz: Array,
    h1_m: Array,
    rx_height_m: Array,
    environment: Environment,
    clutter_height_m: ArrayLike | None,
) -> Array:
    """Return the correction for the receiver's height and clutter (section 9), at the true distance even under 1 km."""
    _require_known(environment)
    gain_per_decade_db = 3.2 + 6.2 * np.log10(frequency_mhz)
    open_db = floats(gain_per_decade_db * np.log10(rx_height_m / 10))
    if environment == "rural":
        return open_db

    if environment == "sea":
        start_km, stop_km = fresnel_km(frequency_mhz, h1_m, rx_height_m), fresnel_km(frequency_mhz, h1_m, 10)
        return np.where(rx_height_m >= 10, open_db, open_db * log_ramp(distance_km, start_km, stop_km))

    nominal_m = floats(CLUTTER_HEIGHT_M[environment] if clutter_height_m is None else clutter_height_m)
    # The next line is singular at 15 m, but free space replaces the field of paths that short.
    distance_m = 1000 * np.maximum(distance_km, _FREE_SPACE_KM)
    clutter_m = np.maximum((distance_m * nominal_m - 15 * h1_m) / (distance_m - 15), 1.0)
    below_db = under_clutter_db(frequency_mhz, clutter_m - rx_height_m)
    above_db = gain_per_decade_db * np.log10(rx_height_m / clutter_m)
    low_clutter_db = gain_per_decade_db * np.log10(np.minimum(clutter_m / 10, 1.0))
    return floats(np.where(rx_height_m < clutter_m, below_db, above_db) + low_clutter_db)


def under_clutter_db(frequency_mhz: Array, depth_m: Array) -> Array:
    """Return the correction for a receiver that is `depth_m` under the top of the clutter (section 9)."""
    return floats(6.03 - knife_edge_db(_clutter_parameter(frequency_mhz, depth_m)))


def transmitter_clutter_db(frequency_mhz: Array, tx_height_m: Array, clutter_height_m: Array) -> Array:
    """Return the correction for clutter around the transmitter (section 10)."""
    depth_m = clutter_height_m - tx_height_m
    return -knife_edge_db(np.copysign(_clutter_parameter(frequency_mhz, depth_m), depth_m))


def slope_db(distance_km: Array, rise_m: Array) -> Array:
    """Return the correction for a path that is longer than its projection on the ground (section 14)."""
    return floats(-10 * np.log10(1 + 1e-6 * (rise_m / distance_km) ** 2))


def short_path_dbuv_m(field_dbuv_m: Array, distance_km: Array, rise_m: Array) -> Array:
    """Return the field under 1 km, between the one given, which is at 1 km, and free space at 40 m (section 15)."""
    if not np.any(distance_km < 1):
        return field_dbuv_m
    slant, start, stop = (slant_km(floats(km), rise_m) for km in (distance_km, _FREE_SPACE_KM, 1))
    line = mix(log_ramp(slant, start, stop), free_space_dbuv_m(start), field_dbuv_m)
    return np.where(distance_km <= _FREE_SPACE_KM, free_space_dbuv_m(slant), line)


def location_sigma_db(
    *, environment: Environment, frequency_mhz: ArrayLike, square_m: ArrayLike | None = None
) -> Array:
    """Return the standard deviation of the field over locations.

    Parameters
    ----------
    environment : {"rural", "suburban", "urban", "dense_urban", "sea"}
        The receiver's area. At sea the result is always 0.
    frequency_mhz : array_like
        Matters only with `square_m`.
    square_m : array_like, optional
        Side wa of the square that the locations fill, for a prediction from a terrain profile. Without it the result
        is 12 dB (rural), 10 dB (suburban) or 8 dB (urban and dense urban).

    Returns
    -------
    ndarray
        Standard deviation [dB], in the broadcast shape of the arguments.

    References
    ----------
    Rec. ITU-R P.1546-6, Annex 5, section 12.

    Examples
    --------
    >>> round(float(location_sigma_db(environment="urban", frequency_mhz=600, square_m=100)), 2)
    1.94
    """
    _require_known(environment)
    if square_m is None or environment == "sea":
        return spread(floats(_LOCATION_SIGMA_DB[environment]), frequency_mhz, square_m)
    return floats((0.52 + 0.024 * floats(frequency_mhz) / 1000) * floats(square_m) ** 0.28)


def _clutter_parameter(frequency_mhz: Array, depth_m: Array) -> Array:
    """Return the diffraction parameter's size for an antenna `depth_m` under or over an edge 27 m away."""
    return floats(0.0108 * np.sqrt(frequency_mhz) * np.sqrt(depth_m * np.degrees(np.arctan(depth_m / 27))))


def _require_known(environment: str) -> None:
    if environment not in _LOCATION_SIGMA_DB:
        raise ValueError(f"environment is {environment!r}, but P.1546 knows {', '.join(_LOCATION_SIGMA_DB)}")
