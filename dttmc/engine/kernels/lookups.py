"""Stages that read tables. Whatever the input, NaN included, they stay inside them."""

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Operand, Values
from dttmc.engine.kernels.elementary import bits_of, float_of
from dttmc.engine.kernels.jit import at, is_array, kernel

_BATCH = 128  # divides the length of every array


@kernel
def lose(
    squared_km2: Values,
    deviate: Operand,
    variance: Operand,
    offset: Operand,
    place: Operand,
    rows: NDArray[np.complex128],
    shape: NDArray[i32],
    breaks_km2: Values,
    out: Values,
) -> None:
    """Median gain plus shadowing, from a table that is indexed by the leading bits of d², so that no log is taken.

    A row is four floats (median, its slope, σ, its slope), typed as one complex number so that one move fetches it.
    `shape` holds the least and greatest bits of d², the bits that a row spans, the rows from one layer to the next,
    and the layers. `offset` and the breaks passed, which come in fours, are added to the row. An array `place`
    lies between two layers.
    """
    least, most, shift, stride, top = shape[0], shape[1], shape[2], shape[3], f32(shape[4] - 1.5)
    index, past, share = np.empty(_BATCH, i32), np.empty(_BATCH, f32), np.empty(_BATCH, f32)
    fetched, above = np.empty(_BATCH, np.complex128), np.empty(_BATCH, np.complex128)
    terms, others, mask = fetched.view(f32), above.view(f32), i32(-1 << shift)
    last = u32(rows.size - 1 - (stride if is_array(place) else 0))
    for start in range(0, out.size, _BATCH):
        x, level = squared_km2[start:], out[start:]
        for i in range(_BATCH):
            bits = min(max(bits_of(x[i]), least), most)
            past[i] = float_of(bits) - float_of(bits & mask)
            row = i32(i32(bits - i32(least & mask)) >> shift)
            if is_array(place):
                exact = at(place, u64(start + i))
                layer = i32(exact if exact < top else top)
                row, share[i] = i32(row + i32(layer * stride)), exact - f32(layer)
            if is_array(offset):
                row = i32(row + i32(at(offset, u64(start + i))))
            index[i] = min(u32(row), last) if is_array(offset) or is_array(place) else row
        for first in range(0, breaks_km2.size, 4):
            a, b, c, d = breaks_km2[first], breaks_km2[first + 1], breaks_km2[first + 2], breaks_km2[first + 3]
            for i in range(_BATCH):
                passed = i32(x[i] >= a) + i32(x[i] >= b) + i32(x[i] >= c) + i32(x[i] >= d)
                index[i] = min(u32(index[i] + i32(passed)), last)
        for i in range(_BATCH):
            fetched[i] = rows[u64(u32(index[i]))]
            if is_array(place):
                above[i] = rows[u64(u32(index[i])) + u64(stride)]
        for i in range(_BATCH):
            median, sigma = terms[4 * i] + terms[4 * i + 1] * past[i], terms[4 * i + 2] + terms[4 * i + 3] * past[i]
            if is_array(place):
                median += share[i] * (others[4 * i] + others[4 * i + 1] * past[i] - median)
                sigma += share[i] * (others[4 * i + 2] + others[4 * i + 3] * past[i] - sigma)
            more = at(variance, u64(start + i))
            if is_array(variance) or more > f32(0):
                sigma = np.sqrt(sigma * sigma + more)
            level[i] = median + at(deviate, u64(start + i)) * sigma


@kernel
def few_pieces(x: Values, scale: f32, offset: f32, pieces: Values, out: Values) -> None:
    """A piecewise linear function, by trying each piece. `pieces` has a row of (knot, value, slope, next knot) each."""
    for start in range(0, out.size, _BATCH):
        own, result = x[start:], out[start:]
        result[:_BATCH] = pieces[0, 1]
        for piece in range(pieces.shape[0]):
            knot, value, slope = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            for i in range(_BATCH):
                past, kept = scale * own[i] + offset - knot, result[i]
                result[i] = value + slope * past if past >= f32(0) else kept


@kernel
def many_pieces(x: Values, scale: f32, offset: f32, pieces: Values, guide: NDArray[u32], out: Values) -> None:
    """The same, where `guide` holds a piece to search from for each equal step from the first knot to the last."""
    low, high = pieces[0, 0], pieces[-1, 0]
    per_step, flat = f32((guide.size - 1) / (high - low)), pieces.reshape(-1)
    clipped, step = np.empty(_BATCH, f32), np.empty(_BATCH, i32)
    for start in range(0, out.size, _BATCH):
        own, result = x[start:], out[start:]
        for i in range(_BATCH):
            value = scale * own[i] + offset
            value = value if value > low else low
            clipped[i] = value = value if value < high else high
            step[i] = i32((value - low) * per_step)
        for i in range(_BATCH):
            value, row = clipped[i], u64(4) * u64(guide[u32(step[i])])
            while value >= flat[row + u64(3)]:
                row += u64(4)
            result[i] = flat[row + u64(1)] + flat[row + u64(2)] * (value - flat[row])
