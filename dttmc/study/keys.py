"""Finding the key that a user means by a dotted path, or by its tail."""

import difflib
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from dttmc.schema.distributions import Distribution
from dttmc.schema.fields import Section
from dttmc.schema.propagation import Model, plugin_name
from dttmc.schema.propagation.plugin import is_on_record, parameter_names
from dttmc.schema.scenario import Interferer, StudyFile
from dttmc.study.document import Document, Key, PlacedError, dotted, walk, within

VARIATIONS = ("sweep", "cases")
DISCRIMINATORS = ("kind", "model")


def members(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows, with unions and metadata taken away."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from members(get_args(annotation)[0])
    elif origin in (None, Literal, dict, list, tuple):
        yield annotation
    else:
        for member in get_args(annotation):
            yield from members(member)


def is_section(member: Any) -> bool:
    return isinstance(member, type) and issubclass(member, Section)


@functools.cache
def _optional() -> set[str]:
    """The names of the sections that a study can do without. One key is enough to start a time_window."""
    names, seen, waiting = {"propagation", "placement"}, set[type](), list[type[Section]]([StudyFile])
    while waiting:
        for name, field in waiting.pop().model_fields.items():
            kinds = list(members(field.annotation))
            kinds += [own for kind in kinds if get_origin(kind) is dict for own in members(get_args(kind)[1])]
            sections = [kind for kind in kinds if is_section(kind) and not issubclass(kind, Distribution)]
            names |= {name} if sections and field.default is None else set()
            waiting += [section for section in sections if section not in seen]
            seen.update(sections)
    return names - {"time_window", "operators"}


def choice_of(section: type[Section]) -> tuple[str, str] | None:
    """The key and value that select this section among its kind, such as ("model", "p1546")."""
    for name in DISCRIMINATORS:
        if name in section.model_fields:
            return name, get_args(section.model_fields[name].annotation)[0]
    return None


def choices(annotation: Any) -> tuple[str, list[str]]:
    """The key that selects one of several sections, and its values."""
    found = [choice for section in members(annotation) if (choice := choice_of(section))]
    return found[0][0], [value for _, value in found]


@functools.cache
def _fields(section: type[Section]) -> list[tuple[str, Any]]:
    """Each key's annotation, or None if no key can lie below it."""

    def has_keys(annotation: Any) -> bool:
        return any(is_section(kind) or get_origin(kind) in (dict, tuple) for kind in members(annotation))

    return [(name, f.annotation if has_keys(f.annotation) else None) for name, f in section.model_fields.items()]


def allowed(annotation: Any, node: Any, key: Key = ()) -> Iterator[Key]:
    """Every key that the schema allows below `node`, which need not be valid or even present."""
    kinds = list(members(annotation))
    given = node if isinstance(node, Mapping) else {}
    sections = [kind for kind in kinds if is_section(kind) and not isinstance(node, list)]
    if not given:
        sections = [section for section in sections if not issubclass(section, Distribution)]
    chosen = [section for section in sections if (choice := choice_of(section)) and given.get(choice[0]) == choice[1]]
    if key[-1:] == ("propagation",) and (plugin := plugin_name(given)):
        chosen = [Model]
        yield from ((*key, name) for name in parameter_names(plugin, given))
    for section in chosen or sections:
        for name, below in _fields(section):
            yield (*key, name)
            if below is None:
                continue
            if given.get(name) is None:
                yield from (key + rest for rest in _allowed_if_absent(section, name))
            else:
                yield from allowed(below, given[name], (*key, name))
    for kind in kinds:
        if get_origin(kind) is dict:
            for name, child in given.items():
                yield from allowed(get_args(kind)[1], child, (*key, name))
        elif get_origin(kind) is tuple and isinstance(node, list):
            for index, child in enumerate(node):
                yield from allowed(get_args(kind)[0], child, (*key, index))


@functools.cache
def _allowed_if_absent(section: type[Section], name: str) -> tuple[Key, ...]:
    """Return the keys below a section's key `name` where a study leaves that out. Most keys are such."""
    return tuple(dict.fromkeys(allowed(section.model_fields[name].annotation, None, (name,))))


def nearest(name: str, candidates: Iterable[str]) -> str:
    """A "Did you mean" sentence, or nothing. A key that only lacks its unit comes first."""
    candidates = list(dict.fromkeys(candidates))
    stem = name.lower().rpartition("_")[0] or name.lower()
    found = [candidate for candidate in candidates if candidate.rpartition("_")[0] in (name.lower(), stem)]
    spelled = {candidate.lower(): candidate for candidate in found or candidates}
    found = difflib.get_close_matches(name.lower()[:200], spelled, 1, 0 if found else 0.6)
    return f"Did you mean {spelled[found[0]]}? " if found else ""


class _KeyIndex:
    """The keys of one top-level section, by the last part of their dotted paths."""

    def __init__(self, name: str, data: Mapping[str, Any]) -> None:
        field = StudyFile.model_fields.get(name)
        known: list[Key] = []
        if field and data.get(name) is None:
            known = [(name,), *_allowed_if_absent(StudyFile, name)]
        elif field:
            known = [(name,), *allowed(field.annotation, data[name], (name,))]
        written = [key for key, _ in walk({name: data[name]})] if name in data else []
        if name in VARIATIONS:
            known, written = [(name,)], []
        self.written, self.known = self._by_tail(written), self._by_tail(dict.fromkeys(known))

    @staticmethod
    def _by_tail(keys: Iterable[Key]) -> dict[str, list[Key]]:
        found: dict[str, list[Key]] = {}
        for key in keys:
            found.setdefault(str(key[-1]).rpartition(".")[2], []).append(key)
        return found


class Finder:
    """Finds KEYs in a document. Thousands of cases have few sets of keys between them, so answers are kept."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._unchanged: dict[str, _KeyIndex] = {}
        self._from_cases: tuple[Key, ...] = ()
        self._found: dict[str, Key] = {}
        self._after: dict[object, Finder] = {}

    def after(self, key: Key, value: Any, *, in_file: bool = False) -> "Finder":
        """The finder for the document with one more value set."""
        form = tuple(
            (part, child if part[-1] in DISCRIMINATORS and isinstance(child, str) else type(child))
            for part, child in ((key, value), *walk(value, key))
        )
        if (form, in_file) not in self._after:
            finder = self._after[form, in_file] = Finder(self._document.with_value(key, value, ""))
            finder._unchanged = {name: index for name, index in self._indexes.items() if name != key[0]}
            finder._from_cases = (*self._from_cases, key) if in_file else self._from_cases
        return self._after[form, in_file]

    def find(self, text: str, place: str) -> Key:
        """The full path of a KEY. Written keys are matched first, so new defaults never make a study ambiguous."""
        if text not in self._found:
            self._found[text] = self._named_freely(text) or self._search(text, place)
        return self._found[text]

    def _named_freely(self, text: str) -> Key | None:
        """Groups, cases and the KEYs inside `sweep` and `cases` have names that no schema lists."""
        section, _, rest = text.partition(".")
        given = self._document.data.get(section)
        names = list(given) if isinstance(given, Mapping) else []
        if not rest:
            return None
        if section == "sweep":
            return section, rest
        if section == "cases":
            name = max((name for name in names if f"{rest}.".startswith(f"{name}.")), key=len, default=None)
            name = rest.partition(".")[0] if name is None else name
            return (section, name, rest[len(name) + 1 :]) if rest != name else (section, name)
        *parent, last = text.split(".")
        # On record, a plug-in is not asked for its keys.
        if is_on_record() and parent[-1] == "propagation" and plugin_name(self._document.get(tuple(parent))):
            return *parent, last
        is_group = "." not in rest and (rest in names or rest not in Interferer.model_fields)
        return (section, rest) if section == "interferers" and is_group else None

    @functools.cached_property
    def _indexes(self) -> dict[str, _KeyIndex]:
        data = self._document.data
        return {name: self._unchanged.get(name) or _KeyIndex(name, data) for name in {**data, **StudyFile.model_fields}}

    def _is_present(self, key: Key) -> bool:
        """Such a section has no defaults while it is absent: without pixels there is no `pixels.count`."""
        sections = (key[: end + 1] for end, name in enumerate(key) if name in _optional())
        return all(self._document.get(section) is not None for section in sections)

    def _search(self, text: str, place: str) -> Key:
        indexes, tail = self._indexes.values(), text.rpartition(".")[2]
        alike = [key for index in indexes for key in index.known.get(tail, ())]
        known = [key for key in alike if f".{dotted(key)}".endswith(f".{text}")]
        written = [
            key for index in indexes for key in index.written.get(tail, ()) if f".{dotted(key)}".endswith(f".{text}")
        ]
        exact = [key for key in (*written, *known) if dotted(key) == text][:1]
        in_file = [
            key for key in written if key in self._document.lines or any(within(key, own) for own in self._from_cases)
        ]
        # An absent section's keys come last, and only if the KEY names that section.
        named = [key for key in known if self._is_present(key[: -text.count(".") - 1])]
        matches = exact or in_file or written or [key for key in named if self._is_present(key[:-1])] or named
        if len(matches) == 1:
            return matches[0]
        if matches:
            listed = ", ".join(map(dotted, matches[:6])) + (", …" if len(matches) > 6 else "")
            raise PlacedError(f"{place}: {text} is ambiguous: it could be {listed}. Write more of the path.")

        if alike:
            alike = [key for key in alike if set(text.split(".")) <= set(map(str, key))] or alike
            hint = f"Did you mean {difflib.get_close_matches(text, map(dotted, alike[:100]), 1, 0)[0]}? "
        else:
            hint = nearest(tail, (name for index in indexes for name in index.known))
        raise PlacedError(
            f"{place}: {text} is not a key of this study. {hint}Write a key's dotted path, or the end of it."
        )
