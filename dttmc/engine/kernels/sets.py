"""Tallying events by their set, for `tally.sets`. Arrays are (pixel, event), as in `tallies`."""

import numpy as np
from numpy import float64 as f64
from numpy import uint64 as u64
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.draws import BLOCK
from dttmc.kernels.jit import kernel
from dttmc.tally.sets import SETS

_BATCH = 256
_BESSEL = SETS / (SETS - 1)


@kernel
def add_to_sets(weight: Values, served: Values, failed: Values, skip: int, end: int, sets: NDArray[f64]) -> None:
    """Add the events to sets[pixel, set], which holds Σw and Σws. The number of sets must divide `SETS`."""
    kept, lost = np.empty(SETS), np.empty(SETS)
    first = min((skip + SETS - 1) // SETS * SETS, end)
    last = max(end // SETS * SETS, first)
    for pixel in range(sets.shape[0]):
        kept[:], lost[:] = 0.0, 0.0
        weights, p_served, p_failed = weight[pixel], served[pixel], failed[pixel]
        for start in range(u64(first), u64(last), u64(SETS)):
            for lane in range(u64(SETS)):
                i = u64(start) + u64(lane)
                kept[lane] += f64(weights[i] * p_served[i])
                lost[lane] += f64(weights[i] * p_failed[i])
        for start_of_rest, end_of_rest in ((skip, first), (last, end)):
            for event in range(start_of_rest, end_of_rest):
                kept[event % SETS] += f64(weights[event] * p_served[event])
                lost[event % SETS] += f64(weights[event] * p_failed[event])
        for own in range(SETS):
            sets[pixel, own % sets.shape[1], 0] += kept[own]
            sets[pixel, own % sets.shape[1], 1] += lost[own]


@kernel
def add_sets_to_sums(
    weight: Values,
    served: Values,
    failed: Values,
    all_failed: Values,
    skip: int,
    end: int,
    sums: NDArray[f64],
    largest: NDArray[f64],
) -> None:
    """Do as `tallies.add_to_sums` does for stratified events, of which only the sets are independent.

    So each set of a block goes into the squares as one event, with Bessel's correction.
    """
    by_set = np.empty((SETS, 3))
    for pixel in range(sums.shape[0]):
        most_lost, most_gap = largest[pixel, 0], largest[pixel, 1]
        for block_start in range(skip // BLOCK * BLOCK, end, BLOCK):
            by_set[:] = 0
            for i in range(u64(max(block_start, skip)), u64(min(block_start + BLOCK, end))):
                own, event_weight = u64(i) % u64(SETS), f64(weight[pixel, i])
                lost, gap = event_weight * failed[pixel, i], event_weight * (all_failed[pixel, i] - failed[pixel, i])
                by_set[own, 0] += event_weight * served[pixel, i]
                by_set[own, 1] += lost
                by_set[own, 2] += gap
                most_lost, most_gap = max(most_lost, lost), max(most_gap, gap)
            for number in range(SETS):
                w, ws, wd = by_set[number, 0], by_set[number, 1], by_set[number, 2]
                terms = w, _BESSEL * w * w, ws, _BESSEL * w * ws, _BESSEL * ws * ws, _BESSEL * wd * wd
                for place, term in enumerate(terms):
                    sums[pixel, place] += term
        largest[pixel, 0], largest[pixel, 1] = most_lost, most_gap


@kernel
def add_to_set_histogram(
    octaves: Values, weight: Values, start_octaves: float, bins_per_octave: float, skip: int, histogram: NDArray[f64]
) -> None:
    """Add one pixel's events to histogram[set, slot], which holds Σw. The first of them is the `skip`-th of its block.

    The slots are those of `tallies.add_to_histogram`.
    """
    top = histogram.shape[1] - 1.0
    slots = np.empty(_BATCH, np.uint32)
    for first in range(0, weight.size, _BATCH):
        logs, weights = octaves[first : first + _BATCH], weight[first : first + _BATCH]
        for i in range(logs.size):
            place = (f64(logs[i]) - start_octaves) * bins_per_octave + 1
            inside = place if place > 0 else 0.0
            slots[i] = np.int32(inside if inside < top else top)
        for i in range(logs.size):
            histogram[u64(skip + first + i) % u64(SETS), u64(slots[i])] += f64(weights[i])
