"""The coverage that a store holds: which cells of a changed study it serves for, and reading it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dttmc.coverage import tile_coverage
from dttmc.coverage.wanted import Service, WantedSide
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline.equivalence import values_by_key
from dttmc.pipeline.job import Job
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.schema.pixels import Edge
from dttmc.schema.scenario import Scenario
from dttmc.study.channels import has_all_channels
from dttmc.study.document import Key
from dttmc.study.study import Definition

# The stored variable behind each field of a `Service`.
_SERVICE_VARIABLES = {
    "level_dbm": "wanted_dbm",
    "server": "server",
    "distance_km": "server_distance_km",
    "azimuth_deg": "server_azimuth_deg",
    "existing_dbm": "co_channel_dbm",
    "useful_dbm": "arrival_useful_dbm",
    "harmful_dbm": "arrival_harmful_dbm",
    "mast": "arrival_mast",
}
# The keys that act only on what is made of the median levels.
_OF_RECEIVER = ("criterion", "threshold_db", "noise_dbm", "noise_figure_db", "sensitivity_dbm", "preset")
_AFTER_THE_LEVELS = {
    *(("victim", name) for name in (*_OF_RECEIVER, "filter", "amplifier", "overload_dbm")),
    *(("wanted", name) for name in ("sigma_db", "correlation", "max_dbm")),
}
# These only add to the level of a raster.
_OF_THE_GAIN = {("victim", "antenna"), ("victim", "feeder_loss_db"), ("victim", "indoor")}


class StoredLevels(NamedTuple):
    """The stored cell whose wanted levels a cell has, once `shift_db` is added."""

    cell: int
    shift_db: float = 0.0


def stored_levels_of(study: Definition, stored: Definition) -> tuple[StoredLevels | None, ...]:
    """Return where each cell's wanted levels can be read, or None for one whose levels must be worked out."""
    if has_all_channels(study.document) != has_all_channels(stored.document):
        return (None,) * len(study.cells)
    by_facts = {_level_facts(stored, number): number for number in reversed(range(len(stored.cells)))}
    found: list[StoredLevels | None] = []
    for number, cell in enumerate(study.cells):
        origin = by_facts.get(_level_facts(study, number)) if cell.wanted.is_map else None
        if origin is None:
            found.append(None)
        else:
            found.append(StoredLevels(origin, _raster_offset_db(cell) - _raster_offset_db(stored.cells[origin])))
    return tuple(found)


def _level_facts(study: Definition, number: int) -> str:
    """Return all that decides a cell's levels, but for the pixels and what the files hold."""
    cell = study.cells[number]
    if isinstance(study.settings.pixels, Edge):
        # The pixels lie on the contour of the whole mix.
        parts = [(study.parts[part].share, study.cells[part]) for part in study.mix_of(number)]
        contour = [(share, own.analysis.location_probability, _wanted_keys(own, set())) for share, own in parts]
        return repr((contour, _wanted_keys(cell, set())))
    is_raster_alone = cell.wanted.raster and not (cell.has_existing or cell.has_arrivals)
    ignored = _AFTER_THE_LEVELS | _OF_THE_GAIN if is_raster_alone else _AFTER_THE_LEVELS
    return repr((_wanted_keys(cell, ignored), cell.has_existing, cell.has_arrivals))


def _wanted_keys(cell: Scenario, ignored: set[tuple[str, str]]) -> list[tuple[Key, object]]:
    values = values_by_key(cell).items()
    return [(key, value) for key, value in values if key[0] in ("victim", "wanted") and key[:2] not in ignored]


def _raster_offset_db(cell: Scenario) -> float:
    raster = WantedSide.of(cell, None).raster if cell.wanted.raster else None
    return raster.offset_db if raster else 0.0


def read_levels(
    job: Job, source: SourceStore, window: Window, cells: Sequence[int], origins: Sequence[StoredLevels]
) -> list[PixelInputs]:
    """Return each cell's coverage of a tile, from the stored levels and the job's receivers."""
    # Whether a pixel is on the edge depends on its neighbours.
    grown = window.grown(1)
    held = {variable.field for variable in job.arrays.in_scopes("coverage")}
    columns = {
        field: source.read(name, grown, [origin.cell for origin in origins])
        for field, name in _SERVICE_VARIABLES.items()
        if name in held and source.holds(name)
    }
    # Fewer cells may have fewer transmitters.
    numbers: dict[tuple[object, ...], int] = {
        server: number for number, server in enumerate(tile_coverage.servers(job.layout))
    }
    server_attrs = source.result["server"].attrs
    stored_servers = (
        (name, *place) for name, place in zip(server_attrs["names"], server_attrs["positions"], strict=True)
    )
    # The last is for the pixels that have no server, whose number is -1.
    renumber = np.array([*(numbers.get(server, -1) for server in stored_servers), -1], np.int32)
    cell_pixels = []
    for index, (cell, origin) in enumerate(zip(cells, origins, strict=True)):
        inside = ~np.isnan(columns["level_dbm"][index])
        values = {
            field: column[index][inside]
            for field, column in columns.items()
            if column[index].ndim == inside.ndim or job.study.cells[cell].has_arrivals
        }
        values["server"] = renumber[values["server"]]
        values["level_dbm"] += origin.shift_db
        service = Service.without_server(values["level_dbm"])._replace(**values)
        cell_pixels.append(tile_coverage.judge_service(job.layout, window, job.layout.sides[cell], service, inside))
    return cell_pixels
