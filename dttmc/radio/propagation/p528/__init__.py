"""Air-to-ground and air-to-air loss, Rec. ITU-R P.528-5, Annex 2.

The equations are those of the NTIA's reference software, whose results this follows. Nothing here checks a range.
"""

from dttmc.radio.propagation.p528.earth import Polarisation
from dttmc.radio.propagation.p528.procedure import Loss, loss
from dttmc.radio.propagation.p528.variability import TABULATED_PERCENTS

FREQUENCY_MHZ = (100, 30_000)
HEIGHT_M = (1.5, 20_000)
TIME_PERCENT = (1, 99)
MAX_DISTANCE_KM = 1800

__all__ = [
    "FREQUENCY_MHZ",
    "HEIGHT_M",
    "MAX_DISTANCE_KM",
    "TABULATED_PERCENTS",
    "TIME_PERCENT",
    "Loss",
    "Polarisation",
    "loss",
]
