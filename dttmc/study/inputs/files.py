"""Finding the files that a study names, or the data that a Python caller gave instead, and keeping their checksums."""

import contextlib
import os
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from dttmc.errors import InputError, wording
from dttmc.readers.excerpts import EXCERPT_KEYS, Excerpt, Excerpts
from dttmc.readers.in_memory.data import MemoryData, MemoryTable, Source
from dttmc.readers.pinned import PinnedFile
from dttmc.readers.text import companion, read_bytes
from dttmc.schema.stand_ins import stand_in_label
from dttmc.study import keys
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.inputs.copies import Copies, is_copied_whole
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.rasters.raster import Raster
    from dttmc.schema.files import PlaceFile
    from dttmc.study.inputs.columns import Fields

Content = TypeVar("Content")
# Files that are read along with the one that a study names. A shapefile is known by its content, whatever its name.
_PATTERN_PARTS = {".az": (".el",), ".el": (".az",)}
_SHAPEFILE_START = b"\x00\x00\x27\x0a"
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
# No reader takes a larger file, so none is checksummed first.
_MAX_BYTES = 1_000_000_000


class _FileState(NamedTuple):
    """What a file holds, and when it last changed, which shows a change that was undone."""

    pinned: PinnedFile
    changed_ns: int


class InputFiles:
    """The way to every file of one study. Names are relative to `folder`, and the readers' warnings go to `notes`.

    `checksums` holds one for each file that has been read, by the name that the study would give it. A file that has a
    `stored` copy or excerpts is read from those, and need not exist. `feet_m` is as in `Copies`.
    """

    def __init__(self, folder: Path, notes: Notes, stored: Copies | None = None) -> None:
        self._stored = stored
        self._patterns = Copies()
        self._excerpts: dict[str, dict[Hashable, Callable[[], Excerpt]]] = {}
        self._kept_rows: dict[Hashable, tuple[set[int], list[Fields]]] = {}
        self.feet_m = dict(stored.feet_m) if stored else {}
        self.folder = folder
        self.notes = notes
        self.checksums: dict[str, str] = {}
        self._folders = {folder, folder.absolute()}

    @property
    def copies(self) -> Copies:
        """Return what a store is to keep of all that has been read, or else what the study's own store kept."""
        if self._stored:
            return Copies(self._stored.contents, self.feet_m)
        copies = Copies(dict(self._patterns.contents), self.feet_m)
        for name, makers in self._excerpts.items():
            copies.add_excerpts(name, [make() for make in makers.values()])
        return copies

    def keep(self, name: str, reading: Hashable, make: Callable[[], Excerpt]) -> None:
        """Have a store keep an excerpt for one way of `reading` a file. It is made once the study is loaded."""
        self._excerpts.setdefault(name, {}).setdefault(reading, make)

    def keep_rows(self, section: "PlaceFile", fields: "Fields", rows: Iterable[int]) -> None:
        """Have a store keep these rows of a section's table too."""
        reading = section.model_dump_json(include={"file", "where", *EXCERPT_KEYS})
        kept, all_fields = self._kept_rows.setdefault(reading, (set(), []))
        kept.update(rows)
        all_fields.append(fields)

        def make() -> Excerpt:
            findings = {topic: found for own in all_fields for topic, found in own.table.findings.items()}
            return fields.excerpt(section, kept) | {"findings": findings}

        self.keep(section.file, reading, make)

    def without_folders(self, texts: Iterable[str]) -> tuple[str, ...]:
        """Return warnings with their files named alone. A result is passed on, and need not show its author's disk."""
        prefixes = sorted((f"{folder}{os.sep}" for folder in self._folders if folder.name), key=len, reverse=True)
        if not prefixes:
            return tuple(texts)
        pattern = re.compile(rf"(?<![\w./\\])(?:{'|'.join(map(re.escape, prefixes))})")
        return tuple(pattern.sub("", text) for text in texts)

    def source(self, document: Document, key: Key) -> Source:
        """Return the path that `key` names, which must exist, or the data whose stand-in it holds."""
        name = document.get(key)
        if stand_in_label(name) is None:
            return self._existing_path(document, key)
        data = document.objects.get(name)
        if not isinstance(data, MemoryData):
            raise document.error(
                key,
                f"is {name}, which stands for data that was given in Python, and that is not kept with a result. Give "
                "this key the data again, or a file.",
            )
        return data

    def read(self, document: Document, key: Key, reader: Callable[[Source], Content]) -> Content:
        """Return what `reader` makes of the source that `key` names. It must have read all that it needs by then."""
        with self._reading(document, key) as source:
            if isinstance(source, MemoryTable) and is_copied_whole(key):
                self._patterns.add_table(source)
            if isinstance(source, MemoryData):
                return reader(source)
            states = _states_with_companions(source)
            content = reader(source)
            if is_copied_whole(key):
                self._patterns.add_files(document.get(key), (state.pinned.path for state in states))
            if _states_with_companions(source) != states:
                raise _changed_error(source)
            for state in states:
                self._record_checksum(document.get(key), source, state.pinned)
        return content

    def read_rasters(
        self, document: Document, key: Key, reader: Callable[[Source], Sequence["Raster"]]
    ) -> Sequence["Raster"]:
        """Return the rasters of the source or the folder that `key` names. They check each later read themselves."""
        with self._reading(document, key) as source:
            rasters = reader(source)
            if isinstance(source, Path):
                for raster in rasters:
                    for pinned in raster.pinned_files:
                        self._record_checksum(document.get(key), source, pinned)
        return rasters

    def read_raster(self, document: Document, key: Key, reader: Callable[[Source], "Raster"]) -> "Raster":
        """Return the one raster that `key` names."""
        return self.read_rasters(document, key, lambda source: [reader(source)])[0]

    @contextlib.contextmanager
    def _reading(self, document: Document, key: Key) -> Iterator[Source]:
        """Yield the source that `key` names. An error in it also says where the study names it."""
        name = document.get(key)
        copy = self._stored.opened(name) if self._stored and self._stored.serves(name, key) else None
        with copy or contextlib.nullcontext(self.source(document, key)) as source:
            if isinstance(source, MemoryData) and not isinstance(source, Excerpts):
                self.checksums[source.name] = f"sha256:{source.digest}"
            try:
                with self.notes.catching():
                    yield source
            except InputError as error:
                remedy = _remedy_for_excerpts(name, key) if isinstance(source, Excerpts) else ""
                if not isinstance(error, PlacedError):
                    raise PlacedError(f"{document.place(key, in_full=True)}: {dotted(key)}: {error}{remedy}") from None
                if remedy:
                    raise PlacedError(f"{error}{remedy}") from None
                raise

    def _existing_path(self, document: Document, key: Key) -> Path:
        name: str = document.get(key)
        path = self.folder / (name if "\0" in name else os.path.expanduser(name))  # noqa: PTH111  (Path's raises)
        if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises for some names)
            neighbours: list[str] = []
            with contextlib.suppress(OSError, ValueError):
                neighbours = [entry.name for entry in path.parent.iterdir()]
            hint = "Separate folders with /, not \\. " if "\\" in name else keys.did_you_mean(path.name, neighbours)
            # A mapping and a stored study have no lines, and no file for their paths to start from.
            start = "the study file" if any(document.lines.values()) else "the working folder"
            raise document.error(
                key, f"is {name}, but there is no file {path}. {hint}Write the path relative to {start}."
            )
        self._folders |= {path.parent, path.absolute().parent}
        return path

    def _record_checksum(self, name: str, named_path: Path, pinned: PinnedFile) -> None:
        """Keep a file's checksum. It is the one that the study calls `name`, or lies beside it or within it."""
        if named_path.is_dir():
            file_name = f"{name.rstrip('/')}/{pinned.path.relative_to(named_path.absolute()).as_posix()}"
        else:
            file_name = name.removesuffix(named_path.name) + pinned.path.name
        if self.checksums.setdefault(file_name, pinned.checksum) != pinned.checksum:
            raise _changed_error(pinned.path)


def first_changed_file(before: Mapping[str, str], now: Mapping[str, str], *, sidecars: bool = True) -> str | None:
    """Return the name of a file that differs between two sets of checksums, either of which may leave others out.

    With `sidecars`, that includes one which has come or gone beside a map that both have read.
    """
    in_both = [name for name in now if name in before]
    changed = [name for name in in_both if before[name] != now[name]]
    in_one = {Path(name): name for name in before.keys() ^ now.keys()}
    if sidecars and in_one:
        from dttmc.readers.rasters.packed import SUFFIXES
        from dttmc.readers.rasters.sidecars import possible_sidecars

        for name in in_both:
            if name.lower().endswith((*SUFFIXES, ".shp")):
                for spellings in possible_sidecars(Path(name)):
                    changed += [in_one[sidecar] for sidecar in spellings if sidecar in in_one]
    return changed[0] if changed else None


def _remedy_for_excerpts(name: str, key: Key) -> str:
    remedy = wording(command=f"add --set {dotted(key)}={name}", python=f"set {dotted(key)} to {name} in the overrides")
    if stand_in_label(name) is None:
        remedy = f"work in the study's folder and {remedy}"
    else:
        remedy = f"give {dotted(key)} the data again among the overrides"
    return f" The store has only what its study read of {name}. If the change needs more, {remedy}."


def _changed_error(path: Path) -> InputError:
    return InputError(f"{path} changed while it was being read. Wait until it is saved, and try again.")


def _states_with_companions(path: Path) -> list[_FileState]:
    """Return the state of a file, and of those that are read along with it."""
    is_shapefile = read_bytes(path, _MAX_BYTES, count=len(_SHAPEFILE_START)) == _SHAPEFILE_START
    suffixes = _SHAPEFILE_PARTS if is_shapefile else _PATTERN_PARTS.get(path.suffix.lower(), ())
    companions = filter(None, (companion(path, suffix) for suffix in suffixes))
    return [_FileState(changed_ns=file.stat().st_ctime_ns, pinned=PinnedFile.of(file)) for file in (path, *companions)]
