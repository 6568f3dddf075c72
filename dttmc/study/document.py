"""A study as plain data that remembers where each value was written."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from dttmc.errors import InputError

# The path to a value: the names of the mappings' keys, and the places in the lists, from the top down.
Key = tuple[str | int, ...]

MAX_VALUES = 500_000
MAX_DEPTH = 20
MAX_DIGITS = 40

_ABSENT = object()


class PlacedError(InputError):
    """An error that says already where in the study it is."""


def too_large(place: str) -> InputError:
    """Return the error for data that is beyond `MAX_VALUES` or `MAX_DEPTH`."""
    return InputError(
        f"{place}: this is too large: with its aliases written out, a study may hold {MAX_VALUES:,} keys and values, "
        f"nested {MAX_DEPTH} deep. Shorten its lists, and remove aliases that repeat other aliases or themselves."
    )


def dotted(key: Key) -> str:
    """Return a key as users write it, such as `victim.antenna.gain_dbi`."""
    return ".".join(map(str, key))


def is_within(key: Key, section: Key) -> bool:
    """Return whether `key` is `section`, or lies below it."""
    return key[: len(section)] == section


def walk(data: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Yield every key below `data` with its value, parents first. `key` is that of `data` itself."""
    children: Iterable[tuple[str | int, Any]]
    if isinstance(data, dict):
        children = data.items()
    elif isinstance(data, list | tuple):
        children = enumerate(data)
    else:
        return
    for name, value in children:
        yield (*key, name), value
        if isinstance(value, dict | list | tuple):
            yield from walk(value, (*key, name))


@dataclass(frozen=True)
class NamedFiles:
    """The YAML files that a study takes keys from, by its name for each. All copies of a document share one.

    `read` gives the file that a cell names, while the study is loaded. A store records the entries of the `documents`
    that are `used`, as (file, entry).
    """

    documents: dict[str, "Document"] = field(default_factory=dict)
    read: Callable[["Document"], "Document"] | None = None
    used: set[tuple[str, str]] = field(default_factory=set)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker reads none.
        return NamedFiles, (self.documents, None, self.used)

    def used_entries(self) -> dict[str, dict[str, Any]]:
        """Return the data of the entries that are used, by their file and then by their names."""
        by_file = {
            file: {name: entry for name, entry in document.data.items() if (file, name) in self.used}
            for file, document in self.documents.items()
        }
        return {file: entries for file, entries in by_file.items() if entries}


@dataclass(frozen=True)
class Document:
    """A study, or a part of one, as plain data, with where each value came from.

    `source` names the file, or whatever else gave the data. `lines` holds each key that was written there, with its
    line if it has one. `overlays` holds, for each value that was set afterwards, its place or the key that it was
    copied from. `objects` holds the Python objects that stand-ins in `data` stand for; a store's study has none.
    """

    data: Any
    source: str
    lines: Mapping[Key, int | None] = field(default_factory=dict)
    overlays: tuple[tuple[Key, str | Key], ...] = ()
    objects: Mapping[str, Any] = field(default_factory=dict, compare=False)
    named_files: NamedFiles = field(default_factory=NamedFiles, compare=False)

    def is_overridden(self, key: Key) -> bool:
        """Return whether a key's value comes from an override, directly or through a sweep or a case."""
        for prefix, origin in reversed(self.overlays):
            if is_within(key, prefix):
                return isinstance(origin, str) or self.is_overridden((*origin, *key[len(prefix) :]))
        return False

    def place(self, key: Key, *, in_full: bool = False) -> str:
        """Return where a key was written, such as `study.yaml, line 7`.

        Only an error asks for the file's path `in_full`, since a warning is kept in the store.
        """
        for section, origin in reversed(self.overlays):
            if is_within(key, section):
                if isinstance(origin, str):
                    return origin
                return self.place((*origin, *key[len(section) :]), in_full=in_full)
        while key and key not in self.lines:
            # A section that is not in the file stands where its first key was set.
            for set_later, _ in self.overlays:
                if is_within(set_later, key):
                    return self.place(set_later, in_full=in_full)
            key = key[:-1]
        source = self.source if in_full else PurePath(self.source).name
        return f"{source}, line {self.lines[key]}" if self.lines.get(key) else source

    def error(self, key: Key, text: str) -> InputError:
        """Return an error that gives a key's place and path. `text` goes on from the path."""
        return PlacedError(f"{self.place(key, in_full=True)}: {dotted(key)} {text}")

    def get(self, key: Key, default: Any = None) -> Any:
        """Return the value at a key, or `default` if the key is absent."""
        node = self.data
        for name in key:
            if isinstance(node, Mapping):
                node = node.get(name, _ABSENT)
            elif isinstance(node, list) and isinstance(name, int) and name < len(node):
                node = node[name]
            else:
                return default
        return default if node is _ABSENT else node

    def with_value(self, key: Key, value: Any, place: str) -> "Document":
        """Return a copy with one value set, which was given at `place`. None removes the key."""
        return self._with_overlay(key, value, place)

    def with_default(self, key: Key, value: Any) -> "Document":
        """Return a copy with a value that nobody wrote, and so has no place of its own."""
        return replace(self, data=self._with_overlay(key, value, "").data)

    def with_copy(self, key: Key, origin: Key) -> "Document":
        """Return a copy in which `key` has the value, and the place, of the key `origin`."""
        return self._with_overlay(key, self.get(origin), origin)

    def _with_overlay(self, key: Key, value: Any, origin: str | Key) -> "Document":
        data, section = self.data, key[:-1]
        if _may_be_a_name(section) and isinstance(self.get(section), str):
            data = _with_key(data, section, {"name": self.get(section)})
        return replace(self, data=_with_key(data, key, value), overlays=(*self.overlays, (key, origin)))


def key_for(key: Key, value: Any) -> Key:
    """Return the key that a value sets. Text for a preset or a system is its name, and leaves its other keys alone."""
    return (*key, "name") if _may_be_a_name(key) and isinstance(value, str) else key


def _may_be_a_name(section: Key) -> bool:
    """Return whether a section may be written as its name alone."""
    is_system = section[:1] == ("interferers",) and section[2:] == ("system",)
    return is_system or section == ("victim", "preset")


def _with_key(node: Any, key: Key, value: Any) -> Any:
    """Return a copy of `node` with a value set, or removed if it is None. Whatever is not on the way is shared."""
    if not key:
        return value
    name = key[0]
    if isinstance(node, list) and isinstance(name, int):
        return [*node[:name], _with_key(node[name], key[1:], value), *node[name + 1 :]]
    mapping = dict(node) if isinstance(node, Mapping) else {}
    if value is None and name not in mapping:
        return node
    mapping[name] = _with_key(mapping.get(name), key[1:], value)
    if mapping[name] is None:
        del mapping[name]
    return mapping
