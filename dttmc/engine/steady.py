"""Dividing the steady sites of some pixels, for all the cells at once. `event.steady` says what that means."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import ArrayLike, NDArray

from dttmc.engine.elementwise import Elementwise
from dttmc.engine.kernels import steady as kernels
from dttmc.engine.kernels.arithmetic import Values
from dttmc.event.ground_source import GroundSource, LinkGround
from dttmc.event.open_inputs import GroundPaths, Offset
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.steady.candidates import NEAR_CORNERS, Indices, Listed
from dttmc.event.steady.division import DividedLevel, DrawnSites, SteadySites, TiltedSites
from dttmc.event.steady.probe import Level, Ranking, SteadyProbe, steady_groups, steady_probe
from dttmc.expr.expression import Expr, is_random
from dttmc.expr.pieces import HashedArray
from dttmc.geo.nearby import Pairs, PixelGeometry
from dttmc.radio.units import Floats, Value, from_db, to_db
from dttmc.schema.scenario import Scenario

# A site is strong if so many σ of shadowing, or at least so many dB, would make it the best on its band.
_REACH_SIGMAS, _LEAST_REACH_DB = 3.0, 12.0
# A source counts as near if its level at the pixel's centre is this far from its mean around the centre.
_MOST_BEND_DB = 0.15
# So it does if the σ of its shadowing changes by this much around the centre.
_MOST_SIGMA_CHANGE_DB = 0.1
# Four points that have the second moments of a square pixel, as (east or north, point) in distances to its corner.
_AROUND = np.array([[1, 1, -1, -1], [1, -1, 1, -1]]) / math.sqrt(6)
# The share of the rest's mean that varies is its concentration to this power. A power of 0 would match two moments, and
# about 1/3 three. This one is fitted to the p_I of drawn sums, for σ from 5.5 to 10 dB.
_VARYING_POWER = 0.18
_PAIRS_AT_ONCE = 250_000
_TINY = 1e-300


def divided(
    cells: Sequence[Scenario], cell_pixels: Sequence[PixelInputs], *, is_all_near: bool = False
) -> list[dict[str, SteadySites]]:
    """Return each cell's steady groups by name, in the same pixels of a grid.

    If `is_all_near`, the strong sites keep their whole geometry too, so that each has a link budget to show.
    """
    by_cell = [
        {name: steady_probe(scenario, name, pixels) for name in steady_groups(scenario, pixels)}
        for scenario, pixels in zip(cells, cell_pixels, strict=True)
    ]
    alike: dict[Ranking, list[tuple[int, str]]] = {}
    for index, probes in enumerate(by_cell):
        for name, probe in probes.items():
            alike.setdefault(probe.ranking, []).append((index, name))
    results: list[dict[str, SteadySites]] = [{} for _ in cells]
    for ranking, members in alike.items():
        probes_and_shares = [(by_cell[index][name], cells[index].interferers[name].on_share) for index, name in members]
        divider = _Divider(ranking, probes_and_shares, cell_pixels[members[0][0]], -1 if is_all_near else _MOST_BEND_DB)
        for (index, name), sites in zip(members, divider.sites(), strict=True):
            results[index][name] = sites
    return results


class _Padding:
    """What lays out the entries of some pixels as (rank, pixel). `pixels` must rise, and `counts` is their number."""

    def __init__(self, pixels: NDArray[np.integer], size: int) -> None:
        self.counts = np.bincount(pixels, minlength=size)
        self._places = (np.arange(len(pixels)) - (np.cumsum(self.counts) - self.counts)[pixels]) * size + pixels

    def padded(self, values: ArrayLike) -> Values:
        """Return the entries' values, with 0 past each pixel's count."""
        by_rank = np.zeros((max(self.counts.max(), 1), len(self.counts)), f32)
        by_rank.reshape(-1)[self._places] = values
        return by_rank


class _Sources(NamedTuple):
    """The strong sources of some pixels, in order. Each array is (source,), and most are as in `DrawnSites`.

    `over_centre` is the source's median over the pixel, as a multiple of that at the centre. It is 0 if the source
    turns out to be near, for its sectors are then drawn in full.
    """

    pixels: NDArray[np.integer]
    sectors: NDArray[np.integer]
    east_db_per_km: Floats
    north_db_per_km: Floats
    strongest_share: Floats
    over_centre: Floats


@dataclass(frozen=True)
class _Batch:
    """The division of a batch of pixels.

    `strong` holds the pairs of the `sources`, which begin at `source_starts` among those. `rest` is the first three
    arguments of `kernels.add_rest`.
    """

    weights: Values
    near: Pairs
    sources: _Sources
    strong: Indices
    source_starts: Indices
    rest: tuple[Indices, Indices, Indices]
    strongest: Indices

    def by_source(self, reduction: np.ufunc, values: Values) -> Values:
        """Return the sum or the largest of each source's values, from those of the pairs."""
        return np.asarray(reduction.reduceat(values[self.strong], self.source_starts))


class _BatchResult(NamedTuple):
    """A batch's near pairs, sources and strongest sectors, with some arrays for each level and one for each flag."""

    near: Pairs
    sources: _Sources
    strongest: Indices
    by_level: Sequence[tuple[NDArray[np.floating], ...]]
    flags: Sequence[NDArray[np.number]]


class _Divider:
    """What divides one table of sites in some pixels, for all the probes that rank them alike."""

    def __init__(
        self, ranking: Ranking, probes: Sequence[tuple[SteadyProbe, float]], pixels: PixelInputs, most_bend_db: float
    ) -> None:
        assert pixels.geometry
        self._candidates, self._probes, self._most_bend_db = ranking.candidates, probes, most_bend_db
        self._geometry, self._ground = pixels.geometry, pixels.ground
        self._site_list = ranking.candidates.site_list
        # Each distinct level, with the share of the time for which its sectors are on.
        self._levels = list(dict.fromkeys((level, on) for probe, on in probes for level in probe.levels.values()))
        self._flags = list(dict.fromkeys(probe.out_of_range for probe, _ in probes if is_random(probe.out_of_range)))
        self._ranked = [(level.median, _reach_of(level)) for level in ranking.levels]
        roots = [*sum(self._ranked, ()), *(part for level, _ in self._levels for part in level), *self._flags]
        self._roots = list(dict.fromkeys(roots))
        self._at_centres = Elementwise(self._roots)
        self._ranked_alone = Elementwise(ranking.levels[0])

    def sites(self) -> Iterator[SteadySites]:
        """Yield the division for each of the probes."""
        listed = self._candidates.listed(self._geometry)
        ends = np.cumsum(np.diff(listed.spans).ravel())
        cuts = [0, *np.flatnonzero(np.diff(ends // _PAIRS_AT_ONCE)) + 1, len(ends)]
        parts = [self._of_batch(listed, slice(start, stop)) for start, stop in itertools.pairwise(cuts)]
        near, sources, strongest, by_level, flags = zip(*parts, strict=True)
        sources = _Sources(*_joined(sources))
        padding = _Padding(sources.pixels, len(ends))
        counts, padded = padding.counts, padding.padded
        drawn = self._drawn(Pairs(*_joined(near)), sources, padding, np.concatenate(strongest))
        # The level is highest in one of the pixel's corners.
        rise_db = np.hypot(sources.east_db_per_km, sources.north_db_per_km) * self._geometry.corner_km[sources.pixels]
        most_over_median = from_db(rise_db)
        levels = {}
        for (level, on_share), batches in zip(self._levels, zip(*by_level, strict=True), strict=True):
            median, sigma_db, (mean, variance, concentration, medians, most_db) = _joined(batches)
            medians += np.bincount(sources.pixels, median * most_over_median, len(counts))
            if is_random(level.sigma_db):
                by_rank_db = padded(sigma_db)
                spread: HashedArray | float = HashedArray(by_rank_db)
                most_db = np.maximum(most_db, by_rank_db.max(axis=0))
            else:
                spread = float(level.sigma_db)
                most_db[:] = spread
            rest = _shifted_log_normal(mean, variance, concentration)
            levels[level, on_share] = DividedLevel(HashedArray(padded(median)), spread, *rest, medians, most_db)
        out_of_range = dict(zip(self._flags, _joined(flags), strict=True))
        for probe, on_share in self._probes:
            own = {term: levels[level, on_share] for term, level in probe.levels.items()}
            flag = out_of_range[probe.out_of_range] if is_random(probe.out_of_range) else probe.out_of_range * counts
            yield SteadySites(drawn, own, probe.factors, flag)

    def _drawn(self, near: Pairs, sources: _Sources, padding: _Padding, strongest: Indices) -> DrawnSites:
        index, streams = self._site_list.index, self._site_list.stream
        near_padding, padded = _Padding(near.pixels, len(strongest)), padding.padded
        otherwise_km = self._candidates.seen_km(self._geometry) / 2
        near_sectors = near_padding.padded(near.points).astype(np.intp)
        return DrawnSites(
            near=index.chosen(self._geometry, near_sectors, near_padding.counts, otherwise_km),
            counts=padding.counts,
            sectors=padded(sources.sectors).astype(np.intp),
            streams=HashedArray(padded(streams[sources.sectors])),
            slopes=(HashedArray(padded(sources.east_db_per_km)), HashedArray(padded(sources.north_db_per_km))),
            strongest_share=HashedArray(padded(sources.strongest_share)),
            tilted=self._tilted(near, near_padding, sources, padding, strongest),
        )

    def _tilted(
        self, near: Pairs, near_padding: _Padding, sources: _Sources, padding: _Padding, strongest: Indices
    ) -> TiltedSites:
        sites = self._site_list.site

        def keys_of(pixels: NDArray[np.integer], sectors: NDArray[np.integer]) -> Indices:
            return np.asarray(pixels.astype(np.intp) * len(sites) + sites[sectors])

        # The sources are in the order of their pixels and then of their sites, so these keys rise.
        of_strongest, of_sources = (
            keys_of(np.arange(len(strongest)), strongest),
            keys_of(sources.pixels, sources.sectors),
        )
        is_other = of_sources != of_strongest[sources.pixels]
        others, source_counts = np.unique(of_sources[is_other], return_counts=True)
        counts = np.bincount(others // len(sites), minlength=len(strongest))
        firsts = np.cumsum(counts) - counts

        def numbers_of(keys: Indices) -> Indices:
            pixels, places = keys // len(sites), np.searchsorted(others, keys)
            numbers = np.where(np.append(others, -1)[places] == keys, 1 + places - firsts[pixels], -1)
            return np.where(keys == of_strongest[pixels], 0, numbers)

        shares = np.zeros(len(of_sources))
        shares[is_other] = 1 / (np.repeat(source_counts, source_counts) * counts[sources.pixels[is_other]])
        return TiltedSites(
            strongest_stream=self._site_list.stream[strongest],
            counts=counts,
            near=HashedArray(near_padding.padded(numbers_of(keys_of(near.pixels, near.points)))),
            sources=HashedArray(padding.padded(numbers_of(of_sources))),
            shares=HashedArray(padding.padded(shares)),
        )

    def _of_batch(self, listed: Listed, pixels: slice) -> _BatchResult:
        seen_km = self._candidates.seen_km(self._geometry)
        pairs, entries = self._site_list.index.pairs(
            self._geometry[pixels], seen_km, listed.sectors, listed.spans[pixels]
        )
        pairs.pixels[:] += pixels.start
        inputs = _inputs_of(pairs, self._geometry, self._ground)
        values = dict(zip(self._roots, self._at_centres(len(entries), inputs), strict=True))
        batch = self._divide(pixels, pairs, listed.weights[entries], values, inputs)
        by_level, size = [], pixels.stop - pixels.start
        for level, on_share in self._levels:
            median, sigma_db = np.asarray(values[level.median]), values[level.sigma_db]
            rest = np.empty((5, size))
            kernels.add_rest(*batch.rest, batch.weights, float(on_share), median, sigma_db, rest)
            sigmas_db = batch.by_source(np.maximum, np.asarray(sigma_db)) if is_random(level.sigma_db) else np.zeros(0)
            by_level.append((batch.by_source(np.add, median) * batch.sources.over_centre, sigmas_db, rest))
        # In a whole field, as where it is drawn in full, the weak sites' paths are not looked at.
        looked_at = batch.strong if self._candidates.typical_db else slice(None)
        flags = [
            np.bincount(pairs.pixels[looked_at] - pixels.start, np.asarray(values[flag])[looked_at], size)
            for flag in self._flags
        ]
        return _BatchResult(batch.near, batch.sources, batch.strongest, by_level, flags)

    def _divide(
        self, pixels: slice, pairs: Pairs, weights: Values, values: dict[Value, Any], inputs: Callable[[Expr], Any]
    ) -> _Batch:
        kinds, sites, sectors = self._candidates.sectors, self._site_list.site, np.asarray(pairs.points, np.int32)
        starts = np.searchsorted(pairs.pixels, np.arange(pixels.start, pixels.stop + 1, dtype=np.int32))
        parts, strongest = np.zeros(len(weights), np.int8), np.zeros(len(starts) - 1, np.intp)
        near_km, distance_km = NEAR_CORNERS * self._geometry.corner_km[pixels], pairs.distance_km
        for median, reach in reversed(self._ranked):
            arguments = distance_km, weights, near_km, values[median], values[reach]
            kernels.choose(starts, sectors, sites, kinds.band, *arguments, parts, strongest)

        strong = np.flatnonzero(parts == kernels.STRONG)
        firsts = _run_starts(pairs.pixels[strong], kinds.source[pairs.points[strong]])
        sources = self._fitted(pairs.chosen(strong), firsts, values[self._ranked[0][0]][strong], inputs, strong)
        parts[strong[np.repeat(sources.over_centre == 0, np.diff(firsts, append=len(strong)))]] = kernels.NEAR

        rest = kernels.rest_sites(starts, sectors, sites, parts)
        near = pairs.chosen(np.flatnonzero(parts == kernels.NEAR))
        return _Batch(weights, near, sources, strong, firsts, rest, strongest)

    def _fitted(
        self, pairs: Pairs, firsts: Indices, at_centre: Values, inputs: Callable[[Expr], Any], strong: Indices
    ) -> _Sources:
        """Return the sources of the strong pairs, each with the plane that fits its level in dB around the centre."""
        corner_km = self._geometry.corner_km[pairs.pixels].astype(f32)
        of_strong = functools.cache(lambda leaf: inputs(leaf)[strong] if np.ndim(inputs(leaf)) else inputs(leaf))
        around_db, sigmas_db = np.empty((2, _AROUND.shape[1], len(firsts)))
        for point, (east, north) in enumerate(_AROUND.T.tolist()):
            moved = pairs._replace(
                east_km=pairs.east_km - east * corner_km, north_km=pairs.north_km - north * corner_km
            )

            def values_of(leaf: Expr, moved: Pairs = moved) -> ArrayLike:
                if leaf.op == "input" and isinstance(offset := leaf.params[0], Offset):
                    return offset.of(moved, None)
                return np.asarray(of_strong(leaf))

            level, sigma_db = self._ranked_alone(len(strong), values_of)
            sigmas_db[point] = np.broadcast_to(sigma_db, len(strong))[firsts]
            around_db[point] = to_db(np.add.reduceat(level, firsts))
        total = np.add.reduceat(at_centre, firsts)
        east_db, north_db = _AROUND @ around_db / (_AROUND[0] @ _AROUND[0]) / corner_km[firsts]
        bend_db = around_db.mean(axis=0) - to_db(total)
        is_smooth = (np.abs(bend_db) <= self._most_bend_db) & (np.ptp(sigmas_db, axis=0) <= _MOST_SIGMA_CHANGE_DB)
        return _Sources(
            pixels=pairs.pixels[firsts],
            sectors=pairs.points[firsts],
            east_db_per_km=east_db,
            north_db_per_km=north_db,
            strongest_share=np.maximum.reduceat(at_centre, firsts) / total,
            over_centre=np.where(is_smooth, from_db(bend_db), 0),
        )


def _reach_of(level: Level) -> Value:
    """Return the level that a site's shadowing can be expected to raise it to."""
    return level.median * from_db(np.maximum(_REACH_SIGMAS * level.sigma_db, _LEAST_REACH_DB))


def _inputs_of(pairs: Pairs, geometry: PixelGeometry, ground: GroundSource | None) -> Callable[[Expr], Any]:
    """Return what gives each leaf of a probe for these pairs."""

    @functools.cache
    def ground_of(paths: GroundPaths) -> LinkGround:
        assert ground, "the paths would pass for level"
        return ground.to_centres(paths.group, paths.case, geometry, pairs)

    @functools.cache
    def values_of(leaf: Expr) -> ArrayLike:
        if leaf.op == "input":
            return np.asarray(leaf.params[0].of(pairs, ground_of))
        # Any other leaf has a value for each pixel, as the bearing of its server does, or one for all.
        (values,) = leaf.params[0].array
        return np.asarray(values.astype(f32)[pairs.pixels] if len(values) > 1 else values[0])

    return values_of


def _run_starts(pixels: NDArray[np.integer], kinds: NDArray[np.integer]) -> Indices:
    """Return where each run of pairs begins that has one pixel and one kind."""
    is_new = np.ones(len(pixels), bool)
    is_new[1:] = (pixels[1:] != pixels[:-1]) | (kinds[1:] != kinds[:-1])
    return np.flatnonzero(is_new)


def _joined(batches: Sequence[Sequence[NDArray[Any]]]) -> list[NDArray[Any]]:
    """Return each array of the batches, joined along its last axis."""
    return [np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True)]


def _shifted_log_normal(mean: Floats, variance: Floats, concentration: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a floor, and the median and the σ in dB of a log-normal level above it, which together have these moments.

    A sum of many sites seldom falls as low as a log-normal level alone would (Fenton and Wilkinson's method).
    """
    varying = mean * concentration**_VARYING_POWER
    squared_nepers = np.log1p(np.maximum(variance, 0) / np.maximum(varying**2, _TINY))
    return mean - varying, varying * np.exp(-squared_nepers / 2), to_db(math.e) * np.sqrt(squared_nepers)
