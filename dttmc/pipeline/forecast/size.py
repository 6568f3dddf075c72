"""The room that a finished store will probably take. `Job.footprint` is a bound."""

import math
from dataclasses import replace

import numpy as np

from dttmc.pipeline.forecast.outlook import Outlook
from dttmc.pipeline.job import Job
from dttmc.pipeline.result_layout import ERRORS_BYTES
from dttmc.store.variables import Variable
from dttmc.study.lineups import lineups_of
from dttmc.tally.dataset import MOMENTS

# Bytes. The store's own records: at all, for each character of the study, for each file of an array and each chunk.
_ROOT_BYTES, _CHARACTER_BYTES, _ARRAY_FILE_BYTES, _CHUNK_BYTES = 30_000, 6, 400, 6000
# What compression leaves of numbers that all differ, of a whole number, and of a histogram with many events.
_PACKED_SHARE, _WHOLE_NUMBER_BYTES = 0.8, 0.1
_FILLED_SHARE = {"fine": 0.28, "window": 0.45}
# Counts are whole numbers, and take this share of the room of weights: in sums, and in a histogram.
_COUNTED_SUMS_SHARE, _COUNTED_BINS_SHARE = 0.15, 0.5
# What an event adds to a histogram that is still nearly empty.
_EVENT_BYTES = 17


def store_bytes(job: Job, outlook: Outlook) -> int:
    """Return the size of the finished store."""
    size: float = _ROOT_BYTES + _CHARACTER_BYTES * len(job.study.record()) + job.study.copies.size_bytes
    size += sum(_array_bytes(job, outlook, variable) for variable in job.arrays.variables) + _tally_bytes(job, outlook)
    if job.result_layout.keeps_pixel_errors:
        size += _PACKED_SHARE * ERRORS_BYTES * outlook.served_share * job.planner.pixels * len(job.study.cells)
    return round(size + _PACKED_SHARE * sum(job.loss_sizes.values()))


def _array_bytes(job: Job, outlook: Outlook, variable: Variable) -> float:
    dims = job.arrays.dims_of(variable)
    values = float(math.prod(dim.size for dim in dims))
    if not variable.scope.endswith("total"):
        values *= job.planner.pixels / job.layout.whole.size
    if variable.scope == "pixel":
        values *= outlook.served_share
    # With a given wanted level or on a plain edge, all pixels have one coverage, and with shared events one result.
    is_even = variable.scope.startswith("coverage") or (variable.scope == "pixel" and job.plan.contents.shared)
    is_on_edge = job.layout.kind == "edge" and not job.study.cells[0].has_existing and "server" not in variable.name
    is_even &= is_on_edge or not any(math.isnan(side.given_dbm) for side in job.layout.sides)
    is_even &= variable.name not in job.layout.position_names
    if variable.field in ("arrival_useful_dbm", "arrival_harmful_dbm"):
        # Most signals are only one of the two, and there is room for those of the cell that has most.
        counts = [len(network.transmitters) for network in job.study.networks if network]
        values *= sum(counts) / len(counts) / max(counts) / 2
    elif variable.field.startswith("server") and (serving := job.layout.sides[0].serving):
        # A home's antenna has one aim for all its channels.
        values /= len(serving.numbers)
    value_bytes = _WHOLE_NUMBER_BYTES
    if "float" in variable.dtype and not is_even:
        value_bytes = _PACKED_SHARE * np.dtype(variable.dtype).itemsize
    return values * value_bytes + _ARRAY_FILE_BYTES * (1 + math.prod(math.ceil(dim.size / dim.chunk) for dim in dims))


def _tally_bytes(job: Job, outlook: Outlook) -> float:
    plan, contents = job.plan, job.plan.contents
    pixels = contents.surroundings if contents.shared else outlook.served_share * job.planner.pixels
    bare = replace(contents, lattice=None, shared=False, any_channel=False)
    sums: float = 0 if contents.shared else bare.bytes_per_pixel_cell(0) * plan.batch_count
    if contents.any_channel:
        # The sums on any channel are in a lineup's first cell alone.
        on_any = replace(bare, any_channel=True).bytes_per_pixel_cell(0) - bare.bytes_per_pixel_cell(0)
        sums += on_any * plan.batch_count * len(lineups_of(job.study)) / len(job.study.cells) / outlook.served_share
    sums_share, bins_share = (_COUNTED_SUMS_SHARE, _COUNTED_BINS_SHARE) if job.is_counting else (1.0, 1.0)
    size = _PACKED_SHARE * (sums_share * sums + bare.bytes_per_pixel_cell(plan.trials) - bare.bytes_per_pixel_cell(0))
    if contents.lattice:
        whole = 8 * contents.bins * (len(MOMENTS) + contents.sets * contents.shared) * plan.batch_count
        filled = min(_FILLED_SHARE[contents.lattice] * outlook.bins_share * whole, _EVENT_BYTES * plan.trials)
        size += len(contents.components) * bins_share * filled
    return _CHUNK_BYTES * outlook.chunk_count(job) + size * pixels * len(job.study.cells)
