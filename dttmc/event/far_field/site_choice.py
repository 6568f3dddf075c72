"""Which sites each pixel draws, and the mean of the others. No pixel's choice depends on another's."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.event.far_field import division
from dttmc.event.far_field.division import Demands, Mask, Sources
from dttmc.event.far_field.site_levels import FIRST_KM, Numbers, SiteLevels
from dttmc.geo.nearby import NearbyPoints, PixelGeometry
from dttmc.radio.units import Floats
from dttmc.schema.sites import MAX_SECTORS_SEEN

_LEAST_SITES = 8
# Sites within so many times the distance to a pixel's corner are drawn: their level is not smooth over the pixel.
_NEAR_CORNERS = 3.0
# A site is worked out if it is among so many of the strongest, or has this share of the sum without the strongest
# two. Of the weaker ones a sample is, each standing for others that together have that share.
_STRONGEST, _LEAST_SHARE = 96, 1 / 1000
_PAIRS_AT_ONCE = 500_000
_TINY = 1e-300


class _Division(NamedTuple):
    """The sectors that some pixels draw, as pairs; and `far` and `slopes` as `divided` gives them."""

    pixels: Numbers
    sectors: Numbers
    far: Floats
    slopes: Floats


@dataclass(frozen=True)
class _PixelSitePairs:
    """Pairs of a pixel and a site, in the order of the pixels. Each stands for `weights` sites.

    `means` and `mean_squares` are (level, pair), and `offsets_km` is (east or north, pair).
    """

    pixel_geometry: PixelGeometry
    pixels: Numbers
    sites: Numbers
    weights: Floats
    sectors: Numbers
    offsets_km: Floats
    is_close: Mask
    means: Floats
    mean_squares: Floats

    def by_pixel(self, values: Floats | Mask) -> Floats:
        return np.bincount(self.pixels, values.astype(float), len(self.pixel_geometry.east)).astype(float)


@functools.lru_cache(maxsize=4)
def divided(table: SiteLevels, pixel_geometry: PixelGeometry, demands: Demands) -> tuple[NearbyPoints, Floats, Floats]:
    """Return the sectors that each pixel draws, from the nearest on, and the mean of the others.

    That is (level, pixel), at the pixel's centre. The third array is how its logarithm rises with each km, as
    (level, east or north, pixel).
    """
    count, size = len(pixel_geometry.east), max(_PAIRS_AT_ONCE // len(table.first_sectors), 1)
    batches = np.array_split(np.arange(count), math.ceil(count / size))
    parts = [_divide(table, pixel_geometry, batch, demands, is_sampled=True) for batch in batches]
    pixels, sectors, far, slopes = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    counts = np.bincount(pixels, minlength=count)
    if counts.max() > MAX_SECTORS_SEEN:
        raise InputError(
            f"{counts.max():,} sectors of {table.listed.origin.name} matter to one pixel, but the limit is "
            f"{MAX_SECTORS_SEEN:,}. Give placement.radius_km."
        )
    offsets_km, _ = table.listed.index.offsets_km(pixel_geometry[pixels], sectors[None])
    ranks = _ranks(pixels, sectors, np.hypot(*offsets_km[:, 0]))
    index = np.zeros((max(counts.max(), 1), count), np.intp)
    index[ranks, pixels] = sectors
    return table.listed.index.chosen(pixel_geometry, index, counts, table.reach_km / 2), far, slopes


def _ranks(pixels: Numbers, *keys: NDArray[Any]) -> Numbers:
    """Each pair's place among those of its pixel, in the order of the last key, and then of those before it."""
    order, counts = np.lexsort((*keys, pixels)), np.bincount(pixels)
    ranks = np.empty(len(pixels), np.intp)
    ranks[order] = np.arange(len(pixels)) - (np.cumsum(counts) - counts)[pixels[order]]
    return ranks


def _divide(
    table: SiteLevels, pixel_geometry: PixelGeometry, batch: Numbers, demands: Demands, *, is_sampled: bool
) -> _Division:
    paths = _paths(table, pixel_geometry, batch, is_sampled=is_sampled)
    is_drawn = _is_drawn(paths, table.on_share, demands)
    far, slopes = _far(table, paths, is_drawn)
    # A pixel that would draw one of the sample needs every site worked out.
    is_redone = paths.by_pixel(is_drawn & (paths.weights > 1)) > 0
    is_kept = is_drawn & ~is_redone[paths.pixels]
    sectors, owners = table.sectors_of(paths.sites[is_kept])
    pixels = batch[paths.pixels[is_kept][owners]]
    if is_redone.any():
        whole = _divide(table, pixel_geometry, batch[is_redone], demands, is_sampled=False)
        far[:, is_redone], slopes[..., is_redone] = whole.far, whole.slopes
        pixels, sectors = np.append(pixels, whole.pixels), np.append(sectors, whole.sectors)
    return _Division(pixels, sectors, far, slopes)


def _weights(table: SiteLevels, pixel_geometry: PixelGeometry, *, is_sampled: bool) -> Floats:
    """For how many sites each one stands, as (site, pixel): 1, more if it is one of a sample, or 0."""
    distance_km = table.listed.index.distances_km(pixel_geometry, table.first_sectors)
    is_in_range = distance_km <= table.reach_km - pixel_geometry.corner_km
    if not is_sampled or len(distance_km) <= _STRONGEST:
        return is_in_range.astype(float)
    strengths = (table.strengths / table.strengths.mean(axis=1, keepdims=True)).sum(axis=0)
    rough = np.where(is_in_range, strengths[:, None] * table.rough_gain(distance_km), 0)
    ranked = -np.partition(-rough, (2, _STRONGEST), axis=0)
    least = np.minimum(ranked[_STRONGEST], _LEAST_SHARE * np.minimum(rough, ranked[2]).cumsum(axis=0)[-1])
    is_sure = is_in_range & ((rough >= least) | (distance_km <= _NEAR_CORNERS * pixel_geometry.corner_km))
    chances = np.where(is_sure, 0, rough / np.maximum(least, _TINY))
    # A systematic sample: one site is taken each time that the chances have added up to 1 more.
    is_taken = np.diff(np.floor(0.5 + np.cumsum(chances, axis=0)), axis=0, prepend=0) > 0
    return np.where(is_taken, 1 / np.maximum(chances, _TINY), is_sure)


def _paths(table: SiteLevels, all_spots: PixelGeometry, batch: Numbers, *, is_sampled: bool) -> _PixelSitePairs:
    """The paths that are worked out for the pixels of a batch."""
    pixel_geometry = all_spots[batch]
    weights = _weights(table, pixel_geometry, is_sampled=is_sampled)
    pixels, sites = np.nonzero(weights.T)
    offsets_km, turn_deg = table.listed.index.offsets_km(pixel_geometry[pixels], table.first_sectors[sites][None])
    east_km, north_km = offsets_km[:, 0]
    corner_km = pixel_geometry.corner_km[pixels]
    is_close = np.hypot(east_km, north_km) <= _NEAR_CORNERS * corner_km
    # A close site is taken at its r.m.s. distance from the receiver, which may be far more than from the centre.
    east_km = np.where(is_close, np.copysign(np.sqrt(east_km**2 + corner_km**2 / 3), east_km), east_km)
    offsets_km = np.array([east_km, north_km])

    sectors, owners = table.sectors_of(sites)
    moments = table.moments(sectors, offsets_km[:, owners], turn_deg[0, owners], batch[pixels[owners]])
    # A site's sectors share their shadowing, so their spreads add as their means do.
    means = np.array([np.bincount(owners, mean, len(sites)) for mean, _ in moments], float)
    roots = np.array([np.bincount(owners, np.sqrt(square), len(sites)) for _, square in moments], float)
    counts = np.bincount(owners, minlength=len(sites))
    return _PixelSitePairs(
        pixel_geometry, pixels, sites, weights[sites, pixels], counts, offsets_km, is_close, means, roots**2
    )


def _is_drawn(paths: _PixelSitePairs, on_share: float, demands: Demands) -> Mask:
    """The close sites are drawn, and then the strongest until they are enough. Those of the sample come last."""
    strength = np.zeros(len(paths.pixels))
    for mean in paths.means:
        strength += mean / np.maximum(paths.by_pixel(paths.weights * mean), _TINY)[paths.pixels]
    ranks = _ranks(paths.pixels, -strength, paths.weights > 1, ~paths.is_close)

    def in_order(values: Floats) -> Floats:
        padded = np.zeros((ranks.max(initial=0) + 1, len(paths.pixel_geometry.east)))
        padded[ranks, paths.pixels] = values
        return padded

    sources = [
        Sources(in_order(paths.weights), on_share, in_order(mean), in_order(mean_square), is_exact=True)
        for mean, mean_square in zip(paths.means, paths.mean_squares, strict=True)
    ]
    drawn_links = np.insert(in_order(paths.weights * paths.sectors).cumsum(axis=0), 0, 0, axis=0)
    least = paths.by_pixel(paths.is_close | (ranks < _LEAST_SITES))
    is_enough = division.is_enough(sources, drawn_links, demands) & (np.arange(len(drawn_links))[:, None] >= least)
    return np.asarray(ranks < is_enough.argmax(axis=0)[paths.pixels])


def _far(table: SiteLevels, paths: _PixelSitePairs, is_drawn: Mask) -> tuple[Floats, Floats]:
    """The mean of the sites that are not drawn, and its slopes. Both follow the receiver's place to second order."""
    distance_km = np.maximum(np.hypot(*paths.offsets_km), FIRST_KM)
    fall_per_km = table.exponent(distance_km) / distance_km
    # Of the receiver's place in its square, along one side.
    variance_km2 = paths.pixel_geometry.corner_km**2 / 6
    over_pixel = 1 + fall_per_km**2 * variance_km2[paths.pixels] / 2
    levels = np.where(is_drawn, 0, table.on_share * paths.weights * paths.means * over_pixel)
    far = np.array([paths.by_pixel(level) for level in levels])
    rises_per_km = fall_per_km * paths.offsets_km / distance_km
    slopes = np.array([[paths.by_pixel(level * rise) for rise in rises_per_km] for level in levels])
    slopes /= np.maximum(far[:, None], _TINY)
    return far * np.exp(-(slopes**2).sum(axis=1) * variance_km2 / 2), slopes
