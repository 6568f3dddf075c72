"""How a group's level falls with distance, which decides whether a whole field has a finite sum."""

import functools
import math

import numpy as np

from dttmc.radio.units import Floats
from dttmc.schema.distributions import median
from dttmc.schema.interferer import Interferer
from dttmc.schema.placement.base import NEAREST_KM
from dttmc.schema.propagation import Model
from dttmc.schema.victim import Victim

# Free space has an exponent of 2, but for rounding.
_DIVERGENT_EXPONENT = 2.001


def typical_loss_db(group: Interferer, victim: Victim, distance_km: Floats) -> Floats:
    """Return the median loss from a group's interferers at these distances, at the median heights and frequency."""
    arguments = map(median, (group.frequency_mhz, group.height_m, victim.height_m))
    return (
        _loss_db(group.propagation, tuple(np.ravel(distance_km).tolist()), *arguments)
        .reshape(np.shape(distance_km))
        .copy()
    )


@functools.lru_cache(maxsize=64)
def _loss_db(model: Model, distances_km: tuple[float, ...], frequency_mhz: float, tx_m: float, rx_m: float) -> Floats:
    return model.median_db(
        distance_km=np.clip(distances_km, max(model.least_km, NEAREST_KM), model.reach_km),
        frequency_mhz=model.nearest_allowed("frequency_mhz", frequency_mhz),
        tx_height_m=model.nearest_allowed("tx_height_m", tx_m),
        rx_height_m=model.nearest_allowed("rx_height_m", rx_m),
    )


def is_divergent(group: Interferer, victim: Victim) -> bool:
    """Return whether the level falls too slowly for the sum of a whole plane of these interferers to have a limit."""
    return exponent_at_reach(group, victim) <= _DIVERGENT_EXPONENT


def exponent_at_reach(group: Interferer, victim: Victim) -> float:
    """Return the power of the distance by which the level falls, over the last tenth of the model's range."""
    near_db, far_db = typical_loss_db(group, victim, group.propagation.reach_km * np.array([0.9, 1.0]))
    return float((near_db - far_db) / (10 * math.log10(0.9)))
