"""Profiles of the ground along many paths. Each has its own points, and those from one place share their geodesics."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.lattice import NO_JUMP, PAGES_AT_ONCE, GroundField, Lattice, Singles, in_groups
from dttmc.geo.surface import Earth, Floats, Position, Surface
from dttmc.kernels import profiles as kernels
from dttmc.kernels.lanes import LANES

Counts = NDArray[np.intp]

_LEAST_STEPS = 10
# Between radials this close, a cubic is within 0.2 mm of the geodesic for each kilometre of its length.
_RADIALS = 128
_KNOT_KM = 1.0
_LEAST_KNOTS = 8
# Between anchors this far apart, a line in longitude and latitude is within 0.4 m of the geodesic up to 70°.
_ANCHOR_KM = 2.0
# Nearer to a pole no line on a map is straight enough, and each point is placed by itself.
_POLAR_DEG = 80
# A stretch that a map makes this many times too long has crossed one of its cuts.
_JUMP_RATIO = 20
# Few enough to stay in the processor's cache.
_POINTS_AT_ONCE = 2**18


class Radials:
    """Geodesics from one `start` at equal angles. The places along any other path from there are interpolated.

    That takes a few nanoseconds, where a geodesic takes some hundreds.
    """

    def __init__(self, surface: Surface, start: tuple[float, float], reach_km: float) -> None:
        self._surface = surface
        self._distance_km = np.arange(0, reach_km + 2 * _KNOT_KM, _KNOT_KM, dtype=float)
        self._places = surface.go(start, np.arange(_RADIALS)[:, None] * (360 / _RADIALS), self._distance_km)
        self._knots: dict[Lattice, Floats] = {}

    @staticmethod
    def reach_km(length_km: float, step_km: float) -> float:
        """Return a reach that serves the profiles up to some length. There are few such, so that radials are reused."""
        return float(2 ** math.ceil(math.log2(max(length_km + 2 * (_ANCHOR_KM + step_km), _LEAST_KNOTS * _KNOT_KM))))

    @property
    def nbytes(self) -> int:
        """Return roughly the memory that they take, once they are on a lattice or two."""
        return 8 * self._places[0].nbytes

    def latitude_deg(self, bearing_deg: Floats, distance_km: Floats) -> Floats:
        """Return the latitude at one distance along each path. All are of shape (path,)."""
        return kernels.between_radials(self._degrees, bearing_deg, distance_km[:, None] / _KNOT_KM)[1, :, 0]

    @cached_property
    def _degrees(self) -> Floats:
        return np.stack(self._places, axis=-1)

    def on(self, lattice: Lattice, bearing_deg: Floats, distance_km: Floats) -> Floats:
        """Return the columns and rows at some distances, of shape (path, place), as (column and row, path, place)."""
        if lattice not in self._knots:
            located = _located(self._surface, lattice, self._places, self._distance_km)
            self._knots[lattice] = np.ascontiguousarray(np.moveaxis(located, 0, -1))
        return kernels.between_radials(self._knots[lattice], bearing_deg, distance_km / _KNOT_KM)


def _located(surface: Surface, lattice: Lattice, places: tuple[Floats, Floats], distance_km: Floats) -> Floats:
    """Return the columns and rows of places along some lines, as (column and row, line, place).

    They are NaN wherever the line cannot be taken as straight on the lattice, up to the next place.
    """
    located = np.array(lattice.locate(*places))
    is_astray = np.zeros(places[0].shape, bool)
    map_km = np.hypot(*np.diff(located)) * lattice.cell_km
    is_astray[:, 1:] = np.logical_or.accumulate(map_km > _JUMP_RATIO * np.diff(distance_km) + 1e-3, axis=1)
    if isinstance(surface, Earth):
        is_astray |= np.abs(places[1]) > _POLAR_DEG
    return np.where(is_astray, np.nan, located)


@dataclass(frozen=True)
class CutProfiles:
    """The profiles of some paths, which are cut a few at a time as a kernel surveys them.

    `bearing_deg` and `length_km` are of shape (path,). The paths have one `start`, whose `radials` are then given, or
    one each. A profile's points are equally spaced, about `step_km` apart, and do not depend on the other paths. With
    `ends_km` it has only those within that distance of either end, and a gap between them stops nothing.
    """

    surface: Surface
    start: Position
    bearing_deg: Floats
    length_km: Floats
    step_km: float
    heights: GroundField
    clutter: GroundField | None = None
    ends_km: float | None = None
    radials: Radials | None = None

    def figures(self, kernel: Callable[..., None], count: int, *arguments: float, dtype: type = float) -> Floats:
        """Return the `count` figures that a kernel of `dttmc.kernels` takes from each profile, as (figure, path)."""
        found: Floats = np.empty((count, self.length_km.size), dtype)
        for paths in self._batches():
            steps = self.steps[paths]
            heights_m = self._cut(self.heights, paths, steps)
            clutter_m = self._cut(self.clutter, paths, steps) if self.clutter else np.empty((len(paths), 0, LANES), "f")
            figures = np.empty((len(paths), count, LANES), np.float32)
            lengths_km = self.length_km[paths].astype(np.float32)
            kernel(figures, heights_m, clutter_m, steps.astype(np.float32), lengths_km, *map(float, arguments))
            kernels.scatter(figures, paths, found)
        return found

    @cached_property
    def steps(self) -> Counts:
        """Return the number of steps of each path."""
        return np.maximum(np.rint(self.length_km / self.step_km), _LEAST_STEPS).astype(np.intp)

    @cached_property
    def _end_steps(self) -> int:
        """Return the steps that are read at each end. Rounding shortens a path's steps by a twentieth at most."""
        return max(math.ceil(1.05 * self.ends_km / self.step_km) + 1, _LEAST_STEPS) if self.ends_km else NO_JUMP

    @cached_property
    def _spacing(self) -> tuple[int, int]:
        """Return the steps from one anchor to the next, and the anchor at which a long profile jumps its middle."""
        stride = max(round(_ANCHOR_KM / self.step_km), 1)
        return stride, math.ceil(self._end_steps / stride) if self.ends_km else NO_JUMP

    def _batches(self) -> Iterator[Counts]:
        """Yield the numbers of paths that are much alike in length and direction, as (group, lane)."""
        order = self.steps + self.bearing_deg / 361
        if self.radials:
            # One sector is finished before the next, while its pages are still in memory.
            fields = [self.heights, self.clutter] if self.clutter else [self.heights]
            page_km = kernels.PAGE * min(lattice.cell_km for field in fields for lattice in field.lattices)
            sectors = math.ceil(math.pi * (self.length_km.max() / page_km) ** 2 / PAGES_AT_ONCE)
            order += np.floor(self.bearing_deg * (sectors / 361)) * (self.steps.max() + 1)
        groups = in_groups(np.argsort(order))
        rows = np.minimum(self.steps[groups].max(axis=1), 2 * math.prod(self._spacing))
        first = 0
        while first < len(groups):
            # Every profile of a batch takes the room of its longest.
            longest = np.maximum.accumulate(rows[first : first + _POINTS_AT_ONCE // (LANES * rows[first]) + 1])
            points = LANES * longest * np.arange(1, longest.size + 1)
            count = max(int(np.searchsorted(points, _POINTS_AT_ONCE)), 1)
            yield groups[first : first + count]
            first += count

    def _cut(self, field: GroundField, paths: Counts, steps: Counts) -> Singles:
        """Return some paths' profiles as (group, row, lane). Both arguments are (group, lane)."""
        stride, jump = self._spacing
        last_rows = np.minimum(steps, 2 * stride * jump)
        skipped, step_km = steps - last_rows, self.length_km[paths] / steps
        distance_km = kernels.anchor_distances(steps.ravel(), step_km.ravel(), self._spacing)
        profiles, is_left = field.cut(
            lambda lattice: self._anchors(lattice, paths.ravel(), distance_km),
            last_rows.astype(np.float32),
            self._spacing,
        )
        if is_left is None:
            return profiles
        group, row, lane = np.nonzero(is_left)
        own = group, lane
        point = np.minimum(row, last_rows[own]) + (row > stride * jump) * skipped[own]
        is_needed = (point <= self._end_steps) | (point > steps[own] - self._end_steps)
        heights_m = np.zeros(point.size)
        if is_needed.any():
            places = self._go(paths[own][is_needed], (point * step_km[own])[is_needed, None])
            heights_m[is_needed] = field.exact_m(places[0][:, 0], places[1][:, 0])
        profiles[is_left] = heights_m
        return profiles

    def _anchors(self, lattice: Lattice, paths: Counts, distance_km: Floats) -> Floats:
        if self.radials:
            return self.radials.on(lattice, self.bearing_deg[paths], distance_km)
        return _located(self.surface, lattice, self._go(paths, distance_km), distance_km)

    def _go(self, paths: Counts, distance_km: Floats) -> tuple[Floats, Floats]:
        """Return the places at some distances along some paths, on their own geodesics. They are (path, place)."""
        east, north = (np.broadcast_to(each, self.length_km.shape)[paths, None] for each in self.start)
        return self.surface.go((east, north), self.bearing_deg[paths, None], distance_km)
