"""A study that has been read and checked whole."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dttmc.schema.fields import Section
from dttmc.schema.scenario import Scenario, Settings
from dttmc.study import installations, keys, migration, mixes, overview
from dttmc.study.channels import channel_axis_index, on_each_channel
from dttmc.study.document import Document, Key, dotted, walk
from dttmc.study.inputs.copies import Copies
from dttmc.study.inputs.transmitters import Network
from dttmc.study.notes import Notes
from dttmc.study.python_values import document_to_python
from dttmc.study.sweep import Axis, Variations
from dttmc.study.validation import shown

if TYPE_CHECKING:
    import shapely

    from dttmc.study.inputs.population import Census
    from dttmc.study.inputs.recalled import Recalled


@dataclass(frozen=True)
class Definition:
    """What a study says, without the content of its files. A store keeps this.

    `document` has its overrides applied, and full paths in `sweep` and `cases`.
    `cells` is in row-major order of `axes`. `defaults` is the edition of the defaults that it is read with.

    The last axes may run over the parts of a mix, which `study/mixes.py` describes. `parts` has an entry for each cell.
    If it `counts_filters`, its result has those who fit a filter and those whom it cures.
    """

    document: Document = field(repr=False)
    settings: Settings
    axes: tuple[Axis, ...]
    cells: tuple[Scenario, ...] = field(repr=False)
    defaults: int = field(repr=False)
    parts: tuple[mixes.Part, ...] = field(repr=False)
    counts_filters: bool = field(repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the length of each axis."""
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def parts_per_mix(self) -> int:
        """Return the number of cells in a row that make one cell of the result."""
        return math.prod(len(axis.values) for axis in self.axes if mixes.is_mixed_over(axis))

    def mix_of(self, cell: int) -> range:
        """Return the numbers of the cells that are mixed with this one."""
        first = cell - cell % self.parts_per_mix
        return range(first, first + self.parts_per_mix)

    def shown_cell(self, cell: int) -> Scenario:
        """Return what stands for the mix that a cell is part of."""
        mix = self.mix_of(cell)
        return mixes.shown_cell(self.cells[mix.start : mix.stop], self.parts[mix.start : mix.stop])

    def as_shown(self) -> "Definition":
        """Return the definition with the axes and the cells that its result has: one cell for each mix."""
        axes = tuple(axis for axis in self.axes if not mixes.is_mixed_over(axis))
        if axes == self.axes:
            return self
        cells = tuple(map(self.shown_cell, range(0, len(self.cells), self.parts_per_mix)))
        parts = (mixes.Part(),) * len(cells)
        return Definition(self.document, self.settings, axes, cells, self.defaults, parts, self.counts_filters)

    def labels(self, cell: int) -> dict[str, Any]:
        """Return a cell's value on each axis, by the axis's name."""
        labels = {}
        for position, axis in enumerate(self.axes):
            stride = math.prod(self.shape[position + 1 :])
            labels[axis.name] = axis.values[cell // stride % len(axis.values)]
        return labels

    def cell_documents(self) -> Iterator[Document]:
        """Yield each cell's document, with its case, swept values, channel and installation, before any split."""
        index = channel_axis_index(self.axes)
        by_channel = () if index is None else (self.axes[index],)
        for cell in on_each_channel(Variations(self.document, Notes()).cells(), by_channel):
            yield from (kind.document for kind in installations.kinds_of(cell.document, cell.case.finder, Notes()))

    def record(self) -> str:
        """Return the JSON that a store keeps, and that `loading.restore_definition` reads."""
        dimensions = [axis.name for axis in self.axes]
        record = {"written": self.document.data, "dimensions": dimensions, "defaults": self.defaults}
        index = channel_axis_index(self.axes)
        if index is not None:
            record["channels_mhz"] = self.axes[index].values
        if self.counts_filters:
            record["counts_filters"] = True
        if receivers := self.document.named_files.used_entries():
            record["receivers"] = receivers
        return json.dumps(record)

    def resolved(self) -> dict[str, Any]:
        """Return the study with the defaults that hold in every cell written out. It is a study with the same cells."""
        shared = dict(_defaults(self.cells[0]))
        for cell in self.cells[1:]:
            defaults = dict(_defaults(cell))
            shared = {key: value for key, value in shared.items() if key in defaults and defaults[key] == value}
        if not all(cell.time_window and cell.time_window.motion for cell in self.cells):
            shared.pop(("time_window", "duration_s"), None)
        if any(cell.wanted.is_stand_in for cell in self.cells):
            shared = {key: value for key, value in shared.items() if key[0] != "wanted"}
        # A key that only the cases' own sections have would be unknown in the section that they replace.
        allowed = set(keys.allowed_keys(Scenario, self.document.data))
        shared |= self._earlier_defaults()
        written_out = dict(_defaults(self.settings)) | {key: value for key, value in shared.items() if key in allowed}
        resolved = self.document
        for key, value in written_out.items():
            resolved = resolved.with_value(key, value, "")
        return {name: value for name, value in resolved.data.items() if value or name not in keys.VARIATIONS}

    def _earlier_defaults(self) -> dict[Key, Any]:
        """Return the keys that spell out an earlier edition of the defaults, where they hold in every cell."""
        if self.defaults == migration.DEFAULTS:
            return {}
        first = next(self.cell_documents())
        spelt_out = migration.with_defaults(first, self.defaults)
        earlier = {key: value for key, value in walk(spelt_out.data) if first.get(key) is None}
        for cell in self.cells:
            if not earlier:
                break
            dumped = Document(_dump(cell), "")
            earlier = {key: value for key, value in earlier.items() if dumped.get(key) == value}
        return earlier

    def differences(self, other: "Definition") -> dict[str, str]:
        """Return each dotted key that differs, with its value here and in `other`, as in "3, was 2"."""
        differences = _differences(self._run_values(), other._run_values())
        if [(axis.key, axis.values) for axis in self.axes] == [(axis.key, axis.values) for axis in other.axes]:
            for mine, theirs in zip(self.cells, other.cells, strict=True):
                if mine != theirs:
                    differences = _differences(_leaves(_dump(mine)), _leaves(_dump(theirs))) | differences
            for my_part, their_part in zip(self.parts, other.parts, strict=True):
                differences = _differences(_part_values(my_part), _part_values(their_part)) | differences
        if not any(key.startswith(keys.VARIATIONS) for key in differences):
            names, other_names = [axis.name for axis in self.axes], [axis.name for axis in other.axes]
            differences |= _differences({"sweep": names}, {"sweep": other_names})
        return differences

    def _run_values(self) -> dict[str, Any]:
        """Return the settings and the values of the axes, by dotted key."""
        return _leaves(self.settings.model_dump(mode="json")) | {_axis_key(axis): axis.values for axis in self.axes}


@dataclass(frozen=True, repr=False)
class Study(Definition):
    """A definition with its input files read, so that a worker needs nothing else.

    `folder` is where its relative paths start. `networks` holds each cell's TV transmitters, `area` the polygons of
    a grid, and `census` the people and regions. `checksums` are by the name that the study gives each file.
    `written` is `document` with the user's own KEYs in `sweep` and `cases`, which name the result's dimensions.
    `copies` are for its store to keep. A study that was loaded from a store has what it `recalled` from there.
    """

    written: Document = field(repr=False)
    folder: Path = field(repr=False)
    networks: tuple[Network | None, ...] = field(repr=False)
    area: "shapely.Geometry | None" = field(repr=False)
    census: "Census | None" = field(repr=False)
    checksums: Mapping[str, str] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    copies: Copies = field(default_factory=Copies, repr=False, compare=False)
    recalled: "Recalled | None" = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the study as new dicts and lists, with its overrides applied. `dttmc.load_study` takes them again.

        A function comes back as a copy, a table or a raster as the study holds it, and a SciPy distribution as a
        mapping. Paths are made absolute, unless they are relative to the working folder already.
        """
        mapping: dict[str, Any] = document_to_python(self.written, self.folder)
        return mapping

    def __repr__(self) -> str:
        return overview.as_text(self.settings.name, self._overview())

    def _repr_html_(self) -> str:
        return overview.as_html(self.settings.name, self._overview())

    def _overview(self) -> list[overview.OverviewRow]:
        shown_study = self.as_shown()
        return overview.overview(self.settings, shown_study.axes, shown_study.cells)


def _defaults(section: Section, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Yield each key below a section that the study leaves to its default, with that default."""
    for name, value in section:
        if isinstance(value, Section):
            yield from _defaults(value, (*key, name))
        elif isinstance(value, dict):
            for group, child in value.items():
                if isinstance(child, Section):
                    yield from _defaults(child, (*key, name, group))
        elif name == "gain_dbi" and getattr(section, "file", None):
            continue  # An antenna's file states it.
        elif name not in section.model_fields_set and value not in (None, ()):
            yield (*key, name), value


def _axis_key(axis: Axis) -> str:
    if mixes.is_mixed_over(axis):
        return keys.INSTALLATIONS if axis.name == mixes.INSTALLATION else "the outcomes of victim.filter"
    return f"sweep.{dotted(axis.key)}" if axis.key else "cases"


def _part_values(part: mixes.Part) -> dict[str, Any]:
    """Return what weighs a cell in its mix, by dotted key."""
    values = _leaves({"victim": {"filter": part.filter.model_dump(mode="json")}}) if part.filter else {}
    return values | {f"{keys.INSTALLATIONS}.{part.installation}.{keys.SHARE}": part.share}


def _dump(scenario: Scenario) -> dict[str, Any]:
    return scenario.model_dump(mode="json", exclude_none=True)


def _leaves(data: Any) -> dict[str, Any]:
    """Return the values below `data` that are no mapping or list, by dotted key."""
    return {dotted(key): value for key, value in walk(data) if not isinstance(value, dict | list)}


def _differences(mine: dict[str, Any], theirs: dict[str, Any]) -> dict[str, str]:
    def show(value: Any) -> str:
        return "absent" if value is None else shown(value)

    return {
        key: f"{show(mine.get(key))}, was {show(theirs.get(key))}"
        for key in mine | theirs
        if mine.get(key) != theirs.get(key)
    }
