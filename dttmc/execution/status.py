"""How a store stands, and stopping its batch jobs. Reads only small files, so it is quick on a login node."""

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from dttmc.errors import InputError, RunError
from dttmc.execution.batch.profile import System
from dttmc.execution.batch.queue import Queue, QueuedJob, QueueError, stuck_job_message
from dttmc.execution.batch.scripts import role_name
from dttmc.execution.folder import JobFolder, job_name
from dttmc.store import draft, lock, root
from dttmc.store.files import Files

_CANCEL_S = 120.0


@dataclass(frozen=True)
class RunStatus:
    """What `dttmc status` shows of a store.

    `holder` is the process that has its lock, `cause` says why it is not running, and `logs` is its jobs' folder.
    While an unfinished `draft` is to take a result's place, the state and the chunks are the draft's.
    `paths_done` counts the files of path losses, and `coverage_done` the tiles × blocks that an unfinished run covered.
    """

    store: str
    name: str
    state: Literal["complete", "running", "queued", "stopped", "failed"]
    complete: bool
    paths_done: int
    coverage_done: int
    chunks_done: int
    chunks_failed: int
    chunks: int | None
    progress: dict[str, Any] | None
    holder: str | None
    jobs: list[QueuedJob]
    failures: dict[str, str]
    cause: str | None
    logs: str | None
    draft: str | None
    has_result: bool


def _read_json(files: Files, name: str) -> dict[str, Any]:
    """Return a JSON object from the store, or an empty one if the file is missing or damaged."""
    try:
        content = json.loads(files.read(name) or "{}")
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}


def _queue_of(files: Files) -> Queue | None:
    """Return the queue that the store was submitted to, if any.

    The jobs' name comes from where the store is now, so a copy of a store never reaches the original's jobs.
    """
    system: Any = _read_json(files, root.SUBMISSION).get("system")
    return Queue(system, job_name(files)) if system in get_args(System) else None


def _latest(files: Files) -> tuple[Files, dict[str, Any]]:
    """Return the files and the attributes of the run that was last asked for: the draft's, if there is one."""
    if attrs := draft.attrs(files):
        return draft.with_chunks(files), attrs
    current = draft.current_files(files)
    return current, root.require_attrs(current)


def _has_result(files: Files) -> bool:
    """Return whether the store holds a whole result, whatever its draft is doing."""
    try:
        current = draft.current_files(files)
        attrs = root.require_attrs(current)
    except InputError:
        return False
    return bool(attrs["complete"]) and root.count_data_files(current, attrs) == attrs["data_files"]


def status_of(files: Files, *, strict: bool = False) -> RunStatus:
    """Return how a store stands. With `strict`, a queue that does not answer is an error, and not a note."""
    # This refuses what is no store.
    _latest(files)
    queue = _queue_of(files)
    jobs: list[QueuedJob] = []
    cause = None
    # The queue is asked first: a driver that has left it has written all that it will.
    try:
        jobs = queue.jobs() if queue else []
    except QueueError as error:
        if strict:
            raise
        cause = f"The queue cannot be asked from here: {error}"
    holder = lock.live_holder(files)
    progress = _read_json(files, root.PROGRESS)
    latest, attrs = _latest(files)
    is_draft = latest.location != files.location
    drivers = [job for job in jobs if job.role == "driver" and job.state != "ending"]
    folder = _read_json(files, root.SUBMISSION).get("folder")
    chunks = root.count_sealed(latest, root.CHUNKS)
    complete = attrs["complete"] and not is_draft and not draft.is_swapping(files)
    if complete and (chunks, root.count_data_files(files, attrs)) != (attrs["chunks"], attrs["data_files"]):
        complete = False
        progress = {"stopped": "Files have been lost since it was finished."}

    state: Literal["complete", "running", "queued", "stopped", "failed"]
    if holder or drivers:
        state = "running" if holder or any(job.state == "running" for job in drivers) else "queued"
        if stuck := stuck_job_message(drivers):
            cause = f"{stuck} Then `dttmc cancel` it, and submit again."
    elif complete:
        state = "complete"
        cause = None
    else:
        stopped = progress.get("stopped")
        state = "failed" if stopped not in (None, root.INTERRUPTED) else "stopped"
        log = JobFolder(Path(folder)).log_tail(role_name(job_name(files), "driver")) if folder else None
        cause = stopped or log or cause
    current_stage = None
    if holder and progress:
        current_stage = {key: progress.get(key) for key in ("stage", "done", "total", "seconds_left")}
    return RunStatus(
        store=files.location,
        name=attrs["title"],
        state=state,
        complete=complete,
        paths_done=root.count_sealed(latest, root.PATHS),
        coverage_done=root.count_sealed(latest, f"{root.RUN}/{root.COVERED}"),
        chunks_done=chunks,
        chunks_failed=progress.get("failed", 0),
        chunks=attrs.get("chunks"),
        progress=current_stage,
        holder=str(holder) if holder else None,
        jobs=jobs,
        failures=progress.get("failures", {}),
        cause=cause,
        logs=folder,
        draft=latest.location if is_draft else None,
        has_result=complete or _has_result(files),
    )


def cancel(files: Files) -> list[str]:
    """Stop a store's batch jobs, and return their ids once they have gone."""
    # This refuses what is no store.
    _latest(files)
    queue = _queue_of(files)
    cancelled: set[str] = set()
    deadline_s = time.monotonic() + _CANCEL_S
    # Again and again, because a driver may submit a job in its last moment.
    while queue and (jobs := queue.jobs()):
        if time.monotonic() > deadline_s:
            raise RunError(f"Jobs {', '.join(job.id for job in jobs)} were cancelled, but are still in the queue.")
        queue.cancel(sorted(job for job in jobs if job.state != "ending"))
        cancelled |= {job.id for job in jobs}
        time.sleep(1)
    if not cancelled and (holder := lock.live_holder(files)):
        raise InputError(
            f"{files.location} has no jobs from dask-submit, but is being written by {holder}. "
            "Stop that with Ctrl-C, kill, or the batch system's own command."
        )
    return sorted(cancelled)
