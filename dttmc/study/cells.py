"""Overrides, cases and sweeps: from one document to the documents of its cells."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dttmc.errors import InputError
from dttmc.study import keys
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes
from dttmc.study.schema import Scenario
from dttmc.study.validation import shown

MAX_CELLS = 10_000
MAX_AXES = 16

CASE = "case"
# Keys that share their name with something in the result. A sweep over one is named by its full path.
_TAKEN = {"location_probability", "longitude", "latitude", "x_km", "y_km", "name", "server", "status", CASE}


@dataclass(frozen=True)
class Axis:
    """One dimension of the result. `key` is None for the cases."""

    name: str
    key: Key | None
    values: tuple[Any, ...]


@dataclass(frozen=True)
class Override:
    key: str
    value: Any
    place: str


@dataclass(frozen=True)
class Case:
    name: str
    values: tuple[tuple[Key, Any], ...]
    document: Document

    @property
    def keys(self) -> tuple[Key, ...]:
        return tuple(key for key, _ in self.values)


def _overlap(first: Key, second: Key) -> bool:
    return first[: len(second)] == second[: len(first)]


def apply_overrides(document: Document, overrides: list[Override], notes: Notes) -> Document:
    """Set each in turn. One that the sweep or a case would set again is never lost in silence."""
    applied = []
    for override in overrides:
        key = keys.resolve(override.key, document, override.place)
        applied.append((key, override))
        document = document.with_value(key, override.value, override.place)
    if not applied:
        return document

    cases = read_cases(document)
    for key, override in applied:
        for case in cases:
            if any(key[: len(other)] == other for other in case.keys):
                raise InputError(
                    f"{override.place}: {dotted(key)} is set by the case {case.name}, which would undo this. "
                    f"Set it there, as cases.{case.name}.KEY."
                )
    for written, swept in list(_swept_keys(document, cases)):
        for key, override in applied:
            if key == swept:
                values = override.value if isinstance(override.value, list | None) else [override.value]
                notes.warn(override.place, f"{dotted(key)} is swept, so this replaces the sweep's values.")
                document = document.with_value(key, values[0] if values else None, override.place)
                document = document.with_value(("sweep", written), values, override.place)
    return document


def _mapping(document: Document, key: Key, example: str) -> Mapping[str, Any]:
    node = document.get(key)
    if not isinstance(node, Mapping | None):
        raise document.error(key, f"is {shown(node)}. Write a mapping, such as {example}.")
    return node or {}


def _varied_key(text: str, document: Document, where: Key) -> Key:
    key = keys.resolve(text, document, document.place(where))
    if key[0] not in Scenario.model_fields:
        raise InputError(
            f"{document.place(where)}: {dotted(key)} holds for the whole run, so it cannot be in {where[0]}. "
            "Run the study once for each value, with --set."
        )
    return key


def read_cases(document: Document) -> list[Case]:
    cases = []
    for name in _mapping(document, ("cases",), "{urban: {environment: urban}}"):
        changed, seen = document, {}
        for text, value in _mapping(document, ("cases", name), "{environment: urban}").items():
            where = ("cases", name, text)
            key = _varied_key(text, changed, where)
            if key in seen:
                raise document.error(where, f"sets {dotted(key)} a second time. Keep one of the two.")
            seen[key] = value
            changed = changed.with_value(key, value, document.place(where))
        cases.append(Case(name, tuple(seen.items()), changed))
    return cases


def _swept_keys(document: Document, cases: list[Case]) -> Iterator[tuple[str, Key]]:
    for text in _mapping(document, ("sweep",), "{duty_cycle: [0.1, 1]}"):
        yield text, _varied_key(text, cases[0].document if cases else document, ("sweep", text))


def _sweep_values(document: Document, where: Key) -> tuple[Any, ...]:
    values = document.get(where)
    if not isinstance(values, list) or not values:
        raise document.error(where, f"is {shown(values)}. Write a list of values, such as [0.1, 0.5, 1].")
    kinds = {float if type(value) is int else type(value) for value in values}
    if kinds not in ({float}, {str}, {bool}):
        raise document.error(
            where, f"is {shown(values)}. A sweep takes all numbers or all choices; for anything else, use cases."
        )
    seen = set()
    for value in values:
        if value in seen:
            raise document.error(where, f"holds {shown(value)} twice. Remove one.")
        seen.add(value)
    return tuple(values)


class Variations:
    """A document's axes, and the document of each cell."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.cases = read_cases(document)
        self._sweeps: list[tuple[Axis, str]] = []
        for text, key in _swept_keys(document, self.cases):
            where = ("sweep", text)
            if any(_overlap(key, axis.key or ()) for axis, _ in self._sweeps):
                raise document.error(where, f"sweeps {dotted(key)} a second time. Keep one of the two.")
            for case in self.cases:
                if key in case.keys:
                    raise document.error(where, f"is also set by the case {case.name}. Keep one of the two.")
            name = dotted(key) if text in _TAKEN else text
            self._sweeps.append((Axis(name, key, _sweep_values(document, where)), text))
        self.axes = tuple(axis for axis, _ in self._sweeps)
        if self.cases:
            self.axes = (Axis(CASE, None, tuple(case.name for case in self.cases)), *self.axes)
        count = math.prod(len(axis.values) for axis in self.axes)
        if count > MAX_CELLS or len(self.axes) > MAX_AXES:
            raise document.error(
                ("sweep",) if self._sweeps else ("cases",),
                f"makes {count:,} cells in {len(self.axes)} dimensions, but the limits are {MAX_CELLS:,} and "
                f"{MAX_AXES}. Sweep fewer values, or split the study.",
            )

    def cells(self) -> Iterator[tuple[Case, Document]]:
        """In row-major order of the axes."""
        for case in self.cases or [Case("", (), self.document)]:
            for indices in itertools.product(*(range(len(axis.values)) for axis, _ in self._sweeps)):
                document = case.document
                for (axis, text), index in zip(self._sweeps, indices, strict=True):
                    place = self.document.place(("sweep", text, index))
                    document = document.with_value(axis.key or (), axis.values[index], place)
                yield case, document
