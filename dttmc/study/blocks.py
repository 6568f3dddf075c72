"""Rectangles of sweep cells: the unit that is simulated together, and stored together."""

import itertools
import math
from collections.abc import Hashable, Sequence

import numpy as np

# A slice for each axis of the sweep.
Block = tuple[slice, ...]


def block_shape(shape: Sequence[int], most: int) -> tuple[int, ...]:
    """Return the shape of blocks of at most `most` cells, for a sweep of this shape.

    The last axes are kept whole first, and an axis is cut into even parts.
    """
    sizes = []
    for length in reversed(shape):
        parts = math.ceil(length / most)
        sizes.append(math.ceil(length / parts))
        most //= sizes[-1]
    return tuple(reversed(sizes))


def blocks(shape: Sequence[int], sizes: Sequence[int]) -> list[Block]:
    """Return the blocks of shape `sizes` that cover a sweep, in row-major order. Those at its ends may be smaller."""
    spans = [
        [slice(start, min(start + size, length)) for start in range(0, length, size)]
        for length, size in zip(shape, sizes, strict=True)
    ]
    return list(itertools.product(*spans))


def cells_of(shape: Sequence[int], block: Block) -> np.typing.NDArray[np.int64]:
    """Return the numbers of a block's cells, in the block's shape."""
    return np.asarray(np.arange(np.prod(shape, dtype=int)).reshape(shape)[block])


def varying_axes(shape: Sequence[int], values: Sequence[Hashable]) -> tuple[bool, ...]:
    """Return for each axis whether a quantity changes along it. `values` has one for each cell, in row-major order."""
    numbers: dict[Hashable, int] = {}
    labels = np.array([numbers.setdefault(value, len(numbers)) for value in values]).reshape(shape)
    return tuple(bool(np.diff(labels, axis=axis).any()) for axis in range(len(shape)))
