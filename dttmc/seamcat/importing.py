"""Importing a workspace: read it, translate it, check the study, and only then write that."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dttmc.errors import InputError
from dttmc.readers.text import first_few, quoted
from dttmc.readers.workspace import read_scenario
from dttmc.report.writing import check_destination, replacing
from dttmc.seamcat import text
from dttmc.seamcat.layout import workspace_of
from dttmc.seamcat.study import study_of
from dttmc.store.files import Files
from dttmc.study import loading
from dttmc.study.yaml_text import parse

DEPARTURES_TITLE = "Departures from SEAMCAT that the study cannot avoid:"
KEPT_TITLE = "Kept as in SEAMCAT, but worth a second look:"


class Imported(NamedTuple):
    """A study's keys, with the two lists of `tree.Reading`."""

    study: dict[str, Any]
    departures: list[str]
    kept: list[str]


def import_workspace(path: Path, output: Path | None, *, overwrite: bool) -> Imported:
    """Return a workspace's study, and write it to any `output`. Nothing is written of one that would not run."""
    workspace = workspace_of(read_scenario(path), str(path))
    root = workspace.root
    # Absurd numbers may overflow on the way. The study's own rules then refuse what has come of them.
    with np.errstate(all="ignore"):
        keys = study_of(workspace)
    if unread := list(root.unread()):
        raise InputError(
            f"{path} has what dttmc has never seen, and so cannot translate: {first_few(unread)}. "
            "If you know that it changes no result, take it out of the workspace's scenario.xml."
        )
    departures, kept = list(root.reading.departures), list(root.reading.kept)
    version = root.element.get("seamcat_version", "SEAMCAT")
    heading = f"Imported by dttmc from {quoted(path.name)}, a workspace of {quoted(version)}."
    written = text.study_text(keys, heading, {DEPARTURES_TITLE: departures, KEPT_TITLE: kept})
    try:
        document = parse(written, "the study", numbered=False)
        loading.load_document(document, Path())
    except InputError as error:
        raise InputError(f"{path} makes a study that dttmc refuses, so change it in SEAMCAT. In {error}") from None
    if len(written.encode()) > loading.MAX_BYTES:
        raise InputError(
            f"{path} makes a study of over {loading.MAX_BYTES:,} bytes. Use fewer links or shorter tables."
        )
    if output is not None:
        if output.suffix.lower() in (".sws", ".swr") or output.resolve() == path.resolve():
            raise InputError(f"{output} is a workspace's name. Give the study one that ends in .yaml.")
        check_destination(Files(path), output, overwrite)
        with replacing(output) as temporary:
            temporary.write_text(written, encoding="utf-8")
    return Imported(document.data, departures, kept)
