"""`dask-submit`, which is also `dttmc submit`."""

import argparse
import contextlib
import shlex
import time
from typing import TYPE_CHECKING

from dttmc.cli import output
from dttmc.cli.job import prepare_job
from dttmc.errors import RunError
from dttmc.execution.batch.profile import load_profile

if TYPE_CHECKING:
    from dttmc.store.files import Files


def main(options: argparse.Namespace) -> None:
    """Check a study, queue its driver job, and with `--wait` follow the run to its end."""
    profile, document = load_profile(options.profile)
    job = prepare_job(options)

    from dttmc.execution.batch.submit import Submission
    from dttmc.report import formatting

    submission = Submission(job, profile, options.overwrite)
    job = submission.check(document)
    scripts = {name: content for script in submission.scripts().values() for name, content in script.files.items()}
    output.warn(job.warnings)
    facts = {"store": job.files.location, "logs": str(submission.folder.path)}
    if options.dry_run:
        listing = "\n".join(f"==> {name} <==\n{content}" for name, content in scripts.items())
        output.answer(options.json, facts | {"scripts": scripts}, listing.rstrip())
        return

    job_id = submission.send()
    store = shlex.quote(job.files.location)
    work = formatting.duration(max(job.planner.core_seconds(job.plan), 1))
    sent = (
        f"Submitted the driver as job {job_id}, for about {work} of one core's work. It goes on if you log out.\n"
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

    from dttmc.cli.summary import print_summary

    print_summary(job.files, as_json=options.json)


def _follow(files: "Files", poll_s: float) -> None:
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
