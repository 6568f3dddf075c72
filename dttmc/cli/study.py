"""What the commands that read a study share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from dttmc.study import loading

if TYPE_CHECKING:
    from dttmc.execution.job import Job


def job_of(options: argparse.Namespace) -> "Job":
    path = Path(options.study)
    study = loading.load(path, map(loading.parse_override, options.set))

    from dttmc.execution.job import Job
    from dttmc.store.files import Files

    return Job.prepare(study, Files(getattr(options, "output", None) or f"{path.stem}.zarr"))
