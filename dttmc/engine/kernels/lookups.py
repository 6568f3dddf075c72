"""Stages that read tables. Whatever the input, NaN included, they stay inside them."""

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Operand, Values
from dttmc.engine.kernels.elementary import bits_of, float_of
from dttmc.engine.kernels.fetching import ROWS_AT_ONCE, fetch_rows
from dttmc.engine.kernels.jit import at, inline, is_array, kernel

_BATCH = 128  # divides the length of every array


@kernel
def lose(
    squared_km2: Values,
    deviate: Operand,
    variance: Operand,
    offset: Operand,
    place: Operand,
    scaling: Values,
    rows: Values,
    shape: NDArray[i32],
    breaks_km2: Values,
    out: Values,
) -> None:
    """Median gain plus shadowing, from a table that is indexed by the leading bits of d², so that no log is taken.

    Each of the `rows` is four floats: the median, its slope, σ and its slope.
    `shape` holds the least and greatest bits of d², the bits that a row spans, the rows from one layer to the next,
    and the layers. `offset` and the breaks passed, which come in fours, are added to the row. An array `place`
    lies between two layers. `scaling` holds the scale and offset of d², and then those of `place`.
    """
    least, most, shift, stride, top = shape[0], shape[1], u32(shape[2] & 31), shape[3], f32(shape[4] - 1.5)
    scale, least_km2, place_scale, least_place = scaling[0], scaling[1], scaling[2], scaling[3]
    index, room = np.empty(_BATCH, i32), np.empty((10, _BATCH), f32)
    terms, others, past, share, mask = room[:4], room[4:8], room[8], room[9], i32(-1 << shift)
    above = rows[stride if is_array(place) else 0 :]
    last = u32(len(above) - 1)
    for start in range(0, out.size, _BATCH):
        for i in range(_BATCH):
            bits = min(max(bits_of(scale * squared_km2[u64(start + i)] + least_km2), least), most)
            past[i] = float_of(bits) - float_of(bits & mask)
            row = i32(u32(bits - i32(least & mask)) >> shift)
            if is_array(place):
                exact = place_scale * at(place, u64(start + i)) + least_place
                layer = i32(exact if exact < top else top)
                row, share[i] = i32(row + i32(layer * stride)), exact - f32(layer)
            if is_array(offset):
                row = i32(row + i32(at(offset, u64(start + i))))
            index[i] = min(u32(row), last) if is_array(offset) or is_array(place) else row
        for first in range(0, breaks_km2.size, 4):
            a, b, c, d = breaks_km2[first], breaks_km2[first + 1], breaks_km2[first + 2], breaks_km2[first + 3]
            for i in range(_BATCH):
                own = scale * squared_km2[u64(start + i)] + least_km2
                passed = i32(own >= a) + i32(own >= b) + i32(own >= c) + i32(own >= d)
                index[i] = min(u32(index[i] + i32(passed)), last)
        for first in range(0, _BATCH, ROWS_AT_ONCE):
            fetch_rows(rows, index, first, terms)
            if is_array(place):
                fetch_rows(above, index, first, others)
        for i in range(_BATCH):
            median, sigma = terms[0, i] + terms[1, i] * past[i], terms[2, i] + terms[3, i] * past[i]
            if is_array(place):
                median += share[i] * (others[0, i] + others[1, i] * past[i] - median)
                sigma += share[i] * (others[2, i] + others[3, i] * past[i] - sigma)
            more = at(variance, u64(start + i))
            if is_array(variance) or more > f32(0):
                sigma = np.sqrt(sigma * sigma + more)
            out[u64(start + i)] = median + at(deviate, u64(start + i)) * sigma


@kernel
def few_pieces(x: Values, scale: f32, offset: f32, pieces: Values, out: Values) -> None:
    """A piecewise linear function, by trying each piece. `pieces` has a row of (knot, value, slope, next knot) each."""
    # Two rows take turns: writing back to one would compile to slow masked stores.
    rows = np.empty((2, _BATCH), f32)
    for start in range(0, out.size, _BATCH):
        own, result = x[start:], out[start:]
        rows[0] = pieces[0, 1]
        for piece in range(pieces.shape[0]):
            knot, value, slope = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            for i in range(_BATCH):
                past, kept = scale * own[i] + offset - knot, rows[piece & 1, i]
                rows[~piece & 1, i] = value + slope * past if past >= f32(0) else kept
        for i in range(_BATCH):
            result[i] = rows[pieces.shape[0] & 1, i]


@kernel
def many_pieces(x: Values, scale: f32, offset: f32, pieces: Values, guide: NDArray[u32], out: Values) -> None:
    """The same, where `guide` holds a piece to search from for each equal step from the first knot to the last."""
    low, high = pieces[0, 0], pieces[-1, 0]
    per_step = f32((guide.size - 1) / (high - low))
    clipped, index, terms = np.empty(_BATCH, f32), np.empty(_BATCH, i32), np.empty((4, _BATCH), f32)
    for start in range(0, out.size, _BATCH):
        own, result = x[start:], out[start:]
        for i in range(_BATCH):
            value = scale * own[i] + offset
            value = value if value > low else low
            clipped[i] = value = value if value < high else high
            index[i] = i32((value - low) * per_step)
        for i in range(_BATCH):
            # Few steps hold two knots, so the search below is seldom needed.
            piece = u64(guide[u32(index[i])])
            index[i] = piece + u64(clipped[i] >= pieces[piece, 3])
        for first in range(0, _BATCH, ROWS_AT_ONCE):
            fetch_rows(pieces, index, first, terms)
        missed = i32(0)
        for i in range(_BATCH):
            result[i] = terms[1, i] + terms[2, i] * (clipped[i] - terms[0, i])
            missed = i32(missed | i32(clipped[i] >= terms[3, i]))
        for i in range(_BATCH if missed else 0):
            if clipped[i] >= terms[3, i]:
                result[i] = _further_on(pieces, u32(index[i]), clipped[i])


@inline
def _further_on(pieces: Values, first: u32, value: f32) -> f32:
    row = u64(first) + u64(1)
    while value >= pieces[row, 3]:
        row += u64(1)
    return f32(pieces[row, 1] + pieces[row, 2] * (value - pieces[row, 0]))
