"""Stages that work across links. Arrays are (link, event), and links are taken in order."""

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.elementary import bits_of, exp2
from dttmc.kernels.jit import inline, kernel

# The bits in which `keep_strongest` holds a link's number.
LINK_MASK = 2**16 - 1


@inline
def _given_at(given: Values, row: int, column: int) -> f32:
    """Return given[row, column], or that of its one column. Another cell may have more links, and those get 0."""
    return f32(given[row, column if given.shape[1] > 1 else 0] if row < given.shape[0] else 0)


@kernel
def spread(given: Values, starts: NDArray[np.int64], is_per_link: bool, out: Values) -> None:
    """Fill out[link, pixel, event] from given[link, pixel], or from its one column.

    `starts` holds the link and the pixel of `given` at which `out` begins.
    """
    for link in range(out.shape[0]):
        row = starts[0] + link if is_per_link else 0
        for pixel in range(out.shape[1]):
            value = _given_at(given, row, starts[1] + pixel)
            events = out[link, pixel]
            for i in range(events.size):
                events[i] = value


@kernel
def scale(given: Values, starts: NDArray[np.int64], is_per_link: bool, values: Values, out: Values) -> None:
    """Write values[link, pixel, event] times given[link, pixel] to `out`. `starts` is as for `spread`."""
    for link in range(out.shape[0]):
        for pixel in range(out.shape[1]):
            factor = _given_at(given, starts[0] + link if is_per_link else 0, starts[1] + pixel)
            row, events = values[link, pixel], out[link, pixel]
            for i in range(events.size):
                events[i] = factor * row[i]


@kernel
def add_scaled(given: Values, starts: NDArray[np.int64], values: Values, total: Values) -> None:
    """Add what `scale` would write for every link to total[pixel, event]."""
    for pixel in range(values.shape[1]):
        events = total[pixel]
        for link in range(values.shape[0]):
            factor, row = _given_at(given, starts[0] + link, starts[1] + pixel), values[link, pixel]
            for i in range(events.size if factor else 0):
                events[i] += factor * row[i]


@kernel
def keep_strongest_scaled(given: Values, starts: NDArray[np.int64], values: Values, packed: Values) -> None:
    """Do as `keep_strongest` does with what `scale` would write. `packed` is (pixel, event)."""
    for pixel in range(values.shape[1]):
        kept = packed[pixel].view(i32)
        for link in range(values.shape[0]):
            number = i32(starts[0] + link)
            factor, row = _given_at(given, starts[0] + link, starts[1] + pixel), values[link, pixel]
            for i in range(kept.size if factor else 0):
                kept[i] = max(kept[i], i32(bits_of(factor * row[i]) & ~LINK_MASK) | number)


@kernel
def add_up(values: Values, total: Values) -> None:
    """Add every link's values to `total`."""
    for link in range(values.shape[0]):
        row = values[link]
        for i in range(total.size):
            total[i] += row[i]


@kernel
def add_exp2(values: Values, scale: f32, offset: f32, total: Values) -> None:
    """Add 2**(scale * value + offset) of every link to `total`."""
    for link in range(values.shape[0]):
        row = values[link]
        for i in range(total.size):
            total[i] += exp2(scale * row[i] + offset)


@kernel
def keep_largest(values: Values, largest: Values) -> None:
    """Raise `largest` to every link's values, which must not be negative.

    Their bits are compared, being in the same order. Floats would compile to slow masked stores.
    """
    kept = largest.view(i32)
    for link in range(values.shape[0]):
        row = values[link].view(i32)
        for i in range(kept.size):
            kept[i] = max(kept[i], row[i])


@kernel
def keep_strongest(values: Values, numbers: Values, packed: Values) -> None:
    """Keep in `packed` the leading bits of the largest value, and its link's number in the rest.

    Those bits order the values to 0.03 dB.
    """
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
    """Add first[j] second[k] to `total` wherever 2 first_mhz[j] - second_mhz[k] is within the half band.

    These are the third-order products of intermodulation. A link does not mix with itself.
    """
    for j in range(first.shape[0]):
        a, a_mhz = first[j], first_mhz[j]
        for k in range(second.shape[0]):
            if j != k or not is_one_group:
                b, b_mhz = second[k], second_mhz[k]
                for i in range(total.size):
                    product = a[i] * b[i]
                    total[i] += product if abs(f32(2) * a_mhz[i] - b_mhz[i]) <= half_mhz else f32(0)
