"""Finding the key that a user means by a dotted path, or by its tail."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from dttmc.errors import InputError
from dttmc.study.document import Document, Key, dotted, walk
from dttmc.study.fields import Section
from dttmc.study.schema import StudyFile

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


def choice_of(section: type[Section]) -> tuple[str, str] | None:
    """The key and value that select this section among its kind, such as ("model", "p1546")."""
    for name in DISCRIMINATORS:
        if name in section.model_fields:
            return name, get_args(section.model_fields[name].annotation)[0]
    return None


def allowed(annotation: Any, node: Any, key: Key = ()) -> Iterator[Key]:
    """Every key that the schema allows below `node`, which need not be valid or even present."""
    kinds = list(members(annotation))
    given = node if isinstance(node, Mapping) else {}
    sections = [kind for kind in kinds if is_section(kind) and not isinstance(node, list)]
    chosen = [section for section in sections if (choice := choice_of(section)) and given.get(choice[0]) == choice[1]]
    for section in chosen or sections:
        for name, field in section.model_fields.items():
            yield (*key, name)
            yield from allowed(field.annotation, given.get(name), (*key, name))
    for kind in kinds:
        if get_origin(kind) is dict:
            for name, child in given.items():
                yield from allowed(get_args(kind)[1], child, (*key, name))
        elif get_origin(kind) is tuple and isinstance(node, list):
            for index, child in enumerate(node):
                yield from allowed(get_args(kind)[0], child, (*key, index))


def nearest(name: str, candidates: Iterable[str]) -> str:
    """A "Did you mean" sentence, or nothing. A key that only lacks its unit comes first."""
    candidates = list(dict.fromkeys(candidates))
    stem = name.lower().rpartition("_")[0] or name.lower()
    found = [candidate for candidate in candidates if candidate.rpartition("_")[0] in (name.lower(), stem)]
    found = difflib.get_close_matches(name.lower(), found or candidates, 1, 0 if found else 0.6)
    return f"Did you mean {found[0]}? " if found else ""


def resolve(text: str, document: Document, place: str) -> Key:
    """The full path of a KEY. Written keys are matched first, so that new defaults never make a study ambiguous."""
    parts = tuple(text.split("."))
    # The keys inside these two are KEYs themselves, dots and all.
    if parts[0] == "sweep" and len(parts) > 1:
        return "sweep", ".".join(parts[1:])
    if parts[0] == "cases" and len(parts) > 1:
        return ("cases", parts[1], ".".join(parts[2:])) if len(parts) > 2 else parts
    if len(parts) == 2 and parts[0] == "interferers":
        return parts

    written = [key for key, _ in walk({k: v for k, v in document.data.items() if k not in VARIATIONS})]
    known = list(dict.fromkeys(allowed(StudyFile, document.data)))
    for key in (*written, *known):
        if dotted(key) == text:
            return key
    for keys in ([key for key in written if key in document.lines], written, known):
        matches = [key for key in keys if tuple(map(str, key[-len(parts) :])) == parts]
        if len(matches) == 1:
            return matches[0]
        if matches:
            listed = ", ".join(map(dotted, matches[:6])) + (", …" if len(matches) > 6 else "")
            raise InputError(f"{place}: {text} is ambiguous: it could be {listed}. Write more of the path.")

    alike = [dotted(key) for key in known if key[-1] == parts[-1]]
    if alike:
        hint = f"Did you mean {difflib.get_close_matches(text, alike, 1, 0)[0]}? "
    else:
        hint = nearest(parts[-1], (str(key[-1]) for key in known))
    raise InputError(f"{place}: {text} is not a key of this study. {hint}Write a key's dotted path, or the end of it.")
