"""Copies of a study's small inputs, which its store keeps so that a changed study can be loaded without them.

A store is passed on, so only antenna patterns are kept whole. Lists and borders are excerpts of what was read.
"""

import contextlib
import json
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dttmc.readers.excerpts import Excerpt, Excerpts
from dttmc.readers.in_memory.data import MemoryColumn, MemoryTable, Source
from dttmc.schema.stand_ins import stand_in_label
from dttmc.study.document import Key

_FOLDER_START = "dttmc-copy-"
_FOLDER = re.compile(rf"{re.escape(tempfile.gettempdir())}[/\\]{_FOLDER_START}\w+[/\\]")
# What a file's excerpts are listed as. No file has this name.
_EXCERPTS = "/excerpts"
_SECTIONS_WITH_EXCERPTS = ("transmitters", "placement", "border")


def is_copied_whole(key: Key) -> bool:
    """Return whether a store keeps all of the file that a key names."""
    return key[-2:] == ("antenna", "file")


def without_copies_folder(text: str) -> str:
    """Return a message in which each copy is named as its original was."""
    return _FOLDER.sub("", text)


@dataclass(frozen=True)
class Copies:
    """The compressed `contents` of some files, by the study's name for one and then by its or its companion's own.

    `feet_m` holds the ground's height at each (east, north) of a site that gives its altitude, by a digest of the keys
    that name that ground.
    """

    contents: dict[str, dict[str, bytes]] = field(default_factory=dict)
    feet_m: dict[str, dict[tuple[float, float], float]] = field(default_factory=dict)

    @property
    def size_bytes(self) -> int:
        """Return the room that the contents take."""
        return sum(len(content) for own in self.contents.values() for content in own.values())

    def add_files(self, name: str, paths: Iterable[Path]) -> None:
        """Copy the file that the study calls `name`, which comes first, and its companions."""
        if name not in self.contents:
            self.contents[name] = {path.name: zlib.compress(path.read_bytes(), 1) for path in paths}

    def add_table(self, table: MemoryTable) -> None:
        """Copy a Python caller's table."""
        if table.name not in self.contents:
            self.contents[table.name] = {"table": zlib.compress(json.dumps(_as_plain(table)).encode(), 1)}

    def add_excerpts(self, name: str, excerpts: list[Excerpt]) -> None:
        """Keep some excerpts of a file, and no more of it, even if it also holds a pattern."""
        self.contents[name] = {_EXCERPTS: zlib.compress(json.dumps(excerpts).encode(), 1)}

    def serves(self, name: str, key: Key) -> bool:
        """Return whether what is kept of a file can stand for it at a key."""
        if name not in self.contents:
            return False
        return key[-2] in _SECTIONS_WITH_EXCERPTS if _EXCERPTS in self.contents[name] else is_copied_whole(key)

    @contextlib.contextmanager
    def opened(self, name: str) -> Iterator[Source]:
        """Yield a copy as the readers take it."""
        if excerpts := self.contents[name].get(_EXCERPTS):
            yield Excerpts(name, "", json.loads(zlib.decompress(excerpts)))
            return
        contents = {Path(own_name).name: zlib.decompress(packed) for own_name, packed in self.contents[name].items()}
        if stand_in_label(name) is not None:
            yield _as_table(name, json.loads(contents["table"]))
            return
        with tempfile.TemporaryDirectory(prefix=_FOLDER_START) as folder:
            for own_name, content in contents.items():
                Path(folder, own_name).write_bytes(content)
            yield Path(folder, next(iter(contents)))

    def to_parts(self) -> tuple[str, list[bytes]]:
        """Return the JSON of an index, and the contents that it lists in order."""
        index = {
            "files": {name: list(own) for name, own in self.contents.items()},
            "feet_m": {ground: [(*place, m) for place, m in feet.items()] for ground, feet in self.feet_m.items()},
        }
        return json.dumps(index), [content for own in self.contents.values() for content in own.values()]

    @classmethod
    def from_parts(cls, index: str, contents: Iterable[bytes]) -> "Copies":
        """Return the copies that `to_parts` was given."""
        listed, in_order = json.loads(index), iter(contents)
        return cls(
            {name: {own_name: next(in_order) for own_name in own} for name, own in listed["files"].items()},
            {ground: {(east, north): m for east, north, m in feet} for ground, feet in listed["feet_m"].items()},
        )


def _as_plain(table: MemoryTable) -> dict[str, Any]:
    import shapely

    return {
        "digest": table.digest,
        "row_count": table.row_count,
        "columns": [(column.header, column.numbers.tolist(), column.words) for column in table.columns],
        "index": None if table.index is None else [own if isinstance(own, int) else str(own) for own in table.index],
        "geometries": None if table.geometries is None else shapely.to_wkb(table.geometries, hex=True).tolist(),
        "crs": table.crs,
    }


def _as_table(name: str, plain: dict[str, Any]) -> MemoryTable:
    import shapely

    columns = (MemoryColumn(header, np.array(numbers, float), words) for header, numbers, words in plain["columns"])
    index, geometries = (
        None if plain[key] is None else np.array(plain[key], object) for key in ("index", "geometries")
    )
    if geometries is not None:
        geometries = shapely.from_wkb(geometries)
    return MemoryTable(name, plain["digest"], plain["row_count"], tuple(columns), index, geometries, plain["crs"])
