"""What the commands that read a study share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from dttmc.errors import InputError
from dttmc.study import loading

if TYPE_CHECKING:
    from dttmc.pipeline.job import Job


def job_of(options: argparse.Namespace) -> "Job":
    path = Path(options.study)
    asked = [getattr(options, name, None) for name in ("vary", "between", "target")]
    if any(asked) and None in asked:
        raise InputError("--vary, --between and --target go together. Give all three, or none.")
    study, problem = loading.load(path, map(loading.parse_override, options.set)), None
    if None not in asked:
        from dttmc.study.solve import parse_target, pose

        study, problem = pose(study, options.vary, options.between, parse_target(options.target))

    from dttmc.pipeline.job import Job
    from dttmc.store.files import Files

    return Job.prepare(study, Files(getattr(options, "output", None) or f"{path.stem}.zarr")).solving(problem)
