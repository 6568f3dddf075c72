"""The section on the inputs and their sources: first those of BT.2136 Annex 2, in its order, then every other key."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dttmc.radio import receiver
from dttmc.report import formatting, words
from dttmc.report.page.parts import Entry, PageTable, Paragraph, Part
from dttmc.report.selection import Selection
from dttmc.report.text import derived
from dttmc.report.text.homes import kinds_in
from dttmc.report.text.preset_keys import filled_keys
from dttmc.schema.distributions import Distribution
from dttmc.schema.fields import Section
from dttmc.study import assumptions, yaml_text
from dttmc.study.keys import INSTALLATIONS
from dttmc.study.study import Definition

_KeyPath = tuple[str, ...]
_Row = list[Entry]


class _Origin(NamedTuple):
    """Where a parameter of Annex 2 comes from: the key that gives it, and how it follows where no key does."""

    key: str = ""
    rule: str = ""


# Annex 2's parameters that are independent of the television system, and those that depend on it.
_INDEPENDENT = {
    "eirp_dbm": _Origin(rule="The transmitters' power and gain"),
    "tx_height_m": _Origin("wanted.link.height_m", "The transmitters"),
    "rx_height_m": _Origin("victim.height_m"),
    "frequency_mhz": _Origin("victim.frequency_mhz"),
    "noise_figure_db": _Origin("victim.noise_figure_db"),
    "noise_dbm": _Origin("victim.noise_dbm", "10 log kTB + noise figure"),
    "edge_location_probability": _Origin("analysis.location_probability"),
    "area_location_probability": _Origin(rule="Mean over the covered pixels"),
    "confidence_factor": _Origin(rule="Normal quantile of the probability at the edge"),
    "sigma_db": _Origin("wanted.sigma_db", "The wanted signal's model"),
    "fading_margin_db": _Origin(rule="Confidence factor × σ"),
    "edge_median_dbm": _Origin(rule="Least level that is served + fading margin"),
    "feeder_loss_db": _Origin("victim.feeder_loss_db"),
    "gain_dbi": _Origin("victim.antenna.gain_dbi", "The antenna's file"),
    "coverage_radius_km": _Origin(rule="Each transmitter alone, by the wanted signal's model"),
}
_DEPENDENT = {
    "bandwidth_mhz": _Origin("victim.bandwidth_mhz"),
    "carrier_to_noise_db": _Origin(rule="Sensitivity − noise power"),
    "criterion": _Origin("victim.criterion"),
    "threshold_db": _Origin("victim.threshold_db"),
    "sensitivity_dbm": _Origin("victim.sensitivity_dbm", "Noise power + threshold"),
}
_LABELS = derived.LABELS | {
    "area_location_probability": "Location probability over the covered area",
    "bandwidth_mhz": "Effective bandwidth, MHz",
    "carrier_to_noise_db": "C/N at the edge, dB",
}
# Those that a label may end in, after a comma.
_UNITS = ("dB", "dBm", "dBi", "m", "km", "MHz", "%")
_IN_PERCENT = ("location_probability", "limit")
_SECTION_TITLES = {
    "victim": "Receiver",
    "wanted": "Wanted signal",
    "time_window": "Viewing time",
    "analysis": "Analysis",
    "pixels": "Pixels",
    "maps": "Maps of the surroundings",
    "mechanisms": "Mechanisms that count",
}
_HEADS = [Entry("Parameter"), Entry("Value"), Entry("Unit"), Entry("Source")]
# The most that one place of a table lists, and the most letters of a list or mapping there.
_MAX_VALUES, _MAX_LETTERS = 8, 110


class _UnlistedKeys:
    """The keys that no table has shown yet, each with the values that it takes over the cells."""

    def __init__(self, selection: Selection) -> None:
        self._study = selection.study
        self._filled = filled_keys(selection.study)
        # Each key's distinct values, by their repr.
        self._values: dict[_KeyPath, dict[str, Any]] = {}
        for cell in selection.scenarios:
            for kind in kinds_in(cell):
                self._add(kind, ())
        for name, section in selection.study.settings:
            if isinstance(section, Section):
                self._add(section, (name,))

    def _add(self, node: Any, key: _KeyPath) -> None:
        """Add the values of a key, or of all the keys below it. A distribution counts as one value."""
        if key[-1:] == ("columns",):
            return
        holds_sections = isinstance(node, Mapping) and all(isinstance(child, Section) for child in node.values())
        if holds_sections or (isinstance(node, Section) and not isinstance(node, Distribution)):
            for name, child in dict(node).items():
                self._add(child, (*key, name))
        elif node not in (None, ()):
            self._values.setdefault(key, {}).setdefault(repr(node), node)

    def values(self, key: _KeyPath) -> list[Any]:
        """Return a key's distinct values. There are none if no cell has it, or if it has been shown."""
        return list(self._values.get(key, {}).values())

    def remove(self, key: _KeyPath) -> None:
        """Note that a key has been shown."""
        del self._values[key]

    def source(self, key: _KeyPath) -> str:
        """Return where a key's values come from: BT.2033, the study or the default."""
        name, document = ".".join(key), self._study.document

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

    def take_rows(self, *section: str) -> list[_Row]:
        """Return a row for each key within a section, and remove those keys."""
        rows = []
        for key in [key for key in self._values if key[: len(section)] == section]:
            key_parts = [words.key_words(name) for name in key[len(section) :] or key[-1:]]
            label = words.capitalised(": ".join(part.name for part in key_parts))
            values, unit = self.values(key), key_parts[-1].unit
            if key[-1] in _IN_PERCENT:
                values, unit = [100 * value for value in values], "%"
            rows.append(_row(label, _values_text(values), unit, self.source(key)))
            self.remove(key)
        return rows


def parts(selection: Selection) -> Iterator[Part]:
    """Yield the tables of the inputs. Each key and each derived value is shown once, in the first that suits it."""
    study, keys = selection.study, _UnlistedKeys(selection)
    # The tables take what they show out of these.
    derived_values = json.loads(selection.result.attrs.get("derived", "{}"))
    group_values = derived_values.pop("interferers", {})
    # A store of release 1 does not list its paths, but its study is read with the defaults that it was run with.
    paths = derived_values.pop("paths") if "paths" in derived_values else assumptions.path_assumptions(study)
    yield Paragraph(
        "Levels are at the receiver's input. A range spans the scenarios, kinds of home, transmitters or bearings. "
        "A value from the study was chosen by its author."
    )
    if derived_values:
        yield _annex_table(selection, derived_values, group_values, keys)
    if paths:
        yield _paths_table(paths)
    if group_names := dict.fromkeys(name for cell in selection.scenarios for name in cell.interferers):
        yield _interferers_table(group_names, group_values, keys)
    yield _others_table(derived_values, keys)
    if cases := study.document.get(("cases",)):
        rows = [_row(words.one_line(name), _changes_text(changes)) for name, changes in cases.items()]
        yield PageTable("The cases.", [Entry("Case"), Entry("What it sets")], rows)
    if kinds := study.document.get((INSTALLATIONS,)):
        rows = [_row(words.one_line(name), _changes_text(changes)) for name, changes in kinds.items()]
        yield PageTable("The kinds of home.", [Entry("Installation"), Entry("Its share, and what it sets")], rows)


def _annex_table(
    selection: Selection, derived_values: dict[str, Any], group_values: dict[str, Any], keys: _UnlistedKeys
) -> PageTable:
    """Return the table of Annex 2, and take what it shows out of the values and the keys."""
    victims = [kind.victim for cell in selection.scenarios for kind in kinds_in(cell)]
    if "y" in selection.result.dims:
        covered_shares = selection.require("location_probability").where(selection.require("is_covered"))
        if means := [mean for mean in covered_shares.mean(("y", "x")).values.ravel().tolist() if mean > 0]:
            derived_values["area_location_probability"] = _value_or_range(means)
    if "noise_dbm" in derived_values and "sensitivity_dbm" in derived_values:
        ratios_db = [victim.receiver.sensitivity_dbm - victim.receiver.noise_dbm for victim in victims]
        derived_values["carrier_to_noise_db"] = _value_or_range(ratios_db)

    rows: list[_Row | str] = ["a) Independent of the television system"]
    rows += _annex_rows(_INDEPENDENT, selection.study, derived_values, keys)
    for name, values in group_values.items():
        if "blocking_rejection_db" in values:
            key = ("interferers", name, "acs_db")
            source = keys.source(key) if keys.values(key) else "The group's blocking response"
            label = f"Adjacent channel selectivity against {formatting.printable(name)}"
            rows.append(_row(label, derived.value_text(values.pop("blocking_rejection_db")), "dB", source))
    if any(victim.noise_figure_db is not None for victim in victims):
        rows.append(_row("Boltzmann's constant, k", f"{receiver.BOLTZMANN_J_K / 1e-23:.7g} × 10⁻²³", "J/K", "Fixed"))
        rows.append(_row("Absolute temperature, T", f"{receiver.TEMPERATURE_K:g}", "K", "Fixed"))
    rows.append("b) Dependent on the television system")
    rows += _annex_rows(_DEPENDENT, selection.study, derived_values, keys)
    return PageTable("Television parameters, in the order of Rec. ITU-R BT.2136, Annex 2.", _HEADS, rows)


def _annex_rows(
    origins: Mapping[str, _Origin], study: Definition, derived_values: dict[str, Any], keys: _UnlistedKeys
) -> Iterator[_Row]:
    """Yield the row of each of these parameters that has a value. A key that only repeats it is not shown again."""
    has_front_end = any(kind.victim.filter or kind.victim.amplifier for cell in study.cells for kind in kinds_in(cell))
    for name, origin in origins.items():
        if name not in derived_values:
            continue
        key, value = tuple(origin.key.split(".")), derived_values.pop(name)
        source = keys.source(key) if keys.values(key) or not origin.rule else origin.rule
        if has_front_end and name in ("noise_dbm", "sensitivity_dbm"):
            source += ", with the filter or amplifier"
        if keys.values(key) == [value]:
            keys.remove(key)
        yield _derived_row(name, value, source)


def _paths_table(paths: Sequence[dict[str, Any]]) -> PageTable:
    all_facts = [derived.path_facts(path) for path in paths]
    labels = [label for label in derived.PATH_LABELS if any(label in facts for facts in all_facts)]
    rows = [
        _row(words.one_line(derived.path_name(path)), *(words.one_line(facts.get(label, "")) for label in labels))
        for path, facts in zip(paths, all_facts, strict=True)
    ]
    return PageTable("What each path assumes.", [Entry("Path"), *map(Entry, labels)], rows)


def _interferers_table(names: Iterable[str], group_values: dict[str, Any], keys: _UnlistedKeys) -> PageTable:
    rows: list[_Row | str] = []
    for name in names:
        rows += [words.one_line(name), *keys.take_rows("interferers", name), *_derived_rows(group_values.get(name, {}))]
    return PageTable("The interferers, by group.", _HEADS, rows)


def _others_table(derived_values: dict[str, Any], keys: _UnlistedKeys) -> PageTable:
    """Return a table of all that is left."""
    sections = {title: keys.take_rows(name) for name, title in _SECTION_TITLES.items()}
    sections |= {"Derived": _derived_rows(derived_values), "Others": keys.take_rows()}
    rows: list[_Row | str] = []
    for title, section_rows in sections.items():
        if section_rows:
            rows += [title, *section_rows]
    return PageTable("The other inputs.", _HEADS, rows)


def _row(*texts: str) -> _Row:
    return list(map(Entry, texts))


def _derived_rows(values: dict[str, Any]) -> list[_Row]:
    return [_derived_row(name, value, "Derived") for name, value in values.items() if name in _LABELS]


def _derived_row(name: str, value: Any, source: str) -> _Row:
    label, _, unit = _LABELS[name].rpartition(", ")
    if unit not in _UNITS:
        label, unit = _LABELS[name], ""
    if name.endswith(_IN_PERCENT):
        value, unit = np.multiply(100, value).tolist(), "%"
    return _row(label, derived.value_text(value).replace("-", "−"), unit, source)


def _value_or_range(values: Sequence[float]) -> float | list[float]:
    """Return the values as a derived value is stored: the one that they all round to, or else their two ends."""
    rounded = sorted({float(f"{value:.5g}") for value in values})
    return rounded[0] if len(rounded) == 1 else [rounded[0], rounded[-1]]


def _values_text(values: list[Any]) -> str:
    """Return the distinct values of a key: all if they are few, or else the range of numbers or the first others."""
    if len(values) <= _MAX_VALUES:
        return "; ".join(map(_value_text, values))
    if all(isinstance(value, int | float) for value in values):
        return f"{len(values):,} values from {words.one_line(min(values))} to {words.one_line(max(values))}"
    return "; ".join([*map(_value_text, values[:_MAX_VALUES]), "…"])


def _value_text(value: Any) -> str:
    if not isinstance(value, Section | Mapping | tuple | list):
        return words.one_line(value)
    text = yaml_text.dump(_as_written(value), in_one_line=True)
    return words.one_line(text.strip()) if len(text) <= _MAX_LETTERS else "Listed in the study, below"


def _as_written(value: Any) -> Any:
    """Return a value as plain lists and dicts, without absent keys, and with no point in a whole number."""
    if isinstance(value, Section | Mapping):
        return {_as_written(name): _as_written(child) for name, child in dict(value).items() if child is not None}
    if isinstance(value, tuple | list):
        return list(map(_as_written, value))
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _changes_text(changes: Mapping[str, Any]) -> str:
    """Return what a case sets, with a line for each key."""
    lines = (
        f"{words.one_line(key)} = {'none' if value is None else _value_text(value)}" for key, value in changes.items()
    )
    return "\n".join(lines) or "Nothing: the study as it is written"
