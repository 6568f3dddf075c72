"""A stored study with some keys changed, and the stored cell that answers each of its cells."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dttmc.errors import InputError
from dttmc.pipeline.equivalence import Change, Unanswerable, change_of, check_sites_drawn, is_fixed, leaves
from dttmc.pipeline.reanalysis.pixel_classes import StoredAtlas
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.schema import distances
from dttmc.schema.maps import Surroundings
from dttmc.schema.propagation import plugin
from dttmc.schema.scenario import Scenario
from dttmc.store.inputs import read_inputs
from dttmc.study import channels, loading
from dttmc.study.document import Document, Key, dotted, within
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.recorded import Recorded
from dttmc.study.inputs.transmitters import Networks
from dttmc.study.notes import Notes
from dttmc.study.study import Definition, Study
from dttmc.study.surroundings import extreme_surroundings
from dttmc.study.surroundings import within as in_surroundings
from dttmc.study.sweep import Override

_OWN_SETTINGS = ("name", "split")
_KEYS_NAMED = 3
_TABLE: Key = ("wanted", "transmitters", "file")


class StoredCell(NamedTuple):
    cell: int
    change: Change


@dataclass(frozen=True)
class Question:
    """`before` holds the stored cells with their antennas' patterns, and `asked` the overrides as they were given."""

    study: Study
    documents: list[Document]
    before: Study
    origins: tuple[StoredCell, ...]
    asked: tuple[Override, ...]

    @classmethod
    def of(cls, source: SourceStore, overrides: Iterable[Override], files: InputFiles) -> "Question":
        asked, notes = tuple(overrides), Notes(is_recorded=True)
        with plugin.on_record():
            definition, documents = loading.amend(source.attrs["definition"], source.files.location, asked, notes)
        _check_settings(definition, source)
        recorded, stored = Recorded.from_json(read_inputs(source.files)), source.study
        before = _study(source, stored, recorded, range(len(stored.cells)))
        origins = tuple(_origins(definition, documents, before, recorded, source))
        study = _study(source, definition, recorded, [origin.cell for origin in origins])

        builder, networks = Networks(files, files.notes, loading.region_of(study, study.area)), list(study.networks)
        for index, (cell, origin) in enumerate(zip(study.cells, origins, strict=True)):
            old, document = before.cells[origin.cell], documents[index]
            # Release 1 ran lists that are now refused or read otherwise, and its stores keep them as they were.
            is_excused = stored.defaults == 1 and _rows_of(cell) == _rows_of(old)
            with files.notes.as_recorded() if is_excused else nullcontext():
                if cell.wanted.transmitters != old.wanted.transmitters or _is_overridden(document, _TABLE):
                    networks[index] = builder.of(cell, document)
                elif (network := networks[index]) and not has_same_field(cell, old):
                    builder.check(network, cell, document)
            _note_idle(cell, old, origin.change, document, notes)
        channels.check_lineups(study.axes, networks, study.document)
        # The stored study's own doubts are known already.
        known = {text.partition(": ")[2] for text in source.attrs["warnings"]}
        doubts = tuple(text for text in notes.texts if not any(text.endswith(own) for own in known))
        return cls(replace(study, networks=tuple(networks), warnings=doubts), documents, before, origins, asked)

    def names_anew(self, key: Key) -> bool:
        """Whether an override gives this file's name. It is then read again, since its content may be another."""
        return _is_overridden(self.documents[0], key)


def _rows_of(cell: Scenario) -> object:
    """Return what decides which transmitters a cell has, and whether one that is listed twice counts twice."""
    source = cell.wanted.transmitters or ()
    if isinstance(source, tuple):
        rows: object = [(each.position, each.frequency_mhz) for each in source]
    else:
        rows = source.file, source.sheet, source.columns
    return rows, cell.wanted.co_channel


def _is_overridden(document: Document, key: Key) -> bool:
    for prefix, origin in reversed(document.overlays):
        if within(key, prefix):
            return isinstance(origin, str) or _is_overridden(document, (*origin, *key[len(prefix) :]))
    return False


def _note_idle(new: Scenario, old: Scenario, change: Change, document: Document, notes: Notes) -> None:
    for name, group in new.interferers.items() if not change.shift_db else ():
        key = ("interferers", name, "power_dbm")
        if name in distances.sites_of(new) and group.power_dbm != old.interferers[name].power_dbm:
            text = f"{dotted(key)} has no effect: every sector has its own. To change them all, use power_cut_db."
            notes.warn(document.place(key), text, key)


def _study(source: SourceStore, definition: Definition, recorded: Recorded, cells: Sequence[int]) -> Study:
    return Study(
        **vars(replace(definition, cells=tuple(map(recorded.loaded, definition.cells, cells)))),
        folder=Path.cwd(),
        networks=tuple(map(recorded.network, cells)),
        area=recorded.area,
        census=None,
        checksums=json.loads(source.attrs["input_checksums"]),
        warnings=(),
    )


def _check_settings(definition: Definition, source: SourceStore) -> None:
    for name, value in definition.settings:
        if name not in _OWN_SETTINGS and value != getattr(source.study.settings, name):
            raise definition.document.error(
                (name,), "decides what is sampled, and `analyse` never simulates. Give it to `dttmc run`."
            )
    if channels.is_all(source.study.document) and not channels.is_all(definition.document):
        raise source.refusal("it chose each pixel's transmitter for all channels together, and not for one alone")


def _origins(
    study: Definition, documents: Sequence[Document], before: Study, recorded: Recorded, source: SourceStore
) -> Iterator[StoredCell]:
    stored = [leaves(cell) for cell in before.cells]
    fixed = {key: is_fixed(key) for cell in stored for key in cell}

    def kind(cell: dict[Key, Any]) -> str:
        return repr([item for item in cell.items() if (fixed[item[0]] if item[0] in fixed else is_fixed(item[0]))])

    alike: dict[str, list[int]] = {}
    for number, cell in enumerate(stored):
        alike.setdefault(kind(cell), []).append(number)
    same = {repr(cell): number for number, cell in enumerate(stored)}

    atlas = StoredAtlas.of(source)
    surroundings = extreme_surroundings(atlas.listed) if atlas else []
    for index, scenario in enumerate(study.cells):
        own = leaves(scenario)
        candidates = alike.get(kind(own), [])
        if repr(own) in same:
            candidates = [same[repr(own)]]
        errors = []
        for number in sorted(candidates, key=lambda number: _distance(own, stored[number])):
            try:
                change = _change(recorded.loaded(scenario, number), before.cells[number], source, surroundings)
            except Unanswerable as error:
                errors.append((number, error))
            else:
                yield StoredCell(number, change)
                break
        else:
            if errors:
                keys, cause = _differing(own, stored[errors[0][0]]), errors[0][1]
            else:
                keys = min(([key for key in _differing(own, cell) if is_fixed(key)] for cell in stored), key=len)
                cause = Unanswerable("it changes the events themselves")
            raise _refusal(keys, cause, documents[index], source)


def _change(new: Scenario, old: Scenario, source: SourceStore, surroundings: Sequence[Surroundings]) -> Change:
    """A constant interference moves by one number of dB whatever is changed, but not the same in every environment."""
    contents, maps = source.plan.contents, source.study.settings.maps
    if distances.sites_of(old):
        groups = json.loads(source.attrs["derived"])["interferers"]
        check_sites_drawn(new, old, {name: np.max(facts.get("sectors", 0)) for name, facts in groups.items()})
    change = change_of(new, old, contents)
    for each in surroundings:
        assert maps
        own = change_of(in_surroundings(new, maps, each), in_surroundings(old, maps, each), contents)
        if each.density and not math.isclose(own.shift_db, change.shift_db, abs_tol=1e-6):
            raise Unanswerable("it would move the interference by another number of dB in each environment")
    return change


def _differing(mine: dict[Key, Any], theirs: dict[Key, Any]) -> list[Key]:
    return [key for key in mine | theirs if mine.get(key) != theirs.get(key)]


def _distance(mine: dict[Key, Any], theirs: dict[Key, Any]) -> tuple[int, float]:
    """The nearest cell's window is the best placed, and its pixels the likeliest to have been served."""
    keys = _differing(mine, theirs)
    pairs = ((mine.get(key), theirs.get(key)) for key in keys)
    return len(keys), sum(abs(a - b) for a, b in pairs if isinstance(a, float) and isinstance(b, float))


def _refusal(keys: list[Key], cause: Unanswerable, document: Document, source: SourceStore) -> InputError:
    acting = [key for key in keys if key[0] not in ("analysis", "time_window")] or keys
    names = list(dict.fromkeys(dotted(_section(key)) for key in acting))
    listed = ", ".join(names[:_KEYS_NAMED]) + (", …" if len(names) > _KEYS_NAMED else "")
    if cause.keep:
        remedy = f"Run the study with keep: {cause.keep}, or with this change."
    else:
        remedy = "Give the change to `dttmc run`; a sweep there answers several values on the same draws."
    where = next((document.place(key) for key in acting if _is_overridden(document, key)), "")
    return InputError(
        f"{where + ': ' * bool(where)}{source.files.location} cannot answer for another {listed}: {cause}. {remedy}"
    )


def _section(key: Key) -> Key:
    """Without the places in a table."""
    return key[: next((end for end, part in enumerate(key) if isinstance(part, int)), None)]


def has_same_field(new: Scenario, old: Scenario) -> bool:
    """Whether the transmitters deliver the same to every pixel."""
    judging = {"sigma_db", "max_dbm"}
    return (new.victim.antenna, new.victim.feeder_loss_db) == (old.victim.antenna, old.victim.feeder_loss_db) and all(
        value == getattr(old.wanted, name) for name, value in new.wanted if name not in judging
    )
