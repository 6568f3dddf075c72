"""The driver job: run the study that was submitted, and go on in a new job when this one's time is up."""

import json
import time
from pathlib import Path

from dttmc.errors import RunError
from dttmc.execution.batch.pool import OutOfTime, Work, from_queue
from dttmc.execution.batch.profile import ClusterProfile
from dttmc.execution.batch.queue import Queue, own_job_id
from dttmc.execution.batch.scripts import full_name, script_of
from dttmc.execution.batch.submit import ORDERS
from dttmc.execution.folder import JobFolder
from dttmc.pipeline import run
from dttmc.pipeline.job import Job
from dttmc.pipeline.progress import Progress
from dttmc.store import draft, lock, root
from dttmc.store.chunks import Chunks
from dttmc.store.files import Files
from dttmc.study import loading
from dttmc.study.solve import Problem

_IDLE_DRIVERS = 10
_SUBMIT_ATTEMPTS = 3


def drive(folder: JobFolder, seconds: float, progress: Progress) -> Files | None:
    """The finished store, or None if a new job takes over."""
    deadline_s = time.monotonic() + seconds
    orders = folder.read(ORDERS)
    if orders is None:
        raise RunError(f"{folder.path / ORDERS} cannot be read on this node. Put the store on a shared file system.")
    files, profile = Files(orders["store"]), ClusterProfile.model_validate(orders["profile"])
    queue = Queue(profile.system, orders["name"])
    # The submitting process may still be laying out the store, or a pre-empted driver's claim may have to expire.
    patience_s = time.monotonic() + lock.EXPIRY_S + lock.RENEWAL_S
    while lock.live_holder(files) and time.monotonic() < patience_s:
        time.sleep(1)
    if not draft.attrs(files):
        root.require_attrs(draft.seen(files))

    job = Job.prepare(loading.reload(orders["study"], "the study", Path(orders["study_folder"])), files)
    # The submission has laid out whatever --overwrite asked for, so the driver only ever goes on with it.
    job = job.solving(Problem.from_json(orders["problem"]) if orders["problem"] else None)
    course = run.admit(job)
    own = draft.with_chunks(files) if course.is_aside else files
    before, expected = _chunks_in(own), job.planner.chunk_count(course.job.plan.certain)
    work = Work(max(expected - before, 0), len(job.layout.tiles()) * len(job.blocks))
    cluster = from_queue(profile, queue, folder, deadline_s, work)
    try:
        run.run(job, cluster, progress, batch_job=f"{own_job_id() or ''} {full_name(queue.name, 'driver')}".strip())
    except OutOfTime:
        idle = 0 if _chunks_in(own) > before else orders.get("idle_drivers", 0) + 1
        if idle >= _IDLE_DRIVERS:
            raise RunError(
                f"{idle} drivers in a row reached their wall time with no chunk finished. Raise driver.walltime, or "
                "ask for worker jobs that start sooner, then submit again."
            ) from None
        folder.write(ORDERS, json.dumps(orders | {"idle_drivers": idle}))
        progress.tell(f"This job's time is up. Job {_submit_successor(profile, queue, folder)} goes on from here.")
        files.remove(root.PROGRESS)
        return None
    return files


def _chunks_in(files: Files) -> int:
    return sum(len(Chunks(each, "").names()) for each in (files, *root.probes(files)))


def _submit_successor(profile: ClusterProfile, queue: Queue, folder: JobFolder) -> str:
    script = script_of(profile, "driver", queue.name, folder)
    for _ in range(_SUBMIT_ATTEMPTS - 1):
        try:
            return queue.submit(script, folder.path)
        except RunError:
            time.sleep(profile.poll_s)
    return queue.submit(script, folder.path)
