"""What a driver job's script calls. It is not for users."""

import argparse
from pathlib import Path

from dttmc.cli.progress import watching
from dttmc.cli.run import summarise
from dttmc.execution.batch.driver import drive
from dttmc.execution.folder import JobFolder


def main(options: argparse.Namespace) -> None:
    try:
        with watching() as progress:
            files = drive(JobFolder(Path(options.folder)), options.seconds, progress)
    except KeyboardInterrupt:
        raise KeyboardInterrupt("What was finished is kept. Submit again to resume.") from None
    if files:
        summarise(files, as_json=False)
