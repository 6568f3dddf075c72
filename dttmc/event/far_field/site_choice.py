"""Which sites each pixel draws, and the mean of the others. No pixel's choice depends on another's."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.event.far_field import division
from dttmc.event.far_field.division import Flags, Requirements, Sources
from dttmc.event.far_field.site_levels import FIRST_KM, Indices, SiteLevels
from dttmc.geo.nearby import NearbyPoints, PixelGeometry
from dttmc.radio.units import Floats
from dttmc.schema.placement.sites import MAX_SECTORS_SEEN

_LEAST_DRAWN_SITES = 8
# Sites within so many times the distance to a pixel's corner are drawn: their level is not smooth over the pixel.
_NEAR_CORNERS = 3.0
# A site is worked out if it is among so many of the strongest, or has this share of the sum without the strongest
# two. Of the weaker ones a sample is, each standing for others that together have that share.
_STRONGEST, _LEAST_SHARE = 96, 1 / 1000
_PAIRS_AT_ONCE = 500_000
_TINY = 1e-300


class SiteChoice(NamedTuple):
    """The sectors that each pixel draws, from the nearest on, and the mean of the others.

    `far_means` is (level, pixel), at the pixel's centre. `slopes_per_km` is how its logarithm rises as the receiver
    moves, as (level, east or north, pixel).
    """

    drawn: NearbyPoints
    far_means: Floats
    slopes_per_km: Floats


class _BatchChoice(NamedTuple):
    """The same for a batch of pixels, with the drawn sectors as pairs of an entry in `pixels` and one in `sectors`."""

    pixels: Indices
    sectors: Indices
    far_means: Floats
    slopes_per_km: Floats


@dataclass(frozen=True)
class _PixelSitePairs:
    """The pairs of a pixel and a site that are worked out, in the order of the pixels. Most arrays are (pair).

    Each pair stands for `weights` sites. It `is_close` if its site is too near the pixel to be left to a mean.
    `means` and `mean_squares` are (level, pair), and `offsets_km` is (east or north, pair).
    """

    pixel_geometry: PixelGeometry
    pixels: Indices
    sites: Indices
    weights: Floats
    sector_counts: Indices
    offsets_km: Floats
    is_close: Flags
    means: Floats
    mean_squares: Floats

    def sum_by_pixel(self, values: Floats | Flags) -> Floats:
        """Return the sum of a value of each pair over each pixel's pairs, as (pixel)."""
        return np.bincount(self.pixels, values.astype(float), len(self.pixel_geometry.east)).astype(float)


@functools.lru_cache(maxsize=4)
def choose_sites(site_levels: SiteLevels, pixel_geometry: PixelGeometry, requirements: Requirements) -> SiteChoice:
    """Return the sectors that each pixel draws, and the mean of the others."""
    pixel_count, site_list = len(pixel_geometry.east), site_levels.site_list
    batch_size = max(_PAIRS_AT_ONCE // len(site_levels.first_sectors), 1)
    batches = np.array_split(np.arange(pixel_count), math.ceil(pixel_count / batch_size))
    choices = [_choose(site_levels, pixel_geometry, batch, requirements, is_sampled=True) for batch in batches]
    pixels, sectors, far_means, slopes = (np.concatenate(parts, axis=-1) for parts in zip(*choices, strict=True))
    counts = np.bincount(pixels, minlength=pixel_count)
    if counts.max() > MAX_SECTORS_SEEN:
        raise InputError(
            f"{counts.max():,} sectors of {site_list.origin.name} matter to one pixel, but the limit is "
            f"{MAX_SECTORS_SEEN:,}. Give placement.radius_km."
        )
    offsets_km, _ = site_list.index.offsets_km(pixel_geometry[pixels], sectors[None])
    by_distance = np.zeros((max(counts.max(), 1), pixel_count), np.intp)
    by_distance[_ranks_in_pixel(pixels, sectors, np.hypot(*offsets_km[:, 0])), pixels] = sectors
    drawn = site_list.index.chosen(pixel_geometry, by_distance, counts, site_levels.reach_km / 2)
    return SiteChoice(drawn, far_means, slopes)


def _ranks_in_pixel(pixels: Indices, *keys: NDArray[Any]) -> Indices:
    """Return each pair's rank among those of its pixel, in the order of the last key, and then of those before it."""
    order = np.lexsort((*keys, pixels))
    counts = np.bincount(pixels)
    ranks = np.empty(len(pixels), np.intp)
    ranks[order] = np.arange(len(pixels)) - (np.cumsum(counts) - counts)[pixels[order]]
    return ranks


def _choose(
    site_levels: SiteLevels, all_pixels: PixelGeometry, batch: Indices, requirements: Requirements, *, is_sampled: bool
) -> _BatchChoice:
    """Return the choice of the pixels in `batch`. If it `is_sampled`, a sample of the weak sites stands for all."""
    pairs = _pairs_worked_out(site_levels, all_pixels, batch, is_sampled=is_sampled)
    is_drawn = _is_drawn(pairs, site_levels.on_share, requirements)
    far_means, slopes = _far_means_and_slopes(site_levels, pairs, is_drawn)
    # A pixel that would draw one of the sample needs every site worked out.
    is_redone = pairs.sum_by_pixel(is_drawn & (pairs.weights > 1)) > 0
    is_kept = is_drawn & ~is_redone[pairs.pixels]
    sectors, owners = site_levels.sectors_of(pairs.sites[is_kept])
    pixels = batch[pairs.pixels[is_kept][owners]]
    if is_redone.any():
        redone = _choose(site_levels, all_pixels, batch[is_redone], requirements, is_sampled=False)
        far_means[:, is_redone] = redone.far_means
        slopes[..., is_redone] = redone.slopes_per_km
        pixels, sectors = np.append(pixels, redone.pixels), np.append(sectors, redone.sectors)
    return _BatchChoice(pixels, sectors, far_means, slopes)


def _site_weights(site_levels: SiteLevels, pixel_geometry: PixelGeometry, *, is_sampled: bool) -> Floats:
    """Return for how many sites each one stands, as (site, pixel): 1, more if it is one of a sample, or 0."""
    distance_km = site_levels.site_list.index.distances_km(pixel_geometry, site_levels.first_sectors)
    is_in_range = distance_km <= site_levels.reach_km - pixel_geometry.corner_km
    if not is_sampled or len(distance_km) <= _STRONGEST:
        return is_in_range.astype(float)
    strengths = (site_levels.strengths / site_levels.strengths.mean(axis=1, keepdims=True)).sum(axis=0)
    rough = np.where(is_in_range, strengths[:, None] * site_levels.rough_gain(distance_km), 0)
    is_close = is_in_range & (distance_km <= _NEAR_CORNERS * pixel_geometry.corner_km)
    return sample_weights(chances_of(rough, is_close), site_levels.by_place)


def chances_of(rough: Floats, is_close: Flags, strongest: int = _STRONGEST) -> Floats:
    """Return the chance that each site is worked out, from its rough level. The arrays are (site, any)."""
    if len(rough) <= _STRONGEST:
        return np.asarray((rough > 0) | is_close, float)
    ranked = -np.partition(-rough, (2, strongest), axis=0)
    # The two strongest count as the third does, so that they do not swamp the sum.
    rough_sum = np.minimum(rough, ranked[2]).cumsum(axis=0)[-1]
    least_sure = np.minimum(ranked[strongest], _LEAST_SHARE * rough_sum)
    return np.where(is_close, 1, np.minimum(rough / np.maximum(least_sure, _TINY), 1))


def sample_weights(chances: Floats, order: Indices) -> Floats:
    """Return for how many sites each one stands, along the first axis: 1, more if it is one of a sample, or 0.

    The sample is spread evenly along this `order` of the sites.
    """
    is_sure = chances == 1
    # A systematic sample: one site is taken each time that the chances have added up to 1 more.
    is_taken = np.empty_like(is_sure)
    is_taken[order] = np.diff(np.floor(0.5 + np.cumsum((chances * ~is_sure)[order], axis=0)), axis=0, prepend=0) > 0
    return np.where(is_taken, 1 / np.maximum(chances, _TINY), is_sure)


def _pairs_worked_out(
    site_levels: SiteLevels, all_pixels: PixelGeometry, batch: Indices, *, is_sampled: bool
) -> _PixelSitePairs:
    """Return the pairs that have a weight, with their levels' moments. Their pixels are numbered within the batch."""
    pixel_geometry = all_pixels[batch]
    weights = _site_weights(site_levels, pixel_geometry, is_sampled=is_sampled)
    pixels, sites = np.nonzero(weights.T)
    first_sectors = site_levels.first_sectors[sites][None]
    offsets_km, turn_deg = site_levels.site_list.index.offsets_km(pixel_geometry[pixels], first_sectors)
    east_km, north_km = offsets_km[:, 0]
    corner_km = pixel_geometry.corner_km[pixels]
    is_close = np.hypot(east_km, north_km) <= _NEAR_CORNERS * corner_km
    # A close site is taken at its r.m.s. distance from the receiver, which may be far more than from the centre.
    east_km = np.where(is_close, np.copysign(np.sqrt(east_km**2 + corner_km**2 / 3), east_km), east_km)
    offsets_km = np.array([east_km, north_km])

    sectors, owners = site_levels.sectors_of(sites)
    moments = site_levels.moments(sectors, offsets_km[:, owners], turn_deg[0, owners], batch[pixels[owners]])
    # A site's sectors share their shadowing, so their r.m.s. levels add as their means do.
    means = np.array([np.bincount(owners, mean, len(sites)) for mean, _ in moments], float)
    rms = np.array([np.bincount(owners, np.sqrt(mean_square), len(sites)) for _, mean_square in moments], float)
    return _PixelSitePairs(
        pixel_geometry=pixel_geometry,
        pixels=pixels,
        sites=sites,
        weights=weights[sites, pixels],
        sector_counts=np.bincount(owners, minlength=len(sites)),
        offsets_km=offsets_km,
        is_close=is_close,
        means=means,
        mean_squares=rms**2,
    )


def _is_drawn(pairs: _PixelSitePairs, on_share: float, requirements: Requirements) -> Flags:
    """Return which pairs are drawn: the close ones, and then the strongest until they are enough.

    Those that stand for a sample come last.
    """
    strength = np.zeros(len(pairs.pixels))
    for mean in pairs.means:
        strength += mean / np.maximum(pairs.sum_by_pixel(pairs.weights * mean), _TINY)[pairs.pixels]
    ranks = _ranks_in_pixel(pairs.pixels, -strength, pairs.weights > 1, ~pairs.is_close)

    def by_rank(values: Floats) -> Floats:
        padded = np.zeros((ranks.max(initial=0) + 1, len(pairs.pixel_geometry.east)))
        padded[ranks, pairs.pixels] = values
        return padded

    sources = [
        Sources(by_rank(pairs.weights), on_share, by_rank(mean), by_rank(mean_square), is_exact=True)
        for mean, mean_square in zip(pairs.means, pairs.mean_squares, strict=True)
    ]
    drawn_links = np.insert(by_rank(pairs.weights * pairs.sector_counts).cumsum(axis=0), 0, 0, axis=0)
    least_sites = pairs.sum_by_pixel(pairs.is_close | (ranks < _LEAST_DRAWN_SITES))
    has_least = np.arange(len(drawn_links))[:, None] >= least_sites
    is_enough = division.is_enough(sources, drawn_links, requirements) & has_least
    return np.asarray(ranks < is_enough.argmax(axis=0)[pairs.pixels])


def _far_means_and_slopes(site_levels: SiteLevels, pairs: _PixelSitePairs, is_drawn: Flags) -> tuple[Floats, Floats]:
    """Return the mean of the sites that are not drawn, and its slopes, as `SiteChoice` holds them.

    Together they follow the receiver's place in its pixel to second order.
    """
    distance_km = np.maximum(np.hypot(*pairs.offsets_km), FIRST_KM)
    fall_per_km = site_levels.exponent(distance_km) / distance_km
    # Of the receiver's place in its square, along one side.
    variance_km2 = pairs.pixel_geometry.corner_km**2 / 6
    mean_over_centre = 1 + fall_per_km**2 * variance_km2[pairs.pixels] / 2
    levels = np.where(is_drawn, 0, site_levels.on_share * pairs.weights * pairs.means * mean_over_centre)
    pixel_means = np.array([pairs.sum_by_pixel(level) for level in levels])
    rises_per_km = fall_per_km * pairs.offsets_km / distance_km
    slopes = np.array([[pairs.sum_by_pixel(level * rise) for rise in rises_per_km] for level in levels])
    slopes /= np.maximum(pixel_means[:, None], _TINY)
    # The slopes alone would raise the mean over the pixel, so the value at the centre is lowered by as much.
    return pixel_means * np.exp(-(slopes**2).sum(axis=1) * variance_km2 / 2), slopes
