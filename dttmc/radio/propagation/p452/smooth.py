"""A smooth Earth at sea level, as the few points of its profile that decide the loss."""

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p452.climate import DUCTING_RADIUS_KM, median_radius_km
from dttmc.radio.propagation.p452.diffraction import least_clearance_km
from dttmc.radio.propagation.profile import Profile, along

_NEAREST_SHARE = 1e-9


def smooth_profile(
    distance_km: ArrayLike,
    *,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    lapse_rate_n_km: ArrayLike,
    points: int | None = None,
) -> Profile:
    """Return a profile that predicts the same as `points` equally spaced ones, or as the unbroken surface if None.

    Every search along a smooth Earth has one peak, at a horizon or at the point of least clearance. Those are known in
    closed form for both radii of the Earth, and with equal spacing the best point is next to one of them.
    """
    d, tx_m, rx_m = (np.asarray(each, float) for each in (distance_km, tx_height_m, rx_height_m))
    peaks_km = []
    for radius_km in (median_radius_km(lapse_rate_n_km), np.asarray(DUCTING_RADIUS_KM)):
        tx_km, rx_km = np.sqrt(radius_km * tx_m / 500), np.sqrt(radius_km * rx_m / 500)
        peaks_km += [tx_km, d - rx_km, least_clearance_km(d, tx_m, rx_m, radius_km)]
    shares = np.stack(np.broadcast_arrays(*peaks_km), axis=-1) / along(d)
    if points is None:
        shares = np.clip(shares, _NEAREST_SHARE, 1 - _NEAREST_SHARE)
    else:
        before = np.floor(shares * (points - 1))
        shares = np.clip(np.concatenate([before, before + 1], axis=-1), 1, points - 2) / (points - 1)
    ends = np.zeros((*shares.shape[:-1], 1))
    distances_km = along(d) * np.concatenate([ends, np.sort(shares), ends + 1], axis=-1)
    return Profile(distances_km, np.broadcast_to(0.0, distances_km.shape))
