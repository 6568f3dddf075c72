"""How a study is cut into chunks. It depends on the study alone, never on the workers, and is kept in the store."""

import functools
import hashlib
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.measures import requested
from dttmc.analysis.precision import COUNTED_EVENTS, Goal, accuracy_of, chooses_effort
from dttmc.analysis.scoring import estimates
from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.terrain_checks import survey_seconds
from dttmc.engine.cost import event_cost_ns
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.event.event import event_of
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.steady.candidates import NEAR_CORNERS
from dttmc.event.steady.probe import steady_groups
from dttmc.geo.nearby import PixelGeometry
from dttmc.geo.window import Window
from dttmc.schema import deployment, ground_choice
from dttmc.schema.scenario import Scenario
from dttmc.study import blocks
from dttmc.study.channels import channel_axis_index
from dttmc.study.lineups import cells_kept_together
from dttmc.study.study import Study
from dttmc.tally.dataset import FIXED, TOTAL, Contents
from dttmc.tally.sets import SETS, sets_for

# A study beyond any of these is refused. A value is one pixel's result in one cell.
MAX_CORE_HOURS = 100_000
MAX_CHUNKS = 5_000_000
MAX_VALUES = 10**11

# The most cells in a block, and about the most memory that a chunk's tally takes.
CELLS_AT_ONCE = 32
CHUNK_BYTES = 64 * 2**20
# The least and the most that a chunk is planned to take. Within these, a long run has _MANY_CHUNKS.
CHUNK_SECONDS = (1.0, 120.0)
_MANY_CHUNKS = 100_000
# Writing a chunk takes about 1/20 s.
_CHUNKS_WRITTEN_PER_S = 20
# The balance of that against idle workers is not followed beyond this.
_BALANCED_CHUNK_S = 3.0
# The least for each cell, where the effort is chosen.
_CHOSEN_CELL_S = 1.0

# Under `keep: auto`, the most pixels × cells that get a fine histogram, and that get any; and the most events kept.
_FINE_PIXEL_CELLS = 2_000
_AUTO_HISTOGRAM_PIXEL_CELLS = 200_000
_AUTO_EVENTS = 30_000_000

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
# So many blocks and pixels stand for all.
_COSTED_BLOCKS = 16
_COSTED_PIXELS = 100

# The time that one event of some cells takes together, in ns, by the numbers of those cells.
EventCosts = dict[tuple[int, ...], float]


class Chunk(NamedTuple):
    """One task of sampling, and its file: some events of a patch, for a block of cells.

    `patch` is None for the surroundings that all pixels share. If only some of its cells and pixels are sampled,
    `active` holds a bit for each.
    """

    patch: Window | None
    block: int
    events: range
    active: bytes = b""

    @property
    def name(self) -> str:
        """Return the name of the chunk's file, without its ending."""
        part = f"-part{hashlib.sha256(self.active).hexdigest()[:12]}" if self.active else ""
        return chunk_name(self.patch, self.block, f"{self.events.start}-{self.events.stop}{part}")


def chunk_name(patch: Window | None, block: int, batch: str) -> str:
    """Return a chunk's name. `batch` is its end, which gives the events."""
    where = f"row{patch.row}-column{patch.column}" if patch else "shared"
    return f"{where}-block{block}-events{batch}"


def batches_of(events: range, size: int) -> Iterator[range]:
    """Yield the events in batches, which are cut at the multiples of `size`."""
    start = events.start
    while start < events.stop:
        end = min((start // size + 1) * size, events.stop)
        yield range(start, end)
        start = end


@dataclass(frozen=True)
class Plan:
    """How a study is cut: what a chunk tallies, the shape of a block of cells, and a patch's side in pixels.

    `segments` holds (trials reached, events in a batch) for the first run and for each extension. With `precision` each
    round is a segment, and `goals` holds what the first run and each extension asked for. If the plan
    `chooses_effort`, its one segment is the most that a pixel can get.
    """

    contents: Contents
    block_shape: tuple[int, ...]
    patch_side: int
    segments: tuple[tuple[int, int], ...]
    goals: tuple[Goal, ...] = ()
    chooses_effort: bool = False

    def batches(self) -> Iterator[range]:
        """Yield the events of each batch, for a run that needs every trial."""
        start = 0
        for stop, size in self.segments:
            yield from batches_of(range(start, stop), size)
            start = stop

    @property
    def certain(self) -> "Plan":
        """Return the part that is sampled whatever the results."""
        return replace(self, segments=self.segments[:1]) if self.goals else self

    @property
    def batch_count(self) -> int:
        """Return the number of `batches`."""
        count = start = 0
        for stop, size in self.segments:
            count += math.ceil(stop / size) - start // size
            start = stop
        return count

    @property
    def trials(self) -> int:
        """Return the trials that the segments reach."""
        return self.segments[-1][0] if self.segments else 0

    def batch_for(self, batch: int, active: NDArray[np.bool_]) -> int:
        """Return the events in a chunk that samples only the `active` of its (cell, pixel), in place of `batch`.

        With fewer pixels a chunk can hold more events, unless it must keep them.
        """
        if self.contents.events:
            return batch
        return batch * (int(active.shape[1]) // int(active.any(axis=0).sum()))

    def to_json(self) -> str:
        """Return the plan as a store keeps it."""
        fields = asdict(self)
        for name in ("goals", "chooses_effort"):
            if not fields[name]:
                del fields[name]
        return json.dumps(fields)

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        """Return the plan that a store has kept."""
        data = json.loads(text)
        contents = Contents(**data["contents"] | {"components": tuple(data["contents"]["components"])})
        segments = tuple((stop, size) for stop, size in data["segments"])
        goals = tuple(Goal(**goal) for goal in data.get("goals", ()))
        return cls(contents, tuple(data["block_shape"]), data["patch_side"], segments, goals, "chooses_effort" in data)


class Planner:
    """Makes a study's plan, from rough costs that are the same on every machine.

    `pixels` is the number of those in the area, which is an estimate unless it `is_exact`.
    """

    def __init__(self, study: Study, layout: Layout, costs_ns: EventCosts | None = None) -> None:
        self.study = study
        self.layout = layout
        self.pixels, self.is_exact = layout.count()
        self.goal = Goal.of(study)
        self.costs_ns = {} if costs_ns is None else costs_ns

    def first_plan(self, surroundings: int = 1) -> Plan:
        """Return the plan of a new store, for a map with so many kinds of surroundings."""
        contents = self._contents()
        most_cells = CELLS_AT_ONCE
        if contents.shared:
            contents = replace(contents, surroundings=surroundings)
            fitting_cells = CHUNK_BYTES // (surroundings * contents.bytes_per_pixel_cell(0))
            most_cells = min(max(fitting_cells, 1), most_cells)
        most_cells = max(most_cells, cells_kept_together(self.study, any_channel=contents.any_channel))
        plan = Plan(contents, blocks.block_shape(self.study.shape, most_cells), TILE_SIDE, ())
        plan = replace(plan, chooses_effort=chooses_effort(self.study))
        trials = self._usual_trials(plan, next(self._segment_ends(0)))
        cells = math.prod(plan.block_shape)
        pixels_by_time = self._chunk_ns(plan, trials) / self._pixel_ns(max(self.event_ns(plan)), trials, cells)
        pixels_by_memory = CHUNK_BYTES / (cells * contents.bytes_per_pixel_cell(BLOCK_EVENTS))
        # A power of two, so that patches fill a tile.
        side = 2 ** int(math.log2(max(min(pixels_by_time, pixels_by_memory), 1)) / 2)
        return self.extended(replace(plan, patch_side=min(side, TILE_SIDE)))

    def extended(self, plan: Plan) -> Plan:
        """Return the plan with batches added up to the study's trials. What it had stays as it is."""
        goal, goals = self.goal, plan.goals
        if goal.precision and not goals and plan.trials:
            # The store was begun without `precision`.
            goals = (Goal(plan.trials),)
        if (goals or goal.precision) and goal not in goals[-1:]:
            goals = (*goals, goal)
        segments = tuple((stop, self._batch_size(plan, stop)) for stop in self._segment_ends(plan.trials))
        plan = replace(plan, segments=plan.segments + segments, goals=goals)
        if segments:
            self._refuse_absurd(plan.certain if goal.precision else plan)
        return plan

    def _segment_ends(self, reached: int) -> Iterator[int]:
        """Yield the ends of the segments to add. With `precision`, each round doubles the trials."""
        stop = BLOCK_EVENTS
        while self.goal.precision and stop < self.goal.trials:
            if stop > reached:
                yield stop
            stop *= 2
        if self.goal.trials > reached:
            yield self.goal.trials

    def _batch_size(self, plan: Plan, trials: int) -> int:
        """Return the events in a chunk, in whole blocks of events."""
        if plan.chooses_effort:
            return trials
        pixels = plan.contents.surroundings if plan.contents.shared else min(plan.patch_side**2, self.pixels or 1)
        size = self._chunk_ns(plan, trials) / (pixels * max(self.event_ns(plan)))
        if plan.contents.events:
            event_bytes = plan.contents.bytes_per_pixel_cell(1) - plan.contents.bytes_per_pixel_cell(0)
            size = min(size, CHUNK_BYTES / (pixels * math.prod(plan.block_shape) * event_bytes))
        return math.ceil(size / BLOCK_EVENTS) * BLOCK_EVENTS

    def _contents(self) -> Contents:
        """Return what each chunk tallies."""
        study = self.study
        keep = study.settings.keep
        is_drawn = any(side.distribution.is_drawn for side in self.layout.sides)
        is_shared = not (is_drawn or chooses_effort(study)) and self._can_share_surroundings()
        pixel_cells = self.pixels * len(study.cells)
        has_measures = any(map(requested.uses_signals, study.cells))
        if keep == "auto":
            # Where the effort was chosen for one question, a histogram would give another too few events.
            is_even = not chooses_effort(study)
            keeps_histograms = has_measures or (is_even and pixel_cells <= _AUTO_HISTOGRAM_PIXEL_CELLS)
            event_count = (len(study.cells) if is_shared else pixel_cells) * self.goal.trials
            keeps_events = event_count <= _AUTO_EVENTS and any(map(requested.uses_events, study.cells))
        else:
            keeps_histograms = keep != "sums"
            keeps_events = keep == "events"
        lattice: Literal["fine", "window"] | None = None
        # p_d_household cannot be had from sums.
        if is_shared or keeps_histograms or any(map(estimates.has_household, study.cells)):
            lattice = "fine" if is_shared or pixel_cells <= _FINE_PIXEL_CELLS else "window"
        components = (TOTAL, FIXED) if any(cell.is_mixed for cell in study.cells) else (TOTAL,)
        is_wide = has_measures and lattice == "window"
        has_signals = not is_shared and any(cell.has_arrivals for cell in study.cells)
        has_lineups = channel_axis_index(study.axes) is not None and study.cells[0].analysis.population is not None
        return Contents(
            is_shared,
            components,
            lattice,
            keeps_events,
            is_drawn,
            wide=is_wide,
            signals=has_signals,
            any_channel=has_lineups and not is_shared,
            sets=SETS if is_shared else sets_for(self.pixels),
        )

    def _can_share_surroundings(self) -> bool:
        """Return whether the estimator may use the same events for all pixels, whose interference is then alike."""
        study = self.study
        faces_own_server = self.layout.whole.size > 1 and any(
            network and deployment.depends_on_server(cell)
            for cell, network in zip(study.cells, study.networks, strict=True)
        )
        depends_on_place = any(map(ground_choice.depends_on_place, study.cells))
        return study.settings.estimator == "auto" and not (faces_own_server or depends_on_place)

    def event_ns(self, plan: Plan) -> list[float]:
        """Return roughly what one event of one pixel takes on one core, for each block of cells."""
        all_blocks = blocks.blocks(self.study.shape, plan.block_shape)
        # Building a cell's event takes a millisecond, so some blocks stand for those beside them.
        step = math.ceil(len(all_blocks) / _COSTED_BLOCKS)
        costs_ns = []
        for block in all_blocks[::step]:
            cells = tuple(map(int, blocks.cells_of(self.study.shape, block).flat))
            costs_ns += [self._simulating_ns(cells) + len(cells) * self._tallying_ns(plan.contents)] * step
        return costs_ns[: len(all_blocks)]

    @property
    def _is_counting(self) -> bool:
        return self.study.settings.estimator == "counting"

    def _simulating_ns(self, cells: tuple[int, ...]) -> float:
        """Return the cost of one event of these cells together, which share whatever they have in common."""
        if cells not in self.costs_ns:
            roots, steady = [], self._steady_groups(cells)
            for cell in cells:
                scenario = self._with_near_sites_alone(self.study.cells[cell], steady[cell])
                event = event_of(scenario, self._typical_pixels(cell), weighted=not self._is_counting)
                roots += [event.total_mw, event.weight, event.victim_link.median_dbm]
            steady_ns = _STEADY_DRAWS_NS * max(map(len, steady.values())) + _STEADY_NS * sum(map(len, steady.values()))
            self.costs_ns[cells] = event_cost_ns(roots) + steady_ns
        return self.costs_ns[cells]

    def _steady_groups(self, cells: Iterable[int]) -> dict[int, list[str]]:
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

    def _usual_trials(self, plan: Plan, trials: int) -> int:
        """Return about the mean events of a pixel, pilots included, in a plan that has so many trials."""
        if not plan.chooses_effort:
            return trials
        counted = max(accuracy_of(cell).counted for cell in self.study.cells)
        is_steady = self._steady_groups([0])[0] and counted == COUNTED_EVENTS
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
        trials = trials or self._usual_trials(plan, plan.trials)
        per_pixel_ns = self._pixel_ns(sum(self.event_ns(plan)), trials, len(self.study.cells))
        return (plan.contents.surroundings if plan.contents.shared else self.pixels) * per_pixel_ns / 1e9

    def core_seconds(self, plan: Plan) -> float:
        """Return an upper estimate of the whole run's core time."""
        networks = {side.source: network for side, network in zip(self.layout.sides, self.study.networks, strict=True)}
        paths = self.pixels * sum(len(network.transmitters) for network in networks.values() if network)
        coverage_s = _WANTED_PATH_S * paths + survey_seconds(self.layout, self.pixels)
        return self.sampling_seconds(plan) + coverage_s + _RESULT_S * self.layout.whole.size * len(self.study.cells)

    def _chunk_ns(self, plan: Plan, trials: int) -> float:
        """Return how long a chunk should take."""
        total_s = self.sampling_seconds(plan, trials)
        # Each chunk must be written, and the last one leaves the other workers idle. The square root balances the two.
        chunk_s = max(total_s / _MANY_CHUNKS, min(math.sqrt(total_s / _CHUNKS_WRITTEN_PER_S), _BALANCED_CHUNK_S))
        # Each cell takes a while to set up in each chunk, so a block that must be larger than usual gets longer ones.
        chunk_s = max(chunk_s, CHUNK_SECONDS[0]) * max(math.prod(plan.block_shape) / CELLS_AT_ONCE, 1)
        if plan.chooses_effort:
            # Its pilot and its several numbers of events each need a program of their own.
            chunk_s = max(chunk_s, _CHOSEN_CELL_S * math.prod(plan.block_shape))
        return 1e9 * min(chunk_s, CHUNK_SECONDS[1])

    def chunk_count(self, plan: Plan) -> int:
        """Return the number of chunks, which is an estimate for a map that is sampled pixel by pixel."""
        patches = 1 if plan.contents.shared else math.ceil(self.pixels / plan.patch_side**2)
        return patches * len(blocks.blocks(self.study.shape, plan.block_shape)) * plan.batch_count

    def _refuse_absurd(self, plan: Plan) -> None:
        document = self.study.document
        values = self.layout.whole.size * len(self.study.cells)
        if values > MAX_VALUES:
            raise document.error(
                ("pixels",),
                f"times the cells make {values:.2g} results, but the limit is {MAX_VALUES:.0g}. "
                "Use larger pixels, or sweep fewer values.",
            )
        hours = self.core_seconds(plan) / 3600
        chunks = self.chunk_count(plan)
        if hours > MAX_CORE_HOURS or chunks > MAX_CHUNKS:
            raise document.error(
                ("trials",),
                f"is {self.goal.trials:,}, which would take about {hours:,.0f} core-hours in {chunks:,} "
                f"chunks, but the limits are {MAX_CORE_HOURS:,} and {MAX_CHUNKS:,}. Lower trials, count or keep, "
                "or use fewer pixels or cells.",
            )
