"""The last stages: judging events, and adding them to histograms in float64.

Arrays are (pixel, event), of which the events from `skip` up to `end` count.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import float64 as f64
from numpy import uint64 as u64
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.elementary import bits_of, exp2, log2, log2_1p, normal_between, normal_tail
from dttmc.kernels.jit import at, inline, kernel

_BATCH = 256


@kernel
def count(
    level_mw: Values,
    margin: Values,
    sigma: Values,
    deviate: Values,
    tolerance: Values,
    skip: int,
    end: int,
    served: Values,
    failed: Values,
) -> None:
    """Write 1 for each event that is served, and for each that is served and fails, by BT.2136 eq. (2).

    The wanted level is margin + σ z octaves above the served limit, an octave being a factor of 2 in power. A filter
    takes its loss off that, and what is left, x, tolerates an interference of base + slope (2**x - 1).
    tolerance[pixel] holds the filter's loss in octaves, and the base and the slope in mW.
    """
    for pixel in range(served.shape[0]):
        filter_loss, base_mw, slope_mw = tolerance[pixel, 0], tolerance[pixel, 1], tolerance[pixel, 2]
        levels, z = level_mw[pixel, skip:end], deviate[pixel, skip:end]
        medians, sigmas = margin[pixel, skip:end], sigma[pixel, skip:end]
        is_served, has_failed = served[pixel, skip:end], failed[pixel, skip:end]
        for i in range(levels.size):
            above = medians[i] + sigmas[i] * z[i]
            x = above - filter_loss
            # Just above the limit 2**x - 1 rounds to 0, and any interference at all would then seem a failure.
            excess, tangent = exp2(x) - f32(1), x * f32(math.log(2))
            excess = excess if excess > tangent else tangent
            is_served[i] = above > f32(0)
            has_failed[i] = (above > f32(0)) & ((x <= f32(0)) | (levels[i] > base_mw + slope_mw * excess))


@kernel
def integrate(
    level_mw: Values, margin: Values, sigma: Values, tolerance: Values, served: Values, failed: Values
) -> None:
    """Write each event's chance of being served, and of being served and failing. This is `count` with z integrated.

    `margin` and `sigma` may be (pixel), and what rests on them alone is then worked out once.
    """
    for pixel in range(served.shape[0]):
        filter_loss, base_mw, slope_mw = tolerance[pixel, 0], tolerance[pixel, 1], tolerance[pixel, 2]
        levels, medians, sigmas = level_mw[pixel], margin[pixel], sigma[pixel]
        p_served, p_failed = served[pixel], failed[pixel]
        for i in range(levels.size):
            over_mw = levels[i] - base_mw
            ratio = over_mw / slope_mw if over_mw > f32(0) else f32(0)
            # The octaves above the served limit that the wanted level needs. Overload needs more than any has.
            needed = filter_loss + (log2_1p(ratio) if ratio < f32(1e30) else f32(1e6))
            # With no spread, a level that is on the limit is not served.
            median, spread = at(medians, i), at(sigmas, i)
            scale = f32(1) / (spread if spread > f32(1e-12) else f32(1e-12))
            low = (f32(1e-10) - median) * scale
            p_served[i] = normal_tail(low)
            p_failed[i] = normal_between(low, needed * scale, (needed - median) * scale)


@kernel
def read_curves(
    level_mw: Values, base_mw: f32, first_mw: f32, bits: int, curves: Values, served: Values, failed: Values
) -> None:
    """Write each event's chance of being served and failing, from its pixel's row of `curves`.

    A row is laid out as `radio.network.reception.CurveLevels` says, and `first_mw` is its first step.
    """
    low_bits = 23 - bits
    per_step, last = f32(1) / f32(1 << low_bits), curves.shape[1] - 2
    for pixel in range(level_mw.shape[0]):
        levels, curve = level_mw[pixel], curves[pixel]
        for i in range(levels.size):
            excess_mw = max(levels[i] - base_mw, f32(0))
            steps = bits_of(excess_mw) - bits_of(first_mw)
            node = 0 if steps < 0 else min(1 + (steps >> low_bits), last)
            past = excess_mw / first_mw if steps < 0 else f32(steps & ((1 << low_bits) - 1)) * per_step
            chance = curve[u64(node)] + past * (curve[u64(node + 1)] - curve[u64(node)])
            failed[pixel, i] = chance if node < last else served[pixel, i]


@kernel
def add_to_sums(
    weight: Values,
    served: Values,
    failed: Values,
    all_failed: Values,
    skip: int,
    end: int,
    sums: NDArray[f64],
    largest: NDArray[f64],
) -> None:
    """Add the events to sums[pixel], which holds `tally.dataset.SUMS`, and to largest[pixel], which holds `TERMS`.

    `all_failed` is `failed` for the total interference.
    """
    for pixel in range(sums.shape[0]):
        w = w2 = ws = w2s = w2s2 = w2d2 = 0.0
        most_lost, most_gap = largest[pixel, 0], largest[pixel, 1]
        for i in range(u64(skip), u64(end)):
            event_weight = f64(weight[pixel, i])
            kept = event_weight * served[pixel, i]
            lost = event_weight * failed[pixel, i]
            gap = event_weight * (all_failed[pixel, i] - failed[pixel, i])
            w += kept
            w2 += kept * kept
            ws += lost
            w2s += kept * lost
            w2s2 += lost * lost
            w2d2 += gap * gap
            most_lost, most_gap = max(most_lost, lost), max(most_gap, gap)
        largest[pixel, 0], largest[pixel, 1] = most_lost, most_gap
        for place, term in enumerate((w, w2, ws, w2s, w2s2, w2d2)):
            sums[pixel, place] += term


@inline
def _slot(place: float, slots: int) -> int:
    """Return the slot of a place that is counted in bins. Slot 0 is below the lattice, and the last is above it."""
    return int(min(max(place + 1, 0.0), slots - 1.0))


@kernel
def add_to_histogram(
    level_mw: Values,
    octaves: Values,
    weight: Values,
    start_octaves: NDArray[f64],
    bins_per_octave: float,
    skip: int,
    end: int,
    histogram: NDArray[f64],
) -> None:
    """Add the events to histogram[pixel, slot], which holds Σw, Σwt, Σwt² and Σw². `octaves` is log2(level_mw)."""
    top = histogram.shape[1] - 1.0
    slots, shares = np.empty(_BATCH, np.int32), np.empty(_BATCH)
    for pixel in range(histogram.shape[0]):
        start = start_octaves[pixel]
        bins = histogram[pixel].reshape(-1)
        per_start_mw = 2.0**-start
        for first in range(skip, end, _BATCH):
            events = slice(first, min(first + _BATCH, end))
            levels, logs, weights = level_mw[pixel, events], octaves[pixel, events], weight[pixel, events]
            # Finding the slots vectorises, and adding to them cannot.
            for i in range(levels.size):
                place = (f64(logs[i]) - start) * bins_per_octave + 1
                # Below the lattice, t is the level as a share of the lattice's start.
                below = levels[i] * per_start_mw
                inside = place if place > 0 else 0.0
                slots[i] = slot = np.int32(inside if inside < top else top)
                t = place - slot if slot > 0 else below
                shares[i] = t if t < 1 else 1.0
            for i in range(levels.size):
                w, t = f64(weights[i]), shares[i]
                row = u64(4) * u64(np.uint32(slots[i]))
                bins[row] += w
                bins[row + u64(1)] += w * t
                bins[row + u64(2)] += w * t * t
                bins[row + u64(3)] += w * w


@kernel
def add_to_pairs(
    total_mw: Values,
    fixed_mw: Values,
    weight: Values,
    start_octaves: float,
    bins_per_octave: float,
    pairs: NDArray[f64],
) -> None:
    """Add one pixel's events to pairs[slot of the fixed level, slot of what the rest adds].

    That holds Σw, Σw² and the weighted sum of each of the two levels.
    """
    for i in range(weight.size):
        added_mw = max(total_mw[i] - fixed_mw[i], f32(0))
        row = _slot((f64(log2(fixed_mw[i])) - start_octaves) * bins_per_octave, pairs.shape[0])
        column = _slot((f64(log2(added_mw)) - start_octaves) * bins_per_octave, pairs.shape[1])
        w = f64(weight[i])
        pairs[row, column, 0] += w
        pairs[row, column, 1] += w * w
        pairs[row, column, 2] += w * fixed_mw[i]
        pairs[row, column, 3] += w * added_mw
