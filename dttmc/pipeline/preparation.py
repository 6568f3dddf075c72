"""Laying a study out, planning it, and checking what shows only then. Nothing is written."""

import math
from dataclasses import replace
from typing import NamedTuple

from dttmc.analysis.measures import requested
from dttmc.coverage.interfering_checks import check_interfering_ground
from dttmc.coverage.layout import Layout, lay_out
from dttmc.coverage.range_checks import check_reach, check_sites, check_tied_paths
from dttmc.coverage.residents import Residents
from dttmc.coverage.surroundings_map import SurroundingsMap, classify_pixels
from dttmc.coverage.terrain_checks import check_ground
from dttmc.engine.cost import untabulated
from dttmc.engine.tables import TOLERANCE_DB
from dttmc.event.event import event_of
from dttmc.expr.expression import ordered
from dttmc.pipeline.costs import EventCosts
from dttmc.pipeline.plan import Plan
from dttmc.pipeline.planner import Planner
from dttmc.pipeline.start_up import StartUp
from dttmc.pipeline.whole_field_checks import check_whole_fields
from dttmc.schema.ground_choice import groups_over_ground
from dttmc.store.files import Files
from dttmc.study.document import dotted
from dttmc.study.notes import Notes
from dttmc.study.study import Study
from dttmc.study.surroundings import check_surroundings, extreme_surroundings, in_surroundings

# So many cells stand for all, in the search for models that cannot be tabulated.
_CELLS_TRIED = 16


class Known(NamedTuple):
    """What a replay has from its store, and need not find again. Unless it `has_heights`, its ground is a record."""

    layout: Layout
    residents: Residents | None
    surroundings_map: SurroundingsMap | None
    has_heights: bool


class Prepared(NamedTuple):
    """The fields of a `Job` that follow from its study."""

    study: Study
    layout: Layout
    plan: Plan
    warnings: tuple[str, ...]
    residents: Residents | None
    surroundings_map: SurroundingsMap | None
    start_up: StartUp | None
    event_costs_ns: EventCosts


def prepare(study: Study, files: Files, *, is_round: bool, known: Known | None) -> Prepared:
    """Return a study laid out and planned, or refuse it.

    The ground is not scanned again for a store that has this study, or for a round of a search.
    """
    has_ground = not known and any(cell.wanted.ground or groups_over_ground(cell) for cell in study.cells)
    start_up = StartUp.read(study, files) if has_ground else None
    layout = known.layout if known else lay_out(study, start_up.listed if start_up else ())
    scans_ground = known.has_heights if known else not start_up
    notes = Notes()
    check_sites(study, layout, notes)
    if not study.settings.maps:
        check_whole_fields(study, layout, lambda cell: [cell], notes)
    planner = Planner(study, layout)
    plan = planner.first_plan()
    if scans_ground and not is_round:
        check_ground(layout, study.document, notes)
        check_interfering_ground(layout, study.cells, study.document, notes)
    requested.check(study, layout, plan.contents, plan.block_shape, plan.trials)
    check_reach(layout, study.document, notes)
    if scans_ground:
        check_tied_paths(layout, study.cells, study.document, notes)
    _warn_of_slow_models(study, notes)
    residents = known.residents if known else None
    if study.census and layout.grid:
        residents = Residents.of(study.census, layout.grid, study.document, notes)
        # The job goes to every worker, and needs only the part of a table that lies in the area.
        study = replace(study, census=None)
    surroundings_map = _checked_surroundings_map(study, layout, residents, notes, known)
    if surroundings_map:
        plan = planner.first_plan(len(surroundings_map.listed))
    start_up = start_up or StartUp.of(layout, notes.texts)
    warnings = (*study.warnings, *start_up.warnings)
    kept_start_up = start_up if has_ground else None
    return Prepared(study, layout, plan, warnings, residents, surroundings_map, kept_start_up, planner.costs_ns)


def _checked_surroundings_map(
    study: Study, layout: Layout, residents: Residents | None, notes: Notes, known: Known | None
) -> SurroundingsMap | None:
    """Return the kinds of surroundings that the study's maps give, if it has any. Refuse a kind that cannot be run."""
    maps = study.settings.maps
    if not maps:
        return None
    surroundings_map = known.surroundings_map if known else None
    if surroundings_map is None:
        population = residents.population if residents else None
        surroundings_map = classify_pixels(layout, maps, population, study.document, notes)
    check_surroundings(study.cells, study.document, maps, surroundings_map.listed, notes)
    extremes = extreme_surroundings(maps, surroundings_map.listed)
    check_whole_fields(study, layout, lambda cell: [in_surroundings(cell, maps, kind) for kind in extremes], notes)
    return surroundings_map


def _warn_of_slow_models(study: Study, notes: Notes) -> None:
    """Note each model that the engine cannot put in a lookup table."""
    for scenario in study.cells[:: math.ceil(len(study.cells) / _CELLS_TRIED)]:
        event = event_of(scenario, weighted=False)
        for path in untabulated(ordered([event.total_mw, event.victim_link.median_dbm])).values():
            name = path.model.model
            users = [group for group in event.groups if group.keys.propagation == path.model]
            key = ("interferers", users[0].name, "propagation") if users else ()
            text = (
                f"no lookup table of {name} is within {TOLERANCE_DB:g} dB over all that "
                f"{dotted(key[:2]) or 'a link'} draws, so the model is called for every path. That is exact, but slow. "
                "To avoid it, draw fewer heights, frequencies and percentages, or draw them from a short list of "
                "values."
            )
            notes.warn(study.document.place(key), text, (key, name))
