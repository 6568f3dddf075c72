"""From a study file and its overrides to a `Study`."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dttmc.errors import InputError
from dttmc.geo.text import read_text
from dttmc.study import rules
from dttmc.study.cells import Override, Variations, apply_overrides
from dttmc.study.document import MAX_DEPTH, Document, dotted, parse
from dttmc.study.inputs import InputFiles
from dttmc.study.notes import Notes
from dttmc.study.places import Grid
from dttmc.study.schema import Scenario, Settings, StudyFile
from dttmc.study.study import Definition, Study
from dttmc.study.transmitters import Networks
from dttmc.study.validation import UnknownKey, validate

if TYPE_CHECKING:
    import shapely

MAX_BYTES = 5_000_000


def parse_override(text: str) -> Override:
    """A `--set KEY=VALUE`."""
    key, equals, value = text.partition("=")
    place = f"--set {text if len(text) <= 80 else text[:77] + '…'}"
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"{place}: write KEY=VALUE, such as duty_cycle=0.5. To remove a key, write KEY=null.")
    key = key.strip()
    return Override(key, parse(value, place, key=tuple(key.split(".")), numbered=False).data, place)


def plain(value: Any, place: str, depth: int = 0) -> Any:
    """A caller's value as a study file would have given it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping) and depth < MAX_DEPTH:
        return {str(name): plain(child, place, depth + 1) for name, child in value.items()}
    if isinstance(value, list | tuple | range) and depth < MAX_DEPTH:
        return [plain(child, place, depth + 1) for child in value]
    if isinstance(value, str | int | float | os.PathLike | None):
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    raise InputError(f"{place}: a study cannot hold this {type(value).__name__}. Give numbers, text, lists and dicts.")


def load(path: Path, overrides: Iterable[Override] = ()) -> Study:
    notes = Notes()
    with notes.catching():
        document = parse(read_text(path, max_bytes=MAX_BYTES), str(path))
    if not isinstance(document.data, dict):
        raise InputError(
            f"{path}: this is not a study, which is a mapping of keys. `dttmc example` lists some to copy."
        )
    document = apply_overrides(document, list(overrides), notes)
    if "name" not in document.data:
        document = replace(document, data={"name": path.stem, **document.data})
    return _with_inputs(*_define(document, notes), path.parent, notes)


def restore(record: str, source: str) -> Definition:
    """The definition that a store recorded. Its input files are not needed."""
    return _restore(record, source, Notes())[0]


def reload(record: str, source: str, folder: Path) -> Study:
    """The study that a store recorded, with its input files read afresh from `folder`."""
    notes = Notes()
    return _with_inputs(*_restore(record, source, notes), folder, notes)


def _restore(record: str, source: str, notes: Notes) -> tuple[Definition, list[Document]]:
    content = json.loads(record)
    definition, documents = _define(Document(content["written"], source), notes)
    axes = tuple(replace(axis, name=name) for axis, name in zip(definition.axes, content["dimensions"], strict=True))
    return replace(definition, axes=axes), documents


def _define(document: Document, notes: Notes) -> tuple[Definition, list[Document]]:
    settings = validate(Settings, document, StudyFile)
    rules.check_settings(settings, document)
    try:
        variations = Variations(document)
    except InputError:
        _refuse_unknown_keys(document)
        raise
    offsets = rules.OffsetRule()
    cells, documents = [], []
    for case, cell in variations.cells():
        scenario = validate(Scenario, cell, StudyFile)
        rules.check_scenario(scenario, cell, notes)
        offsets.check(scenario, cell, case.name, case.keys)
        cells.append(scenario)
        documents.append(cell)

    data = dict(document.data)
    if "sweep" in data:
        data["sweep"] = {dotted(axis.key): list(axis.values) for axis in variations.axes if axis.key}
    if "cases" in data:
        data["cases"] = {case.name: {dotted(key): value for key, value in case.values} for case in variations.cases}
    return Definition(replace(document, data=data), settings, variations.axes, tuple(cells)), documents


def _refuse_unknown_keys(document: Document) -> None:
    """A misspelt key also keeps the sweep from finding its own, and the spelling is the cause."""
    try:
        validate(Scenario, document, StudyFile)
    except UnknownKey as error:
        raise error from None
    except InputError:
        pass


def _with_inputs(definition: Definition, documents: list[Document], folder: Path, notes: Notes) -> Study:
    files = InputFiles(folder, notes)
    builder = Networks(files, notes)
    networks = tuple(builder.of(cell, document) for cell, document in zip(definition.cells, documents, strict=True))
    area = _read_area(definition, files)
    return Study(
        **vars(definition),
        folder=folder.absolute(),
        networks=networks,
        area=area,
        checksums=files.checksums,
        warnings=notes.texts,
    )


def _read_area(definition: Definition, files: InputFiles) -> "shapely.Geometry | None":
    pixels, document = definition.settings.pixels, definition.document
    if not isinstance(pixels, Grid) or not pixels.crs:
        return None
    from dttmc.geo.area import read_area
    from dttmc.geo.projection import projected_crs

    try:
        crs = projected_crs(pixels.crs)
    except InputError as error:
        raise document.error(("pixels", "crs"), str(error)) from None
    return files.read(document, ("pixels", "area"), lambda path: read_area(path, crs)) if pixels.area else None
