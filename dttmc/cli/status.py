"""`dttmc status`."""

import argparse
from collections import Counter
from dataclasses import asdict

from dttmc.cli import output
from dttmc.execution.batch.queue import QueuedJob
from dttmc.execution.status import RunStatus, status_of
from dttmc.report import formatting
from dttmc.store.files import Files
from dttmc.store.zipped import unpacked

_FAILURES_SHOWN = 10


def main(options: argparse.Namespace) -> None:
    """Print how a store stands."""
    status = status_of(unpacked(Files(options.store)))
    jobs = [{key: value for key, value in job._asdict().items() if value != ""} for job in status.jobs]
    facts = asdict(status) | {"jobs": jobs, "dashboard": status.dashboard._asdict() if status.dashboard else None}
    output.answer(options.json, facts, describe(status))


def _job_state(job: QueuedJob) -> str:
    state = f"{job.state} on {job.cluster}" if job.cluster else job.state
    return f"{state} ({job.reason})" if job.reason else state


def _rows(status: RunStatus) -> list[list[str]]:
    """Return the table of a run's state, progress and jobs."""
    of_total = "" if status.chunks is None else f" of {status.chunks:,}"
    rows = [["State", status.state]]
    if status.paths_done:
        rows.append(["Paths", f"{formatting.counted(status.paths_done, 'file')} of losses kept"])
    if status.coverage_done and not status.chunks_done:
        rows.append(["Coverage", f"{formatting.counted(status.coverage_done, 'part')} done"])
    if status.chunks != 0:
        rows.append(["Chunks", f"{status.chunks_done:,}{of_total} done"])
    if progress := status.progress:
        stage = f"{progress['stage']}: {progress['done']:,} of {progress['total']:,}"
        if progress["seconds_left"]:
            stage += f", about {formatting.duration(progress['seconds_left'])} left"
        rows.append(["Stage", stage])
    if status.holder:
        rows.append(["Run by", status.holder])
    rows += [["Driver", f"job {job.id}, {_job_state(job)}"] for job in status.jobs if job.role == "driver"]
    if workers := Counter(_job_state(job) for job in status.jobs if job.role == "worker"):
        rows.append(["Worker jobs", ", ".join(f"{count:,} {state}" for state, count in sorted(workers.items()))])
    if status.logs:
        rows.append(["Logs", status.logs])
    if status.performance_report:
        rows.append(["Performance", status.performance_report])
    return rows


def describe(status: RunStatus) -> str:
    """Return a run's status as text, with its failures and what to do next."""
    lines = [f"{status.name}, in {status.store}", formatting.table(_rows(status), indent="  ")]
    if status.cause:
        lines.append(f"Cause: {status.cause}")
    elif status.failures:
        lines.append(f"{formatting.counted(status.chunks_failed, 'chunk')} failed, and will be tried again:")
        lines += [f"  {name}: {cause}" for name, cause in list(status.failures.items())[:_FAILURES_SHOWN]]
    if status.draft:
        earlier = "The earlier result can be read" if status.has_result else "The earlier run is kept"
        lines.append(f"{earlier} until this one is complete. Deleting {status.draft} drops this one.")
    elif status.has_result and not status.complete and not status.cause:
        lines.append("The new result is complete and can be read, but not all of its files are in place yet.")
    if status.state == "stopped":
        lines.append("Give the same dttmc run or dask-submit command again to resume.")
    if status.dashboard:
        lines.append(f"For Dask's dashboard, give this on your own computer, and open {status.dashboard.url}")
        lines.append(f"  {status.dashboard.tunnel}")
    return "\n".join(lines)
