"""The searches along a profile of ITM's point-to-point mode.

`radio/propagation/itm/point_to_point.py` has the same in double precision, and the tests compare the two. Distances
here are counted in steps, and heights from the ground at the transmitter.
"""

import numpy as np
from numpy.typing import NDArray

from dttmc.kernels.jit import inline, kernel
from dttmc.kernels.lanes import (
    LANES,
    Lanes,
    ceil,
    exp,
    floor,
    greatest,
    is_any,
    lanes,
    least,
    load,
    load_each,
    load_pairs,
    maximum,
    minimum,
    store,
    where,
)

Singles = NDArray[np.float32]

# The irregularity is taken from 10 × tenth − 5 samples.
_LEAST_TENTH, _MOST_TENTH = 4, 25
# A limit that falls on a point must not be moved a whole step by rounding.
_ROUNDING = 1e-5


@inline
def _fitted_slope(moment: Lanes, count: Lanes) -> Lanes:
    """Return the least-squares slope of a stretch of `count` steps, from its moment about its middle."""
    return 12 * moment / (count * (count * count + 2))


@inline
def _fitted_m(profile: Singles, start: Lanes, stop: Lanes) -> tuple[Lanes, Lanes]:
    """Return the least-squares line through the samples that span a stretch: its height at point 0, and its slope."""
    first, last = floor(start + _ROUNDING), ceil(stop - _ROUNDING)
    middle, foot_m = (first + last) / 2, load(profile, 0)
    # The samples at the ends of the stretch have half the weight.
    first_m, last_m = load_each(profile, first) - foot_m, load_each(profile, last) - foot_m
    total, moment = (first_m + last_m) / 2, (last_m - first_m) * (last - middle) / 2
    point = lanes(least(first))
    for row in range(int(least(first)), int(greatest(last))):
        ground_m = where((point > first) & (point < last), load(profile, row) - foot_m, 0)
        total += ground_m
        moment += ground_m * (point - middle)
        point += 1
    slope = _fitted_slope(moment, last - first)
    return total / (last - first) - slope * middle, slope


@inline
def _ranked(samples: Singles, count: int, rank: Lanes, leaders: Singles) -> Lanes:
    """Return the value of some rank, from 1, among the greatest of `count` samples, which is a multiple of four."""
    kept = int(greatest(rank))
    for place in range(kept):
        store(leaders, place, lanes(-np.inf))
    # Four samples at a time sink through the leaders, which stay in order.
    for first in range(0, count, 4):
        a, b = load(samples, first), load(samples, first + 1)
        c, d = load(samples, first + 2), load(samples, first + 3)
        highest = maximum(maximum(a, b), maximum(c, d))
        if not is_any(highest > load(leaders, kept - 1)):
            continue
        for place in range(kept):
            leader = load(leaders, place)
            leader, a = maximum(leader, a), minimum(leader, a)
            leader, b = maximum(leader, b), minimum(leader, b)
            leader, c = maximum(leader, c), minimum(leader, c)
            leader, d = maximum(leader, d), minimum(leader, d)
            store(leaders, place, leader)
    return load_each(leaders, rank - 1)


@inline
def _interdecile_m(profile: Singles, steps: Lanes, start: Lanes, stop: Lanes, room: Singles) -> Lanes:
    """Return the range of the middle 80 % of a stretch about its own line, from samples taken afresh."""
    highs, lows, leaders = room[0], room[1], room[2]
    tenth = minimum(maximum(floor((stop - start + 8) / 10 + _ROUNDING), _LEAST_TENTH), _MOST_TENTH)
    last = 10 * tenth - 6
    spacing, middle, foot_m = (stop - start) / last, last / 2, load(profile, 0)
    count = (int(greatest(last)) + 4) // 4 * 4
    sample = moment = lanes(0)
    for row in range(count):
        place = start + spacing * minimum(sample, last)
        before = minimum(floor(place), steps - 1)
        before_m, after_m = load_pairs(profile, before)
        sample_m = before_m - foot_m + (after_m - before_m) * (place - before)
        store(highs, row, sample_m)
        moment += where(sample < last, sample_m, 0) * (sample - middle)
        sample += 1
    # The two ends have half the weight.
    slope = _fitted_slope(moment + (load_each(highs, last) + load(highs, 0)) * middle / 2, last)
    sample = lanes(0)
    for row in range(count):
        residual_m = load(highs, row) - slope * sample
        store(highs, row, where(sample <= last, residual_m, -np.inf))
        store(lows, row, where(sample <= last, 0 - residual_m, -np.inf))
        sample += 1
    return where(stop - start < 2, 0, _ranked(highs, count, tenth, leaders) + _ranked(lows, count, tenth, leaders))


@kernel
def survey(
    figures: Singles,
    heights_m: Singles,
    _clutters_m: Singles,
    all_steps: Singles,
    lengths_km: Singles,
    tx_heights_m: Singles,
    rx_height_m: float,
    sea_level_n: float,
) -> None:
    """Set the figures of each group's paths, as (group, figure, lane), in the order of `_Searches`."""
    room = np.empty((3, 10 * _MOST_TENTH, LANES), np.float32)
    for group in range(heights_m.shape[0]):
        profile, found = heights_m[group], figures[group]
        tx_height_m = load(tx_heights_m, group)
        steps, length_m = load(all_steps, group), 1000 * load(lengths_km, group)
        step_m, end = length_m / steps, profile.shape[0] - 1
        foot_m = load(profile, 0)
        far_foot_m = load(profile, end) - foot_m
        rx_m = far_foot_m + rx_height_m

        margin = floor(steps / 10)
        point = total_m = lanes(0)
        for row in range(int(greatest(steps - margin)) + 1):
            total_m += where((point >= margin) & (point <= steps - margin), load(profile, row) - foot_m, 0)
            point += 1
        refractivity_n = sea_level_n * exp((foot_m + total_m / (steps - 2 * margin + 1)) / -9460)
        # How far the Earth falls away in a step, per step: half the step squared over `effective_radius_m`.
        fall_m = 0.5 * step_m * step_m * 157e-9 * (1 - 0.04665 * exp(refractivity_n / 179.3))

        # Each antenna sees the other, unless some point is higher. Slopes are in metres for each step.
        tx_slope = (rx_m - tx_height_m) / steps - fall_m * steps
        rx_slope = (tx_height_m - rx_m) / steps - fall_m * steps
        tx_horizon = rx_horizon = steps
        point = lanes(1)
        for row in range(1, int(greatest(steps))):
            # A path that has ended has no more ground.
            from_rx, ground_m = maximum(steps - point, 1), where(point < steps, load(profile, row) - foot_m, -np.inf)
            slope = (ground_m - tx_height_m) / point - fall_m * point
            tx_horizon, tx_slope = where(slope > tx_slope, point, tx_horizon), maximum(slope, tx_slope)
            slope = (ground_m - rx_m) / from_rx - fall_m * from_rx
            rx_horizon, rx_slope = where(slope > rx_slope, from_rx, rx_horizon), maximum(slope, rx_slope)
            point += 1

        first = minimum(15 * tx_height_m / step_m, tx_horizon / 10)
        last = steps - minimum(15 * rx_height_m / step_m, rx_horizon / 10)
        in_sight = tx_horizon + rx_horizon > 1.5 * steps
        tx_base_m, slope = _fitted_m(profile, first, where(in_sight, last, 9 * tx_horizon / 10))
        rx_base_m = tx_base_m + slope * steps
        if is_any(tx_horizon + rx_horizon <= 1.5 * steps):
            # The lanes in sight keep their line, and add nothing to this stretch.
            start = where(in_sight, last - 1, steps - 9 * rx_horizon / 10)
            base_m, slope = _fitted_m(profile, start, last)
            rx_base_m = where(in_sight, rx_base_m, base_m + slope * steps)

        for row, figure in enumerate(
            (
                refractivity_n,
                tx_horizon * step_m,
                rx_horizon * step_m,
                tx_slope / step_m,
                rx_slope / step_m,
                0 - tx_base_m,
                far_foot_m - rx_base_m,
                _interdecile_m(profile, steps, first, last, room),
                (last - first) * step_m,
            )
        ):
            store(found, row, figure)
