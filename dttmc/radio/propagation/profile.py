"""The ground under many paths at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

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
    clutter_m : ndarray, optional
        The height of the buildings or trees above that ground, in the same shape.
    """

    distance_km: Floats
    height_m: Floats
    clutter_m: Floats | None = None

    @property
    def length_km(self) -> Floats:
        """Return each path's length."""
        return self.distance_km[..., -1]


class MapProfiles(Protocol):
    """Profiles with equal steps that are cut from a map, too many to hold at once. Only a kernel sees their points."""

    @property
    def length_km(self) -> Floats:
        """Return each path's length, in the shape (path,)."""

    def figures(
        self, kernel: Callable[..., None], count: int, tx_height_m: Any, *arguments: Any, dtype: type = float
    ) -> Floats:
        """Return the `count` figures that a kernel of `dttmc.kernels` takes from each profile, as (figure, path).

        The transmitter's height may differ by path. The further `arguments` are numbers.
        """


class Stretches(NamedTuple):
    """How land and sea divide some paths. Each array is of shape (path,).

    The first and the last land lie between an end and the sea, and are 0 for an end that is at sea.
    """

    sea_fraction: Floats
    longest_land_km: Floats
    first_land_km: Floats
    last_land_km: Floats


def along(values: ArrayLike) -> Floats:
    """Return one value for each path, made to broadcast over its points."""
    return np.asarray(values, float)[..., None]


def pick(values: Floats, index: NDArray[np.intp]) -> Floats:
    """Return each path's value at a point of its own."""
    values = np.broadcast_to(values, (*np.shape(index), values.shape[-1]))
    return np.take_along_axis(values, np.asarray(index)[..., None], axis=-1)[..., 0]
