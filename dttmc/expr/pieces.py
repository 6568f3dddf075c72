"""Arrays and piecewise linear functions as parts of an expression: equal when their contents are."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.radio.units import Floats

TOLERANCE_DB = 0.002
_FIRST_KNOTS = 257
# A jump ends up spread over 2**-24 of the range.
_HALVINGS = 16


class HashedArray:
    """An array that can be a parameter of an expression, since it is hashed and compared by its contents."""

    def __init__(self, array: ArrayLike) -> None:
        # A large array may be given in single precision, which is all that the kernels use.
        is_single = getattr(array, "dtype", None) == np.float32
        self.array: Floats = np.ascontiguousarray(array, np.float32 if is_single else float)

    @cached_property
    def single(self) -> NDArray[np.float32]:
        """Return the array in single precision."""
        return self.array.astype(np.float32, copy=False)

    @cached_property
    def _identity(self) -> tuple[tuple[int, ...], bytes]:
        return self.array.shape, hashlib.sha256(self.array.data).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HashedArray) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


class Pieces(HashedArray):
    """A piecewise linear function, as rows of knots, values and slopes.

    Each piece holds from its knot on, and the ends are flat. The knots are exact in single precision, so that no piece
    is used beyond its own stretch.
    """

    @classmethod
    def through(cls, knots: ArrayLike, values: ArrayLike) -> "Pieces":
        """Return the lines through these points. Two points at one knot make a jump."""
        knots, values = np.asarray(knots, np.float32).astype(float), np.asarray(values, float)
        starts = np.flatnonzero(np.diff(knots) > 0)
        slopes = np.append(np.diff(values)[starts] / np.diff(knots)[starts], 0)
        return cls([knots[[*starts, -1]], values[[*starts, -1]], slopes])

    @classmethod
    def steps(cls, knots: ArrayLike, values: ArrayLike) -> "Pieces":
        """Return the steps that have each value from its knot on."""
        return cls([np.asarray(knots, np.float32), np.asarray(values), np.zeros(np.shape(values))])

    @classmethod
    def fitted(cls, function_db: Callable[[Floats], Floats], ranges: Sequence[tuple[float, float]]) -> "Pieces":
        """Return a function within `TOLERANCE_DB` on these rising (low, high) ranges, and flat around each."""
        lows, highs = np.array(ranges, float).T
        borders = np.concatenate([lows[:1], (highs[:-1] + lows[1:]) / 2, highs[-1:]])
        if (lows == highs).all():
            return cls.steps(borders[:-1], function_db(lows))
        knots, values = [], []
        for low, high, first, last in zip(lows, highs, borders, borders[1:], strict=False):
            inner = _refined(function_db, low, high)
            knots.append(np.concatenate([[first], inner, [last]]))
            values.append(function_db(np.concatenate([[low], inner, [high]])))
        return cls.through(np.concatenate(knots), np.concatenate(values))

    def at(self, x: ArrayLike) -> Floats:
        """Return the function's values, in the shape of x."""
        knots, values, slopes = self.array
        x = np.maximum(x, knots[0])
        piece = np.searchsorted(knots, x, side="right") - 1
        return np.asarray(values[piece] + slopes[piece] * (x - knots[piece]))


def _refined(function_db: Callable[[Floats], Floats], low: float, high: float) -> Floats:
    """Return knots from low to high, with steps halved wherever a line strays from the function."""
    knots = np.linspace(low, high, _FIRST_KNOTS)
    probes = np.array([[0.25], [0.5], [0.75]])
    for _ in range(_HALVINGS):
        values = function_db(knots)
        inside = knots[:-1] + probes * np.diff(knots)
        error_db = np.abs(function_db(inside) - values[:-1] - probes * np.diff(values)).max(axis=0)
        if error_db.max() <= TOLERANCE_DB:
            break
        knots = np.sort(np.append(knots, inside[1, error_db > TOLERANCE_DB]))
    return knots
