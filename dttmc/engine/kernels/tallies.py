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
from dttmc.engine.kernels.elementary import exp2, log2, log2_1p, normal_between, normal_tail
from dttmc.engine.kernels.jit import inline, kernel

_BATCH = 256


@kernel
def count(
    level_mw: Values,
    margin: Values,
    sigma: Values,
    deviate: Values,
    law: Values,
    skip: int,
    end: int,
    counts: NDArray[f64],
) -> None:
    """BT.2136 eq. (2): add each pixel's served and failed events to `counts`.

    The wanted level is margin + σ z octaves above the served limit. A filter takes `rise` off that, and what is left,
    x, tolerates base + slope (2**x - 1). Each pixel's `law` holds those three.
    """
    for run in range(counts.shape[0]):
        rise, base_mw, slope_mw = law[run, 0], law[run, 1], law[run, 2]
        levels, z = level_mw[run, skip:end], deviate[run, skip:end]
        medians, sigmas = margin[run, skip:end], sigma[run, skip:end]
        served = failed = 0
        for i in range(levels.size):
            above = medians[i] + sigmas[i] * z[i]
            x = above - rise
            # Just above the limit 2**x - 1 rounds to 0, and any interference at all would then seem a failure.
            excess, tangent = exp2(x) - f32(1), x * f32(math.log(2))
            excess = excess if excess > tangent else tangent
            served += above > f32(0)
            failed += (above > f32(0)) & ((x <= f32(0)) | (levels[i] > base_mw + slope_mw * excess))
        counts[run, 0] += served
        counts[run, 1] += failed


@kernel
def integrate(level_mw: Values, margin: Values, sigma: Values, law: Values, served: Values, failed: Values) -> None:
    """The same with z integrated: each event's chance of being served, and of that and failing."""
    for run in range(served.shape[0]):
        rise, base_mw, slope_mw = law[run, 0], law[run, 1], law[run, 2]
        levels, medians, sigmas, kept, lost = level_mw[run], margin[run], sigma[run], served[run], failed[run]
        for i in range(levels.size):
            over_mw = levels[i] - base_mw
            ratio = over_mw / slope_mw if over_mw > f32(0) else f32(0)
            needed = rise + (log2_1p(ratio) if ratio < f32(1e30) else f32(1e6))
            # With no spread, a level that is on the limit is not served.
            scale = f32(1) / (sigmas[i] if sigmas[i] > f32(1e-12) else f32(1e-12))
            low = (f32(1e-10) - medians[i]) * scale
            kept[i], lost[i] = normal_tail(low), normal_between(low, needed * scale, (needed - medians[i]) * scale)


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
    """sums[pixel] holds `tally.dataset.SUMS`, and largest[pixel] `TERMS`. `all_failed` is `failed` for the total."""
    for run in range(sums.shape[0]):
        w = w2 = ws = w2s = w2s2 = w2d2 = 0.0
        most_lost, most_gap = largest[run, 0], largest[run, 1]
        for i in range(u64(skip), u64(end)):
            own = f64(weight[run, i])
            kept, lost, gap = own * served[run, i], own * failed[run, i], own * (all_failed[run, i] - failed[run, i])
            w, w2, ws = w + kept, w2 + kept * kept, ws + lost
            w2s, w2s2, w2d2 = w2s + kept * lost, w2s2 + lost * lost, w2d2 + gap * gap
            most_lost, most_gap = max(most_lost, lost), max(most_gap, gap)
        largest[run, 0], largest[run, 1] = most_lost, most_gap
        for place, term in enumerate((w, w2, ws, w2s, w2s2, w2d2)):
            sums[run, place] += term


@inline
def _slot(place: float, slots: int) -> int:
    """Slot 0 is below the lattice, and the last is above it."""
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
    """histogram[pixel, slot] holds Σw, Σwt, Σwt² and Σw²."""
    top, slots, shares = histogram.shape[1] - 1.0, np.empty(_BATCH, np.int32), np.empty(_BATCH)
    for run in range(histogram.shape[0]):
        start, bins = start_octaves[run], histogram[run].reshape(-1)
        per_start_mw = 2.0**-start
        for first in range(skip, end, _BATCH):
            events = slice(first, min(first + _BATCH, end))
            levels, logs, weights = level_mw[run, events], octaves[run, events], weight[run, events]
            # Finding the slots vectorises, and adding to them cannot.
            for i in range(levels.size):
                place, below = (f64(logs[i]) - start) * bins_per_octave + 1, levels[i] * per_start_mw
                inside = place if place > 0 else 0.0
                slots[i] = slot = np.int32(inside if inside < top else top)
                t = place - slot if slot > 0 else below
                shares[i] = t if t < 1 else 1.0
            for i in range(levels.size):
                w, t, row = f64(weights[i]), shares[i], u64(4) * u64(np.uint32(slots[i]))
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
    """pairs[slot of the fixed level, slot of what the rest adds] holds Σw, Σw² and the weighted sum of each level."""
    for i in range(weight.size):
        added_mw = max(total_mw[i] - fixed_mw[i], f32(0))
        row = _slot((f64(log2(fixed_mw[i])) - start_octaves) * bins_per_octave, pairs.shape[0])
        column = _slot((f64(log2(added_mw)) - start_octaves) * bins_per_octave, pairs.shape[1])
        w = f64(weight[i])
        pairs[row, column, 0] += w
        pairs[row, column, 1] += w * w
        pairs[row, column, 2] += w * fixed_mw[i]
        pairs[row, column, 3] += w * added_mw
