"""The driver job: do the work that was submitted, and go on in a new job when this one's time is up."""

import contextlib
import json
import time
from typing import Any

from dttmc.errors import InputError, RunError
from dttmc.execution.batch.environment import ENVIRONMENT
from dttmc.execution.batch.pool import OutOfTime, TaskCounts, batch_cluster
from dttmc.execution.batch.profile import ClusterProfile
from dttmc.execution.batch.queue import Queue, own_job_id
from dttmc.execution.batch.scripts import failure_note, job_script, role_name
from dttmc.execution.batch.submit import SUBMITTED
from dttmc.execution.batch.work import restore_work
from dttmc.execution.folder import JobFolder
from dttmc.pipeline.progress import Progress
from dttmc.store import draft, lock, root
from dttmc.store.files import Files

_MOST_IDLE_DRIVERS = 10
_SUBMIT_ATTEMPTS = 3


def drive(folder: JobFolder, seconds: float, progress: Progress) -> Files | None:
    """Do the submitted work. Return its store, or None if the seconds ran out and a new job takes over."""
    deadline_s = time.monotonic() + seconds
    submitted = folder.read(SUBMITTED)
    if submitted is None:
        raise RunError(f"{folder.path / SUBMITTED} cannot be read on this node. Put the store on a shared file system.")
    note = failure_note(submitted["name"])
    folder.remove(note)
    try:
        files = _work_until(deadline_s, submitted, folder, progress)
    except Exception as error:
        # The store itself may be out of reach. An error that has no message of ours is left for the log to tell.
        with contextlib.suppress(OSError, RunError):
            folder.write(note, str(error) if isinstance(error, InputError | RunError | OSError) else "")
            folder.remove(ENVIRONMENT)
        raise
    if files:
        folder.remove(ENVIRONMENT)
    return files


def _work_until(deadline_s: float, submitted: dict[str, Any], folder: JobFolder, progress: Progress) -> Files | None:
    files = Files(submitted["store"])
    profile = ClusterProfile.model_validate(submitted["profile"])
    queue = Queue.of(profile, submitted["name"])
    _wait_for_store(files)

    work = restore_work(submitted, files)
    # The submission has laid out whatever --overwrite asked for, so the driver only ever goes on with it.
    job, is_aside = work.laid_out()
    sampled_in = draft.with_chunks(files) if is_aside else files
    chunks_before = _count_in(sampled_in, root.CHUNKS)
    work_before = _work_in(sampled_in)
    chunks_expected = job.planner.chunk_count(job.plan.certain) if job.may_simulate else 0
    task_counts = TaskCounts(max(chunks_expected - chunks_before, 0), len(job.layout.tiles()) * len(job.blocks))
    cluster = batch_cluster(profile, queue, folder, deadline_s, task_counts, progress)
    try:
        work.carry_out(cluster, progress, f"{own_job_id() or ''} {role_name(queue.name, 'driver')}".strip())
    except OutOfTime:
        idle = 0 if _work_in(sampled_in) > work_before else submitted.get("idle_drivers", 0) + 1
        if idle >= _MOST_IDLE_DRIVERS:
            raise RunError(
                f"{idle} drivers in a row reached their wall time with no task finished. Raise driver.walltime, or "
                "ask for worker jobs that start sooner, then submit again."
            ) from None
        folder.write(SUBMITTED, json.dumps(submitted | {"idle_drivers": idle}))
        files.remove(root.PROGRESS)
        progress.tell(f"This job's time is up. Job {_submit_successor(profile, queue, folder)} goes on from here.")
        return None
    return files


def _wait_for_store(files: Files) -> None:
    """Wait until nobody holds the store's lock, and refuse a store that has gone."""
    # The submitting process may still be laying out the store, or a pre-empted driver's lock may have to expire.
    deadline_s = time.monotonic() + lock.EXPIRY_S + lock.RENEWAL_S
    while lock.live_holder(files) and time.monotonic() < deadline_s:
        time.sleep(1)
    if not draft.attrs(files):
        root.require_attrs(draft.current_files(files))


def _count_in(files: Files, folder: str) -> int:
    """Return the number of sealed files in a store's folder, with those of a search's further values."""
    return sum(root.count_sealed(store, folder) for store in (files, *root.round_stores(files)))


def _work_in(files: Files) -> int:
    """Return how many path losses, coverages of a tile and chunks are finished."""
    return sum(_count_in(files, folder) for folder in (root.PATHS, f"{root.RUN}/{root.COVERED}", root.CHUNKS))


def _submit_successor(profile: ClusterProfile, queue: Queue, folder: JobFolder) -> str:
    """Queue the next driver, and return its job id."""
    script = job_script(profile, "driver", queue.name, folder)
    for _ in range(_SUBMIT_ATTEMPTS - 1):
        try:
            return queue.submit(script, folder.path)
        except RunError:
            time.sleep(profile.poll_s)
    return queue.submit(script, folder.path)
