"""Reading YAML into a document, and writing data as YAML. No tag is obeyed, so reading never runs code."""

import contextlib
import io
import json
import re
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import Any, ClassVar, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.resolver import VersionedResolver

from dttmc.errors import InputError
from dttmc.study.document import MAX_DEPTH, MAX_DIGITS, MAX_VALUES, Document, Key, dotted, too_large, walk

_TAG = "tag:yaml.org,2002:"
_WHOLE = r"[-+]?[0-9]+(_[0-9]{3})*"
# The plain scalars that are not text. These are YAML 1.2's, less those that a label may look like: 0x1F, 1_0 and dates.
_SCALARS = {
    "null": r"|~|null",
    "bool": r"true|false",
    "int": rf"(?=.{{1,{MAX_DIGITS}}}\Z){_WHOLE}",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)(e[-+]?[0-9]+)?|[-+]?\.inf|\.nan",
    "merge": r"<<",
}
_SCALAR = re.compile("(?ai)" + "|".join(f"(?P<{name}>{pattern})" for name, pattern in _SCALARS.items()))
_PLAIN_TAGS = (None, "!", f"{_TAG}str", f"{_TAG}seq", f"{_TAG}map")
# ruamel.yaml is pure Python, and takes a second for 10,000 values. Longer text and data go to PyYAML's libyaml.
_LONG_CHARACTERS, _LONG_VALUES = 20_000, 1000
# These take a label or a file's name, which may look like a number.
_TEXT_KEYS = ("name", "file", "area", "transmitter", "crs", "encoding", "layer", "sheet")
# Towards the limit of size, long text counts as several values.
_CHARACTERS_PER_VALUE = 100

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
# Text pasted from a document is indented with these, which YAML takes for letters.
_FALSE_SPACE = re.compile(r"^[ -]*(?:[\w.]+:)?([\xa0\u2000-\u200b\u202f\u3000])", re.MULTILINE)
_SURROGATE = re.compile("[\ud800-\udfff]")
_BACKSLASH_REMEDY = "Separate folders with /, or put text that holds \\ in single quotes."
# By words in the parser's account of the problem.
_REMEDIES = {
    "another document": "A file holds one study: remove the --- line, or split the file.",
    "undefined alias": "Define it further up with &name, or put text that starts with * in quotes.",
    "for merging": "This << names no mapping. Write `<<: *anchor`.",
    "escape": _BACKSLASH_REMEDY,
}
_USUAL_REMEDY = (
    "Check the indentation and the brackets, put a space after each key's colon, "
    "and put text that holds : # { or [ in quotes."
)


def parse(text: str, source: str, *, key: Key = (), numbered: bool = True) -> Document:
    """Return the document of YAML text, or refuse it with the line and a remedy.

    `source` names the text in errors, with a line if `numbered`. `key` is where the text will stand in a study.
    """
    # The two parsers differ in what they make of Unicode's own line breaks.
    if len(text) > _LONG_CHARACTERS and not re.search("[\x85\u2028\u2029]", text):
        import yaml

        # libyaml knows only YAML 1.1, so what it refuses may still be valid.
        with contextlib.suppress(yaml.YAMLError):
            if yaml.__with_libyaml__:
                return _YamlReader(source, key, numbered=numbered).read(
                    text, lambda own: yaml.parse(own, yaml.CSafeLoader)
                )
    return _YamlReader(source, key, numbered=numbered).read(text, _new_yaml().parse)


def dump(data: Any, *, in_one_line: bool = False) -> str:
    """Return plain data as YAML, with its keys in their order. Only the innermost lists and mappings take brackets."""
    yaml, stream = _new_yaml(), io.StringIO()
    yaml.default_flow_style = True if in_one_line else None
    yaml.width = 10**6 if in_one_line else 100
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(data, stream)
    return stream.getvalue()


def dump_exactly(data: Any) -> str:
    """Return plain data as text that `parse` reads back the same: `dump`'s, or else JSON, which is YAML too.

    ruamel.yaml leaves out the quotes of a label such as `? km`, and may add a space where it breaks a line.
    """
    if next(islice(walk(data), _LONG_VALUES, None), None):
        import yaml

        dumper = yaml.CSafeDumper if yaml.__with_libyaml__ else yaml.SafeDumper
        text = yaml.dump(data, Dumper=dumper, default_flow_style=None, width=100, sort_keys=False, allow_unicode=True)
    else:
        text = dump(data)
    with contextlib.suppress(InputError):
        if parse(text, "the study").data == data:
            return text
    return json.dumps(data, indent=1)


class _Resolver(VersionedResolver):
    """Knows the scalars of `_SCALARS`, whatever version a file declares. In YAML 1.1, 045 is 37 and `no` is false."""

    processing_version = (1, 2)
    versioned_resolver: ClassVar = {
        None: [(_TAG + name, re.compile(rf"(?ai)({pattern})\Z")) for name, pattern in _SCALARS.items()]
    }


def _new_yaml() -> YAML:
    yaml = YAML(typ="safe", pure=True)
    yaml.Resolver = _Resolver
    return yaml


class _Node(NamedTuple):
    """A scalar's text, a list's nodes or a mapping's pairs of nodes, with the parser's event that began it.

    `kind` is `list`, `mapping`, `text`, or a key of `_SCALARS`.
    """

    kind: str
    value: Any
    event: Any

    @property
    def is_scalar(self) -> bool:
        return isinstance(self.value, str)


class _YamlReader:
    """Composes a parser's events into checked nodes, and then turns the nodes into data with their lines."""

    _events: Iterator[Any]

    def __init__(self, source: str, root: Key, *, numbered: bool) -> None:
        self._source, self._root, self._numbered = source, root, numbered
        self._lines: dict[Key, int] = {}
        # The keys and values so far, with aliases written out.
        self._size = 0
        # Each anchor's node, and how many keys and values it stands for.
        self._anchors: dict[str, tuple[_Node, int]] = {}

    def read(self, text: str, events_of: Callable[[str], Iterator[Any]]) -> Document:
        """Return the document of the text. `events_of` is the parser of either library."""
        self._check_characters(text)
        self._events, root = events_of(_spaces_for_inner_tabs(text)), None
        try:
            for event in self._events:
                if type(event).__name__ == "DocumentStartEvent":
                    if root:
                        context = "expected a single document in the stream"
                        problem = "but found another document"
                        raise MarkedYAMLError(context, root.event.start_mark, problem, event.start_mark)
                    root = self._node(next(self._events), self._root, 0)
        except MarkedYAMLError as error:
            raise self._syntax_error(error, text) from None
        except InputError:
            raise
        except (ValueError, OverflowError, AssertionError) as error:
            # The parser raises these for an escape beyond Unicode, and for an unknown version of YAML.
            raise InputError(f"{self._source}: this is not valid YAML ({error}). {_USUAL_REMEDY}") from None
        return Document(None if root is None else self._data(root, self._root), self._source, self._lines)

    def _node(self, event: Any, key: Key, depth: int) -> _Node:
        """Return the node that an event begins, checked and with its merges done."""
        name, size_before = type(event).__name__, self._size
        if name == "AliasEvent":
            if event.anchor not in self._anchors:
                raise MarkedYAMLError(None, None, f"found undefined alias {event.anchor!r}", event.start_mark)
            node, size = self._anchors[event.anchor]
        elif name == "ScalarEvent":
            match = event.implicit[0] and _SCALAR.fullmatch(event.value)
            node = _Node(str(match.lastgroup) if match else "text", event.value, event)
            size = 1 + len(event.value) // _CHARACTERS_PER_VALUE
        else:
            node, size = _Node("list" if name == "SequenceStartEvent" else "mapping", [], event), 1
        self._size += size
        if self._size > MAX_VALUES or depth > MAX_DEPTH:
            raise too_large(self._place(event.start_mark.line))
        if name == "AliasEvent":
            return node

        if event.anchor:
            # Until it is closed, an alias of it would repeat itself for ever.
            self._anchors[event.anchor] = node, MAX_VALUES
        if node.kind == "list":
            self._fill_list(node, key, depth + 1)
        elif node.kind == "mapping":
            self._fill_mapping(node, key, depth + 1)
        elif _SURROGATE.search(node.value):
            raise self._error(node, key, "has a \\u escape that is no character. Type the character itself.")
        if event.tag not in _PLAIN_TAGS:
            raise self._error(node, key, f"has the YAML tag {event.tag}. Write a plain value.")
        if event.anchor and self._anchors[event.anchor][0] is node:
            self._anchors[event.anchor] = node, self._size - size_before
        return node

    def _fill_list(self, node: _Node, key: Key, depth: int) -> None:
        while type(event := next(self._events)).__name__ != "SequenceEndEvent":
            node.value.append(self._node(event, (*key, len(node.value)), depth))
        self._check_commas(node, key)

    def _fill_mapping(self, node: _Node, key: Key, depth: int) -> None:
        """Read a mapping's pairs. What it merges comes first, so that its own entries win."""
        first_lines: dict[str, int] = {}
        while type(event := next(self._events)).__name__ != "MappingEndEvent":
            label = self._node(event, key, depth)
            if not label.is_scalar:
                raise self._error(label, key, "has a key that is not text. Quote it.")
            if label.value in first_lines:
                first = f" (first on line {first_lines[label.value]})" if self._numbered else ""
                raise self._error(label, (*key, label.value), f"is repeated{first}. Keep one of the two.")
            first_lines[label.value] = label.event.start_mark.line + 1
            value = self._node(next(self._events), (*key, label.value), depth)
            if label.kind != "merge":
                node.value.append((label, value))
                continue
            for merged in value.value if value.kind == "list" else [value]:
                if merged.kind != "mapping":
                    raise MarkedYAMLError(None, None, "expected a mapping for merging", merged.event.start_mark)
                node.value[:0] = merged.value

    def _check_commas(self, node: _Node, key: Key) -> None:
        """Refuse [0,5, 1,5] and [1,000], which are valid YAML, but not the numbers that their writer meant."""
        pairs = [
            (left.event, right.event) for left, right in pairwise(node.value) if left.is_scalar and right.is_scalar
        ]
        has_spaces = any(right.start_mark.index > left.end_mark.index + 1 for left, right in pairs)
        for left, right in pairs:
            is_joined = right.start_mark.index == left.end_mark.index + 1
            is_one_number = is_joined and re.fullmatch(_WHOLE, left.value) and right.value[:1].isdigit()
            if is_one_number and (has_spaces or re.match("0[0-9]", right.value)):
                raise self._error(
                    node,
                    key,
                    f"holds {left.value},{right.value}, which could be one number or two. Write a decimal point and "
                    "no thousands separator, and a space after each comma.",
                )

    def _data(self, node: _Node, key: Key) -> Any:
        """Return a node as plain data, and note the line of each key below it. A mapping's keys stay text."""
        if len(key) > MAX_DEPTH:
            raise too_large(self._place(node.event.start_mark.line))
        if node.kind == "list":
            return [self._entry(node, item, item, (*key, index)) for index, item in enumerate(node.value)]
        if node.kind == "mapping":
            entries = {label.value: (label, value) for label, value in node.value}
            return {name: self._entry(node, label, value, (*key, name)) for name, (label, value) in entries.items()}
        if node.kind in ("int", "float") and not _takes_text(key):
            # Python writes .inf and .nan without the point.
            text = node.value.replace(".", "") if node.value[-1].isalpha() else node.value
            return int(text) if node.kind == "int" else float(text)
        if node.kind == "bool":
            return node.value.lower() == "true"
        return None if node.kind == "null" else node.value

    def _entry(self, parent: _Node, label: _Node, value: _Node, key: Key) -> Any:
        """Return one value of a mapping or a list. A forgotten one is refused, or it would pass for an absent key."""
        self._lines[key] = label.event.start_mark.line + 1
        may_be_empty = key == ("sweep",) or (key[0] == "cases" and len(key) <= 2)
        if value.value != "" or value.event.style or may_be_empty:
            return self._data(value, key)
        name = str(key[-1])
        if parent.kind == "mapping" and name[:1].isdigit():
            remedy = "If it is the end of a number, write a decimal point and no thousands separator."
        elif ":" in name:
            remedy = "Put a space after the colon."
        else:
            remedy = "Give one, with the keys of a section indented below it, or remove the key."
        raise self._error(label, key, f"has no value. {remedy}")

    def _check_characters(self, text: str) -> None:
        for pattern, description in (
            (_CONTROL, "a control character ({!r}). Delete it."),
            (_FALSE_SPACE, "a special space ({!r}), which YAML takes for a letter. Type plain spaces instead."),
        ):
            if match := pattern.search(text):
                line = text.count("\n", 0, match.start())
                raise InputError(f"{self._place(line)}: there is {description.format(match[0][-1])}")

    def _syntax_error(self, error: MarkedYAMLError, text: str) -> InputError:
        line = error.problem_mark.line if error.problem_mark else 0
        problem = error.problem or ""
        if error.context and error.context_mark and self._numbered:
            problem = f"{error.context} from line {error.context_mark.line + 1}, {problem}"
        is_tabbed = re.match(r" *\t", "".join(text.split("\n")[line : line + 1]))
        usual_remedy = "Indent with spaces, not tabs." if is_tabbed else _USUAL_REMEDY
        remedy = next((remedy for words, remedy in _REMEDIES.items() if words in problem), usual_remedy)
        return InputError(f"{self._place(line)}: this is not valid YAML ({problem}). {remedy}")

    def _place(self, line_index: int) -> str:
        return f"{self._source}, line {line_index + 1}" if self._numbered else self._source

    def _error(self, node: _Node, key: Key, text: str) -> InputError:
        return InputError(f"{self._place(node.event.start_mark.line)}: {dotted(key) or 'the study'} {text}")


def _takes_text(key: Key) -> bool:
    names = dotted(key[-2:]).split(".")
    return names[-1] in _TEXT_KEYS or names[-2:-1] == ["columns"] or key[-2:-1] == ("confirmed",)


def _spaces_for_inner_tabs(text: str) -> str:
    """Return text with a space for each tab that indents no entry. YAML allows those tabs, but ruamel.yaml does not."""
    if "\t" not in text:
        return text
    lines = []
    for line in text.splitlines(keepends=True):
        content = line.lstrip(" \t")
        has_entry = bool(content.strip()) and not content.startswith("#")
        indent = len(line) - len(content) if has_entry else 0
        lines.append(line[:indent] + line[indent:].replace("\t", " "))
    return "".join(lines)
