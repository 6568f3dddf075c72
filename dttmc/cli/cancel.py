"""`dttmc cancel`."""

import argparse

from dttmc.cli import output
from dttmc.execution.status import cancel
from dttmc.report import formatting
from dttmc.store.files import Files
from dttmc.store.zipped import unpacked


def main(options: argparse.Namespace) -> None:
    files = unpacked(Files(options.store))
    jobs = cancel(files)
    done = f"Cancelled {formatting.counted(len(jobs), 'job')}. What was finished is kept: submit again to resume."
    output.answer(options.json, {"store": files.location, "cancelled": jobs}, done if jobs else "It has no jobs.")
