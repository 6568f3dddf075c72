"""The inputs with their sources: first those of BT.2136 Annex 2, in its order, then every other key."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dttmc.radio import receiver
from dttmc.report import formatting, words
from dttmc.report.page.parts import Entry, PageTable, Paragraph, Part
from dttmc.report.selection import Selection
from dttmc.report.text import derived
from dttmc.report.text.preset_keys import filled_keys
from dttmc.schema.distributions import Distribution
from dttmc.schema.fields import Section
from dttmc.study import assumptions, yaml_text
from dttmc.study.study import Definition

_MOST_VALUES, _MOST_LETTERS = 8, 110
_IN_PERCENT = ("location_probability", "limit")
_HEADS = [Entry("Parameter"), Entry("Value"), Entry("Unit"), Entry("Source")]
# Each derived value of Annex 2, with the key that gives it and how it follows where no key does.
_INDEPENDENT = {
    "eirp_dbm": ("", "The transmitters' power and gain"),
    "tx_height_m": ("wanted.link.height_m", "The transmitters"),
    "rx_height_m": ("victim.height_m", ""),
    "frequency_mhz": ("victim.frequency_mhz", ""),
    "noise_figure_db": ("victim.noise_figure_db", ""),
    "noise_dbm": ("victim.noise_dbm", "10 log kTB + noise figure"),
    "edge_location_probability": ("analysis.location_probability", ""),
    "area_location_probability": ("", "Mean over the covered pixels"),
    "confidence_factor": ("", "Normal quantile of the probability at the edge"),
    "sigma_db": ("wanted.sigma_db", "The wanted signal's model"),
    "fading_margin_db": ("", "Confidence factor × σ"),
    "edge_median_dbm": ("", "Least level that is served + fading margin"),
    "feeder_loss_db": ("victim.feeder_loss_db", ""),
    "gain_dbi": ("victim.antenna.gain_dbi", "The antenna's file"),
    "coverage_radius_km": ("", "Each transmitter alone, by the wanted signal's model"),
}
_DEPENDENT = {
    "bandwidth_mhz": ("victim.bandwidth_mhz", ""),
    "carrier_to_noise_db": ("", "Sensitivity − noise power"),
    "criterion": ("victim.criterion", ""),
    "threshold_db": ("victim.threshold_db", ""),
    "sensitivity_dbm": ("victim.sensitivity_dbm", "Noise power + threshold"),
}
_LABELS = derived.LABELS | {
    "area_location_probability": "Location probability over the covered area",
    "bandwidth_mhz": "Effective bandwidth, MHz",
    "carrier_to_noise_db": "C/N at the edge, dB",
}
_SECTIONS = {"victim": "Receiver", "wanted": "Wanted signal", "time_window": "Viewing time", "analysis": "Analysis"}

Row = list[Entry]


class _Keys:
    """The values that each key takes over the cells, and where they come from."""

    def __init__(self, study: Definition, cells: Sequence[Section]) -> None:
        self.study, self.filled = study, filled_keys(study)
        self.values: dict[tuple[str, ...], dict[str, Any]] = {}
        for cell in cells:
            self._add(cell, ())
        for name, section in study.settings:
            if isinstance(section, Section):
                self._add(section, (name,))

    def _add(self, node: Any, key: tuple[str, ...]) -> None:
        if key[-1:] == ("columns",):
            return
        is_named = isinstance(node, Mapping) and all(isinstance(child, Section) for child in node.values())
        if is_named or (isinstance(node, Section) and not isinstance(node, Distribution)):
            for name, child in dict(node).items():
                self._add(child, (*key, name))
        elif node not in (None, ()):
            self.values.setdefault(key, {}).setdefault(repr(node), node)

    def source(self, key: tuple[str, ...]) -> str:
        name, document = ".".join(key), self.study.document

        def touches(others: Any) -> bool:
            return any(f"{name}.".startswith(f"{other}.") or other.startswith(f"{name}.") for other in others)

        found = list(dict.fromkeys(entry["source"] for entry in self.filled.get(name, ())))
        if touches(document.get(("sweep",)) or ()):
            found.append("Study, swept")
        elif any(map(touches, (document.get(("cases",)) or {}).values())):
            found.append("Study, by case")
        elif document.get(key) is not None or (key[-1] == "name" and isinstance(document.get(key[:-1]), str)):
            found.append("Study")
        return "; ".join(found or ["Default"])

    def rows(self, *section: str) -> list[Row]:
        """Each key is given out once."""
        found = []
        for key in [key for key in self.values if key[: len(section)] == section]:
            names = [words.key_words(name) for name in key[len(section) :] or key[-1:]]
            label = words.capital(": ".join(name for name, _ in names))
            values, unit = list(self.values.pop(key).values()), names[-1][1]
            if key[-1] in _IN_PERCENT:
                values, unit = [100 * value for value in values], "%"
            found.append(_row(label, _values(values), unit, self.source(key)))
        return found


def _row(*texts: str) -> Row:
    return list(map(Entry, texts))


def _values(values: list[Any]) -> str:
    if len(values) > _MOST_VALUES and all(isinstance(value, int | float) for value in values):
        return f"{len(values):,} values from {words.line(min(values))} to {words.line(max(values))}"
    return "; ".join(map(_value, values[:_MOST_VALUES])) + "; …" * (len(values) > _MOST_VALUES)


def _value(value: Any) -> str:
    if not isinstance(value, Section | Mapping | tuple | list):
        return words.line(value)
    flow = yaml_text.dump(_plain(value), in_one_line=True)
    return words.line(flow.strip()) if len(flow) <= _MOST_LETTERS else "Listed in the study, below"


def _plain(value: Any) -> Any:
    if isinstance(value, Section | Mapping):
        return {_plain(name): _plain(child) for name, child in dict(value).items() if child is not None}
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _derived(name: str, value: Any, source: str) -> Row:
    label, _, unit = _LABELS[name].rpartition(", ")
    if unit not in ("dB", "dBm", "dBi", "m", "km", "MHz", "%"):
        label, unit = _LABELS[name], ""
    if name.endswith(_IN_PERCENT):
        value, unit = np.multiply(100, value).tolist(), "%"
    return _row(label, " ".join(word.replace("-", "−") for word in derived.shown(value).split(" ")), unit, source)


def _span(values: Sequence[float]) -> Any:
    ends = sorted({float(f"{value:.5g}") for value in values})
    return ends[0] if len(ends) == 1 else [ends[0], ends[-1]]


def _annex(rows: Mapping[str, tuple[str, str]], found: dict[str, Any], keys: _Keys) -> Iterator[Row]:
    has_front_end = any(cell.victim.filter or cell.victim.amplifier for cell in keys.study.cells)
    for name, (path, rule) in rows.items():
        if name in found:
            key, value = tuple(path.split(".")), found.pop(name)
            given = list(keys.values.get(key, {}).values())
            source = keys.source(key) if given or not rule else rule
            if has_front_end and name in ("noise_dbm", "sensitivity_dbm"):
                source += ", with the filter or amplifier"
            if given == [value]:
                del keys.values[key]
            yield _derived(name, value, source)


def parts(whole: Selection) -> Iterator[Part]:
    study, cells = whole.study, whole.scenarios
    keys, found = _Keys(study, cells), json.loads(whole.result.attrs.get("derived", "{}"))
    groups = found.pop("interferers", {})
    # A store of release 1 does not list its paths, but its study is read with the defaults that it was run with.
    paths = found.pop("paths") if "paths" in found else assumptions.of_paths(study)
    yield Paragraph(
        "Levels are at the receiver's input. A range spans the cells, the transmitters or the bearings. "
        "A value from the study was chosen by its author."
    )
    if found:
        yield _annex_table(whole, found, groups, keys)
    if paths:
        yield _paths_table(paths)
    rest: list[Row | str] = []
    for name, title in (
        *_SECTIONS.items(),
        ("pixels", "Pixels"),
        ("maps", "Maps of the surroundings"),
        ("mechanisms", "Mechanisms that count"),
    ):
        rows = keys.rows(name)
        rest += [title, *rows] if rows else []
    if found := {name: value for name, value in found.items() if name in _LABELS}:
        rest += ["Derived", *(_derived(name, value, "Derived") for name, value in found.items())]
    interferers: list[Row | str] = []
    for name in dict.fromkeys(name for cell in cells for name in cell.interferers):
        own = (_derived(key, value, "Derived") for key, value in groups.get(name, {}).items() if key in _LABELS)
        interferers += [words.line(name), *keys.rows("interferers", name), *own]
    if interferers:
        yield PageTable("The interferers, by group.", _HEADS, interferers)
    if rows := keys.rows():
        rest += ["Others", *rows]
    yield PageTable("The other inputs.", _HEADS, rest)
    if cases := study.document.get(("cases",)):
        rows = [_row(words.line(name), _changes(changes)) for name, changes in cases.items()]
        yield PageTable("The cases.", [Entry("Case"), Entry("What it sets")], rows)


def _paths_table(paths: Sequence[dict[str, Any]]) -> PageTable:
    facts = [derived.path_facts(path) for path in paths]
    labels = [label for label in derived.PATH_LABELS if any(label in own for own in facts)]
    rows = [
        _row(words.line(derived.path_name(path)), *(words.line(own.get(label, "")) for label in labels))
        for path, own in zip(paths, facts, strict=True)
    ]
    return PageTable("What each path assumes.", [Entry("Path"), *map(Entry, labels)], rows)


def _changes(changes: Mapping[str, Any]) -> str:
    listed = (f"{words.line(key)} = {'none' if value is None else _value(value)}" for key, value in changes.items())
    return "\n".join(listed) or "Nothing: the study as it is written"


def _annex_table(whole: Selection, found: dict[str, Any], groups: dict[str, Any], keys: _Keys) -> PageTable:
    result, receivers = whole.result, [cell.victim.receiver for cell in whole.scenarios]
    if "y" in result.dims:
        means = whole.require("location_probability").where(whole.require("is_covered")).mean(("y", "x")).values
        if shares := [share for share in means.ravel().tolist() if share > 0]:
            found["area_location_probability"] = _span(shares)
    if "noise_dbm" in found:
        found["carrier_to_noise_db"] = _span([own.sensitivity_dbm - own.noise_dbm for own in receivers])
    rows: list[Row | str] = ["a) Independent of the television system", *_annex(_INDEPENDENT, found, keys)]
    for name, own in groups.items():
        if "blocking_rejection_db" in own:
            key = ("interferers", name, "acs_db")
            source = keys.source(key) if key in keys.values else "The group's blocking response"
            label = f"Adjacent channel selectivity against {formatting.printable(name)}"
            rows.append(_row(label, derived.shown(own.pop("blocking_rejection_db")), "dB", source))
    if any(cell.victim.noise_figure_db is not None for cell in whole.scenarios):
        rows.append(_row("Boltzmann's constant, k", f"{receiver.BOLTZMANN_J_K / 1e-23:.7g} × 10⁻²³", "J/K", "Fixed"))
        rows.append(_row("Absolute temperature, T", f"{receiver.TEMPERATURE_K:g}", "K", "Fixed"))
    rows += ["b) Dependent on the television system", *_annex(_DEPENDENT, found, keys)]
    return PageTable("Television parameters, in the order of Rec. ITU-R BT.2136, Annex 2.", _HEADS, rows)
