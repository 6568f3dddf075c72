"""`dttmc run`."""

import argparse
from typing import TYPE_CHECKING, Any

from dttmc.cli import output
from dttmc.cli.study import job_of
from dttmc.errors import InputError

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from dttmc.pipeline.executor import Workers
    from dttmc.store.files import Files


def main(options: argparse.Namespace, *, is_kept: bool = True) -> None:
    if options.interface and options.launcher is None:
        raise InputError("--interface is for --launcher: a local run uses loopback. Remove it.")
    job = job_of(options)

    from dttmc.cli.progress import watching
    from dttmc.execution import local
    from dttmc.execution.batch.queue import own_job_id
    from dttmc.pipeline import run

    where: AbstractContextManager[Workers]
    if options.scheduler:
        from dttmc.execution.cluster import at_address

        where = at_address(options.scheduler)
    elif options.launcher is not None:
        from dttmc.execution.launched import by_launcher

        where = by_launcher(job.files, options.launcher, options.interface)
    else:
        where = local.on_this_machine(job, options.workers)
    try:
        with watching() as progress:
            run.run(job, where, progress, overwrite=options.overwrite, batch_job=own_job_id())
    except KeyboardInterrupt:
        if not is_kept:
            raise KeyboardInterrupt("Nothing is kept. With -o, a search can be resumed.") from None
        kept = f"What was finished is kept in {job.files.location}."
        raise KeyboardInterrupt(f"{kept} Give the same command again to resume.") from None
    summarise(job.files, options.json, is_kept=is_kept)


def summarise(files: "Files", as_json: bool, *, is_kept: bool = True) -> None:
    facts, text = summary_of(files)
    if is_kept:
        output.answer(as_json, facts, f"{text}\nThe result is in {files.location}")
    else:
        output.answer(as_json, facts | {"store": None}, text)


def summary_of(files: "Files") -> tuple[dict[str, Any], str]:
    from dttmc.report.text import bounds, sites, solution, summary
    from dttmc.store.result import open_result
    from dttmc.study.loading import restore

    result = open_result(files)
    study = restore(result.attrs["definition"], files.location)
    facts = {
        "store": files.location,
        "complete": result.attrs["complete"],
        **study.settings.model_dump(include={"name", "seed", "trials", "estimator"}),
        "warnings": [*result.attrs["warnings"], *result.attrs["result_warnings"]],
    }
    beyond = list(bounds.beyond_bounds(result, study.cells))
    if problem := solution.problem_of(result):
        return facts | solution.facts(result, problem), "\n".join([solution.summary(result, problem), *beyond])
    rows = summary.rows(result, study)
    return facts | {"results": rows}, "\n".join([summary.summary(rows, study), *beyond, *sites.lines(result)])
