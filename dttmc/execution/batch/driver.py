"""The driver job: run the study that was submitted, and go on in a new job when this one's time is up."""

import json
import time
from pathlib import Path

from dttmc.errors import RunError
from dttmc.execution.batch.pool import OutOfTime, TaskCounts, batch_cluster
from dttmc.execution.batch.profile import ClusterProfile
from dttmc.execution.batch.queue import Queue, own_job_id
from dttmc.execution.batch.scripts import job_script, role_name
from dttmc.execution.batch.submit import SUBMITTED
from dttmc.execution.folder import JobFolder
from dttmc.pipeline import run
from dttmc.pipeline.job import Job
from dttmc.pipeline.progress import Progress
from dttmc.store import draft, lock, root
from dttmc.store.files import Files
from dttmc.study import loading
from dttmc.study.solve import Problem

_MOST_IDLE_DRIVERS = 10
_SUBMIT_ATTEMPTS = 3


def drive(folder: JobFolder, seconds: float, progress: Progress) -> Files | None:
    """Run the submitted study. Return its store, or None if the seconds ran out and a new job takes over."""
    deadline_s = time.monotonic() + seconds
    submitted = folder.read(SUBMITTED)
    if submitted is None:
        raise RunError(f"{folder.path / SUBMITTED} cannot be read on this node. Put the store on a shared file system.")
    files = Files(submitted["store"])
    profile = ClusterProfile.model_validate(submitted["profile"])
    queue = Queue(profile.system, submitted["name"])
    _wait_for_store(files)

    job = Job.prepare(loading.reload_study(submitted["study"], "the study", Path(submitted["study_folder"])), files)
    # The submission has laid out whatever --overwrite asked for, so the driver only ever goes on with it.
    job = job.solving(Problem.from_json(submitted["problem"]) if submitted["problem"] else None)
    action = run.admit(job)
    sampled_in = draft.with_chunks(files) if action.is_aside else files
    chunks_before = _count_in(sampled_in, root.CHUNKS)
    work_before = _work_in(sampled_in)
    chunks_expected = job.planner.chunk_count(action.job.plan.certain)
    task_counts = TaskCounts(max(chunks_expected - chunks_before, 0), len(job.layout.tiles()) * len(job.blocks))
    cluster = batch_cluster(profile, queue, folder, deadline_s, task_counts)
    try:
        run.run(job, cluster, progress, batch_job=f"{own_job_id() or ''} {role_name(queue.name, 'driver')}".strip())
    except OutOfTime:
        idle = 0 if _work_in(sampled_in) > work_before else submitted.get("idle_drivers", 0) + 1
        if idle >= _MOST_IDLE_DRIVERS:
            raise RunError(
                f"{idle} drivers in a row reached their wall time with no task finished. Raise driver.walltime, or "
                "ask for worker jobs that start sooner, then submit again."
            ) from None
        folder.write(SUBMITTED, json.dumps(submitted | {"idle_drivers": idle}))
        progress.tell(f"This job's time is up. Job {_submit_successor(profile, queue, folder)} goes on from here.")
        files.remove(root.PROGRESS)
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
