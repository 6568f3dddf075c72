"""A workspace's XML, as nodes that know what has been read of them. What is left over is refused."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar
from xml.etree.ElementTree import Element

from dttmc.errors import InputError
from dttmc.readers.text import quoted

Choice = TypeVar("Choice")

# A table counts again for each link that uses it, so this bounds the work as well as the study's size.
MAX_NUMBERS = 400_000
_LARGEST = 1e12
# Any element may have these labels, which change no result.
_LABELS = ("name", "description", "reference", "notes", "class", "INSTANCE_TYPE", "domainUnit", "rangeUnit")
# These elements only wrap another, so a message leaves them out.
_WRAPPERS = ("composite", "configuration", "pluginConfiguration", "distribution", "function")
_SCHEMA_HINT = "{http://www.w3.org/2001/XMLSchema-instance}"


@dataclass
class Reading:
    """What all the nodes of one file share.

    `departures` are where the study will not do as SEAMCAT does. `kept` are SEAMCAT's own departures from SM.2028,
    which the study follows. Each is a dict for its order, and holds a text once.
    """

    source: str
    format_number: int
    departures: dict[str, None] = field(default_factory=dict)
    kept: dict[str, None] = field(default_factory=dict)
    numbers_read: int = 0


class Node:
    """An element. Once anything is read of it, all of it must be read or skipped by name.

    One that is found but never read is a part that the scenario does not use.
    """

    def __init__(self, element: Element, reading: Reading, place: str) -> None:
        self.element, self.reading, self.place = element, reading, place
        self._known_names: set[str] = set()
        self._found: dict[Element, Node] = {}

    def __getitem__(self, path: str) -> "Node":
        """Return the element at a path of tags, or refuse a workspace that lacks it."""
        tag, _, rest = path.partition("/")
        child = self.find(tag)
        if child is None:
            raise self.error(f"has no {tag}. Open the workspace in SEAMCAT, and save it again.")
        return child[rest] if rest else child

    def find(self, tag: str) -> "Node | None":
        """Return the first child with this tag, if there is one. A second one stays unread."""
        element = self.element.find(tag)
        return None if element is None else self._child(element)

    def all(self, tag: str) -> list["Node"]:
        """Return every child with this tag."""
        self.skip(tag)
        return [self._child(element) for element in self.element.findall(tag)]

    def _child(self, element: Element) -> "Node":
        if element not in self._found:
            place = self.place if element.tag in _WRAPPERS else f"{self.place}/{element.tag}"
            self._found[element] = Node(element, self.reading, place)
        return self._found[element]

    def skip(self, *names: str) -> "Node":
        """Accept these attributes and children whether or not they are read, and return the node."""
        self._known_names.update(names)
        return self

    def has(self, name: str) -> bool:
        """Return whether the element has this attribute."""
        return name in self.element.attrib

    def text(self, name: str) -> str:
        """Return an attribute, or refuse a workspace that lacks it."""
        if not self.has(name):
            raise self.error(f"has no {name}. Open the workspace in SEAMCAT, and save it again.")
        return self.skip(name).element.attrib[name]

    def number(self, name: str, least: float = -_LARGEST) -> float:
        """Return an attribute that must be a finite number, and no less than `least`."""
        self.reading.numbers_read += 1
        if self.reading.numbers_read > MAX_NUMBERS:
            raise self.error(f"takes the links past {MAX_NUMBERS:,} numbers in all. Use fewer links or shorter tables.")
        text = self.text(name)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not least <= value <= _LARGEST:
            raise self.error(
                f"has {name}={quoted(text)}, which is no number from {least:g} to {_LARGEST:g}. Correct it."
            )
        return value

    def choice(self, name: str, choices: Sequence[Choice]) -> Choice:
        """Return the choice that an attribute gives the position of, from 0."""
        text = self.text(name)
        if text not in map(str, range(len(choices))):
            raise self.refusal(f"has {name}={quoted(text)}")
        return choices[int(text)]

    def flag(self, name: str) -> bool:
        """Return a switch. Format 95 writes some as 0 or 1."""
        text = self.text(name)
        return text == "true" if text in ("true", "false") else self.choice(name, (False, True))

    def require(self, name: str, value: bool, otherwise: str) -> None:
        """Refuse a switch that is not at this value. `otherwise` says what the workspace then asks for."""
        if self.flag(name) != value:
            raise self.refusal(f"{otherwise} ({name})")

    def optional(self, name: str) -> float | None:
        """Return a number that has a switch of its own, or None if that is off."""
        return self.number(name) if self.skip(name).flag(f"use_{name}") else None

    @property
    def kind(self) -> str:
        """Return the name of the Java class that the element stands for, without its package."""
        return self.skip("location").text("class" if self.has("class") else "classname").rpartition(".")[2]

    def error(self, text: str) -> InputError:
        """Return an error about this element."""
        return InputError(f"{self.reading.source}: {self.place} {text}")

    def refusal(self, what: str, remedy: str = "Change that in SEAMCAT, import again") -> InputError:
        """Return the error for something that has no translation."""
        return self.error(f"{what}, which dttmc cannot translate. {remedy}, and then edit the study.")

    def depart(self, text: str) -> None:
        """List a way in which the study will differ from SEAMCAT at this element."""
        self.reading.departures[f"{self.place}: {text}"] = None

    def keep(self, text: str) -> None:
        """List a doubtful way of SEAMCAT's that the study follows at this element."""
        self.reading.kept[f"{self.place}: {text}"] = None

    def unread(self) -> Iterator[str]:
        """Yield the name and the place of everything from here down that was neither read nor skipped."""
        if not (self._known_names or self._found):
            return
        known_names = {*self._known_names, *_LABELS}
        for name in self.element.attrib:
            if name not in known_names and not name.startswith(_SCHEMA_HINT):
                yield f"the attribute {quoted(name)} of {self.place}"
        if text := (self.element.text or "").strip():
            yield f"the text {quoted(text)} in {self.place}"
        found_tags = {element.tag for element in self._found}
        for element in self.element:
            if element in self._found:
                yield from self._found[element].unread()
            elif element.tag not in known_names or element.tag in found_tags:
                yield f"the element {quoted(element.tag)} in {self.place}"
