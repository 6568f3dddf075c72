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
    sums[account, 0] += amount
    sums[account, 1] += amount * whole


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
    operators share the site.
    """
    count = end - skip
    most, strongest = np.empty(count, f32), np.empty(count, i32)
    levels, operators = np.empty(len(factors), f32), np.empty(len(factors), i32)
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
                most[i] = level if level > most[i] else most[i]
        for i in range(skip, end):
            link = strongest[i - skip]
            if most[i - skip] == 0 or most[i - skip] < unlisted_mw[pixel, i]:
                continue
            site, amount, whole = of_links[link, 0], scale * amounts[pixel, i], scale * wholes[pixel, i]
            _add(sums, site, amount, whole)
            if not of_links[link, 2]:
                if of_links[link, 1] >= 0:
                    _add(sums, of_links[link, 1], amount, whole)
                continue
            found, at_site = 0, f32(0)
            for suspects in range(len(factors)):
                own_bits = packed[suspects, pixel, i]
                own = first_links[suspects] + (own_bits & LINK_MASK)
                if own_bits and of_links[own, 0] == site:
                    levels[found], operators[found] = factors[suspects] * _level_of(own_bits), of_links[own, 1]
                    at_site += levels[found]
                    found += 1
            for one in range(found):
                # An operator may be among several suspects, and its variance is that of their sum.
                of_operator = f32(0)
                for other in range(found):
                    of_operator += levels[other] if operators[other] == operators[one] else f32(0)
                _add(sums, operators[one], amount * (levels[one] / at_site), whole * (of_operator / at_site))
