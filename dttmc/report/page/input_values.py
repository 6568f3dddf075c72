"""The values that a study's keys and derived values take in each of its cases, and where each came from."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dttmc.analysis.derived_values import MOST_CASES, value_ranges
from dttmc.report import words
from dttmc.report.selection import Selection
from dttmc.report.text.homes import kinds_in
from dttmc.report.text.preset_keys import filled_keys
from dttmc.schema.distributions import Distribution
from dttmc.schema.fields import Section
from dttmc.study import assumptions, yaml_text
from dttmc.study.keys import INSTALLATIONS
from dttmc.study.mixes import INSTALLATION
from dttmc.study.no_wanted import is_stand_in_key
from dttmc.study.sweep import CASE

KeyPath = tuple[str, ...]
IN_PERCENT = ("location_probability", "limit")
# The most that one place of a table lists, and the most letters of a list or mapping there.
_MAX_VALUES, _MAX_LETTERS = 8, 110


class CaseInputs(NamedTuple):
    """The inputs of one case, or of a whole study that has none.

    Attributes
    ----------
    keys
        For each kind of home, each key's distinct values by their repr.
    derived
        As `derived_values` gives them.
    merged
        The names of those in `derived` that the store knows only as a range over all the cases. A group's are
        ("interferers", GROUP, NAME).
    """

    name: str
    selection: Selection
    keys: list[dict[KeyPath, dict[str, Any]]]
    derived: dict[str, Any]
    merged: set[KeyPath]

    def values(self, key: KeyPath) -> list[Any]:
        """Return a key's distinct values, over all the kinds of home."""
        return list({text: value for kind in self.keys for text, value in kind.get(key, {}).items()}.values())

    def text(self, key: KeyPath) -> str:
        """Return a key's values as text, with a line for each set of kinds of home if those differ."""
        texts = [_values_text(key, list(kind.get(key, {}).values())) for kind in self.keys]
        if len(set(texts)) == 1:
            return texts[0]
        kinds: dict[str, list[str]] = {}
        for name, text in zip(self.selection.result[INSTALLATION].values, texts, strict=True):
            kinds.setdefault(text, []).append(words.one_line(name))
        return "\n".join(f"{', '.join(names)}: {text}" for text, names in kinds.items() if text)


def cases_of(selection: Selection) -> list[CaseInputs]:
    """Return the inputs of each case, or of the first `MOST_CASES`."""
    stored = json.loads(selection.result.attrs.get("derived", "{}"))
    by_case = stored.pop("cases", {})
    # A store of release 1 does not list its paths, but its study is read with the defaults that it was run with.
    if selection.cells.sizes.get(CASE, 1) == 1:
        paths = stored.get("paths") or assumptions.path_assumptions(selection.study)
        return [_case("", selection, stored | {"paths": paths}, set())]
    cases = []
    for index, name in enumerate(selection.result[CASE].values.tolist()[:MOST_CASES]):
        part = selection.isel({CASE: index})
        cases.append(_case(name, part, by_case[name], set()) if name in by_case else _from_ranges(name, part, stored))
    return cases


def _case(name: str, selection: Selection, derived: dict[str, Any], merged: set[KeyPath]) -> CaseInputs:
    cells = selection.scenarios
    keys: list[dict[KeyPath, dict[str, Any]]] = [{} for _ in kinds_in(cells[0])]
    settings = [
        item
        for key, section in selection.study.settings
        if isinstance(section, Section)
        for item in _leaves(section, (key,))
    ]
    for cell in cells:
        for of_kind, kind in zip(keys, kinds_in(cell), strict=True):
            for key, value in (*_leaves(kind, ()), *settings):
                if not is_stand_in_key(kind, key, value):
                    of_kind.setdefault(key, {}).setdefault(repr(value), value)
    return CaseInputs(name, selection, keys, derived, merged)


def _from_ranges(name: str, selection: Selection, stored: dict[str, Any]) -> CaseInputs:
    """Return a case's inputs from a store that kept only ranges over all the cases. The receiver's need no file."""
    victims = [kind.victim for cell in selection.scenarios for kind in kinds_in(cell)]
    of_receiver = ("noise_dbm", "criterion", "threshold_db", "sensitivity_dbm", "filter_loss_db")
    own = {key: [getattr(victim.receiver, key) for victim in victims] for key in of_receiver if key in stored}
    for key in {"bandwidth_mhz", "noise_figure_db", "feeder_loss_db"} & stored.keys():
        own[key] = [getattr(victim, key) for victim in victims]
    derived = {key: value for key, value in stored.items() if key not in own} | value_ranges(own)
    derived["paths"] = assumptions.path_assumptions(selection.study, cells=selection.cells.values.ravel().tolist())
    merged: set[KeyPath] = {(key,) for key, value in stored.items() if isinstance(value, list) and key not in own}
    for group, values in stored.get("interferers", {}).items():
        merged |= {("interferers", group, key) for key, value in values.items() if isinstance(value, list)}
    return _case(name, selection, derived, merged)


def _leaves(node: Any, key: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """Yield a key with its value, or else all the keys below it. A distribution counts as one value."""
    if key[-1:] == ("columns",):
        return
    holds_sections = isinstance(node, Mapping) and all(isinstance(child, Section) for child in node.values())
    if holds_sections or (isinstance(node, Section) and not isinstance(node, Distribution)):
        for name, child in dict(node).items():
            yield from _leaves(child, (*key, name))
    elif node not in (None, ()):
        yield key, node


class Sources:
    """Where the values of a study's keys come from."""

    def __init__(self, selection: Selection) -> None:
        self._document = selection.study.document
        self._filled = filled_keys(selection.study)

    def of(self, key: KeyPath) -> str:
        """Return a key's sources: BT.2033, the study or the default."""
        name, document = ".".join(key), self._document

        def is_set_by(others: Iterable[str]) -> bool:
            return any(f"{name}.".startswith(f"{other}.") or other.startswith(f"{name}.") for other in others)

        # A preset or a system may be written as its name alone.
        is_bare_name = key[-1] == "name" and isinstance(document.get(key[:-1]), str)
        sources = list(dict.fromkeys(entry["source"] for entry in self._filled.get(name, ())))
        if any(map(is_set_by, (document.get((INSTALLATIONS,)) or {}).values())):
            sources.append("Study, by installation")
        elif is_set_by(document.get(("sweep",)) or ()):
            sources.append("Study, swept")
        elif any(map(is_set_by, (document.get(("cases",)) or {}).values())):
            sources.append("Study, by case")
        elif document.get(key) is not None or is_bare_name:
            sources.append("Study")
        return "; ".join(sources) or "Default"


def _values_text(key: KeyPath, values: Sequence[Any]) -> str:
    """Return the distinct values of a key: all if they are few, or else the range of numbers or the first others."""
    if key[-1] in IN_PERCENT:
        values = [100 * value for value in values]
    if len(values) <= _MAX_VALUES:
        return "; ".join(map(_value_text, values))
    if all(isinstance(value, int | float) for value in values):
        return f"{len(values):,} values from {words.one_line(min(values))} to {words.one_line(max(values))}"
    return "; ".join([*map(_value_text, values[:_MAX_VALUES]), "…"])


def _value_text(value: Any) -> str:
    if not isinstance(value, Section | Mapping | tuple | list):
        return words.one_line(value)
    # Each entry takes a letter at least, and a list of thousands is slow to write.
    shortened = value[: _MAX_LETTERS + 1] if isinstance(value, tuple | list) else value
    text = yaml_text.dump(_as_written(shortened), in_one_line=True)
    return words.one_line(text.strip()) if len(text) <= _MAX_LETTERS else "Listed in the study, below"


def _as_written(value: Any) -> Any:
    """Return a value as plain lists and dicts, without absent keys, and with no point in a whole number."""
    if isinstance(value, Section | Mapping):
        return {_as_written(name): _as_written(child) for name, child in dict(value).items() if child is not None}
    if isinstance(value, tuple | list):
        return list(map(_as_written, value))
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
