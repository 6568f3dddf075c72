"""The overall prediction: Rec. ITU-R P.452-18, section 4.5."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p452 import mechanisms
from dttmc.radio.propagation.p452.climate import Climate, Zones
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
    sea = zones.sea_fraction
    vapour_g_m3 = 7.5 + 2.5 * sea if climate.water_vapour_g_m3 is None else climate.water_vapour_g_m3
    losses = mechanisms.losses(
        path,
        zones,
        frequency_ghz=f,
        time_percent=p,
        latitude_deg=climate.latitude_deg,
        vertical=stations.vertical,
        coasts_km=(stations.tx_coast_km, stations.rx_coast_km),
        gases_db_km=climate.gases_db_km(f, vapour_g_m3),
    )
    gains_dbi = np.asarray(np.add(stations.tx_gain_dbi, stations.rx_gain_dbi), float)
    lbs = troposcatter_db(path, climate, frequency_ghz=f, time_percent=p, gains_dbi=gains_dbi)
    lbam = mechanisms.blend_db(losses, length_km=path.length_km, obstruction_mrad=path.obstruction_m_km)
    return Prediction(
        path,
        losses.beta0_percent,
        losses.free_space_db,
        losses.line_of_sight_db,
        losses.median_diffraction_db,
        losses.diffraction_db,
        lbs,
        losses.ducting_db,
        mechanisms.with_troposcatter_db(lbam, lbs),
    )
