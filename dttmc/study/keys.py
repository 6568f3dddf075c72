"""Finding the key that a user means by a dotted path, or by its tail."""

import contextlib
import difflib
import functools
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from dttmc.schema.distributions import Distribution
from dttmc.schema.fields import Section
from dttmc.schema.interferer import Interferer
from dttmc.schema.propagation import Model, plugin_name
from dttmc.schema.propagation.plugin import is_on_record, parameter_names
from dttmc.schema.scenario import StudyFile
from dttmc.study.document import Document, Key, PlacedError, dotted, is_within, walk

INSTALLATIONS, SHARE = "installations", "share"
VARIATIONS = ("sweep", "cases", INSTALLATIONS)
# The keys that select one section among several.
DISCRIMINATORS = ("kind", "model")
# For hints: difflib's measure, and the most letters or keys that are compared.
_LEAST_LIKENESS, _MOST_COMPARED = 0.6, 200
_MOST_LISTED = 6


def union_members(annotation: Any) -> Iterator[Any]:
    """Yield the types that an annotation allows, with unions and metadata taken away."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from union_members(get_args(annotation)[0])
    elif origin in (None, Literal, dict, list, tuple):
        yield annotation
    else:
        for member in get_args(annotation):
            yield from union_members(member)


def is_section(member: Any) -> bool:
    """Return whether a type is a section of the schema."""
    return isinstance(member, type) and issubclass(member, Section)


@functools.cache
def _optional_sections() -> set[str]:
    """Return the names of the sections that a study can do without. One key is enough to start a time_window."""
    names = {"propagation", "placement"}
    seen: set[type] = set()
    waiting: list[type[Section]] = [StudyFile]
    while waiting:
        for name, field in waiting.pop().model_fields.items():
            kinds = list(union_members(field.annotation))
            kinds += [value for kind in kinds if get_origin(kind) is dict for value in union_members(get_args(kind)[1])]
            sections = [kind for kind in kinds if is_section(kind) and not issubclass(kind, Distribution)]
            if sections and field.default is None:
                names.add(name)
            waiting += [section for section in sections if section not in seen]
            seen.update(sections)
    return names - {"time_window", "operators"}


def choice_of(section: type[Section]) -> tuple[str, str] | None:
    """Return the key and value that select this section among its kind, such as ("model", "p1546"), if any."""
    for name in DISCRIMINATORS:
        if name in section.model_fields:
            return name, get_args(section.model_fields[name].annotation)[0]
    return None


def choices(annotation: Any) -> tuple[str, list[str]]:
    """Return the key that selects one of an annotation's sections, and the values that it can have."""
    selectors = list(filter(None, map(choice_of, union_members(annotation))))
    return selectors[0][0], [value for _, value in selectors]


@functools.cache
def _fields(section: type[Section]) -> list[tuple[str, Any]]:
    """Return each key of a section with its annotation, or with None if no key can lie below it."""

    def if_nested(annotation: Any) -> Any:
        has_keys = any(is_section(kind) or get_origin(kind) in (dict, tuple) for kind in union_members(annotation))
        return annotation if has_keys else None

    return [(name, if_nested(field.annotation)) for name, field in section.model_fields.items()]


def _is_chosen(section: type[Section], written: Mapping[str, Any]) -> bool:
    choice = choice_of(section)
    return choice is not None and written.get(choice[0]) == choice[1]


def allowed_keys(annotation: Any, node: Any, key: Key = ()) -> Iterator[Key]:
    """Yield every key that the schema allows below `node`, which lies at `key` and need not be valid or present."""
    kinds = list(union_members(annotation))
    written = node if isinstance(node, Mapping) else {}
    sections = [kind for kind in kinds if is_section(kind) and not isinstance(node, list)]
    if not written:
        sections = [section for section in sections if not issubclass(section, Distribution)]
    chosen = [section for section in sections if _is_chosen(section, written)]
    plugin = plugin_name(written) if key[-1:] == ("propagation",) else None
    if plugin:
        chosen = [Model]
        yield from ((*key, name) for name in parameter_names(plugin, written))
    for section in chosen or sections:
        for name, below in _fields(section):
            yield (*key, name)
            if below is None:
                continue
            if written.get(name) is None:
                yield from (key + rest for rest in _allowed_if_absent(section, name))
            else:
                yield from allowed_keys(below, written[name], (*key, name))
    for kind in kinds:
        if get_origin(kind) is dict:
            for name, child in written.items():
                yield from allowed_keys(get_args(kind)[1], child, (*key, name))
        elif get_origin(kind) is tuple and isinstance(node, list):
            for index, child in enumerate(node):
                yield from allowed_keys(get_args(kind)[0], child, (*key, index))


@functools.cache
def _allowed_if_absent(section: type[Section], name: str) -> tuple[Key, ...]:
    """Return the keys below a section's key `name` where a study leaves that out. Most keys are such."""
    return tuple(dict.fromkeys(allowed_keys(section.model_fields[name].annotation, None, (name,))))


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """Return a "Did you mean" sentence for a name, or no text. A key that differs only in its unit comes first."""
    name, candidates = name.lower(), list(dict.fromkeys(candidates))
    stem = name.rpartition("_")[0] or name
    with_other_unit = [candidate for candidate in candidates if candidate.rpartition("_")[0] in (name, stem)]
    spellings = {candidate.lower(): candidate for candidate in with_other_unit or candidates}
    likeness = 0 if with_other_unit else _LEAST_LIKENESS
    matches = difflib.get_close_matches(name[:_MOST_COMPARED], spellings, n=1, cutoff=likeness)
    return f"Did you mean {spellings[matches[0]]}? " if matches else ""


class _KeyIndex:
    """The keys of one top-level section by their last parts: those `written`, and those `known` to the schema."""

    def __init__(self, name: str, data: Mapping[str, Any]) -> None:
        field = StudyFile.model_fields.get(name)
        known: list[Key] = []
        if field and data.get(name) is None:
            known = [(name,), *_allowed_if_absent(StudyFile, name)]
        elif field:
            known = [(name,), *allowed_keys(field.annotation, data[name], (name,))]
        written = [key for key, _ in walk({name: data[name]})] if name in data else []
        if name in VARIATIONS:
            known, written = [(name,)], []
        self.written = self._by_tail(written)
        self.known = self._by_tail(dict.fromkeys(known))

    @staticmethod
    def _by_tail(keys: Iterable[Key]) -> dict[str, list[Key]]:
        by_tail: dict[str, list[Key]] = {}
        for key in keys:
            by_tail.setdefault(str(key[-1]).rpartition(".")[2], []).append(key)
        return by_tail


class KeyFinder:
    """A search for KEYs in a document. Thousands of cases have few sets of keys between them, so answers are kept."""

    def __init__(self, document: Document) -> None:
        self._document = document
        # The indexes of the sections that are as they were for the finder that this one came from.
        self._unchanged: dict[str, _KeyIndex] = {}
        # The keys that a case sets, which count as written in the file.
        self._from_cases: tuple[Key, ...] = ()
        self._full_keys: dict[str, Key] = {}
        self._successors: dict[object, KeyFinder] = {}

    def after(self, key: Key, value: Any, *, in_file: bool = False) -> "KeyFinder":
        """Return the finder for the document with one more value set. `in_file` is true for the value of a case."""
        # Values of one form allow the same keys.
        form = tuple(
            (part, child if part[-1] in DISCRIMINATORS and isinstance(child, str) else type(child))
            for part, child in ((key, value), *walk(value, key))
        )
        if (form, in_file) not in self._successors:
            finder = self._successors[form, in_file] = KeyFinder(self._document.with_value(key, value, ""))
            finder._unchanged = {name: index for name, index in self._indexes.items() if name != key[0]}
            finder._from_cases = (*self._from_cases, key) if in_file else self._from_cases
        return self._successors[form, in_file]

    def find(self, text: str, place: str) -> Key:
        """Return the full path of a KEY that was given at `place`, or refuse one that is unknown or ambiguous.

        Written keys are matched first, so that new defaults never make a study ambiguous.
        """
        if text not in self._full_keys:
            self._full_keys[text] = self._named_freely(text) or self._search(text, place)
        return self._full_keys[text]

    def _named_freely(self, text: str) -> Key | None:
        """Return the key of a name that no schema lists: a group's, a case's, or a KEY inside one of `VARIATIONS`."""
        section, _, rest = text.partition(".")
        if not rest:
            return None
        written = self._document.data.get(section)
        names = list(written) if isinstance(written, Mapping) else []
        if section == "sweep":
            return section, rest
        if section in VARIATIONS:
            # A case's name may hold dots, so the longest that fits is meant.
            fitting = [name for name in names if f"{rest}.".startswith(f"{name}.")]
            case = max(fitting, key=len, default=rest.partition(".")[0])
            entry = rest[len(case) + 1 :]
            if section == INSTALLATIONS and entry not in ("", SHARE):
                entries = self._document.get((section, case))
                entry = self.as_written(entry, entries.keys() - {SHARE} if isinstance(entries, dict) else ())
            return (section, case, entry) if entry else (section, case)
        *parent, last = text.split(".")
        # In a store's study, a plug-in is not asked for its keys.
        if is_on_record() and parent[-1] == "propagation" and plugin_name(self._document.get(tuple(parent))):
            return *parent, last
        is_group = "." not in rest and (rest in names or rest not in Interferer.model_fields)
        return (section, rest) if section == "interferers" and is_group else None

    def as_written(self, text: str, entries: Collection[str]) -> str:
        """Return the KEY among `entries` that means the same as `text`, or else `text`."""
        if text in entries:
            return text
        for written in entries:
            with contextlib.suppress(PlacedError):
                if self.find(written, "") == self.find(text, ""):
                    return written
        return text

    @functools.cached_property
    def _indexes(self) -> dict[str, _KeyIndex]:
        data = self._document.data
        return {name: self._unchanged.get(name) or _KeyIndex(name, data) for name in {**data, **StudyFile.model_fields}}

    def _is_present(self, key: Key) -> bool:
        """Return whether the study has each optional section above a key: without pixels there is no `pixels.count`."""
        sections = (key[: end + 1] for end, name in enumerate(key) if name in _optional_sections())
        return all(self._document.get(section) is not None for section in sections)

    def _search(self, text: str, place: str) -> Key:
        """Return the one key whose dotted path ends in `text`, or refuse."""
        matches = self._best_matches(text)
        if len(matches) == 1:
            return matches[0]
        if not matches:
            raise PlacedError(
                f"{place}: {text} is not a key of this study. {self._hint(text)}Write a key's dotted path, or the end "
                "of it."
            )
        listed = ", ".join(map(dotted, matches[:_MOST_LISTED]))
        if len(matches) > _MOST_LISTED:
            listed += ", …"
        raise PlacedError(f"{place}: {text} is ambiguous: it could be {listed}. Write more of the path.")

    def _best_matches(self, text: str) -> list[Key]:
        """Return the keys that end in `text`, of the first of these ranks that has any."""
        indexes, tail = self._indexes.values(), text.rpartition(".")[2]

        def ends_in_text(key: Key) -> bool:
            return f".{dotted(key)}".endswith(f".{text}")

        known = [key for index in indexes for key in index.known.get(tail, ()) if ends_in_text(key)]
        written = [key for index in indexes for key in index.written.get(tail, ()) if ends_in_text(key)]
        exact = [key for key in (*written, *known) if dotted(key) == text][:1]
        in_file = [key for key in written if self._is_in_file(key)]
        # An absent section's keys come last, and only if the KEY names that section.
        reachable = [key for key in known if self._is_present(key[: -text.count(".") - 1])]
        # A group takes the wanted side's ground unless it has its own, so a KEY that names neither means that.
        if {"terrain", "land"} & set(text.split(".")) and any(key[0] == "wanted" for key in reachable):
            reachable = [key for key in reachable if key[0] == "wanted"]
        return exact or in_file or written or [key for key in reachable if self._is_present(key[:-1])] or reachable

    def _is_in_file(self, key: Key) -> bool:
        return key in self._document.lines or any(is_within(key, section) for section in self._from_cases)

    def _hint(self, text: str) -> str:
        """Return a "Did you mean" sentence for a KEY that matches nothing, or no text."""
        indexes, tail = self._indexes.values(), text.rpartition(".")[2]
        same_tail = [key for index in indexes for key in index.known.get(tail, ())]
        if not same_tail:
            return did_you_mean(tail, (name for index in indexes for name in index.known))
        with_all_parts = [key for key in same_tail if set(text.split(".")) <= set(map(str, key))]
        sections, stem = set(text.split(".")[:-1]), tail.rpartition("_")[0]
        in_other_unit = [
            name
            for index in indexes
            for name, keys in index.known.items()
            if stem and name.rpartition("_")[0] == stem and any(sections <= set(map(str, key)) for key in keys)
        ]
        if in_other_unit and not with_all_parts:
            return did_you_mean(tail, in_other_unit)
        candidates = map(dotted, (with_all_parts or same_tail)[:_MOST_COMPARED])
        return f"Did you mean {difflib.get_close_matches(text, candidates, n=1, cutoff=0)[0]}? "
