"""The Irregular Terrain Model of Longley and Rice, version 1.2.2, in its area and point-to-point modes.

Equation numbers are those of G. Hufford, "The ITS Irregular Terrain Model, version 1.2.2: The Algorithm". Constants are
rounded as in NTIA's reference program, whose results this follows. Every function takes many paths at once. Nothing
here checks a range: callers do that, with the constants exported here.
"""

from dttmc.radio.propagation.itm.area import Siting, area_path
from dttmc.radio.propagation.itm.path import GroundConstants, ItmPath
from dttmc.radio.propagation.itm.point_to_point import profile_path
from dttmc.radio.propagation.itm.reference import ItmPrediction, predict
from dttmc.radio.propagation.itm.variability import CLIMATES, Climate, Mode, Variability, location_sigma_db

FREQUENCY_MHZ = (20, 20_000)
HEIGHT_M = (0.5, 3000)
DISTANCE_KM = (1, 2000)
REFRACTIVITY_N = (250, 400)

__all__ = [
    "CLIMATES",
    "DISTANCE_KM",
    "FREQUENCY_MHZ",
    "HEIGHT_M",
    "REFRACTIVITY_N",
    "Climate",
    "GroundConstants",
    "ItmPath",
    "ItmPrediction",
    "Mode",
    "Siting",
    "Variability",
    "area_path",
    "location_sigma_db",
    "predict",
    "profile_path",
]
