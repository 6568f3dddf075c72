"""`dttmc report`."""

import argparse

from dttmc.cli import output
from dttmc.errors import InputError
from dttmc.report import formatting
from dttmc.report.page.write import FORMATS, write
from dttmc.store.files import Files, local_path


def main(options: argparse.Namespace) -> None:
    if options.format and options.figures is None:
        raise InputError("--format is for --figures FOLDER. Add that, or remove it.")
    path, folder = local_path(options.output), None if options.figures is None else local_path(options.figures)
    formats = list(dict.fromkeys(options.format or FORMATS))
    figures = write(Files(options.store), path, folder, formats, overwrite=options.overwrite)
    size = path.stat().st_size
    beside = f", and {formatting.counted(len(figures), 'file')} of figures in {folder}" if folder else ""
    facts = {"file": str(path), "bytes": size, "figures": list(map(str, figures))}
    output.answer(options.json, facts, f"Wrote {path} ({formatting.size(size)}){beside}.")
