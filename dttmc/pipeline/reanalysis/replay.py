"""A replay: a run of the changed study, whose inputs, coverage and path losses come from a store.

Draws are addressed by what they are for, so it has the stored run's, and gives what a fresh run would.
"""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from dttmc.coverage.kept_losses import KeptLosses, ToKeep
from dttmc.coverage.layout import Layout, lay_out, sides_of
from dttmc.engine.streams import SAMPLER_VERSION
from dttmc.errors import InputError, wording
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.preparation import Known
from dttmc.pipeline.reanalysis import pixels
from dttmc.pipeline.reanalysis.from_store import FromStore, checksums_still_used, identity_of
from dttmc.pipeline.reanalysis.residents import residents_of
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.pipeline.reanalysis.stored_levels import StoredLevels, read_levels, stored_levels_of
from dttmc.pipeline.reanalysis.surroundings_map import StoredSurroundingsMap
from dttmc.schema import functions, ground_choice
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.pixels import Edge
from dttmc.schema.scenario import Scenario
from dttmc.store.files import Files
from dttmc.store.inputs import read_copies, read_inputs
from dttmc.study import loading
from dttmc.study.document import walk
from dttmc.study.inputs.copies import Copies, without_copies_folder
from dttmc.study.inputs.files import InputFiles, first_changed_file
from dttmc.study.inputs.recalled import Recalled
from dttmc.study.inputs.recorded import Recorded, RecordedGround
from dttmc.study.inputs.transmitters import Network
from dttmc.study.notes import Notes
from dttmc.study.rules.used_models import editions
from dttmc.study.study import Study
from dttmc.study.sweep import Override

_FIXED_SETTINGS = ("pixels", "maps")


def obstacle(source: SourceStore) -> str | None:
    """Return why a store's draws cannot be replayed by this dttmc, or None if they can."""
    if source.attrs["format_version"] == 1 or source.attrs["sampler_version"] != SAMPLER_VERSION:
        return "it was sampled by an earlier dttmc, whose draws cannot be replayed"
    if source.study.defaults == 1:
        return "its study is one of release 1, whose inputs a replay would read by other rules"
    return None


def has_its_code(source: SourceStore) -> bool:
    """Return whether each model, plug-in and function that a store was run with is at hand, and is as it was."""
    try:
        has_editions = editions(source.study.cells) == json.loads(source.attrs["model_editions"])
    except InputError:
        return False
    return has_editions and not absent_functions(source)


def absent_functions(source: SourceStore) -> list[str]:
    """Return the stand-ins of those of a store's Python functions that this process does not know."""
    names = (value for _, value in walk(source.study.document.data) if functions.is_function(value))
    return [name for name in names if not functions.known_function(name)]


def changed_study(source: SourceStore, overrides: Sequence[Override]) -> Study:
    """Return a store's study with overrides. A file that they name is read from the working folder if it is there."""
    texts = (value for _, value in walk([override.value for override in overrides]) if isinstance(value, str))
    given = {name for name in texts if _exists(name)}.union(*(override.objects for override in overrides))
    copies = Copies.from_parts(*read_copies(source.files))
    copies = replace(copies, contents={name: own for name, own in copies.contents.items() if name not in given})
    recorded = Recorded.from_json(read_inputs(source.files))
    networks: dict[GroundKeys, list[Network]] = {}
    for number, cell in enumerate(source.study.cells):
        if network := recorded.network(number):
            networks.setdefault(GroundKeys(cell.wanted.terrain, cell.wanted.land), []).append(network)
    files = InputFiles(Path.cwd(), Notes(), copies)
    recalled = Recalled(recorded, networks, frozenset(given))
    return loading.load_amended(source.attrs["definition"], source.files.location, overrides, files, recalled)


def _exists(name: str) -> bool:
    try:
        return Path(name).expanduser().exists()
    except (OSError, ValueError, RuntimeError):
        return False


@dataclass(frozen=True, kw_only=True)
class Replay(FromStore):
    """A run whose inputs come from a store. `levels` says where each cell's wanted levels are read, if they are."""

    levels: tuple[StoredLevels | None, ...]

    @classmethod
    def of(
        cls, source: SourceStore, study: Study, files: Files, overrides: Sequence[Override], *, is_round: bool = False
    ) -> "Replay":
        """Return the job of a `changed_study`. The ground's files are read only if the store lacks some path's loss."""
        _check_same_map(study, source)
        levels = stored_levels_of(study, source.study)
        lacks_levels = [cell for cell, origin in zip(study.cells, levels, strict=True) if origin is None]
        if any(cell.wanted.raster and not cell.wanted.raster.content for cell in lacks_levels):
            study = _reloaded(study, source, "wanted raster", reads_rasters=True)
        if _is_over_record(study) and any(map(_has_tied_paths, study.cells)):
            # Which of those paths are needed shows only as pixels are sampled, so the files are read if they can be.
            with contextlib.suppress(InputError):
                study = _reloaded(study, source, "terrain", reads_ground=True)
        if _is_over_record(study):
            seeks_edge = isinstance(study.settings.pixels, Edge) and any(cell.wanted.ground for cell in lacks_levels)
            if not seeks_edge:
                job = cls._prepared(source, study, files, overrides, levels, is_round=is_round)
                if not job.has_all_losses() and (on_stored_masts := _with_stored_masts(study, source)):
                    job = cls._prepared(source, on_stored_masts, files, overrides, levels, is_round=is_round)
                if job.has_all_losses() and all(map(job.kept_losses.is_sound, job.loss_sizes)):
                    return job
            study = _reloaded(study, source, "terrain", reads_ground=True)
        return cls._prepared(source, study, files, overrides, levels, is_round=is_round)

    @classmethod
    def _prepared(
        cls,
        source: SourceStore,
        study: Study,
        files: Files,
        overrides: Sequence[Override],
        levels: tuple[StoredLevels | None, ...],
        *,
        is_round: bool,
    ) -> "Replay":
        layout = _laid_out(study, source, levels)
        inputs = InputFiles(study.folder, Notes())
        document = next(study.cell_documents())
        residents = residents_of(study, [document] * len(study.cells), source, layout.grid, inputs)
        stored_checksums, checksums = (
            json.loads(source.attrs["input_checksums"]),
            {**study.checksums, **inputs.checksums},
        )
        if name := first_changed_file(stored_checksums, checksums):
            raise InputError(f"{name} has changed since the run. Put it back, or give the new file another name.")
        study = replace(study, checksums=checksums_still_used(source, study) | checksums)
        known = Known(layout, residents, StoredSurroundingsMap.of(source), has_heights=not _is_over_record(study))
        job = Job.prepare(study, files, is_round=is_round, known=known)
        own_warnings = map(without_copies_folder, (*job.warnings, *inputs.without_folders(inputs.notes.texts)))
        as_run: dict[str, Any] = {field.name: getattr(job, field.name) for field in fields(job)}
        as_run |= {
            "warnings": source.with_own_warnings(own_warnings),
            "identity": identity_of(source, study),
            "earlier_stores": (source.files,),
        }
        written = {override.key: override.value for override in overrides}
        return cls(**as_run, source=source, overrides=written, levels=levels)

    def has_all_losses(self) -> bool:
        """Return whether every path loss that the job needs is kept already."""
        return self.loss_sizes.keys() <= self.kept_losses.names()

    def of_round(self, study: Study, files: Files) -> Job:
        """Return the job of one round of a search, which has its inputs from the same store."""
        return Replay.of(self.source, study, files, (), is_round=True)

    def losses_of_tile(self, tile: Window) -> Iterator[list[ToKeep]]:
        """Yield the interferers' losses, and the transmitters' if any levels are worked out again."""
        return self.site_losses.of_tile(tile) if all(self.levels) else super().losses_of_tile(tile)

    def pixel_inputs(self, window: Window, cells: Sequence[int], kept: KeptLosses | None = None) -> list[PixelInputs]:
        """Return each cell's coverage of a tile, from the stored levels wherever the change leaves those alone."""
        origins = {cell: origin for cell in cells if (origin := self.levels[cell])}
        by_cell: dict[int, PixelInputs] = {}
        if origins:
            stored = read_levels(self, self.source, window, list(origins), list(origins.values()))
            by_cell |= zip(origins, stored, strict=True)
        if others := [cell for cell in cells if cell not in origins]:
            by_cell |= zip(others, super().pixel_inputs(window, others, kept), strict=True)
        return [by_cell[cell] for cell in cells]


def _check_same_map(study: Study, source: SourceStore) -> None:
    """Refuse a study whose pixels, or the models behind the store's losses, are not the store's."""
    for name in _FIXED_SETTINGS:
        if getattr(study.settings, name) != getattr(source.study.settings, name):
            raise source.refusal(f"all that it holds is for the {name} that it was run with")
    assert study.recalled
    pixels.check_grid(study, study.recalled.recorded.networks, source)
    stored_editions = json.loads(source.attrs["model_editions"])
    for name, edition in editions(study.cells).items():
        if stored_editions.get(name, edition) != edition:
            raise source.refusal(f"it was run with another {name} ({stored_editions[name]}) than today's ({edition})")


def _laid_out(study: Study, source: SourceStore, levels: Sequence[StoredLevels | None]) -> Layout:
    """Return the study's layout. An edge that has not moved is where the store found it."""
    origins = list(filter(None, levels))
    if not isinstance(study.settings.pixels, Edge) or len(origins) < len(levels):
        return lay_out(study)
    positions = pixels.stored_positions(source, [origin.cell for origin in origins])
    by_side = {side: (east, north) for side, (east, north) in zip(sides_of(study), positions, strict=True)}
    return lay_out(study, list(by_side.values()))


def _is_over_record(study: Study) -> bool:
    """Return whether the study has records in the place of its grounds."""
    grounds = (own.content for cell in study.cells for own in (cell.wanted, *cell.interferers.values()))
    return any(isinstance(ground, RecordedGround) for ground in grounds)


def _has_tied_paths(cell: Scenario) -> bool:
    """Return whether any paths follow the ground from places that depend on the pixels' servers."""
    return any(group.placement.is_tied_to_transmitter for group in ground_choice.groups_over_ground(cell).values())


def _reloaded(study: Study, source: SourceStore, what: str, **reads: bool) -> Study:
    """Return the study with some files that the store has no copy of, which `reads` names as in `Recalled`."""
    assert study.recalled
    try:
        loaded = loading.load_changed(replace(study, recalled=replace(study.recalled, **reads)), study.document)  # type: ignore[arg-type]
    except InputError as error:
        remedy = wording(
            command="Give the command in the study's folder.",
            python="Give its data among the overrides, or call this from the study's folder.",
        )
        raise InputError(
            f"{source.files.location} holds no {what}, and this change needs levels or path losses that the store "
            f"lacks. {remedy} {error}"
        ) from None
    return replace(loaded, warnings=study.warnings)


def _with_stored_masts(study: Study, source: SourceStore) -> Study | None:
    """Return the study with each list of sites as a part of the store's, whose paths serve for fewer or nearer sites.

    It is None if the study has no sites on the ground.
    """
    if not any(group.sites and group.ground for cell in study.cells for group in cell.interferers.values()):
        return None
    stored_cells = changed_study(source, ()).cells
    by_name = {name: group for cell in reversed(stored_cells) for name, group in cell.interferers.items()}
    lists = {}

    def with_masts(cell: Scenario) -> Scenario:
        groups = dict(cell.interferers)
        for name, group in cell.interferers.items():
            stored = by_name.get(name)
            if not (group.sites and group.sites.listed and stored and stored.sites and stored.sites.listed):
                continue
            listed, reach_km = group.sites.listed, stored.propagation.reach_km
            if (name, listed) not in lists:
                radius_km = stored.sites.radius_km or reach_km
                radii_km = radius_km, min(ground_choice.CUT_OFF_REACH * radius_km, reach_km)
                lists[name, listed] = replace(listed, thinned_from=stored.sites.listed.whole, kept_radii_km=radii_km)
            groups[name] = group.model_copy(update={"placement": group.sites.with_content(lists[name, listed])})
        return cell.model_copy(update={"interferers": groups})

    return replace(study, cells=tuple(map(with_masts, study.cells)))
