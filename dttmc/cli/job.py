"""From a command's options to its job, and to the workers that carry the job out."""

import argparse
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dttmc.errors import InputError
from dttmc.study import loading
from dttmc.study.overrides import parse_override

if TYPE_CHECKING:
    from dttmc.pipeline.executor import Workers
    from dttmc.pipeline.job import Job


def search_flags(options: argparse.Namespace) -> list[Any]:
    """Return `--vary`, `--between` and `--target`, or nothing for a command that is no search."""
    flags = [getattr(options, name, None) for name in ("vary", "between", "target")]
    if any(flags) and None in flags:
        raise InputError("--vary, --between and --target go together. Give all three, or none.")
    return [] if None in flags else flags


def prepare_job(options: argparse.Namespace) -> "Job":
    """Return the checked job for a command's study. A bad study is refused before the heavy imports."""
    is_search = bool(search_flags(options))
    path = Path(options.study)
    study = loading.load(path, map(parse_override, options.set))
    problem = None
    if is_search:
        from dttmc.study.solve import parse_target, pose_problem

        study, problem = pose_problem(study, options.vary, options.between, parse_target(options.target))

    from dttmc.pipeline.job import Job
    from dttmc.store.files import Files

    location = getattr(options, "output", None) or f"{path.stem}.zarr"
    return Job.prepare(study, Files(location)).solving(problem)


def choose_workers(options: argparse.Namespace, job: "Job") -> AbstractContextManager["Workers"]:
    """Return the workers that `--scheduler`, `--launcher` or `--workers` asks for. They start when entered."""
    if options.scheduler:
        from dttmc.execution.cluster import at_address

        return at_address(options.scheduler)
    if getattr(options, "launcher", None) is not None:
        from dttmc.execution.launched import by_launcher

        return by_launcher(job.files, options.launcher, options.interface)
    from dttmc.execution.local import on_this_machine

    return on_this_machine(job, options.workers)
