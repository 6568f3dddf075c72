"""What `solve` is asked, and the studies that answer it: a scan of the range, and then values picked for each cell."""

import contextlib
import enum
import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from dttmc.errors import InputError, wording
from dttmc.schema.scenario import Scenario
from dttmc.study import keys, loading, sweep
from dttmc.study.document import Key, dotted
from dttmc.study.inputs.files import first_changed
from dttmc.study.python_values import document_from_python
from dttmc.study.study import Definition, Study

_STEPS = 10
_WIDE = 10
_IN_DECIBELS = ("_db", "_dbm", "_dbw", "_dbi", "_dbd")


class Met(enum.IntEnum):
    """Where in the range the result is at most the target."""

    ABOVE = 0
    BELOW = 1
    NOWHERE = 2
    EVERYWHERE = 3
    UNKNOWN = 4


@dataclass(frozen=True)
class Problem:
    """At which value of `key`, within `between`, is `variable` equal to `target`? `axis` is the scan's dimension."""

    key: str
    axis: str
    between: tuple[float, float]
    variable: str
    target: float
    is_whole: bool = False

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Problem":
        data = json.loads(text)
        return cls(**data | {"between": tuple(data["between"])})

    def __str__(self) -> str:
        return f"{self.axis} between {self.between[0]:g} and {self.between[1]:g} for {self.variable}={self.target:g}"

    @property
    def _is_in_decibels(self) -> bool:
        return any(part.endswith(_IN_DECIBELS) for part in self.key.split(".")[-3:])

    @property
    def _is_geometric(self) -> bool:
        return 0 < _WIDE * self.between[0] <= self.between[1] and not self._is_in_decibels

    @property
    def is_logarithmic(self) -> bool:
        return self._is_geometric or self._is_in_decibels

    def place(self, value: float) -> float:
        """On the scale that is searched."""
        return math.log(value) if self._is_geometric else value

    def value(self, place: float) -> float:
        return math.exp(place) if self._is_geometric else float(place)

    def nearest(self, place: float, values: Iterable[float]) -> float:
        return min(values, key=lambda value: abs(self.place(value) - place))

    @property
    def span(self) -> float:
        return self.place(self.between[1]) - self.place(self.between[0])

    def holds(self, value: float) -> bool:
        return self.between[0] <= value <= self.between[1]

    def scan(self) -> list[float]:
        """Rounded, since they become the labels of a dimension."""
        inner = (self.value(self.place(self.between[0]) + self.span * step / _STEPS) for step in range(1, _STEPS))
        if self.is_whole:
            return sorted({round(value) for value in (*self.between, *inner)})
        rounded = (round(float(f"{value:.{3 if self._is_geometric else 12}g}"), 12 - self._order) for value in inner)
        return sorted({*self.between, *(value + 0.0 for value in rounded if self.holds(value))})

    @property
    def _order(self) -> int:
        return math.floor(math.log10(self.between[0] if self._is_geometric else self.span))


def parse_target(text: str) -> dict[str, Any]:
    name, _, number = text.partition("=")
    try:
        return {name.strip(): float(number)}
    except ValueError:
        place = wording(command=f"--target {text}", python=f"target={text!r}")
        raise InputError(
            f"{place}: write NAME=NUMBER, such as p_i=0.00869. A probability is a fraction, with no % sign."
        ) from None


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def pose(study: Study, vary: str, between: Any, target: Any) -> tuple[Study, Problem]:
    """The study with the scan as one more sweep. That replaces any values that the sweep or the cases gave the key."""
    between = document_from_python(between, "between").data
    target = document_from_python(target, "target").data
    if not (isinstance(between, list) and len(between) == 2 and all(map(_is_number, between))):
        name = wording(command="--between", python="between")
        raise InputError(f"{name} is {between!r}. Give two numbers, the ends of the range to search.")
    low, high = sorted(map(float, between))
    place = wording(command=f"--between {between[0]:g} {between[1]:g}", python=f"between={between}")
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        raise InputError(f"{place}: the two ends are the same. Give a range.")
    if not (isinstance(target, dict) and len(target) == 1 and all(map(_is_number, target.values()))):
        name = wording(command="--target", python="target")
        raise InputError(f"{name} is {target!r}. Give one result and a number for it, such as p_i and 0.00869.")
    [(variable, level)] = target.items()

    document = study.document
    vary_place = wording(command=f"--vary {vary}", python=f"vary={vary!r}")
    key = sweep.read_cases(document, keys.Finder(document))[0].finder.find(str(vary), vary_place)
    if key[0] not in Scenario.model_fields:
        raise InputError(f"{vary_place}: {dotted(key)} holds for the whole run, so it cannot be varied. Give another.")
    given = next((value for cell in study.cells if (value := _value_of(cell, key)) is not None), None)
    if isinstance(given, str | bool):
        raise InputError(f"{vary_place}: {dotted(key)} is no number. To compare its choices, put it in the sweep.")
    problem = Problem(dotted(key), "", (low, high), variable, float(level), isinstance(given, int))
    if problem.is_whole and not (low.is_integer() and high.is_integer()):
        raise InputError(f"{place}: {dotted(key)} is a whole number. Give whole numbers.")

    is_swept, cases = any(axis.key == key for axis in study.axes), document.get(("cases",)) or {}
    in_cases = [name for name, values in cases.items() if dotted(key) in values]
    for name in in_cases:
        document = document.with_value(("cases", name, dotted(key)), None, place)
    document = document.with_value(("sweep", dotted(key) if is_swept else vary), problem.scan(), place)
    scanned = loading.varied(study, document)
    replaced = f"{dotted(key)} is solved for, so its values in the {'sweep' if is_swept else 'cases'}"
    doubts = (*study.warnings, *[f"{replaced} are not used."] * bool(is_swept or in_cases), *scanned.warnings)
    axis = next(axis for axis in scanned.axes if dotted(axis.key or ()) == dotted(key))
    return replace(scanned, warnings=tuple(dict.fromkeys(doubts))), replace(problem, axis=axis.name)


def check_target(problem: Problem, units: Mapping[str, str | None], of_pixels: Collection[str]) -> None:
    """`units` are those of the result's variables. Those `of_pixels` have more than one value in a cell."""
    # A target is a loss, so that less is better.
    losses = [name for name in units if name + "_high" in units and not name.endswith("_after")]
    name = problem.variable
    place = wording(command=f"--target {name}={problem.target:g}", python=f"target={{{name!r}: {problem.target:g}}}")
    if name not in losses or name in of_pixels:
        cause = f"{name} is not a loss that this study gives. {keys.nearest(name, losses)}"
        if name in losses:
            cause = f"each of the study's pixels has its own {name}. "
        elif "p_d" in name and "p_d" not in losses:
            cause = "p_d needs moving interferers and a time_window. "
        elif name == "population_lost":
            cause = "that needs analysis.population, and a time_window if interferers move. "
        raise InputError(f"{place}: {cause}Give one of: {', '.join(own for own in losses if own not in of_pixels)}.")
    if units[name] == "1" and not 0 < problem.target < 1:
        raise InputError(f"{place}: {name} is a fraction. Give a number between 0 and 1, such as 0.00869 for 0.869 %.")
    if problem.target <= 0:
        raise InputError(f"{place}: give a number above 0.")


def _value_of(node: Any, key: Key) -> Any:
    with contextlib.suppress(AttributeError, LookupError, TypeError):
        for part in key:
            node = node[part] if isinstance(node, Mapping | tuple) else getattr(node, str(part))  # type: ignore[index]
        return node
    return None


def added_axes(study: Definition) -> list[str]:
    """The last axes, which come from neither the cases nor the sweep: the channels and the splits."""
    given = bool(study.document.get(("cases",))) + len(study.document.get(("sweep",)) or ())
    return [axis.name for axis in study.axes[given:]]


def probing(study: Study, probes: Sequence[Mapping[str, Any]], keep: str) -> Study:
    """The study with one case for each of these sets of labels, which have a value for each axis but the added."""
    written, paths = study.document.get(("cases",)), {axis.name: axis.key for axis in study.axes}
    cases = {}
    for number, labels in enumerate(probes):
        own = {dotted(key): value for name, value in labels.items() if (key := paths[name])}
        cases[str(number)] = (written[labels[sweep.CASE]] if written else {}) | own
    data = {name: value for name, value in study.document.data.items() if name != "sweep"}
    probed = loading.varied(study, replace(study.document, data=data | {"cases": cases, "keep": keep}))
    if name := first_changed(study.checksums, probed.checksums):
        raise InputError(f"{name} has changed since the search began. Put the old file back, and solve again.")
    return probed
