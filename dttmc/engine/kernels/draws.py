"""Random numbers: many lanes of xoshiro128++ (Blackman and Vigna), seeded by SplitMix64 from a stream's key.

Each (pixel, event block, link) has its own `LANES` generators, so any draw can be made again without the others.
Event e of a block comes from lane e % LANES; a shorter run is therefore the start of a longer one.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from dttmc.engine.kernels.elementary import bits_of, float_of, log2, sine_cosine
from dttmc.kernels.jit import inline, kernel

LANES = 64
STRIDE = 2 * LANES  # a run of events is a multiple of this long

BLOCK = 4096  # `streams.BLOCK_EVENTS`: compiled code is kept by the source of this folder alone
SPLITMIX_STEP = u64(0x9E3779B97F4A7C15)
_LINK_BITS = 24  # the link's number takes the low bits of an address, and the pixel's the rest


@inline
def mix(x: u64) -> u64:
    """Return SplitMix64's output function of x. It is one to one."""
    x = (x ^ (x >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> u64(27))) * u64(0x94D049BB133111EB)
    return x ^ (x >> u64(31))


@inline
def start_of(key: NDArray[u64], pixel: int, block: int, link: int) -> tuple[u64, u64]:
    """Return the two words from which all of one pixel's, block's and link's draws follow."""
    # Three Feistel rounds: one to one, so no two addresses under a key start alike.
    left, right = u64((pixel << _LINK_BITS) + link), u64(block)
    left ^= mix(right + key[0])
    right ^= mix(left + key[1])
    left ^= mix(right + key[2])
    return left, right


@inline
def _seed(key: NDArray[u64], pixel: int, block: int, link: int, state: NDArray[u32]) -> None:
    """Fill `state`, four words for each lane, with the start of one pixel's, block's and link's generators."""
    left, right = start_of(key, pixel, block, link)
    for lane in range(LANES):
        left += SPLITMIX_STEP
        right += SPLITMIX_STEP
        first, second = mix(left), mix(right)
        state[lane], state[LANES + lane] = u32(first), u32(first >> u64(32))
        state[2 * LANES + lane], state[3 * LANES + lane] = u32(second), u32(second >> u64(32))


@inline
def _rotate(x: u32, bits: int) -> u32:
    return u32(u32(x << u32(bits)) | u32(x >> u32(32 - bits)))


@inline
def _step(a: u32, b: u32, c: u32, d: u32) -> tuple[u32, u32, u32, u32, u32]:
    """Return the output of one step of xoshiro128++, and then the four words of the new state."""
    output = u32(_rotate(u32(a + d), 7) + a)
    c, d = u32(c ^ a), u32(d ^ b)
    return output, u32(a ^ d), u32(b ^ c), u32(c ^ u32(b << u32(9))), _rotate(d, 11)


@inline
def next_pair(state: NDArray[u32], lane: int) -> tuple[u32, u32]:
    """Return a lane's next two outputs, and move its state on."""
    first, a, b, c, d = _step(state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane])
    second, a, b, c, d = _step(a, b, c, d)
    state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane] = a, b, c, d
    return first, second


@inline
def uniform_of(bits: u32) -> f32:
    """Return a number in (0, 1].

    All 32 bits count near zero, where the closest interferers are: the least is 2**-33.
    """
    return f32(bits) * f32(2.0**-32) + f32(2.0**-33)


@inline
def normals_of(radial: u32, angular: u32) -> tuple[f32, f32]:
    """Return two independent standard normal deviates, by Box and Muller's method. They reach 6.76."""
    radius = f32(math.sqrt(f32(-2 * math.log(2)) * log2(uniform_of(radial))))
    # The high bits give an angle within 45 degrees of an axis, and the two lowest choose the axis.
    sine, cosine = sine_cosine(f32(i32(angular)) * f32(math.pi / 4 * 2.0**-31))
    radius = float_of(bits_of(radius) ^ i32(angular << u32(31)))
    swap = (angular & u32(2)) != 0
    return radius * (sine if swap else cosine), radius * (cosine if swap else sine)


@kernel
def uniform(key: NDArray[u64], address: NDArray[np.int64], links: NDArray[f32], out: NDArray[f32]) -> None:
    """Fill out[link, pixel, event] with uniform draws.

    `address` holds the first event block and then the pixels' numbers. links[link, pixel, 0] is each link's number.
    """
    state = np.empty(4 * LANES, u32)
    for link in range(out.shape[0]):
        for pixel in range(out.shape[1]):
            for start in range(0, out.shape[2], STRIDE):
                if start % BLOCK == 0:
                    _seed(key, address[1 + pixel], address[0] + start // BLOCK, int(links[link, pixel, 0]), state)
                events = out[link, pixel, start:]
                for lane in range(LANES):
                    first, second = next_pair(state, lane)
                    events[lane], events[LANES + lane] = uniform_of(first), uniform_of(second)


@kernel
def normal(key: NDArray[u64], address: NDArray[np.int64], links: NDArray[f32], out: NDArray[f32]) -> None:
    """Fill out[link, pixel, event] with standard normal deviates. The arguments are those of `uniform`."""
    state = np.empty(4 * LANES, u32)
    for link in range(out.shape[0]):
        for pixel in range(out.shape[1]):
            for start in range(0, out.shape[2], STRIDE):
                if start % BLOCK == 0:
                    _seed(key, address[1 + pixel], address[0] + start // BLOCK, int(links[link, pixel, 0]), state)
                events = out[link, pixel, start:]
                for lane in range(LANES):
                    first, second = next_pair(state, lane)
                    events[lane], events[LANES + lane] = normals_of(first, second)
