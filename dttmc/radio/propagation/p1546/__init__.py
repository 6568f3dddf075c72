"""Point-to-area field strength, Recommendation ITU-R P.1546-6, Annex 5.

Land, sea and mixed paths are covered, with the terrain corrections. The climate adjustment (Annex 7) and the
terrain-based treatment of a negative h1 (section 4.3a) are not.

Where the order of the steps or the reach of the field-strength ceiling matters, this follows the results of Py1546
(Ivica Stevanovic, OFCOM), the reference implementation. The curves are a spline fit to ITU's: see `curves`.

Nothing here checks a range. Callers do that, with the constants exported here.
"""

from dttmc.radio.propagation.p1546.base import is_receiver_base
from dttmc.radio.propagation.p1546.corrections import (
    BROADCAST_SIGMA_DB,
    CLUTTER_HEIGHT_M,
    Environment,
    location_sigma_db,
)
from dttmc.radio.propagation.p1546.limits import (
    FREQUENCY_MHZ,
    LOCATION_PERCENT,
    MAX_DISTANCE_KM,
    MAX_HEIGHT_M,
    MIN_RX_HEIGHT_AT_SEA_M,
    MIN_RX_HEIGHT_M,
    MIN_SEA_HEIGHT_M,
    TIME_PERCENT,
)
from dttmc.radio.propagation.p1546.procedure import field_dbuv_m, loss_db
from dttmc.radio.propagation.p1546.survey import SURVEYED_KM, survey
from dttmc.radio.propagation.p1546.terrain import TerrainFigures, h1_m

__all__ = [
    "BROADCAST_SIGMA_DB",
    "CLUTTER_HEIGHT_M",
    "FREQUENCY_MHZ",
    "LOCATION_PERCENT",
    "MAX_DISTANCE_KM",
    "MAX_HEIGHT_M",
    "MIN_RX_HEIGHT_AT_SEA_M",
    "MIN_RX_HEIGHT_M",
    "MIN_SEA_HEIGHT_M",
    "SURVEYED_KM",
    "TIME_PERCENT",
    "Environment",
    "TerrainFigures",
    "field_dbuv_m",
    "h1_m",
    "is_receiver_base",
    "location_sigma_db",
    "loss_db",
    "survey",
]
