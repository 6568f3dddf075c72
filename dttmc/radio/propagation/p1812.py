"""Point-to-area prediction along a path, Recommendation ITU-R P.1812-8, Annex 1, for a receiver outdoors.

Its path geometry, line of sight, diffraction and ducting are those of P.452, and come from `p452`. This module holds
what differs: no gases, clutter right up to the terminals, troposcatter, the blend, and the spread over locations.
Troposcatter is that of edition 6, as in the reference program.

Every function takes many paths at once. Nothing here checks a range: callers do that, with the constants below.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation import p452
from dttmc.radio.propagation.p452 import diffraction, mechanisms, troposcatter
from dttmc.radio.propagation.profile import MapProfiles, Profile
from dttmc.radio.propagation.quick import log10
from dttmc.radio.units import Floats

# Section 1.
FREQUENCY_MHZ = (30, 6000)
TIME_PERCENT = (1, 50)
DISTANCE_KM = (0.25, 3000)
HEIGHT_M = (1, 3000)
# Section 4.8: the spread over locations with which digital television is planned.
BROADCAST_SIGMA_DB = 5.5
# Free space holds up to here, as it does in P.1546. This is no part of the Recommendation.
FREE_SPACE_KM = 0.04
# Θ of eq. (57): at this angular distance, a path counts as half in line of sight.
_HALF_IN_SIGHT_MRAD = 0.3


@dataclass(frozen=True)
class P1812Prediction:
    """The loss of some paths with its steps. Each step has the shape of the arguments that it needs."""

    losses: mechanisms.MechanismLosses  # eq. (5), (8), (10), (39), (41), (46) and (59)
    troposcatter_db: Floats  # Lbs
    blended_db: Floats  # Lbam
    combined_db: Floats  # Lbc

    def loss_db(self, location_percent: ArrayLike = 50, sigma_db: ArrayLike = 0) -> Floats:
        """Return Lb, eq. (69): the loss that is not exceeded at a percentage of locations, whose spread is σ.

        It is never under the loss in line of sight.
        """
        percent = np.asarray(location_percent, float)
        deviate = np.sign(50 - percent) * diffraction.quantile(np.minimum(percent, 100 - percent))
        return np.asarray(np.maximum(self.losses.line_of_sight_db, self.combined_db + deviate * np.asarray(sigma_db)))


def analyse(
    profile: Profile | MapProfiles, *, tx_height_m: ArrayLike, rx_height_m: ArrayLike, lapse_rate_n_km: ArrayLike
) -> p452.Geometry:
    """Return the geometry of some profiles, by Attachment 1. It depends on neither frequency nor time.

    The antennas' heights are above the ground. Clutter counts at every point but the two ends, by section 3.2.
    """
    return p452.analyse(
        profile,
        tx_height_m=tx_height_m,
        rx_height_m=rx_height_m,
        lapse_rate_n_km=lapse_rate_n_km,
        clear_of_clutter_km=0,
    )


def predict(
    path: p452.Geometry,
    zones: p452.Zones,
    *,
    frequency_mhz: ArrayLike,
    time_percent: ArrayLike,
    latitude_deg: ArrayLike,
    refractivity_n: ArrayLike,
    vertical: ArrayLike = False,
    coasts_km: tuple[ArrayLike, ArrayLike] = (np.inf, np.inf),
) -> P1812Prediction:
    """Return the basic transmission loss that is not exceeded for `time_percent` of an average year, section 4.6.

    All the arguments broadcast together. The latitude, and N0 at sea level, are those of the middle of the path.
    `coasts_km` is the distance over land to the coast, from the transmitter and from the receiver.

    Examples
    --------
    >>> ridge = Profile(np.array([0.0, 10, 20, 30]), np.array([0.0, 0, 300, 0]))
    >>> path = analyse(ridge, tx_height_m=100, rx_height_m=10, lapse_rate_n_km=45)
    >>> inland = p452.Zones.uniform(30, "inland")
    >>> prediction = predict(path, inland, frequency_mhz=600, time_percent=50, latitude_deg=50, refractivity_n=325)
    >>> round(float(prediction.loss_db()))
    157
    """
    precision = path.median.radius_km.dtype
    f, p = np.asarray(frequency_mhz, precision) / 1000, np.asarray(time_percent, precision)
    losses = mechanisms.losses(
        path,
        zones,
        frequency_ghz=f,
        time_percent=p,
        latitude_deg=latitude_deg,
        vertical=vertical,
        coasts_km=coasts_km,
        gases_db_km=np.zeros((), precision),
    )
    # Eq. (57) to (63).
    obstruction_mrad = path.angular_distance_mrad - _HALF_IN_SIGHT_MRAD
    lbam = mechanisms.blend_db(losses, length_km=path.length_km, obstruction_mrad=obstruction_mrad)
    lbs = troposcatter_db(path, frequency_ghz=f, time_percent=p, refractivity_n=refractivity_n)
    return P1812Prediction(losses, lbs, lbam, mechanisms.with_troposcatter_db(lbam, lbs))


def troposcatter_db(
    path: p452.Geometry, *, frequency_ghz: Floats, time_percent: Floats, refractivity_n: ArrayLike
) -> Floats:
    """Return Lbs, eq. (44) and (45)."""
    path_db = 20 * log10(path.length_km) + 0.573 * path.angular_distance_mrad
    air_db = 0.15 * np.asarray(refractivity_n, time_percent.dtype) + 10.125 * np.log10(50 / time_percent) ** 0.7
    return np.asarray(190.1 + troposcatter.frequency_db(frequency_ghz) + path_db - air_db)


def joined_to_free_space_db(loss_db: Floats, free_space_db: Floats, distance_km: ArrayLike) -> Floats:
    """Return the loss at any distance, although the Recommendation begins at 250 m.

    `loss_db` is what its equations give. Of its excess over free space, none counts up to 40 m, all from 250 m, and
    between those a share that is linear in log distance.
    """
    joined_km = np.clip(distance_km, FREE_SPACE_KM, DISTANCE_KM[0])
    left_out = np.log(DISTANCE_KM[0] / joined_km) / np.log(DISTANCE_KM[0] / FREE_SPACE_KM)
    return np.asarray(loss_db - left_out * (loss_db - free_space_db))
