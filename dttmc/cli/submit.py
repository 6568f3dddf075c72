"""`dask-submit`, which is also `dttmc submit`."""

import argparse
import contextlib
import shlex
import time
from typing import TYPE_CHECKING

from dttmc.cli import output
from dttmc.cli.job import prepare_job, search_flags
from dttmc.errors import InputError, RunError
from dttmc.execution.batch.profile import load_profile
from dttmc.store.files import Files, names_store
from dttmc.store.pinned import readable
from dttmc.store.root import require_attrs

if TYPE_CHECKING:
    from dttmc.execution.batch.work import Work


def _work_of(options: argparse.Namespace) -> "Work":
    """Return the run or the reanalysis that the options ask for. Most bad input is refused before the heavy imports."""
    if not names_store(options.study):
        if options.sweep:
            raise InputError("--sweep is for a store. For a study, write --set 'sweep.KEY=[A,B]'.")
        job = prepare_job(options)

        from dttmc.execution.batch.work import RunWork

        return RunWork(job)
    require_attrs(readable(Files(options.study)))
    if options.output is None:
        raise InputError(f"{options.study} is a store, and is never changed. Add -o NEW.zarr for its reanalysis.")
    search = search_flags(options)

    from dttmc.execution.batch.work import ReanalysisWork

    return ReanalysisWork.of(Files(options.study), options.set, options.sweep, Files(options.output), search)


def main(options: argparse.Namespace) -> None:
    """Check a study or a question to a store, queue its driver job, and with `--wait` follow that to its end."""
    profile, document = load_profile(options.profile)
    work = _work_of(options)

    from dttmc.execution.batch.submit import Submission
    from dttmc.execution.batch.watching import missing_bokeh
    from dttmc.execution.batch.work import ReanalysisWork
    from dttmc.report import formatting

    submission = Submission(work, profile, options.overwrite)
    job = submission.check(document)
    scripts = {name: content for script in submission.scripts().values() for name, content in script.files.items()}
    # Another Python may have what this one lacks.
    output.warn([*job.warnings, *([] if profile.python else missing_bokeh(profile))])
    facts = {"store": job.files.location, "logs": str(submission.folder.path)}
    if options.dry_run:
        listing = "\n".join(f"==> {name} <==\n{content}" for name, content in scripts.items())
        output.answer(options.json, facts | {"scripts": scripts}, listing.rstrip())
        return

    from dttmc.pipeline.forecast import task_seconds

    job_id = submission.send()
    store = shlex.quote(job.files.location)
    effort = formatting.duration(max(task_seconds(job), 1))
    sent = (
        f"Submitted the driver as job {job_id}, for about {effort} of one core's work. It goes on if you log out.\n"
        f"  dttmc status {store}\n  dttmc cancel {store}"
    )
    if not options.wait:
        output.answer(options.json, facts | {"job": job_id}, sent)
        return
    output.tell(sent)
    try:
        _follow(job.files, profile.poll_s)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"The jobs go on. To stop them: dttmc cancel {store}") from None

    from dttmc.cli import analyse, summary

    output.warn(require_attrs(job.files)["result_warnings"])
    if isinstance(work, ReanalysisWork):
        analyse.print_summary(job.files, options.study, as_json=options.json)
    else:
        summary.print_summary(job.files, as_json=options.json)


def _follow(files: Files, poll_s: float) -> None:
    """Show a submitted run's progress until it ends, and raise `RunError` unless it is then complete."""
    from dttmc.cli.progress import shown_progress
    from dttmc.execution.batch.queue import QueueError
    from dttmc.execution.status import status_of

    with shown_progress() as progress:
        while True:
            # A controller that is too busy to answer says nothing about the jobs.
            with contextlib.suppress(QueueError):
                status = status_of(files, strict=True)
                if status.state not in ("queued", "running"):
                    break
                if status.cause:
                    raise RunError(status.cause)
                if status.progress:
                    progress.follow(**status.progress)
                else:
                    progress.follow(status.state.capitalize(), done=0, total=0)
            time.sleep(poll_s)
    if status.state != "complete":
        again = "" if status.state == "failed" else " Submit again to resume."
        raise RunError(f"The run {status.state} before it was complete.{again} {status.cause or ''}".strip())
