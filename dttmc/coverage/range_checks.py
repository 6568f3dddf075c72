"""Checking, before anything is written, that the pixels lie within range of the transmitters and the interferers."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from dttmc.coverage.broadcast_paths import is_in_range
from dttmc.coverage.layout import Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.wanted import NetworkSignal, Places, WantedSide
from dttmc.event.pixel_inputs import LEAST_SERVED, reaches_target
from dttmc.geo import grid as grids
from dttmc.geo.nearby import PixelGeometry
from dttmc.geo.surface import Floats
from dttmc.schema import deployment, ground_choice
from dttmc.schema.placement.sites import MAX_SECTORS_SEEN
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, dotted
from dttmc.study.notes import Notes
from dttmc.study.study import Study

# A grid is checked on a sample, of so many paths in all but no fewer places than this.
_SAMPLED_PATHS = 300_000
_LEAST_PLACES = 2500
# A level costs about as much as this many distances.
_LEVEL_COST = 10
# The density of a list is checked around about so many of its sectors.
_SAMPLED_SITES = 1000
_KEY = ("wanted", "propagation")


def check_reach(layout: Layout, document: Document, notes: Notes) -> None:
    """Refuse, or warn of, pixels that the wanted model or the wanted raster does not reach."""
    if layout.count() == (0, True):
        raise document.error(("pixels", "size_m"), "is so large that no pixel's centre lies in the area. Lower it.")
    sides = list(dict.fromkeys(layout.sides))
    if layout.grid:
        # A grid's pixels stay where they are, so one side of each signal will do.
        sides = list({(side.serving or side.source, side.raster): side for side in layout.sides}.values())
    for side in sides:
        if isinstance(side.source, NetworkSignal):
            _check_signal(layout, side, side.source, document, notes)
        # A replay that has the stored levels has not read the raster.
        if side.raster and side.raster.raster.content:
            side.raster.check(layout.grid or layout.listed[side], side.covered_dbm, document, notes)


def _distances_km(
    layout: Layout, side: WantedSide, signal: NetworkSignal, paths_per_place: int
) -> tuple[Floats, float, float]:
    """Return how far some places are from the nearest transmitter, the longest path, and the margin of the sample."""
    places, margin_km = _sample_places(layout, side, paths_per_place)
    nearest_km, longest_km = np.full(places[0].shape, np.inf), 0.0
    for transmitter in side.servers:
        distance_km = signal.surface.outward(transmitter.position, places).distance_km
        nearest_km = np.minimum(nearest_km, distance_km)
        longest_km = max(longest_km, distance_km.max(initial=0))
    return nearest_km, longest_km, margin_km


def _check_signal(layout: Layout, side: WantedSide, signal: NetworkSignal, document: Document, notes: Notes) -> None:
    transmitters, model = side.servers, signal.paths.model
    nearest_km, longest_km, margin_km = _distances_km(layout, side, signal, _SAMPLED_PATHS)
    # A few places settle it, unless some pixels come near a limit.
    limits_km = [limit.high for limit in model.all_limits() if limit.argument == "distance_km"]
    is_far = longest_km + margin_km >= min([signal.paths.reach_km, *limits_km])
    least_km = nearest_km.min(initial=np.inf)
    if margin_km and (is_far or not nearest_km.size or 0 < model.least_km <= least_km < model.least_km + margin_km):
        nearest_km, longest_km, margin_km = _distances_km(layout, side, signal, len(transmitters))
    farthest_km = nearest_km.max(initial=0) + margin_km
    area = layout.grid.area if layout.grid else None
    if isinstance(area, grids.Discs) and set(area.centres) <= {transmitter.position for transmitter in transmitters}:
        farthest_km = min(farthest_km, area.radius_km)

    for limit, _ in model.broken_limits("distance_km", farthest_km):
        text = f"has pixels {farthest_km:,.0f} km from the nearest transmitter, but {limit.describe(model.model)}."
        if limit.warning:
            notes.warn(document.place(_KEY), f"wanted.propagation {text}", (_KEY, limit))
        elif not is_in_range(farthest_km, limit.high):
            raise document.error(
                _KEY,
                f"{text} Check that longitude and latitude are not swapped; shrink the area; or choose another model.",
            )
    if not is_in_range(nearest_km.max(initial=0) - margin_km, signal.paths.reach_km):
        key = ("wanted", "terrain", "radius_km")
        text = (
            f"leaves unserved all beyond it, and there are pixels {farthest_km:,.0f} km from the nearest transmitter."
        )
        notes.warn(document.place(key), f"{dotted(key)} {text}", key)
    if model.least_km and nearest_km.min(initial=np.inf) - margin_km < model.least_km * (1 - 1e-9):
        text = f"{model.model} holds from {model.least_km:g} km. Nearer a mast, the loss falls as in free space."
        notes.warn(document.place(_KEY), text)
    if signal.paths.reach_km == model.reach_km and not is_in_range(np.asarray(longest_km), model.reach_km):
        text = f"{model.model} holds up to {model.reach_km:g} km, so no transmitter serves a pixel beyond that."
        notes.warn(document.place(_KEY), text)


def check_tied_paths(layout: Layout, cells: Sequence[Scenario], document: Document, notes: Notes) -> None:
    """Refuse, or warn of, paths outside their model's range from interferers that are placed from a pixel's server.

    Such a path can be as long as the pixel's distance from its server and the interferer's own, together.
    """
    served_offsets_km = functools.cache(functools.partial(_served_offsets_km, layout))
    for cell, side in zip(cells, layout.sides, strict=True):
        for name, group in cell.interferers.items():
            if not (cell.wanted.transmitters and deployment.is_tied_to_transmitter(group)):
                continue
            pixels_km, margin_km = served_offsets_km(side)
            if not pixels_km.size:
                continue
            key, model = ("interferers", name, "placement"), group.propagation
            nearest_km, farthest_km = deployment.tied_lengths_km(cell, group, pixels_km)
            for limit, km in model.broken_limits(
                "distance_km", [farthest_km + margin_km, max(nearest_km - margin_km, 0)]
            ):
                text = f"can be {km:.4g} km from a served pixel, but {limit.describe(model.model)}."
                if limit.warning:
                    notes.warn(document.place(key), f"{dotted(key)} {text}", (key, limit))
                elif not limit.low <= km * (1 + 1e-9) <= limit.high * (1 + 2e-9):
                    raise document.error(key, f"{text} Change the pixels or the distance, or choose another model.")


def _served_offsets_km(layout: Layout, side: WantedSide) -> tuple[NDArray[np.complex128], float]:
    """Return where some served pixels lie from their servers, as north + east j, and the margin of the sample."""
    places, margin_km = _sample_places(layout, side, _LEVEL_COST * len(side.servers))
    service = side.at(*places)
    served = reaches_target(side.distribution.location_probability(service.level_dbm), LEAST_SERVED)
    to_server_km = service.distance_km[served] * np.exp(1j * np.radians(service.azimuth_deg[served]))
    return np.asarray(-to_server_km, complex), margin_km


def _sample_places(layout: Layout, side: WantedSide, paths_per_place: int) -> tuple[Places, float]:
    """Return places in the area, and a distance in km within which every pixel has one of them."""
    grid = layout.grid
    if grid is None:
        return layout.listed[side], 0.0
    step = math.ceil(math.sqrt(math.prod(grid.shape) / max(_SAMPLED_PATHS / paths_per_place, _LEAST_PLACES)))
    x_m, y_m = grid.lattice_m(step)
    inside = grid.area.holds(x_m, y_m)
    x_m, y_m = x_m[inside], y_m[inside]
    if step == 1:
        return grids.positions_of(grid.crs, x_m, y_m), 0.0
    spacing_m = step * grid.size_m
    if isinstance(grid.area, grids.Polygons):
        # Islands and spits lie between the lattice's points.
        outline = shapely.get_coordinates(shapely.segmentize(grid.area.geometry, spacing_m))
        outline = np.unique(np.round(outline / spacing_m), axis=0) * spacing_m
        x_m, y_m = np.append(x_m, outline[:, 0]), np.append(y_m, outline[:, 1])
    return grids.positions_of(grid.crs, x_m, y_m), 2 * spacing_m / 1000


def check_sites(study: Study, layout: Layout, notes: Notes) -> None:
    """Refuse real sites that cannot go with the pixels or are too dense, and warn if none is near any pixel."""
    searches = {
        (name, sites.listed, sites.radius_km, cell.interferers[name].propagation.reach_km): (cell, side)
        for cell, side in zip(study.cells, layout.sides, strict=True)
        for name, sites in deployment.sites_of(cell).items()
        if sites.listed
    }
    if not searches:
        return
    pixels = sampled_pixels(layout)
    for (name, listed, radius_km, reach_km), (cell, side) in searches.items():
        key = ("interferers", name, "placement")
        if listed.on_earth != layout.on_earth:
            where = {False: "on a plane", True: "on the Earth"}
            raise study.document.error(
                key,
                f"has sites {where[listed.on_earth]}, but the pixels are {where[layout.on_earth]}. Give pixels and "
                "sites of one kind: longitudes and latitudes or a crs, or x_km and y_km.",
            )
        step = len(listed) // _SAMPLED_SITES + 1
        some_sites = PixelGeometry(listed.east[::step], listed.north[::step])
        drawn_km = ground_choice.drawn_radius_km(cell, cell.interferers[name])
        most = listed.index.count(some_sites, drawn_km).max() if drawn_km else 0
        if most > MAX_SECTORS_SEEN:
            text = f"puts {most:,} sectors around one place, but the limit is {MAX_SECTORS_SEEN:,}. Lower or remove it."
            if radius_km is None:
                text = f"is missing, so all {most:,} sectors' paths follow the ground to every pixel. Give it."
            raise study.document.error((*key, "radius_km"), text)
        if not len(pixels):
            continue
        pixel_geometry = geometry_of(layout, pixels, side)
        within_km = radius_km or reach_km
        distance_km = listed.index.nearest_km(pixel_geometry)
        if (distance_km > within_km + pixel_geometry.corner_km).all():
            remedy = "remove radius_km" if radius_km else "choose a model that reaches farther"
            notes.warn(
                study.document.place(key),
                f"No site of interferers.{name} lies within {within_km:g} km of {len(pixels):,} pixels spread over the "
                f"map; the nearest is {distance_km.min():,.0f} km away. Check the positions, or {remedy}.",
            )
