"""Checking a finished store in this process. It only reads, so it serves a store that cannot be written."""

import itertools
from concurrent.futures import ThreadPoolExecutor

from dask.system import CPU_COUNT

from dttmc.errors import InputError
from dttmc.execution import tasks
from dttmc.execution.job import Job
from dttmc.execution.watch import Watcher
from dttmc.store import result, root
from dttmc.store.inputs import read_inputs


def is_whole(job: Job, watcher: Watcher) -> bool:
    """Return whether the job's store is complete, with every chunk and every array sound."""
    try:
        attrs = result.require_complete(job.files)
        read_inputs(job.files)
        with result.reading(job.files):
            opened = result.opened(job.files, in_tiles=False)
            opened.coords.to_dataset().load()
    except InputError:
        return False
    arrays, names = set(attrs["members"]) - {root.CHUNKS, root.INPUTS}, job.chunks.names()
    if len(names) != attrs["chunks"] or set(opened.variables) != arrays:
        return False
    if not all(job.files.read(f"{name}/{root.METADATA}") for name in arrays):
        return False

    parts = list(itertools.product(job.layout.tiles(), range(len(job.blocks))))
    watcher.begin("Checking", len(names) + len(parts))
    pool = ThreadPoolExecutor(CPU_COUNT)
    try:
        chunks = pool.map(job.chunks.is_sound, names)
        for is_sound in itertools.chain(chunks, pool.map(lambda part: tasks.is_result_sound(job, *part), parts)):
            if not is_sound:
                return False
            watcher.advance()
    finally:
        pool.shutdown(cancel_futures=True)
    return True
