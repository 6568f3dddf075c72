"""Looking over the ground of a sample of the paths, before anything is written: its faults, and its cost."""

import math
from typing import TYPE_CHECKING

import numpy as np
import shapely

from dttmc.coverage.layout import Layout, Places
from dttmc.coverage.paths import Paths, within
from dttmc.coverage.spots import sampled_pixels, spots_of
from dttmc.coverage.wanted import Field
from dttmc.errors import InputError
from dttmc.geo import grid as grids
from dttmc.study.document import Document, PlacedError
from dttmc.study.notes import Notes
from dttmc.study.propagation.profiled import ProfiledModel

if TYPE_CHECKING:
    from dttmc.study.ground import Ground

_POINTS = 400_000
_LATTICE_SIDE = 300
_INNER_PLACES = 200
# Lower than this is seldom land, and higher seldom sea. Coastlines and terrain differ a little, so some of it may be.
_SEA_FLOOR_M, _HIGH_GROUND_M, _STRAY_SHARE = -50, 50, 0.1
_OFFSHORE_M = 2000
# For each point of a profile.
_SURVEY_NS, _READ_NS = 50, 250
_STEPS_UNSHARED = 15


def check_ground(layout: Layout, document: Document, notes: Notes) -> None:
    """A void that the sample misses is refused by the task that meets it."""
    seen = set()
    for side in dict.fromkeys(layout.sides):
        field = side.source
        if not isinstance(field, Field) or not (ground := field.paths.ground):
            continue
        sites = {each.position: each.name for each in field.network.transmitters}
        listed = None if layout.grid else np.array(layout.listed[side]).tobytes()
        alike = ground, type(field.paths.model), listed
        if not (sites := {site: name for site, name in sites.items() if (alike, site) not in seen}):
            continue
        seen |= {(alike, site) for site in sites}
        if ground.relief:
            places = _outermost_and_some(layout.grid) if layout.grid else layout.listed[side]
            _check_relief(ground, _points(field, list(sites), places), document, notes)
        if ground.land:
            _check_ashore(ground, sites, document, notes)


def survey_seconds(layout: Layout, pixel_count: int) -> float:
    """Roughly, the processor time that all the profiles take."""
    seconds, seen, some = 0.0, set(), None
    for side in dict.fromkeys(layout.sides):
        field = side.source
        # A reanalysis that keeps the stored levels has read no relief.
        if not (isinstance(field, Field) and (ground := field.paths.ground) and getattr(ground, "relief", None)):
            continue
        model = field.paths.model
        assert isinstance(model, ProfiledModel)
        some = sampled_pixels(layout, _INNER_PLACES) if some is None else some
        spots = spots_of(layout, some, side)
        for each in field.network.transmitters if some.size else ():
            if (work := (ground, each.position, model.surveyor(each.height_m, field.paths.rx_height_m))) in seen:
                continue
            seen.add(work)
            length_km = field.surface.line(each.position, (spots.east, spots.north)).distance_km
            points = np.minimum(length_km, 2 * (model.ends_km or math.inf)) / ground.step_km
            # The coarser the pixels, the fewer share a radial.
            read = min(layout.grid.size_m / ground.step_km / 1000 / _STEPS_UNSHARED, 1) if layout.grid else 1
            path_ns = np.mean(points * within(length_km, field.paths.reach_km)) * (_SURVEY_NS + read * _READ_NS)
            seconds += pixel_count * float(path_ns) / 1e9
    return seconds


def _outermost_and_some(grid: grids.Grid) -> Places:
    x_m, y_m = grid.lattice_m(math.ceil(math.sqrt(math.prod(grid.shape)) / _LATTICE_SIDE))
    centres_m = np.stack([x_m, y_m], axis=-1)[grid.area.holds(x_m, y_m)]
    hull_m = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(centres_m)))
    some_m = np.random.default_rng(0).permutation(centres_m)[:_INNER_PLACES]
    return grids.positions_of(grid.crs, *np.concatenate([hull_m, some_m]).T)


def _points(field: Field, sites: list[tuple[float, float]], places: Places) -> Places:
    """Along the paths to these places, where the model reads the ground."""
    paths: Paths = field.paths
    shares = np.linspace(0, 1, np.clip(_POINTS // max(len(sites) * places[0].size, 1), 3, 2000))
    ends_km = (isinstance(paths.model, ProfiledModel) and paths.model.ends_km) or math.inf
    found = []
    for site in sites:
        line = field.surface.line(site, places)
        reached = within(line.distance_km, paths.reach_km)
        length_km = line.distance_km[reached, None]
        middle_km = np.maximum(length_km - 2 * ends_km, 0)
        distance_km = shares * (length_km - middle_km) + (shares > 0.5) * middle_km
        found.append(np.reshape(field.surface.go(site, line.outward_deg[reached, None], distance_km), (2, -1)))
    east, north = np.concatenate(found, axis=1)
    return east, north


def _check_relief(ground: "Ground", points: Places, document: Document, notes: Notes) -> None:
    from dttmc.study.ground import LAND, TERRAIN, listed_tiles

    east, north = points
    if not (east.size and ground.relief):
        return
    try:
        heights_m = ground.heights_m(east, north)
    except InputError as error:
        raise PlacedError(f"{document.place(TERRAIN)}: {error}") from None
    if not ground.land:
        if heights_m[lowest := np.argmin(heights_m)] < _SEA_FLOOR_M:
            where = ground.place(east[lowest], north[lowest])
            text = f"falls to {heights_m[lowest]:.0f} m at {where}. If that is the sea floor, give wanted.land."
            notes.warn(document.place(TERRAIN), f"wanted.terrain {text}", (TERRAIN, "floor"))
        return
    at_sea = ~ground.land.holds(east, north)
    east, north, heights_m = east[at_sea], north[at_sea], heights_m[at_sea]
    if np.count_nonzero(high := heights_m > _HIGH_GROUND_M) > _STRAY_SHARE * high.size:
        top = np.argmax(heights_m)
        text = (
            f"wanted.land leaves out ground up to {heights_m[top]:.0f} m high, at {ground.place(east[top], north[top])}"
            ", which then counts as sea. It must hold all the land that paths cross, and not one country's alone."
        )
        notes.warn(document.place(LAND), text, (LAND, "high"))
    if (beyond := ground.relief.holder(east, north) < 0).any():
        text = f"has no file for ground in {listed_tiles(east[beyond], north[beyond])}, which wanted.land says is sea."
        notes.warn(document.place(TERRAIN), f"wanted.terrain {text}", (TERRAIN, "sea"))


def _check_ashore(
    ground: "Ground", sites: dict[tuple[float, float], str | None], document: Document, notes: Notes
) -> None:
    from dttmc.study.ground import LAND

    assert ground.land
    if (afloat := np.flatnonzero(~ground.land.is_near(*np.array(list(sites)).T, within_m=_OFFSHORE_M))).size:
        text = (
            f"wanted.land puts {list(sites.values())[afloat[0]]} out at sea (transmitters like it: "
            f"{afloat.size}). It must hold all the land that paths cross, and not one country's alone."
        )
        notes.warn(document.place(LAND), text, (LAND, "afloat"))
