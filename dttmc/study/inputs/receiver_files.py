"""Reading the YAML files in which users keep receivers of their own. `study.own_receivers` takes one from them."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dttmc.errors import InputError
from dttmc.readers.in_memory.data import Source
from dttmc.readers.text import read_text
from dttmc.study.document import Document, NamedFiles
from dttmc.study.inputs.files import InputFiles
from dttmc.study.own_receivers import FILE

_MAX_BYTES = 1_000_000


def named_files(files: InputFiles | None, recorded: Mapping[str, Any] | None = None) -> NamedFiles:
    """Return a study's files of receivers: those that a store `recorded`, and any other that `files` can read."""
    documents = {name: Document(data, name) for name, data in (recorded or {}).items()}
    return NamedFiles(documents, partial(_read, files) if files else None)


def _read(files: InputFiles, document: Document) -> Document:
    from dttmc.study.yaml_text import parse

    def read(source: Source) -> Document:
        if not isinstance(source, Path):
            raise InputError("this must be a YAML file. Name one, or write the receiver's keys under victim.")
        receivers = parse(read_text(source, max_bytes=_MAX_BYTES), str(source))
        if not (isinstance(receivers.data, dict) and receivers.data):
            raise InputError(f"{source} holds no receivers. Write each one's name, and under it the keys of a victim.")
        return receivers

    return files.read(document, FILE, read)
