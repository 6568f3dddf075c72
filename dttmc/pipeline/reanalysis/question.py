"""A stored study with some keys changed, and the stored cell that answers each of its cells."""

import functools
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dttmc.errors import InputError, entry_point
from dttmc.pipeline.equivalence import Change, Unanswerable, change_of, check_sites_drawn, is_fixed, values_by_key
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.pipeline.reanalysis.surroundings_map import StoredSurroundingsMap
from dttmc.schema import deployment
from dttmc.schema.maps import Surroundings
from dttmc.schema.propagation import plugin
from dttmc.schema.scenario import Scenario
from dttmc.store.inputs import read_inputs
from dttmc.study import channels, loading
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.mast_heights import depends_on_terrain
from dttmc.study.inputs.recorded import Recorded
from dttmc.study.inputs.transmitters import Network, NetworkLoader
from dttmc.study.notes import Notes
from dttmc.study.own_latitude import at_own_latitude, latitudes_of
from dttmc.study.study import Definition, Study
from dttmc.study.surroundings import extreme_surroundings, in_surroundings, is_deserted
from dttmc.study.sweep import Override

_CHANGEABLE_SETTINGS = ("name", "split")
_MOST_KEYS_NAMED = 3
_TRANSMITTER_FILE: Key = ("wanted", "transmitters", "file")


class StoredCell(NamedTuple):
    """The number of a stored cell, and how a new cell's tally follows from its tally."""

    cell: int
    change: Change


@dataclass(frozen=True)
class Question:
    """A stored study with its `overrides`, and the stored cell that answers each of its cells (`origins`).

    `documents` are those of the cells, and `before` is the stored study with its antennas' patterns.
    """

    study: Study
    documents: list[Document]
    before: Study
    origins: tuple[StoredCell, ...]
    overrides: tuple[Override, ...]

    @classmethod
    def of(
        cls, source: SourceStore, overrides: Iterable[Override], files: InputFiles, *, may_leave_out: bool = True
    ) -> "Question":
        """Return the question that the overrides ask, or refuse it if some cell cannot be answered.

        If it `may_leave_out` those who fit a filter, it does so where the tallies do not give them.
        """
        overrides = tuple(overrides)
        if not may_leave_out:
            return cls._of(source, overrides, files, counts_filters=True)
        if not any(part.filter for part in source.study.parts):
            return cls._of(source, overrides, files, counts_filters=False)
        try:
            return cls._of(source, overrides, files, counts_filters=True)
        except InputError:
            # The loss may need fewer of a programme's outcomes than its counts do.
            question = cls._of(source, overrides, files, counts_filters=False)
        warning = (
            "Only a run can work out population_fitted and population_cured for this change, so they are left out."
        )
        return replace(question, study=replace(question.study, warnings=(*question.study.warnings, warning)))

    @classmethod
    def _of(
        cls, source: SourceStore, overrides: tuple[Override, ...], files: InputFiles, *, counts_filters: bool
    ) -> "Question":
        notes = Notes(is_recorded=True)
        with plugin.on_record():
            definition, documents = loading.amend_definition(
                source.attrs["definition"],
                source.files.location,
                overrides,
                notes,
                files,
                counts_filters=counts_filters,
            )
        _check_settings(definition, source)
        recorded = Recorded.from_json(read_inputs(source.files))
        before = _with_recorded_inputs(source, source.study, recorded, range(len(source.study.cells)))
        origins = tuple(_origins(definition, documents, before, recorded, source))
        study = _with_recorded_inputs(source, definition, recorded, [origin.cell for origin in origins])

        loader = NetworkLoader(files, files.notes, loading.region_of(study, study.area))
        networks = list(study.networks)
        for index, (cell, origin, document) in enumerate(zip(study.cells, origins, documents, strict=True)):
            old, network = before.cells[origin.cell], networks[index]
            # Release 1 ran lists that are now refused or read otherwise, and its stores keep them as they were.
            is_excused = source.study.defaults == 1 and _transmitter_rows(cell) == _transmitter_rows(old)
            with files.notes.as_recorded() if is_excused else nullcontext():
                if _needs_list_again(cell, old, network, document):
                    stored = None if _has_new_ground(cell, old, document) else network
                    networks[index] = loader.network_of(cell, document, stored)
                elif network and not has_same_field(cell, old):
                    loader.check_stored(network, cell, document)
            if not origin.change.shift_db:
                _warn_of_unused_power(cell, old, document, notes)
        channels.check_one_channel_each(study.axes, networks, study.document)
        # The stored study's own warnings are known already, though their places may differ.
        known = tuple(text.partition(": ")[2] or text for text in source.attrs["warnings"])
        warnings = tuple(text for text in notes.texts if not text.endswith(known))
        study = at_own_latitude(replace(study, networks=tuple(networks), warnings=warnings))
        before = at_own_latitude(before)
        for cell, origin in zip(study.cells, origins, strict=True):
            if latitudes_of(cell) != latitudes_of(before.cells[origin.cell]):
                raise source.refusal("its interferers' paths were sampled at the latitude of other transmitters")
        return cls(study, documents, before, origins, overrides)

    def overrides_key(self, key: Key) -> bool:
        """Return whether an override sets a key. A file that one names is read again, since it may have changed."""
        return self.documents[0].is_overridden(key)


def _needs_list_again(cell: Scenario, old: Scenario, network: Network | None, document: Document) -> bool:
    """Return whether the transmitters have changed, or the ground that their heights were worked out from."""
    if cell.wanted.transmitters != old.wanted.transmitters or document.is_overridden(_TRANSMITTER_FILE):
        return True
    has_new_ground = _has_new_ground(cell, old, document)
    return has_new_ground and network is not None and any(map(depends_on_terrain, network.transmitters))


def _has_new_ground(cell: Scenario, old: Scenario, document: Document) -> bool:
    return (cell.wanted.terrain, cell.wanted.land) != (old.wanted.terrain, old.wanted.land) or any(
        document.is_overridden(("wanted", name, "file")) for name in ("terrain", "land")
    )


def _transmitter_rows(cell: Scenario) -> object:
    """Return what decides which transmitters a cell has, and whether one that is listed twice counts twice."""
    transmitters = cell.wanted.transmitters or ()
    if isinstance(transmitters, tuple):
        rows: object = [(transmitter.position, transmitter.frequency_mhz) for transmitter in transmitters]
    else:
        rows = transmitters.file, transmitters.sheet, transmitters.columns, transmitters.where
    return rows, cell.wanted.co_channel


def _warn_of_unused_power(new: Scenario, old: Scenario, document: Document, notes: Notes) -> None:
    """Warn of a changed `power_dbm` in a group of sites, given that it has not moved the interference."""
    for name, group in new.interferers.items():
        key = ("interferers", name, "power_dbm")
        if name in deployment.sites_of(new) and group.power_dbm != old.interferers[name].power_dbm:
            text = f"{dotted(key)} has no effect: every sector has its own. To change them all, use power_cut_db."
            notes.warn(document.place(key), text, key)


def _with_recorded_inputs(
    source: SourceStore, definition: Definition, recorded: Recorded, cells: Sequence[int]
) -> Study:
    """Return a study whose input files are those that the store recorded, for these stored cells."""
    return Study(
        **vars(replace(definition, cells=tuple(map(recorded.loaded, definition.cells, cells)))),
        written=definition.document,
        folder=Path.cwd(),
        networks=tuple(map(recorded.network, cells)),
        area=recorded.area,
        census=None,
        checksums=json.loads(source.attrs["input_checksums"]),
        warnings=(),
    )


def _check_settings(definition: Definition, source: SourceStore) -> None:
    """Refuse a change to a setting that decides what is sampled."""
    for name, value in definition.settings:
        if name not in _CHANGEABLE_SETTINGS and value != getattr(source.study.settings, name):
            raise definition.document.error(
                (name,), f"decides what is sampled, and this store cannot be replayed. Give it to {entry_point('run')}."
            )
    if channels.has_all_channels(source.study.document) and not channels.has_all_channels(definition.document):
        raise source.refusal("it chose each pixel's transmitter for all channels together, and not for one alone")


def _origins(
    study: Definition, documents: Sequence[Document], before: Study, recorded: Recorded, source: SourceStore
) -> Iterator[StoredCell]:
    """Return, for each cell, the nearest stored cell that can answer it. Refuse a cell that none can."""
    stored = [values_by_key(cell) for cell in before.cells]
    is_fixed_key = functools.cache(is_fixed)

    def fixed_part(values: dict[Key, Any]) -> str:
        return repr([(key, value) for key, value in values.items() if is_fixed_key(key)])

    by_fixed_part: dict[str, list[int]] = {}
    for number, values in enumerate(stored):
        by_fixed_part.setdefault(fixed_part(values), []).append(number)
    alike = {part: _AlikeCells(numbers, stored) for part, numbers in by_fixed_part.items()}
    by_all_values = {repr(values): number for number, values in enumerate(stored)}

    maps = source.study.settings.maps
    surroundings_map = StoredSurroundingsMap.of(source)
    surroundings = extreme_surroundings(maps, surroundings_map.listed) if maps and surroundings_map else []

    def origin_of(scenario: Scenario, document: Document) -> StoredCell:
        values = values_by_key(scenario)
        candidates: Iterable[int]
        if repr(values) in by_all_values:
            candidates = [by_all_values[repr(values)]]
        elif fixed_part(values) in alike:
            candidates = alike[fixed_part(values)].nearest_first(values)
        else:
            fewest_keys = min((list(filter(is_fixed_key, _differing(values, cell))) for cell in stored), key=len)
            raise _refusal(fewest_keys, Unanswerable("it changes the events themselves"), document, source)
        failures = []
        for number in candidates:
            try:
                change = _change(recorded.loaded(scenario, number), before.cells[number], source, surroundings)
            except Unanswerable as error:
                failures.append((number, error))
            else:
                return StoredCell(number, change)
        nearest, cause = failures[0]
        raise _refusal(_differing(values, stored[nearest]), cause, document, source)

    return map(origin_of, study.cells, documents)


def _change(new: Scenario, old: Scenario, source: SourceStore, surroundings: Sequence[Surroundings]) -> Change:
    """Return how a new cell's tally follows from an old one's, in every kind of surroundings.

    A constant interference moves by one number of dB whatever is changed, but not the same in every environment.
    """
    contents = source.plan.contents
    maps = source.study.settings.maps
    if deployment.sites_of(old):
        groups = json.loads(source.attrs["derived"])["interferers"]
        check_sites_drawn(new, old, {name: np.max(facts.get("sectors", 0)) for name, facts in groups.items()})
    change = change_of(new, old, contents)
    for kind in surroundings:
        assert maps
        change_there = change_of(in_surroundings(new, maps, kind), in_surroundings(old, maps, kind), contents)
        if not is_deserted(kind) and not math.isclose(change_there.shift_db, change.shift_db, abs_tol=1e-6):
            raise Unanswerable("it would move the interference by another number of dB in each environment")
    return change


def _differing(new: dict[Key, Any], old: dict[Key, Any]) -> list[Key]:
    return [key for key in new | old if new.get(key) != old.get(key)]


class _AlikeCells:
    """Some of the `stored` cells, by their numbers, with their values of the keys that tell them apart."""

    def __init__(self, numbers: Sequence[int], stored: Sequence[dict[Key, Any]]) -> None:
        self._numbers = np.array(numbers)
        keys = dict.fromkeys(key for number in numbers[1:] for key in _differing(stored[number], stored[numbers[0]]))
        self._keys = list(keys)
        self._codes, self._floats = map(np.array, zip(*(self._row(stored[number]) for number in numbers), strict=True))

    def _row(self, values: dict[Key, Any]) -> tuple[list[int], list[float]]:
        """Return a number that stands for each value, and the value itself or NaN."""
        own = [values.get(key) for key in self._keys]
        return [hash(repr(value)) for value in own], [value if isinstance(value, float) else math.nan for value in own]

    def nearest_first(self, values: dict[Key, Any]) -> Iterator[int]:
        """Yield the cells by the number of keys in which they differ from these values, and then by how much.

        The nearest cell's window is the best placed, and its pixels the likeliest to have been served.
        """
        codes, floats = self._row(values)
        differs = self._codes != codes
        gaps = np.subtract(self._floats, floats, out=np.zeros(differs.shape), where=differs)
        return map(int, self._numbers[np.lexsort((np.nansum(np.abs(gaps), axis=1), differs.sum(axis=1)))])


def _refusal(keys: list[Key], cause: Unanswerable, document: Document, source: SourceStore) -> InputError:
    """Return the error for a cell that differs from the store's in these keys."""
    acting = [key for key in keys if key[0] not in ("analysis", "time_window")] or keys
    names = list(dict.fromkeys(dotted(_without_indices(key)) for key in acting))
    if len(names) > _MOST_KEYS_NAMED:
        names[_MOST_KEYS_NAMED:] = ["…"]
    if cause.keep:
        remedy = f"Run the study with keep: {cause.keep}, or with this change."
    else:
        remedy = f"Give the change to {entry_point('run')}; a sweep there answers several values on the same draws."
    message = f"{source.files.location} cannot answer for another {', '.join(names)}: {cause}. {remedy}"
    place = next((document.place(key) for key in acting if document.is_overridden(key)), "")
    return InputError(f"{place}: {message}" if place else message)


def _without_indices(key: Key) -> Key:
    """Return a key up to its first index into a list."""
    return key[: next((end for end, part in enumerate(key) if isinstance(part, int)), None)]


def has_same_field(new: Scenario, old: Scenario) -> bool:
    """Return whether the transmitters deliver the same median level to every pixel in both cells."""
    if new.victim.antenna != old.victim.antenna or new.victim.feeder_loss_db != old.victim.feeder_loss_db:
        return False
    of_spread = ("sigma_db", "correlation", "max_dbm")
    return all(value == getattr(old.wanted, name) for name, value in new.wanted if name not in of_spread)
