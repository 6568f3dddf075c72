"""The ground under many paths at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.radio.units import Floats


@dataclass(frozen=True)
class Profile:
    """The last axis runs from the transmitter to the receiver, and the others count the paths.

    Distances start at 0, and a path has a point between its ends. So that paths can differ in their number of points,
    one with fewer repeats the point before its receiver.

    Attributes
    ----------
    distance_km : ndarray
        From the transmitter, along the ground.
    height_m : ndarray
        Of the ground above sea level, in the same shape.
    """

    distance_km: Floats
    height_m: Floats

    @property
    def length_km(self) -> Floats:
        """Return each path's length."""
        return self.distance_km[..., -1]


def along(values: ArrayLike) -> Floats:
    """Return one value for each path, made to broadcast over its points."""
    return np.asarray(values, float)[..., None]


def pick(values: Floats, index: NDArray[np.intp]) -> Floats:
    """Return each path's value at a point of its own."""
    values = np.broadcast_to(values, (*np.shape(index), values.shape[-1]))
    return np.take_along_axis(values, np.asarray(index)[..., None], axis=-1)[..., 0]
