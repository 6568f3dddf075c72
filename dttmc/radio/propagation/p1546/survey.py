"""What P.1546-6 takes from a terrain profile: Annex 5, sections 3, 11, 13 and 14."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p1546.formulas import Array
from dttmc.radio.propagation.profile import MapProfiles, Profile, along, pick

MEAN_GROUND_KM = (3, 15)
_TX_CLEARANCE_KM = 15
# The ground counts up to this far from an end, so a long profile may leave out its middle.
SURVEYED_KM = 16


class Survey(NamedTuple):
    """What P.1546 takes from each terrain profile."""

    height_m: Array  # heff, or hb on a path under 15 km
    tx_clearance_deg: Array
    rx_clearance_deg: Array
    tx_ground_m: Array
    rx_ground_m: Array


def survey(profile: Profile | MapProfiles, *, tx_height_m: ArrayLike, rx_height_m: ArrayLike) -> Survey:
    """Return the figures of some profiles.

    The clearance angles take the Earth as flat, and stop at the ground under the other antenna.

    Examples
    --------
    >>> slope = Profile(np.array([0.0, 10, 20]), np.array([200.0, 100, 0]))
    >>> float(survey(slope, tx_height_m=50, rx_height_m=10).height_m)
    140.0
    """
    if not isinstance(profile, Profile):
        from dttmc.kernels import p1546 as compiled

        arguments = tx_height_m, rx_height_m, *MEAN_GROUND_KM, _TX_CLEARANCE_KM, SURVEYED_KM
        height_m, tx_slope, rx_slope, *grounds_m = profile.figures(compiled.survey, len(Survey._fields), *arguments)
        return Survey(height_m, _angle_deg(tx_slope), _angle_deg(rx_slope), *grounds_m)
    d, h, length_km = profile.distance_km, profile.height_m, profile.length_km
    tx_m, rx_m = h[..., 0] + np.asarray(tx_height_m, float), h[..., -1] + np.asarray(rx_height_m, float)
    start_km = np.minimum(0.2 * length_km, MEAN_GROUND_KM[0])
    stop_km = np.minimum(length_km, MEAN_GROUND_KM[1])
    areas = np.diff(d) * (h[..., 1:] + h[..., :-1]) / 2
    mean_m = (_area(profile, areas, stop_km) - _area(profile, areas, start_km)) / (stop_km - start_km)
    return Survey(
        tx_m - mean_m,
        _clearance_deg(d[..., 1:], h[..., 1:] - along(tx_m), _TX_CLEARANCE_KM),
        _clearance_deg(along(length_km) - d[..., :-1], h[..., :-1] - along(rx_m), SURVEYED_KM),
        h[..., 0],
        h[..., -1],
    )


def _area(profile: Profile, areas: Array, stop_km: Array) -> Array:
    """Return the area under the profile, from the transmitter to a distance that may lie between points."""
    d, h = profile.distance_km, profile.height_m
    whole = d[..., 1:] < along(stop_km)
    last = np.count_nonzero(whole, axis=-1)
    last_km, last_m = pick(d, last), pick(h, last)
    slope = (pick(h, last + 1) - last_m) / (pick(d, last + 1) - last_km)
    return np.asarray(np.sum(areas * whole, axis=-1) + (stop_km - last_km) * (last_m + slope * (stop_km - last_km) / 2))


def _clearance_deg(distance_km: Array, rise_m: Array, within_km: float) -> Array:
    slopes = np.where(distance_km <= within_km + 1e-9, rise_m / distance_km, -np.inf)
    return _angle_deg(np.max(slopes, axis=-1))


def _angle_deg(slope_m_km: Array) -> Array:
    return np.asarray(np.degrees(np.arctan(slope_m_km / 1000)))
