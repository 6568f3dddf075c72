"""A study as plain data that remembers where each value was written."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import yaml

from dttmc.errors import InputError

Key = tuple[str | int, ...]

MAX_VALUES = 200_000
MAX_DEPTH = 20

# YAML 1.2's scalars. PyYAML's own rules (1.1) read 1e6 as text, 045 as 37 and `no` as false.
_WHOLE = re.compile(r"[-+]?[0-9]+(_[0-9]{3})*")
_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_NOT_FINITE = {".nan", ".inf", "+.inf", "-.inf"}
_TEXT_KEYS = ("name", "file", "area", "transmitter")
_MAX_DIGITS = 40
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_ABSENT = object()


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


def walk(data: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every key below `data`, with its value."""
    items = data.items() if isinstance(data, Mapping) else enumerate(data) if isinstance(data, list | tuple) else ()
    for name, value in items:
        yield (*key, name), value
        yield from walk(value, (*key, name))


@dataclass(frozen=True)
class Document:
    """`lines` holds the line of each key in `source`; `overlays` the places of values set afterwards."""

    data: Any
    source: str
    lines: Mapping[Key, int] = field(default_factory=dict)
    overlays: tuple[tuple[Key, str], ...] = ()

    def place(self, key: Key) -> str:
        for prefix, place in reversed(self.overlays):
            if key[: len(prefix)] == prefix:
                return place
        while key and key not in self.lines:
            key = key[:-1]
        return f"{self.source}, line {self.lines[key]}" if key in self.lines else self.source

    def error(self, key: Key, text: str) -> InputError:
        """An error whose text goes on from the key's name."""
        return InputError(f"{self.place(key)}: {dotted(key)} {text}")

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
        return replace(self, data=_set(self.data, key, value), overlays=(*self.overlays, (key, place)))


def _set(node: Any, key: Key, value: Any) -> Any:
    if not key:
        return value
    name = key[0]
    if isinstance(node, list) and isinstance(name, int):
        child = _set(node[name], key[1:], value)
        return [*node[:name], *([] if child is None else [child]), *node[name + 1 :]]
    mapping = dict(node) if isinstance(node, Mapping) else {}
    if value is None and name not in mapping:
        return node
    mapping[name] = _set(mapping.get(name), key[1:], value)
    if mapping[name] is None:
        del mapping[name]
    return mapping


def parse(text: str, source: str, *, key: Key = (), numbered: bool = True) -> Document:
    """Read YAML. No tag is obeyed, so reading never runs code. `key` is where the text will stand in a study."""

    def at(line: int) -> str:
        return f"{source}, line {line + 1}" if numbered else source

    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start())
        raise InputError(f"{at(line)}: there is a control character here ({control[0]!r}). Delete it.")
    try:
        _check_depth(text, source)
        root = yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        opened = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark and numbered else ""
        remedy = "Check the indentation and the brackets, and put text that holds : # { or [ in quotes."
        if "\t" in "".join(text.split("\n")[line : line + 1]):
            remedy = "Indent with spaces, not tabs."
        raise InputError(f"{at(line)}: this is not valid YAML ({error.problem}{opened}). {remedy}") from None
    builder = _Builder(source, numbered)
    return Document(None if root is None else builder.build(root, key), source, builder.lines)


def _check_depth(text: str, source: str) -> None:
    """Refuse deep nesting before the composer, which recurses, meets it."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, Loader=_LOADER)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH or count > 3 * MAX_VALUES:
            raise _too_large(f"{source}, line {event.start_mark.line + 1 if event.start_mark else 1}", ())


def _too_large(place: str, key: Key) -> InputError:
    return InputError(
        f"{place}: {dotted(key[:3]) or 'the study'} is too large: with its aliases written out, a study may hold "
        f"{MAX_VALUES:,} values, nested {MAX_DEPTH} deep. Remove aliases that repeat other aliases or themselves."
    )


class _Builder:
    def __init__(self, source: str, numbered: bool) -> None:
        self.source, self.numbered = source, numbered
        self.lines: dict[Key, int] = {}
        self.count = 0

    def _at(self, node: yaml.Node) -> str:
        return f"{self.source}, line {node.start_mark.line + 1}" if self.numbered else self.source

    def _spend(self, node: yaml.Node, key: Key, depth: int) -> None:
        self.count += 1
        if self.count > MAX_VALUES or depth > MAX_DEPTH:
            raise _too_large(self._at(node), key)

    def build(self, node: yaml.Node, key: Key) -> Any:
        self._spend(node, key, len(key))
        if node.tag not in ("tag:yaml.org,2002:str", "tag:yaml.org,2002:seq", "tag:yaml.org,2002:map"):
            raise InputError(f"{self._at(node)}: {dotted(key)} has the YAML tag {node.tag}. Write a plain value.")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node, key)
        if isinstance(node, yaml.SequenceNode):
            entries: dict[Any, tuple[yaml.Node, yaml.Node]] = {i: (item, item) for i, item in enumerate(node.value)}
        else:
            entries = self._entries(node, key, len(key))
        values = {}
        for name, (label, value) in entries.items():
            self.lines[*key, name] = label.start_mark.line + 1
            values[name] = self.build(value, (*key, name))
        return list(values.values()) if isinstance(node, yaml.SequenceNode) else values

    def _entries(self, node: yaml.Node, key: Key, depth: int) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        """A mapping's own entries, over those that it merges with `<<`."""
        if not isinstance(node, yaml.MappingNode):
            raise InputError(f"{self._at(node)}: << in {dotted(key)} must name a mapping, as in `<<: *anchor`.")
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for label, value in node.value:
            self._spend(label, key, depth)
            if not isinstance(label, yaml.ScalarNode):
                raise InputError(f"{self._at(label)}: a key in {dotted(key) or 'the study'} is not text. Quote it.")
            if label.value in own:
                first = own[label.value][0].start_mark.line + 1
                raise InputError(
                    f"{self._at(label)}: {dotted((*key, label.value))} is repeated (first on line {first}). "
                    "Keep one of the two."
                )
            own[label.value] = label, value
        merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        if "<<" in own:
            value = own.pop("<<")[1]
            for base in reversed(value.value if isinstance(value, yaml.SequenceNode) else [value]):
                self._spend(base, key, depth)
                merged |= self._entries(base, key, depth + 1)
        return merged | own


def _scalar(node: yaml.ScalarNode, key: Key) -> Any:
    text: str = node.value
    if node.style:
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if (key and key[-1] in _TEXT_KEYS) or key[-2:-1] == ("columns",):
        return text
    if _WHOLE.fullmatch(text) and len(text) <= _MAX_DIGITS:
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if text.lower() in _NOT_FINITE else text
