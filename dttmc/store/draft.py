"""The draft: a store within a store, where a new result is made while the old one stays whole.

Whatever overwrites or extends a store, and every reanalysis, is written there. When it is complete, a swap puts it in
place. The swap's first step writes the new root into the old one's attributes, and from then on the store holds the new
result: readers find each file wherever it is so far. Every later step can be repeated, so the next run ends a swap that
was cut short.
"""

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import Any

from dttmc.errors import InputError
from dttmc.store import root
from dttmc.store.files import Files, for_each_file, is_partial
from dttmc.store.unfinished_extension import BeforeExtension

_SWAP = "swap"
# The steps of a swap: the old result's files are removed, and then the draft's are moved in.
_CLEARING = "clearing"
_MOVING = "moving"
# The folders whose files an extension goes on from.
_EXTENDED = [root.CHUNKS, root.PATHS]


@dataclass(frozen=True)
class Purpose:
    """What an unfinished store or draft was begun for.

    `overwrite` is a digest of what an --overwrite asked for, by which the same command knows its own work. A draft that
    `extends` its store has the store's chunks besides its own. `event_s` is the time that a chunk takes for each event,
    and `path_s` that of a file of path losses.
    """

    overwrite: str | None = None
    extends: bool = False
    event_s: float = 1.0
    path_s: float = 1.0

    @classmethod
    def read(cls, files: Files) -> "Purpose":
        """Return the purpose that is on record, or that of a plain first run if none can be read."""
        try:
            return cls(**json.loads(files.read(root.PURPOSE) or ""))
        except (ValueError, TypeError):
            return cls()

    def write(self, files: Files) -> None:
        """Put the purpose on record in a store or a draft."""
        files.write(root.PURPOSE, json.dumps(asdict(self)).encode())


class _Layered(Files):
    """The files of `upper`, and in some folders those of `lower` too.

    `lower` is never changed: removing one of its files leaves a marker in `upper`, which hides it.
    """

    def __init__(self, location: str, upper: Files, lower: Files, folders: Collection[str]) -> None:
        super().__init__(location)
        self._upper = upper
        self._lower = lower
        self._folders = folders

    def _shows_lower(self, name: str) -> bool:
        return name.partition("/")[0] in self._folders

    def read(self, name: str) -> bytes | None:
        content = self._upper.read(name)
        if content is None and self._shows_lower(name) and self._upper.read(name + root.DROPPED) is None:
            return self._lower.read(name)
        return content

    def names(self, folder: str = "") -> list[str]:
        upper = set(self._upper.names(folder))
        lower = self._lower.names(folder) if self._shows_lower(folder) else []
        shown = {name for name in lower if name + root.DROPPED not in upper}
        return [name for name in upper | shown if not name.endswith(root.DROPPED)]

    def remove(self, name: str) -> None:
        self._upper.remove(name)
        if self._shows_lower(name) and self._lower.read(name) is not None:
            self._upper.write(name + root.DROPPED, b"")


class _DraftFiles(Files):
    """A store's draft, read through the store's own files, which may be zipped."""

    def __init__(self, files: Files) -> None:
        super().__init__(f"{files.location}/{root.DRAFT}")
        self._store = files

    def read(self, name: str) -> bytes | None:
        return self._store.read(f"{root.DRAFT}/{name}")

    def names(self, folder: str = "") -> list[str]:
        return self._store.names(f"{root.DRAFT}/{folder}".rstrip("/"))


class _Swapping(_Layered):
    """The new result of a store that is in the middle of a swap."""

    def __init__(self, files: Files, swap: dict[str, Any]) -> None:
        self._root = json.dumps(swap["root"]).encode()
        in_place = swap["root"]["attributes"]["members"] if swap["step"] == _MOVING else swap["kept"]
        super().__init__(files.location, _DraftFiles(files), files, [*in_place, root.RUN])

    def read(self, name: str) -> bytes | None:
        return self._root if name == root.METADATA else super().read(name)


def of(files: Files) -> Files:
    """Return the draft's own files."""
    return files.inner(root.DRAFT)


def with_chunks(files: Files) -> Files:
    """Return the draft as a run sees it, which has the store's chunks and path losses too if it extends the store."""
    draft = of(files)
    return _Layered(draft.location, draft, files, _EXTENDED) if Purpose.read(draft).extends else draft


def attrs(files: Files) -> dict[str, Any] | None:
    """Return the attributes of a draft that can be resumed, or None if the store has none."""
    if files.is_link(root.DRAFT) or is_swapping(files):
        return None
    try:
        draft_attrs = root.read_attrs(of(files))
    except InputError:
        return None
    return draft_attrs if root.is_laid_out(draft_attrs) else None


def discard(files: Files) -> None:
    """Remove the store's draft, if it has one."""
    root.remove_inner(files, root.DRAFT)


def _root_attrs(files: Files) -> dict[str, Any]:
    try:
        return root.read_attrs(files) or {}
    except root.LostRoot:
        return {}


def _swap_of(files: Files) -> dict[str, Any] | None:
    return _root_attrs(files).get(_SWAP)


def is_swapping(files: Files) -> bool:
    """Return whether a swap has begun and not ended."""
    return _swap_of(files) is not None


def current_files(files: Files) -> Files:
    """Return the files of the store's result, which during a swap is the new one."""
    root_attrs = _root_attrs(files)
    if _SWAP in root_attrs:
        return _Swapping(files, root_attrs[_SWAP])
    return BeforeExtension(files) if BeforeExtension.holds(files, root_attrs) else files


def put_in_place(files: Files) -> None:
    """Make the complete draft the store's result. The caller holds the store's claim."""
    draft = of(files)
    new_root = json.loads(draft.read(root.METADATA) or "")
    # The old root may be lost, and nothing of its result may stay among the new one's files.
    records = new_root["attributes"], root.attrs_in(files.read(root.METADATA)), root.read_spare(files) or {}
    members = [name for record in records for name in record.get("members", ())]
    kept = _EXTENDED if Purpose.read(draft).extends else []
    swap = {"step": _CLEARING, "kept": kept, "root": new_root}
    root.mark_unfinished(files, members, **{_SWAP: swap})
    end_swap(files)


def end_swap(files: Files) -> None:
    """Do what is left of a swap, if one has begun. The caller holds the store's claim."""
    swap = _swap_of(files)
    if swap is None:
        return
    draft = of(files)
    if files.is_link(root.DRAFT):
        files.remove(root.DRAFT)
    members = swap["root"]["attributes"]["members"]
    markers = [name for name in root.own_files(draft, root.CHUNKS) if name.endswith(root.DROPPED)]
    if swap["step"] == _CLEARING:
        root.remove_interim_files(files)
        files.remove(root.PURPOSE)
        root.remove_members(files, set(root.attrs_in(files.read(root.METADATA))["members"]) - set(swap["kept"]))
        for_each_file(files.remove, (name.removesuffix(root.DROPPED) for name in markers))
        root.mark_unfinished(files, members, **{_SWAP: swap | {"step": _MOVING}})
    for_each_file(draft.remove, markers)
    folders = [folder for folder in draft.names() if folder in (*members, root.RUN) and not draft.is_link(folder)]
    names = (name for folder in folders for name in root.own_files(draft, folder))
    for_each_file(lambda name: draft.move(name, files), (name for name in names if not is_partial(name)))
    discard(files)
    files.write(root.METADATA, json.dumps(swap["root"]).encode())
