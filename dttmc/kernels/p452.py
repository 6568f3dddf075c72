"""The searches along a profile of Rec. ITU-R P.452-18 and P.1812-8, for equal steps.

`radio/propagation/p452/geometry.py` has the same for any steps, with the clauses, and the tests compare the two.
Distances here are counted in steps, and heights from the ground at the transmitter.
"""

import numpy as np
from numpy.typing import NDArray

from dttmc.kernels.jit import inline, kernel
from dttmc.kernels.lanes import LANES, Lanes, fabs, floor, greatest, lanes, load, maximum, minimum, sqrt, store, where

Singles = NDArray[np.float32]
# The greatest height over the distance from the transmitter, over that from the receiver, and over their mean.
Steepest = tuple[Lanes, Lanes, Lanes]


@inline
def _steeper(so_far: Steepest, above_m: Lanes, per: Steepest) -> Steepest:
    return (
        maximum(above_m * per[0], so_far[0]),
        maximum(above_m * per[1], so_far[1]),
        maximum(above_m * per[2], so_far[2]),
    )


@inline
def _edge(steepest: Steepest, step_km: Lanes, length_km: Lanes) -> Lanes:
    """Return eq. (14) to (20)."""
    height = where(steepest[0] < 0, steepest[2], sqrt(fabs(steepest[0] * steepest[1])))
    return height / step_km * sqrt(0.002 * length_km)


@inline
def _reciprocals(from_tx: Lanes, from_rx: Lanes, per_zone: Lanes) -> Steepest:
    return from_rx * (per_zone * per_zone), from_tx * (per_zone * per_zone), per_zone


@inline
def _steepest_of_smooth(tx_m: Lanes, rx_m: Lanes, bulge_m: Lanes, steps: Lanes, last: int) -> Steepest:
    """Return the same over a smooth Earth, where each search has one peak. Only the points beside those are tried."""
    fall_m = (tx_m - rx_m) / steps
    # The point of least clearance is found by halving. A lane's own ends stay put once they are a step apart.
    low, high = lanes(0), steps
    while last > 1:
        from_tx = floor((low + high) * 0.5)
        product, across = from_tx * (steps - from_tx), steps - 2 * from_tx
        rises = (2 * fall_m + bulge_m * across) * product > (fall_m * from_tx - tx_m) * across
        low, high, last = where(rises, from_tx, low), where(rises, high, from_tx), (last + 1) // 2
    lowest = lanes(-np.inf)
    steepest = (lowest, lowest, lowest)
    for before in (floor(sqrt(tx_m / bulge_m)), floor(steps - sqrt(rx_m / bulge_m)), low):
        for side in range(2):
            from_tx = minimum(maximum(before + side, 1), steps - 1)
            from_rx = steps - from_tx
            per = _reciprocals(from_tx, from_rx, 1 / sqrt(from_tx * from_rx))
            steepest = _steeper(steepest, fall_m * from_tx - tx_m + bulge_m * (from_tx * from_rx), per)
    return steepest


@kernel
def survey(
    figures: Singles,
    heights_m: Singles,
    clutters_m: Singles,
    all_steps: Singles,
    lengths_km: Singles,
    tx_heights_m: Singles,
    rx_height_m: float,
    radius_km: float,
    ducting_radius_km: float,
    clear_of_clutter_km: float,
) -> None:
    """Set the figures of each group's paths, as (group, figure, lane), in the order of `_Searches`."""
    per_zones = np.empty((heights_m.shape[1], LANES), np.float32)
    lowest = lanes(-np.inf)
    for group in range(heights_m.shape[0]):
        profile, clutter, found = heights_m[group], clutters_m[group], figures[group]
        tx_height_m = load(tx_heights_m, group)
        steps, length_km = load(all_steps, group), load(lengths_km, group)
        step_km, last = length_km / steps, int(greatest(steps))
        foot_m = load(profile, 0)
        far_foot_m = load(profile, last) - foot_m
        rx_m = far_foot_m + rx_height_m
        rise_m = (rx_m - tx_height_m) / steps
        bulge_m, ducting_bulge_m = (500 / radius_km) * step_km * step_km, (500 / ducting_radius_km) * step_km * step_km

        # The horizons, the highest obstacle and the least-squares line, over the bare ground.
        bare = flat = (lowest, lowest, lowest)
        obstacle_m = lowest
        tx_horizon = rx_horizon = deepest = total_m = moment_m = lanes(0)
        point = lanes(1)
        for row in range(1, last):
            is_inner = point < steps
            from_tx = minimum(point, steps - 1)
            from_rx = steps - from_tx
            per = _reciprocals(from_tx, from_rx, 1 / sqrt(from_tx * from_rx))
            store(per_zones, row, per[2])
            ground_m = load(profile, row) - foot_m
            flat_m = where(is_inner, ground_m - tx_height_m - rise_m * from_tx, lowest)
            steeper = _steeper(bare, flat_m + bulge_m * (from_tx * from_rx), per)
            tx_horizon = where(steeper[0] > bare[0], from_tx, tx_horizon)
            rx_horizon = where(steeper[1] > bare[1], from_tx, rx_horizon)
            deepest = where(steeper[2] > bare[2], from_tx, deepest)
            bare, flat, obstacle_m = steeper, _steeper(flat, flat_m, per), maximum(flat_m, obstacle_m)
            ground_m = where(is_inner, ground_m, 0)
            total_m += ground_m
            moment_m += ground_m * from_tx
            point += 1
        tx_horizon, rx_horizon = where(bare[0] > 0, tx_horizon, deepest), where(bare[0] > 0, rx_horizon, deepest)

        # Eq. (161) to (168).
        v1, v2 = 2 * total_m + far_foot_m, 6 * moment_m + far_foot_m * (3 * steps - 1)
        tx_fitted_m, rx_fitted_m = (2 * v1 * steps - v2) / (steps * steps), (v2 - v1 * steps) / (steps * steps)
        drop = where(obstacle_m > 0, obstacle_m / (flat[0] + flat[1]), 0)
        tx_smooth_m = tx_height_m - minimum(tx_fitted_m - drop * flat[0], 0)
        rx_smooth_m = rx_height_m + maximum(far_foot_m - (rx_fitted_m - drop * flat[1]), 0)
        tx_base_m, rx_base_m = minimum(tx_fitted_m, 0), minimum(rx_fitted_m, far_foot_m)

        # The edges with the clutter, and the roughness between the horizons.
        ducting_actual = (lowest, lowest, lowest)
        actual = ducting_actual if clutter.shape[0] else bare
        rough_m, first_rough = lowest, minimum(tx_horizon, rx_horizon)
        base_rise_m = (rx_base_m - tx_base_m) / steps
        # Rounding must not drop a point that is just so far from an end.
        clear = (clear_of_clutter_km * (1 - 1e-6)) / step_km
        point = lanes(1)
        for row in range(1, last):
            from_tx = minimum(point, steps - 1)
            from_rx = steps - from_tx
            per, product = _reciprocals(from_tx, from_rx, load(per_zones, row)), from_tx * from_rx
            ground_m = where(point < steps, load(profile, row) - foot_m, lowest)
            flat_m = ground_m - tx_height_m - rise_m * from_tx
            if clutter.shape[0]:
                flat_m += where(minimum(from_tx, from_rx) >= clear, load(clutter, row), 0)
                actual = _steeper(actual, flat_m + bulge_m * product, per)
            ducting_actual = _steeper(ducting_actual, flat_m + ducting_bulge_m * product, per)
            is_between = (from_tx >= first_rough) & (from_tx <= rx_horizon)
            rough_m = maximum(where(is_between, ground_m - base_rise_m * from_tx, lowest), rough_m)
            point += 1

        smooth = _steepest_of_smooth(tx_smooth_m, rx_smooth_m, bulge_m, steps, last)
        ducting_smooth = _steepest_of_smooth(tx_smooth_m, rx_smooth_m, ducting_bulge_m, steps, last)
        for row, figure in enumerate(
            (
                foot_m + tx_height_m,
                load(profile, last) + rx_height_m,
                bare[0] / step_km,
                bare[1] / step_km,
                tx_horizon * step_km,
                (steps - rx_horizon) * step_km,
                tx_smooth_m,
                rx_smooth_m,
                tx_height_m - tx_base_m,
                rx_height_m + (far_foot_m - rx_base_m),
                rough_m - tx_base_m,
                _edge(actual, step_km, length_km),
                _edge(smooth, step_km, length_km),
                _edge(ducting_actual, step_km, length_km),
                _edge(ducting_smooth, step_km, length_km),
            )
        ):
            store(found, row, figure)
