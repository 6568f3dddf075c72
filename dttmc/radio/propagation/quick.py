"""Functions that a map works out for millions of paths, through the natural logarithm and the exponential.

Without AVX-512, NumPy's own take about twice as long. The two agree to within rounding.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats

LN10 = math.log(10)


def log10(x: ArrayLike) -> Floats:
    """Return the logarithm to base 10."""
    return np.asarray(np.log(x) * (1 / LN10))


def exp10(x: Floats) -> Floats:
    """Return 10 to a power."""
    return np.asarray(np.exp(x * LN10))


def cube_root(x: ArrayLike) -> Floats:
    """Return the cube root of a positive number."""
    return np.asarray(np.exp(np.log(x) * (1 / 3)))
