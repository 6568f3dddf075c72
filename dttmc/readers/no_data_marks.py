"""Numbers that stand for no data in a file that does not declare them, and that would otherwise count."""

import math

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.surface import Floats

#: A mark outlives a conversion to a wider type.
USUAL_MARKS = (9999, 2**15 - 1, 2**16 - 2, 2**16 - 1, 99_999, 999_999, 9_999_999, 99_999_999)
#: No count or density reaches this.
BEYOND_ANY = 1e8
# The values within this share of a mark show how often it would occur as a true one.
_NEAR_SHARE = 0.1
_LEAST_CHANCE = 1e-3


def count_marks(values: Floats) -> NDArray[np.int64]:
    """Return how many values equal each usual mark, lie near it, and exceed half of it, as (mark, 3). It adds up."""
    large = values[values > USUAL_MARKS[0] / 2]
    kinds = ((large == mark, abs(large - mark) <= _NEAR_SHARE * mark, large > mark / 2) for mark in USUAL_MARKS)
    return np.array([np.sum(own, axis=1) for own in kinds])


def likely_mark(counts: NDArray[np.int64]) -> int | None:
    """Return a mark that occurs far more often than the values near it make likely, from the sum of `count_marks`.

    Examples
    --------
    >>> likely_mark(count_marks(np.array([70_000, 65_535, 8]))), likely_mark(count_marks(np.arange(9000, 11_000)))
    (65535, None)
    """
    for mark, (equal, near, over_half) in zip(USUAL_MARKS, counts.tolist(), strict=True):
        # Nines are chosen to lie well beyond the data, so a lone one among values of its size is true.
        if equal == 1 < over_half and set(str(mark)) == {"9"}:
            continue
        expected = (near - equal + 1) / (2 * _NEAR_SHARE * mark)
        # This bounds Poisson's chance of so many or more.
        if equal * math.log(expected) - math.lgamma(equal + 1) < math.log(_LEAST_CHANCE):
            return mark
    return None


def greatest_mark(values: Floats) -> int | None:
    """Return the greatest usual mark among values that repeat by their nature, as a map's do on finer pixels."""
    found = [mark for mark in USUAL_MARKS[1:] if (values == mark).any()]
    return max(found, default=None)
