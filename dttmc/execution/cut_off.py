"""What the sites beyond the cut-off would add, by simulating some pixels with them too, on the same draws."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.spots import MAX_SECTORS_SEEN, sampled_pixels
from dttmc.coverage.tile import Coverage, is_served, some
from dttmc.execution import sampling, tasks
from dttmc.execution.job import Job
from dttmc.geo.nearby import Spots
from dttmc.study import links
from dttmc.study.schema import Scenario
from dttmc.tally.dataset import TOTAL

PIXELS = 48
FARTHER = 5
_EVENTS = 256
_TRIED = 4000
# It is worth a warning if it is more than both of these: of the p_I that is there, and of the limit.
_SHARE_OF_P_I, _SHARE_OF_LIMIT = 0.05, 0.01


def left_out(job: Job, block: int) -> dict[int, dict[str, float]]:
    """For each cell with sites: the mean p_I of some served pixels, and how much more the farther sites make it."""
    from dttmc.engine.chunk import simulate

    cells, (pixels, coverages) = job.cells(block), _served_sample(job, block)
    if not len(pixels):
        return {}
    victims = sampling.victims_of(job, cells, coverages, pixels, stream=0)
    wider = {cell: _widened(scenario, victims.spots[index]) for index, (cell, scenario) in enumerate(cells.items())}
    contents, means = replace(job.plan.contents, components=(TOTAL,), lattice=None, events=False), []
    for own in (cells, wider):
        tally = simulate(
            own,
            victims,
            range(_EVENTS),
            seed=job.study.settings.seed,
            counting=False,
            contents=contents,
            within=job.within,
        )
        w, ws = (tally["sums"].sel(sum=name).values[:, 0] for name in ("w", "ws"))
        means.append((ws / np.where(w > 0, w, 1)).sum(axis=1) / np.maximum((w > 0).sum(axis=1), 1))
    return {
        cell: {"sampled_p_i": near, "cut_off_p_i": max(every - near, 0.0)}
        for cell, near, every in zip(cells, *means, strict=True)
    }


def _served_sample(job: Job, block: int) -> tuple[NDArray[np.int64], list[Coverage]]:
    """The same pixels for every cell of the block."""
    tried, found = sampled_pixels(job.layout, _TRIED), []
    for tile in job.layout.tiles():
        numbers = tile.numbers(job.layout.shape[1]).reshape(-1)
        if (places := np.flatnonzero(np.isin(numbers, tried))).size:
            coverages = tasks.read_coverage(job, tile, block, sampling.NEEDED)
            places = places[np.any([is_served(coverage)[places] for coverage in coverages], axis=0)]
            found.append([{"pixel": numbers[places]} | some(coverage, places) for coverage in coverages])
    joined = [
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        for parts in zip(*found, strict=True)
    ]
    if not joined:
        return np.zeros(0, np.int64), []
    order = np.argsort(joined[0]["pixel"])
    chosen = np.sort(np.random.default_rng(0).permutation(len(order))[:PIXELS])
    coverages = [some(coverage, order[chosen]) for coverage in joined]
    return coverages[0]["pixel"], coverages


def _widened(scenario: Scenario, spots: Spots) -> Scenario:
    """As far as the model holds, and as the engine can."""
    groups = dict(scenario.interferers)
    for name, sites in links.sites_of(scenario).items():
        radius_km = min(FARTHER * sites.radius_km, groups[name].propagation.reach_km - 2 * spots.corner_km.max())
        while (
            sites.listed
            and radius_km > sites.radius_km
            and sites.listed.index.count(spots, radius_km).max() > MAX_SECTORS_SEEN
        ):
            radius_km *= 0.8
        placement = sites.model_copy(update={"radius_km": max(float(radius_km), sites.radius_km)})
        groups[name] = groups[name].model_copy(update={"placement": placement})
    return scenario.model_copy(update={"interferers": groups})


def doubts(job: Job, totals: Mapping[int, Mapping[str, float]]) -> Iterator[str]:
    large = [
        (found["cut_off_p_i"], found["sampled_p_i"])
        for cell, found in totals.items()
        if found.get("cut_off_p_i", 0)
        > max(_SHARE_OF_P_I * found.get("sampled_p_i", 0), _SHARE_OF_LIMIT * job.study.cells[cell].analysis.limit)
    ]
    if large:
        added, near = max(large)
        yield (
            f"In {len(large):,} of {len(totals):,} cells the sites beyond radius_km matter: they would raise the mean "
            f"p_I of some sampled pixels from {100 * near:.3g} % to {100 * (near + added):.3g} %. Raise radius_km."
        )
