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
    accounts[pixel, first_links[suspects] + link] holds that link's site, and its operator or else -1.
    """
    count = len(factors)
    levels, links = np.empty(count, f32), np.empty(count, np.intp)
    for pixel in range(len(scales)):
        scale, of_links = scales[pixel], accounts[pixel]
        for i in range(skip, end if scale > 0 else skip):
            most, strongest = f32(0), 0
            for suspects in range(count):
                bits = packed[suspects, pixel, i]
                levels[suspects] = level = factors[suspects] * float_of(i32(bits & ~LINK_MASK))
                links[suspects] = link = first_links[suspects] + (bits & LINK_MASK)
                strongest = link if level > most else strongest
                most = max(most, level)
            if most == 0 or most < unlisted_mw[pixel, i]:
                continue
            site, amount, whole = of_links[strongest, 0], scale * amounts[pixel, i], scale * wholes[pixel, i]
            _add(sums, site, amount, whole)
            if of_links[strongest, 1] < 0:
                continue
            at_site = f32(0)
            for suspects in range(count):
                levels[suspects] *= of_links[links[suspects], 0] == site
                at_site += levels[suspects]
            if at_site == most:
                _add(sums, of_links[strongest, 1], amount, whole)
                continue
            for suspects in range(count):
                # One operator may be among several suspects, and its variance is that of their sum.
                operator, own = of_links[links[suspects], 1], f32(0)
                for other in range(count):
                    own += levels[other] * (of_links[links[other], 1] == operator)
                if levels[suspects] > 0:
                    _add(sums, operator, amount * levels[suspects] / at_site, whole * own / at_site)
