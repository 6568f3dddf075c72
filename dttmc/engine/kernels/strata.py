"""Stratified draws: each set of a block's events is a Latin hypercube (McKay, Beckman and Conover).

Event e is in set e % `SETS`. A quantity's range is cut into as many equally likely strata as a set has events, and each
gets one of them, in an order and at a place that are random. So every event has the true distribution, and the sets are
independent. What each quantity does by itself then adds next to nothing to the variance of a set's mean.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from dttmc.engine.kernels.draws import BLOCK, LANES, SPLITMIX_STEP, mix, start_of, uniform_of
from dttmc.engine.kernels.elementary import bits_of, float_of, normal_deviate
from dttmc.kernels.jit import inline, kernel
from dttmc.tally.sets import SETS

_SIGN = u32(2**31)


@inline
def _seed(key: NDArray[u64], pixel: int, block: int, link: int, state: NDArray[u32]) -> None:
    """Fill `state` with two words for each lane, which are those of its set: one for the order, one for the places."""
    left, right = start_of(key, pixel, block, link)
    for own in range(SETS):
        left += SPLITMIX_STEP
        words = mix(left ^ right)
        for lane in range(own, LANES, SETS):
            state[lane], state[LANES + lane] = u32(words), u32(words >> u64(32))


@inline
def _draw(order: u32, place: u32, number: u32, bits: u32) -> u32:
    """Return the 32 bits of a set's event of this number. The leading `bits` are its stratum, and at most 8."""
    last = u32(u32(u32(1) << bits) - u32(1))
    # Each step is one to one, and each byte of `order` chooses among such steps.
    stratum = u32(u32(u32(number * u32(order | u32(1))) + u32(order >> u32(8))) & last)
    stratum = u32(stratum ^ u32(stratum >> u32(bits >> u32(1))))
    stratum = u32(u32(stratum * u32(u32(order >> u32(16)) | u32(1))) + u32(order >> u32(24)))
    within = u32(place + u32(number * order))
    return u32(u32(stratum << u32(u32(32) - bits)) | u32(within >> bits))


@kernel
def fill_bits(size: int, key: NDArray[u64], address: NDArray[np.int64], links: NDArray[f32], out: NDArray[u32]) -> None:
    """Fill out[link, pixel, event] with random bits, which are stratified over the first `size` events of a block."""
    state, bits = np.empty(2 * LANES, u32), u32(round(math.log2(size // SETS)) & 15)
    for link in range(out.shape[0]):
        for pixel in range(out.shape[1]):
            for start in range(0, out.shape[2], LANES):
                if start % BLOCK == 0:
                    _seed(key, address[1 + pixel], address[0] + start // BLOCK, int(links[link, pixel, 0]), state)
                events, first = out[link, pixel, start:], u32(start % BLOCK)
                for lane in range(LANES):
                    number = u32(u32(first + u32(lane)) // u32(SETS))
                    events[lane] = _draw(state[lane], state[LANES + lane], number, bits)


@kernel
def uniform(size: int, key: NDArray[u64], address: NDArray[np.int64], links: NDArray[f32], out: NDArray[f32]) -> None:
    """Do as `draws.uniform` does, stratified over so many events of each block. `size` is a power of two."""
    fill_bits(size, key, address, links, out.view(u32))
    values = out.reshape(-1)
    for i in range(values.size):
        values[i] = uniform_of(u32(bits_of(values[i])))


@kernel
def normal(size: int, key: NDArray[u64], address: NDArray[np.int64], links: NDArray[f32], out: NDArray[f32]) -> None:
    """Do as `uniform` does for standard normal deviates. They reach 6.3."""
    fill_bits(size, key, address, links, out.view(u32))
    values = out.reshape(-1)
    for i in range(values.size):
        bits = u32(bits_of(values[i]))
        # The upper half mirrors the lower, so both tails have the fine end of a uniform draw.
        sign = u32(bits & _SIGN)
        deviate = normal_deviate(uniform_of(u32(~bits) if sign else bits))
        values[i] = float_of(i32(u32(bits_of(deviate)) ^ sign))
