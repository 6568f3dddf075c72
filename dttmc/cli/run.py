"""`dttmc run` and `dttmc solve`."""

import argparse
import tempfile
from pathlib import Path

from dttmc.cli.job import choose_workers, prepare_job
from dttmc.errors import InputError
from dttmc.store.files import names_store


def main(options: argparse.Namespace, *, is_kept: bool = True) -> None:
    """Simulate a study into its store, and print the summary. A store that is not kept is temporary."""
    if options.interface and options.launcher is None:
        raise InputError("--interface is for --launcher: a local run uses loopback. Remove it.")
    job = prepare_job(options)

    from dttmc.cli.progress import shown_progress
    from dttmc.cli.summary import print_summary
    from dttmc.execution.batch.queue import own_job_id
    from dttmc.pipeline.run import run

    workers = choose_workers(options, job)
    try:
        with shown_progress() as progress:
            run(job, workers, progress, overwrite=options.overwrite, batch_job=own_job_id())
    except KeyboardInterrupt:
        if not is_kept:
            raise KeyboardInterrupt("Nothing is kept. With -o, a search can be resumed.") from None
        kept = f"What was finished is kept in {job.files.location}."
        raise KeyboardInterrupt(f"{kept} Give the same command again to resume.") from None
    print_summary(job.files, as_json=options.json, is_kept=is_kept)


def solve(options: argparse.Namespace) -> None:
    """Search for the value that meets a target, and print it. With no output, the search's store is temporary."""
    if names_store(options.study):
        from dttmc.cli import analyse

        options.store = options.study
        analyse.main(options)
        return
    if options.output is not None:
        main(options)
        return
    if options.overwrite:
        raise InputError("--overwrite is for -o: without that, nothing is kept. Remove it.")
    # Workers on other machines are likeliest to see the working folder.
    parent = Path.cwd() if options.scheduler or options.launcher else None
    with tempfile.TemporaryDirectory(prefix=".solving-", dir=parent, ignore_cleanup_errors=True) as folder:
        options.output = Path(folder, "solve.zarr")
        main(options, is_kept=False)
