"""Elementary functions in float32, as polynomials: a call to the C library would stop a loop from vectorising.

The coefficients are truncated series. Each stated error is checked in the tests.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32

from dttmc.engine.kernels.jit import inline

_LN2 = math.log(2)
_EXP = tuple(f32(_LN2**k / math.factorial(k)) for k in range(7))
_ATANH = tuple(f32(2 / (_LN2 * k)) for k in (1, 3, 5, 7))
_SINE = tuple(f32((-1) ** (k // 2) / math.factorial(k)) for k in (1, 3, 5, 7))
_COSINE = tuple(f32((-1) ** (k // 2) / math.factorial(k)) for k in (0, 2, 4, 6, 8))
_ROOT_HALF_BITS = int(np.array(math.sqrt(0.5), f32).view(i32))
_MANTISSA_BITS = 23


@inline
def bits_of(x: f32) -> i32:
    return f32(x).view(i32)


@inline
def float_of(bits: i32) -> f32:
    return i32(bits).view(f32)


@inline
def exp2(x: f32) -> f32:
    """2**x within 3e-7 of its value. Exactly 0 below 2**-126.5, and no more than 2**100, so that sums stay finite."""
    x = x if x > f32(-127) else f32(-127)
    x = x if x < f32(100) else f32(100)
    # Adding 1.5 * 2**23 rounds to a whole number and leaves it in the low bits, here with the exponent's bias.
    shifted = x + f32(12582912 + 127)
    r = x - (shifted - f32(12582912 + 127))
    c = _EXP
    series = c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * (c[4] + r * (c[5] + r * c[6])))))
    return series * float_of(bits_of(shifted) << _MANTISSA_BITS)


@inline
def log2(x: f32) -> f32:
    """log2(x) within 3e-7 of its value, for a normal x > 0. Zero gives -127."""
    exponent = i32(bits_of(x) - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = float_of(bits_of(x) - (exponent << _MANTISSA_BITS))
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    t, c = s * s, _ATANH
    return f32(i32(exponent)) + s * (c[0] + t * (c[1] + t * (c[2] + t * c[3])))


@inline
def sine_cosine(angle_rad: f32) -> tuple[f32, f32]:
    """Both within 4e-7, for an angle within 45 degrees of zero."""
    t, s, c = angle_rad * angle_rad, _SINE, _COSINE
    sine = angle_rad * (s[0] + t * (s[1] + t * (s[2] + t * s[3])))
    return sine, c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * c[4])))
