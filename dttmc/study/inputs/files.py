"""The files that a study names, and their checksums."""

import contextlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from dttmc.errors import InputError
from dttmc.readers.pinned import PinnedFile
from dttmc.readers.text import companion, read_bytes
from dttmc.study import keys
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.rasters.raster import Raster

Content = TypeVar("Content")
# Files that are read along with the one that a study names. A shapefile is known by its content, whatever its name.
_PATTERN_PARTS = {".az": (".el",), ".el": (".az",)}
_SHAPEFILE_START, _SHAPEFILE_PARTS = b"\x00\x00\x27\x0a", (".shx", ".dbf", ".prj", ".cpg")
# No reader takes a larger file, so none is checksummed first.
_MAX_BYTES = 1_000_000_000


class InputFiles:
    def __init__(self, folder: Path, notes: Notes) -> None:
        self.folder, self.notes = folder, notes
        self.checksums: dict[str, str] = {}
        self._folders = {folder, folder.absolute()}

    def without_folders(self, texts: Iterable[str]) -> tuple[str, ...]:
        """Return warnings with their files named alone. A result is passed on, and need not show its author's disk."""
        starts = sorted((f"{folder}{os.sep}" for folder in self._folders if folder.name), key=len, reverse=True)
        if not starts:
            return tuple(texts)
        pattern = re.compile(rf"(?<![\w./\\])(?:{'|'.join(map(re.escape, starts))})")
        return tuple(pattern.sub("", text) for text in texts)

    def read(self, document: Document, key: Key, reader: Callable[[Path], Content]) -> Content:
        """Return what `reader` makes of the file that `key` names. It must have read all that it needs by then."""
        with self._named(document, key) as path:
            before = _state_of(path)
            content = reader(path)
            if _state_of(path) != before:
                raise InputError(f"{path} changed while it was being read. Wait until it is saved, and try again.")
            for _, pinned in before:
                self._record(document.get(key), path, pinned)
        return content

    def read_rasters(
        self, document: Document, key: Key, reader: Callable[[Path], Sequence["Raster"]]
    ) -> Sequence["Raster"]:
        """Return the rasters of the file or the folder that `key` names. They check each later read themselves."""
        with self._named(document, key) as path:
            rasters = reader(path)
            for raster in rasters:
                for pinned in raster.files.members:
                    assert isinstance(pinned, PinnedFile)
                    self._record(document.get(key), path, pinned)
        return rasters

    def read_raster(self, document: Document, key: Key, reader: Callable[[Path], "Raster"]) -> "Raster":
        """Return the one raster that `key` names."""
        return self.read_rasters(document, key, lambda path: [reader(path)])[0]

    @contextlib.contextmanager
    def _named(self, document: Document, key: Key) -> Iterator[Path]:
        """Yield the path that `key` names. An error in its file also says where the study names it."""
        name: str = document.get(key)
        path = self.folder / (name if "\0" in name else os.path.expanduser(name))  # noqa: PTH111  (Path's raises)
        if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises for some names)
            beside: list[str] = []
            with contextlib.suppress(OSError, ValueError):
                beside = [entry.name for entry in path.parent.iterdir()]
            slashes = "Separate folders with /, not \\. " if "\\" in name else ""
            raise document.error(
                key,
                f"is {name}, but there is no file {path}. {slashes or keys.nearest(path.name, beside)}"
                "Write the path relative to the study file.",
            )
        self._folders |= {path.parent, path.absolute().parent}
        try:
            with self.notes.catching():
                yield path
        except PlacedError:
            raise
        except InputError as error:
            raise PlacedError(f"{document.place(key, in_full=True)}: {dotted(key)}: {error}") from None

    def _record(self, name: str, named: Path, pinned: PinnedFile) -> None:
        """Keep a file's checksum under the name that the study would give it. `named` is what `name` stands for."""
        if named.is_dir():
            own = f"{name.rstrip('/')}/{pinned.path.relative_to(named.absolute()).as_posix()}"
        else:
            own = name.removesuffix(named.name) + pinned.path.name
        if self.checksums.setdefault(own, pinned.checksum) != pinned.checksum:
            raise InputError(f"{pinned.path} changed while it was being read. Wait until it is saved, and try again.")


def first_changed(before: Mapping[str, str], now: Mapping[str, str], *, sidecars: bool = True) -> str | None:
    """Return a file that differs between two readings, either of which may have left other files out.

    With `sidecars`, that includes one which has come or gone beside a map that both have read.
    """
    both = [name for name in now if name in before]
    found = [name for name in both if before[name] != now[name]]
    if sidecars and (unmatched := {Path(name): name for name in before.keys() ^ now.keys()}):
        from dttmc.readers.rasters.raster import SUFFIXES
        from dttmc.readers.rasters.sidecars import possible_sidecars

        for name in (name for name in both if name.lower().endswith((*SUFFIXES, ".shp"))):
            found += [unmatched[each] for pair in possible_sidecars(Path(name)) for each in pair if each in unmatched]
    return found[0] if found else None


def _state_of(path: Path) -> list[tuple[int, PinnedFile]]:
    """Return when a file and its companions last changed, in case a change was undone, and what they hold."""
    is_shapefile = read_bytes(path, _MAX_BYTES, count=len(_SHAPEFILE_START)) == _SHAPEFILE_START
    suffixes = _SHAPEFILE_PARTS if is_shapefile else _PATTERN_PARTS.get(path.suffix.lower(), ())
    paths = [path, *(other for suffix in suffixes if (other := companion(path, suffix)))]
    return [(each.stat().st_ctime_ns, PinnedFile.of(each)) for each in paths]
