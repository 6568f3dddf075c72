"""`dttmc import`."""

import argparse
import os
import shlex
from pathlib import Path

from dttmc.cli import output
from dttmc.seamcat.importing import DEPARTURES_TITLE, KEPT_TITLE, import_workspace


def main(options: argparse.Namespace) -> None:
    """Write a SEAMCAT workspace as a study, and list where the two differ."""
    workspace = Path(os.path.expanduser(options.workspace))  # noqa: PTH111  (Path's raises)
    study = Path(os.path.expanduser(options.output or f"{workspace.stem}.yaml"))  # noqa: PTH111
    imported = import_workspace(workspace, study, overwrite=options.overwrite)
    lines = [f"Wrote {study}. Next: dttmc run {shlex.quote(str(study))}"]
    for title, items in ((DEPARTURES_TITLE, imported.departures), (KEPT_TITLE, imported.kept)):
        if items:
            lines += ["", title, *(f"- {item}" for item in items)]
    facts = {"study": str(study), "departures": imported.departures, "kept": imported.kept}
    output.answer(options.json, facts, "\n".join(lines))
