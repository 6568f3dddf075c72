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
    is_any,
    lanes,
    load,
    load_each,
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
def _fitted_m(profile: Singles, start: Lanes, stop: Lanes, at: Lanes) -> Lanes:
    """Return the least-squares line through the samples that span a stretch, at one point."""
    first, last = floor(start + _ROUNDING), ceil(stop - _ROUNDING)
    middle, foot_m = (first + last) / 2, load(profile, 0)
    # The samples at the ends of the stretch have half the weight.
    first_m, last_m = load_each(profile, first) - foot_m, load_each(profile, last) - foot_m
    total, moment = (first_m + last_m) / 2, (last_m - first_m) * (last - middle) / 2
    for point in range(profile.shape[0]):
        ground_m = where((first < point) & (last > point), load(profile, point) - foot_m, 0)
        total += ground_m
        moment += ground_m * (point - middle)
    return total / (last - first) + _fitted_slope(moment, last - first) * (at - middle)


@inline
def _ranked(samples: Singles, count: int, rank: Lanes, sign: float, leaders: Singles) -> Lanes:
    """Return the value of some rank, from 1, among the greatest of `sign` × the samples. NaN is no sample."""
    kept = 1
    while is_any(rank > kept):
        kept += 1
    lowest = lanes(-np.inf)
    for place in range(kept):
        store(leaders, place, lowest)
    # Four samples at a time sink through the leaders, which stay in order.
    for first in range(0, count, 4):
        a, b = maximum(sign * load(samples, first), lowest), maximum(sign * load(samples, first + 1), lowest)
        c, d = maximum(sign * load(samples, first + 2), lowest), maximum(sign * load(samples, first + 3), lowest)
        if not is_any(maximum(maximum(a, b), maximum(c, d)) > load(leaders, kept - 1)):
            continue
        for place in range(kept):
            leader = load(leaders, place)
            leader, a = maximum(leader, a), minimum(leader, a)
            leader, b = maximum(leader, b), minimum(leader, b)
            leader, c = maximum(leader, c), minimum(leader, c)
            leader, d = maximum(leader, d), minimum(leader, d)
            store(leaders, place, leader)
    return sign * load_each(leaders, rank - 1)


@inline
def _interdecile_m(profile: Singles, steps: Lanes, start: Lanes, stop: Lanes, room: tuple[Singles, Singles]) -> Lanes:
    """Return the range of the middle 80 % of a stretch about its own line, from samples taken afresh."""
    samples, leaders = room
    tenth = minimum(maximum(floor((stop - start + 8) / 10 + _ROUNDING), _LEAST_TENTH), _MOST_TENTH)
    last = 10 * tenth - 6
    spacing, middle, foot_m = (stop - start) / last, last / 2, load(profile, 0)
    moment = lanes(0)
    count = 0
    while count % 4 or is_any(last >= count):
        place = start + spacing * minimum(count, last)
        before = minimum(floor(place), steps - 1)
        before_m = load_each(profile, before)
        sample_m = before_m - foot_m + (load_each(profile, before + 1) - before_m) * (place - before)
        store(samples, count, where(last >= count, sample_m, np.nan))
        moment += where(last > count, sample_m, 0) * (count - middle)
        count += 1
    # The two ends have half the weight.
    moment += (load_each(samples, last) + load(samples, 0)) * middle / 2
    slope = _fitted_slope(moment, last)
    for sample in range(count):
        store(samples, sample, load(samples, sample) - slope * sample)
    range_m = _ranked(samples, count, tenth, 1, leaders) - _ranked(samples, count, tenth, -1, leaders)
    return where(stop - start < 2, 0, range_m)


@kernel
def survey(
    figures: Singles,
    heights_m: Singles,
    _clutters_m: Singles,
    all_steps: Singles,
    lengths_km: Singles,
    tx_height_m: float,
    rx_height_m: float,
    sea_level_n: float,
) -> None:
    """Set the figures of each group's paths, as (group, figure, lane), in the order of `_Searches`."""
    room = np.empty((10 * _MOST_TENTH, LANES), np.float32), np.empty((_MOST_TENTH, LANES), np.float32)
    for group in range(heights_m.shape[0]):
        profile, found = heights_m[group], figures[group]
        steps, length_m = load(all_steps, group), 1000 * load(lengths_km, group)
        step_m, end = length_m / steps, profile.shape[0] - 1
        foot_m = load(profile, 0)
        far_foot_m = load(profile, end) - foot_m
        rx_m = far_foot_m + rx_height_m

        margin, total_m = floor(steps / 10), lanes(0)
        for point in range(end + 1):
            total_m += where((margin <= point) & (steps - margin >= point), load(profile, point) - foot_m, 0)
        refractivity_n = sea_level_n * exp((foot_m + total_m / (steps - 2 * margin + 1)) / -9460)
        # How far the Earth falls away in a step, per step: half the step squared over `effective_radius_m`.
        fall_m = 0.5 * step_m * step_m * 157e-9 * (1 - 0.04665 * exp(refractivity_n / 179.3))

        # Each antenna sees the other, unless some point is higher. Slopes are in metres for each step.
        tx_slope = (rx_m - tx_height_m) / steps - fall_m * steps
        rx_slope = (tx_height_m - rx_m) / steps - fall_m * steps
        tx_horizon = rx_horizon = steps
        for point in range(1, end):
            from_rx, ground_m = steps - point, load(profile, point) - foot_m
            slope = (ground_m - tx_height_m) / point - fall_m * point
            is_higher = (from_rx > 0) & (slope > tx_slope)
            tx_slope, tx_horizon = where(is_higher, slope, tx_slope), where(is_higher, point, tx_horizon)
            slope = (ground_m - rx_m) / from_rx - fall_m * from_rx
            is_higher = (from_rx > 0) & (slope > rx_slope)
            rx_slope, rx_horizon = where(is_higher, slope, rx_slope), where(is_higher, from_rx, rx_horizon)

        first = minimum(15 * tx_height_m / step_m, tx_horizon / 10)
        last = steps - minimum(15 * rx_height_m / step_m, rx_horizon / 10)
        in_sight = tx_horizon + rx_horizon > 1.5 * steps
        tx_base_m = _fitted_m(profile, first, where(in_sight, last, 9 * tx_horizon / 10), lanes(0))
        rx_base_m = _fitted_m(profile, where(in_sight, first, steps - 9 * rx_horizon / 10), last, steps)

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
