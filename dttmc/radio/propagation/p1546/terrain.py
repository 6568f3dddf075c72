"""What is known of the ground along a path, and the transmitter height that follows: Rec. ITU-R P.1546-6."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p1546.formulas import Array, floats, spread
from dttmc.radio.propagation.p1546.limits import MAX_HEIGHT_M, MIN_SEA_HEIGHT_M


@dataclass(frozen=True, kw_only=True)
class TerrainFigures:
    """Figures taken from a terrain profile. Each broadcasts with the paths; one left out skips the step it serves.

    Sections are those of Rec. ITU-R P.1546-6, Annex 5.

    Attributes
    ----------
    profile_known : bool
        Selects the rules for a known profile in sections 3 and 12. `near_height_m` and `square_m` count only then.
    near_height_m : array_like, optional
        hb, the transmitter's height above the mean ground from 0.2 d to d. It is h1 under 15 km (section 3).
    clearance_angle_deg : array_like, optional
        tca, the greatest elevation of the ground within 16 km, seen from the receiver (section 11).
    tx_horizon_deg, rx_horizon_deg : array_like, optional
        Clearance angles of the two ends, for tropospheric scatter (section 13). Both or neither.
    tx_ground_m, rx_ground_m : array_like, optional
        Altitude of the ground at the two ends, for the slope of the path (section 14). Both or neither.
    square_m : array_like, optional
        wa, the side of the square that location variability refers to (section 12). A known profile needs it for any
        percentage of locations but 50.
    """

    profile_known: bool = False
    near_height_m: ArrayLike | None = None
    clearance_angle_deg: ArrayLike | None = None
    tx_horizon_deg: ArrayLike | None = None
    rx_horizon_deg: ArrayLike | None = None
    tx_ground_m: ArrayLike | None = None
    rx_ground_m: ArrayLike | None = None
    square_m: ArrayLike | None = None

    def __post_init__(self) -> None:
        if (self.tx_horizon_deg is None) != (self.rx_horizon_deg is None):
            raise ValueError("give both tx_horizon_deg and rx_horizon_deg, or neither")
        if (self.tx_ground_m is None) != (self.rx_ground_m is None):
            raise ValueError("give both tx_ground_m and rx_ground_m, or neither")


def h1_m(
    *,
    distance_km: ArrayLike,
    tx_height_m: ArrayLike,
    effective_height_m: ArrayLike | None = None,
    sea_fraction: ArrayLike = 0,
    terrain: TerrainFigures | None = None,
) -> Array:
    """Return the transmitter height h1 at which the curves are read.

    It is the effective height from 15 km on, and on an all-sea path, where it is at least `MIN_SEA_HEIGHT_M`. Under
    15 km a known profile makes it `terrain.near_height_m`, if that is given. With no profile it is the antenna's own
    height up to 3 km, and moves linearly to the effective height. It never exceeds `MAX_HEIGHT_M`.

    Parameters
    ----------
    distance_km, tx_height_m, effective_height_m, sea_fraction, terrain
        As for `field_dbuv_m`.

    Returns
    -------
    ndarray
        Height [m], in the broadcast shape of the arguments. It may be negative.

    References
    ----------
    Rec. ITU-R P.1546-6, Annex 5, section 3.

    Examples
    --------
    >>> h1_m(distance_km=[2, 9, 20], tx_height_m=40, effective_height_m=120).tolist()
    [40.0, 80.0, 120.0]
    """
    terrain = terrain or TerrainFigures()
    height = compact_h1_m(floats(distance_km), floats(tx_height_m), effective_height_m, floats(sea_fraction), terrain)
    return spread(height, distance_km, tx_height_m, effective_height_m, sea_fraction, terrain.near_height_m)


def compact_h1_m(
    distance_km: Array,
    tx_height_m: Array,
    effective_height_m: ArrayLike | None,
    sea_fraction: Array,
    terrain: TerrainFigures,
) -> Array:
    """Return `h1_m` without the axes that it is constant along, as one height is far cheaper to look up than many."""
    height = effective_m = tx_height_m if effective_height_m is None else floats(effective_height_m)
    if terrain.profile_known:
        if terrain.near_height_m is not None:
            height = np.where(distance_km < 15, floats(terrain.near_height_m), effective_m)
    elif np.any(effective_m != tx_height_m):
        ramp_m = tx_height_m + (effective_m - tx_height_m) * np.maximum(distance_km - 3, 0.0) / 12
        height = np.where(distance_km < 15, ramp_m, effective_m)
    if np.any(sea_fraction == 1):
        height = np.where(sea_fraction == 1, np.maximum(effective_m, MIN_SEA_HEIGHT_M), height)
    return floats(np.minimum(height, MAX_HEIGHT_M))
