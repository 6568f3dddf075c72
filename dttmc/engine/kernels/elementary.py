"""Elementary functions in float32, as polynomials: a call to the C library would stop a loop from vectorising.

The coefficients are truncated series, but for two fits. Each stated error is checked in the tests.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32

from dttmc.kernels.jit import inline

_LN2 = math.log(2)
_EXP = tuple(f32(_LN2**k / math.factorial(k)) for k in range(7))
_ATANH = tuple(f32(2 / (_LN2 * k)) for k in (1, 3, 5, 7))
_SINE = tuple(f32((-1) ** (k // 2) / math.factorial(k)) for k in (1, 3, 5, 7))
_COSINE = tuple(f32((-1) ** (k // 2) / math.factorial(k)) for k in (0, 2, 4, 6, 8))
_ARCTAN = tuple(f32((-1) ** (k // 2) / k) for k in (1, 3, 5, 7, 9, 11, 13))
# A least-squares fit up to z = 17 of log2(normal tail / t exp(-z² / 2)), as a polynomial in t = 1 / (1 + z / 3).
_TAIL_FIT = (
    *(-2.91075466, 1.44401002, 0.544281833, 0.28025975, -0.606592196),
    *(1.33045545, -2.85278064, 2.90512835, -1.39822144, 0.264213568),
)
_TAIL = tuple(map(f32, _TAIL_FIT))
# A least-squares fit up to z = 6.4 of z / t, as a ratio of cubics in t = √(−log2 of the normal tail) − 1.
_DEVIATE_OVER = tuple(map(f32, (1.73746212, 2.24797798, 0.79979373, 0.0759712233)))
_DEVIATE_UNDER = tuple(map(f32, (1.0, 1.48697148, 0.617276432, 0.0644762713)))
_ROOT_HALF_BITS = int(np.array(math.sqrt(0.5), f32).view(i32))
_MANTISSA_BITS = 23
# Adding 1.5 * 2**23 rounds to a whole number and leaves it in the low bits, here with the exponent's bias.
_ROUNDER = f32(1.5 * 2**_MANTISSA_BITS + 127)


@inline
def bits_of(x: f32) -> i32:
    """Return a float's 32 bits as an integer. Floats that are not negative keep their order."""
    return f32(x).view(i32)


@inline
def float_of(bits: i32) -> f32:
    """Return the float that has these bits."""
    return i32(bits).view(f32)


@inline
def exp2(x: f32) -> f32:
    """Return 2**x within 3e-7 of its value.

    It is exactly 0 below 2**-126.5, and no more than 2**100, so that sums stay finite.
    """
    x = x if x > f32(-127) else f32(-127)
    x = x if x < f32(100) else f32(100)
    shifted = x + _ROUNDER
    r = x - (shifted - _ROUNDER)
    c = _EXP
    series = c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * (c[4] + r * (c[5] + r * c[6])))))
    return series * float_of(bits_of(shifted) << _MANTISSA_BITS)


@inline
def log2(x: f32) -> f32:
    """Return log2(x) within 3e-7 of its value, for a normal x > 0. Zero gives -127."""
    exponent = i32(bits_of(x) - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = float_of(bits_of(x) - (exponent << _MANTISSA_BITS))
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    t, c = s * s, _ATANH
    return f32(i32(exponent)) + s * (c[0] + t * (c[1] + t * (c[2] + t * c[3])))


@inline
def sine_cosine(angle_rad: f32) -> tuple[f32, f32]:
    """Return the sine and the cosine within 4e-7, for an angle within 45 degrees of zero."""
    t, s, c = angle_rad * angle_rad, _SINE, _COSINE
    sine = angle_rad * (s[0] + t * (s[1] + t * (s[2] + t * s[3])))
    return sine, c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * c[4])))


@inline
def sine_of_turns(turns: f32) -> f32:
    """Return sin(2π turns) within 4e-7."""
    quarters = np.floor(f32(4) * turns + f32(0.5))
    sine, cosine = sine_cosine(f32(2 * math.pi) * (turns - f32(0.25) * quarters))
    quadrant = i32(quarters)
    value = cosine if quadrant & 1 else sine
    return -value if quadrant & 2 else value


@inline
def arctan2(y: f32, x: f32) -> f32:
    """Return the angle of the point (x, y) in radians, within 5e-7. It is 0 at the origin."""
    is_steep = abs(y) > abs(x)
    small, large = (abs(x), abs(y)) if is_steep else (abs(y), abs(x))
    # Beyond 22.5 degrees the series is taken about 45 degrees.
    is_wide = small > f32(math.tan(math.pi / 8)) * large
    numerator = small - large if is_wide else small
    denominator = small + large if is_wide else large
    ratio = numerator / (denominator + f32(1e-37))
    t, c = ratio * ratio, _ARCTAN
    angle = ratio * (c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * (c[5] + t * c[6]))))))
    angle = angle + f32(math.pi / 4) if is_wide else angle
    angle = f32(math.pi / 2) - angle if is_steep else angle
    angle = f32(math.pi) - angle if x < f32(0) else angle
    return -angle if y < f32(0) else angle


@inline
def log2_1p(x: f32) -> f32:
    """Return log2(1 + x) within 2e-6 of its value, for x >= 0."""
    s = x / (f32(2) + x)
    t, c = s * s, _ATANH
    whole = log2(f32(1) + x)
    return s * (c[0] + t * (c[1] + t * (c[2] + t * c[3]))) if x < f32(0.4) else whole


@inline
def _smaller_tail(z: f32) -> f32:
    """Return the chance that a standard normal deviate exceeds |z|."""
    t, c = f32(1) / (f32(1) + abs(z) * f32(1 / 3)), _TAIL
    high = c[5] + t * (c[6] + t * (c[7] + t * (c[8] + t * c[9])))
    rest = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * high))))
    return t * exp2(rest - z * z * f32(0.5 / _LN2))


@inline
def normal_tail(z: f32) -> f32:
    """Return the chance that a standard normal deviate exceeds z, within 5e-6 of its value up to 7."""
    tail = _smaller_tail(z)
    return tail if z > f32(0) else f32(1) - tail


@inline
def normal_deviate(tail: f32) -> f32:
    """Return the z that a standard normal deviate exceeds with this chance, from 2**-33 to a half, within 3e-6."""
    t, a, b = f32(math.sqrt(-log2(tail))) - f32(1), _DEVIATE_OVER, _DEVIATE_UNDER
    return t * (a[0] + t * (a[1] + t * (a[2] + t * a[3]))) / (b[0] + t * (b[1] + t * (b[2] + t * b[3])))


@inline
def normal_between(low: f32, width: f32, high: f32) -> f32:
    """Return the chance that a standard normal deviate lies between two bounds, which are `width` apart.

    It is within 2e-5 of its value, however close they are.
    """
    middle, w2 = low + f32(0.5) * width, width * width
    m2 = middle * middle
    series = f32(1) + w2 * ((m2 - f32(1)) * f32(1 / 24) + w2 * (m2 * (m2 - f32(6)) + f32(3)) * f32(1 / 1920))
    narrow = width * series * exp2(f32(-0.5 * math.log2(2 * math.pi)) - m2 * f32(0.5 / _LN2))
    low_tail, high_tail = _smaller_tail(low), _smaller_tail(high)
    below_high = f32(1) - high_tail if high > f32(0) else high_tail
    wide = low_tail - high_tail if low > f32(0) else below_high - low_tail
    wide = wide if wide > f32(0) else f32(0)
    # A difference of two tails loses its digits where the bounds are close, and the series about the middle holds.
    is_narrow = (w2 * (m2 + f32(4)) < f32(0.5)) & (m2 < f32(200))
    return narrow if is_narrow else wide
