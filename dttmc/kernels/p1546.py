"""What Rec. ITU-R P.1546-6 takes from a profile of equal steps, which may lack its middle.

`radio/propagation/p1546/survey.py` has the same for any steps, with the clauses, and the tests compare the two.
Distances here are counted in steps.
"""

import numpy as np
from numpy.typing import NDArray

from dttmc.kernels.jit import kernel
from dttmc.kernels.lanes import lanes, load, maximum, minimum, store, where

Singles = NDArray[np.float32]

# Rounding must not drop a point that is just at a limit.
_ROUNDING = 1 + 3e-7


@kernel
def survey(
    figures: Singles,
    heights_m: Singles,
    _clutters_m: Singles,
    all_steps: Singles,
    lengths_km: Singles,
    tx_heights_m: Singles,
    rx_height_m: float,
    mean_from_km: float,
    mean_to_km: float,
    tx_within_km: float,
    rx_within_km: float,
) -> None:
    """Set the figures of each group's paths, as (group, figure, lane).

    They are the transmitter's height over the mean ground, each end's clearance in m/km, and each end's altitude.
    """
    for group in range(heights_m.shape[0]):
        profile, found = heights_m[group], figures[group]
        tx_height_m = load(tx_heights_m, group)
        steps, length_km = load(all_steps, group), load(lengths_km, group)
        step_km, end = length_km / steps, profile.shape[0] - 1
        foot_m, far_foot_m = load(profile, 0), load(profile, end)
        # A profile that lacks its middle fills all the rows.
        last_row = minimum(steps, end)
        start, stop = minimum(0.2 * steps, mean_from_km / step_km), minimum(steps, mean_to_km / step_km)
        tx_within, rx_within = minimum(steps, tx_within_km * _ROUNDING / step_km), rx_within_km * _ROUNDING / step_km
        area_m = lanes(0)
        tx_slope = rx_slope = lanes(-np.inf)
        for point in range(end):
            near_m, far_m = load(profile, point), load(profile, point + 1)
            # The part of this step that lies between the start and the stop.
            low, high = minimum(maximum(start - point, 0), 1), minimum(maximum(stop - point, 0), 1)
            area_m += (high - low) * (near_m - foot_m + (far_m - near_m) * (low + high) / 2)
            slope = (far_m - foot_m - tx_height_m) / (point + 1)
            tx_slope = where(tx_within >= point + 1, maximum(slope, tx_slope), tx_slope)
            from_rx = last_row - point
            slope = (near_m - far_foot_m - rx_height_m) / from_rx
            rx_slope = where((from_rx > 0) & (from_rx <= rx_within), maximum(slope, rx_slope), rx_slope)
        height_m = tx_height_m - area_m / (stop - start)
        for row, figure in enumerate((height_m, tx_slope / step_km, rx_slope / step_km, foot_m, far_foot_m)):
            store(found, row, figure)
