"""Where the pixels of a reanalysis are, and whether their wanted levels are read or worked out again."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from dttmc.coverage.layout import Layout, lay_out, sides_of
from dttmc.coverage.range_checks import check_reach
from dttmc.coverage.terrain_checks import check_ground
from dttmc.coverage.tile_losses import TransmitterLosses
from dttmc.coverage.wanted import WantedSide
from dttmc.errors import InputError, wording
from dttmc.geo.surface import Earth, Plane
from dttmc.geo.window import Window
from dttmc.pipeline.reanalysis.editions import check_wanted_model, with_stored_links
from dttmc.pipeline.reanalysis.question import Question, has_same_field
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.schema.maps import Environment
from dttmc.schema.pixels import Edge, Grid
from dttmc.store.inputs import read_inputs
from dttmc.store.losses import StoredLosses
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.ground import GroundLoader
from dttmc.study.inputs.recorded import Recorded
from dttmc.study.inputs.transmitters import Network
from dttmc.study.notes import Notes
from dttmc.study.study import Study


class _UnreadTerrain:
    """A stand-in for terrain whose files are not read, so that nothing can take it for flat ground."""

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{name} of the ground is not known to a reanalysis")


_UNREAD: Any = _UnreadTerrain()
_GROUND_SECTIONS = (("terrain",), ("terrain", "clutter"), ("land",))


def must_recompute_levels(question: Question, source: SourceStore) -> bool:
    """Return whether the wanted levels are worked out again. Those that a study gives itself are, at no cost."""
    study, before = question.study, question.before
    for cell, network, origin in zip(study.cells, study.networks, question.origins, strict=True):
        old = before.cells[origin.cell]
        if not cell.wanted.is_map or network is not before.networks[origin.cell] or not has_same_field(cell, old):
            return True
        if (cell.has_existing and "co_channel_dbm" not in source.result) or (
            cell.has_arrivals and not old.has_arrivals
        ):
            return True
        if isinstance(study.settings.pixels, Edge) and WantedSide.of(cell, network) != WantedSide.of(old, network):
            return True
    return False


def lay_out_as_stored(question: Question, source: SourceStore) -> tuple[Study, Layout]:
    """Return the study and its layout, with the pixels where the store has them. No terrain is read."""
    cells = tuple(
        cell.model_copy(update={"wanted": cell.wanted.with_content(_UNREAD)})
        if cell.wanted.terrain or cell.wanted.land
        else cell
        for cell in question.study.cells
    )
    study = replace(question.study, cells=cells)
    pixels = study.settings.pixels
    if pixels is None or isinstance(pixels, Grid):
        check_grid(question.study, question.before.networks, source)
        return study, lay_out(study)
    sides = sides_of(study)
    on_earth = Earth.names[0] in source.result.variables
    positions = stored_positions(source, [origin.cell for origin in question.origins])
    listed = {side: (east, north) for side, (east, north) in zip(sides, positions, strict=True)}
    return study, Layout(pixels.kind, (1, source.result.sizes["pixel"]), on_earth, sides, None, listed)


def lay_out_afresh(
    question: Question, source: SourceStore, files: InputFiles, environments: Collection[Environment | None]
) -> tuple[Study, Layout]:
    """Return the study with its ground and a new layout, or refuse a change that would move the pixels.

    The ground's files are read only if the store lacks some path loss. `environments` are those of the study's map.
    """
    check_wanted_model(question, source)
    on_record = _over_recorded_ground(question, source, environments)
    study = on_record or _with_terrain(question, source, files)
    check_grid(question.study, question.before.networks, source)
    layout = with_stored_links(lay_out(study), question, source)
    if layout.position_names:
        stored = stored_positions(source, [origin.cell for origin in question.origins])
        if layout.shape[1] != stored.shape[-1]:
            raise source.refusal("the pixels lie about the transmitters, and would be others")
        listed = np.array([layout.listed[side] for side in layout.sides])
        if not source.plan.contents.shared and not np.allclose(listed, stored, rtol=0, atol=1e-7):
            raise source.refusal("the pixels would move with the coverage, and each was sampled where it lay")
    # Terrain that release 1 ran on is not refused now.
    notes = Notes(is_recorded=study.defaults == 1 and _terrain_keys(study) <= _terrain_keys(question.before))
    if not on_record:
        check_ground(layout, study.document, notes)
    if rasters := [cell.wanted.raster for cell in study.cells if cell.wanted.raster]:
        raise source.refusal(f"it needs {rasters[0].file} again, which a store does not keep")
    check_reach(layout, study.document, files.notes)
    return replace(study, warnings=(*study.warnings, *notes.texts)), layout


def _terrain_keys(study: Study) -> set[object]:
    return {(cell.wanted.terrain, cell.wanted.land) for cell in study.cells}


def _over_recorded_ground(
    question: Question, source: SourceStore, environments: Collection[Environment | None]
) -> Study | None:
    """Return the study with a record in the place of each ground, or None unless the store has every loss it needs."""
    study = question.study
    over_ground = [cell for cell in study.cells if cell.wanted.terrain or cell.wanted.land]
    # An edge is sought along new paths, and a file that an override names may have changed.
    names_file = any(question.overrides_key(("wanted", *key, "file")) for key in _GROUND_SECTIONS)
    if not over_ground or names_file or isinstance(study.settings.pixels, Edge):
        return None
    recorded = Recorded.from_json(read_inputs(source.files))
    if not all(map(recorded.ground, over_ground)):
        return None
    grounds: list[Any] = list(map(recorded.ground, study.cells))
    cells = (
        cell.model_copy(update={"wanted": cell.wanted.with_content(ground)})
        for cell, ground in zip(study.cells, grounds, strict=True)
    )
    study = replace(study, cells=tuple(cells))
    layout = lay_out(study)
    losses = TransmitterLosses(layout, environments)
    needed = {item.name for tile in layout.tiles() for group in losses.of_tile(tile) for item in group}
    stored = StoredLosses(source.files)
    return study if needed <= stored.names() and all(map(stored.is_sound, needed)) else None


def _with_terrain(question: Question, source: SourceStore, files: InputFiles) -> Study:
    """Return the study with its terrain and land read from their files."""
    study = question.study
    if not any(cell.wanted.terrain or cell.wanted.land for cell in study.cells):
        return study
    grounds = GroundLoader(files, study.settings.pixels, study.area, study.networks)
    try:
        return replace(study, cells=tuple(map(grounds.with_ground, study.cells, question.documents)))
    except InputError as error:
        remedy = wording(
            command="Give the command in the study's folder.",
            python="Give its data among the overrides, or call this from the study's folder.",
        )
        raise InputError(
            f"{source.files.location} holds no terrain, and this change needs path losses over it that the store "
            f"lacks. {remedy} {error}"
        ) from None


def stored_positions(source: SourceStore, cells: Sequence[int]) -> np.typing.NDArray[np.float64]:
    """Return the positions of listed pixels, as (cell, east or north, pixel)."""
    names = Earth.names if Earth.names[0] in source.result.variables else Plane.names
    whole = Window(0, 0, 1, source.result.sizes["pixel"])
    return np.concatenate([source.read(name, whole, cells) for name in names], axis=1)


def check_grid(study: Study, stored_networks: Iterable[Network | None], source: SourceStore) -> None:
    """Refuse other transmitters for a grid that has no area, and so lies about them."""

    def centres(networks: Iterable[Network | None]) -> set[tuple[float, float]]:
        return {own.position for network in set(networks) if network for own in network.transmitters if own.serves}

    is_about_transmitters = isinstance(study.settings.pixels, Grid) and study.area is None
    if is_about_transmitters and centres(study.networks) != centres(stored_networks):
        raise source.refusal("the pixels lie about the transmitters, and would be others")
