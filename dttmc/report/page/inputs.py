"""The section on the inputs and their sources, with a column for each case wherever the cases differ.

First comes what differs between the cases, then the parameters of BT.2136 Annex 2 in its order, then every other key.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dttmc.radio import receiver
from dttmc.report import words
from dttmc.report.page import tables
from dttmc.report.page.input_values import IN_PERCENT, CaseInputs, KeyPath, Sources, cases_of
from dttmc.report.page.parts import Entry, Folded, PageTable, Paragraph, Part, Row
from dttmc.report.selection import Selection
from dttmc.report.text import derived
from dttmc.report.text.homes import kinds_in
from dttmc.store.variables import OF_KIND
from dttmc.study.mixes import INSTALLATION
from dttmc.study.sweep import CASE


class _Line(NamedTuple):
    """One input, with its value in each case as text."""

    label: str
    texts: Sequence[str]
    unit: str
    source: str

    @property
    def differs(self) -> bool:
        """Return whether the cases differ in it."""
        return len(set(self.texts)) > 1


class _Origin(NamedTuple):
    """Where a parameter of Annex 2 comes from: the key that gives it, and how it follows where no key does."""

    key: str = ""
    rule: str = ""


# The source of the one parameter that is a result, and so is not what makes the cases differ.
_OF_THE_MAP = "Mean over the covered pixels"
# Annex 2's parameters that are independent of the television system, and those that depend on it.
_INDEPENDENT = {
    "eirp_dbm": _Origin(rule="The transmitters' power and gain"),
    "tx_height_m": _Origin("wanted.link.height_m", "The transmitters"),
    "rx_height_m": _Origin("victim.height_m"),
    "frequency_mhz": _Origin("victim.frequency_mhz"),
    "noise_figure_db": _Origin("victim.noise_figure_db"),
    "noise_dbm": _Origin("victim.noise_dbm", "10 log kTB + noise figure"),
    "edge_location_probability": _Origin("analysis.location_probability"),
    "area_location_probability": _Origin(rule=_OF_THE_MAP),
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
_SECTION_TITLES = {
    "victim": "Receiver",
    "wanted": "Wanted signal",
    "time_window": "Viewing time",
    "analysis": "Analysis",
    "pixels": "Pixels",
    "maps": "Maps of the surroundings",
    "mechanisms": "Mechanisms that count",
}
_MAX_CASES_ACROSS = 4
# Lines by the heading that they stand under.
_Lines = dict[str, list[_Line]]


class _UnlistedInputs:
    """The keys and derived values of all the cases. Each is given out once, to the first table that asks for it."""

    def __init__(self, selection: Selection) -> None:
        self.cases = [_with_figures_of_annex(case) for case in cases_of(selection)]
        self._sources = Sources(selection)
        self._keys = dict.fromkeys(key for case in self.cases for kind in case.keys for key in kind)
        self._shown: set[KeyPath] = set()

    def source(self, key: KeyPath, otherwise: str = "") -> str:
        """Return where a key's values come from. If no case has the key, that is `otherwise`, or the default."""
        return otherwise if otherwise and key not in self._keys else self._sources.of(key)

    def derived_line(self, path: KeyPath, source: str, given_by: KeyPath = ()) -> list[_Line]:
        """Return the line of a derived value, if any case has it. A key that only repeats it is not shown again."""
        values = [_at(case.derived, path) for case in self.cases]
        if path in self._shown or all(value is None for value in values):
            return []
        self._shown.add(path)
        if all(case.values(given_by) == [value] for case, value in zip(self.cases, values, strict=True)):
            del self._keys[given_by]
        label, _, unit = _LABELS[path[-1]].rpartition(", ")
        if unit not in _UNITS:
            label, unit = _LABELS[path[-1]], ""
        if path[-1].endswith(IN_PERCENT):
            values, unit = [value and np.multiply(100, value).tolist() for value in values], "%"
        if path in self.cases[0].merged:
            source += "; over all the cases"
        texts = ["" if value is None else derived.value_text(value).replace("-", "−") for value in values]
        return [_Line(label, texts, unit, source)]

    def derived_lines(self, *section: str) -> list[_Line]:
        """Return the lines of the derived values within a section."""
        names = dict.fromkeys(name for case in self.cases for name in _at(case.derived, section) or ())
        return [line for name in names if name in _LABELS for line in self.derived_line((*section, name), "Derived")]

    def key_lines(self, *section: str) -> list[_Line]:
        """Return the lines of the keys within a section."""
        lines = []
        for key in [key for key in self._keys if key[: len(section)] == section]:
            key_parts = [words.key_words(name) for name in key[len(section) :] or key[-1:]]
            label = words.capitalised(": ".join(part.name for part in key_parts))
            unit = "%" if key[-1] in IN_PERCENT else key_parts[-1].unit
            lines.append(_Line(label, [case.text(key) for case in self.cases], unit, self.source(key)))
            del self._keys[key]
        return lines


def _at(values: Any, path: KeyPath) -> Any:
    for name in path:
        values = (values or {}).get(name)
    return values


def _with_figures_of_annex(case: CaseInputs) -> CaseInputs:
    """Return a case with the two figures of Annex 2 that no store lists."""
    selection, values = case.selection, dict(case.derived)
    if "y" in selection.result.dims:
        covered_shares = selection.require("location_probability").where(selection.require("is_covered"))
        if means := [mean for mean in covered_shares.mean(("y", "x")).values.ravel().tolist() if mean > 0]:
            values["area_location_probability"] = _value_or_range(means)
    if "noise_dbm" in values and "sensitivity_dbm" in values:
        receivers = [kind.victim.receiver for cell in selection.scenarios for kind in kinds_in(cell)]
        values["carrier_to_noise_db"] = _value_or_range([each.sensitivity_dbm - each.noise_dbm for each in receivers])
    return case._replace(derived=values)


def _value_or_range(values: Sequence[float]) -> float | list[float]:
    """Return the values as a derived value is stored: the one that they all round to, or else their two ends."""
    rounded = sorted({float(f"{value:.4g}") for value in values})
    return rounded[0] if len(rounded) == 1 else [rounded[0], rounded[-1]]


def parts(selection: Selection) -> Iterator[Part]:
    """Yield the tables of the inputs."""
    inputs = _UnlistedInputs(selection)
    names = [words.one_line(case.name) for case in inputs.cases]
    groups = list(dict.fromkeys(name for cell in selection.scenarios for name in cell.interferers))
    annex = _annex_lines(inputs, groups, selection)
    of_groups = {
        f"Interferers: {words.one_line(name)}": inputs.key_lines("interferers", name)
        + inputs.derived_lines("interferers", name)
        for name in groups
    }
    others = {"Kinds of home": list(_shares_of_kinds(inputs.cases))}
    others |= {title: inputs.key_lines(name) for name, title in _SECTION_TITLES.items()}
    others |= {"Derived": inputs.derived_lines(), "Others": inputs.key_lines()}

    text = (
        "Levels are at the receiver's input. A range spans the swept values, kinds of home, transmitters or bearings. "
        "A value from the study was chosen by its author."
    )
    if len(names) < selection.cells.sizes.get(CASE, 1):
        text += f" These are the first {len(names)} cases. The study, at the end, has them all."
    yield Paragraph(text)
    of_television = {"Television": [line for lines in annex.values() for line in lines if line.source != _OF_THE_MAP]}
    yield from _tables(
        "What differs between the cases.", _only(of_groups | of_television | others, differs=True), names
    )
    yield from _tables("Television parameters, in the order of Rec. ITU-R BT.2136, Annex 2.", annex, names)
    same = ", the same in every case." if len(names) > 1 else "."
    yield from _tables(f"The interferers{same}", _only(of_groups, differs=False), names)
    details = [
        *_paths_table(inputs.cases),
        *_tables(f"The other inputs{same}", _only(others, differs=False), names),
    ]
    yield Folded("Every other input", details)


def _only(lines: _Lines, *, differs: bool) -> _Lines:
    return {heading: [line for line in group if line.differs == differs] for heading, group in lines.items()}


def _tables(caption: str, lines: _Lines, case_names: Sequence[str]) -> Iterator[PageTable]:
    """Yield a table of these lines, if there are any. If the cases differ in one, each has a column."""
    columns = [(0, "Value")]
    if any(line.differs for group in lines.values() for line in group):
        columns = list(enumerate(case_names))
    for some in tables.in_even_groups(columns, _MAX_CASES_ACROSS):
        rows: list[Row] = []
        for heading, group in lines.items():
            if group:
                rows.append(heading)
            for line in group:
                values = (line.texts[index] or "–" for index, _ in some)
                rows.append(list(map(Entry, (line.label, *values, line.unit, line.source))))
        if rows:
            yield PageTable(
                caption, list(map(Entry, ("Parameter", *(name for _, name in some), "Unit", "Source"))), rows
            )


def _annex_lines(inputs: _UnlistedInputs, groups: Sequence[str], selection: Selection) -> _Lines:
    victims = [kind.victim for cell in selection.scenarios for kind in kinds_in(cell)]

    def lines_of(origins: Mapping[str, _Origin]) -> Iterator[_Line]:
        for name, origin in origins.items():
            key = tuple(origin.key.split("."))
            source = inputs.source(key, origin.rule)
            if name in ("noise_dbm", "sensitivity_dbm") and any(each.filter or each.amplifier for each in victims):
                source += ", with the filter or amplifier"
            yield from inputs.derived_line((name,), source, key)

    independent = list(lines_of(_INDEPENDENT))
    for name in groups:
        source = inputs.source(("interferers", name, "acs_db"), "The group's blocking response")
        for line in inputs.derived_line(("interferers", name, "blocking_rejection_db"), source):
            independent.append(line._replace(label=f"Adjacent channel selectivity against {words.one_line(name)}"))
    if any(victim.noise_figure_db is not None for victim in victims):
        boltzmann, count = f"{receiver.BOLTZMANN_J_K / 1e-23:.7g} × 10⁻²³", len(inputs.cases)
        independent.append(_Line("Boltzmann's constant, k", [boltzmann] * count, "J/K", "Fixed"))
        independent.append(_Line("Absolute temperature, T", [f"{receiver.TEMPERATURE_K:g}"] * count, "K", "Fixed"))
    return {
        "a) Independent of the television system": independent,
        "b) Dependent on the television system": list(lines_of(_DEPENDENT)),
    }


def _shares_of_kinds(cases: Sequence[CaseInputs]) -> Iterator[_Line]:
    """Yield a line for each kind of home, with its share."""
    result = cases[0].selection.result
    for kind, name in enumerate(result[INSTALLATION].values if f"{OF_KIND}share" in result else ()):
        shares = (np.unique(case.selection.result[f"{OF_KIND}share"].isel({INSTALLATION: kind})) for case in cases)
        texts = ["; ".join(words.one_line(100 * share) for share in of_case.tolist()) for of_case in shares]
        yield _Line(f"Share of homes: {words.one_line(name)}", texts, "%", "Study")


def _paths_table(cases: Sequence[CaseInputs]) -> Iterator[PageTable]:
    """Yield what each path assumes, under the name of each case if they differ in that."""
    by_case = [
        [{"Path": derived.path_name(path)} | derived.path_facts(path) for path in case.derived["paths"]]
        for case in cases
    ]
    labels = [
        label for label in ("Path", *derived.PATH_LABELS) if any(label in path for paths in by_case for path in paths)
    ]
    are_alike = all(paths == by_case[0] for paths in by_case)
    rows: list[Row] = []
    for case, paths in zip(cases[:1] if are_alike else cases, by_case, strict=False):
        if not are_alike:
            rows.append(f"Case {words.one_line(case.name)}")
        rows += [[Entry(words.one_line(path.get(label, ""))) for label in labels] for path in paths]
    if labels:
        yield PageTable("What each path assumes.", list(map(Entry, labels)), rows)
