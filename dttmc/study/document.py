"""A study as plain data that remembers where each value was written."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import PurePath
from typing import Any

import yaml

from dttmc.errors import InputError

Key = tuple[str | int, ...]

MAX_VALUES = 500_000
MAX_DEPTH = 20
MAX_DIGITS = 40

# YAML 1.2's scalars. PyYAML's own rules (1.1) read 1e6 as text, 045 as 37 and `no` as false.
_WHOLE = re.compile(r"[-+]?[0-9]+(_[0-9]{3})*")
_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_NOT_FINITE = {".nan", ".inf", "+.inf", "-.inf"}
_TEXT_KEYS = ("name", "file", "area", "transmitter", "crs", "encoding", "layer", "sheet")
_CHARACTERS_PER_VALUE = 100
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
# Text pasted from a document is indented with these, which YAML takes for letters.
_FALSE_SPACE = re.compile(r"^[ -]*(?:[\w.]+:)?([\xa0\u2000-\u200b\u202f\u3000])", re.MULTILINE)
_REMEDIES = {
    "another document": "A file holds one study: remove the --- line, or split the file.",
    "undefined alias": "Define it further up with &name, or put text that starts with * in quotes.",
    "unknown escape": "Separate folders with /, or put text that holds \\ in single quotes.",
    "hexdecimal number": "Separate folders with /, or put text that holds \\ in single quotes.",
}
_ABSENT = object()


class PlacedError(InputError):
    """An error that says already where in the study it is."""


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


def within(key: Key, section: Key) -> bool:
    """Whether `key` is `section`, or lies below it."""
    return key[: len(section)] == section


def walk(data: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every key below `data`, with its value."""
    items = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list | tuple) else ()
    for name, value in items:
        yield (*key, name), value
        if isinstance(value, dict | list | tuple):
            yield from walk(value, (*key, name))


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

    def place(self, key: Key, *, in_full: bool = False) -> str:
        """Return where a key was written. A warning is kept in the store, so only an error names the folder."""
        for prefix, origin in reversed(self.overlays):
            if within(key, prefix):
                return (
                    origin if isinstance(origin, str) else self.place((*origin, *key[len(prefix) :]), in_full=in_full)
                )
        while key and key not in self.lines:
            # A section that is not in the file stands where its first key was set.
            if below := [prefix for prefix, _ in self.overlays if within(prefix, key)]:
                return self.place(below[0], in_full=in_full)
            key = key[:-1]
        source = self.source if in_full else PurePath(self.source).name
        return f"{source}, line {self.lines[key]}" if self.lines.get(key) else source

    def error(self, key: Key, text: str) -> InputError:
        """An error whose text goes on from the key's name."""
        return PlacedError(f"{self.place(key, in_full=True)}: {dotted(key)} {text}")

    def get(self, key: Key, default: Any = None) -> Any:
        node = self.data
        for name in key:
            if isinstance(node, Mapping):
                node = node.get(name, _ABSENT)
            else:
                node = node[name] if isinstance(node, list) and isinstance(name, int) and name < len(node) else _ABSENT
        return default if node is _ABSENT else node

    def with_value(self, key: Key, value: Any, place: str) -> "Document":
        """A copy with one value set. None removes the key."""
        return self._with(key, value, place)

    def with_default(self, key: Key, value: Any) -> "Document":
        """A copy with a value that nobody wrote, and that so has no place of its own."""
        return replace(self, data=self._with(key, value, "").data)

    def with_copy(self, key: Key, origin: Key) -> "Document":
        """A copy in which `key` has the value, and the place, of another key."""
        return self._with(key, self.get(origin), origin)

    def _with(self, key: Key, value: Any, origin: str | Key) -> "Document":
        data = self.data
        if _is_named(key[:-1]) and isinstance(name := self.get(key[:-1]), str):
            data = _set(data, key[:-1], {"name": name})
        return replace(self, data=_set(data, key, value), overlays=(*self.overlays, (key, origin)))


def key_for(key: Key, value: Any) -> Key:
    """The key that a value sets. Text given to a preset or a system is its name, and leaves its other keys alone."""
    return (*key, "name") if _is_named(key) and isinstance(value, str) else key


def _is_named(key: Key) -> bool:
    """Whether this section may be written as its name alone."""
    return key == ("victim", "preset") or (key[:1], key[2:]) == (("interferers",), ("system",))


def _set(node: Any, key: Key, value: Any) -> Any:
    if not key:
        return value
    name = key[0]
    if isinstance(node, list) and isinstance(name, int):
        return [*node[:name], _set(node[name], key[1:], value), *node[name + 1 :]]
    mapping = dict(node) if isinstance(node, Mapping) else {}
    if value is None and name not in mapping:
        return node
    mapping[name] = _set(mapping.get(name), key[1:], value)
    if mapping[name] is None:
        del mapping[name]
    return mapping


def parse(text: str, source: str, *, key: Key = (), numbered: bool = True) -> Document:
    """Read YAML. No tag is obeyed, so reading never runs code. `key` is where the text will stand in a study."""
    reader = _YamlReader(source, numbered)
    for pattern, what in (
        (_CONTROL, "a control character ({!r}). Delete it."),
        (_FALSE_SPACE, "a special space ({!r}), which YAML takes for a letter. Type plain spaces instead."),
    ):
        if found := pattern.search(text):
            line = text.count("\n", 0, found.start())
            raise InputError(f"{reader.at(line)}: there is {what.format(found[0][-1])}")
    try:
        reader.check_size(text)
        root = yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        raise reader.explain(error, text) from None
    return Document(None if root is None else reader.build(root, key), source, reader.lines)


def too_large(place: str) -> InputError:
    return InputError(
        f"{place}: this is too large: with its aliases written out, a study may hold {MAX_VALUES:,} keys and values, "
        f"nested {MAX_DEPTH} deep. Shorten its lists, and remove aliases that repeat other aliases or themselves."
    )


class _YamlReader:
    def __init__(self, source: str, numbered: bool) -> None:
        self.source, self.numbered = source, numbered
        self.lines: dict[Key, int] = {}

    def at(self, line: int) -> str:
        return f"{self.source}, line {line + 1}" if self.numbered else self.source

    def _error(self, node: yaml.Node, key: Key, text: str) -> InputError:
        return InputError(f"{self.at(node.start_mark.line)}: {dotted(key) or 'the study'} {text}")

    def explain(self, error: yaml.MarkedYAMLError, text: str) -> InputError:
        line = error.problem_mark.line if error.problem_mark else 0
        problem = error.problem or ""
        if "nesting depth" in problem:
            return too_large(self.at(line))
        if error.context_mark and self.numbered:
            problem = f"{error.context} from line {error.context_mark.line + 1}, {problem}"
        remedy = (
            "Check the indentation and the brackets, put a space after each key's colon, "
            "and put text that holds : # { or [ in quotes."
        )
        if re.match(r" *\t", "".join(text.split("\n")[line : line + 1])):
            remedy = "Indent with spaces, not tabs."
        remedy = next((text for cause, text in _REMEDIES.items() if cause in problem), remedy)
        return InputError(f"{self.at(line)}: this is not valid YAML ({problem}). {remedy}")

    def check_size(self, text: str) -> None:
        """Count what the aliases stand for without writing it out, and before the composer recurses."""
        count = 0
        sizes: dict[str | None, int] = {}
        opened: list[tuple[str | None, int]] = []
        for event in yaml.parse(text, Loader=_LOADER):
            if isinstance(event, yaml.ScalarEvent):
                sizes[event.anchor] = 1 + len(event.value) // _CHARACTERS_PER_VALUE
                count += sizes[event.anchor]
            elif isinstance(event, yaml.AliasEvent):
                count += sizes.get(event.anchor, 0)
            elif isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, count))
                # Until it is closed, an alias of it would repeat itself for ever.
                sizes[event.anchor], count = MAX_VALUES, count + 1
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before = opened.pop()
                sizes[anchor] = count - before
            if count > MAX_VALUES or len(opened) > MAX_DEPTH:
                raise too_large(self.at(event.start_mark.line if event.start_mark else 0))

    def build(self, node: yaml.Node, key: Key) -> Any:
        if len(key) > MAX_DEPTH:
            raise too_large(self.at(node.start_mark.line))
        if node.tag not in ("tag:yaml.org,2002:str", "tag:yaml.org,2002:seq", "tag:yaml.org,2002:map"):
            raise self._error(node, key, f"has the YAML tag {node.tag}. Write a plain value.")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node, key)
        if isinstance(node, yaml.SequenceNode):
            self._check_commas(node, key)
            entries: dict[Any, tuple[yaml.Node, yaml.Node]] = {i: (item, item) for i, item in enumerate(node.value)}
        else:
            entries = self._entries(node, key, len(key))
        values = {}
        for name, (label, value) in entries.items():
            child = (*key, name)
            self.lines[child] = label.start_mark.line + 1
            if value.value == "" and not getattr(value, "style", None):
                self._check_empty(label, child, node)
            values[name] = self.build(value, child)
        return list(values.values()) if isinstance(node, yaml.SequenceNode) else values

    def _check_empty(self, label: yaml.Node, key: Key, parent: yaml.Node) -> None:
        """A forgotten value would otherwise pass for an absent key."""
        if key == ("sweep",) or (key[0] == "cases" and len(key) <= 2):
            return
        name, remedy = str(key[-1]), "Give one, with the keys of a section indented below it, or remove the key."
        if isinstance(parent, yaml.MappingNode) and name[:1].isdigit():
            remedy = "If it is the end of a number, write a decimal point and no thousands separator."
        elif ":" in name:
            remedy = "Put a space after the colon."
        raise self._error(label, key, f"has no value. {remedy}")

    def _check_commas(self, node: yaml.SequenceNode, key: Key) -> None:
        """[0,5, 1,5] and [1,000] are valid YAML, but not the numbers that their writer meant."""
        pairs = [pair for pair in pairwise(node.value) if all(isinstance(item, yaml.ScalarNode) for item in pair)]
        joined = [
            (left.value, right.value)
            for left, right in pairs
            if right.start_mark.index == left.end_mark.index + 1
            and _WHOLE.fullmatch(left.value)
            and right.value[:1].isdigit()
        ]
        doubtful = [pair for pair in joined if re.match("0[0-9]", pair[1])]
        if any(right.start_mark.index > left.end_mark.index + 1 for left, right in pairs):
            doubtful = joined
        if doubtful:
            raise self._error(
                node,
                key,
                f"holds {','.join(doubtful[0])}, which could be one number or two. Write a decimal point and no "
                "thousands separator, and a space after each comma.",
            )

    def _entries(self, node: yaml.Node, key: Key, depth: int) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        """A mapping's own entries, over those that it merges with `<<`."""
        if depth > MAX_DEPTH:
            raise too_large(self.at(node.start_mark.line))
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node, key, "has a << that names no mapping. Write `<<: *anchor`.")
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for label, value in node.value:
            if not isinstance(label, yaml.ScalarNode):
                raise self._error(label, key, "has a key that is not text. Quote it.")
            if label.value in own:
                first = f" (first on line {own[label.value][0].start_mark.line + 1})" if self.numbered else ""
                raise self._error(label, (*key, label.value), f"is repeated{first}. Keep one of the two.")
            own[label.value] = label, value
        merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        if "<<" in own:
            value = own.pop("<<")[1]
            for base in reversed(value.value if isinstance(value, yaml.SequenceNode) else [value]):
                merged |= self._entries(base, key, depth + 1)
        return merged | own


def _is_text(key: Key) -> bool:
    """Whether the key takes a label or a file's name, which may look like a number."""
    parts = dotted(key).split(".")
    return parts[-1] in _TEXT_KEYS or parts[-2:-1] == ["columns"]


def _scalar(node: yaml.ScalarNode, key: Key) -> Any:
    text: str = node.value
    if node.style:
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _is_text(key):
        return text
    if _WHOLE.fullmatch(text) and len(text) <= MAX_DIGITS:
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if text.lower() in _NOT_FINITE else text
