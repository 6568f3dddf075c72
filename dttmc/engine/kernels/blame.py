"""Adding failures to the accounts that are blamed for them. Events are (pixel, event), from `skip` up to `end`."""

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.elementary import float_of
from dttmc.engine.kernels.links import LINK_MASK
from dttmc.kernels.jit import inline, kernel

Doubles = NDArray[np.float64]
Accounts = NDArray[i32]


@inline
def _level_of(packed: i32) -> f32:
    return float_of(i32(packed & ~LINK_MASK))


@inline
def _add(sums: Doubles, account: int, amount: float, whole: float) -> None:
    if account >= 0:
        sums[account, 0] += amount
        sums[account, 1] += amount * whole


@inline
def _divide(
    sums: Doubles, of_links: Accounts, links: Accounts, levels: Values, count: int, amount: float, whole: float
) -> None:
    """Divide an amount among the accounts of the first so many links, in proportion to their levels."""
    total = 0.0
    for one in range(count):
        total += levels[one]
    for kind in range(2):
        for one in range(count):
            # Several links may have one account, whose variance is that of their sum.
            account, in_account = of_links[links[one], kind], 0.0
            for other in range(count):
                in_account += levels[other] * (of_links[links[other], kind] == account)
            _add(sums, account, amount * levels[one] / total, whole * in_account / total)


@kernel
def add_by_band(
    bands: Values, first: int, amounts: Values, wholes: Values, scales: Doubles, skip: int, end: int, sums: Doubles
) -> None:
    """Add each event's amount to sums[first + its band], and with it that amount times its whole.

    Both are multiplied by their pixel's scale.
    """
    for pixel in range(len(scales)):
        band, total, squares = bands[pixel, skip], 0.0, 0.0
        for i in range(skip, end):
            if bands[pixel, i] != band:
                sums[first + int(band), 0] += scales[pixel] * total
                sums[first + int(band), 1] += scales[pixel] ** 2 * squares
                band, total, squares = bands[pixel, i], 0.0, 0.0
            total += amounts[pixel, i]
            squares += np.float64(amounts[pixel, i]) * wholes[pixel, i]
        sums[first + int(band), 0] += scales[pixel] * total
        sums[first + int(band), 1] += scales[pixel] ** 2 * squares


@kernel
def add_by_suspect(
    packed: NDArray[i32],
    factors: Values,
    unlisted_mw: Values,
    accounts: Accounts,
    first_links: Accounts,
    amounts: Values,
    wholes: Values,
    scales: Doubles,
    skip: int,
    end: int,
    sums: Doubles,
) -> None:
    """Add each event's amount to the site of its strongest link, and to the operators there, as `add_by_band` does.

    packed[suspects] is the strongest of some links, whose level is multiplied by factors[suspects].
    accounts[pixel, first_links[suspects] + link] holds that link's site, its operator or else -1, and whether several
    operators share the site. Links that are equally strong divide the amount too.
    """
    count = end - skip
    most, strongest, is_tied = np.empty(count, f32), np.empty(count, i32), np.empty(count, i32)
    levels, links = np.empty(len(factors), f32), np.empty(len(factors), i32)
    for pixel in range(len(scales)):
        scale, of_links = scales[pixel], accounts[pixel]
        if scale == 0:
            continue
        # Finding the strongest vectorises, and adding to its accounts cannot.
        most[:] = 0
        for suspects in range(len(factors)):
            bits, factor, first = packed[suspects, pixel, skip:end], factors[suspects], first_links[suspects]
            for i in range(count):
                level = factor * _level_of(bits[i])
                strongest[i] = i32(first + (bits[i] & LINK_MASK)) if level > most[i] else strongest[i]
                is_tied[i] = i32(level == most[i]) if level >= most[i] else is_tied[i]
                most[i] = level if level > most[i] else most[i]
        for i in range(skip, end):
            link, most_mw = strongest[i - skip], most[i - skip]
            if most_mw == 0 or most_mw < unlisted_mw[pixel, i]:
                continue
            amount, whole = scale * amounts[pixel, i], scale * wholes[pixel, i]
            if not (of_links[link, 2] or is_tied[i - skip]):
                _add(sums, of_links[link, 0], amount, whole)
                _add(sums, of_links[link, 1], amount, whole)
                continue
            found = 0
            for suspects in range(len(factors)):
                levels[found] = level = factors[suspects] * _level_of(packed[suspects, pixel, i])
                links[found] = own = first_links[suspects] + (packed[suspects, pixel, i] & LINK_MASK)
                found += (level == most_mw) | ((level > 0) & (of_links[own, 0] == of_links[link, 0]))
            _divide(sums, of_links, links, levels, found, amount, whole)
