"""Tropospheric scatter: Rec. ITU-R P.452-18, section 4.3."""

import numpy as np

from dttmc.radio.propagation.p452.climate import Climate
from dttmc.radio.propagation.p452.geometry import Geometry
from dttmc.radio.propagation.quick import log10
from dttmc.radio.units import Floats

_WATER_VAPOUR_G_M3 = 3.0


def troposcatter_db(
    path: Geometry, climate: Climate, *, frequency_ghz: Floats, time_percent: Floats, gains_dbi: Floats
) -> Floats:
    """Return Lbs, eq. (45). `gains_dbi` is the sum of the two antennas' gains."""
    coupling_db = 0.051 * np.exp(0.055 * gains_dbi)
    gases_db = climate.gases_db_km(frequency_ghz, _WATER_VAPOUR_G_M3) * path.length_km
    path_db = 20 * log10(path.length_km) + 0.573 * path.angular_distance_mrad
    air_db = 0.15 * np.asarray(climate.refractivity_n, float) + 10.1 * log10(50 / time_percent) ** 0.7
    return np.asarray(190 + frequency_db(frequency_ghz) + path_db + coupling_db + gases_db - air_db)


def frequency_db(frequency_ghz: Floats) -> Floats:
    """Return Lf, eq. (45a): the part of the loss that depends on frequency."""
    return np.asarray(25 * log10(frequency_ghz) - 2.5 * log10(frequency_ghz / 2) ** 2)
