"""Looking over the ground of the paths before anything is written: its faults, and its cost."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from dttmc.coverage.broadcast_paths import BroadcastPaths, is_in_range
from dttmc.coverage.clutter_checks import check_cover
from dttmc.coverage.layout import Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.wanted import NetworkSignal, Places, WantedSide
from dttmc.errors import InputError
from dttmc.geo import grid as grids
from dttmc.geo.surface import Earth, Floats, Plane, Surface
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.schema.transmitters import Transmitter
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.inputs.recorded import RecordedGround
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

# The ground is looked at in so many points, along the paths to the outermost pixels of a lattice and some inner ones.
# The fewer will do where the gaps are found from their rims.
_POINTS, _FEWER_POINTS = 400_000, 10_000
_LATTICE_SIDE = 300
_INNER_PLACES = 200
_MASTS = 300
# Lower than this is seldom land, and higher seldom sea. Coastlines and terrain differ a little, so some of it may be.
_SEA_FLOOR_M = -50
_HIGH_GROUND_M = 50
_STRAY_SHARE = 0.1
# Less than this share of the ground under the paths moves no result.
_IGNORED_SHARE = 0.01
# A mast that is farther than this from land is at sea.
_OFFSHORE_M = 2000
_OUTLINE_STEP_M = 5000
# The time that a profile takes apart from its points, and that of each point's height and of its clutter.
_PROFILE_NS = 800
_POINT_NS = 4
_CLUTTER_NS = 4


class SampledPaths(NamedTuple):
    """Some paths that stand for all that share a model and a ground. `starts` and `ends` are of shape (path,).

    The study has the model at `model_key`.
    """

    paths: BroadcastPaths
    model_key: Key
    starts: Places
    ends: Places

    @classmethod
    def from_masts(
        cls, paths: BroadcastPaths, model_key: Key, masts: Sequence[Transmitter], places: Places
    ) -> "SampledPaths":
        """Return the paths within reach from some of these masts to these places."""
        positions = np.transpose([mast.position for mast in masts[:: math.ceil(len(masts) / _MASTS)]])
        starts, ends = np.reshape(np.broadcast_arrays(positions[:, :, None], np.array(places)[:, None]), (2, 2, -1))
        reached = is_in_range(surface_of(paths).outward(tuple(starts), tuple(ends)).distance_km, paths.reach_km)
        return cls(paths, model_key, (starts[0, reached], starts[1, reached]), (ends[0, reached], ends[1, reached]))

    def points(self, count: int) -> Places:
        """Return about `count` points along the paths, where the model reads the ground."""
        surface, model = surface_of(self.paths), self.paths.model
        shares = np.linspace(0, 1, np.clip(count // max(self.ends[0].size, 1), 3, 2000))
        # A model may read only so much of each end of a path.
        ends_km = (model.ends_km if isinstance(model, ProfiledModel) else None) or math.inf
        length_km, bearing_deg, _ = (values[:, None] for values in surface.line(self.starts, self.ends))
        middle_km = np.maximum(length_km - 2 * ends_km, 0)
        distance_km = shares * (length_km - middle_km) + (shares > 0.5) * middle_km
        east, north = surface.go((self.starts[0][:, None], self.starts[1][:, None]), bearing_deg, distance_km)
        return east.ravel(), north.ravel()


def surface_of(paths: BroadcastPaths) -> Surface:
    """Return the Earth or the plane, whichever the ground of some paths is on."""
    assert paths.ground
    return Earth() if paths.ground.on_earth else Plane()


def check_ground(layout: Layout, document: Document, notes: Notes) -> None:
    """Refuse terrain or land that the TV transmitters' paths could not use, or that would mislead the run."""
    seen = set()
    for side in dict.fromkeys(layout.sides):
        signal = side.source
        if not isinstance(signal, NetworkSignal) or not signal.paths.ground:
            continue
        listed = None if layout.grid else np.array(layout.listed[side]).tobytes()
        alike = signal.paths.ground, type(signal.paths.model), listed
        by_site = {mast.position: mast for mast in signal.network.transmitters if (alike, mast.position) not in seen}
        if not by_site:
            continue
        seen |= {(alike, site) for site in by_site}
        masts, places = list(by_site.values()), sample_places(layout, side)
        sample = SampledPaths.from_masts(signal.paths, ("wanted", "propagation"), masts, places)
        check_terrain(sample, masts, layout.grid or places, document, notes)
        check_ashore(signal.paths, masts, places, document, notes)


def check_terrain(
    sample: SampledPaths,
    masts: Sequence[Transmitter],
    pixels: grids.PixelGrid | Places,
    document: Document,
    notes: Notes,
) -> None:
    """Refuse heights or land cover that fail along a sample of paths, and any gap between the masts and the pixels."""
    ground, model = sample.paths.ground, sample.paths.model
    assert ground
    if not ground.relief:
        return
    points = sample.points(_FEWER_POINTS if masts else _POINTS)
    try:
        _check_relief(ground, points, document, notes)
        if ground.cover:
            east, north = np.unique(np.concatenate([sample.starts, sample.ends], axis=1), axis=1)
            check_cover(ground, model, sample.model_key, points, (east, north), document, notes)
        if masts:
            _check_gaps(sample.paths, masts, pixels, points, document, notes)
    except PlacedError:
        raise
    except InputError as error:
        raise PlacedError(f"{document.place(ground.terrain_key, in_full=True)}: {error}") from None


def survey_seconds(layout: Layout, pixel_count: int) -> float:
    """Return roughly the processor time that all the profiles take, on a map with `pixel_count` pixels in its area."""
    seconds, seen = 0.0, set()
    some_pixels = None
    for side in dict.fromkeys(layout.sides):
        signal = side.source
        if not isinstance(signal, NetworkSignal):
            continue
        ground, model = signal.paths.ground, signal.paths.model
        # A reanalysis that keeps the stored levels has read no relief.
        if not ground or isinstance(ground, RecordedGround) or not getattr(ground, "relief", None):
            continue
        assert isinstance(model, ProfiledModel)
        if some_pixels is None:
            some_pixels = sampled_pixels(layout, _INNER_PLACES)
        if not some_pixels.size:
            break
        geometry = geometry_of(layout, some_pixels, side)
        for transmitter in signal.network.transmitters:
            work = ground, transmitter.position, model.surveyor(transmitter.height_m, signal.paths.rx_height_m)
            if work in seen:
                continue
            seen.add(work)
            length_km = signal.surface.line(transmitter.position, (geometry.east, geometry.north)).distance_km
            points = np.minimum(length_km, 2 * (model.ends_km or math.inf)) / ground.step_km
            point_ns = _POINT_NS + (_CLUTTER_NS if ground.cover and model.follows_clutter else 0)
            path_ns = np.mean((_PROFILE_NS + points * point_ns) * is_in_range(length_km, signal.paths.reach_km))
            seconds += pixel_count * float(path_ns) / 1e9
    return seconds


def sample_places(layout: Layout, side: WantedSide) -> Places:
    """Return all listed pixels. Of a grid, return those on the convex hull of the area, and some at random within."""
    if (grid := layout.grid) is None:
        return layout.listed[side]
    x_m, y_m = grid.lattice_m(math.ceil(math.sqrt(math.prod(grid.shape)) / _LATTICE_SIDE))
    inside = grid.area.holds(x_m, y_m)
    # Only the first and the last of a row can be on the hull.
    rows = np.flatnonzero(inside.any(axis=1))
    ends = np.tile(rows, 2), np.append(inside[rows].argmax(axis=1), -1 - inside[rows, ::-1].argmax(axis=1))
    hull_m = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(np.column_stack([x_m[ends], y_m[ends]]))))
    numbers = np.flatnonzero(inside)
    some = np.random.default_rng(0).choice(numbers, min(_INNER_PLACES, numbers.size), replace=False)
    some_m = np.column_stack([x_m.flat[some], y_m.flat[some]])
    return grids.positions_of(grid.crs, *np.concatenate([hull_m, some_m]).T)


def _check_gaps(
    paths: BroadcastPaths,
    masts: Sequence[Transmitter],
    pixels: grids.PixelGrid | Places,
    points: Places,
    document: Document,
    notes: Notes,
) -> None:
    """Refuse a gap that any path meets, and say which voids are filled. `points` is a sample along the paths."""
    from dttmc.coverage.terrain_gaps import Gaps

    ground = paths.ground
    assert ground
    if isinstance(pixels, grids.PixelGrid):
        corners_m = shapely.get_coordinates(shapely.segmentize(pixels.area.outline(), _OUTLINE_STEP_M))
        centres_m = (np.unique(np.floor(corners_m / pixels.size_m), axis=0) + 0.5) * pixels.size_m
        ends = grids.positions_of(pixels.crs, *centres_m.T)
    else:
        ends = pixels
    east, north = np.concatenate([points, ends, np.transpose([mast.position for mast in masts])], axis=1)
    gaps = Gaps.of(ground, (east, north), ends)
    pixel_m = pixels.size_m if isinstance(pixels, grids.PixelGrid) else 0.0
    for mast in gaps.at_risk(paths, masts, ends, pixel_m):
        if isinstance(pixels, grids.PixelGrid):
            gaps.follow_grid(paths, mast, pixels)
        else:
            gaps.follow_listed(paths, mast, pixels)
    if count := gaps.filled[0].size:
        text = (
            f"{dotted(ground.terrain_key)} has small voids near the paths, which are filled from the ground around "
            f"them: {count:,}, such as at {ground.place(gaps.filled[0][0], gaps.filled[1][0])}."
        )
        notes.warn(document.place(ground.terrain_key), text, (ground.terrain_key, "filled"))


def _check_relief(ground: "Ground", points: Places, document: Document, notes: Notes) -> None:
    """Refuse heights at these points that disagree with what is land and what is sea."""
    from dttmc.readers.ground import listed_tiles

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
    beyond = ground.relief.holder(east, north) < 0
    if beyond.any():
        key, tiles = ground.terrain_key, listed_tiles(east[beyond], north[beyond])
        text = f"{dotted(key)} has no file for ground in {tiles}, which {dotted(ground.land_key)} says is sea."
        notes.warn(document.place(key), text, (key, "sea"))


def _check_floor(ground: "Ground", points: Places, heights_m: Floats, document: Document, notes: Notes) -> None:
    """Refuse what looks like the sea floor. A mine or a stray cell is too small to matter, and gets a warning."""
    deep = heights_m < (_SEA_FLOOR_M if ground.lowest_m is None else min(ground.lowest_m, _SEA_FLOOR_M))
    if not deep.any():
        return
    lowest = np.argmin(heights_m)
    topic = ground.terrain_key, "floor"
    text = (
        f"falls to {heights_m[lowest]:.0f} m at {ground.place(points[0][lowest], points[1][lowest])}. If that is the "
        f"sea floor, give {dotted(ground.land_key)}. If it is dry, set lowest_m beside file, such as to -450."
    )
    if deep.mean() > _IGNORED_SHARE:
        notes.refuse(document.error(ground.terrain_key, text), topic)
    notes.warn(document.place(ground.terrain_key), f"{dotted(ground.terrain_key)} {text}", topic)


def _check_hills_at_sea(
    ground: "Ground", at_sea: Places, heights_m: Floats, point_count: int, document: Document, notes: Notes
) -> None:
    """Refuse land that the polygons leave out. A hole in them may be a lake, which can lie high."""
    assert ground.land
    high = heights_m > _HIGH_GROUND_M
    if np.count_nonzero(high) <= _STRAY_SHARE * high.size:
        return
    top = np.argmax(heights_m)
    topic = ground.land_key, "high"
    text = (
        f"leaves out ground up to {heights_m[top]:.0f} m high, at {ground.place(at_sea[0][top], at_sea[1][top])}, "
        "which then counts as sea. It must hold all the land that paths cross, and not one country's alone."
    )
    outside = ~ground.land.with_lakes().holds(at_sea[0][high], at_sea[1][high])
    if np.count_nonzero(outside) > max(_IGNORED_SHARE * point_count, _STRAY_SHARE * high.size):
        notes.refuse(document.error(ground.land_key, text), topic)
    notes.warn(document.place(ground.land_key), f"{dotted(ground.land_key)} {text}", topic)


def check_ashore(
    paths: BroadcastPaths, masts: Sequence[Transmitter], places: Places, document: Document, notes: Notes
) -> None:
    """Refuse land that leaves out a mast from which some of the places are in range.

    A long list may well have a few on platforms or islets, which get a warning.
    """
    ground = paths.ground
    if not (ground and ground.land):
        return
    ashore = ground.land.is_near(*np.transpose([mast.position for mast in masts]), within_m=_OFFSHORE_M)
    afloat = [
        mast
        for mast, is_ashore in zip(masts, ashore, strict=True)
        if not is_ashore
        and is_in_range(surface_of(paths).line(mast.position, places).distance_km, paths.reach_km).any()
    ]
    if afloat:
        text = (
            f"puts {afloat[0].name} out at sea (masts like it: {len(afloat)}). It must hold all the land that "
            "paths cross, and not one country's alone. For a mast on an islet or a platform, add a small polygon."
        )
        topic = ground.land_key, "afloat"
        if len(afloat) > _IGNORED_SHARE * len(masts):
            notes.refuse(document.error(ground.land_key, text), topic)
        notes.warn(document.place(ground.land_key), f"{dotted(ground.land_key)} {text}", topic)
