"""Elementwise stages, on flat arrays. `out` is never one of the inputs: the compiler would then not vectorise.

A function of one value takes it as `scale * x + offset`. An `Operand` is an array or one number.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine.kernels import elementary
from dttmc.kernels.jit import at, kernel

Values = NDArray[f32]
Operand = Values | f32


@kernel
def affine(x: Values, scale: f32, offset: f32, out: Values) -> None:
    """Write scale * x + offset to `out`."""
    for i in range(out.size):
        out[i] = scale * x[i] + offset


@kernel
def affine_pair(x: Values, scale: f32, y: Values, other_scale: f32, offset: f32, out: Values) -> None:
    """Write scale * x + other_scale * y + offset to `out`."""
    for i in range(out.size):
        out[i] = other_scale * y[i] + (scale * x[i] + offset)


@kernel
def add_scaled(x: Values, scale: f32, total: Values) -> None:
    """Add scale * x to `total`."""
    for i in range(total.size):
        total[i] += scale * x[i]


@kernel
def absolute(x: Values, scale: f32, offset: f32, out: Values) -> None:
    """Write the magnitude of each value to `out`."""
    for i in range(out.size):
        out[i] = abs(scale * x[i] + offset)


@kernel
def floor(x: Values, scale: f32, offset: f32, out: Values) -> None:
    """Round each value down, into `out`."""
    for i in range(out.size):
        out[i] = np.floor(scale * x[i] + offset)


@kernel
def sqrt(x: Values, scale: f32, offset: f32, out: Values) -> None:
    """Write the square root of each value to `out`. A negative value gives 0."""
    for i in range(out.size):
        value = scale * x[i] + offset
        out[i] = math.sqrt(value if value > f32(0) else f32(0))


@kernel
def exp2(x: Values, scale: f32, offset: f32, out: Values) -> None:
    """Write 2 to the power of each value to `out`, within the limits of `elementary.exp2`."""
    for i in range(out.size):
        out[i] = elementary.exp2(scale * x[i] + offset)


@kernel
def log2(x: Values, scale: f32, offset: f32, out: Values) -> None:
    """Write the base-2 logarithm of each value to `out`. Zero gives -127."""
    for i in range(out.size):
        out[i] = elementary.log2(scale * x[i] + offset)


@kernel
def sine_of_turns(x: Values, scale: f32, offset: f32, out: Values) -> None:
    """Write the sine of each angle to `out`. An angle of 1 is a whole turn."""
    for i in range(out.size):
        out[i] = elementary.sine_of_turns(scale * x[i] + offset)


@kernel
def clip(x: Values, scale: f32, offset: f32, low: f32, high: f32, out: Values) -> None:
    """Write each value to `out`, brought within `low` and `high`."""
    for i in range(out.size):
        value = scale * x[i] + offset
        value = value if value > low else low
        out[i] = value if value < high else high


@kernel
def multiply(x: Values, y: Values, out: Values) -> None:
    """Write x * y to `out`."""
    for i in range(out.size):
        out[i] = x[i] * y[i]


@kernel
def divide(x: Operand, y: Values, out: Values) -> None:
    """Write x / y to `out`."""
    for i in range(out.size):
        out[i] = at(x, i) / y[i]


@kernel
def minimum(x: Operand, y: Operand, out: Values) -> None:
    """Write the smaller of x and y to `out`."""
    for i in range(out.size):
        a, b = at(x, i), at(y, i)
        out[i] = a if a < b else b


@kernel
def maximum(x: Operand, y: Operand, out: Values) -> None:
    """Write the larger of x and y to `out`."""
    for i in range(out.size):
        a, b = at(x, i), at(y, i)
        out[i] = a if a > b else b


@kernel
def greater(x: Operand, y: Operand, out: Values) -> None:
    """Write 1 to `out` where x > y, and 0 elsewhere."""
    for i in range(out.size):
        out[i] = f32(1) if at(x, i) > at(y, i) else f32(0)


@kernel
def at_least(x: Operand, y: Operand, out: Values) -> None:
    """Write 1 to `out` where x >= y, and 0 elsewhere."""
    for i in range(out.size):
        out[i] = f32(1) if at(x, i) >= at(y, i) else f32(0)


@kernel
def equal(x: Operand, y: Operand, out: Values) -> None:
    """Write 1 to `out` where x == y, and 0 elsewhere."""
    for i in range(out.size):
        out[i] = f32(1) if at(x, i) == at(y, i) else f32(0)


@kernel
def arctan2(y: Operand, x: Operand, out: Values) -> None:
    """Write the angle of each point (x, y) to `out`, in radians."""
    for i in range(out.size):
        out[i] = elementary.arctan2(at(y, i), at(x, i))


@kernel
def where(condition: Values, chosen: Operand, otherwise: Operand, out: Values) -> None:
    """Write `chosen` to `out` where the condition is not 0, and `otherwise` elsewhere."""
    for i in range(out.size):
        a, b = at(chosen, i), at(otherwise, i)
        out[i] = a if condition[i] != f32(0) else b
