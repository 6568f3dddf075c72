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
    rows: NDArray[np.complex128],
    shape: NDArray[i32],
    out: Values,
) -> None:
    """Median gain plus shadowing, from a table that is indexed by the leading bits of d², so that no log is taken.

    A row is four floats (median, its slope, σ, its slope), typed as one complex number so that one move fetches it.
    `shape` holds the least and greatest bits of d², and the bits that a row spans. `offset` is added to the row.
    """
    least, most, shift = shape[0], shape[1], shape[2]
    index, past, fetched = np.empty(_BATCH, u32), np.empty(_BATCH, f32), np.empty(_BATCH, np.complex128)
    terms, mask, last = fetched.view(f32), i32(-1 << shift), u32(rows.size - 1)
    for start in range(0, out.size, _BATCH):
        x, level = squared_km2[start:], out[start:]
        for i in range(_BATCH):
            bits = min(max(bits_of(x[i]), least), most)
            past[i] = float_of(bits) - float_of(bits & mask)
            row = i32(i32(bits - i32(least & mask)) >> shift)
            index[i] = min(u32(row + i32(at(offset, u64(start + i)))), last) if is_array(offset) else row
        for i in range(_BATCH):
            fetched[i] = rows[u64(index[i])]
        for i in range(_BATCH):
            sigma, more = terms[4 * i + 2] + terms[4 * i + 3] * past[i], at(variance, u64(start + i))
            if is_array(variance) or more > f32(0):
                sigma = np.sqrt(sigma * sigma + more)
            level[i] = terms[4 * i] + terms[4 * i + 1] * past[i] + at(deviate, u64(start + i)) * sigma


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
