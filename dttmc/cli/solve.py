"""`dttmc solve`."""

import argparse
import tempfile
from pathlib import Path

from dttmc.cli import run
from dttmc.errors import InputError


def main(options: argparse.Namespace) -> None:
    if options.output is not None:
        run.main(options)
        return
    if options.overwrite:
        raise InputError("--overwrite is for -o: without that, nothing is kept. Remove it.")
    # Workers on other machines are likeliest to see the working folder.
    folder = Path.cwd() if options.scheduler or options.launcher else None
    with tempfile.TemporaryDirectory(prefix=".solving-", dir=folder, ignore_cleanup_errors=True) as name:
        run.main(argparse.Namespace(**vars(options) | {"output": Path(name, "solve.zarr")}), is_kept=False)
