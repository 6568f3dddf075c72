"""Finding every gap in the terrain that a path meets, without following every path.

The rim of each gap is marked with points. The paths that come near one of those are then followed as the run will.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.geo import grid as grids
from dttmc.geo import projection
from dttmc.geo.surface import MEAN_RADIUS_KM, Earth, Floats, Plane, Surface
from dttmc.readers import elevation_edges
from dttmc.readers.elevation import Places
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.schema.transmitters import Transmitter

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

_PATHS_AT_ONCE = 4096
# A path is drawn with this many corners, which keeps it within a step of its geodesic on the map.
_CORNERS = 9
# The map stretches distances a little, and the ends of a profile are rounded up to whole steps.
_STRETCH = 1.1
_SPARE_STEPS = 11
_SPARE_M = 2000


@dataclass(frozen=True)
class Gaps:
    """The rims of the gaps in some terrain.

    `marks` holds points on them, in metres of `crs` or of the plane. No gap begins farther than `margin_m` from one.
    `filled` holds a place in each small void that is filled.
    """

    crs: pyproj.CRS | None
    marks: shapely.STRtree
    margin_m: float
    filled: Places

    @classmethod
    def of(cls, ground: "Ground", spread: Places, ends: Places) -> "Gaps":
        """Return the gaps within the bounds of `spread`. `ends` has a pixel in each separate part of the area."""
        assert ground.relief
        crs = projection.equal_area_about(*spread) if ground.on_earth else None
        step_m = 1000 * ground.step_km
        scan = elevation_edges.scan(ground.relief, spread, _SPARE_M + _SPARE_STEPS * step_m)
        suspects = [*scan.rims, ends, *ground.shores(spread, step_m / 2)]
        coarsest_m = scan.coarsest_m
        if ground.cover and ground.cover.elsewhere_m is None:
            suspects += ground.cover.rims(spread, _SPARE_M + _SPARE_STEPS * step_m)
            coarsest_m = max(coarsest_m, *(max(layer.cell_m) for layer in ground.cover.layers))
        faulty_m = np.concatenate([_to_metres(crs, _faulty_places(ground, places)) for places in suspects])
        # Neighbouring points are merged, so that a long rim stays cheap.
        merged_m = np.unique(np.round(faulty_m[np.isfinite(faulty_m).all(axis=1)] / step_m), axis=0) * step_m
        filled = np.array(scan.filled)[:, ground.is_filled(*scan.filled)]
        margin_m = 3 * step_m + 2 * coarsest_m
        return cls(crs, shapely.STRtree(shapely.points(merged_m)), margin_m, (filled[0], filled[1]))

    @property
    def surface(self) -> Surface:
        """Return the Earth or the plane, whichever the terrain is on."""
        return Earth() if self.crs else Plane()

    def at_risk(
        self, paths: BroadcastPaths, masts: Sequence[Transmitter], ends: Places, pixel_m: float
    ) -> Iterator[Transmitter]:
        """Yield the masts whose paths may come near a gap. They lie within the hull of the mast and the `ends`."""
        if not (len(self.marks) and ends[0].size):
            return
        hull = shapely.convex_hull(shapely.multipoints(_to_metres(self.crs, ends)))
        east, north = np.transpose([mast.position for mast in masts])
        places = shapely.points(_to_metres(self.crs, (east, north)))
        fans = shapely.convex_hull(shapely.union(places, hull))
        # No path is longer than half a fan's rim, and on this map none bows more than an arc of the Earth.
        longest_m = np.minimum(_STRETCH * 1000 * paths.reach_km, shapely.length(fans) / 2 + 2 * pixel_m)
        margins_m = _STRETCH * (self.margin_m + 2 * pixel_m + 1000 * paths.model.least_km)
        margins_m += longest_m**2 / (8000 * MEAN_RADIUS_KM)
        # A polygon's sides lie a little within its circle.
        discs = shapely.buffer(places, 1.01 * (longest_m + margins_m))
        reached = zip(masts, shapely.intersection(fans, discs), margins_m, shapely.intersects(hull, discs), strict=True)
        for mast, fan, margin_m, has_paths in reached:
            if has_paths and self.marks.query_nearest(fan, margin_m, all_matches=False).size:
                yield mast

    def follow_listed(self, paths: BroadcastPaths, transmitter: Transmitter, places: Places) -> None:
        """Follow those of the paths to some places that may meet a gap. One that does meet it raises `InputError`."""
        near = self._may_meet(paths, transmitter, places, 0.0)
        if near.any():
            line = self.surface.line(transmitter.position, (places[0][near], places[1][near]))
            paths.loss_db(transmitter, line)

    def follow_grid(self, paths: BroadcastPaths, transmitter: Transmitter, grid: grids.PixelGrid) -> None:
        """Follow those of the paths to the pixels of a grid that may meet a gap, as `follow_listed` does."""
        # A copy, since threads cannot share a prepared geometry.
        outline = copy.copy(grid.area.outline())
        shapely.prepare(outline)

        def pixels_in(rows: NDArray[np.intp], columns: NDArray[np.intp], side: int) -> Iterator[Places]:
            """Yield the pixels that may matter in some squares, by quartering those that may."""
            x_m, y_m = grid.x_m(columns + (side - 1) / 2), grid.y_m(rows + (side - 1) / 2)
            if side == 1:
                inside = (rows < grid.shape[0]) & (columns < grid.shape[1]) & grid.area.holds(x_m, y_m)
                yield grids.positions_of(grid.crs, x_m[inside], y_m[inside])
                return
            radius_m = side * grid.size_m / math.sqrt(2)
            kept = np.flatnonzero(shapely.dwithin(outline, shapely.points(x_m, y_m), radius_m))
            centres = grids.positions_of(grid.crs, x_m[kept], y_m[kept])
            kept = kept[self._may_meet(paths, transmitter, centres, _STRETCH * radius_m)]
            half = side // 2
            rows = (rows[kept, None] + half * np.array([0, 0, 1, 1])).ravel()
            columns = (columns[kept, None] + half * np.array([0, 1, 0, 1])).ravel()
            for start in range(0, rows.size, _PATHS_AT_ONCE):
                part = slice(start, start + _PATHS_AT_ONCE)
                yield from pixels_in(rows[part], columns[part], half)

        whole_side = 2 ** math.ceil(math.log2(max(grid.shape)))
        origin = np.zeros(1, np.intp)
        for places in pixels_in(origin, origin, whole_side):
            self.follow_listed(paths, transmitter, places)

    def _may_meet(self, paths: BroadcastPaths, transmitter: Transmitter, places: Places, radius_m: float) -> grids.Mask:
        """Return whether a path to anywhere within `radius_m` of each place may come near a gap."""
        start = transmitter.position
        assert paths.ground and isinstance(paths.model, ProfiledModel)
        line = self.surface.line(start, places)
        near = np.zeros(line.distance_km.shape, bool)
        reached = np.flatnonzero(line.distance_km - radius_m / 1000 <= paths.reach_km * (1 + 1e-6))
        if not (reached.size and len(self.marks)):
            return near
        # A model follows a short path out to the least distance that it holds for.
        length_km = np.maximum(line.distance_km[reached, None], paths.model.least_km)
        ends_km = _STRETCH * (paths.model.ends_km or math.inf) + _SPARE_STEPS * paths.ground.step_km
        along_km = np.minimum(length_km / 2, ends_km) * np.linspace(0, 1, _CORNERS)
        margin_m = _STRETCH * (self.margin_m + 2 * radius_m)
        for distance_km in (along_km, length_km - along_km):
            corners_m = _to_metres(self.crs, self.surface.go(start, line.outward_deg[reached, None], distance_km))
            near_gap, _ = self.marks.query_nearest(shapely.linestrings(corners_m), margin_m, all_matches=False)
            near[reached[near_gap]] = True
        return near


def _faulty_places(ground: "Ground", places: Places) -> Places:
    """Return those of the places whose ground a path could not use."""
    east, north = np.array(places)[:, np.isfinite(places).all(axis=0)]
    kept = ground.is_faulty(east, north)
    return east[kept], north[kept]


def _to_metres(crs: pyproj.CRS | None, places: Places) -> Floats:
    """Return metres, with x and y along the last axis."""
    return np.stack(projection.to_metres(crs, *places) if crs else (1000 * places[0], 1000 * places[1]), axis=-1)
