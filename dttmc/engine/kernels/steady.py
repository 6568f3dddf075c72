"""Dividing steady sites. Most arrays are (pair), in the order of the pixels and then of the sites.

`starts` is where each pixel's pairs begin, and then where the last pixel's end. An `Operand` may be one number for all.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Operand, Values
from dttmc.kernels.jit import at, kernel

Indices = NDArray[np.intp]

# What a pixel does with a sector.
REST, STRONG, NEAR = 0, 1, 2
_NEPERS_PER_DB = math.log(10) / 10


@kernel
def choose(
    starts: Indices,
    sectors: NDArray[np.int32],
    sites: Indices,
    bands: Indices,
    distance_km: Values,
    weights: Values,
    near_km: NDArray[np.float64],
    median: Values,
    reach: Values,
    parts: NDArray[np.int8],
    strongest: Indices,
) -> None:
    """Raise each pair's part to `NEAR` or `STRONG` where it is that, and write each pixel's strongest sector.

    `sites` and `bands` are (sector). A site is strong if the `reach` of any of its sectors is that of the best median
    on the sector's band. The level of a site within half of `near_km` says little of the rest of the pixel, so it is
    no best, but it is taken to be the strongest.
    """
    best = np.zeros(bands.max() + 1, f32)
    for pixel in range(len(starts) - 1):
        best[:] = 0
        most = 0.0
        for pair in range(starts[pixel], starts[pixel + 1]):
            is_close = distance_km[pair] < near_km[pixel] / 2
            if not is_close and weights[pair] == 1:
                best[bands[sectors[pair]]] = max(best[bands[sectors[pair]]], median[pair])
            level = median[pair] * (1e9 if is_close else 1.0)
            if level > most:
                most, strongest[pixel] = level, sectors[pair]
        first, part = starts[pixel], REST
        for pair in range(starts[pixel], starts[pixel + 1]):
            if distance_km[pair] < near_km[pixel]:
                part = NEAR
            elif reach[pair] >= best[bands[sectors[pair]]] and weights[pair] == 1:
                part = max(part, STRONG)
            if pair + 1 == starts[pixel + 1] or sites[sectors[pair + 1]] != sites[sectors[pair]]:
                for of_site in range(first, pair + 1):
                    parts[of_site] = max(parts[of_site], part)
                first, part = pair + 1, REST


@kernel
def rest_sites(
    starts: Indices, sectors: NDArray[np.int32], sites: Indices, parts: NDArray[np.int8]
) -> tuple[Indices, Indices, Indices]:
    """Return the sites of the rest, as the first three arguments of `add_rest`."""
    pixel_starts = np.zeros(len(starts), np.intp)
    site_starts, site_ends, count = np.empty(len(parts), np.intp), np.empty(len(parts), np.intp), 0
    for pixel in range(len(starts) - 1):
        last_site = -1
        for pair in range(starts[pixel], starts[pixel + 1]):
            if parts[pair] == REST:
                if sites[sectors[pair]] != last_site:
                    last_site, site_starts[count] = sites[sectors[pair]], pair
                    count += 1
                site_ends[count - 1] = pair + 1
        pixel_starts[pixel + 1] = count
    return pixel_starts, site_ends[:count], site_starts[:count]


@kernel
def add_rest(
    starts: Indices,
    site_ends: Indices,
    site_starts: Indices,
    weights: Values,
    on_share: float,
    median: Values,
    sigma_db: Operand,
    out: NDArray[np.float64],
) -> None:
    """Write out[:, pixel]: the rest's mean, variance and concentration, the sum of its medians, and its largest σ.

    The concentration is 1 over the number of equal sites that the rest amounts to.
    Here `starts` is in the sites of the rest, and each has the pairs from its `site_starts` up to its `site_ends`.
    """
    last_db, growth = 0.0, 1.0
    for pixel in range(len(starts) - 1):
        mean = variance = unshadowed_squares = medians = most_db = 0.0
        for site in range(starts[pixel], starts[pixel + 1]):
            first = site_starts[site]
            total = squares = 0.0
            for pair in range(first, site_ends[site]):
                total += median[pair]
                squares += np.float64(median[pair]) ** 2
            if at(sigma_db, first) != last_db:
                last_db = at(sigma_db, first)
                # A log-normal level's mean is this many times its median.
                growth = math.exp((_NEPERS_PER_DB * last_db) ** 2 / 2)
            # A site's sectors share their shadowing, and are switched one by one.
            site_mean = on_share * total * growth
            mean_square = on_share * (on_share * total**2 + (1 - on_share) * squares) * growth**4
            mean += weights[first] * site_mean
            variance += weights[first] * (mean_square - site_mean**2)
            unshadowed_squares += weights[first] * mean_square / growth**2
            medians += weights[first] * total
            most_db = max(most_db, last_db)
        concentration = unshadowed_squares / mean**2 if unshadowed_squares < mean**2 else 1.0
        for place, value in enumerate((mean, variance, concentration, medians, most_db)):
            out[place, pixel] = value
