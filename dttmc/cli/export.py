"""`dttmc export`."""

import argparse

from dttmc.cli import output
from dttmc.export import export
from dttmc.report import formatting
from dttmc.store.files import Files, local_path

_NAMES_SHOWN = 8


def main(options: argparse.Namespace) -> None:
    path = local_path(options.output)
    names = export(Files(options.store), path, options.variables, overwrite=options.overwrite)
    size = path.stat().st_size
    facts = {"file": str(path), "bytes": size, "variables": names}
    held = ", ".join(names) if len(names) <= _NAMES_SHOWN else formatting.counted(len(names), "variable")
    output.answer(options.json, facts, f"Wrote {path} ({formatting.size(size)}), with {held}.")
