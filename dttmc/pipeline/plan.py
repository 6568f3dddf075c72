"""How a study is cut into chunks. It depends on the study alone, never on the workers, and is kept in the store."""

import functools
import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from dttmc.analysis.measures import requested
from dttmc.analysis.precision import Goal
from dttmc.analysis.scoring import estimates
from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.terrain_checks import survey_seconds
from dttmc.engine.cost import event_cost_ns
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.event.event import event_of
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.nearby import PixelGeometry
from dttmc.geo.window import Window
from dttmc.schema import deployment
from dttmc.study import blocks
from dttmc.study.study import Study
from dttmc.tally.dataset import FIXED, TOTAL, Contents

MAX_CORE_HOURS = 100_000
MAX_CHUNKS = 5_000_000
MAX_VALUES = 10**11

CELLS_AT_ONCE = 32
CHUNK_BYTES = 64 * 2**20
# The least and the most that a chunk is planned to take. Within these, a long run has _MANY_CHUNKS.
CHUNK_SECONDS = (1.0, 120.0)
_MANY_CHUNKS = 100_000

_FINE_PIXEL_CELLS = 2_000
_AUTO_HISTOGRAM_PIXEL_CELLS = 200_000
_AUTO_EVENTS = 30_000_000
_PIXEL_CELL_NS = 2_000
_SHORTEST_RUN = 128
_COSTED_BLOCKS = 16
_COSTED_PIXELS = 100


class Chunk(NamedTuple):
    """`patch` is None for the surroundings that all pixels share.

    If only some of its cells and pixels are sampled, `active` holds a bit for each.
    """

    patch: Window | None
    block: int
    events: range
    active: bytes = b""

    @property
    def name(self) -> str:
        part = f"-part{hashlib.sha256(self.active).hexdigest()[:12]}" if self.active else ""
        return chunk_name(self.patch, self.block, f"{self.events.start}-{self.events.stop}{part}")


def chunk_name(patch: Window | None, block: int, batch: str) -> str:
    where = f"row{patch.row}-column{patch.column}" if patch else "shared"
    return f"{where}-block{block}-events{batch}"


def batches_of(events: range, size: int) -> Iterator[range]:
    start = events.start
    while start < events.stop:
        end = min((start // size + 1) * size, events.stop)
        yield range(start, end)
        start = end


@dataclass(frozen=True)
class Plan:
    """`segments` holds (trials reached, events in a batch) for the first run and for each extension.

    With `precision` each round is a segment, and `goals` holds what the first run and each extension asked for.
    """

    contents: Contents
    block_shape: tuple[int, ...]
    patch_side: int
    segments: tuple[tuple[int, int], ...]
    goals: tuple[Goal, ...] = ()

    def batches(self) -> Iterator[range]:
        """Of a run that needs every trial."""
        start = 0
        for stop, size in self.segments:
            yield from batches_of(range(start, stop), size)
            start = stop

    @property
    def certain(self) -> "Plan":
        """The part that is sampled whatever the results."""
        return replace(self, segments=self.segments[:1]) if self.goals else self

    @property
    def batch_count(self) -> int:
        starts = (0, *(stop for stop, _ in self.segments))
        return sum(-(-stop // size) - start // size for start, (stop, size) in zip(starts, self.segments, strict=False))

    def to_json(self) -> str:
        return json.dumps({name: value for name, value in asdict(self).items() if value or name != "goals"})

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        data = json.loads(text)
        contents = Contents(**data["contents"] | {"components": tuple(data["contents"]["components"])})
        segments = tuple((stop, size) for stop, size in data["segments"])
        goals = tuple(Goal(**goal) for goal in data.get("goals", ()))
        return cls(contents, tuple(data["block_shape"]), data["patch_side"], segments, goals)


class Planner:
    def __init__(self, study: Study, layout: Layout) -> None:
        self.study, self.layout = study, layout
        self.pixels, self.is_exact = layout.count()
        self._block_ns: dict[tuple[int, ...], float] = {}

    def first(self, surroundings: int = 1) -> Plan:
        contents, most = self._contents(), CELLS_AT_ONCE
        if contents.shared:
            contents = replace(contents, surroundings=surroundings)
            most = min(max(CHUNK_BYTES // (surroundings * contents.bytes_per_pixel_cell(0)), 1), most)
        plan = Plan(contents, blocks.block_shape(self.study.shape, most), TILE_SIDE, ())
        trials, cells = next(self._stops(0)), math.prod(plan.block_shape)
        by_time = self._chunk_ns(plan, trials) / self._pixel_ns(max(self.event_ns(plan)), trials, cells)
        by_memory = CHUNK_BYTES / (cells * contents.bytes_per_pixel_cell(BLOCK_EVENTS))
        side = 2 ** int(math.log2(max(min(by_time, by_memory), 1)) / 2)
        return self.extended(replace(plan, patch_side=min(side, TILE_SIDE)))

    def extended(self, plan: Plan) -> Plan:
        """The plan with batches added up to the study's trials. What it had stays as it is."""
        goal, reached = Goal.of(self.study.settings), plan.segments[-1][0] if plan.segments else 0
        goals = plan.goals
        if (goals or goal.precision) and goal not in goals[-1:]:
            goals = (*(goals or [Goal(reached)] * bool(reached)), goal)
        segments = tuple((stop, self._batch(plan, stop)) for stop in self._stops(reached))
        plan = replace(plan, segments=plan.segments + segments, goals=goals)
        if segments:
            self._refuse_absurd(plan.certain if goal.precision else plan)
        return plan

    def _stops(self, reached: int) -> Iterator[int]:
        """The ends of the segments to add. Each round doubles the trials."""
        settings, stop = self.study.settings, BLOCK_EVENTS
        while settings.precision and stop < settings.trials:
            yield from [stop] * (stop > reached)
            stop *= 2
        yield from [settings.trials] * (settings.trials > reached)

    def _batch(self, plan: Plan, trials: int) -> int:
        pixels = plan.contents.surroundings if plan.contents.shared else min(plan.patch_side**2, self.pixels or 1)
        size = self._chunk_ns(plan, trials) / (pixels * max(self.event_ns(plan)))
        if plan.contents.events:
            per_event = plan.contents.bytes_per_pixel_cell(1) - plan.contents.bytes_per_pixel_cell(0)
            size = min(size, CHUNK_BYTES / (pixels * math.prod(plan.block_shape) * per_event))
        return math.ceil(size / BLOCK_EVENTS) * BLOCK_EVENTS

    def _contents(self) -> Contents:
        study, keep = self.study, self.study.settings.keep
        aims_differ = self.layout.whole.size > 1 and any(
            network and deployment.depends_on_server(cell)
            for cell, network in zip(study.cells, study.networks, strict=True)
        )
        drawn = any(side.distribution.is_drawn for side in self.layout.sides)
        has_sites = any(map(deployment.sites_of, study.cells))
        shared = study.settings.estimator == "auto" and not (aims_differ or drawn or has_sites)
        pixel_cells = self.pixels * len(study.cells)
        measured = any(map(requested.uses_signals, study.cells))
        wanted = measured or pixel_cells <= _AUTO_HISTOGRAM_PIXEL_CELLS if keep == "auto" else keep != "sums"
        lattice: Literal["fine", "window"] | None = None
        # p_d_household cannot be had from sums.
        if shared or wanted or any(map(estimates.has_household, study.cells)):
            lattice = "fine" if shared or pixel_cells <= _FINE_PIXEL_CELLS else "window"
        components = (TOTAL, FIXED) if any(cell.is_mixed for cell in study.cells) else (TOTAL,)
        few_events = (len(study.cells) if shared else pixel_cells) * study.settings.trials <= _AUTO_EVENTS
        events = keep == "events" or (keep == "auto" and few_events and any(map(requested.uses_events, study.cells)))
        return Contents(shared, components, lattice, events, drawn, wide=measured and lattice == "window")

    def event_ns(self, plan: Plan) -> list[float]:
        """Roughly what one event of one pixel takes on one core, for each block of cells."""
        study, contents = self.study, plan.contents
        counting = study.settings.estimator == "counting"
        scoring_ns = 1 if counting else 0 if contents.shared else 5
        tally_ns = len(contents.components) * (scoring_ns + 5 * bool(contents.lattice) + 40 * contents.events)
        every = blocks.blocks(study.shape, plan.block_shape)
        # Building a cell's event takes a millisecond, so some blocks stand for those beside them.
        step, costs = math.ceil(len(every) / _COSTED_BLOCKS), []
        for block in every[::step]:
            cells = tuple(map(int, blocks.cells_of(study.shape, block).flat))
            if cells not in self._block_ns:
                events = [
                    event_of(study.cells[cell], self._typical_pixels(cell), weighted=not counting) for cell in cells
                ]
                roots = [root for each in events for root in (each.total_mw, each.weight, each.victim_link.median_dbm)]
                self._block_ns[cells] = event_cost_ns(roots)
            costs += [self._block_ns[cells] + len(cells) * (2 + tally_ns + 10 * contents.pairs)] * step
        return costs[: len(every)]

    def _typical_pixels(self, cell: int) -> PixelInputs | None:
        """Some pixels that stand for all, where the number of links depends on the pixel."""
        if not deployment.sites_of(self.study.cells[cell]) or not len(self._pixel_geometry.east):
            return None
        return PixelInputs.stand_in(np.ones(len(self._pixel_geometry.east)), geometry=self._pixel_geometry)

    @functools.cached_property
    def _pixel_geometry(self) -> PixelGeometry:
        return geometry_of(self.layout, sampled_pixels(self.layout, _COSTED_PIXELS), self.layout.sides[0])

    @staticmethod
    def _pixel_ns(event_ns: float, trials: int, cells: int) -> float:
        return event_ns * max(trials, _SHORTEST_RUN) + _PIXEL_CELL_NS * cells

    def sampling_seconds(self, plan: Plan, trials: int | None = None) -> float:
        """An upper estimate: pixels that turn out not to be served are never sampled."""
        per_pixel_ns = self._pixel_ns(sum(self.event_ns(plan)), trials or plan.segments[-1][0], len(self.study.cells))
        return (plan.contents.surroundings if plan.contents.shared else self.pixels) * per_pixel_ns / 1e9

    def core_seconds(self, plan: Plan) -> float:
        networks = {side.source: network for side, network in zip(self.layout.sides, self.study.networks, strict=True)}
        paths = self.pixels * sum(len(network.transmitters) for network in networks.values() if network)
        coverage_s = 1.2e-6 * paths + survey_seconds(self.layout, self.pixels)
        return self.sampling_seconds(plan) + coverage_s + 2e-7 * self.layout.whole.size * len(self.study.cells)

    def _chunk_ns(self, plan: Plan, trials: int) -> float:
        total_s = self.sampling_seconds(plan, trials)
        # Writing a chunk takes 1/20 s, and the last one leaves the other workers idle. The root balances the two.
        chunk_s = max(total_s / _MANY_CHUNKS, min(math.sqrt(total_s / 20), 3.0))
        return 1e9 * min(max(chunk_s, CHUNK_SECONDS[0]), CHUNK_SECONDS[1])

    def chunk_count(self, plan: Plan) -> int:
        """An estimate, for a map that is sampled pixel by pixel."""
        patches = 1 if plan.contents.shared else math.ceil(self.pixels / plan.patch_side**2)
        return patches * len(blocks.blocks(self.study.shape, plan.block_shape)) * plan.batch_count

    def _refuse_absurd(self, plan: Plan) -> None:
        document, values = self.study.document, self.layout.whole.size * len(self.study.cells)
        if values > MAX_VALUES:
            raise document.error(
                ("pixels",),
                f"times the cells make {values:.2g} results, but the limit is {MAX_VALUES:.0g}. "
                "Use larger pixels, or sweep fewer values.",
            )
        hours, chunks = self.core_seconds(plan) / 3600, self.chunk_count(plan)
        if hours > MAX_CORE_HOURS or chunks > MAX_CHUNKS:
            raise document.error(
                ("trials",),
                f"is {self.study.settings.trials:,}, which would take about {hours:,.0f} core-hours in {chunks:,} "
                f"chunks, but the limits are {MAX_CORE_HOURS:,} and {MAX_CHUNKS:,}. Lower trials, count or keep, "
                "or use fewer pixels or cells.",
            )
