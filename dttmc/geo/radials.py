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
    """A row for each of `paths`. One with fewer points than the others repeats the point before its end."""

    paths: Counts
    distance_km: Floats
    height_m: Floats


@dataclass(frozen=True)
class Radials:
    """If `shared`, a path ends at the nearest node of a polar lattice, within half a step along it and across it.

    The lattice is fixed, so a path's profile does not depend on the other paths. With `ends_km`, a profile has only
    the points that near to either end, and no other ground is read.
    """

    surface: Surface
    start: tuple[float, float]
    heights_m: Callable[[Floats, Floats], Floats]
    step_km: float
    shared: bool
    ends_km: float | None = None

    def profiles(self, bearing_deg: Floats, length_km: Floats) -> Iterator[Profiles]:
        """Every path once, with its points equally spaced."""
        steps = np.maximum(np.rint(length_km / self.step_km), _LEAST_STEPS).astype(np.intp)
        sharing = self.shared & (steps >= _SHARED_FROM_STEPS)
        # The radials double in number with distance, so that they are never more than a step apart.
        angle_deg = 360 / 2 ** np.ceil(np.log2(2 * np.pi * steps))
        bearing_deg = np.where(sharing, np.rint(bearing_deg / angle_deg) * angle_deg % 360, bearing_deg)
        spacing_km = np.where(sharing, self.step_km, length_km / steps)
        lines, radial = np.unique(bearing_deg + 1j * spacing_km, return_inverse=True)

        # Rounding shortens a path's steps by a twentieth at most, unless it is so short that its ends hold it all.
        end = max(math.ceil(1.05 * self.ends_km / self.step_km) + 1, _LEAST_STEPS) if self.ends_km else steps.max()
        fewest, most = np.full(lines.size, steps.max()), np.zeros(lines.size, np.intp)
        np.minimum.at(fewest, radial, steps)
        np.maximum.at(most, radial, steps)
        skipped = np.maximum(fewest - 2 * end, 0)
        sizes = most + 1 - skipped

        for batch in _runs(sizes, _READ_AT_ONCE):
            offsets = np.cumsum(sizes[batch]) - sizes[batch]
            line = np.repeat(np.arange(offsets.size), sizes[batch])
            numbers = np.arange(line.size) - offsets[line]
            numbers += skipped[batch][line] * (numbers > end)
            own = np.flatnonzero((radial >= batch.start) & (radial < batch.stop))
            used = numbers <= end
            if self.ends_km:
                # The ground between the far ends of two paths is not read, so that a gap there stops nothing.
                far = own[steps[own] > end]
                stops = offsets[radial[far] - batch.start] + steps[far] - skipped[radial[far]] + 1
                used |= _in_spans(stops - np.minimum(steps[far] - end, end), stops, line.size)
            ground_m, line, numbers = np.full(line.size, np.nan), line[used], numbers[used]
            ground_m[used] = self.heights_m(*self._places(lines.real[batch], line, numbers * lines.imag[batch][line]))

            own = own[np.argsort(steps[own], kind="stable")]
            for run in _runs(np.minimum(steps[own], 2 * end), _POINTS_AT_ONCE):
                paths = own[run]
                last, columns = steps[paths, None], np.arange(min(steps[paths[-1]], 2 * end) + 1)
                numbers = np.minimum(columns + (columns > end) * np.maximum(last - 2 * end, 0), last - 1)
                numbers[:, -1:] = last
                kept = numbers - (numbers > end) * skipped[radial[paths], None] if self.ends_km else numbers
                heights_m = ground_m[kept + offsets[radial[paths] - batch.start, None]]
                yield Profiles(paths, numbers * (length_km[paths, None] / last), heights_m)

    def _places(self, bearing_deg: Floats, line: Counts, distance_km: Floats) -> tuple[Floats, Floats]:
        """Interpolated between knots, since a geodesic for every point would cost more than all the rest."""
        share, before = np.modf(distance_km / _KNOT_KM)
        knots_km = _KNOT_KM * np.arange(before.max() + 2)
        east, north = self.surface.go(self.start, bearing_deg[:, None], knots_km)
        knot = line * knots_km.size + before.astype(np.intp)
        east, north = (
            knots[knot] + share * np.diff(knots)[knot] for knots in (np.unwrap(east, period=360).ravel(), north.ravel())
        )
        return east, north


def _in_spans(starts: Counts, stops: Counts, size: int) -> NDArray[np.bool_]:
    """Return which of `size` items lie in any of the spans."""
    return np.cumsum(np.bincount(starts, minlength=size + 1) - np.bincount(stops, minlength=size + 1))[:size] > 0


def _runs(sizes: Counts, most: int) -> Iterator[slice]:
    """Runs of items whose sizes add up to about `most`."""
    starts = np.flatnonzero(np.diff(np.cumsum(sizes) // most, prepend=-1)).tolist()
    return map(slice, starts, [*starts[1:], sizes.size])
