"""Interference between stations on the Earth's surface in clear air, Recommendation ITU-R P.452-18.

Every function takes many paths at once. Scatter by rain (section 5) is not covered. ΔN and N0 are inputs, since ITU's
maps of them may not be passed on. Nothing here checks a range: callers do that, with the constants exported here.
"""

from dttmc.radio.propagation.p452.climate import Climate, Zone, Zones, coasts_km
from dttmc.radio.propagation.p452.geometry import Geometry, analyse
from dttmc.radio.propagation.p452.prediction import Prediction, Stations, predict
from dttmc.radio.propagation.p452.smooth import smooth_profile

FREQUENCY_MHZ = (100, 50_000)
TIME_PERCENT = (0.001, 50)
MAX_DISTANCE_KM = 10_000

__all__ = [
    "FREQUENCY_MHZ",
    "MAX_DISTANCE_KM",
    "TIME_PERCENT",
    "Climate",
    "Geometry",
    "Prediction",
    "Stations",
    "Zone",
    "Zones",
    "analyse",
    "coasts_km",
    "predict",
    "smooth_profile",
]
