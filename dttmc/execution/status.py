"""How a store stands, and stopping its batch jobs. Reads only small files, so it is quick on a login node."""

import contextlib
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from dttmc.errors import InputError, RunError
from dttmc.execution.batch.environment import ENVIRONMENT
from dttmc.execution.batch.queue import Queue, QueuedJob, QueueError, stuck_job_message
from dttmc.execution.batch.scripts import failure_note, role_name
from dttmc.execution.batch.watching import PERFORMANCE_REPORT, Dashboard, dashboard_of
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
    dashboard: Dashboard | None
    performance_report: str | None


def _folder_of(files: Files) -> JobFolder | None:
    """Return the folder of the store's jobs, if it was ever submitted."""
    path = root.read_note(files, root.SUBMISSION).get("folder")
    return JobFolder(Path(path)) if path else None


def _why_ended(files: Files, folder: JobFolder | None, progress: dict[str, Any]) -> tuple[bool, str | None]:
    """Return whether a run that is not complete has failed, and what is known of why it ended."""
    stopped = progress.get("stopped")
    log = None
    if folder:
        log = folder.log_tail(role_name(job_name(files), "driver"))
        note = folder.path / failure_note(job_name(files))
        with contextlib.suppress(OSError):
            # A later run by another command has more to say than the driver.
            if note.stat().st_mtime > progress.get("written_s", 0):
                return True, note.read_text("utf-8", "replace") or f"The driver job failed. {log}".strip()
    return stopped not in (None, root.INTERRUPTED), stopped or log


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
    queue = Queue.of_store(files)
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
    progress = root.read_note(files, root.PROGRESS)
    latest, attrs = _latest(files)
    is_draft = latest.location != files.location
    drivers = [job for job in jobs if job.role == "driver" and job.state != "ending"]
    folder = _folder_of(files)
    chunks = root.count_sealed(latest, root.CHUNKS)
    complete = attrs["complete"] and not is_draft and not draft.is_swapping(files)
    if complete and (chunks, root.count_data_files(files, attrs)) != (attrs["chunks"], attrs["data_files"]):
        complete = False
        progress = {"stopped": "Files have been lost since it was finished.", "written_s": time.time()}

    state: Literal["complete", "running", "queued", "stopped", "failed"]
    if holder or drivers:
        state = "running" if holder or any(job.state in ("running", "suspended") for job in drivers) else "queued"
        if stuck := stuck_job_message(drivers):
            cause = f"{stuck} Then `dttmc cancel` it, and submit again."
    elif complete:
        state = "complete"
        cause = None
    else:
        has_failed, why = _why_ended(files, folder, progress)
        state = "failed" if has_failed else "stopped"
        cause = why or cause
    report = str(folder.path / PERFORMANCE_REPORT) if folder else ""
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
        logs=str(folder.path) if folder else None,
        # A new reanalysis is a draft too, but takes nothing's place.
        draft=latest.location if is_draft and files.read(root.METADATA) else None,
        has_result=complete or _has_result(files),
        dashboard=dashboard_of(folder) if folder and holder and drivers else None,
        performance_report=report if complete and os.path.isfile(report) else None,  # noqa: PTH113  (Path's raises)
    )


def cancel(files: Files) -> list[str]:
    """Stop a store's batch jobs, and return their ids once they have gone."""
    # This refuses what is no store.
    _latest(files)
    queue = Queue.of_store(files)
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
    if cancelled and (folder := _folder_of(files)):
        # Grid Engine kills a job with no warning, so its script cannot do this.
        folder.remove(failure_note(job_name(files)))
        folder.remove(ENVIRONMENT)
    return sorted(cancelled)
