"""A study that has been read and checked whole."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dttmc.study.cells import Axis
from dttmc.study.document import Document, dotted, walk
from dttmc.study.schema import Scenario, Settings
from dttmc.study.transmitters import Network
from dttmc.study.validation import shown

if TYPE_CHECKING:
    import shapely


@dataclass(frozen=True)
class Definition:
    """What a study says, without the content of its files. A store keeps this.

    `document` has its overrides applied, and full paths in `sweep` and `cases`.
    `cells` is in row-major order of `axes`.
    """

    document: Document = field(repr=False)
    settings: Settings
    axes: tuple[Axis, ...]
    cells: tuple[Scenario, ...] = field(repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    def labels(self, cell: int) -> dict[str, Any]:
        """A cell's value on each axis."""
        labels = {}
        for position, axis in enumerate(self.axes):
            labels[axis.name] = axis.values[cell // math.prod(self.shape[position + 1 :]) % len(axis.values)]
        return labels

    def record(self) -> str:
        """What `loading.restore` needs."""
        return json.dumps({"written": self.document.data, "dimensions": [axis.name for axis in self.axes]})

    def resolved(self) -> dict[str, Any]:
        """The study with its defaults written out."""
        data = {**self.settings.model_dump(mode="json", exclude_none=True), **_dump(self.cells[0])}
        cases = self.document.get(("cases",), {})
        varied = {*self.document.get(("sweep",), {}), *next(iter(cases.values()), {})}
        resolved = replace(self.document, data=data)
        for key in dict.fromkeys(key for key, _ in (*walk(data), *walk(self.document.data)) if dotted(key) in varied):
            resolved = resolved.with_value(key, self.document.get(key), "")
        return {
            **resolved.data,
            **{name: self.document.data[name] for name in ("cases", "sweep") if self.document.get((name,))},
        }

    def differences(self, other: "Definition") -> dict[str, str]:
        """Each key that differs, with its value here and in `other`."""
        sides = [
            {**_leaves(study.settings.model_dump(mode="json")), **{_axis_key(axis): axis.values for axis in study.axes}}
            for study in (self, other)
        ]
        found = _compare(*sides)
        if self.axes == other.axes:
            for mine, theirs in zip(self.cells, other.cells, strict=True):
                if mine != theirs:
                    found = _compare(_leaves(_dump(mine)), _leaves(_dump(theirs))) | found
        elif not found:
            found = _compare(*({"sweep": [axis.name for axis in study.axes]} for study in (self, other)))
        return found


@dataclass(frozen=True)
class Study(Definition):
    """A definition with its input files read, so that a worker needs nothing else."""

    folder: Path = field(repr=False)
    networks: tuple[Network | None, ...] = field(repr=False)
    area: "shapely.Geometry | None" = field(repr=False)
    checksums: Mapping[str, str] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)


def _axis_key(axis: Axis) -> str:
    return f"sweep.{dotted(axis.key)}" if axis.key else "cases"


def _dump(scenario: Scenario) -> dict[str, Any]:
    return scenario.model_dump(mode="json", exclude_none=True)


def _leaves(data: Any) -> dict[str, Any]:
    return {dotted(key): value for key, value in walk(data) if not isinstance(value, dict | list)}


def _compare(mine: dict[str, Any], theirs: dict[str, Any]) -> dict[str, str]:
    def show(value: Any) -> str:
        return "absent" if value is None else shown(value)

    return {
        key: f"{show(mine.get(key))}, was {show(theirs.get(key))}"
        for key in mine | theirs
        if mine.get(key) != theirs.get(key)
    }
