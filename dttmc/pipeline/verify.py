"""Checking a finished store in this process. It only reads, so it serves a store that cannot be written."""

import itertools
import os
from concurrent.futures import ThreadPoolExecutor

from dttmc.errors import InputError
from dttmc.pipeline import tasks
from dttmc.pipeline.job import Job
from dttmc.pipeline.progress import Progress
from dttmc.store import result, root
from dttmc.store.inputs import read_inputs

# Each holds a chunk, and this may be a login node.
_MOST_THREADS = 8


def is_store_sound(job: Job, progress: Progress) -> bool:
    """Return whether the job's store is complete, with every chunk, path loss and array sound."""
    try:
        attrs = result.require_complete(job.files)
        read_inputs(job.files)
        with result.reporting_damage(job.files):
            opened = result.open_unchecked(job.files, in_tiles=False)
            opened.coords.to_dataset().load()
    except InputError:
        return False
    arrays = set(attrs["members"]) - {root.CHUNKS, root.PATHS, root.INPUTS}
    names = job.chunks.names()
    if len(names) != attrs["chunks"] or set(opened.variables) != arrays:
        return False
    if not all(job.files.read(f"{name}/{root.METADATA}") for name in arrays):
        return False

    parts = list(itertools.product(job.layout.tiles(), range(len(job.blocks))))
    progress.begin("Checking", len(names) + len(job.loss_sizes) + len(parts))
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        of_chunks = pool.map(job.chunks.is_sound, names)
        of_losses = pool.map(job.kept_losses.is_sound, job.loss_sizes)
        of_arrays = pool.map(lambda part: tasks.is_result_sound(job, *part), parts)
        for is_sound in itertools.chain(of_chunks, of_losses, of_arrays):
            if not is_sound:
                return False
            progress.advance()
    finally:
        pool.shutdown(cancel_futures=True)
    return True
