"""Cases and sweeps: from one document to the documents of its cells."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dttmc.errors import InputError, wording
from dttmc.schema.scenario import Scenario
from dttmc.study import keys
from dttmc.study.document import Document, Key, PlacedError, dotted, is_within, key_for, walk
from dttmc.study.notes import Notes
from dttmc.study.validation import shown

MAX_CELLS = 10_000
MAX_AXES = 16
MAX_CELL_VALUES = 5_000_000
_MOST_LISTED = 20

CASE = "case"
# Keys that share their name with something in the result. A sweep over one is named by its full path.
_RESULT_NAMES = {
    "location_probability",
    "longitude",
    "latitude",
    "x_km",
    "y_km",
    "name",
    "server",
    "status",
    "outage",
    "correlation",
    CASE,
}


@dataclass(frozen=True)
class Axis:
    """One dimension of the result. `key` is None for the cases."""

    name: str
    key: Key | None
    values: tuple[Any, ...]


@dataclass(frozen=True)
class Override:
    """A value for a KEY that comes from outside the study. None removes the key.

    `place` says where it was given, and `objects` holds the Python objects of its stand-ins.
    """

    key: str
    value: Any
    place: str
    objects: Mapping[str, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Case:
    """One named case: the values that it sets by their full keys, the study with those set, and that study's finder."""

    name: str
    values: tuple[tuple[Key, Any], ...]
    document: Document
    finder: keys.KeyFinder

    @property
    def keys(self) -> tuple[Key, ...]:
        """Return the keys that the case sets."""
        return tuple(key for key, _ in self.values)


class CellDocument(NamedTuple):
    """One cell before it is validated. `labels` gives its case and its swept values in words, for errors."""

    case: Case
    document: Document
    labels: str


def check_removal(document: Document, key: Key, place: str) -> None:
    """Refuse a null that would remove nothing because of a misspelt name, or that would renumber a list."""
    if isinstance(key[-1], int):
        raise PlacedError(
            f"{place}: {dotted(key)} cannot be removed alone, since the items after it would be renumbered. "
            f"Set {dotted(key[:-1])} to the list without it."
        )
    if key[:-1] == ("interferers",) or (key[0] in keys.VARIATIONS and len(key) > 1):
        section = document.get(key[:-1])
        names = list(section) if isinstance(section, Mapping) else []
        if key[-1] not in names:
            remedy = f"Name one of: {', '.join(names[:_MOST_LISTED])}." if names else "Leave this out."
            raise PlacedError(f"{place}: there is no {dotted(key)} to remove. {remedy}")


def sets_key(section: Key, value: Any, key: Key) -> bool:
    """Return whether giving `section` this value also gives `key` one."""
    return is_within(key, section) and Document(value, "").get(key[len(section) :]) is not None


def mapping_at(document: Document, key: Key, example: str) -> Mapping[str, Any]:
    """Return the mapping at a key, which may be absent, or refuse any other value."""
    node = document.get(key)
    if not isinstance(node, Mapping | None):
        raise document.error(key, f"is {shown(node)}. Write a mapping, such as {example}.")
    return node or {}


def may_vary(key: Key) -> bool:
    """Return whether a key may differ between the cells of a study."""
    return key[0] in Scenario.model_fields or key[0] == keys.INSTALLATIONS


def _varied_key(finder: keys.KeyFinder, document: Document, where: Key) -> Key:
    """Return the full path of the KEY that ends `where`, or refuse one that cannot differ between cells."""
    key = finder.find(str(where[-1]), document.place(where))
    if key[0] == where[0] == keys.INSTALLATIONS:
        raise document.error(where, "is within another installation. Give each kind of home its own keys.")
    if not may_vary(key):
        raise PlacedError(
            f"{document.place(where)}: {dotted(key)} holds for the whole run, so it cannot be in {where[0]}. "
            f"Run the study once for each value, with {wording(command='--set', python='`overrides`')}."
        )
    return key


def read_cases(document: Document, finder: keys.KeyFinder) -> list[Case]:
    """Return a document's cases. A study without any has one, with no name."""
    names = mapping_at(document, ("cases",), "{urban: {environment: urban}}")
    _check_count(document, len(names), 1)
    cases = [
        read_case(("cases", name), mapping_at(document, ("cases", name), "{environment: urban}"), document, finder)
        for name in names
    ]
    return cases or [Case("", (), document, finder)]


def read_case(section: Key, texts: Iterable[str], document: Document, finder: keys.KeyFinder) -> Case:
    """Return the case, or the installation, that these KEYs of a section describe."""
    changed = document
    values: dict[Key, Any] = {}
    for text in texts:
        where = (*section, text)
        value = document.get(where)
        key = key_for(_varied_key(finder, document, where), value)
        for earlier in values:
            if is_within(earlier, key):
                remedy = "Keep one of the two." if earlier == key else "Put the whole section first."
                raise document.error(where, f"sets {dotted(earlier)} a second time. {remedy}")
        if value is None:
            check_removal(changed, key, document.place(where))
        values[key] = value
        changed = changed.with_copy(key, where)
        finder = finder.after(key, value, in_file=True)
    return Case(str(section[-1]), tuple(values.items()), changed, finder)


def swept_keys(document: Document, cases: list[Case]) -> Iterator[tuple[str, Key]]:
    """Yield each KEY of the sweep with its full path, which must be the same in every case."""
    for text in mapping_at(document, ("sweep",), "{duty_cycle: [0.1, 1]}"):
        where = ("sweep", text)
        case_by_key: dict[Key, str] = {}
        failed: list[tuple[str, InputError]] = []
        # Cases that share a finder agree, so the first of them stands for all.
        for finder, name in {case.finder: case.name for case in reversed(cases)}.items():
            try:
                case_by_key[_varied_key(finder, document, where)] = name
            except InputError as error:
                failed.append((name, error))
        if failed:
            name, cause = failed[-1]
            if not case_by_key:
                raise cause
            raise PlacedError(f"{cause} That is in the case {name}; a sweep covers every case.")
        if len(case_by_key) > 1:
            listed = " and ".join(f"{dotted(key)} in the case {name}" for key, name in list(case_by_key.items())[:2])
            raise document.error(where, f"means {listed}. Sweep a key that every case has, or split the study.")
        yield text, key_for(next(iter(case_by_key)), "")


def _check_count(document: Document, cells: int, axes: int) -> None:
    """Refuse too many cells, axes or values in all."""
    key = ("sweep",) if cells > len(document.get(("cases",)) or ()) else ("cases",)
    if cells > MAX_CELLS or axes > MAX_AXES:
        count = f"{cells:,}" if cells < 10**15 else f"about 1e{math.log10(cells):.0f}"
        raise document.error(
            key,
            f"makes {count} scenarios in {axes} dimensions, but the limits are {MAX_CELLS:,} and {MAX_AXES}. "
            "Use fewer values, or split the study.",
        )
    values = sum(1 for _ in walk([document.get((name,)) for name in Scenario.model_fields]))
    if cells * values > MAX_CELL_VALUES:
        raise document.error(
            key,
            f"makes {cells:,} scenarios of {values:,} values each, but the limit is {MAX_CELL_VALUES:,} in all. "
            "Move a long list of transmitters into a file, use fewer scenarios, or split the study.",
        )


def _sweep_values(document: Document, where: Key) -> tuple[Any, ...]:
    """Return the values of one entry of the sweep, which must differ and be of one kind."""
    values = document.get(where)
    if not isinstance(values, list) or not values:
        raise document.error(where, f"is {shown(values)}. Write a list of values, such as [0.1, 0.5, 1].")
    kinds = {float if type(value) is int else type(value) for value in values}
    if kinds not in ({float}, {str}, {bool}):
        raise document.error(
            where,
            f"is {shown(values)}. A sweep takes all numbers (without quotes or units) or all choices; for tables, "
            "sections and nulls, use cases.",
        )
    seen = set()
    for value in values:
        if value in seen:
            raise document.error(where, f"holds {shown(value)} twice. Remove one.")
        seen.add(value)
    return tuple(values)


def _check_against_case(document: Document, where: Key, key: Key, case: Case, notes: Notes) -> None:
    """Refuse a swept key that a case sets or removes, and warn of one within a section that the case gives."""
    for other, value in case.values:
        if is_within(other, key):
            raise document.error(where, f"is also set by the case {case.name}. Keep one of the two.")
        if is_within(key, other) and value is None:
            raise document.error(
                where, f"would bring back {dotted(other)}, which the case {case.name} removes. Run that case apart."
            )
        if sets_key(other, value, key):
            text = f"{dotted(key)} is swept, so the value that the case {case.name} gives it is not used."
            notes.warn(document.place(where), text, (where, "cases"))


class Variations:
    """A document's cases and sweep, checked. `axes` has that of the cases first, if there are any."""

    def __init__(self, document: Document, notes: Notes) -> None:
        # This holds one nameless case where `cases` is empty.
        self._cases = read_cases(document, keys.KeyFinder(document))
        self.cases = self._cases if document.get(("cases",)) else []
        # Each swept axis, with its KEY as written.
        self._sweeps: list[tuple[Axis, str]] = []
        for text, key in swept_keys(document, self._cases):
            where = ("sweep", text)
            for other in (axis.key or () for axis, _ in self._sweeps):
                if is_within(key, other) or is_within(other, key):
                    raise document.error(where, f"sweeps {dotted(key)} a second time. Keep one of the two.")
            for case in self.cases:
                _check_against_case(document, where, key, case, notes)
            name = dotted(key) if text in _RESULT_NAMES else text
            self._sweeps.append((Axis(name, key, _sweep_values(document, where)), text))
        self.axes = tuple(axis for axis, _ in self._sweeps)
        if self.cases:
            self.axes = (Axis(CASE, None, tuple(case.name for case in self.cases)), *self.axes)
        _check_count(document, math.prod(len(axis.values) for axis in self.axes), len(self.axes))

    def cells(self) -> Iterator[CellDocument]:
        """Yield the cells in row-major order of the axes."""
        for case in self._cases:
            for indices in itertools.product(*(range(len(axis.values)) for axis, _ in self._sweeps)):
                document = case.document
                labels = [f"{CASE} is {case.name}"] if self.cases else []
                for (axis, text), index in zip(self._sweeps, indices, strict=True):
                    document = document.with_copy(axis.key or (), ("sweep", text, index))
                    labels.append(f"{axis.name} is {shown(axis.values[index])}")
                yield CellDocument(case, document, " and ".join(labels))
