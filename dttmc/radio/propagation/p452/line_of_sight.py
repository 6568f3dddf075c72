"""Line of sight, with its short-term enhancements: Rec. ITU-R P.452-18, section 4.1."""

import numpy as np

from dttmc.radio.propagation.p452.geometry import Geometry
from dttmc.radio.propagation.quick import log10
from dttmc.radio.units import Floats


def free_space_and_gases_db(path: Geometry, frequency_ghz: Floats, gases_db_km: Floats) -> Floats:
    """Return Lbfsg, eq. (8) and (9), over the slant distance."""
    slant_km = np.sqrt(path.length_km**2 + ((path.tx.altitude_m - path.rx.altitude_m) / 1000) ** 2)
    return np.asarray(92.4 + 20 * log10(frequency_ghz * slant_km) + gases_db_km * slant_km)


def focusing_db(path: Geometry, time_percent: Floats) -> Floats:
    """Return Es, eq. (10): what multipath and focusing add to the loss. It is never positive."""
    return np.asarray(2.6 * (1 - np.exp(-0.1 * (path.tx.horizon_km + path.rx.horizon_km))) * log10(time_percent / 50))
