"""Where points lie as seen from pixels, for many pairs of the two."""

import math

import numpy as np
from numpy.typing import NDArray

from dttmc.kernels.jit import inline, kernel

Doubles = NDArray[np.float64]


@inline
def _along(frames: Doubles, pixel: int, vector: int, x: float, y: float, z: float) -> float:
    return float(frames[pixel, vector, 0] * x + frames[pixel, vector, 1] * y + frames[pixel, vector, 2] * z)


@kernel
def pairs(
    pixels: Doubles,
    reach_km: Doubles,
    points: Doubles,
    candidates: NDArray[np.intp],
    spans: NDArray[np.intp],
    curvature_per_km: float,
    numbers: NDArray[np.int32],
    offsets: NDArray[np.float32],
) -> int:
    """Write the pairs whose chord is within reach, and return how many there are.

    `pixels` and `points` are as `geo.nearby` frames them. Each pair gets its pixel, point and candidate in `numbers`,
    and its km east, km north and turn in degrees in `offsets`.
    """
    count = 0
    for pixel in range(len(pixels)):
        for candidate in range(spans[pixel, 0], spans[pixel, 1]):
            point = candidates[candidate]
            x = points[point, 0, 0] - pixels[pixel, 0, 0]
            y = points[point, 0, 1] - pixels[pixel, 0, 1]
            z = points[point, 0, 2] - pixels[pixel, 0, 2]
            squared_km2 = x * x + y * y + z * z
            if squared_km2 > reach_km[pixel] ** 2:
                continue
            # The series of the arc over its projection on the pixel's horizontal plane.
            bend = squared_km2 * curvature_per_km**2
            stretch = 1 + bend * (1 / 6 + bend / 30)
            offsets[0, count] = stretch * _along(pixels, pixel, 1, x, y, z)
            offsets[1, count] = stretch * _along(pixels, pixel, 2, x, y, z)
            x, y, z = points[point, 2, 0], points[point, 2, 1], points[point, 2, 2]
            across, along = _along(pixels, pixel, 1, x, y, z), _along(pixels, pixel, 2, x, y, z)
            # Padé's form of the arctangent holds to 0.01° for turns of up to 20°.
            offsets[2, count] = math.degrees(3 * across * along / (3 * along * along + across * across))
            numbers[0, count], numbers[1, count], numbers[2, count] = pixel, point, candidate
            count += 1
    return count
