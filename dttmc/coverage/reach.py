"""Checking, before anything is written, that each model reaches the pixels that it is used for."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from dttmc.coverage.layout import Layout, Places
from dttmc.coverage.paths import within
from dttmc.coverage.tile import is_served
from dttmc.coverage.wanted import NetworkSignal, WantedSide
from dttmc.geo import grid as grids
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, dotted
from dttmc.study.notes import Notes

_PATHS = 300_000
_KEY = ("wanted", "propagation")


def check_reach(layout: Layout, document: Document, notes: Notes) -> None:
    if layout.count() == (0, True):
        raise document.error(("pixels", "size_m"), "is so large that no pixel's centre lies in the area. Lower it.")
    # A grid's pixels stay where they are, so one side of each field will do.
    sides = {(side.serving or side.source, side.planned) if layout.grid else side: side for side in layout.sides}
    for side in sides.values():
        if isinstance(side.source, NetworkSignal):
            _check_field(layout, side, side.source, document, notes)
        if side.planned:
            side.planned.check(layout.grid or layout.listed[side], side.covered_dbm, document, notes)


def _check_field(layout: Layout, side: WantedSide, field: NetworkSignal, document: Document, notes: Notes) -> None:
    transmitters, model, surface = side.servers, field.paths.model, field.surface
    places, margin_km = _samples(layout.grid, len(transmitters)) if layout.grid else (layout.listed[side], 0.0)
    nearest_km, longest_km = np.full(places[0].shape, np.inf), 0.0
    for transmitter in transmitters:
        distance_km = surface.line(transmitter.position, places).distance_km
        nearest_km, longest_km = np.minimum(nearest_km, distance_km), max(longest_km, distance_km.max(initial=0))
    farthest_km = nearest_km.max(initial=0) + margin_km
    area = layout.grid.area if layout.grid else None
    if isinstance(area, grids.Discs) and set(area.centres) <= {each.position for each in transmitters}:
        farthest_km = min(farthest_km, area.radius_km)

    for limit, _ in model.exceeded("distance_km", farthest_km):
        text = f"has pixels {farthest_km:,.0f} km from the nearest transmitter, but {limit.describe(model.model)}."
        if limit.doubt:
            notes.warn(document.place(_KEY), f"wanted.propagation {text}", (_KEY, limit))
        elif not within(farthest_km, limit.high):
            raise document.error(
                _KEY,
                f"{text} Check that longitude and latitude are not swapped; shrink the area; or choose another model.",
            )
    if not within(nearest_km.max(initial=0) - margin_km, field.paths.reach_km):
        key = ("wanted", "terrain", "radius_km")
        text = (
            f"leaves unserved all beyond it, and there are pixels {farthest_km:,.0f} km from the nearest transmitter."
        )
        notes.warn(document.place(key), f"{dotted(key)} {text}", key)
    if model.least_km and nearest_km.min(initial=np.inf) - margin_km < model.least_km * (1 - 1e-9):
        text = f"{model.model} holds from {model.least_km:g} km. Nearer a mast, the loss falls as in free space."
        notes.warn(document.place(_KEY), text)
    if field.paths.reach_km == model.reach_km and not within(np.asarray(longest_km), model.reach_km):
        text = f"{model.model} holds up to {model.reach_km:g} km, so no transmitter serves a pixel beyond that."
        notes.warn(document.place(_KEY), text)


def check_tied_paths(layout: Layout, cells: Sequence[Scenario], document: Document, notes: Notes) -> None:
    """Interferers that are placed from a pixel's server can be as far from the pixel as that and their own distance."""
    served = functools.cache(functools.partial(_from_servers, layout))
    for cell, side in zip(cells, layout.sides, strict=True):
        for name, group in cell.interferers.items():
            if not (cell.wanted.transmitters and deployment.is_tied_to_transmitter(group)):
                continue
            (pixels_km, margin_km), key, model = served(side), ("interferers", name, "placement"), group.propagation
            if not pixels_km.size:
                continue
            nearest_km, farthest_km = deployment.tied_lengths_km(group, pixels_km)
            for limit, km in model.exceeded("distance_km", [farthest_km + margin_km, max(nearest_km - margin_km, 0)]):
                text = f"can be {km:.4g} km from a served pixel, but {limit.describe(model.model)}."
                if limit.doubt:
                    notes.warn(document.place(key), f"{dotted(key)} {text}", (key, limit))
                elif not limit.low <= km * (1 + 1e-9) <= limit.high * (1 + 2e-9):
                    raise document.error(key, f"{text} Change the pixels or the distance, or choose another model.")


def _from_servers(layout: Layout, side: WantedSide) -> tuple[NDArray[np.complex128], float]:
    """Where served pixels lie from their servers, as north + east j in km, and how far others may be from those."""
    # A level costs more than a distance, so there are fewer samples.
    count = 10 * len(side.servers)
    places, margin_km = _samples(layout.grid, count) if layout.grid else (layout.listed[side], 0.0)
    service = side.at(*places)
    served = is_served({"location_probability": side.law.location_probability(service.level_dbm)})
    to_server_km = service.distance_km[served] * np.exp(1j * np.radians(service.azimuth_deg[served]))
    return np.asarray(-to_server_km, complex), margin_km


def _samples(grid: grids.PixelGrid, transmitters: int) -> tuple[Places, float]:
    """Places in the area, and a distance within which every pixel has one of them."""
    step = math.ceil(math.sqrt(math.prod(grid.shape) / max(_PATHS / transmitters, 2500)))
    x_m, y_m = grid.lattice_m(step)
    inside = grid.area.holds(x_m, y_m)
    x_m, y_m = x_m[inside], y_m[inside]
    spacing_m = step * grid.size_m
    if step > 1 and isinstance(grid.area, grids.Polygons):
        # Islands and spits lie between the lattice's points.
        outline = shapely.get_coordinates(shapely.segmentize(grid.area.geometry, spacing_m))
        outline = np.unique(np.round(outline / spacing_m), axis=0) * spacing_m
        x_m, y_m = np.append(x_m, outline[:, 0]), np.append(y_m, outline[:, 1])
    return grids.positions_of(grid.crs, x_m, y_m), 2 * spacing_m / 1000 * (step > 1)
