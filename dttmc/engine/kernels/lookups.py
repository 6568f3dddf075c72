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
from dttmc.kernels.jit import at, inline, is_array, kernel

_BATCH = 128  # divides the length of every array


@kernel
def path_gain(
    squared_km2: Values,
    deviate: Operand,
    variance: Operand,
    row_offset: Operand,
    place: Operand,
    scaling: Values,
    rows: Values,
    shape: NDArray[i32],
    breaks_km2: Values,
    out: Values,
) -> None:
    """Write each path's median gain plus its shadowing to `out`, in dB.

    The table is indexed by the leading bits of d², so that no log is taken. `variance` is added to its σ².
    Each of the `rows` is four floats: the median, its slope, σ and its slope.
    `shape` holds the least and greatest bits of d², the bits that a row spans, the rows from one layer to the next,
    and the layers. `row_offset` and the breaks passed, which come in fours, are added to the row. An array `place`
    lies between two layers. `scaling` holds the scale and offset of d², and then those of `place`.
    """
    least_bits, most_bits = shape[0], shape[1]
    shift = u32(shape[2] & 31)
    row_mask = i32(-1 << shift)
    stride = shape[3]
    top_layer = f32(shape[4] - 1.5)
    scale, offset_km2 = scaling[0], scaling[1]
    place_scale, place_offset = scaling[2], scaling[3]
    index = np.empty(_BATCH, i32)
    scratch = np.empty((10, _BATCH), f32)
    # The rows fetched from this layer and the next; how far d² is past its row's start; the next layer's share.
    terms, next_terms, past_km2, share = scratch[:4], scratch[4:8], scratch[8], scratch[9]
    next_layer = rows[stride if is_array(place) else 0 :]
    last_row = u32(len(next_layer) - 1)
    for start in range(0, out.size, _BATCH):
        for i in range(_BATCH):
            bits = min(max(bits_of(scale * squared_km2[u64(start + i)] + offset_km2), least_bits), most_bits)
            past_km2[i] = float_of(bits) - float_of(bits & row_mask)
            row = i32(u32(bits - i32(least_bits & row_mask)) >> shift)
            if is_array(place):
                exact = place_scale * at(place, u64(start + i)) + place_offset
                layer = i32(exact if exact < top_layer else top_layer)
                row = i32(row + i32(layer * stride))
                share[i] = exact - f32(layer)
            if is_array(row_offset):
                row = i32(row + i32(at(row_offset, u64(start + i))))
            index[i] = min(u32(row), last_row) if is_array(row_offset) or is_array(place) else row
        for first in range(0, breaks_km2.size, 4):
            a, b, c, d = breaks_km2[first], breaks_km2[first + 1], breaks_km2[first + 2], breaks_km2[first + 3]
            for i in range(_BATCH):
                d2 = scale * squared_km2[u64(start + i)] + offset_km2
                passed = i32(d2 >= a) + i32(d2 >= b) + i32(d2 >= c) + i32(d2 >= d)
                index[i] = min(u32(index[i] + i32(passed)), last_row)
        for first in range(0, _BATCH, ROWS_AT_ONCE):
            fetch_rows(rows, index, first, terms)
            if is_array(place):
                fetch_rows(next_layer, index, first, next_terms)
        for i in range(_BATCH):
            median, sigma = terms[0, i] + terms[1, i] * past_km2[i], terms[2, i] + terms[3, i] * past_km2[i]
            if is_array(place):
                median += share[i] * (next_terms[0, i] + next_terms[1, i] * past_km2[i] - median)
                sigma += share[i] * (next_terms[2, i] + next_terms[3, i] * past_km2[i] - sigma)
            added_variance = at(variance, u64(start + i))
            if is_array(variance) or added_variance > f32(0):
                sigma = np.sqrt(sigma * sigma + added_variance)
            out[u64(start + i)] = median + at(deviate, u64(start + i)) * sigma


@kernel
def take(table: Values, rows: Values, columns: Values, out: Values) -> None:
    """Write table[row, column] to `out`, for each pair of whole numbers."""
    last_row, last_column = u32(table.shape[0] - 1), u32(table.shape[1] - 1)
    for i in range(out.size):
        out[i] = table[min(u32(i32(rows[i])), last_row), min(u32(i32(columns[i])), last_column)]


@kernel
def few_pieces(x: Values, scale: f32, offset: f32, pieces: Values, out: Values) -> None:
    """Write a piecewise linear function of each value to `out`, by trying each piece.

    `pieces` has a row of (knot, value, slope, next knot) for each.
    """
    # Two rows take turns: writing back to one would compile to slow masked stores.
    rows = np.empty((2, _BATCH), f32)
    for start in range(0, out.size, _BATCH):
        inputs, result = x[start:], out[start:]
        rows[0] = pieces[0, 1]
        for piece in range(pieces.shape[0]):
            knot, value, slope = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            for i in range(_BATCH):
                past, so_far = scale * inputs[i] + offset - knot, rows[piece & 1, i]
                rows[~piece & 1, i] = value + slope * past if past >= f32(0) else so_far
        for i in range(_BATCH):
            result[i] = rows[pieces.shape[0] & 1, i]


@kernel
def many_pieces(x: Values, scale: f32, offset: f32, pieces: Values, guide: NDArray[u32], out: Values) -> None:
    """Write what `few_pieces` does, by looking each piece up.

    `guide` holds a piece to search from, for each equal step from the first knot to the last.
    """
    low, high = pieces[0, 0], pieces[-1, 0]
    per_step = f32((guide.size - 1) / (high - low))
    clipped, index, terms = np.empty(_BATCH, f32), np.empty(_BATCH, i32), np.empty((4, _BATCH), f32)
    for start in range(0, out.size, _BATCH):
        inputs, result = x[start:], out[start:]
        for i in range(_BATCH):
            value = scale * inputs[i] + offset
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
                result[i] = _value_in_later_piece(pieces, u32(index[i]), clipped[i])


@inline
def _value_in_later_piece(pieces: Values, first: u32, value: f32) -> f32:
    row = u64(first) + u64(1)
    while value >= pieces[row, 3]:
        row += u64(1)
    return f32(pieces[row, 1] + pieces[row, 2] * (value - pieces[row, 0]))
