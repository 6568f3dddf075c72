"""From a document and its overrides to a checked `Study`. A file, a mapping or a store gives the document."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dttmc.errors import InputError, shell_command, wording
from dttmc.readers.position_checks import Region
from dttmc.readers.text import read_text
from dttmc.readers.workspace import is_workspace
from dttmc.schema import deployment, functions, ground_choice
from dttmc.schema.pixels import Grid, Points
from dttmc.schema.propagation import plugin
from dttmc.schema.scenario import Scenario, Settings, StudyFile
from dttmc.study import channels, coverage_only, dimensions, installations, keys, migration, programmes, rules, split
from dttmc.study.antenna_bands import with_bands
from dttmc.study.document import Document, PlacedError, dotted, walk
from dttmc.study.inputs.antenna_files import AntennaLoader
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.receiver_files import named_files
from dttmc.study.inputs.transmitters import NetworkLoader
from dttmc.study.installations import Kind
from dttmc.study.mixes import INSTALLATION, Part
from dttmc.study.moved_offsets import check_moved_offsets
from dttmc.study.no_wanted import with_stand_in
from dttmc.study.notes import Notes
from dttmc.study.overrides import apply_overrides
from dttmc.study.own_latitude import at_own_latitude
from dttmc.study.presets import with_presets
from dttmc.study.python_values import document_from_python
from dttmc.study.rules import unused
from dttmc.study.study import Definition, Study
from dttmc.study.surroundings import check_maps, note_replaced
from dttmc.study.sweep import MAX_CELLS, Axis, CellDocument, Override, Variations
from dttmc.study.validation import validate, validate_given
from dttmc.waiting import counted

if TYPE_CHECKING:
    import shapely

    from dttmc.study.inputs.recalled import Recalled

MAX_BYTES = 5_000_000
_TRIALS = ("trials",)


def load(path: Path, overrides: Iterable[Override] = ()) -> Study:
    """Return the study of a YAML file. Its paths are relative to the file's folder."""
    from dttmc.study.yaml_text import parse

    if is_workspace(path):
        importer = wording(command="`dttmc import`", python="`dttmc.import_workspace`")
        raise InputError(
            f"{path} is a SEAMCAT workspace. {importer} makes a study of one from SEAMCAT 5.0.1 or 5.5. "
            "Save an older one again in SEAMCAT 5.5 first."
        )
    notes = Notes()
    with notes.catching():
        written = parse(read_text(path, max_bytes=MAX_BYTES), str(path))
    if not isinstance(written.data, dict):
        raise InputError(
            f"{path}: this is not a study, which is a mapping of keys. "
            f"{shell_command('example').capitalize()} lists some to copy."
        )
    return load_document(written, path.parent, overrides, default_name=path.stem, notes=notes)


def load_mapping(mapping: Mapping[str, Any], overrides: Iterable[Override] = ()) -> Study:
    """Return the study of nested dicts and lists. Its paths are relative to the working folder."""
    return load_document(document_from_python(mapping, "the study"), Path(), overrides)


def load_document(
    written: Document,
    folder: Path,
    overrides: Iterable[Override] = (),
    *,
    default_name: str = "study",
    notes: Notes | None = None,
) -> Study:
    """Return the study of a document, with its input files read from `folder`. `notes` holds any warnings so far."""
    notes = notes or Notes()
    document = apply_overrides(written, overrides, notes)
    if document.get(("name",)) is None:
        unnamed = {key: value for key, value in document.data.items() if key != "name"}
        document = replace(document, data={"name": default_name, **unnamed})
    files = InputFiles(folder, notes)
    document = replace(document, named_files=named_files(files))
    channels_mhz = channels.channels_mhz(document, files)
    definition, documents = _define(document, channels_mhz, migration.DEFAULTS, notes, counts_filters=True)
    check_moved_offsets(written, definition, documents)
    axes = dimensions.with_dimension_names(definition.axes, [None] * len(definition.axes))
    study = with_inputs(replace(definition, axes=axes), documents, folder, notes, files)
    return replace(study, written=document)


@plugin.on_record()
def restore_definition(record: str, source: str) -> Definition:
    """Return the definition that a store recorded. Its input files are not needed. `source` names it in errors."""
    return amend_definition(record, source, (), Notes(is_recorded=True))[0]


def reload_study(record: str, source: str, folder: Path) -> Study:
    """Return the study that a store recorded, with its input files read afresh from `folder`."""
    notes = Notes()
    files = InputFiles(folder, notes)
    content = {name: value for name, value in json.loads(record).items() if name != "receivers"}
    return with_inputs(*amend_definition(json.dumps(content), source, (), notes, files), folder, notes, files)


def load_amended(
    record: str, source: str, overrides: Sequence[Override], files: InputFiles, recalled: "Recalled"
) -> Study:
    """Return the study that a store recorded, with overrides. What its files held is `recalled`, or among `files`."""
    content = json.loads(record)
    # The store has no code, but this process may still know a function by the name that the store gives it.
    stand_ins = (value for _, value in walk(content["written"]) if functions.is_function(value))
    known = {name: function for name in stand_ins if (function := functions.known_function(name))}
    written = Document(content["written"], source, objects=known)
    receivers = {name: data for name, data in content.get("receivers", {}).items() if name not in recalled.given}
    document = replace(apply_overrides(written, overrides, files.notes), named_files=named_files(files, receivers))
    channels_mhz = channels.channels_mhz(document, files)
    definition, documents = _define(document, channels_mhz, content["defaults"], files.notes, counts_filters=True)
    check_moved_offsets(written, definition, documents)
    definition = _with_recorded_names(definition, written, content["dimensions"])
    return with_inputs(definition, documents, files.folder, files.notes, files, recalled)


def load_changed(study: Study, document: Document) -> Study:
    """Return the study of a changed copy of `study.document`. The dimensions that they share keep their names."""
    notes = Notes()
    names = {axis.key: axis.name for axis in study.axes}
    files = InputFiles(study.folder, notes, study.copies if study.recalled else None)
    receivers = study.document.named_files.used_entries() if study.recalled else None
    document = replace(document, named_files=named_files(files, receivers))
    channels_mhz = channels.channels_mhz(document, files)
    definition, documents = _define(document, channels_mhz, study.defaults, notes, counts_filters=study.counts_filters)
    axes = dimensions.with_dimension_names(definition.axes, [names.get(axis.key) for axis in definition.axes])
    return with_inputs(replace(definition, axes=axes), documents, study.folder, notes, files, study.recalled)


def amend_definition(
    record: str,
    source: str,
    overrides: Sequence[Override],
    notes: Notes,
    files: InputFiles | None = None,
    *,
    counts_filters: bool | None = None,
) -> tuple[Definition, list[Document]]:
    """Return a recorded definition with overrides applied, and its cells' documents. Dimensions keep their names.

    With `files`, a file of receivers is read if the record lacks it or an override names it. `counts_filters` is as in
    `Definition`, and as recorded if it is None.
    """
    content = json.loads(record)
    recorded = content.get("receivers", {})
    written = Document(content["written"], source, named_files=named_files(None, recorded))
    named = [value for _, value in walk([override.value for override in overrides])]
    still_recorded = {name: data for name, data in recorded.items() if not (files and name in named)}
    amended = replace(apply_overrides(written, overrides, notes), named_files=named_files(files, still_recorded))
    channels_mhz = content.get("channels_mhz", ())
    # Stores of format 1 do not name their defaults.
    defaults = content.get("defaults", 1)
    if counts_filters is None:
        counts_filters = content.get("counts_filters", False)
    define = partial(_define, counts_filters=counts_filters)
    definition, documents = define(amended, channels_mhz, defaults, notes)
    if notes.refusals and overrides:
        # What the stored study did itself is excused, but not what the overrides bring.
        stored_notes = Notes(is_recorded=True)
        define(written, channels_mhz, defaults, stored_notes)
        for topic, error in notes.refusals.items():
            if topic not in stored_notes.refusals:
                raise error
    return _with_recorded_names(definition, written, content["dimensions"]), documents


def _with_recorded_names(definition: Definition, written: Document, recorded: Sequence[str]) -> Definition:
    """Return the definition with the names that a store gave to the dimensions of its `written` sweep."""
    swept = recorded[1:] if written.get(("cases",)) else recorded
    names = dict(zip(written.get(("sweep",)) or (), swept, strict=False))
    axes = dimensions.with_dimension_names(definition.axes, [names.get(axis.name) for axis in definition.axes])
    return replace(definition, axes=axes)


def _define(
    document: Document, channels_mhz: Sequence[float], defaults: int, notes: Notes, *, counts_filters: bool
) -> tuple[Definition, list[Document]]:
    """Return a document's definition with every cell checked, and the document of each cell."""
    may_lack_trials = document.get(_TRIALS) is None and not document.get(("interferers",))
    with_trials = document.with_default(_TRIALS, coverage_only.TRIALS) if may_lack_trials else document
    settings = validate(Settings, with_trials, StudyFile)
    rules.check_settings(settings, document)
    # Values that the sweep or the cases replace are checked too: the store records them.
    base = channels.on_first_channel(document, channels_mhz)
    validate_given(Scenario, base, StudyFile)
    variations = Variations(document, notes)
    by_channel = channels.channel_axes(channels_mhz, variations, document)
    offsets = rules.OffsetRule()
    all_kinds, all_scenarios = [], []
    total = math.prod(len(axis.values) for axis in (*variations.axes, *by_channel))
    for cell in counted("Checking the scenarios", channels.on_each_channel(variations.cells(), by_channel), total):
        kinds, scenarios = _checked_kinds(cell, base, defaults, notes)
        for kind, scenario in zip(kinds, scenarios, strict=True):
            offsets.check(scenario, kind.document)
        all_kinds.append(kinds)
        all_scenarios.append(scenarios)
    cells = [scenario for scenarios in all_scenarios for scenario in scenarios]
    documents = [kind.document for kinds in all_kinds for kind in kinds]
    if may_lack_trials and not coverage_only.is_coverage_only(cells):
        # Its figures do rest on events, so the run chooses their number.
        settings = validate(Settings, document, StudyFile)
    unused.note_unused(cells, documents, notes)
    check_maps(settings, cells, document)
    note_replaced(settings.maps, cells, document, notes)

    split_axes = split.split_axes(settings.split, cells, document)
    counts_filters = counts_filters and programmes.can_count_filters(cells)
    by_outcome = programmes.programme_axes(cells, is_counted=counts_filters, has_channels=bool(by_channel))
    axes = (
        *variations.axes,
        *by_channel,
        *split_axes,
        *installations.installation_axes(all_kinds, document),
        *by_outcome,
    )
    if (count := math.prod(len(axis.values) for axis in axes)) > MAX_CELLS:
        raise document.error(
            (keys.INSTALLATIONS,) if len(all_kinds[0]) > 1 else ("victim", "filter"),
            f"would make {count:,} scenarios to sample, but the limit is {MAX_CELLS:,}. Sweep fewer values.",
        )
    sampled, parts, part_documents = zip(
        *(
            sampled_part
            for kinds, scenarios in zip(all_kinds, all_scenarios, strict=True)
            for sampled_part in _sampled_parts(kinds, scenarios, split_axes, by_outcome)
        ),
        strict=True,
    )
    written = _with_full_keys(document, variations, all_kinds)
    return Definition(written, settings, axes, sampled, defaults, parts, counts_filters), list(part_documents)


def _checked_kinds(
    cell: CellDocument, base: Document, defaults: int, notes: Notes
) -> tuple[list[Kind], list[Scenario]]:
    """Return the kinds of home in a cell, and the checked scenario of each."""
    labels = cell.labels
    try:
        kinds = installations.kinds_of(cell.document, cell.case.finder, notes)
        kinds = [kind._replace(document=migration.with_defaults(kind.document, defaults)) for kind in kinds]
        scenarios = []
        for kind in kinds:
            labels = " and ".join(filter(None, [cell.labels, kind.name and f"{INSTALLATION} is {kind.name}"]))
            scenarios.append(_checked_scenario(kind.document, notes))
        labels = cell.labels
        installations.check_alike(kinds, scenarios)
    except InputError as error:
        raise _naming_cell(error, labels, base) from None
    return kinds, scenarios


def _sampled_parts(
    kinds: Sequence[Kind], scenarios: Sequence[Scenario], split_axes: Sequence[Axis], by_outcome: Sequence[Axis]
) -> Iterator[tuple[Scenario, Part, Document]]:
    """Yield what is sampled for one cell, in row-major order of the split, the installations and the outcomes."""
    for of_kinds in zip(*(split.parts_of(scenario, split_axes) for scenario in scenarios), strict=True):
        for kind, scenario in zip(kinds, of_kinds, strict=True):
            if not by_outcome:
                yield scenario, Part(kind.name, kind.share), kind.document
                continue
            for outcome in by_outcome[0].values:
                part = Part(kind.name, kind.share, scenario.victim.filter, outcome)
                yield programmes.with_outcome(scenario, outcome), part, kind.document


def _with_full_keys(document: Document, variations: Variations, all_kinds: Sequence[Sequence[Kind]]) -> Document:
    """Return the document with full paths for the KEYs of its sweep, its cases and its installations."""
    data = dict(document.data)
    if "sweep" in data:
        data["sweep"] = {dotted(axis.key): list(axis.values) for axis in variations.axes if axis.key}
    if "cases" in data:
        data["cases"] = {case.name: {dotted(key): value for key, value in case.values} for case in variations.cases}
    if data.get(keys.INSTALLATIONS):
        data[keys.INSTALLATIONS] = installations.with_full_keys(data[keys.INSTALLATIONS], all_kinds)
    return replace(document, data=data)


def _checked_scenario(document: Document, notes: Notes) -> Scenario:
    """Return the scenario of one cell's document, with its presets filled in and its rules checked."""
    document = with_stand_in(with_presets(document, notes))
    scenario = ground_choice.with_terrain_radius(with_bands(validate(Scenario, document, StudyFile)))
    rules.check_scenario(scenario, document, notes)
    programmes.check_programme(scenario, document)
    rules.note_capped_times(scenario, document, notes)
    return scenario


def _naming_cell(error: InputError, labels: str, base: Document) -> InputError:
    """Return the error with its cell's labels, unless the study has it without any sweep or case."""
    if not labels:
        return error
    try:
        _checked_scenario(base, Notes())
    except InputError as base_error:
        if str(base_error) == str(error):
            return error
    return PlacedError(f"{error} This is where {labels}.")


def with_inputs(
    definition: Definition,
    documents: list[Document],
    folder: Path,
    notes: Notes,
    files: InputFiles | None = None,
    recalled: "Recalled | None" = None,
) -> Study:
    """Return the study with its files read, but for what is `recalled` from a store.

    If `files` has read some already, those must not have changed since.
    """
    files = files or InputFiles(folder, notes)
    definition = replace(definition, cells=tuple(map(AntennaLoader(files).with_antennas, definition.cells, documents)))
    for cell, document in zip(definition.cells, documents, strict=True):
        rules.check_aim(cell, document, notes)
    area = recalled.recorded.area if recalled else _read_area(definition, files)
    region = region_of(definition, area)
    loader = NetworkLoader(files, notes, region)
    networks = tuple(
        loader.network_of(cell, document, recalled.network_on_same_ground(cell) if recalled else None)
        for cell, document in zip(definition.cells, documents, strict=True)
    )
    channels.check_one_channel_each(definition.axes, networks, definition.document)
    if any(cell.wanted.raster for cell in definition.cells) and (not recalled or recalled.reads_rasters):
        from dttmc.study.inputs.wanted_raster import with_wanted_rasters

        cells = with_wanted_rasters(definition.cells, documents, definition.settings.pixels, networks, files)
        definition = replace(definition, cells=cells)
    if recalled and all(map(recalled.has_grounds_of, definition.cells)):
        definition = replace(definition, cells=tuple(map(recalled.with_grounds, definition.cells)))
    elif any(cell.wanted.terrain or cell.wanted.land for cell in definition.cells):
        from dttmc.study.inputs.ground import GroundLoader

        grounds = GroundLoader(files, definition.settings.pixels, area, networks)
        definition = replace(definition, cells=tuple(map(grounds.with_ground, definition.cells, documents)))
    if any(map(deployment.sites_of, definition.cells)):
        from dttmc.study.inputs.sites.groups import with_sites
        from dttmc.study.inputs.sites.loader import SiteLoader

        sites = partial(with_sites, settings=definition.settings, loader=SiteLoader(files, notes, region), notes=notes)
        definition = replace(definition, cells=tuple(map(sites, definition.cells, documents, networks)))
        _check_listed_offsets(definition, documents)
    if any(not group.ground for cell in definition.cells for group in ground_choice.groups_over_ground(cell).values()):
        from dttmc.study.inputs.ground import GroundLoader

        grounds = GroundLoader(files, definition.settings.pixels, area, networks, interfering=definition.cells)
        definition = replace(definition, cells=tuple(map(grounds.with_interferers_ground, definition.cells, documents)))
    settings = definition.settings
    if settings.maps and isinstance(settings.pixels, Grid) and not recalled:
        from dttmc.study.inputs.map_files import read_maps

        maps = read_maps(settings.maps, settings.pixels, area, networks, definition.document, files)
        definition = replace(definition, settings=settings.model_copy(update={"maps": maps}))
    census = None
    if any(cell.analysis.population or cell.analysis.regions for cell in definition.cells) and not recalled:
        from dttmc.study.inputs.population import read_census

        census = read_census(definition.settings, definition.cells, documents, networks, area, files)
    study = Study(
        **vars(definition),
        written=definition.document,
        folder=folder.absolute(),
        networks=networks,
        area=area,
        census=census,
        checksums=files.checksums,
        warnings=files.without_folders(notes.texts),
        copies=files.copies,
        recalled=recalled,
    )
    return at_own_latitude(study)


def _check_listed_offsets(definition: Definition, documents: list[Document]) -> None:
    """Check the cells' offsets again with their tables of sites, whose frequencies may differ from their groups'."""
    rule = rules.OffsetRule()
    for cell, document in zip(definition.cells, documents, strict=True):
        rule.check(cell, document)


def region_of(definition: Definition, area: "shapely.Geometry | None") -> Region | None:
    """Return where the pixels lie on the Earth, or None if they are placed about the transmitters or on a plane."""
    pixels = definition.settings.pixels
    if isinstance(pixels, Grid) and pixels.crs and area is not None:
        return Region.of_area(area, pixels.crs)
    if isinstance(pixels, Points) and all(point.on_earth for point in pixels.points):
        return Region.of_points([point.position for point in pixels.points])
    return None


def _read_area(definition: Definition, files: InputFiles) -> "shapely.Geometry | None":
    """Return the polygons of a grid's area in its `crs`, or None if it has none. A bad `crs` is refused."""
    pixels = definition.settings.pixels
    document = definition.document
    if not isinstance(pixels, Grid) or not pixels.crs:
        return None
    from dttmc.geo.projection import projected_crs
    from dttmc.readers.polygons.area import read_area

    try:
        crs = projected_crs(pixels.crs)
    except InputError as error:
        raise document.error(("pixels", "crs"), str(error)) from None
    if not pixels.area:
        return None
    return files.read(
        document, ("pixels", "area"), lambda path: read_area(path, crs, layer=pixels.layer, where=pixels.where)
    )
