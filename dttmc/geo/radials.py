"""Profiles of the ground along many paths. Each has its own points, and those from one place share their geodesics."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.geo import cubic
from dttmc.geo.lattice import NO_JUMP, PAGES_AT_ONCE, GroundField, Lattice, Singles, in_groups
from dttmc.geo.surface import Earth, Floats, Position, Surface
from dttmc.kernels import profiles as kernels
from dttmc.kernels.lanes import LANES

Counts = NDArray[np.intp]

_LEAST_STEPS = 10
# Between radials this close, a cubic is within 0.2 mm of the geodesic for each kilometre of its length.
_RADIALS = 128
_KNOT_KM = 1.0
# One knot in so many is worked out exactly. A cubic through four of those is within 2 cm of the others, up to 80°.
_EXACT_KNOTS = 16
# Between anchors this far apart, a line in longitude and latitude is within 0.4 m of the geodesic up to 70°.
_ANCHOR_KM = 2.0
# Nearer to a pole no line on a map is straight enough, and each point is placed by itself.
_POLAR_DEG = 80
# A stretch that a map makes this many times too long has crossed one of its cuts.
_JUMP_RATIO = 20
# Few enough to stay in the processor's cache.
_POINTS_AT_ONCE = 2**18


class Radials:
    """Geodesics at equal angles on either side of some paths. The places along those paths are interpolated.

    That takes a few nanoseconds, where a geodesic takes some hundreds. `starts` are of shape (start,), and `origin` is
    the number of each path's own. A path's places do not depend on the other paths.
    """

    def __init__(
        self, surface: Surface, starts: tuple[Floats, Floats], origin: Counts, bearing_deg: Floats, reach_km: float
    ) -> None:
        self._surface = surface
        turn = bearing_deg * (_RADIALS / 360)
        before = turn.astype(np.intp)
        self._share = turn - before
        # A start's radials run from the one before north to the second after a full turn.
        first, is_needed = origin * (_RADIALS + 4) + before, np.zeros((len(starts[0]), _RADIALS + 4), bool)
        is_needed.ravel()[first] = True
        for _ in range(3):
            is_needed[:, 1:] |= is_needed[:, :-1].copy()
        self._first = (np.cumsum(is_needed) - 1)[first]
        #: Numbers from 0 to 1 that rise from start to start, and clockwise about each.
        self.order = (self._first + self._share) / is_needed.sum()

        start, radial = np.nonzero(is_needed)
        knots = np.arange(math.ceil(reach_km / _KNOT_KM) + 2)
        piece, place = np.divmod(knots / _EXACT_KNOTS, 3)
        exact_km = np.arange(3 * piece[-1] + 4) * (_EXACT_KNOTS * _KNOT_KM)
        own_starts = starts[0][start, None], starts[1][start, None]
        east, north = surface.go(own_starts, (radial[:, None] - 1) * (360 / _RADIALS), exact_km)
        if isinstance(surface, Earth):
            east = np.unwrap(east, period=360)
        self._distance_km: Floats = knots.astype(float) * _KNOT_KM
        self._places = cubic.between(np.array([east, north]), 3 * piece.astype(np.intp), place)
        self._knots: dict[Lattice, Floats] = {}

    @staticmethod
    def reach_km(length_km: float, step_km: float) -> float:
        """Return the reach that serves the profiles up to some length."""
        return float(length_km + 2 * (_ANCHOR_KM + step_km))

    def latitude_deg(self, distance_km: Floats) -> Floats:
        """Return the latitude at one distance along each path."""
        knots = np.stack(list(self._places), axis=-1)
        return kernels.between_radials(knots, self._first, self._share, distance_km[:, None] / _KNOT_KM)[1, :, 0]

    def on(self, lattice: Lattice, paths: Counts, distance_km: Floats) -> Floats:
        """Return the columns and rows at some distances along some paths, as (column and row, path, place)."""
        if lattice not in self._knots:
            located = _located(self._surface, lattice, (self._places[0], self._places[1]), self._distance_km)
            self._knots[lattice] = np.stack(list(located), axis=-1)
        knots = self._knots[lattice]
        return kernels.between_radials(knots, self._first[paths], self._share[paths], distance_km / _KNOT_KM)


def _located(surface: Surface, lattice: Lattice, places: tuple[Floats, Floats], distance_km: Floats) -> Floats:
    """Return the columns and rows of places along some lines, as (column and row, line, place).

    They are NaN wherever the line cannot be taken as straight on the lattice, up to the next place.
    """
    located = np.array(lattice.locate(*places))
    is_astray = np.zeros(places[0].shape, bool)
    map_km = np.abs(np.diff(located)).max(axis=0) * lattice.cell_km
    is_astray[:, 1:] = np.logical_or.accumulate(map_km > _JUMP_RATIO * np.diff(distance_km) + 1e-3, axis=1)
    if isinstance(surface, Earth):
        is_astray |= np.abs(places[1]) > _POLAR_DEG
    return np.where(is_astray, np.nan, located)


@dataclass(frozen=True)
class CutProfiles:
    """The profiles of some paths, which are cut a few at a time as a kernel surveys them.

    `bearing_deg` and `length_km` are of shape (path,). The paths have a `start` each, or they share some, whose
    `radials` are then given. A profile's points are equally spaced, about `step_km` apart, and do not depend on the
    other paths. With `ends_km` it has only those within that distance of either end, and a gap between them stops
    nothing.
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

    def figures(
        self, kernel: Callable[..., None], count: int, tx_height_m: ArrayLike, *arguments: float, dtype: type = float
    ) -> Floats:
        """Return the `count` figures that a kernel of `dttmc.kernels` takes from each profile, as (figure, path)."""
        found: Floats = np.empty((count, self.length_km.size), dtype)
        by_path = [np.asarray(each, np.float32) for each in (self.steps, self.length_km, tx_height_m)]
        by_path[-1] = np.broadcast_to(by_path[-1], self.length_km.shape)
        for paths in self._batches():
            steps = self.steps[paths]
            heights_m = self._cut(self.heights, paths, steps)
            clutter_m = self._cut(self.clutter, paths, steps) if self.clutter else np.empty((len(paths), 0, LANES), "f")
            figures = np.empty((len(paths), count, LANES), np.float32)
            kernel(figures, heights_m, clutter_m, *(each[paths] for each in by_path), *map(float, arguments))
            kernels.scatter(figures, paths, found)
        return found

    @cached_property
    def meets_gap(self) -> NDArray[np.bool_]:
        """Return which paths `figures` has found a point on that a field has no value for. It took 0 m there."""
        return np.zeros(self.length_km.shape, bool)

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
        order = self.steps + (self.radials.order if self.radials else self.bearing_deg / 361)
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
        self.meets_gap[paths[own][np.isnan(heights_m)]] = True
        profiles[is_left] = np.nan_to_num(heights_m)
        return profiles

    def _anchors(self, lattice: Lattice, paths: Counts, distance_km: Floats) -> Floats:
        if self.radials:
            return self.radials.on(lattice, paths, distance_km)
        return _located(self.surface, lattice, self._go(paths, distance_km), distance_km)

    def _go(self, paths: Counts, distance_km: Floats) -> tuple[Floats, Floats]:
        """Return the places at some distances along some paths, on their own geodesics. They are (path, place)."""
        east, north = (np.broadcast_to(each, self.length_km.shape)[paths, None] for each in self.start)
        return self.surface.go((east, north), self.bearing_deg[paths, None], distance_km)
