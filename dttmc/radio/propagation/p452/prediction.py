"""The overall prediction, which blends the mechanisms: Rec. ITU-R P.452-18, section 4.5."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p452 import diffraction, ducting, line_of_sight
from dttmc.radio.propagation.p452.climate import Climate, Zones, beta0_percent
from dttmc.radio.propagation.p452.geometry import Geometry
from dttmc.radio.propagation.p452.troposcatter import troposcatter_db
from dttmc.radio.units import Floats


@dataclass(frozen=True, kw_only=True)
class Stations:
    """Each value broadcasts with the paths.

    Attributes
    ----------
    vertical : array_like of bool
        The polarisation.
    tx_gain_dbi, rx_gain_dbi : array_like
        Toward the horizon. They set the coupling loss of troposcatter, and are not taken off the loss.
    tx_coast_km, rx_coast_km : array_like
        Over land to the coast, along the path. 0 on a ship.
    """

    vertical: ArrayLike = False
    tx_gain_dbi: ArrayLike = 0.0
    rx_gain_dbi: ArrayLike = 0.0
    tx_coast_km: ArrayLike = np.inf
    rx_coast_km: ArrayLike = np.inf


@dataclass(frozen=True)
class Prediction:
    """`loss_db` has the broadcast shape of all the arguments, and each step the shape of those that it needs."""

    path: Geometry
    beta0_percent: Floats
    free_space_and_gases_db: Floats  # Lbfsg
    line_of_sight_db: Floats  # Lb0p
    median_diffraction_db: Floats  # Ld50
    diffraction_db: Floats  # Ldp
    troposcatter_db: Floats  # Lbs
    ducting_db: Floats  # Lba
    loss_db: Floats  # Lb


def predict(
    path: Geometry,
    zones: Zones,
    stations: Stations,
    climate: Climate,
    *,
    frequency_mhz: ArrayLike,
    time_percent: ArrayLike,
) -> Prediction:
    """Return the basic transmission loss that is not exceeded for `time_percent` of an average year, with its steps.

    Examples
    --------
    >>> from dttmc.radio.propagation.p452 import analyse
    >>> from dttmc.radio.propagation.profile import Profile
    >>> ridge = Profile(np.array([0.0, 10, 20, 30]), np.array([0.0, 0, 300, 0]))
    >>> path = analyse(ridge, tx_height_m=100, rx_height_m=10, lapse_rate_n_km=45)
    >>> climate = Climate(latitude_deg=50, refractivity_n=325)
    >>> found = predict(path, Zones.uniform(30, "inland"), Stations(), climate, frequency_mhz=600, time_percent=50)
    >>> float(found.path.tx.horizon_km), round(float(found.loss_db))
    (20.0, 157)
    """
    f, p = np.asarray(frequency_mhz, float) / 1000, np.asarray(time_percent, float)
    beta0, sea = beta0_percent(climate.latitude_deg, zones), zones.sea_fraction
    vapour_g_m3 = 7.5 + 2.5 * sea if climate.water_vapour_g_m3 is None else climate.water_vapour_g_m3
    gases_db_km = climate.gases_db_km(f, vapour_g_m3)

    lbfsg = line_of_sight.free_space_and_gases_db(path, f, gases_db_km)
    lb0p = lbfsg + line_of_sight.focusing_db(path, p)

    wave, fi = diffraction.Wave(f, stations.vertical, sea), diffraction.time_factor(p, beta0)
    ldp = ld50 = diffraction.delta_bullington_db(path, path.median, wave)
    if np.any(fi):
        ldp = ld50 + fi * (diffraction.delta_bullington_db(path, path.ducting, wave) - ld50)

    gains_dbi = np.asarray(np.add(stations.tx_gain_dbi, stations.rx_gain_dbi), float)
    lbs = troposcatter_db(path, climate, frequency_ghz=f, time_percent=p, gains_dbi=gains_dbi)
    lba = (
        ducting.coupling_db(path, zones, f, (stations.tx_coast_km, stations.rx_coast_km))
        + ducting.angular_db(path, f)
        + ducting.time_db(path, zones, p, beta0)
        + gases_db_km * path.length_km
    )

    # Eq. (60): the least loss in line of sight, where diffraction over sea is left out.
    lb0b, lbd50 = lbfsg + line_of_sight.focusing_db(path, beta0), lbfsg + ld50
    lminb0p = np.where(p < beta0, lb0p + (1 - sea) * ldp, lbd50 + (lb0b + (1 - sea) * ldp - lbd50) * fi)
    lbam = _blend_db(path, clear_db=lminb0p, diffracted_db=lb0p + ldp, ducted_db=_soft_db(lba, lb0p, 2.5))
    return Prediction(path, beta0, lbfsg, lb0p, ld50, ldp, lbs, lba, _soft_db(lbs, lbam, -5 / np.log(10)))


def _soft_db(first_db: Floats, second_db: Floats, scale_db: float) -> Floats:
    """Return the greater loss with its corner rounded, eq. (61), or for a negative scale the lesser, eq. (64)."""
    return np.asarray(scale_db * np.logaddexp(first_db / scale_db, second_db / scale_db))


def _blend_db(path: Geometry, *, clear_db: Floats, diffracted_db: Floats, ducted_db: Floats) -> Floats:
    """Return Lbam, eq. (58), (59), (62) and (63)."""
    clear = (1 - np.tanh(3 * 0.8 * path.obstruction_m_km / 0.3)) / 2
    short = (1 - np.tanh(3 * 0.5 * (path.length_km - 20) / 20)) / 2
    beyond_db = diffracted_db - (1 - short) * np.maximum(diffracted_db - ducted_db, 0)
    return np.asarray(beyond_db + clear * (clear_db - beyond_db))
