"""Adding failures to the accounts that are blamed for them. Events are (pixel, event), from `skip` up to `end`."""

import numpy as np
from numpy import float32 as f32
from numpy import float64 as f64
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.elementary import float_of
from dttmc.engine.kernels.links import LINK_MASK
from dttmc.kernels.jit import inline, kernel, summing_kernel
from dttmc.tally.sets import SETS

Doubles = NDArray[np.float64]
Accounts = NDArray[i32]
Links = NDArray[u32]


@inline
def _level_of(packed: i32) -> f32:
    return float_of(i32(packed & ~LINK_MASK))


@summing_kernel
def add_by_band(
    bands: Values, first: int, amounts: Values, wholes: Values, scales: Doubles, skip: int, end: int, sums: Doubles
) -> None:
    """Add each event's amount to sums[first + its band], and with it that amount times its whole.

    Both are multiplied by their pixel's scale.
    """
    for pixel in range(len(scales)):
        if scales[pixel] == 0:
            continue
        own_bands, own_amounts, own_wholes = bands[pixel, skip:end], amounts[pixel, skip:end], wholes[pixel, skip:end]
        nearest = farthest = i32(own_bands[0])
        for i in range(own_bands.size):
            nearest, farthest = min(nearest, i32(own_bands[i])), max(farthest, i32(own_bands[i]))
        for band in range(nearest, farthest + 1):
            total = squares = 0.0
            for i in range(own_bands.size):
                amount = f64(own_amounts[i] * f32(own_bands[i] == f32(band)))
                total += amount
                squares += amount * own_wholes[i]
            sums[first + band, 0] += scales[pixel] * total
            sums[first + band, 1] += scales[pixel] ** 2 * squares


@inline
def _note_suspect(levels: Values, links: Links, most: Values, strongest: Links, is_tied: Links) -> None:
    """Keep for each event the `most` of the levels so far, its link, and whether another is equal to it."""
    for i in range(levels.size):
        level, link, best, so_far, was_tied = levels[i], links[i], most[i], strongest[i], is_tied[i]
        strongest[i] = link if level > best else so_far
        is_tied[i] = u32(level == best) if level >= best else was_tied
        most[i] = level if level > best else best


@inline
def _add_undivided(
    strongest: Links, is_tied: Links, is_shared: Links, amounts: Values, wholes: Values, alone: Doubles, others: Links
) -> int:
    """Add to alone[link, turn] the events that are one link's. List the `others`, and return their number.

    Events take turns as they do with the sets, so one need not wait for the last. The last row takes what is no link's.
    """
    count, nobody = 0, u32(len(alone) - 1)
    for i in range(amounts.size):
        is_divided = is_shared[strongest[i]] | is_tied[i]
        others[u32(count)] = i
        count += int(is_divided)
        link, amount = nobody if is_divided else strongest[i], f64(amounts[i])
        alone[link, u32(i) % u32(SETS), 0] += amount
        alone[link, u32(i) % u32(SETS), 1] += amount * wholes[i]
    return count


@inline
def _add_divided(
    events: Links,
    levels: Values,
    links: Links,
    most: Values,
    strongest: Links,
    sites: Accounts,
    amounts: Values,
    wholes: Values,
    alone: Doubles,
    divided: Doubles,
) -> None:
    """Divide these events among the suspects that are strongest or on the strongest's site, by their levels.

    The amounts join those in `alone`, and their squares go to `divided`.
    """
    for i in events:
        site, total = sites[strongest[i]], f32(0)
        for suspect in range(len(levels)):
            level = levels[suspect, i]
            level *= f32((level == most[i]) | (sites[links[suspect, i]] == site))
            levels[suspect, i] = level
            total += level
        amount, per_level = f64(amounts[i]), 1 / f64(total)
        square = amount * wholes[i]
        for suspect in range(len(levels)):
            part, link = levels[suspect, i] * per_level, links[suspect, i]
            alone[link, i % u32(SETS), 0] += amount * part
            divided[link, 0] += square * part
            divided[link, 1] += square * part * part


@kernel
def add_by_suspect(
    packed: NDArray[i32],
    factors: Values,
    unlisted_mw: Values,
    accounts: Accounts,
    first_links: Accounts,
    to_sets: int,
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

    sums[to_sets + SETS × an operator's account + set] gets what that set adds beyond its share of the events.
    """
    count, nobody = end - skip, accounts.shape[1]
    most, levels = np.empty(count, f32), np.empty((len(factors), count), f32)
    strongest, is_tied, others = np.empty(count, u32), np.empty(count, u32), np.empty(count + 1, u32)
    links = np.empty((len(factors), count), u32)
    # A pixel's Σx and Σx² for each link. What is divided has one Σx² for the site, and one for the operator.
    alone, divided = np.zeros((nobody + 1, SETS, 2)), np.zeros((nobody + 1, 2))
    shares = (count // SETS + (np.arange(SETS) < count % SETS)) / count
    sites, is_shared = np.full(nobody + 1, -1, i32), np.zeros(nobody + 1, u32)
    for pixel in range(len(scales)):
        if scales[pixel] == 0:
            continue
        for link in range(nobody):
            sites[link], is_shared[link] = accounts[pixel, link, 0], accounts[pixel, link, 2] > 0
        # Finding the strongest vectorises, and adding to its accounts cannot.
        most[:] = 0
        used = 0
        for suspects in range(len(factors)):
            bits, factor, first = packed[suspects, pixel, skip:end], factors[suspects], first_links[suspects]
            own_levels, own_links, all_bits = levels[used], links[used], i32(0)
            for i in range(count):
                own_levels[i] = factor * _level_of(bits[i])
                own_links[i] = min(i32(first + (bits[i] & LINK_MASK)), i32(nobody))
                all_bits = i32(all_bits | bits[i])
            if all_bits & ~LINK_MASK:
                _note_suspect(own_levels, own_links, most, strongest, is_tied)
                used += 1
        unlisted = unlisted_mw[pixel, skip:end]
        for i in range(count):
            is_blamed, so_far, was_tied = (most[i] > f32(0)) & (most[i] >= unlisted[i]), strongest[i], is_tied[i]
            strongest[i] = so_far if is_blamed else u32(nobody)
            is_tied[i] = was_tied if is_blamed else u32(0)
        own_amounts, own_wholes = amounts[pixel, skip:end], wholes[pixel, skip:end]
        left = _add_undivided(strongest, is_tied, is_shared, own_amounts, own_wholes, alone, others)
        _add_divided(
            others[:left], levels[:used], links, most, strongest, sites, own_amounts, own_wholes, alone, divided
        )
        for link in range(nobody):
            amount = squares = 0.0
            for turn in range(SETS):
                amount += alone[link, turn, 0]
                squares += alone[link, turn, 1]
            for kind in range(2 if amount else 0):
                account = accounts[pixel, link, kind]
                if account >= 0:
                    sums[account, 0] += scales[pixel] * amount
                    sums[account, 1] += scales[pixel] ** 2 * (squares + divided[link, kind])
            operator = accounts[pixel, link, 1]
            for turn in range(SETS if amount and operator >= 0 else 0):
                beyond_share = alone[link, turn, 0] - amount * shares[turn]
                sums[to_sets + SETS * operator + (skip + turn) % SETS, 0] += scales[pixel] * beyond_share
        alone.fill(0)
        divided.fill(0)
