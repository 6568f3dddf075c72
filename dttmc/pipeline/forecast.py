"""The time and the room that a run will probably take. `benchmarks/growth.py` holds them against the truth.

They add to the planner's figures, which fix how the work is cut and so must not change. `Job.footprint` is a bound.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from dttmc.analysis.scoring.exact import is_exact
from dttmc.coverage.layout import Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.wanted import NetworkSignal, WantedSide
from dttmc.event.pixel_inputs import LEAST_SERVED
from dttmc.pipeline.cut_off import can_simulate
from dttmc.pipeline.job import Job
from dttmc.pipeline.result_layout import ERRORS_BYTES, STORES_OF_A_SEARCH
from dttmc.radio.network.reception import needs_points
from dttmc.schema import deployment
from dttmc.schema.ground_choice import groups_over_ground
from dttmc.schema.pixels import Edge
from dttmc.store.variables import Variable
from dttmc.tally.dataset import MOMENTS

# So many pixels and wanted sides stand for all.
_SAMPLED_PIXELS, _SAMPLED_SIDES = 200, 4

# Seconds of one core. First what is done before any task: at all, for each character of the study, and for each group
# of each cell.
_RUN_S, _CHARACTER_S, _CHECKING_GROUP_S = 0.15, 8e-6, 4e-3
# Setting up a chunk, for each kind of surroundings: a group of a cell, real sites, and a choice of effort.
_CHUNK_GROUP_S, _CHUNK_SITES_S, _CHUNK_CHOICE_S = 3e-3, 0.4, 0.7
# The curve that a map's pixels are read from, in one cell and kind of surroundings.
_SHARED_CURVE_S = 0.04
# Reducing a cell in a tile; a pixel's results in a cell, if it is read from a curve and if it was sampled for itself.
_TILE_CELL_S, _READ_PIXEL_S, _SAMPLED_PIXEL_S = 6e-3, 6e-7, 7e-6
# Choosing a pixel's sites, and their further cost in each cell.
_SITES_PIXEL_S, _SITES_PIXEL_CELL_S = 1e-5, 2e-6
# A network's curve for one pixel, as a sum and by quasi-random points; and scoring it in a cell.
_SUMMED_CURVE_S, _POINTS_CURVE_S, _CURVE_CELL_S = 2e-5, 2e-3, 4e-6
# Finding what a bound leaves out: setting up a group of a cell, a map's events, those of sites, and their profiles.
_CUT_OFF_GROUP_S, _CUT_OFF_MAP_S, _CUT_OFF_SITES_S, _CUT_OFF_GROUND_S = 0.015, 0.025, 0.3, 4.0

# Bytes. The store's own records: at all, for each character of the study, for each file of an array and each chunk.
_ROOT_BYTES, _CHARACTER_BYTES, _ARRAY_FILE_BYTES, _CHUNK_BYTES = 30_000, 6, 400, 6000
# What compression leaves of numbers that all differ, of a whole number, and of a histogram with many events.
_PACKED_SHARE, _WHOLE_NUMBER_BYTES = 0.8, 0.1
_FILLED_SHARE = {"fine": 0.28, "window": 0.45}
# Counts are whole numbers, and take this share of the room of weights: in sums, and in a histogram.
_COUNTED_SUMS_SHARE, _COUNTED_BINS_SHARE = 0.15, 0.5
# What an event adds to a histogram that is still nearly empty.
_EVENT_BYTES = 17


def task_seconds(job: Job, served_share: float = 1.0) -> float:
    """Return about the core time of all a job's tasks, if that share of its pixels is served."""
    planner, contents, cells = job.planner, job.plan.contents, len(job.study.cells)
    served = served_share * planner.pixels
    seconds = planner.core_seconds(job.plan) + _network_seconds(job, served) + _cut_off_seconds(job)
    seconds += cells * (_TILE_CELL_S * len(job.layout.tiles()) + _READ_PIXEL_S * served)
    if contents.shared and planner.pixels > 1:
        seconds += _SHARED_CURVE_S * cells * contents.surroundings
    if not job.may_simulate:
        return seconds

    seconds += _chunk_count(job, served_share) * _set_up_seconds(job)
    if not contents.shared:
        seconds += _SAMPLED_PIXEL_S * served * cells - (1 - served_share) * planner.sampling_seconds(job.plan)
    site_groups = len(deployment.sites_of(job.study.cells[0]))
    seconds += served * site_groups * (_SITES_PIXEL_S * len(job.blocks) + _SITES_PIXEL_CELL_S * cells)
    return seconds if job.earlier_stores else seconds + job.site_losses.seconds()


def _set_up_seconds(job: Job) -> float:
    """Return what a chunk takes before its first event."""
    cells, blocks = job.study.cells, len(job.blocks)
    lone_s = _CHUNK_SITES_S * bool(deployment.sites_of(cells[0])) + _CHUNK_CHOICE_S * job.plan.chooses_effort
    groups_s = _CHUNK_GROUP_S * sum(len(cell.interferers) for cell in cells) / blocks
    kinds = len(job.surroundings_map.listed) if job.surroundings_map else 1
    return kinds * (groups_s + lone_s * _with_shared_work(len(cells) / blocks))


def _cut_off_seconds(job: Job) -> float:
    """Return the time of finding what the study's bounds leave out."""
    cells = [cell for cell in job.study.cells if deployment.bounds_of(cell) and can_simulate(job, cell)]
    if not cells:
        return 0.0
    seconds = _CUT_OFF_GROUP_S * sum(len(cell.interferers) for cell in cells)
    seconds += _CUT_OFF_MAP_S * len(cells) * (job.planner.pixels > 1)
    if bounded := deployment.sites_of(cells[0]).keys() & deployment.bounds_of(cells[0]).keys():
        seconds += _CUT_OFF_SITES_S * _with_shared_work(len(cells))
        if job.layout.grid and not job.earlier_stores and bounded & groups_over_ground(cells[0]).keys():
            seconds += _CUT_OFF_GROUND_S
    return seconds


def _with_shared_work(cells: float) -> float:
    """Return how many lone cells take as long as so many together."""
    return (1 + cells) / 2


def _chunk_count(job: Job, served_share: float) -> int:
    count = job.planner.chunk_count(job.plan)
    return count if job.plan.contents.shared else math.ceil(served_share * count)


def _network_seconds(job: Job, served: float) -> float:
    """Return the time of the pixels' own curves, which they have where every signal is shadowed."""
    sides = [side for side, cell in zip(job.layout.sides, job.study.cells, strict=True) if cell.has_arrivals]
    curves_s = sum(
        _POINTS_CURVE_S
        if side.unfiltered and needs_points(side.distribution.shadowing, side.unfiltered)
        else _SUMMED_CURVE_S
        for side in set(sides)
    )
    return served * (curves_s + _CURVE_CELL_S * len(sides))


def _served_share(layout: Layout, side: WantedSide) -> float:
    """Return the share of some pixels that would be served over a smooth Earth."""
    signal, numbers = side.source, sampled_pixels(layout, _SAMPLED_PIXELS)
    if layout.kind == "edge" or not numbers.size or (side.raster and not side.raster.raster.content):
        return 1.0
    pixels = geometry_of(layout, numbers, side)
    if isinstance(signal, NetworkSignal):
        others = signal.others and replace(signal.others, paths=replace(signal.others.paths, ground=None))
        signal = replace(signal, paths=replace(signal.paths, ground=None), others=others)
    side = replace(side, source=signal, serving=None)
    return float(np.mean(side.location_probability(side.at(pixels.east, pixels.north)) >= LEAST_SERVED))


@dataclass(frozen=True)
class Forecast:
    """What a new run of the `job` will probably take, if any `precision` needs every trial."""

    job: Job

    @functools.cached_property
    def served_share(self) -> float:
        """Return about the share of the pixels that get an estimate. The others cost little."""
        layout = self.job.layout
        sides = [side for side in dict.fromkeys(layout.sides) if math.isnan(side.given_dbm)]
        sides = sides[:: math.ceil(len(sides) / _SAMPLED_SIDES) or 1]
        return float(np.mean([_served_share(layout, side) for side in sides] or 1))

    def core_seconds(self) -> float:
        """Return the processor time, from reading the study to the finished store. Loading the libraries is extra."""
        study, layout = self.job.study, self.job.layout
        seconds = _RUN_S + _CHARACTER_S * len(study.record())
        seconds += _CHECKING_GROUP_S * sum(len(cell.interferers) for cell in study.cells)
        if isinstance(study.settings.pixels, Edge):
            seconds += sum(len(side.servers) * (0.025 + 8e-6 * layout.shape[1]) for side in layout.listed)
        return seconds + task_seconds(self.job, self.served_share)

    def store_bytes(self) -> int:
        """Return the size of the finished store."""
        job = self.job
        size: float = _ROOT_BYTES + _CHARACTER_BYTES * len(job.study.record()) + job.study.copies.size_bytes
        size += sum(map(self._array_bytes, job.arrays.variables)) + self._tally_bytes()
        if job.result_layout.keeps_pixel_errors:
            size += _PACKED_SHARE * ERRORS_BYTES * self.served_share * job.planner.pixels * len(job.study.cells)
        size *= STORES_OF_A_SEARCH if job.problem else 1
        return round(size + _PACKED_SHARE * sum(job.loss_sizes.values()))

    def _array_bytes(self, variable: Variable) -> float:
        job, dims = self.job, self.job.arrays.dims_of(variable)
        values = float(math.prod(dim.size for dim in dims))
        if not variable.scope.endswith("total"):
            values *= job.planner.pixels / job.layout.whole.size
        if variable.scope == "pixel":
            values *= self.served_share
        # With a given wanted level, all pixels have one coverage, and with shared events one result.
        is_even = variable.scope.startswith("coverage") or (variable.scope == "pixel" and job.plan.contents.shared)
        is_even &= not any(math.isnan(side.given_dbm) for side in job.layout.sides)
        value_bytes = _WHOLE_NUMBER_BYTES
        if "float" in variable.dtype and not is_even:
            value_bytes = _PACKED_SHARE * np.dtype(variable.dtype).itemsize
        return values * value_bytes + _ARRAY_FILE_BYTES * (
            1 + math.prod(math.ceil(dim.size / dim.chunk) for dim in dims)
        )

    def _tally_bytes(self) -> float:
        job, plan, contents = self.job, self.job.plan, self.job.plan.contents
        pixels = contents.surroundings if contents.shared else self.served_share * job.planner.pixels
        bare = replace(contents, lattice=None, shared=False)
        sums = 0 if contents.shared else bare.bytes_per_pixel_cell(0) * plan.batch_count
        sums_share, bins_share = (_COUNTED_SUMS_SHARE, _COUNTED_BINS_SHARE) if job.is_counting else (1.0, 1.0)
        size = _PACKED_SHARE * (
            sums_share * sums + bare.bytes_per_pixel_cell(plan.trials) - bare.bytes_per_pixel_cell(0)
        )
        # Where nothing is random, every event falls in one bin.
        if contents.lattice and not is_exact(job.study.cells[0], counting=False, on_grid=job.layout.grid is not None):
            whole = 8 * contents.bins * (len(MOMENTS) + contents.sets * contents.shared) * plan.batch_count
            filled = min(_FILLED_SHARE[contents.lattice] * whole, _EVENT_BYTES * plan.trials)
            size += len(contents.components) * bins_share * filled
        return _CHUNK_BYTES * _chunk_count(job, self.served_share) + size * pixels * len(job.study.cells)
