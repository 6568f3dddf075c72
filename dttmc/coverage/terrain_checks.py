"""Looking over the ground of the paths before anything is written: its faults, and its cost."""

import contextlib
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import shapely

from dttmc.coverage.broadcast_paths import BroadcastPaths, is_in_range
from dttmc.coverage.layout import Layout, Places
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.wanted import NetworkSignal
from dttmc.errors import InputError
from dttmc.geo import grid as grids
from dttmc.geo.surface import Floats
from dttmc.schema.places import Transmitter
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.study.document import Document, PlacedError
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

_POINTS = 400_000
_LATTICE_SIDE = 300
_INNER_PLACES = 200
# Lower than this is seldom land, and higher seldom sea. Coastlines and terrain differ a little, so some of it may be.
_SEA_FLOOR_M, _HIGH_GROUND_M, _STRAY_SHARE = -50, 50, 0.1
# Of the ground under the paths. Less than this moves no result.
_TELLING_SHARE = 0.01
_OFFSHORE_M = 2000
_OUTLINE_STEP_M = 5000
# For each point of a profile.
_SURVEY_NS, _READ_NS = 50, 250
_STEPS_UNSHARED = 15


def check_ground(layout: Layout, document: Document, notes: Notes) -> None:
    """Refuse terrain or land that the run could not use, or that would mislead it."""
    seen = set()
    for side in dict.fromkeys(layout.sides):
        field = side.source
        if not isinstance(field, NetworkSignal) or not (ground := field.paths.ground):
            continue
        masts = {each.position: each for each in field.network.transmitters}
        listed = None if layout.grid else np.array(layout.listed[side]).tobytes()
        alike = ground, type(field.paths.model), listed
        if not (masts := {site: mast for site, mast in masts.items() if (alike, site) not in seen}):
            continue
        seen |= {(alike, site) for site in masts}
        places = _outermost_and_some(layout.grid) if layout.grid else layout.listed[side]
        if ground.relief:
            points = _points(field, list(masts), places)
            with _placed(document):
                _check_relief(ground, points, document, notes)
                _check_gaps(field, list(masts.values()), layout.grid or places, points, document, notes)
        if ground.land:
            _check_ashore(field, list(masts.values()), places, document, notes)


@contextlib.contextmanager
def _placed(document: Document) -> Iterator[None]:
    from dttmc.study.inputs.ground import TERRAIN

    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        raise PlacedError(f"{document.place(TERRAIN, in_full=True)}: {error}") from None


def survey_seconds(layout: Layout, pixel_count: int) -> float:
    """Roughly, the processor time that all the profiles take."""
    seconds, seen, some = 0.0, set(), None
    for side in dict.fromkeys(layout.sides):
        field = side.source
        # A reanalysis that keeps the stored levels has read no relief.
        if not (
            isinstance(field, NetworkSignal) and (ground := field.paths.ground) and getattr(ground, "relief", None)
        ):
            continue
        model = field.paths.model
        assert isinstance(model, ProfiledModel)
        some = sampled_pixels(layout, _INNER_PLACES) if some is None else some
        pixel_geometry = geometry_of(layout, some, side)
        for each in field.network.transmitters if some.size else ():
            if (work := (ground, each.position, model.surveyor(each.height_m, field.paths.rx_height_m))) in seen:
                continue
            seen.add(work)
            length_km = field.surface.line(each.position, (pixel_geometry.east, pixel_geometry.north)).distance_km
            points = np.minimum(length_km, 2 * (model.ends_km or math.inf)) / ground.step_km
            # The coarser the pixels, the fewer share a radial.
            read = min(layout.grid.size_m / ground.step_km / 1000 / _STEPS_UNSHARED, 1) if layout.grid else 1
            path_ns = np.mean(points * is_in_range(length_km, field.paths.reach_km)) * (_SURVEY_NS + read * _READ_NS)
            seconds += pixel_count * float(path_ns) / 1e9
    return seconds


def _outermost_and_some(grid: grids.PixelGrid) -> Places:
    x_m, y_m = grid.lattice_m(math.ceil(math.sqrt(math.prod(grid.shape)) / _LATTICE_SIDE))
    centres_m = np.stack([x_m, y_m], axis=-1)[grid.area.holds(x_m, y_m)]
    hull_m = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(centres_m)))
    some_m = np.random.default_rng(0).permutation(centres_m)[:_INNER_PLACES]
    return grids.positions_of(grid.crs, *np.concatenate([hull_m, some_m]).T)


def _points(field: NetworkSignal, sites: list[tuple[float, float]], places: Places) -> Places:
    """Along the paths to these places, where the model reads the ground."""
    paths: BroadcastPaths = field.paths
    shares = np.linspace(0, 1, np.clip(_POINTS // max(len(sites) * places[0].size, 1), 3, 2000))
    ends_km = (isinstance(paths.model, ProfiledModel) and paths.model.ends_km) or math.inf
    found = []
    for site in sites:
        line = field.surface.line(site, places)
        reached = is_in_range(line.distance_km, paths.reach_km)
        length_km = line.distance_km[reached, None]
        middle_km = np.maximum(length_km - 2 * ends_km, 0)
        distance_km = shares * (length_km - middle_km) + (shares > 0.5) * middle_km
        found.append(np.reshape(field.surface.go(site, line.outward_deg[reached, None], distance_km), (2, -1)))
    east, north = np.concatenate(found, axis=1)
    return east, north


def _check_gaps(
    field: NetworkSignal,
    masts: list[Transmitter],
    pixels: grids.PixelGrid | Places,
    points: Places,
    document: Document,
    notes: Notes,
) -> None:
    """Refuse a gap that any path meets, and say which voids are filled. `points` is a sample along the paths."""
    from dttmc.coverage.terrain_gaps import Gaps
    from dttmc.study.inputs.ground import TERRAIN

    ground = field.paths.ground
    assert ground
    if isinstance(pixels, grids.PixelGrid):
        corners_m = shapely.get_coordinates(shapely.segmentize(pixels.area.outline(), _OUTLINE_STEP_M))
        centres_m = (np.unique(np.floor(corners_m / pixels.size_m), axis=0) + 0.5) * pixels.size_m
        ends = grids.positions_of(pixels.crs, *centres_m.T)
    else:
        ends = pixels
    east, north = np.concatenate([points, ends, np.transpose([mast.position for mast in masts])], axis=1)
    gaps = Gaps.of(ground, (east, north), ends)
    for mast in masts:
        if isinstance(pixels, grids.PixelGrid):
            gaps.follow_grid(field, mast, pixels)
        else:
            gaps.follow_listed(field, mast, pixels)
    if count := gaps.filled[0].size:
        text = (
            f"wanted.terrain has small voids near the paths, which are filled from the ground around them: {count:,}, "
            f"such as at {ground.place(gaps.filled[0][0], gaps.filled[1][0])}."
        )
        notes.warn(document.place(TERRAIN), text, (TERRAIN, "filled"))


def _check_relief(ground: "Ground", points: Places, document: Document, notes: Notes) -> None:
    from dttmc.readers.ground import listed_tiles
    from dttmc.study.inputs.ground import TERRAIN

    east, north = points
    if not (east.size and ground.relief):
        return
    heights_m = ground.heights_m(east, north)
    if not ground.land:
        _check_floor(ground, points, heights_m, document, notes)
        return
    at_sea = ~ground.land.holds(east, north)
    east, north = east[at_sea], north[at_sea]
    _check_hills_at_sea(ground, (east, north), heights_m[at_sea], at_sea.size, document, notes)
    if (beyond := ground.relief.holder(east, north) < 0).any():
        text = f"has no file for ground in {listed_tiles(east[beyond], north[beyond])}, which wanted.land says is sea."
        notes.warn(document.place(TERRAIN), f"wanted.terrain {text}", (TERRAIN, "sea"))


def _check_floor(ground: "Ground", points: Places, heights_m: Floats, document: Document, notes: Notes) -> None:
    """Refuse what looks like the sea floor. A mine or a stray cell is too small to matter, and gets a warning."""
    from dttmc.study.inputs.ground import TERRAIN

    deep = heights_m < (_SEA_FLOOR_M if ground.lowest_m is None else min(ground.lowest_m, _SEA_FLOOR_M))
    if not deep.any():
        return
    lowest, topic = np.argmin(heights_m), (TERRAIN, "floor")
    text = (
        f"falls to {heights_m[lowest]:.0f} m at {ground.place(points[0][lowest], points[1][lowest])}. If that is the "
        f"sea floor, give wanted.land. If it is dry, set lowest_m beside file, such as to -450."
    )
    if deep.mean() > _TELLING_SHARE:
        notes.refuse(document.error(TERRAIN, text), topic)
    notes.warn(document.place(TERRAIN), f"wanted.terrain {text}", topic)


def _check_hills_at_sea(
    ground: "Ground", at_sea: Places, heights_m: Floats, point_count: int, document: Document, notes: Notes
) -> None:
    """Refuse land that the polygons leave out. A hole in them may be a lake, which can lie high."""
    from dttmc.study.inputs.ground import LAND

    assert ground.land
    high = heights_m > _HIGH_GROUND_M
    if np.count_nonzero(high) <= _STRAY_SHARE * high.size:
        return
    top, topic = np.argmax(heights_m), (LAND, "high")
    text = (
        f"leaves out ground up to {heights_m[top]:.0f} m high, at {ground.place(at_sea[0][top], at_sea[1][top])}, "
        "which then counts as sea. It must hold all the land that paths cross, and not one country's alone."
    )
    outside = ~ground.land.with_lakes().holds(at_sea[0][high], at_sea[1][high])
    if np.count_nonzero(outside) > max(_TELLING_SHARE * point_count, _STRAY_SHARE * high.size):
        notes.refuse(document.error(LAND, text), topic)
    notes.warn(document.place(LAND), f"wanted.land {text}", topic)


def _check_ashore(
    field: NetworkSignal, masts: list[Transmitter], places: Places, document: Document, notes: Notes
) -> None:
    from dttmc.study.inputs.ground import LAND

    ground = field.paths.ground
    assert ground and ground.land
    ashore = ground.land.is_near(*np.transpose([mast.position for mast in masts]), within_m=_OFFSHORE_M)
    afloat = [
        mast
        for mast, is_ashore in zip(masts, ashore, strict=True)
        if not is_ashore
        and is_in_range(field.surface.line(mast.position, places).distance_km, field.paths.reach_km).any()
    ]
    if afloat:
        text = (
            f"puts {afloat[0].name} out at sea (transmitters like it: {len(afloat)}). It must hold all the land that "
            "paths cross, and not one country's alone. For a mast on an islet or a platform, add a small polygon."
        )
        notes.refuse(document.error(LAND, text), (LAND, "afloat"))
