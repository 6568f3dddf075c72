"""Reading YAML into a document, and writing data as YAML. No tag is obeyed, so reading never runs code."""

import contextlib
import io
import json
import re
from itertools import pairwise
from typing import Any, ClassVar

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.events import AliasEvent, ScalarEvent
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.resolver import VersionedResolver

from dttmc.errors import InputError
from dttmc.study.document import MAX_DEPTH, MAX_DIGITS, MAX_VALUES, Document, Key, dotted, too_large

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
    return _YamlReader(source, key, numbered=numbered).read(text)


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


class _YamlReader(Composer):
    """Checks each node as ruamel.yaml composes it, and then turns the nodes into data with their lines."""

    def __init__(self, source: str, root: Key, *, numbered: bool) -> None:
        self._yaml = _new_yaml()
        super().__init__(self._yaml)  # This makes it the loader's composer.
        self.warn_double_anchors = False
        self._source, self._root, self._numbered = source, root, numbered
        self._lines: dict[Key, int] = {}
        # The names that lead to the node that is being composed. The root and a mapping's key have None.
        self._path: list[str | int | None] = []
        # The keys and values so far, with aliases written out, and how many each anchor stands for.
        self._size = 0
        self._anchor_sizes: dict[str | None, int] = {}

    def read(self, text: str) -> Document:
        """Return the document of the text."""
        self._check_characters(text)
        try:
            root = self._yaml.compose(_spaces_for_inner_tabs(text))
        except MarkedYAMLError as error:
            raise self._syntax_error(error, text) from None
        except InputError:
            raise
        except (ValueError, OverflowError, AssertionError) as error:
            # The parser raises these for an escape beyond Unicode, and for an unknown version of YAML.
            raise InputError(f"{self._source}: this is not valid YAML ({error}). {_USUAL_REMEDY}") from None
        return Document(None if root is None else self._data(root, self._root), self._source, self._lines)

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Return the next node, checked and with its merges done. `index` is its place in a list, or its key's node."""
        event, size_before = self.parser.peek_event(), self._size
        self._path.append(index.value if isinstance(index, Node) else index)
        if isinstance(event, AliasEvent):
            self._size += self._anchor_sizes.get(event.anchor, 0)
        elif isinstance(event, ScalarEvent):
            self._size += 1 + len(event.value) // _CHARACTERS_PER_VALUE
        else:
            self._size += 1
            # Until it is closed, an alias of it would repeat itself for ever.
            self._anchor_sizes[event.anchor] = MAX_VALUES
        if self._size > MAX_VALUES or len(self._path) > MAX_DEPTH + 1:
            raise too_large(self._place(event.start_mark.line))

        node = super().compose_node(parent, index)
        key = (*self._root, *(name for name in self._path if name is not None))
        if isinstance(parent, MappingNode) and index is None and not isinstance(node, ScalarNode):
            raise self._error(node, key, "has a key that is not text. Quote it.")
        if not isinstance(event, AliasEvent):
            self._anchor_sizes[event.anchor] = self._size - size_before
            self._check_node(node, event.tag, key)
        self._path.pop()
        return node

    def _check_node(self, node: Node, written_tag: str | None, key: Key) -> None:
        if written_tag not in (None, "!", f"{_TAG}str", f"{_TAG}seq", f"{_TAG}map"):
            raise self._error(node, key, f"has the YAML tag {written_tag}. Write a plain value.")
        if isinstance(node, SequenceNode):
            self._check_commas(node, key)
        elif isinstance(node, MappingNode):
            self._check_repeats(node, key)
            self._yaml.constructor.flatten_mapping(node)
        elif _SURROGATE.search(node.value):
            raise self._error(node, key, "has a \\u escape that is no character. Type the character itself.")

    def _check_repeats(self, node: MappingNode, key: Key) -> None:
        """Refuse a repeated key. ruamel.yaml does too, but not in a mapping that also merges another."""
        first_lines: dict[str, int] = {}
        for label, _ in node.value:
            if label.value in first_lines:
                first = f" (first on line {first_lines[label.value]})" if self._numbered else ""
                raise self._error(label, (*key, label.value), f"is repeated{first}. Keep one of the two.")
            first_lines[label.value] = label.start_mark.line + 1

    def _check_commas(self, node: SequenceNode, key: Key) -> None:
        """Refuse [0,5, 1,5] and [1,000], which are valid YAML, but not the numbers that their writer meant."""
        pairs = [pair for pair in pairwise(node.value) if all(isinstance(item, ScalarNode) for item in pair)]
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

    def _data(self, node: Node, key: Key) -> Any:
        """Return a node as plain data, and note the line of each key below it. A mapping's keys stay text."""
        if len(key) > MAX_DEPTH:
            raise too_large(self._place(node.start_mark.line))
        if isinstance(node, ScalarNode):
            is_number = node.tag in (f"{_TAG}int", f"{_TAG}float")
            if node.tag in (f"{_TAG}null", f"{_TAG}bool") or (is_number and not _takes_text(key)):
                return self._yaml.constructor.construct_object(node)
            return node.value
        if isinstance(node, SequenceNode):
            return [self._entry(node, item, item, (*key, index)) for index, item in enumerate(node.value)]
        # What a mapping merges comes first, so its own entries win.
        entries = {label.value: (label, value) for label, value in node.value}
        return {name: self._entry(node, label, value, (*key, name)) for name, (label, value) in entries.items()}

    def _entry(self, parent: Node, label: Node, value: Node, key: Key) -> Any:
        """Return one value of a mapping or a list. A forgotten one is refused, or it would pass for an absent key."""
        self._lines[key] = label.start_mark.line + 1
        may_be_empty = key == ("sweep",) or (key[0] == "cases" and len(key) <= 2)
        if value.value != "" or getattr(value, "style", None) or may_be_empty:
            return self._data(value, key)
        name = str(key[-1])
        if isinstance(parent, MappingNode) and name[:1].isdigit():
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

    def _error(self, node: Node, key: Key, text: str) -> InputError:
        return InputError(f"{self._place(node.start_mark.line)}: {dotted(key) or 'the study'} {text}")


def _takes_text(key: Key) -> bool:
    names = dotted(key).split(".")
    return names[-1] in _TEXT_KEYS or names[-2:-1] == ["columns"] or key[-2:-1] == ("confirmed",)


def _spaces_for_inner_tabs(text: str) -> str:
    """Return text with a space for each tab that indents no entry. YAML allows those tabs, but ruamel.yaml does not."""
    lines = []
    for line in text.splitlines(keepends=True):
        content = line.lstrip(" \t")
        has_entry = bool(content.strip()) and not content.startswith("#")
        indent = len(line) - len(content) if has_entry else 0
        lines.append(line[:indent] + line[indent:].replace("\t", " "))
    return "".join(lines)
