"""Rough costs of a study's work, which are the same on every machine. They fix how the work is cut."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from dttmc.analysis.precision import COUNTED_EVENTS, Goal, accuracy_of
from dttmc.coverage.layout import Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.terrain_checks import survey_seconds
from dttmc.engine.cost import event_cost_ns
from dttmc.event.event import event_of
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.steady.candidates import NEAR_CORNERS
from dttmc.event.steady.probe import steady_groups
from dttmc.expr.sharing import shared_work
from dttmc.geo.nearby import PixelGeometry
from dttmc.pipeline.plan import Plan
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario
from dttmc.study import blocks
from dttmc.study.study import Study
from dttmc.tally.dataset import Contents

# Rough costs on one core. First those of each event of each cell: at all, for its sums (by counting, or else by
# integrating), for a histogram, for keeping it, and for the histogram of pairs.
_EVENT_NS = 2
_COUNTING_NS = 1
_INTEGRATING_NS = 5
_HISTOGRAM_NS = 5
_KEEPING_NS = 40
_PAIRS_NS = 10
# And of judging it with the other channels.
_ANY_CHANNEL_NS = 15
# Of a group's strong steady sites: their draws, which cells share, and their sums in each cell.
_STEADY_DRAWS_NS, _STEADY_NS = 50, 30
# Where the effort is chosen, the mean events as a share of those that counting needs: with steady sites, and without.
_STEADY_SHARE, _CHOSEN_SHARE = 0.035, 0.25
# Then those of starting to sample a pixel in a cell, of a wanted path, and of a pixel's results in a cell.
_PIXEL_CELL_NS = 2_000
_WANTED_PATH_S = 1.2e-6
_RESULT_S = 2e-7
# Fewer events of a pixel take as long as so many.
_SHORTEST_RUN = 128
# About so many masts serve some of a pixel's homes.
_MASTS_SERVING = 1.5
# So many blocks, cells of a block and pixels stand for all.
_COSTED_BLOCKS = 16
_COSTED_CELLS = 32
_COSTED_PIXELS = 100

# The time that one event of some cells takes together, in ns, by the numbers of those cells.
EventCosts = dict[tuple[int, ...], float]


class Costs:
    """What a study's sampling and coverage take, under a given plan.

    `pixels` is the number of those in the area, which is an estimate unless it `is_exact`.
    """

    def __init__(self, study: Study, layout: Layout, costs_ns: EventCosts | None = None) -> None:
        self.study = study
        self.layout = layout
        self.pixels, self.is_exact = layout.count()
        self.goal = Goal.of(study)
        self.costs_ns = {} if costs_ns is None else costs_ns

    def event_ns(self, plan: Plan) -> list[float]:
        """Return roughly what one event of one pixel takes on one core, for each block of cells."""
        all_blocks = blocks.blocks(self.study.shape, plan.block_shape)
        # Building a cell's event takes a millisecond, so some blocks stand for those beside them.
        step = math.ceil(len(all_blocks) / _COSTED_BLOCKS)
        costs_ns = []
        for block in all_blocks[::step]:
            cells = tuple(map(int, blocks.cells_of(self.study.shape, block).flat))
            costed, times = cells, 1.0
            if plan.contents.any_channel and len(cells) > _COSTED_CELLS:
                costed = cells[: math.ceil(_COSTED_CELLS / self.study.parts_per_mix) * self.study.parts_per_mix]
                times = len(cells) / len(costed) * self.served_share(plan)
            costs_ns += [times * (self._simulating_ns(costed) + len(costed) * self._tallying_ns(plan.contents))] * step
        return costs_ns[: len(all_blocks)]

    def served_share(self, plan: Plan) -> float:
        """Return the share of a large block's channels that `event_ns` takes for sampled: a mast and a half's."""
        serving, contents = self.layout.sides[0].serving, plan.contents
        is_large = contents.any_channel and math.prod(plan.block_shape) > _COSTED_CELLS
        if serving is None or contents.lattice or contents.events or not is_large:
            return 1.0
        on_a_mast = sum(map(len, serving.numbers.values())) / len(serving.masts)
        return min(_MASTS_SERVING * on_a_mast / len(serving.numbers), 1.0)

    @property
    def _is_counting(self) -> bool:
        return self.study.settings.estimator == "counting"

    @shared_work()
    def _simulating_ns(self, cells: tuple[int, ...]) -> float:
        """Return the cost of one event of these cells together, which share whatever they have in common."""
        if cells not in self.costs_ns:
            roots, steady = [], self.steady_groups(cells)
            for cell in cells:
                scenario = self._with_near_sites_alone(self.study.cells[cell], steady[cell])
                event = event_of(scenario, self._typical_pixels(cell), weighted=not self._is_counting)
                roots += [event.total_mw, event.weight, event.victim_link.median_dbm]
            steady_ns = _STEADY_DRAWS_NS * max(map(len, steady.values())) + _STEADY_NS * sum(map(len, steady.values()))
            self.costs_ns[cells] = event_cost_ns(roots) + steady_ns
        return self.costs_ns[cells]

    def steady_groups(self, cells: Iterable[int]) -> dict[int, list[str]]:
        """Return the names of each cell's groups of steady sites."""
        typical = {cell: None if self._is_counting else self._typical_pixels(cell) for cell in cells}
        return {cell: steady_groups(self.study.cells[cell], own) if own else [] for cell, own in typical.items()}

    def _with_near_sites_alone(self, scenario: Scenario, names: Iterable[str]) -> Scenario:
        """Return a cell in which these groups have only the sites that keep their whole geometry."""
        groups = dict(scenario.interferers)
        for name in names:
            near_km = (NEAR_CORNERS - 1) * float(self._pixel_geometry.corner_km.max())
            placement = groups[name].placement.model_copy(update={"radius_km": near_km})
            groups[name] = groups[name].model_copy(update={"placement": placement})
        return scenario.model_copy(update={"interferers": groups})

    def usual_trials(self, plan: Plan, trials: int) -> int:
        """Return about the mean events of a pixel, pilots included, in a plan that has so many trials."""
        if not plan.chooses_effort:
            return trials
        counted = max(accuracy_of(cell).counted for cell in self.study.cells)
        is_steady = self.steady_groups([0])[0] and counted == COUNTED_EVENTS
        return min(round(counted * (_STEADY_SHARE if is_steady else _CHOSEN_SHARE)), trials)

    def _tallying_ns(self, contents: Contents) -> int:
        """Return the cost of tallying one event of one cell."""
        component_ns = 0
        if self._is_counting:
            component_ns += _COUNTING_NS
        elif not contents.shared:
            component_ns += _INTEGRATING_NS
        if contents.any_channel:
            component_ns += _ANY_CHANNEL_NS
        if contents.lattice:
            component_ns += _HISTOGRAM_NS
        if contents.events:
            component_ns += _KEEPING_NS
        return _EVENT_NS + len(contents.components) * component_ns + (_PAIRS_NS if contents.pairs else 0)

    def _typical_pixels(self, cell: int) -> PixelInputs | None:
        """Return some pixels that stand for all, where the number of links depends on the pixel."""
        if not deployment.sites_of(self.study.cells[cell]) or not len(self._pixel_geometry.east):
            return None
        return PixelInputs.at_levels(np.ones(len(self._pixel_geometry.east)), geometry=self._pixel_geometry)

    @functools.cached_property
    def _pixel_geometry(self) -> PixelGeometry:
        return geometry_of(self.layout, sampled_pixels(self.layout, _COSTED_PIXELS), self.layout.sides[0])

    @staticmethod
    def _pixel_ns(event_ns: float, trials: int, cells: int) -> float:
        return event_ns * max(trials, _SHORTEST_RUN) + _PIXEL_CELL_NS * cells

    def sampling_seconds(self, plan: Plan, trials: int | None = None) -> float:
        """Return an upper estimate of the sampling's core time: pixels that are not served are never sampled."""
        trials = trials or self.usual_trials(plan, plan.trials)
        per_pixel_ns = self._pixel_ns(sum(self.event_ns(plan)), trials, len(self.study.cells))
        return (plan.contents.surroundings if plan.contents.shared else self.pixels) * per_pixel_ns / 1e9

    def core_seconds(self, plan: Plan) -> float:
        """Return an upper estimate of the whole run's core time."""
        networks = {side.source: network for side, network in zip(self.layout.sides, self.study.networks, strict=True)}
        paths = self.pixels * sum(len(network.transmitters) for network in networks.values() if network)
        coverage_s = _WANTED_PATH_S * paths + survey_seconds(self.layout, self.pixels)
        return self.sampling_seconds(plan) + coverage_s + _RESULT_S * self.layout.whole.size * len(self.study.cells)

    def chunk_count(self, plan: Plan) -> int:
        """Return the number of chunks, which is an estimate for a map that is sampled pixel by pixel."""
        patches = 1 if plan.contents.shared else math.ceil(self.pixels / plan.patch_side**2)
        return patches * len(blocks.blocks(self.study.shape, plan.block_shape)) * plan.batch_count
