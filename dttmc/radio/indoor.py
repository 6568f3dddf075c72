"""Two ends of a path indoors (Rep. ITU-R SM.2028-2, Annex 2, Appendix 1, section 8)."""

import numpy as np

from dttmc.radio.units import Value

ALWAYS_SAME_KM, NEVER_SAME_KM = 0.02, 0.05
# A distance or height that is a whole number of rooms or floors counts them all, whatever the rounding.
_WHOLE = 1e-9


def same_building_probability(distance_km: Value) -> Value:
    """Return the chance that two indoor terminals this far apart are in one building."""
    return np.clip((NEVER_SAME_KM - distance_km) / (NEVER_SAME_KM - ALWAYS_SAME_KM), 0, 1)


def same_building_loss_db(
    *,
    distance_km: Value,
    frequency_mhz: Value,
    height_difference_m: Value,
    inner_wall_loss_db: float,
    floor_loss_db: float,
    floor_factor: float,
    room_m: float,
    floor_height_m: float,
) -> Value:
    """Return the median loss.

    Its floor term is misprinted as a product: it is k ** ((k + 2) / (k + 1) - b) times the loss.
    """
    walls = np.floor(1000 * distance_km / room_m + _WHOLE)
    floors = np.floor(abs(height_difference_m) / floor_height_m + _WHOLE)
    floors_db = (floors > 0) * np.maximum(floors, 1) ** ((floors + 2) / (floors + 1) - floor_factor) * floor_loss_db
    return 32.4 + 20 * np.log10(distance_km) + 20 * np.log10(frequency_mhz) + walls * inner_wall_loss_db + floors_db
