"""Choosing a study's plan: what its chunks tally, and how large they are."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from dttmc.analysis.measures import requested
from dttmc.analysis.precision import Goal, chooses_effort
from dttmc.analysis.scoring import estimates
from dttmc.coverage.layout import TILE_SIDE
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.pipeline.costs import Costs
from dttmc.pipeline.plan import Plan
from dttmc.schema import deployment, ground_choice
from dttmc.study import blocks
from dttmc.study.channels import channel_axis_index
from dttmc.study.lineups import cells_kept_together
from dttmc.tally.dataset import FIXED, TOTAL, Contents
from dttmc.tally.sets import SETS, sets_for

# A study beyond any of these is refused. A value is one pixel's result in one cell.
MAX_CORE_HOURS = 100_000
MAX_CHUNKS = 5_000_000
MAX_VALUES = 10**11

# The most cells in a block, and about the most memory that a chunk's tally takes.
CELLS_AT_ONCE = 32
CHUNK_BYTES = 64 * 2**20
# A block that must be larger may take up to so many times that.
_LARGE_BLOCK_MEMORY = 2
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


class Planner(Costs):
    """Makes a study's plan from its costs."""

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
        trials = self.usual_trials(plan, next(self._segment_ends(0)))
        cells = math.prod(plan.block_shape)
        pixels_by_time = self._chunk_ns(plan, trials) / self._pixel_ns(max(self.event_ns(plan)), trials, cells)
        chunk_bytes = CHUNK_BYTES * min(max(cells / CELLS_AT_ONCE, 1), _LARGE_BLOCK_MEMORY)
        pixels_by_memory = chunk_bytes / (cells * contents.bytes_per_pixel_cell(BLOCK_EVENTS))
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
        # The sets are most of a tally, and would leave a large block room for very few pixels.
        together = cells_kept_together(study, any_channel=has_lineups and not is_shared)
        return Contents(
            is_shared,
            components,
            lattice,
            keeps_events,
            is_drawn,
            wide=is_wide,
            signals=has_signals,
            any_channel=has_lineups and not is_shared,
            sets=SETS if is_shared else sets_for(self.pixels * math.ceil(together / CELLS_AT_ONCE)),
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

    def _chunk_ns(self, plan: Plan, trials: int) -> float:
        """Return how long a chunk should take."""
        total_s = self.sampling_seconds(plan, trials)
        # Each chunk must be written, and the last one leaves the other workers idle. The square root balances the two.
        chunk_s = max(total_s / _MANY_CHUNKS, min(math.sqrt(total_s / _CHUNKS_WRITTEN_PER_S), _BALANCED_CHUNK_S))
        # Each cell takes a while to set up in each chunk, so a block that must be larger than usual gets longer ones.
        cells = math.prod(plan.block_shape)
        longer = max(cells / CELLS_AT_ONCE, 1)
        chunk_s = max(chunk_s, CHUNK_SECONDS[0]) * longer
        if plan.chooses_effort:
            # Its pilot and its several numbers of events each need a program of their own.
            chunk_s = max(chunk_s, _CHOSEN_CELL_S * cells)
        return 1e9 * min(chunk_s, CHUNK_SECONDS[1] * longer)

    def _refuse_absurd(self, plan: Plan) -> None:
        document = self.study.document
        values = self.layout.whole.size * len(self.study.cells)
        if values > MAX_VALUES:
            raise document.error(
                ("pixels",),
                f"times the scenarios make {values:.2g} results, but the limit is {MAX_VALUES:.0g}. "
                "Use larger pixels, or sweep fewer values.",
            )
        hours = self.core_seconds(plan) / 3600
        chunks = self.chunk_count(plan)
        if hours > MAX_CORE_HOURS or chunks > MAX_CHUNKS:
            raise document.error(
                ("trials",),
                f"is {self.goal.trials:,}, which would take about {hours:,.0f} core-hours in {chunks:,} "
                f"chunks, but the limits are {MAX_CORE_HOURS:,} and {MAX_CHUNKS:,}. Lower trials, count or keep, "
                "or use fewer pixels or scenarios.",
            )
