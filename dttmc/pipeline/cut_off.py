"""What lies beyond the bounds that a study sets on its fields, by simulating some pixels with and without them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dttmc.analysis.limit import limit_of
from dttmc.analysis.scoring.estimates import independent_events
from dttmc.coverage.pixel_geometry import sampled_pixels
from dttmc.engine.cost import event_cost_ns
from dttmc.event.event import event_of
from dttmc.event.importance import UNTILTED
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.pipeline import sampling, tasks
from dttmc.pipeline.job import Job
from dttmc.radio.units import Floats
from dttmc.schema import deployment
from dttmc.schema.placement import Hexagonal, Poisson
from dttmc.schema.propagation.plugin import Plugin
from dttmc.schema.scenario import Scenario
from dttmc.schema.sites import Sites
from dttmc.store.variables import CUT_OFF
from dttmc.tally.dataset import TOTAL

NAME = CUT_OFF.name
_PIXELS, _TRIED = 128, 4000
# The events of all the pixels together; the least in each; and the time that a cell's events may take.
_EVENTS, _LEAST_EVENTS, _MOST_NS = 16_384, 64, 2e8
# It is worth a warning if it is more than both of these: of the p_I that is there, and of the p_I that is allowed.
_SHARE_OF_P_I, _SHARE_OF_LIMIT = 0.05, 0.01


def left_out(job: Job, block: int) -> dict[int, dict[str, float]]:
    """Return for a block's cells the mean p_I of some pixels, and how much more the whole field makes it.

    No cell's figures depend on the others. Those that take the same pixels and events are simulated together.
    """
    scenarios = job.cells(block)
    found = {cell: {NAME: 0.0} for cell, scenario in scenarios.items() if not deployment.bounds_of(scenario)}
    cells = [cell for cell, scenario in scenarios.items() if cell not in found and _can_simulate(job, scenario)]
    if not cells:
        return found
    samples = dict(zip(scenarios, _samples(job, block), strict=True))
    alike: dict[tuple[bytes, range], dict[int, PixelInputs]] = {}
    for cell in cells:
        if len(samples[cell]):
            sample, events = _affordable(job, cell, samples[cell])
            alike.setdefault((sample.number.tobytes(), events), {})[cell] = sample
    for (_, events), together in alike.items():
        own = {cell: scenarios[cell] for cell in together}
        cell_pixels = sampling.with_geometry(job, own, list(together.values()))
        bounded, whole = (_p_i(job, own, cell_pixels, events, is_whole=is_whole) for is_whole in (False, True))
        for cell, near, every in zip(own, bounded, whole, strict=True):
            found[cell] = {"sampled_p_i": near, NAME: max(every - near, 0.0)}
    return found


def _affordable(job: Job, cell: int, sample: PixelInputs) -> tuple[PixelInputs, range]:
    """The pixels and the events of each. Intermodulation, or a sharp threshold, can make the whole field costly."""
    (few,) = sampling.with_geometry(job, [cell], [sample[:: _PIXELS // 8]])
    event_ns = event_cost_ns([event_of(_whole(job.study.cells[cell]), few, weighted=False).total_mw])
    events = int(np.clip(2.0 ** math.floor(math.log2(_MOST_NS / max(event_ns, 1))), _LEAST_EVENTS, _EVENTS))
    count = len(sample)
    kept = np.arange(0, count, math.ceil(count * _LEAST_EVENTS / events))
    return sample[kept], range(events // len(kept))


def _can_simulate(job: Job, scenario: Scenario) -> bool:
    """A reanalysis has no table of sites, and must not need a plug-in or a function."""
    if job.may_simulate:
        return True
    groups = scenario.interferers.values()
    models = [*(group.propagation for group in groups), *(group.link.propagation for group in groups if group.link)]
    antennas = [scenario.victim.antenna, *(group.antenna for group in groups)]
    antennas += [group.link.antenna for group in groups if group.link]
    has_plugin = any(isinstance(model, Plugin) for model in models)
    has_pattern_function = any(antenna.function_arguments for antenna in antennas)
    return not (deployment.sites_of(scenario) or has_plugin or has_pattern_function)


def _p_i(
    job: Job, cells: Mapping[int, Scenario], cell_pixels: Sequence[PixelInputs], events: range, *, is_whole: bool
) -> Floats:
    """The mean over the pixels, for each cell."""
    from dttmc.engine.chunk import Victims, simulate

    def within(scenario: Scenario, kind: int) -> Scenario:
        own = job.in_surroundings(scenario, kind)
        return _whole(own) if is_whole else own

    contents = replace(job.plan.contents, shared=False, components=(TOTAL,), lattice=None, events=False)
    seed = job.study.settings.seed
    tally = simulate(
        cells, Victims(0, cell_pixels), events, seed=seed, counting=False, contents=contents, within=within
    )
    weights, scores = (tally["sums"].sel(sum=name).values[:, 0] for name in ("w", "ws"))
    return np.asarray((scores / np.where(weights > 0, weights, 1)).mean(axis=1))


def _samples(job: Job, block: int) -> list[PixelInputs]:
    """For each cell, some pixels that are spread evenly over those that are covered, or else served."""
    tried = sampled_pixels(job.layout, _TRIED)
    found: list[list[PixelInputs]] = []
    for tile in job.layout.tiles():
        numbers = tile.numbers(job.layout.shape[1]).reshape(-1)
        places = np.flatnonzero(np.isin(numbers, tried))
        if places.size or not found:
            cell_pixels = tasks.read_pixels(job, tile, job.blocks[block], sampling.FOR_SAMPLING)
            found.append([pixels[places] for pixels in cell_pixels])
    # Steps of the golden ratio never line up with the rows.
    shares, samples = (0.5 + np.arange(_PIXELS) * 0.6180339887498949) % 1, []
    for parts in zip(*found, strict=True):
        joined = PixelInputs.concatenate(list(parts))
        is_useful = joined.is_covered if joined.is_covered.any() else joined.is_served
        useful = np.flatnonzero(is_useful)[np.argsort(joined.number[is_useful])]
        if len(useful) > _PIXELS:
            useful = useful[np.unique((shares * len(useful)).astype(int))]
        samples.append(joined[useful])
    return samples


def _whole(scenario: Scenario) -> Scenario:
    """The cell without its bounds. The interferers within them keep their draws."""
    groups = dict(scenario.interferers)
    for name in deployment.bounds_of(scenario):
        group, placement = groups[name], groups[name].placement
        if isinstance(placement, Sites | Hexagonal):
            unbounded = placement.model_copy(update={placement.bound_key: None})
            groups[name] = group.model_copy(update={"placement": unbounded})
            continue
        spread = deployment.spread(scenario, group)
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
        bounds = " and ".join(f"{key} of {name}" for name, key in deployment.bounds_of(job.study.cells[cell]).items())
        yield (
            f"In {len(large):,} of {len(totals):,} cells the interferers beyond the study's bound matter: they would "
            f"raise the mean p_I of some sampled pixels from {100 * near:.3g} % to {100 * (near + added):.3g} %. "
            f"Unless the interferers really end there, remove {bounds}."
        )
