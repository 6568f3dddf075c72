"""What lies beyond the bounds that a study sets on its fields, by simulating some pixels with and without them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.estimates import independent_events
from dttmc.analysis.limit import limit_of
from dttmc.coverage.spots import sampled_pixels
from dttmc.coverage.tile import Coverage, is_served, some
from dttmc.engine.cost import event_cost_ns
from dttmc.event.event import event_of
from dttmc.event.proposal import UNTILTED
from dttmc.execution import sampling, tasks
from dttmc.execution.job import Job
from dttmc.radio.units import Floats
from dttmc.store.variables import CUT_OFF
from dttmc.study import links
from dttmc.study.placement import Hexagonal, Poisson
from dttmc.study.propagation.plugin import Plugin
from dttmc.study.schema import Scenario
from dttmc.study.sites import Sites
from dttmc.tally.dataset import TOTAL

if TYPE_CHECKING:
    from dttmc.engine.chunk import Victims

NAME = CUT_OFF.name
_PIXELS, _TRIED = 128, 4000
# The events of all the pixels together; the least in each; and the time that a cell's events may take.
_EVENTS, _LEAST_EVENTS, _MOST_NS = 16_384, 64, 2e8
# It is worth a warning if it is more than both of these: of the p_I that is there, and of the p_I that is allowed.
_SHARE_OF_P_I, _SHARE_OF_LIMIT = 0.05, 0.01


def left_out(job: Job, block: int) -> dict[int, dict[str, float]]:
    """Return for a block's cells the mean p_I of some pixels, and how much more the whole field makes it.

    The pixels are covered ones, or served ones where the sample holds none that is covered.
    """
    found = {cell: {NAME: 0.0} for cell, scenario in job.cells(block).items() if not links.bounds_of(scenario)}
    cells = [cell for cell, scenario in job.cells(block).items() if cell not in found and _can_simulate(job, scenario)]
    if not cells:
        return found
    pixels, all_coverages = _served_sample(job, block)
    if not len(pixels):
        return found
    scenarios = {cell: job.study.cells[cell] for cell in cells}
    coverages = [coverage for cell, coverage in zip(job.cells(block), all_coverages, strict=True) if cell in cells]
    victims = sampling.victims_of(job, scenarios, coverages, pixels, stream=0)
    # Intermodulation, or a sharp threshold far inside a protection distance, can make the whole field costly.
    event_ns = event_cost_ns([event_of(_whole(scenarios[cells[0]]), victims.places(0), weighted=False).total_mw])
    affordable = min(_EVENTS, 2 ** math.floor(math.log2(_MOST_NS / max(event_ns, 1))))
    kept = slice(None, None, math.ceil(len(pixels) * _LEAST_EVENTS / max(affordable, _LEAST_EVENTS)))
    victims = victims.part(kept)
    events = range(max(affordable // len(victims.pixels), _LEAST_EVENTS))
    bounded, whole = (_p_i(job, scenarios, victims, events, is_whole=is_whole) for is_whole in (False, True))
    for cell, coverage, near, every in zip(cells, coverages, bounded, whole, strict=True):
        counts = ~np.isnan(near)
        if (counts & coverage["is_covered"][kept]).any():
            counts &= coverage["is_covered"][kept]
        if counts.any():
            found[cell] = {"sampled_p_i": near[counts].mean(), NAME: max((every - near)[counts].mean(), 0.0)}
    return found


def _can_simulate(job: Job, scenario: Scenario) -> bool:
    """A reanalysis has no table of sites, and must not need a plug-in."""
    if job.may_simulate:
        return True
    groups = scenario.interferers.values()
    models = [*(group.propagation for group in groups), *(group.link.propagation for group in groups if group.link)]
    return not links.sites_of(scenario) and not any(isinstance(model, Plugin) for model in models)


def _p_i(job: Job, cells: Mapping[int, Scenario], victims: "Victims", events: range, *, is_whole: bool) -> Floats:
    """As (cell, pixel), and NaN where the pixel is not served."""
    from dttmc.engine.chunk import simulate

    def within(scenario: Scenario, kind: int) -> Scenario:
        own = job.within(scenario, kind)
        return _whole(own) if is_whole else own

    contents = replace(job.plan.contents, shared=False, components=(TOTAL,), lattice=None, events=False)
    seed = job.study.settings.seed
    tally = simulate(cells, victims, events, seed=seed, counting=False, contents=contents, within=within)
    weights, scores = (tally["sums"].sel(sum=name).values[:, 0] for name in ("w", "ws"))
    return np.asarray(scores / np.where(weights > 0, weights, np.nan))


def _served_sample(job: Job, block: int) -> tuple[NDArray[np.int64], list[Coverage]]:
    """The same pixels for every cell of the block, spread evenly over those that are covered, or else served."""
    tried, found = sampled_pixels(job.layout, _TRIED), []
    for tile in job.layout.tiles():
        numbers = tile.numbers(job.layout.shape[1]).reshape(-1)
        if (places := np.flatnonzero(np.isin(numbers, tried))).size:
            coverages = tasks.read_coverage(job, tile, block, (*sampling.NEEDED, "is_covered"))
            found.append([{"pixel": numbers[places]} | some(coverage, places) for coverage in coverages])
    joined = [
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        for parts in zip(*found, strict=True)
    ]
    if not joined:
        return np.zeros(0, np.int64), []
    is_useful = np.any([each["is_covered"] if each["is_covered"].any() else is_served(each) for each in joined], axis=0)
    useful = np.flatnonzero(is_useful)[np.argsort(joined[0]["pixel"][is_useful])]
    # Steps of the golden ratio never line up with the rows.
    shares = (0.5 + np.arange(_PIXELS) * 0.6180339887498949) % 1
    chosen = useful if len(useful) <= _PIXELS else useful[np.unique((shares * len(useful)).astype(int))]
    coverages = [some(coverage, chosen) for coverage in joined]
    return coverages[0]["pixel"], coverages


def _whole(scenario: Scenario) -> Scenario:
    """The cell without its bounds. The interferers within them keep their draws."""
    groups = dict(scenario.interferers)
    for name in links.bounds_of(scenario):
        group, placement = groups[name], groups[name].placement
        if isinstance(placement, Sites | Hexagonal):
            unbounded = placement.model_copy(update={placement.bound_key: None})
            groups[name] = group.model_copy(update={"placement": unbounded})
            continue
        spread = links.spread(scenario, group)
        bound_km = math.sqrt(spread.inner_km**2 + spread.count * spread.km2_each / math.pi)
        if bound_km < group.propagation.reach_km * (1 - 1e-9):
            density_per_km2 = placement.model_dump()["density_per_km2"]
            rest = Poisson.model_construct(kind="poisson", density_per_km2=density_per_km2, min_distance_km=bound_km)
            groups[name + UNTILTED] = group.model_copy(update={"placement": rest})
    return scenario.model_copy(update={"interferers": groups})


def doubts(job: Job, totals: Mapping[int, Mapping[str, float]]) -> Iterator[str]:
    """Yield a warning if what the bounds leave out matters."""
    large = []
    for cell, found in totals.items():
        scenario = job.study.cells[cell]
        allowed = (limit_of(scenario) or 0.0) / max(independent_events(scenario), 1)
        if found.get(NAME, 0) > max(_SHARE_OF_P_I * found.get("sampled_p_i", 1), _SHARE_OF_LIMIT * allowed):
            large.append((found[NAME], found["sampled_p_i"], cell))
    if large:
        added, near, cell = max(large)
        bounds = " and ".join(f"{key} of {name}" for name, key in links.bounds_of(job.study.cells[cell]).items())
        yield (
            f"In {len(large):,} of {len(totals):,} cells the interferers beyond the study's bound matter: they would "
            f"raise the mean p_I of some sampled pixels from {100 * near:.3g} % to {100 * (near + added):.3g} %. "
            f"Unless the interferers really end there, remove {bounds}."
        )
