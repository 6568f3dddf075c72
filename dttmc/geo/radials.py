"""Profiles of the ground from one place to many, cut from radials that neighbouring paths share."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.surface import Floats, Surface

Counts = NDArray[np.intp]

_LEAST_STEPS = 10
# On a shorter path half a step would matter, so it has a radial to itself.
_SHARED_FROM_STEPS = 30
# Between knots this far apart, a line in longitude and latitude is within a metre of the geodesic up to 70°.
_KNOT_KM = 3.0
_READ_AT_ONCE = 500_000
# Few enough to stay in the processor's cache.
_POINTS_AT_ONCE = 40_000


class Profiles(NamedTuple):
    """The profiles of some paths, whose numbers are `paths`.

    `distance_km` and `height_m` are (path, point). A path with fewer points than the others repeats the point before
    its end.
    """

    paths: Counts
    distance_km: Floats
    height_m: Floats


class _RadialPoints:
    """Where the points of some radials lie in one array.

    A radial has `sizes` points from its place in `starts`. After its first `end_steps`, `skipped` points are left out.
    """

    def __init__(self, sizes: Counts, skipped: Counts, end_steps: int) -> None:
        self.sizes = sizes
        self.starts = np.cumsum(sizes) - sizes
        self.skipped = skipped
        self.end_steps = end_steps


@dataclass(frozen=True)
class Radials:
    """The ground along lines from one `start`, at points about `step_km` apart. `heights_m` gives it at any positions.

    If `shared`, a path ends at the nearest node of a polar lattice, within half a step along it and across it. The
    lattice is fixed, so a path's profile does not depend on the other paths. With `ends_km`, a profile has only the
    points within that distance of either end, and no other ground is read.
    """

    surface: Surface
    start: tuple[float, float]
    heights_m: Callable[[Floats, Floats], Floats]
    step_km: float
    shared: bool
    ends_km: float | None = None

    def profiles(self, bearing_deg: Floats, length_km: Floats) -> Iterator[Profiles]:
        """Yield the profile of every path once, with its points equally spaced. Both arguments are of shape (path,)."""
        steps = np.maximum(np.rint(length_km / self.step_km), _LEAST_STEPS).astype(np.intp)
        radials, radial_of_path = self._radials(bearing_deg, length_km, steps)

        # A profile keeps this many steps at either end. Rounding shortens a path's steps by a twentieth at most,
        # unless it is so short that its ends hold it all.
        end_steps = steps.max()
        if self.ends_km:
            end_steps = max(math.ceil(1.05 * self.ends_km / self.step_km) + 1, _LEAST_STEPS)
        fewest_steps = np.full(radials.size, steps.max())
        most_steps = np.zeros(radials.size, np.intp)
        np.minimum.at(fewest_steps, radial_of_path, steps)
        np.maximum.at(most_steps, radial_of_path, steps)
        # The points after the near end that no path of a radial needs are not stored.
        skipped = np.maximum(fewest_steps - 2 * end_steps, 0)
        sizes = most_steps + 1 - skipped

        for batch in _runs(sizes, _READ_AT_ONCE):
            paths = np.flatnonzero((radial_of_path >= batch.start) & (radial_of_path < batch.stop))
            paths = paths[np.argsort(steps[paths], kind="stable")]
            layout = _RadialPoints(sizes[batch], skipped[batch], end_steps)
            ground_m = self._read_ground_m(radials[batch], layout, radial_of_path[paths] - batch.start, steps[paths])
            for run in _runs(np.minimum(steps[paths], 2 * end_steps), _POINTS_AT_ONCE):
                chosen = paths[run]
                last = steps[chosen, None]
                points = _profile_points(last, end_steps)
                radial = radial_of_path[chosen, None] - batch.start
                stored = points - (points > end_steps) * layout.skipped[radial] if self.ends_km else points
                heights_m = ground_m[stored + layout.starts[radial]]
                yield Profiles(chosen, points * (length_km[chosen, None] / last), heights_m)

    def _radials(
        self, bearing_deg: Floats, length_km: Floats, steps: Counts
    ) -> tuple[NDArray[np.complex128], NDArray[np.intp]]:
        """Return the distinct radials, each as bearing [deg] + i spacing [km] so that they sort, and each path's."""
        is_shared = self.shared & (steps >= _SHARED_FROM_STEPS)
        # The radials double in number with distance, so that they are never more than a step apart.
        angle_deg = 360 / 2 ** np.ceil(np.log2(2 * np.pi * steps))
        bearing_deg = np.where(is_shared, np.rint(bearing_deg / angle_deg) * angle_deg % 360, bearing_deg)
        spacing_km = np.where(is_shared, self.step_km, length_km / steps)
        radials, radial_of_path = np.unique(bearing_deg + 1j * spacing_km, return_inverse=True)
        return radials, radial_of_path

    def _read_ground_m(
        self, radials: NDArray[np.complex128], layout: _RadialPoints, radial_of_path: Counts, steps: Counts
    ) -> Floats:
        """Return the heights along some radials, end to end. Those that none of these paths needs may be NaN."""
        end_steps = layout.end_steps
        radial = np.repeat(np.arange(radials.size), layout.sizes)
        points = np.arange(radial.size) - layout.starts[radial]
        points += layout.skipped[radial] * (points > end_steps)
        is_needed = points <= end_steps
        if self.ends_km:
            # The ground between the far ends of two paths is not read, so that a gap there stops nothing.
            is_long = steps > end_steps
            long_radials, long_steps = radial_of_path[is_long], steps[is_long]
            stops = layout.starts[long_radials] + long_steps - layout.skipped[long_radials] + 1
            is_needed |= _in_spans(stops - np.minimum(long_steps - end_steps, end_steps), stops, radial.size)
        ground_m = np.full(radial.size, np.nan)
        radial, points = radial[is_needed], points[is_needed]
        ground_m[is_needed] = self.heights_m(*self._positions(radials.real, radial, points * radials.imag[radial]))
        return ground_m

    def _positions(self, bearing_deg: Floats, radial: Counts, distance_km: Floats) -> tuple[Floats, Floats]:
        """Return the positions at some distances along the radials of these bearings.

        They are interpolated between knots, since a geodesic for every point would cost more than all the rest.
        """
        fraction, knot_before = np.modf(distance_km / _KNOT_KM)
        knots_km = _KNOT_KM * np.arange(knot_before.max() + 2)
        east, north = self.surface.go(self.start, bearing_deg[:, None], knots_km)
        knot = radial * knots_km.size + knot_before.astype(np.intp)
        east, north = np.unwrap(east, period=360).ravel(), north.ravel()
        return east[knot] + fraction * np.diff(east)[knot], north[knot] + fraction * np.diff(north)[knot]


def _profile_points(steps: Counts, end_steps: int) -> Counts:
    """Return the numbers of the points near either end of some paths, as (path, point). `steps` is (path, 1)."""
    columns = np.arange(min(steps.max(), 2 * end_steps) + 1)
    points = np.minimum(columns + (columns > end_steps) * np.maximum(steps - 2 * end_steps, 0), steps - 1)
    points[:, -1:] = steps
    return np.asarray(points)


def _in_spans(starts: Counts, stops: Counts, size: int) -> NDArray[np.bool_]:
    """Return which of `size` items lie in any of the spans."""
    return np.cumsum(np.bincount(starts, minlength=size + 1) - np.bincount(stops, minlength=size + 1))[:size] > 0


def _runs(sizes: Counts, total: int) -> Iterator[slice]:
    """Return runs of items whose sizes add up to about `total`."""
    starts = np.flatnonzero(np.diff(np.cumsum(sizes) // total, prepend=-1)).tolist()
    return map(slice, starts, [*starts[1:], sizes.size])
