"""The steps of Rec. ITU-R P.1546-6, Annex 5, in their order."""

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p1546 import corrections
from dttmc.radio.propagation.p1546.corrections import Environment
from dttmc.radio.propagation.p1546.formulas import (
    Array,
    floats,
    free_space_dbuv_m,
    inverse_q,
    sea_gain_db,
    slant_km,
    spread,
)
from dttmc.radio.propagation.p1546.surface import CurvePath, uncorrected_dbuv_m
from dttmc.radio.propagation.p1546.terrain import TerrainFigures, compact_h1_m


def field_dbuv_m(
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    environment: Environment,
    time_percent: ArrayLike = 50,
    location_percent: ArrayLike = 50,
    clutter_height_m: ArrayLike | None = None,
    effective_height_m: ArrayLike | None = None,
    sea_fraction: ArrayLike = 0,
    warm_sea: ArrayLike = False,
    tx_clutter_height_m: ArrayLike | None = None,
    terrain: TerrainFigures | None = None,
) -> Array:
    """Return the field strength from 1 kW e.r.p. that is exceeded for the given percentages of time and locations.

    Parameters
    ----------
    distance_km : array_like
        Horizontal distance, up to `MAX_DISTANCE_KM`. It may be 0 if the antennas differ in altitude.
    frequency_mhz : array_like
        Within `FREQUENCY_MHZ`.
    tx_height_m, rx_height_m : array_like
        ha and h2, each above its own ground. The two are not interchangeable. The receiver is at `MIN_RX_HEIGHT_M` or
        higher, and at sea at `MIN_RX_HEIGHT_AT_SEA_M` or higher.
    environment : {"rural", "suburban", "urban", "dense_urban", "sea"}
        The receiver's area. It says nothing of the path: see `sea_fraction`.
    time_percent : array_like
        1 to 50.
    location_percent : array_like
        1 to 99. Leave it at 50 when shadowing is drawn separately, or the spread counts twice.
    clutter_height_m : array_like, optional
        R2, the height of the clutter at the receiver: by default 10 m if suburban, 20 m if urban and 30 m if dense
        urban. It has no effect in rural areas or at sea, which refer to 10 m.
    effective_height_m : array_like, optional
        The transmitter's height above the mean ground from 3 to 15 km along the path, by default `tx_height_m`. It may
        be negative.
    sea_fraction : array_like
        Share of the path that is over sea, 0 to 1.
    warm_sea : array_like of bool
        Whether any of that sea is warm.
    tx_clutter_height_m : array_like, optional
        R1, the height of the clutter at the transmitter. None skips the correction; 0 does not.
    terrain : Terrain, optional
        What is known of the ground.

    Returns
    -------
    ndarray
        Field strength [dB(µV/m)], in the broadcast shape of the arguments. It never exceeds the field of free space,
        plus the enhancement of the part over sea. Ranges are not checked.

    Notes
    -----
    The method is not continuous everywhere. With a known profile it steps at 15 km, where h1 changes from hb to the
    effective height. With sea on the path it steps by up to about 4 dB where h1 passes 10 m or the frequency passes
    100 MHz, and on a mixed path by under 1 dB at the distance where the sea stops clearing the Fresnel zone. Nor need
    the field fall with distance, since h1 may grow up to 15 km.

    References
    ----------
    Rec. ITU-R P.1546-6, Annex 5, sections 2 to 15. Two rules depart from Py1546, both for an h1 under 10 m over sea:
    the extrapolation in height divides by log10 2 throughout, where Py1546 has ln 2 in one branch, and the sea part of
    a mixed path takes an h1 of at least 3 m.

    Examples
    --------
    >>> field = field_dbuv_m(distance_km=50, frequency_mhz=600, tx_height_m=150, rx_height_m=10, environment="rural")
    >>> round(float(field), 1)
    37.8
    """
    terrain = terrain or TerrainFigures()
    d, f, ha, h2 = floats(distance_km), floats(frequency_mhz), floats(tx_height_m), floats(rx_height_m)
    t, sea = floats(time_percent), floats(sea_fraction)
    # The curves start at 1 km. A shorter path is worked out at 1 km and then brought in.
    x = np.maximum(d, 1.0)
    rise_m = ha - h2
    if terrain.tx_ground_m is not None and terrain.rx_ground_m is not None:
        rise_m = rise_m + floats(terrain.tx_ground_m) - floats(terrain.rx_ground_m)

    h1 = compact_h1_m(d, ha, effective_height_m, sea, terrain)
    ceiling = free_space_dbuv_m(slant_km(d, rise_m))
    if np.any(sea):
        ceiling = ceiling + sea * sea_gain_db(d, t)
    path = CurvePath(distance_km=x, frequency_mhz=f, time_percent=t, h1_m=h1, ceiling_dbuv_m=ceiling)
    field = uncorrected_dbuv_m(path, sea, warm_sea)

    if terrain.clearance_angle_deg is not None:
        field = field + corrections.clearance_angle_db(f, floats(terrain.clearance_angle_deg))
    if terrain.tx_horizon_deg is not None and terrain.rx_horizon_deg is not None:
        horizons_deg = floats(terrain.tx_horizon_deg) + floats(terrain.rx_horizon_deg)
        field = np.maximum(field, corrections.troposcatter_dbuv_m(x, f, t, horizons_deg))
    field = field + corrections.receiver_db(
        distance_km=d,
        frequency_mhz=f,
        h1_m=h1,
        rx_height_m=h2,
        environment=environment,
        clutter_height_m=clutter_height_m,
    )
    if tx_clutter_height_m is not None:
        field = field + corrections.transmitter_clutter_db(f, ha, floats(tx_clutter_height_m))
    field = corrections.short_path_dbuv_m(field + corrections.slope_db(x, rise_m), d, rise_m)
    if np.any(floats(location_percent) != 50):
        field = field + _location_db(floats(location_percent), f, environment, terrain)

    arguments = d, f, ha, h2, t, location_percent, clutter_height_m, effective_height_m, sea, warm_sea
    return spread(np.minimum(field, ceiling), *arguments, tx_clutter_height_m, *vars(terrain).values())


def loss_db(
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    environment: Environment,
    time_percent: ArrayLike = 50,
    location_percent: ArrayLike = 50,
    clutter_height_m: ArrayLike | None = None,
    effective_height_m: ArrayLike | None = None,
    sea_fraction: ArrayLike = 0,
    warm_sea: ArrayLike = False,
    tx_clutter_height_m: ArrayLike | None = None,
    terrain: TerrainFigures | None = None,
) -> Array:
    """Return the basic transmission loss that is not exceeded for the given percentages of time and locations.

    The parameters are those of `field_dbuv_m`.

    Returns
    -------
    ndarray
        Loss [dB], in the broadcast shape of the arguments. Over land it is never under that of free space. Over sea it
        may be, by up to 2.38 log10(50 / time_percent) dB.

    References
    ----------
    Rec. ITU-R P.1546-6, Annex 5, section 17. The constant is its 139.3 dB, not the 139.4 dB that Rep. ITU-R SM.2028-2
    prints.

    Examples
    --------
    >>> loss = loss_db(distance_km=50, frequency_mhz=600, tx_height_m=150, rx_height_m=10, environment="rural")
    >>> round(float(loss), 1)
    157.0
    """
    field = field_dbuv_m(
        distance_km=distance_km,
        frequency_mhz=frequency_mhz,
        tx_height_m=tx_height_m,
        rx_height_m=rx_height_m,
        environment=environment,
        time_percent=time_percent,
        location_percent=location_percent,
        clutter_height_m=clutter_height_m,
        effective_height_m=effective_height_m,
        sea_fraction=sea_fraction,
        warm_sea=warm_sea,
        tx_clutter_height_m=tx_clutter_height_m,
        terrain=terrain,
    )
    return floats(139.3 + 20 * np.log10(floats(frequency_mhz)) - field)


def _location_db(
    location_percent: Array, frequency_mhz: Array, environment: Environment, terrain: TerrainFigures
) -> Array:
    """Return the step from the median over locations to another percentage (section 12)."""
    if terrain.profile_known and terrain.square_m is None and environment != "sea":
        raise ValueError("with a known profile, a location_percent other than 50 needs terrain.square_m")
    square_m = terrain.square_m if terrain.profile_known else None
    sigma_db = corrections.location_sigma_db(environment=environment, frequency_mhz=frequency_mhz, square_m=square_m)
    # The approximate quantile is not quite 0 at the median.
    return np.where(location_percent == 50, 0.0, inverse_q(location_percent) * sigma_db)
