"""The stages of a link: place, lose, shadow, point, add up. Levels are in octaves of power (log2), not in dB."""

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from dttmc.engine.kernels.elementary import bits_of, exp2, float_of
from dttmc.engine.kernels.jit import kernel

Values = NDArray[f32]

_BATCH = 128  # divides the length of every array


@kernel
def affine(x: Values, offset: f32, slope: f32, out: Values) -> None:
    """Places interferers (squared distance from a uniform draw), and shadows a path of fixed length."""
    for i in range(x.size):
        out[i] = offset + slope * x[i]


@kernel
def draw_close(uniform: Values, choice: Values, law: Values, squared_km2: Values) -> None:
    """In the events whose `choice` falls in (first, last], put a link where d² + h² is log-uniform instead."""
    first, last, inner_km2, outer_km2, height_km2, octaves = law[0], law[1], law[2], law[3], law[4], law[5]
    for i in range(choice.size):
        close = (inner_km2 + height_km2) * exp2(octaves * uniform[i]) - height_km2
        close = close if close > inner_km2 else inner_km2
        close = close if close < outer_km2 else outer_km2
        plain = squared_km2[i]
        squared_km2[i] = close if (choice[i] > first) & (choice[i] <= last) else plain


@kernel
def add_closeness(squared_km2: Values, height_km2: f32, total: Values) -> None:
    """Sum 1 / (d² + h²) over the links: the log-uniform law's density, but for a constant."""
    for link in range(squared_km2.shape[0]):
        row = squared_km2[link]
        for i in range(total.size):
            total[i] += f32(1) / (row[i] + height_km2)


@kernel
def lose(
    squared_km2: Values, deviate: Values, rows: NDArray[np.complex128], first: int, shift: int, out: Values
) -> None:
    """Median gain plus shadowing, from a table that is indexed by the leading bits of d², so that no log is taken.

    A row is four floats (median, its slope, σ, its slope), typed as one complex number so that one move fetches it.
    """
    fetched = np.empty(_BATCH, np.complex128)
    terms, all_bits = fetched.view(f32), squared_km2.view(u32)
    mask = np.int32(-1 << shift)
    for start in range(0, out.size, _BATCH):
        bits, x, z, level = all_bits[start:], squared_km2[start:], deviate[start:], out[start:]
        for i in range(_BATCH):
            fetched[i] = rows[u64((bits[i] >> shift) - first)]
        for i in range(_BATCH):
            past = x[i] - float_of(bits_of(x[i]) & mask)
            level[i] = terms[4 * i] + terms[4 * i + 1] * past + z[i] * (terms[4 * i + 2] + terms[4 * i + 3] * past)


@kernel
def point(bearing_turns: Values, aim_turns: Values, rows: NDArray[np.complex64], level: Values) -> None:
    """Add an antenna's pattern to level[link, pixel, event]. `rows` holds (gain, slope) in 2**k steps of one turn."""
    fetched, steps = np.empty(_BATCH, np.complex64), np.empty(_BATCH, np.int32)
    terms, past = fetched.view(f32), np.empty(_BATCH, f32)
    size = np.int32(rows.size)
    for link in range(level.shape[0]):
        for run in range(level.shape[1]):
            offset = f32(1) - aim_turns[run]
            for start in range(0, level.shape[2], _BATCH):
                bearing, out = bearing_turns[link, run, start:], level[link, run, start:]
                for i in range(_BATCH):
                    place = (bearing[i] + offset) * f32(size)
                    step = np.int32(place)
                    steps[i], past[i] = step & (size - 1), place - f32(step)
                for i in range(_BATCH):
                    fetched[i] = rows[u64(steps[i])]
                for i in range(_BATCH):
                    out[i] += terms[2 * i] + terms[2 * i + 1] * past[i]


@kernel
def to_power(level: Values, out: Values) -> None:
    for i in range(level.size):
        out[i] = exp2(level[i])


@kernel
def add_up(power: Values, total: Values) -> None:
    for link in range(power.shape[0]):
        row = power[link]
        for i in range(total.size):
            total[i] += row[i]


@kernel
def add_switched(power: Values, switch: Values, on_share: f32, total: Values) -> None:
    for link in range(power.shape[0]):
        row, draw = power[link], switch[link]
        for i in range(total.size):
            value = row[i]
            total[i] += value if draw[i] <= on_share else f32(0)


@kernel
def keep_strongest(power: Values, scale: f32, strongest: Values) -> None:
    for link in range(power.shape[0]):
        row = power[link]
        for i in range(strongest.size):
            value, kept = scale * row[i], strongest[i]
            strongest[i] = value if value > kept else kept


@kernel
def add_scaled(part: Values, scale: f32, total: Values) -> None:
    for i in range(total.size):
        total[i] += scale * part[i]
