"""What `solve` is asked, and the studies that answer it: a scan of the range, and then values picked for each cell."""

import contextlib
import enum
import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from dttmc.errors import InputError, wording
from dttmc.study import keys, loading, sweep
from dttmc.study.document import Key, dotted
from dttmc.study.inputs.files import first_changed_file
from dttmc.study.python_values import document_from_python
from dttmc.study.study import Definition, Study

_STEPS = 10
# A range whose ends differ by this factor is searched on a logarithmic scale.
_WIDE_RATIO = 10
# The quantiles that rise with the interference, and so can be targets.
LEVEL_TARGETS = ("interference_quantile_dbm", "i_n_quantile_db", "ni_n_quantile_db")
_IN_DECIBELS = ("_db", "_dbm", "_dbw", "_dbi", "_dbd")


class Met(enum.IntEnum):
    """Where in the range the result is at most the target: above the solution, below it, nowhere or everywhere."""

    ABOVE = 0
    BELOW = 1
    NOWHERE = 2
    EVERYWHERE = 3
    UNKNOWN = 4


@dataclass(frozen=True)
class Problem:
    """A search for the value of `key`, within `between`, at which `variable` equals `target`.

    `axis` is the scan's dimension, and `is_whole` says that the key takes only whole numbers. A value's *place* is
    where it lies on the scale that is searched, which is logarithmic for a wide range that is not in decibels.
    """

    key: str
    axis: str
    between: tuple[float, float]
    variable: str
    target: float
    is_whole: bool = False

    def to_json(self) -> str:
        """Return the JSON that a store keeps."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Problem":
        """Return the problem of `to_json`."""
        data = json.loads(text)
        return cls(**data | {"between": tuple(data["between"])})

    def __str__(self) -> str:
        return f"{self.axis} between {self.between[0]:g} and {self.between[1]:g} for {self.variable}={self.target:g}"

    @property
    def _is_in_decibels(self) -> bool:
        return any(part.endswith(_IN_DECIBELS) for part in self.key.split(".")[-3:])

    @property
    def _is_geometric(self) -> bool:
        return 0 < _WIDE_RATIO * self.between[0] <= self.between[1] and not self._is_in_decibels

    @property
    def is_logarithmic(self) -> bool:
        """Return whether equal steps in place are equal ratios: on a logarithmic scale, or in decibels."""
        return self._is_geometric or self._is_in_decibels

    def place(self, value: float) -> float:
        """Return where a value lies on the scale that is searched."""
        return math.log(value) if self._is_geometric else value

    def value(self, place: float) -> float:
        """Return the value at a place on the scale that is searched."""
        return math.exp(place) if self._is_geometric else float(place)

    def nearest(self, place: float, values: Iterable[float]) -> float:
        """Return the one of these values whose place is nearest."""
        return min(values, key=lambda value: abs(self.place(value) - place))

    @property
    def span(self) -> float:
        """Return the length of the range, on the scale that is searched."""
        return self.place(self.between[1]) - self.place(self.between[0])

    def holds(self, value: float) -> bool:
        """Return whether a value lies within the range."""
        return self.between[0] <= value <= self.between[1]

    def scan(self) -> list[float]:
        """Return the values that are tried first, rising. They are rounded, since they label a dimension."""
        inner = [self.value(self.place(self.between[0]) + self.span * step / _STEPS) for step in range(1, _STEPS)]
        if self.is_whole:
            return sorted({round(value) for value in (*self.between, *inner)})
        digits = 3 if self._is_geometric else 12
        decimals = 12 - math.floor(math.log10(self.between[0] if self._is_geometric else self.span))
        # The sum turns −0 into 0.
        rounded = [round(float(f"{value:.{digits}g}"), decimals) + 0.0 for value in inner]
        return sorted({*self.between, *filter(self.holds, rounded)})


def parse_target(text: str) -> dict[str, Any]:
    """Return the mapping of a target that is written as NAME=NUMBER."""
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


def _checked_ends(between: Any) -> tuple[float, float, str]:
    """Return the lower and the upper end of the range, and the words that name it in errors."""
    between = document_from_python(between, "between").data
    if not (isinstance(between, list) and len(between) == 2 and all(map(_is_number, between))):
        name = wording(command="--between", python="between")
        raise InputError(f"{name} is {between!r}. Give two numbers, the ends of the range to search.")
    low, high = sorted(map(float, between))
    place = wording(command=f"--between {between[0]:g} {between[1]:g}", python=f"between={between}")
    if math.isclose(low, high, rel_tol=1e-9):
        raise InputError(f"{place}: the two ends are the same. Give a range.")
    return low, high, place


def _checked_target(target: Any) -> tuple[str, float]:
    """Return the variable of a target, and the value that it should have."""
    target = document_from_python(target, "target").data
    if not (isinstance(target, dict) and len(target) == 1 and all(map(_is_number, target.values()))):
        name = wording(command="--target", python="target")
        raise InputError(f"{name} is {target!r}. Give one result and a number for it, such as p_i and 0.00869.")
    [(variable, level)] = target.items()
    return variable, float(level)


def _varied_key(study: Study, vary: str) -> tuple[Key, bool]:
    """Return the full path of the KEY to vary, and whether it takes only whole numbers."""
    place = wording(command=f"--vary {vary}", python=f"vary={vary!r}")
    first_case = sweep.read_cases(study.document, keys.KeyFinder(study.document))[0]
    key = first_case.finder.find(str(vary), place)
    if not sweep.may_vary(key):
        raise InputError(f"{place}: {dotted(key)} holds for the whole run, so it cannot be varied. Give another.")
    values = (_value_of(cell, key) for cell in study.cells)
    current = next((value for value in values if value is not None), None)
    if isinstance(current, str | bool):
        raise InputError(f"{place}: {dotted(key)} is no number. To compare its choices, put it in the sweep.")
    return key, isinstance(current, int)


def pose_problem(study: Study, vary: str, between: Any, target: Any) -> tuple[Study, Problem]:
    """Return the study with the scan as one more sweep, and the problem.

    The scan replaces any values that the sweep or the cases gave the key.
    """
    low, high, place = _checked_ends(between)
    variable, level = _checked_target(target)
    key, is_whole = _varied_key(study, vary)
    path = dotted(key)
    if is_whole and not (low.is_integer() and high.is_integer()):
        raise InputError(f"{place}: {path} is a whole number. Give whole numbers.")
    problem = Problem(path, "", (low, high), variable, level, is_whole)

    document = study.document
    is_swept = any(axis.key == key for axis in study.axes)
    in_cases = [name for name, values in (document.get(("cases",)) or {}).items() if path in values]
    for name in in_cases:
        document = document.with_value(("cases", name, path), None, place)
    document = document.with_value(("sweep", path if is_swept else vary), problem.scan(), place)
    scanned = loading.load_changed(study, document)

    warnings = list(study.warnings)
    if is_swept or in_cases:
        warnings.append(f"{path} is solved for, so its values in the {'sweep' if is_swept else 'cases'} are not used.")
    warnings += scanned.warnings
    axis = next(axis for axis in scanned.axes if dotted(axis.key or ()) == path)
    return replace(scanned, warnings=tuple(dict.fromkeys(warnings))), replace(problem, axis=axis.name)


def check_target(problem: Problem, units: Mapping[str, str | None], of_pixels: Collection[str]) -> None:
    """Refuse a target that is no loss of a whole cell, or that the loss cannot have.

    `units` are those of the result's variables. The variables in `of_pixels` have more than one value in a cell.
    """
    # A target is a loss, so that less is better.
    losses = [
        name for name in units if name + "_high" in units and not name.endswith(("_after", "_cured", "_cured_any"))
    ]
    name = problem.variable
    place = wording(command=f"--target {name}={problem.target:g}", python=f"target={{{name!r}: {problem.target:g}}}")
    if name not in losses or name in of_pixels:
        cause = f"{name} is not a loss that this study gives. {keys.did_you_mean(name, losses)}"
        if name in losses:
            cause = f"each of the study's pixels has its own {name}. "
        elif "p_d" in name and "p_d" not in losses:
            cause = "p_d needs moving interferers and a time_window. "
        elif name in LEVEL_TARGETS:
            cause = "that needs one quantile, as in analysis.distributions: {quantiles: [0.95]}. "
        elif name == "population_lost":
            cause = "that needs analysis.population, and a time_window if interferers move. "
        raise InputError(f"{place}: {cause}Give one of: {', '.join(loss for loss in losses if loss not in of_pixels)}.")
    if units[name] == "1" and not 0 < problem.target < 1:
        raise InputError(f"{place}: {name} is a fraction. Give a number between 0 and 1, such as 0.00869 for 0.869 %.")
    if problem.target <= 0 and name not in LEVEL_TARGETS:
        raise InputError(f"{place}: give a number above 0.")


def _value_of(node: Any, key: Key) -> Any:
    """Return the value at a key of a validated cell, or None if it has none."""
    with contextlib.suppress(AttributeError, LookupError, TypeError):
        for part in key:
            node = node[part] if isinstance(node, Mapping | tuple) else getattr(node, str(part))  # type: ignore[index]
        return node
    return None


def added_axes(study: Definition) -> list[str]:
    """Return the names of the last axes, which come from neither the cases nor the sweep: channels and splits."""
    written_count = len(study.document.get(("sweep",)) or ())
    if study.document.get(("cases",)):
        written_count += 1
    return [axis.name for axis in study.axes[written_count:]]


def study_of_round(study: Study, tried: Sequence[Mapping[str, Any]], keep: str) -> Study:
    """Return the study of one round of a search: a case for each cell to try, and no sweep.

    Each of `tried` has a label for each axis but those of `added_axes`.
    """
    written_cases = study.document.get(("cases",))
    paths = {axis.name: dotted(axis.key) for axis in study.axes if axis.key}
    cases = {}
    for number, labels in enumerate(tried):
        case_values = written_cases[labels[sweep.CASE]] if written_cases else {}
        swept_values = {paths[name]: value for name, value in labels.items() if name in paths}
        cases[str(number)] = case_values | swept_values
    data = {name: value for name, value in study.document.data.items() if name != "sweep"}
    round_study = loading.load_changed(study, replace(study.document, data=data | {"cases": cases, "keep": keep}))
    if name := first_changed_file(study.checksums, round_study.checksums):
        raise InputError(f"{name} has changed since the search began. Put the old file back, and solve again.")
    return round_study
