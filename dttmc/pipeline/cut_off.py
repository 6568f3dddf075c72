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
from dttmc.schema import deployment, ground_choice
from dttmc.schema.propagation.plugin import Plugin
from dttmc.schema.scenario import Scenario
from dttmc.store.variables import CUT_OFF
from dttmc.tally.dataset import TOTAL

# The most pixels that are simulated, of so many that are looked at; and about how many of them give an event's cost.
_PIXELS = 128
_PIXELS_LOOKED_AT = 4000
_COSTED_PIXELS = 8
# The events of all the pixels together; the least in each; and the time that a cell's events may take.
_EVENTS = 16_384
_LEAST_EVENTS = 64
_MOST_NS = 2e8
# It is worth a warning if it is more than both of these: of the p_I that is there, and of the p_I that is allowed.
_SHARE_OF_P_I = 0.05
_SHARE_OF_LIMIT = 0.01
# Steps of the golden ratio never line up with the rows.
_GOLDEN_STEP = 0.6180339887498949


def left_out(job: Job, block: int) -> dict[int, dict[str, float]]:
    """Return for a block's cells the mean p_I of some pixels, and how much more the whole field makes it.

    No mix's figures depend on the others. Those that take the same pixels and events are simulated together.
    """
    scenarios = job.cells(block)
    totals = {cell: {CUT_OFF.name: 0.0} for cell, scenario in scenarios.items() if not deployment.bounds_of(scenario)}
    weighed = (cell for cell in scenarios if cell not in totals and job.study.parts[cell].weight)
    cells = [cell for cell in weighed if can_simulate(job, scenarios[cell])]
    if not cells:
        return totals
    samples = dict(zip(scenarios, _sample_pixels(job, block), strict=True))
    alike: dict[tuple[bytes, range], dict[int, PixelInputs]] = {}
    events_of_mix: dict[int, int] = {}
    for cell in (cell for cell in cells if len(samples[cell])):
        mix, sample = cell // job.study.parts_per_mix, samples[cell]
        if mix not in events_of_mix:
            events_of_mix[mix] = _affordable_events(job, cell, sample)
        sample = sample[np.arange(0, len(sample), math.ceil(len(sample) * _LEAST_EVENTS / events_of_mix[mix]))]
        alike.setdefault((sample.number.tobytes(), range(events_of_mix[mix] // len(sample))), {})[cell] = sample
    for (_, events), pixels_by_cell in alike.items():
        together = {cell: scenarios[cell] for cell in pixels_by_cell}
        cell_pixels = sampling.with_geometry(job, together, list(pixels_by_cell.values()), paths="estimated")
        bounded = _mean_p_i(job, together, cell_pixels, events, is_whole=False)
        whole = _mean_p_i(job, together, cell_pixels, events, is_whole=True)
        for cell, bounded_p_i, whole_p_i in zip(together, bounded, whole, strict=True):
            totals[cell] = {"sampled_p_i": bounded_p_i, CUT_OFF.name: max(whole_p_i - bounded_p_i, 0.0)}
    return totals


def _affordable_events(job: Job, cell: int, sample: PixelInputs) -> int:
    """Return as many events as there is time for, in all the sample's pixels together.

    Intermodulation, or a sharp threshold, can make the whole field costly.
    """
    (few,) = sampling.with_geometry(job, [cell], [sample[:: _PIXELS // _COSTED_PIXELS]])
    few = replace(few, ground=None)
    event_ns = event_cost_ns([event_of(_without_bounds(job.study.cells[cell]), few, weighted=False).total_mw])
    return int(np.clip(2.0 ** math.floor(math.log2(_MOST_NS / max(event_ns, 1))), _LEAST_EVENTS, _EVENTS))


def can_simulate(job: Job, scenario: Scenario) -> bool:
    """Return whether the job can draw a cell's events."""
    return job.may_simulate or can_draw_from_record(scenario)


def can_draw_from_record(scenario: Scenario) -> bool:
    """Return whether a job that rescores can draw a cell's events. It has no sites, ground, plug-in or function."""
    groups = scenario.interferers.values()
    models = [*(group.propagation for group in groups), *(group.link.propagation for group in groups if group.link)]
    antennas = [scenario.victim.antenna, *(group.antenna for group in groups)]
    antennas += [group.link.antenna for group in groups if group.link]
    has_plugin = any(isinstance(model, Plugin) for model in models)
    has_pattern_function = any(antenna.function_arguments for antenna in antennas)
    return not (ground_choice.depends_on_place(scenario) or has_plugin or has_pattern_function)


def _mean_p_i(
    job: Job, cells: Mapping[int, Scenario], cell_pixels: Sequence[PixelInputs], events: range, *, is_whole: bool
) -> Floats:
    """Return each cell's mean p_I over its pixels: within the study's bounds, or if `is_whole` without them."""
    from dttmc.engine.chunk import Victims, simulate

    def in_surroundings(scenario: Scenario, kind: int) -> Scenario:
        scenario = job.in_surroundings(scenario, kind)
        return _without_bounds(scenario) if is_whole else scenario

    contents = replace(job.plan.contents, shared=False, components=(TOTAL,), lattice=None, events=False)
    seed = job.study.settings.seed
    tally = simulate(
        cells,
        Victims(0, cell_pixels),
        events,
        seed=seed,
        counting=False,
        contents=contents,
        in_surroundings=in_surroundings,
    )
    weights, scores = (tally["sums"].sel(sum=name).values[:, 0] for name in ("w", "ws"))
    return np.asarray((scores / np.where(weights > 0, weights, 1)).mean(axis=1))


def _sample_pixels(job: Job, block: int) -> list[PixelInputs]:
    """Return for each cell some pixels that are spread evenly over those that are covered, or else served."""
    if any(map(ground_choice.groups_over_ground, job.study.cells)):
        # The store keeps their paths, for any other receiver.
        looked_at = sampling.pixels_for_estimates(job.layout)
    else:
        looked_at = sampled_pixels(job.layout, _PIXELS_LOOKED_AT)
    by_tile: list[list[PixelInputs]] = []
    for tile in job.layout.tiles():
        numbers = tile.numbers(job.layout.shape[1]).reshape(-1)
        in_tile = np.flatnonzero(np.isin(numbers, looked_at))
        if in_tile.size or not by_tile:
            cell_pixels = tasks.read_pixels(job, tile, job.blocks[block], sampling.FOR_SAMPLING)
            by_tile.append([pixels[in_tile] for pixels in cell_pixels])
    shares = (0.5 + np.arange(_PIXELS) * _GOLDEN_STEP) % 1
    samples = []
    for parts in zip(*by_tile, strict=True):
        joined = PixelInputs.concatenate(list(parts))
        is_useful = joined.is_covered if joined.is_covered.any() else joined.is_served
        useful = np.flatnonzero(is_useful)[np.argsort(joined.number[is_useful])]
        if len(useful) > _PIXELS:
            useful = useful[np.unique((shares * len(useful)).astype(int))]
        samples.append(joined[useful])
    return samples


def _without_bounds(scenario: Scenario) -> Scenario:
    """Return the cell without its bounds. The interferers within them keep their draws."""
    groups = dict(scenario.interferers)
    for name in deployment.bounds_of(scenario):
        group = groups[name]
        placement, beyond = group.placement.without_bound(deployment.context_of(scenario, group))
        if group.sites and group.sites.radius_km and group.ground:
            # Each of these paths needs its profile, so they stop somewhere.
            wider_km = ground_choice.CUT_OFF_REACH * group.sites.radius_km
            if wider_km < group.propagation.reach_km:
                placement = group.sites.model_copy(update={"radius_km": wider_km})
        groups[name] = group.model_copy(update={"placement": placement})
        if beyond is not None:
            groups[name + UNTILTED] = group.model_copy(update={"placement": beyond})
    return scenario.model_copy(update={"interferers": groups})


def warnings_of(job: Job, totals: Mapping[int, Mapping[str, float]]) -> Iterator[str]:
    """Yield a warning if what the bounds leave out matters."""
    large = []
    # Each part holds the figures of its mix.
    totals = {cell: totals[cell] for cell in range(0, len(job.study.cells), job.study.parts_per_mix)}
    for cell, cell_totals in totals.items():
        scenario = job.study.shown_cell(cell)
        allowed = (limit_of(scenario) or 0.0) / max(independent_events(scenario), 1)
        added = cell_totals.get(CUT_OFF.name, 0)
        if added > max(_SHARE_OF_P_I * cell_totals.get("sampled_p_i", 1), _SHARE_OF_LIMIT * allowed):
            large.append((added, cell_totals["sampled_p_i"], cell))
    if large:
        added, near, cell = max(large)
        bounds = " and ".join(f"{key} of {name}" for name, key in deployment.bounds_of(job.study.cells[cell]).items())
        yield (
            f"In {len(large):,} of {len(totals):,} scenarios the interferers beyond the study's bound matter: they "
            f"would raise the mean p_I of some sampled pixels from {100 * near:.3g} % to {100 * (near + added):.3g} %. "
            f"Unless the interferers really end there, remove {bounds}."
        )
