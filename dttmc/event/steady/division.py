"""How some pixels divide a group's steady sites. Arrays are (source, pixel) or (pixel,), and 0 past a pixel's count."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.expr.pieces import HashedArray
from dttmc.geo.nearby import NearbyPoints
from dttmc.radio.units import Floats


class TiltedSites(NamedTuple):
    """The sites whose shadowing importance sampling may lift: each pixel's strongest, and so many `counts` of others.

    `strongest_stream` is the address of the first one's draws. Its number is 0, the others' run from 1, and any other
    site's is −1. They are given for the `near` sectors and for the `sources`. `shares` is the chance that a source's
    site is the one that is chosen among the others, divided among that site's sources.
    """

    strongest_stream: NDArray[np.int64]
    counts: NDArray[np.intp]
    near: HashedArray
    sources: HashedArray
    shares: HashedArray


@dataclass(frozen=True, eq=False)
class DrawnSites:
    """What each pixel draws: the sectors that are `near`, and so many `counts` of strong sources.

    `sectors` holds one of each source, and `streams` the address of its shadowing. Its level rises by `slopes` as the
    receiver moves east and north, in dB per km, and `strongest_share` of it is that of its strongest sector.
    """

    near: NearbyPoints
    counts: NDArray[np.intp]
    sectors: NDArray[np.intp]
    streams: HashedArray
    slopes: tuple[HashedArray, HashedArray]
    strongest_share: HashedArray
    tilted: TiltedSites


@dataclass(frozen=True, eq=False)
class DividedLevel:
    """One log-normal level of each strong source and of the rest, as their medians and their σ in dB.

    The rest also has a constant `rest_floor`. `all_medians` is the most that the medians add up to in the pixel, with
    every sector on, and `most_sigma_db` is the largest σ among them. Neither counts the near sectors.
    """

    median: HashedArray
    sigma_db: HashedArray | float
    rest_floor: Floats
    rest_median: Floats
    rest_sigma_db: Floats
    all_medians: Floats
    most_sigma_db: Floats


@dataclass(frozen=True, eq=False)
class SteadySites:
    """A group's division, with `levels` and `factors` as in `SteadyProbe`.

    `out_of_range` is above 0 in a pixel that has a path outside a range that its model is meant for.
    """

    drawn: DrawnSites
    levels: Mapping[str, DividedLevel]
    factors: Mapping[str, float]
    out_of_range: Floats


def in_pixels(by_cell: Sequence[Mapping[str, SteadySites]], indices: NDArray[np.intp]) -> list[dict[str, SteadySites]]:
    """Return each cell's groups in some of their pixels. What the cells had in common, they still have."""

    @functools.cache
    def part_of(whole: Any) -> Any:
        return replace(whole, **{name: _picked(values, indices) for name, values in vars(whole).items()})

    def sites_in_part(sites: SteadySites) -> SteadySites:
        levels = {term: part_of(level) for term, level in sites.levels.items()}
        return SteadySites(part_of(sites.drawn), levels, sites.factors, _picked(sites.out_of_range, indices))

    return [{name: sites_in_part(sites) for name, sites in groups.items()} for groups in by_cell]


def _picked(values: Any, indices: NDArray[np.intp]) -> Any:
    """Return some pixels of an array, or of each that a tuple holds."""
    if isinstance(values, HashedArray):
        return HashedArray(_picked(values.array, indices))
    if isinstance(values, NearbyPoints | TiltedSites):
        return type(values)(*(_picked(part, indices) for part in values))
    if isinstance(values, tuple):
        return tuple(_picked(part, indices) for part in values)
    return values.take(indices, axis=-1) if isinstance(values, np.ndarray) else values
