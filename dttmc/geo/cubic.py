"""Smooth functions, such as a geodesic or a projection, between the few places where they have been worked out."""

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.surface import Floats


def between(values: Floats, first: NDArray[np.intp], place: Floats, axis: int = -1) -> Floats:
    """Return Lagrange's cubic through four equally spaced values along an axis, from each `first` on.

    `place` is counted in spaces from there, and has the shape of `first`, which is of one dimension.
    """
    t = np.reshape(place, (-1, *(1,) * (values.ndim - 1 - axis % values.ndim)))
    found = values.take(first, axis) * ((t - 1) * (t - 2) * (t - 3) / -6)
    found += values.take(first + 1, axis) * (t * (t - 2) * (t - 3) / 2)
    found += values.take(first + 2, axis) * (t * (t - 1) * (t - 3) / -2)
    found += values.take(first + 3, axis) * (t * (t - 1) * (t - 2) / 6)
    return np.asarray(found)
