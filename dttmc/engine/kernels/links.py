"""Stages that work across links. Arrays are (link, event), and links are taken in order."""

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.elementary import exp2
from dttmc.engine.kernels.jit import kernel

LINK_MASK = 2**16 - 1


@kernel
def spread(given: Values, firsts: NDArray[np.int64], is_per_link: bool, out: Values) -> None:
    """Fill out[link, pixel, event] from given[link, pixel], or its one column. `firsts` are a link and a pixel."""
    for link in range(out.shape[0]):
        row = firsts[0] + link if is_per_link else 0
        for run in range(out.shape[1]):
            # Another cell may have more links.
            value = given[row, firsts[1] + run if given.shape[1] > 1 else 0] if row < given.shape[0] else f32(0)
            events = out[link, run]
            for i in range(events.size):
                events[i] = value


@kernel
def add_up(values: Values, total: Values) -> None:
    for link in range(values.shape[0]):
        row = values[link]
        for i in range(total.size):
            total[i] += row[i]


@kernel
def add_exp2(values: Values, scale: f32, offset: f32, total: Values) -> None:
    for link in range(values.shape[0]):
        row = values[link]
        for i in range(total.size):
            total[i] += exp2(scale * row[i] + offset)


@kernel
def keep_largest(values: Values, largest: Values) -> None:
    """Of values that are not negative, whose bits are in the same order. Floats would compile to slow masked stores."""
    kept = largest.view(i32)
    for link in range(values.shape[0]):
        row = values[link].view(i32)
        for i in range(kept.size):
            kept[i] = max(kept[i], row[i])


@kernel
def keep_strongest(values: Values, numbers: Values, packed: Values) -> None:
    """The leading bits of the largest value, which order it to 0.03 dB, with its link's number in the rest."""
    kept = packed.view(i32)
    for link in range(values.shape[0]):
        row, number = values[link].view(i32), i32(numbers[link, 0, 0])
        for i in range(kept.size):
            kept[i] = max(kept[i], i32(row[i] & ~LINK_MASK) | number)


@kernel
def add_pairs(
    first: Values,
    first_mhz: Values,
    second: Values,
    second_mhz: Values,
    half_mhz: f32,
    is_one_group: bool,
    total: Values,
) -> None:
    """Add first[j] second[k] wherever 2 first_mhz[j] - second_mhz[k] is within the half band."""
    for j in range(first.shape[0]):
        a, a_mhz = first[j], first_mhz[j]
        for k in range(second.shape[0]):
            if j != k or not is_one_group:
                b, b_mhz = second[k], second_mhz[k]
                for i in range(total.size):
                    product = a[i] * b[i]
                    total[i] += product if abs(f32(2) * a_mhz[i] - b_mhz[i]) <= half_mhz else f32(0)
