"""Rectangles of sweep cells: the unit that is simulated together, and stored together."""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

Block = tuple[slice, ...]


def block_shape(shape: Sequence[int], most: int) -> tuple[int, ...]:
    """Blocks of at most `most` cells. The last axes are kept whole first, and an axis is cut into even parts."""
    sizes = []
    for length in reversed(shape):
        parts = -(-length // most)
        sizes.append(-(-length // parts))
        most //= sizes[-1]
    return tuple(reversed(sizes))


def blocks(shape: Sequence[int], sizes: Sequence[int]) -> list[Block]:
    spans = [
        [slice(start, min(start + size, length)) for start in range(0, length, size)]
        for length, size in zip(shape, sizes, strict=True)
    ]
    return list(itertools.product(*spans))


def cells_of(shape: Sequence[int], block: Block) -> np.typing.NDArray[np.int64]:
    """The cells' numbers, in the block's shape."""
    return np.asarray(np.arange(np.prod(shape, dtype=int)).reshape(shape)[block])


def varying_axes(shape: Sequence[int], values: Sequence[Hashable]) -> tuple[bool, ...]:
    """For each axis, whether a quantity with one value for each cell changes along it."""
    numbers: dict[Hashable, int] = {}
    labels = np.array([numbers.setdefault(value, len(numbers)) for value in values]).reshape(shape)
    return tuple(bool(np.diff(labels, axis=axis).any()) for axis in range(len(shape)))
